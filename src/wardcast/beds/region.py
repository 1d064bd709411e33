"""The data of a plan as it was known at the origin: its sites, measures and capacities."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from wardcast.assessment.assess import CENSUS
from wardcast.beds.measures import CENSUSES, MEASURE
from wardcast.data.findings import Finding, Key
from wardcast.data.panel import STAND_IN, Panel
from wardcast.errors import InputError
from wardcast.pipeline.capacity import Schedule, schedule_in
from wardcast.pipeline.places import NamedTotal, Places, find_places, with_every_level

_MOST_BAD_ROWS = 0.05  # of those with any patient: more, and the smaller census is not part of the larger


@dataclass(frozen=True)
class Region:
    origin: date
    places: Places
    sites: list[Key]
    panels: Mapping[
        str, Panel
    ]  # by measure, of the sites alone; each census has the admissions as a covariate
    schedule: Schedule  # the capacities in the data
    findings: list[Finding]

    @property
    def keys(self) -> tuple[str, ...]:
        """Of a series: those of its place, and then its measure."""
        return (*self.places.keys, MEASURE)

    @property
    def lead(self) -> Panel:
        return self.panels[_lead(self.panels)]

    @property
    def measures(self) -> list[str]:
        """Those that a plan shows, the largest census first. Admissions alone are turned into beds."""
        censuses = [measure for measure in CENSUSES if measure in self.panels] or ["beds"]
        return censuses + ["admissions"] * ("admissions" in self.panels)

    def observed(self) -> Panel:
        """The latest values, with `measure` as a key."""
        rows = pl.concat(
            panel.table.select(*self.places.keys, pl.lit(measure).alias(MEASURE), "date", "value")
            for measure, panel in self.panels.items()
            if measure != "discharges"
        )
        return Panel.from_rows(rows, self.keys)


def region_at(panel: Panel, origin: date, total: NamedTotal | None) -> Region | None:
    """From a panel whose last key is `measure`. None if it has no values up to the origin."""
    if not (panels := _by_measure(panel.as_of(origin))):
        return None
    everywhere = sorted({place for of_measure in panels.values() for place in of_measure.series})
    places = find_places(panels[_lead(panels)], total, everywhere)
    sites = [place for place in everywhere if place not in places.published]
    panels = {measure: places.sites_of(of_measure) for measure, of_measure in panels.items()}
    panels = {measure: of_sites for measure, of_sites in panels.items() if of_sites.has_values}
    findings = []
    is_reported = "admissions" in panels
    if not is_reported and {"beds", "discharges"} <= panels.keys():
        panels["admissions"] = _implied_admissions(panels["beds"], panels["discharges"])
        findings.append(Finding("Admissions were taken as the change in beds plus the discharges."))
    for flow, censuses in (("admissions", CENSUSES), ("discharges", ["beds"])):
        for census in panels.keys() & censuses if flow in panels else ():
            panels[census] = replace(panels[census], rows=_beside(panels[census], panels[flow], flow))
    if beds := panels.get("beds"):
        # Admissions that were worked out from the beds would only repeat their flaws.
        witness = beds if is_reported else replace(beds, rows=beds.rows.clear())
        panels = {name: replace(one, rows=_beside(one, witness, CENSUS)) for name, one in panels.items()}
    # Where the data has admissions alone, its capacity is still one of beds.
    largest = next((measure for measure in CENSUSES if measure in panels), "beds")
    schedule = schedule_in(panel, origin).with_columns(pl.col(MEASURE).replace("admissions", largest))
    return Region(origin, with_every_level(places, sites), sites, panels, schedule, findings)


def nesting(known: Region) -> tuple[dict[str, str], list[Finding]]:
    """For each census, the nearest larger one that includes it in the data; and notes on any that fail."""
    censuses = [measure for measure in CENSUSES if measure in known.panels]
    within, notes = {}, []
    for at, inner in enumerate(censuses):
        for outer in reversed(censuses[:at]):
            on = [*known.places.keys, "date"]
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
    return within, list(map(Finding, notes))


def _lead(panels: Mapping[str, Panel]) -> str:
    """The largest census, or else the admissions."""
    for measure in (*CENSUSES, "admissions"):
        if measure in panels:
            return measure
    raise InputError("A plan needs patients in beds or admissions. Pass --beds-col or --admissions-col.")


def _by_measure(panel: Panel) -> dict[str, Panel]:
    panels = {}
    for (measure,), rows in panel.rows.partition_by(MEASURE, as_dict=True, include_key=False).items():
        if rows["value"].is_not_null().any():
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
    if not panel.versioned and rows.select(on).equals(other.rows.select(on)):  # as when they share a table
        return rows.with_columns(other.rows["value"].alias(name))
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
