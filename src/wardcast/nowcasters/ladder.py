"""The nowcasters that need no cases: `as-reported`, `chain-ladder` and `auto`."""

import numpy as np

from wardcast.data.arrays import Floats
from wardcast.nowcasters.delays import Completeness, completeness
from wardcast.nowcasters.ilm_prop import reports_to_come
from wardcast.nowcasters.interface import Nowcast, Nowcaster
from wardcast.nowcasters.spread import calibrate, past_moves
from wardcast.nowcasters.trend import Expected, Replay, by_ladder, by_trend
from wardcast.nowcasters.triangle import Triangle

_PAST_DAYS, _PAST_WEEKS = 70, 26  # of earlier nowcasts, for daily and for weekly data
_CASE_WEEKS = (1, 0.5, 0.25, 0.125)
_EVEN_WORTH = 5.0  # the pull to equal weights, in standard errors
_DISAGREEMENT = 0.3  # the share of the gap between two estimates that counts as error


def as_reported() -> Nowcaster:
    def nowcast(triangle: Triangle, depth: int, levels: Floats) -> Nowcast:
        known = np.nan_to_num(triangle.reported(depth))
        return Nowcast(np.repeat(known[:, :, None], len(levels), axis=2), known)

    return nowcast


def chain_ladder() -> Nowcaster:
    def nowcast(triangle: Triangle, depth: int, levels: Floats) -> Nowcast:
        complete = _recent_completeness(triangle)
        return calibrate(triangle, complete, by_ladder(triangle, complete, depth), levels)

    return nowcast


def auto() -> Nowcaster:
    def nowcast(triangle: Triangle, depth: int, levels: Floats) -> Nowcast:
        complete = _recent_completeness(triangle)
        replay = by_trend(triangle, complete, depth)
        if triangle.cases is not None:
            replay = replay._replace(past=_with_cases(triangle, replay))
        return calibrate(triangle, complete, replay, levels)

    return nowcast


def _recent_completeness(triangle: Triangle) -> Completeness:
    """At the origin, and at the earlier releases whose nowcasts are replayed to learn their errors."""
    # The first releases had seen too little of the delays to show how good today's nowcast is.
    learnt = triangle.followed - min(triangle.max_delay // 2, 2 * triangle.week)
    return completeness(triangle, max(min(learnt, _PAST_DAYS if triangle.step == 1 else _PAST_WEEKS), 1))


def _with_cases(triangle: Triangle, replay: Replay) -> Expected:
    """Mix in a smoothed ILM-prop. Each of the two is weighted by the other's recent absolute error."""
    past = replay.past
    _, lags, delays = past.mean.shape
    by_cases = triangle.releases(lags, delays - 1) + reports_to_come(triangle, lags, delays - 1, _CASE_WEEKS)
    ages = np.add.outer(np.arange(lags), np.arange(delays))
    has_cases = triangle.cases_at(ages, np.arange(delays)) > 0
    gap = np.where(has_cases, np.nan_to_num(by_cases - past.mean), 0)
    moves = past_moves(triangle, replay)

    def error(points: Floats) -> Floats:
        sizes = np.minimum(np.abs(moves.today - points) / moves.deviation, 30)
        return np.asarray((moves.weights * sizes).mean(axis=2).sum(axis=1) + _EVEN_WORTH)

    own, theirs = error(past.mean), error(past.mean + gap)
    shift = (own / (own + theirs))[:, None, None] * gap
    return Expected(past.mean + shift, past.variance + (2 * _DISAGREEMENT * shift) ** 2)
