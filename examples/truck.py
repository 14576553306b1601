"""A truck's capacity, in Pyomo's own way: one constraint, and its dual."""

import pyomo.environ as pyo

import jels

model = jels.build("stochastic-lead-time")
model.truck = pyo.Constraint(expr=model.shipment_size <= 120)
model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

results = pyo.SolverFactory("jels").solve(model, tee=True)
pyo.assert_optimal_termination(results)
print(f"Room for one more unit saves {-model.dual[model.truck]:.2f} a year.")
