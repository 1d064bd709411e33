"""Quantiles around expected counts, scaled by how far earlier nowcasts have since been revised.

Waiting for final counts would make the errors months old, so today's nowcast stands in for the final count.
Unbiased nowcasts of one date are a martingale: the variance of a revision is the variance then less the
variance now.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from wardcast.data.arrays import Floats
from wardcast.nowcasters.delays import Completeness
from wardcast.nowcasters.interface import Nowcast, constrain
from wardcast.nowcasters.trend import Estimates, Hindcasts
from wardcast.nowcasters.triangle import Triangle, ratio
from wardcast.numerics.calibration import MEAN_ABSOLUTE_NORMAL, error_scale

_SHARED_ERROR = 0.1  # relative, in what is still to come: chunks drift together
_LEAST_DEVIATION = 0.01  # events; it is divided by

_HALF_LIFE_WEEKS = 8.0  # of a hindcast's weight
_RESOLVED = 0.5  # a hindcast can be judged once its variance has fallen to this share
_LARGEST_ERROR = 4.0  # standard deviations; one outlier must not widen the intervals for months
_DELAY_BANDWIDTH = 0.5  # of the Gaussian kernel that smooths the scale over log delay
_MODEL_PRIOR = 6.0  # dates: the weight of the model's own variance beside the errors of all series
_ALL_SERIES_PRIOR = 4.0  # dates: the weight of those beside one series' errors
_NO_PRIOR = 1e-9  # for a delay with no errors at all
_LEAST_SCALE = 1 / 3  # of the model's own deviation, however calm the past

_DEGREES = 5  # of Student's t: reporting has heavy tails
_MEAN_ABSOLUTE_T = 0.949
_LARGEST_T = 20.0  # keeps the exponential finite at extreme levels
_LEAST_SIGNAL, _MOST_SKEW = 1e-6, 0.35  # the skew is a log-normal's σ
_BACKLOG_WEEKS = 6  # reports that are further off come when a backlog is cleared, which nothing foretells
_BACKLOG_SIZE = 2.2  # the mean backlog, over the square root of the number of such reports


class HindcastErrors(NamedTuple):
    """What is needed to judge earlier nowcasts, shaped (series, lags, delays)."""

    today: Floats  # today's nowcast of the same date
    deviation: Floats  # the standard deviation that the model gives the difference
    weights: Floats  # 0 where today's nowcast is not yet much surer than the earlier one

    def standardised(self, hindcasts: Floats) -> Floats:
        return np.asarray((self.today - hindcasts) / self.deviation)


def hindcast_errors(triangle: Triangle, hindcasts: Hindcasts) -> HindcastErrors:
    past, today = hindcasts
    _, lags, delays = past.mean.shape
    ages = np.add.outer(np.arange(lags), np.arange(delays))
    then, now = _variance(triangle, past), _variance(triangle, today)[:, 0, ages]
    published = np.isfinite(triangle.releases(lags, delays - 1))
    last_sound = np.minimum(triangle.waiting, lags - 1)[:, None, None]
    alike = published == np.take_along_axis(published, last_sound, axis=1)
    sound = np.pad(triangle.stale == 0, ((0, 0), (0, lags)))[:, :lags, None]
    usable = (now < _RESOLVED * then) & alike & sound & np.isfinite(triangle.at(ages, ages))
    recency = 0.5 ** (np.arange(lags)[:, None] / (_HALF_LIFE_WEEKS * triangle.week)) / triangle.overlap
    # A count that was sure to stay as it was says nothing about the spread of the others.
    weights = usable * recency * (then - now) / (then + triangle.unit[:, None, None] ** 2)
    return HindcastErrors(today.mean[:, 0, ages], np.sqrt(np.where(usable, then - now, then)), weights)


def calibrate(triangle: Triangle, complete: Completeness, hindcasts: Hindcasts, levels: Floats) -> Nowcast:
    """The nowcast at lag 0: Student's t, skewed to the right, plus room for a backlog.

    With mean m, calibrated deviation s, skew k, a backlog of mean b, and t scaled to a normal's mean
    absolute value, the quantile at level α is

        m + s·((exp(k·t(α)) − 1) / k − k / 4) − b·log(1 − α)

    The median lies k·s / 4 below m: half as far as a log-normal's would.
    """
    past = hindcasts.past._replace(mean=triangle.add_up(hindcasts.past.mean))
    mean, depth = past.mean[:, 0], past.mean.shape[2] - 1
    known = np.nan_to_num(triangle.known(depth))
    scale = _error_scale(triangle, past, hindcast_errors(triangle, Hindcasts(past, hindcasts.today)))
    deviation = scale * np.sqrt(_variance(triangle, past)[:, 0])
    # Log-normal where reports are mostly added, and symmetric where revisions go both ways.
    signal = np.maximum(ratio(mean - known, deviation), _LEAST_SIGNAL)
    skew = np.minimum(1 / signal, _MOST_SKEW * np.minimum(2 * signal, 1))[:, :, None]
    t = np.clip(stdtrit(_DEGREES, levels) / _MEAN_ABSOLUTE_T * MEAN_ABSOLUTE_NORMAL, -_LARGEST_T, _LARGEST_T)
    quantiles = mean[:, :, None] + deviation[:, :, None] * (np.expm1(skew * t) / skew - skew / 4)

    later = np.minimum(np.arange(depth + 1) + _BACKLOG_WEEKS * triangle.week, complete.share.shape[2] - 1)
    far_off = np.maximum(1 - complete.share[:, 0, later], 0) * np.abs(mean)
    backlog = _BACKLOG_SIZE * np.sqrt(far_off * triangle.unit[:, None])
    nowcast = Nowcast(quantiles - backlog[:, :, None] * np.log1p(-levels), mean + backlog)
    return constrain(triangle, nowcast, np.where(triangle.shrinks[:, None], np.minimum(known, 0), known))


def _variance(triangle: Triangle, estimates: Estimates) -> Floats:
    _, lags, delays = estimates.mean.shape
    to_come = estimates.mean - np.nan_to_num(triangle.releases(lags, delays - 1))
    least = _LEAST_DEVIATION * triangle.unit[:, None, None]
    return estimates.variance + (_SHARED_ERROR * to_come) ** 2 + least**2


def _error_scale(triangle: Triangle, past: Estimates, errors: HindcastErrors) -> Floats:
    """The mean absolute error over that which the model expected, shaped (series, delays)."""
    counts = errors.weights.sum(axis=1)[:, :, None]
    own = error_scale(errors.standardised(past.mean), errors.weights, 1, _NO_PRIOR, _LARGEST_ERROR, axis=1)
    # Each delay's mean absolute error then counts toward its neighbours' scales, and all series' toward each.
    sizes = MEAN_ABSOLUTE_NORMAL * own[:, :, None]
    position = np.log(np.arange(own.shape[1]) + triangle.week / 2) / _DELAY_BANDWIDTH
    smoother = np.exp(-(np.subtract.outer(position, position) ** 2) / 2)
    weights = counts * smoother / smoother.sum(axis=0)
    pooled = error_scale(sizes, weights, 1, _MODEL_PRIOR, np.inf, axis=(0, 1))
    scale = np.maximum(error_scale(sizes, weights, pooled, _ALL_SERIES_PRIOR, np.inf, axis=1), _LEAST_SCALE)
    # A date that no sound release has shown rests on the trend alone, which these errors did not test.
    delays = triangle.effective_delays(own.shape[1] - 1)
    return np.where(delays >= 0, np.take_along_axis(scale, np.maximum(delays, 0), axis=1), 1.0)
