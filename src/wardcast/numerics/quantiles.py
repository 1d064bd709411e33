"""Reading a distribution between and beyond its quantiles, in straight lines on the normal score."""

import numpy as np
from scipy.special import ndtri

from wardcast.data.arrays import Floats

_EDGE = 1e-9  # levels of 0 and 1 are read as this far from them


def normal_scores(levels: Floats) -> Floats:
    return np.asarray(ndtri(np.clip(levels, _EDGE, 1 - _EDGE)))


def quantile_weights(levels: Floats, wanted: Floats, tail_pieces: int = 2) -> Floats:
    """Shaped (levels, wanted): quantiles times this are the quantiles at the wanted levels.

    The tails follow the chord over the outer `tail_pieces`. For small counts the outermost piece alone is
    often flat.
    """
    weights = np.zeros((len(levels), len(wanted)))
    if len(levels) == 1:
        return weights + 1
    known, scores, last = normal_scores(levels), normal_scores(wanted), len(levels) - 1
    lower = np.clip(known.searchsorted(scores) - 1, 0, last - 1)
    upper = np.where(scores < known[0], min(tail_pieces, last), lower + 1)
    lower = np.where(scores > known[-1], max(last - tail_pieces, 0), lower)
    along = (scores - known[lower]) / (known[upper] - known[lower])
    weights[lower, np.arange(len(wanted))] = 1 - along
    weights[upper, np.arange(len(wanted))] = along
    return weights
