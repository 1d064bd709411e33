"""A census that stands still, or falls to 0, for so long that the screening believes it."""

import polars as pl
import pytest
from checks.test_places_and_capacities import BEDS, LEVELS, changed, column, lately, plan, region, warned

import wardcast


@pytest.mark.parametrize("days", [8, 20, 45])
@pytest.mark.parametrize("value", [0, 77])
def test_a_census_that_keeps_one_value_is_not_clear(days, value):
    result = plan(changed(region(), lately("Birch", days), beds=value))
    assert warned(result, "Birch")
    statuses = column(result, "capacity_status")
    assert [site for site in ("Birch", "Total", "Alder") if statuses[site] == "clear"] == ["Alder"]


def test_a_closed_site_is_not_counted_without_a_warning():
    rows = changed(region(), lately("Birch", 10), beds=0).filter(~lately("Birch", 9))
    assert warned(plan(rows), "Birch", "3 March 2025", "still counted")


def test_a_hospital_that_is_full_now_and_then_is_called_full():
    rows = region({"Birch": 90}).with_columns(BEDS.clip(0, 89), capacity=92)
    is_full = pl.int_range(pl.len()).reverse().is_in([1, 4, 9])
    assert warned(plan(changed(rows, is_full, beds=92)), "full", "turned away")
    assert not plan(changed(rows, is_full, beds=91)).run.warnings


def test_a_full_hospital_is_noticed_without_its_capacity():
    rows = region({"Birch": 90}).select("date", beds=BEDS.clip(0, 89))
    is_full = pl.int_range(pl.len()).reverse().is_in([1, 4, 5, 9])
    assert warned(plan(changed(rows, is_full, beds=92)), "exactly 92 patients", "full")
    assert not plan(changed(rows, is_full, beds=92 + pl.int_range(pl.len()) % 3)).run.warnings


def test_a_census_that_dwindles_to_zero_gets_no_warning():
    fading = (0.88 ** (pl.int_range(pl.len()).over("site") - 20).clip(0) * BEDS).round().cast(int)
    rows = changed(region(), pl.col("site") == "Birch", beds=fading)
    assert rows.filter(lately("Birch", 14))["beds"].max() == 0
    assert not warned(plan(rows), "zeros")


def test_a_long_stay_ward_may_stand_still():
    weekly = BEDS.first().over("site", (pl.col("date").max() - pl.col("date")).dt.total_days() // 7)
    rows = changed(region(LEVELS | {"Birch": 20}), pl.col("site") == "Birch", beds=weekly)
    assert not warned(plan(rows), "same number")


@pytest.mark.parametrize("days", [1, 2, 3])
def test_a_site_that_has_just_taken_over_another_is_noticed(days):
    silent = region().filter(~lately("Cedar", days))
    assert not plan(silent).run.warnings
    merged = changed(silent, lately("Birch", days), beds=BEDS + LEVELS["Cedar"])
    assert warned(plan(merged), "Birch", "Cedar", "merged")
    zeros = region().filter(lately("Cedar", days)).with_columns(beds=0 * BEDS)
    renamed = plan(wardcast.read_beds(pl.concat([merged, zeros]), rename="Cedar=Birch"))
    assert column(renamed, "latest_value")["Total"] == sum(LEVELS.values())
