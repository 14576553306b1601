"""What a used header may say of its unit, beyond what is understood.

One rule stands in for a longer list of units: a word in brackets that is not known is reported.
"""

import re
import unicodedata
from collections.abc import Iterable

from jels._files.tables.hints import FILLERS, PART_OF_YEAR, meanings, spaced
from jels._files.tables.numbers import CURRENCY
from jels._files.tables.units import AVERAGES, THINGS, WHICH, Target, read_unit
from jels._files.tables.words import words

_ASIDE = re.compile(r"[(\[][^)\]]*.?|, .*|\b[iI]n \S+")  # where a header would state a unit
_LETTER = re.compile(r"[(\[] ?(C ?[chos]|[A-Za-z\u0391-\u03c9]) ?[)\]]")
_YEAR = re.compile(r"\b(fy ?\d\d|(fy ?)?20\d\d([-/]\d\d)?)\b", re.IGNORECASE)
_HARMLESS = {*THINGS, *FILLERS, *WHICH, "qty", "actual", "forecast", "fixed", "net", "batch", "run"}


def without_symbol(header: object, target: Target) -> str:
    """The header without a letter in brackets that is a textbook's symbol, as in "Cost (H)"."""
    text = unicodedata.normalize("NFKC", str(header)).replace("_", " ")

    def kept(found: re.Match[str]) -> str:
        letter = found[1].lower()
        is_timed = (target.per or target.span) and not target.money
        usual = not is_timed or not letter.isascii() or letter == text[0].lower()
        if letter in ("h", "w"):  # hours and weeks, but for a symbol such as a holding cost's
            usual = target.symbol.startswith(letter)
        if target.money and found[1] in ("c", "p"):  # cents and pence, likewise
            usual = target.symbol.startswith(letter)
        return "" if usual and letter not in _short(target) else found[0]

    return _LETTER.sub(kept, text)


def unread_words(text: str, target: Target, headers: Iterable[object]) -> list[str]:
    """Those that may change the unit of `text`: one of `headers`, or a unit in brackets."""
    unit, name = read_unit(text), words(_ASIDE.sub(" ", text))
    short = _short(target) if len(text) > 1 else set()
    dates = [found[0] for found in PART_OF_YEAR.finditer(spaced(text))]
    asides = [word for part in _ASIDE.findall(_YEAR.sub("", text)) for word in words(part)]
    known = {*_HARMLESS, *target.words, *name, "".join(word[0] for word in name)} - short
    known |= {*" ".join(dates).split(), *_counted_in(headers), *(["d"] if target.span else [])}
    known |= {target.symbol} if f"({target.symbol})" in text.lower() else set()
    known |= {word for word in asides if target.money and re.fullmatch(f"(?i){CURRENCY}", word)}
    if meanings(text):  # all of it is a usual name
        known |= {word for word in unit.others if word.isalpha()} - set(unit.each)
    found = [word for word in unit.others if word in {*asides, *short} - known]
    if target.per and not unit.per:  # then any other word for its period counts
        if not unit.spans:
            found += [word for word in unit.each if word not in {*THINGS, *_counted_in(headers)}]
            found += dates if target.power == 1 and not target.money else []
        elif unit.spans[0].many:
            found += [word for word in unit.others if word in AVERAGES]
    return list(dict.fromkeys(found))


def _short(target: Target) -> set[str]:
    """The letters that may be a scale or a period, wherever they stand."""
    return set("kmqw" if target.per or target.span else "km")


def _counted_in(headers: Iterable[object]) -> set[str]:
    """A unit of quantity on which the table agrees, as in "Demand (kg)" beside "Price per kg"."""
    each, amounts = set(), set()
    for header in map(str, headers):
        unit = read_unit(header)
        each |= set(unit.each)
        amounts |= {*words(" ".join(_ASIDE.findall(header)))} - set(unit.each)
    return {form for word in each if amounts & {word, f"{word}s"} for form in (word, f"{word}s")}
