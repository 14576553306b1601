"""A fill-rate floor: meet 98% of demand from stock, and see what the promise costs."""

import jels

item = jels.example("stochastic-lead-time")
free = jels.solve(item)
result = jels.solve(item, constraints={"service": "fill_rate >= 0.98"})

print(result)
print(
    f"Raising the fill rate from {free.quantities['fill_rate']:.1%} to 98% "
    f"costs {result.total - free.total:.2f} a year."
)
