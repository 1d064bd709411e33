"""Forecasting from many origins, as tasks for the executor."""

from collections.abc import Sequence
from datetime import date
from functools import partial

from wardcast.data.panel import Panel
from wardcast.evaluation.origin import Plan, forecast_origin
from wardcast.forecasters.interface import PooledModel
from wardcast.runs.executor import Executor, Tables, gather

_SERIES_PER_TASK = 12
_FORECASTS_PER_TASK = 150


def forecast_origins(panel: Panel, origins: Sequence[date], plan: Plan, executor: Executor) -> Tables:
    """`forecast_origin` at each origin, stacked. How tasks are cut does not depend on the executor."""
    together = plan.pooling and (panel.versioned or any(isinstance(m, PooledModel) for m in plan.models))
    tasks = []
    for part in [panel] if together else panel.split(_SERIES_PER_TASK):
        forecasts = part.table.n_unique(list(part.keys)) * len(plan.models)
        size = min(max(_FORECASTS_PER_TASK // forecasts, 1), 25)
        tasks += [(part, tuple(origins[i : i + size])) for i in range(0, len(origins), size)]
    tables = gather(executor.run(partial(_forecast_task, plan), tasks, "Forecasting"))
    order = ["model_id", *panel.keys, "reference_date"]
    return {name: table.sort(order, maintain_order=True) for name, table in tables.items()}


def _forecast_task(plan: Plan, task: tuple[Panel, tuple[date, ...]]) -> Tables:
    panel, origins = task
    return gather([forecast_origin(panel, origin, plan) for origin in origins])
