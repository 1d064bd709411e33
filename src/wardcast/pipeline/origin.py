"""Forecasting from one origin: the single place where data reaches a model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property, partial
from typing import Self

import numpy as np
import polars as pl

from wardcast.assessment.assess import Assessment, Known, assess
from wardcast.assessment.trend import with_trends
from wardcast.data.arrays import Floats
from wardcast.data.findings import Key
from wardcast.data.forecasts import Forecasts
from wardcast.data.history import History, histories
from wardcast.data.panel import Panel
from wardcast.errors import InputError
from wardcast.forecasters.interface import PooledModel
from wardcast.nowcasters.versions import Versions
from wardcast.numerics.groups import even_groups
from wardcast.pipeline.paths import Margins
from wardcast.pipeline.prediction import predict_assessed
from wardcast.pipeline.settings import ForecastSettings
from wardcast.pipeline.tables import Layout, in_order
from wardcast.runs.executor import Executor, Tables, gather

SERIES_PER_TASK = 12
STALE_DAYS = 182  # a series that has been silent for longer has ended, and is not forecast
ENDED = f"not forecast, since the last value is more than {STALE_DAYS} days before the origin"


@dataclass(frozen=True)
class OriginForecast:
    """The assessment of each series that was forecast, and the tables that `Layout` describes."""

    layout: Layout
    assessments: list[Assessment]
    tables: Tables
    totals: Mapping[Key, Sequence[Key]] = field(default_factory=dict)  # of any that are sums, their parts

    @property
    def series(self) -> list[Key]:
        return [assessment.history.key for assessment in self.assessments]

    @property
    def step(self) -> int:
        return self.assessments[0].history.step

    @property
    def histories(self) -> list[History]:
        """The series as the models saw them."""
        return [assessment.history for assessment in self.assessments]

    @cached_property
    def margins(self) -> dict[str, Margins]:
        """Each model's forecasts of these series."""
        rows, keys = self.tables["forecasts"], self.layout.keys
        return {
            model: Margins.of(Forecasts(rows.filter(model_id=model), keys), self.histories)
            for model in rows["model_id"].unique(maintain_order=True)
        }

    def with_trends(self) -> Self:
        """The papers' intervals have no use for the trend, so the assessment may have left it out."""
        pairs = zip(self.assessments, with_trends(self.histories), strict=True)
        return replace(self, assessments=[replace(assessed, history=history) for assessed, history in pairs])

    def with_key(self, column: str, label: str) -> Self:
        """With one more key column, in which every series has this label."""

        def keyed(history: History) -> History:
            return replace(history, key=(*history.key, label))

        assessments = [
            replace(a, reported=keyed(a.reported), history=keyed(a.history)) for a in self.assessments
        ]
        tables = {
            name: table.clone().insert_column(
                table.columns.index("reference_date"), pl.lit(label).alias(column)
            )
            for name, table in self.tables.items()
        }
        layout = replace(self.layout, keys=(*self.layout.keys, column))
        return replace(self, layout=layout, assessments=assessments, tables=tables)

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
            believed=settings.believed,
            pooling=settings.pooling,
            trends=settings.predictive,  # the papers' intervals have no use for the trend
        )
    )
    return [
        _forecast(next(assessed), ended, Layout(panel.keys, origin), settings, executor)
        if known.series
        else OriginForecast(Layout(panel.keys, origin), [], ended)
        for origin, (known, ended) in zip(origins, cuts, strict=True)
    ]


def forecast_origin(panel: Panel, origin: date, settings: ForecastSettings) -> Tables:
    """The tables of `run_origin`; none at all where no series has data yet."""
    return run_origin(panel, origin, settings).tables


def forecast_assessed(
    assessments: Sequence[Assessment], layout: Layout, settings: ForecastSettings
) -> Tables:
    """The models' tables for series that have been assessed already."""
    return gather([predict_assessed(layout, settings, False, pool) for pool in _pools(assessments, settings)])


def side_by_side(parts: Sequence[OriginForecast]) -> OriginForecast:
    """The forecasts of different series from one origin, as one."""
    assessments = [assessment for part in parts for assessment in part.assessments]
    return OriginForecast(parts[0].layout, assessments, gather([part.tables for part in parts]))


def no_recent_data(panel: Panel, origin: date) -> InputError:
    dates = panel.rows.drop_nulls("value")["date"]
    return InputError(
        f"No series had a value for the {STALE_DAYS} days up to {origin}. The values run from "
        f"{dates.min()!s} to {dates.max()!s}: pass an --as-of that the data covers."
    )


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
    return OriginForecast(layout, assessments, in_order(tables, layout.keys) if executor else tables)


def _pools(assessments: Sequence[Assessment], settings: ForecastSettings) -> list[Sequence[Assessment]]:
    """Groups between which no model shares anything, and which are the same whoever runs them."""
    sizes = [m.largest_pool or len(assessments) for m in settings.models if isinstance(m, PooledModel)]
    return _split(assessments, max(sizes, default=len(assessments)))


def _split(assessments: Sequence[Assessment], largest: int) -> list[Sequence[Assessment]]:
    groups = even_groups(np.arange(len(assessments)), largest)
    return [assessments[group[0] : group[-1] + 1] for group in groups]
