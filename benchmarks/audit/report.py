"""What an audit found, and the sentences that describe each of its worst cases."""

from collections import Counter
from dataclasses import dataclass, fields
from pathlib import Path
from statistics import fmean, median
from typing import Any, Self

from jels.benchmarks.audit.trial import OUTCOMES, SOLVER_FAILED, Trial
from jels.formulations.language.model import Model
from jels.formulations.language.note import Note
from jels.formulations.language.number_sheet import layout_of
from jels.solvers.notes import figure
from jels.solvers.result import Printable, plain

_OUR_FAULT = (
    "on {:,} of {:,} instances. That is a fault in jels: please report it, with this seed or a "
    "saved case."
)
_BEATEN = Note("beats-solver", f"THE ALGORITHM BEATS THE SOLVER {_OUR_FAULT}")
_FAILED = Note("solver-failed", f"THE SOLVER FAILED {_OUR_FAULT}")


@dataclass
class Case:
    """An instance on which the algorithm goes wrong. `changes` are its steps from the base case."""

    item: Model
    changes: dict[str, float]
    outcome: str
    reason: str
    detail: str
    loss: float | None
    policy: dict[str, float]
    objective: float | None
    solver_policy: dict[str, float]
    solver_objective: float | None
    solver_status: str
    path: Path | None = None

    @classmethod
    def of(cls, trial: Trial, changes: dict[str, float]) -> Self:
        shared = {f.name: getattr(trial, f.name) for f in fields(cls) if hasattr(trial, f.name)}
        return cls(changes=changes, **shared)

    def to_dict(self) -> dict[str, Any]:
        data = {name: value for name, value in vars(self).items() if name != "item"}
        path = str(self.path) if self.path else None
        return plain(data | {"path": path, "parameters": self.item.model_dump(mode="json")})


@dataclass(repr=False, kw_only=True)
class AuditReport(Printable):
    """How an algorithm fared against the solver. The fields are described in docs/papers.md."""

    _shown_by = "audit"
    model: str
    algorithm: str
    regime: str
    seed: int
    cases: list[Case]
    _trials: list[Trial]
    _base: Model
    _settings: dict[str, Any]

    @property
    def samples(self) -> int:
        return len(self._trials)

    @property
    def counts(self) -> dict[str, int]:
        found = Counter(trial.outcome for trial in self._trials)
        return {outcome: found[outcome] for outcome in OUTCOMES}

    @property
    def rates(self) -> dict[str, float]:
        return {outcome: count / self.samples for outcome, count in self.counts.items()}

    @property
    def reasons(self) -> dict[str, dict[str, int]]:
        return {
            outcome: dict(Counter(t.reason for t in self._with(outcome) if t.reason).most_common())
            for outcome in OUTCOMES
        }

    @property
    def loss(self) -> dict[str, float | None]:
        """Over the instances on which the algorithm is worse."""
        losses = [trial.loss for trial in self._with("worse") if trial.loss]
        measures: dict[str, Any] = {"worst": max, "mean": fmean, "median": median}
        return {name: measure(losses) if losses else None for name, measure in measures.items()}

    @property
    def seconds(self) -> dict[str, dict[str, float]]:
        sides = {
            "algorithm": [trial.seconds for trial in self._trials],
            "solver": [trial.solver_seconds for trial in self._trials],
        }
        return {
            side: {"median": median(times), "longest": max(times), "total": sum(times)}
            for side, times in sides.items()
        }

    @property
    def solver_statuses(self) -> dict[str, int]:
        return dict(Counter(trial.solver_status for trial in self._trials).most_common())

    @property
    def warnings(self) -> list[str]:
        """Faults of the solver, not of the algorithm."""
        faults = {
            _BEATEN: self.counts["beats_solver"],
            _FAILED: self.solver_statuses.get(SOLVER_FAILED, 0),
        }
        return [note.format(count, self.samples) for note, count in faults.items() if count]

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        head = ("model", "algorithm", "regime", "samples", "seed")
        found = ("counts", "rates", "reasons", "loss", "seconds", "solver_statuses", "warnings")
        return plain(
            {name: getattr(self, name) for name in head}
            | self._settings
            | {"base": self._base.model_dump(mode="json")}
            | {name: getattr(self, name) for name in found}
            | {"cases": [case.to_dict() for case in self.cases]}
        )

    def _with(self, outcome: str) -> list[Trial]:
        return [trial for trial in self._trials if trial.outcome == outcome]


def percent(share: float | None) -> str:
    value = 100 * (share or 0)
    return f"{value:,.0f}%" if value >= 100 else f"{value:.3g}%"


def headline(case: Case) -> str:
    size = f" by {percent(abs(case.loss))}" if case.loss else ""
    return f"{case.outcome}{size}" + (f": {case.reason}" if case.reason else "")


def case_lines(case: Case) -> list[str]:
    decisions = layout_of(case.item).decisions

    def side(who: str, objective: float | None, policy: dict[str, float]) -> list[str]:
        values = " ".join(f"{name}={policy[name]:.6g}" for name in decisions if name in policy)
        return [f"{who}: objective {figure(objective)} at {values}"] * bool(policy)

    changed = " ".join(f"{name}={value:.12g}" for name, value in case.changes.items())
    return [
        f"the base case with {changed}" if changed else "the base case itself",
        *[case.detail] * bool(case.detail),
        *side("algorithm", case.objective, case.policy),
        *side(f"solver ({case.solver_status})", case.solver_objective, case.solver_policy),
    ]
