"""The default forecaster: a ridge regression on recent growth, pooled over the series."""

from collections.abc import Sequence

import numpy as np

from wardcast.data.arrays import Floats, Ints
from wardcast.forecasters.interface import History, PooledModel, Prediction

_WEEKS = 4  # of growth as features, and of horizon before the forecast levels off


def auto() -> PooledModel:
    return PooledModel("auto", _forecast)


def _forecast(
    histories: Sequence[History], horizons: Sequence[Ints], levels: Floats, rng: np.random.Generator
) -> list[Prediction]:
    week = 7 // histories[0].step
    logs = [_weekly_logs(history.values, week) for history in histories]
    rows = np.concatenate([np.lib.stride_tricks.sliding_window_view(x, 2 * _WEEKS + 1) for x in logs])
    growth, change = np.diff(rows[:, : _WEEKS + 1]), rows[:, _WEEKS + 1 :] - rows[:, [_WEEKS]]
    gram = growth.T @ growth + 0.3 * np.eye(_WEEKS)
    slopes = np.linalg.solve(gram, growth.T @ change)
    spread = 0.8 * np.sqrt((((change - growth @ slopes) ** 2).sum(axis=0) + 1) / (len(rows) + 2))
    predictions = []
    for x, steps in zip(logs, horizons, strict=True):
        weeks = steps / week
        centre = x[-1] + np.interp(weeks, range(_WEEKS + 1), [0, *np.diff(x[-_WEEKS - 1 :]) @ slopes])
        width = np.interp(weeks, range(1, _WEEKS + 1), spread)
        quantiles = centre[:, None] + 0.55 * np.outer(width, np.log(levels / (1 - levels)))
        predictions.append(Prediction(np.expm1(quantiles)))
    return predictions


def _weekly_logs(values: Floats, week: int) -> Floats:
    seen = np.flatnonzero(np.isfinite(values))
    steps = np.arange(len(values) - 1, -2 * _WEEKS * week - 1, -week)[::-1]
    return np.interp(steps, seen, np.log1p(np.maximum(values[seen], 0)))
