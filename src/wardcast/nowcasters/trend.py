"""Final counts from incomplete ones, each weighed against what the dates before it lead one to expect."""

from itertools import product
from typing import NamedTuple

import numpy as np

from wardcast.data.arrays import Floats
from wardcast.nowcasters.delays import Completeness
from wardcast.nowcasters.triangle import Triangle, ratio

# Candidates for the relative scatter of a count about the trend, and for the trend's change in a week.
_GRID = np.array(list(product((0.02, 0.1, 0.3), (0.04, 0.12, 0.3))))
_FITTED_STEPS = 84
_RUN_UP_STEPS = 21
_DAMPING = 0.85  # the share of growth that lasts a week
_SURPRISE = 1.5  # the squared standard error past which the trend is doubted
_WEEKDAY_WORTH = 20.0  # events


class Expected(NamedTuple):
    """The mean and variance of final counts, shaped (series, lags, delays)."""

    mean: Floats
    variance: Floats


class _Seen(NamedTuple):
    """In events, shaped (series, lags, delays). A date not yet published has a count and a share of 0."""

    known: Floats
    share: Floats
    variance: Floats  # of the share


class Replay(NamedTuple):
    past: Expected  # at each lag, from the origin's (lag 0) back
    today: Expected  # at lag 0 alone, as far back as the oldest date in `past`


def by_ladder(triangle: Triangle, complete: Completeness, depth: int) -> Replay:
    """Count over share, drawn to the last two weeks' mean only where next to nothing has come in."""
    weeks = 2 * triangle.week

    def expect(lags: int, depth: int) -> Expected:
        seen = _seen(triangle, complete, lags, depth + weeks)
        gaps = np.arange(depth + weeks + 1)[:, None] - np.arange(depth + weeks + 1)
        nearby = ((gaps >= 0) & (gaps <= weeks)).astype(float)
        level = (seen.known @ nearby + 0.1) / (seen.share @ nearby + 0.1)
        return _in_units(triangle, _update(seen, level, level + level**2), depth)

    lags = complete.share.shape[1]
    return Replay(expect(lags, depth), expect(1, lags + depth))


def by_trend(triangle: Triangle, complete: Completeness, depth: int) -> Replay:
    """A Kalman filter runs through each release from old dates to new, with a damped trend in logs."""
    lags = complete.share.shape[1]
    ages = np.arange(max(_FITTED_STEPS, lags + depth) + 1)
    newest = _seen(triangle, complete, 1, ages[-1])
    weekdays = _weekday_factors(newest) if triangle.week > 1 and triangle.window % 7 else np.ones((1, 7))
    candidates, fit = _filter(newest, weekdays[:, None, ages % 7], _GRID, triangle.week)
    weights = np.exp(fit - fit.max(axis=1, keepdims=True))[:, None]
    weights /= weights.sum(axis=2, keepdims=True)
    today = Expected(*(weights @ part for part in candidates))

    seen = _seen(triangle, complete, lags, depth + _RUN_UP_STEPS)
    ages = np.add.outer(*map(np.arange, seen.known.shape[1:]))
    past, _ = _filter(seen, weekdays[:, ages % 7], np.exp(weights @ np.log(_GRID)), triangle.week)
    return Replay(_in_units(triangle, past, depth), _in_units(triangle, today, lags + depth))


def _seen(triangle: Triangle, complete: Completeness, lags: int, depth: int) -> _Seen:
    counts = triangle.releases(lags, depth) / triangle.unit[:, None, None]
    delays = np.minimum(np.arange(depth + 1), triangle.max_delay)
    parts = (np.maximum(counts, 0), *(part[:, :lags, delays] for part in complete))
    return _Seen(*(np.where(np.isnan(counts), 0, part) for part in parts))


def _in_units(triangle: Triangle, events: Expected, depth: int) -> Expected:
    unit = triangle.unit[:, None, None]
    return Expected(events.mean[:, :, : depth + 1] * unit, events.variance[:, :, : depth + 1] * unit**2)


def _noise(seen: _Seen, final: Floats) -> Floats:
    """The variance of the count so far, given the final count."""
    return final * seen.share * np.abs(1 - seen.share) + final**2 * seen.variance + 1e-9


def _likely_size(seen: _Seen, prior: Floats) -> Floats:
    """The prior, unless a count that is mostly in shows it to be far too high."""
    return np.where(seen.share > 0.5, np.minimum(prior, 2 * (seen.known + 1) / (seen.share + 1e-9)), prior)


def _update(seen: _Seen, prior: Floats, variance: Floats) -> Expected:
    """The linear Bayes estimate of the final count, of which `seen.share` has been counted."""
    signal = seen.share**2 * variance
    gain = seen.share * variance / (signal + _noise(seen, _likely_size(seen, prior)))
    mean = prior + gain * (seen.known - seen.share * prior)
    noise = _noise(seen, mean + 0.2)
    return Expected(mean, variance * noise / (signal + noise))


def _filter(seen: _Seen, weekday: Floats, settings: Floats, week: int) -> tuple[Expected, Floats]:
    """Final counts and the log-likelihood. The last axis of `settings` holds a row of `_GRID`."""
    scatter, change = settings[..., 0] ** 2, settings[..., 1] ** 2
    damping = _DAMPING ** (1 / week)
    shape = np.broadcast_shapes(seen.known.shape[:2], scatter.shape)
    first_week = np.cumsum(seen.share[:, :, ::-1], axis=2)[:, :, ::-1] - seen.share < week
    start = ((seen.known * first_week).sum(axis=2) + 0.5) / ((seen.share * first_week).sum(axis=2) + 0.1)
    level, growth, fit = np.log(start), np.zeros(shape), np.zeros(shape)
    level_var, covariance, growth_var = np.ones(shape), np.zeros(shape), np.full(shape, (0.3 / week) ** 2)
    found = Expected(*np.empty((2, *shape, seen.known.shape[2])))

    for delay in reversed(range(seen.known.shape[2])):
        level, growth = np.clip(level + growth, -4, 50), damping * growth
        level_var = level_var + 2 * covariance + growth_var + change / week
        # Through a long run of zeros the variance of a log would grow without bound.
        bound = np.minimum(1, 2 / level_var)
        level_var, covariance = level_var * bound, damping * (covariance + growth_var) * np.sqrt(bound)
        growth_var = damping**2 * growth_var + change / week**3

        date = _Seen(*(part[:, :, delay] for part in seen))
        prior = np.exp(level) * weekday[:, :, delay]
        due = date.share * prior
        chance = date.share * due + _noise(date, _likely_size(date, prior))
        # Square roots make small counts near normal; the likelihood is Student's t with 6 degrees.
        root_var = (chance + due**2 * (level_var + scatter)) / (4 * due + 1.6) + 0.02
        surprise = (np.sqrt(date.known + 0.4) - np.sqrt(due + 0.4)) ** 2 / root_var
        fit -= (due > 0) * 0.5 ** (delay / 60) * (np.log(root_var) / 2 + 3.5 * np.log1p(surprise / 6))
        # A surprise in a count that is mostly in is real. In one that has barely begun, it is the reporting.
        doubt = (level_var + scatter) * np.clip(surprise / _SURPRISE, 1, 100) ** np.minimum(date.share, 1)
        found.mean[:, :, delay], found.variance[:, :, delay] = _update(date, prior, prior + prior**2 * doubt)

        total = chance + due**2 * doubt
        shift = np.log(np.maximum(1 + due * doubt * (date.known - due) / total, 0.05)) / doubt
        level, growth, precision = level + level_var * shift, growth + covariance * shift, due**2 / total
        growth_var = growth_var - covariance**2 * precision
        level_var, covariance = (part * (1 - level_var * precision) for part in (level_var, covariance))
    return found, fit


def _weekday_factors(today: _Seen) -> Floats:
    """Counts over their week's mean, by the date's age modulo 7, drawn to those of all series."""
    count, share = today.known[:, 0], today.share[:, 0]
    ages = np.arange(count.shape[1])
    same_week = (np.abs(ages[:, None] - np.clip(ages, 3, ages[-1] - 3)) <= 3).astype(float)
    due = share * ratio(count @ same_week, share @ same_week)
    weights = (share > 0.5) / (1 + due / 100)
    seen, expected = np.stack([count, due]) * weights @ np.eye(7)[ages % 7]
    pooled = (seen.sum(axis=0) + _WEEKDAY_WORTH) / (expected.sum(axis=0) + _WEEKDAY_WORTH)
    return np.asarray((seen + _WEEKDAY_WORTH * pooled) / (expected + _WEEKDAY_WORTH))
