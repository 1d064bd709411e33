"""What each column was taken to be; labels and sums as columns; codes beside names; renamed places."""

import json
from datetime import date

import numpy as np
import polars as pl
import pytest
from reading.sheets import csv, daily, day, values, xlsx

import wardcast
from wardcast import ChoiceError, InputError, read_beds
from wardcast.data.aliases import as_key, keyed_by
from wardcast.data.description import Description
from wardcast.data.description_table import description_table
from wardcast.web.columns import with_parts

WARD = csv(
    "date,in_hospital,icu,capacity,tests,notes",
    [(day(n), 100 + n, 10 + n, 115, 900 + n, "ok") for n in range(3)],
)


def parts(panel):
    return {column.name: (column.part, column.reason) for column in panel.description.columns}


def test_the_table_says_what_each_column_is_at_the_origin(write):
    panel = read_beds(write(WARD), beds_col="in_hospital")
    assert description_table(panel.as_of(day(1))).rows() == [
        ("date", "Dates", "Its name", ""),
        ("in_hospital", "Patients in hospital (a census)", "You named it", "101 on 2 January 2024"),
        ("capacity", "Capacity", "Its name", "115 on 2 January 2024"),
        ("icu", "Patients in intensive care (a census)", "Its name", "11 on 2 January 2024"),
        ("tests", "Not used", "", "901 on 2 January 2024"),
    ]
    assert Description.from_json(json.loads(json.dumps(panel.description.to_json()))) == panel.description


def test_tidy_prints_the_table_beside_its_csv(cli, write):
    outcome = cli("tidy", write(WARD), "--value-col", "in_hospital", "--cumulative")
    assert outcome.out.splitlines()[0] == "location,date,value"
    assert "from a running total" in outcome.err
    assert "Not used" in outcome.err


def test_tidy_prints_what_reading_warns_of(cli, write):
    rows = [(day(n), age, 20 + n, 90) for n in range(3) for age in ("old", "young")]
    outcome = cli("tidy", write(csv("date,age,value,beds", rows)), "--sum", "--capacity-col", "beds")
    assert 'Warning: "beds" is the same on each of the rows' in outcome.err


def test_an_unused_column_is_added_up_from_the_same_rows_as_the_values(load):
    sites = {"A": 1, "B": 2, "Total": 3}
    rows = [(day(n), site, size, 10 * size) for n in range(3) for site, size in sites.items()]
    panel = load(csv("date,site,value,tests", rows), sum=True)
    assert description_table(panel).row(-1) == ("tests", "Not used", "", "30 on 3 January 2024")


@pytest.mark.parametrize(
    "options", [{}, {"beds_col": "in_hospital"}, {"value_col": "in_hospital"}, {"icu_col": "icu"}]
)
def test_naming_one_column_keeps_the_others_and_capacity_is_of_beds(write, options):
    last = read_beds(write(WARD), **options).table.filter(date=day(2))
    assert last.select("measure", "value", "capacity").rows() == [("beds", 102, 115), ("icu", 12, None)]


@pytest.mark.parametrize("part", ["icu", "ventilated", "discharges"])
def test_naming_another_measure_keeps_the_census_that_is_found_by_its_name(write, part):
    panel = read_beds(write(WARD.replace("icu", "x")), **{f"{part}_col": "x"})
    assert (values(panel, measure="beds"), values(panel, measure=part)) == ([100, 101, 102], [10, 11, 12])


def test_choosing_the_admissions_on_the_page_keeps_the_census(write):
    path = write(csv("date,in_hospital,x", [(day(n), 100, 9) for n in range(3)]))
    options = with_parts({}, {"x": "admissions"}, read_beds(path))
    assert read_beds(path, **options).series == [("all", "admissions"), ("all", "beds")]


def test_a_capacity_that_is_named_beside_one_census_is_its_own(write):
    last = read_beds(write(WARD), icu_col="icu", capacity_col="capacity").table.filter(date=day(2))
    assert last.select("measure", "capacity").rows() == [("icu", 115)]


def test_the_capacity_of_all_beds_does_not_go_to_a_smaller_census(write):
    path = write(WARD.replace("in_hospital", "beds"))
    assert "capacity" not in read_beds(path, value_col="icu").rows.columns
    assert "capacity" not in read_beds(path, icu_col="icu", beds_col="none").rows.columns


@pytest.mark.parametrize(
    ("header", "census"),
    [
        ("Total beds,Occupied beds,Free beds", 2),
        ("Bed base,tests,in_hospital", 3),
        ("Betten,x,Belegte Betten", 3),
    ],
)
def test_the_one_name_that_says_occupied_is_the_census(write, header, census):
    assert values(read_beds(write(csv(f"date,{header}", [(day(0), 1, 2, 3)])))) == [census]


def test_none_leaves_a_column_out(write, load):
    text = csv("date,beds,icu,admissions", [(day(n), 9, 2, 1) for n in range(3)])
    assert read_beds(write(text), icu_col="none", admissions_col="none").series == [("all", "beds")]
    assert load(text, value_col="beds", admissions_col="none").covariates == ()


@pytest.mark.parametrize("empty", ["", "NA", "-"])
def test_an_empty_column_is_no_measure(write, empty):
    panel = read_beds(write(csv("date,sairaala,icu", [(day(n), 5, empty) for n in range(3)])))
    assert panel.series == [("all", "beds")]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("used + free", [30, None]),
        ("used+free", [30, None]),
        ("USED - Beds - closed + free", [27, None]),
        ("used − Beds - closed", [17, 18]),
        ("a + b", [1, 1]),
    ],
)
def test_a_sum_of_columns(load, name, expected):
    text = csv(
        "date,used,free,Beds - closed,a + b,a,b",
        [(day(0), 20, 10, 3, 1, 5, 5), (day(1), 21, -999, 3, 1, 5, 5)],
    )
    assert values(load(text, value_col=name)) == expected


def test_the_terms_of_a_sum_are_not_called_unused(load):
    meanings = dict(description_table(load(WARD, value_col="in_hospital - icu"))[:, :2].rows())
    assert [meanings[name] for name in ("in_hospital", "icu", "tests")] == [
        *["Part of a sum"] * 2,
        "Not used",
    ]


def test_a_sum_names_the_term_that_is_absent(refusal):
    message = refusal(WARD, value_col="icu + testz")
    assert 'no column "testz". Did you mean "tests"?' in message


LABELS = {"Occupied": 90, "Free": 10, "icu": 7}


def test_labels_in_the_rows_whatever_else_differs_between_them(write):
    rows = [
        (
            f"{n}{site}{label}",
            day(n),
            site,
            label,
            f"unit of {label}",
            "revised" * (label == "Free" and n == 1),
            size + n,
        )
        for n in range(4)
        for site in "AB"
        for label, size in LABELS.items()
    ]
    path = write(csv("row,date,site,what,unit,footnote,value", rows))
    panel = read_beds(path, beds_col="occupied", capacity_col="Occupied + Free")
    assert panel.table.filter(date=day(1)).select("site", "measure", "value", "capacity").rows() == [
        (site, *figures) for site in "AB" for figures in (("beds", 91, 102), ("icu", 8, None))
    ]
    assert [panel.description.column(part).form for part in ("beds", "capacity")] == ["label", "sum"]


def test_the_labels_of_a_column_called_measure_each_have_a_row_in_the_table(write):
    rows = [(day(n), label, size + n) for n in range(3) for label, size in (("Beds", 90), ("icu", 7))]
    assert description_table(read_beds(write(csv("date,measure,value", rows)))).rows()[1:] == [
        ("Beds", "Patients in hospital (a census)", "Its name, a label in the rows", "92 on 3 January 2024"),
        (
            "icu",
            "Patients in intensive care (a census)",
            "Its name, a label in the rows",
            "9 on 3 January 2024",
        ),
    ]


def test_a_label_in_another_case_is_the_same_measure(load):
    rows = [
        (day(n), label, 5) for n, used in enumerate(["Used", "used", "USED."]) for label in (used, "Free")
    ]
    assert values(load(csv("date,what,value", rows), value_col="Used + Free")) == [10] * 3


def test_labels_beside_dates_that_run_across(write):
    rows = [[site, label, *range(size, size + 4)] for site in "AB" for label, size in LABELS.items()]
    path = write(xlsx([["site", "what", *map(day, range(4))], *rows]), "data.xlsx")
    assert values(wardcast.read(path, value_col="Occupied - icu"), site="B") == [83] * 4


@pytest.mark.parametrize(
    "labels",
    [
        ("Beds occupied", "Beds available"),
        ("Hospitalised", "ICU"),
        ("covid hospitalised", "covid icu"),
        ("Admissions", "Discharges"),
        ("Staffed beds", "Staffed beds occupied"),
    ],
)
def test_labels_that_name_measures_are_not_added_up_by_a_plan_or_a_sum(write, labels):
    rows = [(day(n), site, label, 5) for n in range(4) for site in "AB" for label in labels]
    path = write(csv("date,site,what,value", rows))
    with pytest.raises(ChoiceError, match=r"--beds-col.*--by site --by what") as raised:
        read_beds(path)
    assert len(read_beds(path, **raised.value.candidates[-1].apply({})).series) == 4
    with pytest.raises(ChoiceError, match="different measures"):
        wardcast.read(path, by="site", sum=True)


def test_hospitals_beside_an_intensive_care_unit_are_places(write):
    sites = ("Royal Hospital", "Ospedale Maggiore", "Critical care")
    path = write(csv("date,site,value", [(day(n), site, 5) for n in range(4) for site in sites]))
    assert len(read_beds(path).series) == 3


def test_a_plan_offers_the_census_first_and_admissions_as_such(write):
    with pytest.raises(ChoiceError) as raised:
        read_beds(write(csv("date,erstaufnahmen,aktuell", [(day(0), 6, 100)])))
    answers = [answer.options for answer in raised.value.candidates]
    assert (answers[0], answers[-1]) == ({"beds_col": "aktuell"}, {"admissions_col": "erstaufnahmen"})


# Codes beside names

CODES = {"Alder": "01", "Birch": "06"}
CODED = csv(
    "date,fips,state,value",
    [(day(n), code, name, 20 + n % 3) for n in range(30) for name, code in CODES.items()],
)


def test_a_code_goes_with_its_name(load):
    panel = load(CODED)
    assert panel.keys == ("state",)
    assert dict(wardcast.tidy(panel).select("state", "fips").rows()) == CODES
    assert keyed_by(panel, ["fips"]).series == [("01",), ("06",)]
    assert as_key(panel.description.aliases, "fips", "06") == ("state", "Birch")
    assert "fips" not in load(CODED, by="state").rows.columns


def test_either_names_a_place_and_both_reach_the_outputs(write, tmp_path):
    path, quick = write(CODED), {"horizon": 2, "workers": 1, "models": "baseline"}
    capacities = write("fips,beds\n01,30\n06,40\n", "beds.csv")
    plan = wardcast.plan(
        path, capacity_file=capacities, what_if="06:capacity=+5", track_record=False, **quick
    )
    assert plan.what_if_outlook.select("state", "fips", "capacity").sort("capacity").rows() == [
        ("Alder", "01", 30),
        ("Birch", "06", 45),
        ("Total", "Total", 75),
    ]
    forecast = wardcast.forecast(path, total="fips=US", track_record=False, **quick)
    assert set(forecast.outlook["fips"]) == {"01", "06", "US"}
    backtest = wardcast.backtest(path, as_of=day(20), **quick)
    backtest.save(tmp_path / "run")
    assert set(backtest.scores["fips"]) == {"01", "06"}
    assert wardcast.score(tmp_path / "run", path).scores["wis"].sum() == pytest.approx(
        backtest.scores["wis"].sum()
    )


def test_a_tracked_folder_has_both(write, tmp_path):
    for lines in (41, 61):
        path = write("\n".join(CODED.splitlines()[:lines]))
        result = wardcast.track(
            tmp_path / "t", path, horizon=2, workers=1, models="baseline", track_record=False
        )
    assert len(result.scores)
    assert {"fips", "state"} <= set(pl.read_csv(result.latest / "outlook.csv").columns)


# Renamed places


def sites(**days):
    return csv("date,site,value", [(day(n), site, size) for site, (span, size) in days.items() for n in span])


@pytest.mark.parametrize("rename", ["Old=New", ["Old=Between", "Between=New"], {"Old": "New"}])
def test_a_renamed_place_is_one_series(load, rename):
    panel = load(sites(Old=(range(20), 5), New=(range(20, 24), 6), Other=(range(24), 1)), rename=rename)
    assert values(panel, site="New") == [5] * 20 + [6] * 4
    assert panel.series == [("New",), ("Other",)]


def test_merged_places_are_added_up_until_they_report_as_one(load):
    panel = load(sites(A=(range(20), 5), B=(range(20), 3), AB=(range(20, 24), 9)), rename=["A=AB", "B=AB"])
    assert values(panel) == [8] * 20 + [9] * 4


def test_a_merged_place_that_lacks_a_part_is_missing(load):
    assert values(load(sites(A=(range(22), 5), B=(range(20), 3)), rename="B=A")) == [8] * 20 + [None] * 2


def test_a_release_that_renames_the_past_does_not_count_it_twice(load):
    releases = [(2, "Old", 5), (3, "New", 6)]
    rows = [(day(n), day(last), site, size) for last, site, size in releases for n in range(last)]
    panel = load(csv("date,as_of,site,value", rows), by="site", rename="Old=New")
    assert (values(panel.as_of(day(2))), values(panel)) == ([5, 5], [6, 6, 6])


def test_stays_are_renamed_too(load):
    text = csv("site,admitted,discharged", [("A", day(0), None), ("B", day(1), None), ("B", day(2), None)])
    panel = load(text, by="site", rename="A=B")
    assert (values(panel), set(panel.stays["site"])) == ([1, 2, 3], {"B"})


@pytest.mark.parametrize(
    ("rename", "message"),
    [("Birh=X", 'Did you mean "Birch"'), ("Birch", "OLD=NEW"), (["Birch=X", "X=Birch"], "circle")],
)
def test_a_rename_that_cannot_be_right(load, rename, message):
    with pytest.raises(InputError, match=message):
        load(sites(Alder=(range(4), 1), Birch=(range(4), 1)), rename=rename)


# Later rows have no say


@pytest.mark.parametrize(("code", "later"), [(999, 120), (-99, -50)])
def test_a_code_for_not_known_is_judged_by_the_rows_before_it(load, code, later):
    assert values(load(daily([5, 6, 7, code, 8, later]))) == [5, 6, 7, None, 8, later]


def test_a_code_in_the_first_row_goes_by_the_first_values(load):
    assert values(load(daily([999, 5, 6, 7, 900, 999]))) == [None, 5, 6, 7, 900, 999]


def test_a_later_version_does_not_change_a_code(load):
    rows = [*((day(n), day(3), size) for n, size in enumerate([5, 6, 7, 999])), (day(0), day(4), 500)]
    assert values(load(csv("date,as_of,value", rows)).as_of(day(3))) == [5, 6, 7, None]


@pytest.mark.parametrize(
    ("header", "cells", "units"),
    [
        ("incidence", [5, 6, 7.5], (None, "rate")),
        ("value", [5, 6, "7%"], (None, "percent")),
        ("pct", [0.5, 0.6, 7], ("rate", "percent")),
    ],
)
def test_the_unit_is_that_of_the_values_known(load, header, cells, units):
    panel = load(daily(cells, f"date,{header}"))
    assert (panel.as_of(day(1)).unit, panel.as_of(day(2)).unit) == units


def test_the_kind_is_that_of_the_values_known():
    rng = np.random.default_rng(0)
    counts = np.r_[rng.poisson(200, 25), 200 + np.cumsum(rng.integers(-2, 3, 60))]
    rows = pl.DataFrame({"date": [day(n) for n in range(85)], "hospitalised": counts})
    panel = wardcast.read(rows)
    kinds = [wardcast.read(rows.head(n)).kind for n in (10, 25, 85)]
    assert [panel.as_of(day(n - 1)).kind for n in (10, 25, 85)] == kinds == [None, "admissions", "occupancy"]
    planned = read_beds(rows)
    assert [planned.as_of(day(n)).series[0][-1] for n in (9, 24, 84)] == ["beds", "admissions", "beds"]
    assert panel.as_of(date.max).description.column("value").kind == "occupancy"
