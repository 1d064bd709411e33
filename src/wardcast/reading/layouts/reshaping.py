"""Tables in other shapes made long: a row for each series, date and report."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import polars as pl

from wardcast import limits
from wardcast.errors import InputError
from wardcast.reading.cells.dates import holds_dates
from wardcast.reading.layouts.choices import Choices
from wardcast.reading.layouts.columns import DATE_NAMES, count_columns, dated_columns
from wardcast.reading.layouts.date_headers import dates_across
from wardcast.reading.layouts.date_parts import join_date_parts
from wardcast.reading.table import (
    MISSING,
    SPACE,
    Table,
    find_column,
    parse_text,
    require_column,
    series_header,
)
from wardcast.wording import counted, quoted

BEYOND = ">"  # starts the delay of a triangle's last column, which holds all later reports

_DELAY_HEADER = re.compile(r"(?i)((?:value|count|delay|lag|n|d)?[_ ]?)(>?\d{1,4})(d|w|)")


def make_long(table: Table, choices: Choices) -> tuple[Table, dict[str, str]]:
    """The table, and the columns that options name, by their part, with those that reshaping made."""
    asked = choices.columns
    if choices.values or choices.layout == "wide":
        table, asked = join_date_parts(table, asked)
        if choices.values or not dates_across(table, serials=False):
            return _stack_columns(table, asked, choices.values, choices.by), {**asked, "value": "value"}
    if "value" in asked or find_column(table, "value", "observation"):
        return join_date_parts(table, asked)
    down = "date" in asked or find_column(table, *DATE_NAMES) or holds_dates(table.cells.to_series())
    if across := dates_across(table, serials=not down):
        part = "as_of" if down else "date"
        table.note(f"{'Versions' if part == 'as_of' else 'Dates'} run across {len(across):,} columns.")
        long = _unpivot(table, list(across), pl.Series(part, across.values()))
        return _filled(long) if part == "as_of" else long, {**asked, part: part, "value": "value"}
    found = [match for header in table.cells.columns if (match := _DELAY_HEADER.fullmatch(header))]
    if len(found) > 1 and len({m.group(1, 3) for m in found}) == 1 and found[0][2] in ("0", "1"):
        delay = {"d": "delay_days", "w": "delay_weeks", "": "delay"}[found[0][3].lower()]
        table.note(
            f"Columns {quoted(found[0][0])} to {quoted(found[-1][0])} were read as a reporting triangle."
        )
        long = _unpivot(table, [m[0] for m in found], pl.Series(delay, [m[2] for m in found]))
        return _filled(long), {**asked, "delay": delay, "value": "value"}
    return join_date_parts(table, asked)


def _stack_columns(table: Table, asked: Mapping[str, str], names: Sequence[str], by: Sequence[str]) -> Table:
    """Each of these columns, or else each column of counts, as a series."""
    headers = list(dict.fromkeys(require_column(table, name) for name in names))
    taken = {find_column(table, name) for name in (*asked.values(), *by)} - {None}
    if "value" in asked:
        headers = [require_column(table, asked["value"])]
    elif twice := [header for header in headers if header in taken]:
        raise InputError(f"Column {quoted(twice[0])} is named by two options. Give it one part.")
    if not headers:
        taken |= set(dated_columns(table, table.cells.columns))
        headers = count_columns(table, [name for name in table.cells.columns if name not in taken], lax=True)
    if not headers:
        raise InputError(
            f"{table.name} has no column of counts for --layout wide. Name them with --value-col."
        )
    key = series_header(table.cells.columns)
    table.note(f"Each of {counted(len(headers), 'column')} is a series, named in {quoted(key)}.")
    return replace(_unpivot(table, headers, pl.Series(key, headers)), series=key, blocks=False)


def _unpivot(table: Table, headers: Sequence[str], labels: pl.Series) -> Table:
    """Each cell under these headers becomes a row, with its column's label."""
    count = len(table.cells)
    others = table.cells.drop(headers).drop(labels.name, "value", strict=False)
    limits.ROWS.check(count * len(headers), table.name)
    limits.CELLS.check(count * len(headers) * (others.width + 2), table.name)
    columns = [table.cells[header] for header in headers]
    if all(column.dtype.is_numeric() for column in columns):
        values = pl.concat([column.cast(pl.Float64) for column in columns], rechunk=True)
    else:
        texts = [c if c.dtype == pl.String else parse_text(table, c.name) for c in columns]
        values = pl.concat(texts, rechunk=True)
    index = pl.int_range(len(values), eager=True)
    rows = index % count
    cells = pl.DataFrame(
        [*(column[rows] for column in others), labels[index // count], values.alias("value")]
    )
    files = None if table.files is None else table.files[rows]
    return replace(
        table,
        cells=cells,
        lines=table.lines[rows],
        files=files,
        from_shape=(*table.from_shape, labels.name, "value"),
    )


def _filled(table: Table) -> Table:
    """An empty cell of a triangle is a report that has not come, and must not hide the ones that have."""
    values = table.cells["value"]
    if values.dtype != pl.String:
        return table.filter(values.fill_nan(None).is_not_null())
    return table.filter(~values.str.strip_chars(SPACE).str.to_lowercase().fill_null("").is_in(MISSING))
