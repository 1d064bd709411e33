"""Bounded nonlinear least squares by Levenberg-Marquardt, for few parameters and cheap curves.

The loop is in Python and its algebra is compiled: a kernel that took the curve as an argument could not be
cached on disk.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wardcast.data.arrays import Floats
from wardcast.numerics.compiled import kernel

# Parameters in; out comes an array (1 + parameters, points): the curve, then its derivative by each.
Curve = Callable[[Floats], Floats]

FIRST_DAMPING = 1e-3
MOST_DAMPING = 1e9


class Fit(NamedTuple):
    rss: float  # infinite where the curve is not finite at the start
    parameters: Floats


def least_squares(
    curve: Curve,
    observed: Floats,
    weights: Floats,
    start: Floats,
    lower: Floats,
    upper: Floats,
    *,
    tolerance: float = 1e-7,
    iterations: int = 200,
) -> Fit:
    """Minimise Σ (weight · (observed − curve))² within the bounds. Points of weight 0 must be finite too.

    It stops once a step gains, and was expected to gain, less than `tolerance` of the sum.
    """
    best = np.clip(start, lower, upper)
    gram = gram_matrix(curve(best), observed, weights)
    rss, damping = float(gram[0, 0]), FIRST_DAMPING
    if rss == np.inf:
        return Fit(rss, best)
    scales = np.zeros(len(best))
    for _ in range(iterations):
        trial, expected = damped_step(gram, scales, damping, best, lower, upper)
        trial_gram = gram_matrix(curve(trial), observed, weights)
        gain = rss - float(trial_gram[0, 0])
        if gain > 0:
            best, gram, rss = trial, trial_gram, float(trial_gram[0, 0])
        if max(abs(gain), abs(expected)) <= tolerance * rss or damping > MOST_DAMPING:
            break
        damping = next_damping(damping, gain, expected)
    return Fit(rss, best)


@kernel
def gram_matrix(curve: Floats, observed: Floats, weights: Floats) -> Floats:
    """[r J]ᵀ[r J] for weighted residuals r and derivatives J. If any part overflows, so does the RSS."""
    size, points = curve.shape
    rows = np.empty((size, points))
    for t in range(points):
        rows[0, t] = weights[t] * (observed[t] - curve[0, t])
    for i in range(1, size):
        for t in range(points):
            rows[i, t] = weights[t] * curve[i, t]
    gram = np.empty((size, size))
    for i in range(size):
        for j in range(i + 1):
            total = 0.0
            for t in range(points):
                total += rows[i, t] * rows[j, t]
            gram[i, j] = gram[j, i] = total
        if not gram[i, i] < np.inf:
            gram[0, 0] = np.inf
    return gram


@kernel
def next_damping(damping: float, gain: float, expected: float) -> float:
    """Less damping where the linear model foretold the gain, and more where it did not (after Nielsen)."""
    if not (gain > 0 and expected > 0):
        return damping * 5
    miss = 2 * gain / expected - 1
    return max(damping * max(0.1, 1 - miss * miss * miss), 1e-15)


@kernel
def damped_step(
    gram: Floats, scales: Floats, damping: float, start: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, float]:
    """The next trial and the fall in RSS expected of it. `scales` keeps the largest curvatures seen so far.

    A parameter that would cross a bound stays on it and the others are solved again, since clipping alone
    would step out of a narrow valley.
    """
    count = len(start)
    trial, pinned = np.empty(count), np.empty(count)  # pinned holds a bound, or NaN for a free parameter
    for i in range(count):
        scales[i] = max(scales[i], gram[i + 1, i + 1])
        pressed = start[i] <= lower[i] if gram[0, i + 1] < 0 else start[i] >= upper[i]
        pinned[i] = start[i] if pressed or scales[i] == 0 else np.nan
    system = np.empty((count, count + 1))
    while True:
        for i in range(count):
            free = np.isnan(pinned[i])
            for j in range(count):
                system[i, j] = gram[i + 1, j + 1] if free else 0.0
            system[i, i] += damping * scales[i] if free else 1.0
            system[i, count] = gram[0, i + 1] if free else pinned[i] - start[i]
        _eliminate(system)
        first, reach = -1, 1.0
        for i in range(count):
            step = system[i, count]
            trial[i] = start[i] + step if np.isnan(pinned[i]) else pinned[i]
            room = ((lower[i] if step < 0 else upper[i]) - start[i]) / step
            if np.isnan(pinned[i]) and step != 0 and room < reach:
                first, reach = i, room
        if first < 0:
            break
        pinned[first] = lower[first] if system[first, count] < 0 else upper[first]
    expected = 0.0
    for i in range(count):
        expected += 2 * system[i, count] * gram[0, i + 1]
        for j in range(count):
            expected -= system[i, count] * gram[i + 1, j + 1] * system[j, count]
    return trial, expected


@kernel
def _eliminate(system: Floats) -> None:
    """Solve [A b] in place, leaving the answer in the last column. Damping makes pivoting unnecessary."""
    count = len(system)
    for i in range(count):
        inverse = 1 / system[i, i] if system[i, i] > 0 else 0.0
        for j in range(i, count + 1):
            system[i, j] *= inverse
        for row in range(count):
            if row != i:
                factor = system[row, i]
                for j in range(i, count + 1):
                    system[row, j] -= factor * system[i, j]
