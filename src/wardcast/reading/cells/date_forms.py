"""The ways in which one date is written."""

import re
from datetime import date, timedelta
from functools import lru_cache

from wardcast.reading.table import Weeks, plain

# A time of day, with any zone. Both Python and polars read this pattern.
TIME = (
    r"(?i)(?:T|,?\s+(?:at\s+)?)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?"
    r"\s*(?:[ap]\.?m\.?)?\s*(?:[a-z]{1,4})?\s*(?:[+-]\d\d:?(?:\d\d)?)?$"
)
# A time after a date, as in 08h52 or 08.52.00. With a colon between the two groups, it is a plain one.
ODD_TIME = r"([-/.]\d{2,4} \d\d?)[.h](\d\d)(?:\.\d\d[.\d]*)?"
# A weekday in any language, before a date in numbers or in brackets after it. The date is the first group.
WITH_WEEKDAY = (
    r"^(?:[^\W\d_]{1,12}(?:-feira)?[.,]{0,2} )?(\d{1,4}[-/.年] ?\d\d?[-/.月] ?\d{1,4}[.日]?)"
    r"(?: ?[(（][^\W\d_]{1,12}\.?[)）]|,? [^\W\d_]{2,12}\.?)?$"
)
DASHES = "[\u2010-\u2015\u2212\uff0d]"  # which word processors put in place of a hyphen
_WEEK_WORD = "(?:w|kw|ew|wk|week|woche|s|se|sem|semaine|semana|settimana|v|vecka|u|uge|uke|vko|t)"
THREE_NUMBERS = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d\d|\d{4})\.?")
WEEK = re.compile(rf"(?i)(\d{{4}})[-_/,年 ]{{0,3}}(?:{_WEEK_WORD}|第)[-_. ]{{0,2}}(\d\d?)[週周]?")
WEEK_FIRST = re.compile(rf"(?i){_WEEK_WORD}[-_. ]{{0,2}}(\d\d?)(?:[-_/, ]+| of | de )(\d{{4}})")
BARE_WEEK = re.compile(r"((?:19|20)\d\d)[-_/. ]?(\d\d?)")
BARE_WEEK_FIRST = re.compile(r"(\d\d?)[-_/. ]((?:19|20)\d\d)")

_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/._年] ?(\d\d?)[-/._月] ?(\d\d?)[.日]?|(\d\d)(\d\d)(?:T\d{4,6}Z?)?)")
_WEEK_DAY = re.compile(r"(\d{4})-?W(\d\d)-?([1-7])")
_PIVOT_YEAR = 69  # two digits below this are of the 2000s, as in strptime
_LONGEST = 80  # characters in a date with its time
_MONTH_NAMES = (  # in the languages of western and northern Europe, and Polish
    "january januar janner janvier enero gennaio januari janeiro stycznia",
    "february februar fevrier febrero febbraio februari fevereiro lutego",
    "march marz mrz mars marzo maart mrt marco marts marca",
    "april avril abril aprile kwietnia",
    "may mai mayo maggio mei maj maio maja",
    "june juni juin junio giugno junho czerwca",
    "july juli juillet julio luglio julho lipca",
    "august aout agosto augustus augusti sierpnia",
    "september septembre septiembre settembre setembro wrzesnia",
    "october oktober octobre octubre ottobre outubro pazdziernika",
    "november novembre noviembre novembro listopada",
    "december dezember decembre diciembre dicembre dezembro desember grudnia",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"
}


def bare_date(text: str) -> str:
    """Without its time of day and its weekday, and with plain hyphens."""
    text = re.sub(ODD_TIME, r"\1:\2", re.sub(DASHES, "-", text))
    return re.sub(WITH_WEEKDAY, r"\1", re.sub(TIME, "", text))


def spelled_date(text: str) -> date | None:
    """A date that can be read only one way: with the year first, or with the month's name."""
    if len(text) > _LONGEST:
        return None
    if found := _YEAR_FIRST.fullmatch(text):
        return valid_date(*(int(part) for part in found.groups() if part))
    if found := _WEEK_DAY.fullmatch(text):
        sunday = week_end(int(found[1]), int(found[2]), "iso")
        return sunday and sunday - timedelta(7 - int(found[3]))
    numbers = re.findall(r"\d+", text)
    words = [plain(word) for word in re.findall(r"[^\W\d_]{3,}", text)]
    # One word may come before the month: the weekday, which in French and Spanish can be "mar".
    if len(numbers) != 2 or not 0 < len(words) < 3 or words[-1] not in _MONTHS or ":" in text:
        return None
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return valid_date(full_year(year), _MONTHS[words[-1]], int(day)) if len(year) in (2, 4) else None


def is_month(text: str) -> bool:
    named = re.fullmatch(r"([^\W\d_]+)[-. ]*\d{2,4}", text)
    numbered = re.fullmatch(r"\d{4}[-/M ]?(0[1-9]|1[0-2])|\d\d?[-/.]\d{4}|\d{4}[- ]?Q[1-4]|(19|20)\d\d", text)
    return bool(numbered or (named and plain(named[1]) in _MONTHS))


@lru_cache(maxsize=4096)
def looks_like_date(text: str) -> bool:
    if len(text) > _LONGEST:
        return False
    text = bare_date(text)
    if text.isdigit():
        return len(text) == 8 and text.startswith(("19", "20")) and spelled_date(text) is not None
    forms = (_YEAR_FIRST, THREE_NUMBERS, WEEK, WEEK_FIRST)
    return any(form.fullmatch(text) for form in forms) or spelled_date(text) is not None


def week_end(year: int, week: int, calendar: Weeks) -> date | None:
    """Week 1 holds 4 January in both calendars. ISO weeks end on Sunday, and MMWR weeks on Saturday."""
    if not (1 < year < 9999 and 1 <= week <= 53):
        return None
    fourth = date(year, 1, 4)
    end = fourth + timedelta(((6 if calendar == "iso" else 5) - fourth.weekday()) % 7 + 7 * (week - 1))
    return end if (end - timedelta(3)).year == year else None


def full_year(digits: str) -> int:
    return int(digits) + (0 if len(digits) > 2 else 2000 if int(digits) < _PIVOT_YEAR else 1900)


def valid_date(year: int, month: int, day: int) -> date | None:
    try:
        return date(year, month, day)
    except (ValueError, OverflowError):
        return None
