"""Which of their assumptions the networks may keep: each is put to the test on the user's own past."""

from dataclasses import replace

import numpy as np

from wardcast.data.arrays import Bools, Floats
from wardcast.forecasters.auto import network
from wardcast.forecasters.auto.hindcasts import JUDGED_HALF_LIFE, JUDGED_WEEKS, Hindcasts, network_quantiles

# What may mislead, and how the names of its inputs start. Zeros there mean "absent", as in training.
DOUBTED = {
    "the other series": ("peers", "setting: series"),
    "earlier years": ("earlier years", "peers' earlier years"),
    "the date": ("date",),
}

_MOST_ROWS = 1000  # a sample, which bounds the cost
_LARGEST_SCORE = 8  # so that one wild outcome cannot decide
_EVIDENCE_NEEDED = 1  # in quantile scores of independent outcomes, which are close to log odds


def without_misleading_inputs(hindcasts: Hindcasts) -> Hindcasts:
    """Backward selection: a group of inputs is left out if the hindcasts score better without it."""
    horizons = int((hindcasts.weeks_ahead <= JUDGED_WEEKS).sum())
    weights = hindcasts.weights(JUDGED_HALF_LIFE)[:, :horizons] / horizons
    judged = np.flatnonzero(weights.any(axis=1))
    if not len(judged):
        return hindcasts
    sample = np.random.default_rng(0).permutation(judged)[:_MOST_ROWS]
    weights = weights[sample] * len(judged) / len(sample)
    outcomes, spread = (
        np.nan_to_num(hindcasts.outcomes[sample, :horizons]),
        hindcasts.spread[sample, :horizons],
    )

    def score(quantiles: Floats | network.Singles) -> float:
        errors = outcomes[..., None] - quantiles[:, :horizons]
        scores = (errors * (network.LEVELS - (errors < 0))).sum(axis=2) / spread
        return float((weights * np.minimum(scores, _LARGEST_SCORE)).sum())

    inputs, names, step = hindcasts.view.matrix, hindcasts.view.names, hindcasts.grid.step
    best, left_out = score(hindcasts.quantiles[sample]), []
    for group, starts in DOUBTED.items():
        columns: Bools = np.array([name.startswith(starts) for name in names])
        if not inputs[:, columns].any():
            continue
        trial = score(network.forward(network.load(step)[0], inputs[sample] * ~columns))
        if trial < best - _EVIDENCE_NEEDED:
            inputs, best = inputs * ~columns, trial
            left_out.append(group)
    if not left_out:
        return hindcasts
    quantiles = network_quantiles(hindcasts.grid, hindcasts.rows, inputs, len(hindcasts.steps))
    return replace(hindcasts, quantiles=quantiles, left_out=tuple(left_out))
