from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from wardcast.data.history import History, histories
from wardcast.data.panel import STAND_IN, Panel

START = date(2024, 1, 1)


def panel(values, **columns):
    dates = [START + timedelta(day) for day in range(len(values))]
    rows = pl.DataFrame({"location": "A", "date": dates, "value": values, **columns}, strict=False)
    return Panel.from_rows(rows)


@pytest.mark.parametrize(
    ("values", "is_count"),
    [([3, 0, 5], True), ([0, 0], True), ([3, 4, 4.5], True), ([0, 0, 0, 0.4], False), ([1.5, 2, 2.5], False)],
)
def test_most_values_decide_what_is_a_count(values, is_count):
    assert histories(panel(values))[0].is_count is is_count
    assert History(np.array([*values, np.nan]), START).is_count is is_count


def test_a_whole_percentage_is_no_count():
    assert not histories(replace(panel([85, 91, 88]), unit="percent"))[0].is_count


def test_a_count_stays_one_when_its_values_are_corrected():
    (history,) = histories(panel([3, 4, 5]))
    assert replace(history, values=history.values + 0.3).is_count


def test_suppressed_counts_are_counts():
    suppressed = panel([None, None, 7], **{STAND_IN: [2.5, 2.5, None]})
    assert histories(suppressed.as_of(START + timedelta(2)))[0].is_count


def test_later_fractions_do_not_change_the_decision():
    assert histories(panel([3, 4, 0.5, 0.5, 0.5]).as_of(START + timedelta(1)))[0].is_count
