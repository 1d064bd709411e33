"""A target's distribution on any date of a round: forecast, nowcast, or reported and taken as certain."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from wardcast.assessment.assess import Assessment
from wardcast.data.arrays import Bools, Floats
from wardcast.data.forecasts import Forecasts
from wardcast.data.history import History, histories
from wardcast.data.panel import Panel
from wardcast.numerics.quantiles import quantile_weights
from wardcast.pipeline.dependence import PastErrors
from wardcast.pipeline.origin import OriginForecast
from wardcast.pipeline.paths import Draws, Margins, draw_paths, in_order_of

_QUARTILES = np.array([0.25, 0.75])
_MOST_APART = 3  # times, from the first forecast: what is expected after a run of zeros is far too sure
_CORRECTED_WITHIN_DAYS = 14  # an error that has outlasted two weekly releases is taken to stay


@dataclass(frozen=True)
class Distribution:
    series: Sequence[History]  # as the model saw them
    dates: list[date]
    levels: Floats
    quantiles: Floats  # (series, dates, levels)
    is_forecast: Bools  # (series, dates)
    is_nowcast: Bools
    past_errors: PastErrors

    @classmethod
    def of(cls, panel: Panel, dates: list[date], run: OriginForecast, model: str) -> Self:
        """For the series that were forecast."""
        series, forecast = run.histories, run.margins[model]
        as_reported = {history.key: history for history in histories(panel)}
        reported = np.array([_reported(as_reported[history.key], dates) for history in series])
        quantiles = np.repeat(reported[..., None], len(forecast.levels), axis=2)
        is_nowcast = np.zeros(reported.shape, bool)
        if (nowcasts := run.tables.get("nowcasts")) is not None and len(nowcasts):
            is_nowcast = _fill(quantiles, dates, Margins.of(Forecasts(nowcasts, panel.keys), series))
        is_forecast = _fill(quantiles, dates, forecast)
        for row, assessment in enumerate(run.assessments):
            first = np.isfinite(forecast.quantiles[row, :, 0]).argmax()
            _replace_doubted(
                quantiles[row], assessment, dates, forecast.levels, forecast.quantiles[row, first]
            )
        errors = run.past_errors(model)
        return cls(series, dates, forecast.levels, quantiles, is_forecast, is_nowcast & ~is_forecast, errors)

    def select(self, keys: Sequence[tuple[str, ...]], dates: Sequence[date]) -> Self:
        place = {history.key: row for row, history in enumerate(self.series)}
        cells = np.ix_([place[key] for key in keys], [self.dates.index(day) for day in dates])
        return replace(
            self,
            series=[self.series[place[key]] for key in keys],
            dates=list(dates),
            quantiles=self.quantiles[cells],
            is_forecast=self.is_forecast[cells],
            is_nowcast=self.is_nowcast[cells],
        )

    def draw(self, count: int, rng: np.random.Generator) -> Draws:
        """Joint paths, shaped (series, dates, draws).

        A forecast's error is the nowcast's plus a new one. So nowcasts follow the first forecast date with a
        correlation, in normal scores, of their width over its width. They are not given to `draw_paths`,
        which would count each forecast's lead from the oldest nowcast, and so forecasts peaks worse.
        """
        dates = sorted(set(self.dates))
        if dates != self.dates:
            keys = [history.key for history in self.series]
            return self.select(keys, dates).draw(count, rng)[:, [dates.index(day) for day in self.dates]]
        ordered = at_levels(self.levels, self.quantiles, (np.arange(count) + 0.5) / count).astype(np.float32)
        rows, first = np.arange(len(self.series)), self.is_forecast.argmax(axis=1)
        paths = self._forecast_paths(count, rng)
        low, high = np.moveaxis(at_levels(self.levels, self.quantiles, _QUARTILES), 2, 0)
        widths = high - low
        widest_nowcast = np.where(self.is_forecast, 0, widths).max(axis=1)
        correlation = np.minimum(widest_nowcast / np.maximum(widths[rows, first], np.finfo(float).eps), 1)
        correlation = (correlation * self.is_forecast.any(axis=1))[:, None]
        order = np.lexsort((rng.random((len(rows), count)), paths[rows, first]))  # ties fall at random
        leading = ndtri((order.argsort(axis=1) + 0.5) / count)
        scores = correlation * leading + np.sqrt(1 - correlation**2) * rng.standard_normal(leading.shape)
        past = in_order_of(np.repeat(scores[:, None].astype(np.float32), len(dates), axis=1), ordered)
        return np.where(self.is_forecast[..., None], paths, past)

    def _forecast_paths(self, count: int, rng: np.random.Generator) -> Draws:
        paths = np.full((*self.is_forecast.shape, count), np.nan, np.float32)
        if len(rows := np.flatnonzero(self.is_forecast.any(axis=1))):
            quantiles = np.where(self.is_forecast[..., None], self.quantiles, np.nan)[rows]
            dates = np.array(self.dates, "datetime64[D]")
            margins = Margins([self.series[row] for row in rows.tolist()], dates, self.levels, quantiles)
            paths[rows] = draw_paths(margins, self.past_errors, rng, count).transpose(0, 2, 1)
        return paths


def at_levels(levels: Floats, quantiles: Floats, wanted: ArrayLike) -> Floats:
    """The quantiles, which run along the last axis, at other levels."""
    return np.maximum(quantiles @ quantile_weights(levels, np.asarray(wanted, float)), 0)


def _reported(history: History, dates: Sequence[date]) -> Floats:
    """The values as they stand. A missing one is interpolated."""
    seen = np.flatnonzero(np.isfinite(history.values))
    places = [len(history) - 1 + (day - history.end).days / history.step for day in dates]
    return np.asarray(np.maximum(np.interp(places, seen, history.values[seen]), 0))


def _fill(quantiles: Floats, dates: list[date], margins: Margins) -> Bools:
    """Write the margins into the quantiles wherever they have one of these dates, and say where that is."""
    _, ours, theirs = np.intersect1d(np.array(dates, "datetime64[D]"), margins.dates, return_indices=True)
    filled = np.zeros(quantiles.shape[:2], bool)
    filled[:, ours] = np.isfinite(margins.quantiles[:, theirs]).all(axis=2)
    quantiles[:, ours] = np.where(filled[:, ours, None], margins.quantiles[:, theirs], quantiles[:, ours])
    return filled


def _replace_doubted(
    quantiles: Floats, assessment: Assessment, dates: list[date], levels: Floats, first_forecast: Floats
) -> None:
    """Where the forecast did not believe a new report, neither that report nor its nowcast is submitted.

    The date gets the value that was expected there, with the first forecast's relative spread, which allows
    for the chance that the report is real. An older report is not likely to be corrected, and so stays.
    """
    median = np.interp(0.5, levels, first_forecast)
    for suspect in assessment.suspects:
        doubted = suspect.column == "value" and suspect.chance_real < 0.5
        is_new = (assessment.reported.end - suspect.date).days < _CORRECTED_WITHIN_DAYS
        if doubted and is_new and suspect.date in dates:
            ratio = np.clip(suspect.expected / median, 1 / _MOST_APART, _MOST_APART) if median > 0 else 1
            quantiles[dates.index(suspect.date)] = ratio * first_forecast
