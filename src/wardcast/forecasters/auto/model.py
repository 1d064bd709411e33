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
from wardcast.forecasters.auto import breaks
from wardcast.forecasters.auto.calibration import calibrated
from wardcast.forecasters.auto.hindcasts import Hindcasts
from wardcast.forecasters.auto.network import LEVELS, MIDDLE
from wardcast.forecasters.auto.preparation import LARGEST_POOL, adjusted, grid_of, pools, unit_of
from wardcast.forecasters.auto.selection import without_misleading_inputs
from wardcast.forecasters.auto.signals import with_signals
from wardcast.forecasters.auto.trees import tree_medians, weight_of_trees
from wardcast.forecasters.interface import Estimate, PooledModel, Prediction
from wardcast.numerics.calibration import drawn_in
from wardcast.numerics.quantiles import quantile_weights
from wardcast.numerics.weekdays import without_weekdays

_FEW_VALUES = 20
_FADE_FROM = 0.75  # of the trees' reach
_EXTREME_LEVEL = 1e-6  # levels of 0 and 1 are read as this far from them
_SCORES = ndtri(LEVELS)


class Parts(NamedTuple):
    """Which parts are in use. The regression is the trees'. The networks always lend their spread."""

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
    broken = np.array([breaks.has_broken_out(history) for history in histories])
    read = [breaks.last_weeks_of(h) if cut else h for h, cut in zip(histories, broken, strict=True)]
    predictions: dict[int, Prediction] = {}
    for pool in pools(read, broken):
        made = _forecast_pool(parts, [read[i] for i in pool], [horizons[i] for i in pool], levels)
        for i, prediction in zip(pool.tolist(), made, strict=True):
            notes = (*_notes(histories[i].values), *[breaks.NOTE] * int(broken[i]), *prediction.notes)
            predictions[i] = replace(prediction, notes=notes)
    return [predictions[i] for i in range(len(histories))]


def _forecast_pool(
    parts: Parts, histories: Sequence[History], horizons: Sequence[Ints], levels: Floats
) -> list[Prediction]:
    units = np.array([unit_of(history.values, history.is_count) for history in histories])
    grid = grid_of(histories, units)
    reported = grid if parts.calendar else replace(grid, end=None)
    furthest, country = int(max(map(max, horizons))), histories[0].holidays
    grid, calendar = adjusted(reported, country, furthest)
    hindcasts = without_misleading_inputs(Hindcasts.of(grid, furthest))
    hindcasts, median, signals = with_signals(hindcasts, histories)
    median = median if parts.network else median - hindcasts.median
    changes, errors, parameters = _calibrated(hindcasts, median, parts)
    weight = weight_of_trees(reported) if parts.regression else 0
    weight = weight if parts.network else float(weight > 0)
    trees = tree_medians(reported, country) if weight else None
    if parts.regression:
        parameters["weight of the regression"] = Estimate(0 if trees is None else weight, np.nan)
    parameters |= {f"weight of {group}": Estimate(0, np.nan) for group in hindcasts.left_out}
    to_levels = quantile_weights(LEVELS, np.clip(levels, _EXTREME_LEVEL, 1 - _EXTREME_LEVEL), tail_pieces=1)
    # These have a row for each series, and a column for each step that any of them asks for.
    asked, now = np.unique(np.concatenate(horizons)), hindcasts.now
    days = np.arange(len(histories))[:, None], grid.last[:, None] + asked
    changes = _at_steps(changes, asked, hindcasts.steps, calendar.errors[days])
    all_logs = hindcasts.view.level[now, None, None] + changes
    all_factors = hindcasts.view.weekdays[now[:, None], asked % grid.week] * calendar.factors[days]
    predictions = []
    for i, (history, steps) in enumerate(zip(histories, horizons, strict=True)):
        columns = asked.searchsorted(steps)
        logs, factors = all_logs[i, columns], all_factors[i, columns]
        if trees is not None:
            logs = _toward(logs, trees[i], factors, steps, weight)
        values = np.maximum(np.expm1(logs @ to_levels), 0) * units[i] * factors[:, None]
        past = errors[i, : grid.last[i] + 1][-len(history) :]
        predictions.append(
            Prediction(
                np.rint(values) if history.is_count else values,
                {**parameters, **signals.parameters},
                signals.notes,
                past_errors=np.concatenate([np.full(len(history) - len(past), np.nan), past]),
            )
        )
    return predictions


def _toward(logs: Floats, trees: Floats, factors: Floats, steps: Ints, weight: float) -> Floats:
    """Log quantiles shaped (steps, levels), moved part of the way to the trees' medians.

    The weight fades to nothing where the trees end. A day that is closed stays closed.
    """
    counts = np.maximum(np.expm1(trees[np.minimum(steps, len(trees)) - 1]), 0)
    gap = np.nan_to_num(np.log1p(without_weekdays(counts, factors)) - logs[:, MIDDLE])
    weights = np.interp(steps, (_FADE_FROM * len(trees), len(trees) + 1), (weight, 0))
    return np.asarray(logs + (weights * gap)[:, None])


def _calibrated(
    hindcasts: Hindcasts, median: Floats, parts: Parts
) -> tuple[Floats, Floats, dict[str, Estimate]]:
    """The networks' intervals around `median`, calibrated by its past errors.

    Returns:
        Quantiles of log change, shaped (series, horizons, levels); standardised errors a week ahead by
        target date, shaped (series, time); and what was fitted for two weeks ahead.
    """
    now, parameters = hindcasts.now, {}
    around = hindcasts.quantiles[now] - hindcasts.median[now, :, None]
    errors = (hindcasts.outcomes - median) / hindcasts.spread
    if parts.calibration:
        around, stretch = calibrated(hindcasts, errors)
        parameters["stretch of the intervals"] = Estimate(float(stretch[hindcasts.horizon(2)]), np.nan)
        errors = errors / stretch
    grid, rows = hindcasts.grid, hindcasts.rows
    by_date = np.full((len(now), grid.values.shape[1] + grid.week), np.nan)
    by_date[rows.series, rows.time + grid.week] = errors[:, hindcasts.horizon(1)]
    return median[now, :, None] + drawn_in(around), by_date, parameters


def _notes(values: Floats) -> list[str]:
    notes = []
    if np.isfinite(values).sum() < _FEW_VALUES:
        notes.append(f"there are fewer than {_FEW_VALUES} values, so it leans on simulated epidemics")
    if (values < 0).any():
        notes.append("negative values were read as zero")
    return notes


def _at_steps(changes: Floats, steps: Ints, knots: Ints, calendar_errors: Floats) -> Floats:
    """Shaped (series, steps, levels): linear between the horizons, and widened by the calendar's errors.

    Past the last horizon, the median holds and the spread grows by up to half.
    """
    lower = np.clip(knots.searchsorted(steps) - 1, 0, len(knots) - 2)
    along = np.minimum((steps - knots[lower]) / (knots[lower + 1] - knots[lower]), 1)[:, None]
    within = (1 - along) * changes[:, lower] + along * changes[:, lower + 1]
    median, beyond = within[..., [MIDDLE]], np.maximum(steps - knots[-1], 0)[:, None]
    distances = (1 + beyond / (beyond + knots[-1]) / 2) * (within - median)
    return np.asarray(median + np.sign(_SCORES) * np.hypot(distances, calendar_errors[..., None] * _SCORES))
