"""The vendor's production cycle, which all the models share."""

from collections.abc import Callable
from typing import Any

from jels.formulations.language.algebra import Value
from jels.formulations.language.kinds import Advice, hard, held_by, mean, upper_estimate
from jels.formulations.language.sheet import Sheet

RATES = ("deliveries_per_year", "setups_per_year", "vendor_utilisation")
CYCLES = ("delivery_cycle_days", "production_cycle_days")

MARGIN = Advice("It has no worst value: leave a margin, and try the policy with jels simulate.")
SERVICE = Advice("It is the share over many cycles; to be safe in most, ask for more.")
_OVERSTATED = (
    "vendor_peak_stock may overstate the true peak by up to one shipment. So a limit on it is "
    "safe, but may rule out a better policy that would fit."
)
_UNEVEN_PEAK = Advice(
    "It takes the calls at their mean interval. Uneven ones can leave more than a lot, where the "
    "vendor has little spare capacity and starts early. It has no worst value, so leave a margin."
)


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
    return deliveries, setups, stock


def even_calls(sheet: Sheet, *, exact_peak: bool = False) -> None:
    """Say what the cycle's quantities are, if the buyer calls at even intervals."""
    hard(sheet, *RATES, *CYCLES)
    mean(sheet, "vendor_average_stock", above=held_by("vendor_peak_stock"))
    if exact_peak:
        hard(sheet, "vendor_peak_stock")
    else:
        upper_estimate(sheet, "vendor_peak_stock", _OVERSTATED)


def random_calls(sheet: Sheet, varies: Callable[[Any], Any]) -> None:
    """The same, if the buyer calls at random for the items of which `varies` is true."""
    mean(sheet, *RATES, *CYCLES, varies=varies, above=MARGIN, below=MARGIN)
    mean(sheet, "vendor_average_stock", above=MARGIN)
    upper_estimate(sheet, "vendor_peak_stock", f"If the calls come evenly, {_OVERSTATED}")
    mean(sheet, "vendor_peak_stock", varies=varies, above=_UNEVEN_PEAK)


def cycle_times(sheet: Sheet, shipments: Value, deliveries: Value, days_per_year: int) -> Value:
    """Declare the days between deliveries and between runs. Returns the runs a year."""
    setups = sheet.quantity("setups_per_year", deliveries / shipments)
    sheet.quantity("delivery_cycle_days", days_per_year / deliveries)
    sheet.quantity("production_cycle_days", days_per_year / setups)
    return setups
