"""Mistyped years, holidays, other steps than a day or a week, and running totals."""

from datetime import date, timedelta

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wardcast import InputError, read

SATURDAY = date(2021, 1, 2)


def days(offsets):
    return [SATURDAY + timedelta(offset) for offset in offsets]


def series(dates):
    return pl.DataFrame({"date": dates, "value": [n % 3 for n in range(len(dates))]})


@pytest.mark.parametrize("year", ["2201", "0202", "0021", "1921", "9999", "2012", "2022", "2020"])
@pytest.mark.parametrize("row", [0, 9, 29])
def test_one_mistyped_year_is_left_out(load, year, row):
    dates = [str(day) for day in days(range(30))]
    kept = dates[:row] + dates[row + 1 :]
    dates[row] = year + dates[row][4:]
    panel = load(series(dates).write_csv())
    assert [str(day) for day in panel.rows["date"]] == kept
    assert str(panel.latest) == kept[-1]
    assert f"{dates[row]} (data.csv, row {row + 2})" in panel.repairs[0]


@pytest.mark.parametrize("year", [2201, 2022])
def test_a_mistyped_version_is_not_the_default_origin(year):
    versions = days(range(1, 31))
    versions[9] = versions[9].replace(year=year)
    assert read(series(days(range(30))).with_columns(as_of=pl.Series(versions))).latest == versions[-1]


@pytest.mark.parametrize(
    "offsets", [[*range(0, 210, 7), 364], [*range(200), 370], [*range(30), *range(900, 930)]]
)
def test_a_new_season_is_no_mistake(offsets):
    assert read(series(days(offsets))).rows["date"].to_list() == days(offsets)


def test_holidays_move_to_the_usual_weekday():
    panel = read(series(days([0, 7, 13, 21, 28, 37, 42, 49])))
    assert panel.step == 7
    assert panel.rows["date"].to_list() == days(range(0, 56, 7))
    assert "Moved 2 weekly dates" in panel.repairs[0]


def test_a_moved_date_is_not_known_early():
    panel = read(series(days([0, 7, 14, 21, 30])))
    assert [len(panel.as_of(origin).rows) for origin in days([28, 29, 30])] == [4, 4, 5]
    assert panel.latest == SATURDAY + timedelta(30)


def test_weekly_data_that_turns_daily_keeps_its_past():
    weekly = [*range(0, 63, 7), 64, 70, 77]
    origin = SATURDAY + timedelta(77)
    before, after = (read(series(days(offsets))) for offsets in (weekly, [*weekly, *range(78, 120)]))
    assert after.as_of(origin).rows.equals(before.as_of(origin).rows)
    assert (after.as_of(origin).step, after.step) == (7, 1)


def test_weekdays_only_are_daily_data():
    panel = read(series([day for day in days(range(40)) if day.weekday() < 5]))
    assert (panel.step, panel.repairs) == (1, ())


@pytest.mark.parametrize(
    ("dates", "cause"),
    [
        ([date(2021, month, 1) for month in range(1, 13)], "monthly"),
        (["2021-01", "2021-02"], "is a month"),
        (["Jan 2021", "Feb 2021"], "is a month"),
        (days([0, 5, 17, 23, 40, 49]), "irregular"),
        (days([0, 7, 12, 23, 30, 41, 48, 57]), "irregular"),
    ],
)
def test_other_steps_are_refused(dates, cause):
    with pytest.raises(InputError, match=f"{cause}.*daily or weekly"):
        read(series(dates))


@pytest.mark.parametrize("step", [1, 7])
def test_cumulative(step):
    offsets = [step * n for n in (0, 1, 2, 3, 5, 6, 7)]
    totals = pl.DataFrame({"date": days(offsets), "value": [10, 12, 12, 17, 30, 31, 35]})
    assert "--cumulative" in read(totals).repairs[0]
    assert read(totals, cumulative=True).rows["value"].to_list() == [None, 2, 0, 5, None, 1, 4]
    both = read(totals.with_columns(cases=pl.col("value") * 2), cumulative_col="cases").rows
    assert both.select("value", "cases").row(1) == (12, 4)


def test_a_revised_total_changes_two_differences_from_its_version_on():
    first, second, third, later = days([0, 1, 2, 5])
    rows = [(first, first, 10), (second, second, 15), (third, third, 21), (second, later, 18)]
    panel = read(pl.DataFrame(rows, ["date", "as_of", "value"], orient="row"), cumulative=True)
    assert panel.as_of(third).table["value"].to_list() == [None, 5, 6]
    assert panel.table["value"].to_list() == [None, 8, 3]


@given(
    st.dictionaries(st.tuples(st.integers(0, 5), st.integers(1, 4)), st.integers(0, 99)), st.integers(1, 9)
)
def test_differences_are_those_of_what_each_version_knew(revisions, origin):
    totals = {(day, 0): 10 * day for day in range(6)} | revisions
    rows = [(*days([day, day + delay]), total) for (day, delay), total in totals.items()]
    frame = pl.DataFrame(rows, ["date", "as_of", "value"], orient="row")
    known = read(frame).as_of(*days([origin])).table["value"]
    assert read(frame, cumulative=True).as_of(*days([origin])).table["value"].equals(known.diff())


@pytest.mark.parametrize("options", [{}, {"date_col": "date"}])
def test_the_day_of_the_month_may_be_called_the_date(load, options):
    panel = load("year,month,date,value\n2021,1,31,4\n2021,2,1,5\n", **options)
    assert panel.table.select("date", "value").rows() == [(date(2021, 1, 31), 4), (date(2021, 2, 1), 5)]
