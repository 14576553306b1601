"""Judge an algorithm on one instance: price its policy, and hold that against the solver's."""

import time
from dataclasses import dataclass, field

import numpy as np

from jels.benchmarks.audit.attempt import Algorithm, Attempt, attempt, one_line
from jels.formulations.language.extension import Extension
from jels.formulations.language.model import Model
from jels.formulations.language.number_sheet import layout_of, sheet_of
from jels.solvers import dispatch, evaluation
from jels.solvers.options import FEASIBILITY, INTEGER_LIMIT, TIE, Options
from jels.solvers.papers import run as papers
from jels.solvers.result import SUCCESS, Result

OUTCOMES = (
    "optimal",
    "worse",
    "infeasible",
    "crashed",
    "not_converged",
    "undecided",
    "beats_solver",
)
SOLVER_FAILED = "failed"

TOLERANCE = 1e-6
"""Objectives within this share of each other are the same."""


_SMALLEST_SCALE = 1e-3
"""A profit near zero is measured against this share of the money that changes hands."""


@dataclass(frozen=True)
class _Verdict:
    outcome: str
    reason: str = ""
    detail: str = ""
    loss: float | None = None  # a share of the solver's objective


@dataclass(frozen=True, kw_only=True)
class Trial(_Verdict):
    """What happened on one instance."""

    item: Model
    policy: dict[str, float] = field(default_factory=dict)
    objective: float | None = None
    solver_policy: dict[str, float] = field(default_factory=dict)
    solver_objective: float | None = None
    solver_status: str = SOLVER_FAILED
    seconds: float = 0.0
    solver_seconds: float = 0.0


@dataclass(frozen=True)
class Judge:
    """Called with an item, it gives that item's `Trial`."""

    algorithm: Algorithm
    options: Options
    time_limit: float

    def __call__(self, item: Model) -> Trial:
        return self.trial(item, self.attempt(item))

    def attempt(self, item: Model) -> Attempt:
        return attempt(self.algorithm, item, self.options, self.time_limit)

    def trial(self, item: Model, made: Attempt) -> Trial:
        own = best = None
        if made.decisions:
            own = evaluation.price(item, made.decisions, method="audit", options=self.options)
        start = time.perf_counter()
        try:
            best = dispatch.solve(item, "ipopt", self.options)
            seconds = time.perf_counter() - start
            verdict = self._verdict(item, made, own, best)
        except Exception as error:  # one bad instance must not cost the whole audit
            best, seconds = None, time.perf_counter() - start
            verdict = _Verdict(
                "undecided", f"the solver raised {type(error).__name__}", one_line(error)
            )
        return Trial(
            item=item,
            **vars(verdict),
            policy=own.policy if own else {},
            objective=own.objective if own else None,
            solver_policy=best.policy if best else {},
            solver_objective=best.objective if best else None,
            solver_status=best.status if best else SOLVER_FAILED,
            seconds=made.seconds,
            solver_seconds=seconds,
        )

    def _verdict(self, item: Model, made: Attempt, own: Result | None, best: Result) -> _Verdict:
        verdict = self._compare(item, own, best) if own else None
        if verdict and verdict.outcome == "beats_solver":
            return verdict
        if best.status == "unprofitable":
            if verdict is None and not made.failure:
                return _Verdict("optimal")
            return _Verdict("undecided", "no policy earns a profit")
        if best.status == "infeasible":
            return _Verdict("undecided", "the solver finds no feasible policy")
        if made.failure:
            return _Verdict(made.failure, made.reason, made.detail)
        if verdict is None:
            return _Verdict("worse", "it sells nothing", loss=1.0)
        if verdict.outcome == "worse" and made.run:
            return _Verdict("worse", papers.diagnose(item, made.run, best), loss=verdict.loss)
        return verdict

    def _compare(self, item: Model, own: Result, best: Result) -> _Verdict:
        if own.status == "violates_constraints":
            return _Verdict("infeasible", f"it breaks {_broken(item, own)}", " ".join(own.warnings))

        # A leader can always gain from an answer that the follower would not give.
        regret, vendor_decides = 0.0, "shipments" in layout_of(item).decisions
        if vendor_decides and self.options.regime == "buyer-led":
            regret = _excess(own, own.vendor, self._vendors_best(item, own))
            if regret > TOLERANCE:
                return _Verdict("infeasible", "the vendor would choose other shipments")
        elif self.options.regime == "vendor-led":
            held = Extension.of(
                fix={"shipments": own.policy["shipments"]} if vendor_decides else {}
            )
            answer = dispatch.solve(item, "ipopt", self.options, held)
            if answer.status == "infeasible":
                return _Verdict("beats_solver", "the solver finds no policy with these shipments")
            if answer.status not in SUCCESS:
                return _Verdict("undecided", "the buyer has no best answer to these shipments")
            if (excess := _excess(own, own.buyer, answer.buyer)) > TOLERANCE:
                return _Verdict("infeasible", "the buyer would answer with another policy")
            if excess < -TOLERANCE:
                return _Verdict("beats_solver", "its buyer's answer is better", loss=excess)
            own = answer  # an error that the buyer hardly feels can still move the vendor's cost

        if best.status == "infeasible":
            return _Verdict("beats_solver", "the solver finds no feasible policy")
        loss = _excess(own, own.objective, 0.0 if best.status == "unprofitable" else best.objective)
        if loss > TOLERANCE:
            return _Verdict("worse", loss=loss)
        if loss >= -TOLERANCE or regret > TIE:
            return _Verdict("optimal")
        if own.policy.get("shipments", 1) > self.options.max_shipments:
            return _Verdict("undecided", "it gains by more shipments than max_shipments")
        if best.status == "no_finite_optimum" and _beyond_search(item, own):
            return _Verdict("undecided", "there is no finite optimum, and it went further out")
        return _Verdict("beats_solver", "its objective is better", loss=loss)

    def _vendors_best(self, item: Model, own: Result) -> float:
        """The vendor's best cost or profit from changing only `shipments`."""
        counts = np.r_[1 : self.options.max_shipments + 1, own.policy["shipments"]]
        sheet = sheet_of(item, own.policy | {"shipments": counts})
        allowed = np.ones(len(counts), dtype=bool)
        for lower, body, upper in sheet.constraints.values():
            margin = FEASIBILITY * np.abs(body)
            allowed &= True if lower is None else body >= lower - margin
            allowed &= True if upper is None else body <= upper + margin
        allowed[-1] = True
        values = np.broadcast_to(sheet.values["vendor"], counts.shape)[allowed]
        return float(np.nanmin(values) if item.sense == "min" else np.nanmax(values))


def _beyond_search(item: Model, own: Result) -> bool:
    sheet = sheet_of(item, own.policy)
    limits = sheet.limits | dict.fromkeys(sheet.layout.integers, (1, INTEGER_LIMIT))
    return any(not low <= own.policy[name] <= high for name, (low, high) in limits.items())


def _excess(own: Result, value: float | None, best: float | None) -> float:
    """By what share `value` is worse than `best`."""
    if value is None or best is None:
        raise ValueError("a result has no objective")
    turnover = sum(abs(amount) for terms in own.terms.values() for amount in terms.values())
    floor = _SMALLEST_SCALE * turnover if own.sense == "max" else 0.0
    scale = max(abs(best), floor) or abs(value) or 1.0
    return (value - best if own.sense == "min" else best - value) / scale


def _broken(item: Model, own: Result) -> str:
    """The names of what a policy breaks, without the figures that differ between items."""
    names = [name for name, report in own.constraints.items() if not report.slack >= 0]
    sheet = sheet_of(item, own.policy)
    for name, (lower, upper) in sheet.bounds.items():
        value = own.policy[name]
        if (value <= 0 if lower is None else value < lower) or (
            upper is not None and value > upper
        ):
            names.append(f"the bounds of {name}")
        elif name in sheet.layout.integers and value != round(value):
            names.append(f"the rule that {name} is a whole number")
    return " and ".join(names) or "the rule that the total is finite"
