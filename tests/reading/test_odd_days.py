"""Two releases of one day, days of 23 and 25 hours, and odd spellings of dates and empty cells."""

import io
import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from reading.sheets import csv, daily, day, values, xlsx

from wardcast import InputError, read


@pytest.mark.parametrize(
    "endings", [("_0800", "_1700"), ("-8h", "-18h01"), ("T080000", "T08-30"), ("", "_v2"), (" (2)", " (10)")]
)
def test_the_later_release_of_a_day_stands(write, endings):
    write(daily([1, 2, 3]), f"in/beds_2024-01-04{endings[0]}.csv")
    path = write(daily([1, 9]), f"in/beds_2024-01-04{endings[1]}.csv")
    assert values(read(path.parent)) == values(read(path.parent, sum=True)) == [1, 9, 3]


def test_times_of_report_order_the_releases_of_a_day(load):
    rows = [
        (day(n), f"{day(2)} {time}", size) for n in range(2) for time, size in (("17:00", 9), ("08:00", 5))
    ]
    assert values(load(csv("date,as_of,value", rows))) == [9, 9]


def test_two_files_of_a_day_in_no_order_are_not_told_to_be_added_up(write):
    write(daily([1, 2]), "in/beds_2024-01-04.csv")
    path = write(daily([1, 9]), "in/beds_2024-01-04_new.csv")
    with pytest.raises(InputError, match="If one corrects the other") as raised:
        read(path.parent)
    assert not hasattr(raised.value, "candidates")


@pytest.mark.parametrize(("start", "hours"), [(datetime(2024, 10, 24, 23), 25), (datetime(2024, 3, 29), 23)])
@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M%z"])
def test_the_day_on_which_the_clocks_change(load, start, hours, form):
    times = (start.replace(tzinfo=UTC) + timedelta(hours=n) for n in range(4 * 24 + hours + 23))
    rows = [(time.astimezone(ZoneInfo("Europe/London")).strftime(form), 1) for time in times]
    assert values(load(csv("time,admissions", rows), sum=True)) == [24, 24, hours, 24, 24, None]


@pytest.mark.parametrize(
    "form",
    [
        "Sat, {d}/01/24",
        "Saturday {d}/01/2024",
        "Sa. {d}.01.2024",
        "sáb 2024-01-{d}",
        "2024/1/{d}(土)",
        "2024–01–{d}",
    ],
)
def test_a_weekday_or_a_wide_dash_in_a_date(load, form):
    panel = load("When;value\n" + "".join(f"{form.format(d=d)};1\n" for d in (13, 20)))
    assert panel.rows["date"].to_list() == [day(12), day(19)]


@pytest.mark.parametrize("dash", ["－", "―", "ー", "‐"])
def test_any_dash_is_a_missing_number(load, dash):
    assert values(load(daily([4, dash, 6], "date,admissions"))) == [4, None, 6]


@pytest.mark.parametrize("error", ["#SPILL!", "#CALC!", "#BUSY!", "#GETTING_DATA"])
def test_an_error_cell_does_not_damage_a_workbook(load, error):
    rows = [["date", "value"], [day(0), 4], [day(1), 777], [day(2), 6, None, 777]]
    spoiled = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(xlsx(rows))) as book, zipfile.ZipFile(spoiled, "w") as copy:
        for name in book.namelist():
            copy.writestr(name, book.read(name).replace(b"><v>777<", f' t="e"><v>{error}<'.encode()))
    assert values(load(spoiled.getvalue())) == [4, None, 6]


def test_a_sparse_file_keeps_its_rows(load):
    days = [day(500 * run + n) for run in range(-12, 0) for n in range(2 + (run == -1))]
    assert len(load(csv("date,value", [(one, 1) for one in days]), step="day").rows) == len(days)


def test_a_pdf_is_called_one(refusal):
    assert "is a PDF" in refusal(b"%PDF-1.7\n\xe2\xe3\xcf\xd3")
