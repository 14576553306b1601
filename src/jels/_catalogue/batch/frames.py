"""`jels.batch`: a DataFrame in, a DataFrame out."""

import warnings
from collections.abc import Mapping
from contextlib import closing
from os import PathLike
from typing import Any

import pandas as pd

from jels._catalogue.batch.run import Batch
from jels._catalogue.summary import Tally, note_counts, tally
from jels._files.scenarios.read import draft_of
from jels._files.tables.join import joined
from jels._files.tables.table import ReadOptions
from jels.formulations.language.errors import InputError
from jels.formulations.language.model import Model


def batch(
    frame: pd.DataFrame,
    model: str | type[Model] | None = None,
    *,
    scenario: Model | str | PathLike[str] | None = None,
    parameters: Mapping[str, Any] | None = None,
    columns: Mapping[str, Any] | None = None,
    units: Mapping[str, str] | None = None,
    derive: Mapping[str, str] | None = None,
    current: Mapping[str, Any] | None = None,
    decimal: str | None = None,
    method: str | None = None,
    regime: str | None = None,
    buyer_weight: float | None = None,
    max_shipments: int | None = None,
    time_limit: float | None = None,
    gap: float | None = None,
    fix: Mapping[str, float] | None = None,
    constraints: Mapping[str, str] | None = None,
    costs: Mapping[str, Mapping[str, Any]] | None = None,
    constants: Mapping[str, float] | None = None,
    variables: Mapping[str, Mapping[str, Any]] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """The best policy for each row: a new frame with `frame`'s index and columns, then results.

    `scenario` (a file, an item or a model's name) and `parameters` supply what the columns do
    not. `columns` maps a parameter to its header, `derive` to a formula of columns, and `units`
    to the unit of either. `current` maps values of the policy to the headers of today's. A bad row
    gets the status "invalid" and a message. `attrs["notes"]` say where each value came from,
    and `attrs["note_counts"]` how many planned rows have each kind of note in their message.
    """
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"frame: must be a pandas DataFrame, not a {type(frame).__name__}")
    draft = draft_of(model, scenario).changed(parameters).updated(locals())
    work = Batch.of(frame, draft, ReadOptions(decimal=decimal), method)
    for warning in work.warnings():
        warnings.warn(warning, stacklevel=2)
    results = []
    counted: Tally = {}
    with closing(work.solve(workers=workers, scheduler=scheduler)) as parts:
        for part in parts:
            results.append(part.results)
            counted = tally(counted, part.notes, part.results["status"], 0, str)
    answer = joined(frame, pd.concat(results, ignore_index=True))
    answer.attrs = {**frame.attrs, "notes": work.notes(), "note_counts": note_counts(counted)}
    return answer
