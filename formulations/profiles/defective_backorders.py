"""Stock with planned backorders, for shipments that have the mean share of defects."""

from typing import Any

import numpy as np

from jels.formulations.profiles.shapes import Stock, falling, vendor_stock


def stocks(v: Any) -> list[Stock]:
    defects = v.defect_rate * v.shipment_size
    good, backlog = v.shipment_size - defects, v.backorder_level
    time = np.array([0, max(1 - backlog / good, 0), 1])
    net = good * (1 - time) - backlog
    return [
        vendor_stock(v),
        Stock("buyer", "good units", time, np.maximum(net, 0)),
        falling("defective units", defects, defects),  # returned with the next delivery
        Stock("buyer", "backlog", time, np.minimum(net, 0)),
    ]
