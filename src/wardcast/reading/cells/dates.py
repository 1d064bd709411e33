"""Columns of dates. Each distinct cell is parsed once, and the whole column settles what is ambiguous."""

import re
from collections.abc import Mapping, Sequence
from datetime import date, datetime, timedelta
from typing import get_args

import polars as pl

from wardcast.errors import Candidate, ChoiceError, InputError
from wardcast.reading.cells import date_forms as forms
from wardcast.reading.cells.weeks import holds_bare_weeks, names_weeks, week_dates
from wardcast.reading.table import MISSING, SPACE, Table, Weeks, first_true, parse_text
from wardcast.reading.vocabulary import DATE, mentions
from wardcast.wording import day_text, quoted

_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_UNIX_ZERO = date(1970, 1, 1)
_CLOCK = r"(?i)(?:^|[T\s])(?<hour>\d\d?)(?:[:h](?<minute>\d\d)(?::\d\d[.\d]*)?|\s*h$|$)\s*(?<half>[ap]\.?m)?"
_PLAIN_CLOCK = r"(T|,? (at )?)[0-9]{1,2}:[0-9][0-9][-+:.0-9Z]*( ?[AP]M)?$"
_UTC_EVENING = r"[T ]2[1-3]:00(:00(\.0+)?)?(Z|\+00:?00)$"  # midnight somewhere further east
_SAMPLED_ROWS, _SAMPLED_COLUMNS, _SAMPLED_DATES = 50, 50, 2000
_TIGHTER = 5  # times shorter the span must be with the year first, which is rare in two digits

_YearAndWeek = tuple[int, int]


def parse_dates(table: Table, column: str) -> pl.Series:
    """Dates, null where the cell is missing. A timestamp gives its day, and a week its last day."""
    cells = table.cells[column]
    if cells.dtype in (pl.Date, pl.Datetime):
        return _from_typed(table, cells)
    if cells.dtype != pl.String:
        cells = parse_text(table, column)
    clockless = not re.search("%[HIXTc]", table.date_format or "")
    cells = with_colons(cells) if clockless else cells
    if clockless and cells.drop_nulls().head(_SAMPLED_ROWS).str.contains(":").any():
        if cells.str.contains(_UTC_EVENING).any():
            table.note(f'Times in "{column}" are late evening in UTC. Their dates were taken as written.')
        cells = cells.str.replace(_PLAIN_CLOCK, "")  # or nearly every timestamp would be distinct
    written = cells.drop_nulls().unique(maintain_order=True)
    text = written.str.strip_chars(SPACE + "'").str.replace_all(f"[{SPACE}]+", " ")
    text = text.str.replace(forms.TIME, "") if clockless else text
    if not table.date_format or not re.search(r"%[aA]|[^\x00-\x7f]", table.date_format):
        text = text.str.replace_all(forms.DASHES, "-").str.replace(forms.WITH_WEEKDAY, "$1")
    missing = MISSING | {code.strip().lower() for code in table.missing}
    distinct = text.filter(~text.str.to_lowercase().is_in(missing)).unique(maintain_order=True)
    try:
        parsed = _parse(table, column, distinct.to_list())
    except _BadDate as bad:
        row = first_true(cells == written[first_true(text == bad.args[0])])
        raise _explained(table, row, column, *bad.args) from None

    def by_row(found: list[object], dtype: pl.DataType) -> pl.Series:
        each = text.replace_strict(distinct, pl.Series(found, dtype=dtype), default=None, return_dtype=dtype)
        return cells.replace_strict(written, each, default=None, return_dtype=dtype).cast(dtype)

    days = by_row([day if isinstance(day, date) else None for day in parsed], pl.Date())
    if all(isinstance(day, date) for day in parsed):
        return days
    years, numbers = (
        by_row([p[i] if isinstance(p, tuple) else None for p in parsed], pl.Int64()) for i in (0, 1)
    )
    return days.fill_null(week_dates(table, years, numbers, column, seasons=False))


def with_colons(cells: pl.Series) -> pl.Series:
    """With a time such as 08h52 or 08.52.00 written as 08:52, where a sample has any."""
    if (
        cells.dtype != pl.String
        or not cells.drop_nulls().head(_SAMPLED_ROWS).str.contains(forms.ODD_TIME).any()
    ):
        return cells
    return cells.str.replace(forms.ODD_TIME, "${1}:${2}")


def times_of_day(cells: pl.Series) -> pl.Series | None:
    """Minutes since midnight, from timestamps, times or hours. None where the cells give none."""
    if cells.dtype in (pl.Datetime, pl.Time):
        return cells.dt.hour().cast(pl.Int32) * 60 + cells.dt.minute()
    if cells.dtype != pl.String and not cells.dtype.is_integer():
        return None
    cells = cells.cast(pl.String)
    written = cells.drop_nulls().unique()
    hour, minute, half = written.str.strip_chars(SPACE).str.extract_groups(_CLOCK).struct.unnest()
    # Two digits that end a date, as in 31 Jan 21, are no hour.
    timed = hour.is_not_null() & (minute.is_not_null() | (written.str.len_chars() <= len("12 pm")))
    if timed.sum() <= len(written) / 2:
        return None
    hours, afternoon = hour.cast(pl.Int32, strict=False), half.str.to_lowercase().str.starts_with("p")
    hours = (hours % 12 + 12 * afternoon.cast(pl.Int32)).fill_null(hours)
    minutes = (60 * hours + minute.cast(pl.Int32, strict=False).fill_null(0)).set(~timed, 0)
    return cells.replace_strict(written, minutes, default=None, return_dtype=pl.Int32)


def holds_dates(cells: pl.Series) -> bool:
    """Whether most cells with any content are written like dates, judged on a sample."""
    cells = cells.drop_nulls()
    if cells.dtype != pl.String and not cells.dtype.is_integer():
        return cells.dtype in (pl.Date, pl.Datetime)
    sample = [
        cell.strip(SPACE) for cell in cells.gather_every(len(cells) // _SAMPLED_ROWS + 1).cast(pl.String)
    ]
    sample = [cell for cell in sample if cell.lower() not in MISSING]
    return sum(map(forms.looks_like_date, sample)) > len(sample) / 2


def holds_serial_dates(cells: pl.Series) -> bool:
    """Whether the name speaks of a date, and the cells are a spreadsheet's day numbers of this century."""
    if not (mentions(DATE, cells.name) or names_weeks(cells.name)):
        return False
    if cells.dtype != pl.String and not cells.dtype.is_numeric():
        return False
    sample = cells.drop_nulls().head(_SAMPLED_ROWS).cast(pl.String)
    return bool(sample.str.contains(r"^(3[6-9]|4\d)\d{3}([.,]\d+)?$").sum() > len(sample) / 2)


class _BadDate(Exception):
    """The text, the rest of the sentence about it, and any formats with what each makes of it."""


def _explained(
    table: Table, row: int, column: str, text: str, complaint: str, readings: Mapping[str, date] | None = None
) -> InputError:
    shown = (
        "the cell" if table.private and not forms.looks_like_date(text) else quoted(table.cells[column][row])
    )
    error = table.error(row, f'{shown} in "{column}" {complaint}')
    if readings:
        answers = [Candidate(day_text(day), {"date_format": form}) for form, day in readings.items()]
        return ChoiceError(str(error), f"Which date is {shown}?", "date_format", answers)
    if forms.BARE_WEEK.fullmatch(text) and not table.date_format:
        answers = [Candidate(f"Yes, {name.upper()} weeks", {"weeks": name}) for name in get_args(Weeks)]
        return ChoiceError(str(error), f"Is {shown} a year and a week?", "weeks", answers)
    return error


def _from_typed(table: Table, cells: pl.Series) -> pl.Series:
    if isinstance(cells.dtype, pl.Datetime):
        ticks = {"ms": 1e3, "us": 1e6, "ns": 1e9}[cells.dtype.time_unit] * 86_400
    else:
        ticks = 1
    first, last = ((day - _UNIX_ZERO).days for day in (date(1, 1, 2), date(9999, 12, 31)))
    if (outside := ~(cells.to_physical() / ticks).is_between(first, last)).any():
        raise table.error(first_true(outside), f'the year in "{cells.name}" is impossible. Correct it.')
    return cells.dt.date()


def _parse(table: Table, column: str, texts: Sequence[str]) -> list[date | _YearAndWeek]:
    order = None if table.date_format else _order(table, column, texts)
    weekly = (
        bool(table.weeks)
        or names_weeks(column)
        or holds_bare_weeks(pl.Series("date", texts, dtype=pl.String))
    )
    days: list[date | _YearAndWeek] = []
    for text in texts:
        day = _formatted(text, table.date_format) if table.date_format else None
        if day is None and order and (numbers := forms.THREE_NUMBERS.fullmatch(text)):
            day = _ordered(numbers, order)
        found = day or forms.spelled_date(text) or _week(text, weekly) or _serial(table, column, text)
        if found is None:
            raise _BadDate(text, _complaint(table, text, order))
        days.append(found)
    return days


def _complaint(table: Table, text: str, order: str | None) -> str:
    if table.date_format:
        return f"does not fit --date-format {table.date_format}. Correct the cell or the format."
    if order and forms.THREE_NUMBERS.fullmatch(text):
        return f"is not a date with the {_ORDERS[order]}, as others are. Correct it, or pass --date-format."
    if forms.is_month(text):
        return (
            "is a month or a longer period, and wardcast needs daily or weekly data. "
            "If it is a year and a week, pass --weeks iso or --weeks mmwr."
        )
    if not re.search(r"\d", text):
        return "is not a date. Correct it, or pass it to --missing if it means that there is none."
    return "is not a date. Correct it, or pass --date-format, as in %d/%m/%Y."


def _formatted(text: str, date_format: str) -> date | None:
    if not re.search("%[YyGxc]", date_format):
        raise InputError(f"--date-format {date_format} has no year. Write it as in %d/%m/%Y.")
    try:
        return datetime.strptime(text, date_format).date()
    except (ValueError, re.error):
        return None


def _ordered(numbers: re.Match[str], order: str) -> date | None:
    parts = dict(zip(order, numbers.group(1, 3, 4), strict=True))
    if len(parts["y"]) == 1:
        return None
    return forms.valid_date(forms.full_year(parts["y"]), int(parts["m"]), int(parts["d"]))


def _best_orders(found: Sequence[re.Match[str]]) -> list[str]:
    """The orders under which the most cells are dates."""
    days = {order: [day for numbers in found if (day := _ordered(numbers, order))] for order in _ORDERS}
    best = [order for order in _ORDERS if len(days[order]) == max(map(len, days.values()))]
    if "ymd" in best and len(best) > 1:
        # 21/01/05, 21/01/06 are days in a row, and not the same day in successive years.
        spans = {order: (max(days[order]) - min(days[order])).days for order in best if days[order]}
        return ["ymd"] if spans and _TIGHTER * spans["ymd"] < spans[best[0]] else best[:-1]
    return best


def _order(table: Table, column: str, texts: Sequence[str]) -> str | None:
    found = [numbers for text in texts if (numbers := forms.THREE_NUMBERS.fullmatch(text))]
    if not found:
        return None
    orders = _best_orders(found)
    if len(orders) > 1:  # the file's other columns of dates may tell
        others = [
            c for c in table.cells.get_columns()[:_SAMPLED_COLUMNS] if c.dtype == pl.String and holds_dates(c)
        ]
        cells = [
            forms.bare_date(cell) for c in others for cell in c.drop_nulls().unique().head(_SAMPLED_DATES)
        ]
        orders = _best_orders(found + [n for cell in cells if (n := forms.THREE_NUMBERS.fullmatch(cell))])
    torn = [n for n in found if len({_ordered(n, order) for order in orders} - {None}) > 1]
    if torn and torn[0][2] != ".":  # with dots, the day comes first in every country that uses them
        one, other = (_ordered(torn[0], order) or date.min for order in orders)
        mark, year = torn[0][2], "%Y" if len(torn[0][4]) == 4 else "%y"
        day_first, month_first = f"%d{mark}%m{mark}{year}", f"%m{mark}%d{mark}{year}"
        # The likelier order puts the dates closer together.
        spans = [[day for numbers in found if (day := _ordered(numbers, order))] for order in orders]
        readings = [(day_first, one), (month_first, other)]
        tighter = max(spans[1]) - min(spans[1]) < max(spans[0]) - min(spans[0])
        raise _BadDate(
            torn[0][0],
            f"could be {one.day} {one:%B} or {other.day} {other:%B}. Pass --date-format "
            f"{day_first} for the first, or {month_first} for the second.",
            dict(readings[::-1] if tighter else readings),
        )
    if day := _ordered(found[0], orders[0]):
        table.note(f'Dates in "{column}" have the {_ORDERS[orders[0]]}: {quoted(found[0][0])} is {day}.')
    return orders[0]


def _week(text: str, weekly: bool) -> _YearAndWeek | None:
    if found := forms.WEEK.fullmatch(text) or (forms.BARE_WEEK.fullmatch(text) if weekly else None):
        return int(found[1]), int(found[2])
    if found := forms.WEEK_FIRST.fullmatch(text) or (
        forms.BARE_WEEK_FIRST.fullmatch(text) if weekly else None
    ):
        return int(found[2]), int(found[1])
    return None


def _serial(table: Table, column: str, text: str) -> date | None:
    if re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", text):
        year = (table.serial_zero + timedelta(2)).year
        table.note(f'Numbers in "{column}" were read as Excel dates, which count days from {year}.')
        return table.serial_zero + timedelta(int(text[:5]))
    if re.fullmatch(r"[12]\d{9}(\d{3})?", text):
        table.note(f'Numbers in "{column}" were read as Unix times, in UTC.')
        return _UNIX_ZERO + timedelta(seconds=int(text[:10]))
    return None
