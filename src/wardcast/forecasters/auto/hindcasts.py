"""The networks' forecasts from past origins, beside what happened, for all that is fitted at the origin."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from wardcast.data.arrays import Floats, Ints
from wardcast.forecasters.auto import network
from wardcast.forecasters.auto.grid import Grid, Rows
from wardcast.forecasters.auto.inputs import View, view

_MOST_ROWS = 5000  # in a pool, which bounds the cost
_MOST_ORIGINS = 300  # of one series
_CLOSEST = {1: 2, 7: 1}  # steps between origins; neighbouring days tell much the same
_LEAST_WEEKS = 3  # of data before a past origin
JUDGED_WEEKS = 4  # how far ahead inputs and signals are judged, whatever horizon is asked for
JUDGED_HALF_LIFE = 104  # weeks, of an outcome's weight in that judgement
_QUARTILES_APART = 1.349  # standard deviations
_LEAST_SPREAD = 1e-3


@dataclass(frozen=True)
class Hindcasts:
    """A row for each origin. Quantiles and outcomes are log changes from the past week's level."""

    grid: Grid
    rows: Rows
    view: View
    quantiles: Floats  # (rows, horizons, levels)
    outcomes: Floats  # (rows, horizons); NaN where not yet known
    spacing: Floats  # (rows,): the weeks between origins there
    left_out: tuple[str, ...] = ()  # the groups of inputs that misled the networks on this data

    @classmethod
    def of(cls, grid: Grid, furthest: int) -> Self:
        """At the networks' horizons, as far as it takes to reach `furthest` steps."""
        times = _origin_times(grid)
        chosen = np.zeros_like(grid.seen)
        chosen[:, times] = times - grid.first[:, None] >= _LEAST_WEEKS * grid.week
        chosen[np.arange(len(chosen)), grid.last] = True
        rows = Rows(*np.nonzero(chosen & grid.seen))
        steps = network.HORIZONS[grid.step]
        steps = steps[: steps.searchsorted(max(furthest, JUDGED_WEEKS * grid.week)) + 1]
        seen = view(grid, rows)
        outcomes = seen.changes(rows.around(grid.values, steps), steps)
        reported = grid.seen.any(axis=0).cumsum()[times]
        spacing = np.interp(rows.time, times, np.diff(reported, append=reported[-1] + 1)) / grid.week
        return cls(
            grid, rows, seen, network_quantiles(grid, rows, seen.matrix, len(steps)), outcomes, spacing
        )

    @cached_property
    def now(self) -> Ints:
        """The row of each series' last value."""
        return np.flatnonzero(self.rows.time == self.grid.last[self.rows.series])

    @cached_property
    def median(self) -> Floats:
        return self.quantiles[..., network.MIDDLE]

    @cached_property
    def spread(self) -> Floats:
        """A standard deviation, from the quartiles."""
        inner = self.quantiles[..., network.MIDDLE + 1] - self.quantiles[..., network.MIDDLE - 1]
        return np.asarray(inner / _QUARTILES_APART + _LEAST_SPREAD)

    @property
    def steps(self) -> Ints:
        return network.HORIZONS[self.grid.step][: self.outcomes.shape[1]]

    @cached_property
    def weeks_ahead(self) -> Floats:
        return self.steps / self.grid.week

    def horizon(self, weeks: int) -> int:
        """The column for so many weeks ahead."""
        return int(np.searchsorted(self.weeks_ahead, weeks))

    def weights(self, half_life: float) -> Floats:
        """Each outcome's effective sample size, shaped (rows, horizons), halving every so many weeks.

        It is min(spacing / horizon, 1) · tanh(level) / design effect: errors overlap in time over the
        length of the horizon, counts near zero teach little, and series err together.
        """
        weeks_old = (self.rows.time.max() - self.rows.time) / self.grid.week
        weight = 0.5 ** (weeks_old / half_life) * np.tanh(self.view.level) / self.design_effect
        independent = np.minimum(self.spacing[:, None] / np.maximum(self.weeks_ahead, 1), 1)
        return np.asarray(np.isfinite(self.outcomes) * weight[:, None] * independent)

    @cached_property
    def design_effect(self) -> float:
        """Kish's 1 + ρ(n − 1), from how often the errors of one origin share their sign."""
        signs = np.nan_to_num(np.sign(self.outcomes - self.median)[:, self.horizon(2)])
        together = np.bincount(self.rows.time, signs)
        return max(float(together @ together / max(signs @ signs, 1)), 1)


def network_quantiles(grid: Grid, rows: Rows, inputs: network.Singles, horizons: int) -> Floats:
    """The mean of the networks at each series' last value.

    At the past origins the first network stands for them all. It errs much as their mean does.
    """
    members, is_now = network.load(grid.step), rows.time == grid.last[rows.series]
    quantiles = network.forward(members[0], inputs)
    quantiles[is_now] = network.predict(members, inputs[is_now])
    return quantiles[:, :horizons].astype(float)


def _origin_times(grid: Grid) -> Ints:
    """Times with a report, in rising order. If there must be fewer, they thin out toward the past."""
    reported = np.flatnonzero(grid.seen.any(axis=0))
    last, closest = len(reported) - 1, _CLOSEST[grid.step]
    count = min(_MOST_ROWS // len(grid.values), _MOST_ORIGINS, last // closest + 1)
    number = np.arange(count)
    thinning = (last // closest + 1 - count) * (number / count) ** 2
    return reported[last - closest * (number + thinning.astype(np.int64))][::-1]
