"""Stale releases: those that were skipped, or repeat the one before with placeholders for the new dates.

Read as they stand, they would say that nothing happened, and then teach the chain ladder that reports are
slow. Arrays are shaped (series, lags, delays) or (series, lags), and lag 0 is the newest release.
"""

from collections.abc import Callable

import numpy as np

from wardcast.data.arrays import Bools, Floats, Ints
from wardcast.numerics.gaps import latest

_EVIDENCE = 7.0  # −log of the probability that a sound release brings nothing: about 1 in 1,000
_LONGEST_ZEROS_WEEKS = 4  # zeros that last longer are believed
_MEDIAN_SQUARE = 6 * 0.455  # of the second difference of independent standard normals

Lookup = Callable[[Ints, Ints, Ints], Floats]  # the count of a series, at an age, in the release at a lag


def staleness(shown: Floats, week: int) -> Ints:
    """The steps since each series' last sound release: 0 for a sound one. `shown` is in events.

    A release is stale if it revises no count and
    - has no new date; or
    - has zeros for its new dates, where reports were all but sure to come; or
    - carries the last count over to them, where revisions were all but sure to come.
    """
    previous = np.full_like(shown, np.nan)
    previous[:, :-1, 1:] = shown[:, 1:, :-1]
    revised = np.fmax(np.abs(shown - previous), 0).sum(axis=2)
    series, lags, delays = np.nonzero(np.isnan(previous) > np.isnan(shown))
    counts, older = (shown[series, lags, np.minimum(delays + back, shown.shape[2] - 1)] for back in (0, 1))
    carried = (counts == 0) | (counts == older)

    def total(weights: Floats | Bools) -> Floats:
        return np.bincount(series * shown.shape[1] + lags, weights, revised.size).reshape(revised.shape)

    # The first release brings a whole history, which is no measure of what one release brings.
    new = np.minimum(total(np.abs(counts)), week * np.fmax.reduce(np.abs(shown), axis=2, initial=0))
    absent = total(np.ones(len(counts))) == 0
    stale = (revised == 0) & absent
    stale |= _too_quiet(revised + new, (revised == 0) & (new == 0), week)
    stale |= _too_quiet(revised, (revised == 0) & (total(~carried) == 0), week)
    last_sound = _next_older(~stale)
    return np.where(last_sound < shown.shape[1], last_sound - np.arange(shown.shape[1]), 0)


def interpolate(counts: Floats, stale: Ints, lookup: Lookup) -> Floats:
    """Counts by (series, dates, delays) in which stale releases show what sound ones would have.

    Between a count c₀ at delay d₀ and the next sound one, c₁ at d₁, with p a rough completeness:

        c(d) = c₀ + (c₁ − c₀)·(p(d) − p(d₀)) / (p(d₁) − p(d₀))

    A date that is new has c₀ = p(d₀) = 0. Where no sound release has followed yet, c₀ stands.
    """
    _, length, width = counts.shape
    series, lags = np.nonzero(stale)
    which, delays = np.nonzero(lags[:, None] + np.arange(width) < length)
    series, lags = series[which], lags[which]
    ages, older, newer = lags + delays, lags + stale[series, lags], latest(stale == 0)[series, lags]
    mended = counts.copy()
    mended[series, length - 1 - ages, delays] = np.nan
    share, published = _rough_completeness(mended)

    def at(lags: Ints) -> tuple[Floats, Floats]:
        within = np.clip(ages - lags, 0, width - 1)
        found = np.where(ages >= lags, counts[series, length - 1 - ages, within], np.nan)
        beyond = ages - lags >= width
        found[beyond] = lookup(series[beyond], ages[beyond], lags[beyond])
        return found, np.where(np.isnan(found), 0, share[within])

    (before, start), (after, end) = at(older), at(np.maximum(newer, 0))
    evenly = (older - lags) / (older - newer)
    along = np.clip(np.divide(share[delays] - start, end - start, out=evenly, where=end != start), 0, 1)
    between = np.nan_to_num(before) * (1 - along) + after * along
    mended[series, length - 1 - ages, delays] = np.where((newer >= 0) & published[delays], between, before)
    return mended


def _too_quiet(activity: Floats, silent: Bools, week: int) -> Bools:
    """Which silent releases are part of a run that the reports before it make improbable.

    After n independent reports in a week, a Poisson process with a flat prior on its log rate brings none
    in the next k steps with probability (1 + k / week)^−n. Here n is the lesser of the last two active
    weeks' reports, over their dispersion. Where every series is silent, their evidence adds up.
    """
    length = activity.shape[1]
    running = np.cumsum(np.pad(activity, ((0, 0), (1, week))), axis=1)
    weekly = running[:, week:] - running[:, :-week]  # ending at each lag; 0 at the one past the oldest
    older = np.pad(_next_older(~silent), ((0, 0), (0, week + 1)), constant_values=length)
    last = older[:, :length]
    second = np.take_along_axis(older, last + week, axis=1)
    reports = np.minimum(*(np.take_along_axis(weekly, lags, axis=1) for lags in (last, second)))
    reports = np.where(second < length, reports, np.take_along_axis(weekly, last, axis=1))
    run = last - latest(~silent) - 1
    counted = silent & (run <= _LONGEST_ZEROS_WEEKS * week)
    evidence = counted * reports / _dispersion(activity, week) * np.log1p(np.maximum(run, 0) / week)
    together = silent.all(axis=0) * evidence.sum(axis=0)
    return np.asarray(counted & (np.maximum(evidence, together) >= _EVIDENCE))


def _dispersion(activity: Floats, week: int) -> Floats:
    """The variance of the reports in a release over their mean, shaped (series, 1); at least 1.

    It is the variance of 2·√reports, taken from second differences so that a trend does not count.
    """
    roots = 2 * np.sqrt(np.where(activity > 0, activity, np.nan))
    squares = (roots[:, 2 * week :] - 2 * roots[:, week:-week] + roots[:, : -2 * week]) ** 2
    squares = np.sort(np.pad(squares, ((0, 0), (0, 1)), constant_values=np.nan), axis=1)
    median = np.take_along_axis(squares, np.isfinite(squares).sum(axis=1, keepdims=True) // 2, axis=1)
    return np.fmax(median / _MEDIAN_SQUARE, 1)


def _next_older(mask: Bools) -> Ints:
    """For each lag, the first at or after it where the mask is true; the number of lags if none is."""
    lags = np.where(mask, np.arange(mask.shape[1]), mask.shape[1])
    return np.minimum.accumulate(lags[:, ::-1], axis=1)[:, ::-1]


def _rough_completeness(counts: Floats) -> tuple[Floats, Bools]:
    """One completeness p for all series, from any scatter of known cells, and which delays have any cell.

    From the longest delay down, p(d) = Σ c(d) / Σ N over the dates that are known at d and later, where
    N is a date's next known count over the p of that delay.
    """
    cells = counts.reshape(-1, counts.shape[2]).T.copy()
    share, final = np.ones(len(cells) + 1), np.full(cells.shape[1], np.nan)
    for delay in reversed(range(len(cells))):
        both = np.isfinite(cells[delay] + final)
        so_far, total = cells[delay, both].sum(), final[both].sum()
        share[delay] = so_far / total if total > 0 else share[delay + 1]
        if share[delay] > 0:
            final = np.where(np.isnan(final), cells[delay] / share[delay], final)
    return share, np.asarray(np.isfinite(cells).any(axis=1))
