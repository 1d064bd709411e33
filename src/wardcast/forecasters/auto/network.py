"""Small gated residual networks that give quantiles of log change at all horizons at once."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

from wardcast.errors import InputError

Singles = NDArray[np.float32]
Weights = Mapping[str, Singles]

FORMAT = 2
FOLDER = Path(__file__).parent
FILES = {1: "daily.npz", 7: "weekly.npz"}  # by step
BLOCKS = 3
LEVELS = np.array([0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99])
MIDDLE = len(LEVELS) // 2
HORIZONS = {
    1: np.array([1, 2, 4, 7, 10, 14, 21, 28, 42, 56, 91, 147, 210]),
    7: np.array([1, 2, 3, 4, 5, 6, 8, 10, 13, 17, 21, 26, 30]),
}

_MEDIAN_SCALE = 0.25  # a typical log change, so that outputs of about 1 suffice
_LOG_GAPS = (-9, 2)  # the narrowest and the widest gap between neighbouring quantiles
_TINY = 1e-6
# Row i adds the gap that output i stands for to each quantile at or beyond it, away from the median.
_AWAY = np.arange(len(LEVELS)) - MIDDLE
_OUTWARD = np.sign(_AWAY) * (np.outer(_AWAY, _AWAY) >= _AWAY[:, None] ** 2) * (_AWAY[:, None] != 0)


@cache
def load(step: int) -> list[Weights]:
    """The members of the ensemble for daily or for weekly data."""
    with np.load(FOLDER / FILES[step], allow_pickle=False) as stored:
        if stored["format"] != FORMAT:
            raise InputError(
                f"{FOLDER / FILES[step]} is from another version of wardcast. Reinstall wardcast."
            )
        stacked = {name: stored[name].astype(np.float32) for name in stored.files if name != "format"}
    return [dict(zip(stacked, member, strict=True)) for member in zip(*stacked.values(), strict=True)]


def predict(members: Sequence[Weights], inputs: Singles) -> Singles:
    """The mean of the members' quantiles (Vincentisation), shaped (rows, horizons, levels)."""
    return np.asarray(np.mean([forward(weights, inputs) for weights in members], axis=0))


def forward(weights: Weights, inputs: Singles, xp: ModuleType = np) -> Singles:
    """One network's quantiles, which cannot cross. Training passes `jax.numpy` as `xp`.

    Each block adds (relu(u·G + g) ⊙ (u·V + v))·B to the state, where u is the state over its root mean
    square: the ReGLU of Shazeer (2020). The outputs are the median and the log gaps between quantiles.
    """

    def layer(name: str, rows: Singles) -> Singles:
        product = rows @ weights[name]
        product += weights[f"{name}_bias"]
        return product

    state = layer("in", inputs)
    for block in range(BLOCKS):
        unit = state / xp.sqrt((state * state).mean(axis=1, keepdims=True) + _TINY)
        gate = xp.maximum(layer(f"gate{block}", unit), 0)
        gate *= layer(f"value{block}", unit)
        state += gate @ weights[f"back{block}"]
    outputs = layer("out", state).reshape(-1, len(LEVELS))
    around = xp.exp(xp.clip(outputs, *_LOG_GAPS)) @ _OUTWARD.astype(np.float32)
    quantiles: Singles = _MEDIAN_SCALE * outputs[:, MIDDLE, None] + around
    return quantiles.reshape(len(inputs), -1, len(LEVELS))
