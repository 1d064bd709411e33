"""The rolling-origin backtest: forecasts from past origins, scored beside the baseline's."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from typing import NamedTuple

import polars as pl

from wardcast.data.findings import Key
from wardcast.data.forecasts import Forecasts
from wardcast.data.panel import Panel, key_rows
from wardcast.evaluation.scores import Scores, score_forecasts
from wardcast.forecasters.registry import resolve
from wardcast.pipeline.origin import OriginForecast, forecast_assessed, run_origins
from wardcast.pipeline.places import Totals, summed
from wardcast.pipeline.rolling import Method, forecast_origins
from wardcast.pipeline.settings import ForecastSettings
from wardcast.runs.executor import Executor, Tables, gather

BASELINE = "baseline"


class Backtest(NamedTuple):
    forecasts: Forecasts  # of the settings' models
    scores: Scores  # of those models and of the baseline
    parameters: pl.DataFrame
    notes: pl.DataFrame
    suspects: pl.DataFrame
    # For each model, series and origin with a capacity and an outcome: `chance_over_capacity`, `ran_out`,
    # and for a site `was_over`, which says that it was at or over its capacity at the origin.
    risks: pl.DataFrame | None = None


def run_backtest(
    panel: Panel,
    origins: Sequence[date],
    settings: ForecastSettings,
    executor: Executor,
    truth: Panel | None = None,
    method: Method = run_origins,
) -> Backtest | None:
    """Forecast as at each origin, and score against `truth` or the panel. None if no origin had data.

    A total is scored against the sum of the sites that it covered at its origin.
    """
    truth = truth or panel
    tables = forecast_origins(
        panel, origins, settings, executor, partial(_with_baseline, method), adds_up=method is not run_origins
    )
    if "forecasts" not in tables:
        return None
    outcomes = _outcomes(tables, truth)
    scores = score_forecasts(Forecasts(tables["forecasts"], panel.keys), outcomes)
    asked = pl.col("model_id").is_in([model.name for model in settings.models])
    forecasts = Forecasts(tables["forecasts"].filter(asked), panel.keys)
    risks = None if isinstance(outcomes, Panel) else _risks(tables, outcomes, truth)
    return Backtest(forecasts, scores, tables["parameters"], tables["notes"], tables["suspects"], risks)


def baseline_tables(issued: OriginForecast, settings: ForecastSettings) -> Tables:
    """The baseline's forecasts of the same series. It sees the same assessed data as any other model."""
    return forecast_assessed(
        issued.assessments, issued.layout, replace(settings, models=(resolve(BASELINE),))
    )


def _with_baseline(
    method: Method, panel: Panel, origins: Sequence[date], settings: ForecastSettings
) -> list[OriginForecast]:
    found = []
    for issued in method(panel, origins, settings):
        parts = [issued.tables]
        if issued.assessments and BASELINE not in (model.name for model in settings.models):
            parts.append(baseline_tables(issued, settings))
        if issued.totals:
            members = issued.layout.labels(None, list(issued.totals)).drop("model_id")
            parts.append(
                {
                    "members": members.with_columns(
                        _parts=pl.Series(issued.totals.values(), dtype=pl.List(pl.List(pl.String)))
                    )
                }
            )
        found.append(replace(issued, tables=gather(parts)))
    return found


def _outcomes(tables: Tables, truth: Panel) -> Panel | pl.DataFrame:
    """The truth. With totals or risks, it has a row for each origin, since sites come and go."""
    if "outlook" not in tables:
        return truth
    keys, values = truth.keys, truth.table
    totals: dict[date, dict[Key, list[Key]]] = defaultdict(dict)
    if "members" in tables:
        for origin, *total, sites in tables["members"].select("reference_date", *keys, "_parts").iter_rows():
            totals[origin][tuple(total)] = list(map(tuple, sites))
    return pl.concat(
        outcomes_at_origin(Forecasts(table, keys), values, totals[table["reference_date"][0]])
        for table in tables["forecasts"].partition_by("reference_date")
    )


def outcomes_at_origin(forecasts: Forecasts, truth: pl.DataFrame, totals: Totals) -> pl.DataFrame:
    """The keys, `reference_date`, `target_end_date` and `oracle_value` for the forecasts of one origin.

    A total is that of the sites that it covered then, whichever have opened or closed since.
    """
    keys = forecasts.keys
    wanted = forecasts.table.select(*keys, "reference_date", "target_end_date").unique()
    values = truth.filter(pl.col("date").is_in(wanted["target_end_date"].unique().implode()))
    values = values.select(*keys, "date", "value").drop_nulls("value")
    if totals:
        sites = values.join(key_rows(totals, keys), on=keys, how="anti")
        values = pl.concat([sites, summed(values, keys, totals)])
    values = values.rename({"date": "target_end_date", "value": "oracle_value"})
    return wanted.join(values, on=[*keys, "target_end_date"])


def _risks(tables: Tables, outcomes: pl.DataFrame, truth: Panel) -> pl.DataFrame:
    keys = truth.keys
    task = ["model_id", *keys, "reference_date"]
    by_date = tables["capacity"].join(outcomes, on=[*keys, "reference_date", "target_end_date"])
    ran_out = by_date.group_by(task).agg(ran_out=(pl.col("oracle_value") > pl.col("capacity")).any())
    rows = tables["outlook"].select(*task, "chance_over_capacity", "capacity").join(ran_out, on=task)
    reports = truth.table.select(*keys, "value", reference_date="date").drop_nulls("value")
    rows = rows.sort("reference_date", *task[:-1]).join_asof(
        reports.sort("reference_date"), on="reference_date", by=keys, check_sortedness=False
    )
    was_over = (pl.col("value") >= pl.col("capacity")) & (pl.col("value") > 0)
    return rows.with_columns(was_over=was_over.fill_null(False)).drop("value", "capacity")
