"""Histories side by side on one calendar, and the smoothed tables that the models read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wardcast.data.arrays import Bools, Floats, Ints
from wardcast.data.panel import Kind
from wardcast.numerics.gaps import bridged, latest, moving_sum

YEAR_DAYS = 365.25
STALE_DAYS = 14  # a covariate that has been silent for longer counts as absent

_PRECISE_COUNT = 100  # a step; a peer with more is no more precise, and has no greater weight
_FASTEST_GROWTH = 0.2  # a day; faster change in a peer is taken for a flaw in its reports
_LEAST_MOBILITY = 0.02  # of normal, which keeps its logarithm finite
_LARGEST_FRACTION = 3  # a change in mobility beyond this is in percent
_NEGLIGIBLE = 1e-6


class Rows(NamedTuple):
    """Origins on a grid: for each, its series and its time."""

    series: Ints
    time: Ints

    def back(self, table: Floats, lags: Ints) -> Floats:
        """The table's values so many steps earlier, shaped (rows, lags). The first is held before that."""
        places = np.maximum(self.time[:, None] - lags, 0)
        return np.asarray(table.take(places + table.shape[1] * self.series[:, None]))

    def around(self, table: Floats, steps: Ints) -> Floats:
        """The table's values so many steps later, or earlier if negative; NaN outside it."""
        times = self.time[:, None] + steps
        inside = (times >= 0) & (times < table.shape[1])
        return np.where(inside, table.take(times * inside + table.shape[1] * self.series[:, None]), np.nan)


class Covariate(NamedTuple):
    """A series that may lead the value, shaped (series, time)."""

    logs: Floats  # the logarithm of the past week's mean, with gaps bridged
    newest: Ints  # the time of the newest value that a forecaster had then; −1 before the first

    def at(self, rows: Rows, step: int) -> tuple[Rows, Bools]:
        """The place of the newest value at each origin, and whether it is recent enough to use."""
        newest = self.newest[rows]
        fresh = (newest >= 0) & ((rows.time - newest) * step <= STALE_DAYS)
        return Rows(rows.series, np.maximum(newest, 0)), fresh


@dataclass(frozen=True)
class Grid:
    """Arrays shaped (series, time), with NaN where nothing is known.

    Attributes:
        values: counts, or rates that were rescaled to the size of counts.
        end: the date of the last column. None hides the calendar, and with it the earlier years.
        population: for each series; NaN if unknown.
        rescaled: for each series, whether its size is arbitrary, and so says nothing of its noise.
        covariates: by name, as `as_covariate` makes them.
    """

    values: Floats
    step: int
    end: date | None
    kind: Kind | None
    population: Floats
    rescaled: Bools
    covariates: Mapping[str, Covariate] = field(default_factory=dict)

    @property
    def week(self) -> int:
        """Steps in a week."""
        return 7 // self.step

    @cached_property
    def seen(self) -> Bools:
        return np.isfinite(self.values)

    @cached_property
    def first(self) -> Ints:
        return np.asarray(self.seen.argmax(axis=1))

    @cached_property
    def last(self) -> Ints:
        return np.asarray(self.seen.shape[1] - 1 - self.seen[:, ::-1].argmax(axis=1))

    @cached_property
    def level(self) -> Floats:
        """log(1 + the past week's mean), which no weekday pattern moves. Gaps are bridged."""
        logs = bridged(np.log1p(self.values))
        return logs if self.week == 1 else np.log1p(trailing_mean(np.expm1(logs), self.week))

    @cached_property
    def peers(self) -> Covariate | None:
        """For each series, a log index that grows as the other series do; None for a lone series.

        Its growth is the mean of the others', each weighted by the square root of its count.
        """
        if len(self.values) == 1:
            return None
        growth = np.diff(self.level, prepend=self.level[:, :1])
        lesser = np.minimum(self.level, self.level - growth)
        weight = np.sqrt(np.minimum(np.expm1(lesser), _PRECISE_COUNT)) * self.seen
        weight[np.arange(len(weight)), self.first] = 0
        weighted = weight * np.clip(growth, -_FASTEST_GROWTH * self.step, _FASTEST_GROWTH * self.step)
        others = weight.sum(axis=0) - weight
        mean = (weighted.sum(axis=0) - weighted) / np.maximum(others, _NEGLIGIBLE)
        return Covariate(np.cumsum(mean, axis=1), latest(others > _NEGLIGIBLE))

    def age(self, rows: Rows) -> Ints:
        """Steps since the series' first value."""
        return rows.time - self.first[rows.series]

    def days_from_new_year(self, rows: Rows) -> Floats:
        """Days since the nearest 1 January, from −183 to 183. Zeros where the calendar is hidden."""
        if self.end is None:
            return np.zeros(len(rows.time))
        days = self.end.timetuple().tm_yday - 1 - (self.values.shape[1] - 1 - rows.time) * self.step
        return from_new_year(days.astype(float))


def from_new_year(days: Floats) -> Floats:
    """Days since some 1 January, as days since the nearest one."""
    return (days + YEAR_DAYS / 2) % YEAR_DAYS - YEAR_DAYS / 2


def as_covariate(name: str, counts: Floats, step: int, delays: Ints) -> Covariate:
    """A covariate from its counts, or from mobility in any unit.

    `delays` are the steps by which each series' covariate arrives after its value. They apply to the
    past as well, so that hindcasts have no more of it than the forecast does.
    """
    known = _as_factor(counts) if name == "mobility" else np.where(counts >= 0, counts, np.nan)
    mean = trailing_mean(bridged(known), 1 if name == "infectious" else 7 // step)
    # A week of zeros more often means that reporting has stopped than that the disease has.
    usable = np.isfinite(known) & (mean > _NEGLIGIBLE)
    logs = bridged(np.log(np.where(usable, mean, np.nan) + (name != "mobility")))
    had = np.arange(counts.shape[1]) - delays[:, None]
    return Covariate(logs, np.where(had >= 0, np.take_along_axis(latest(usable), np.maximum(had, 0), 1), -1))


def trailing_mean(table: Floats, count: int) -> Floats:
    """The mean of the last `count` columns, as if the first had always held."""
    padded = np.concatenate([table[:, :1].repeat(count - 1, axis=1), table], axis=1)
    return moving_sum(padded, count) / count


def slopes(logs: Floats, weeks_back: Floats | Ints) -> Floats:
    """Growth a week between neighbouring columns, which lie ever further back."""
    return (logs[..., :-1] - logs[..., 1:]) / np.diff(weeks_back)


def _as_factor(mobility: Floats) -> Floats:
    """Mobility that reaches zero or less is a change from normal: a fraction, or else in percent."""
    is_change = (mobility <= 0).any(axis=1, keepdims=True)
    unit = np.where((np.abs(mobility) > _LARGEST_FRACTION).any(axis=1, keepdims=True), 100, 1)
    return np.where(is_change, np.maximum(1 + mobility / unit, _LEAST_MOBILITY), mobility)
