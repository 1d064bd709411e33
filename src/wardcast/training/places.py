"""What drives demand in each place: its own course of the epidemic, all other causes, and the calendar.

Results are shaped (places, steps). `variation` is 1 for a disease, and less for all-cause demand.
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from wardcast.data.arrays import Floats
from wardcast.forecasters.auto.grid import YEAR_DAYS, from_new_year
from wardcast.training import epidemics, priors
from wardcast.training.epidemics import Clock, Run
from wardcast.training.noise import drift

_CHRISTMAS = -5  # days from 1 January to the middle of the holidays
_LULL, _LULL_WIDTH = 15, 7  # days from 1 January; closed schools show in hospitals two weeks later
_LONGEST_YEAR = 366
_SIGNS_OF_A_HOLIDAY = (1, 1, -1)  # two in three are dips


def local_infections(world: str, runs: Sequence[Run], clock: Clock, places: int, rng: Generator) -> Floats:
    """Infections with a typical peak of 1. Each place is early or late, and has turns of its own."""
    if world == "plateaus":
        return np.tile(np.exp(epidemics.plateaus(clock, rng)), (places, 1))
    variety, freedom = priors.REGULAR(rng) or 1, np.ones(len(clock.days))
    if world == "agents":
        pathogens = epidemics.agents(runs, clock, rng)
    elif world == "waves":
        if is_new := priors.NEW_DISEASE(rng):
            freedom = np.clip((clock.days - clock.days[0]) / priors.LOCKDOWN(rng), priors.UNDER_LOCKDOWN, 1)
        pathogens = epidemics.pandemic(clock, is_new, rng)
    elif world == "sirs":
        pathogens = epidemics.sirs(clock, rng)
    else:
        pathogens = epidemics.seasons(clock, variety, rng)

    def path(count: int, memory: float) -> Floats:
        return drift(rng, (count, len(clock.days)), memory / clock.step)

    times, diversity = np.arange(len(clock.days)), variety**0.5 * priors.DIVERSITY(rng)
    local = times + diversity * priors.LATENESS(rng) / clock.step * path(places, priors.LATENESS_MEMORY)
    for logs in pathogens:
        wobble = variety * freedom * priors.WOBBLE[world == "seasons"](rng)
        logs += wobble * path(1, priors.WOBBLE_MEMORY(rng))[0]
    if priors.UNRELATED(rng):
        local = np.abs(local - rng.integers(len(times), size=(places, 1)) * (np.arange(places) > 0)[:, None])
    mix = rng.normal(0, diversity * priors.MIX_VARIETY(rng), (len(pathogens), places, 1))
    mix -= mix.mean(axis=0)
    total = sum(np.exp(np.interp(local, times, logs) + mix[i]) for i, logs in enumerate(pathogens))
    own = priors.SLOW_DRIFT(rng) * path(places, priors.SLOW_MEMORY * rng.lognormal(0, priors.SLOW_VARIETY))
    own += priors.FAST_DRIFT(rng) * path(places, priors.DRIFT_MEMORY * rng.lognormal(0, priors.FAST_VARIETY))
    shared = priors.FAST_WOBBLE(rng) * path(1, priors.FAST_MEMORY(rng))
    return np.asarray(total * np.exp(diversity * own + variety**0.5 * freedom * shared))


def background_demand(clock: Clock, places: int, variation: float, rng: Generator) -> Floats:
    """Demand from all other causes, about 1: higher in winter, with a level that wanders and returns."""
    after_winter = rng.normal(0, priors.BACKGROUND_PHASE / variation**2)
    angle = 2 * np.pi * (clock.days - clock.winter - after_winter) / YEAR_DAYS
    half_yearly = rng.uniform(0, priors.SECOND_HARMONIC) * np.cos(2 * angle + rng.uniform(0, 2 * np.pi))
    depth = variation**2 * priors.BACKGROUND_SEASON(rng) * rng.lognormal(0, priors.DEPTH_VARIETY, (places, 1))
    paths = drift(rng, (places + 1, len(angle)), priors.BACKGROUND_MEMORY(rng) / clock.step, smooth=False)
    wander = variation * priors.BACKGROUND_DRIFT(rng) * (paths[1:] + paths[0]) / 2**0.5
    return np.asarray(np.exp(depth * (np.cos(angle) + half_yearly) + wander))


def calendar_effects(
    clock: Clock, places: int, variation: float, is_mild: bool, rng: Generator
) -> tuple[Floats, Floats]:
    """Factors that recur each year: on the epidemic, and on the seeking of care for any cause."""
    days = from_new_year(clock.days + rng.normal(0, priors.HOLIDAY_SHIFT))
    year = np.rint(clock.days / YEAR_DAYS).astype(int)

    def varied(effect: Floats) -> Floats:
        yearly = rng.lognormal(0, priors.HOLIDAY_VARIETY, year[-1] + 1)[year]
        return np.asarray(effect * yearly * rng.lognormal(0, priors.HOLIDAY_VARIETY, (places, 1)))

    width = np.where(days < 0, priors.NEW_YEAR_RISE(rng), priors.NEW_YEAR_FALL(rng))
    peak = priors.NEW_YEAR_PEAK(rng) * np.exp(-np.abs(days) / width)
    peak -= priors.JANUARY_LULL(rng) * _bell((days - _LULL) / _LULL_WIDTH)
    dip = priors.CHRISTMAS_DIP[is_mild](rng) * _bell((days - _CHRISTMAS) / priors.CHRISTMAS_WIDTH(rng))
    other = _bell(from_new_year(days - rng.uniform(0, YEAR_DAYS)) / priors.OTHER_WIDTH(rng))
    dip += rng.choice(_SIGNS_OF_A_HOLIDAY) * priors.OTHER_HOLIDAY(rng) * other
    terms = priors.SCHOOL_TERMS(rng) * drift(rng, (1, _LONGEST_YEAR), priors.TERM_MEMORY(rng))[0]
    terms -= np.linspace(terms[0], terms[-1], len(terms))  # so that the year's ends meet
    terms = terms[((days + YEAR_DAYS / 2) % YEAR_DAYS).astype(int)]
    return np.exp(varied(peak)), np.exp(variation * varied(variation * terms - dip))


def _bell(distance: Floats) -> Floats:
    return np.exp(-0.5 * distance**2)
