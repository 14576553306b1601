"""A truck's capacity: one constraint, and what a larger truck would save."""

import jels

item = jels.example("stochastic-lead-time")
result = jels.solve(item, constraints={"truck": "shipment_size <= 120"})

print(result)
print(f"Room for one more unit saves {-result.constraints['truck'].shadow_price:.2f} a year.")
