"""Stock at the vendor, in the buyer's warehouse and on display."""

from typing import Any

import numpy as np

from jels.formulations.profiles.shapes import Stock, vendor_stock


def stocks(v: Any) -> list[Stock]:
    transfers, q = int(v.transfers), v.transfer_size
    steps = np.repeat(np.arange(transfers + 1), 2)
    elapsed = np.linspace(0, 1, 101)
    shown = q * (1 - elapsed) ** (1 / (1 - v.stock_elasticity))  # solves dI/dt = -alpha I^beta
    return [
        vendor_stock(v),
        Stock("buyer", "warehouse", steps[1:-1] / transfers, q * (transfers - 1 - steps[:-2])),
        Stock("display", "stock", elapsed / transfers, shown),
    ]
