"""How complete a count is at each delay: a chain ladder in weekly chunks.

A chunk follows one date from a delay to that delay a week later. Every chunk holds each day of the
reporting week once, so only the weekday of the date itself is left to estimate.
"""

from typing import NamedTuple

import numpy as np

from wardcast.data.arrays import Floats, Ints
from wardcast.nowcasters.triangle import Triangle, ratio

# Half-lives, in weeks of daily data. Weekly data has fewer dates to learn from, and doubles them.
_RECENT, _WEEKDAY, _ERRORS, _LONG = 1.0, 2.0, 6.0, 10.0
# The worth of a broader estimate beside a narrower one's own data, in late reports.
_POOLED_WORTH, _LONG_WORTH, _WEEKDAY_WORTH = 12.0, 50.0, 30.0
_DATE_WORTH = 30.0  # no date is worth more late reports than this, since they come in batches
_LARGEST_FALL, _LARGEST_RISE = 2.5, 4.0  # in usual revisions; more is a one-off
_FALL_A_RELEASE = 0.25
_POOLED_ERRORS = 4.0  # the worth of all series' errors beside one series' own, in dates


class Completeness(NamedTuple):
    """Both are shaped (series, lags, delays from 0 to max_delay), each lag from what was known then."""

    share: Floats  # of the final count; above 1 where counts shrink
    variance: Floats  # of that share from date to date, beyond the chance of small counts


class _Chunks(NamedTuple):
    """Counts in events, shaped (series, lag at which the chunk ended, delay at which it began)."""

    before: Floats
    after: Floats
    spans: Ints  # steps in each chunk: a week, or less where max_delay cuts it short
    moved: Floats  # the usual revision, up or down, as a share of the count


def completeness(triangle: Triangle, lags: int) -> Completeness:
    """The share of the final count that is known at each delay, as estimated at each of the last lags."""
    week, last = triangle.week, triangle.max_delay
    chunks = _chunks(triangle)
    kept = _chunk_shares(triangle, chunks, max(lags, 12 * week))
    scatter = _scatter(triangle, chunks, kept)
    share = np.ones((len(kept), lags, last + week))
    variance = np.zeros_like(share)
    for delay in reversed(range(last)):
        now, later = kept[:, :lags, delay], share[:, :, delay + week]
        share[:, :, delay] = now * later
        variance[:, :, delay] = scatter[:, :, delay] * later**2 + now**2 * variance[:, :, delay + week]
    return Completeness(share[:, :, : last + 1], variance[:, :, : last + 1])


def _memory(triangle: Triangle, weeks: float, lags: int, stride: int = 1) -> Floats:
    """The weight at each of `lags` (rows) of each release (columns). Later releases have none."""
    gaps = np.arange(triangle.length) - np.arange(lags)[:, None]
    half_life = weeks * max(triangle.week, 2)
    return np.where((gaps >= 0) & (gaps % stride == 0), 0.5 ** (np.abs(gaps) / half_life), 0)


def _pool(sums: Floats) -> Floats:
    return np.asarray(sums.sum(axis=0, keepdims=True))


def _chunks(triangle: Triangle) -> _Chunks:
    starts = np.arange(triangle.max_delay)
    ends = np.minimum(starts + triangle.week, triangle.max_delay)
    ages = np.arange(triangle.length)[:, None] + ends
    before, after = (triangle.at(ages, delays) / triangle.unit[:, None, None] for delays in (starts, ends))
    unseen = np.isnan(before + after)
    before, after = (np.where(unseen, 0, np.maximum(counts, 0)) for counts in (before, after))

    size, memory = np.maximum(before, after), _memory(triangle, _LONG, 1)
    evenly = 1 / np.sqrt(size + 10)
    moved = ratio(_pool(memory @ (np.abs(after - before) * evenly)), _pool(memory @ (size * evenly))) + 1e-6
    usual = moved * size + np.sqrt(moved * size)
    # Falls in the first few releases are more often mended errors than a habit.
    fall = np.minimum(_FALL_A_RELEASE * (~unseen).any(axis=0).sum(axis=0), _LARGEST_FALL)
    added = np.clip(after - before, -fall * usual - 1, _LARGEST_RISE * usual + 1)
    return _Chunks(before, before + added, ends - starts, moved)


def _chunk_shares(triangle: Triangle, chunks: _Chunks, lags: int) -> Floats:
    """The count before each chunk over the count after it. Each estimate is the prior of a narrower one."""
    weights = 1 / (1 + np.maximum(chunks.before, chunks.after) * chunks.moved / _DATE_WORTH)
    pairs = np.stack([chunks.before, chunks.after]) * weights

    def estimate(sums: Floats, prior: Floats, worth: float) -> Floats:
        return np.asarray((sums[0] + prior * worth / chunks.moved) / (sums[1] + worth / chunks.moved))

    def sums(weeks: float) -> Floats:
        return _memory(triangle, weeks, lags) / triangle.overlap @ pairs

    long_sums = sums(_LONG)
    pooled = ratio(_pool(long_sums[0]), _pool(long_sums[1]), 1.0)
    usual = estimate(long_sums, pooled, _POOLED_WORTH)
    recent = estimate(sums(_RECENT), usual, _LONG_WORTH)
    if triangle.week == 1:
        return recent

    # A chunk that is cut short ended on another weekday than the one now open began on.
    aligned = _earlier(pairs, triangle.week - chunks.spans)
    long_sums, lately_sums = (_memory(triangle, weeks, lags, 7) @ aligned for weeks in (_LONG, _WEEKDAY))
    lately = estimate(sums(_WEEKDAY), usual, 1e-3)
    weekday = estimate(long_sums.sum(axis=1, keepdims=True), pooled, _WEEKDAY_WORTH)
    weekday = estimate(long_sums, weekday * ratio(usual, pooled, 1.0), _WEEKDAY_WORTH)
    weekday = estimate(lately_sums, weekday * ratio(lately, usual, 1.0), _WEEKDAY_WORTH)
    return weekday * ratio(recent, lately, 1.0)


def _earlier(cells: Floats, steps: Ints) -> Floats:
    """Cells shaped (..., lags, delays) from `steps` lags before, a number for each delay; 0 past the end."""
    shifted = np.zeros_like(cells)
    for step in np.unique(steps):
        first, last = np.flatnonzero(steps == step)[[0, -1]]
        older = cells[..., step:, first : last + 1]
        shifted[..., : older.shape[-2], first : last + 1] = older
    return shifted


def _scatter(triangle: Triangle, chunks: _Chunks, kept: Floats) -> Floats:
    """The variance of each chunk's share about its prediction, less the binomial part."""
    lags = min(kept.shape[1] - triangle.week, triangle.length)
    predicted = _earlier(kept, chunks.spans)[:, :lags]
    before, after = chunks.before[:, :lags], chunks.after[:, :lags]
    excess = (before - predicted * after) ** 2 - after * predicted * np.abs(1 - predicted)
    # The first chunks to be seen had nothing to be predicted from.
    learnt = _earlier(np.cumsum(_pool(chunks.after)[:, ::-1], axis=1)[:, ::-1], chunks.spans)[:, :lags] > 0
    weights = learnt * _memory(triangle, _ERRORS, 1)[0, :lags, None] * after / (after + 100)
    total = (weights * ratio(excess, np.maximum(before, after) ** 2)).sum(axis=1, keepdims=True)
    count = weights.sum(axis=1, keepdims=True)
    unlearnt = (0.25 * chunks.moved * (1 - chunks.moved)) ** 2
    pooled = (_pool(total) + unlearnt) / (_pool(count) + 1)
    return np.asarray(np.maximum((total + _POOLED_ERRORS * pooled) / (count + _POOLED_ERRORS), 0))
