"""The track record of a forecast or a plan: the same method from recent past origins, beside the baseline."""

from dataclasses import replace
from datetime import date
from typing import cast

import polars as pl

from wardcast.data.findings import Finding
from wardcast.data.forecasts import Forecasts
from wardcast.data.panel import Panel, key_rows, rows_of
from wardcast.evaluation.backtest import Backtest, run_backtest
from wardcast.forecasters.interface import PooledModel
from wardcast.pipeline.outlook import Outlook
from wardcast.pipeline.rolling import Method, past_origins
from wardcast.pipeline.settings import ForecastSettings
from wardcast.runs.executor import Executor

_MOST_ORIGINS = 12
_MOST_SITES = 150  # evenly spaced ones say as much about a method as all of them would
_FORECASTS = 300  # enough to judge a method by; many series reach it with few origins
_FEWEST_ORIGINS_OF_RISKS = 3  # sites fill together, so the risks of one date say little, however many
_NEARLY_FINAL = 0.9  # of its nowcast: a count that is further short of it cannot judge a forecast


def try_method(
    method: Method, known: Panel, today: Outlook, settings: ForecastSettings, executor: Executor
) -> Backtest | None:
    """None if the data is too short. A report that is probably wrong does not judge a forecast."""
    sites = sorted({today.place_of(key) for key in today.sites.series})
    is_sampled = len(sites) > _MOST_SITES
    truth = today.believed
    if is_sampled:
        sample = key_rows(sites[:: len(sites) // _MOST_SITES + 1], today.places.keys)
        known, truth = (replace(panel, rows=rows_of(panel.rows, sample)) for panel in (known, truth))
    if not (origins := _recent_origins(known, today, max(settings.horizons))):
        return None
    if executor.workers is None and all(isinstance(model, PooledModel) for model in settings.models):
        executor = replace(executor, workers=1)  # on whole arrays it is done before processes would start
    past = run_backtest(known, origins, settings.with_hub_levels(), executor, truth, method)
    if past is not None and is_sampled:
        past = _only_of(past, sample)  # the total of a sample is not the total
    return past if past is not None and len(past.scores.table) else None


def past_fallbacks(past: Backtest | None) -> list[Finding]:
    count = 0 if past is None else (past.notes["kind"] == "fallback").sum()
    text = f"In the track record, {count:,} forecasts fell back to the moving average."
    return [Finding(text)] if count else []


def _recent_origins(known: Panel, today: Outlook, horizon: int) -> list[date]:
    """The latest origins, a week apart, whose outcomes are known."""
    fewest = _FEWEST_ORIGINS_OF_RISKS if today.has_capacity else 1
    count = min(max(_FORECASTS // len(known.series), fewest), _MOST_ORIGINS)
    if "nowcasts" in today.tables:
        medians = (
            Forecasts(today.tables["nowcasts"], known.keys).wide([0.5]).rename({"target_end_date": "date"})
        )
        totals = (
            medians.join(known.table, on=[*known.keys, "date"])
            .group_by("date")
            .agg(pl.col("0.5", "value").sum())
        )
        if len(short := totals.filter(pl.col("value") < _NEARLY_FINAL * pl.col("0.5"))):
            span = cast(date, totals["date"].max()) - cast(date, short["date"].min())
            horizon += span.days // known.step + 1
    return past_origins(known, horizon, count, spread=False)


def _only_of(past: Backtest, sites: pl.DataFrame) -> Backtest:
    return past._replace(
        forecasts=replace(past.forecasts, table=rows_of(past.forecasts.table, sites)),
        scores=past.scores._replace(table=rows_of(past.scores.table, sites)),
        risks=None if past.risks is None else rows_of(past.risks, sites),
    )
