"""Putting models that give different quantile levels on an equal footing."""

import polars as pl

from wardcast.data.blocks import number_groups
from wardcast.data.forecasts import Forecasts


def on_shared_levels(forecasts: Forecasts) -> tuple[Forecasts, list[str]]:
    """For each task, only the levels that all of its models give. A task where they share none keeps all."""
    table = forecasts.table
    _, forecast = number_groups(table, ["model_id", *forecasts.task_columns, "output_type"])
    is_quantile = table["output_type"] == "quantile"
    _, task = number_groups(table, [*forecasts.task_columns, "output_type"])
    cells = table.select("output_type_id").with_columns(forecast=forecast, task=task)
    models = pl.col("forecast").n_unique().over("task")
    cells = cells.with_columns(shared=(pl.len().over("task", "output_type_id") >= models) | ~is_quantile)
    cells = cells.with_columns(some=pl.col("shared").any().over("task"))
    kept, notes = cells["shared"] | ~cells["some"], []
    if not kept.all():
        levels = table["output_type_id"].filter(~kept).unique().sort()
        notes.append(
            "The models give different quantile levels, so each task keeps only those that all its models "
            f"give. Left out of some: {', '.join(levels.fill_null('')[:25])}{', …' * (len(levels) > 25)}."
        )
    if count := cells.filter(~pl.col("some"))["task"].n_unique():
        notes.append(f"The models share no quantile level on {count:,} of the tasks.")
    return Forecasts(table.filter(kept), forecasts.keys), notes
