"""Joint sample paths that have a forecast's quantiles as their margins."""

import numpy as np
from scipy.special import ndtri

from wardcast.data.arrays import Floats, Ints


def sample_paths(
    quantiles: Floats, levels: Floats, steps: Ints, step: int, draws: int, rng: np.random.Generator
) -> Floats:
    """Paths shaped (draws, horizons) from quantiles shaped (horizons, levels), by a Gaussian copula.

    `steps` counts steps of `step` days after the last observation.
    """
    days = steps * step
    correlation = np.sqrt(np.minimum.outer(days, days) / np.maximum.outer(days, days))
    scores = rng.standard_normal((draws, len(steps))) @ np.linalg.cholesky(correlation).T
    return np.column_stack(
        [np.interp(z, ndtri(levels), row) for z, row in zip(scores.T, quantiles, strict=True)]
    )
