"""The shapes that the profiles share. Time is counted in delivery cycles."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jels.formulations.language.algebra import Value


@dataclass(frozen=True)
class Stock:
    """One period of a stock that repeats. A jump is two points at the same time."""

    place: str
    name: str
    time: Value  # from 0, when a shipment leaves the vendor, to the period
    level: Value


@dataclass(frozen=True)
class Information:
    """The parameter values that stand for not knowing something, and for knowing it."""

    what: str
    without: dict[str, Any]
    known: dict[str, Any]


def vendor_stock(v: Any) -> Stock:
    """A lot builds up at the production rate, and its first shipment leaves once it is made."""
    m, q, busy = int(v.shipments), v.shipment_size, min(v.vendor_utilisation, 1)
    departures = np.arange(m)
    # Each departure appears twice, before and after. Then come the end of production, and the
    # start of the next lot's.
    time = np.r_[np.repeat(departures, 2)[1:], (m - 1) * busy, m - busy, m]
    gone = np.r_[np.arange(2, 2 * m + 1) // 2, np.floor((m - 1) * busy) + 1, m, m]
    made = np.minimum(1 + time / busy, m) + (time == m)
    order = np.lexsort((gone, time))
    return Stock("vendor", "stock", time[order], q * (made - gone)[order])


def falling(name: str, start: float, end: float) -> Stock:
    """A stock at the buyer that goes straight from `start` to `end` between two deliveries."""
    return Stock("buyer", name, np.array([0.0, 1.0]), np.array([start, end]))
