"""Dates with no row, in files that leave out the dates on which nothing happened."""

from collections.abc import Sequence
from datetime import date
from typing import cast

import polars as pl

from wardcast import limits
from wardcast.data.panel import same_as_neighbour, sort_rows
from wardcast.errors import InputError
from wardcast.reading.table import Table


def step_of(dates: pl.Series) -> int:
    """7 where three dates or more all fall on one weekday, and otherwise 1."""
    days = dates.drop_nulls().unique()
    return 7 if len(days) > 2 and days.dt.weekday().n_unique() == 1 else 1


def date_grid(table: Table, first: date, last: date, step: int, series: int) -> pl.DataFrame:
    limits.SERIES.check(series, table.name)
    limits.SPAN_DAYS.check((last - first).days, f"The dates run from {first} to {last}")
    limits.ROWS.check(series * ((last - first).days // step + 1), f"{table.name}, with its zeros")
    return pl.select(date=pl.date_range(first, last, f"{step}d"))


def absent_as_zero(
    table: Table, rows: pl.DataFrame, keys: Sequence[str], daily: bool, cumulative: bool
) -> pl.DataFrame:
    """The rows with those that they left out: zeros or, for a running total, where it stood."""
    table.note("A date with no row had no events.")
    if cumulative and "as_of" in rows.columns:
        raise InputError("--absent zero cannot fill running totals that have versions. Leave it out.")
    gaps = rows["date"].to_physical().diff().filter(same_as_neighbour(rows, keys, 1))
    weekly = not daily and (gaps > 0).sum() > 1 and (gaps % 7 == 0).all()
    rows = rows.with_columns(pl.lit(True).alias(" given"), pl.col("date").dt.weekday().alias(" weekday"))
    parts = rows.partition_by(" weekday") if weekly else [rows]  # each series keeps to its own weekday
    filled = pl.concat([with_zeros(table, part, keys, 7 if weekly else 1) for part in parts], how="diagonal")
    if cumulative:
        given = pl.when(pl.col(" given")).then("value")
        filled = filled.with_columns(given.otherwise(given.forward_fill().over(keys)))
    return sort_rows(filled.drop(" given", " weekday"), [*keys, "date"])


def with_zeros(
    table: Table,
    rows: pl.DataFrame,
    keys: Sequence[str],
    step: int,
    counts: Sequence[str] = ("value",),
    before_first: bool = True,
) -> pl.DataFrame:
    """A row with `counts` of 0 for each series and date that has none, up to the file's last count.

    A file that ended on an earlier day would stop at its last event. So a zero becomes known only with
    the next row of any series, and not before its own series has appeared. With `before_first`, every
    series goes back to the file's first date.
    """
    versioned = "as_of" in rows.columns
    time = "as_of" if versioned else "date"
    counted = rows.filter(pl.col(counts[0]).is_not_null()) if "capacity" in rows.columns else rows
    if counted.is_empty():
        return rows
    starts = rows.group_by(keys).agg(pl.col(time).min().alias(" joined"))
    first, last = cast(date, counted["date"].min()), cast(date, counted["date"].max())
    days = date_grid(table, first, last, step, len(starts))
    reached = (
        counted.group_by(pl.col(time).alias(" when")).agg(pl.col("date").max().alias(" last")).sort(" when")
    )
    shown = reached[" when"][reached[" last"].cum_max().search_sorted(days["date"])]
    grid = starts.join(days.with_columns(shown), how="cross")
    if not before_first:
        grid = grid.filter(pl.col("date") >= pl.col(" joined"))
    seen_on = pl.max_horizontal(" when", " joined").alias("as_of" if versioned else "observed_on")
    order = [*keys, "date", *(["as_of"] if versioned else [])]
    absent = grid.select(*keys, "date", seen_on).join(rows.select(order), on=order, how="anti")
    if absent.is_empty():
        return rows
    zeros = absent.with_columns(pl.lit(0.0).alias(name) for name in counts)
    return sort_rows(pl.concat([rows, zeros], how="diagonal"), order)
