"""Forecasting from many past origins, to see how models would have done."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from wardcast.api.result import Result, stop_at_warnings
from wardcast.api.settings import (
    Intervals,
    Models,
    choose_holidays,
    choose_horizons,
    choose_levels,
    choose_models,
    declared,
    record,
)
from wardcast.checks import run_checks
from wardcast.checks.evidence import Evidence
from wardcast.data.aliases import carry_aliases
from wardcast.data.findings import Finding, warnings_in
from wardcast.data.forecasts import Forecasts
from wardcast.data.panel import Panel
from wardcast.errors import InputError
from wardcast.evaluation.backtest import BASELINE, Backtest, run_backtest
from wardcast.evaluation.summary import summarise
from wardcast.pipeline.rolling import past_origins
from wardcast.pipeline.settings import ForecastSettings
from wardcast.reading import Source, as_panel
from wardcast.reading.origins import DateLike, choose_origins
from wardcast.runs.executor import Executor
from wardcast.runs.files import Content

if TYPE_CHECKING:
    from wardcast.report.style import Chart

_DEFAULT_ORIGINS = 26


@dataclass(frozen=True)
class BacktestResult(Result):
    """Past forecasts and their scores.

    Attributes:
        forecasts: quantiles for each model, series, origin and date.
        scores: a row for each forecast whose outcome is known, the baseline's included.
        summary: a row for each model, best first.
        parameters: what each model fitted at each origin, with standard errors.
        notes: each fallback and note, by model, series and origin.
        suspects: each report that looked wrong at an origin.
    """

    forecasts: Forecasts = field(repr=False)
    scores: pl.DataFrame = field(repr=False)
    summary: pl.DataFrame
    parameters: pl.DataFrame = field(repr=False)
    notes: pl.DataFrame = field(repr=False)
    suspects: pl.DataFrame = field(repr=False)
    _panel: Panel = field(repr=False)

    def _files(self) -> dict[str, Content]:
        return {
            "forecasts.parquet": self.forecasts.table,
            "scores.parquet": self.scores,
            "summary.csv": self.summary,
            "parameters.parquet": self.parameters,
            "notes.csv": self.notes,
            "suspects.csv": self.suspects,
        }

    def _chart(self) -> "Chart":
        from wardcast.report.scores import leaderboard_chart

        return leaderboard_chart(self.summary)

    def report(self) -> str:
        from wardcast.report.backtest import backtest_page

        return backtest_page(self._panel, self.forecasts, self.scores, self.run.warnings, self.run.messages)


@declared("backtest")
def backtest(
    data: Panel | Source,
    *,
    horizon: int | None = None,
    origins: Iterable[DateLike] | Path | None = None,
    as_of: DateLike | None = None,
    models: Models = "auto",
    quantiles: Iterable[float] | None = None,
    intervals: Intervals = "predictive",
    pooling: bool = True,
    nowcast: bool = True,
    window: int = 1,
    max_delay: int | None = None,
    screening: bool = True,
    holidays: str | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    store: str | Path | None = None,
    strict: bool = False,
) -> BacktestResult:
    """Forecast from each origin without later dates or versions, and score against the latest values.

    Give `origins`, or one origin as `as_of`; by default up to 26 are spread over the data. The baseline is
    always scored beside the `models`. Finished work is kept in the folder `store`, and not done again.
    """
    panel = as_panel(data)
    days = choose_origins(as_of, origins)
    known = panel.as_of(days[-1]) if days else panel
    settings = ForecastSettings(
        choose_models(models, known),
        choose_horizons(horizon, known),
        choose_levels(quantiles),
        predictive=intervals == "predictive",
        pooling=pooling,
        nowcast=nowcast,
        window=window,
        max_delay=max_delay,
        screening=screening,
        holidays=choose_holidays(holidays),
        seed=seed,
    )
    days = days or past_origins(panel, max(settings.horizons), _DEFAULT_ORIGINS, spread=True)
    if not days:
        raise InputError(
            "The data is too short for a backtest, which needs two weeks before an origin and the whole "
            "horizon after it. Pass a smaller --horizon, or choose the --origins."
        )
    findings = run_checks(Evidence(panel.as_of(days[-1]), days[-1], False, settings.holidays))
    stop_at_warnings(warnings_in(findings), strict)
    past = run_backtest(
        panel, days, settings, Executor(workers, scheduler, None if store is None else Path(store))
    )
    if past is None or past.scores.table.is_empty():
        raise InputError(
            f"No forecast from {days[0]} to {days[-1]} can be scored. The data runs from "
            f"{panel.rows['date'].min()!s} to {panel.rows['date'].max()!s}: choose origins within it, or "
            "use forecast."
        )
    findings = [*map(Finding, _remarks(past, days, panel)), *findings]
    run = record("backtest", panel, settings, {"origins": days}, past.notes, findings)
    summary = summarise(past.scores.table, baseline=BASELINE)
    result = BacktestResult(
        past.forecasts, past.scores.table, summary, past.parameters, past.notes, past.suspects, panel, run=run
    )
    return carry_aliases(result, panel)


def _remarks(past: Backtest, origins: Sequence[date], panel: Panel) -> Iterator[str]:
    yield from past.scores.notes
    if idle := sorted(set(origins) - set(past.forecasts.table["reference_date"].unique())):
        yield f"Origins with no recent data were left out: {len(idle):,}, such as {idle[0]}."
    if panel.versioned:
        yield "Forecasts are scored against the latest version, whose newest values may still change."
