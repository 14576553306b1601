"""The share defective, and its variance between lots."""

import re

import numpy as np

from jels._catalogue.estimate.findings import FEW, counted, ratio
from jels._catalogue.estimate.history import History
from jels._files.tables.column import with_percent
from jels.formulations.language.errors import InputError, shown

_SAYS_PERCENT = re.compile(r"%|percent|pct|pro[zc]ent|pourcent|porcent", re.IGNORECASE)
_SAYS_SHARE = re.compile(
    r"(?<![a-z])(rate|share|ratio|fraction|proportion|taux|tasa|ppm)|quote|anteil", re.IGNORECASE
)


def estimate_defects(history: History, deliveries: np.ndarray) -> dict[str, np.ndarray]:
    findings = history.findings
    blank = history.sums(deliveries & ~history.filled("defective"))
    lots = history.require("defective", deliveries & history.filled("defective"))
    size = np.ones(len(lots))
    if "quantity" in history.numbers:
        lots, size = history.require("quantity", lots), history.numbers["quantity"].values
        lots &= history.refuse("quantity", lots & (size == 0), "must be above 0 in a lot")
    lots, share, whole_units = _shares(history, lots, size)

    count, units = history.sums(lots), history.sums(lots, size)
    rate = ratio(history.sums(lots, share * size), units)
    # One-way analysis of variance, with the units of a lot as its observations.
    between = ratio(history.sums(lots, size * (share - rate[history.items]) ** 2), count - 1)
    within = ratio(history.sums(lots, size * share * (1 - share)), units - count)
    noise = np.where(history.sums(lots & ~whole_units) == 0, within, 0)
    usual_size = ratio(units - ratio(history.sums(lots, size**2), units), count - 1)
    variance = np.clip(ratio(between - noise, usual_size), 0, rate * (1 - rate))

    spoilt = rate >= 1
    findings.flag("no defect rate", count == 0, "no inspected lots")
    findings.flag("no defect rate", spoilt, "every unit is defective")
    findings.flag("too few", (count > 0) & (count < FEW), lambda at: counted(count[at], "lot"))
    findings.flag("too few", (count > 1) & np.isnan(variance), "one unit in each lot")
    findings.flag(
        "blank defects",
        (count > 0) & (blank > 0),
        lambda at: f"{counted(blank[at], 'line')} taken as not inspected, rather than as 0",
    )
    return {
        "defect_rate": np.where(spoilt, np.nan, rate),
        "defect_rate_variance": np.where(spoilt, np.nan, variance),
        "inspected_lots": count,
    }


def _shares(
    history: History, lots: np.ndarray, size: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The lots that can be used, the share defective, and where a lot is a number of units."""
    values = history.numbers["defective"].values
    lots = lots & history.refuse("defective", lots & (values < 0), "must not be negative")
    whole_units = (size == np.floor(size)) & ("quantity" in history.numbers)
    signed = _percent_signs(history) & lots
    if 2 * (signed & (values > 0)).sum() > (lots & (values > 0)).sum():
        bare = lots & ~signed & (values > 0)
        lots &= history.refuse("defective", bare, "must have a % sign, as on most lines")
        whole: float | None = 1
    else:
        stray = signed & (values > 0)
        lots &= history.refuse("defective", stray, "must not be a percentage, as most are not")
        whole = _whole(history, values[lots], whole_units[lots])
    if whole is None:
        lots &= history.refuse("defective", lots & (values > size), "must not exceed the quantity")
        if whole_units[lots].all():
            broken = lots & (values != np.floor(values))
            lots &= history.refuse("defective", broken, "must be a whole count, as on most lines")
        return lots, ratio(values, size), whole_units & (values == np.floor(values))
    kind = "shares of each lot" if whole == 1 else "percentages, so that 2 is 2%"
    history.findings.notes.append(
        f"Read the column {shown(history.header('defective'))} as {kind}."
    )
    lots &= history.refuse("defective", lots & (values > whole), "must be at most 100%")
    return lots, values / whole, whole_units


def _percent_signs(history: History) -> np.ndarray:
    marked = with_percent(history.cells["defective"], history.table, history.positions["defective"])
    return marked | np.zeros(len(history.items), dtype=bool)


def _whole(history: History, values: np.ndarray, whole_units: np.ndarray) -> float | None:
    """The plain number that means a whole lot, 1 or 100, or None if the numbers are counts."""
    header, sized = history.header("defective"), "quantity" in history.numbers
    some = values[values > 0]
    if not len(some):
        return None
    fractions, small = (some != np.floor(some)).mean() > 0.1, (some < 1).mean() > 0.9
    if history.table.shown_as_percent(history.positions["defective"], "sign").any():
        return 100
    if _SAYS_PERCENT.search(str(header)):
        if some.max() > 1 and not small:
            return 100
        doubt = "a share or a percentage"
    elif _SAYS_SHARE.search(str(header)):
        if some.max() <= 1 and small:
            return 1
        doubt = "a count, a share or a percentage"
    elif not sized and not small:
        raise InputError("--defective: counts need --quantity; percentages need a % sign")
    elif sized and not (fractions and (small or whole_units.all())):
        return None
    elif some.max() <= 1 and small and (not sized or whole_units.all()):
        return 1
    else:
        doubt = "an amount, a share or a percentage"
    example = max(some[:1000], key=lambda value: value % 1 > 0)
    raise InputError(
        f"--defective = {shown(header)}: {example:g} may be {doubt}. Write shares with a % sign, "
        "as in 2.5%, or give whole counts under a header such as 'Defective'."
    )
