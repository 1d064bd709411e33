"""A census that is only a part of the patients, or that ends before its file does."""

import polars as pl
import pytest
from checks.test_columns_of_a_plan import (
    ADMISSIONS,
    BEDS,
    CAPACITY,
    ICU,
    advised,
    columns,
    only_warning,
    warnings,
)
from exports.region import simulate_region

from wardcast import ChoiceError, plan, read_beds
from wardcast.checks.evidence import Evidence
from wardcast.checks.numbers import census_is_no_flow


@pytest.fixture(scope="module")
def counts():
    return simulate_region(1, 3, 100, 20.0, None).counts


@pytest.mark.parametrize("named", [{}, {"icu_col": "intensive"}])
def test_a_column_that_is_wards_plus_intensive_care_holds_all_patients(counts, named):
    rows = columns(counts, x=BEDS - ICU, intensive=ICU, y=BEDS)
    text = only_warning(rows, beds_col="x", **named)
    assert advised(text) == {"beds_col": "y"}
    assert not warnings(rows, **advised(text), **named)
    assert not warnings(rows, beds_col="x", icu_col="none")


@pytest.mark.parametrize("name", ["ward", "Normalstation", "non_icu", "Area non critica"])
def test_ordinary_wards_are_added_to_intensive_care(counts, name):
    rows = columns(counts, **{name: BEDS - ICU}, icu=ICU)
    text = only_warning(rows, beds_col=name)
    assert advised(text) == {"beds_col": f"{name} + icu"}
    assert not warnings(rows, **advised(text))


def test_wards_may_be_planned_against_their_own_beds(counts):
    rows = columns(counts, ward_patients=BEDS - ICU, icu=ICU, ward_capacity=CAPACITY, all_capacity=CAPACITY)
    assert not warnings(rows, beds_col="ward_patients", capacity_col="ward_capacity")
    assert warnings(rows, beds_col="ward_patients", capacity_col="all_capacity")


def test_patients_at_home_are_not_missing_from_the_beds(counts):
    at_home = 3 * BEDS.reverse()
    assert not warnings(columns(counts, beds=BEDS, icu=ICU, home=at_home, active=BEDS + at_home))


def test_the_rise_of_a_running_total_is_no_census_however_smooth(counts):
    rows = columns(counts, x=BEDS, y=BEDS.cum_sum().over("site"))
    assert 'rise in "y"' in only_warning(rows, beds_col="x")
    assert not warnings(rows, beds_col="x", kind="occupancy")


@pytest.mark.parametrize(("later", "is_warned"), [(ADMISSIONS, True), (pl.lit(0), False)])
def test_a_census_that_ends_long_before_its_file(counts, later, is_warned):
    last = counts["date"].unique().sort()[50]
    rows = columns(counts, beds=pl.when(pl.col("date") <= last).then(BEDS), x=later)
    quickly = {"models": "baseline", "track_record": False, "workers": 1}
    assert any(f"--as-of {last}" in text for text in plan(rows, **quickly).run.warnings) == is_warned
    assert not plan(rows, as_of=last, **quickly).run.warnings


def test_the_first_answer_is_a_column_that_could_count_patients(counts):
    one = counts.filter(site="Alder")
    rows = columns(one, hospitalised=ADMISSIONS.cum_sum(), occupancy=BEDS / 7, patients=BEDS.diff(), x=BEDS)
    with pytest.raises(ChoiceError) as raised:
        read_beds(rows.with_columns(occupied=pl.col("occupancy")))
    assert raised.value.candidates[0].options == {"beds_col": "x"}


def test_each_answer_has_the_option_for_what_its_column_counts(counts):
    with pytest.raises(ChoiceError) as raised:
        read_beds(columns(counts, x=BEDS, critical=ICU, admitted=ADMISSIONS, discharged=ADMISSIONS))
    answers = [answer.options for answer in raised.value.candidates]
    assert answers == [{"beds_col": "x"}, {"icu_col": "critical"}, {"admissions_col": "admitted"}]


def test_a_total_may_also_hold_a_step_down_unit(counts):
    step_down = BEDS // 9
    rows = columns(counts, x=BEDS - ICU - step_down, z=step_down, icu=ICU, y=BEDS)
    assert advised(only_warning(rows, beds_col="x")) == {"beds_col": "y"}


def test_no_hospital_has_fewer_patients_than_its_intensive_care(counts):
    rows = columns(counts, x=BEDS, intensive=2 * BEDS.reverse().over("site") + BEDS)
    text = only_warning(rows, beds_col="x")
    assert 'below "intensive"' in text
    assert not warnings(rows, beds_col="x", **advised(text))


@pytest.mark.parametrize("as_given", [lambda flow: flow, lambda flow: flow.cum_sum().over("site")])
def test_active_cases_are_not_the_patients_in_hospital(counts, as_given):
    left = ADMISSIONS - BEDS.diff().over("site").fill_null(0)
    flows = {"cases_reported": ADMISSIONS, "y": left - left // 5, "z": left // 5}
    rows = columns(counts, x=BEDS, **{name: as_given(flow) for name, flow in flows.items()})
    text = only_warning(rows, beds_col="x")
    assert "every new case" in text
    assert not warnings(rows, beds_col="x", **advised(text))
    assert not warnings(rows.rename({"cases_reported": "admitted"}), beds_col="x")


def test_the_option_for_beds_is_given_the_number_of_beds(counts):
    opened = BEDS + 20 + ADMISSIONS // 4
    rows = columns(counts, total_beds=opened, x=BEDS, percent=(100 * BEDS / opened).round())
    assert "--beds-col x --capacity-col total_beds" in only_warning(rows, beds_col="total_beds")
    assert not warnings(rows, beds_col="total_beds", kind="occupancy")


def test_occupied_beds_are_no_capacity(counts):
    rows = columns(
        counts, x=BEDS // 5, occupied_beds=BEDS, inpatient_beds=CAPACITY + pl.int_range(pl.len()) % 3
    )
    assert "name of a number of patients" in only_warning(rows, beds_col="x", capacity_col="occupied_beds")
    assert not warnings(rows, beds_col="occupied_beds", capacity_col="inpatient_beds")


def test_deaths_are_not_a_place_beside_hospitalisations(counts):
    rows = columns(counts, hospitalisations=BEDS, deaths=ADMISSIONS // 9).unpivot(index=["date", "site"])
    with pytest.raises(ChoiceError, match="are measures"):
        read_beds(rows.rename({"variable": "x"}))


def test_intensive_care_is_not_all_the_beds(counts):
    rows = columns(counts, intensive=ICU, hospitalised=BEDS)
    assert "--icu-col intensive instead, with --beds-col hospitalised" in only_warning(
        rows, beds_col="intensive"
    )
    assert not warnings(rows, icu_col="intensive", beds_col="hospitalised")
    assert not warnings(rows.drop("hospitalised"), beds_col="intensive")


def test_weekly_hospitalisations_that_are_named_as_the_census_get_a_note(counts):
    weekly = columns(counts, hospitalised=BEDS).filter(pl.col("date").dt.weekday() == 7)
    panel = read_beds(weekly, beds_col="hospitalised")
    (note,) = census_is_no_flow(Evidence(panel, panel.latest, True))
    assert "each week's new admissions" in note.text
    assert not note.is_warning
