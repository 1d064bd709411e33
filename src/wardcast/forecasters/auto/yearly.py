"""The rises and dips of a few weeks that daily counts repeat each year, such as a lull in late August."""

import numpy as np

from wardcast.data.arrays import Bools, Floats
from wardcast.forecasters.auto.grid import YEAR_DAYS, trailing_mean
from wardcast.numerics.gaps import known_mean

_DAYS = 366
_LEVEL_DAYS = 37  # each of these is half the width of a moving mean that is applied twice
_DETAIL_DAYS = 1
_EVIDENCE_DAYS = 6
_LEAST_COVERED = 0.9  # of the level's window; with less, as at the end of the data, the level is one-sided
_TYPICAL_SIZE = 0.05  # in logs; waves that differ by far more from year to year are no habit of the calendar
_SD_OVER_MEAN_DEVIATION = 1.25
_TINY = 1e-12


def yearly_factors(values: Floats, days_ahead: int) -> Floats:
    """Factors on each day's count, shaped (series, time + days_ahead). A date needs two earlier years.

    A day's departure is its log count less a moving mean of about ten weeks, which leaves the slower seasons
    to the networks. The series share one pattern of departures, and each may add its own.
    """
    length = values.shape[1]
    if length <= _DAYS:
        return np.ones((len(values), length + days_ahead))
    logs = np.log1p(values)
    covered = _moving_mean(trailing_mean(np.isfinite(values).astype(float), 7) > 0, _LEVEL_DAYS)
    departures = np.where(covered >= _LEAST_COVERED, logs - _smoothed(logs, _LEVEL_DAYS), np.nan)
    shared = known_mean(departures, axis=0)[None]
    pattern = _pattern(shared) + _pattern(departures - shared)
    days_back = length - 1 - np.arange(length + days_ahead)
    return np.exp(pattern[:, np.rint(days_back % YEAR_DAYS).astype(int)])


def _pattern(departures: Floats) -> Floats:
    """What recurs, shaped (series, days before the date of the last column).

    It is a winsorised mean m over the years, with the squared standard error v. It is shrunk by the
    James-Stein factor 1 − v/m² of the days around it, and again if v is large throughout the year.
    """
    length = departures.shape[1]
    years = np.rint(np.arange(0, length, YEAR_DAYS)).astype(int)
    times = length - 1 - years - np.arange(_DAYS)[:, None]
    by_year = np.where(times >= 0, _smoothed(departures, _DETAIL_DAYS)[:, np.maximum(times, 0)], np.nan)
    count = np.isfinite(by_year).sum(axis=2, keepdims=True)
    ordered = np.sort(by_year)
    median = sum(np.take_along_axis(ordered, i, 2) for i in ((count - 1) // 2, count // 2)) / 2
    count = np.where(count > 1, count, np.nan)
    scatter = (
        _SD_OVER_MEAN_DEVIATION * known_mean(np.abs(by_year - median), 2)[..., None] * count / (count - 1)
    )
    mean = known_mean(np.clip(by_year, median - scatter, median + scatter), 2)
    error = _smoothed((scatter**2 / count)[..., 0], _EVIDENCE_DAYS)
    kept = np.maximum(1 - error / (_smoothed(mean**2, _EVIDENCE_DAYS) + _TINY), 0)
    return np.nan_to_num(mean * kept / (1 + known_mean(error, 1)[:, None] / _TYPICAL_SIZE**2))


def _smoothed(table: Floats, reach: int) -> Floats:
    """A moving mean of the known values in each row. Gaps stay gaps."""
    seen = np.isfinite(table)
    return _moving_mean(np.where(seen, table, 0), reach) / np.where(seen, _moving_mean(seen, reach), np.nan)


def _moving_mean(table: Floats | Bools, reach: int) -> Floats:
    """With triangular weights, and zeros beyond the ends of each row."""
    from scipy.ndimage import uniform_filter1d

    once = uniform_filter1d(table.astype(float), 2 * reach + 1, mode="constant")
    return np.asarray(uniform_filter1d(once, 2 * reach + 1, mode="constant"))
