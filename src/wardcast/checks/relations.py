"""Checks of a plan's columns against one another, and against the columns that were not used."""

from collections.abc import Iterator
from itertools import pairwise

import polars as pl

from wardcast.checks.evidence import Evidence
from wardcast.checks.habits import could_be_census, never_falling
from wardcast.checks.series import (
    Recent,
    capacity_of,
    change,
    measure,
    measures,
    option,
    unused_columns,
    value,
)
from wardcast.data.behaviour import share_their_capacity
from wardcast.data.findings import Finding
from wardcast.errors import Candidate, ChoiceError
from wardcast.options.words import command_words, shell_line
from wardcast.reading.measures import CENSUSES
from wardcast.wording import listed, quoted

_LATEST = 56  # reports of each place that are compared
_FEWEST = 7
_OFTEN, _NEARLY_ALL = 0.25, 0.9  # shares of the reports
_SHORTEST_STAY, _LONGEST_STAY = 1.1, 60  # nights; the same column twice gives 1
_UNEXPLAINED = 0.5  # of the admissions; transfers and infections in hospital add fewer patients than that
_MIRRORED = -0.6  # the correlation of the changes in free beds with those in patients, where some beds close
_WELL_FILLED = 0.7  # of a capacity

other_value, other_change = pl.col(" other"), pl.col(" other change")


def censuses_are_nested(evidence: Evidence) -> Iterator[Finding]:
    """Ventilated patients are among those in intensive care, who are among those in hospital."""
    for outer, inner in pairwise(measures(evidence, CENSUSES)):
        # Other wards ventilate a few patients too.
        slack = other_value.sqrt() + 1 if outer.column.part == "icu" else 0
        exceeds = (value > other_value + slack).tail(_LATEST)
        if places := inner.beside(outer, " other").places_where(
            (exceeds.mean() > _OFTEN) & (exceeds.sum() > 2)
        ):
            both = option(outer.column.part, f"{outer.column.name} + {inner.column.name}")
            yield inner.warning(
                places,
                f"{inner.name} is often above {outer.name}{{where}}, which should include those patients. "
                f"Check that the two are not swapped. If they are counted apart, pass {both}.",
            )


def stay_is_believable(evidence: Evidence) -> Iterator[Finding]:
    """The census divided by the daily admissions is the mean stay, which is from one night to two months."""
    beds, admissions = measure(evidence, "beds"), measure(evidence, "admissions")
    if not (beds and admissions) or never_falling(admissions):
        return
    nights, came = beds.step * value.tail(_LATEST).sum(), other_value.tail(_LATEST).sum().clip(0)
    chance, both = 3 * came.sqrt() + 3, beds.beside(admissions, " other")
    for condition, stay, cure in (
        (nights < _SHORTEST_STAY * came, "one night or less", "are not swapped"),
        (nights > _LONGEST_STAY * (came + chance), "over two months", "count the same patients"),
    ):
        is_telling = (pl.len() >= _FEWEST) & (pl.max_horizontal(nights, came) > _LATEST)
        if places := both.places_where(condition & is_telling):
            yield beds.warning(
                places,
                f"{beds.name} and {admissions.name} imply a mean stay of {stay}{{where}}. Check that they "
                f"{cure}, and that the admissions are those of each {'day' if beds.step == 1 else 'week'}. "
                f"To do without them, pass {option('admissions', 'none')}.",
            )


def census_follows_its_flows(evidence: Evidence) -> Iterator[Finding]:
    """A census rises by no more than the admissions allow, and about as many patients leave as come."""
    beds, admissions, discharges = (measure(evidence, name) for name in ("beds", "admissions", "discharges"))
    if not (beds and admissions) or never_falling(admissions):
        return
    # Admissions may be reported a day earlier or later than the census that shows them.
    allowed = pl.max_horizontal(other_value, other_value.shift(), other_value.shift(-1))
    follows = pl.col("date").diff().dt.total_days() == beds.step
    excess = (change - allowed - value.abs().sqrt()).filter(follows).tail(_LATEST).clip(0)
    is_unexplained = ((excess > 0).sum() > 3) & (
        excess.sum() > _UNEXPLAINED * other_value.tail(_LATEST).sum()
    )
    if places := beds.beside(admissions, " other").places_where(is_unexplained):
        yield beds.warning(
            places,
            f"{beds.name} often rises by far more than {admissions.name} allows{{where}}. Check that "
            "both count the same patients, and that the same hospitals report every day.",
        )
    if discharges and not never_falling(discharges):
        came, left = other_value.tail(_LATEST).sum(), pl.col(" left").tail(_LATEST).sum()
        should_leave = came - change.tail(_LATEST).sum()
        # Discharges may leave out deaths and transfers.
        is_off = (left > 3 * should_leave + _LATEST) | (3 * left + _LATEST < should_leave)
        if places := beds.beside(admissions, " other").beside(discharges, " left").places_where(is_off):
            yield beds.warning(
                places,
                f"{admissions.name} less {discharges.name} is far from the change in {beds.name}{{where}}. "
                f"Check what each counts, or do without the discharges: {option('discharges', 'none')}.",
            )


def capacity_counts_all_beds(evidence: Evidence) -> Iterator[Finding]:
    """A capacity stays the same when a patient comes. Free beds fall by one, and occupied beds rise."""
    for census in measures(evidence, CENSUSES):
        capacity = capacity_of(evidence, census)
        if capacity is None or capacity.column.form == "sum":
            continue
        both, part = census.beside(capacity, " other"), capacity.column.part
        moves = (other_change.count() >= _FEWEST) & ((other_change != 0).mean() > _OFTEN)
        mirrors = moves & (pl.corr(change, other_change, method="spearman").fill_nan(None) < _MIRRORED)
        is_free = mirrors if capacity.column.hint != "free" else (other_change != 0).any()
        whole = option(part, f"{census.column.name} + {capacity.column.name}")
        if census.are_most(places := both.places_where(is_free)):
            cause = f"{capacity.name} looks like the number of free beds, and was taken for all the beds."
            yield Finding(f"{cause} To add the occupied ones, pass {whole}.", True)
        elif (
            capacity.column.hint == "census" and not capacity.column.may_be_beds and could_be_census(capacity)
        ):
            yield Finding(
                f"{capacity.name} has the name of a number of patients, and moves like one, but was taken "
                f"for the beds that can be filled. Name those with {option(part)}, which may be a sum of the "
                "occupied and the free beds.",
                True,
            )
        elif census.are_most(
            places := both.places_where(moves & ((value > other_value).mean() > 1 - _OFTEN))
        ):
            yield census.warning(
                places,
                f"{capacity.name} changes often and is usually below {census.name}, as a capacity seldom is. "
                f"Check that the two are not swapped. If it counts free beds, pass {whole}.",
            )


def capacity_is_not_repeated(evidence: Evidence) -> Iterator[Finding]:
    """Groups of patients in one hospital, such as ages, share its beds and do not each have them all."""
    census = measure(evidence, *CENSUSES)
    capacity = census and capacity_of(evidence, census)
    if not (census and capacity) or len(census.keys) < 2:
        return
    newest = census.rows.drop_nulls("capacity").filter(pl.col("date") == pl.col("date").max())
    for key in census.keys:
        if share_their_capacity(newest, [other for other in census.keys if other != key]):
            yield Finding(
                f"{capacity.name} is the same for each {quoted(key)} of a place, and each was given all "
                "those beds. If they share the beds, add the groups up with --sum and --by, and give the "
                "capacity with --capacity-file.",
                True,
            )
            return


def capacity_has_its_census(evidence: Evidence) -> Iterator[Finding]:
    """A column that is only called the capacity is that of all beds, and needs the census of all beds."""
    census = measure(evidence, *CENSUSES)
    capacity = census and capacity_of(evidence, census)
    if (
        not (census and capacity)
        or census.column.part == "beds"
        or capacity.column.reason not in ("only", "no beds")
    ):
        return
    confirm = {
        f"{census.column.part}_col": census.column.name,
        f"{capacity.column.part}_col": capacity.column.name,
    }
    cure = f"If the capacity is for {census.name}, pass {shell_line(command_words(confirm))}."
    if capacity.column.reason == "only" and (larger := _larger_censuses(evidence, census)):
        raise ChoiceError(
            f"{capacity.name} is a number of beds, but the only patients found are those in {census.name}. "
            f"Name all patients in hospital with --beds-col, which {listed(larger, 'or')} could be. {cure}",
            "Which column holds all the patients in hospital?",
            "beds_col",
            [*(Candidate(name, {"beds_col": name}) for name in larger), Candidate("None of them", confirm)],
        )
    is_idle = bool(census.beside(capacity, " other").places_where(value.max() < other_value.last() / 2))
    text = f"{capacity.name} was taken as the capacity for the patients in {census.name}"
    yield Finding(f"{text}, since no column was taken for all patients in hospital. {cure}", is_idle)


def unused_columns_are_no_census(evidence: Evidence) -> Iterator[Finding]:
    """A column of numbers that could be the census, and was not used, needs a reason."""
    lead = measure(evidence, *CENSUSES, "admissions")
    if lead is None or (lead.column.reason == "option" and lead.column.part in CENSUSES):
        return
    if evidence.panel.source.get("beds_col"):  # it is "none"
        return
    if lead.column.part != "beds":
        names = _larger_censuses(evidence, lead)
        cause = f"The plan rests on {lead.name}"
    else:
        # A part of the patients moves less than all of them do, but patients move more than beds.
        moves_more = other_change.abs().sum() > 1.5 * change.abs().sum()
        fills = ((other_value <= value).mean() > _NEARLY_ALL) & (other_value.sum() > value.sum() / 3)
        names = _unused_where(evidence, lead, fills & moves_more)
        cause = f"{lead.name} was taken for patients, but changes as little as a number of beds"
    if names:
        yield Finding(
            f"{cause}. {listed(names, 'or', most=4)} could be the patients in hospital, and was not used. If "
            f"so, pass {option('beds', names[0])}. If not, pass {_confirmation(lead)}.",
            True,
        )


def other_patients_are_counted(evidence: Evidence) -> Iterator[Finding]:
    """A capacity is shared by all the patients who use those beds, whatever their illness."""
    for census in measures(evidence, CENSUSES):
        capacity = capacity_of(evidence, census)
        if capacity is None or census.column.form == "sum":
            continue
        beds = pl.col("capacity")
        is_roomy = (value / beds).median() < _WELL_FILLED
        for together, spelling in ((other_value, "{other}"), (value + other_value, "{census} + {other}")):
            # Free beds would fill the capacity exactly.
            fills = (together / beds).is_between(_WELL_FILLED, 1.05).mean() > 1 - _OFTEN
            fills &= ((value + other_value == beds).mean() < 0.5) & ((other_value == beds).mean() < 0.5)
            fills &= (other_value.max() > 100) | (beds.max() < 50)  # or else it may be the percentage in use
            if names := _unused_where(evidence, census, is_roomy & fills):
                patients = spelling.replace("{census}", census.column.name).replace("{other}", names[0])
                yield Finding(
                    f"{quoted(names[0])} was not used, and may count other patients in the beds of "
                    f"{capacity.name}. If so, the risk is understated: pass "
                    f"{option(census.column.part, patients)}.",
                    True,
                )
                break


def _larger_censuses(evidence: Evidence, smaller: Recent) -> list[str]:
    return _unused_where(
        evidence, smaller, ((other_value >= value).mean() > _NEARLY_ALL) & (other_value.sum() > value.sum())
    )


def _unused_where(evidence: Evidence, series: Recent, condition: pl.Expr) -> list[str]:
    """The unused columns that could be a census and, beside this one, meet a condition in most places."""
    return [
        other.column.name
        for other in unused_columns(evidence)
        if series.are_most(series.beside(other, " other").places_where((pl.len() >= _FEWEST) & condition))
        and could_be_census(other)
    ]


def _confirmation(series: Recent) -> str:
    """The option that says that no other column is the census."""
    is_census = series.column.part in CENSUSES
    return option(series.column.part, series.column.name) if is_census else option("beds", "none")
