from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from samples import START, series, walk, wave

import wardcast
from wardcast import InputError

LINE = series(100 + 2 * np.arange(60))


def test_scores_are_those_worked_by_hand():
    result = wardcast.backtest(LINE, models=walk(0, 0), horizon=3, as_of=START + timedelta(30))
    assert result.scores.filter(model_id="model").sort("horizon")["wis"].to_list() == pytest.approx([2, 4, 6])
    assert result.summary.filter(model_id="model")["wis"].item() == pytest.approx(4)
    assert set(result.summary["model_id"]) == {"model", "baseline"}
    assert set(result.forecasts.table["model_id"]) == {"model"}


def test_default_origins_are_whole_weeks_apart_and_can_all_be_scored():
    result = wardcast.backtest(LINE, models=walk(), horizon=10)
    origins = result.forecasts.table["reference_date"].unique().sort().to_list()
    assert origins == [START + timedelta(day) for day in (17, 24, 31, 38, 45)]
    assert len(result.scores) == 2 * 5 * 10


def test_a_backtest_repeats_the_forecast_of_its_origin():
    data, origin = pl.concat([series(wave()), series(wave(seed=1), "b")]), START + timedelta(45)
    past = wardcast.backtest(data, origins=[origin, origin + timedelta(7)], workers=1).forecasts.table
    then = wardcast.forecast(data.filter(pl.col("date") <= origin), track_record=False).forecasts.table
    assert past.filter(reference_date=origin).equals(then)


def test_without_pooling_a_series_is_forecast_as_if_alone():
    alone, other = series(wave()), series(wave(peak=50, seed=1)[::-1], "b")
    options = {"as_of": START + timedelta(50), "pooling": False, "workers": 1}
    together = wardcast.backtest(pl.concat([alone, other]), **options).forecasts.table
    assert together.filter(location="a").equals(wardcast.backtest(alone, **options).forecasts.table)


def test_stored_work_is_not_done_again(tmp_path):
    first = wardcast.backtest(LINE, models="baseline", store=tmp_path)
    stored = {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}
    second = wardcast.backtest(LINE, models="baseline", store=tmp_path)
    assert stored and stored == {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}
    assert first.scores.equals(second.scores)


def test_origins_without_data_are_named():
    result = wardcast.backtest(LINE, models=walk(), origins=["2019-01-01", "2021-02-01"])
    assert "Origins with no recent data were left out: 1, such as 2019-01-01." in result.run.notes


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (LINE.head(20), {}, "too short"),
        (LINE, {"origins": ["2021-03-04"]}, "choose origins within it"),
        (LINE, {"origins": ["2021-02-01"], "as_of": "2021-02-01"}, "Keep one"),
    ],
)
def test_a_backtest_that_cannot_be_scored_says_why(data, options, message):
    with pytest.raises(InputError, match=message):
        wardcast.backtest(data, models=walk(), **options)
