from datetime import date

import numpy as np
import pytest
from forecasters.classical import history, predict

from wardcast.errors import FitError, InputError
from wardcast.forecasters import guard
from wardcast.forecasters.interface import Model, PooledModel
from wardcast.forecasters.registry import resolve

SERIES = history(np.arange(30), population=100)


def test_quantiles_are_sorted_and_kept_between_zero_and_the_population():
    prediction = predict(lambda *_: [[50, 900, -3]], SERIES, [1])
    assert prediction.quantiles.tolist() == [[0, 50, 100]]


def failing(*_):
    raise FitError("no luck")


def not_finite(series, horizons, levels, rng):
    return np.full((len(horizons), len(levels)), np.inf)


@pytest.mark.parametrize("predictive", [False, True])
@pytest.mark.parametrize(
    ("forecast", "reason"), [(failing, "no luck"), (not_finite, "its forecast was not finite")]
)
def test_a_failure_gives_the_moving_average_and_says_why(forecast, reason, predictive):
    prediction = predict(Model("mine", forecast, calibrate=True), SERIES, predictive=predictive)
    assert prediction.fallback == reason
    assert (prediction.quantiles == predict("moving-average", SERIES, predictive=predictive).quantiles).all()


@pytest.mark.parametrize("calibrate", [False, True])
@pytest.mark.parametrize(
    ("result", "said"), [(None, "nothing"), ([1, 2], r"shape \(2,\)"), ("soon", "other than")]
)
def test_a_result_of_the_wrong_form_names_the_model(result, said, calibrate):
    with pytest.raises(InputError, match=f'Model "mine" returned .*{said}'):
        predict(Model("mine", lambda *_: result, calibrate=calibrate), SERIES, predictive=True)


def test_a_pooled_model_must_answer_for_every_series():
    with pytest.raises(InputError, match="0 predictions for 1 series"):
        guard.predict(
            PooledModel("mine", lambda *_: []),
            [SERIES],
            [np.array([1])],
            np.array([0.5]),
            seed=0,
            origin=date.min,
        )


@pytest.mark.parametrize("name", ["moving-average", "moving-average:window=3", "linear", "sirh1"])
def test_values_too_large_to_square_are_an_input_error(name):
    with pytest.raises(InputError, match="too large"):
        predict(name, history(np.tile([1e308, 1.7e308], 20)))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("arima:d=3", "arima:d is 3. Pass a number from 0 to 2"),
        ("linear:lags=0", "linear:lags is 0"),
        ("var:lags=-1", "var:lags is -1"),
        ("exponential:window=2", "exponential:window is 2"),
        ("exponential-multi:max_lag=1000", "max_lag is 1,000"),
        ("moving-average:window=0", "window is 0"),
        ("sirh1:population=nan", "population is nan"),
        ("sirh4:population=100,first_infections=90", "first_infections is 90"),
        ("seir-deaths:variance=hesian", 'Did you mean "hessian"'),
        ("seir-deaths:latent=-1", "or 0 for none"),
        ("seir-mobility:infectious=0", "infectious is 0"),
    ],
)
def test_bad_options_name_the_cure(model, message):
    with pytest.raises(InputError, match=message):
        resolve(model)
