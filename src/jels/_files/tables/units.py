"""Units as headers and users state them, and the factor that takes one to a parameter's own."""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import NamedTuple


class Period(NamedTuple):
    """Its length, and how many make a year: 0 where that depends on the firm's calendar."""

    name: str
    days: float
    a_year: float
    many: int = 0  # as in "6 months"; 0 if none is stated


_PERIODS = {  # its nouns, and then its adjectives
    Period("minute", 1 / 1440, 0): ("minute minutes", ""),
    Period("hour", 1 / 24, 0): (
        "hour hours hr hrs stunde stunden heure heures hora horas",
        "hourly",
    ),
    Period("shift", 0, 0): ("shift shifts schicht", ""),
    Period("working day", 0, 0): ("workday workdays weekday weekdays arbeitstage werktage", ""),
    Period("day", 1, 365): (
        "day days tage tagen jour jours dia dias giorno giorni dag dagen 天",
        "daily taglich tages journalier journaliere quotidien diario diaria giornaliero 日",
    ),
    Period("week", 7, 52): (
        "week weeks wk wks woche wochen semaine semaines semana semanas settimana weken 周",
        "weekly wkly wochentlich hebdomadaire semanal settimanale",
    ),
    Period("fortnight", 14, 26): ("fortnight fortnights", "fortnightly biweekly"),
    Period("month", 365 / 12, 12): (
        "month months mo mos mth mths mnth monat monate mois mes meses mese mesi maand maanden",
        "monthly mthly pcm monatlich monats mensuel mensuelle mensual mensal mensile 月",
    ),
    Period("quarter", 365 / 4, 4): (
        "quarter quarters qtr quartal trimestre kwartaal",
        "quarterly trimestriel trimestral",
    ),
    Period("year", 365, 1): (
        "year years yr yrs annum jahr jahre annee ano anos anno jaar",
        "yearly annual annually annualised annualized jahrlich jahres annuel annuelle anual 年",
    ),
    Period("part of a year", 0, 0): ("", "ytd mtd qtd"),
}
_NOUNS = {word: period for period, (nouns, _) in _PERIODS.items() for word in nouns.split()}
_ADJECTIVES = {word: period for period, (_, words) in _PERIODS.items() for word in words.split()}
_SINGULAR = ("mois", "mes")
_AFTER_PER = {"h": "hour", "d": "day", "tag": "day", "w": "week", "y": "year", "an": "year"}
_PER = {"per", "a", "pro", "par", "por", "each", "every", "al", "je"}
_SHARES = {
    **dict.fromkeys(("percent", "percentage", "pct", "prozent", "pourcent", "porcentaje"), 0.01),
    **{"permille": 1e-3, "promille": 1e-3, "ppm": 1e-6, "dppm": 1e-6},
}
_PLAIN_SHARES = ("share", "shares", "fraction", "fractions", "ratio")
_SCALES = {
    **dict.fromkeys(("thousands", "thousand", "000", "tsd", "tausend"), 1e3),
    **dict.fromkeys(("millions", "million", "mio"), 1e6),
    **dict.fromkeys(("cents", "pence"), 0.01),
}
_COUNTS = {"hundred": 100, "thousand": 1000, "million": 10**6, "dozen": 12}
CURRENCIES = [
    "USD",
    "EUR",
    "GBP",
    "CHF",
    "JPY",
    "CNY",
    "RMB",
    "CAD",
    "AUD",
    "NZD",
    "INR",
    "BRL",
    "MXN",
    "SEK",
    "NOK",
    "DKK",
    "PLN",
    "CZK",
    "HUF",
    "TWD",
    "KRW",
    "ZAR",
]
_MONEY = {"money", "dollar", "dollars", "euro", "euros", *map(str.lower, CURRENCIES)}
_SPELLINGS = {
    r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})": " ",  # MonthlyDemand
    r"(?i)\bk ?(?=[$€£]|usd|eur|gbp)|(?<=[$€£])k\b": " thousand ",
    r"(?i)\bp\.? ?a\b\.?": " per year ",
    r"(?i)\bper cent\b|%": " percent ",
    r"(?i)\bper mille\b|‰": " permille ",
    r"(?i)\b(working|business|work|trading)[\W_]*days?(?![a-z])": "workdays",
    r"(?i)\b(bi|calendar)[- ]": lambda found: "bi" * (found[1].lower() == "bi"),
    r"(?i)\b(tages|monats|jahres)(?=\w)": r"\1 ",
    r"(?i)\bwochen(?=\w)": "wochentlich ",
    r"(?i)\b(taglich|wochentlich|monatlich|jahrlich)e[rsn]?\b": r"\1",
    r"(?<=\d),(?=000)": "",
    r"(?<=000)'?s\b": "",
    r"[$£¤¥\u20a0-\u20bf]": " money ",
    r"[天日周月年]": r" \g<0> ",
    "/": " per ",
}


def words(text: object) -> list[str]:
    """A header's words and numbers, in lower case and without accents."""
    plain = unicodedata.normalize("NFKD", str(text)[:200])
    plain = "".join(letter for letter in plain if not unicodedata.combining(letter))
    for pattern, spelling in _SPELLINGS.items():
        plain = re.sub(pattern, spelling, plain)  # type: ignore[call-overload]
    return re.findall(r"\d+|[^\W\d_]+", unicodedata.normalize("NFC", plain).casefold())


@dataclass
class Unit:
    """What a text says of a unit."""

    per: list[Period] = field(default_factory=list)  # "per month", "monthly"
    spans: list[Period] = field(default_factory=list)  # "weeks", "last 6 months"
    share: float | None = None  # what 1 stands for: 0.01 for percent
    scale: float = 1.0  # "in thousands", "per 100"
    money: bool = False
    is_length: bool = False  # "weeks", which unlike "week" cannot be short for "per week"
    others: list[str] = field(default_factory=list)  # the words that say none of this

    def __bool__(self) -> bool:
        return bool(self.per or self.spans or self.share or self.scale != 1 or self.money)

    @property
    def text(self) -> str:
        """As --unit would say it."""
        period = next(iter(self.per or [s for s in self.spans if not s.many] or self.spans), None)
        parts = [next((word for word, size in _SHARES.items() if size == self.share), "")]
        parts += [next((word for word, size in _SCALES.items() if size == self.scale), "")]
        if period and period.many:
            parts += [f"per {period.many} {period.name}s"]
        elif period:
            parts += [
                f"{period.name}s" if self.is_length and not self.per else f"per {period.name}"
            ]
        return " ".join(filter(None, parts)) or "scaled" * (self.scale != 1)

    @property
    def is_percent(self) -> bool:
        return (self.share or 1) < 1


def read_unit(text: object, *, is_header: bool = True) -> Unit:
    """In a header, "share" is only a word: "Share of defects" may well hold percentages."""
    unit, left = Unit(), words(text)
    while left:
        word, per, count = left.pop(0), False, 0
        if word in _PER and left:
            word, per = left.pop(0), True
        if word.isdecimal() and word != "000" and left[:1] and left[0] in _NOUNS and len(word) < 4:
            word, count = left.pop(0), int(word)
        noun = _NOUNS.get(_AFTER_PER.get(word, word) if per else word)
        if noun or word in _ADJECTIVES:
            period = (noun or _ADJECTIVES[word])._replace(many=count)
            (unit.spans if noun and not per else unit.per).append(period)
            unit.is_length |= bool(
                noun and not (per or count) and word not in _SINGULAR and word[-1] == "s"
            )
        elif per and (word in _COUNTS or re.fullmatch("10{1,6}", word)):
            unit.scale /= _COUNTS.get(word) or int(word)
        elif word in _SCALES or (word == "1000" and unit.others[-1:] in (["x"], ["in"])):
            unit.scale *= _SCALES.get(word, 1e3)
        elif word in _SHARES or (word in _PLAIN_SHARES and not is_header):
            unit.share = _SHARES.get(word, 1.0)
        elif word in _MONEY:
            unit.money = True
        else:
            unit.others.append(word)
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

    def option(self, name: str) -> str:
        """The option that says that `name` is in this unit already."""
        spoken = self.text.replace("/", " per ").replace("$", "").strip() or "share"
        return f'--unit "{name}={spoken}"'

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
        spans = {span for span in unit.spans if not span.many}
        spans = spans or {_NOUNS["week"] for letter in unit.others[-1:] if letter == "w"}
        if not spans and unit.per:
            raise Misfit(f"it is per {unit.per[0].name}")
        period = _only(spans) or self.span
        if not period.days:
            raise Misfit(f"the length of a {period.name} depends on your calendar")
        return period.days / self.span.days

    def _rate(self, unit: Unit) -> float:
        assert self.per
        stated = unit.per or [span for span in unit.spans if span.many] or unit.spans
        period = _only(set(stated)) or self.per
        if period == self.per:
            return 1.0
        if not period.a_year or not self.per.a_year:
            raise Misfit(f"it is per {period.name}, and only you know how many make a year")
        short = max(period.days, self.per.days) <= 14  # 365 days and 52 weeks do not quite agree
        ratio = self.per.days / period.days if short else period.a_year / self.per.a_year
        ratio /= period.many or 1
        averaged = self.power != 1 or {"avg", "average", "mean"} & set(unit.others)
        if period.many and not unit.per and averaged and (self.power != 1 or ratio != 1):
            raise Misfit(f"it names a window of {period.many} {period.name}s, but no period")
        return ratio


def _only(periods: set[Period]) -> Period | None:
    if len(periods) > 1:
        names = sorted(f"{p.many} {p.name}s" if p.many else f"a {p.name}" for p in periods)
        raise Misfit(f"it names both {' and '.join(names)}")
    return next(iter(periods), None)
