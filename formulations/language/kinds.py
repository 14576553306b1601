"""Whether a quantity is a hard value, an upper estimate or a mean, and what a limit on it does."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from operator import attrgetter
from types import SimpleNamespace
from typing import Any

from jels.formulations.language.algebra import Value
from jels.formulations.language.model import Label, Model
from jels.formulations.language.note import Note
from jels.formulations.language.number_sheet import NumberSheet
from jels.formulations.language.sheet import Sheet, either_way

_MEAN = Note("mean", "{} is a mean, so a limit on it does not hold every time.")


@dataclass(frozen=True)
class Advice:
    """How to get what a limit on a mean was for. The text has a field if there is a `worst`."""

    text: str
    worst: Callable[[Any], Value] | None = None  # of the sheet's values, as attributes


@dataclass(frozen=True)
class Mean:
    varies: Callable[[Any], Any] | None
    above: Advice | None
    below: Advice | None


class _MeansSheet(NumberSheet):
    """Keeps what a model says of its means. No other sheet does, so that they can be pickled."""

    def __init__(self, item: Model) -> None:
        self.means: dict[str, Mean] = {}
        super().__init__(type(item), dict(item), {})


def hard(sheet: Sheet, *names: str) -> None:
    """These hold every time."""
    _label(sheet, names, "hard")


def upper_estimate(sheet: Sheet, name: str, caveat: str) -> None:
    """The real value is never above it."""
    _label(sheet, [name], "upper estimate")
    sheet.caveat(Note("upper-estimate", caveat), on=[name])


def mean(
    sheet: Sheet,
    *names: str,
    varies: Callable[[Any], Any] | None = None,
    above: Advice | None = None,
    below: Advice | None = None,
) -> None:
    """The real values lie on both sides of these, for the items of which `varies` is true.

    `above` is for a user who sets an upper limit, and `below` for one who sets a lower limit.
    """
    _label(sheet, names, "mean")
    if isinstance(sheet, _MeansSheet):
        sheet.means |= dict.fromkeys(names, Mean(varies, above, below))


def held_by(name: str) -> Advice:
    """The advice for a mean whose worst value is the quantity `name`."""
    return Advice(f"Here it can reach {{}}; to hold that down, limit {name}.", attrgetter(name))


def _label(sheet: Sheet, names: Collection[str], kind: str) -> None:
    labels = sheet._layout.labels
    for name in names:
        label = labels[name]
        labels[name] = Label(label.symbol, label.unit, label.doc, kind)


def mean_notes(item: Model, limits: Collection[str], values: Mapping[str, Any]) -> list[Note]:
    """A note on each mean that is among the `limits`, for the policy that has these `values`."""
    v, notes = SimpleNamespace(**dict(item) | dict(values)), []
    for name, declared in _MeansSheet(item).means.items() if limits else ():
        sides = zip(either_way(name), (declared.above, declared.below), strict=True)
        limited = [advice for limit, advice in sides if limit in limits]
        if limited and (declared.varies is None or declared.varies(v)):
            advised = list(dict.fromkeys(filter(None, limited)))
            text = " ".join([_MEAN.format(name), *(advice.text for advice in advised)])
            worst = (_figure(advice.worst(v)) for advice in advised if advice.worst)
            notes.append(Note(_MEAN.code, text).format(*worst))
    return notes


def highest_values(item: Model, values: Mapping[str, Any]) -> dict[str, float]:
    """How high each mean can go under the policy that has these `values`, where that is known."""
    v = SimpleNamespace(**dict(item) | dict(values))
    return {
        name: float(declared.above.worst(v))
        for name, declared in _MeansSheet(item).means.items()
        if declared.above and declared.above.worst and (not declared.varies or declared.varies(v))
    }


def _figure(value: float) -> str:
    return f"{value:,.1f}" if value >= 10 else f"{value:.3g}"
