"""The nowcasters that need no cases: `as-reported`, `chain-ladder` and `auto`."""

from collections.abc import Callable

import numpy as np

from wardcast.data.arrays import Floats
from wardcast.nowcasters.delays import Completeness, completeness
from wardcast.nowcasters.ilm_prop import reports_to_come
from wardcast.nowcasters.interface import Nowcast, Nowcaster
from wardcast.nowcasters.spread import calibrate, past_moves
from wardcast.nowcasters.trend import Expected, by_ladder, by_trend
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
        complete, past, today = _replay(triangle, depth, by_ladder)
        return calibrate(triangle, complete, past._replace(mean=triangle.add_up(past.mean)), today, levels)

    return nowcast


def auto() -> Nowcaster:
    def nowcast(triangle: Triangle, depth: int, levels: Floats) -> Nowcast:
        complete, past, today = _replay(triangle, depth, by_trend)
        if triangle.cases is not None:
            past = _with_cases(triangle, past, today)
        return calibrate(triangle, complete, past._replace(mean=triangle.add_up(past.mean)), today, levels)

    return nowcast


def _replay(
    triangle: Triangle, depth: int, expect: Callable[[Triangle, Completeness, int], Expected]
) -> tuple[Completeness, Expected, Expected]:
    """The nowcasts that recent releases would have given, and today's nowcast of all of their dates."""
    # The first releases had seen too little of the delays to show how good today's nowcast is.
    learnt = triangle.followed - min(triangle.max_delay // 2, 2 * triangle.week)
    lags = max(min(learnt, _PAST_DAYS if triangle.step == 1 else _PAST_WEEKS), 1)
    complete = completeness(triangle, lags)
    today = expect(triangle, Completeness(*(part[:, :1] for part in complete)), lags + depth)
    return complete, expect(triangle, complete, depth), today


def _with_cases(triangle: Triangle, past: Expected, today: Expected) -> Expected:
    """Mix in a smoothed ILM-prop. Each of the two is weighted by the other's recent absolute error."""
    _, lags, delays = past.mean.shape
    by_cases = triangle.releases(lags, delays - 1) + reports_to_come(triangle, lags, delays - 1, _CASE_WEEKS)
    ages = np.add.outer(np.arange(lags), np.arange(delays))
    has_cases = triangle.cases_at(ages, np.arange(delays)) > 0
    gap = np.where(has_cases, np.nan_to_num(by_cases - past.mean), 0)
    moves = past_moves(triangle, past, today)

    def error(points: Floats) -> Floats:
        sizes = np.minimum(np.abs(moves.today - points) / moves.deviation, 30)
        return np.asarray((moves.weights * sizes).mean(axis=2).sum(axis=1) + _EVEN_WORTH)

    own, theirs = error(past.mean), error(past.mean + gap)
    shift = (own / (own + theirs))[:, None, None] * gap
    return Expected(past.mean + shift, past.variance + (2 * _DISAGREEMENT * shift) ** 2)
