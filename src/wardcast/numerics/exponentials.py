"""Least squares for y = a·exp(θ·x) + c by variable projection: a and c are solved exactly for each θ.

The features and y should be centred and scaled.
"""

import numpy as np

from wardcast.data.arrays import Floats, Ints
from wardcast.numerics.compiled import kernel
from wardcast.numerics.least_squares import FIRST_DAMPING, damped_step, next_damping

_BENDS = (-3.0, -1.0, -0.2, 0.2, 1.0, 3.0)  # starts along the direction of the best plane


@kernel
def best_exponential(features: Floats, choices: Ints, y: Floats, bounds: Floats) -> tuple[int, Floats]:
    """The row of `choices` that fits y best, and its θ, with |θ| ≤ bounds. A choice names rows of `features`.

    There are local minima, so each choice gets two descents: from the best of some likely starts, the results
    so far among them, and from a corner that changes from one choice to the next.
    """
    count = choices.shape[1]
    x, work = np.empty((count, len(y))), np.empty((count + 2, len(y)))
    lower, zero = np.empty(count), np.zeros(count)
    for k in range(count):
        lower[k] = -bounds[k]
    least, winner, winning, theta = np.inf, 0, zero, zero
    for choice in range(len(choices)):
        for k in range(count):
            for t in range(len(y)):
                x[k, t] = work[k + 1, t] = features[choices[choice, k], t]
                work[0, t] = y[t] / 100  # small enough that the plane's slopes meet no bound
        slopes, _ = damped_step(_centred_gram(work, count + 1), np.zeros(count), 1e-4, zero, lower, bounds)
        longest = 1e-300
        for k in range(count):
            longest = max(longest, abs(slopes[k]))
        likely, corner = np.empty((len(_BENDS) + 2, count)), np.empty((1, count))
        for k in range(count):
            for row in range(len(_BENDS)):
                likely[row, k] = min(max(_BENDS[row] * slopes[k] / longest, lower[k]), bounds[k])
            likely[-2, k], likely[-1, k] = winning[k], theta[k]
            corner[0, k] = 0.3 * (bounds[k] if choice >> k & 1 else lower[k])
        for starts in (likely, corner):
            rss, theta = _descend(starts, x, y, lower, bounds, least, work)
            if rss < least:
                least, winner, winning = rss, choice, theta
    return winner, winning


@kernel
def _descend(
    starts: Floats, x: Floats, y: Floats, lower: Floats, upper: Floats, rival: float, work: Floats
) -> tuple[float, Floats]:
    """Levenberg-Marquardt from the best start. It gives up early where it has no hope of the rival's RSS."""
    theta, gram = starts[0], _projected_gram(starts[0], x, y, work)
    for row in range(1, len(starts)):
        trial_gram = _projected_gram(starts[row], x, y, work)
        if trial_gram[0, 0] < gram[0, 0]:
            theta, gram = starts[row], trial_gram
    scales, damping = np.zeros(len(theta)), FIRST_DAMPING
    for _ in range(60 if gram[0, 0] < np.inf else 0):
        trial, expected = damped_step(gram, scales, damping, theta, lower, upper)
        trial_gram = _projected_gram(trial, x, y, work)
        gain = gram[0, 0] - trial_gram[0, 0]
        if gain > 0:
            theta, gram = trial, trial_gram
        if max(abs(gain), abs(expected)) <= 1e-9 * gram[0, 0] + 0.01 * max(gram[0, 0] - rival, 0.0):
            break
        damping = next_damping(damping, gain, expected)
    return gram[0, 0], theta


@kernel
def _projected_gram(theta: Floats, x: Floats, y: Floats, work: Floats) -> Floats:
    """As `gram_matrix`, with the constant and the basis projected out of every row (Kaufman 1975)."""
    count = len(theta)
    for t in range(len(y)):
        exponent = 0.0
        for k in range(count):
            exponent += theta[k] * x[k, t]
        basis = np.exp(exponent)
        work[0, t], work[count + 1, t] = y[t], basis
        for k in range(count):
            work[k + 1, t] = x[k, t] * basis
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
