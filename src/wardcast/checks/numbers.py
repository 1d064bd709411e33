"""Checks that each measure of a plan is the kind of number that it was taken for."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from wardcast.checks.evidence import Evidence
from wardcast.checks.habits import (
    carries_over,
    could_be_census,
    moves_as_a_percentage,
    never_falling,
    scatters,
    standing_still,
)
from wardcast.checks.series import Recent, capacity_of, measure, measures, option, unused_columns, value
from wardcast.data.behaviour import only_rises
from wardcast.data.findings import Finding
from wardcast.data.history import mostly_whole
from wardcast.errors import Candidate, ChoiceError, InputError
from wardcast.reading.measures import CENSUSES, FLOWS, ask_for_label
from wardcast.wording import listed, quoted

_OFTEN = 0.05  # of the values; corrections are rarer
_NEARLY_ALL = 0.9
_LONGEST_WAVE = 150  # days for which no census has risen without a fall
_SOME_PLACES = 0.15  # their share
_HIGHEST_PERCENT = 120
_MOST_MEASURES = 12  # labels in a column that could be one of measures


def census_is_never_negative(evidence: Evidence) -> Iterator[Finding]:
    """A census is never negative, as its change from the day before often is."""
    for census in measures(evidence, CENSUSES):
        negative = census.rows.filter(value < 0)["value"]
        # One negative number that recurs is a code for not known, unless it is a third of the values.
        share = _OFTEN if negative.n_unique() > 1 else 1 / 3
        if len(negative) > max(2, share * int((census.rows["value"] != 0).sum())):
            raise _ask_for_level(evidence, census)
        if places := census.places_where((value.tail(7) < 0).any()):
            yield census.warning(
                places,
                f"{census.name} has lately been negative{{where}}, which a number of patients never is. "
                "Correct it or, if that is a code for not known, pass it to --missing.",
            )


def measures_count_people(evidence: Evidence) -> Iterator[Finding]:
    """Patients come in whole numbers, unlike percentages, rates and averages."""
    if evidence.panel.source.get("unit") == "count":
        return
    for series in measures(evidence, (*CENSUSES, *FLOWS)):
        column, has_fractions = series.column, not mostly_whole(series.rows["value"].to_numpy())
        cure = f"Name a column of counts with {option(column.part)}. If these are counts, pass --unit count."
        if column.unit == "percent" or (column.unit and has_fractions):
            raise InputError(
                f"{series.name} holds {'percentages' if column.unit == 'percent' else 'rates'}, which "
                f"forecast can take, but a plan needs numbers of patients. {cure}"
            )
        if has_fractions and column.hint == "average":
            yield Finding(
                f"{series.name} is an average. It lags behind the day's count, and hides its peaks."
            )
        elif has_fractions:
            cause = "is not in whole numbers, so it may hold percentages or rates, not patients."
            yield Finding(f"{series.name} {cause} {cure}", True)
        elif column.part in CENSUSES and _could_be_percentages(series):
            cause = "stays near or below 100, and may hold percentages of the beds, not patients."
            yield Finding(f"{series.name} {cause} {cure}", True)


def measures_are_no_running_totals(evidence: Evidence) -> Iterator[Finding]:
    """A census falls now and then, and so do admissions and discharges. A running total does not."""
    admissions = measure(evidence, "admissions")
    for series in measures(evidence, (*CENSUSES, *FLOWS)):
        places = never_falling(series)
        if not places and not only_rises(series.rows[" change"]):
            continue
        name, is_census = series.column.name, series.column.part in CENSUSES
        if (
            is_census
            and admissions
            and not never_falling(admissions)
            and _lets_patients_go(series, admissions)
        ):
            continue
        cure = f"If it is cumulative, pass {option('cumulative', name)}."
        if is_census:
            cure = (
                f"If it is, name the patients who are present with {option(series.column.part)}. For "
                f"cumulative admissions, pass {option('admissions', name)} {option('cumulative', name)} and "
                "the mean stay with --stay."
            )
        text = f"{series.name} hardly ever falls{{where}}, so it may be a running total. {cure}"
        days = series.rows.select((pl.col("date").max() - pl.col("date").min()).dt.total_days()).item()
        if is_census and days >= _LONGEST_WAVE and series.are_most(places):
            raise InputError(text.replace("{where}", ""))
        # A short or steep rise may be that of an outbreak, and gets only a note.
        yield series.warning(places, text) if places else Finding(text.replace("{where}", ""))


def census_is_no_flow(evidence: Evidence) -> Iterator[Finding]:
    """Most of yesterday's patients are still there today, so a census scatters less than admissions do."""
    options = evidence.panel.source
    for census in measures(evidence, CENSUSES):
        column, cure, is_warning = census.column, "If not, pass --kind occupancy.", True
        is_named_as_census = f"{column.part}_col" in options
        # Weekly values do not show what they count, and --value-col does not say.
        is_open = column.hint == "either" or (column.hint is None and column.reason == "option")
        if scatters(census):
            why, cure = "scatters from day to day as new admissions do", "Or name the census with --beds-col."
        elif options.get("kind") == "occupancy":
            continue
        elif totals := _changing_by(evidence, census):
            why = f"is the rise in {quoted(totals[0])} from the report before, as a count of new events is"
        elif column.hint == "flow" and not carries_over(census):
            why = "has a name that speaks of new admissions or discharges"
        elif column.hint == "average" and (census.rows["value"] % 1 == 0).all():
            why = "seems to be a sum over several days"
        elif is_open and census.step == 7 and (not is_named_as_census or column.hint == "either"):
            why, is_warning = "could be each week's new admissions", not is_named_as_census
        else:
            continue
        is_the_value = not is_named_as_census and column.reason != "name"
        as_admissions = "--kind admissions" if is_the_value else option("admissions", column.name)
        yield Finding(
            f"{census.name} {why}, but was taken for the patients who are present. If it counts admissions, "
            f"pass {as_admissions} instead, and the mean stay with --stay. {cure}",
            is_warning,
        )


def admissions_are_no_census(evidence: Evidence) -> Iterator[Finding]:
    """Admissions scatter from day to day at least as much as chance makes them."""
    admissions = measure(evidence, *CENSUSES, "admissions")
    if admissions and admissions.column.part == "admissions" and carries_over(admissions, least=0.02):
        is_the_value = evidence.panel.source.get("kind") == "admissions"
        as_census = "--kind occupancy" if is_the_value else option("beds", admissions.column.name)
        yield Finding(
            f"{admissions.name} changes too smoothly for each day's new admissions. If it is a census, pass "
            f"{as_census} instead. If it is a sum over several days, name the daily "
            f"counts with {option('admissions')}.",
            True,
        )


def census_is_no_capacity(evidence: Evidence) -> Iterator[Finding]:
    """The number of patients changes on most days, and the number of beds seldom does."""
    for census in measures(evidence, CENSUSES):
        part = census.column.part
        if census.column.hint == "free" or (
            census.column.hint == "capacity" and census.column.reason != "option"
        ):
            cause = f"{census.name} has the name of a number of beds, and was taken for the patients in them."
            yield Finding(f"{cause} Name the patients with {option(part)}.", True)
        # One unit that is always near its ceiling stands still too.
        elif len(still := standing_still(census)) > _SOME_PLACES * census.rows.n_unique(census.keys):
            moving = [other.column.name for other in unused_columns(evidence) if could_be_census(other)]
            such_as = f", which {quoted(moving[0])} could be" if moving else ""
            yield census.warning(
                still,
                f"{census.name} hardly ever changes{{where}}. If it is a number of beds, name the patients "
                f"with {option(part)}{such_as}. If a report is copied from day to day, empty the copies.",
            )


def places_are_no_measures(evidence: Evidence) -> Iterator[Finding]:
    """The places of a plan all count patients. A label that behaves otherwise is another measure."""
    census = measure(evidence, *CENSUSES)
    if census is None or capacity_of(evidence, census):
        return
    columns = evidence.panel.description.columns
    for key in [c.name for c in columns if c.part == "key" and c.reason in ("rows", "shape")]:
        if key not in census.keys or not 1 < census.rows[key].n_unique() <= _MOST_MEASURES:
            continue
        by_label = {
            str(label): replace(census, rows=rows)
            for (label,), rows in census.rows.partition_by(key, as_dict=True).items()
        }
        still = [label for label, series in by_label.items() if series.are_most(standing_still(series))]
        flows = [label for label, series in by_label.items() if scatters(series)]
        patients = [
            label
            for label, series in by_label.items()
            if label not in still and (series.step == 7 or carries_over(series))
        ]
        sizes = {label: series.rows["value"].sum() for label, series in by_label.items()}
        patients.sort(key=lambda label: -sizes[label])
        # Admissions are fewer than the patients. A total with parts missing on some days scatters too.
        flows = [label for label in flows if patients and sizes[label] < sizes[patients[0]]]
        flows += [label for label, series in by_label.items() if series.are_most(never_falling(series))]
        patients = [label for label in patients if label not in flows]
        if not (patients and (still or flows)):
            continue
        cause = (
            f"{listed(still or flows, most=4)} in {quoted(key)} behaves like "
            f"{'a number of beds' if still else 'a count of events'}, and was added to the patients as if it "
            "were a place."
        )
        question = ask_for_label(cause, patients, evidence.panel)
        if still:
            raise question
        yield Finding(str(question), True)


def _could_be_percentages(census: Recent) -> bool:
    """By its name, by how little it moves, or by being about the same in large and small hospitals."""
    if not (census.rows["value"] <= _HIGHEST_PERCENT).all():
        return False
    if census.column.hint == "share" or "capacity" not in census.rows.columns:
        return census.column.hint == "share"
    if census.column.part == "beds" and moves_as_a_percentage(census):
        return True
    sizes = census.rows.group_by(census.keys).agg(value.max(), pl.col("capacity").median()).drop_nulls()
    beds = pl.col("capacity")
    are_alike = (value.min() >= _HIGHEST_PERCENT / 2) & (
        beds.max() / beds.min() > 1.5 * value.max() / value.min()
    )
    return len(sizes) > 1 and bool(sizes.select(are_alike).item())


def _lets_patients_go(census: Recent, admissions: Recent) -> bool:
    """Whether it rose by clearly less than its admissions, as a census does in a long wave."""
    rows = census.beside(admissions, " came").rows.drop_nulls(" change")
    return census.column.part == "beds" and rows[" change"].sum() < 0.75 * float(rows[" came"].sum())


def _changing_by(evidence: Evidence, changes: Recent) -> list[str]:
    """The unused columns that change by these values from each report to the next."""
    matches = (value == pl.col(" level change")).filter(value != 0)
    nearly_always = (matches.count() > 2) & (matches.mean() >= _NEARLY_ALL)
    return [
        other.column.name
        for other in unused_columns(evidence)
        if changes.beside(other, " level").rows.select(nearly_always).item()
    ]


def _ask_for_level(evidence: Evidence, changes: Recent) -> InputError:
    if changes.column.is_running_total:
        return InputError(
            f"{changes.name} often falls, so it is no running total. Do not take its differences. If another "
            "column is one, name that with --cumulative-col, and leave out --cumulative."
        )
    part, levels = changes.column.part, _changing_by(evidence, changes)
    cause = f"{changes.name} is often negative, so it is a change from the report before and not a census."
    if not levels:
        return InputError(f"{cause} Name the number of patients with {option(part)}.")
    return ChoiceError(
        f"{cause} It is the change in {quoted(levels[0])}. Pass {option(part, levels[0])}.",
        "Which column holds the number of patients?",
        f"{part}_col",
        [Candidate(name, {f"{part}_col": name, "value_col": None}) for name in levels],
    )
