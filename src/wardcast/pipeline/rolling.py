"""Forecasting from many origins, as tasks for the executor."""

from collections.abc import Callable, Sequence
from datetime import date, timedelta
from functools import partial
from typing import cast

from wardcast.data.panel import Panel
from wardcast.pipeline.origin import SERIES_PER_TASK, OriginForecast, pools_series, run_origins
from wardcast.pipeline.settings import ForecastSettings
from wardcast.pipeline.tables import in_order
from wardcast.runs.executor import Executor, Tables, gather

# How a panel is forecast at some origins: by `run_origins`, or with totals and risks too.
Method = Callable[[Panel, Sequence[date], ForecastSettings], list[OriginForecast]]

_DETAILS = ("past_errors", "if_real", "actions", "stay")  # tables that only today's report needs
_FORECASTS_PER_TASK = 300
_ROWS_AT_ONCE = 500_000
_LEAST_HISTORY_DAYS = 14


def forecast_origins(
    panel: Panel,
    origins: Sequence[date],
    settings: ForecastSettings,
    executor: Executor,
    method: Method = run_origins,
    adds_up: bool = False,
) -> Tables:
    """Each origin's tables, stacked. How tasks are cut does not depend on the executor.

    A method that `adds_up` series needs all of them at once.
    """
    # Neighbours inform the screening and the nowcast, whatever the models are.
    if adds_up or (settings.pooling and (settings.screening or panel.versioned or pools_series(settings))):
        # The panel goes with the work, not with each task, so that it is digested only once.
        results = executor.run(
            partial(_forecast_batch, method, settings, panel),
            _batches(panel, origins, settings),
            "Forecasting",
        )
    else:
        tasks = [
            (part, batch)
            for part in panel.split(SERIES_PER_TASK)
            for batch in _batches(part, origins, settings)
        ]
        results = executor.run(partial(_forecast_part, method, settings), tasks, "Forecasting")
    return gather(results) if adds_up else in_order(gather(results), panel.keys)


def past_origins(panel: Panel, horizon: int, count: int, spread: bool) -> list[date]:
    """Up to `count` origins, whole weeks apart, with some history before them and the outcome known.

    They are spread over all of the data, or else they are the latest ones, a week apart.
    """
    seen = panel.rows.drop_nulls("value")
    first = cast(date, seen["date"].min()) + timedelta(_LEAST_HISTORY_DAYS)
    if panel.versioned:
        first = max(first, cast(date, seen["as_of"].min()))
    # Origins fall on the weekday of the latest data, so that each sees its week as fully as today's does.
    wait = (panel.latest - cast(date, seen["date"].max())).days + horizon * panel.step
    newest = panel.latest - timedelta(weeks=-(-wait // 7))
    weeks = (newest - first).days // 7 + 1
    stride = max(-(-weeks // count), 1) if spread and count else 1
    return sorted(newest - timedelta(weeks=back) for back in range(0, weeks, stride)[:count])


def _batches(panel: Panel, origins: Sequence[date], settings: ForecastSettings) -> list[Sequence[date]]:
    forecasts = panel.table.n_unique(list(panel.keys)) * len(settings.models)
    size = min(max(_FORECASTS_PER_TASK // forecasts, 1), 25)
    return [origins[i : i + size] for i in range(0, len(origins), size)]


def _forecast_batch(
    method: Method, settings: ForecastSettings, panel: Panel, origins: Sequence[date]
) -> Tables:
    # Each origin holds its own copy of the panel's rows while they are assessed together.
    size = max(_ROWS_AT_ONCE // max(len(panel.rows), 1), 1)
    groups = (origins[i : i + size] for i in range(0, len(origins), size))
    tables = gather([issued.tables for group in groups for issued in method(panel, group, settings)])
    return {name: table for name, table in tables.items() if name not in _DETAILS}


def _forecast_part(method: Method, settings: ForecastSettings, task: tuple[Panel, Sequence[date]]) -> Tables:
    return _forecast_batch(method, settings, *task)
