import json
from datetime import date

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from wardcast.data.history import History
from wardcast.errors import InputError
from wardcast.forecasters.ensembles.combining import ENSEMBLES, MemberForecasts, combine
from wardcast.forecasters.ensembles.fitting import convex_squared, convex_wis, fit_weights
from wardcast.forecasters.ensembles.weights import BUNDLED, MEMBERS, read_weights, weights_document
from wardcast.forecasters.guard import predict_one
from wardcast.forecasters.registry import resolve
from wardcast.numerics.scoring import wis
from wardcast.runs.files import write_files

LEVELS = np.array([0.1, 0.5, 0.9])
ARIMA, VAR = MEMBERS.index("arima"), MEMBERS.index("var")


def members_around(centres, days=7, phases=None):
    count = len(centres)
    quantiles = centres[:, :, None] + np.array([-4.0, 0, 9])
    return MemberForecasts(
        quantiles, LEVELS, np.resize(days, count), np.full(count, 500.0), phases or ["stable"] * count
    )


@pytest.fixture
def noisy():
    """Outcomes, and 14 members' medians, each with its own bias and spread."""
    rng = np.random.default_rng(0)
    observed = rng.uniform(300, 900, 80)
    return observed, observed[:, None] + rng.normal(rng.normal(0, 20, 14), rng.uniform(5, 60, 14), (80, 14))


def test_convex_weights_reach_the_least_squared_error(noisy):
    observed, medians = noisy
    best = minimize(
        lambda w: np.mean((medians @ w - observed) ** 2) / 100,
        np.full(14, 1 / 14),
        bounds=[(0, 1)] * 14,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-12,
    )
    assert convex_squared(medians, observed) == pytest.approx(best.x, abs=1e-4)


def test_convex_weights_reach_the_least_wis(noisy):
    observed, medians = noisy
    quantiles = members_around(medians).quantiles
    design, tau = quantiles.transpose(0, 2, 1).reshape(-1, 14), np.tile(LEVELS, 80)
    textbook = linprog(
        np.concatenate([np.zeros(14), tau, 1 - tau]),
        A_eq=np.block([[design, np.eye(240), -np.eye(240)], [np.ones(14), np.zeros(480)]]),
        b_eq=np.append(np.repeat(observed, 3), 1),
    )
    combined = convex_wis(quantiles, LEVELS, observed) @ quantiles
    assert wis(observed, combined, LEVELS).mean() == pytest.approx(2 * textbook.fun / 240)


def test_the_regression_recovers_a_known_rule_for_each_horizon_and_blends_between(noisy):
    _, medians = noisy
    forecasts = members_around(medians, days=[7, 14])
    at_7, at_14 = 30 + 1.5 * medians[:, ARIMA] - 0.5 * medians[:, VAR], medians[:, VAR]
    weights = fit_weights(forecasts, np.where(forecasts.days == 7, at_7, at_14), [])
    for days, expected in ((1, at_7), (7, at_7), (9, (5 * at_7 + 2 * at_14) / 7), (28, at_14)):
        assert combine("regression", members_around(medians, days), weights, False)[:, 1] == pytest.approx(
            expected
        )


def test_the_regression_leaves_out_three_models_and_its_intervals_hold_their_share(noisy):
    observed, medians = noisy
    weights = fit_weights(forecasts := members_around(medians), observed, [])
    unused = np.array(MEMBERS)[weights.blends[0].shares["regression"] == 0]
    assert list(unused) == ["exponential", "exponential-multi", "seir-mobility"]
    lower, _, upper = combine("regression", forecasts, weights, False).T
    assert np.mean((lower <= observed) & (observed <= upper)) == pytest.approx(0.8, abs=0.07)


def test_on_other_data_the_regression_weighs_changes_from_the_last_count(noisy):
    _, medians = noisy
    weights = fit_weights(forecasts := members_around(medians), 30 + 1.2 * medians[:, ARIMA], [])
    assert combine("regression", forecasts, weights, True)[:, 1] == pytest.approx(
        500 + 1.2 * (medians[:, ARIMA] - 500)
    )


def test_adaptive_weights_go_to_the_best_of_each_phase():
    errors = np.array([np.arange(14), np.arange(14)[::-1]] * 10) * 10.0
    forecasts = members_around(500 + errors, phases=["increase", "decrease"] * 10)
    shares = fit_weights(forecasts, np.full(20, 500.0), []).blends[0].shares
    assert shares["increase"] == pytest.approx(np.array([6, 3, 2, *[0] * 11]) / 11)
    assert shares["decrease"] == pytest.approx(shares["increase"][::-1])
    assert shares["stable"] == pytest.approx(shares["any phase"])


def test_a_member_that_could_not_run_is_left_out():
    forecasts = members_around(np.array([[1.0, 2, 9, *[np.nan] * 11]]))
    assert [combine(method, forecasts, None, False)[0, 1] for method in ("mean", "median")] == [4, 2]


def forecast(name, values, step=1):
    history = History(np.asarray(values, float), date(2021, 3, 6), step)
    return predict_one(resolve(name), history, np.array([1, 2]), LEVELS, np.random.default_rng(0), False)


@pytest.mark.parametrize("name", ENSEMBLES)
@pytest.mark.parametrize(("level", "step"), [(0, 1), (7, 1), (700, 7), (7e5, 1)])
def test_the_bundled_weights_suit_a_steady_series_of_any_size(name, level, step):
    prediction = forecast(name, [level] * 40, step)
    assert prediction.fallback is None
    assert prediction.quantiles[:, 1] == pytest.approx(level, rel=0.1, abs=0.5)


def test_a_users_file_is_followed_and_a_stand_in_is_noted(tmp_path):
    def only(member):
        document = weights_document(read_weights(BUNDLED))
        for horizon in document["horizons"]:
            horizon["weights"]["convex"] = {member: 1}
        write_files({tmp_path / "w.json": document})
        return forecast(f"ensemble-convex:weights={tmp_path / 'w.json'}", rising)

    rising = 100 + np.arange(30) ** 1.5
    assert only("linear").quantiles == pytest.approx(forecast("linear", rising).quantiles)
    assert only("seir-mobility").quantiles == pytest.approx(forecast("ensemble-median", rising).quantiles)
    assert "stand in for seir-mobility" in only("seir-mobility").notes[0]


def test_the_file_keeps_every_number():
    assert weights_document(read_weights(BUNDLED)) == json.loads(BUNDLED.read_text())


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format_version": 1', '"format_version": 2', "in format 2.*Upgrade"),
        ('"levels"', '"level"', "no field 'levels'"),
        ('"arima"', '"__import__"', "not one of the study's models"),
        ('"convex": {', '"convex": {"linear": 5, "var": 5, "sirh1": 5, "sirh3": 5, ', "sum to 1"),
        ('"errors": [', '"errors": [0, ', "one error for each level"),
        ('"errors": [', '"errors": [NaN, ', "not finite"),
        ('"days": 14', '"days": 7', "horizons must rise"),
        ("{", "[", "does not hold valid weights"),
    ],
)
def test_a_bad_file_names_its_fault(old, new, cause, tmp_path):
    (tmp_path / "w.json").write_text(BUNDLED.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_weights(tmp_path / "w.json")
