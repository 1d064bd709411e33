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
from wardcast.forecasters.auto.calibration import calibrated
from wardcast.forecasters.auto.hindcasts import Hindcasts
from wardcast.forecasters.auto.network import LEVELS, MIDDLE
from wardcast.forecasters.auto.preparation import LARGEST_POOL, adjusted, grid_of, pools, unit_of
from wardcast.forecasters.auto.regression import first_move, regressed_median, regression_weight
from wardcast.forecasters.auto.signals import with_signals
from wardcast.forecasters.interface import Estimate, PooledModel, Prediction
from wardcast.numerics.calibration import drawn_in
from wardcast.numerics.quantiles import quantile_weights

_FEW_VALUES = 20
_SMALL_LEVEL = 3  # a log count, about 20; smaller counts may repeat by chance
_STILL = (0.87, 0.97)  # shares of unchanged steps: weekly values that are repeated daily stay under the first
_STILL_WEEKS = 2
_DRIFT = 0.1  # log, in a week: a cautious guess for a series that shows no variation of its own
_EXTREME_LEVEL = 1e-6  # levels of 0 and 1 are read as this far from them
_SCORES = ndtri(LEVELS)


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
    furthest = int(max(map(max, horizons)))
    grid, calendar = adjusted(grid, histories[0].holidays, furthest)
    hindcasts, median, signals = with_signals(
        Hindcasts.of(grid, furthest), histories, partial(_median, parts)
    )
    changes, errors, parameters = _calibrated(hindcasts, median, parts)
    changes = _with_constants(hindcasts, histories, changes)
    to_levels = quantile_weights(LEVELS, np.clip(levels, _EXTREME_LEVEL, 1 - _EXTREME_LEVEL), tail_pieces=1)
    predictions = []
    for i, (history, steps, row) in enumerate(zip(histories, horizons, hindcasts.now, strict=True)):
        days = grid.last[i] + steps
        change = _at_steps(changes[i], steps, hindcasts.steps, calendar.errors[i, days])
        logs = hindcasts.view.level[row] + change @ to_levels
        factors = units[i] * hindcasts.view.weekdays[row, steps % grid.week] * calendar.factors[i, days]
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
    median = hindcasts.median + weight * (regressed_median(hindcasts) - hindcasts.median)
    return median + first_move(hindcasts, median)


def _calibrated(
    hindcasts: Hindcasts, median: Floats, parts: Parts
) -> tuple[Floats, Floats, dict[str, Estimate]]:
    """The networks' intervals around `median`, calibrated by its past errors.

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
        around, stretch = calibrated(hindcasts, errors)
        fitted["stretch of the intervals"], errors = stretch, errors / stretch
    grid, rows = hindcasts.grid, hindcasts.rows
    by_date = np.full((len(now), grid.values.shape[1] + grid.week), np.nan)
    by_date[rows.series, rows.time + grid.week] = errors[:, hindcasts.horizon(1)]
    parameters = {
        name: Estimate(float(table[hindcasts.horizon(2)]), np.nan) for name, table in fitted.items()
    }
    return median[now, :, None] + drawn_in(around), by_date, parameters


def _with_constants(hindcasts: Hindcasts, histories: Sequence[History], changes: Floats) -> Floats:
    """A series that has hardly ever changed stays, with Poisson noise and a random walk.

    The networks have seen such series only as stalled reports, and would expect a jump either way.
    """
    grid, level = hindcasts.grid, hindcasts.view.level[hindcasts.now]
    weight = np.array([_stillness(h.values, grid.week) for h in histories]) * (level > _SMALL_LEVEL)
    spread = np.sqrt(np.exp(-level)[:, None] + _DRIFT**2 * hindcasts.weeks_ahead)
    return np.asarray(changes + weight[:, None, None] * (spread[..., None] * _SCORES - changes))


def _stillness(values: Floats, week: int) -> float:
    """From 0 for a series that moves, or has lately moved, to 1 for one that next to never has."""
    unchanged = np.diff(values[np.isfinite(values)]) == 0
    if not len(unchanged) or not unchanged[-_STILL_WEEKS * week :].all():
        return 0
    return float(np.interp(unchanged.mean(), _STILL, (0, 1)))


def _notes(values: Floats) -> list[str]:
    notes = []
    if np.isfinite(values).sum() < _FEW_VALUES:
        notes.append(f"there are fewer than {_FEW_VALUES} values, so it leans on simulated epidemics")
    if (values < 0).any():
        notes.append("negative values were read as zero")
    return notes


def _at_steps(changes: Floats, steps: Ints, knots: Ints, calendar_errors: Floats) -> Floats:
    """Linear between the networks' horizons, and widened by the calendar's errors.

    Past the last horizon, the median holds and the spread grows by up to half.
    """
    lower = np.clip(knots.searchsorted(steps) - 1, 0, len(knots) - 2)
    along = np.minimum((steps - knots[lower]) / (knots[lower + 1] - knots[lower]), 1)[:, None]
    within = (1 - along) * changes[lower] + along * changes[lower + 1]
    median, beyond = within[:, [MIDDLE]], np.maximum(steps - knots[-1], 0)[:, None]
    distances = (1 + beyond / (beyond + knots[-1]) / 2) * (within - median)
    return np.asarray(median + np.sign(_SCORES) * np.hypot(distances, calendar_errors[:, None] * _SCORES))
