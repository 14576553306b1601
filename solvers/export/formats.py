"""Write a model for other solvers: as AMPL's .nl, GAMS's .gms or BARON's .bar."""

import io
import math
import re
from pathlib import Path
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.opt import WriterFactory

from jels.formulations.language.errors import InputError
from jels.formulations.language.extension import Extension
from jels.formulations.language.working_copy import working_copy
from jels.solvers.export.flat_model import FlatModel, refuse_function, with_cap
from jels.solvers.export.log_form import LogForm
from jels.solvers.export.ranges import narrowed
from jels.solvers.options import Options
from jels.solvers.problem.big_m import without_indicators
from jels.solvers.problem.parsed_model import ParsedModel

_WRITERS = {".nl": "nl", ".gms": "gams", ".bar": "bar"}
_LONGEST_NAME = 50  # GAMS takes 63 characters, and its writer adds a few
_RESERVED = """
    abort abs acronym acronyms alias all and binary card ceil cos diag display else elseif eps eq
    equation equations execute exp file files floor for free gams_model gams_objective ge gt if
    inf integer le log loop lt max maximize maximizing min minimize minimizing mod model models na
    ne negative no not obj option options or ord parameter parameters positive power prod put
    repeat round sameas scalar scalars set sets sign sin smax smin solve sqr sqrt sum system table
    undf until using variable variables while xor yes
    etsolve modelstat numdvar numequ numnz numvar objest objval solvestat
"""  # words of GAMS and BARON, and names in the report that ends a .gms file
_ENDINGS = ("", "_lo", "_hi")  # a .gms file names each side of an inequality


def model_files(
    subject: Any, extension: Extension, options: Options, path: Path
) -> dict[Path, str]:
    """The text of each file that holds an item or a Pyomo model in the format of `path`."""
    suffix = path.suffix.lower()
    if suffix not in _WRITERS:
        raise InputError(
            f"{path}: the suffix {path.suffix!r} names no format; use .nl, .gms or .bar"
        )
    if options.regime not in ("joint", "weighted"):
        raise InputError(
            f"regime = {options.regime!r}: a leader and a follower are not one problem that a "
            "file could hold; export 'joint' or 'weighted'"
        )
    with working_copy(subject, extension) as model:
        parsed = ParsedModel(model, options)
    if not parsed.problem.used():
        raise InputError("model: every variable is fixed, so there is nothing to export")
    if suffix == ".bar":
        for function in ("sin", "atan"):
            refuse_function(parsed.problem, function, "BARON")
    capped = with_cap(parsed.problem, options.max_shipments)
    form = LogForm(without_indicators(narrowed(capped, math.inf)), scaled=False)
    form.add_originals()
    flat = FlatModel(form.problem, parsed.sign)
    names = _identifiers(flat.names)
    if suffix != ".nl":
        return {path: _as_text(flat.model, _WRITERS[suffix], names)}
    texts = flat.as_nl(names)
    return {path if s == suffix else path.with_suffix(s): text for s, text in texts.items()}


def _identifiers(names: Any) -> Any:
    """Each name in the letters that all three formats take, and unique even without case."""
    identifiers, taken = ComponentMap(), set(_RESERVED.split())
    for part, name in names.items():
        stem = re.sub(r"[\W_]+", "_", name, flags=re.ASCII).strip("_")[:_LONGEST_NAME]
        stem = stem if stem[:1].isalpha() else f"x{stem}"
        identifier, count = stem, 1
        while any(identifier.lower() + ending in taken for ending in _ENDINGS):
            count += 1
            identifier = f"{stem}_{count}"
        taken.update(identifier.lower() + ending for ending in _ENDINGS)
        identifiers[part] = identifier
    return identifiers


def _as_text(model: Any, writer: str, names: Any) -> str:
    text = io.StringIO()
    WriterFactory(writer)(model, text, lambda _: True, {"labeler": names.__getitem__})
    return text.getvalue()
