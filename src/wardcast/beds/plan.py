"""A plan from one origin: a forecast whose series have a measure, with stays, nesting and what-ifs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import polars as pl

from wardcast.beds.grid import Grid
from wardcast.beds.measures import MEASURE
from wardcast.beds.projection import PlanDraws, derived_beds, draw_plan
from wardcast.beds.region import Region, nesting, region_at
from wardcast.beds.stay_estimate import estimate_stays, stay_table
from wardcast.beds.what_if import WhatIf, capacities_under, check_what_if, draws_under, passed_dates
from wardcast.data.forecasts import HUB_LEVELS, check_levels
from wardcast.data.panel import Panel
from wardcast.pipeline.capacity import Schedule, capacity_at, with_capacity
from wardcast.pipeline.capacity_screening import screen_capacities
from wardcast.pipeline.joint import drawing, quantile_table, sample_table, with_totals
from wardcast.pipeline.origin import OriginForecast, run_origin, side_by_side
from wardcast.pipeline.outlook import Outlook
from wardcast.pipeline.paths import DRAWS, Batch
from wardcast.pipeline.places import NamedTotal
from wardcast.pipeline.risk import Limits, risk_tables
from wardcast.pipeline.settings import ForecastSettings
from wardcast.pipeline.totals import with_assessed_totals
from wardcast.runs.digest import rng_for
from wardcast.runs.executor import Executor, Tables, gather

WHAT_IF = "what_if"  # the column that labels a what-if's rows
# Columns of a plan's tables that no key may be called, beside those that every panel reserves.
OWN_COLUMNS = (WHAT_IF, "needed", "stay", "stay_lower", "stay_upper", "stay_from")
_SILENT_DAYS = 28  # a series that lags the others by more would add a guess to every total

# paths.parquet holds the first draws, as many as keep it quick to write and to open.
_MOST_PATH_ROWS = 2_000_000
_LEAST_PATHS = 20


@dataclass(frozen=True)
class PlanRequest:
    """What is asked of a plan beyond its quantiles."""

    total: NamedTotal | None = None
    capacities: Sequence[Schedule] = ()  # they overrule the data's, and a later one overrules an earlier one
    alert_at: float | None = None
    stay: float | None = None  # the mean in nights, or None to estimate it
    what_ifs: Sequence[WhatIf] = ()
    keeps_paths: bool = True


def make_plan(
    request: PlanRequest, region: Region, settings: ForecastSettings, executor: Executor | None = None
) -> Outlook | None:
    """None if no series has recent data.

    Its tables include `paths` and `stay` and, for any what-ifs, `what_if_forecasts`, `what_if_outlook`,
    `what_if_capacity` and `what_if_actions`.
    """
    schedules, suspect_capacities = _capacities(region, request)
    if (of_sites := _forecast_measures(region, schedules, settings, executor or Executor(1))) is None:
        return None
    margins, first_model = of_sites.margins, settings.models[0].name
    # A plan's quantiles come from its draws, so the models' own large table is let go.
    of_sites = replace(of_sites, tables=of_sites.tables | {"forecasts": pl.DataFrame()})
    adds_beds = request.stay is not None and any(key[-1] == "admissions" for key in of_sites.series)
    grids = {model: Grid.of(of_model, adds_beds) for model, of_model in margins.items()}
    grid = grids[first_model]
    stays, on_stays = estimate_stays(grid, region, request.stay)
    within, on_nesting = nesting(region)
    with_beds = replace(of_sites, assessments=[*derived_beds(grid, stays), *of_sites.assessments])
    issued = with_assessed_totals(with_beds, region.places, margins[first_model])
    limits = Limits.of(issued, grid.dates, schedules, request.alert_at)

    tables = [stay_table(region, grid, stays)]
    for model in settings.models:
        draws = draw_plan(
            model, of_sites, margins[model.name], grids[model.name], region, stays, within, settings
        )
        tables += _plan_tables(draws, issued, limits, settings, request.keeps_paths)
        for what_if in request.what_ifs:
            tables.append(_what_if_tables(what_if, draws, region, issued, limits, settings))
        del draws  # they may take a gigabyte
    issued = replace(issued, tables={**issued.tables, **gather(tables)})
    findings = [*region.findings, *on_nesting, *on_stays, *passed_dates(request.what_ifs, region.origin)]
    return Outlook(region.places, region.observed(), issued, limits.capacities, suspect_capacities, findings)


def plan_origins(
    request: PlanRequest, panel: Panel, origins: Sequence[date], settings: ForecastSettings
) -> list[OriginForecast]:
    """`make_plan` at each origin that has data, for a track record."""
    request = replace(request, what_ifs=(), keeps_paths=False)
    regions = (region_at(panel, origin, request.total) for origin in origins)
    plans = (make_plan(request, region, settings) for region in regions if region is not None)
    return [plan.issued for plan in plans if plan is not None]


def _capacities(region: Region, request: PlanRequest) -> tuple[list[Schedule], pl.DataFrame]:
    """The schedules in rising order of precedence, and the data's suspect capacities that none overrules."""
    in_data, suspects = screen_capacities(region.schedule, region.keys, region.origin)
    given = capacity_at(suspects.select(*region.keys, date=pl.lit(region.origin)), request.capacities)
    return [in_data, *request.capacities], suspects.filter(given.is_null())


def _forecast_measures(
    region: Region, schedules: Sequence[Schedule], settings: ForecastSettings, executor: Executor
) -> OriginForecast | None:
    """Each measure is forecast by itself. Its series then get the measure as a last key."""
    # The draws need the whole distribution, and the same one whichever levels were asked for.
    settings = replace(settings, levels=check_levels(HUB_LEVELS))
    last_date = pl.col("date").filter(pl.col("value").is_not_null()).max()
    newest = max(panel.rows.select(last_date).item() or date.min for panel in region.panels.values())
    by_measure = []
    for measure in (name for name in region.measures if name in region.panels):
        panel = region.panels[measure]
        rows = panel.rows.filter(last_date.over(panel.keys) >= newest - timedelta(_SILENT_DAYS))
        if len(rows):
            capacities = [schedule.filter(pl.col(MEASURE) == measure) for schedule in schedules]
            issued = run_origin(
                with_capacity(replace(panel, rows=rows), capacities), region.origin, settings, executor
            )
            if issued.assessments:
                by_measure.append(issued.with_key(MEASURE, measure))
    return side_by_side(by_measure) if by_measure else None


def _plan_tables(
    draws: PlanDraws, issued: OriginForecast, limits: Limits, settings: ForecastSettings, keeps_paths: bool
) -> list[Tables]:
    cells = len(issued.assessments) * len(draws.grid.dates)
    paths = min(max(_MOST_PATH_ROWS // cells, _LEAST_PATHS), DRAWS)
    tables = []
    with drawing(len(issued.assessments)) as advance:
        for batch in with_totals((part.batch() for part in draws), issued.totals, draws.grid.dates):
            tables.append(_summary(batch, draws.model, issued, limits, settings))
            if keeps_paths:
                tables.append({"paths": sample_table(batch, issued.layout, draws.model, issued.step, paths)})
            advance(len(batch.keys))
    return tables


def _what_if_tables(
    what_if: WhatIf,
    draws: PlanDraws,
    region: Region,
    issued: OriginForecast,
    limits: Limits,
    settings: ForecastSettings,
) -> Tables:
    """A what-if changes the plan's own draws, so that it differs from the plan by its assumption alone."""
    check_what_if(what_if, draws.grid, region.places, region.origin)
    limits = replace(limits, capacities=capacities_under(what_if, limits.capacities, issued.totals))
    rng, label = rng_for(settings.seed, "what-if", draws.model, region.origin), pl.lit(what_if.text)
    changed = (
        replace(part, draws=draws_under(what_if, part, region.places, region.origin, rng)).batch()
        for part in draws
    )
    parts = []
    with drawing(len(issued.assessments)) as advance:
        for batch in with_totals(changed, issued.totals, draws.grid.dates):
            parts.append(_summary(batch, draws.model, issued, limits, settings))
            advance(len(batch.keys))
    tables = gather(parts)
    return {f"{WHAT_IF}_{name}": rows.select(label.alias(WHAT_IF), pl.all()) for name, rows in tables.items()}


def _summary(
    batch: Batch, model: str, issued: OriginForecast, limits: Limits, settings: ForecastSettings
) -> Tables:
    forecasts = quantile_table(batch, issued.layout, model, issued.step, settings.levels)
    return {"forecasts": forecasts, **risk_tables(batch, limits, issued.layout, model, issued.step)}
