from datetime import date

import numpy as np
import pytest

from wardcast.assessment.counts import deviance_residual
from wardcast.assessment.trend import estimate_trends
from wardcast.data.history import History


def trends(table, step=1):
    return estimate_trends([History(row.astype(float), date(2021, 3, 1), step) for row in table])


@pytest.mark.parametrize(
    ("step", "length", "growth"), [(1, 80, 0.04), (1, 80, -0.04), (7, 20, 0.03), (1, 80, 0)]
)
def test_the_level_and_growth_are_recovered_within_their_error(step, length, growth):
    mean = 200 * np.exp(growth * step * np.arange(1 - length, 1))
    found = trends(np.random.default_rng(0).poisson(mean, (200, length)), step)
    assert np.mean([trend.level for trend in found]) == pytest.approx(200, rel=0.02)
    assert np.mean([trend.growth for trend in found]) == pytest.approx(growth, abs=0.004)
    assert np.mean([abs(trend.growth - growth) < 1.645 * trend.growth_error for trend in found]) > 0.88


@pytest.mark.parametrize("days", range(70, 77))
def test_the_level_is_the_weeks_mean_on_whichever_day_the_data_ends(days):
    pattern = np.resize([3, 1, 1, 1, 1, 0, 0], days + 6)
    (trend,) = trends([100 * pattern[:days]])
    assert trend.level == pytest.approx(100, rel=0.01)
    assert trend.weekdays == pytest.approx(pattern[-7:])


def test_a_rate_has_the_trend_of_its_count():
    counts = np.random.default_rng(0).poisson(30 * 1.02 ** np.arange(60))
    of_count, of_rate = trends([counts, counts / 977])
    assert (of_rate.level * 977, of_rate.growth) == pytest.approx((of_count.level, of_count.growth))


def test_the_deviance_residual_is_the_textbook_one():
    # Poisson: 2(y·log(y/μ) − y + μ). Negative binomial of size 10 at zero: 2·10·log(1 + μ/10).
    assert deviance_residual(20, 10, 10) == pytest.approx(np.sqrt(2 * (20 * np.log(2) - 10)), rel=1e-4)
    assert deviance_residual(0, 30, 30 + 30**2 / 10) == pytest.approx(-np.sqrt(20 * np.log(4)))


def test_a_speck_in_place_of_a_zero_is_no_person():
    shares = np.array([0, 0, 1, 0, 0, 1, 0, 3, 2, 4]) * 1e-4
    (trend,) = estimate_trends([History(np.where(shares == 0, 1e-9, shares), date(2021, 3, 1), 7)])
    assert trend.unit == pytest.approx(1e-4)
