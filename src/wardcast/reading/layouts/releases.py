"""Rows that a later release replaces, or takes back."""

import re
from collections.abc import Sequence
from datetime import timedelta

import polars as pl

from wardcast.data.panel import same_as_neighbour, sort_rows
from wardcast.reading.cells.dates import times_of_day
from wardcast.reading.layouts.keys import group_ids, number_columns
from wardcast.reading.table import ROW, Table
from wardcast.wording import counted

_RESTATED = 3  # rows given again unchanged, for each that is lacking, in a release that is full
_TAIL = timedelta(14)  # a release that stops longer before the last one was cut short, and withdraws no end
# What follows the date in a file's name: a time such as _1700 or -18h01, or a number such as _v2 or " (2)".
_LATER_THAT_DAY = re.compile(
    r"(?i)(?<!\d)(?:19|20)\d\d[-_.]?\d\d[-_.]?\d\d"
    r"(?:[-_ T.]*(?P<time>[0-2]\d[-_.:h]?[0-5]\d(?:[-_.:m]?[0-5]\d)?)(?!\d))?"
    r"(?:\D*?(?:[-_ .](?:v|rev|version)[-_ .]?|\()(?P<number>\d\d?)(?!\d))?"
)


def last_of_each_day(table: Table, rows: pl.DataFrame, order: Sequence[str], as_of: str) -> pl.DataFrame:
    """Where two releases of one day give the same series and date, the later one stands."""
    if as_of in table.from_shape and table.files is not None:
        names = table.files.unique()
        times = table.files.replace_strict(names, [_rank_in_day(name) for name in names])
    elif (clock := times_of_day(table.cells[as_of])) is not None:
        times = clock.fill_null(0)
    else:
        return rows
    cells = pl.DataFrame({"cell": group_ids(rows.select(order).get_columns()), "time": times[rows[ROW]]})
    replaced = cells.select(pl.col("time") < pl.col("time").max().over("cell")).to_series()
    if replaced.any():
        day = rows["as_of"].filter(replaced)[0]
        table.note(f"{counted(replaced, 'row')} gave way to a later release of the same day, as on {day}.")
    return rows.filter(~replaced)


def _rank_in_day(name: str) -> int:
    *_, found = None, *_LATER_THAT_DAY.finditer(name)
    if found is None:
        return 0
    return 100 * int(re.sub(r"\D", "", found["time"] or "").ljust(6, "0")) + int(found["number"] or 0)


def withdraw_absent(
    table: Table, rows: pl.DataFrame, keys: Sequence[str], value: float | None
) -> pl.DataFrame:
    """Give this value to each date that a full release of a series lacks, and the release before it had.

    A release is full if it restates rows that have not changed, which a list of changes never does.
    It says nothing about the dates before its first, so a moving window withdraws nothing.
    """
    order = [*keys, "date", "as_of"]
    releases = rows["as_of"].unique().sort()
    numbers, release = pl.col(number_columns(rows, order)), pl.col("release")
    revised = same_as_neighbour(rows, [*keys, "date"], 1)
    unchanged = revised & rows.select(pl.all_horizontal(numbers.eq_missing(numbers.shift()))).to_series()
    if not unchanged.any():
        return rows
    marks = pl.DataFrame(
        {
            "series": (~same_as_neighbour(rows, keys, 1)).cum_sum(),
            "date": rows["date"],
            "release": releases.search_sorted(rows["as_of"]),
            "unchanged": unchanged,
        }
    ).with_row_index("row")
    carried_on = revised.shift(-1, fill_value=False) & (marks["release"].diff().shift(-1) == 1)
    lacking = marks.filter(~carried_on & rows["value"].is_not_null() & rows["value"].ne_missing(value))
    stated = marks.group_by("series", "release").agg(
        first=pl.col("date").min(), last=pl.col("date").max(), restated=pl.sum("unchanged")
    )
    withdrawn = (
        lacking.with_columns(release + 1)
        .join(stated, on=["series", "release"], maintain_order="left")
        .filter(pl.col("date") >= pl.col("first"))
        .filter(
            (pl.col("date").max().over("series", "release") - pl.col("last") <= _TAIL)
            | (pl.col("date") < pl.col("last"))
        )
        .filter(pl.col("restated") >= _RESTATED * pl.len().over("series", "release"))
    )
    if withdrawn.is_empty():
        return rows
    emptied = rows[withdrawn["row"]].select(
        *keys, "date", as_of=releases[withdrawn["release"]], value=pl.lit(value, pl.Float64)
    )
    table.note(
        f"{counted(len(emptied), 'value')} that a later full release lacks, such as that for "
        f"{emptied['date'][0]}: {'missing' if value is None else 0} from that release on."
    )
    return sort_rows(pl.concat([rows, emptied], how="diagonal"), order)
