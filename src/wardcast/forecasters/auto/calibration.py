"""The networks' intervals, corrected by how the user's own series have erred: in width, and then in shape."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from wardcast.data.arrays import Floats
from wardcast.forecasters.auto.hindcasts import Hindcasts
from wardcast.forecasters.auto.network import LEVELS, MIDDLE
from wardcast.numerics.calibration import error_scale
from wardcast.numerics.gaps import bridged

_WIDTH_HALF_LIFE = 26  # weeks, of an error's weight
_SHAPE_HALF_LIFE = 104  # skew takes more errors to learn than width does, and changes less
_PRIOR_ERRORS = 10  # independent errors that count as much as the networks' own spread
_LARGEST_ERROR = 5  # standard deviations; a larger one counts as this
_PRIOR_SHIFT = 0.2  # of a quantile, in standard deviations
_PRIOR_SLOPE = 0.1  # of the log width on the series' log roughness
_ROUGHNESS_WEEKS = 8
_NEWTON_STEPS, _STEP_LENGTH = 4, 0.8
_LEAST_KEPT = 0.25  # of the variance, for counts near zero
_TINY = 1e-3

_DENSITY = np.exp(-(ndtri(LEVELS) ** 2) / 2) / np.sqrt(2 * np.pi)  # of a standard normal, at each quantile
# The weight that gives the quantile loss the curvature of a log likelihood, so that a prior can be added.
_LOSS_WEIGHT = (_DENSITY / (LEVELS * (1 - LEVELS)))[:, None, None]


class Calibrated(NamedTuple):
    around: Floats  # (series, horizons, levels): the quantiles at the origin, less the median
    stretch: Floats  # (horizons,)


def calibrated(hindcasts: Hindcasts, errors: Floats) -> Calibrated:
    """From `errors` over the networks' spread, shaped (rows, horizons)."""
    now, spread = hindcasts.now, hindcasts.spread
    stretch = error_scale(errors, hindcasts.weights(_WIDTH_HALF_LIFE), 1, _PRIOR_ERRORS, _LARGEST_ERROR)
    # Series that err together share the sign of their errors, but less so their shape.
    weights = hindcasts.weights(_SHAPE_HALF_LIFE) * hindcasts.design_effect**0.5
    scale = error_scale(errors, weights, 1, _PRIOR_ERRORS, _LARGEST_ERROR)
    scores = (hindcasts.quantiles - hindcasts.median[..., None]) / spread[..., None]
    roughness = np.log(_mean_move(hindcasts)[:, None] / (spread * scale))
    shaped = [
        _reshaped(scores[:, horizon], errors[:, horizon] / scale[horizon], roughness[:, horizon], weight)[now]
        for horizon, weight in enumerate(weights.T)
    ]
    deviation = spread[now] * stretch
    deviation *= _before_rounding(deviation * np.exp(hindcasts.view.level[now, None] + hindcasts.median[now]))
    return Calibrated(np.stack(shaped, axis=1) * deviation[..., None], stretch)


def _before_rounding(deviation: Floats) -> Floats:
    """Sheppard's correction, as a factor: past errors already hold the variance, 1/12, of rounding."""
    return np.asarray(np.sqrt(np.maximum(1 - 1 / (12 * deviation**2), _LEAST_KEPT)))


def _mean_move(hindcasts: Hindcasts) -> Floats:
    """The mean absolute change of the log count from one step to the next, before each origin."""
    grid = hindcasts.grid
    logs = bridged(np.log1p(grid.values))
    travelled = np.cumsum(np.abs(np.diff(logs, prepend=logs[:, :1])), axis=1)
    steps = _ROUGHNESS_WEEKS * grid.week - 1
    moved = travelled[hindcasts.rows] - hindcasts.rows.back(travelled, np.array([steps]))[:, 0]
    return np.asarray(moved / np.clip(grid.age(hindcasts.rows), 1, steps) + _TINY)


def _reshaped(scores: Floats, errors: Floats, roughness: Floats, weights: Floats) -> Floats:
    """Standardised quantiles shaped (rows, levels), after a Bayesian quantile regression for each level.

    The quantile s becomes s + a + b·r·s, where r is the log roughness less its mean. So a moves a level that
    was too often passed, or too seldom, and b widens the rougher series. The median stays where it is.
    """
    roughness = roughness - weights @ roughness / (weights.sum() + _TINY)
    slope_terms = _PRIOR_SLOPE * np.clip(roughness, -1, 1) * scores.T
    terms = np.stack([np.full_like(slope_terms, _PRIOR_SHIFT), slope_terms], axis=1)  # (levels, 2, rows)
    weighted = _LOSS_WEIGHT * terms * weights
    curvature = _DENSITY[:, None, None] * weighted @ terms.mT + np.eye(2)
    coefficients, misses = np.zeros((len(LEVELS), 2, 1)), (np.nan_to_num(errors) - scores.T)[..., None]
    for _ in range(_NEWTON_STEPS):
        slopes = LEVELS[:, None, None] - (misses < terms.mT @ coefficients)
        coefficients += _STEP_LENGTH * np.linalg.solve(curvature, weighted @ slopes - coefficients)
    shifts = (terms.mT @ coefficients)[..., 0].T
    return np.sort(scores + shifts - shifts[:, [MIDDLE]], axis=1)
