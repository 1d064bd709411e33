from datetime import date, datetime, timedelta

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wardcast import InputError, Panel
from wardcast.data.panel import sort_rows
from wardcast.reading.origins import parse_date, parse_origins


def day(n):
    return date(2021, 1, 1) + timedelta(n)


def panel(rows, names=("location", "date", "value")):
    return Panel.from_rows(pl.DataFrame(rows, names, orient="row"))


VERSIONED = panel(
    [("b", day(0), day(0), 7), ("a", day(0), day(3), 2), ("a", day(0), day(1), 1), ("a", day(2), day(2), 5)],
    ("location", "date", "as_of", "value"),
)


def test_an_origin_sees_the_latest_version_up_to_it():
    seen = [VERSIONED.as_of(day(n)).table["value"].to_list() for n in range(-1, 4)]
    assert seen == [[], [7], [1, 7], [1, 5, 7], [2, 5, 7]]


def test_the_default_origin():
    assert VERSIONED.latest == day(3)
    assert panel([("a", day(0), 1.0), ("a", day(1), float("nan"))]).latest == day(0)


def test_step():
    assert panel([("a", day(0), 1), ("a", day(14), 1), ("b", day(1), 1), ("b", day(8), 1)]).step == 7
    assert panel([("a", day(0), 1), ("a", day(1), None), ("a", day(7), 1)]).step == 7
    assert panel([("a", day(0), 1), ("a", day(7), 1), ("a", day(8), 1)]).step == 1


def test_split_keeps_series_whole():
    assert [part.rows["location"].to_list() for part in VERSIONED.split(1)] == [["a"] * 3, ["b"]]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([("a", day(0), None)], "no values"),
        ([(None, day(0), 1)], "empty cells"),
        ([("a", day(0), float("inf"))], "infinite"),
        ([("a", day(0), 1), ("a", day(0), 1)], "Two rows"),
        ([("a", day(0), 1), ("a", day(44_000), 1)], "mistyped year"),
    ],
)
def test_invalid_rows(rows, cause):
    with pytest.raises(InputError, match=cause):
        panel(rows)


@given(
    st.lists(
        st.tuples(st.sampled_from(["a", "B", "é", ""]), st.integers(0, 3), st.integers(0, 9)), min_size=1
    )
)
def test_sorting_is_stable(rows):
    frame = pl.DataFrame(rows, ["key", "n", "other"], orient="row")
    assert sort_rows(frame, ["key", "n"]).rows() == sorted(rows, key=lambda row: row[:2])


def test_origins(write):
    assert parse_date(datetime(2021, 1, 2, 23)) == day(1)
    assert parse_origins(["2021-01-03", day(0), day(2)]) == [day(0), day(2)]
    assert parse_origins(day(1)) == parse_origins("2021-01-02") == [day(1)]
    text = "2021-01-03\r\n\r\n 2021-01-01\r\n"
    assert parse_origins(write(text.encode("utf-16"))) == [day(0), day(2)]
    assert parse_origins(write('origin\n"2021-01-01"\n')) == [day(0)]
    with pytest.raises(InputError, match='line 2: "3/1/21" is not a date'):
        parse_origins(write("2021-01-01\n3/1/21\n"))
    with pytest.raises(InputError, match="no origins"):
        parse_origins(write(""))
