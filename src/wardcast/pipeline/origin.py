"""Forecasting from one origin: the single place where data reaches a model."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial

import numpy as np

from wardcast.assessment.assess import Assessment, Known, assess
from wardcast.data.arrays import Floats
from wardcast.data.history import History, histories
from wardcast.data.panel import Panel
from wardcast.forecasters.interface import PooledModel
from wardcast.nowcasters.versions import Versions
from wardcast.pipeline.prediction import predict_assessed
from wardcast.pipeline.settings import ForecastSettings as ForecastSettings
from wardcast.pipeline.tables import Layout, in_order
from wardcast.runs.executor import Executor, Tables, gather

SERIES_PER_TASK = 12
STALE_DAYS = 182  # a series that has been silent for longer has ended, and is not forecast
ENDED = f"not forecast, since the last value is more than {STALE_DAYS} days before the origin"


@dataclass(frozen=True)
class OriginForecast:
    """The assessment of each series that was forecast, and the tables that `Layout` describes."""

    assessments: list[Assessment]
    tables: Tables

    @property
    def histories(self) -> list[History]:
        """The series as the models saw them."""
        return [assessment.history for assessment in self.assessments]

    def past_errors(self, model: str) -> dict[tuple[str, ...], Floats]:
        """By key, for the series on which this model has made hindcasts."""
        if "past_errors" not in self.tables:
            return {}
        rows = self.tables["past_errors"].filter(model_id=model)
        keys = rows.drop("model_id", "reference_date", "past_errors").iter_rows()
        return {key: errors.to_numpy() for key, errors in zip(keys, rows["past_errors"], strict=True)}


def run_origin(
    panel: Panel, origin: date, settings: ForecastSettings, executor: Executor | None = None
) -> OriginForecast:
    """Cut the data at the origin, assess it, and forecast it with each model."""
    return run_origins(panel, [origin], settings, executor)[0]


def run_origins(
    panel: Panel, origins: Sequence[date], settings: ForecastSettings, executor: Executor | None = None
) -> list[OriginForecast]:
    """`run_origin` at each origin, with the same results in less time."""
    cuts = [_cut(panel, origin, settings) for origin in origins]
    assessed = iter(
        assess(
            [known for known, _ in cuts if known.series],
            window=settings.window,
            max_delay=settings.max_delay,
            screening=settings.screening,
            pooling=settings.pooling,
            trends=settings.predictive,  # the papers' intervals have no use for the trend
        )
    )
    return [
        _forecast(next(assessed), ended, Layout(panel.keys, origin), settings, executor)
        if known.series
        else OriginForecast([], ended)
        for origin, (known, ended) in zip(origins, cuts, strict=True)
    ]


def forecast_origin(panel: Panel, origin: date, settings: ForecastSettings) -> Tables:
    """The tables of `run_origin`; none at all where no series has data yet."""
    return run_origin(panel, origin, settings).tables


def pools_series(settings: ForecastSettings) -> bool:
    return settings.pooling and any(isinstance(model, PooledModel) for model in settings.models)


def _cut(panel: Panel, origin: date, settings: ForecastSettings) -> tuple[Known, Tables]:
    """What is known at the origin, and notes on the series that have ended."""
    known = panel.as_of(origin)
    versions = Versions.of(known, origin) if settings.nowcast and known.versioned else None
    known = versions.panel if versions else known  # without its empty releases
    series = histories(known, settings.holidays)
    ended = [(history.key, ENDED) for history in series if (origin - history.end).days > STALE_DAYS]
    series = [history for history in series if (origin - history.end).days <= STALE_DAYS]
    return Known(known, series, versions), Layout(panel.keys, origin).notes(ended)


def _forecast(
    assessments: list[Assessment],
    ended: Tables,
    layout: Layout,
    settings: ForecastSettings,
    executor: Executor | None,
) -> OriginForecast:
    work = partial(predict_assessed, layout, settings, executor is not None)
    if executor is None:
        predicted = [work(group) for group in _pools(assessments, settings)]
    elif pools_series(settings):
        predicted = executor.run(work, _pools(assessments, settings), "Forecasting", threads=True)
    else:
        predicted = executor.run(work, _split(assessments, SERIES_PER_TASK), "Forecasting")
    tables = gather([ended, layout.assessed(assessments, settings.levels), *predicted])
    return OriginForecast(assessments, in_order(tables, layout.keys) if executor else tables)


def _pools(assessments: Sequence[Assessment], settings: ForecastSettings) -> list[Sequence[Assessment]]:
    """Groups between which no model shares anything, and which are the same whoever runs them."""
    sizes = [m.largest_pool or len(assessments) for m in settings.models if isinstance(m, PooledModel)]
    return _split(assessments, max(sizes, default=len(assessments)))


def _split(assessments: Sequence[Assessment], largest: int) -> list[Sequence[Assessment]]:
    groups = np.array_split(np.arange(len(assessments)), -(-len(assessments) // largest))
    return [assessments[group[0] : group[-1] + 1] for group in groups]
