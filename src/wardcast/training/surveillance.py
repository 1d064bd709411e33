"""Flaws of reporting, for whole panels at once. They are those that screening leaves in a history."""

import numpy as np
from numpy.random import Generator

from wardcast.data.arrays import Bools, Floats, Ints
from wardcast.forecasters.auto.grid import YEAR_DAYS
from wardcast.numerics.gaps import latest
from wardcast.training import priors
from wardcast.training.epidemics import Clock
from wardcast.training.noise import drift

_WEEKEND = np.array([0.6, 0.5, 0.3, 0.2, 0.1, -0.7, -1.0])  # the usual shape of a week, from any day on
_STOCK_WEEKDAYS, _STOCK_NOISE = 1 / 5, 1 / 3  # a census is steadier than a count of events
_PATTERN_MEMORY = 150  # days over which the depth of a weekday pattern changes
_SEASON_DAYS = 115  # before and after winter's peak, in which seasonal surveillance runs
_LONGEST_STALL = 5  # days


def published(counts: Floats, clock: Clock, is_stock: bool, rng: Generator) -> Floats:
    """True counts, shaped (places, steps), as an agency would publish them: whole numbers, or NaN."""
    noise = priors.WHITE_NOISE(rng) * priors.NOISINESS(rng) * (_STOCK_NOISE if is_stock else 1)
    logs = noise * rng.standard_normal(counts.shape, dtype=np.float32) + _wrong_reports(counts, clock, rng)
    if clock.step == 1:
        logs += _weekday_pattern(counts, rng) * (_STOCK_WEEKDAYS if is_stock else 1)
    table = _thinned(counts, np.exp(logs), is_stock, rng)
    if clock.step == 1:
        table = _held_back(table, is_stock, rng)
    if days := priors.FIXED_SPELL(rng):
        table = np.take_along_axis(table, _last_of(rng.random(table.shape) < clock.step / days), axis=1)
    return np.where(_lost(table, clock, rng), np.nan, table)


def _thinned(counts: Floats, factors: Floats, is_stock: bool, rng: Generator) -> Floats:
    """Counts times factors. Rounding events at random keeps the mean of small counts."""
    return np.floor(counts * factors + (0.5 if is_stock else rng.random(counts.shape)))


def _weekday_pattern(counts: Floats, rng: Generator) -> Floats:
    places, days = counts.shape
    week = (
        _WEEKEND
        + rng.normal(0, priors.WEEKDAY_VARIETY, 7)
        + rng.normal(0, priors.WEEKDAY_VARIETY / 2, (places, 7))
    )
    depth = priors.WEEKDAY_DEPTH(rng) * np.exp(priors.WEEKDAY_DRIFT * drift(rng, (1, days), _PATTERN_MEMORY))
    return np.asarray(depth * week[:, (np.arange(days) + rng.integers(7)) % 7])


def _wrong_reports(counts: Floats, clock: Clock, rng: Generator) -> Floats:
    """Log errors from outliers and from changes in which hospitals report."""
    logs: Floats = np.zeros(counts.shape)
    for shape in (counts.shape, counts.shape[1:]):  # in one place, then in all at once
        if rate := priors.OUTLIERS(rng):
            logs += (
                (rng.random(shape) < rate)
                * rng.normal(priors.OUTLIER_BIAS, 1, counts.shape)
                * priors.OUTLIER_SIZE(rng)
            )
        if interval := priors.SHIFT_INTERVAL(rng):
            shifts = (rng.random(shape) < clock.step / interval) * rng.laplace(0, 1, counts.shape)
            logs += priors.SHIFT_SIZE(rng) * np.cumsum(shifts, axis=1)
    start = logs[:, : int(priors.SLOW_START(rng))]
    start -= np.sort(rng.exponential(1, start.shape))[:, ::-1]
    if clock.step == 7 and (days := priors.VOLUNTARY_SPELL(rng)):
        spell = logs[:, rng.integers(logs.shape[1]) :][:, : int(days / 7)]
        spell += rng.normal(
            2 * np.log(rng.random((len(spell), 1))) * rng.random(),
            rng.uniform(*priors.VOLUNTARY_NOISE),
            spell.shape,
        )
    return logs


def _held_back(table: Floats, is_stock: bool, rng: Generator) -> Floats:
    """On closed days and in stalls, a stock repeats itself and events pile up for the day after."""
    held = np.zeros(table.shape, bool) | _on_weekdays(table, int(priors.CLOSED_DAYS(rng)), rng)
    for place, day in np.argwhere(rng.random(table.shape) < priors.STALLS(rng)):
        held[place, day : day + rng.integers(1, _LONGEST_STALL)] = True
    if not held.any():
        return table
    reported = _last_of(~held)
    if is_stock:
        return np.take_along_axis(table, reported, axis=1)
    return np.diff(np.take_along_axis(np.cumsum(table, axis=1), reported, axis=1), prepend=0)


def _last_of(reports: Bools) -> Ints:
    """At each time, the time of the newest report, or else of the first step."""
    return np.maximum(latest(reports), 0)


def _lost(table: Floats, clock: Clock, rng: Generator) -> Bools:
    lost = rng.random(table.shape) < priors.GAPS(rng)
    if clock.step == 1:
        lost |= _on_weekdays(table, int(priors.UNREPORTED_DAYS(rng)), rng)
    if priors.SUMMER_BREAK[clock.step](rng):
        summer = (clock.days - clock.winter + _SEASON_DAYS) % YEAR_DAYS > 2 * _SEASON_DAYS
        lost |= summer & (rng.random((len(table), 1)) < priors.BREAK_PLACES)
    lost[:, 0] = False
    return lost


def _on_weekdays(table: Floats, count: int, rng: Generator) -> Bools:
    return np.asarray((np.arange(table.shape[1]) + rng.integers(7)) % 7 < count)
