"""The few distribution functions that every forecast needs.

SciPy has them all, and the tests compare with it. But importing `scipy.special` takes a seventh of the time
of a whole forecast of one series.
"""

import math
from functools import cache
from statistics import NormalDist

import numpy as np

from wardcast.data.arrays import Floats

_BISECTIONS = 60  # narrow an angle to the last bit
_TAIL_DEVIATIONS = 10  # of a gamma or a Poisson distribution; what lies beyond is lost in rounding

_erfc = np.vectorize(math.erfc, otypes=[float])
_inverse_normal = np.vectorize(NormalDist().inv_cdf, otypes=[float])
_log_gamma = np.vectorize(math.lgamma, otypes=[float])


def normal_cdf(scores: Floats) -> Floats:
    return np.asarray(_erfc(scores / -math.sqrt(2)) / 2)


def normal_quantile(levels: Floats) -> Floats:
    """Infinite at levels of 0 and 1."""
    inside = (levels > 0) & (levels < 1)
    return np.where(inside, _inverse_normal(np.where(inside, levels, 0.5)), np.copysign(np.inf, levels - 0.5))


def t5_quantile(levels: Floats) -> Floats:
    """Of Student's t with 5 degrees of freedom."""
    return np.array([_t5_quantile(level) for level in levels.tolist()])


def gamma_cdf(shape: float, values: Floats) -> Floats:
    """With a scale of 1: Σₖ e⁻ˣ · x^(a + k) / Γ(a + k + 1) (Abramowitz and Stegun 1964, 6.5.29)."""
    values = np.minimum(values, shape + _TAIL_DEVIATIONS * (math.sqrt(shape) + 4))
    largest = float(values.max())
    powers = shape + np.arange(max(largest - shape, 0) + _TAIL_DEVIATIONS * (math.sqrt(largest) + 3))
    with np.errstate(divide="ignore"):
        logs = np.log(values)[:, None] * powers - values[:, None] - _log_gamma(powers + 1)
    return np.asarray(np.exp(logs).sum(axis=1))


@cache
def _t5_quantile(level: float) -> float:
    """With t = √5 · tan θ, the distribution is ½ + (θ + sin θ · cos θ · (1 + ⅔ cos² θ)) / π."""
    low, high = 0.0, math.pi / 2
    for _ in range(_BISECTIONS):
        angle = (low + high) / 2
        cosine = math.cos(angle)
        if angle + math.sin(angle) * cosine * (1 + 2 / 3 * cosine**2) < math.pi * abs(level - 0.5):
            low = angle
        else:
            high = angle
    return math.copysign(math.sqrt(5) * math.tan(low), level - 0.5)
