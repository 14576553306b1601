"""A model's rival policies, each at its joint optimum, from the best to the worst."""

from dataclasses import dataclass
from typing import Any, Self, get_args

from jels._studies.study import Study
from jels.formulations.language.errors import InputError
from jels.formulations.language.note import Note
from jels.formulations.registry import companion
from jels.solvers.options import GAP
from jels.solvers.result import Result


@dataclass(frozen=True)
class Ranking:
    option: str  # the parameter whose values are the rivals
    own: str  # its value in the scenario
    results: dict[str, Result]  # those with no policy come last
    warnings: list[str]

    @classmethod
    def of(cls, study: Study, joint: Result) -> Self | None:
        """None if the model has no rival policies. `joint` is the result of the study itself."""
        model = type(study.item)
        option = getattr(companion("jels.formulations.profiles", model), "RANKED", None)
        if option is None:
            return None
        own = getattr(study.item, option)
        if not study.is_item:
            return cls(
                option, own, {}, [Note("left-out", "The ranking is left out: it needs an item.")]
            )
        results, warnings = {}, list[str]()
        for name in get_args(model.model_fields[option].annotation):
            try:
                results[name] = joint if name == own else _solve(study.changed({option: name}))
            except InputError as error:
                warnings.append(Note("left-out", f"The {option} {name} is left out: {error}"))
        return cls(option, own, _best_first(results, own), warnings)

    def rows(self) -> list[dict[str, Any]]:
        """Each gain is what that party would gain by changing to the first policy."""
        best = next(iter(self.results.values()), None)
        rows = []
        for name, result in self.results.items():
            row: dict[str, Any] = {self.option: name, "status": result.status}
            row |= {key: getattr(result, key) for key in ("total", "buyer", "vendor")}
            row |= dict.fromkeys(("gain", "gain_percent", "buyer_gain", "vendor_gain"))
            if best and result.total is not None:
                for key, party in (("", "total"), ("buyer_", "buyer"), ("vendor_", "vendor")):
                    row[f"{key}gain"] = _gain(result, best, party)
                row["gain_percent"] = 100 * row["gain"] / abs(best.total or 1.0)
            rows.append(row | {"policy": result.policy})
        return rows


def _solve(study: Study) -> Result:
    """Ipopt stands in where the chosen method refuses this policy."""
    try:
        return study.solve()
    except InputError:
        if study.method == "ipopt":
            raise
        return study.by("ipopt").solve()


def _gain(result: Result, best: Result, party: str) -> float:
    """0 if it is within the solver's accuracy."""
    gain = (getattr(result, party) - getattr(best, party)) * (1 if best.sense == "min" else -1)
    return gain if abs(gain) > GAP * abs(best.total or 0.0) else 0.0


def _best_first(results: dict[str, Result], own: str) -> dict[str, Result]:
    """Of those that tie, the scenario's own leads, and then the model's order."""
    solved = [name for name, result in results.items() if result.total is not None]
    if solved:
        best = max(solved, key=lambda name: _gain(results[solved[0]], results[name], "total"))
        tie = GAP * abs(results[best].total or 1.0)
        behind = {
            name: round(_gain(results[name], results[best], "total") / tie) for name in solved
        }
        solved.sort(key=lambda name: (behind[name], name != own))
    return {name: results[name] for name in (*solved, *results)}
