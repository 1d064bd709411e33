"""The latest wave of a daily or weekly series, in the form that a single curve can be fitted to."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wardcast.data.arrays import Floats

_LONGEST = 26  # weeks
_LEAST_EVENTS = 5  # for a wave to have a shape, or a weekday a pattern
_EVENTS_AT_ONSET = 3  # in a week
_SPIKE = 0.8  # the share of a wave in one value that marks a batch of late reports
_LEAST_ROUGHNESS, _USUAL_ROUGHNESS = 0.02, 0.15


class Wave(NamedTuple):
    """Weekly means, which are free of the weekday pattern. The last week ends on the last value."""

    weeks: Floats  # since the wave's first
    means: Floats  # with half an event added to each week, so that an empty one has a log
    events: Floats  # behind each mean
    weekdays: Floats  # factors for 0, 1, ... steps after the last value, repeating
    noise: float  # the variance of one value's square root


def latest_wave(values: Floats, step: int) -> Wave | None:
    """None where there are under two weeks of data, too few events, or one spike and little else."""
    width = 7 // step
    # A broken first week would stand at the wrong time, so it is used only where data are scarcest.
    recent = values[-np.clip(len(values) // width, 2, _LONGEST) * width :].clip(0)
    seen = recent[np.isfinite(recent)]
    by_week = np.append(np.full(-len(recent) % width, np.nan), recent).reshape(-1, width)
    weeks = np.flatnonzero(np.isfinite(by_week).any(axis=1))
    if len(weeks) < 2:
        return None
    # Rates and percentages do not say how many events lie behind them.
    unit = 1.0 if np.all(seen == seen.round()) else min(1.0, seen.max() / 1000)
    totals, counts = np.nansum(by_week[weeks], axis=1), np.isfinite(by_week[weeks]).sum(axis=1)
    wave = slice(_onset(totals / counts, _EVENTS_AT_ONSET * unit / width), None)
    events = totals[wave] / unit + 0.5
    total = totals[wave].sum()
    if total < _LEAST_EVENTS * unit or np.nanmax(by_week[weeks[wave]]) > _SPIKE * total:
        return None
    weekdays = _weekdays(by_week[-4:], unit)
    return Wave(
        weeks=(weeks[wave] - weeks[wave][0]).astype(float),
        means=events * unit / counts[wave],
        events=events,
        weekdays=np.roll(weekdays, 1),
        noise=max(_noise(by_week, weekdays), unit / 4),  # at least a Poisson count's
    )


def roughness(waves: Sequence[Wave]) -> float:
    """How far recent weeks stray from a smooth wave, in logs, beyond the chance in their counts.

    Third differences cancel the log of a Gaussian wave, and have 20 times the variance of one week.
    """
    recent = [wave for wave in waves if len(wave.weeks) > 3]
    if not recent:
        return _USUAL_ROUGHNESS
    jerks = np.concatenate([np.diff(np.log(wave.means[-6:]), 3) for wave in recent])
    chance = np.concatenate([np.convolve(1 / wave.events[-6:], [1, 9, 9, 1], "valid") for wave in recent])
    # Weeks with few events say little about anything but chance.
    excess = np.average((jerks**2 - chance) / 20, weights=(chance / 20 + _USUAL_ROUGHNESS**2) ** -2)
    return float(np.sqrt(np.clip(excess, _LEAST_ROUGHNESS**2, _USUAL_ROUGHNESS**2)))


def _onset(means: Floats, least: float) -> int:
    """The last trough that the series has since doubled from, or the first week after it to reach `least`."""
    levels = means + least
    highest, trough = levels[-1], None
    for week in reversed(range(len(levels))):
        if trough is not None and levels[week] > 1.5 * levels[trough]:
            break  # this is the wave before
        highest = max(highest, levels[week])
        if levels[week] < (highest / 2 if trough is None else levels[trough]):
            trough = week
    since = means[trough:]
    return (trough or 0) + int(np.argmax(since >= min(least, since.max())))


def _weekdays(by_week: Floats, unit: float) -> Floats:
    """Each weekday against the mean of the seven days around it, drawn towards 1 where events are few."""
    if by_week.shape[1] == 1 or len(by_week) < 3:
        return np.ones(by_week.shape[1])
    means = np.convolve(by_week.ravel(), np.ones(7) / 7, "valid")
    around = np.pad(means, 3, constant_values=np.nan).reshape(by_week.shape)
    known, prior = np.isfinite(around), _LEAST_EVENTS * unit
    factors = (by_week.sum(axis=0, where=known) + prior) / (around.sum(axis=0, where=known) + prior)
    return np.asarray(factors / factors.mean())


def _noise(by_week: Floats, weekdays: Floats) -> float:
    """From recent second differences of the square roots, which cancel the trend."""
    if by_week.shape[1] == 1:
        roots = np.sqrt(by_week[-8:, 0])
    else:
        levels = np.nansum(by_week[-3:], axis=1) / np.maximum(np.isfinite(by_week[-3:]) @ weekdays, 1e-9)
        roots = (np.sqrt(by_week[-3:]) - np.sqrt(levels)[:, None] * (np.sqrt(weekdays) - 1)).ravel()
    bends = np.diff(roots[np.isfinite(roots)], 2)
    return float(bends @ bends) / 6 / max(len(bends), 1)
