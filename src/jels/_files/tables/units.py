"""Units as headers and users state them, and the factor that takes one to a parameter's own."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from jels._files.tables.words import CURRENCIES, words


class Period(NamedTuple):
    """Its length, and how many make a year: 0 where that depends on the firm's calendar."""

    name: str
    days: float
    a_year: float
    many: int = 0  # as in "6 months"; 0 if none is stated


_PERIODS = {  # the words for one of it, for several, and for a rate
    Period("minute", 1 / 1440, 0): ("minute", "minutes", ""),
    Period("hour", 1 / 24, 0): (
        "hour hr stunde heure hora",
        "hours hrs stunden heures horas",
        "hourly",
    ),
    Period("shift", 0, 0): ("shift schicht", "shifts", ""),
    Period("working day", 0, 0): ("workday workdays weekday weekdays", "", ""),
    Period("day", 1, 365): (
        "day jour dia giorno dag 天",
        "days tage tagen jours dias giorni dagen",
        "daily",
    ),
    Period("week", 7, 52): (
        "week wk woche semaine semana settimana 周",
        "weeks wks wochen semaines semanas settimane weken",
        "weekly wkly",
    ),
    Period("fortnight", 14, 26): ("fortnight", "fortnights", "fortnightly"),
    Period("half month", 365 / 24, 24): ("", "", "semimonthly"),
    Period("month", 365 / 12, 12): (
        "month mo mth mnth monat mois mes mese maand",
        "months mos mths monate monaten meses mesi maanden",
        "monthly mthly pcm",
    ),
    Period("quarter", 365 / 4, 4): (
        "quarter qtr quartal trimestre kwartaal",
        "quarters",
        "quarterly",
    ),
    Period("year", 365, 1): (
        "year yr annum jahr annee ano anno jaar",
        "years yrs jahre jahren anos",
        "yearly annual annually annualised annualized",
    ),
    Period("part of a year", 0, 0): ("", "", "ytd mtd qtd unclear"),
}
_SINGULARS, _PLURALS, _ADJECTIVES = (
    {word: period for period, forms in _PERIODS.items() for word in forms[at].split()}
    for at in range(3)
)
_NOUNS = _SINGULARS | _PLURALS
_PER = {"per", "a", "pro", "par", "por", "each", "every", "al", "je"}
WHICH = {"last", "this", "prior", "previous", "prev", "current", "next", "fiscal", "first"}
_SHARES = {
    **dict.fromkeys(("percent", "percentage", "pct", "prozent", "pourcent", "porcentaje"), 0.01),
    **{"permille": 1e-3, "promille": 1e-3, "ppm": 1e-6, "dppm": 1e-6},
}
_PLAIN_SHARES = ("share", "shares", "fraction", "fractions", "ratio")
_SCALES = {
    **dict.fromkeys(("thousands", "thousand", "tsd", "tausend"), 1e3),
    **dict.fromkeys(("millions", "million", "mio"), 1e6),
    **dict.fromkeys(("cents", "pence"), 0.01),
}
_COUNTS = {"hundred": 100, "thousand": 1000, "million": 10**6, "dozen": 12}
_MONEY = {"money", "dollar", "dollars", "euro", "euros", *map(str.lower, CURRENCIES)}
AVERAGES = {"avg", "average", "mean"}
THINGS = {  # what an amount may be of, or for, without a change in its meaning
    *("unit", "units", "piece", "pieces", "pc", "pcs", "item", "items", "sku", "each", "ea"),
    *("stk", "stuck", "order", "po", "shipment", "delivery", "lot", "setup", "set", "up"),
}


@dataclass
class Unit:
    """What a text says of a unit."""

    per: list[Period] = field(default_factory=list)  # "per month", "monthly"
    spans: list[Period] = field(default_factory=list)  # "last month", "6 months", "weeks"
    lengths: list[Period] = field(default_factory=list)  # those in which a time may be measured
    is_length: bool = False  # "weeks", which unlike "week" cannot be short for "per week"
    share: float | None = None  # what 1 stands for: 0.01 for percent
    scale: float = 1.0
    money: bool = False
    sizes: list[str] = field(default_factory=list)  # the words behind `share` and `scale`
    others: list[str] = field(default_factory=list)  # the words that say none of this
    each: list[str] = field(default_factory=list)  # those of them that follow "per"

    def __bool__(self) -> bool:
        return bool(self.per or self.spans or self.share or self.scale != 1 or self.money)

    @property
    def text(self) -> str:
        """As --unit would say it."""
        period, times = next(iter(self.per or self.lengths or self.spans), None), []
        if period and period.many:
            times = [f"per {period.many} {period.name}s"]
        elif period:
            times = [f"{period.name}s" if self.is_length and not self.per else f"per {period.name}"]
        return " ".join([*self.sizes, *times])

    @property
    def is_percent(self) -> bool:
        return (self.share or 1) < 1


def read_unit(text: object, *, is_header: bool = True) -> Unit:
    """In a header, "share" is only a word: "Share of defects" may well hold percentages."""
    unit, left = Unit(), words(text)
    while left:
        word, per, many = left.pop(0), False, 0
        if word in _PER and left:
            word, per = left.pop(0), True
        if re.fullmatch(r"[1-9]\d{0,2}", word) and left[:1] and left[0] in _NOUNS:
            word, many = left.pop(0), int(word)
        if word in _ADJECTIVES or (per and word in _NOUNS):
            unit.per.append((_NOUNS | _ADJECTIVES)[word]._replace(many=many))
        elif word in _NOUNS:
            unit.spans.append(period := _NOUNS[word]._replace(many=many))
            dated = many or WHICH & set(unit.others[-1:])
            ends = not left or left[0] in WHICH or not period.days
            unit.lengths += [period] * bool(not dated and (word in _PLURALS or ends))
            unit.is_length |= word in _PLURALS and not dated
        elif per and (word in _COUNTS or re.fullmatch(r"(?!20\d\d)[1-9]\d{1,6}", word)):
            unit.scale /= _COUNTS.get(word) or int(word)
            unit.sizes.append(f"per {word}")
        elif word in _SCALES:
            unit.scale *= _SCALES[word]
            unit.sizes.append(word)
        elif word in _SHARES or (word in _PLAIN_SHARES and not is_header):
            unit.share = _SHARES.get(word, 1.0)
            unit.sizes.append(word)
        elif word in _MONEY:
            unit.money = True
        else:
            unit.others.append(word)
            unit.each += [word] * per
    return unit


class Misfit(Exception):
    """A unit that cannot be converted. The text says why."""


@dataclass(frozen=True)
class Target:
    """The unit that a value must be in."""

    text: str
    per: Period | None = None
    power: float = 1.0  # a deviation grows with the root of its period
    span: Period | None = None
    money: bool = False
    is_share: bool = False
    may_be_infinite: bool = False
    words: frozenset[str] = frozenset()  # by which its model describes it
    symbol: str = ""

    @classmethod
    def of(cls, name: str, declared: str, *, is_share: bool = False) -> "Target":
        """From a parameter's declared unit, or else from its name, as in weekly_demand_sd."""
        own, named = read_unit(declared), read_unit(name)
        per = next(iter(own.per or (() if own.spans else named.per)), None)
        span = next(iter(own.spans or (() if declared or per else named.spans)), None)
        deviation = bool({"sd", "std", "deviation"} & set(named.others)) and not own.per
        text = declared or (f"{span.name}s" if span else "a share" * is_share)
        text += f" per {per.name}" if per and not own.per else ""
        return cls(text.strip(), per, 0.5 if deviation else 1.0, span, own.money, is_share)

    @property
    def is_amount(self) -> bool:
        """Whether it has a unit, so that a percentage means nothing for it."""
        return bool(self.text) and not self.is_share

    def option(self, name: str, unit: Unit | None = None) -> str:
        """The option that says that `name` is in `unit`, or else in this one already."""
        stated = unit and (unit.text if self.per or self.span else " ".join(unit.sizes))
        spoken = self.text.replace("/", " per ").replace("$", "").strip() or "share"
        return f'--unit "{name}={stated or spoken}"'

    def factor(self, unit: Unit) -> float:
        """What takes an amount in `unit` to this one. A percentage is left to the caller."""
        if unit.is_percent and self.is_amount:
            raise Misfit("it is a percentage")
        if not self.text:
            return unit.scale
        if unit.money and not self.money:
            raise Misfit("it is money")
        if self.span:
            return unit.scale * self._duration(unit)
        if unit.is_length and not (unit.per or self.is_share):
            raise Misfit("it is a length of time")
        if self.per:
            return unit.scale * self._rate(unit) ** self.power
        if unit.per and not self.is_share:
            raise Misfit(f"it is per {unit.per[0].name}")
        return unit.scale

    def _duration(self, unit: Unit) -> float:
        assert self.span
        if not unit.lengths and unit.per:
            raise Misfit(f"it is per {unit.per[0].name}")
        period = _only(set(unit.lengths)) or self.span
        if not period.days:
            raise Misfit(f"the length of a {period.name} depends on your calendar")
        return period.days / self.span.days

    def _rate(self, unit: Unit) -> float:
        assert self.per
        stated = unit.per or [span for span in unit.spans if span.many] or unit.spans
        period = _only(set(stated)) or self.per
        if self.power != 1 and "variance" in unit.others:
            raise Misfit("it is a variance")
        if period == self.per:
            return 1.0
        if not period.a_year or not self.per.a_year:
            raise Misfit(f"it is per {period.name}, and only you know how many make a year")
        short = max(period.days, self.per.days) <= 14  # 365 days and 52 weeks do not quite agree
        ratio = self.per.days / period.days if short else period.a_year / self.per.a_year
        ratio /= period.many or 1
        averaged = self.power != 1 or AVERAGES & set(unit.others)
        if period.many and not unit.per and averaged and (self.power != 1 or ratio != 1):
            raise Misfit(f"it names a window of {period.many} {period.name}s, but no period")
        return ratio


def _only(periods: set[Period]) -> Period | None:
    if len(periods) > 1:
        names = sorted(f"{p.many} {p.name}s" if p.many else f"a {p.name}" for p in periods)
        raise Misfit(f"it names both {' and '.join(names)}")
    return next(iter(periods), None)
