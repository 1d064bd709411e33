"""What `auto` learns from the user's own past: the choice of inputs, and the trees."""

from datetime import date, timedelta

import numpy as np
import pytest

from wardcast.data.history import History
from wardcast.forecasters.auto.breaks import has_broken_out
from wardcast.forecasters.registry import resolve

END = date(2023, 9, 30)
MEDIAN = np.array([0.5])


def predict(table, step=1, horizon=14, model="auto"):
    histories = [History(np.asarray(row, float), END, step) for row in table]
    return resolve(model).forecast(histories, [np.arange(1, horizon + 1)] * len(table), MEDIAN, None)


def waves(rng, count, weeks=200):
    shocks = rng.normal(0, 0.25, (count, weeks + 11))
    return np.array([np.convolve(row, np.hanning(12), "valid") for row in shocks])


def test_other_series_are_kept_where_they_move_together():
    rng = np.random.default_rng(0)
    table = rng.poisson(15 * np.exp(waves(rng, 1)), (12, 200))
    assert "weight of the other series" not in predict(table, 7, 4)[0].parameters


def test_other_series_are_left_out_where_they_mislead():
    # The series share what a week does to them all, and none of it lasts: their trends are their own.
    rng = np.random.default_rng(0)
    own = waves(rng, 1)[0]
    table = rng.poisson(40 * np.exp(np.outer([1, 1, 1, -1, -1, -1], own) + waves(rng, 1) / 2))
    assert predict(table, 7, 4)[0].parameters["weight of the other series"].value == 0


def test_earlier_years_are_kept_where_seasons_recur():
    season = 50 + 1000 * np.exp(-((((np.arange(300) % 52.18) - 26) / 5) ** 2))
    table = np.random.default_rng(0).poisson(season, (3, 300))
    assert "weight of earlier years" not in predict(table, 7, 4)[0].parameters


def steady(series=12, days=800):
    """Each Friday has a fifth fewer, but only in the weeks of October. The last day is 30 September."""
    dates = [END + timedelta(day) for day in range(1 - days, 15)]
    means = np.array([800 if (day.month, day.weekday()) == (10, 4) else 1000 for day in dates])
    return np.random.default_rng(0).poisson(means[:days], (series, days)), means[days:]


def test_the_trees_learn_a_habit_that_the_calendar_has_no_term_for():
    table, truth = steady()
    both, trees, networks = (
        predict(table, model=model)[0] for model in ("auto", "auto:network=false", "auto:regression=false")
    )
    fridays = truth < 1000
    assert trees.quantiles[~fridays] == pytest.approx(1000, rel=0.03)
    assert (trees.quantiles[fridays] < 940).all()
    assert (both.quantiles[fridays] < networks.quantiles[fridays]).all()
    assert both.parameters["weight of the regression"].value > 0


@pytest.mark.parametrize("case", ["few values", "one year", "epidemic", "zeros"])
def test_the_trees_run_only_where_they_may_help(case):
    table = {
        "few values": steady(3)[0],
        "one year": steady(30, 360)[0],
        "epidemic": steady()[0] * np.exp(np.sin(np.arange(800) / 30)),
        "zeros": np.zeros((12, 800)),
    }[case]
    assert predict(table)[0].parameters["weight of the regression"].value == 0


def test_the_trees_leave_closed_days_closed_and_do_not_depend_on_the_horizon():
    table = steady()[0] * (np.arange(800) % 7 != 0).astype(float)
    table[0, -40:-3], table[1, :790] = np.nan, np.nan
    near, far = predict(table), predict(table, horizon=60)
    assert near[2].quantiles[[5, 12], 0].tolist() == [0, 0]
    for short, long in zip(near, far, strict=True):
        assert np.array_equal(short.quantiles, long.quantiles[:14])


def test_reports_that_lie_beyond_the_reach_of_the_trees_get_the_networks_forecast():
    table = np.full((140, 1891), np.nan)
    table[:, ::30] = 300
    table[0, -29] = 300  # the one pair that is four weeks apart, by which the demand is steady
    prediction = predict(table)[1]
    assert prediction.parameters["weight of the regression"].value == 0
    assert prediction.quantiles == pytest.approx(300, rel=0.1)


@pytest.mark.parametrize("days", [2, 3, 10])
def test_a_step_out_of_a_steady_range_is_not_pulled_back(days):
    table = steady()[0].astype(float)
    table[0, -days:] += 400
    stepped, other, *_ = predict(table)
    assert stepped.quantiles[0, 0] == pytest.approx(1400, rel=0.08)
    assert "risen above its steady range" in stepped.notes[0]
    assert other.quantiles[0, 0] == pytest.approx(1000, rel=0.04) and not other.notes


@pytest.mark.parametrize("step", [1, 7])
def test_a_surge_after_steady_years_goes_on(step):
    days = step * np.arange(1 - 800 // step, 1)
    table = np.random.default_rng(0).poisson(1000 + 300 * np.exp(days / 10), (10, len(days)))
    medians = [prediction.quantiles[-1, 0] for prediction in predict(table, step, 7 // step)]
    assert np.mean(medians) > 1.05 * table[:, -1].mean()


def test_steady_demand_seldom_breaks_out_by_chance():
    table = np.random.default_rng(0).poisson(500, (2000, 400)).astype(float)
    assert not any(has_broken_out(History(row, END)) for row in table)


def test_the_trees_leave_alone_a_series_that_has_moved_far():
    table = steady()[0].astype(float)
    table[0] = np.random.default_rng(0).poisson(3 + 100 * np.exp((np.arange(800) - 799) / 7))
    with_trees, without = (predict(table, model=m)[0].quantiles for m in ("auto", "auto:regression=false"))
    assert np.array_equal(with_trees, without)
