"""One series on an even grid, as models see it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from wardcast.data.arrays import Floats, Ints
from wardcast.data.panel import STAND_IN, Kind, Panel


class Trend(NamedTuple):
    """Where a series stands at its last value, once noise and the weekday are taken out."""

    level: float  # the expected value on an average day, or in the week
    level_error: float  # the standard error of its logarithm
    growth: float  # of the level's logarithm, a day
    growth_error: float  # its standard error
    dispersion: float  # the variance of one value, as a multiple of the usual one at its level
    wander: float  # the variance that lasting shocks add to the level in a step, over that of one value
    unit: float  # what one person adds: 1 for counts
    weekdays: Floats  # factors for the last date and the steps after it, to the end of one week


@dataclass(frozen=True)
class History:
    """One series as known at the origin, on an even grid from its first value to its last.

    NaN marks a missing value or covariate. The arrays are read-only, since every model shares them.
    """

    values: Floats
    end: date  # the date of values[-1]
    step: int = 1  # days between values: 1 or 7
    key: tuple[str, ...] = ("all",)
    kind: Kind | None = None
    population: float | None = None
    covariates: Mapping[str, Floats] = field(default_factory=dict)  # each as long as values
    holidays: str | None = None  # the country whose public holidays apply
    trend: Trend | None = None  # from the assessment at the origin
    is_share: bool = False  # a percentage that cannot pass 100, as one of beds in use can
    counted: bool | None = None  # what the panel's unit and reports say; read it through `is_count`

    def __len__(self) -> int:
        return len(self.values)

    @property
    def is_count(self) -> bool:
        """Whether the series counts whole people. The values decide for a history that no panel made."""
        return mostly_whole(self.values) if self.counted is None else self.counted

    @property
    def ceiling(self) -> float | None:
        """What no value can exceed, if that is known."""
        return 100 if self.is_share else self.population

    def date_at(self, position: int) -> date:
        """The date of `values[position]`."""
        return self.end - timedelta(days=self.step * (len(self) - 1 - position))

    def head(self, count: int) -> Self:
        """The first `count` steps, less any missing values at their end: the history at an earlier origin."""
        count = int(np.flatnonzero(np.isfinite(self.values[:count]))[-1]) + 1
        return replace(
            self,
            values=self.values[:count],
            end=self.date_at(count - 1),
            covariates={name: values[:count] for name, values in self.covariates.items()},
            trend=None,
        )


def mostly_whole(values: Floats) -> bool:
    """Whether numbers look like counts. Most of them decide, since a corrected count may be a fraction."""
    fractions = np.count_nonzero(np.floor(values) < values)
    return bool(not fractions or 2 * fractions <= np.count_nonzero(np.isfinite(values) & (values != 0)))


def histories(known: Panel, holidays: str | None = None) -> list[History]:
    """The series of a panel that have any value. Pass `panel.as_of(origin)`."""
    table = known.table
    if table.is_empty():
        return []
    starts = known.series_numbers.search_sorted(pl.Series(range(len(known.series) + 1))).to_list()
    days = table["date"].to_physical().to_numpy().astype(np.int64)
    names = [name for name in ("value", "population", *known.covariates) if name in table.columns]
    columns = {name: table[name].to_numpy() for name in names}
    if STAND_IN in table.columns and STAND_IN not in known.keys:
        columns[STAND_IN] = table[STAND_IN].to_numpy()
    found = []
    for key, (start, stop) in zip(known.series, pairwise(starts), strict=True):
        rows = slice(start, stop)
        if np.isfinite(columns["value"][rows]).any():
            own = {name: column[rows] for name, column in columns.items()}
            found.append(_history(known, key, days[rows], own, holidays))
    return found


def _history(
    known: Panel, key: tuple[str, ...], days: Ints, columns: dict[str, Floats], holidays: str | None
) -> History:
    reported = np.isfinite(columns["value"]).nonzero()[0]
    rows: slice | Ints = slice(reported[0], reported[-1] + 1)
    times, last = days[rows] - days[reported[0]], days[reported[-1]]
    if known.step > 1:  # rows without a value may fall on other weekdays
        on_grid = np.flatnonzero(times % known.step == 0)
        rows, times = reported[0] + on_grid, times[on_grid] // known.step

    def gridded(column: Floats) -> Floats:
        values = np.full(times[-1] + 1, np.nan)
        values[times] = column[rows]
        values.flags.writeable = False
        return values

    population = columns.get("population", np.empty(0))
    population = population[np.isfinite(population)]
    covariates = {name: gridded(columns[name]) for name in known.covariates}
    # The middle of a suppressed range, such as 2.5 for "<5", is no sign of a rate.
    reports = columns["value"][columns["value"] != columns.get(STAND_IN, np.nan)]
    return History(
        values=gridded(columns["value"]),
        end=date(1970, 1, 1) + timedelta(days=int(last)),
        step=known.step,
        key=key,
        kind=known.kind,
        population=float(population[-1]) if len(population) else None,
        covariates={name: values for name, values in covariates.items() if np.isfinite(values).any()},
        holidays=holidays,
        is_share=known.unit == "percent" and known.kind != "occupancy" and not (columns["value"] > 100).any(),
        counted=known.unit is None and mostly_whole(reports),
    )
