"""A table's rows, solved together, get the answers that each would get alone."""

from typing import ClassVar

import brute
import numpy as np
import pyomo.environ as pyo
import pytest
from brute_cases import wide_items

import jels
from jels.benchmarks.instances import draw_items
from jels.formulations.language.errors import InputError
from jels.formulations.language.extension import Extension
from jels.formulations.language.note import codes_of
from jels.formulations.language.working_copy import extended
from jels.formulations.registry import MODELS
from jels.solvers import dispatch
from jels.solvers.general import table
from jels.solvers.ipopt.newton import NewtonSolver
from jels.solvers.ipopt.nlp import NlpSolver
from jels.solvers.many import solve_many
from jels.solvers.options import Options
from jels.solvers.problem.parsed_model import ParsedModel
from jels.solvers.problem.stacking import shape_of, stacked
from jels.solvers.problem.tape import Tape
from jels.solvers.result import row_of
from jels.solvers.search.relaxation import Relaxation

DELAY = jels.example("stochastic-lead-time")
SPACE = Extension.of(constraints={"space": "1.5 * buyer_peak_stock <= room"})


def near_base_case(model, count, spread):
    item = jels.example(model)
    ranges = {name: (value / spread, value) for name, value in item if isinstance(value, float)}
    return draw_items(item, count, seed=1, spread=spread, ranges=ranges)


def cramped(items):
    """Each item with less room than its plain optimum takes."""
    peaks = (jels.solve(i, method="fast").quantities.get("buyer_peak_stock", 100) for i in items)
    return [(item, {"room": 1.2 * peak}) for item, peak in zip(items, peaks, strict=True)]


def pooled(entries, extension, **options):
    rows = [(item, extension | Extension(constants=constants)) for item, constants in entries]
    return table.solve_table(rows, Options.of(**options))


def assert_as_alone(entries, extension, **options):
    options = Options.of(**options)
    results = solve_many(entries, "ipopt", options, extension)
    for (item, constants), result in zip(entries, results, strict=True):
        try:
            one = dispatch.solve(item, "ipopt", options, extension | Extension(constants=constants))
        except InputError as error:
            assert (type(result), str(result)) == (InputError, str(error))
            continue
        for name in ("status", "warnings", "conflict"):
            assert getattr(result, name) == getattr(one, name)
        assert result.policy == pytest.approx(one.policy, rel=1e-4, abs=1e-4)
        assert (result.total or 0) == pytest.approx(one.total or 0, rel=1e-7)
    return results


@pytest.mark.parametrize("case", ["sublot", "defective", "price", "delay", "stock"])
def test_wide_rows_under_a_binding_limit(case):
    assert_as_alone(cramped(wide_items(case, 3, seed=3)), SPACE)


@pytest.mark.parametrize("model", MODELS)
def test_ordinary_rows_are_proved_in_the_pool_whatever_their_neighbours(model):
    entries = cramped(near_base_case(model, 4, 1.2))
    together = pooled(entries, SPACE)
    assert sorted(together) == [0, 1, 2, 3]
    assert all(result.gap <= 1e-6 for result in together.values())
    others = pooled(entries[:1:-1], SPACE)
    assert [row_of(others[k]) for k in (1, 0)] == [row_of(together[k]) for k in (2, 3)]


def test_the_better_of_two_local_optima_against_a_grid_search():
    dip = "-depth * exp(-(5 * log(shipment_size / 400)) ** 2)"
    extension = Extension.of(costs={"dip": {"payer": "buyer", "amount": dip}})
    results = pooled([(DELAY, {"depth": 20}), (DELAY, {"depth": 500})], extension)
    for k, depth in enumerate((20, 500)):

        def extra(d, depth=depth):
            return -depth * np.exp(-((5 * np.log(d["shipment_size"] / 400)) ** 2)), 0

        best = brute.best(DELAY, max_shipments=8, extra=extra).objective
        assert results[k].bound <= best
        assert results[k].total == pytest.approx(best, rel=1e-6)
    assert results[0].policy["shipment_size"] < 300 < results[1].policy["shipment_size"]


@pytest.mark.parametrize("model", MODELS)
def test_a_stacked_problem_has_the_values_of_each_of_its_own(model):
    problems = [
        ParsedModel(extended(own, Extension()), Options()).problem
        for own in near_base_case(model, 3, 1.01)
    ]
    shapes, numbers = zip(*(shape_of(problem, []) for problem in problems), strict=True)
    assert len(set(shapes)) == 1
    whole = stacked(shapes[0], numbers)
    for k, problem in enumerate(problems):
        x = problem.arrays.start[:, None] * 1.1
        own = Tape(len(x), [problem.objective]).points(x)[0]
        found = Tape(len(x) + 1, [whole.objective]).points(np.vstack([x, [k]]))[0]
        assert found == pytest.approx(own, rel=1e-12)


def test_rows_without_a_plain_optimum_keep_their_notes_and_spoil_no_others():
    extension = Extension.of(
        constraints={"space": "buyer_peak_stock <= room / share", "lot": "shipment_size >= 50"}
    )
    usual = {"room": 300, "share": 1}
    entries = [
        (DELAY, usual | {"share": 0}),
        (DELAY, usual | {"room": 40}),
        (DELAY.replace(vendor_holding_cost=0), usual),
        (DELAY.replace(vendor_holding_cost=0, setup_cost=0), usual),
        (DELAY.replace(setup_cost=1e308), usual),
        (DELAY, usual),
    ]
    statuses = [getattr(result, "status", None) for result in assert_as_alone(entries, extension)]
    assert statuses[:4] == [None, "infeasible", "no_finite_optimum", "locally_optimal"]
    assert 5 in pooled(entries, extension)


def test_newton_steps_from_a_start_of_another_size_end_at_the_optimum():
    problem = ParsedModel(extended(DELAY, Extension()), Options()).problem
    lower, upper = np.array([1.0, 300.0, 0.0]), np.array([1.0, 300.0, 1e10])
    with np.errstate(all="ignore"):
        found = NewtonSolver(problem).solve(np.array([1.0, 300.0, 1e8]), lower, upper)[1]
    mean = 1000 * 20 / 365  # the chance of running out is then hb / (hb + pi)
    point = mean * np.log(mean / 300 * -np.expm1(-300 / mean) * 35 / 5)
    assert found.x[2] == pytest.approx(point, rel=1e-9)


def test_a_start_that_breaks_a_row_within_the_tolerance_is_not_the_answer():
    limit = Extension.of(constraints={"stock": "vendor_average_stock <= 0.01"})
    item = DELAY.replace(production_rate=1e7)  # with one shipment, the stock is 5e-5 of its size
    problem = ParsedModel(extended(item, limit), Options()).problem
    lower, upper = problem.arrays.lower, problem.arrays.upper
    solver = NlpSolver(problem)
    best = solver.solve_case(np.array([1.0, 190.0, 40.0]), lower, upper)[1].x
    assert solver.check(start := best * [1, 1.0005, 1], lower, upper)
    assert solver.solve_case(start, lower, upper)[1].x[1] == pytest.approx(200, rel=1e-7)


def test_a_tie_goes_to_the_fewest_shipments():
    plain = jels.solve(DELAY, method="fast")
    most = plain.policy["shipments"]
    extra = jels.solve(DELAY, fix={"shipments": most - 1}).total - plain.total
    extension = Extension.of(costs={"handling": {"payer": "buyer", "amount": "fee * shipments"}})
    results = assert_as_alone([(DELAY, {"fee": extra * (1 - 1e-9)})], extension)
    assert results[0].policy["shipments"] == most - 1


def test_an_unprofitable_row_is_proved_in_the_pool():
    entries = [(jels.example("price-dependent", demand_scale=1e4), {"room": 200})]
    assert_as_alone(entries, SPACE)
    assert pooled(entries, SPACE)[0].status == "unprofitable"


@pytest.mark.parametrize(
    "options",
    [
        {"gap": 1e-6},
        {"buyer_weight": 0.3},
        {"max_shipments": 1},
        {"time_limit": 60},
        {"regime": "buyer-led"},
    ],
)
def test_options(options):
    assert_as_alone(cramped([DELAY.replace(demand=900)]), SPACE, **options)


@pytest.mark.parametrize(
    "additions",
    [
        {"costs": {"rent": {"payer": "buyer", "amount": "3 * max(0, buyer_peak_stock - size)"}}},
        {"costs": {"trucks": {"payer": "buyer", "amount": "90 * ceil(shipment_size / size)"}}},
        {
            "variables": {"setup_cost": {"lower": 1, "upper": "size"}, "spare": {"upper": 3}},
            "costs": {"tools": {"payer": "vendor", "amount": "300 * log(size / setup_cost)"}},
        },
    ],
)
def test_kinks_jumps_and_variables(additions):
    assert_as_alone([(DELAY, {"size": 150}), (DELAY, {"size": 400})], Extension.of(**additions))


class Baked(jels.Model):
    """Its formula depends on a parameter's value, so one Pyomo model cannot serve two items."""

    name = "baked"
    order_cost: float = jels.parameter("A", "$", "cost of an order", gt=0)
    base_case: ClassVar = {"order_cost": 25}

    @staticmethod
    def formulate(sheet):
        size = sheet.decision("shipment_size", "Q", typical=10)
        sheet.cost("buyer", "ordering", pyo.value(sheet.parameters.order_cost) / size)
        sheet.cost("vendor", "holding", size)


def test_a_users_own_model():
    results = pooled([(Baked(order_cost=cost), {}) for cost in (25, 49)], Extension())
    assert [results[k].total for k in (0, 1)] == pytest.approx([10, 14])


def test_rows_are_solved_alone_if_the_pool_fails(monkeypatch):
    monkeypatch.setattr(table, "search_together", lambda *_: {}["lost"])
    (result,) = solve_many([(DELAY, {"room": 200})], "ipopt", Options(), SPACE)
    alone = dispatch.solve(DELAY, "ipopt", Options(), SPACE | Extension(constants={"room": 200}))
    assert result.policy == alone.policy
    assert codes_of(result.warnings) == [*codes_of(alone.warnings), "internal-error"]
    assert "KeyError('lost')" in result.warnings[-1]


def test_an_unexpected_error_in_one_row_is_reported_in_that_row_only(monkeypatch):
    def proved(*arguments, real=table._proved):
        return {}["lost"] if arguments[-1].constants["room"] == 200 else real(*arguments)

    monkeypatch.setattr(table, "_proved", proved)
    results = solve_many(
        [(DELAY, {"room": 200}), (DELAY, {"room": 210})], "ipopt", Options(), SPACE
    )
    assert ["internal-error" in codes_of(result.warnings) for result in results] == [True, False]
    assert all(result.gap <= 1e-6 for result in results)


def test_two_rows_that_bind_together_take_few_boxes(monkeypatch):
    counts = []

    def bound(self, lower, *rest, real=Relaxation.bound):
        counts.append(lower.shape[1])
        return real(self, lower, *rest)

    monkeypatch.setattr(Relaxation, "bound", bound)
    result = jels.solve("sublot-inspection", constraints={"space": "buyer_peak_stock <= 100"})
    assert [report.slack for report in result.constraints.values()] == [0, 0]
    assert result.gap <= 1e-6
    assert sum(counts) < 20_000
