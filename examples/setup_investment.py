"""Investment to cut the set-up cost: a new variable, which takes over a cost term.

Each halving of the set-up cost takes the same sum, as in Porteus (1985), Investing in reduced
setups in the EOQ model, Management Science 31(8), 998-1010.
"""

import pyomo.environ as pyo

import jels

COST_OF_HALVING = 2000
INTEREST = 0.1

model = jels.build(jels.example("stochastic-lead-time"))
model.new_setup_cost = pyo.Var(bounds=(1, model.setup_cost), doc="set-up cost after investing")
model.vendor_setup.set_value(model.new_setup_cost * model.setups_per_year)

halvings = pyo.log(model.setup_cost / model.new_setup_cost) / pyo.log(2)
jels.add_cost(model, "investment", payer="vendor", amount=INTEREST * COST_OF_HALVING * halvings)

result = jels.solve(model)
print(result)
