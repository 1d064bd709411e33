"""Series that break forecasting tools, put to every classical model."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from forecasters.classical import NAMES, history, predict
from samples import START, series, wave

from wardcast.data.panel import Panel
from wardcast.forecasters.registry import resolve
from wardcast.pipeline.origin import forecast_origin
from wardcast.pipeline.settings import ForecastSettings

pytestmark = [pytest.mark.parametrize("name", NAMES), pytest.mark.filterwarnings("error::RuntimeWarning")]


def with_covariates(values, step=1):
    values = np.asarray(values, float)
    return history(values, step, infectious=8 * np.nan_to_num(values), mobility=np.ones(len(values)))


def forecast(name, rows, horizon):
    panel = Panel.from_rows(rows.with_columns(infectious=8 * pl.col("value"), mobility=1.0))
    settings = ForecastSettings((resolve(name),), tuple(range(1, horizon + 1)), np.array([0.5]))
    return forecast_origin(panel, panel.latest, settings)


def test_700_every_saturday(name):
    found = forecast(name, series(np.full(30, 700), step=7, start=date(2021, 1, 2)), 4)["forecasts"]
    assert found["target_end_date"].to_list() == [date(2021, 7, 31) + timedelta(weeks=k) for k in range(4)]
    assert found["value"].to_numpy() == pytest.approx(700, rel=0.02)


def test_a_weekly_wave_is_fitted_without_falling_back(name):
    values = np.random.default_rng(0).poisson(50 + 2000 * np.exp(-(((np.arange(32) - 26) / 7) ** 2)))
    prediction = predict(name, with_covariates(values[:30], 7), [1], predictive=True)
    assert prediction.fallback is None
    assert prediction.quantiles[0, 1] == pytest.approx(values[30], rel=0.3)
    assert any(np.isfinite(estimate.std_error) for estimate in prediction.parameters.values())


@pytest.mark.parametrize(
    ("values", "least", "most"),
    [
        (np.zeros(60), 0, 3),
        (np.full(400, 100), 70, 140),
        ([0] * 59 + [50], 0, 1000),
        ([0] * 55 + [50, 0, 0], 0, 2500),
    ],
    ids=["zeros", "flat", "spike", "past spike"],
)
def test_degenerate_series_get_quantiles_of_a_sensible_size(name, values, least, most):
    quantiles = predict(name, with_covariates(values), range(1, 15), predictive=True).quantiles
    assert quantiles.min() >= least
    assert quantiles.max() <= most
    assert (np.diff(quantiles) >= 0).all()
    assert np.isfinite(predict(name, with_covariates(values)).quantiles).all()


@pytest.mark.parametrize("length", [1, 5, 15])
def test_a_few_points_give_a_wide_forecast_or_a_reason(name, length):
    prediction = predict(name, with_covariates(wave()[30 : 30 + length]), [14], predictive=True)
    lower, _, upper = prediction.quantiles[0]
    assert upper > 2 * lower
    able = ("moving-average", "baseline", *("exponential", "linear", "bayesian-ridge") * (length == 5))
    if length == 15 or name in able:
        assert prediction.fallback is None
    else:
        assert prediction.fallback.startswith("it needs at least")


def test_a_third_of_the_values_may_be_missing(name):
    values = 400 * 1.01 ** np.arange(97) + np.random.default_rng(0).normal(0, 3, 97)
    gappy = np.where(np.arange(90) % 3 == 1, np.nan, values[:90])
    prediction = predict(
        name, history(gappy, infectious=8 * gappy, mobility=gappy * 0 + 1), [7], predictive=True
    )
    assert prediction.fallback is None
    assert prediction.quantiles[0, 1] == pytest.approx(values[-1], rel=0.12)


def test_dips_fall_on_weekends(name):
    shift = NAMES.index(name)  # between them, the models start on every weekday twice
    start = START + timedelta(shift)
    means = [400 if (start + timedelta(day)).weekday() >= 5 else 1000 for day in range(60)]
    found = forecast(name, series(np.random.default_rng(shift).poisson(means), start=start), 7)["forecasts"]
    weekend = found["target_end_date"].dt.weekday() >= 6
    if name == "baseline":
        assert found["value"].n_unique() == 1  # the yardstick stays at the last value
    else:
        assert found["value"].filter(weekend).max() < 0.7 * found["value"].filter(~weekend).min()


def test_a_hopeless_series_leaves_the_others_alone(name):
    good = series(wave(), "good")
    alone = forecast(name, good, 7)["forecasts"]
    beside = forecast(name, pl.concat([good, series([3], "hopeless", start=START + timedelta(69))]), 7)[
        "forecasts"
    ]
    assert beside.filter(location="good").equals(alone)
    assert beside.filter(location="hopeless")["value"].to_list() == pytest.approx([3] * 7)


def test_a_year_ahead_stays_finite_and_within_the_population(name):
    values = wave(45)
    rising = history(values, 1, 5000, infectious=8.0 * values, mobility=np.ones(45))
    for predictive in (False, True):
        quantiles = predict(name, rising, [1, 366], predictive=predictive).quantiles
        assert ((quantiles >= 0) & (quantiles <= 5000)).all()
