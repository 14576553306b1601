"""Whole pallets: a new integer variable."""

import pyomo.environ as pyo

import jels

UNITS_PER_PALLET = 48

model = jels.build(jels.example("defective-backorders"))
model.pallets = pyo.Var(domain=pyo.PositiveIntegers, doc="pallets in each shipment")
model.whole_pallets = pyo.Constraint(expr=model.shipment_size == UNITS_PER_PALLET * model.pallets)

result = jels.solve(model)
print(result)
