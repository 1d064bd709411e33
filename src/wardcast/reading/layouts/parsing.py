"""The chosen columns of a table as dates and numbers."""

import polars as pl

from wardcast.data.panel import STAND_IN
from wardcast.errors import InputError
from wardcast.reading import vocabulary
from wardcast.reading.cells.counts import parse_counts
from wardcast.reading.cells.dates import parse_dates
from wardcast.reading.layouts import increments
from wardcast.reading.layouts.columns import Columns
from wardcast.reading.table import ROW, Table, first_true
from wardcast.wording import counted, listed, quoted


def parse_rows(table: Table, columns: Columns) -> tuple[Table, pl.DataFrame]:
    """The table less its rows with no date, and those rows' dates and numbers, named by their part."""
    table = _without_totals(table, columns)
    dates = parse_dates(table, columns.date)
    reported = parse_dates(table, columns.as_of) if columns.as_of else None
    if columns.delay:  # for the order of the reports alone, since their exact days depend on the values
        reported = increments.report_dates(table, columns.delay, dates, pl.ones(len(dates), eager=True))
    known_from = dates if reported is None else reported
    values, stand_ins = parse_counts(table, columns.value, known_from) if columns.value else (None, None)
    parsed = {"date": dates, "value": pl.ones(len(dates), eager=True) if values is None else values}
    if columns.as_of:
        parsed["as_of"] = known_from
    elif columns.delay:
        parsed["as_of"] = increments.report_dates(table, columns.delay, dates, parsed["value"])
    parsed |= {
        part: parse_counts(table, header, known_from).values for part, header in columns.extras.items()
    }
    if stand_ins is not None:
        parsed[STAND_IN] = stand_ins
    if "population" in parsed and (nobody := parsed["population"] <= 0).any():
        table.note(f"A population of 0 or less was read as unknown ({table.place(first_true(nobody))}).")
        parsed["population"] = parsed["population"].set(nobody.fill_null(False), None)
    rows = pl.DataFrame(parsed)
    undated = dates.is_null() | parsed.get("as_of", dates).is_null()
    if undated.all():
        names = listed([name for name in (columns.date, columns.as_of, columns.delay) if name])
        raise InputError(f"{table.name} has no row with {names} filled in. Check --date-col and --where.")
    if undated.any():
        what = "date or day of report" if "as_of" in parsed else "date"
        table.note(f"Left out {counted(undated, 'row')} with no {what} ({table.place(first_true(undated))}).")
        table, rows = table.filter(~undated), rows.filter(~undated)
    return table, rows.with_row_index(ROW)


def _without_totals(table: Table, columns: Columns) -> Table:
    """Rows that have `Total` for a date, and a first row of units or tags."""
    dates = table.cells[columns.date]
    if dates.dtype != pl.String:
        return table
    words = dates.drop_nulls().unique()
    totals = [word for word in words.filter(~words.str.contains(r"\d")) if vocabulary.sums_up(word)]
    skipped = dates.is_in(totals).fill_null(False)
    first = [str(table.cells[name][0] or "") for name in (columns.date, columns.value) if name]
    if len(dates) > 2 and any(first) and not any(letter.isdigit() for cell in first for letter in cell):
        skipped[0] = True
    if not skipped.any():
        return table
    at = first_true(skipped)
    example = "" if table.private else f", such as {quoted(dates[at] or '')}"
    table.note(f"Left out {counted(skipped, 'row')} of totals or units{example} ({table.place(at)}).")
    return table.filter(~skipped)
