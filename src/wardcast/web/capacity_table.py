"""The table of capacities: filled from a file or from stored options, and turned back into options."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from wardcast.beds.capacities import read_capacities
from wardcast.beds.measures import CENSUSES, MEASURE
from wardcast.beds.region import region_at
from wardcast.data.findings import Key
from wardcast.data.panel import Panel, key_rows, series_label
from wardcast.errors import InputError
from wardcast.pipeline.places import Places, find_places, with_every_level
from wardcast.reading.origins import parse_date
from wardcast.runs.files import write_files
from wardcast.runs.workbook import workbook
from wardcast.web.entries import DatedCapacity, Entries
from wardcast.web.fields import field_text, number
from wardcast.web.preview import MEASURES, has_measures

CAPACITY_FILE = "capacities.xlsx"  # a workbook, since its names stay exact and are never run as formulas
MOST_ROWS = 300  # that are shown as fields; more places take their capacities from a file


@dataclass(frozen=True)
class CapacityTable:
    panel: Panel

    @cached_property
    def _sites_and_totals(self) -> tuple[Sequence[Key], Places]:
        if has_measures(self.panel) and (region := region_at(self.panel, self.panel.latest, None)):
            return region.sites, region.places
        places = find_places(self.panel)
        sites = places.sites_of(self.panel).series
        return sites, with_every_level(places, sites)

    @cached_property
    def places(self) -> pl.DataFrame:
        """The sites, and then their totals. A total needs a capacity only if it is not the sum of theirs."""
        sites, places = self._sites_and_totals
        return key_rows([*sites, *places.totals], places.keys)

    @cached_property
    def names(self) -> list[str]:
        return [series_label(key) for key in self.places.iter_rows()]

    @cached_property
    def sites(self) -> list[str]:
        return [series_label(key) for key in self._sites_and_totals[0]]

    @property
    def labels(self) -> list[str]:
        """The names in the key columns, each of which may be renamed."""
        return sorted({label for key in self._sites_and_totals[0] for label in key})

    @property
    def is_shown(self) -> bool:
        return len(self.names) <= MOST_ROWS

    @cached_property
    def measures(self) -> dict[str, str]:
        """The table's columns, with their headings."""
        present = set(self.panel.rows[MEASURE].unique()) if has_measures(self.panel) else set()
        return {name: MEASURES[name] for name in [name for name in CENSUSES if name in present] or ["beds"]}

    @cached_property
    def in_data(self) -> dict[tuple[str, str], float]:
        """The latest capacities that the file itself gives, by place and measure."""
        if "capacity" not in self.panel.rows.columns:
            return {}
        latest = self.panel.as_of(self.panel.latest).table
        rows = latest.drop_nulls("capacity").group_by(self.panel.keys).last()
        if not has_measures(self.panel):
            rows = rows.with_columns(pl.lit("beds").alias(MEASURE))
        cells = rows.select(*self.places.columns, MEASURE, "capacity").iter_rows()
        return {(series_label(key), measure): size for *key, measure, size in cells}

    def unused(self, entries: Entries) -> list[str]:
        """The entries that this reading of the file has no place or measure for."""
        cells = [*entries.capacities, *((row.place, row.measure) for row in entries.dated)]
        return [
            f"{cell[0]} ({MEASURES.get(cell[1], cell[1])})"
            for cell in dict.fromkeys(cells)
            if not self._has(*cell)
        ]

    def filled(self, entries: Entries, capacity: float | Mapping[str, float]) -> Entries:
        """With the same capacities at every place."""
        by_measure = capacity if isinstance(capacity, Mapping) else {next(iter(self.measures)): capacity}
        cells = {
            (name, measure): field_text(size) for name in self.sites for measure, size in by_measure.items()
        }
        return replace(entries, capacities={**entries.capacities, **cells})

    def filled_from(self, entries: Entries, file: Path) -> tuple[Entries, list[str]]:
        """With the capacities of a file, matched by name; and notes on it."""
        schedule, notes = read_capacities(file, self.places, list(self.measures), self.panel)
        cells, dated = (
            dict(entries.capacities),
            {(row.place, row.measure, row.start): row for row in entries.dated},
        )
        for *key, measure, start, size in schedule.select(
            *self.places.columns, MEASURE, "date", "capacity"
        ).rows():
            place = series_label(key)
            if start == date.min:
                cells[place, measure] = field_text(size)
            else:
                dated[place, measure, str(start)] = DatedCapacity(
                    place, measure, field_text(size), str(start)
                )
        return replace(entries, capacities=cells, dated=tuple(dated.values())), notes

    def keywords(self, entries: Entries, new_path: Callable[[str], Path]) -> dict[str, Any]:
        """`capacity` where one number for each measure says it all, and otherwise `capacity_file`."""
        sizes: dict[tuple[str, date | None], dict[str, float]] = {}
        undated = [DatedCapacity(*cell, size) for cell, size in entries.capacities.items()]
        if any(not row.start for row in entries.dated):
            raise InputError("A change of capacity has no date. Enter the day from which it holds.")
        for row in (*undated, *entries.dated):
            if self._has(row.place, row.measure):
                subject = f"The capacity of {row.place}"
                start = parse_date(row.start, subject) if row.start else None
                if row.measure in (by_measure := sizes.setdefault((row.place, start), {})):
                    raise InputError(f"{subject} changes twice on {start}. Keep one of the two changes.")
                by_measure[row.measure] = number(row.size, subject)
        if not sizes:
            return {}
        first, is_dated = next(iter(sizes.values())), any(start for _, start in sizes)
        if sizes == {(name, None): first for name in self.sites}:
            return {"capacity": first}
        keys = dict(zip(self.names, self.places.iter_rows(named=True), strict=True))
        rows = [{**keys[place], "date": start, **by_measure} for (place, start), by_measure in sizes.items()]
        table = pl.DataFrame(rows, infer_schema_length=None)
        write_files(
            {
                (path := new_path(CAPACITY_FILE)): workbook(
                    {"Capacity": table if is_dated else table.drop("date")}
                )
            }
        )
        return {"capacity_file": str(path)}

    def _has(self, place: str, measure: str) -> bool:
        return measure in self.measures and place in self._name_set

    @cached_property
    def _name_set(self) -> set[str]:
        return set(self.names)
