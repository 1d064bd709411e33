"""How one series' forecast errors carry over from date to date, from its past and the forecast's widths."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wardcast.assessment.trend import trend_of, with_trends
from wardcast.data.arrays import Bools, Floats, Ints
from wardcast.data.history import History
from wardcast.numerics.quantiles import normal_scores

_WAVE_DAYS = 35  # about the time from a wave's steepest rise to its peak
_TINY = 1e-8
_INNER_LEVELS = 0.36  # either side of the median: 0.15 to 0.85


class Persistence(NamedTuple):
    """An error is a wrong trend, which lasts, plus noise, which does not. Shaped (series, time)."""

    trend_share: Floats  # of the error's variance
    correlation: Floats  # of the trend's error with that on the date before; 0 on the first


def estimate_persistence(
    series: Sequence[History], quantiles: Floats, levels: Floats, leads: Ints, present: Bools
) -> Persistence:
    """From the variance V(t) of log(1 + y) at t steps ahead, and the share α of a surprise that lasts.

    As in exponential smoothing, the noise has the variance (1 − α)·V(1), and each step adds a fresh shock of
    α²·V(1) to the trend's error. Variance that grows faster is an error in the growth rate, which carries on.
    Variance that grows more slowly is a level that returns to its mean, and so forgets its shocks.
    """
    steps, variance = leads / series[0].step, np.maximum.accumulate(_log_variance(quantiles, levels), axis=1)
    rows, first = np.arange(len(leads))[:, None], present.argmax(axis=1)[:, None]
    week_on = np.where(present, np.abs(leads - leads[rows, first] - 7), np.inf).argmin(axis=1)[:, None]
    start, start_step = variance[rows, first], steps[rows, first]
    # A forecast that widens as a random walk does shows that surprises last, whatever the past says.
    growth = (variance[rows, week_on] / start - 1) / np.maximum(steps[rows, week_on] - start_step, 1)
    lasting = np.clip(np.sqrt(np.maximum(growth, 0)), _lasting_share(series)[:, None], 1)
    one_step = start / (1 + np.maximum(start_step - 1, 0) * lasting**2)
    trend = np.maximum(variance - (1 - lasting) * one_step, lasting * variance)

    latest = np.maximum.accumulate(steps * present, axis=1)
    before = np.pad(latest, ((0, 0), (1, 0)))[:, :-1]
    carried = np.sqrt(np.maximum(1 - lasting**2 * one_step * (latest - before) / trend, 0))
    return Persistence(trend / variance, carried * (before > 0))


def trend_memory(correlation: Floats, dates: NDArray[np.datetime64]) -> Floats:
    """Matrices shaped (series, time, time) that turn independent normals into the trend's errors.

    Two dates correlate as the product of the `correlation` of each step between them, times a bell curve in
    their distance. A wave that comes early is above its forecast first and below it later, so errors that
    are smooth from week to week still have little in common after two months.
    """
    decay = np.log(np.maximum(correlation, _TINY)).cumsum(axis=1)
    days = (dates - dates[:, None]).astype(np.int64)
    matrix = np.exp(-np.abs(decay[:, None] - decay[..., None]) - (days / _WAVE_DAYS) ** 2 / 2)
    return np.asarray(np.linalg.cholesky(matrix + _TINY * np.eye(len(dates))))


def _lasting_share(series: Sequence[History]) -> Floats:
    """α = (√(q² + 4q) − q) / 2: the gain of a local level whose shocks have q times its noise variance.

    The assessment's filter has learned q from the series' past. One with no past counts as a random walk.
    """
    with_past = [i for i, history in enumerate(series) if np.isfinite(history.values).any()]
    wander = np.array([trend_of(history).wander for history in with_trends([series[i] for i in with_past])])
    shares = np.ones(len(series))
    shares[with_past] = (np.sqrt(wander**2 + 4 * wander) - wander) / 2
    return shares


def _log_variance(quantiles: Floats, levels: Floats) -> Floats:
    # A tail may hold another reading of a suspect report, which is no noise.
    inner = np.abs(levels - 0.5) <= _INNER_LEVELS
    inner |= inner.sum() < 2
    scores = normal_scores(levels[inner])
    scores -= scores.mean()
    logs = np.log1p(np.maximum(np.nan_to_num(quantiles[..., inner]), 0))
    return np.asarray((logs @ scores / max(float(scores @ scores), 1e-12)) ** 2 + 1e-12)
