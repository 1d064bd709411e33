"""The data of a plan, sorted out: a panel for each measure, the places, and which measures nest."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import polars as pl

from wardcast.beds.measures import CENSUSES, MEASURE
from wardcast.data.panel import STAND_IN, Panel
from wardcast.errors import InputError
from wardcast.pipeline.totals import TOTAL, find_total, mismatch, parse_total, summed
from wardcast.wording import quoted

_MOST_BAD_ROWS = 0.05  # of those with any patient: more, and the smaller census is not part of the larger


@dataclass(frozen=True)
class Region:
    """One place or several, without any series that is the sum of the others."""

    keys: tuple[str, ...]  # of a place
    panels: Mapping[str, Panel]  # by measure; each census has the admissions as a covariate
    total: tuple[str, ...]  # the key that the sum of several places gets

    @property
    def lead(self) -> Panel:
        """The largest census, or else the admissions."""
        return next(self.panels[measure] for measure in (*CENSUSES, "admissions") if measure in self.panels)

    def as_of(self, origin: date) -> Self:
        known = {measure: panel.as_of(origin) for measure, panel in self.panels.items()}
        return replace(self, panels={m: p for m, p in known.items() if p.rows["value"].is_not_null().any()})

    def observed(self, with_total: bool) -> Panel:
        """The latest values with `measure` as a key, and the total on the dates when every place reported."""
        keys = (*self.keys, MEASURE)
        rows = pl.concat(
            panel.table.select(*self.keys, pl.lit(measure).alias(MEASURE), "date", "value")
            for measure, panel in self.panels.items()
            if measure != "discharges"
        )
        if with_total:
            name = {key: pl.lit(value) for key, value in zip(self.keys, self.total, strict=True)}
            rows = pl.concat([rows, summed(rows, keys, [MEASURE]).with_columns(**name)], how="diagonal")
        return Panel.from_rows(rows, keys)


def region_of(panel: Panel, origin: date, total: str | None) -> tuple[Region, list[str]]:
    """From a panel whose last key is `measure`, with notes on what was assumed."""
    keys, notes = panel.keys[:-1], []
    panels = _by_measure(panel)
    if not (lead := [measure for measure in (*CENSUSES, "admissions") if measure in panels]):
        raise InputError("A plan needs patients in beds or admissions. Pass --beds-col or --admissions-col.")
    known = panels[lead[0]].as_of(origin)
    given = find_total(known) if total is None else parse_total(total, keys)
    if given is not None:
        if total is None:
            notes.append(
                f"{quoted(given.value)} was taken as the total of the other places. If it is a place of its "
                f"own, pass --total {given.column}=All."
            )
        notes += mismatch(known, given)
        panels = {measure: given.parts(own) for measure, own in panels.items()}
        if panels[lead[0]].rows.is_empty():
            raise InputError(f"--total names the only place, {quoted(given.value)}. Leave the option out.")
    if "admissions" not in panels and {"beds", "discharges"} <= panels.keys():
        panels["admissions"] = _implied_admissions(panels["beds"], panels["discharges"])
        notes.append("Admissions were taken as the change in beds plus the discharges.")
    if "admissions" in panels:
        for census in panels.keys() & CENSUSES:
            panels[census] = replace(
                panels[census], rows=_beside(panels[census], panels["admissions"], "admissions")
            )
    if {"beds", "discharges"} <= panels.keys():
        panels["beds"] = replace(
            panels["beds"], rows=_beside(panels["beds"], panels["discharges"], "discharges")
        )
    name = tuple(given.value if given and key == given.column else TOTAL for key in keys)
    return Region(keys, panels, name), notes


def nesting(known: Region) -> tuple[dict[str, str], list[str]]:
    """For each census, the nearest larger one that includes it in the data; and notes on any that fail."""
    censuses = [measure for measure in CENSUSES if measure in known.panels]
    within, notes = {}, []
    for at, inner in enumerate(censuses):
        for outer in reversed(censuses[:at]):
            on = [*known.keys, "date"]
            both = (
                known.panels[inner]
                .table.select(*on, "value")
                .join(known.panels[outer].table.select(*on, _outer="value"), on=on)
                .filter(pl.col("value") > 0, pl.col("_outer").is_not_null())
            )
            bad = int((both["value"] > both["_outer"]).sum())
            if bad <= _MOST_BAD_ROWS * len(both):
                within[inner] = outer
                break
            notes.append(
                f'"{inner}" is above "{outer}" in {bad:,} of {len(both):,} rows, so it was not taken as a '
                "part of it, and may exceed it in the plan too."
            )
    return within, notes


def _by_measure(panel: Panel) -> dict[str, Panel]:
    panels = {}
    for (measure,), rows in panel.rows.partition_by(MEASURE, as_dict=True, include_key=False).items():
        if rows["value"].is_not_null().any() or (
            STAND_IN in rows.columns and rows[STAND_IN].is_not_null().any()
        ):
            stays = (
                None
                if panel.stays is None or measure != "beds"
                else panel.stays.filter(measure="beds").drop(MEASURE)
            )
            is_census = measure in CENSUSES
            panels[str(measure)] = replace(
                panel,
                rows=rows,
                keys=panel.keys[:-1],
                kind="occupancy" if is_census else "admissions",
                stays=stays,
            )
    return panels


def _beside(panel: Panel, other: Panel, name: str) -> pl.DataFrame:
    """A panel's rows with another's values as a column, each in the version that was current then."""
    on = [*panel.keys, "date"]
    rows = panel.rows.drop(name, strict=False)
    if not panel.versioned:
        values = other.rows.select(*on, pl.col("value").alias(name))
        return rows.join(values, on=on, how="left", maintain_order="left")
    values = other.rows.select(*on, "as_of", pl.col("value").alias(name))
    return rows.join_asof(values, on="as_of", by=on, check_sortedness=False)


def _implied_admissions(beds: Panel, discharges: Panel) -> Panel:
    a_step_later = replace(beds, rows=beds.rows.with_columns(pl.col("date") + pl.duration(days=beds.step)))
    rows = _beside(replace(beds, rows=_beside(beds, a_step_later, "_before")), discharges, "_left")
    implied = (pl.col("value") - pl.col("_before") + pl.col("_left")).clip(0)
    rows = rows.with_columns(value=implied).drop("_before", "_left", "capacity", STAND_IN, strict=False)
    return replace(beds, rows=rows, kind="admissions", stays=None)
