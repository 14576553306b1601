"""Many items under two limits, against SCIP on the whole model and against shrinking by hand."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo

from jels.benchmarks.speed import peers
from jels.benchmarks.speed.measure import Record, behind, instances, timed
from jels.formulations.language.extension import Extension
from jels.formulations.language.model import Model
from jels.formulations.language.pyomo_sheet import build_model
from jels.solvers import dispatch
from jels.solvers.decomposition.state import Clock
from jels.solvers.options import Options
from jels.solvers.portfolio.limits import read_limits
from jels.solvers.portfolio.members import Member
from jels.solvers.portfolio.plan import Plan
from jels.solvers.portfolio.run import GAP, make_plan
from jels.solvers.result import SUCCESS

SHARE = 0.5
"""Each limit is this share of what the items would use without it."""

_USES = {"space": ("volume", "shipment_size"), "budget": ("value", "lot_size")}
_WANTED_GAP = 1e-3


@dataclass(frozen=True)
class Instance:
    entries: list[tuple[Model, dict[str, float]]]
    policies: list[dict[str, float]]  # without the limits
    ends: dict[str, float]

    @classmethod
    def draw(cls, model: type[Model], count: int, seed: int) -> Self:
        rng, items = np.random.default_rng(seed), instances(model, count, seed)
        constants = [{"volume": rng.uniform(0.5, 2), "value": rng.uniform(5, 20)} for _ in items]
        entries = list(zip(items, constants, strict=True))
        policies = [dispatch.solve(item, "fast").policy for item in items]
        ends = {name: SHARE * use for name, use in _uses(entries, policies).items()}
        return cls(entries, policies, ends)

    def loosened(self) -> Self:
        """With each limit that cannot be met put a tenth above the least use, if there is one.

        A model's own constraints can forbid small shipments. The least use is found item by
        item, so that a plan that is wrongly called infeasible stays a fault.
        """
        least = _uses(self.entries, [_smallest(item) for item, _ in self.entries])
        raised = {name: 1.1 * use for name, use in least.items() if use > self.ends[name]}
        return replace(self, ends=self.ends | raised)

    def shares(self) -> str:
        uses = _uses(self.entries, self.policies)
        return " and ".join(f"{self.ends[name] / use:.0%}" for name, use in uses.items())

    def plan(self, gap: float = GAP) -> Plan:
        limits = {n: f"sum({c} * {v}) <= {self.ends[n]!r}" for n, (c, v) in _USES.items()}
        members = [Member("", item, Extension(constants=own)) for item, own in self.entries]
        return make_plan(members, read_limits(limits, {}), Options(), gap, Clock())

    def meets_limits(self, plan: Plan) -> bool:
        """Judged from the plan's policies alone."""
        uses = _uses(self.entries, [defaultdict(float, r.policy) for r in plan._results])
        return all(uses[name] <= end * (1 + 1e-9) for name, end in self.ends.items())

    def whole_model(self) -> Any:
        whole, blocks = pyo.ConcreteModel(), [build_model(item) for item, _ in self.entries]
        for number, block in enumerate(blocks):
            block.objective.deactivate()
            whole.add_component(f"item{number}", block)
        total = sum(block.objective.expr for block in blocks)
        whole.objective = pyo.Objective(expr=total, sense=blocks[0].objective.sense)
        values = [{name: block.component(name) for _, name in _USES.values()} for block in blocks]
        for name, use in _uses(self.entries, values).items():
            whole.add_component(name, pyo.Constraint(expr=use <= self.ends[name]))
        return whole

    def shrunk(self) -> list[float | None]:
        """Each item's total with both sizes cut by one factor, and the rest chosen afresh."""
        totals = []
        for (item, _), policy in zip(self.entries, self.policies, strict=True):
            cut = [f"{size} <= {SHARE * policy[size]!r}" for _, size in _USES.values()]
            added = Extension.of(constraints=cut, fix={"shipments": policy["shipments"]})
            totals.append(dispatch.solve(item, extension=added).total)
        return totals


def _smallest(item: Model) -> dict[str, float]:
    """The policy with the smallest lot, which is one shipment of the smallest size."""
    built = build_model(item)
    built.objective.deactivate()
    built.smallest = pyo.Objective(expr=built.lot_size)
    return dispatch.solve(built, extension=Extension(fix={"shipments": 1})).policy


def _uses(entries: list[tuple[Model, dict[str, float]]], policies: list[Any]) -> dict[str, Any]:
    pairs = list(zip(entries, policies, strict=True))
    return {
        name: sum(constants[constant] * policy[value] for (_, constants), policy in pairs)
        for name, (constant, value) in _USES.items()
    }


def measure(record: Record, model: type[Model]) -> None:
    group, (few, many, most) = f"portfolio of {model.name}", record.sizes.portfolios

    def planned(count: int, **options: Any) -> tuple[Instance, float, Plan]:
        record.tell(f"{group}: {count:,} items")
        instance = Instance.draw(model, count, record.seed)
        seconds, plan = timed(instance.plan, **options)
        if plan.status == "infeasible":
            instance = instance.loosened()
            seconds, plan = timed(instance.plan, **options)
            note = f"half cannot be reached, so they are at {instance.shares()}"
            record.add(group, f"{count:,} items: limits", None, note)
        sound = plan.status in SUCCESS and instance.meets_limits(plan)
        record.check(sound, f"{group}, {count:,} items: {plan.status}, or a limit is broken")
        return instance, seconds, plan

    def check_bound(plan: Plan, answer: peers.Answer) -> None:
        if plan.bound is not None:
            beaten = behind(model.sense, answer.total, plan.bound) < -1e-5
            record.check(not beaten, f"{group}: SCIP's plan is better than our bound")

    def add_gap(count: int, seconds: float, plan: Plan) -> None:
        basis = "proved" if plan.bound_proved else "from local solves"
        gap = math.inf if plan.gap is None else 100 * plan.gap
        record.add(group, f"{count:,} items: gap, %", gap, f"{seconds:.1f} s, {basis}", most=0.1)

    instance, seconds, plan = planned(few)
    name, limit = f"{few} items: distance from SCIP's total", 2 * record.sizes.peer_seconds
    if peers.has_scip():
        record.tell(f"{group}: SCIP, for at most {limit:.0f} s")
        took, whole = timed(
            dispatch.solve, instance.whole_model(), "scip", Options(time_limit=limit)
        )
        answer = peers.Answer(took, whole.objective, math.inf if whole.gap is None else whole.gap)
        check_bound(plan, answer)
        distance = abs(behind(model.sense, answer.total, plan.total or math.inf))
        record.add(group, name, distance, f"{seconds:.1f} s; {_stand(answer)}", most=1e-4)
    else:
        record.add(group, name, None, peers.NO_SCIP, most=1e-4)

    instance, seconds, plan = planned(many, gap=_WANTED_GAP)
    add_gap(many, seconds, plan)
    name = f"{many:,} items: SCIP's time to 1% / ours"
    if peers.has_scip():
        record.tell(f"{group}: SCIP, for at most {10 * seconds:.0f} s")
        answer = peers.scip(instance.whole_model(), model.sense, 0.01, 10 * seconds)
        check_bound(plan, answer)
        note = _stand(answer) + ("" if answer.closed else ", so the true ratio is higher")
        record.add(group, name, answer.seconds / seconds, note, least=1)
    else:
        record.add(group, name, None, peers.NO_SCIP, least=1)
    _add_saving(record, group, instance, plan)

    _, longer, plan = planned(most, gap=_WANTED_GAP)
    add_gap(most, longer, plan)
    record.add(group, f"time of {most:,} items / {many:,}", longer / seconds, most=15)


def _add_saving(record: Record, group: str, instance: Instance, plan: Plan) -> None:
    totals, many = instance.shrunk(), len(instance.entries)
    pairs = zip(totals, (result.total or 0.0 for result in plan._results), strict=True)
    by_hand = sum(ours if total is None else total for total, ours in pairs)
    saving = 100 * -behind(plan.sense, plan.total, by_hand)
    stuck = totals.count(None)
    note = f"{stuck} cannot be shrunk so, and count as in our plan" if stuck else ""
    record.add(group, f"{many:,} items: saving over one factor for all, %", saving, note)


def _stand(answer: peers.Answer) -> str:
    if answer.total is None:
        return f"SCIP has no plan after {answer.seconds:.0f} s"
    gap = f"a gap of {answer.gap:.3%}" if answer.gap < 1e3 else "no useful bound"
    return f"SCIP has {gap} after {answer.seconds:.1f} s"
