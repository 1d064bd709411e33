"""Random epidemics and random surveillance systems, far more varied than the study's.

`ranges` holds every setting. Each draw has its own pathogen and its own mobility, so none is one of the
study's scenarios.
"""

import datetime as dt

import numpy as np
from numpy.random import Generator

from wardcast.data.arrays import Floats
from wardcast.simulation import ranges
from wardcast.simulation.checks import check_whole
from wardcast.simulation.mobility import wander
from wardcast.simulation.pathogen import COVID, DURATIONS, Pathogen
from wardcast.simulation.ranges import log_uniform as log_uniform
from wardcast.simulation.reporting import Reporting
from wardcast.simulation.scenario import NO_RESPONSE, SWEDEN, Response, Scenario, Variant

_YEAR = 365.25
_WEIGHTED_CONTACTS = 18  # about what an agent has over all layers, after household saturation
_FIRST_START = dt.date(2015, 1, 1)
_DAYS_A_CHANGE = 5  # fewer than any draw needs, so that the changes outlast the epidemic


def random_scenario(seed: int, *, min_agents: int = 10_000, max_agents: int = 200_000) -> Scenario:
    """A new pandemic of up to two years or, one time in three, up to five years of seasons."""
    check_whole("seed", seed, 0)
    check_whole("min_agents", min_agents, 100)
    check_whole("max_agents", max_agents, min_agents)
    rng = np.random.default_rng([seed, 1])  # apart from the stream that the engine draws from
    seasonal = rng.random() < ranges.SEASONAL_SHARE
    agents = round(log_uniform(rng, min_agents, max_agents))
    days = int(rng.integers(*ranges.DAYS[seasonal], endpoint=True))
    ages = np.multiply(SWEDEN, np.exp(-ranges.YOUTH.draw(rng) * np.arange(len(SWEDEN))))
    ages /= ages.sum()
    pathogen = _random_pathogen(rng, ages, seasonal)

    r0 = ranges.R0[seasonal].draw(rng)
    days_infectious = pathogen.means[DURATIONS.index("mild2rec")] + 1
    susceptibility = float(ages @ pathogen.susceptibility)
    mobility = _random_mobility(rng, days, calm=seasonal)
    forcing = mobility ** ranges.MOBILITY_EXPONENT.draw(rng) * _random_season(rng, days, seasonal)
    forcing *= np.exp(ranges.DRIFT.draw(rng) * wander(days, ranges.DRIFT_MEMORY.draw(rng), rng))
    hospitalised = float(ages @ np.prod(pathogen.risks[:2], axis=0))
    stay = pathogen.means[DURATIONS.index("sev2rec")]
    fewest = ranges.FEWEST_FIRST_INFECTIONS
    return Scenario(
        agents=agents,
        days=days,
        seed_infections=round(
            log_uniform(rng, fewest, max(agents * ranges.FIRST_INFECTED_SHARE, 2 * fewest))
        ),
        beta=r0 / (_WEIGHTED_CONTACTS * days_infectious * susceptibility),
        ages=tuple(ages.tolist()),
        mobility=tuple(mobility.tolist()),
        seed=seed,
        start=_FIRST_START + dt.timedelta(int(rng.integers(ranges.START_DAYS))),
        pathogen=pathogen,
        forcing=tuple(forcing.tolist()),
        imports=agents * ranges.IMPORTS.draw(rng) if seasonal or rng.random() < ranges.IMPORTS_SHARE else 0.0,
        variants=_random_variants(rng, days, seasonal),
        response=NO_RESPONSE if seasonal else _random_response(rng, hospitalised * stay),
    )


def random_reporting(seed: int, weekly: bool = False, delayed: bool = False) -> Reporting:
    """A surveillance system with a random mix of routine flaws."""
    check_whole("seed", seed, 0)
    rng = np.random.default_rng([seed, 2])

    delay = ranges.DELAY.draw(rng) if delayed else 0.0
    return Reporting(
        noise=ranges.NOISE.draw(rng),
        ascertainment=ranges.ASCERTAINMENT.draw(rng),
        test_delay=ranges.TEST_DELAY.draw(rng),
        weekday=ranges.WEEKDAY.draw(rng),
        missing=ranges.MISSING.draw(rng),
        dumps=ranges.DUMPS.draw(rng),
        weekly=weekly,
        delay=delay,
        delay_drift=ranges.DELAY_DRIFT.draw(rng),
        max_delay=7 * int(ranges.FINAL_AFTER * delay / 7 + 1),
    )


def _random_pathogen(rng: Generator, ages: Floats, seasonal: bool) -> Pathogen:
    pace = ranges.PACE[seasonal].draw(rng)
    stay = ranges.STAY.draw(rng)
    at_home = pace * ranges.ILLNESS_AT_HOME.draw(rng)
    stretch = {"asym2rec": at_home, "mild2rec": at_home, "exp2inf": pace, "inf2sym": pace}
    stretch["sym2sev"] = ranges.TIME_TO_ADMISSION.draw(rng) * pace
    means = np.array([stretch.get(name, stay) for name in DURATIONS]) * COVID.means
    means *= rng.lognormal(0, ranges.DURATION_SD, len(means))
    spread = np.divide(COVID.deviations, COVID.means) * rng.uniform(*ranges.DURATION_VARIATION, len(means))

    _, severe, critical, death = np.array(COVID.risks)
    symptoms = np.minimum(np.array(COVID.risks[0]) * ranges.SYMPTOMS.draw(rng), 1)
    severe **= ranges.SEVERITY_BY_AGE.draw(rng)
    if rng.random() < ranges.INFANTS_SHARE:
        severe[0] = severe[-1] * ranges.INFANT_SEVERITY.draw(rng)
    severe *= ranges.ADMITTED.draw(rng) / (ages @ (symptoms * severe))
    risks = [symptoms, severe, critical * ranges.INTENSIVE_CARE.draw(rng), death * ranges.DEATH.draw(rng)]

    half_life = ranges.HALF_LIFE[seasonal].draw(rng)
    return Pathogen(
        means=tuple(means.tolist()),
        deviations=tuple((means * spread).tolist()),
        risks=tuple(map(tuple, np.minimum(risks, 1).tolist())),
        susceptibility=tuple(np.power(COVID.susceptibility, ranges.SUSCEPTIBILITY_BY_AGE.draw(rng)).tolist()),
        dispersion=ranges.DISPERSION.draw(rng),
        half_lives=(half_life, half_life * ranges.HALF_LIFE_GROWTH[seasonal].draw(rng)),
        boost=ranges.BOOST.draw(rng),
        reinfectiousness=ranges.REINFECTIOUSNESS[seasonal].draw(rng),
    )


def _random_mobility(rng: Generator, days: int, calm: bool) -> Floats:
    day = np.arange(days)
    changes = (
        np.cumsum(rng.gamma(2, ranges.CHANGE_SCALE.draw(rng), days // _DAYS_A_CHANGE)) + ranges.FIRST_CHANGE
    )
    levels = np.r_[1, rng.uniform(ranges.LOWEST_MOBILITY.draw(rng), ranges.HIGHEST_MOBILITY, len(changes))]
    shape = "level" if calm else rng.choice(["level", "steps", "ramps", "recovery"])
    if shape == "steps":
        path = levels[np.searchsorted(changes, day)]
    elif shape == "ramps":
        path = np.interp(day, np.r_[0, changes], levels)
    elif shape == "recovery":
        since = np.maximum(day - ranges.FALL_DAY.draw(rng), 0)
        dip = -np.expm1(-since / ranges.FALL_DAYS.draw(rng)) * np.exp(-since / ranges.RECOVERY_DAYS.draw(rng))
        path = 1 - ranges.FALL_DEPTH.draw(rng) * dip
    else:
        path = np.ones(days)
    holiday = (day + rng.integers(int(_YEAR))) % _YEAR < rng.integers(*ranges.HOLIDAY_DAYS, endpoint=True)
    path = path * (1 - ranges.HOLIDAY_DEPTH.draw(rng) * holiday)
    jitter = ranges.JITTER.draw(rng) * wander(days, ranges.JITTER_MEMORY.draw(rng), rng)
    return np.asarray(path * np.exp(jitter))


def _random_season(rng: Generator, days: int, seasonal: bool) -> Floats:
    amplitude = ranges.SEASON[seasonal].draw(rng)
    return np.exp(amplitude * np.cos(2 * np.pi * (np.arange(days) / _YEAR + rng.random())))


def _random_variants(rng: Generator, days: int, seasonal: bool) -> tuple[Variant, ...]:
    interval = ranges.VARIANT_INTERVAL[seasonal].draw(rng)
    shortest, shape = ranges.SHORTEST_VARIANT_INTERVAL, ranges.VARIANT_SHAPE
    variants = []
    day, transmissibility = 0, 1.0
    while (day := day + shortest + int(rng.gamma(shape, interval / shape))) < days:
        transmissibility = (1 if seasonal else transmissibility) * ranges.TRANSMISSIBILITY[seasonal].draw(rng)
        variants.append(
            Variant(
                day=day,
                transmissibility=transmissibility,
                severity=ranges.VARIANT_SEVERITY.draw(rng),
                cross_immunity=ranges.CROSS_IMMUNITY.draw(rng),
                infections=int(rng.integers(*ranges.VARIANT_INFECTIONS, endpoint=True)),
            )
        )
    return tuple(variants)


def _random_response(rng: Generator, bed_days_per_infection: float) -> Response:
    response = NO_RESPONSE
    if rng.random() < ranges.RESTRICTIONS_SHARE:
        trigger = bed_days_per_infection * ranges.TRIGGER.draw(rng)
        response = Response(
            trigger=trigger,
            release=trigger * ranges.RELEASE.draw(rng),
            depth=ranges.RESTRICTION_DEPTH.draw(rng),
            onset=ranges.ONSET.draw(rng),
            easing=ranges.EASING.draw(rng),
        )
    if rng.random() < ranges.CAUTION_SHARE:
        response = response._replace(caution=bed_days_per_infection * ranges.CAUTION.draw(rng))
    return response
