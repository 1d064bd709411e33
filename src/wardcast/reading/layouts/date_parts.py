"""A date that is spread over several columns."""

import re
from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from wardcast.reading import vocabulary
from wardcast.reading.cells.date_forms import full_year
from wardcast.reading.cells.dates import holds_dates
from wardcast.reading.cells.weeks import holds_bare_weeks, names_weeks, week_dates
from wardcast.reading.layouts.columns import DATE_NAMES
from wardcast.reading.table import SEARCHED_COLUMNS, Table, find_column, first_true, parse_text
from wardcast.wording import listed, quoted

_YEAR_OR_SEASON = r"^\D*(\d{4}|\d\d)(?:\s*[-/–_]\s*(\d{4}|\d\d))?\D*$"
_FULL_YEAR = r"^(19|20)\d\d\b"
_WEEK_NUMBER = r"^\D*(\d\d?)\D*$"
_DAY_OF_MONTH = r"^\s*[0-3]?\d\s*$"
_SAMPLED_ROWS = 200


def join_date_parts(table: Table, asked: Mapping[str, str]) -> tuple[Table, dict[str, str]]:
    """From the year or season and the week, or the year, month and day. `asked` gains the new column."""
    headers = table.cells.columns[:SEARCHED_COLUMNS]

    def named(pattern: re.Pattern[str]) -> str | None:
        return next((header for header in headers if vocabulary.means(pattern, header)), None)

    def holding(pattern: re.Pattern[str], form: str) -> list[str]:
        return [
            header
            for header in headers
            if vocabulary.mentions(pattern, header) and _holds(table, header, form)
        ]

    years = holding(vocabulary.YEAR, _FULL_YEAR) + holding(vocabulary.SEASON, _YEAR_OR_SEASON)
    year = named(vocabulary.YEAR) or next(iter(years), None)
    if year is None:
        return table, dict(asked)
    weeks = [header for header in headers if names_weeks(header) and _holds(table, header, _WEEK_NUMBER)]
    month, day = named(vocabulary.MONTH), named(vocabulary.DAY)
    date = find_column(table, *([asked["date"]] if "date" in asked else DATE_NAMES))
    if month and not day and date and _holds(table, date, _DAY_OF_MONTH):
        day = date  # as in `year, month, date`
    elif "date" in asked:
        month, weeks = None, [header for header in weeks if header == date]
    elif date or any(_dated(table.cells[header]) for header in headers):
        return table, dict(asked)
    if month and day:
        parts = [year, month, day]
        texts = [parse_text(table, part) for part in parts]
        dates = texts[0] + "-" + texts[1] + "-" + texts[2]
    elif weeks:
        parts = [year, min(weeks, key=len)]
        dates = _from_weeks(table, *parts)
    else:
        return table, dict(asked)
    table.note(f"Dates were put together from columns {listed(parts)}.")
    return replace(table, cells=table.cells.drop(parts).with_columns(date=dates)), {**asked, "date": "date"}


def _dated(cells: pl.Series) -> bool:
    return holds_dates(cells) or holds_bare_weeks(cells)


def _holds(table: Table, header: str, form: str) -> bool:
    cells = table.cells[header].drop_nulls().head(_SAMPLED_ROWS)
    if cells.dtype != pl.String and not cells.dtype.is_numeric():
        return False
    return bool(cells.cast(pl.String).str.strip_suffix(".0").str.contains(form).sum() > len(cells) / 2)


def _from_weeks(table: Table, year: str, week: str) -> pl.Series:
    years, weeks = parse_text(table, year), parse_text(table, week)
    first, second = years.str.extract_groups(_YEAR_OR_SEASON).struct.unnest()
    numbers = weeks.str.extract(_WEEK_NUMBER).cast(pl.Int64, strict=False)
    first = first.replace_strict(
        {y: full_year(y) for y in first.drop_nulls().unique()}, return_dtype=pl.Int64
    )
    for cells, parsed, what in ((years, first, "year"), (weeks, numbers, "week number")):
        if (bad := parsed.is_null() & cells.str.contains(r"\d")).any():
            row = first_true(bad)
            raise table.error(row, f"{quoted(cells[row])} in {quoted(cells.name)} is no {what}. Correct it.")
    return week_dates(table, first, numbers, f"{year}, {week}", seasons=second.is_not_null().any())
