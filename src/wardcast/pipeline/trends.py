"""The trend of each series, from today's smoothed level to its draws a week ahead, and its R_eff."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.special import ndtr

from wardcast.assessment.assess import Assessment
from wardcast.assessment.counts import median
from wardcast.assessment.generation import GenerationInterval
from wardcast.assessment.reproduction import estimate_reproductions
from wardcast.assessment.trend import trend_of
from wardcast.data.arrays import Bools, Ints
from wardcast.data.history import History
from wardcast.data.holidays import disturbed_days
from wardcast.pipeline.paths import Batch

_LIKELY = 0.8  # the chance of a rise, or of a fall, that it takes to call one
_SMALL_CHANGE = 0.05  # a week; a series is steady below it, if it is also likely to stay within twice that
_NONE = 1e-9  # stands for zero in a ratio, so that zeros after zeros are no rise
_WEEK_AHEAD = (4, 10)  # days after the last report: seven days around the one that is a week ahead

_REPRODUCTION = {
    **dict.fromkeys(("r_eff", "r_eff_lower", "r_eff_upper"), pl.Float64),
    "phase": pl.String,
    "r_eff_date": pl.Date,
    "r_eff_from": pl.String,
}


def reproduction_columns(series: Sequence[History], interval: GenerationInterval | None) -> pl.DataFrame:
    estimates = estimate_reproductions(series, interval) if interval else [None] * len(series)
    rows = [estimate or (None,) * len(_REPRODUCTION) for estimate in estimates]
    return pl.DataFrame(rows, _REPRODUCTION, orient="row")


def trend_columns(paths: Batch, assessments: Sequence[Assessment]) -> pl.DataFrame:
    """The paths about a week ahead, less the weekday pattern, against the smoothed level of today."""
    series = [assessment.history for assessment in assessments]
    trends, step = [trend_of(history) for history in series], series[0].step
    level, error, unit = np.array([(trend.level, trend.level_error, trend.unit) for trend in trends]).T
    leads = _days_after(paths, series)
    window = _week_ahead(
        _days_after(paths, [a.reported for a in assessments]), np.isfinite(paths.values[:, 0])
    )
    if (country := series[0].holidays) and step == 1:
        window = window & ~disturbed_days(country, paths.dates)
    weekdays = np.array([trend.weekdays for trend in trends])
    weights = window * np.take_along_axis(weekdays, leads // step % weekdays.shape[1], axis=1)
    coming = (np.fmax(paths.values, 0) @ window[:, :, None].astype(np.float32))[..., 0]
    if_steady = level * weights.sum(axis=1)
    moves = coming - if_steady[:, None]
    # Today's level is itself an estimate: a forecast that only returns from a noisy one is no trend.
    scores = np.log(np.maximum(coming, _NONE) / np.maximum(if_steady, 10 * _NONE)[:, None]) / error[:, None]
    move, chance = median(moves), ndtr(scores).mean(axis=1)
    with np.errstate(all="ignore"):
        weeks = (weights * leads).sum(axis=1) / weights.sum(axis=1) / 7
        change = np.where(if_steady > 0, (1 + move / if_steady) ** (1 / weeks) - 1, np.nan)
        doubling = 7 * np.log(2) / np.log1p(change)
    # A change of less than one person is none, whatever share of the count it is.
    small = (np.abs(change) <= _SMALL_CHANGE) | (np.abs(move) < unit)
    sure = median(np.abs(moves)) <= np.maximum(2 * _SMALL_CHANGE * if_steady, unit)
    may_surge = np.array([assessment.may_surge for assessment in assessments])
    words = np.select(
        [
            weights.sum(axis=1) == 0,
            small & sure & ~may_surge,
            small,
            chance >= _LIKELY,
            (chance <= 1 - _LIKELY) & ~may_surge,
        ],
        ["unclear", "steady", "unclear", "rising", "falling"],
        "unclear",
    )
    columns: dict[str, NDArray[Any]] = {
        "trend": words,
        "weekly_change": change,
        "chance_rising": chance,
        "smoothed_level": level,
        "doubling_days": np.where(np.isin(words, ["rising", "falling"]), doubling, np.nan),
    }
    return pl.DataFrame(columns, nan_to_null=True)


def _days_after(paths: Batch, series: Sequence[History]) -> Ints:
    """From each series' last value to each date."""
    ends = np.array([history.end for history in series], "datetime64[D]")
    return np.asarray((paths.dates - ends[:, None]).astype(np.int64))


def _week_ahead(leads: Ints, present: Bools) -> Bools:
    """The dates around a week ahead or, for a shorter forecast, its last seven days."""
    shortfall = np.maximum(_WEEK_AHEAD[1] - (leads * present).max(axis=1, keepdims=True), 0)
    return np.asarray(present & (leads >= _WEEK_AHEAD[0] - shortfall) & (leads <= _WEEK_AHEAD[1]))
