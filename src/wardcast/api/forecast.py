"""Forecasting from one origin."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial

import polars as pl

from wardcast.api.outlook_result import OutlookResult
from wardcast.api.result import stop_at_warnings
from wardcast.api.settings import (
    Intervals,
    Models,
    believed_reports,
    choose_holidays,
    choose_horizons,
    choose_levels,
    choose_models,
    declared,
    record,
)
from wardcast.api.track_record import past_fallbacks, try_method
from wardcast.assessment.generation import choose_pace
from wardcast.checks import check_outlook, run_checks
from wardcast.checks.evidence import Evidence
from wardcast.data.aliases import carry_aliases
from wardcast.data.findings import Finding, warnings_in
from wardcast.data.forecasts import Forecasts
from wardcast.data.panel import Panel
from wardcast.pipeline.forecasting import ForecastRequest, forecast_with_totals, make_outlook
from wardcast.pipeline.origin import no_recent_data, run_origins
from wardcast.pipeline.outlook import Outlook
from wardcast.pipeline.places import parse_total
from wardcast.pipeline.risk import parse_alert
from wardcast.pipeline.settings import ForecastSettings
from wardcast.reading import Source, as_panel
from wardcast.reading.origins import DateLike, parse_date
from wardcast.report.briefing import Briefing
from wardcast.report.tables import forecast_overview
from wardcast.runs.executor import Executor
from wardcast.runs.files import Content

# Each release adds its columns at the end, so that the earlier ones keep their places.
_OUTLOOK_COLUMNS = (
    *("trend", "weekly_change", "chance_rising", "peak", "peak_lower", "peak_upper", "peak_date"),
    *("r_eff", "r_eff_lower", "r_eff_upper", "phase", "chance_over_capacity", "smoothed_level"),
    *("doubling_days", "r_eff_date", "r_eff_from", "first_date_over", "extra_needed"),
    *("latest_value", "latest_date", "capacity_status", "chance_over_alert"),
)
_OF_CAPACITY = (
    "chance_over_capacity",
    "first_date_over",
    "extra_needed",
    "capacity_status",
    "chance_over_alert",
)


@dataclass(frozen=True)
class ForecastResult(OutlookResult):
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

    def overview(self) -> tuple[pl.DataFrame, dict[str, str]]:
        """A row for each series, as the command prints it, and the formats of its columns."""
        return forecast_overview(self._briefing, narrow=True)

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


@declared("forecast")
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
    alert_at: float | str | None = None,
    believe: str | Sequence[str] = (),
    strict: bool = False,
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
    # Read the data, and cut it at the origin.
    panel = as_panel(data)
    origin = panel.latest if as_of is None else parse_date(as_of)
    known = panel.as_of(origin)

    # Say what is asked for.
    pace = choose_pace(disease, generation_interval)
    named_total = parse_total(total, panel.keys, panel.description.aliases)
    request = ForecastRequest(named_total, capacity, parse_alert(alert_at), pace.interval)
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
        believed=believed_reports(believe, known),
        holidays=choose_holidays(holidays),
        seed=seed,
    )
    executor = Executor(workers, scheduler)

    # Check the data, forecast, and check the outlook.
    evidence = Evidence(known, origin, is_plan=False, holidays=settings.holidays)
    findings = run_checks(evidence)
    if (outlook := make_outlook(request, panel, origin, settings.with_hub_levels(), executor)) is None:
        raise no_recent_data(panel, origin)
    findings += check_outlook(evidence, outlook)
    stop_at_warnings(warnings_in(findings), strict)

    # Try the same method on the past. Joint draws are needed there only for totals and risks.
    method = partial(forecast_with_totals, request) if total or outlook.has_capacity else run_origins
    past = try_method(method, known, outlook, settings, executor) if track_record else None
    findings += past_fallbacks(past)

    # Put it in words and tables.
    briefing = Briefing(outlook, known, findings, settings.names, past, track_record, request.alert_at, pace)
    return _result(briefing, panel, settings, {"as_of": origin, "disease": pace.disease})


def _result(
    briefing: Briefing, panel: Panel, settings: ForecastSettings, options: dict[str, object]
) -> ForecastResult:
    outlook, tables = briefing.outlook, briefing.outlook.tables
    result = ForecastResult(
        Forecasts(tables["forecasts"], panel.keys).at_levels(settings.levels),
        _summary(outlook, briefing.findings),
        tables["capacity"].drop("reference_date") if outlook.has_capacity else None,
        tables["parameters"],
        tables["notes"],
        tables["suspects"],
        outlook.observed,
        _briefing=briefing,
        _settings=settings,
        run=record("forecast", panel, settings, options, tables["notes"], briefing.findings),
    )
    return carry_aliases(result, panel)


def _summary(outlook: Outlook, findings: Sequence[Finding]) -> pl.DataFrame:
    """The table `outlook`. It has no columns on capacity where there is none."""
    rows = outlook.with_status(outlook.tables["outlook"], findings)
    names = [
        name
        for name in _OUTLOOK_COLUMNS
        if name in rows and (outlook.has_capacity or name not in _OF_CAPACITY)
    ]
    return rows.select("model_id", *outlook.keys, *names)
