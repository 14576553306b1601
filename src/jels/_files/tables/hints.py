"""What a header may mean, by the trade's usual names, and advice that can be pasted."""

import re
from collections.abc import Collection, Sequence
from difflib import SequenceMatcher
from keyword import iskeyword
from typing import Any

import pandas as pd

from jels._files.tables.headers import key
from jels._files.tables.units import read_unit
from jels._files.tables.words import MONTHS, words

HOLDING_RATE, PRICE, LEAD_TIME = "a holding rate", "a price", "a lead time"

_ALIKE = 0.8
FILLERS = {"avg", "average", "mean", "total", "of", "in", "last", "est", "estimated", "expected"}
_COUNTS = {"unit", "units", "qty", "quantity", "pcs", "pieces", "ea", "each"}
_HOLDING = r"(inventory |stock )?(holding|carrying|carry|storage)"
_DEMAND = "demand|usage|consumption|sales|sold|forecast|offtake|bedarf|verbrauch|absatz|demanda"
_DEVIATION = r"sd|std ?(dev(iation)?)?|st ?dev|standard deviation|deviation|sigma"
_USUAL = {  # the first that fits counts
    "weekly_demand_sd": rf"(({_DEMAND}) )?({_DEVIATION})( ({_DEMAND}))?|forecast error",
    "demand": rf"({_DEMAND})( (rate|volume|forecast))?|(forecast|forecasted) demand",
    "order_cost": r"(fixed )?((re)?order(ing)?|po|purchase order) (cost|fee)|cost (order|po)"
    r"|bestellkosten",
    "setup_cost": r"(set ?up|change ?over) cost|cost set ?up|rustkosten",
    HOLDING_RATE: rf"{_HOLDING}( cost)? (rate|factor|share|fraction)|(interest|capital) rate"
    r"|cost capital|lager(kosten|zins)satz",
    "vendor_holding_cost": rf"(vendor|supplier)( s)? {_HOLDING}( cost)?",
    "buyer_holding_cost": rf"(buyer( s)? )?{_HOLDING}( (cost|charge))?|lager(haltungs)?kosten",
    "production_rate": r"(production|supplier|vendor|plant|line) (rate|capacity|output)|capacity",
    "shipment_cost": r"(freight|transport(ation)?|shipping|delivery|truck) (cost|fee)|freight",
    "backorder_cost": r"(back ?order|backlog|shortage) (cost|penalty)",
    "stockout_cost": r"(stock ?out|shortage) (cost|penalty)",
    "defect_rate": r"(defects?|defective|scrap|rejects?|rejection) (rate|ratio)|ausschussquote",
    "inspection_cost": r"(inspection|screening|qc) cost",
    "mean_delay_days": r"(delivery )?(delay|lateness)",
    "selling_price": r"(retail|sales?|sell) price",
    LEAD_TIME: r"((supplier|vendor|delivery|replenishment|purchase|planned) )?(lead ?time|lt)"
    r"|delivery time|lieferzeit|delai( de livraison)?",
    PRICE: r"((purchase|standard|item|buy) )?(cost|price)|cogs|preis|einkaufspreis",
}
_IN_PERCENT = {
    "defect_rate": r"defects?|defective|scrap|rejects?|ausschuss",
    HOLDING_RATE: rf"{_HOLDING}( cost| charge)?|interest",
}
_CALENDAR = {  # how a header names one of each period; the first that fits counts
    "week": r"\b(w|wk|cw|kw|week) \d\d?\b",
    "quarter": r"\bq [1-4]\b",
    "6 months": r"\bh [12]\b",
    "month": rf"\b({MONTHS})(r?uary?|ch|il|[eityz]|ust|(t?em|o)ber)?\b|^(m|month|p) \d\d?$"
    r"|\b20\d\d (0?\d|1[0-2])\b|\b(0?\d|1[0-2]) 20\d\d\b",
    "year": r"\b(20|fy )\d\d\b",
}
_DAYS = {"day": 1, "week": 7, "month": 30, "quarter": 91, "year": 365}
PART_OF_YEAR = re.compile("|".join(list(_CALENDAR.values())[:-1]))


def meanings(header: Any) -> list[str]:
    """The parameters, or the other things, for which this is a usual name."""
    unit = read_unit(header)
    rest = [word for word in unit.others if word not in FILLERS and not word.isdecimal()]
    kept = [word for word in rest if word not in _COUNTS]
    whole, bare = (" ".join(kept[:n]).replace("costs", "cost") for n in (None, -1))
    if unit.per and not unit.money and rest and whole in ("", "volume"):  # "Annual Units"
        return ["demand"]
    for core in (whole, bare) if kept[-1:] == unit.each[-1:] else (whole,):  # "$ per order"
        for table in (_IN_PERCENT if unit.is_percent else {}, _USUAL):
            if found := [name for name, pattern in table.items() if re.fullmatch(pattern, core)]:
                is_sum = found == [PRICE] and (unit.per or "total" in unit.others)
                return [] if is_sum else found
    return []


def likeliest(
    header: Any, names: Collection[str], parameters: Collection[str], lead_time: str | None
) -> str | None:
    """Which of `names` a header stands for, or resembles. `lead_time` is the model's for that."""
    usual = [lead_time if meant == LEAD_TIME else meant for meant in meanings(header)]
    if meant := next((name for name in usual if name in names), None):
        return meant
    if usual and not (usual == ["demand"] and "demand_scale" in names):
        names = [name for name in names if name not in parameters]
    if {"qty", "quantity"} & set(words(header)):
        names = [name for name in names if not name.endswith("_cost")]
    likeness, name = max(((_likeness(header, name), name) for name in names), default=(0, ""))
    return name if likeness >= _ALIKE else None


def _likeness(header: Any, name: str) -> float:
    text, wanted = key(header)[:100], key(name)
    matcher = SequenceMatcher(None, text, wanted)
    ratio = matcher.ratio() if matcher.quick_ratio() >= _ALIKE else 0.0
    longer = len(wanted) > 3 and wanted in text
    whole_words = f"_{'_'.join(words(header))}_" in f"_{name}_"
    shorter = len(text) >= max(6, len(wanted) / 2) and whole_words
    return max(ratio, _ALIKE + min(len(wanted), len(text)) / 1000 if longer or shorter else 0.0)


def spread_of(header: Any) -> str | None:
    """The parameter that stands for the variability in a column, of demand or of lead time."""
    rest, count = re.subn(rf"\b({_DEVIATION}|variance|variability|cv)\b", "", spaced(header))
    if count and {LEAD_TIME, "mean_delay_days"} & set(meanings(rest)):
        return "mean_delay_days"
    is_demand = count and {"demand", "weekly_demand_sd"} & {*meanings(rest), *meanings(header)}
    return "weekly_demand_sd" if is_demand else None


def period_of(headers: Sequence[Any]) -> str | None:
    """The period for which each of these columns stands, by their names or their dates' gaps."""
    texts = [spaced(header) for header in headers]
    if re.search(rf"\d (\d+|{MONTHS}) \d", texts[0]):
        dates = pd.to_datetime(
            pd.Series(headers, dtype=str), errors="coerce", format="%Y-%m-%d", exact=False
        )
        gap = dates.diff().dt.days.abs().median()
        return next((period for period, days in _DAYS.items() if abs(gap / days - 1) < 0.1), None)
    fits = (p for p, name in _CALENDAR.items() if all(re.search(name, text) for text in texts))
    return next(fits, None)


def spaced(header: Any) -> str:
    """Its words, with a space between them and for each slash."""
    return " ".join(words(str(header).replace("/", " ")))


def year_of_months(headers: Sequence[Any]) -> tuple[int, int] | None:
    """The first and last of the latest twelve columns in a row that are months."""
    months = "".join("m" if re.search(_CALENDAR["month"], spaced(h)) else " " for h in headers)
    first = months.rfind("m" * 12)
    return None if first < 0 else (first, first + 11)


def pasteable(header: Any) -> str:
    """The header without what a shell would act on inside double quotes. It still matches."""
    return " ".join(re.sub(r'["`\\!]|\$(?![)\]/ ]|$)', " ", str(header)).split())


def formula_name(header: Any) -> str:
    """How a formula of --derive names this column."""
    name = "_".join(re.findall(r"[^\W_]+", str(header).casefold()))
    usable = name.isidentifier() and not iskeyword(name) and key(name) == key(header).strip("%")
    return name if usable else f"'{pasteable(str(header).replace(chr(39), ' '))}'"


def holding_advice(name: str, rate: Any, headers: Sequence[Any], *, may_be_percent: bool) -> str:
    """How to get the holding cost `name` from the column `rate`."""
    price = next((header for header in headers if PRICE in meanings(header)), None)
    if price is None:
        return "add a column with each item's price, and multiply the two with --derive"
    advice = f'--derive "{name} = {formula_name(price)} * {formula_name(rate)}"'
    if may_be_percent:
        advice += f' --unit "{formula_name(rate).strip(chr(39))}=percent"'
    if per := read_unit(rate).per:
        advice += f' --unit "{name}=per {per[0].name}"'
    return advice
