"""Freight rates with breaks: a Disjunction. A larger load pays a lower rate on all its units."""

import pyomo.environ as pyo
from pyomo.gdp import Disjunction

import jels

TARIFF = [(0, 300, 0.60), (300, 600, 0.45), (600, 1000, 0.40)]  # from, to, $ a unit

model = jels.build("stochastic-lead-time")
model.freight_rate = pyo.Var(bounds=(0, 1), doc="freight for each unit")
model.tariff = Disjunction(
    expr=[
        [model.shipment_size >= low, model.shipment_size <= high, model.freight_rate == rate]
        for low, high, rate in TARIFF
    ]
)
jels.add_cost(model, "freight", payer="buyer", amount=model.freight_rate * model.demand)

result = jels.solve(model)
print(result)
