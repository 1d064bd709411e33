"""Versioned series with known delays."""

from datetime import timedelta

import numpy as np
import polars as pl
from samples import START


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
