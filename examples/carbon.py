"""A carbon tax and a cap on the same emissions, which come from deliveries and from stock."""

import jels

EMISSIONS = (
    "kg_per_delivery * deliveries_per_year"
    " + kg_per_unit_held * (buyer_average_stock + vendor_average_stock)"
)

result = jels.solve(
    jels.example("price-dependent"),
    constants={"kg_per_delivery": 900, "kg_per_unit_held": 4, "tax_per_kg": 0.08, "cap_kg": 4000},
    costs={"carbon_tax": {"payer": "vendor", "amount": f"tax_per_kg * ({EMISSIONS})"}},
    constraints={"carbon_cap": f"{EMISSIONS} <= cap_kg"},
)

print(result)
print(f"A permit for one more kg is worth {result.constraints['carbon_cap'].shadow_price:.2f}.")
