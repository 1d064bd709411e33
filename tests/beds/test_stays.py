from datetime import date

import numpy as np
import polars as pl
import pytest

from wardcast.beds.flow import census_draws, flow_shift
from wardcast.beds.stays import convolve, stays_from_counts, stays_from_list, survival

DAYS = 120
START, DAY = np.datetime64("2024-01-01"), np.timedelta64(1, "D")


def patients(mean, growth, rate=40, shape=2.0, seed=0):
    """The day of each admission and of its discharge, and the counts that they make."""
    rng = np.random.default_rng(seed)
    admissions = rng.poisson(rate * np.exp(growth * (np.arange(DAYS) - DAYS)))
    came = np.repeat(np.arange(DAYS), admissions)
    left = (came + rng.random(len(came)) + rng.gamma(shape, mean / shape, len(came))).astype(int)
    beds = np.cumsum(admissions - np.bincount(left, minlength=DAYS)[:DAYS])
    return came, left, beds[None].astype(float), admissions[None].astype(float)


@pytest.mark.parametrize("step", [1, 7])
@pytest.mark.parametrize("mean", [0.7, 8, 23.4])
def test_survival_adds_up_to_the_mean_stay(mean, step):
    assert step * survival(np.array([mean]), 0.8, step).sum() == pytest.approx(mean, rel=1e-4)


@pytest.mark.parametrize(("mean", "growth", "shape"), [(4, 0, 1), (12, 0.04, 6), (12, -0.02, 2)])
def test_counts_give_the_mean_stay_where_beds_over_admissions_would_not(mean, growth, shape):
    *_, beds, admissions = patients(mean, growth, rate=200 if growth > 0 else 40, shape=shape)
    found = stays_from_counts(beds, admissions, 1)
    # Steady growth hides how varied the stays are, and the range has to own up to that.
    assert found.mean[0] == pytest.approx(mean, rel=0.1 if growth > 0 else 0.04)
    assert found.interval[0][0] < mean < found.interval[1][0]
    lower, upper = stays_from_counts(beds[:, -30:], admissions[:, -30:], 1).interval
    assert lower[0] < mean < upper[0] < 1.5 * mean


@pytest.mark.parametrize(("shape", "variation"), [(6.25, 0.4), (1, 1)])
def test_counts_give_the_spread_of_stays(shape, variation):
    sites = [patients(10, -0.02, shape=shape, seed=seed)[2:] for seed in range(10)]
    beds, admissions = map(np.vstack, zip(*sites, strict=True))
    assert stays_from_counts(beds, admissions, 1).variation == variation


def test_weekly_counts_give_the_stay_in_nights():
    *_, beds, admissions = patients(9, 0.01)
    found = stays_from_counts(beds[:, 6:119:7], admissions[:, :119].reshape(1, -1, 7).sum(axis=2), 7)
    assert found.mean[0] == pytest.approx(9, rel=0.06)


def test_a_place_without_admissions_takes_the_regions_stay_with_a_wider_range():
    *_, beds, admissions = patients(8, 0)
    found = stays_from_counts(np.vstack([beds, beds]), np.vstack([admissions, admissions * np.nan]), 1)
    assert found.mean[1] == pytest.approx(found.mean[2]) and found.log_error[1] > 5 * found.log_error[0]


def test_admissions_that_cannot_fill_the_beds_give_no_stay():
    assert stays_from_counts(np.full((1, 60), 500.0), np.zeros((1, 60)), 1) is None


def test_a_list_allows_for_those_still_in():
    found = []
    for seed in range(60):
        came, left, *_ = patients(10, 0.05, rate=100, seed=seed)
        ended = np.where(left < DAYS, START + left * DAY, np.datetime64("NaT", "D"))
        rows = pl.DataFrame({"site": "A", "admitted": START + came * DAY, "discharged": ended, "count": 1})
        found.append(stays_from_list(rows, rows[:1, ["site"]], (START + (DAYS - 1) * DAY).item()))
    assert (left - came)[left < DAYS].mean() < 8.5
    assert np.mean([one.mean[0] for one in found]) == pytest.approx(10, rel=0.01)
    assert 0.8 <= np.mean([one.interval[0][0] < 10 < one.interval[1][0] for one in found]) < 1


def test_a_list_of_finished_stays_gives_their_plain_mean():
    days = [date(2024, 1, day) for day in (1, 3, 10)]
    rows = pl.DataFrame({"site": "A", "admitted": days[0], "discharged": days, "count": [1, 2, 1]})
    assert stays_from_list(rows, rows[:1, ["site"]], days[-1]).mean[-1] == pytest.approx((0 + 2 + 2 + 9) / 4)


def test_steady_poisson_admissions_give_a_poisson_census():
    rng, staying = np.random.default_rng(0), survival(np.array([4.0]), 0.8, 1)
    coming = rng.poisson(25, (1, 4000, 40)).astype("f4")
    census = census_draws(np.full((1, 100), 25.0), coming, staying, rng)[0, :, -1]
    assert (census.mean(), census.var()) == pytest.approx((100, 100), rel=0.07)


def test_a_forecast_moves_toward_the_flow_only_where_admissions_explain_the_census():
    *_, beds, admissions = patients(8, 0.02, rate=200)
    staying, unknown = survival(np.array([8.0]), 0.8, 1), np.full((1, 14), np.nan)
    surging = np.hstack([admissions, np.full((1, 14), 400.0)])

    def shift(census):
        flat = np.full((1, 14), census[0, -1])
        return flow_shift("beds", np.hstack([census, unknown]), surging, flat, staying, 1)[0, -1]

    rise = np.log(convolve(surging, staying)[0, -1] / beds[0, -1])
    assert rise > 0.5 and shift(beds) == pytest.approx(0.25, abs=0.04)
    assert abs(shift(np.full(beds.shape, 900.0))) < 0.02
