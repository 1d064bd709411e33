import numpy as np
import pytest

from wardcast.numerics.weekdays import latest_factors, without_weekdays

PATTERNS = {
    "dip": [1.2, 1.15, 1.1, 1.1, 1.05, 0.75, 0.65],
    "closed weekend": [3, 1, 1, 1, 1, 0, 0],
    "twice a week": [0, 4, 0, 0, 3, 0, 0],
    "once a week": [0, 0, 7, 0, 0, 0, 0],
}


@pytest.mark.parametrize("name", PATTERNS)
@pytest.mark.parametrize("days", [21, 60, 61, 100])
def test_an_exact_pattern_is_found_whatever_day_the_series_ends_on(name, days):
    pattern = np.array(PATTERNS[name], float)
    values = 100 * pattern[None, np.arange(days) % 7]
    assert latest_factors(values)[0] == pytest.approx(pattern[(days - 1 + np.arange(7)) % 7])


def test_noisy_growing_counts_give_their_pattern_and_closed_days_are_exactly_zero():
    pattern, days = np.array(PATTERNS["closed weekend"], float), np.arange(71)
    values = np.random.default_rng(0).poisson(40 * np.exp(0.02 * days) * pattern[days % 7], (50, 71))
    factors = latest_factors(values.astype(float))
    assert factors.mean(axis=0) == pytest.approx(pattern, rel=0.03)
    assert factors.sum(axis=1) == pytest.approx(7)


def test_noise_makes_next_to_no_pattern():
    factors = latest_factors(np.random.default_rng(0).poisson(30, (500, 90)).astype(float))
    assert (np.ptp(factors, axis=1) == 0).mean() > 0.7
    assert factors.std() < 0.015


def test_taking_the_pattern_out_leaves_the_level_and_empties_closed_days():
    values = 100.0 * np.resize(PATTERNS["closed weekend"], (1, 70))
    adjusted = without_weekdays(values, np.tile(np.roll(latest_factors(values), -1), 10))
    np.testing.assert_allclose(adjusted[0, -7:], [100] * 5 + [np.nan] * 2)


def test_a_year_shows_a_faint_pattern():
    pattern = np.array([1.06, 1.02, 1, 1, 1, 0.96, 0.96])
    values = np.random.default_rng(0).poisson(150 * np.tile(pattern, (20, 60))).astype(float)
    year, recent = (np.abs(latest_factors(values, weeks) - np.roll(pattern, 1)).mean() for weeks in (52, 8))
    assert year < 0.012 < 0.75 * recent
