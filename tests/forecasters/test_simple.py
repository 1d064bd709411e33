import numpy as np
import pytest
from forecasters.classical import history, mean_and_sd, predict


def test_moving_average_is_the_mean_and_variance_of_the_last_seven_days():
    mean, sd, _ = mean_and_sd("moving-average", history([900, 900, 2, np.nan, 4, np.nan, 4, 6, 9]))
    assert mean == pytest.approx([5, 5])
    assert sd**2 == pytest.approx([5.6, 5.6])


def test_weekly_moving_average_takes_its_variance_from_three_weeks():
    mean, sd, _ = mean_and_sd("moving-average", history([900, 10, 13, 16], 7), [1])
    assert (mean[0], sd[0] ** 2) == pytest.approx((16, 6))


def test_baseline_steps_are_past_changes_of_either_sign():
    quantiles = predict("baseline", history(100 + 10 * np.arange(50)), [1, 2], [0.1, 0.3, 0.5, 0.9]).quantiles
    assert quantiles == pytest.approx(np.array([[580, 580, 590, 600], [570, 590, 590, 610]]), abs=0.01)


def test_baseline_spreads_as_a_random_walk():
    values = 1000 + np.random.default_rng(0).normal(0, 5, 2000).cumsum()
    upper = predict("baseline", history(values), [1, 16], [0.95]).quantiles[:, 0]
    assert upper - values[-1] == pytest.approx([1.645 * 5, 1.645 * 20], rel=0.06)
