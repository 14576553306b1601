"""A header's words, with the many spellings of periods, scales and signs brought to a few."""

import re
import unicodedata
from functools import lru_cache

CURRENCIES = (
    *("USD", "EUR", "GBP", "CHF", "JPY", "CNY", "RMB", "CAD", "AUD", "NZD", "INR", "BRL"),
    *("MXN", "SEK", "NOK", "DKK", "PLN", "CZK", "HUF", "TWD", "KRW", "ZAR"),
)
_NUMBERS = "one two three four five six seven eight nine ten eleven twelve"
MONTHS = "jan|feb|mar|apr|may|mai|jun|jul|aug|sep|oct|okt|nov|dec|dez"
_SPAN = "(?:day|week|month|quarter|year)"

# In order. These few depend on the case.
_CASED = {
    r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})": " ",  # MonthlyDemand
    r"^(?=.*[a-z])(.*)\bMO\b": r"\1 moorder",  # a manufacturing order, or Missouri
    r"\bT(?=EUR\b|CHF\b|€)": " thousands ",
    r"\b(?![KM]M?\$)[A-Z]{1,2}(?=\$)": "",  # US$, but not M$
}
_SPELLINGS = {
    rf"(\d|\b(?:{MONTHS}))/(?=\d\d?\b)": r"\1 ",  # 2023/24 is a date, and not per 24
    r"(?<=\d)[,. ](?=000\b)": "",
    r"(?<=\d) ?k\b": "000",
    r"\bk ?(?=[$€£]|usd|eur|gbp|units|pcs)|(?<=[$€£])k\b": " thousands ",
    r"(?:(?<=['\u2019($€£])|\bin )000(?:'?s)?\b|\b000'?s\b|(?:\(|\bx ?|\bin )1000\b": " thousands ",
    r"¢|\bct(?= ?/)": " cents ",
    r"[$£¤¥\u20a0-\u20bf]": " money ",
    r"\d ?%": " ",  # as in "incl. 5% scrap"
    r"\bper cent\b|%": " percent ",
    r"\bper mille\b|‰": " permille ",
    r"\bp[./]? ?a\b\.?": " per year ",
    r"\bp/m\b|/ ?mon\b": " per month ",
    r"\bp/w\b|/ ?w\b": " per week ",
    r"/ ?d\b|(?:/|\bpro) ?tag\b": " per day ",
    r"/ ?h\b": " per hour ",
    r"/ ?min\b": " per minute ",
    r"/ ?y\b|(?:/|\bpar) ?an\b": " per year ",
    r"\(h\)": " hours ",
    r"\(w\)|\bw$": " weeks ",
    r"\(mins?\)": " minutes ",
    r"\b(?:working|business|bus|work|trading)\W*days?\b|\(wd\)|\bjours? ouvr\w+": " workdays ",
    r"\b(?:arbeits|werk)tag\w*": " workdays ",
    rf"\b{_SPAN}\W+to\W+date\b": " ytd ",
    r"\b[4-7]\W?days?\W+week\b": " weekly ",
    rf"\d+[.,]\d+\W?{_SPAN}s?\b|\bbi\W?(?:month|annual)\w*": " unclear ",
    r"\b(?:semi|half)\W?month\w*": " semimonthly ",
    r"\b(?:semi|half)\W?(?:year|annual)\w*|\bhalbjahr(?:es|lich)?": " per 6 months ",
    r"\bbi\W?weekly": " fortnightly ",
    **{rf"\b{word}\W(?={_SPAN})": f"{n} " for n, word in enumerate(_NUMBERS.split(), start=1)},
    r"\b(\d\d?)-(week|month)ly": r" per \1 \2s ",
    r"(?<![\w.])l?(\d\d?)m\b": r" \1 months ",
    r"(?<![\w.])l?(\d\d?)w\b": r" \1 weeks ",
    r"(?<![\w.])l?(\d{2,3})d\b": r" \1 days ",
    r"(monthly|weekly|daily|yearly|quarterly|annual(?!i|ly))": r" \1 ",  # MONTHLYDEMAND
    r"semi +monthly": "semimonthly",
    r"(?<=time)(hours|days|weeks|months)\b": r" \1 ",
    r"\b(?:mens(?:u[ae]l|il|a[il])|monatlich|maandelijks)\w*": " monthly ",
    r"\bmonats|\bmaand(?!en|\b)|月": " monthly ",
    r"\b(?:semana[li]\w*|hebdo\w*|settimanal\w*|wochentlich\w*|wochen(?=\w))": " weekly ",
    r"\b(?:diari[oa]s?\b|journali\w+|quotidien\w*|giornalier\w+|taglich\w*|tages)|日": " daily ",
    r"\b(?:quartals|trimestr(?:iel|a[li])\w*)": " quarterly ",
    r"\b(?:annuel\w*|anua[li]\w*|jahrlich\w*|jahres|jaar(?=\w))|\bannual +es?\b|年": " annual ",
    r"[天周]": r" \g<0> ",
    r"\bcalendar\b": " ",
    "/": " per ",
}


def words(text: object) -> list[str]:
    """A header's words and numbers, in lower case and without accents."""
    return list(_words(str(text)[:200]))


@lru_cache(maxsize=4096)
def _words(text: str) -> tuple[str, ...]:
    letters = unicodedata.normalize("NFKD", text.replace("_", " "))
    text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    for pattern, spelling in _CASED.items():
        text = re.sub(pattern, spelling, text)
    text = unicodedata.normalize("NFC", text).casefold()
    for pattern, spelling in _SPELLINGS.items():
        text = re.sub(pattern, spelling, text)
    return tuple(re.findall(r"\d+|[^\W\d_]+", text))
