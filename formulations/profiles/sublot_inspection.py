"""Stock under sublot inspection: the expected levels from which eq. (3) is built."""

from typing import Any

from jels.formulations.profiles.shapes import Information, Stock, falling, vendor_stock

INFORMATION = Information(  # Table 6
    "that demand is normally distributed",
    without={"demand_distribution": "distribution-free"},
    known={"demand_distribution": "normal"},
)


def stocks(v: Any) -> list[Stock]:
    kept = v.shipment_size * (1 - v.inspected_fraction * v.defect_rate)
    peak = v.buyer_peak_stock
    return [vendor_stock(v), falling("expected stock", peak, peak - kept)]
