"""What holidays do to daily counts: learned from earlier years, and from a calendar of public holidays."""

from datetime import date, timedelta
from functools import reduce

import numpy as np
from scipy.special import expit, logit

from wardcast.data.arrays import Bools, Floats, Ints
from wardcast.data.holidays import holiday_names
from wardcast.numerics.gaps import bridged
from wardcast.numerics.weekdays import latest_factors

_NEIGHBOURS = np.array([-14, -7, 7, 14])  # the days of the same weekday that a day is compared with
_EFFECT_SIZE = 0.3  # the prior standard deviation of a log effect
_BETWEEN_HOLIDAYS = 0.15  # that of the difference between one public holiday and the others
_PRIOR_PROBABILITY = 0.002  # that a date has an effect, so that chance makes less than one false one a year
_FESTIVE_PROBABILITY = 0.3  # the same, from Christmas Eve to the day after New Year's Day
_FESTIVE = (1224, 1225, 1226, 1227, 1231, 101, 102)  # month and day
_YEAR_TO_YEAR = 0.4  # the prior standard deviation of a holiday's effect, as a share of that effect
_PRIOR_HOLIDAYS = 3  # that this prior counts for
_LEAST_SUNDAY = 0.02  # a factor; it keeps the logarithm of a closed Sunday finite
_LEAST_NOISE = 0.005  # on the log scale
_SUNDAY = 6


def holiday_factors(values: Floats, end: date, days_ahead: int, country: str | None) -> Floats:
    """Factors on each day's count, shaped (series, time + days_ahead), for `values` that finish on `end`.

    A day's departure is its log count less the median of the same weekday one and two weeks before and
    after. A public holiday is first taken to be like a Sunday. Departures then correct that for all
    holidays together, and for each by name; the day after one is treated in the same way, but starts as
    an ordinary day. Any other date has an effect only if its departures recur from year to year.
    """
    first, length = end - timedelta(values.shape[1] - 1), values.shape[1] + days_ahead
    departures = np.pad(_departures(values), ((0, 0), (0, days_ahead)), constant_values=np.nan)
    effects = np.zeros(departures.shape)
    if country:
        names = holiday_names(country, first, first + timedelta(length - 1))
        days = np.array([(day - first).days for day in names], np.int64)
        labels = np.unique(list(names.values()), return_inverse=True)[1]
        working = ~np.isin(days + 1, days) & (days + 1 < length)
        effects[:, days] = _as_sundays(values, end, days)
        for some, label in ((days, labels), (days[working] + 1, labels[working])):
            effects[:, some] += _named_effects(departures - effects, some, label)
        departures[:, days] = departures[:, days[working] + 1] = np.nan
    if np.isfinite(departures).any():
        dates = np.datetime64(first) + np.arange(length)
        months = dates.astype("M8[M]")
        month_day = 100 * (months.astype(int) % 12 + 1) + (dates - months).astype(int) + 1
        effects = np.where(effects == 0, _yearly_effects(departures, month_day), effects)
    return np.exp(effects)


def holiday_errors(values: Floats, factors: Floats) -> Floats:
    """The standard deviation of each log factor: a share of the effect, since no two years are alike.

    That share is learned from what the factors have left unexplained on past holidays.
    """
    effects = np.abs(np.log(factors))
    if not effects.any():
        return effects
    past = effects[:, : values.shape[1]]
    left = _departures(values / factors[:, : values.shape[1]])
    noise = _variance(left)
    # Each day's estimate (left² − noise) / effect² is weighted by its precision. The series count as one.
    precision = np.isfinite(left) * (past / (past**2 + noise / _YEAR_TO_YEAR**2)) ** 2 / len(values)
    excess = (precision * (np.nan_to_num(left) ** 2 - noise)).sum()
    share = (excess + _PRIOR_HOLIDAYS * _YEAR_TO_YEAR**2) / ((precision * past**2).sum() + _PRIOR_HOLIDAYS)
    return np.asarray(effects * np.sqrt(max(share, 0)))


def _departures(values: Floats) -> Floats:
    logs, edge = np.log1p(values), _NEIGHBOURS.max()
    departures, count = np.full(values.shape, np.nan), max(values.shape[1] - 2 * edge, 0)
    filled = bridged(logs)
    near = [filled[:, edge + day :][:, :count] for day in _NEIGHBOURS]
    median = (reduce(np.add, near) - reduce(np.maximum, near) - reduce(np.minimum, near)) / 2
    # Among zeros, a day that is zero too says nothing of the noise or of a holiday.
    departures[:, edge:][:, :count] = np.where(median > 0, logs[:, edge:][:, :count] - median, np.nan)
    return departures


def _as_sundays(values: Floats, end: date, days: Ints) -> Floats:
    """The log factors that would make these days like a Sunday."""
    weekdays = np.log(np.maximum(latest_factors(values), _LEAST_SUNDAY))
    return np.asarray(weekdays[:, [_SUNDAY - end.weekday()]] - weekdays[:, (days + 1 - values.shape[1]) % 7])


def _named_effects(departures: Floats, days: Ints, labels: Ints) -> Floats:
    """Posterior means under normal priors: of what these days share, and then of what each label adds."""
    noise, effects = _variance(departures), np.zeros((len(departures), len(days)))
    for groups, size in ((np.zeros_like(labels), _EFFECT_SIZE), (labels, _BETWEEN_HOLIDAYS)):
        count, mean, _ = _by_group(departures[:, days] - effects, groups)
        effects += (mean * count / (count + noise / size**2))[:, groups]
    return effects


def _yearly_effects(departures: Floats, month_day: Ints) -> Floats:
    """The effect of each date: first what all series share, and then what each adds."""
    dates, groups = np.unique(month_day, return_inverse=True)
    precision = np.isfinite(departures) / _variance(departures)
    together = (precision * np.nan_to_num(departures)).sum(axis=0, keepdims=True) / precision.sum(
        axis=0
    ).clip(1e-9)
    festive = np.isin(dates, _FESTIVE)
    shared = _spike_and_slab(np.where(precision.any(axis=0), together, np.nan), groups, festive)
    if len(departures) == 1:
        return shared
    return shared + _spike_and_slab(departures - shared, groups, np.zeros_like(festive))


def _spike_and_slab(departures: Floats, groups: Ints, festive: Bools) -> Floats:
    """Posterior mean effects, under a prior that is 0 on most dates and normal on the others.

    The variance of a date's departures is never taken to be below their scatter from year to year, so
    a backlog in one year is no holiday. A single year counts only on the festive dates.
    """
    count, mean, scatter = _by_group(departures, groups)
    error = np.maximum(_variance(departures), scatter) / np.maximum(count, 1)
    kept = _EFFECT_SIZE**2 / (_EFFECT_SIZE**2 + error)
    log_bayes_factor = (np.log1p(-kept) + kept * mean**2 / error) / 2
    probability = expit(log_bayes_factor + logit(np.where(festive, _FESTIVE_PROBABILITY, _PRIOR_PROBABILITY)))
    return np.asarray((probability * kept * mean * ((count > 1) | festive))[:, groups])


def _by_group(table: Floats, groups: Ints) -> tuple[Floats, Floats, Floats]:
    """For each series and group of days: how many are known, their mean and their variance."""
    size = groups.max(initial=0) + 1
    cells = (groups + size * np.arange(len(table))[:, None]).ravel()
    known = np.nan_to_num(table)
    count, total, squares = (
        np.bincount(cells, term.ravel(), size * len(table)).reshape(-1, size)
        for term in (np.isfinite(table), known, known**2)
    )
    mean = total / np.maximum(count, 1)
    return count.astype(float), mean, (squares - total * mean) / np.maximum(count - 1, 1)


def _variance(departures: Floats) -> Floats:
    """Of each series' departures, shaped (series, 1)."""
    count = np.isfinite(departures).sum(axis=1, keepdims=True)
    return np.asarray(
        np.nansum(departures**2, axis=1, keepdims=True) / np.maximum(count, 1) + _LEAST_NOISE**2
    )
