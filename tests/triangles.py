"""Versioned series with known delays."""

from datetime import timedelta

import numpy as np
import polars as pl
from samples import START

from wardcast.nowcasters.versions import Versions
from wardcast.pipeline.nowcasting import nowcast_origins
from wardcast.runs.executor import Executor


def nowcast_origin(panel, origin, settings):
    return nowcast_origins(Versions.of(panel.as_of(origin), origin), [origin], settings, Executor(1))


def day(index):
    return START + timedelta(index)


def versions(known, location="a", step=1, **columns):
    """From counts shaped (dates, delays), the rows published up to the last date. NaN gives no row."""
    known = np.asarray(known, dtype=float)
    dates, delays = np.nonzero(np.isfinite(known) & (np.add.outer(*map(np.arange, known.shape)) < len(known)))
    start = np.datetime64(START)
    table = {
        "date": start + dates * step,
        "as_of": start + (dates + delays) * step,
        "value": known[dates, delays],
    }
    extra = {name: np.asarray(values, dtype=float)[dates] for name, values in columns.items()}
    return pl.DataFrame({"location": location, **table, **extra})


def exact(finals, shares, location="a", step=1, **columns):
    """Each final count, of which `shares` are known at delays 0, 1, and so on."""
    return versions(np.round(np.outer(finals, shares)), location, step, **columns)


def drawn(means, shares, seed=0):
    """Poisson counts shaped (dates, delays). `shares` may have a row for each date."""
    added = np.asarray(means)[:, None] * np.diff(shares, prepend=0)
    return np.cumsum(np.random.default_rng(seed).poisson(added), axis=1)


def spoiled(rows, fault, releases, step=1):
    """With these releases, counted from the first, made faulty. Each release then holds every date.

    A `skipped` one has no rows. A `reissued` one is the last sound one again, and a `repeated` one adds zeros
    for the new dates. A `zeroed` one has 0 throughout, and a `blank` one no values.
    """
    days = rows.select("as_of").unique()
    rows = (
        rows.select("location", "date")
        .unique()
        .join(days, how="cross")
        .filter(pl.col("as_of") >= pl.col("date"))
        .join(rows, on=["location", "date", "as_of"], how="left")
        .sort("location", "date", "as_of")
        .with_columns(pl.exclude("location", "date", "as_of").forward_fill().over("location", "date"))
    )
    hit = pl.col("as_of").is_in([day(release * step) for release in releases])
    sound = pl.when(~hit).then("value")
    repeated = rows.with_columns(sound.forward_fill().over("location", "date"))
    return {
        "skipped": rows.filter(~hit),
        "reissued": repeated.drop_nulls("value"),
        "repeated": repeated.with_columns(pl.col("value").fill_null(0)),
        "zeroed": rows.with_columns(sound.otherwise(0.0)),
        "blank": rows.with_columns(sound),
    }[fault]
