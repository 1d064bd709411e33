"""R_eff by the renewal method, and the phase of an epidemic, from what is known at the origin."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from wardcast.assessment.counts import day_factors, dispersion, recent_counts, usual_variance
from wardcast.assessment.generation import (
    DEFAULT_INTERVAL,
    GenerationInterval,
    daily_weights,
    reproduction_of_growth,
)
from wardcast.assessment.trend import estimate_trends, on_ordinary_days, trend_of
from wardcast.data.arrays import Floats
from wardcast.data.history import History, mostly_whole
from wardcast.numerics.gaps import filled
from wardcast.numerics.weekdays import without_weekdays

PHASES = ("big decrease", "decrease", "stable", "increase", "big increase")
PHASE_BOUNDS = (0.5, 0.8, 1.2, 3.0)  # the R_eff at which each phase after the first begins
GENERATION_DAYS = DEFAULT_INTERVAL.mean

# Typical days from infection to being counted, by what is counted. They only date the estimate.
DELAYS = {"cases": 6, "infectious": 7, "admissions": 10, "occupancy": 10, "deaths": 20}
STAY_NIGHTS = 8  # assumed where admissions must be inferred from a census

_PRIOR_SHAPE, _PRIOR_SCALE = 1, 5  # EpiEstim's default: a gamma prior with mean 5 and deviation 5
_ENOUGH = 12  # events in the window, for a relative error under 30%; with fewer, it grows by whole weeks
_FEWEST = 5
_MOST_WEEKS = 4
_DRIFT = 0.15  # of its change since last week: how far R on one day of the window lies from the window's mean
_WAVE, _WAVE_DAYS = 2.5, 730  # an epidemic's highest week is this many times its lowest, within two years
_SCORES = np.array([0, -1.6448536269514722, 1.6448536269514722])  # the estimate, and its 90% range


class Reproduction(NamedTuple):
    """R_eff with its 90% range."""

    value: float
    lower: float
    upper: float
    phase: str  # one of PHASES
    date: date  # around which the infections that it describes took place
    signal: str  # what it was estimated from: a key of DELAYS


def phase_of(r_eff: float) -> str:
    return PHASES[int(np.searchsorted(PHASE_BOUNDS, r_eff, side="right"))]


def looks_infectious(history: History) -> bool:
    """Whether the series counts an infection: it has cases or, unlike ordinary demand, it has waves."""
    if history.kind == "cases" or {"cases", "infectious"} & {*history.covariates}:
        return True
    values = history.values[np.isfinite(history.values)][-_WAVE_DAYS // history.step :]
    week = 7 // history.step
    totals = np.convolve(np.maximum(values, 0) / trend_of(history).unit, np.ones(week), "valid")
    # On the scale of square roots, Poisson noise is 1/2. Each end gives up four times that.
    return bool(np.sqrt(totals.max()) - 2 > _WAVE**0.5 * (np.sqrt(totals.min()) + 2))


def estimate_reproduction(
    history: History, interval: GenerationInterval = DEFAULT_INTERVAL
) -> Reproduction | None:
    return estimate_reproductions([history], interval)[0]


def estimate_reproductions(
    series: Sequence[History], interval: GenerationInterval = DEFAULT_INTERVAL
) -> list[Reproduction | None]:
    """R_eff over the latest week of each series; None with under 8 days of data, or next to no counts.

    Weekly data, and a daily series shorter than the interval, cannot show who infected whom. There R follows
    from the smoothed growth rate.
    """
    found: list[Reproduction | None] = [None] * len(series)
    signals = {i: signal for i, history in enumerate(series) if (signal := _signal(history))}
    shortest = 7 + interval.mean + 3 * interval.sd
    daily = [i for i, (_, counts) in signals.items() if counts.step == 1 and len(counts) >= shortest]
    if daily:
        counts, units = recent_counts([signals[i][1].values for i in daily], 1)
        factors = day_factors(counts, 1)
        for i, unit, own, scatter in zip(daily, units, factors, dispersion(counts, factors, 1), strict=True):
            found[i] = _by_renewal(*signals[i], unit, own[-7:], scatter, interval)
    if others := sorted(set(signals) - set(daily)):
        for i, trend in zip(others, estimate_trends([signals[i][1] for i in others]), strict=True):
            name, counts_of = signals[i]
            estimates = reproduction_of_growth(trend.growth + trend.growth_error * _SCORES, interval)
            # A census follows admissions by about one stay.
            found[i] = _dated(estimates, name, counts_of.end, 3 + STAY_NIGHTS * (name == "occupancy"))
    return [estimate and _with_leeway(estimate, interval.leeway) for estimate in found]


def _signal(history: History) -> tuple[str, History] | None:
    """The column that follows infections most closely, among those that are current and not too small."""
    week = 7 // history.step
    columns = {**history.covariates, history.kind or "cases": history.values}
    if history.kind is None and "cases" in history.covariates:
        columns |= {"cases": history.covariates["cases"], "admissions": history.values}
    for name in ("cases", "admissions", "infectious", "deaths", "occupancy"):
        if name not in columns:
            continue
        ordinary = on_ordinary_days(replace(history, values=columns[name]))
        seen = np.flatnonzero(np.isfinite(ordinary))
        if len(seen) and seen[-1] - seen[0] >= week and len(history) - 1 - seen[-1] <= week:
            values = ordinary[seen[0] : seen[-1] + 1]
            recent = values[-_MOST_WEEKS * week :]
            if np.nansum(recent) >= _FEWEST or not mostly_whole(recent):
                return name, History(values, history.date_at(int(seen[-1])), history.step)
    return None


def _by_renewal(
    name: str, signal: History, unit: float, weekdays: Floats, scatter: float, interval: GenerationInterval
) -> Reproduction | None:
    """The posterior mean of Cori and others (2013): R = (a + ΣI) / (1/b + ΣΛ), Λ(t) = Σₛ w(s)·I(t − s).

    Their range allows for Poisson noise alone. Here the variance of log R has three parts: that noise,
    1/(a + ΣI); the series' further scatter, by the delta method; and the drift of R within the window.
    """
    weights = daily_weights(interval)
    reported = np.maximum(signal.values[-len(weights) - 7 * (_MOST_WEEKS + 1) :], 0) / unit
    factors = weekdays[(np.arange(len(reported)) - len(reported)) % 7]
    counts, seen = reported, np.isfinite(reported)
    if not seen.all():
        adjusted = without_weekdays(reported, factors)
        if not np.isfinite(adjusted).any():
            return None
        counts = np.where(seen, reported, np.expm1(filled(np.log1p(adjusted))) * factors)
    variance = scatter * usual_variance(counts, 1) / seen[-14:].mean()
    staying = 1 - 1 / STAY_NIGHTS if name == "occupancy" else 0
    # Admissions are the census less those who stayed on from the day before.
    incidence = counts - staying * np.concatenate([counts[:1], counts[:-1]])
    pressure = np.convolve(incidence, weights)[: len(counts)]

    def posterior(days: slice) -> tuple[float, float]:
        return _PRIOR_SHAPE + max(incidence[days].sum(), 0), 1 / _PRIOR_SCALE + max(pressure[days].sum(), 0)

    spans = range(7, 7 * _MOST_WEEKS + 1, 7)
    span = next((days for days in spans if incidence[-days:].sum() >= _ENOUGH), spans[-1])
    shape, rate = posterior(slice(-span, None))
    if rate < 1:
        return None  # too few were infectious to have caused these cases
    window = np.arange(len(counts)) >= len(counts) - span
    gradient = window / shape - np.convolve(window[::-1], weights)[: len(counts)][::-1] / rate
    gradient -= staying * np.append(gradient[1:], 0)
    beyond_poisson = gradient**2 @ (variance if staying else np.maximum(variance - counts, 0))
    last_week = np.divide(*posterior(slice(-span - 7, -7)))
    drift = _DRIFT * np.clip(np.log(shape / rate / last_week), -1, 1)
    error = np.sqrt(1 / shape + beyond_poisson + drift**2)
    return _dated(shape / rate * np.exp(error * _SCORES), name, signal.end, span // 2)


def _with_leeway(r: Reproduction, leeway: float) -> Reproduction:
    """At a given growth rate, log R is about proportional to the mean interval."""
    lower, upper = (sorted((end**leeway, end ** (1 / leeway))) for end in (r.lower, r.upper))
    return r._replace(lower=lower[0], upper=upper[1])


def _dated(estimates: Floats, signal: str, end: date, days_back: int) -> Reproduction:
    value, lower, upper = estimates.tolist()
    return Reproduction(
        value, lower, upper, phase_of(value), end - timedelta(days_back + DELAYS[signal]), signal
    )
