"""The one list of checks of the data against what must be true in any hospital.

A check is a function of the `Evidence`. It yields a `Finding` for each note or warning, and raises a
`ChoiceError` or an `InputError` where the answer would be meaningless. The manual prints each check's name
with the first line of its docstring, which states the fact that it checks.
"""

from collections.abc import Callable, Iterable

from wardcast.checks import capacities, census, holidays, numbers, places, relations, reports, stays
from wardcast.checks.evidence import Evidence
from wardcast.data.findings import Finding
from wardcast.pipeline.outlook import Outlook

Check = Callable[[Evidence], Iterable[Finding]]

# Checks of any forecast, plans included.
OF_EVERY_FORECAST: tuple[Check, ...] = (
    stays.list_covers_the_origin,
    stays.every_place_has_open_stays,
    stays.every_place_still_admits,
    stays.open_stays_are_as_old_as_closed_ones,
    stays.midnight_shows_the_need,
    holidays.calendar_has_the_regions_holidays,
)

# Checks that only a plan needs. The earlier a check stands, the sooner its question or warning is shown.
OF_A_PLAN: tuple[Check, ...] = (
    numbers.places_are_no_measures,
    numbers.census_is_never_negative,
    numbers.measures_count_people,
    numbers.measures_are_no_running_totals,
    numbers.census_is_no_flow,
    numbers.admissions_are_no_census,
    numbers.census_is_no_capacity,
    relations.capacity_has_its_census,
    relations.unused_columns_are_no_census,
    census.beds_include_intensive_care,
    census.beds_are_not_only_intensive_care,
    census.census_is_not_every_case,
    census.census_is_not_what_is_filled,
    census.census_is_as_recent_as_its_file,
    relations.capacity_counts_all_beds,
    relations.capacity_is_not_repeated,
    relations.other_patients_are_counted,
    relations.censuses_are_nested,
    relations.stay_is_believable,
    relations.census_follows_its_flows,
)

# Checks that also need to know what was made of the data: the places, the capacities and the suspect reports.
OF_THE_OUTLOOK: tuple[Callable[[Evidence, Outlook], Iterable[Finding]], ...] = (
    places.sites_keep_their_names,
    places.sites_differ,
    places.sites_have_reported_lately,
    places.closed_sites_are_empty,
    reports.sites_report_their_own_patients,
    reports.census_keeps_moving,
    reports.census_does_not_leap,
    reports.census_has_no_ceiling,
    reports.hospital_does_not_empty_at_once,
    places.sites_have_a_history,
    places.sites_report_every_measure,
    places.totals_are_sums_of_their_parts,
    capacities.capacity_is_of_a_census,
    capacities.capacity_changes_seldom,
    capacities.census_is_near_capacity,
    capacities.hospital_is_not_full,
    capacities.reports_over_capacity_are_not_dismissed,
)


def run_checks(evidence: Evidence) -> list[Finding]:
    """What reading found, and then what each check finds."""
    checks = (*OF_A_PLAN, *OF_EVERY_FORECAST) if evidence.is_plan else OF_EVERY_FORECAST
    return [*evidence.panel.findings, *(finding for check in checks for finding in check(evidence))]


def check_outlook(evidence: Evidence, outlook: Outlook) -> list[Finding]:
    """What was assumed in making the outlook, and then what each of its checks finds."""
    return [*outlook.findings, *(finding for check in OF_THE_OUTLOOK for finding in check(evidence, outlook))]
