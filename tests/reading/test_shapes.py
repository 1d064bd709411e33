"""Series in columns, in blocks and under two headers; dates across; and what the values mean."""

import json
import subprocess
import sys
from datetime import date

import numpy as np
import polars as pl
import pytest
from reading.sheets import csv, daily, day, ods, values, xls, xlsx

from wardcast import InputError, read, read_beds, tidy
from wardcast.data.history import histories

DAYS = [day(n) for n in range(4)]
WIDE = csv("Dato,uge,Nord,Syd,population", ((d, 1, 10 + n, 20 + n, 999) for n, d in enumerate(DAYS)))


def test_a_column_for_each_series(load):
    for options in ({"layout": "wide"}, {"value_col": ["Nord", "Syd"]}):
        panel = load(WIDE, **options)
        assert (panel.keys, values(panel)) == (("series",), [10, 11, 12, 13, 20, 21, 22, 23])
    assert values(load(WIDE, layout="wide", where={"series": "Syd"})) == [20, 21, 22, 23]


def test_measures_keep_their_places_and_are_summed_apart(load):
    text = csv("date,site,beds,icu", ((d, site, 10, 2) for d in DAYS for site in "ab"))
    assert load(text, value_col=["beds", "icu"]).keys == ("site", "series")
    assert values(load(text, value_col=["beds", "icu"], sum=True), series="icu") == [4] * 4


def test_several_measures_of_one_file(write):
    panel = read_beds(write(WIDE), beds_col="Syd", icu_col="Nord")
    assert [values(panel, measure=measure)[0] for measure in ("beds", "icu")] == [20, 10]


def test_signals_capacity_and_discharges(load):
    text = csv(
        "date,value,sewage,beds,out",
        [(day(0), 5, 0.5, 9, 1), (day(1), 6, 0.7, 9, 2), (day(30), *[None] * 2, 20, None)],
    )
    panel = load(text, signal_col="sewage", capacity_col="beds", discharges_col="out")
    assert (panel.covariates, panel.latest) == (("signal:sewage",), day(1))
    assert panel.rows.select("capacity", "discharges").rows() == [(9, 1), (9, 2), (20, None)]
    assert histories(panel.as_of(day(1)))[0].covariates["signal:sewage"].tolist() == [0.5, 0.7]


@pytest.mark.parametrize("name", ["discharges", "series", "measure", "stand_in", "signal:x"])
def test_a_key_may_have_the_name_of_a_newer_column(load, name):
    panel = load(f"date,{name},value\n2021-01-01,a,1\n2021-01-01,b,2\n", by=name)
    assert (panel.keys, panel.covariates, values(panel.as_of(panel.latest))) == ((name,), (), [1, 2])
    assert name in tidy(panel).columns


def across(corner, *rows):
    return [[corner, *DAYS], *([name, *range(first, first + 4)] for name, first in rows)]


def down(name, first):
    return [["Datum", name], *([d, first + n] for n, d in enumerate(DAYS))]


@pytest.mark.parametrize(
    "rows",
    [
        [["Bericht"], [], ["Aufnahmen"], *across("Ort", ("X", 1)), [], ["Betten"], *across("Ort", ("X", 50))],
        [
            ["Aufnahmen"],
            ["je Tag"],
            *across("location", ("X", 1)),
            ["Betten"],
            ["je Tag"],
            *across("location", ("X", 50)),
        ],
        [*across("Aufnahmen", ("X", 1)), [], *across("Betten", ("X", 50))],
        [["Aufnahmen"], *down("Zahl", 1), [], ["Betten"], *down("Zahl", 50), [], ["Quelle: erfunden"]],
        [*down("Aufnahmen", 1), [], *down("Betten", 50)],
        [
            [None, *(c for d in DAYS for c in (d, None))],
            ["Ort", *["Aufnahmen", "Betten"] * 4],
            ["X", 1, 50, 2, 51, 3, 52, 4, 53],
        ],
        [
            ["Ort", *(d for d in DAYS for _ in "ab")],
            [None, *["Aufnahmen", "Betten"] * 4],
            ["X", 1, 50, 2, 51, 3, 52, 4, 53],
        ],
        [
            [None, "Aufnahmen", None, None, None, "Betten"],
            ["Ort", *DAYS, *DAYS],
            ["X", 1, 2, 3, 4, 50, 51, 52, 53],
        ],
    ],
    ids=["titles", "subtitles", "corners", "down", "named", "dates above", "dates repeated", "dates below"],
)
def test_blocks_and_two_rows_of_headers(load, rows):
    panel = load(xlsx(rows))
    assert values(panel, series="Aufnahmen") == [1, 2, 3, 4]
    assert values(panel, series="Betten") == [50, 51, 52, 53]


def test_places_above_measures(load):
    text = csv(",North,,South,\ndate,beds,icu,beds,icu", ((d, 1, 2, 3, 4) for d in DAYS))
    assert values(load(text, value_col="South: beds")) == [3] * 4


def test_blocks_that_carry_on_one_another_are_one_series(load):
    text = f"January\n{daily([1, 2])}\nFebruary\ndate,value\n{day(2)},3\n{day(3)},4\n"
    assert (load(text).keys, values(load(text))) == (("location",), [1, 2, 3, 4])


@pytest.mark.parametrize("slip", ["39668", "2024-01-0x", "2024-01-05", "2042-01-03", "", "3 Jna 2024"])
def test_a_mistyped_date_in_a_header_takes_its_place_between_its_neighbours(load, slip):
    header = ["site", *(slip if n == 2 else str(day(n)) for n in range(8))]
    panel = load(csv(",".join(header), [("a", *range(8)), ("b", *range(8))]))
    assert values(panel, site="a") == list(range(8))
    assert panel.latest == day(7)


def test_a_mistyped_last_header_is_named(load):
    assert '"2024-01-0x"' in " ".join(load(f"site,{day(0)},{day(1)},2024-01-0x\na,1,2,3\n").repairs)


ROWS = [["Date", "Ward", "Beds"], *([d, "Øst", n] for n, d in enumerate(DAYS))]
RECORDS = [{"date": str(d), "ward": "Øst", "beds": n} for n, d in enumerate(DAYS)]
FORMATS = {
    "xls": xls(ROWS),
    "xls of 1904": xls(ROWS, from_1904=True),
    "xlsx of 1904": xlsx(ROWS, from_1904=True),
    "serial dates of 1904": xlsx(
        [["week_ending", *ROWS[0][1:]], *([43830 + n, "Øst", n] for n in range(4))], True
    ),
    "ods": ods(
        ROWS, '<table:table-row table:number-rows-repeated="1048000"><table:table-cell/></table:table-row>'
    ),
    "records": json.dumps(RECORDS),
    "lines": "\n".join(map(json.dumps, RECORDS)),
    "wrapped": json.dumps({"count": 4, "result": {"fields": [{"id": "date"}], "records": RECORDS}}),
    "features": json.dumps({"features": [{"attributes": record} for record in RECORDS]}),
    "nested": json.dumps(
        [{"ward": "Øst", "days": [{"date": r["date"], "beds": r["beds"]} for r in RECORDS]}]
    ),
    "columns": json.dumps({key: [record[key] for record in RECORDS] for key in RECORDS[0]}),
    "indexed columns": json.dumps({key: {n: r[key] for n, r in enumerate(RECORDS)} for key in RECORDS[0]}),
    "split": json.dumps({"columns": list(RECORDS[0]), "data": [list(r.values()) for r in RECORDS]}),
}


@pytest.mark.parametrize("form", FORMATS)
def test_formats(load, form):
    assert load(FORMATS[form], by="ward").rows.rows() == [("Øst", d, n) for n, d in enumerate(DAYS)]


def test_json_with_a_list_for_each_place(load):
    text = json.dumps({place: {"name": place, "data": RECORDS} for place in ("ABW", "AFG")})
    assert values(load(text), series="AFG") == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (json.dumps(RECORDS)[:-20], "cut short"),
        ("[" * 100_000, "no table"),
        (ods(ROWS).replace(b"Data", b"Dat<"), "not a workbook"),
        (
            ods(
                ROWS,
                '<table:table-row table:number-rows-repeated="99000000">'
                '<table:table-cell office:value="1"/></table:table-row>',
            ),
            "past the limit",
        ),
    ],
    ids=["cut", "deep", "damaged", "far"],
)
def test_new_formats_refuse_what_they_cannot_hold(refusal, content, cause):
    assert cause in refusal(content)


def test_json_beside_tables_in_a_folder_is_metadata(write, tmp_path):
    write(json.dumps(RECORDS), "a.json")
    assert values(read(tmp_path)) == [0, 1, 2, 3]
    write(daily([7]), "b.csv")
    assert values(read(tmp_path)) == [7]


@pytest.mark.parametrize(
    ("encoding", "header", "places"),
    [
        ("shift_jis", "日付,都道府県,入院者数", ["東京都", "大阪府"]),
        ("shift_jis", "date,location,value", ["北海道", "青森県"]),
        ("euc_jp", "日付,都道府県,入院者数", ["東京都", "大阪府"]),
        ("gbk", "日期,省份,住院人数", ["北京", "广东"]),
        ("gbk", "date,location,value", ["上海", "湖北"]),
        ("big5", "日期,縣市,住院人數", ["臺北市", "高雄市"]),
        ("euc_kr", "날짜,지역,입원환자", ["서울", "부산"]),
        ("cp1251", "дата,регион,пациенты", ["Москва", "Тверская область"]),
        ("cp1252", "date,région,lits", ["Île-de-France", "Côte d'Azur"]),
    ],
)
def test_code_pages_are_told_from_their_neighbours(load, encoding, header, places):
    panel = load(csv(header, ((d, place, 1) for d in DAYS for place in places)).encode(encoding))
    assert set(panel.rows[panel.keys[0]]) == set(places)


def test_a_panic_in_a_library_stays_off_the_screen():
    script = (
        "import os; from wardcast.reading.formats.panics import quiet_panics as quiet\n"
        "with quiet(): os.write(2, b'kept')\n"
        "try:\n with quiet(): os.write(2, b'panicked'); 1 / 0\n"
        "except ZeroDivisionError: os.write(2, b' ours')"
    )
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stderr == b"kept ours"
    )


def test_names_are_preferred_to_codes(load):
    rows = ((d, code, name, 1) for d in DAYS for code, name in (("E1", "Leeds"), ("E2", "York")))
    assert load(csv("date,area_code,area,value", rows)).keys == ("area",)


@pytest.mark.parametrize(
    ("header", "kind"),
    [
        *(("newAdmissions", "admissions"), ("Neuaufnahmen", "admissions"), ("nuevos ingresos", "admissions")),
        *(
            ("covidOccupiedMVBeds", "occupancy"),
            ("Intensivbetten belegt", "occupancy"),
            ("入院中", "occupancy"),
        ),
        *(("décès", "deaths"), ("zgony", "deaths"), ("casi", "cases"), ("free beds", None), ("n", None)),
    ],
)
def test_the_kind_is_taken_from_the_name(load, header, kind):
    panel = load(daily([3, 2], f"date,{header}"))
    assert (panel.kind, any("pass --kind" in note for note in panel.repairs)) == (kind, bool(kind))


def test_behaviour_settles_what_hospitalised_means(load):
    admitted = np.random.default_rng(0).poisson(40, 200)
    census = np.convolve(admitted, np.ones(8), "valid")
    assert load(daily(admitted, "date,hospitalised")).kind == "admissions"
    assert load(daily(census, "date,hospitalised")).kind == "occupancy"
    assert load(daily(census, "date,hospitalised_7_day_sum")).kind is None


@pytest.mark.parametrize(
    ("header", "cells", "unit"),
    [
        ("value", ["85.5%", "90 %"], "percent"),
        ("Auslastung", ['"85,5 %"', "90%"], "percent"),
        ("pct_occupied", [85.5, 90], "percent"),
        ("rate per 100k", [85.5, 90], "rate"),
        ("Inzidenz", [85.5, 90], "rate"),
        ("beds_7_day_avg", [85.5, 90], None),
    ],
)
def test_units(load, header, cells, unit):
    text = daily(cells, f"date,{header}")
    assert (values(load(text)), load(text).unit, load(text, unit="count").unit) == ([85.5, 90], unit, None)


def test_a_count_is_preferred_to_a_percentage_and_whole_incidence_is_a_count(load):
    panel = load(f"date,incidence,share\n{date(2024, 1, 1)},5,40%\n")
    assert (values(panel), panel.unit) == ([5], None)


def test_times_in_a_frame_are_kept():
    hours = pl.datetime_range(date(2024, 1, 1), date(2024, 1, 3), "12h", eager=True)
    table = pl.DataFrame({"date": hours, "value": range(5)})
    assert values(read(table, kind="occupancy")) == [1, 3, 4]
    with pytest.raises(InputError, match="several times of day"):
        read(table)
