"""Sizing intervals by past errors, and adding to a forecast the uncertainty of its data."""

import numpy as np
from scipy.special import ndtr, ndtri

from wardcast.data.arrays import Floats
from wardcast.numerics.quantiles import quantile_weights

MEAN_ABSOLUTE_NORMAL = float(np.sqrt(2 / np.pi))

_FAR_ABOVE = 1.5  # in logs over the median; quantiles beyond it are drawn in, to twice that at most
_FURTHEST_SCORE = 4.0  # normal scores beyond this hold 3 in 100,000
_POINTS = 401  # that stand for a distribution; levels then come out right to 0.004


def error_scale(
    errors: Floats,
    weights: Floats,
    prior: Floats | float,
    prior_weight: float,
    largest: float,
    axis: int | tuple[int, ...] = 0,
) -> Floats:
    """The standard deviation that past errors point to, drawn toward a prior. NaN errors count for nothing.

    It is (Σ w·min(|e|, largest)/√(2/π) + w₀·prior) / (Σ w + w₀): a winsorised mean absolute error, which
    one wild miss cannot dominate. Weights are in independent observations. For errors that were divided
    by their predicted spread, the result is the factor by which that spread should grow.
    """
    weights = np.where(np.isnan(errors), 0, weights)
    sizes = np.fmin(np.abs(errors), largest) / MEAN_ABSOLUTE_NORMAL
    total = (weights * sizes).sum(axis=axis) + prior_weight * prior
    return np.asarray(total / (weights.sum(axis=axis) + prior_weight))


def widened(quantiles: Floats, levels: Floats, error: float) -> Floats:
    """Quantiles shaped (horizons, levels) with an independent normal error added to log(1 + value).

    Each level's distance from the median, which must be among the levels, grows in quadrature. In the
    upper tail it grows no further than `drawn_in` allows.
    """
    logs, scores = np.log1p(quantiles), ndtri(levels)
    median = logs[:, levels == 0.5]
    wider = np.sign(scores) * np.hypot(logs - median, scores * error)
    return np.asarray(
        np.expm1(median + np.where(scores > 0, np.maximum(drawn_in(wider), logs - median), wider))
    )


def drawn_in(above: Floats) -> Floats:
    """Log distances from a median, bent to stay under a factor of 20: hospitals do not fill for ever."""
    excess = np.maximum(above - _FAR_ABOVE, 0)
    return np.asarray(above - excess + _FAR_ABOVE * np.tanh(excess / _FAR_ABOVE))


def linear_pool(first: Floats, second: Floats, weight: float, given: Floats, wanted: Floats) -> Floats:
    """The quantiles at `wanted` levels of (1 − weight)·F₁ + weight·F₂, shaped (horizons, wanted).

    `first` and `second` hold the quantiles of F₁ and F₂ at the `given` levels. Between and beyond those,
    each is linear in the normal score.
    """
    scores = np.linspace(-_FURTHEST_SCORE, _FURTHEST_SCORE, _POINTS)
    spread = quantile_weights(given, ndtr(scores), tail_pieces=1)
    points = np.hstack([first @ spread, second @ spread])
    mass = np.diff(ndtr((scores[1:] + scores[:-1]) / 2), prepend=0, append=1)
    order = np.argsort(points, axis=1, kind="stable")
    masses = np.concatenate([(1 - weight) * mass, weight * mass])[order]
    reached = np.cumsum(masses, axis=1) - masses / 2
    points = np.take_along_axis(points, order, axis=1)
    return np.array([np.interp(wanted, *row) for row in zip(reached, points, strict=True)])
