"""Tell, without simulating, when a policy strains an assumption of its model.

Each sign is a ratio, or a rough estimate of the error as a share of the total. Its threshold is set
from measurements, which `jels bench formulas` repeats; see docs/simulate.md.
"""

from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np

from jels.benchmarks.simulation.review import defect_shares
from jels.benchmarks.simulation.settings import Settings
from jels.benchmarks.simulation.system import CannotPlay, system_of
from jels.formulations.language.columns import to_columns
from jels.formulations.language.model import Model, numeric_fields
from jels.formulations.registry import MODELS
from jels.solvers.options import Options
from jels.solvers.result import Result

_LONG_DELAY = 0.4  # in delivery cycles
_DEEP_RESERVE = 0.7  # the delay that the reorder point covers, in delivery cycles
_PLANNED_BACKORDERS = 0.04
_ERROR = 0.02

Sign = tuple[float, str]
"""A measure divided by its threshold, and what it means."""


def strain_note(item: Model, result: Result) -> str | None:
    """One line on the assumption that is strained most, if any is."""
    signs = _SIGNS.get(item.name)
    if not (signs and type(item) is MODELS[item.name] and result.policy and result.total):
        return None
    values = dict(item) | result.quantities | result.policy | {"total": abs(result.total)}
    numbers = {n: np.float64(x) if isinstance(x, float) else x for n, x in values.items()}
    freed = {n: values[n] for n in numeric_fields(type(item)) if n in result.policy}
    with np.errstate(all="ignore"):
        found = list(signs(item.model_copy(update=freed), SimpleNamespace(**numbers)))
    _, text = max((sign for sign in found if sign[0] > 1), default=(0, None))
    return text and f"{text}; check with jels simulate --improve."


def _late_deliveries(item: Model, v: Any) -> Iterator[Sign]:
    from jels.solvers.fast.run import solve_columns

    cycle, whose = v.delivery_cycle_days, "of this policy"
    if v.mean_delay_days > 0:
        alone = solve_columns(type(item), to_columns([item]), Options("buyer-led"))
        if alone.status[0] == "optimal" and alone.values["shipment_size"][0] < v.shipment_size:
            cycle *= alone.values["shipment_size"][0] / v.shipment_size
            whose = "that the buyer would choose"
    ratio = v.mean_delay_days / cycle
    yield (
        ratio / _LONG_DELAY,
        f"The formula lets no order overtake another, but the mean delay is {ratio:.2f} times the "
        f"delivery cycle {whose}",
    )
    reserve = (v.reorder_point - v.demand * v.fixed_lead_time_days / 365) / v.shipment_size
    if ratio <= _LONG_DELAY:
        yield (
            reserve / _DEEP_RESERVE,
            "The formula lets no order overtake another, but the reorder point allows for a delay "
            f"of {reserve:.2f} delivery cycles",
        )
    both = v.buyer_holding_cost + v.backorder_cost
    too_seldom = max(v.buyer_holding_cost / both - (1 - v.fill_rate), 0)
    if reserve < 1e-6:
        yield (
            both * v.shipment_size / 2 * too_seldom**2 / v.total / _PLANNED_BACKORDERS,
            "The formula allows no lower reorder point, but planned backorders may cost less",
        )


def _random_calls(v: Any, variance: float) -> Sign:
    """The vendor's extra stock, as for a queue. `variance` is a cycle's, over its squared mean."""
    busy = v.vendor_utilisation
    stock = v.shipment_size * variance * busy / max(1 - busy, 0) / 4
    return (
        v.vendor_holding_cost * stock / v.total / _ERROR,
        "The formula spaces the deliveries evenly, but they vary much beside the vendor's spare "
        "capacity",
    )


def _some_defects(mean: float, variance: float) -> Any:
    return defect_shares(mean, variance, np.random.default_rng(0), (2000, 1))


def _random_defects(item: Model, v: Any) -> Iterator[Sign]:
    mean, variance = v.defect_rate, v.defect_rate_variance
    yield _random_calls(v, variance / (1 - mean) ** 2)
    left = np.maximum(v.backorder_level - v.shipment_size * (1 - _some_defects(mean, variance)), 0)
    stock = np.mean(left**2) / (2 * v.shipment_size * (1 - mean))
    yield (
        (v.buyer_holding_cost + v.backorder_cost) * stock / v.total / _ERROR,
        f"The formula has every shipment clear the backlog, but {np.mean(left > 0):.0%} have too "
        "few good units",
    )


def _random_demand(item: Model, v: Any) -> Iterator[Sign]:
    try:
        system: Any = system_of(type(item))[1](vars(v), Settings())
    except CannotPlay:
        return
    buyer, size = system.buyer, v.shipment_size
    yield _random_calls(v, system.variation)
    swing = buyer.demand.variance / (2 * v.demand)
    yield (
        v.buyer_holding_cost * swing / v.total / _ERROR,
        "The formula takes demand to be smooth and normal, but it is erratic beside a shipment",
    )
    kept = size * (1 - buyer.inspected * _some_defects(v.defect_rate, buyer.defect_variance))
    safety_stock = buyer.reorder_point - v.demand * buyer.lead_time
    short = np.maximum(min(buyer.reorder_point, system.usable) - safety_stock - kept, 0)
    price = v.stockout_cost + v.lost_sale_cost * (1 - v.backorder_fraction)
    yield (
        price * short.mean() * v.deliveries_per_year / v.total / _ERROR,
        "The formula gives every shipment the mean share of defects, but a worse one runs out "
        "before the next arrives",
    )


_SIGNS: dict[str, Callable[[Model, Any], Iterator[Sign]]] = {
    "stochastic-lead-time": _late_deliveries,
    "defective-backorders": _random_defects,
    "sublot-inspection": _random_demand,
}
