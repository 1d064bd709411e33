"""One model's draws of every place, measure and date, made coherent: from forecasts to a plan's paths."""

from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from wardcast.assessment.assess import Assessment
from wardcast.beds.flow import census_draws, flow_shift, with_earlier_admissions
from wardcast.beds.grid import Grid
from wardcast.beds.measures import CENSUSES
from wardcast.beds.region import Region
from wardcast.beds.stays import USUAL_VARIATION, Stays, convolve, survival
from wardcast.data.arrays import Bools, Floats
from wardcast.data.history import History
from wardcast.forecasters.interface import AnyModel
from wardcast.numerics.gaps import bridged
from wardcast.pipeline.joint import JointDraws
from wardcast.pipeline.origin import OriginForecast
from wardcast.pipeline.paths import Batch, Draws, Margins
from wardcast.pipeline.reconciliation import TopDown, forecast_totals
from wardcast.pipeline.settings import ForecastSettings
from wardcast.runs.digest import rng_for

_CRITICAL_STAY = 1.5  # the stay of patients who need intensive care, over that of all patients


@dataclass(frozen=True)
class Projection:
    """The draws of a batch of sites."""

    grid: Grid
    stays: Stays | None
    within: Mapping[str, str]  # for each census that nests, the one that includes it
    # A date that was reported has that report in every draw. A measure that a place lacks is NaN.
    draws: Draws  # (places, measures, draws, dates)
    is_forecast: Bools  # (places, measures, dates)

    def of(self, measure: str) -> Draws:
        return self.draws[:, self.grid.measures.index(measure)]

    def batch(self) -> Batch:
        """Without the measures that a site lacks."""
        exists = self.is_forecast.any(axis=2)
        keys = [history.key for history in compress(self.grid.series, exists.ravel())]
        return Batch(keys, self.grid.dates, self.draws[exists], self.is_forecast[exists])


@dataclass(frozen=True)
class PlanDraws:
    """One model's draws of a plan, a batch of sites at a time. Each pass gives the same numbers."""

    model: str
    grid: Grid
    stays: Stays | None
    within: Mapping[str, str]
    joint: JointDraws
    rng: np.random.Generator  # for who stays and who leaves, where beds are worked out from admissions

    def __iter__(self) -> Iterator[Projection]:
        grid, stays, rng, start = self.grid, self.stays, deepcopy(self.rng), 0
        for batch in self.joint:
            sites = slice(start, start := start + len(batch.keys) // len(grid.measures))
            of_sites = stays and stays._replace(mean=np.append(stays.mean[sites], stays.mean[-1]))
            yield _projection(batch.on(grid.dates).values, grid.part(sites), of_sites, self.within, rng)


def draw_plan(
    model: AnyModel,
    of_sites: OriginForecast,
    margins: Margins,
    grid: Grid,
    region: Region,
    stays: Stays | None,
    within: Mapping[str, str],
    settings: ForecastSettings,
) -> PlanDraws:
    """The forecasts of sites and of totals are moved toward stock and flow, and then drawn jointly."""
    of_totals = []
    for measure in dict.fromkeys(key[-1] for key in of_sites.series):
        assessments = [assessed for assessed in of_sites.assessments if assessed.history.key[-1] == measure]
        issued = replace(of_sites, assessments=assessments)
        totals = region.places.totals_of(issued.series)
        of_totals.append(forecast_totals(model, issued, margins, totals, settings))
    top_down = _totals_toward_flow([forecasts for forecasts in of_totals if forecasts], stays)
    rng, staying = (rng_for(settings.seed, name, model.name, region.origin) for name in ("plan", "beds"))
    joint = JointDraws(
        _toward_flow(grid, stays), of_sites.past_errors(model.name), top_down, rng, len(grid.measures)
    )
    return PlanDraws(model.name, grid, stays, within, joint, staying)


def derived_beds(grid: Grid, stays: Stays | None) -> list[Assessment]:
    """The past of the beds that are worked out from admissions and the stay, where none were reported."""
    if stays is None or not (is_derived := _is_derived(grid)).any():
        return []
    beds = convolve(expected_admissions(grid), survival(stays.mean[:-1], stays.variation, grid.step)).round()
    found = []
    for row in np.flatnonzero(is_derived).tolist():
        admissions = grid.series[(row + 1) * len(grid.measures) - 1]
        stop = beds.shape[1] - int(grid.is_forecast[row, -1].sum())
        values, key = beds[row, max(stop - len(admissions), 0) : stop], (*grid.places[row], "beds")
        history = History(values, grid.date_at(stop - 1), grid.step, key, "occupancy")
        found.append(Assessment(history, history))
    return found


def expected_admissions(grid: Grid) -> Floats:
    """Shaped (places, time): those reported, then the centre of their forecast; or zeros."""
    admissions, coming = grid.reported("admissions").copy(), grid.central("admissions")
    np.copyto(admissions[:, -len(grid.dates) :], coming, where=np.isfinite(coming))
    return with_earlier_admissions(admissions, 7 // grid.step)


def nest(draws: Draws, measures: list[str], within: Mapping[str, str]) -> None:
    """Cap each census at the one that includes it, in place. The larger one is the better known."""
    for inner in (measure for measure in measures if measure in within and within[measure] in measures):
        own, outer = draws[:, measures.index(inner)], within[inner]
        # Where a place lacks the next larger census, the one beyond it still holds.
        while outer in measures:
            np.copyto(own, draws[:, measures.index(outer)], where=own > draws[:, measures.index(outer)])
            outer = within.get(outer, "")


def _is_derived(grid: Grid) -> Bools:
    return grid.has("admissions") & ~grid.has("beds")


def _projection(
    values: Draws, grid: Grid, stays: Stays | None, within: Mapping[str, str], rng: np.random.Generator
) -> Projection:
    is_forecast, count = grid.is_forecast, len(grid.dates)
    draws = values.reshape(*is_forecast.shape[:2], -1, count)
    reports = bridged(grid.values.reshape(len(grid.series), -1)).reshape(grid.values.shape)[..., -count:]
    is_reported = ~is_forecast & is_forecast.any(axis=2, keepdims=True)
    np.copyto(draws, reports.clip(0).astype(np.float32)[:, :, None], where=is_reported[:, :, None])
    if stays is not None and (derived := _is_derived(grid)).any():
        staying = survival(stays.mean[:-1][derived], stays.variation, grid.step)
        draws[derived, 0] = census_draws(
            expected_admissions(grid)[derived, :-count], draws[derived, -1], staying, rng
        )
        is_forecast[derived, 0] = is_forecast[derived, -1]
    nest(draws, grid.measures, within)
    return Projection(grid, stays, within, draws, is_forecast)


def _toward_flow(grid: Grid, stays: Stays | None) -> Margins:
    """The grid's forecasts, with each census moved toward its stock-and-flow forecast."""
    quantiles = grid.quantiles
    if stays is not None and "admissions" in grid.measures:
        quantiles = _shifted(grid, stays)
    return Margins(grid.series, grid.dates, grid.levels, quantiles.reshape(-1, *quantiles.shape[2:]))


def _totals_toward_flow(by_measure: Sequence[TopDown], stays: Stays | None) -> TopDown | None:
    """The totals' own forecasts get the same stock-and-flow step as their parts'."""
    if not by_measure:
        return None
    series = [history for forecasts in by_measure for history in forecasts.margins.series]
    dates = np.unique(np.concatenate([forecasts.margins.dates for forecasts in by_measure]))
    margins = Margins(
        series, dates, by_measure[0].margins.levels, np.concatenate([f.on(dates) for f in by_measure])
    )
    grid = Grid.of(margins, with_beds=False)
    shifted = _toward_flow(grid, stays and stays._replace(mean=np.full(len(grid.places) + 1, stays.mean[-1])))
    rows = [[history.key for history in grid.series].index(total.key) for total in series]
    totals = {total: parts for forecasts in by_measure for total, parts in forecasts.totals.items()}
    weights = np.concatenate([forecasts.weights for forecasts in by_measure])
    return TopDown(totals, replace(margins, quantiles=shifted.quantiles[rows]), weights)


def _shifted(grid: Grid, stays: Stays) -> Floats:
    quantiles, admissions = grid.quantiles.copy(), expected_admissions(grid)
    for at, measure in enumerate(grid.measures):
        if measure in CENSUSES and (both := grid.has(measure) & grid.has("admissions")).any():
            census, centre = grid.reported(measure)[both], grid.central(measure)[both]
            nights, variation = stays.mean[:-1][both], stays.variation
            if measure != "beds":  # the data shows the stay of all patients only
                nights, variation = _CRITICAL_STAY * nights, USUAL_VARIATION
            staying = survival(nights, variation, grid.step)
            shift = flow_shift(measure, census, admissions[both], centre, staying, grid.step)
            quantiles[both, at] = np.expm1(np.log1p(quantiles[both, at]) + shift[..., None]).clip(0)
    return quantiles
