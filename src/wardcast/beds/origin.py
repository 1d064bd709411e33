"""A plan from one origin: each measure goes down the forecasting path, and the forecasts are joined."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import partial
from typing import cast

import numpy as np
import polars as pl

from wardcast import limits
from wardcast.beds.grid import Grid, Key
from wardcast.beds.measures import MEASURE
from wardcast.beds.projection import Projection, project
from wardcast.beds.region import Region, nesting
from wardcast.beds.stays import YEAR_WEEKS, Stays, given_stays, stays_from_counts, stays_from_list
from wardcast.beds.tables import PlanSeries
from wardcast.data.arrays import Floats
from wardcast.data.forecasts import HUB_LEVELS, Forecasts, check_levels
from wardcast.data.history import History, histories
from wardcast.data.panel import Panel, series_label
from wardcast.forecasters.interface import AnyModel
from wardcast.pipeline.aligned import aligned
from wardcast.pipeline.origin import ForecastSettings, OriginForecast, forecast_origin, run_origin
from wardcast.pipeline.paths import DRAWS, Margins
from wardcast.pipeline.reconciliation import TopDown, forecast_totals
from wardcast.pipeline.summing import Sums
from wardcast.pipeline.tables import Layout
from wardcast.runs.digest import rng_for
from wardcast.runs.executor import Executor, Tables, gather
from wardcast.wording import listed

_SILENT_DAYS = 28  # a series that lags the others by more would add a guess to every total
_UNCOUNTED = 1.1  # discharges that imply this many times the admissions show that some were not counted
_BALANCE_WEEKS = 12
_KEPT_TABLES = ("parameters", "notes", "suspects")
_ORIGINS_PER_TASK = 4
_CELLS = limits.Limit(
    "A plan's draws", 150_000_000, "numbers", "Pass a smaller --horizon, or select places with --where."
)


@dataclass(frozen=True)
class OriginPlan:
    """Each model's draws, the forecasting path's tables with `measure` as a last key, and remarks."""

    origin: date
    projections: dict[str, Projection]
    tables: Tables
    remarks: list[str]


def plan_origin(
    region: Region,
    origin: date,
    settings: ForecastSettings,
    stay: float | None,
    executor: Executor | None = None,
) -> OriginPlan | None:
    """None if no series has recent data. `stay` is the mean in nights, or None to estimate it."""
    known, remarks = _without_silent(region.as_of(origin))
    # The draws need the whole distribution, and the same one whichever levels were asked for.
    settings = replace(settings, levels=check_levels(HUB_LEVELS))
    panels = {measure: panel for measure, panel in known.panels.items() if measure != "discharges"}
    series = sum(panel.table.n_unique(list(region.keys)) for panel in panels.values())
    _CELLS.check(series * len(settings.horizons) * DRAWS * len(settings.models), "The plan")
    runs = {m: run_origin(panel, origin, settings, executor or Executor(1)) for m, panel in panels.items()}
    if not (runs := {measure: run for measure, run in runs.items() if run.assessments}):
        return None
    within, unnested = nesting(known)
    projections: dict[str, Projection] = {}
    for model in settings.models:
        margins = {
            measure: Margins.of(
                Forecasts(run.tables["forecasts"].filter(model_id=model.name), region.keys), run.histories
            )
            for measure, run in runs.items()
        }
        grid = Grid.of(margins, with_beds=stay is not None and "admissions" in runs)
        if not projections:
            stays, on_stays = _stays(grid, known, origin, stay)
        errors = {
            (*key, m): own for m, run in runs.items() for key, own in run.past_errors(model.name).items()
        }
        top_down = _top_down(model, runs, margins, region, origin, settings)
        rng = rng_for(settings.seed, "plan", model.name, origin)
        projections[model.name] = project(grid, stays, within, errors, top_down, rng)
    tables = gather(
        [
            {
                name: _with_measure(run.tables[name], measure)
                for name in (*_KEPT_TABLES, "nowcasts", "if_real")
                if name in run.tables
            }
            for measure, run in runs.items()
        ]
    )
    return OriginPlan(origin, projections, tables, [*remarks, *unnested, *on_stays, *_gaps(grid, stays)])


def plan_origins(
    region: Region,
    origins: Sequence[date],
    settings: ForecastSettings,
    stay: float | None,
    yardstick: AnyModel,
    executor: Executor,
) -> Tables:
    """The forecasts, parameters, notes and suspects of the plans from these origins, stacked.

    The table `yardstick` holds that model's forecasts of the same series, each made alone."""
    batches = [origins[i : i + _ORIGINS_PER_TASK] for i in range(0, len(origins), _ORIGINS_PER_TASK)]
    return gather(executor.run(partial(_plan_batch, region, settings, stay, yardstick), batches, "Planning"))


def _plan_batch(
    region: Region,
    settings: ForecastSettings,
    stay: float | None,
    yardstick: AnyModel,
    origins: Sequence[date],
) -> Tables:
    parts = []
    for origin in origins:
        if (plan := plan_origin(region, origin, settings, stay)) is None:
            continue
        parts.append({name: plan.tables[name] for name in _KEPT_TABLES})
        for model, projection in plan.projections.items():
            series = PlanSeries.of(region, model, origin, projection)
            parts.append({"forecasts": series.quantiles(settings.levels)})
        plain = replace(settings, models=(yardstick,), screening=False)
        tables = forecast_origin(region.as_of(origin).observed(series.has_total), origin, plain)
        parts.append({"yardstick": tables["forecasts"]})
    return gather(parts)


def _top_down(
    model: AnyModel,
    runs: Mapping[str, OriginForecast],
    margins: Mapping[str, Margins],
    region: Region,
    origin: date,
    settings: ForecastSettings,
) -> dict[str, TopDown]:
    """For each measure that several places have, the forecast of their total."""
    layout, found = Layout(region.keys, origin), {}
    for measure, own in margins.items():
        if len(own.series) > 1:
            sums = Sums.of([region.total] * len(own.series), own)
            if total := forecast_totals(model, runs[measure].assessments, own, sums, layout, settings):
                found[measure] = total
    return found


def _with_measure(table: pl.DataFrame, measure: str) -> pl.DataFrame:
    return table.clone().insert_column(table.columns.index("reference_date"), pl.lit(measure).alias(MEASURE))


def _without_silent(known: Region) -> tuple[Region, list[str]]:
    """Without the series whose last report is long before the newest of all."""
    last = pl.col("date").filter(pl.col("value").is_not_null()).max()
    newest = max((cast(date, p.rows.select(last).item()) for p in known.panels.values()), default=None)
    panels, remarks = {}, []
    for measure, panel in known.panels.items():
        ends = panel.rows.group_by(known.keys, maintain_order=True).agg(_end=last)
        silent = ends.filter(pl.col("_end") < cast(date, newest) - timedelta(_SILENT_DAYS)).drop("_end")
        if len(silent):
            names = listed([series_label(key) for key in silent.iter_rows()], most=5)
            remarks.append(
                f'The plan and its total leave out "{measure}" of {names}: nothing was reported for '
                f"{_SILENT_DAYS} days."
            )
            panel = replace(
                panel, rows=panel.rows.join(silent, on=known.keys, how="anti", maintain_order="left")
            )
        if panel.rows["value"].is_not_null().any():
            panels[measure] = panel
    return replace(known, panels=panels), remarks


def _stays(grid: Grid, known: Region, origin: date, given: float | None) -> tuple[Stays | None, list[str]]:
    """As given, or from a list of stays, or from admissions and beds; with remarks."""
    if given is not None:
        return given_stays(given, len(grid.places)), []
    if "beds" not in grid.measures:
        return None, []
    if (listing := known.panels["beds"].stays) is not None:
        places = pl.DataFrame(grid.places, dict.fromkeys(known.keys, pl.String), orient="row")
        nobody_in = "No stay in the list is still open. If patients who are still in were left out, the "
        remarks = [] if listing["discharged"].has_nulls() else [f"{nobody_in}stay and the beds are too low."]
        return stays_from_list(listing, places, origin), remarks
    if "admissions" not in grid.measures:
        return None, []
    end = int(np.flatnonzero(np.isfinite(grid.reported("beds")).any(axis=0))[-1]) + 1
    beds, admissions = (
        grid.reported(measure)[:, max(end - YEAR_WEEKS * 7 // grid.step, 0) : end]
        for measure in ("beds", "admissions")
    )
    factor, remarks = np.ones((len(beds), 1)), []
    if "discharges" in known.panels and known.panels["discharges"].step == grid.step:
        left = _on_grid(known.panels["discharges"], grid.places, grid.date_at(end - 1))
        factor = _uncounted(beds, admissions, left, grid.step)
        if (factor > 1).any():
            remarks.append(
                f"At {(factor > 1).sum():,} of {len(factor):,} places more patients leave than are admitted, "
                f"by about {np.median(factor[factor > 1]) - 1:.0%}. The stay allows for arrivals that are "
                "not counted as admissions."
            )
    if (stays := stays_from_counts(beds, admissions * factor, grid.step)) is None:
        remarks = [
            "No length of stay could be estimated from these admissions and beds. To give one, pass --stay."
        ]
    return stays, remarks


def _on_grid(panel: Panel, places: Sequence[Key], end: date) -> Floats:
    """A panel's values shaped (places, time), for the year up to `end`."""
    by_key = {history.key: history for history in histories(panel)}
    series = [by_key.get(place, History(np.empty(0), end, panel.step)) for place in places]
    return aligned(series, [history.values for history in series], YEAR_WEEKS, end)


def _uncounted(beds: Floats, admissions: Floats, discharges: Floats, step: int) -> Floats:
    """Arrivals over admissions, shaped (places, 1), where arrivals are the change in beds plus discharges.

    It is never below 1: discharges that fall short most often leave out deaths.
    """
    steps = _BALANCE_WEEKS * 7 // step
    arrivals, admitted = np.diff(beds)[:, -steps:] + discharges[:, -steps:], admissions[:, -steps:]
    both = np.isfinite(arrivals + admitted)
    ratio = np.where(both, arrivals, 0).sum(axis=1) / np.maximum(np.where(both, admitted, 0).sum(axis=1), 1)
    return np.where(ratio > _UNCOUNTED, ratio, 1)[:, None]


def _gaps(grid: Grid, stays: Stays | None) -> list[str]:
    """Remarks on places that lack a measure which others have."""
    remarks = []
    for measure in grid.measures:
        lacking = ~grid.has(measure)
        if measure == "beds" and stays is not None and (derived := lacking & grid.has("admissions")).any():
            names = listed([series_label(grid.places[i]) for i in np.flatnonzero(derived)], most=5)
            remarks.append(
                f"Beds{'' if derived.all() else f' at {names}'} were worked out from admissions and the "
                "stay, and cannot be checked against a count."
            )
            lacking &= ~derived
        if lacking.any():
            names = listed([series_label(grid.places[i]) for i in np.flatnonzero(lacking)], most=5)
            remarks.append(f'There is no "{measure}" for {names}, so its total is that of the other places.')
    return remarks
