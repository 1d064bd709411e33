"""The pattern of daily counts over the week: dips at weekends, closed days, and the catch-up after them."""

import numpy as np

from wardcast.data.arrays import Floats
from wardcast.numerics.gaps import moving_sum

WEEKS = 8  # long enough to average noise away, and short enough to follow a change in reporting
DAYS_USED = 7 * WEEKS + 6  # the centred mean takes three more days at each end
CLOSED = 0.15  # dividing by a smaller factor would magnify noise more than it helps

_SATURATION = 100  # counts; past this, a day's relative error is set by reporting and not by Poisson noise
_SHRINKAGE = 1.5  # plain James-Stein has 1, which leaves a pattern in half of the series that have none
_SURELY_CLOSED = 8  # events due on a weekday that had none; Poisson noise does that once in 3,000
# Day t + k has the weekday of the day at this place among t − 9, …, t − 3, the last with a centred mean.
_PLACES = (np.arange(7) + 2) % 7


def latest_factors(values: Floats, weeks: int = WEEKS) -> Floats:
    """Factors for the last day t, and for t + 1, …, t + 6: (series, time) → (series, 7).

    This is the ratio-to-moving-average method. With m the centred 7-day mean and weights
    w = m / (1 + m/100), a weekday's ratio is Σ w·y/m / Σ w over the last `weeks`. The ratios are
    drawn toward 1 by the positive-part James-Stein factor 1 − 1.5/F, with F that of a one-way analysis
    of variance, and scaled to a mean of 1, so that a week's total is conserved.
    A closed day has the factor 0, and one that is always missing has 1.
    """
    days = DAYS_USED + 7 * (weeks - WEEKS)
    recent = values[:, -days:]
    recent = np.pad(recent, ((0, 0), (days - recent.shape[1], 0)), constant_values=np.nan)
    sums = [term[:, 3:-3].reshape(len(values), weeks, 7).sum(axis=1) for term in _terms(recent)]
    return _shrunk(*(total[:, _PLACES] for total in sums))


def without_weekdays(values: Floats, factors: Floats) -> Floats:
    """Values over their own days' factors; NaN on closed days."""
    return np.asarray(values / np.where(factors < CLOSED, np.nan, factors))


def _terms(values: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """For each day with a ratio r: 1, w, w·r and w·r². Zeros for the other days."""
    seen = np.isfinite(values)
    counts = np.where(seen, np.maximum(values, 0), 0)
    mean = _centred_sums(counts) / np.maximum(_centred_sums(seen.astype(counts.dtype)), 1)
    # The first three days of a series have only part of a week around them.
    usable = seen & (mean > 0) & (np.arange(values.shape[1]) >= seen.argmax(axis=1)[:, None] + 3)
    weight = usable * mean / (1 + mean / _SATURATION)
    ratio = counts / np.where(usable, mean, 1)
    return usable.astype(counts.dtype), weight, weight * ratio, weight * ratio**2


def _centred_sums(table: Floats) -> Floats:
    return moving_sum(np.pad(table, ((0, 0), (3, 3))), 7)


def _shrunk(days: Floats, weights: Floats, sums: Floats, squares: Floats) -> Floats:
    """Factors from the sums of `_terms`, with the weekdays on the last axis."""

    def total(table: Floats) -> Floats:
        return np.asarray(table @ np.ones((7, 1), table.dtype))

    known, tiny = weights > 0, 1e-12
    groups = total(known.astype(weights.dtype))
    ratios = sums / np.maximum(weights, tiny)
    mean = total(ratios) / np.maximum(groups, 1)
    departures = known * (ratios - mean)
    freedom = total(days) - groups
    within = np.maximum(total(squares - sums * ratios), 0) / np.maximum(freedom, 1)
    between = total(weights * departures**2) / np.maximum(groups - 1, 1)
    # Until each weekday has been seen twice, a pattern cannot be told from noise.
    kept = np.maximum(1 - _SHRINKAGE * within / (between + tiny), 0) * (freedom >= groups)
    factors = 1 + kept * departures / np.maximum(mean, tiny)
    factors[(sums == 0) & (weights >= _SURELY_CLOSED) & (kept > 0.5)] = 0
    return np.asarray(7 * factors / total(factors))
