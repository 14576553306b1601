"""Stock with late deliveries: at each moment, its mean over the exponential delay."""

from typing import Any

import numpy as np

from jels.formulations.profiles.shapes import Stock, vendor_stock
from jels.formulations.stochastic_lead_time import DAYS_PER_YEAR


def stocks(v: Any) -> list[Stock]:
    daily = v.demand / DAYS_PER_YEAR
    mu = daily * v.mean_delay_days  # the mean demand during a delay
    time = 1 - np.linspace(1, 0, 101) ** 2  # closest together where the backlog grows
    position = v.reorder_point - daily * v.fixed_lead_time_days + v.shipment_size * (1 - time)
    backlog = mu * np.exp(-position / mu) if mu else 0 * time
    return [
        vendor_stock(v),
        Stock("buyer", "expected stock", time, position - mu + backlog),
        Stock("buyer", "expected backlog", time, -backlog),
    ]
