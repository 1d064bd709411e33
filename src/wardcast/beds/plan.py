"""A whole plan from one origin, as tables: the forecasts, the outlook against capacity, and the what-ifs."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from wardcast.beds.measures import MEASURE
from wardcast.beds.origin import OriginPlan
from wardcast.beds.projection import Projection, expected_admissions
from wardcast.beds.region import Region
from wardcast.beds.stays import convolve, survival
from wardcast.beds.tables import PlanSeries, stay_table
from wardcast.beds.what_if import WhatIf, capacity_under, draws_under
from wardcast.data.arrays import Floats
from wardcast.numerics.gaps import bridged
from wardcast.pipeline.capacity import RISK_COLUMNS, capacity_on
from wardcast.pipeline.paths import DAY
from wardcast.runs.digest import rng_for
from wardcast.runs.executor import Tables, gather

WHAT_IF = "what_if"  # the column that labels a what-if's rows
# Columns of a plan's tables that no key may be called, beside those that every panel reserves.
OWN_COLUMNS = (
    WHAT_IF,
    "needed",
    "capacity_at_end",
    "stay",
    "stay_lower",
    "stay_upper",
    "stay_from",
    *RISK_COLUMNS,
)
_RECENT_WEEKS = 26  # the most that a chart shows


@dataclass(frozen=True)
class Plan:
    """`tables` holds `forecasts`, `outlook`, `capacity` and `paths`, and for any what-ifs `what_if`,
    `what_if_outlook` and `what_if_capacity`, beside those of `OriginPlan`."""

    origin: date
    keys: tuple[str, ...]  # the last is `measure`
    total: tuple[str, ...] | None  # the place that is the sum of the others
    step: int
    tables: Tables
    stay: pl.DataFrame | None
    recent: pl.DataFrame  # the keys, `date` and `value`, as assessed and without gaps, totals included


def make_plan(
    region: Region,
    planned: OriginPlan,
    levels: Floats,
    schedules: Sequence[pl.DataFrame],
    what_ifs: Sequence[WhatIf],
    seed: int,
) -> Plan:
    """Of the capacity `schedules`, a later one overrules an earlier one."""
    origin, parts = planned.origin, [planned.tables]
    for model, projection in planned.projections.items():
        series = PlanSeries.of(region, model, origin, projection)
        of_places, of_total = _capacities(region, projection, schedules)
        outlook, by_date = series.outlook(series.capacities(of_places, of_total))
        parts.append(
            {
                "forecasts": series.quantiles(levels),
                "outlook": outlook,
                "capacity": by_date,
                "paths": series.paths(),
            }
        )
        for what_if in what_ifs:
            draws = draws_under(what_if, projection, origin, rng_for(seed, "what-if", model, origin))
            changed = PlanSeries.of(region, model, origin, projection, draws)
            capacity = capacity_under(what_if, projection, origin, of_places)
            own_total = of_total + np.nansum(capacity - of_places, axis=0)
            outlook, by_date = changed.outlook(changed.capacities(capacity, own_total))
            tables = {
                WHAT_IF: changed.quantiles(levels),
                "what_if_outlook": outlook,
                "what_if_capacity": by_date,
            }
            label = pl.lit(what_if.text).alias(WHAT_IF)
            parts.append({name: table.select(label, pl.all()) for name, table in tables.items()})
    first = next(iter(planned.projections.values()))
    total = region.total if len(first.grid.places) > 1 else None
    keys = (*region.keys, MEASURE)
    return Plan(
        origin, keys, total, first.grid.step, gather(parts), stay_table(region, first), _recent(region, first)
    )


def _capacities(region: Region, plan: Projection, schedules: Sequence[pl.DataFrame]) -> tuple[Floats, Floats]:
    """The places', shaped (places, measures, dates), and the total's own (measures, dates)."""
    series = _names(region, plan)
    capacity = np.full((len(series), len(plan.grid.dates)), np.nan)
    for schedule in schedules:
        given = capacity_on(schedule, series, plan.grid.dates)
        capacity = np.where(np.isnan(given), capacity, given)
    by_place = capacity.reshape(-1, len(plan.grid.measures), len(plan.grid.dates))
    return by_place[:-1], by_place[-1]


def _names(region: Region, plan: Projection) -> pl.DataFrame:
    """The keys of each place and then of the total, with each measure."""
    keys = [
        (*place, measure) for place in (*plan.grid.places, region.total) for measure in plan.grid.measures
    ]
    return pl.DataFrame(keys, dict.fromkeys((*region.keys, MEASURE), pl.String), orient="row")


def _recent(region: Region, plan: Projection) -> pl.DataFrame:
    """Each series up to the date before its forecast, and the total from when all have begun."""
    grid, count = plan.grid, len(plan.grid.dates)
    values = bridged(grid.values.reshape(-1, grid.values.shape[2])).reshape(grid.values.shape)
    begun = np.isfinite(grid.values).cumsum(axis=2) > 0
    if plan.stays is not None and (derived := grid.has("admissions") & ~grid.has("beds")).any():
        staying = survival(plan.stays.mean[:-1], plan.stays.variation, grid.step)
        values[derived, 0] = convolve(expected_admissions(grid), staying)[derived].round()
        begun[derived, 0] = begun[derived, -1]
    exists = plan.is_forecast.any(axis=2, keepdims=True)
    begun[..., -count:] &= ~plan.is_forecast
    values = np.concatenate([values, values.sum(axis=0, where=exists, keepdims=True)])
    shown = np.concatenate([begun, begun.all(axis=0, where=exists, keepdims=True) & (len(grid.places) > 1)])
    shown[..., : -count - _RECENT_WEEKS * 7 // grid.step] = False
    series, times = np.nonzero(shown.reshape(-1, shown.shape[2]))
    dates = np.datetime64(grid.date_at(0)) + grid.step * DAY * times
    return _names(region, plan)[series].with_columns(date=dates, value=values[shown])
