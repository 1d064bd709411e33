"""Least squares for y = a·exp(θ·x) + c by variable projection: a and c are solved exactly for each θ.

Features should be centred and scaled. The basis is expm1(θ·x), which stays accurate as θ nears 0 and the
curve becomes a plane.
"""

import numpy as np

from wardcast.data.arrays import Floats, Ints
from wardcast.numerics.compiled import kernel
from wardcast.numerics.least_squares import FIRST_DAMPING, damped_step, next_damping

_BENDS = (-3.0, -1.0, -0.2, 0.2, 1.0, 3.0)  # starts along the direction of the best plane


@kernel
def best_exponential(features: Floats, choices: Ints, y: Floats, bounds: Floats) -> tuple[int, Floats]:
    """The row of `choices` (rows of `features` to use as x) that fits y best, and its θ, with |θ| ≤ bounds."""
    count = choices.shape[1]
    x, work = np.empty((count, len(y))), np.empty((count + 2, len(y)))
    lower, zero, trial = np.empty(count), np.zeros(count), np.empty(count)
    for k in range(count):
        lower[k] = -bounds[k]
    least, winner, winning = np.inf, 0, zero
    for choice in range(len(choices)):
        for k in range(count):
            for t in range(len(y)):
                x[k, t] = work[k + 1, t] = features[choices[choice, k], t]
                work[0, t] = y[t]
        plane = _centred_gram(work, count + 1)
        wide = np.full(count, np.inf)
        slopes, _ = damped_step(plane, np.zeros(count), 1e-4, zero, np.full(count, -np.inf), wide)
        longest = 1e-300
        for k in range(count):
            longest = max(longest, abs(slopes[k]))
        theta, gram = zero, np.full((count + 1, count + 1), np.inf)
        for bend in _BENDS:
            trial = np.empty(count)
            for k in range(count):
                trial[k] = min(max(bend * slopes[k] / longest, lower[k]), bounds[k])
            trial_gram = _projected_gram(trial, x, y, work)
            if trial_gram[0, 0] < gram[0, 0]:
                theta, gram = trial, trial_gram
        scales, damping = np.zeros(count), FIRST_DAMPING
        for _ in range(60 if gram[0, 0] < np.inf else 0):
            trial, expected = damped_step(gram, scales, damping, theta, lower, bounds)
            trial_gram = _projected_gram(trial, x, y, work)
            gain = gram[0, 0] - trial_gram[0, 0]
            if gain > 0:
                theta, gram = trial, trial_gram
            # Only a choice that may yet win needs all its digits.
            if max(abs(gain), abs(expected)) <= 1e-9 * gram[0, 0] + 1e-3 * max(gram[0, 0] - least, 0.0):
                break
            damping = next_damping(damping, gain, expected)
        if gram[0, 0] < least:
            least, winner, winning = gram[0, 0], choice, theta
    return winner, winning


@kernel
def _projected_gram(theta: Floats, x: Floats, y: Floats, work: Floats) -> Floats:
    """As `gram_matrix`, with the constant and the basis projected out of every row (Kaufman 1975)."""
    count = len(theta)
    for t in range(len(y)):
        exponent = 0.0
        for k in range(count):
            exponent += theta[k] * x[k, t]
        basis = np.expm1(exponent)
        work[0, t], work[count + 1, t] = y[t], basis
        for k in range(count):
            work[k + 1, t] = x[k, t] * (basis + 1)
    full = _centred_gram(work, count + 2)
    length = full[count + 1, count + 1]
    a = full[0, count + 1] / length
    gram = np.empty((count + 1, count + 1))
    for i in range(count + 1):
        for j in range(count + 1):
            left = full[i, j] - full[i, count + 1] * full[j, count + 1] / length
            gram[i, j] = left * (a if i else 1.0) * (a if j else 1.0)
    gram[0, 0] = abs(gram[0, 0]) if length > 0 else np.inf
    return gram


@kernel
def _centred_gram(rows: Floats, size: int) -> Floats:
    """Centre the first `size` rows in place, and multiply each by each."""
    points = rows.shape[1]
    gram = np.empty((size, size))
    for i in range(size):
        total = 0.0
        for t in range(points):
            total += rows[i, t]
        mean = total / points
        for t in range(points):
            rows[i, t] -= mean
        for j in range(i + 1):
            total = 0.0
            for t in range(points):
                total += rows[i, t] * rows[j, t]
            gram[i, j] = gram[j, i] = total
    return gram
