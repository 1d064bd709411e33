"""One model's draws of every place, measure and date, made coherent: from forecasts to a plan's paths."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from wardcast.beds.flow import census_draws, flow_shift, with_earlier_admissions
from wardcast.beds.grid import Grid
from wardcast.beds.measures import CENSUSES
from wardcast.beds.stays import USUAL_VARIATION, Stays, survival
from wardcast.data.arrays import Bools, Floats
from wardcast.numerics.gaps import bridged
from wardcast.pipeline.dependence import PastErrors
from wardcast.pipeline.paths import Draws, Margins, are_counts, draw_paths
from wardcast.pipeline.reconciliation import TopDown, scale_factors, scaled

_CRITICAL_STAY = 1.5  # the stay of patients who need intensive care, over that of all patients


@dataclass(frozen=True)
class Projection:
    grid: Grid
    stays: Stays | None
    within: Mapping[str, str]  # for each census that nests, the one that includes it
    # A date that was reported has that report in every draw. A measure that a place lacks is NaN.
    draws: Draws  # (places, measures, draws, dates)
    is_forecast: Bools  # (places, measures, dates)

    def of(self, measure: str) -> Draws:
        return self.draws[:, self.grid.measures.index(measure)]


def project(
    grid: Grid,
    stays: Stays | None,
    within: Mapping[str, str],
    past_errors: PastErrors,
    top_down: Mapping[str, TopDown],
    rng: np.random.Generator,
) -> Projection:
    """Move each census toward its stock-and-flow forecast, draw all series jointly, reconcile them with the
    forecasts of their totals, derive beds from admissions where none were reported, and nest the censuses."""
    places, measures, count = len(grid.places), len(grid.measures), len(grid.dates)
    is_forecast = grid.is_forecast
    quantiles = _toward_flow(grid, stays)
    margins = Margins(grid.series, grid.dates, grid.levels, quantiles.reshape(places * measures, count, -1))
    draws = draw_paths(margins, past_errors, rng, measures=measures).values.reshape(
        places, measures, -1, count
    )
    reports = bridged(grid.values.reshape(places * measures, -1)).reshape(grid.values.shape)[..., -count:]
    is_reported = ~is_forecast & is_forecast.any(axis=2, keepdims=True)
    np.copyto(draws, reports.clip(0).astype(np.float32)[:, :, None], where=is_reported[:, :, None])
    if top_down:
        _reconcile(draws, grid, stays, top_down, rng)
    if stays is not None and (derived := grid.has("admissions") & ~grid.has("beds")).any():
        staying = survival(stays.mean[:-1][derived], stays.variation, grid.step)
        draws[derived, 0] = census_draws(
            expected_admissions(grid)[derived, :-count], draws[derived, -1], staying, rng
        )
        is_forecast[derived, 0] = is_forecast[derived, -1]
    nest(draws, grid.measures, within)
    return Projection(grid, stays, within, draws, is_forecast)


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


def _reconcile(
    draws: Draws, grid: Grid, stays: Stays | None, top_down: Mapping[str, TopDown], rng: np.random.Generator
) -> None:
    """In place. The totals' own forecasts first get the same stock-and-flow step as their parts'."""
    totals = Grid.of({measure: own.margins for measure, own in top_down.items()}, with_beds=False)
    quantiles = np.full(grid.quantiles.shape[1:], np.nan)
    rows = np.array([grid.measures.index(measure) for measure in totals.measures])
    of_region = stays and stays._replace(mean=stays.mean[[-1, -1]])
    quantiles[rows[:, None], grid.dates.searchsorted(totals.dates)] = _toward_flow(totals, of_region)[0]
    whole = are_counts(grid.series).reshape(draws.shape[:2])
    for measure, own in top_down.items():
        at, parts = grid.measures.index(measure), grid.has(measure)
        factors = scale_factors(draws[parts, at].sum(axis=0), quantiles[at], grid.levels, own.weights[0])
        draws[parts, at] = scaled(draws[parts, at], factors, whole[parts, at], rng)


def _toward_flow(grid: Grid, stays: Stays | None) -> Floats:
    if stays is None or "admissions" not in grid.measures:
        return grid.quantiles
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
