"""Stock with a fixed share of defects and no shortages."""

from typing import Any

from jels.formulations.profiles.shapes import Stock, falling, vendor_stock


def stocks(v: Any) -> list[Stock]:
    defects = v.defect_rate * v.shipment_size
    return [
        vendor_stock(v),
        falling("good units", v.shipment_size - defects, 0),
        falling("defective units", defects, defects),
    ]
