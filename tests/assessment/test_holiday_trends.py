"""A public holiday is no trend, and a country's calendar owns up to its regions."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import wardcast
from wardcast.checks.evidence import Evidence
from wardcast.checks.holidays import calendar_has_the_regions_holidays
from wardcast.data.holidays import public_holidays

DAYS = [date(2024, 9, 1) + timedelta(day) for day in range(260)]


def panel(on_holiday=400, growth=0.0):
    closed = public_holidays("GB-ENG", DAYS[0], DAYS[-1])
    means = np.array([on_holiday if day in closed else 400 if day.weekday() > 4 else 1000 for day in DAYS])
    values = np.random.default_rng(0).poisson(means * np.exp(growth * np.maximum(np.arange(260) - 190, 0)))
    return wardcast.Panel.from_rows(
        pl.DataFrame({"location": "A", "date": DAYS, "value": values}), kind="cases"
    )


def outlook(cases, origin):
    result = wardcast.forecast(cases, as_of=origin, holidays="GB-ENG", track_record=False, workers=1)
    return result.outlook.row(0, named=True)


@pytest.mark.parametrize("on_holiday", [400, 0])
@pytest.mark.parametrize("origin", ["2024-12-20", "2024-12-27", "2025-04-14", "2025-04-21", "2025-04-25"])
def test_a_flat_series_stays_flat_around_holidays(origin, on_holiday):
    row = outlook(panel(on_holiday), date.fromisoformat(origin))
    assert row["trend"] in ("steady", "unclear") and abs(row["weekly_change"]) < 0.05
    assert row["r_eff_lower"] <= 1 <= row["r_eff_upper"]


@pytest.mark.parametrize("origin", [date(2025, 4, 14), date(2025, 4, 22)])
def test_true_growth_shows_through_holidays(origin):
    row = outlook(panel(growth=0.03), origin)
    assert row["weekly_change"] > 0.05 and row["r_eff_lower"] > 1


@pytest.mark.parametrize(
    ("code", "origin", "is_warning", "words"),
    [
        ("GB", date(2025, 4, 14), True, "Easter Monday on 21 April 2025"),
        ("DE", date(2024, 10, 25), True, "DE-BB"),
        ("GB", date(2025, 2, 1), False, "GB-ENG"),
        ("PT", date(2025, 6, 1), False, "PT-01"),  # each town's own day is no reason to warn
    ],
)
def test_a_country_names_its_regions(code, origin, is_warning, words):
    found = next(calendar_has_the_regions_holidays(Evidence(panel(), origin, False, code)))
    assert found.is_warning is is_warning and words in found.text


@pytest.mark.parametrize("code", [None, "GB-ENG", "DK"])
def test_a_whole_calendar_needs_no_word(code):
    assert not list(calendar_has_the_regions_holidays(Evidence(panel(), date(2025, 4, 14), False, code)))
