"""Plan many items under shared limits, and say how good the plan is."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from jels.formulations.language.errors import InputError
from jels.solvers.decomposition.benders import close_gap
from jels.solvers.decomposition.column_generation import Rounds
from jels.solvers.decomposition.polish import polish
from jels.solvers.decomposition.state import ROUNDING, Clock, Picks, Standing, Target, relative_gap
from jels.solvers.evaluation import price
from jels.solvers.notes import figure
from jels.solvers.options import Options
from jels.solvers.portfolio.diagnosis import in_conflict, out_of_reach
from jels.solvers.portfolio.item_pricing import ItemBidder
from jels.solvers.portfolio.limits import Limit
from jels.solvers.portfolio.members import Member, total_uses
from jels.solvers.portfolio.plan import LimitReport, Plan
from jels.solvers.result import Result

GAP = 1e-4
_NAMED = 5  # items in a list for people
_WORST_FIRST = (
    "violates_constraints",
    "no_finite_optimum",
    "feasible",
    "locally_optimal",
    "optimal",
)

T = TypeVar("T")


def make_plan(
    members: Sequence[Member], limits: Sequence[Limit], options: Options, gap: float, clock: Clock
) -> Plan:
    """`gap` is the share of the objective at which plan and bound count as having met."""
    if options.regime not in ("joint", "weighted"):
        raise InputError(
            f"regime = {options.regime!r}: a portfolio is planned as joint or weighted"
        )
    if len({member.item.sense for member in members}) > 1:
        raise InputError("items: must all minimise a cost, or all maximise a profit")
    with np.errstate(all="ignore"):
        return _Planner(members, limits, replace(options, time_limit=None), clock).run(gap)


class _Planner:
    def __init__(
        self, members: Sequence[Member], limits: Sequence[Limit], options: Options, clock: Clock
    ) -> None:
        self._members, self._limits, self._options, self._clock = members, limits, options, clock
        self._sense = members[0].item.sense
        self._sign = 1 if self._sense == "min" else -1
        self._each("Checking the items", lambda member: member.uses({}, limits))
        self._alone = self._each("Solving each item alone", lambda member: member.alone(options))
        self._plan = Plan(status="infeasible", sense=self._sense, regime=options.regime)

    def run(self, gap: float) -> Plan:
        plan, limits = self._plan, self._limits
        if any(result.status == "infeasible" for result in self._alone):
            return self._stuck_items()
        plan.unlimited_total = math.fsum(result.total or 0.0 for result in self._alone)
        uses, _ = total_uses(self._members, self._alone, limits)
        for limit, use in zip(limits, uses, strict=True):
            least, most = (
                end if math.isfinite(end) else None for end in (limit.lower, limit.upper)
            )
            plan.limits[limit.name] = LimitReport(
                use=None, lower=least, upper=most, slack=None, shadow_price=None,
                unlimited_use=use, closest_use=None,
            )  # fmt: skip
        if all(limit.lower <= use <= limit.upper for limit, use in zip(limits, uses, strict=True)):
            return self._unlimited()

        bidders = self._bidders = self._each(
            "Preparing", lambda m: ItemBidder(m.item, m.extension, limits, self._options)
        )
        start = [b.adopt(result.policy) for b, result in zip(bidders, self._alone, strict=True)]
        lower = np.array([-math.inf, *(limit.lower for limit in limits)])
        upper = np.array([math.inf, *(limit.upper for limit in limits)])
        standing = Standing(bidders, Target(np.eye(len(lower))[0], lower, upper), gap, self._clock)
        self._clock.standing = standing
        self._bound_by_unlimited(standing)
        rounds = Rounds(standing, start)
        rounds.run()
        if not standing.picks:
            return self._unmet(standing, rounds, start)
        if rounds.best and not standing.closed and not standing.must_stop:
            close_gap(standing, rounds.best)
        return self._limited(standing)

    def _each(self, stage: str, work: Callable[[Member], T]) -> list[T]:
        done: list[T] = []
        for member in self._members:
            self._clock.tick(stage, len(done))
            try:
                done.append(work(member))
            except InputError as error:
                raise InputError(f"{member.label}: {error}") from None
        return done

    def _bound_by_unlimited(self, standing: Standing) -> None:
        statuses = {result.status for result in self._alone}
        if statuses <= {"optimal", "locally_optimal", "unprofitable"}:
            standing.bound = self._sign * math.fsum(r.objective or 0.0 for r in self._alone)
            if all(result.method == "fast" for result in self._alone):
                standing.proved = standing.bound

    def _unlimited(self) -> Plan:
        """The limits are slack, so each item keeps its own best policy."""
        plan, statuses = self._plan, {result.status for result in self._alone}
        plan.status = next((s for s in _WORST_FIRST if s in statuses), "unprofitable")
        self._describe(self._alone, [0.0] * len(self._limits))
        if plan.status in ("optimal", "locally_optimal"):
            plan.bound, plan.gap, plan.bound_proved = plan.objective, 0.0, plan.status == "optimal"
        return plan

    def _limited(self, standing: Standing) -> Plan:
        plan, picks, prices = self._plan, standing.picks, standing.prices
        assert picks
        if prices is None and not standing.must_stop:
            polished = polish(standing.bidders, picks, standing.target)
            prices = polished.prices if polished else None
        plan.bound_proved = standing.value - standing.proved <= max(
            standing.tolerance, 1.01 * (standing.value - standing.bound)
        )
        bound = min(standing.proved if plan.bound_proved else standing.bound, standing.value)
        if bound > -math.inf:
            plan.bound = self._sign * bound + 0.0
            plan.gap = relative_gap(standing.value, bound)
        else:
            plan.bound_proved = None
        plan.status = "feasible"
        if standing.closed and plan.gap is not None and plan.gap <= GAP:
            plan.status = "optimal" if plan.bound_proved else "locally_optimal"
        elif not standing.closed and self._clock.expired:
            plan.warnings.append("The search was stopped early; this is the best plan so far.")
        weights = standing.target.goal + (0 if prices is None else prices)
        results = [self._result(i, standing, weights) for i in range(len(picks))]
        statuses = {result.status for result in results}
        plan.status = next((s for s in _WORST_FIRST if s in statuses), "unprofitable")
        shadows = None if prices is None else (-self._sign * prices[1:] + 0.0).tolist()
        self._describe(results, shadows)
        return plan

    def _result(self, i: int, standing: Standing, weights: np.ndarray) -> Result:
        """One item's policy, priced and checked in plain numbers."""
        assert standing.picks
        member, bidder, pick = self._members[i], self._bidders[i], standing.picks[i]
        if pick.case is None:
            if self._alone[i].status == "unprofitable":
                return self._alone[i]
            why = "Under the limits it is best to sell nothing."
            return self._without_policy(member, "unprofitable", why)
        result = price(
            member.item,
            bidder.decisions(pick.x),
            method="ipopt",
            options=self._options,
            extension=member.extension,
        )
        if result.status == "feasible":
            result.status = self._plan.status
            if not self._clock.expired and (outcome := bidder.runs_off(pick.x, weights)):
                result.status, result.warnings = outcome.status, outcome.warnings
        return result

    def _without_policy(self, member: Member, status: str, why: str) -> Result:
        return Result(
            model=member.item.name,
            regime=self._options.regime,
            method="ipopt",
            status=status,
            sense=self._sense,
            warnings=[why],
        )

    def _describe(self, results: list[Result], shadows: list[float] | None) -> None:
        plan = self._plan
        plan._results = results
        for name in ("objective", "total", "buyer", "vendor"):
            setattr(plan, name, math.fsum(getattr(result, name) or 0.0 for result in results))
        uses, sizes = total_uses(self._members, results, self._limits)
        for k, limit in enumerate(self._limits):
            slack = min(uses[k] - limit.lower, limit.upper - uses[k])
            if not slack >= -10 * ROUNDING * sizes[k]:
                plan.status = "violates_constraints"
                plan.warnings.append(f"The plan breaks the limit {limit.name}.")
            report = plan.limits[limit.name]
            report.update(use=uses[k], slack=slack, shadow_price=shadows and shadows[k])
        losses = [
            self._sign * ((limited.total or 0.0) - (free.total or 0.0)) + 0.0
            for limited, free in zip(results, self._alone, strict=True)
        ]
        plan.cost_of_limits = math.fsum(losses)
        worst = sorted(range(len(losses)), key=lambda i: -losses[i])[:_NAMED]
        plan.gave_up = [
            {"row": i + 1, "item": self._members[i].label, "loss": losses[i]}
            for i in worst
            if losses[i] > 1e-7 * abs(self._alone[i].total or 0.0)
        ]
        for status, what in (
            ("unprofitable", "Best not sold at all"),
            ("no_finite_optimum", "Still improving where the search ends"),
            ("violates_constraints", "Breaking their own constraints"),
        ):
            labels = [
                m.label for m, r in zip(self._members, results, strict=True) if r.status == status
            ]
            if labels:
                plan.warnings.append(f"{what}: {_listed(labels)}.")

    def _stuck_items(self) -> Plan:
        """Some items cannot meet even their own constraints."""
        pairs = zip(self._members, self._alone, strict=True)
        stuck = [(member, result) for member, result in pairs if result.status == "infeasible"]
        self._plan.conflict = list(dict.fromkeys(n for _, result in stuck for n in result.conflict))
        said = [f"{member.label}: {' '.join(result.warnings)}" for member, result in stuck]
        more = [f"{len(said) - _NAMED:,} more items are infeasible."] * (len(said) > _NAMED)
        return self._no_plan(said[:_NAMED] + more)

    def _unmet(self, standing: Standing, rounds: Rounds, start: Picks) -> Plan:
        closest = alone = out_of_reach(standing, rounds)
        if not alone and rounds.impossible is not None:
            closest = in_conflict(standing, rounds.impossible, start)
        said = []
        for k, use in closest.items():
            limit = self._limits[k - 1]
            self._plan.conflict.append(limit.name)
            self._plan.limits[limit.name]["closest_use"] = use
            above = use - limit.upper > limit.lower - use
            way, end = ("least", limit.upper) if above else ("most", limit.lower)
            lead = (
                f"The limit {limit.name} cannot be met"
                if alone
                else f"While the others hold, {limit.name} cannot be met"
            )
            said.append(
                f"{lead}: it is {figure(end)}, and the {way} that can be reached is {figure(use)}."
            )
        if not closest:
            said = ["A plan may exist: the limits were not proved to be out of reach."]
        elif not alone:
            said.insert(0, f"These limits cannot hold together: {', '.join(self._plan.conflict)}.")
        return self._no_plan(said)

    def _no_plan(self, warnings: list[str]) -> Plan:
        self._plan.warnings = warnings
        self._plan._results = [
            alone
            if alone.status == "infeasible"
            else self._without_policy(m, "infeasible", "There is no plan.")
            for m, alone in zip(self._members, self._alone, strict=True)
        ]
        return self._plan


def _listed(labels: list[str]) -> str:
    more = f" and {len(labels) - _NAMED:,} more" if len(labels) > _NAMED else ""
    return ", ".join(labels[:_NAMED]) + more
