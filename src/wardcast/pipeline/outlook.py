"""What a forecast means for a decision: the trend, the peak, R_eff, and the chance of passing capacity."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.special import ndtr

from wardcast.assessment.assess import Assessment, Key
from wardcast.assessment.generation import GenerationInterval
from wardcast.assessment.reproduction import estimate_reproductions
from wardcast.assessment.trend import trend_of, with_trends
from wardcast.data.arrays import Bools, Floats, Ints
from wardcast.data.forecasts import Forecasts
from wardcast.data.history import History
from wardcast.pipeline.capacity import capacity_on, capacity_risk, chance_rows, draw_quantiles
from wardcast.pipeline.origin import OriginForecast
from wardcast.pipeline.paths import Dates, Margins, Paths, draw_chunks
from wardcast.pipeline.reconciliation import forecast_totals, reconciled_chunks
from wardcast.pipeline.settings import ForecastSettings
from wardcast.pipeline.summing import Sums
from wardcast.pipeline.tables import Layout
from wardcast.pipeline.totals import Total
from wardcast.runs.digest import rng_for

_LIKELY = 0.8  # the chance of a rise, or of a fall, that it takes to call one
_SMALL_CHANGE = 0.05  # a week; a series is steady below it, if it is also likely to stay within twice that
_NONE = 1e-9  # stands for zero in a ratio, so that zeros after zeros are no rise
_WEEK_AHEAD = (4, 10)  # days after the last report: seven days around the one that is a week ahead

_RISK = ("chance_over_capacity", "first_date_over", "extra_needed")
_REPRODUCTION = {
    **dict.fromkeys(("r_eff", "r_eff_lower", "r_eff_upper"), pl.Float64),
    "phase": pl.String,
    "r_eff_date": pl.Date,
    "r_eff_from": pl.String,
}


class Outlook(NamedTuple):
    issued: OriginForecast  # with any totals among its assessments and forecasts
    summary: pl.DataFrame  # a row for each model and series
    by_date: pl.DataFrame | None  # and for each of their dates that has a capacity


def outlook(
    issued: OriginForecast,
    layout: Layout,
    settings: ForecastSettings,
    capacity: float | pl.DataFrame | None,
    total: Total | None,
    interval: GenerationInterval | None,
) -> Outlook:
    """What one origin's forecasts mean. `capacity` is one for every series, or a schedule.

    All chances come from the same joint sample paths, so that of any date is never below that of one date,
    and a `total` is the sum of its parts in every draw. Without a generation interval there is no R_eff.
    """
    series = with_trends(issued.histories)
    assessments = [replace(a, history=history) for a, history in zip(issued.assessments, series, strict=True)]
    models = {model.name: model for model in settings.models}
    forecasts, summaries, by_date = [], [], []
    totals: list[Assessment] = []
    for (name,), table in issued.tables["forecasts"].partition_by("model_id", as_dict=True).items():
        margins = Margins.of(Forecasts(table, layout.keys), series)
        past_errors, rng = issued.past_errors(name), rng_for(settings.seed, "outlook", name)
        sums = top_down = None
        if total is not None:
            sums = Sums.of([total.of(history.key, layout.keys) for history in series], margins)
            totals = totals or [Assessment(h, h) for h in with_trends(sums.histories(margins))]
            top_down = forecast_totals(models[name], assessments, margins, sums, layout, settings)
        if sums is None or top_down is None:
            chunks = draw_chunks(margins, past_errors, rng)
            forecasts.append(table)
        else:
            chunks = reconciled_chunks(margins, past_errors, sums, top_down, rng)
        label = pl.lit(name).alias("model_id")
        own_rows = []
        for paths, own, limits in _with_totals(chunks, margins, assessments, sums, totals, capacity, layout):
            rows, dates = _summary(paths, own, limits, layout)
            own_rows.append(rows)
            if dates is not None and len(dates):
                by_date.append(dates.select(label, pl.all()))
            if top_down is not None or own is totals:
                forecasts.append(_quantiles(paths, own, name, layout, margins.levels))
        summaries.append(pl.concat(own_rows).select(label, pl.all()))
    reproduction = _reproduction([assessment.history for assessment in (*assessments, *totals)], interval)
    summary = pl.concat(rows.hstack(reproduction) for rows in summaries)
    # The columns of release 0.1 keep their places.
    last = ["chance_over_capacity", "smoothed_level", "doubling_days", "r_eff_date", "r_eff_from", *_RISK[1:]]
    summary = summary.select(pl.exclude(last), *(name for name in last if by_date or name not in _RISK))
    whole = OriginForecast(
        [*issued.assessments, *totals], {**issued.tables, "forecasts": pl.concat(forecasts)}
    )
    return Outlook(whole, summary, pl.concat(by_date) if by_date else None)


def _with_totals(
    chunks: Iterable[Paths],
    margins: Margins,
    assessments: Sequence[Assessment],
    sums: Sums | None,
    totals: Sequence[Assessment],
    capacity: float | pl.DataFrame | None,
    layout: Layout,
) -> Iterator[tuple[Paths, Sequence[Assessment], Floats | None]]:
    """Each chunk with its assessments and capacities, and at last the totals that the chunks add up to."""
    limits, start = _capacities(capacity, [h.key for h in margins.series], layout, margins.dates), 0
    for paths in chunks:
        own = slice(start, start := start + len(paths.keys))
        times = margins.dates.searchsorted(paths.dates)
        yield paths, assessments[own], None if limits is None else limits[own][:, times]
        if sums is not None:
            sums.add(paths, own)
    if sums is not None:
        schedule = capacity if isinstance(capacity, pl.DataFrame) else None
        given = _capacities(schedule, sums.keys, layout, sums.dates)
        yield sums.paths, totals, None if limits is None else sums.capacities(limits, margins.dates, given)


def _capacities(
    capacity: float | pl.DataFrame | None, keys: Sequence[Key], layout: Layout, dates: Dates
) -> Floats | None:
    """Shaped (series, dates)."""
    if isinstance(capacity, pl.DataFrame):
        return capacity_on(capacity, _key_rows(keys, layout), dates)
    return None if capacity is None else np.full((len(keys), len(dates)), float(capacity))


def _key_rows(keys: Sequence[Key], layout: Layout) -> pl.DataFrame:
    return pl.DataFrame(keys, dict.fromkeys(layout.keys, pl.String), orient="row")


def _summary(
    paths: Paths, assessments: Sequence[Assessment], capacity: Floats | None, layout: Layout
) -> tuple[pl.DataFrame, pl.DataFrame | None]:
    """The rows of `Outlook` for these series, without the model and R_eff."""
    series, keys = [assessment.history for assessment in assessments], _key_rows(paths.keys, layout)
    rows = keys.hstack(pl.DataFrame(_trends(paths, series, assessments) | _peaks(paths), nan_to_null=True))
    if capacity is None:
        return rows, None
    capacity = np.where(np.isfinite(paths.values[:, 0]), capacity, np.nan)
    risk, chances = capacity_risk(paths.values, capacity, paths.dates, series[0].step)
    return rows.hstack(risk.select(_RISK)), chance_rows(keys, paths.dates, capacity, chances)


def _quantiles(
    paths: Paths, assessments: Sequence[Assessment], model: str, layout: Layout, levels: Floats
) -> pl.DataFrame:
    by_date = [values.T[np.isfinite(values[0])] for values in paths.values]
    steps, quantiles = (
        [1 + np.arange(len(own)) for own in by_date],
        [draw_quantiles(own, levels) for own in by_date],
    )
    return layout.quantiles(model, [a.reported for a in assessments], steps, quantiles, levels)


def _reproduction(series: Sequence[History], interval: GenerationInterval | None) -> pl.DataFrame:
    estimates = estimate_reproductions(series, interval) if interval else [None] * len(series)
    rows = [estimate or (None,) * len(_REPRODUCTION) for estimate in estimates]
    return pl.DataFrame(rows, _REPRODUCTION, orient="row")


def _trends(
    paths: Paths, series: Sequence[History], assessments: Sequence[Assessment]
) -> dict[str, NDArray[Any]]:
    """The paths about a week ahead, less the weekday pattern, against the smoothed level of today."""
    trends, step = [trend_of(history) for history in series], series[0].step
    level, error, unit = np.array([(trend.level, trend.level_error, trend.unit) for trend in trends]).T
    leads = _days_after(paths, series)
    window = _week_ahead(
        _days_after(paths, [a.reported for a in assessments]), np.isfinite(paths.values[:, 0])
    )
    weekdays = np.array([trend.weekdays for trend in trends])
    weights = window * np.take_along_axis(weekdays, leads // step % weekdays.shape[1], axis=1)
    coming = (np.nan_to_num(paths.values) @ window[:, :, None].astype(np.float32))[..., 0]
    if_steady = level * weights.sum(axis=1)
    moves = coming - if_steady[:, None]
    # Today's level is itself an estimate: a forecast that only returns from a noisy one is no trend.
    scores = np.log(np.maximum(coming, _NONE) / np.maximum(if_steady, 10 * _NONE)[:, None]) / error[:, None]
    move, chance = np.median(moves, axis=1), ndtr(scores).mean(axis=1)
    with np.errstate(all="ignore"):
        weeks = (weights * leads).sum(axis=1) / weights.sum(axis=1) / 7
        change = np.where(if_steady > 0, (1 + move / if_steady) ** (1 / weeks) - 1, np.nan)
        doubling = 7 * np.log(2) / np.log1p(change)
    # A change of less than one person is none, whatever share of the count it is.
    small = (np.abs(change) <= _SMALL_CHANGE) | (np.abs(move) < unit)
    sure = np.median(np.abs(moves), axis=1) <= np.maximum(2 * _SMALL_CHANGE * if_steady, unit)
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
    return {
        "trend": words,
        "weekly_change": change,
        "chance_rising": chance,
        "smoothed_level": level,
        "doubling_days": np.where(np.isin(words, ["rising", "falling"]), doubling, np.nan),
    }


def _days_after(paths: Paths, series: Sequence[History]) -> Ints:
    """From each series' last value to each date."""
    ends = np.array([history.end for history in series], "datetime64[D]")
    return np.asarray((paths.dates - ends[:, None]).astype(np.int64))


def _week_ahead(leads: Ints, present: Bools) -> Bools:
    """The dates around a week ahead or, for a shorter forecast, its last seven days."""
    shortfall = np.maximum(_WEEK_AHEAD[1] - (leads * present).max(axis=1, keepdims=True), 0)
    return np.asarray(present & (leads >= _WEEK_AHEAD[0] - shortfall) & (leads <= _WEEK_AHEAD[1]))


def _peaks(paths: Paths) -> dict[str, NDArray[Any]]:
    values = np.nan_to_num(paths.values, nan=-1)
    when = values.argmax(axis=2)
    highest = np.sort(np.take_along_axis(values, when[..., None], axis=2)[..., 0]).astype(float)
    lower, peak, upper = (highest[:, int(level * highest.shape[1])] for level in (0.05, 0.5, 0.95))
    day = paths.dates[np.sort(when)[:, when.shape[1] // 2]]
    return {"peak": peak, "peak_lower": lower, "peak_upper": upper, "peak_date": day}
