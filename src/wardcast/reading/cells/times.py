"""Times of day beside dates, and the time zones that they are written in."""

import re
from dataclasses import replace
from zoneinfo import available_timezones

import polars as pl

from wardcast.errors import unknown
from wardcast.reading.cells.dates import holds_dates, parse_dates, times_of_day, with_colons
from wardcast.reading.table import SEARCHED_COLUMNS, Table

_ISO = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}([T ][0-9]{2}:[0-9]{2}[-+:.0-9Z]*)?$"
_CLOCK = r"(?i)(?:^|[T\s])([0-9]{1,2}:[0-9]{2}(?::[0-9.,]+)?(?:\s*[ap]\.?m)?)"
_OFFSET = (
    r"(?i):[0-9]{2}(?:[.,][0-9]+)?\s*(?:[ap]\.?m\.?\s*)?"
    r"(?<zone>(?:Z|UTC|GMT)|(?:UTC|GMT)?\s*(?<sign>[-+])(?<hours>[0-9]{2}):?(?<minutes>[0-9]{2})?)\s*$"
)
_SAMPLED_ROWS = 200
_REAL_YEARS = (1910, 2300)  # a date outside them only stands for "not yet", and has no zone


def parse_moments(table: Table, column: str, clock_column: str | None = None) -> pl.DataFrame:
    """The `day` of each cell, and its `minute` since midnight, which is null where no time is given."""
    cells = with_colons(table.cells[column])
    if cells.dtype != pl.String or not cells.drop_nulls().head(_SAMPLED_ROWS).str.contains(":").any():
        days, minutes = (
            parse_dates(table, column),
            times_of_day(cells) if cells.dtype == pl.Datetime else None,
        )
    elif not table.date_format and cells.str.contains(_ISO).all():  # cutting is several times faster
        days = parse_dates(replace(table, cells=table.cells.with_columns(cells.str.head(10))), column)
        minutes = times_of_day(cells.str.slice(11, 5).replace("", None))
    else:
        days, minutes = parse_dates(table, column), times_of_day(cells.str.extract(_CLOCK))
    if minutes is None and clock_column is not None:
        minutes = times_of_day(table.cells[clock_column])
    return pl.DataFrame({"day": days}).with_columns(minute=pl.lit(minutes, pl.Int32).cast(pl.Int32))


def in_utc(cells: pl.Series) -> bool:
    """Whether the cells say that their times are in UTC, judged on a sample."""
    if isinstance(cells.dtype, pl.Datetime):
        return cells.dtype.time_zone == "UTC"
    if cells.dtype != pl.String:
        return False
    offsets = _offsets(cells.drop_nulls().gather_every(len(cells) // _SAMPLED_ROWS + 1)).drop_nulls()
    return len(offsets) > 0 and bool((offsets == 0).all())


def in_zone(table: Table, zone: str) -> Table:
    """The table with every time that carries an offset written as the local time of this zone."""
    try:
        pl.Series([0], dtype=pl.Datetime).dt.convert_time_zone(zone)
    except pl.exceptions.PolarsError:
        zones = sorted(name for name in available_timezones() if re.match("[A-Z][a-z]+/", name))
        raise unknown("time zone", zone, zones) from None
    columns = [cells for cells in table.cells[:, :SEARCHED_COLUMNS] if _carries_offsets(cells)]
    if not columns:
        table.note(f"No time carries an offset, so --timezone {zone} changes nothing.")
        return table
    table.note(f"Times that carry an offset were put into the time of {zone}.")
    return replace(table, cells=table.cells.with_columns(_local(table, cells, zone) for cells in columns))


def _carries_offsets(cells: pl.Series) -> bool:
    if isinstance(cells.dtype, pl.Datetime):
        return cells.dtype.time_zone is not None
    # Most cells of a column of discharges may be words such as "still in".
    return cells.dtype == pl.String and holds_dates(cells.filter(cells.str.contains(_OFFSET)))


def _offsets(cells: pl.Series) -> pl.Series:
    """Minutes ahead of UTC, and null where a cell names no offset."""
    sign = pl.when(pl.col("sign") == "-").then(-1).otherwise(1)
    hours, minutes = (pl.col(name).cast(pl.Int32).fill_null(0) for name in ("hours", "minutes"))
    parts = cells.str.extract_groups(_OFFSET).struct.unnest()
    return parts.select(pl.when(pl.col("zone").is_not_null()).then(sign * (60 * hours + minutes))).to_series()


def _local(table: Table, cells: pl.Series, zone: str) -> pl.Series:
    """Text stays text, since a column of discharges may also hold words such as "still in"."""
    if cells.dtype == pl.Datetime:
        return cells.dt.convert_time_zone(zone).dt.replace_time_zone(None)
    offsets = _offsets(cells)
    stamped = replace(table, cells=table.cells.with_columns(cells.set(offsets.is_null(), None)))
    moments = parse_moments(stamped, cells.name).with_columns(offset=offsets, written=cells)
    day = pl.when(pl.col("day").dt.year().is_between(*_REAL_YEARS)).then("day")
    utc = day.cast(pl.Datetime("ms", "UTC")) + pl.duration(minutes=pl.col("minute") - pl.col("offset"))
    local = utc.dt.convert_time_zone(zone).dt.strftime("%Y-%m-%d %H:%M")
    return moments.select(pl.coalesce(local, "written").alias(cells.name)).to_series()
