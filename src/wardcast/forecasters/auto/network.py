"""A small gated residual network that gives quantiles of log change at all horizons at once."""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wardcast.errors import InputError

Halves = NDArray[np.float16]
Singles = NDArray[np.float32]
Weights = dict[str, Singles]

FORMAT = 1
FOLDER = Path(__file__).parent
FILES = {1: "daily.npz", 7: "weekly.npz"}  # by step
BLOCKS = 3
LEVELS = np.array([0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99])
MIDDLE = len(LEVELS) // 2
HORIZONS = {1: np.array([1, 2, 4, 7, 10, 14, 21, 28, 42, 56]), 7: np.array([1, 2, 3, 4, 5, 6, 8, 12])}

# Row i adds the gap that output i stands for to each quantile at or beyond it, away from the median.
_AWAY = np.arange(len(LEVELS)) - MIDDLE
OUTWARD = (np.sign(_AWAY) * (np.outer(_AWAY, _AWAY) >= _AWAY[:, None] ** 2) * (_AWAY[:, None] != 0)).astype(
    "f"
)


@cache
def load(step: int) -> Weights:
    with np.load(FOLDER / FILES[step], allow_pickle=False) as stored:
        if stored["format"] != FORMAT:
            raise InputError(
                f"{FOLDER / FILES[step]} is from another version of wardcast. Reinstall wardcast."
            )
        return {name: stored[name].astype(np.float32) for name in stored.files if name != "format"}


def forward(weights: Weights, features: Singles) -> tuple[Singles, list[tuple[Singles, ...]]]:
    """Quantiles shaped (rows, horizons, levels), and the values on the way that gradients need."""
    state = features @ weights["in"] + weights["in_bias"]
    trace: list[tuple[Singles, ...]] = []
    for block in range(BLOCKS):
        size = np.sqrt(np.einsum("ij,ij->i", state, state) / state.shape[1] + 1e-6)[:, None]
        unit = state / size
        gate = np.maximum(unit @ weights[f"gate{block}"] + weights[f"gate{block}_bias"], 0)
        signal = unit @ weights[f"signal{block}"] + weights[f"signal{block}_bias"]
        passed = gate * signal
        state = state + passed @ weights[f"back{block}"]
        trace.append((size, unit, gate, signal, passed))
    raw = (state @ weights["out"] + weights["out_bias"]).reshape(len(features), -1, len(LEVELS))
    gaps = np.exp(np.clip(raw, -9, 2))
    trace.append((state, gaps))
    spread = (gaps.reshape(-1, len(LEVELS)) @ OUTWARD).reshape(raw.shape)
    return raw[..., MIDDLE, None] / 4 + spread, trace
