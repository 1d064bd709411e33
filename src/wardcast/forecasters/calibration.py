"""Predictive intervals around a model's median, from its own past errors.

All is on the scale log(1 + count), where errors are comparable between the foot and the peak of a wave.
The variance at a lead of d days is σ² + w·d + (s·g(d))²: noise, lasting shocks, and the model's own error
s a week ahead, which grows as g. The first two come from the assessment's trend.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from wardcast.assessment.counts import usual_variance
from wardcast.assessment.trend import trend_of
from wardcast.data.arrays import Floats, Ints
from wardcast.data.history import History, Trend
from wardcast.errors import FitError
from wardcast.forecasters.fitting import checked
from wardcast.forecasters.interface import Model, Prediction
from wardcast.numerics.gaps import filled
from wardcast.numerics.weekdays import without_weekdays

_REFITS = {1: (7, 14), 7: (1, 2, 4)}  # steps back from the origin, for daily and for weekly data
_HALF_LIFE_DAYS = 14  # of a refit's weight
_FREEDOM = 5  # of Student's t; a missed turn gives errors with heavy tails
_PRIOR_ERROR = 0.05  # the error a week ahead that is assumed until past errors say otherwise
_PRIOR_WEIGHT = 0.5  # against about 1 for the errors of a whole week
_SHORT_DAYS = 42  # a history of this length doubles the prior error
_LARGEST_ERROR = 0.4  # a wilder one says that a fit went astray, and little about the next
_DISAGREEMENT = 0.85  # how much of the distance to the local trend counts as error on that side
_LEAST_UPSIDE = 0.2  # the scale of errors above the trend, a week ahead: any wave may speed up by so much
_MOST_UPSIDE_NOISE = (
    0.5  # zeros between batches of reports inflate the noise, but not above the highest value
)
_FAINT_PATTERN = 0.1  # from the lowest weekday to the highest; a fainter one is left alone
_DEEP_PATTERN = 0.5  # a deeper one would pass for huge noise on the log scale
_RECENT = {1: 10, 7: 3}  # steps whose range a median starts from
_GROWTH_MARGIN = 0.1  # how much faster than at present, a day, a median may rise or fall
_DAMPING_DAYS = 28  # the local trend's growth falls to 1/e in so long
_SATURATION_DAYS = 42  # leads count for no more, since no wave keeps its course for ever
_ERROR_POWER = 1.45  # errors in the growth rate add up faster than time

_MEDIAN = np.array([0.5])


class _Local(NamedTuple):
    """The last days of a series, on the log scale."""

    unit: float
    level: float
    lowest: float
    highest: float
    growth: float  # a day
    noise: float  # the variance of one value about the trend
    wander: float  # the variance that lasting shocks add in a day

    def irreducible_variance(self, days: Ints) -> Floats:
        """The variance of a value so many days ahead that no model could remove."""
        return np.asarray(self.noise + self.wander * days)


def calibrated(model: Model) -> Model:
    """The model with intervals for observations. Only its median is used, now and at earlier origins."""

    def forecast(history: History, horizons: Ints, levels: Floats, rng: np.random.Generator) -> Prediction:
        trend = trend_of(history)
        depth = np.ptp(trend.weekdays)
        if not model.smooth and depth > _DEEP_PATTERN:
            result = model.forecast(history, horizons, levels, rng)
            return checked(result, model.name, len(horizons), len(levels))
        # A pattern that is lost in the noise does more harm than good to a model that divides by it.
        adjusting = model.smooth and depth > max(_FAINT_PATTERN, _noise(history, trend) ** 0.5)
        if adjusting:
            history = _without_weekdays(history, trend.weekdays)
        own = checked(model.forecast(history, horizons, _MEDIAN, rng), model.name, len(horizons), 1)
        if not np.isfinite(own.quantiles).all():
            raise FitError(own.fallback or "its forecast was not finite")

        days = horizons * history.step
        local = _local(history, trend, weekday_variance=0 if adjusting else trend.weekdays.var())
        fitted = _log(own.quantiles[:, 0], local.unit)
        median = np.clip(fitted, *_plausible(local, days, _GROWTH_MARGIN))
        error = _weekly_error(model, history, local, rng)
        quantiles = local.unit * np.expm1(_quantiles(median, days, levels, local, error))
        notes = own.notes
        if (median != fitted).any():
            notes += ("the model's curve rose or fell implausibly fast, and was held back",)
        if adjusting:
            quantiles *= trend.weekdays[horizons % 7, None]
            notes += ("the pattern over the days of the week was taken out for fitting, and put back",)
        return replace(own, quantiles=np.maximum(quantiles, 0), notes=notes)

    return replace(model, forecast=forecast, calibrate=False)


def _without_weekdays(history: History, weekdays: Floats) -> History:
    """Closed days take their neighbours' level, and gaps stay gaps."""
    factors = weekdays[(np.arange(len(history)) + 1 - len(history)) % 7]
    level = filled(without_weekdays(history.values, factors))
    return replace(history, values=np.where(np.isfinite(history.values), level, np.nan))


def _noise(history: History, trend: Trend) -> float:
    """A value's variance. At least one person is expected, so that zeros cannot claim to have none."""
    count = max(trend.level / trend.unit, 1)
    return float(trend.dispersion * usual_variance(count, history.step)) / (count + 1) ** 2


def _local(history: History, trend: Trend, weekday_variance: float) -> _Local:
    recent = _log(history.values[np.isfinite(history.values)][-_RECENT[history.step] :], trend.unit)
    noise = _noise(history, trend)
    return _Local(
        unit=trend.unit,
        level=float(np.log1p(trend.level / trend.unit)),
        lowest=recent.min(),
        highest=recent.max(),
        growth=trend.growth,
        noise=noise + weekday_variance,
        wander=trend.wander * noise / history.step * (trend.level > 0),
    )


def _weekly_error(model: Model, history: History, local: _Local, rng: np.random.Generator) -> float:
    """The model's own error a week ahead, noise apart, from refits whose outcomes are known by now.

    An error e at a lead of d days estimates s² as (e² − σ² − w·d) / g(d)². The result is the root of a
    weighted mean of those estimates, each capped, and of a prior.
    """
    prior = min(_PRIOR_ERROR * (1 + _SHORT_DAYS / (len(history) * history.step)), _LARGEST_ERROR)
    total, weight = _PRIOR_WEIGHT * prior**2, _PRIOR_WEIGHT
    for back in _REFITS[history.step]:
        if back >= len(history):
            break
        earlier = history.head(len(history) - back)
        steps = 1 + np.flatnonzero(np.isfinite(history.values[len(earlier) :]))
        try:
            then = checked(model.forecast(earlier, steps, _MEDIAN, rng), model.name, len(steps), 1)
        except (ArithmeticError, IndexError, ValueError):
            continue  # a model that can run today may have had too little history then
        errors = _log(history.values[len(earlier) - 1 + steps], local.unit)
        errors -= _log(then.quantiles[:, 0], local.unit)
        days = steps * history.step
        growth = _error_growth(days)
        squares = np.fmin((errors**2 - local.irreducible_variance(days)) / growth**2, _LARGEST_ERROR**2)
        # The first days ahead show mostly noise, and older origins say less about today.
        weights = (
            np.minimum(growth, 1) ** 2 * history.step / 7 * 0.5 ** (back * history.step / _HALF_LIFE_DAYS)
        )
        total, weight = total + weights @ squares, weight + weights.sum()
    return float(np.sqrt(max(total, _PRIOR_WEIGHT * prior**2) / weight))


def _quantiles(median: Floats, days: Ints, levels: Floats, local: _Local, error: float) -> Floats:
    """Student's t about the median, wider on the side of the local trend where the model departs from it.

    Shaped (days, levels). The scale is √(σ² + w·d + max(s·g(d), k·D)²), with D the distance to the damped
    local trend on that side. That widens the interval of a model that is about to miss a turn.
    """
    t = stdtrit(_FREEDOM, levels)
    ahead = local.level + local.growth * _DAMPING_DAYS * -np.expm1(-days / _DAMPING_DAYS)
    disagreement = _DISAGREEMENT * np.maximum(np.outer(ahead - median, np.sign(t)), 0)
    own = error * _error_growth(days) * np.sqrt(1 - 2 / _FREEDOM)  # t itself has a variance above 1
    scale = np.sqrt(local.irreducible_variance(days)[:, None] + np.maximum(own[:, None], disagreement) ** 2)
    # A median far too low has a large error, which says nothing about how far above the trend one can go.
    noise = np.minimum(local.irreducible_variance(days), _MOST_UPSIDE_NOISE**2)
    upside = np.sqrt(noise + (max(error, _LEAST_UPSIDE) * _error_growth(days)) ** 2)
    highest = np.maximum(median, _plausible(local, days, 0)[1])[:, None] + np.outer(upside, np.maximum(t, 0))
    return np.asarray(np.minimum(median[:, None] + scale * t, highest))


def _error_growth(days: Ints) -> Floats:
    """g(d): errors relative to those a week ahead."""
    return np.asarray((_saturated(days) / 7) ** _ERROR_POWER)


def _plausible(local: _Local, days: Ints, margin: float) -> tuple[Floats, Floats]:
    """The range of recent values, opening at the present rate plus `margin`."""
    lead = _saturated(days)
    return (
        local.lowest + (min(local.growth, 0) - margin) * lead,
        local.highest + (max(local.growth, 0) + margin) * lead,
    )


def _saturated(days: Ints) -> Floats:
    return np.asarray(_SATURATION_DAYS * np.tanh(days / _SATURATION_DAYS))


def _log(values: Floats, unit: float) -> Floats:
    return np.log1p(np.maximum(values, 0) / unit)
