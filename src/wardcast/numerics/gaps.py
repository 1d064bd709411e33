"""Filling the gaps in a series, and summing along it."""

import numpy as np

from wardcast.data.arrays import Bools, Floats, Ints


def filled(values: Floats) -> Floats:
    """Gaps bridged by straight lines, and the nearest value held at either end."""
    seen = np.isfinite(values)
    if seen.all():
        return values
    steps = np.arange(len(values))
    return np.asarray(np.interp(steps, steps[seen], values[seen]))


def bridged(table: Floats) -> Floats:
    """`filled` for every row of a table at once. An empty row becomes zeros."""
    seen = np.isfinite(table)
    if seen.all():
        return table
    whole, last = np.where(seen, table, 0), table.shape[1] - 1
    with_gaps = np.flatnonzero(seen.any(axis=1) & ~seen.all(axis=1))
    seen = seen[with_gaps]
    row, time = np.nonzero(~seen)
    before, after = latest(seen)[row, time], last - latest(seen[:, ::-1])[row, last - time]
    before, after = np.where(before < 0, after, before), np.where(after > last, before, after)
    row, along = with_gaps[row], (time - before) / np.maximum(after - before, 1)
    whole[row, time] = table[row, before] + along * (table[row, after] - table[row, before])
    return whole


def latest(seen: Bools) -> Ints:
    """At each time, the last time up to it that was seen; −1 before the first."""
    return np.maximum.accumulate(np.where(seen, np.arange(seen.shape[1]), -1), axis=1)


def moving_sum(table: Floats, count: int) -> Floats:
    """The sum of each run of `count` columns, which makes count − 1 columns fewer."""
    length = table.shape[1] - count + 1
    total = table[:, :length].copy()
    for start in range(1, count):
        total += table[:, start : start + length]
    return total


def known_mean(table: Floats, axis: int) -> Floats:
    """The mean of the known values. Where there are none it is NaN, and no warning is raised."""
    count = np.isfinite(table).sum(axis=axis)
    return np.asarray(np.nansum(table, axis=axis) / np.where(count > 0, count, np.nan))
