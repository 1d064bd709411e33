"""A forecast from one origin, step by step: sites, their forecasts, joint draws, totals, risks and trends."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from wardcast.assessment.generation import GenerationInterval
from wardcast.data.panel import Panel, key_rows
from wardcast.errors import InputError
from wardcast.forecasters.interface import AnyModel
from wardcast.pipeline.capacity import Schedule, flat_schedule, overruled, schedule_in, with_capacity
from wardcast.pipeline.capacity_screening import screen_capacities
from wardcast.pipeline.joint import JointDraws, drawing, quantile_table, with_totals
from wardcast.pipeline.origin import OriginForecast, run_origin
from wardcast.pipeline.outlook import Outlook
from wardcast.pipeline.places import NamedTotal, Places, find_places
from wardcast.pipeline.reconciliation import forecast_totals
from wardcast.pipeline.risk import Limits, risk_tables
from wardcast.pipeline.settings import ForecastSettings
from wardcast.pipeline.totals import with_assessed_totals
from wardcast.pipeline.trends import reproduction_columns, trend_columns
from wardcast.runs.digest import rng_for
from wardcast.runs.executor import Executor, Tables, gather


@dataclass(frozen=True)
class ForecastRequest:
    """What is asked of a forecast beyond its quantiles."""

    total: NamedTotal | None = None
    capacity: float | None = None  # of every site, whatever the data says
    alert_at: float | None = None
    interval: GenerationInterval | None = None  # without one there is no R_eff


def make_outlook(
    request: ForecastRequest,
    panel: Panel,
    origin: date,
    settings: ForecastSettings,
    executor: Executor | None = None,
) -> Outlook | None:
    """None if no series has recent data. All chances come from the same joint draws."""
    known = panel.as_of(origin)
    places = _places(known, request.total)
    sites = places.sites_of(known)
    schedule, suspect_capacities = screen_capacities(
        _schedule(panel, sites, origin, request), panel.keys, origin
    )
    of_sites = run_origin(with_capacity(sites, [schedule]), origin, settings, executor or Executor(1))
    if not of_sites.assessments:
        return None
    of_sites = of_sites.with_trends()
    margins = of_sites.margins[settings.models[0].name]
    issued = with_assessed_totals(of_sites, places, margins)
    limits = Limits.of(issued, margins.dates, [schedule], request.alert_at)
    reproduction = reproduction_columns(issued.histories, request.interval)
    by_model = [_tables(model, of_sites, issued, limits, reproduction, settings) for model in settings.models]
    issued = replace(issued, tables={**issued.tables, **gather(by_model)})
    findings = []
    if request.capacity is not None:
        sources = {"the capacity in the data": [schedule_in(panel, origin)], "--capacity": [schedule]}
        findings = overruled(sources, origin)
    return Outlook(places, sites, issued, limits.capacities, suspect_capacities, findings)


def forecast_with_totals(
    request: ForecastRequest, panel: Panel, origins: Sequence[date], settings: ForecastSettings
) -> list[OriginForecast]:
    """`make_outlook` at each origin that has data, for a track record."""
    outlooks = (make_outlook(request, panel, origin, settings) for origin in origins)
    return [outlook.issued for outlook in outlooks if outlook is not None]


def _places(known: Panel, total: NamedTotal | None) -> Places:
    """Only `--total` makes a forecast add series up."""
    if total is None:
        return Places(known.keys)
    if known.unit is not None:
        raise InputError(
            f"--total adds up counts, and these values are a {known.unit}. Leave the option out."
        )
    return find_places(known, total)


def _schedule(panel: Panel, sites: Panel, origin: date, request: ForecastRequest) -> Schedule:
    if request.capacity is None:
        return schedule_in(panel, origin)
    return flat_schedule(key_rows(sites.series, sites.keys), request.capacity)


def _tables(
    model: AnyModel,
    of_sites: OriginForecast,
    issued: OriginForecast,
    limits: Limits,
    reproduction: pl.DataFrame,
    settings: ForecastSettings,
) -> Tables:
    """One model's forecasts and risks. A site keeps the model's own quantiles, unless its total moved it."""
    margins, layout = of_sites.margins[model.name], issued.layout
    top_down = forecast_totals(model, of_sites, margins, issued.totals, settings)
    draws = JointDraws(
        margins, of_sites.past_errors(model.name), top_down, rng_for(settings.seed, "outlook", model.name)
    )
    parts = [] if top_down else [{"forecasts": of_sites.tables["forecasts"].filter(model_id=model.name)}]
    assessed = {assessment.history.key: assessment for assessment in issued.assessments}
    with drawing(len(assessed)) as advance:
        for batch in with_totals(draws, issued.totals, margins.dates):
            tables = risk_tables(batch, limits, layout, model.name, issued.step)
            trends = trend_columns(batch, [assessed[key] for key in batch.keys])
            tables["outlook"] = tables["outlook"].hstack(trends)
            if top_down or batch.keys[0] in issued.totals:
                tables["forecasts"] = quantile_table(batch, layout, model.name, issued.step, margins.levels)
            parts.append(tables)
            advance(len(batch.keys))
    tables = gather(parts)
    return tables | {"outlook": tables["outlook"].hstack(reproduction)}
