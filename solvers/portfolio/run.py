"""Plan many items under shared limits, and say how good the plan is."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from jels.formulations.language.errors import InputError
from jels.formulations.language.note import Note, code_of, codes_of
from jels.solvers.decomposition.benders import close_gap
from jels.solvers.decomposition.column_generation import ColumnGeneration
from jels.solvers.decomposition.polish import polish
from jels.solvers.decomposition.state import ROUNDING, Clock, Linking, MasterState, Selection
from jels.solvers.evaluation import price
from jels.solvers.notes import CANCELLATION, MAY_BE_FEASIBLE, TIME_IS_UP, figure
from jels.solvers.options import Options, out_of_time
from jels.solvers.portfolio import notes
from jels.solvers.portfolio.diagnosis import in_conflict, out_of_reach
from jels.solvers.portfolio.item_pricing import ItemPricingProblem
from jels.solvers.portfolio.limits import Limit
from jels.solvers.portfolio.members import Member, total_uses
from jels.solvers.portfolio.plan import LimitReport, Plan
from jels.solvers.result import OPTIMAL, Result, without_policy, worst_status

GAP = 1e-4
_FIRST_PLAN = 3.0  # seconds that it may take, however short the time limit is
_WRITING_UP = 0.3  # of the time that preparing took: for a last polish and pricing the plan

T = TypeVar("T")


class _OutOfTime(Exception):
    """The time ran out before the search could begin. It carries how far the work got."""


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
    clock.first_plan_by = time.monotonic() + _FIRST_PLAN
    with np.errstate(all="ignore"):
        return _Planner(members, limits, replace(options, time_limit=None), clock).run(gap)


class _Planner:
    def __init__(
        self, members: Sequence[Member], limits: Sequence[Limit], options: Options, clock: Clock
    ) -> None:
        self._members, self._limits, self._options, self._clock = members, limits, options, clock
        self._sense = members[0].item.sense
        self._sign = 1 if self._sense == "min" else -1
        self._alone: list[Result] = []
        self._plan = Plan(status="infeasible", sense=self._sense, regime=options.regime)

    def run(self, gap: float) -> Plan:
        try:
            return self._search(gap)
        except _OutOfTime as progress:
            return self._no_plan([notes.MAY_EXIST, notes.NO_TIME.format(progress)])

    def _search(self, gap: float) -> Plan:
        plan, limits, members = self._plan, self._limits, self._members
        self._each("Checking the items", lambda i: members[i].uses({}, limits))
        self._alone = self._each("Solving each item alone", self._solve_alone)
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
        return self._generate_columns(gap)

    def _generate_columns(self, gap: float) -> Plan:
        began = time.monotonic()
        pricers = self._pricers = self._each("Preparing", self._pricer)
        start = self._each(
            "Taking the first policies", lambda i: pricers[i].adopt(self._alone[i].policy)
        )
        self._clock.deadline -= _WRITING_UP * (time.monotonic() - began)
        state = MasterState(pricers, Linking.of(self._limits), gap, self._clock)
        self._clock.state = state
        self._bound_by_unlimited(state)
        generation = ColumnGeneration(state, start)
        if not state.must_stop:
            generation.run()
        if not state.incumbent:
            return self._unmet(state, generation, start)
        if generation.best and not state.closed and not state.must_stop:
            close_gap(state, generation.best)
        return self._limited(state)

    def _solve_alone(self, i: int) -> Result:
        left = self._clock.deadline_without_plan - time.monotonic()
        seconds = max(left, 1e-9) if left < math.inf else None
        return self._members[i].alone(replace(self._options, time_limit=seconds))

    def _pricer(self, i: int) -> ItemPricingProblem:
        item, added = self._members[i].item, self._members[i].extension
        deadline = self._clock.deadline_without_plan
        return ItemPricingProblem(item, added, self._limits, self._options, deadline)

    def _each(self, stage: str, work: Callable[[int], T]) -> list[T]:
        done: list[T] = []
        for i, member in enumerate(self._members):
            self._clock.tick(stage, i)
            if out_of_time(self._clock.deadline_without_plan, has_policy=False):
                raise _OutOfTime(f"{stage.lower()}, at item {i + 1:,} of {len(self._members):,}")
            try:
                done.append(work(i))
            except InputError as error:
                raise InputError(f"{member.label}: {error}") from None
        return done

    def _bound_by_unlimited(self, state: MasterState) -> None:
        statuses = {result.status for result in self._alone}
        if statuses <= {*OPTIMAL, "unprofitable"}:
            state.bound = self._sign * math.fsum(r.objective or 0.0 for r in self._alone)
            if all(result.method == "fast" for result in self._alone):
                state.proved = state.bound

    def _unlimited(self) -> Plan:
        """The limits are slack, so each item keeps its own best policy."""
        plan = self._plan
        plan.status = worst_status(self._alone)
        if self._were_stopped(self._alone):
            plan.warnings.append(notes.STOPPED)
        self._describe(self._alone, [0.0] * len(self._limits))
        if plan.status in OPTIMAL:
            plan.bound, plan.gap, plan.bound_proved = plan.objective, 0.0, plan.status == "optimal"
        return plan

    def _limited(self, state: MasterState) -> Plan:
        plan, selection, prices = self._plan, state.incumbent, state.prices
        assert selection
        if prices is None and not state.must_stop:
            polished = polish(state, selection, state.deadline)
            prices = polished.prices if polished else None
        plan.bound_proved = state.value - state.proved <= max(
            state.tolerance, 1.01 * (state.value - state.bound)
        )
        bound = min(state.proved if plan.bound_proved else state.bound, state.value)
        noisy = any(CANCELLATION.code in alone.note_codes for alone in self._alone)
        if bound > -math.inf and not noisy:
            plan.bound = self._sign * bound + 0.0
            plan.gap = state.gap_to(bound)
        else:
            plan.bound_proved = None
        plan.status = "feasible"
        if state.closed and plan.gap is not None and plan.gap <= GAP:
            plan.status = "optimal" if plan.bound_proved else "locally_optimal"
        stopped = self._were_stopped(self._alone) or (not state.closed and self._clock.expired)
        weights = state.linking.objective + (0 if prices is None else prices)
        results = [self._result(i, state, weights) for i in range(len(selection))]
        plan.status = worst_status(results)
        if stopped or self._were_stopped(results):
            plan.warnings.append(notes.STOPPED)
        shadows = None if prices is None else (-self._sign * prices[1:] + 0.0).tolist()
        self._describe(results, shadows)
        return plan

    @staticmethod
    def _were_stopped(results: list[Result]) -> bool:
        return any(TIME_IS_UP.code in codes_of(result.warnings) for result in results)

    def _result(self, i: int, state: MasterState, weights: np.ndarray) -> Result:
        """One item's policy, priced and checked in plain numbers."""
        assert state.incumbent
        member, pricer, column = self._members[i], self._pricers[i], state.incumbent[i]
        if column.case is None:
            if self._alone[i].status == "unprofitable":
                return self._alone[i]
            return self._without_policy(member, "unprofitable", notes.NOT_SOLD)
        decisions, options, added = pricer.decisions(column.x), self._options, member.extension
        result = price(member.item, decisions, method="ipopt", options=options, extension=added)
        if result.status == "feasible":
            result.status, result.warnings = self._plan.status, pricer.notes(column.x)
            result.warnings += [
                n for n in self._alone[i].warnings if code_of(n) == CANCELLATION.code
            ]
            if outcome := pricer.unbounded_at(column.x, weights, self._clock.deadline):
                result.status, result.warnings = outcome.status, outcome.warnings
        return result

    def _without_policy(self, member: Member, status: str, why: str) -> Result:
        return without_policy(member.item, self._options.regime, "ipopt", status, why)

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
                plan.warnings.append(notes.BREAKS_LIMIT.format(limit.name))
            report = plan.limits[limit.name]
            report.update(use=uses[k], slack=slack, shadow_price=shadows and shadows[k])
        losses = [
            self._sign * ((limited.total or 0.0) - (free.total or 0.0)) + 0.0
            for limited, free in zip(results, self._alone, strict=True)
        ]
        plan.cost_of_limits = math.fsum(losses)
        worst = sorted(range(len(losses)), key=lambda i: -losses[i])[: notes.NAMED]
        plan.gave_up = [
            {"row": i + 1, "item": self._members[i].label, "loss": losses[i]}
            for i in worst
            if losses[i] > 1e-7 * abs(self._alone[i].total or 0.0)
        ]
        for status, note in notes.BY_STATUS.items():
            labels = [
                m.label for m, r in zip(self._members, results, strict=True) if r.status == status
            ]
            if labels:
                plan.warnings.append(note.format(notes.listed(labels)))

    def _stuck_items(self) -> Plan:
        """For some items no policy was found that meets even their own constraints."""
        pairs = zip(self._members, self._alone, strict=True)
        stuck = [(member, result) for member, result in pairs if result.status == "infeasible"]
        self._plan.conflict = list(dict.fromkeys(n for _, result in stuck for n in result.conflict))
        warnings = [
            Note(code_of(warning), f"{member.label}: {warning}")
            for member, result in stuck[: notes.NAMED]
            for warning in result.warnings
        ]
        if len(stuck) > notes.NAMED:
            warnings.append(notes.MORE_STUCK.format(len(stuck) - notes.NAMED))
        return self._no_plan(warnings)

    def _unmet(self, state: MasterState, generation: ColumnGeneration, start: Selection) -> Plan:
        closest = alone = {} if self._clock.expired else out_of_reach(state, generation)
        if not alone and generation.dual_ray is not None:
            closest = in_conflict(state, generation.dual_ray, start)
        if self._clock.expired:
            return self._no_plan([notes.MAY_EXIST, notes.NO_TIME.format("seeking a first plan")])
        if not closest:
            return self._no_plan([notes.MAY_EXIST])
        warnings = []
        for k, use in closest.items():
            limit = self._limits[k - 1]
            self._plan.conflict.append(limit.name)
            self._plan.limits[limit.name]["closest_use"] = use
            above = use - limit.upper > limit.lower - use
            way, end = ("least", limit.upper) if above else ("most", limit.lower)
            lead = "The limit" if alone else "While the others hold,"
            warnings.append(notes.UNMET.format(lead, limit.name, figure(end), way, figure(use)))
        if not alone:
            warnings.insert(0, notes.CONFLICT.format(", ".join(self._plan.conflict)))
        return self._no_plan(warnings)

    def _no_plan(self, warnings: Sequence[Note]) -> Plan:
        self._plan.warnings = list(warnings)
        why = notes.MAY_EXIST if MAY_BE_FEASIBLE.code in codes_of(warnings) else notes.NO_PLAN
        stuck = {i: alone for i, alone in enumerate(self._alone) if alone.status == "infeasible"}
        self._plan._results = [
            stuck.get(i) or self._without_policy(member, "infeasible", why)
            for i, member in enumerate(self._members)
        ]
        return self._plan
