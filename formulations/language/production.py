"""The vendor's production cycle, which all the models share."""

from jels.formulations.language.algebra import Value
from jels.formulations.language.sheet import Sheet


def production_cycle(
    sheet: Sheet, *, shipments: Value, size: Value, outflow: Value, days_per_year: int = 365
) -> tuple[Value, Value, Value]:
    """Deliveries a year, runs a year, and the vendor's average stock, with equal shipments.

    `outflow` is what the vendor ships in a year, defective units included. The first shipment
    leaves as soon as it is made.
    """
    m, q = shipments, size
    deliveries = sheet.policy("deliveries_per_year", "", outflow / q)
    setups = cycle_times(sheet, m, deliveries, days_per_year)

    busy = sheet.quantity("vendor_utilisation", outflow / sheet.parameters.production_rate)
    stock = sheet.quantity("vendor_average_stock", q / 2 * (busy + (m - 1) * (1 - busy)))
    # The smooth envelope of the saw-tooth: exact when production ends just as a shipment leaves,
    # and otherwise too high by less than one shipment.
    sheet.quantity("vendor_peak_stock", q * (1 + (m - 1) * (1 - busy)))
    peak_caveat(sheet)
    return deliveries, setups, stock


def peak_caveat(sheet: Sheet) -> None:
    sheet.caveat(
        "vendor_peak_stock may overstate the true peak by up to one shipment. So a limit on it is "
        "safe, but may rule out a better policy that would fit.",
        on=["vendor_peak_stock"],
    )


def cycle_times(sheet: Sheet, shipments: Value, deliveries: Value, days_per_year: int) -> Value:
    """Declare the days between deliveries and between runs. Returns the runs a year."""
    setups = sheet.quantity("setups_per_year", deliveries / shipments)
    sheet.quantity("delivery_cycle_days", days_per_year / deliveries)
    sheet.quantity("production_cycle_days", days_per_year / setups)
    return setups
