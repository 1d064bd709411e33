"""The capacity of each series on each date: from the data, from options, and for totals from their parts."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import combinations
from typing import Self

import numpy as np
import polars as pl

from wardcast.data.arrays import Floats, Ints
from wardcast.data.findings import Finding, Key
from wardcast.data.panel import Panel, key_rows, same_as_neighbour, sort_rows
from wardcast.errors import InputError
from wardcast.pipeline.paths import Dates
from wardcast.pipeline.places import Totals

# The keys, `date` and `capacity`. A capacity holds from its date until the next.
Schedule = pl.DataFrame

ALWAYS = date(1, 1, 1)  # the start of a capacity that has no date


@dataclass(frozen=True)
class Capacities:
    keys: list[Key]
    dates: Dates  # the origin, and then the dates that are forecast after it
    values: Floats  # (series, dates); NaN where there is none

    @classmethod
    def of(
        cls, schedules: Sequence[Schedule], series: pl.DataFrame, totals: Totals, origin: date, dates: Dates
    ) -> Self:
        """`series` has the keys of the sites and of the totals. A later schedule overrules an earlier one."""
        dates = np.append(np.datetime64(origin), dates[dates > np.datetime64(origin)])
        values = np.full((len(series), len(dates)), np.nan)
        if any(map(len, schedules)):
            cells = series.join(pl.DataFrame({"date": dates}), how="cross", maintain_order="left_right")
            values = capacity_at(cells, schedules).to_numpy().reshape(values.shape).copy()
        return cls(series.rows(), dates, values).with_sums(totals)

    @cached_property
    def row_of(self) -> dict[Key, int]:
        return {key: row for row, key in enumerate(self.keys)}

    def rows(self, keys: Iterable[Key]) -> Ints:
        return np.array([self.row_of[key] for key in keys], np.int64)

    def on(self, keys: Sequence[Key], dates: Dates) -> Floats:
        return self.values[np.ix_(self.rows(keys), self.dates.searchsorted(dates))]

    def with_sums(self, totals: Totals) -> Self:
        """A total with no capacity of its own gets the sum of its parts', if all of them have one.

        Where only a region has a capacity, that stands for its sites in any wider total.
        """
        values = self.values.copy()
        regions: list[Key] = []
        for total, parts in totals.items():
            row, sites, pieces = self.row_of[total], set(parts), []
            if np.isnan(values[self.rows(parts)]).any():
                for region in reversed(regions):
                    if sites.issuperset(totals[region]):
                        sites -= set(totals[region])
                        pieces.append(region)
            sums = values[np.sort(self.rows([*sites, *pieces]))].sum(axis=0)
            values[row] = np.where(np.isnan(values[row]), sums, values[row])
            if np.isfinite(values[row]).any():
                regions.append(total)
        return replace(self, values=values)


def check_capacity(capacity: float) -> float:
    if not (math.isfinite(capacity) and capacity >= 0):
        raise InputError(f"--capacity is {capacity}. Pass a number of 0 or more.")
    return float(capacity)


def flat_schedule(series: pl.DataFrame, capacity: float) -> Schedule:
    return series.with_columns(date=ALWAYS, capacity=check_capacity(capacity))


def schedule_in(panel: Panel, origin: date) -> Schedule:
    """A panel's column of capacities, as far as it was known at the origin, with those planned for later.

    Without versions, nothing says when a row was written. A row after the origin then counts as a plan only
    if the data ends at the origin.
    """
    columns = [*panel.keys, "date", "capacity"]
    if "capacity" not in panel.rows.columns:
        return key_rows([], panel.keys).with_columns(date=ALWAYS, capacity=math.nan).clear()
    is_later = pl.col("date") > origin
    if panel.versioned:
        rows = panel.rows.filter(pl.col("as_of") <= origin)
        rows = rows.filter(~same_as_neighbour(rows, [*panel.keys, "date"], -1))
    else:
        ends_at_origin = panel.best_value.filter(is_later).is_null().all()
        rows = panel.rows.filter((panel.known_from <= origin) | (is_later & ends_at_origin))
    return rows.select(columns).drop_nulls("capacity")


def capacity_at(cells: pl.DataFrame, schedules: Sequence[Schedule]) -> pl.Series:
    """The capacity for each row of keys and `date`. The dates of each series must be in order."""
    keys, found = cells.drop("date").columns, pl.repeat(None, len(cells), dtype=pl.Float64, eager=True)
    for schedule in filter(len, schedules):
        in_order = sort_rows(schedule.select(*keys, "date", "capacity"), [*keys, "date"])
        found = cells.join_asof(in_order, on="date", by=keys, check_sortedness=False)["capacity"].fill_null(
            found
        )
    return found.alias("capacity")


def overruled(named: Mapping[str, Sequence[Schedule]], origin: date) -> list[Finding]:
    """A note for each source of capacities that a later one overrules with another number at the origin."""
    findings = []
    for (loser, lost), (winner, won) in combinations(named.items(), 2):
        if any(map(len, won)):
            series = pl.concat(schedule.drop("date", "capacity") for schedule in won).unique()
            cells = series.with_columns(date=origin)
            if count := int((capacity_at(cells, lost) != capacity_at(cells, won)).sum()):
                findings.append(Finding(f"{winner} overrules {loser} for {count:,} series."))
    return findings


def with_capacity(known: Panel, schedules: Sequence[Schedule]) -> Panel:
    """With a column of capacities, by which the assessment tells a full hospital from a frozen feed."""
    if not any(map(len, schedules)):
        return known
    capacity = capacity_at(known.rows.select(*known.keys, "date"), schedules)
    return replace(known, rows=known.rows.with_columns(capacity))
