"""The default forecaster: pretrained networks, corrected and calibrated by their errors on the data."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from wardcast.data.arrays import Floats, Ints
from wardcast.data.history import History
from wardcast.errors import InputError
from wardcast.forecasters.auto.hindcasts import Hindcasts
from wardcast.forecasters.auto.network import HORIZONS, LEVELS, MIDDLE
from wardcast.forecasters.auto.preparation import LARGEST_POOL, adjusted, grid_of, pools, unit_of
from wardcast.forecasters.auto.regression import regressed_median, regression_weight
from wardcast.forecasters.auto.signals import with_signals
from wardcast.forecasters.interface import Estimate, PooledModel, Prediction
from wardcast.numerics.calibration import error_scale
from wardcast.numerics.quantiles import quantile_weights

_FEW_VALUES = 20
_HALF_LIFE = 26  # weeks, of the errors that size the intervals
_PRIOR_ERRORS = 10  # independent errors that count as much as the networks' own spread
_LARGEST_ERROR = 5  # standard deviations; a larger one counts as this
_FAR_ABOVE = 1.5  # in logs over the median; quantiles beyond it are drawn in, to twice that at most
_SMALL_LEVEL = 3  # a log count, about 20; smaller counts may repeat by chance
_DRIFT = 0.1  # log, in a week: a cautious guess for a series that shows no variation of its own
_EXTREME_LEVEL = 1e-6  # levels of 0 and 1 are read as this far from them


class Parts(NamedTuple):
    """Which parts are in use. Without the networks' median, they still lend their spread."""

    network: bool
    regression: bool
    calendar: bool
    calibration: bool


def auto(
    network: bool = True, regression: bool = True, calendar: bool = True, calibration: bool = True
) -> PooledModel:
    """The options switch parts off, to show what each adds."""
    if not network and not regression:
        raise InputError("auto needs its network or its regression. Switch off only one of them.")
    parts = Parts(network, regression, calendar, calibration)
    return PooledModel("auto", partial(_forecast, parts), largest_pool=LARGEST_POOL)


def _forecast(
    parts: Parts,
    histories: Sequence[History],
    horizons: Sequence[Ints],
    levels: Floats,
    rng: np.random.Generator,
) -> list[Prediction]:
    predictions: dict[int, Prediction] = {}
    for pool in pools(histories):
        made = _forecast_pool(parts, [histories[i] for i in pool], [horizons[i] for i in pool], levels)
        predictions.update(zip(pool.tolist(), made, strict=True))
    return [predictions[i] for i in range(len(histories))]


def _forecast_pool(
    parts: Parts, histories: Sequence[History], horizons: Sequence[Ints], levels: Floats
) -> list[Prediction]:
    units = np.array([unit_of(history.values, history.is_count) for history in histories])
    grid = grid_of(histories, units)
    grid = grid if parts.calendar else replace(grid, end=None)
    grid, calendar = adjusted(grid, histories[0].holidays, int(max(map(max, horizons))))
    hindcasts, median, signals = with_signals(Hindcasts.of(grid), histories, partial(_median, parts))
    changes, errors, parameters = _calibrated(hindcasts, median, parts)
    changes = _with_constants(hindcasts, changes)
    to_levels = quantile_weights(LEVELS, np.clip(levels, _EXTREME_LEVEL, 1 - _EXTREME_LEVEL), tail_pieces=1)
    predictions = []
    for i, (history, steps, row) in enumerate(zip(histories, horizons, hindcasts.now, strict=True)):
        logs = hindcasts.view.level[row] + _at_steps(changes[i], steps, grid.step) @ to_levels
        factors = (
            units[i] * hindcasts.view.weekdays[row, steps % grid.week] * calendar[i, grid.last[i] + steps]
        )
        values = np.maximum(np.expm1(logs), 0) * factors[:, None]
        past = errors[i, : grid.last[i] + 1][-len(history) :]
        predictions.append(
            Prediction(
                np.rint(values) if history.is_count else values,
                {**parameters, **signals.parameters},
                (*_notes(history.values), *signals.notes),
                past_errors=np.concatenate([np.full(len(history) - len(past), np.nan), past]),
            )
        )
    return predictions


def _median(parts: Parts, hindcasts: Hindcasts) -> Floats:
    if not parts.regression:
        return hindcasts.median
    weight = regression_weight(hindcasts) if parts.network else 1
    return hindcasts.median + weight * (regressed_median(hindcasts) - hindcasts.median)


def _calibrated(
    hindcasts: Hindcasts, median: Floats, parts: Parts
) -> tuple[Floats, Floats, dict[str, Estimate]]:
    """The networks' intervals around `median`, stretched by its past errors.

    Returns:
        Quantiles of log change, shaped (series, horizons, levels); standardised errors a week ahead by
        target date, shaped (series, time); and what was fitted for two weeks ahead.
    """
    now, fitted = hindcasts.now, {}
    around = hindcasts.quantiles[now] - hindcasts.median[now, :, None]
    if parts.regression:
        fitted["weight of the regression"] = np.maximum(regression_weight(hindcasts), not parts.network)
    errors = (hindcasts.outcomes - median) / hindcasts.spread
    if parts.calibration:
        stretch = error_scale(errors, hindcasts.weights(_HALF_LIFE), 1, _PRIOR_ERRORS, _LARGEST_ERROR)
        fitted["stretch of the intervals"] = stretch
        around, errors = around * stretch[:, None], errors / stretch
    # A spike after zeros leaves the networks very unsure, but hospitals do not fill without bound.
    excess = np.maximum(around - _FAR_ABOVE, 0)
    around += _FAR_ABOVE * np.tanh(excess / _FAR_ABOVE) - excess
    grid, rows = hindcasts.grid, hindcasts.rows
    by_date = np.full((len(now), grid.values.shape[1] + grid.week), np.nan)
    by_date[rows.series, rows.time + grid.week] = errors[:, hindcasts.horizon(1)]
    parameters = {
        name: Estimate(float(table[hindcasts.horizon(2)]), np.nan) for name, table in fitted.items()
    }
    return median[now, :, None] + around, by_date, parameters


def _with_constants(hindcasts: Hindcasts, changes: Floats) -> Floats:
    """A series that has never changed stays, with Poisson noise and a random walk.

    The networks have seen such series only as stalled reports, and would expect a jump either way.
    """
    grid, level = hindcasts.grid, hindcasts.view.level[hindcasts.now]
    constant = np.nanmax(grid.values, axis=1) == np.nanmin(grid.values, axis=1)
    constant &= (grid.seen.sum(axis=1) > 1) & (level > _SMALL_LEVEL)
    spread = np.sqrt(np.exp(-level)[:, None] + _DRIFT**2 * hindcasts.weeks_ahead)
    return np.where(constant[:, None, None], spread[..., None] * ndtri(LEVELS), changes)


def _notes(values: Floats) -> list[str]:
    notes = []
    if np.isfinite(values).sum() < _FEW_VALUES:
        notes.append(f"there are fewer than {_FEW_VALUES} values, so it leans on simulated epidemics")
    if (values < 0).any():
        notes.append("negative values were read as zero")
    return notes


def _at_steps(changes: Floats, steps: Ints, step: int) -> Floats:
    """Linear between the networks' horizons. Past the last, the median holds and the spread grows by half."""
    knots = HORIZONS[step]
    within = np.column_stack([np.interp(steps, knots, column) for column in changes.T])
    median, beyond = within[:, [MIDDLE]], np.maximum(steps - knots[-1], 0)[:, None]
    return np.asarray(median + (1 + beyond / (beyond + knots[-1]) / 2) * (within - median))
