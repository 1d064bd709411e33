"""The recent past of many series as one table of counts, and how such counts scatter."""

from collections.abc import Sequence

import numpy as np

from wardcast.data.arrays import Floats
from wardcast.data.history import mostly_whole
from wardcast.numerics.calibration import MEAN_ABSOLUTE_NORMAL, error_scale
from wardcast.numerics.weekdays import CLOSED, latest_factors

# By step: twelve weeks of days hold the eight that are screened and a run-up; a year of weeks holds a season.
WINDOW = {1: 84, 7: 52}

_RELATIVE_NOISE = {1: 0.07, 7: 0.12}  # what is left of a count's error when it is large; typical of hospitals
_HALF_LIFE = {1: 35, 7: 26}  # steps, since the quality of reporting changes
_PRIOR_WEIGHT = 2  # made-up observations of the usual noise, so that a short series cannot claim to have none
_LARGEST_ERROR = 3  # standard deviations; a flawed report counts as no more
_MOST_PEOPLE_IN_A_RATE = 10_000  # with more, Poisson noise no longer matters
_WILD = 2.5  # times above or below the same weekday in the weeks around it
_SMALL_COUNT = 3  # added to both sides of that ratio, since small counts are wild by chance


def recent_counts(columns: Sequence[Floats], step: int) -> tuple[Floats, Floats]:
    """The last `WINDOW` values of each column in people, shaped (series, time), and what one person adds."""
    table = np.full((len(columns), min(max(map(len, columns)), WINDOW[step])), np.nan)
    for row, column in zip(table, columns, strict=True):
        row[-len(column) :] = column[-len(row) :]
    units = np.array([1.0 if mostly_whole(row) else _unit_of_rate(row) for row in np.maximum(table, 0)])
    return table / units[:, None], units


def usual_variance(mean: Floats | float, step: int) -> Floats:
    """Poisson's variance plus a constant relative error: μ + (cμ)². A series' dispersion multiplies it."""
    return np.asarray(mean + (_RELATIVE_NOISE[step] * mean) ** 2)


def day_factors(counts: Floats, step: int) -> Floats:
    """The weekday factor of each cell. Wild values are first replaced, so that they leave no mark."""
    if step > 1:
        return np.ones_like(counts)
    padded = np.pad(counts, ((0, 0), (14, 14)), constant_values=np.nan)
    typical = median(np.stack([padded[:, day : day + counts.shape[1]] for day in range(0, 29, 7)], axis=2))
    ratio = (np.maximum(counts, 0) + _SMALL_COUNT) / (np.maximum(typical, 0) + _SMALL_COUNT)
    factors = latest_factors(np.where((ratio > _WILD) | (ratio < 1 / _WILD), typical, counts))
    return factors[:, (np.arange(counts.shape[1]) + 1 - counts.shape[1]) % 7]


def dispersion(counts: Floats, factors: Floats, step: int) -> Floats:
    """How many times its usual variance each series has, from second differences, which a trend leaves alone.

    On the scale log(1 + y), a value less the mean of its two neighbours has 1.5 times the variance of one.
    """
    usable = np.isfinite(counts) & (factors >= CLOSED)
    # Gaps and closed days move to the front, which makes neighbours of the reports on either side.
    order = np.argsort(usable, axis=1, kind="stable")
    factors = np.take_along_axis(np.where(usable, factors, np.nan), order, axis=1)
    adjusted = np.take_along_axis(np.maximum(counts, 0), order, axis=1) / factors
    logs = np.log1p(adjusted)
    bends = logs[:, 1:-1] - (logs[:, :-2] + logs[:, 2:]) / 2
    mean, factors = (adjusted[:, :-2] + adjusted[:, 1:-1] + adjusted[:, 2:]) / 3, factors[:, 1:-1]
    variance = 1.5 * usual_variance(mean * factors, step) / (factors * (mean + 1)) ** 2
    # Three equal values are a run of zeros or a frozen feed, and say nothing about the noise.
    equal = np.diff(np.take_along_axis(counts, order, axis=1)) == 0
    errors = bends / np.sqrt(np.where(equal[:, 1:] & equal[:, :-1] | (variance == 0), np.nan, variance))
    return robust_scale(errors, step) ** 2


def robust_scale(errors: Floats, step: int) -> Floats:
    """The standard deviation of each row of standardised errors, of which the newest count most."""
    weights = 0.5 ** (np.arange(errors.shape[1])[::-1] / _HALF_LIFE[step]) * np.ones_like(errors)
    first = np.fmax(median(np.abs(errors)) / MEAN_ABSOLUTE_NORMAL, 1e-3)
    scale = np.where(np.isfinite(errors).sum(axis=1) > 2 * _PRIOR_WEIGHT, first, np.fmax(first, 1))
    for _ in range(2):
        prior = np.minimum(1 / scale, _LARGEST_ERROR)
        scale = scale * error_scale(errors / scale[:, None], weights, prior, _PRIOR_WEIGHT, _LARGEST_ERROR, 1)
    return np.asarray(scale)


def deviance_residual(count: Floats | float, mean: Floats | float, variance: Floats | float) -> Floats:
    """A count's distance from its mean as a normal score, under a negative binomial of this variance.

    Less variance than Poisson's, as a census has, is met by counting in smaller units.
    """
    scale = np.minimum(variance / mean, 1)
    y, mu = np.maximum(count, 0) / scale, mean / scale
    size = mu / np.maximum(variance / (mean * scale) - 1, 1e-6)
    half = y * np.log(np.maximum(y, 1e-12) / mu) - (y + size) * np.log1p((y - mu) / (mu + size))
    return np.asarray(np.sign(y - mu) * np.sqrt(2 * np.maximum(half, 0)))


def median(table: Floats) -> Floats:
    """Of the known values along the last axis; NaN where there are none. Far faster than `nanmedian`."""
    if not table.shape[-1]:
        return np.full(table.shape[:-1], np.nan)
    ordered, known = np.sort(table, axis=-1), np.isfinite(table).sum(axis=-1, keepdims=True)
    lower, upper = (np.take_along_axis(ordered, i, axis=-1) for i in ((known - 1) // 2, known // 2))
    return np.asarray((lower + upper)[..., 0] / 2)


def _unit_of_rate(values: Floats) -> float:
    """The smallest step between values. A rate that is often zero rests on few people: its least is one."""
    # A nowcast may leave a speck where the report was zero, and that is no person.
    values = np.where(values < np.nanmax(values) / _MOST_PEOPLE_IN_A_RATE, 0, values)
    distinct = np.unique(np.append(values[values > 0], 0))
    if (values[: np.flatnonzero(values > 0)[-1]] == 0).sum() > 1:
        return float(distinct[1])
    smallest_step = np.diff(distinct).min() if len(distinct) > 2 else 0  # one value shows no step
    return float(min(max(smallest_step, distinct[-1] / _MOST_PEOPLE_IN_A_RATE), 1))
