from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from samples import wave

from wardcast import limits
from wardcast.data.history import History
from wardcast.errors import InputError
from wardcast.forecasters.registry import resolve

END = date(2022, 3, 5)  # a Saturday
LEVELS = np.array([0.05, 0.5, 0.95])


def history(values, step=1, end=END, covariates=None):
    return History(np.asarray(values, dtype=float), end, step, covariates=covariates or {})


def predict(histories, horizon=14, levels=LEVELS, model="auto"):
    steps = [np.arange(1, horizon + 1)] * len(histories)
    predictions = resolve(model).forecast(histories, steps, levels, np.random.default_rng(0))
    for prediction in predictions:
        assert np.isfinite(prediction.quantiles).all()
        assert (prediction.quantiles >= 0).all()
        assert (np.diff(prediction.quantiles) >= 0).all()
    return predictions


def quantiles(values, step=1, horizon=14, covariates=None):
    return predict([history(values, step, covariates=covariates)], horizon)[0].quantiles


def noisy(means, seed=0):
    return np.random.default_rng(seed).poisson(means)


@pytest.mark.parametrize(
    ("step", "length", "horizon"), [(7, 12, 4), (7, 30, 4), (7, 200, 4), (1, 60, 14), (1, 900, 14)]
)
def test_a_flat_line_stays_flat(step, length, horizon):
    low, median, high = quantiles([700] * length, step, horizon).T
    assert median == pytest.approx(700, rel=0.05)
    assert (low > 350).all() and (high < 1400).all()


@pytest.mark.parametrize("step", [1, 7])
def test_zeros_stay_near_zero(step):
    result = quantiles([0] * 60, step, 4)
    assert (result[:, 1] == 0).all() and result.max() <= 5


@pytest.mark.parametrize("step", [1, 7])
@pytest.mark.parametrize("zeros_after", [0, 1, 10])
def test_one_spike_is_not_an_epidemic(step, zeros_after):
    result = quantiles([0] * 60 + [50] + [0] * zeros_after, step, 28 // step)
    assert result[:, 1].max() <= 100 and result.max() <= 1500


@pytest.mark.parametrize("step", [1, 7])
@pytest.mark.parametrize("length", [1, 5, 15])
def test_few_points_give_a_wide_forecast_and_a_note(step, length):
    (prediction,) = predict([history(noisy([100] * length), step)], 14 // step)
    low, median, high = prediction.quantiles[-1]
    assert 50 < median < 200 and high > 1.3 * low
    assert "fewer than 20 values" in prediction.notes[0]


@pytest.mark.parametrize("shift", range(7))
@pytest.mark.parametrize("length", [21, 100])
def test_weekend_dips_fall_on_weekends(shift, length):
    end = END + timedelta(shift)
    weekend = np.array([(end + timedelta(day)).weekday() >= 5 for day in range(1 - length, 15)])
    means = np.where(weekend, 500, 1000)
    median = predict([history(noisy(means[:length]), end=end)])[0].quantiles[:, 1]
    assert median == pytest.approx(means[length:], rel=0.2)


@pytest.mark.parametrize("rate", [-0.04, 0.04])
@pytest.mark.parametrize("step", [1, 7])
def test_steady_growth_goes_on(step, rate):
    means = 2000 * np.exp(rate * np.arange(-70, 8, step))
    week = 7 // step
    assert quantiles(noisy(means[:-week]), step, week)[-1, 1] == pytest.approx(means[-1], rel=0.12)


def test_rising_cases_raise_the_forecast():
    values, days = noisy([300] * 100), np.arange(100)
    cases = [noisy(3000 * np.exp(rate * np.maximum(days - 85, 0))).astype(float) for rate in (-0.06, 0.06)]
    falling, rising = (quantiles(values, covariates={"cases": c})[-1, 1] for c in cases)
    assert rising > 1.15 * falling


@pytest.mark.parametrize(("step", "length", "mean"), [(1, 60, 30), (1, 400, 300), (7, 30, 300)])
def test_cases_that_double_after_any_flat_spell_raise_the_forecast(step, length, mean):
    days = step * np.arange(1 - length, 1)
    cases = [noisy(10 * mean * factor ** np.maximum(days / 14 + 1, 0), 1).astype(float) for factor in (1, 2)]
    flat, doubled = (quantiles(noisy([mean] * length), step, 14 // step, {"cases": c})[-1, 1] for c in cases)
    assert doubled > (1.05 if length < 365 else 1.02) * flat


def test_cases_that_the_series_has_followed_raise_the_forecast():
    days = np.arange(100)
    values, ahead = noisy(300 + 180 * np.sin(days / 13)), 3000 + 1800 * np.sin((days + 7) / 13)
    cases = [noisy(ahead * np.exp(rate * np.maximum(days - 90, 0))).astype(float) for rate in (-0.06, 0.06)]
    falling, rising = (quantiles(values, covariates={"cases": c})[-1, 1] for c in cases)
    assert rising > 1.15 * falling


def test_a_covariate_that_stopped_long_ago_is_not_read():
    cases = np.where(np.arange(70) < 30, 10.0 * wave(), np.nan)
    alone, beside = (
        predict([history(wave(), covariates=covariates)], model="auto:regression=false,calibration=false")[0]
        for covariates in ({}, {"cases": cases})
    )
    assert np.array_equal(alone.quantiles, beside.quantiles)


def test_mobility_as_a_change_in_percent_reads_as_a_factor():
    factor = np.interp(np.arange(70), [40, 55], [1, 0.5])
    results = [
        quantiles(wave(), covariates={"mobility": m}) for m in (factor, 100 * factor, 100 * (factor - 1))
    ]
    assert results[1] == pytest.approx(results[0], abs=1)
    assert results[2] == pytest.approx(results[0], abs=1)


def test_a_season_is_foreseen():
    weeks = np.arange(260)
    means = 50 + 1000 * np.exp(-((((weeks % 52.18) - 26) / 5) ** 2))
    origin = 4 * 52 + 17  # the wave has barely begun
    median = quantiles(noisy(means[:origin]), 7, 6)[-1, 1]
    assert means[origin - 1] < 80 and median > 0.4 * means[origin + 5]


@pytest.mark.parametrize("hopeless", [[0] * 70, [3], [np.nan] * 30 + [1e9], [0, 1e6] * 35, [-5] * 70])
def test_a_hopeless_series_leaves_the_others_alone(hopeless):
    others = [history(wave(seed=seed)) for seed in range(4)]
    usual = predict(others, 7)[0].quantiles
    assert predict([*others, history(hopeless)], 7)[0].quantiles == pytest.approx(usual, rel=0.12)


def test_series_of_zeros_do_not_narrow_the_others():
    busy = [history(noisy([300] * 300, seed)) for seed in range(8)]
    alone, beside = (predict(panel, 7)[0] for panel in (busy, busy + [history([0] * 300)] * 40))
    assert beside.quantiles == pytest.approx(alone.quantiles, rel=0.03)


def test_series_may_end_on_different_days():
    short, long = history(noisy([50] * 40), end=END - timedelta(100)), history(noisy([900] * 200))
    medians = [prediction.quantiles[6, 1] for prediction in predict([short, long])]
    assert medians == pytest.approx([50, 900], rel=0.2)


def test_gaps_are_bridged_and_negative_values_noted():
    values = noisy([200] * 90).astype(float)
    values[[10, 11, 12, 50, 86, 88]], values[30] = np.nan, -40
    (prediction,) = predict([history(values)])
    assert prediction.quantiles[:, 1] == pytest.approx(200, rel=0.15)
    assert prediction.notes == ("negative values were read as zero",)


def test_rolling_sums_go_on_smoothly():
    sums = np.convolve(noisy([100] * 120), np.ones(7), mode="valid")
    low, median, high = quantiles(sums).T
    assert median[0] == pytest.approx(sums[-1], rel=0.04)
    assert high[0] - low[0] < 0.6 * (high[-1] - low[-1])


def test_rates_do_not_depend_on_their_unit():
    small, large = (quantiles((wave() + 0.37) * unit) / unit for unit in (1e-4, 1e12))
    assert small == pytest.approx(large, rel=1e-3)
    assert small[0, 1] == pytest.approx(wave()[-3:].mean(), rel=0.15)


@pytest.mark.parametrize("step", [1, 7])
def test_the_longest_horizon_levels_off_and_widens(step):
    low, median, high = quantiles(wave(45), step, limits.HORIZON.most).T
    assert median[-1] == pytest.approx(median[-100], rel=0.01, abs=1)
    assert high[-1] / (low[-1] + 1) > high[3] / (low[3] + 1)
    assert high[-1] < 1e5


def test_a_quantile_does_not_depend_on_what_else_is_asked():
    many = predict([history(wave())], 30, np.array([0, 0.001, 0.3, 0.95, 1]))[0].quantiles
    assert np.array_equal(many[:14, 3], quantiles(wave())[:, 2])


def test_intervals_cover_noise_that_no_epidemic_makes():
    rng = np.random.default_rng(1)
    walks = 5000 * np.exp(np.cumsum(rng.normal(0, 0.05, (150, 307)), axis=1))
    predictions = predict([history(np.rint(walk[:300])) for walk in walks], 7)
    low, _, high = np.array([prediction.quantiles[-1] for prediction in predictions]).T
    assert 0.82 <= np.mean((low <= walks[:, -1]) & (walks[:, -1] <= high)) <= 0.97


def test_the_kind_may_be_known_or_not():
    plain = history(wave())
    medians = [
        predict([replace(plain, kind=kind)])[0].quantiles[0, 1] for kind in (None, "occupancy", "deaths")
    ]
    assert medians == pytest.approx([wave()[-3:].mean()] * 3, rel=0.15)


def test_one_source_of_the_median_must_stay_on():
    with pytest.raises(InputError, match="only one"):
        resolve("auto:network=false,regression=false")


def test_an_error_that_recurs_each_year_is_learned():
    weeks = np.arange(314)
    means = np.where((weeks + 0.5) % 52.18 < 1, 600, 1000)
    panel = [history(noisy(means[:-1], seed), 7) for seed in range(20)]
    learned, plain = (predict(panel, 1, model=m)[0].quantiles[0, 1] for m in ("auto", "auto:calendar=false"))
    assert 500 < learned < 0.95 * plain


def test_a_whole_season_rises_and_falls():
    weeks = np.arange(290)
    means = 50 + 1000 * np.exp(-((((weeks % 52.18) - 15) / 6) ** 2))
    origin = 5 * 52  # early October, 16 weeks before the peak
    (prediction,) = predict([history(noisy(means[:origin]), 7, date(2022, 10, 1))], 30)
    median = prediction.quantiles[:, 1]
    assert abs(median.argmax() - means[origin:].argmax()) <= 2
    assert median.max() == pytest.approx(1050, rel=0.4) and median[-1] < 200


def test_ordinary_demand_returns_to_its_level():
    values = noisy([160] * 700).astype(float)
    values[-3:] += 20
    low, median, high = quantiles(values)[-1]
    assert median == pytest.approx(160, abs=7)
    assert high - low == pytest.approx(2 * 1.645 * 160**0.5, rel=0.3)


def test_a_week_keeps_its_total_with_closed_weekends():
    median = quantiles(np.tile([0, 300, 100, 100, 100, 100, 0], 12), horizon=7)[:, 1]
    assert median[[0, 6]].tolist() == [0, 0]
    assert median.sum() == pytest.approx(700, rel=0.04)


def test_counts_are_whole_however_large():
    assert (quantiles(noisy([3e6] * 60)) % 1 == 0).all()


def test_past_errors_stand_at_their_target_dates():
    values = noisy([1000] * 80).astype(float)
    values[60] = 1500
    (prediction, _) = predict([history(values, 7), history(noisy([50] * 99), 7, END + timedelta(14))], 1)
    assert len(prediction.past_errors) == 80 and np.nanargmax(prediction.past_errors) == 60


def test_predictions_keep_the_order_of_their_series():
    panel = [history([0, 1e6] * 35), history(noisy([50] * 70)), history(noisy([900] * 70))]
    assert [p.quantiles[0, 1] for p in predict(panel, 1)[1:]] == pytest.approx([50, 900], rel=0.15)


@pytest.mark.parametrize(("step", "length"), [(1, 90), (1, 400), (7, 60)])
@pytest.mark.parametrize("odd", [101, 130])
@pytest.mark.parametrize("place", [0, 20])
def test_one_old_value_changes_a_constant_little(step, length, odd, place):
    values = np.full(length, 100.0)
    constant = np.ptp(quantiles(values, step, 4)[-1])
    values[place] = odd
    assert np.ptp(quantiles(values, step, 4)[-1]) == pytest.approx(constant, abs=5)


def test_a_constant_that_has_begun_to_move_is_no_constant():
    assert quantiles([100] * 200 + [130, 170, 220])[0, 1] > 170


def test_the_intervals_learn_that_a_unit_empties_more_readily_than_it_fills():
    dips = np.random.default_rng(0).exponential(0.08, (40, 400))
    predictions = predict([history(np.rint(1000 * np.exp(-dip))) for dip in dips], 7)
    low, median, high = np.log([prediction.quantiles[-1] for prediction in predictions]).mean(axis=0)
    # For an exponential dip the true ratio is (ln 20 − ln 2) / (ln 2 − ln(20/19)) = 3.6.
    assert median - low > 2 * (high - median)


def test_the_first_days_do_not_depend_on_how_far_is_asked():
    values = noisy(50 * np.exp(0.3 * np.sin(np.arange(900) / 58)))
    assert np.array_equal(quantiles(values, horizon=7), quantiles(values, horizon=120)[:7])
