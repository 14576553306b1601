"""A portfolio and a simulation end at their time limit. The clock moves only with the work."""

import time
from types import SimpleNamespace

import pytest

import jels
from jels.benchmarks.simulation.sample import Sample
from jels.formulations.language.note import codes_of
from jels.solvers.decomposition.polish import polish
from jels.solvers.decomposition.state import Clock

DELAY = "stochastic-lead-time"
ITEMS = [jels.example(DELAY, setup_cost=cost) for cost in (300, 500, 900)]


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, stages=[])
    monkeypatch.setattr(time, "monotonic", lambda: clock.now)
    return clock


def plan_until(stage, limits, clock, monkeypatch):
    """The plan, if the time runs out as the stage begins."""

    def tick(self, name, done):
        clock.stages.append(name)
        clock.now = 1000.0 if name == stage else clock.now

    monkeypatch.setattr(Clock, "tick", tick)
    plan = jels.portfolio(ITEMS, limits=limits, time_limit=100)
    assert clock.stages[-1] == stage and clock.stages.count(stage) == 1
    return plan


@pytest.mark.parametrize(
    "stage", ["Checking the items", "Solving each item alone", "Preparing", "First plan"]
)
def test_a_portfolio_with_no_plan_in_time_does_not_deny_one(stage, clock, monkeypatch):
    plan = plan_until(stage, "sum(lot_size) <= 700", clock, monkeypatch)
    assert (plan.total, plan.conflict, len(plan.table)) == (None, [], 3)
    assert codes_of(plan.warnings) == ["may-be-feasible", "time-limit"]


def test_a_portfolio_keeps_the_plan_that_it_has(clock, monkeypatch):
    plan = plan_until("Round 1", "sum(lot_size) <= 700", clock, monkeypatch)
    assert (plan.status, codes_of(plan.warnings)) == ("feasible", ["time-limit"])
    assert plan.table["lot_size"].sum() <= 700


def test_a_diagnosis_that_is_cut_short_names_no_limit(clock, monkeypatch):
    limits = {"few": "sum(shipments) <= 2"}  # each of the three items has at least one
    assert jels.portfolio(ITEMS, limits=limits).conflict == ["few"]
    plan = plan_until("Checking the limits", limits, clock, monkeypatch)
    assert (plan.conflict, codes_of(plan.warnings)) == ([], ["may-be-feasible", "time-limit"])


@pytest.fixture
def batches(clock, monkeypatch):
    """Each batch of replications takes a second."""
    add = Sample.add

    def slowly(*arguments):
        clock.now += 1
        add(*arguments)

    monkeypatch.setattr(Sample, "add", slowly)


def test_a_search_ends_on_time_with_a_confirmed_gain(clock, batches):
    """Exactly, the first policy costs 2,595.5 and the best 2,394.4; see docs/simulate.md."""
    item = jels.example(DELAY, mean_delay_days=45)
    made = jels.simulate(item, improve=True, precision=0.01, time_limit=80, method="fast")
    assert clock.now <= 80 and codes_of(made.warnings) == ["time-limit"]
    assert 0 < made.improved["gain"] < 2595.5 - 2394.4 + 2 * made.improved["gain_half_width"]


@pytest.mark.parametrize("model", [DELAY, "sublot-inspection"])
def test_a_long_run_ends_on_time(model, clock, batches):
    made = jels.simulate(model, years=1e7, time_limit=2.2, method="fast")
    assert clock.now == 3 and made.years < 1e6
    assert codes_of(made.warnings) == ["time-limit"]


def test_a_run_that_cannot_be_played_once_in_time_is_refused(clock, batches):
    with pytest.raises(jels.InputError, match="time_limit"):
        jels.simulate("sublot-inspection", time_limit=0.1, method="fast")


def test_a_limit_that_is_not_reached_changes_no_number():
    free, limited = (jels.simulate(DELAY, method="fast", time_limit=t) for t in (None, 1e6))
    assert free.to_dict() == limited.to_dict()


def test_a_gain_that_rests_on_a_stopped_solve_says_so(clock, monkeypatch):
    monkeypatch.setattr(jels.solvers.options.Options, "deadline", lambda self: -0.1)
    assert "gain-unsure" in codes_of(jels.compare(DELAY, time_limit=1).warnings)


def test_a_choice_that_is_not_polished_in_time_raises_no_bound(clock, monkeypatch):
    """A bound must lie below every plan, such as the one that is found with no time limit."""
    limit = "sum(lot_size) <= 900"  # it leaves a duality gap
    best = jels.portfolio(ITEMS, limits=limit, gap=1e-6)

    def late(*arguments):
        clock.now = 1000.0
        return polish(*arguments)

    monkeypatch.setattr("jels.solvers.decomposition.benders.polish", late)
    plan = jels.portfolio(ITEMS, limits=limit, gap=1e-6, time_limit=100)
    assert clock.now == 1000 and plan.bound <= best.total
    assert (plan.status, codes_of(plan.warnings)) == ("feasible", ["time-limit"])
