"""The course of infection in a country: seasons, pandemic waves, SIRS dynamics, plateaus or an agent run."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from wardcast.data.arrays import Floats
from wardcast.forecasters.auto.grid import YEAR_DAYS
from wardcast.numerics.compiled import kernel
from wardcast.training import priors
from wardcast.training.noise import drift

Run = Mapping[str, Floats]  # the columns of a run of the agent engine, and `population`

_BURN_IN = 1100  # days, after which SIRS dynamics have forgotten their start
_VARIANT_SPREAD = 12  # days; the standard deviation of the time at which a variant reaches a person
_RECALL = 14  # days over which people judge how much infection there is
_DISRUPTED_SIZE = -2.5  # the mean log size of a season during a pandemic of something else
_FORCING_LEAD = 25  # days from the most transmission to the most infection
_TYPICAL_PEAK = 0.96  # the quantile of infections that stands for one
_SMOOTHING = 1.5  # days, which hides an agent run's counting noise


class Clock(NamedTuple):
    """When a panel's steps fall."""

    days: Floats  # since some 1 January
    step: int
    winter: float  # the day of the year on which respiratory infections usually peak


def seasons(clock: Clock, variety: float, rng: Generator) -> list[Floats]:
    """Log infections of each pathogen, with a wave a year that varies in date, size and shape."""
    years = YEAR_DAYS * np.arange(-1, clock.days[-1] / YEAR_DAYS + 1.5)
    since_pandemic = years - rng.uniform(years[0], years[-1] + YEAR_DAYS)
    disrupted = (since_pandemic > 0) & (since_pandemic < priors.DISRUPTION(rng))
    pathogens = []
    for number in range(int(priors.PATHOGENS(rng))):
        usual, size = clock.winter, 0.0
        if number:
            usual += YEAR_DAYS / 2 * priors.SUMMER_PATHOGEN(rng) + priors.LATER_PATHOGEN(rng)
            size = np.log(priors.LESSER_PATHOGEN(rng))
        peaks = (
            years
            + usual
            + priors.PEAK_JITTER(rng)
            * (variety + 2 * disrupted)
            * rng.standard_t(priors.JITTER_TAILS, len(years))
        )
        sizes = rng.normal(_DISRUPTED_SIZE * disrupted, variety * priors.SIZE_VARIETY(rng) + disrupted)
        pathogens.append(size + _waves(clock, peaks, sizes, rng, priors.FLOOR(rng), variety))
    return pathogens


def pandemic(clock: Clock, is_new: bool, rng: Generator) -> list[Floats]:
    """Log infections in waves at irregular times, as lockdowns, their easing and new variants make them."""
    interval, span = priors.WAVE_INTERVAL(rng), clock.days[-1] - clock.days[0]
    gaps = rng.gamma(priors.INTERVAL_SHAPE, interval / priors.INTERVAL_SHAPE, int(span / interval) + 4)
    gaps[0] = priors.FIRST_PEAK(rng) if is_new else -interval * rng.random()
    gaps[1] += priors.SUPPRESSION(rng) * is_new
    peaks = clock.days[0] + np.cumsum(gaps)
    sizes = rng.normal(0, priors.WAVE_VARIETY(rng), len(peaks))
    first_rise = priors.FIRST_RISE(rng) if is_new else None
    return [_waves(clock, peaks, sizes, rng, priors.FLOOR(rng), 1, first_rise)]


def sirs(clock: Clock, rng: Generator) -> list[Floats]:
    """Log infections under waning immunity, seasonal forcing, variants, and contacts that drift."""
    days = np.arange(clock.days[0] - _BURN_IN, clock.days[-1] + 1)
    seasonal = priors.SEASONAL_DISEASE(rng)
    angle = 2 * np.pi * (days - clock.winter + _FORCING_LEAD) / YEAR_DAYS
    forcing = priors.FORCING[seasonal](rng) * np.cos(angle)
    forcing += priors.CONTACT_DRIFT(rng) * drift(rng, (1, len(days)), priors.CONTACT_MEMORY(rng), False)[0]
    variants = rng.random(len(days)) * (rng.random(len(days)) < 1 / priors.VARIANT_INTERVAL(rng))
    escape = priors.IMMUNE_ESCAPE(rng) * gaussian_filter1d(variants, _VARIANT_SPREAD)
    infections = _sirs_incidence(
        priors.R0[seasonal](rng) * np.exp(forcing),
        1 / priors.IMMUNITY[seasonal](rng) + escape,
        priors.GENERATION(rng),
        priors.IMPORTS(rng),
        priors.CAUTION(rng) or np.inf,
    )
    logs = np.log(
        infections[_BURN_IN :: clock.step] / np.quantile(infections[_BURN_IN // 2 :], _TYPICAL_PEAK)
    )
    return [np.logaddexp(logs, np.log(priors.FLOOR(rng)))]


def plateaus(clock: Clock, rng: Generator) -> Floats:
    """Log infections that hold one level for months, and then move to another within weeks."""
    spells = np.cumsum(rng.random(len(clock.days)) < clock.step / priors.PLATEAU(rng))
    levels = rng.normal(0, priors.PLATEAU_MOVE, spells[-1] + 1)
    return np.asarray(gaussian_filter1d(levels[spells], priors.MOVE_WIDTH(rng) / clock.step))


def agents(runs: Sequence[Run], clock: Clock, rng: Generator) -> list[Floats]:
    """Log infections of a run of the agent engine, played forward and then backward, at another pace."""
    cases = gaussian_filter1d(runs[int(rng.integers(len(runs)))]["cases"], _SMOOTHING) + 1
    last = len(cases) - 1
    times = last - np.abs((clock.days - clock.days[0]) * rng.uniform(*priors.AGENT_PACE) % (2 * last) - last)
    logs = np.log(cases / cases.max() + priors.FLOOR(rng))
    return [np.interp(times, np.arange(len(cases)), logs)]


def _waves(
    clock: Clock,
    peaks: Floats,
    sizes: Floats,
    rng: Generator,
    floor: float,
    variety: float,
    first_rise: float | None = None,
) -> Floats:
    """The logarithm of a sum of waves and a floor.

    A wave is proportional to (exp(−a·x/k) + exp(b·x/k))^−k at x weeks from its peak, for the rise a,
    the fall b and the roundness k. With `first_rise` there is nothing before the first wave.
    """
    rise, fall, roundness = (
        prior(rng) * rng.lognormal(0, variety * priors.SHAPE_VARIETY, (len(peaks), 1))
        for prior in (priors.RISE, priors.FALL, priors.ROUNDNESS)
    )
    if first_rise:
        rise[0] = first_rise
    weeks, falling = (clock.days - peaks[:, None]) / 7, rise / (rise + fall)
    # These weights put the highest point at x = 0, and make it 1.
    sides = np.log1p(-falling) - rise * weeks / roundness, np.log(falling) + fall * weeks / roundness
    waves = np.exp(sizes[:, None] - roundness * np.logaddexp(*sides))
    total = waves.sum(axis=0) + floor
    if first_rise:
        total = waves[0] + (total - waves[0]) * np.exp(-np.logaddexp(0, -first_rise * (weeks[0] - 2)))
    return np.asarray(np.log(total))


@kernel
def _sirs_incidence(r0: Floats, waning: Floats, generation: float, imports: float, caution: float) -> Floats:
    """The share of a population infected on each day. `r0` and the rate of `waning` are by day."""
    incidence = np.empty(len(r0))
    susceptible, infectious, perceived = min(1 / r0.mean(), 1.0), imports, 0.0
    for day in range(len(r0)):
        force = r0[day] * infectious / generation / (1 + perceived / caution) + imports
        incidence[day] = -susceptible * np.expm1(-force)
        susceptible += waning[day] * (1 - susceptible - infectious) - incidence[day]
        infectious += incidence[day] - infectious / generation
        perceived += (infectious - perceived) / _RECALL
    return incidence
