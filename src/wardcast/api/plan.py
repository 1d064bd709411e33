"""Planning beds for a hospital or a region."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from pathlib import Path

import polars as pl

from wardcast.api.outlook_result import OutlookResult
from wardcast.api.result import stop_at_warnings
from wardcast.api.settings import (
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
from wardcast.beds.capacities import Capacity, given_capacities
from wardcast.beds.measures import as_measures, read_beds
from wardcast.beds.plan import OWN_COLUMNS, PlanRequest, make_plan, plan_origins
from wardcast.beds.region import Region, region_at
from wardcast.beds.stays import LONGEST, SHORTEST
from wardcast.beds.what_if import WhatIf, parse_what_if
from wardcast.checks import check_outlook, run_checks
from wardcast.checks.evidence import Evidence
from wardcast.data.aliases import carry_aliases, place_named
from wardcast.data.findings import warnings_in
from wardcast.data.forecasts import Forecasts
from wardcast.data.panel import Panel
from wardcast.errors import InputError
from wardcast.evaluation.backtest import Backtest, run_backtest
from wardcast.options.declaration import several
from wardcast.pipeline.origin import no_recent_data
from wardcast.pipeline.places import parse_total
from wardcast.pipeline.risk import parse_alert
from wardcast.pipeline.settings import ForecastSettings
from wardcast.reading import Source
from wardcast.reading.origins import DateLike, choose_origins
from wardcast.report.briefing import Briefing
from wardcast.report.tables import plan_overview
from wardcast.runs.executor import Executor
from wardcast.runs.files import Content


@dataclass(frozen=True)
class PlanResult(OutlookResult):
    """A bed plan. Its tables have `measure` as a last key and, with several places, their total as a place.

    Attributes:
        forecasts: quantiles for each model, place, measure and date, from every origin.
        outlook: for each place and measure, the peak, what is needed to be 90% sure, and against its
            capacity the chance of passing it, the likely first date and the bed-days short.
        capacity: the capacity and the chance of passing it on each date.
        stay: the mean length of stay with its 90% range, if there is one.
        paths: joint draws, in which the total is the sum of the places.
        what_if, what_if_outlook: the quantiles and the outlook under each what-if, if any.
        scores: a row for each past forecast whose outcome is known, the baseline's included.
        notes: each fallback and note, by model, place and measure.
        suspects: each report that looks wrong, with what was expected and what was used in its place.
        observed: the data as it was known at the last origin, with the total.
        actions: for each place and measure with a capacity, the chance of passing it and the beds to add,
            within 1, 3 and 7 days and within the horizon.
    """

    forecasts: Forecasts = field(repr=False)
    outlook: pl.DataFrame
    capacity: pl.DataFrame = field(repr=False)
    stay: pl.DataFrame | None
    paths: Forecasts = field(repr=False)
    what_if: pl.DataFrame | None = field(repr=False)
    what_if_outlook: pl.DataFrame | None = field(repr=False)
    scores: pl.DataFrame | None = field(repr=False)
    notes: pl.DataFrame = field(repr=False)
    suspects: pl.DataFrame = field(repr=False)
    observed: Panel = field(repr=False)
    actions: pl.DataFrame = field(repr=False)

    def overview(self) -> tuple[pl.DataFrame, dict[str, str]]:
        """A row for each place and measure, narrow enough for a terminal, and the formats of its columns."""
        return plan_overview(self._briefing), {}

    def workbook(self) -> bytes:
        """The plan's tables as the contents of an Excel file."""
        from wardcast.report.plan_workbook import plan_workbook

        return plan_workbook(self._briefing, self.run.warnings, self.run.messages)

    def _files(self) -> dict[str, Content]:
        files: dict[str, Content | None] = {
            "plan.xlsx": self.workbook(),
            "forecasts.parquet": self.forecasts.table,
            "paths.parquet": self.paths.table,
            "outlook.csv": self.outlook,
            "capacity.csv": self.capacity if len(self.capacity) else None,
            "actions.csv": self.actions if len(self.actions) else None,
            "stay.csv": self.stay,
            "what-if.parquet": self.what_if,
            "what-if.csv": self.what_if_outlook,
            "scores.parquet": self.scores,
            "notes.csv": self.notes,
            "suspects.csv": self.suspects,
        }
        return {name: content for name, content in files.items() if content is not None}


@declared("plan")
def plan(
    data: Panel | Source,
    *,
    beds_col: str | None = None,
    icu_col: str | None = None,
    ventilated_col: str | None = None,
    admissions_col: str | None = None,
    discharges_col: str | None = None,
    capacity_col: str | None = None,
    capacity: Capacity | None = None,
    capacity_file: Source | None = None,
    stay: float | None = None,
    what_if: str | Sequence[str] = (),
    total: str | None = None,
    horizon: int | None = None,
    as_of: DateLike | None = None,
    origins: Iterable[DateLike] | Path | None = None,
    models: Models = "auto",
    quantiles: Iterable[float] | None = None,
    track_record: bool = True,
    nowcast: bool = True,
    screening: bool = True,
    holidays: str | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    pooling: bool = True,
    window: int = 1,
    max_delay: int | None = None,
    alert_at: float | str | None = None,
    believe: str | Sequence[str] = (),
    strict: bool = False,
) -> PlanResult:
    """Plan beds, ICU beds and ventilators for each place and in total, from one set of joint paths.

    Args:
        data: A Panel from `read_beds` or `read`, or a file or frame that needs no other reading options.
        beds_col, icu_col, ventilated_col, admissions_col, discharges_col, capacity_col: As in `read_beds`.
        capacity: Of each place, whatever the data says: a number of beds, or numbers by measure.
        capacity_file: A table of places with columns `beds`, `icu` and `ventilated`, and perhaps the `date`
            from which a row holds. It overrules the other capacities.
        stay: The mean stay in nights. By default it is estimated.
        what_if: Assumptions to try, each like "admissions=+20%" or "North:capacity=+30@2025-01-15".
        total: The place that is the sum of the others, as "COL=VALUE". By default it is found, or made.
        origins: Plan from each of these dates and score the plans. The report is of the last.
        track_record: Also plan from recent past origins, so that the report can say how that went.
        alert_at: An escalation level below capacity, such as "92%" or 0.92.
    """
    # Read the data, and cut it at the origin.
    panel = _read(
        data,
        beds_col=beds_col,
        icu_col=icu_col,
        ventilated_col=ventilated_col,
        admissions_col=admissions_col,
        discharges_col=discharges_col,
        capacity_col=capacity_col,
    )
    days = choose_origins(as_of, origins) or [panel.latest]
    origin, named_total = days[-1], parse_total(total, panel.keys[:-1], panel.description.aliases)
    if (region := region_at(panel, origin, named_total)) is None:
        raise no_recent_data(panel, origin)
    known = panel.as_of(origin)

    # Say what is asked for.
    capacities, on_capacities = given_capacities(region, capacity, capacity_file)
    request = PlanRequest(named_total, capacities, parse_alert(alert_at), stay, _what_ifs(what_if, panel))
    settings = ForecastSettings(
        choose_models(models, region.lead),
        choose_horizons(horizon, region.lead),
        choose_levels(quantiles),
        pooling=pooling,
        nowcast=nowcast,
        window=window,
        max_delay=max_delay,
        screening=screening,
        believed=believed_reports(believe, region.lead),
        holidays=choose_holidays(holidays),
        seed=seed,
    )
    executor = Executor(workers, scheduler)

    # Check the data, plan, and check the plan.
    later = None if as_of or origins else panel.unused
    evidence = Evidence(known, origin, is_plan=True, holidays=settings.holidays, later_numbers=later)
    findings = [*run_checks(evidence), *on_capacities]
    _check_stay(stay, region)
    if (outlook := make_plan(request, region, settings.with_hub_levels(), executor)) is None:
        raise no_recent_data(panel, origin)
    findings += check_outlook(evidence, outlook)
    stop_at_warnings(warnings_in(findings), strict)

    # Try the same method on the past: from the origins that were given, or else from recent ones.
    method, every_origin = partial(plan_origins, request), None
    if origins is None:
        past = try_method(method, known, outlook, settings, executor) if track_record else None
        findings += past_fallbacks(past)
    else:
        truth = (region_at(panel, date.max, named_total) or region).observed()
        every_origin = run_backtest(panel, days, settings.with_hub_levels(), executor, truth, method)
        past = every_origin if every_origin and len(every_origin.scores.table) else None

    # Put it in words and tables.
    briefing = Briefing(
        outlook, known, findings, settings.names, past, track_record, request.alert_at, None, request.what_ifs
    )
    options: dict[str, object] = {"as_of": origin} if origins is None else {"origins": days}
    options["what_if"] = [one.text for one in request.what_ifs]
    return _result(briefing, panel, settings, options, every_origin)


def _read(data: Panel | Source, **columns: str | None) -> Panel:
    named = {option: column for option, column in columns.items() if column}
    if named and isinstance(data, Panel):
        raise InputError(f"{next(iter(named))} is for reading, and the data is read. Pass it to read_beds.")
    panel = as_measures(data) if isinstance(data, Panel) else read_beds(data, **named)
    if clash := [key for key in panel.keys if key in OWN_COLUMNS]:
        raise InputError(f'The key column "{clash[0]}" has a name that a plan uses. Rename it.')
    return panel


def _what_ifs(what_if: str | Sequence[str], panel: Panel) -> list[WhatIf]:
    """A place may be named by its code."""
    what_ifs = []
    for one in map(parse_what_if, dict.fromkeys(text.strip() for text in several(what_if))):
        changes = (c._replace(place=c.place and place_named(panel, c.place)) for c in one.changes)
        what_ifs.append(one._replace(changes=tuple(changes)))
    return what_ifs


def _check_stay(stay: float | None, region: Region) -> None:
    if stay is not None and not SHORTEST <= stay <= LONGEST:
        raise InputError(f"--stay is {stay:g}. Pass the mean stay in nights, from {SHORTEST} to {LONGEST:g}.")
    if stay is None and region.lead.kind == "admissions":
        raise InputError(
            "Admissions alone do not say how many beds they fill. Pass the mean stay with --stay NIGHTS, "
            "or name the patients in hospital with --beds-col."
        )


def _result(
    briefing: Briefing,
    panel: Panel,
    settings: ForecastSettings,
    options: dict[str, object],
    every_origin: Backtest | None,
) -> PlanResult:
    """With `every_origin`, the forecasts and the notes are those of all origins, and not only of the last."""
    outlook, tables, findings = briefing.outlook, briefing.outlook.tables, briefing.findings
    forecasts = every_origin.forecasts if every_origin else Forecasts(tables["forecasts"], panel.keys)
    notes = every_origin.notes if every_origin else tables["notes"]
    assumed = assumed_outlook = None
    if briefing.what_ifs:
        assumed = Forecasts(tables["what_if_forecasts"], panel.keys).at_levels(settings.levels).table
        assumed_outlook = outlook.with_status(tables["what_if_outlook"], findings)
    result = PlanResult(
        forecasts.at_levels(settings.levels),
        outlook.with_status(tables["outlook"], findings),
        tables["capacity"].drop("reference_date"),
        tables.get("stay"),
        Forecasts(tables["paths"], panel.keys),
        assumed,
        assumed_outlook,
        None if briefing.past is None else briefing.past.scores.table,
        notes,
        tables["suspects"],
        outlook.observed,
        tables["actions"].drop("reference_date"),
        _briefing=briefing,
        _settings=settings,
        run=record("plan", panel, settings, options, notes, findings),
    )
    return carry_aliases(result, panel)
