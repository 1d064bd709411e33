"""From stays to counts: the census at the end of each day, and the most patients who were in at once."""

from collections.abc import Sequence
from datetime import date
from typing import cast

import numpy as np
import polars as pl

from wardcast.data.panel import sort_rows
from wardcast.reading.layouts.zeros import with_zeros
from wardcast.reading.stays.rows import MINUTES, moment
from wardcast.reading.table import Table

_FLOWS = {"admissions": "admitted", "discharges": "discharged"}


def daily_counts(stays: pl.DataFrame, keys: Sequence[str], name: str) -> pl.DataFrame:
    """The census counts those admitted by the end of a day, and not discharged by then."""
    events = pl.concat(
        [stays.select(*keys, pl.col("count").alias(flow), date=part) for flow, part in _FLOWS.items()],
        how="diagonal",
    )
    days = events.drop_nulls("date").group_by(*keys, "date").agg(pl.col(*_FLOWS).sum().cast(pl.Float64))
    named = Table(pl.DataFrame(), name, pl.Series())  # for the message of a limit
    days = with_zeros(named, sort_rows(days, [*keys, "date"]), keys, 1, list(_FLOWS))
    return days.with_columns(value=(pl.col("admissions") - pl.col("discharges")).cum_sum().over(keys))


def daytime_peaks(stays: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """The keys, `date` and `peak` of each day on which somebody came, from stays that have times."""
    series = stays.select(keys).unique().sort(keys).with_row_index("_series")
    stays = stays.join(series, on=keys).with_columns(start=moment("admitted", "came"))
    first = cast(int, stays["start"].min()) // MINUTES
    days = (cast(date, stays["admitted"].max()) - cast(date, stays["admitted"].min())).days + 2
    # Each series gets a stretch of one time line, by the end of which everybody has left.
    start = pl.col("start") - first * MINUTES
    end = (moment("discharged", "left") - first * MINUTES).fill_null(days * MINUTES)
    offset = pl.col("_series").cast(pl.Int64) * days * MINUTES
    came, left = (
        np.sort(stays.select(time + offset).to_series().to_numpy())
        for time in (start, pl.max_horizontal(end, start).clip(upper_bound=days * MINUTES))
    )
    present = np.searchsorted(came, came, "right") - np.searchsorted(left, came, "right")
    peaks = pl.DataFrame({"day": came // MINUTES, "peak": present}).group_by("day").max().sort("day")
    peaks = peaks.with_columns(
        _series=(pl.col("day") // days).cast(pl.UInt32), date=(pl.col("day") % days + first).cast(pl.Date)
    )
    return peaks.join(series, on="_series", maintain_order="left").select(*keys, "date", "peak")
