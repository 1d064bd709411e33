"""What the classical models share: checks on options, data and results, covariates, and normal intervals."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from wardcast.data.arrays import Floats
from wardcast.data.history import History
from wardcast.errors import FitError, InputError
from wardcast.forecasters.interface import Estimate, Prediction
from wardcast.numerics.gaps import filled

INFECTIOUS_DAYS = 7  # how long a reported case counts as infectious


def check_option(model: str, option: str, value: float | None, least: float, most: float) -> None:
    if value is not None and not least <= value <= most:
        raise InputError(
            f"{model}:{option} is {value:,.10g}. Pass a number from {least:,.10g} to {most:,.10g}."
        )


def checked(result: Prediction | Floats, model: str, horizons: int, levels: int) -> Prediction:
    """Whatever a model returned, as a prediction of the right shape. A user's model may return anything."""
    prediction = result if isinstance(result, Prediction) else Prediction(result)
    try:
        quantiles = np.asarray(prediction.quantiles, dtype=float)
        found = "nothing" if result is None else f"an array of shape {quantiles.shape}"
    except (TypeError, ValueError):
        quantiles, found = np.empty(0), "something other than an array of numbers"
    if quantiles.shape != (horizons, levels):
        raise InputError(
            f'Model "{model}" returned {found}. '
            f"It must return one row for each horizon and one column for each level: {(horizons, levels)}."
        )
    return replace(prediction, quantiles=quantiles)


def require(values: Floats, count: int) -> None:
    if np.isfinite(values).sum() < count:
        raise FitError(f"it needs at least {count} values")


def window_start(history: History, days: int, least: int) -> int:
    """Where the last `days` days start, or earlier if that is needed to take in `least` values."""
    seen = np.flatnonzero(np.isfinite(history.values))
    recent = seen[seen >= len(history) - max(days // history.step, 1)]
    return int(min(recent[0], seen[-least:][0]))


def covariate(history: History, name: str) -> tuple[Floats, tuple[str, ...]]:
    """A covariate without gaps, and notes on how it was made. Cases stand in for the infectious count."""
    from_cases = name == "infectious" and name not in history.covariates
    source = "cases" if from_cases else name
    values = history.covariates.get(source, np.empty(0))
    if not np.isfinite(values).any():
        raise FitError(f"the series has no {'infectious or cases' if from_cases else name} data")
    notes: tuple[str, ...] = () if np.isfinite(values).all() else (f"gaps in {source} were filled",)
    values = filled(values)
    if from_cases:
        count = INFECTIOUS_DAYS // history.step
        padded = np.concatenate([np.full(count - 1, values[:count].mean()), values])
        values = np.maximum(np.convolve(padded, np.ones(count), "valid"), 0)
        notes += (f"the last {INFECTIOUS_DAYS} days' cases stand in for the infectious count",)
    return values, notes


def normal_quantiles(mean: Floats, variance: Floats, levels: Floats) -> Floats:
    return np.asarray(mean[:, None] + np.sqrt(np.maximum(variance, 0))[:, None] * ndtri(levels))


def estimates(names: Iterable[str], values: Floats, std_errors: Floats) -> dict[str, Estimate]:
    return dict(zip(names, map(Estimate, values.tolist(), std_errors.tolist()), strict=True))
