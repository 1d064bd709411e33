"""Checks that a plan's census counts all patients and no one else, going by the file's other columns."""

from collections.abc import Iterator
from datetime import timedelta
from itertools import product

import numpy as np
import polars as pl

from wardcast.checks.evidence import Evidence
from wardcast.checks.habits import could_be_census
from wardcast.checks.series import Recent, capacity_of, change, measure, option, unused_columns, value
from wardcast.data.findings import Finding
from wardcast.wording import day_text, quoted

_MOST, _NEARLY_ALL = 0.75, 0.9  # of the reports
_FEWEST, _COMPARED = 7, 200  # reports
_LONGEST_LAG = timedelta(weeks=4)  # of a census behind the other columns


def beds_include_intensive_care(evidence: Evidence) -> Iterator[Finding]:
    """The patients in hospital include those in intensive care, whom many files count apart."""
    beds = measure(evidence, "beds")
    if beds is None or beds.column.form == "sum" or evidence.panel.source.get("icu_col") == "none":
        return
    in_plan = measure(evidence, "icu")
    unused = (other for other in unused_columns(evidence) if other.column.care == "intensive")
    intensive = [in_plan] if in_plan else sorted(unused, key=lambda icu: -icu.rows["value"].sum())
    totals = ((icu, total) for icu in intensive if (total := _total_of(evidence, beds, icu)))
    units = [icu for icu in intensive if in_plan or could_be_census(icu)]
    if found := next(totals, None):
        icu, all_patients = found
        cause = f"{quoted(all_patients)} counts both {beds.name} and {icu.name}, so the first leaves out"
    elif not units:
        return
    elif beds.column.care == "ward":
        all_patients = f"{beds.column.name} + {units[0].column.name}"
        cause = f"{beds.name} has the name of ordinary wards, so it may leave out"
    else:
        # The larger counts of intensive care may be those of every illness.
        are_more = (pl.len() >= _FEWEST) & ((pl.col(" icu") > value).mean() > _NEARLY_ALL)
        is_in_doubt = not in_plan and beds.column.hint != "census"
        if is_in_doubt and beds.are_most(beds.beside(units[-1], " icu").places_where(are_more)):
            yield Finding(
                f"{beds.name} is below {units[-1].name}, so it may not count all the patients in hospital. "
                "Name those with --beds-col. If the two count different illnesses, pass --icu-col none.",
                True,
            )
        return
    capacity = capacity_of(evidence, beds)
    if capacity and capacity.column.care == "ward":
        yield Finding(f"{cause} the patients in intensive care. So does its capacity, {capacity.name}.")
        return
    yield Finding(
        f"{cause} the patients in intensive care. To plan these wards alone, pass {option('icu', 'none')}. "
        f"To plan all beds, pass {option('beds', all_patients)}.",
        True,
    )


def beds_are_not_only_intensive_care(evidence: Evidence) -> Iterator[Finding]:
    """Those in intensive care are only some of the patients in hospital."""
    beds = measure(evidence, "beds")
    if beds is None or beds.column.care != "intensive":
        return
    are_more = (pl.len() >= _FEWEST) & ((pl.col(" all") > value).mean() > _NEARLY_ALL)
    for other in unused_columns(evidence):
        column = other.column
        if column.hint not in ("census", "either") or column.care == "intensive":
            continue
        if could_be_census(other) and beds.are_most(beds.beside(other, " all").places_where(are_more)):
            yield Finding(
                f"{beds.name} has the name of intensive care, but was taken for all the patients in "
                f"hospital, which {other.name} could be. Pass {option('icu', beds.column.name)} instead, "
                f"with {option('beds', column.name)} if that is so.",
                True,
            )
            return


def census_is_not_every_case(evidence: Evidence) -> Iterator[Finding]:
    """Only some cases go to hospital. A count that gains every new case is that of all active cases."""
    beds, table = measure(evidence, "beds"), evidence.panel.unused_table
    if beds is None or beds.column.hint == "census" or evidence.panel.source.get("kind") == "occupancy":
        return
    unused = [column for column in evidence.panel.description.unused if column.name in table.columns]
    names, on = [column.name for column in unused], [*beds.keys, "date"]
    if len(names) < 2 or not set(on) <= set(table.columns):
        return
    # Cases, recoveries and deaths may each be given by the day or as a running total.
    rises = table.select(*on, pl.col(names).diff().over(beds.keys))
    rows = beds.rows.filter(change != 0).sort("date").tail(_COMPARED).select(*on, change)
    days = [rows.join(flows, on, "left", maintain_order="left").select(names) for flows in (table, rises)]
    flows = np.nan_to_num(np.hstack([day.to_numpy().astype(float) for day in days]))
    for column, gained in zip(unused * 2, flows.T, strict=True):
        if column.hint != "other" or len(rows) < 2 * _FEWEST or (gained < 0).mean() > 1 - _NEARLY_ALL:
            continue
        lost = gained - rows[" change"].to_numpy()
        for _ in ("recovered", "died"):
            left = np.column_stack([lost, lost[:, None] - flows])
            lost = left[:, np.abs(left).sum(axis=0).argmin()]
        if (lost == 0).mean() >= _MOST:
            yield Finding(
                f"{beds.name} gains every new case of {quoted(column.name)}, so it may count all who are "
                "ill, at home too. Name the patients in hospital with --beds-col. If all of these are in "
                "hospital, pass --kind occupancy.",
                True,
            )
            return


def census_is_not_what_is_filled(evidence: Evidence) -> Iterator[Finding]:
    """The percentage in use is the patients over the beds, which shows which column is which."""
    beds = measure(evidence, "beds")
    if beds is None or not beds.column.may_be_beds or evidence.panel.source.get("kind") == "occupancy":
        return
    unused = list(unused_columns(evidence))
    is_its_share = (100 * pl.col(" patients") / value - pl.col(" percent")).abs() <= 1
    is_filled = (pl.len() >= _FEWEST) & (is_its_share.mean() > _MOST) & (pl.col(" percent").mean() > 25)
    for share, patients in product((other for other in unused if other.column.hint == "share"), unused):
        rows = beds.beside(share, " percent").beside(patients, " patients").rows
        if patients is not share and rows.select(is_filled).item():
            yield Finding(
                f"{share.name} is {patients.name} as a percentage of {beds.name}, which may thus be the "
                f"number of beds. If so, pass {option('beds', patients.column.name)} "
                f"{option('capacity', beds.column.name)}. If it counts patients, pass --kind occupancy.",
                True,
            )
            return


def census_is_as_recent_as_its_file(evidence: Evidence) -> Iterator[Finding]:
    """A hospital that still reports other numbers still has patients, though their column has stopped."""
    lead = measure(evidence, "beds", "icu", "ventilated", "admissions")
    if lead is None or evidence.later_numbers is None:
        return
    # Rows that are filled in ahead, or by a formula, repeat one number.
    later = evidence.later_numbers.filter(pl.col("date") > evidence.origin)
    for column in evidence.panel.description.unused:
        if column.name not in later.columns or column.hint == "capacity":
            continue
        rows = later.drop_nulls(column.name)
        has_moved = pl.col(column.name).n_unique().over(evidence.panel.keys[:-1]) > 2
        end = rows.select(pl.max("date")).item()
        if end and end > evidence.origin + _LONGEST_LAG and rows.select(has_moved.any()).item():
            yield Finding(
                f"The plan starts from {day_text(evidence.origin)}, when {lead.name} ends, but "
                f"{quoted(column.name)} goes on to {day_text(end)}. If the "
                f"patients are now in another column, name it with {option(lead.column.part)}. To plan from "
                f"that earlier date, pass --as-of {evidence.origin}.",
                True,
            )
            return


def _total_of(evidence: Evidence, beds: Recent, icu: Recent) -> str | None:
    """An unused column that is the sum of the two, perhaps with a smaller third such as a step-down unit."""
    table = evidence.panel.unused_table
    names = [column.name for column in evidence.panel.description.unused if column.name in table.columns]
    on = [*beds.keys, "date"]
    if not names or not set(on) <= set(table.columns):
        return None
    both = beds.beside(icu, " icu").rows.filter(pl.col(" icu") > 0).sort("date").tail(_COMPARED)
    rows = both.select(*on, value.alias(" beds"), " icu").join(table, on)
    numbers = rows.select(names).to_numpy().astype(float)
    is_smaller = np.nansum(numbers, axis=0) < rows[" beds"].sum()
    thirds = numbers[:, is_smaller]
    slack = rows.select(" beds", " icu").min_horizontal().to_numpy() / 4  # their hours may differ
    for name, total in zip(names, numbers.T, strict=True):
        rest = total - (rows[" beds"] + rows[" icu"]).to_numpy()
        is_near = np.abs(rest) <= slack
        matches = max(is_near.sum(), (thirds == rest[:, None]).sum(axis=0).max(initial=0))
        if matches >= max(_FEWEST, _NEARLY_ALL * len(rows)):
            return name
    return None
