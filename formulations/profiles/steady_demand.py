"""Stock under any schedule: what has been made, shipped and used by each moment."""

from typing import Any

import numpy as np

from jels.formulations.profiles.shapes import Stock
from jels.formulations.steady_demand import schedule

RANKED = "shipment_policy"
WITHOUT_A_DEAL = {"shipment_policy": "equal"}


def stocks(v: Any) -> list[Stock]:
    n, lot = int(v.shipments), v.lot_size
    days, sizes = schedule(v.shipment_policy, v)
    start, making = -days[0] / v.delivery_cycle_days, v.vendor_utilisation * n
    departures = start + days / v.delivery_cycle_days
    # Each departure appears twice, before and after. Then come the end of production, and the
    # start of the next lot's.
    marks = np.clip([start + making, start + n], 0, n)
    time = np.r_[np.repeat(departures, 2)[1:], marks, n]
    gone = np.r_[np.arange(2, 2 * n + 1) // 2, np.searchsorted(departures, marks, "right"), n]
    order = np.lexsort((gone, time))
    time, shipped = time[order], np.r_[0.0, np.cumsum(sizes)][gone[order]]
    if making:
        made = lot * sum(np.clip((time - start - n * i) / making, 0, 1) for i in (0, 1))
    else:
        made = lot + 0 * time
    return [
        Stock("vendor", "stock", np.r_[time, n], np.r_[made - shipped, made[0]]),
        Stock("buyer", "stock", time, shipped - lot * time / n),
    ]
