"""From histories to a grid: who is pooled with whom, in what unit, and without what patterns."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wardcast.data.arrays import Bools, Floats, Ints
from wardcast.data.history import History, mostly_whole
from wardcast.data.panel import COVARIATES
from wardcast.forecasters.auto.grid import STALE_DAYS, YEAR_DAYS, Covariate, Grid, as_covariate
from wardcast.forecasters.auto.holidays import holiday_errors, holiday_factors
from wardcast.forecasters.auto.seasons import YEARS
from wardcast.forecasters.auto.yearly import yearly_factors
from wardcast.numerics.gaps import latest
from wardcast.numerics.groups import even_groups
from wardcast.numerics.weekdays import latest_factors

SIZE_OF_RATES = 1e3  # the count that a high value of a rate is made, so that log(1 + x) is close to log x

LARGEST_POOL = 256  # series at most, which keeps time and memory in proportion
_ERRATIC = 20  # a series that mostly moves by a larger factor in one step
_LARGEST_COUNT = 1e5  # typical counts in training stay under this
_HIGH = 0.9  # the quantile that is a high value
_LASTING_WEEKS = 52
_DEEP_PATTERN = 0.5  # a weekday factor; a deeper pattern is a habit of reporting, plain in a few weeks
_SLIGHT = 0.02  # a log effect that hardly matters
_NEARLY_CLOSED = 0.3  # a holiday's factor, below which its count says little of the level


class Calendar(NamedTuple):
    """What weekdays, holidays and the time of year do to each day's count. Shaped (series, time)."""

    factors: Floats
    errors: Floats  # the standard deviations of their logarithms


def pools(histories: Sequence[History], broken_out: Bools) -> list[Ints]:
    """The positions of the series that learn from each other.

    Those that have broken out of a steady range form pools of their own. An erratic one is kept to itself.
    """
    moves = [np.abs(np.diff(np.log1p(h.values[h.values >= 0]))) for h in histories]
    erratic = np.array([2 * (move > np.log(_ERRATIC)).sum() > len(move) for move in moves])
    # The pipeline has cut them already, unless it also runs a model that needs larger pools.
    kinds = (np.flatnonzero(~erratic & alike) for alike in (~broken_out, broken_out))
    together = [group for kind in kinds for group in even_groups(kind, LARGEST_POOL)]
    return [*together, *np.flatnonzero(erratic)[:, None]]


def unit_of(values: Floats, is_count: bool) -> float:
    """What to divide by to get counts of a size that the networks know: 1, but for rates and vast numbers."""
    positive = values[values > 0]
    if not len(positive) or (is_count and 2 * (positive > _LARGEST_COUNT).sum() <= len(positive)):
        return 1
    return float(np.quantile(positive, _HIGH)) / SIZE_OF_RATES


def grid_of(histories: Sequence[History], units: Floats) -> Grid:
    """The histories over their `units`, with negative values read as zero."""
    values = np.maximum(aligned(histories, None), 0) / units[:, None]
    present = [name for name in COVARIATES if any(name in history.covariates for history in histories)]
    return Grid(
        values,
        histories[0].step,
        max(history.end for history in histories),
        histories[0].kind,
        np.array([history.population or np.nan for history in histories]),
        units != 1,
        {name: covariate_of(name, aligned(histories, name), values, histories[0].step) for name in present},
    )


def adjusted(grid: Grid, country: str | None, steps: int) -> tuple[Grid, Calendar]:
    """The grid without what the calendar explains, and that calendar for `steps` more days."""
    values, (series, length) = grid.values, grid.values.shape
    if grid.step > 1:
        return grid, Calendar(np.ones((series, length + steps)), np.zeros((series, length + steps)))
    # A year's data shows a faint pattern that the networks' eight weeks cannot tell from noise.
    lasting = latest_factors(values, _LASTING_WEEKS)
    lasting[lasting.min(axis=1) < _DEEP_PATTERN] = 1
    weekdays = lasting[:, (np.arange(length + steps) + 1 - length) % 7]
    holidays = holiday_factors(values, grid.end, steps, country) if grid.end else np.ones(weekdays.shape)
    closed = holidays[:, :length] < _NEARLY_CLOSED
    ordinary = values / np.where(closed, 1, holidays[:, :length])
    row, day = np.nonzero(closed & grid.seen)
    week_before = ordinary[row, np.where(day < 7, day, day - 7)]
    ordinary[row, day] = np.where(np.isnan(week_before), ordinary[row, day], week_before)
    ordinary /= weekdays[:, :length]
    # A date with an effect of its own must not get a share of its neighbours' as well.
    plain = np.where(np.abs(np.log(holidays[:, :length])) < _SLIGHT, ordinary, np.nan)
    yearly = yearly_factors(plain, steps) if grid.end else np.ones(weekdays.shape)
    calendar = Calendar(weekdays * holidays * yearly, holiday_errors(values, holidays))
    return replace(grid, values=ordinary / yearly[:, :length]), calendar


def aligned(histories: Sequence[History], covariate: str | None) -> Floats:
    """A covariate, or else the values, on one calendar that goes back as far as the networks look."""
    step, end = histories[0].step, max(history.end for history in histories)
    kept = [min(len(history), int((YEARS[step] + 0.5) * YEAR_DAYS / step)) for history in histories]
    lags = [(end - history.end).days // step for history in histories]
    length = max(count + lag for count, lag in zip(kept, lags, strict=True))
    table = np.full((len(histories), length), np.nan)
    for row, history, count, lag in zip(table, histories, kept, lags, strict=True):
        column = history.covariates.get(covariate) if covariate else history.values
        if column is not None:
            row[length - lag - count : length - lag] = column[-count:]
    return table


def covariate_of(name: str, table: Floats, values: Floats, step: int) -> Covariate:
    """A covariate in the size of counts, which has always been as late as it is now."""
    if name != "mobility":
        table = table / np.array([unit_of(row, mostly_whole(row)) for row in table])[:, None]
    delays = latest(np.isfinite(values))[:, -1] - latest(np.isfinite(table))[:, -1]
    return as_covariate(name, table, step, np.clip(delays, 0, STALE_DAYS // step + 1))
