from datetime import date, timedelta

import numpy as np
import pytest

from wardcast.data.history import History
from wardcast.forecasters.auto.holidays import holiday_errors, holiday_factors
from wardcast.forecasters.auto.yearly import yearly_factors
from wardcast.forecasters.registry import resolve

THANKSGIVINGS = [date(2020, 11, 26), date(2021, 11, 25), date(2022, 11, 24)]
CHRISTMASES = [date(year, 12, 25) for year in (2020, 2021, 2022)]


def counts(end, days, special, sunday=1.0, mean=400, series=1):
    dates = [end - timedelta(back) for back in range(days)][::-1]
    means = [mean * special.get(day, sunday if day.weekday() == 6 else 1) for day in dates]
    return np.random.default_rng(0).poisson(means, (series, days)).astype(float)


def factors_ahead(values, end, country=None):
    factors = holiday_factors(values, end, 21, country)[0, -21:]
    return {end + timedelta(day + 1): factor for day, factor in enumerate(factors)}


def test_a_fixed_date_is_learned_from_earlier_years():
    end = date(2023, 7, 1)
    special = {date(year, 7, 14): 0.6 for year in (2020, 2021, 2022)}
    factors = factors_ahead(counts(end, 1200, special), end)
    assert factors.pop(date(2023, 7, 14)) == pytest.approx(0.6, abs=0.05)
    assert list(factors.values()) == pytest.approx([1] * 20, abs=0.02)


def test_one_backlog_is_no_holiday():
    end = date(2023, 7, 1)
    factors = factors_ahead(counts(end, 1200, {date(2022, 7, 14): 6}), end)
    assert factors[date(2023, 7, 14)] == pytest.approx(1, abs=0.02)


def test_small_places_learn_from_each_other():
    end = date(2023, 12, 18)
    values = counts(end, 1200, dict.fromkeys(CHRISTMASES, 0.6), mean=12, series=30)
    assert factors_ahead(values, end)[date(2023, 12, 25)] == pytest.approx(0.6, abs=0.08)


def test_a_holiday_that_moves_needs_the_calendar():
    end, thanksgiving = date(2023, 11, 15), date(2023, 11, 23)
    values = counts(end, 1200, dict.fromkeys(THANKSGIVINGS, 0.5))
    assert factors_ahead(values, end)[thanksgiving] == pytest.approx(1, abs=0.02)
    known = factors_ahead(values, end, "US")
    assert known[thanksgiving] == pytest.approx(0.5, abs=0.06)
    assert known[thanksgiving + timedelta(2)] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("sunday", [0.6, 0.0])
def test_an_unseen_holiday_is_forecast_like_a_sunday(sunday):
    end = date(2023, 8, 21)  # a week before England's summer bank holiday
    history = History(counts(end, 70, {}, sunday)[0], end, holidays="GB-ENG")
    holiday, plain = (
        resolve(model).forecast([history], [np.array([7])], np.array([0.5]), None)[0].quantiles[0, 0]
        for model in ("auto", "auto:calendar=false")
    )
    assert holiday == pytest.approx(400 * sunday, abs=30)
    assert plain == pytest.approx(400, abs=30)


@pytest.mark.parametrize("days", [1, 10, 29, 400])
@pytest.mark.parametrize("country", [None, "DE"])
def test_zeros_and_short_series_have_no_effects(days, country):
    assert holiday_factors(np.zeros((2, days)), date(2023, 12, 20), 14, country) == pytest.approx(1)


@pytest.mark.parametrize("reported", [0, 1])
def test_a_holiday_at_the_origin_does_not_move_the_level(reported):
    end = date(2023, 8, 28)
    history = History(counts(end, 70, {end: reported}, sunday=0)[0], end, holidays="GB-ENG")
    (prediction,) = resolve("auto").forecast([history], [np.array([2, 9])], np.array([0.5]), None)
    assert prediction.quantiles == pytest.approx(400, rel=0.08)


def test_a_spell_without_holidays_has_no_effects():
    end = date(2023, 8, 1)
    assert holiday_factors(counts(end, 20, {}), end, 7, "US") == pytest.approx(1)


def test_a_holiday_is_as_uncertain_as_it_has_varied():
    end, errors = date(2023, 12, 18), []
    for sizes in ([0.5] * 3, [0.3, 0.8, 0.5]):
        special = {
            day + timedelta(k): size for day, size in zip(CHRISTMASES, sizes, strict=True) for k in (0, 1)
        }
        values = counts(end, 1200, special, mean=4000)
        errors.append(holiday_errors(values, holiday_factors(values, end, 21, None))[0, -21:])
    steady, varied = errors
    assert varied[6] > 1.3 * steady[6] > 0
    assert varied[:4].max() < 0.01


def lull(days):
    """Ten per cent fewer for two weeks of each year, which next begin 7 days after the 1,500th."""
    return np.where((np.arange(days) - 1507) % 365.25 < 14, 0.9, 1)


def test_a_lull_that_comes_each_year_is_forecast():
    values = np.random.default_rng(0).poisson(1000 * lull(1500)).astype(float)
    model, steps = resolve("auto"), [np.array([3, 14, 28])]
    medians = model.forecast([History(values, date(2023, 8, 10))], steps, np.array([0.5]), None)[0].quantiles
    assert medians[:, 0] == pytest.approx([1000, 900, 1000], rel=0.025)


@pytest.mark.parametrize("years", [2.5, 5])
def test_waves_that_keep_no_calendar_leave_no_yearly_pattern(years):
    shocks = np.random.default_rng(0).normal(0, 0.15, (20, int(365 * years)))
    logs = np.array([np.convolve(row, np.hanning(60), "same") for row in shocks])
    assert np.log(yearly_factors(300 * np.exp(logs), 28)).std() < 0.05 * logs.std()


def test_a_lull_in_one_year_alone_is_no_pattern():
    means = 1000 * np.where(np.arange(1500) > 1000, lull(1500), 1)
    factors = yearly_factors(np.random.default_rng(0).poisson(means, (1, 1500)).astype(float), 28)
    assert factors[0, -28:] == pytest.approx(1, abs=0.02)
