"""The default forecaster: a pretrained network, joined by a regression and calibrated at the origin."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from wardcast.data.arrays import Floats, Ints
from wardcast.errors import InputError
from wardcast.forecasters.auto.grid import Grid
from wardcast.forecasters.auto.network import HORIZONS, LEVELS, MIDDLE
from wardcast.forecasters.auto.record import Record
from wardcast.forecasters.auto.regression import regress
from wardcast.forecasters.interface import Estimate, History, PooledModel, Prediction

_POOL = 200  # the most series that learn from each other, which keeps time and memory in proportion
_FEW_VALUES = 20
_LARGEST_COUNT = 1e5
_PEAK_OF_RATES = 1e3
_CALIBRATION_HALF_LIFE = 26  # weeks
_PRIOR_ERRORS = 3  # independent past errors count as much as the network's own spread
_TYPICAL_MISS = 0.85  # the mean absolute error of a calibrated forecast, in spreads
_DAMPING_DAYS = 21


class Parts(NamedTuple):
    """Which parts are in use. Without the network, it still lends its spread to the regression."""

    network: bool = True
    regression: bool = True
    calibration: bool = True


def auto(network: bool = True, regression: bool = True, calibration: bool = True) -> PooledModel:
    """The options switch parts off, to show what each is worth."""
    if not network and not regression:
        raise InputError("auto needs its network or its regression. Switch off only one of them.")
    return PooledModel("auto", partial(_forecast, Parts(network, regression, calibration)))


def _forecast(
    parts: Parts,
    histories: Sequence[History],
    horizons: Sequence[Ints],
    levels: Floats,
    rng: np.random.Generator,
) -> list[Prediction]:
    predictions = []
    for pool in np.array_split(np.arange(len(histories)), -(-len(histories) // _POOL)):
        units = [_unit(histories[i].values) for i in pool]
        counts = [
            replace(histories[i], values=histories[i].values / u) for i, u in zip(pool, units, strict=True)
        ]
        record = Record.of(Grid.of(counts))
        changes, weight, stretch = combine(record, parts)
        for i, unit, row, own in zip(pool, units, record.now, changes, strict=True):
            history, steps = histories[i], horizons[i]
            offset = record.view.anchor[row] + record.view.weekdays[row, steps % record.grid.week]
            logs = offset[:, None] + _at_levels(_at_steps(own, steps, history.step), levels)
            quantiles = unit * np.maximum(np.expm1(logs), 0)
            predictions.append(
                Prediction(
                    np.rint(quantiles) if unit == 1 else quantiles,
                    _parameters(weight, stretch, history.step),
                    _notes(history),
                )
            )
    return predictions


def combine(record: Record, parts: Parts) -> tuple[Floats, Floats, Floats]:
    """Each series' quantiles of log change; by horizon, the regression's weight and the intervals' stretch."""
    centre, weight = record.median, np.zeros(len(record.weeks_ahead))
    if parts.regression:
        fitted, weight = regress(record)
        weight = weight if parts.network else np.ones_like(weight)
        centre = centre + weight * (fitted - centre)
    stretch = _stretch(record, centre) if parts.calibration else np.ones_like(weight)
    around = record.quantiles[record.now] - record.median[record.now, :, None]
    return centre[record.now, :, None] + stretch[:, None] * around, weight, stretch


def _stretch(record: Record, centre: Floats) -> Floats:
    """How much larger recent errors have been than the network expected."""
    misses = np.minimum(np.abs(np.nan_to_num(record.outcomes - centre)) / record.spread, 5) / _TYPICAL_MISS
    evidence = record.evidence(_CALIBRATION_HALF_LIFE)
    return np.asarray(
        ((evidence * misses).sum(axis=0) + _PRIOR_ERRORS) / (evidence.sum(axis=0) + _PRIOR_ERRORS)
    )


def _unit(values: Floats) -> float:
    """What to divide by to get counts of a size that the network knows: 1, but for rates and vast numbers."""
    known = values[values > 0]
    # The last values may be nowcasts, which are not whole.
    settled = known[: len(known) // 2 + 1]
    if not len(known) or (np.mean(settled % 1 == 0) > 0.9 and np.median(known) <= _LARGEST_COUNT):
        return 1
    return float(np.quantile(known, 0.9)) / _PEAK_OF_RATES


def _at_steps(changes: Floats, steps: Ints, step: int) -> Floats:
    """Between the network's horizons, interpolate. Past them, let the trend die away and the spread grow."""
    knots = HORIZONS[step]
    within = np.column_stack([np.interp(steps, knots, column) for column in changes.T])
    centre = within[:, [MIDDLE]]
    beyond = np.maximum(steps - knots[-1], 0)[:, None]
    slope = (changes[-1, MIDDLE] - changes[-2, MIDDLE]) / (knots[-1] - knots[-2])
    fading = _DAMPING_DAYS / step
    widening = 1 + 0.5 * beyond / (beyond + knots[-1])
    return np.asarray(centre - slope * fading * np.expm1(-beyond / fading) + widening * (within - centre))


def _at_levels(changes: Floats, levels: Floats) -> Floats:
    """Linear in the normal score between the network's levels, and on along the outermost pieces."""
    known, wanted = ndtri(LEVELS), ndtri(np.clip(levels, 1e-6, 1 - 1e-6))
    lower = np.clip(np.searchsorted(known, wanted) - 1, 0, len(known) - 2)
    along = (wanted - known[lower]) / np.diff(known)[lower]
    return np.asarray(changes[:, lower] + along * np.diff(changes)[:, lower])


def _parameters(weight: Floats, stretch: Floats, step: int) -> dict[str, Estimate]:
    fortnight = int(np.searchsorted(HORIZONS[step], 14 // step))
    return {
        "weight of the regression": Estimate(float(weight[fortnight]), np.nan),
        "stretch of the intervals": Estimate(float(stretch[fortnight]), np.nan),
    }


def _notes(history: History) -> tuple[str, ...]:
    notes = []
    if np.isfinite(history.values).sum() < _FEW_VALUES:
        notes.append(
            f"there are fewer than {_FEW_VALUES} values, so the forecast rests on simulated epidemics"
        )
    if (history.values < 0).any():
        notes.append("negative values were read as zero")
    return tuple(notes)
