"""A capacity file follows the new names of places."""

from datetime import date

import polars as pl
import pytest
from samples import series

import wardcast
from wardcast.beds.capacities import read_capacities

DATA = pl.concat(series([50] * 30, name) for name in ("Ash", "Birch", "Cedar"))
JUNE, JULY = date(2021, 6, 1), date(2021, 7, 1)


@pytest.mark.parametrize(
    ("rename", "rows", "expected"),
    [
        (["Ash=New"], [("Ash", None, 60), ("Ash", JUNE, 70)], [60, 70]),
        (["Ash=New"], [("ASH", None, 60)], [60]),
        (["Ash=New"], [("Ash", None, 60), ("New", None, 65)], [65]),
        (["Ash=New"], [("Ash", None, 60), ("New", JUNE, 65), ("Ash", JULY, 0)], [60, 65, 65]),
        (["Ash=New", "Birch=New"], [("Ash", None, 60), ("Birch", None, 60), ("Ash", JUNE, 70)], [120, 130]),
    ],
)
def test_old_names_are_followed_and_added_up_unless_the_new_one_has_a_row(rename, rows, expected):
    file = pl.DataFrame([*rows, ("Cedar", JULY, 9)], ["location", "date", "beds"], orient="row")
    places = pl.DataFrame({"location": ["New", "Cedar"]})
    schedule, notes = read_capacities(file, places, ["beds"], wardcast.read(DATA, rename=rename))
    assert schedule.filter(location="New").sort("date")["capacity"].to_list() == expected
    assert schedule.filter(location="Cedar").select("date", "capacity").rows() == [(JULY, 9)]
    assert 'was read as "New"' in notes[-1]


def test_a_plan_and_a_folder_that_is_renamed_later_keep_the_capacity(tmp_path):
    file = pl.DataFrame({"location": ["Ash", "Birch", "Cedar"], "beds": [60, 70, 80]})
    options = {"capacity_file": file, "models": "baseline", "track_record": False, "workers": 1}
    data = DATA.rename({"value": "beds"})
    plan = wardcast.plan(wardcast.read_beds(data, rename="Ash=New"), **options)
    wardcast.track(tmp_path, data, **options)
    latest = wardcast.track(tmp_path, rename="Ash=New", workers=1).latest
    for outlook in (plan.outlook, pl.read_csv(latest / "outlook.csv")):
        found = dict(outlook.select("location", "capacity").rows())
        assert found == {"New": 60, "Birch": 70, "Cedar": 80, "Total": 210}
