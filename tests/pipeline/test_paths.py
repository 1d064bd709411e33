from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from scipy.special import ndtri
from scipy.stats import poisson

from wardcast.data.forecasts import HUB_LEVELS, Forecasts, quantile_rows
from wardcast.data.history import History
from wardcast.pipeline.paths import Margins, draw_chunks, draw_paths, in_order_of
from wardcast.pipeline.persistence import trend_memory

LEVELS = np.array(HUB_LEVELS)
STEPS = np.arange(1, 15)
END = date(2024, 3, 17)
RATES = np.full(400, 0.5)


def margins_of(quantiles, values=RATES, levels=LEVELS, steps=STEPS):
    values = np.broadcast_to(values, (len(quantiles), np.shape(values)[-1]))
    series = [History(own, END, key=(str(i),)) for i, own in enumerate(values)]
    return Margins(series, np.datetime64(END) + steps.astype("m8[D]"), levels, np.array(quantiles))


def draw(quantiles, **options):
    return draw_paths(margins_of([quantiles], **options), {}, np.random.default_rng(0), 4000)[0]


def normal(spreads, levels=LEVELS):
    return 1000 + np.outer(spreads, ndtri(levels))


def correlation_a_week_ahead(errors, measures=1, spreads=5 * STEPS):
    margins = margins_of([normal(spreads)] * len(errors))
    past = {history.key: own for history, own in zip(margins.series, errors, strict=True)}
    return np.corrcoef(draw_paths(margins, past, np.random.default_rng(0), 2000, measures)[..., 6])


def test_margins_are_the_quantiles_given():
    quantiles = 100 * np.exp(np.outer(0.03 * STEPS, ndtri(LEVELS)))
    below = (draw(quantiles)[:, :, None] <= quantiles).mean(axis=0)
    assert below == pytest.approx(np.tile(LEVELS, (len(STEPS), 1)), abs=0.001)


def test_tails_reach_past_the_outer_levels():
    quartiles = np.array([0.25, 0.5, 0.75])
    paths = draw(normal(10 * STEPS, quartiles), levels=quartiles)
    expected = 1000 + 140 * ndtri([0.01, 0.99])
    assert np.quantile(paths[:, -1], [0.01, 0.99]) == pytest.approx(expected, rel=0.01)


def test_noise_is_fresh_each_day_and_a_wrong_trend_lasts():
    noisy, trending = (np.corrcoef(draw(normal(s)).T)[-1, -2] for s in (np.full(14, 30), 5 * STEPS))
    assert noisy < 0.3 and trending > 0.9


def test_errors_that_grow_as_a_random_walk_correlate_as_one_and_faster_ones_more():
    walk, growth = (np.corrcoef(draw(normal(s)).T)[6, 13] for s in (5 * STEPS**0.5, 5 * STEPS))
    assert walk == pytest.approx((7 / 14) ** 0.5, abs=0.04) and growth > 0.93


def test_places_share_more_of_their_error_the_further_ahead_it_is():
    margins = margins_of([normal(5 * STEPS)] * 40)
    rng = np.random.default_rng(1)
    errors = rng.normal(size=400) + rng.normal(size=(40, 400))
    past = {history.key: own for history, own in zip(margins.series, errors, strict=True)}
    values = draw_paths(margins, past, rng, 2000)
    found = np.array([np.corrcoef(values[..., day])[np.triu_indices(40, 1)].mean() for day in (0, 6, 13)])
    odds = found / (1 - found)
    # The odds of the trend's shared part double, and noise that is not shared dilutes that a little.
    assert odds[0] / odds[1] < 1 / 4 and 1.5 < odds[2] / odds[1] < 2.2


def test_paths_are_never_negative():
    assert draw(np.maximum(normal(60 * STEPS), 0)).min() == 0


def test_counts_are_whole_and_their_chances_allow_for_it():
    paths = draw(np.tile(poisson.ppf(LEVELS, 3), (14, 1)), values=np.full(50, 3.0))
    assert (paths % 1 == 0).all()
    assert (paths[:, 0] > 7).mean() == pytest.approx(poisson.sf(7, 3), abs=0.005)


@pytest.mark.parametrize("levels", [[0.5], [0, 0.5, 1]])
@pytest.mark.parametrize("steps", [[3], [1, 2, 366]])
def test_a_certain_forecast_gives_that_value(levels, steps):
    paths = draw(np.full((len(steps), len(levels)), 7.25), levels=np.array(levels), steps=np.array(steps))
    assert paths == pytest.approx(7.25)


@pytest.mark.parametrize("spreads", [5 * STEPS, np.full(14, 30)], ids=["trend", "noise"])
@pytest.mark.parametrize("shared", [0, 0.3, 0.8])
def test_places_are_as_correlated_as_their_past_errors(shared, spreads):
    rng = np.random.default_rng(1)
    errors = np.sqrt(shared) * rng.normal(size=400) + np.sqrt(1 - shared) * rng.normal(size=(40, 400))
    found = correlation_a_week_ahead(errors, spreads=spreads)
    assert found[np.triu_indices(40, 1)].mean() == pytest.approx(shared, abs=0.09)


def test_the_measures_of_one_place_share_more_than_places_do():
    rng = np.random.default_rng(1)
    errors = rng.normal(size=(30, 1, 400)) + 0.5 * rng.normal(size=(30, 2, 400))
    found = correlation_a_week_ahead(errors.reshape(60, -1), measures=2)
    assert np.diag(found, 1)[::2].mean() == pytest.approx(0.8, abs=0.1)
    assert np.diag(found, 1)[1::2].mean() < 0.12


def test_without_past_errors_the_histories_show_which_places_move_together():
    waves = np.random.default_rng(2).normal(0, 0.05, (2, 400)).cumsum(axis=1)
    margins = margins_of([normal(5 * STEPS)] * 4, 1000 * np.exp(waves[[0, 0, 0, 1]]))
    found = np.corrcoef(draw_paths(margins, {}, np.random.default_rng(0))[..., 6])
    assert found[0, 1] > 0.8 and abs(found[0, 3]) < 0.4


def test_a_series_that_ends_early_has_more_dates_and_the_others_none_there():
    series = [History(RATES, END - timedelta(2), key=("late",)), History(RATES, END, key=("prompt",))]
    days = [END + timedelta(k) for k in (1, 2, -1, 0, 1, 2)]
    tasks = pl.DataFrame({"location": ["prompt"] * 2 + ["late"] * 4, "target_end_date": days})
    quantiles = normal(np.ones(6)) + 100 * np.arange(6)[:, None]
    margins = Margins.of(Forecasts(quantile_rows(tasks, LEVELS, quantiles)), series)
    medians = np.median(draw_paths(margins, {}, np.random.default_rng(0), 101), axis=1)
    np.testing.assert_allclose(medians, [[1200, 1300, 1400, 1500], [np.nan, np.nan, 1000, 1100]], rtol=1e-6)


def test_chunks_hold_every_series_once_and_in_order():
    margins = margins_of([normal(STEPS)] * 80)
    chunks = list(draw_chunks(margins, {}, np.random.default_rng(0)))
    assert len(chunks) > 1
    assert [key for chunk in chunks for key in chunk.keys] == [history.key for history in margins.series]


def test_values_take_the_ranks_of_the_scores():
    scores = np.random.default_rng(0).permuted(np.tile(np.arange(-300, 300, dtype="f4"), (3, 1)), axis=1)
    ranks = np.tile(np.arange(600, dtype="f4"), (3, 1))
    assert (in_order_of(scores, ranks) == scores.argsort().argsort()).all()


def test_a_census_carries_its_surprises_into_the_next_day_and_new_events_do_not():
    rng, beds = np.random.default_rng(0), [200]
    for _ in range(120):
        beds.append(rng.binomial(beds[-1], 0.75) + rng.poisson(50))
    spreads = 10 * np.sqrt(np.cumsum(0.75 ** (2 * STEPS - 2)))
    census = np.corrcoef(draw(normal(spreads), values=np.array(beds, float)).T)
    events = np.corrcoef(draw(normal(np.full(14, 14)), values=rng.poisson(200, 120).astype(float)).T)
    # In an autoregression with the coefficient φ, these are φ / √(1 + φ²) and then φ.
    assert [census[0, 1], census[-1, -2]] == pytest.approx([0.6, 0.75], abs=0.1)
    assert events[0, 1] < 0.25


def test_errors_fade_over_months_even_where_each_step_keeps_them():
    dates = np.datetime64("2024-01-06") + 7 * np.arange(11)
    (memory,) = trend_memory(np.ones((1, 11)), dates)
    # A bell curve with a width of five weeks.
    assert (memory @ memory.T)[0, [0, 5, 10]] == pytest.approx(np.exp([0, -0.5, -2]), abs=1e-6)
