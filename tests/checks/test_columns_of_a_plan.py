"""Columns that are not what they were taken for. Their names mean nothing, so only the values can tell."""

import shlex

import numpy as np
import polars as pl
import pytest
from exports.region import simulate_region

from wardcast import ChoiceError, InputError, read, read_beds
from wardcast.beds.measures import as_measures
from wardcast.checks import OF_A_PLAN
from wardcast.checks.evidence import Evidence
from wardcast.checks.numbers import measures_are_no_running_totals
from wardcast.checks.relations import other_patients_are_counted

BEDS, ICU, ADMISSIONS = pl.col("beds"), pl.col("icu"), pl.col("admissions")
CAPACITY = (1.2 * BEDS.max()).ceil().over("site")


@pytest.fixture(scope="module")
def counts():
    return simulate_region(1, 3, 100, 20.0, None).counts


def warnings(rows, origin=None, **options):
    panel = read_beds(rows, **options)
    origin = origin or panel.latest
    evidence = Evidence(panel.as_of(origin), origin, True)
    return [finding for check in OF_A_PLAN for finding in check(evidence) if finding.is_warning]


def only_warning(rows, **options):
    (warning,) = warnings(rows, **options)
    return warning.text


def advised(text):
    """The keyword of the last option that a sentence says to pass."""
    flag, name = shlex.split(text.rpartition("pass ")[2].removesuffix("."))
    return {flag[2:].replace("-", "_"): name}


def columns(counts, **named):
    return counts.select("date", "site", **named)


@pytest.mark.parametrize("seed", range(4))
def test_a_sound_region_gets_no_warning(seed):
    counts = simulate_region(seed, 3, 60, 4.0**seed / 2 + 1, [None, 0.05][seed % 2]).counts
    assert not warnings(counts.with_columns(capacity=CAPACITY, x=CAPACITY - BEDS, y=ADMISSIONS.cum_sum()))


@pytest.mark.parametrize(
    ("numbers", "words"),
    [
        (ADMISSIONS, "new admissions"),
        (pl.Series(np.random.default_rng(0).poisson(1.5, 300)), "new admissions"),
        (ADMISSIONS.cum_sum().over("site"), "running total"),
        ((100 * BEDS / CAPACITY).round(1), "percentages"),
        (CAPACITY, "number of beds"),
    ],
)
def test_what_is_no_census(counts, numbers, words):
    assert words in only_warning(columns(counts, x=numbers))


def test_only_the_user_can_say_what_weekly_values_or_sums_count(counts):
    weekly = columns(counts, x=BEDS).filter(pl.col("date").dt.weekday() == 7)
    assert "each week's new admissions" in only_warning(weekly, value_col="x")
    assert not warnings(weekly, beds_col="x")
    sums = columns(counts, last_7_days=ADMISSIONS.rolling_sum(7).over("site"))
    assert "sum over several days" in only_warning(sums)
    assert not warnings(sums, kind="occupancy")


def test_whole_percentages_are_alike_in_large_and_small_hospitals(counts):
    size = pl.col("site").replace_strict({"Alder": 120, "Birch": 300, "Cedar": 700})
    assert "percentages" in only_warning(columns(counts, x=(100 * BEDS / CAPACITY).round(), capacity=size))


def test_whole_percentages_of_one_large_hospital_move_too_little():
    counts = simulate_region(2, 1, 100, 60.0, None).counts
    rows = columns(counts, x=(100 * BEDS / CAPACITY).round(), capacity=CAPACITY)
    assert "percentages" in only_warning(rows)
    assert not warnings(rows, unit="count")
    small = simulate_region(2, 1, 100, 8.0, 0).counts
    assert not warnings(columns(small, x=BEDS - BEDS.max() + 95, capacity=400))


def test_a_short_running_total_gets_a_note_with_its_column(counts):
    rows = columns(counts, beds=BEDS, admissions=ADMISSIONS.cum_sum().over("site"))
    panel, origin = read_beds(rows), counts["date"][10]
    (note,) = measures_are_no_running_totals(Evidence(panel.as_of(origin), origin, True))
    assert (note.is_warning, advised(note.text)) == (False, {"cumulative_col": "admissions"})
    assert not any("never fall" in repair for repair in panel.repairs)


def test_a_panel_from_read_is_checked_against_its_unused_columns(counts):
    others = BEDS.reverse().over("site") + 100
    rows = columns(counts, x=BEDS + 100, y=others, capacity=(BEDS + 100 + others).max().over("site"))
    panel = as_measures(read(rows, value_col="x", capacity_col="capacity"))
    (warning,) = other_patients_are_counted(Evidence(panel, panel.latest, True))
    assert advised(warning.text) == {"beds_col": "x + y"}


def test_percentages_by_name_give_no_plan(counts):
    with pytest.raises(InputError, match="holds percentages"):
        warnings(columns(counts, pct=(100 * BEDS / CAPACITY).round()), beds_col="pct")


def test_a_daily_change_leads_to_its_census(counts):
    rows = columns(counts, beds=BEDS.diff().over("site"), y=BEDS)
    with pytest.raises(ChoiceError, match="often negative") as raised:
        warnings(rows)
    assert not warnings(rows, **raised.value.candidates[0].apply({}))


@pytest.mark.parametrize("flow", ["admissions", "discharges"])
def test_the_advice_for_a_running_total_names_its_column(counts, flow):
    rows = counts.with_columns(pl.col(flow).cum_sum().over("site")).rename({flow: "x y"})
    text = only_warning(rows, **{f"{flow}_col": "x y"})
    assert advised(text) == {"cumulative_col": "x y"}
    assert not warnings(rows, **{f"{flow}_col": "x y"}, **advised(text))


def test_cumulative_for_a_census_points_to_the_option_for_one_column(counts):
    with pytest.raises(InputError, match=r'"beds" often falls.*--cumulative-col'):
        warnings(columns(counts, beds=BEDS, admissions=ADMISSIONS.cum_sum().over("site")), cumulative=True)


def test_one_site_that_sends_running_totals_is_named(counts):
    total = pl.when(pl.col("site") == "Birch").then(ADMISSIONS.cum_sum().over("site")).otherwise(ADMISSIONS)
    (warning,) = warnings(columns(counts, beds=BEDS, admissions=total))
    assert warning.places == (("Birch",),)


def test_a_census_is_no_count_of_admissions(counts):
    assert "too smoothly" in only_warning(columns(counts, x=BEDS), admissions_col="x")


@pytest.mark.parametrize("capacity", [CAPACITY, CAPACITY + pl.int_range(pl.len()) % 3])
def test_beds_that_are_the_number_of_beds(counts, capacity):
    texts = [warning.text for warning in warnings(columns(counts, beds=capacity, x=BEDS))]
    assert texts
    assert all('"x"' in text for text in texts)


@pytest.mark.parametrize("room", [1, 3])
def test_free_beds_are_no_capacity(counts, room):
    rows = columns(counts, x=BEDS, y=room * CAPACITY - BEDS)
    text = only_warning(rows, beds_col="x", capacity_col="y")
    assert advised(text) == {"capacity_col": "x + y"}
    assert not warnings(rows, beds_col="x", **advised(text))


def test_other_patients_share_the_beds(counts):
    others = BEDS.reverse().over("site") + 100
    rows = columns(counts, x=BEDS + 100, y=others, capacity=(BEDS + 100 + others).max().over("site"))
    assert advised(only_warning(rows, beds_col="x")) == {"beds_col": "x + y"}


def test_ages_do_not_each_have_all_the_beds(counts):
    rows = columns(counts, old=BEDS - ICU, young=ICU, capacity=CAPACITY)
    rows = rows.unpivot(index=["date", "site", "capacity"], variable_name="age", value_name="beds")
    assert 'same for each "age"' in only_warning(rows)
    (warning,) = read_beds(rows, by="site", sum=True).findings
    assert "was added up too" in warning.text
    halves = rows.with_columns(capacity=pl.col("capacity") // 2 + pl.col("age").str.len_chars())
    assert not read_beds(halves, by="site", sum=True).findings


def test_intensive_care_is_within_the_hospital(counts):
    assert "swapped" in only_warning(columns(counts, beds=ICU, icu=BEDS))


def test_a_bare_capacity_needs_the_census_of_beds(counts):
    rows = columns(counts, x=BEDS, icu=ICU, capacity=CAPACITY)
    with pytest.raises(ChoiceError, match='"x" could be') as raised:
        warnings(rows)
    assert not warnings(rows, **raised.value.candidates[0].apply({}))
    assert "taken as the capacity" in only_warning(rows.drop("x"))
    assert not warnings(columns(counts, icu=ICU, capacity=ICU.max().over("site") + 2))


def test_a_column_that_could_be_the_census_needs_a_reason(counts):
    rows = columns(counts, x=BEDS, icu=ICU)
    text = only_warning(rows)
    assert '"x" could be the patients in hospital' in text
    assert not warnings(rows, **advised(text))


@pytest.mark.parametrize(
    ("measures", "words"),
    [
        ({"admissions": 10 * ADMISSIONS}, "one night or less"),
        ({"admissions": ADMISSIONS // 100}, "over two months"),
        ({"admissions": ADMISSIONS, "discharges": 5 * pl.col("discharges")}, "far from the change"),
        (
            {"beds": BEDS * (1 + pl.col("date").dt.weekday() // 4 % 2), "admissions": ADMISSIONS},
            "rises by far more",
        ),
    ],
)
def test_a_census_and_flows_that_do_not_fit(counts, measures, words):
    assert any(words in warning.text for warning in warnings(columns(counts, **{"beds": BEDS} | measures)))


def test_labels_of_measures_are_not_added_up_as_places(counts):
    rows = columns(counts, p=BEDS, q=CAPACITY).unpivot(index=["date", "site"], variable_name="k")
    with pytest.raises(ChoiceError, match='"q" in "k" behaves like a number of beds') as raised:
        warnings(rows)
    assert not warnings(rows, **raised.value.candidates[0].apply({}))


def test_later_rows_raise_no_warning(counts):
    origin = counts["date"][60]
    noise = pl.Series(np.random.default_rng(0).integers(-500, 500, len(counts)))
    later = pl.when(pl.col("date") > origin)
    assert not warnings(columns(counts, beds=later.then(noise).otherwise(BEDS), x=later.then(BEDS)), origin)
