"""Quantiles around expected counts, sized by how far earlier nowcasts have since moved.

Waiting for final counts would make the errors months old. Today's nowcast stands in for the final count
instead: if nowcasts are unbiased, the variance of a move is the variance then less the variance now.
"""

from typing import NamedTuple

import numpy as np

from wardcast.data.arrays import Floats
from wardcast.nowcasters.delays import Completeness
from wardcast.nowcasters.interface import Nowcast, settle
from wardcast.nowcasters.trend import Expected, Replay
from wardcast.nowcasters.triangle import Triangle, ratio

_DRIFT = 0.1  # the relative error in what is still to come, from drift that all chunks share
_HALF_LIFE_WEEKS = 8.0
_LARGEST_MOVE = 4.0  # standard deviations
_MODEL_WORTH, _POOLED_WORTH = 6.0, 4.0  # of the model's own spread and of all series' moves, in dates
_LEAST_SCALE = 1 / 3  # of the model's own spread, however calm the past
_MOST_SKEW = 0.35
_BACKLOG_WEEKS, _BACKLOG = 6, 1.7  # the mean backlog, over the root of the reports that far off
_DEGREES, _MEAN_ABSOLUTE_T = 5, 0.949


class Moves(NamedTuple):
    """Earlier nowcasts beside today's, shaped (series, lags, delays)."""

    today: Floats  # today's nowcast of the same date
    deviation: Floats  # the standard deviation that the model gives the move
    weights: Floats  # 0 where today's nowcast is not yet much surer than the earlier one


def past_moves(triangle: Triangle, replay: Replay) -> Moves:
    past, today = replay
    _, lags, delays = past.mean.shape
    ages = np.add.outer(np.arange(lags), np.arange(delays))
    then, now = _variance(triangle, past), _variance(triangle, today)[:, 0, ages]
    published = np.isfinite(triangle.releases(lags, delays - 1))
    usable = (now < then / 2) & (published == published[:, :1]) & np.isfinite(triangle.at(ages, ages))
    recency = 0.5 ** (np.arange(lags)[:, None] / (_HALF_LIFE_WEEKS * triangle.week)) / triangle.overlap
    # A count that was sure to stay as it was says nothing about the spread of the others.
    weights = usable * recency * (then - now) / (then + triangle.unit[:, None, None] ** 2)
    return Moves(today.mean[:, 0, ages], np.sqrt(np.where(usable, then - now, then)), weights)


def calibrate(triangle: Triangle, complete: Completeness, replay: Replay, levels: Floats) -> Nowcast:
    """The nowcast at lag 0: Student's t, skewed to the right, plus room for a backlog."""
    from scipy.special import stdtrit

    past = replay.past._replace(mean=triangle.add_up(replay.past.mean))
    mean, depth = past.mean[:, 0], past.mean.shape[2] - 1
    known = np.nan_to_num(triangle.reported(depth))
    scale = _mean_move(triangle, past, past_moves(triangle, Replay(past, replay.today)))
    spread = scale * np.sqrt(_variance(triangle, past)[:, 0])
    # Log-normal where reports are mostly added, and symmetric where revisions go both ways.
    signal = np.maximum(ratio(mean - known, spread), 1e-6)
    skew = np.minimum(1 / signal, _MOST_SKEW * np.minimum(2 * signal, 1))[:, :, None]
    standard = np.clip(stdtrit(_DEGREES, levels) / _MEAN_ABSOLUTE_T * np.sqrt(2 / np.pi), -20, 20)
    quantiles = mean[:, :, None] + spread[:, :, None] * (np.expm1(skew * standard) / skew - skew / 4)

    # Reports that are many weeks off come when a backlog is cleared, which recent moves cannot foretell.
    later = np.minimum(np.arange(depth + 1) + _BACKLOG_WEEKS * triangle.week, triangle.max_delay)
    far_off = np.maximum(1 - complete.share[:, 0, later], 0) * np.abs(mean)
    backlog = _BACKLOG * np.sqrt(far_off * triangle.unit[:, None])
    nowcast = Nowcast(quantiles - backlog[:, :, None] * np.log1p(-levels), mean + backlog)
    return settle(triangle, nowcast, np.where(triangle.shrinks[:, None], np.minimum(known, 0), known))


def _variance(triangle: Triangle, expected: Expected) -> Floats:
    _, lags, delays = expected.mean.shape
    to_come = expected.mean - np.nan_to_num(triangle.releases(lags, delays - 1))
    return expected.variance + (_DRIFT * to_come) ** 2 + (0.01 * triangle.unit[:, None, None]) ** 2


def _mean_move(triangle: Triangle, past: Expected, moves: Moves) -> Floats:
    """How many times larger moves have been than the model said, by series and delay."""
    sizes = np.minimum(np.abs(moves.today - past.mean) / moves.deviation, _LARGEST_MOVE) / np.sqrt(2 / np.pi)
    position = np.log(np.arange(sizes.shape[2]) + triangle.week / 2)
    nearby = np.exp(-2 * np.subtract.outer(position, position) ** 2)
    nearby /= nearby.sum(axis=0)
    total, count = (moves.weights * sizes).sum(axis=1) @ nearby, moves.weights.sum(axis=1) @ nearby
    pooled = (total.sum(axis=0) + _MODEL_WORTH) / (count.sum(axis=0) + _MODEL_WORTH)
    return np.asarray(np.maximum((total + _POOLED_WORTH * pooled) / (count + _POOLED_WORTH), _LEAST_SCALE))
