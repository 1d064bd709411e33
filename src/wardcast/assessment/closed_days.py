"""Weekdays on which nothing is reported, written the way that suits what is counted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wardcast.assessment.counts import day_factors, recent_counts
from wardcast.data.arrays import Bools, Floats
from wardcast.data.history import History

EMPTIED = "zeros on the same days of each week were read as no report, since beds do not empty overnight"
FILLED = "days of the week that never have a row were read as 0, since the next report includes their events"

_WEEKS = 3  # that a weekday must have had no row


def mend_closed_days(series: Sequence[History]) -> list[tuple[History, str | None]]:
    """Each history, with a note if it was changed.

    A census is unknown on a closed day, and not zero. New events are zero on it, and not unknown, if the
    report after it makes up for it: otherwise the week's total would count them twice.
    """
    mended: list[tuple[History, str | None]] = [(history, None) for history in series]
    if series[0].step > 1:
        return mended
    is_census = series[0].kind == "occupancy"
    counts, _ = recent_counts([history.values for history in series], 1)
    if counts.shape[1] < 7 * _WEEKS:
        return mended
    weeks = counts[:, -7 * _WEEKS :].reshape(len(counts), _WEEKS, 7)
    silent = np.asarray((weeks == 0 if is_census else np.isnan(weeks)).all(axis=1))
    rows = np.flatnonzero(silent.any(axis=1) & ~silent.all(axis=1))
    if not len(rows):
        return mended
    for row, factors in zip(rows.tolist(), day_factors(counts[rows], 1)[:, -7:], strict=True):
        history, values = series[row], series[row].values
        closed = silent[row] & (factors == 0) if is_census else silent[row]
        on_closed_day = closed[(np.arange(len(values)) - len(values)) % 7]
        if is_census and closed.any():
            mended[row] = (
                replace(history, values=np.where(on_closed_day & (values == 0), np.nan, values)),
                EMPTIED,
            )
        elif not is_census and _is_made_up(closed, factors):
            mended[row] = (
                replace(history, values=np.where(on_closed_day & np.isnan(values), 0, values)),
                FILLED,
            )
    return mended


def _is_made_up(closed: Bools, factors: Floats) -> bool:
    """Whether the open days' factors are nearer to the number of days that each covers than to equal."""
    days = np.flatnonzero(~closed)
    covered = np.diff(days, prepend=days[-1] - 7)
    logs = np.log(np.maximum(factors[days], 0.01))
    return bool(np.var(logs - np.log(covered)) < np.var(logs))
