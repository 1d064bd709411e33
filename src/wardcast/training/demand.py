"""From a country's infections to the true counts of its places: admissions, occupancy and signals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from wardcast.data.arrays import Floats
from wardcast.forecasters.auto.grid import YEAR_DAYS
from wardcast.numerics.compiled import kernel
from wardcast.training import priors
from wardcast.training.epidemics import Clock, Run
from wardcast.training.noise import convolved, delayed, drift, one_of, survival
from wardcast.training.places import background_demand, calendar_effects, local_infections

_VARIATION = {"ordinary": 1 / 3, "plateaus": 1 / 5}  # these worlds vary so much less than the others
_STEEPEST_TREND = 2  # log, from the middle of a panel to either end
_FEWEST_FOR_A_NATION = 4  # series
_DELAY_SHAPE = 5  # of the gamma distribution of the time from infection to a report
_LEAST_DELAY = 2  # days; a longer lead is made by moving the series
_DAYS_INFECTIOUS, _INFECTIOUS_SHAPE = 8, 6  # the mean and the shape of a gamma distribution
_DISCHARGE_MEMORY = 3  # the noise of discharges is forgotten this many times in a stay
_MOBILITY_SMOOTHNESS = 3  # its slow drift over its fast one
_LARGEST_MEAN = 1e9  # of a Poisson count


class Truth(NamedTuple):
    """A panel before its flaws of reporting."""

    counts: dict[str, Floats]  # `occupancy`, `admissions` and the covariates, shaped (places, steps)
    population: Floats


def simulated_truth(
    runs: Sequence[Run], clock: Clock, places: int, wanted: set[str], is_mild: bool, rng: Generator
) -> Truth:
    """Admissions and the `wanted` counts in a random world. If `is_mild`, admissions stand for cases."""
    world, step = one_of(priors.WORLDS[clock.step], rng), clock.step
    shape, variation = (places, len(clock.days)), _VARIATION.get(world, 1)
    epidemic = local_infections(world, runs, clock, places, rng)
    background = background_demand(clock, places, variation, rng) * priors.BACKGROUND[world](rng)
    scale = priors.PEAK_ADMISSIONS(rng) * rng.lognormal(0, priors.PLACE_VARIETY(rng), (places, 1))
    population = 7 * scale[:, 0] / (priors.PEAK_RATE(rng) * rng.lognormal(0, priors.RATE_VARIETY, places))
    new_year, care_seeking = calendar_effects(clock, places, variation, is_mild, rng)
    delay, noisiness = priors.ADMISSION_DELAY(rng), priors.NOISINESS(rng) * variation
    trend = priors.TREND(rng) * variation**2 * rng.normal() * (clock.days - clock.days.mean()) / YEAR_DAYS
    common = (
        step
        * scale
        / (1 + background.mean())
        * care_seeking
        * np.exp(np.clip(trend, -_STEEPEST_TREND, _STEEPEST_TREND))
    )

    def expected(lead: float) -> Floats:
        """Admissions as they would be if the epidemic's came so many days sooner."""
        sooner = max(int(np.ceil((lead - delay + _LEAST_DELAY) / step)), 0)
        later = delayed(epidemic, delay - lead + sooner * step, _DELAY_SHAPE, step)
        later = later[:, np.minimum(np.arange(shape[1]) + sooner, shape[1] - 1)]
        return np.asarray(common * (later * new_year + background))

    noise = noisiness * (
        priors.LOCAL_NOISE(rng) * _short_memory(rng, shape, step)
        + priors.SHARED_NOISE(rng) * _short_memory(rng, (1, shape[1]), step)
    )
    severity = noisiness * priors.SEVERITY_DRIFT(rng) * drift(rng, shape, priors.SLOW_MEMORY / step)
    counts = {"admissions": _poisson(expected(0) * np.exp(noise + severity), rng)}
    if "occupancy" in wanted:
        counts["occupancy"] = _census(counts["admissions"], noisiness, world == "ordinary", step, rng)
    if wanted & {"cases", "infectious"}:
        longer = priors.PLATEAU_LEAD if world == "plateaus" else priors.LONG_LEAD
        leading = expected(priors.SIGNAL_LEAD(rng) + longer(rng)) * np.exp(priors.SIGNAL_SHARES(rng) * noise)
        counts["cases"] = _signal(leading, variation, step, rng)
    if "infectious" in wanted:
        counts["infectious"] = np.rint(
            convolved(counts["cases"], survival(_DAYS_INFECTIOUS, _INFECTIOUS_SHAPE, step))
        )
    if places >= _FEWEST_FOR_A_NATION and priors.NATION(rng):
        for table in (*counts.values(), population):
            table[0] = table[1:].sum(axis=0)
    if "mobility" in wanted:
        growth = np.clip(np.gradient(np.log(epidemic), axis=1) * 7 / step, -1, 1)
        own = (
            drift(rng, shape, priors.SLOW_MEMORY / step)
            + _short_memory(rng, shape, step) / _MOBILITY_SMOOTHNESS
        )
        counts["mobility"] = np.exp(priors.MOBILITY_EFFECT(rng) * growth + priors.MOBILITY_DRIFT(rng) * own)
    return Truth(counts, population * (priors.ODD_POPULATION(rng) or 1))


def occupancy(admissions: Floats, stay: float, shape: float, step: int, rng: Generator) -> Floats:
    """Beds in use, for stays with a gamma distribution. The binomial noise of discharges is made Gaussian."""
    staying = survival(stay, shape, step)
    variance = convolved(admissions, staying * (1 - staying))
    noise = np.sqrt(variance) * drift(
        rng, (len(admissions), admissions.shape[1]), stay / _DISCHARGE_MEMORY / step, False
    )
    return np.maximum(convolved(admissions, staying) + noise, 0)


def _census(admissions: Floats, noisiness: float, is_ordinary: bool, step: int, rng: Generator) -> Floats:
    """Occupancy with errors of counting. Some hospitals turn patients away as their beds run out."""
    stay, shape = priors.STAY(rng), (len(admissions), admissions.shape[1])
    beds = occupancy(admissions, stay, priors.STAY_SHAPE(rng), step, rng)
    beds *= np.exp(noisiness * priors.CENSUS_NOISE(rng) * _short_memory(rng, shape, step))
    if level := priors.BED_LIMIT[is_ordinary](rng):
        opened = priors.BED_DRIFT(rng) * drift(rng, shape, priors.SLOW_MEMORY / step, smooth=False)
        limit = np.quantile(beds, level, axis=1, keepdims=True) * np.exp(opened)
        softness = priors.BED_SOFTNESS(rng) * (np.abs(np.diff(beds)).mean(axis=1) + 1)
        beds = _within_limit(beds, limit, softness, np.exp(-step / stay))
    return np.asarray(np.rint(beds))


@kernel
def _within_limit(demand: Floats, limit: Floats, softness: Floats, staying: float) -> Floats:
    """Beds in use under a soft limit. Those turned away stay missing for as long as they would have stayed.

    So a full unit empties as soon as demand falls, and its errors are skewed downward.
    """
    beds = np.empty_like(demand)
    for place in range(len(demand)):
        missing, width = 0.0, softness[place]
        for time in range(demand.shape[1]):
            missing *= staying
            missing += width * np.logaddexp(0, (demand[place, time] - missing - limit[place, time]) / width)
            beds[place, time] = max(demand[place, time] - missing, 0)
    return beds


def _signal(expected: Floats, variation: float, step: int, rng: Generator) -> Floats:
    """Counts such as cases or emergency visits, which follow `expected` well, badly or not at all."""
    shape = (len(expected), expected.shape[1])
    if priors.USELESS_SIGNAL(rng):
        expected = np.roll(expected[:, ::-1], rng.integers(shape[1]), axis=1)
    mean = expected.mean(axis=1, keepdims=True)
    slow = drift(rng, (shape[0] + 1, shape[1]), priors.SIGNAL_MEMORY(rng) / step)
    errors = priors.SIGNAL_DRIFT(rng) * (slow[1:] + slow[0]) / 2**0.5
    errors += priors.SIGNAL_NOISE(rng) * _short_memory(rng, shape, step)
    shaped = mean * (expected / mean) ** priors.SIGNAL_POWER(rng)
    return _poisson(priors.SIGNAL_SIZE(rng) * shaped * np.exp(variation * errors), rng)


def _short_memory(rng: Generator, shape: tuple[int, int], step: int) -> Floats:
    return drift(rng, shape, priors.NOISE_MEMORY(rng) / step, smooth=False)


def _poisson(means: Floats, rng: Generator) -> Floats:
    return rng.poisson(np.minimum(means, _LARGEST_MEAN)).astype(float)
