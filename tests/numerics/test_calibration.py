import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

from wardcast.data.forecasts import HUB_LEVELS
from wardcast.numerics.calibration import error_scale, linear_pool, widened

LEVELS = np.array(HUB_LEVELS)


def test_many_errors_give_their_standard_deviation_and_none_give_the_prior():
    errors = np.column_stack([np.random.default_rng(0).normal(0, 2, 20_000), np.full(20_000, np.nan)])
    assert error_scale(errors, np.ones_like(errors), 1.1, 3, largest=20) == pytest.approx([2, 1.1], rel=0.02)


def test_a_wild_error_counts_as_the_largest():
    assert error_scale(np.array([1e9]), np.ones(1), 1, 1, 4) == pytest.approx((4 / 0.79788 + 1) / 2, 1e-4)


def test_widening_adds_variances_on_the_log_scale():
    quantiles = np.expm1(5 + 0.3 * norm.ppf(LEVELS))[None]
    assert np.log1p(widened(quantiles, LEVELS, 0.4))[0] == pytest.approx(5 + 0.5 * norm.ppf(LEVELS))


def test_a_pool_of_two_normals_has_the_quantiles_of_their_mixture():
    first, second = norm.ppf(LEVELS, 100, 10)[None], norm.ppf(LEVELS, 160, 30)[None]
    wanted = np.array([0.03, 0.5, 0.77, 0.99])
    exact = [
        brentq(lambda x, p=p: 0.8 * norm.cdf(x, 100, 10) + 0.2 * norm.cdf(x, 160, 30) - p, 0, 400)
        for p in wanted
    ]
    assert linear_pool(first, second, 0.2, LEVELS, wanted)[0] == pytest.approx(exact, rel=0.005)


def test_widening_stops_at_twenty_times_the_median_unless_the_model_went_further():
    quantiles = np.expm1(3 + np.outer([0.3, 4], norm.ppf(LEVELS)))
    narrow, wide = np.log1p(widened(quantiles, LEVELS, 3.0))[:, -1]
    assert 3 + 2.9 < narrow < 3 + 3
    assert wide == pytest.approx(np.log1p(quantiles[1, -1]))
