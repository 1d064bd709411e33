"""The models that every other should beat."""

import numpy as np
from scipy.special import ndtri

from wardcast.data.arrays import Floats, Ints
from wardcast.forecasters.interface import Estimate, History, Model, Prediction


def moving_average(window: int = 7) -> Model:
    """Mean and variance of the last `window` days."""

    def forecast(history: History, horizons: Ints, levels: Floats, rng: np.random.Generator) -> Prediction:
        recent = history.values[np.isfinite(history.values)][-max(window // history.step, 1) :]
        mean, spread = recent.mean(), recent.std()
        quantiles = np.tile(mean + spread * ndtri(levels), (len(horizons), 1))
        return Prediction(quantiles, {"mean": Estimate(mean, spread / np.sqrt(len(recent)))})

    return Model("moving-average", forecast, calibrate=True)
