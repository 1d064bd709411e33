"""Histories side by side on one calendar, as arrays shaped (series, time)."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from wardcast.data.arrays import Floats
from wardcast.data.history import History


def aligned(
    series: Sequence[History], values: Sequence[Floats], weeks: int, end: date | None = None
) -> Floats:
    """Arrays that each end with their history, over the weeks up to `end`, by default the latest of them."""
    step, end = series[0].step, end or max(history.end for history in series)
    table = np.full((len(series), weeks * 7 // step), np.nan)
    for row, history, own in zip(table, series, values, strict=True):
        lag = (end - history.end).days // step
        stop, until_end = len(row) - max(lag, 0), own[: max(len(own) + min(lag, 0), 0)]
        if (count := min(stop, len(until_end))) > 0:
            row[stop - count : stop] = until_end[-count:]
    return table
