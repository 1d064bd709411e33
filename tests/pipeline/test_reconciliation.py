from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from scipy.special import ndtri

import wardcast
from wardcast.data.forecasts import HUB_LEVELS
from wardcast.pipeline import joint
from wardcast.pipeline.reconciliation import scale_factors, scaled
from wardcast.runs.progress import reporting_to

LEVELS = np.array(HUB_LEVELS)
DAYS, END = 100, date(2024, 3, 17)


def test_the_sum_keeps_its_order_and_gets_the_weighted_mean_of_the_two_distributions():
    scores = np.random.default_rng(0).permutation(ndtri((np.arange(1000) + 0.5) / 1000))
    sums = np.tile(1000 + 20 * scores[:, None], 2).astype("f4")
    direct = np.array([1200 + 100 * ndtri(LEVELS), np.full(len(LEVELS), np.nan)])
    found = sums * scale_factors(sums, direct, LEVELS, 0.75)
    assert found[:, 0] == pytest.approx(1150 + 80 * scores, abs=0.5)
    assert (found[:, 1] == sums[:, 1]).all()


def test_a_sum_of_nobody_stays_nobody():
    assert (scale_factors(np.zeros((10, 1), "f4"), np.full((1, len(LEVELS)), 5.0), LEVELS, 1) == 1).all()


def test_small_counts_stay_whole_and_move_on_average():
    draws, factors = np.full((2, 4000, 1), 2, "f4"), np.full((4000, 1), 1.1, "f4")
    counts, rates = scaled(draws, factors, np.array([True, False]), np.random.default_rng(0))
    assert set(counts.ravel()) == {2, 3} and counts.mean() == pytest.approx(2.2, abs=0.02)
    assert rates == pytest.approx(2.2)


def small_sites(count=30):
    """A rise of 4% a day that is plain in the total, and lost in the noise at each site."""
    means = 1.5 * np.exp(0.04 * np.maximum(np.arange(DAYS) - (DAYS - 25), 0))
    return pl.DataFrame(
        {
            "site": np.repeat([f"site {i}" for i in range(count)], DAYS),
            "date": np.tile(np.datetime64(END) - np.arange(DAYS)[::-1], count),
            "value": np.random.default_rng(0).poisson(means, (count, DAYS)).ravel(),
        }
    )


def forecast(rows, **options):
    panel = wardcast.read(rows, by="site", kind="admissions")
    table = wardcast.forecast(panel, track_record=False, workers=1, **options).forecasts.table
    return table.sort("site", "target_end_date", pl.col("output_type_id").cast(float))


def of_total(table, level="0.5"):
    return table.filter(site="Total", output_type_id=level, horizon=14)["value"].item()


def test_a_total_follows_its_own_forecast_and_the_parts_follow_the_total():
    rows = small_sites()
    alone = forecast(rows.group_by("date").agg(pl.col("value").sum(), site=pl.lit("Total")))
    apart, joined = forecast(rows), forecast(rows, total="site=Total")

    def centres(table):
        inner = pl.col("output_type_id").cast(float).is_between(0.1, 0.9)
        return table.filter(inner, pl.col("site") != "Total", horizon=14)["value"].mean() * 30

    assert centres(joined) == pytest.approx(of_total(joined), rel=0.05)
    assert abs(of_total(joined) - of_total(alone)) < abs(centres(apart) - of_total(alone)) / 2


@pytest.mark.parametrize("options", [{"models": "baseline"}, {"pooling": False}], ids=str)
def test_series_that_are_forecast_alone_are_not_moved_by_their_total(options):
    rows = small_sites(3)
    joined = forecast(rows, total="site=Total", **options)
    assert joined.filter(pl.col("site") != "Total").equals(forecast(rows, **options))


def test_a_total_that_is_mostly_unreported_leaves_the_parts_as_they_were():
    rows = small_sites(3).with_columns(pl.col("value") + pl.when(site="site 0").then(2000).otherwise(0))
    rows = rows.filter((pl.col("site") != "site 0") | (pl.col("date") <= END - timedelta(5)))
    joined, apart = (forecast(rows, **own).filter(site="site 0") for own in ({"total": "site=Total"}, {}))
    assert joined["value"].to_numpy() == pytest.approx(apart["value"].to_numpy(), rel=0.02)


def test_draws_that_are_too_many_to_keep_are_made_again_with_the_same_numbers(monkeypatch):
    kept = wardcast.plan(small_sites(4), track_record=False).paths.table
    monkeypatch.setattr(joint, "_MOST_KEPT", 0)
    assert wardcast.plan(small_sites(4), track_record=False).paths.table.equals(kept)


def test_a_large_plan_reports_its_progress_through_the_draws(monkeypatch):
    def heard():
        calls = []
        with reporting_to(lambda *call: calls.append(call)):
            wardcast.plan(small_sites(4), track_record=False)
        return [(done, total) for label, done, total in calls if label == "Drawing futures"]

    assert heard() == []
    monkeypatch.setattr(joint, "_MANY_SERIES", 5)
    assert heard() == [(0, 5), (4, 5), (5, 5)]  # the sites, and then their total
