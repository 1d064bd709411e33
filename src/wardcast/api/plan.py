"""Planning beds for a hospital or a region."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from wardcast.api.result import Result
from wardcast.api.settings import Models, make_settings, record
from wardcast.api.track_record import past_fallbacks, recent_origins, without_wrong_reports
from wardcast.beds.capacities import Capacity, flat_capacities, read_capacities
from wardcast.beds.measures import CENSUSES, MEASURE, as_measures, read_beds
from wardcast.beds.origin import OriginPlan, plan_origin, plan_origins
from wardcast.beds.plan import OWN_COLUMNS, make_plan
from wardcast.beds.region import Region, region_of
from wardcast.beds.stays import LONGEST, SHORTEST
from wardcast.beds.what_if import parse_what_if
from wardcast.checks import run_checks
from wardcast.checks.evidence import Evidence
from wardcast.data.forecasts import HUB_LEVELS, Forecasts, check_levels
from wardcast.data.panel import Panel
from wardcast.errors import InputError
from wardcast.evaluation.backtest import BASELINE, Backtest
from wardcast.evaluation.scores import score_forecasts
from wardcast.forecasters.registry import resolve
from wardcast.pipeline.capacity import NOT_A_CENSUS, capacity_schedule
from wardcast.pipeline.origin import STALE_DAYS, ForecastSettings
from wardcast.reading import Source
from wardcast.reading.origins import DateLike, choose_origins
from wardcast.report.plan_briefing import PlanBriefing
from wardcast.runs.executor import Executor
from wardcast.runs.files import Content

if TYPE_CHECKING:
    from wardcast.report.style import Spec


@dataclass(frozen=True)
class PlanResult(Result):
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
    _briefing: PlanBriefing = field(repr=False)

    def describe(self) -> str:
        """The plan in a few sentences, as the command prints them."""
        briefing = self._briefing
        return " ".join(
            filter(
                None, [briefing.alerts(), briefing.headline(), *map(briefing.assumption, briefing.what_ifs)]
            )
        )

    def overview(self) -> tuple[pl.DataFrame, dict[str, str]]:
        """A row for each place and measure, as the command prints it, and the formats of its columns."""
        return self._briefing.overview()

    def workbook(self) -> bytes:
        """The plan's tables as the contents of an Excel file."""
        from wardcast.report.plan_workbook import plan_workbook

        return plan_workbook(self._briefing, self.run.messages)

    def _files(self) -> dict[str, Content]:
        files: dict[str, Content | None] = {
            "plan.xlsx": self.workbook(),
            "forecasts.parquet": self.forecasts.table,
            "paths.parquet": self.paths.table,
            "outlook.csv": self.outlook,
            "capacity.csv": self.capacity if len(self.capacity) else None,
            "stay.csv": self.stay,
            "what-if.parquet": self.what_if,
            "what-if.csv": self.what_if_outlook,
            "scores.parquet": self.scores,
            "notes.csv": self.notes,
            "suspects.csv": self.suspects,
        }
        return {name: content for name, content in files.items() if content is not None}

    def _chart(self) -> "Spec":
        from wardcast.report.plan import main_chart

        return main_chart(self._briefing)

    def report(self) -> str:
        from wardcast.report.plan import plan_page

        return plan_page(self._briefing, self.run.messages)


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
    """
    columns = {name: column for name, column in locals().items() if name.endswith("_col") and column}
    if columns and isinstance(data, Panel):
        raise InputError(f"{next(iter(columns))} is for reading, and the data is read. Pass it to read_beds.")
    if stay is not None and not SHORTEST <= stay <= LONGEST:
        raise InputError(f"--stay is {stay:g}. Pass the mean stay in nights, from {SHORTEST} to {LONGEST:g}.")
    texts = dict.fromkeys(text.strip() for text in ([what_if] if isinstance(what_if, str) else what_if))
    what_ifs = [parse_what_if(text) for text in texts]
    panel = as_measures(data) if isinstance(data, Panel) else read_beds(data, **columns)
    if clash := [key for key in panel.keys if key in OWN_COLUMNS]:
        raise InputError(f'The key column "{clash[0]}" has a name that a plan uses. Rename it.')
    days = choose_origins(as_of, origins) or [panel.latest]
    origin = days[-1]
    region, remarks = region_of(panel, origin, total)
    if stay is None and not region.panels.keys() & CENSUSES:
        raise InputError(
            "Admissions alone do not say how many beds they fill. Pass the mean stay with --stay NIGHTS, "
            "or name the patients in hospital with --beds-col."
        )
    settings = make_settings(
        region.lead,
        models=models,
        horizon=horizon,
        quantiles=quantiles,
        nowcast=nowcast,
        screening=screening,
        holidays=holidays,
        seed=seed,
    )
    findings = run_checks(Evidence(panel.as_of(origin), origin, True, settings.holidays))
    executor = Executor(workers, scheduler)
    if (planned := plan_origin(region, origin, settings, stay, executor)) is None:
        dates = panel.rows.drop_nulls("value")["date"]
        raise InputError(
            f"No series had a value for the {STALE_DAYS} days up to {origin}. The values run from "
            f"{dates.min()!s} to {dates.max()!s}: pass an --as-of that the data covers."
        )
    schedules, on_capacity = _schedules(panel, region, planned, capacity, capacity_file)
    # The report needs the whole distribution, whichever levels were asked for.
    full = replace(settings, levels=check_levels(settings.levels, HUB_LEVELS))
    made = make_plan(region, planned, full.levels, schedules, what_ifs, seed)
    tables, has_total = made.tables, made.total is not None
    observed = region.as_of(origin).observed(has_total)

    past, forecasts, notes = None, tables["forecasts"], tables["notes"]
    if origins is not None:
        past = _past_plans(region, days, full, stay, region.observed(has_total), executor)
        forecasts, notes = (forecasts, notes) if past is None else (past.forecasts.table, past.notes)
    elif track_record:
        earlier = recent_origins(panel.as_of(origin), tables, max(settings.horizons))
        truth = without_wrong_reports(observed, tables)
        past = _past_plans(region, earlier, full, stay, truth, executor)
        remarks += past_fallbacks(past)
    past = past if past is not None and len(past.scores.table) else None

    names = [model.name for model in settings.models]
    briefing = PlanBriefing(made, observed, panel.source, names, what_ifs, past, track_record)
    options: dict[str, object] = {"as_of": origin} if origins is None else {"origins": days}
    options |= {"capacity": capacity, "stay": stay, "what_if": list(texts), "total": total}
    options |= {"capacity_file": _file_name(capacity_file), "track_record": track_record}
    run = record("plan", panel, settings, options, notes, [*remarks, *planned.remarks, *on_capacity])
    assumed = tables.get("what_if")
    return PlanResult(
        Forecasts(forecasts, panel.keys).at_levels(settings.levels),
        tables["outlook"],
        tables["capacity"],
        made.stay,
        Forecasts(tables["paths"], panel.keys),
        None if assumed is None else Forecasts(assumed, panel.keys).at_levels(settings.levels).table,
        tables.get("what_if_outlook"),
        None if past is None else past.scores.table,
        notes,
        tables["suspects"],
        observed,
        briefing,
        run=run.with_findings(findings),
    )


def _schedules(
    panel: Panel, region: Region, planned: OriginPlan, capacity: Capacity | None, file: Source | None
) -> tuple[list[pl.DataFrame], list[str]]:
    """The capacities of the data, of the option and of the file, in rising order of precedence; and notes."""
    grid = next(iter(planned.projections.values())).grid
    places = pl.DataFrame([*grid.places, region.total], dict.fromkeys(region.keys, pl.String), orient="row")
    # Where the data has admissions alone, its capacity is still one of beds.
    of_beds = pl.col(MEASURE).replace("admissions", grid.measures[0])
    in_data = capacity_schedule(panel, panel.as_of(planned.origin)).with_columns(of_beds)
    schedules = [in_data, flat_capacities(capacity, places[:-1], grid.measures)]
    notes: list[str] = []
    if file is not None:
        in_file, notes = read_capacities(file, places if len(places) > 2 else places[:1], grid.measures)
        schedules.append(in_file)
    if any("admissions" in schedule[MEASURE] for schedule in schedules):
        notes.append(NOT_A_CENSUS.format(kind="admissions"))
    return schedules, notes


def _past_plans(
    region: Region,
    origins: Sequence[date],
    settings: ForecastSettings,
    stay: float | None,
    truth: Panel,
    executor: Executor,
) -> Backtest | None:
    """The plans from these origins, scored beside the baseline. None if no origin had data."""
    tables = plan_origins(region, origins, settings, stay, resolve(BASELINE), executor)
    if "forecasts" not in tables:
        return None
    scored = [tables["forecasts"]]
    if BASELINE not in (model.name for model in settings.models):
        scored.append(tables["yardstick"])
    scores = score_forecasts(Forecasts(pl.concat(scored), truth.keys), truth)
    forecasts = Forecasts(tables["forecasts"], truth.keys)
    return Backtest(forecasts, scores, tables["parameters"], tables["notes"], tables["suspects"])


def _file_name(source: Source | None) -> str | None:
    return None if source is None else Path(source).name if isinstance(source, str | Path) else "a data frame"
