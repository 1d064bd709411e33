"""Forecasting from one origin."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from typing import TYPE_CHECKING

import polars as pl

from wardcast.api.result import Result
from wardcast.api.settings import Intervals, Models, make_settings, record
from wardcast.api.track_record import past_fallbacks, try_models
from wardcast.assessment.generation import choose_pace
from wardcast.checks import run_checks
from wardcast.checks.evidence import Evidence
from wardcast.data.forecasts import HUB_LEVELS, Forecasts, check_levels
from wardcast.data.panel import Panel
from wardcast.errors import InputError
from wardcast.pipeline.capacity import NOT_A_CENSUS, capacity_schedule
from wardcast.pipeline.origin import STALE_DAYS, run_origin
from wardcast.pipeline.outlook import outlook
from wardcast.pipeline.summing import history_rows
from wardcast.pipeline.tables import Layout
from wardcast.pipeline.totals import Total, find_total, mismatch, parse_total, summed
from wardcast.reading import Source, as_panel
from wardcast.reading.origins import DateLike, parse_date
from wardcast.report.briefing import Briefing
from wardcast.report.headline import headline
from wardcast.runs.executor import Executor
from wardcast.runs.files import Content
from wardcast.wording import quoted

if TYPE_CHECKING:
    from wardcast.report.style import Spec


@dataclass(frozen=True)
class ForecastResult(Result):
    """The forecasts, and what follows from them.

    Attributes:
        forecasts: quantiles for each model, series and date.
        outlook: for each model and series, the trend, the peak, R_eff and the chance of passing capacity.
        capacity: the chance of passing capacity on each date, if one was given.
        parameters: what each model fitted, with standard errors.
        notes: each fallback and note, by model and series.
        suspects: each report that looks wrong, with what was expected and what was used in its place.
        observed: the data as it was known at the origin.
    """

    forecasts: Forecasts = field(repr=False)
    outlook: pl.DataFrame
    capacity: pl.DataFrame | None = field(repr=False)
    parameters: pl.DataFrame = field(repr=False)
    notes: pl.DataFrame = field(repr=False)
    suspects: pl.DataFrame = field(repr=False)
    observed: Panel = field(repr=False)
    _briefing: Briefing = field(repr=False)

    def describe(self) -> str:
        """The forecast in a few sentences, as the command prints them."""
        briefing, row = self._briefing, self._briefing.subject
        if row is None:
            return headline(briefing)
        named = f"{row['series']}: " * (len(briefing.first_model) > 1)
        return f"{headline(briefing)} {named}{briefing.course(row)}"

    def overview(self) -> tuple[pl.DataFrame, dict[str, str]]:
        """A row for each series, as the command prints it, and the formats of its columns."""
        return self._briefing.overview(narrow=True)

    def _files(self) -> dict[str, Content]:
        return {
            "forecasts.parquet": self.forecasts.table,
            "forecasts.csv": self.forecasts.table,
            "outlook.csv": self.outlook,
            **({} if self.capacity is None else {"capacity.csv": self.capacity}),
            "parameters.csv": self.parameters,
            "notes.csv": self.notes,
            "suspects.csv": self.suspects,
        }

    def _chart(self) -> "Spec":
        from wardcast.report.forecast import main_chart

        return main_chart(self._briefing)

    def report(self) -> str:
        from wardcast.report.forecast import forecast_page

        return forecast_page(self._briefing, self.run.messages)


def forecast(
    data: Panel | Source,
    *,
    horizon: int | None = None,
    as_of: DateLike | None = None,
    models: Models = "auto",
    quantiles: Iterable[float] | None = None,
    intervals: Intervals = "predictive",
    pooling: bool = True,
    capacity: float | None = None,
    total: str | None = None,
    track_record: bool = True,
    nowcast: bool = True,
    window: int = 1,
    max_delay: int | None = None,
    screening: bool = True,
    holidays: str | None = None,
    disease: str | None = None,
    generation_interval: str | tuple[float, float] | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
) -> ForecastResult:
    """Forecast every series, from the first unobserved step to `horizon` steps past `as_of`.

    `data` is a Panel from `read`, or a file or frame that needs no reading options. `models` are names,
    functions or `Model`s. With `track_record`, the same models also forecast from recent past origins, so
    that the report can say how they did against the baseline. `generation_interval` is a mean and a
    standard deviation in days, for R_eff; `disease` chooses a published one.

    `capacity` is for every series; without it, the panel's own column is used, if it has one. `total`, as
    "COL=VALUE", names the series that is the sum of the others. It is made if absent, and is forecast as
    the sum of their joint paths. With `auto` on daily data, its own history also guides those paths.
    """
    panel = as_panel(data)
    origin = panel.latest if as_of is None else parse_date(as_of)
    if capacity is not None and not (math.isfinite(capacity) and capacity >= 0):
        raise InputError(f"--capacity is {capacity}. Pass a number of 0 or more.")
    pace = choose_pace(disease, generation_interval)
    known = panel.as_of(origin)
    settings = make_settings(
        known,
        models=models,
        horizon=horizon,
        quantiles=quantiles,
        intervals=intervals,
        pooling=pooling,
        nowcast=nowcast,
        window=window,
        max_delay=max_delay,
        screening=screening,
        holidays=holidays,
        seed=seed,
    )
    # The report and the outlook need the whole distribution, whichever levels were asked for.
    full = replace(settings, levels=check_levels(settings.levels, HUB_LEVELS))
    findings = run_checks(Evidence(known, origin, False, settings.holidays))
    executor = Executor(workers, scheduler)
    summed_as = None if total is None else parse_total(total, panel.keys)
    parts = _parts(known, summed_as)
    forecast_of_parts = run_origin(parts, origin, full, executor)
    tables = forecast_of_parts.tables
    if "forecasts" not in tables:
        dates = panel.rows.drop_nulls("value")["date"]
        raise InputError(
            f"No series had a value for the {STALE_DAYS} days up to {origin}. The values run from "
            f"{dates.min()!s} to {dates.max()!s}: pass an --as-of that the data covers."
        )
    schedule = capacity_schedule(panel, known) if capacity is None else None
    limits = capacity if schedule is None or schedule.is_empty() else schedule
    issued, summary, by_date = outlook(
        forecast_of_parts, Layout(panel.keys, origin), full, limits, summed_as, pace.interval
    )
    past = try_models(parts, tables, full, executor) if track_record else None
    remarks, observed, shown = past_fallbacks(past), known, known
    if by_date is not None and known.kind not in (None, "occupancy"):
        remarks.append(NOT_A_CENSUS.format(kind=known.kind))
    if summed_as is not None:
        remarks += mismatch(known, summed_as)
        others = [key for key in panel.keys if key != summed_as.column]
        sums = summed(parts.table, panel.keys, others).with_columns(
            pl.lit(summed_as.value).alias(summed_as.column)
        )
        observed = _with_rows(parts, sums, origin)
        # The report shows the sum of the parts as they were assessed, which has no gaps.
        totals = issued.histories[len(forecast_of_parts.assessments) :]
        shown = _with_rows(parts, history_rows(totals, panel.keys), origin)
    names = [model.name for model in settings.models]
    briefing = Briefing(
        shown,
        origin,
        names,
        issued,
        summary,
        pace,
        summed_as or find_total(known),
        by_date,
        past,
        track_record,
    )
    options = {
        "as_of": origin,
        "capacity": capacity,
        "total": total,
        "track_record": track_record,
        "disease": pace.disease,
        "generation_interval": generation_interval,
    }
    run = record("forecast", panel, settings, options, tables["notes"], remarks).with_findings(findings)
    details = tables["parameters"], tables["notes"], tables["suspects"]
    forecasts = Forecasts(issued.tables["forecasts"], panel.keys).at_levels(settings.levels)
    return ForecastResult(forecasts, summary, by_date, *details, observed, briefing, run=run)


def _parts(known: Panel, total: Total | None) -> Panel:
    """The series that models forecast."""
    if total is None:
        return known
    if known.unit is not None:
        raise InputError(
            f"--total adds up counts, and these values are a {known.unit}. Leave the option out."
        )
    if len(known.rows) and (parts := total.parts(known)).rows.is_empty():
        raise InputError(f"--total names the only series, {quoted(total.value)}. Leave the option out.")
    return parts if len(known.rows) else known


def _with_rows(panel: Panel, rows: pl.DataFrame, origin: date) -> Panel:
    rows = rows.with_columns(as_of=origin) if panel.versioned else rows
    order = [name for name in (*panel.keys, "date", "as_of") if name in panel.rows.columns]
    return replace(panel, rows=pl.concat([panel.rows, rows], how="diagonal_relaxed").sort(order))
