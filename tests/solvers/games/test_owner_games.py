"""Added variables of each kind and owner, in both led regimes, against nested brute force."""

import os
from collections import namedtuple
from typing import ClassVar

import brute_games
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import jels

ITEMS = int(os.environ.get("JELS_TEST_ITEMS", 1))
OTHER = {"buyer": "vendor", "vendor": "buyer"}

Kind = namedtuple("Kind", "costs values allowed", defaults=(None, None))
"""For the brute force: what is added to (payer, other firm), the grid of z, and a constraint.
A helper has no grid: its value is written out."""


class Goyal(jels.Model):
    name = "goyal"
    demand: float = jels.parameter("D", "", "demand", gt=0)
    order_cost: float = jels.parameter("A", "", "for each lot", ge=0)
    trip_cost: float = jels.parameter("F", "", "for each shipment", ge=0)
    setup_cost: float = jels.parameter("S", "", "for each lot", ge=0)
    buyer_holding: float = jels.parameter("hb", "", "holding", ge=0)
    vendor_holding: float = jels.parameter("hv", "", "holding", ge=0)
    base_case: ClassVar = {
        "demand": 1000,
        "order_cost": 60,
        "trip_cost": 25,
        "setup_cost": 400,
        "buyer_holding": 5,
        "vendor_holding": 4,
    }

    @staticmethod
    def formulate(sheet):
        n, q = sheet.integer("shipments", "n"), sheet.decision("shipment_size", "q", typical=100)
        sheet.policy("lot_size", "nq", n * q)
        for party, cost in zip(OTHER, brute_games.plain_costs(sheet.parameters, n, q), strict=True):
            sheet.cost(party, "all", cost)


def charge(m, payer, amount, other=None):
    jels.add_cost(m, "added", payer=payer, amount=amount)
    if other is not None:
        jels.add_cost(m, "passed_on", payer=OTHER[payer], amount=other)


def investment(m, payer):
    """A continuous decision that only its payer feels."""
    m.z = pyo.Var(bounds=(1, 300))
    charge(m, payer, m.z * 1000 / m.lot_size + 150 * pyo.log(300 / m.z))
    return Kind(
        lambda n, q, z: (z * 1000 / (n * q) + 150 * np.log(300 / z), 0), np.geomspace(1, 300, 9)
    )


def machines(m, payer):
    """A whole one."""
    m.z = pyo.Var(domain=pyo.Integers, bounds=(1, 6))
    charge(m, payer, 45 * m.z + m.lot_size / m.z)
    return Kind(lambda n, q, z: (45 * z + n * q / z, 0), [1, 2, 3, 4, 5, 6])


def contract(m, payer):
    """A free choice between two tariffs."""
    m.fee, m.rate = pyo.Var(bounds=(0, 500)), pyo.Var(bounds=(0, 2))
    m.z = Disjunction(expr=[[m.fee == 0, m.rate == 0.9], [m.fee == 260, m.rate == 0.3]])
    charge(m, payer, m.fee + m.rate * m.lot_size)
    return Kind(lambda n, q, z: (260 * z + (0.9 - 0.6 * z) * n * q, 0), [0, 1])


def overflow(m, payer):
    m.z = pyo.Var(bounds=(0, 5000))
    m.above = pyo.Constraint(expr=m.z >= m.shipment_size - 90)
    charge(m, payer, 3 * m.z)
    return Kind(lambda n, q, z: (3 * np.maximum(q - 90, 0), 0))


def lot_overflow(m, payer):
    m.z = pyo.Var(domain=pyo.NonNegativeReals)
    m.above = pyo.Constraint(expr=m.z >= m.lot_size - 350)
    charge(m, payer, 0.8 * m.z)
    return Kind(lambda n, q, z: (0.8 * np.maximum(n * q - 350, 0), 0))


def shared_overflow(m, payer):
    m.z = pyo.Var(bounds=(0, 1e5))
    m.above = pyo.Constraint(expr=m.z >= m.lot_size - 350)
    charge(m, payer, 0.8 * m.z, 0.3 * m.z)
    return Kind(lambda n, q, z: np.multiply.outer([0.8, 0.3], np.maximum(n * q - 350, 0)))


def loads(m, payer):
    m.z = pyo.Var(domain=pyo.PositiveIntegers)
    m.fit = pyo.Constraint(expr=m.lot_size <= 200 * m.z)
    charge(m, payer, 30 * m.z)
    return Kind(lambda n, q, z: (30 * np.ceil(n * q / 200 - 1e-9), 0))


def defined(m, payer):
    """An equality gives it, and one firm pays the other for it."""
    m.z = pyo.Var(bounds=(0, 1e6))
    m.same = pyo.Constraint(expr=2 * m.z == m.lot_size)
    charge(m, payer, 0.6 * m.z, -0.6 * m.z)
    return Kind(lambda n, q, z: (0.3 * n * q, -0.3 * n * q))


def freight(m, payer):
    m.z, size = pyo.Var(bounds=(0, 1)), m.shipment_size
    m.tariff = Disjunction(expr=[[size <= 170, m.z == 0.5], [size >= 170, m.z == 0.4]])
    charge(m, payer, 1000 * m.z)
    return Kind(lambda n, q, z: (np.where(q > 170 - 1e-8, 400, 500), 0))


def subsidy(m, payer):
    """A continuous decision that moves both: the payer bears a part of the other's cost."""
    m.z = pyo.Var(bounds=(0, 1))
    m.left = pyo.Var(bounds=(0, 1))
    m.rest = pyo.Constraint(expr=m.left == 1 - m.z)
    own = 300 * m.z**2 + m.left * 0.5 * m.lot_size
    charge(m, payer, own, m.left * 20_000 / m.shipment_size)
    jels.set_owner(m.z, payer)
    return Kind(
        lambda n, q, z: (300 * z**2 + (1 - z) * 0.5 * n * q, (1 - z) * 20_000 / q),
        np.linspace(0, 1, 21),
    )


def upgrade(m, payer):
    """A binary one."""
    m.z = pyo.Var(domain=pyo.Binary)
    charge(m, payer, m.z * (130 - 0.3 * m.lot_size), (1 - m.z) * 30_000 / m.shipment_size)
    jels.set_owner(m.z, payer)
    return Kind(lambda n, q, z: (z * (130 - 0.3 * n * q), (1 - z) * 30_000 / q), [0, 1])


def option(m, payer):
    """The same as a Disjunction."""
    m.on = pyo.Var(bounds=(0, 1))
    m.z = Disjunction(expr=[[m.on == 0], [m.on == 1]])
    charge(m, payer, m.on * (130 - 0.3 * m.lot_size), (1 - m.on) * 30_000 / m.shipment_size)
    jels.set_owner(m.z, payer)
    return Kind(lambda n, q, z: (z * (130 - 0.3 * n * q), (1 - z) * 30_000 / q), [0, 1])


def capacity(m, payer):
    """Written like an overflow, but named as a decision: a leader can bind the follower with it."""
    m.z = pyo.Var(domain=pyo.Integers, bounds=(1, 8))
    m.fit = pyo.Constraint(expr=m.lot_size <= 110 * m.z)
    charge(m, payer, 35 * m.z)
    jels.set_owner(m.z, payer)
    return Kind(
        lambda n, q, z: (35 * z, 0), list(range(1, 9)), lambda n, q, z: n * q <= 110 * z + 1e-7
    )


def dock(m, payer):
    """The same, continuous."""
    m.z = pyo.Var(bounds=(40, 400))
    m.fit = pyo.Constraint(expr=m.shipment_size <= m.z)
    charge(m, payer, 2 * m.z)
    jels.set_owner(m.z, payer)
    return Kind(lambda n, q, z: (2 * z, 0), np.linspace(40, 400, 19), lambda n, q, z: q <= z + 1e-8)


def favour(m, payer):
    """It costs its owner nothing, so the other firm gets what it likes."""
    m.z = pyo.Var(bounds=(0, 10))
    charge(m, payer, 0, (m.z - 3) ** 2 * 10)
    jels.set_owner(m.z, payer)
    return Kind(lambda n, q, z: (0, 0))


KINDS = [investment, machines, contract, overflow, lot_overflow, shared_overflow, loads, defined]
KINDS += [freight, subsidy, upgrade, option, capacity, dock, favour]


@pytest.mark.slow
@pytest.mark.parametrize("leader", OTHER)
@pytest.mark.parametrize("payer", OTHER)
@pytest.mark.parametrize("add", KINDS)
def test_both_firms_get_what_nested_grids_give(add, payer, leader):
    rng = np.random.default_rng(KINDS.index(add))
    for _ in range(ITEMS):
        item = Goyal(**{n: v * rng.uniform(0.6, 1.6) for n, v in Goyal.base_case.items()})
        model = jels.build(item)
        kind = add(model, payer)

        def costs(n, q, z, item=item, kind=kind):
            added = kind.costs(n, q, z)[:: 1 if payer == "buyer" else -1]
            allowed = kind.allowed(n, q, z) if kind.allowed else True
            plain = brute_games.plain_costs(item, n, q)
            return [np.where(allowed, a + b, np.inf) for a, b in zip(plain, added, strict=True)]

        owner = None if kind.values is None else payer
        result = jels.solve(model, regime=f"{leader}-led")
        assert result.status == "locally_optimal", (item, result)

        # The follower answers the leader's plan as reported, and no plan on the grid does better.
        z = model.z.disjuncts[1].binary_indicator_var if model.z.ctype is Disjunction else model.z
        plan = {"n": model.shipments.value, "q": model.shipment_size.value, "z": z.value}
        answered = brute_games.play(costs, leader, owner, kind.values, plan)
        assert [result.buyer, result.vendor] == pytest.approx(answered, rel=1e-6), (item, result)
        best = brute_games.play(costs, leader, owner, kind.values)[list(OTHER).index(leader)]
        assert -2e-3 < result.objective / best - 1 < 1e-6, (item, result)
