"""The smoothed level of a series and its growth, from a Kalman filter for counts."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from wardcast.assessment.counts import WINDOW, day_factors, dispersion, recent_counts, usual_variance
from wardcast.data.arrays import Floats
from wardcast.data.history import History, Trend
from wardcast.data.holidays import disturbed_days
from wardcast.numerics.weekdays import CLOSED

DAMPING = 0.97  # the share of growth that lasts a week

# The filter runs with each pair of these, and the runs are weighed by their likelihood.
_GROWTH_CHANGES = (0.03, 0.1, 0.3)  # the standard deviation of a week's change in weekly growth
_WANDERS = (0.02, 1.5)  # for new events, which scatter about their trend, and for a census, which drifts
_CHANGE, _WANDER = np.array(list(product(_GROWTH_CHANGES, _WANDERS))).T

_FIRST_GROWTH = 0.3  # the prior standard deviation of weekly growth
_FREEDOM = 5  # of the Student's t that scores the runs, so that a flawed report cannot choose among them
_JUMP = 3.0  # standard deviations; the level follows a larger innovation at once, and growth does not
_LOWEST = 0.05  # of the level, in people: zeros cannot drive its logarithm down for ever
_MOST_VARIANCE = 2.0  # of the log level, however long the gap


class Filtered(NamedTuple):
    """Shaped (series, time) or (series,). Each step's prediction uses the steps before it alone."""

    mean: Floats  # the expected count on an average day
    growth: Floats  # of its logarithm, a step
    covariance: Floats  # (3, series, time): var(log mean), cov(log mean, growth), var(growth)
    factors: Floats  # of the weekdays
    dispersion: Floats
    final: Floats  # (5, series): at the end, the level and growth, each with its variance, and the wander


def with_trends(series: Sequence[History]) -> list[History]:
    """The histories, each with its `trend`."""
    if all(history.trend for history in series):
        return list(series)
    return [
        replace(history, trend=trend) for history, trend in zip(series, estimate_trends(series), strict=True)
    ]


def trend_of(history: History) -> Trend:
    """The assessment's trend, or one made now for a history that has not been assessed."""
    return history.trend or estimate_trends([history])[0]


def on_ordinary_days(history: History) -> Floats:
    """The values, with gaps where a public holiday would be mistaken for a change of level."""
    if history.holidays is None or history.step > 1:
        return history.values
    dates = np.datetime64(history.end) + np.arange(1 - len(history), 1)
    values = np.where(disturbed_days(history.holidays, dates), np.nan, history.values)
    return values if np.isfinite(values[-WINDOW[1] :]).any() else history.values


def estimate_trends(series: Sequence[History]) -> list[Trend]:
    step = series[0].step
    counts, units = recent_counts([on_ordinary_days(history) for history in series], step)
    found = filter_counts(counts, step)
    week = 7 // step
    # A series shorter than a week has no pattern.
    weekdays = np.roll(found.factors[:, -week:], 1, axis=1) if counts.shape[1] >= week else None
    return [
        Trend(
            level * unit * (level > 2 * _LOWEST),
            level_var**0.5,
            growth / step,
            growth_var**0.5 / step,
            float(found.dispersion[i]),
            wander,
            unit,
            np.ones(week) if weekdays is None else weekdays[i],
        )
        for i, (level, level_var, growth, growth_var, wander, unit) in enumerate(
            np.vstack([found.final, units]).T.tolist()
        )
    ]


def filter_counts(counts: Floats, step: int) -> Filtered:
    """A damped local linear trend in the logarithm of the expected count.

        level(t + 1) = level(t) + growth(t) + shock,    growth(t + 1) = d·growth(t) + shock,
        E y(t) = μ = f(t)·exp(level(t)),                var y(t) = φ·(μ + (cμ)²),

    with f the weekday factor and φ the dispersion. The level's update is the conjugate gamma-Poisson one of
    a dynamic generalised linear model (West, Harrison and Migon 1985), so zeros need no special care.
    """
    factors = day_factors(counts, step)
    scatter = dispersion(counts, factors, step)
    seen = np.isfinite(counts) & (factors >= CLOSED)
    started = np.maximum.accumulate(seen, axis=1)
    # From here on the axes are time, series and the filter's settings.
    observed, weight = np.where(seen, np.maximum(counts, 0), 0).T[..., None], seen.T[..., None].astype(float)
    factor = np.maximum(factors, CLOSED).T[..., None]
    week = 7 // step
    damping, growth_shock = DAMPING ** (1 / week), _CHANGE**2 / week**3 * started.T[..., None]
    # A level that wanders accounts for part of the scatter: it adds w/2 to a second difference's 1.5.
    noise = scatter[:, None] / (1 + _WANDER / 3)

    shape, rows, first = noise.shape, np.arange(len(counts)), seen.argmax(axis=1)
    mean = (observed[first, rows] + 0.5) / factor[first, rows] * np.ones(shape)
    growth, likelihood = np.zeros(shape), np.zeros(shape)
    level_var, cross, growth_var = (
        np.ones(shape),
        np.zeros(shape),
        np.full(shape, (_FIRST_GROWTH / week) ** 2),
    )
    predictions = np.empty((counts.shape[1], 5, *shape))
    for t in range(counts.shape[1]):
        mean = np.maximum(mean * np.exp(growth), _LOWEST)
        due = mean * factor[t]
        count_var = noise * usual_variance(due, step) / due**2
        shock = _WANDER * count_var * (due / (due + 1)) ** 2
        level_var = np.minimum(level_var + 2 * cross + growth_var + shock, _MOST_VARIANCE)
        cross, growth = damping * (cross + growth_var), damping * growth
        growth_var = damping**2 * growth_var + growth_shock[t]
        cross = np.minimum(cross, np.sqrt(level_var * growth_var)) * started[:, t, None]
        predictions[t] = mean, growth, level_var, cross, growth_var

        # Square roots make the innovation of a small count near normal.
        ratio, total = observed[t] / due, level_var + count_var
        squared = weight[t] * (2 * (np.sqrt(ratio) - 1)) ** 2 / total
        likelihood -= weight[t] * np.log(total * due**2) / 2 + (_FREEDOM + 1) / 2 * np.log1p(
            squared / _FREEDOM
        )
        level_var = level_var + total * np.maximum(squared / _JUMP**2 - 1, 0) * _JUMP**2
        gain = weight[t] * level_var / (level_var + count_var)
        change = np.maximum(1 + gain * (ratio - 1), 1e-3)
        mean, growth = mean * change, growth + cross / level_var * np.log(change)
        growth_var = growth_var - gain * cross**2 / level_var
        level_var, cross = level_var * (1 - gain), cross * (1 - gain)

    posterior = np.exp(likelihood - likelihood.max(axis=1, keepdims=True))
    posterior /= posterior.sum(axis=1, keepdims=True)
    average = np.einsum("tpsg,sg->pst", predictions, posterior)

    def variance(values: Floats, within: Floats) -> Floats:
        return np.asarray(within + (values - (posterior * values).sum(axis=1, keepdims=True)) ** 2)

    last = [mean, variance(np.log(mean), level_var), growth, variance(growth, growth_var), _WANDER + 0 * mean]
    final = (posterior * np.array(last)).sum(axis=2)
    return Filtered(average[0], average[1], average[2:], factors, scatter, final)
