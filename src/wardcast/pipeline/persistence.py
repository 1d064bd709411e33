"""How one series' forecast errors carry over from date to date, read from the forecast's own widths."""

from typing import NamedTuple

import numpy as np

from wardcast.data.arrays import Bools, Floats, Ints
from wardcast.numerics.quantiles import normal_scores

# These fit the errors of `auto` on simulated epidemics and on Belgium's provinces.
_LEAST_PERSISTENCE = 0.45  # errors in the trend at a and b days correlate at least as (a / b) to this power
_NOISE_SHARE = 0.8  # of the variance at a lead of 0; the rest is the error in today's level, which lasts
_INNER_LEVELS = 0.36  # either side of the median: 0.15 to 0.85


class Persistence(NamedTuple):
    """An error is a wrong trend, which lasts, plus noise, which does not. Shaped (series, time)."""

    trend_share: Floats  # of the error's variance
    correlation: Floats  # of the trend's error with that on the date before; 0 on the first


def estimate_persistence(quantiles: Floats, levels: Floats, leads: Ints, present: Bools) -> Persistence:
    """From the variance of log(1 + y) at each lead.

    Followed back over the first week to a lead of 0, that variance is mostly noise. A random walk then adds
    the same amount each day. What grows faster than that is an error in the growth rate, which carries on,
    and so large counts get smooth paths.
    """
    variance = _log_variance(quantiles, levels)
    rows, first = np.arange(len(leads)), present.argmax(axis=1)
    lead = leads[rows, first]
    week_on = np.where(present, np.abs(leads - lead[:, None] - 7), np.inf).argmin(axis=1)
    start, days = variance[rows, first], leads[rows, week_on] - lead
    growth = np.maximum(variance[rows, week_on] - start, 0) / np.maximum(days, 1)
    noise = _NOISE_SHARE * np.maximum(start - growth * lead, 0)
    trend_share = 1 - np.minimum(noise[:, None] / variance, _NOISE_SHARE)

    latest = np.maximum.accumulate(leads * present, axis=1)
    before = np.pad(latest, ((0, 0), (1, 0)))[:, :-1]
    walk = np.minimum(growth, start / lead)[:, None] * (latest - before)
    # Where the forecast does not widen at all, its widths say nothing of a walk.
    carried = np.sqrt(np.maximum(1 - walk / (trend_share * variance), 0)) * (before > 0) * (walk > 0)
    least = (before / np.maximum(latest, 1)) ** _LEAST_PERSISTENCE
    return Persistence(trend_share, np.maximum(carried, least))


def _log_variance(quantiles: Floats, levels: Floats) -> Floats:
    # A tail may hold another reading of a suspect report, which is no noise.
    inner = np.abs(levels - 0.5) <= _INNER_LEVELS
    inner |= inner.sum() < 2
    scores = normal_scores(levels[inner])
    scores -= scores.mean()
    logs = np.log1p(np.maximum(np.nan_to_num(quantiles[..., inner]), 0))
    return np.asarray((logs @ scores / max(float(scores @ scores), 1e-12)) ** 2 + 1e-12)
