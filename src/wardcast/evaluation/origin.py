"""Forecasting from one origin: the single place where data reaches a model."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from wardcast.data.arrays import Floats, Ints
from wardcast.data.forecasts import quantile_rows
from wardcast.data.panel import Panel
from wardcast.forecasters.guard import predict
from wardcast.forecasters.interface import AnyModel, History, Prediction, histories
from wardcast.runs.executor import Tables, gather

STALE_DAYS = 182  # a series that has been silent for longer has ended, and is not forecast


@dataclass(frozen=True)
class Plan:
    """What to forecast at each origin."""

    models: tuple[AnyModel, ...]
    horizons: tuple[int, ...]  # steps past the origin
    levels: Floats
    fill_gap: bool = True  # also forecast any unobserved steps up to the origin
    predictive: bool = True  # False gives the papers' intervals
    pooling: bool = True
    seed: int = 0
    nowcast: bool = True  # correct recent values first, where versions show them to be incomplete
    window: int = 1  # each value is a sum over this many steps
    max_delay: int | None = None  # the steps after which a value is final; None reads it from the versions


def forecast_origin(panel: Panel, origin: date, plan: Plan) -> Tables:
    """The tables `forecasts`, `parameters` and `notes`; none at all where no series has data yet.

    Each starts with `model_id`, the keys and `reference_date`. A note's `kind` is `note` or `fallback`.
    """
    series = histories(panel.as_of(origin))
    ended = [history for history in series if (origin - history.end).days > STALE_DAYS]
    series = [history for history in series if (origin - history.end).days <= STALE_DAYS]
    parts = [_ended(ended, panel.keys, origin)] if ended else []
    if not series:
        return gather(parts)
    steps = [_steps(history, origin, plan) for history in series]
    groups = [slice(None)] if plan.pooling else [slice(i, i + 1) for i in range(len(series))]
    for model in plan.models:
        predictions = [
            prediction
            for group in groups
            for prediction in predict(
                model,
                series[group],
                steps[group],
                plan.levels,
                seed=plan.seed,
                origin=origin,
                predictive=plan.predictive,
            )
        ]
        labels = _labels(model.name, series, panel.keys, origin)
        parts.append(_tables(labels, series, steps, predictions, plan.levels))
    return gather(parts)


def _steps(history: History, origin: date, plan: Plan) -> Ints:
    """The plan's horizons, counted from the history's last value instead of from the origin."""
    gap = (origin - history.end).days // history.step
    return np.concatenate(
        [np.arange(1, gap + 1 if plan.fill_gap else 1), gap + np.array(plan.horizons, np.int64)]
    )


def _labels(name: str | None, series: Sequence[History], keys: Sequence[str], origin: date) -> pl.DataFrame:
    table = pl.DataFrame([history.key for history in series], dict.fromkeys(keys, pl.String), orient="row")
    return table.select(pl.lit(name, pl.String).alias("model_id"), pl.all(), reference_date=pl.lit(origin))


def _ended(series: Sequence[History], keys: Sequence[str], origin: date) -> Tables:
    text = f"not forecast, since the last value is more than {STALE_DAYS} days before the origin"
    return {"notes": _labels(None, series, keys, origin).with_columns(kind=pl.lit("note"), text=pl.lit(text))}


def _tables(
    labels: pl.DataFrame,
    series: Sequence[History],
    steps: Sequence[Ints],
    predictions: Sequence[Prediction],
    levels: Floats,
) -> Tables:
    def labelled(rows: Sequence[tuple[object, ...]], schema: dict[str, type[pl.DataType]]) -> pl.DataFrame:
        table = pl.DataFrame(rows, {"series": pl.Int64, **schema}, orient="row")
        return labels[table["series"]].hstack(table.drop("series"))

    targets = np.concatenate([np.datetime64(h.end) + k * h.step for h, k in zip(series, steps, strict=True)])
    days_ahead = (pl.lit(pl.Series(targets)) - pl.col("reference_date")).dt.total_days()
    tasks = labels[np.repeat(np.arange(len(series)), [len(k) for k in steps])].with_columns(
        horizon=-(-days_ahead // series[0].step), target_end_date=pl.Series(targets)
    )
    estimates = [(i, name, *e) for i, p in enumerate(predictions) for name, e in p.parameters.items()]
    notes = [(i, "note", text) for i, p in enumerate(predictions) for text in p.notes]
    notes += [(i, "fallback", p.fallback) for i, p in enumerate(predictions) if p.fallback]
    return {
        "forecasts": quantile_rows(tasks, levels, np.concatenate([p.quantiles for p in predictions])),
        "parameters": labelled(
            estimates, {"parameter": pl.String, "estimate": pl.Float64, "std_error": pl.Float64}
        ),
        "notes": labelled(notes, {"kind": pl.String, "text": pl.String}),
    }
