import numpy as np
import pytest
from forecasters.classical import (
    POPULATION,
    check_nominal_coverage,
    epidemic,
    errors_of,
    history,
    mean_and_sd,
    values_of,
)
from scipy.optimize import curve_fit

TRUTH = {"beta": 0.6, "gamma": 0.2, "d": 0.002}
SEEDED = "seir-deaths:first_infections=10"


def deaths(beta=0.6, gamma=0.2, d=0.002, latent=5.0):
    return np.diff(epidemic(np.full(141, beta), gamma, d, latent=latent, first=10)[1])


@pytest.mark.parametrize(("latent", "step"), [(5, 1), (0, 1), (3, 7)])
def test_deaths_give_back_known_parameters(latent, step):
    values = deaths(latent=latent).reshape(-1, step).sum(axis=1)[: 112 // step]
    _, _, prediction = mean_and_sd(f"{SEEDED},latent={latent}", history(values, step, POPULATION), [1])
    assert values_of(prediction, TRUTH) == pytest.approx([*TRUTH.values()], rel=2e-3)


def test_deaths_are_forecast_from_mid_wave():
    mean, _, _ = mean_and_sd("seir-deaths", history(deaths()[50:90]))
    assert mean == pytest.approx(deaths()[[96, 103]], rel=0.01)


@pytest.mark.parametrize("variance", ["jacobian", "sensitivity", "hessian"])
def test_each_variance_estimate_covers_at_its_nominal_rate(variance):
    truth = deaths()
    check_nominal_coverage(
        f"{SEEDED},variance={variance}",
        lambda rng: history(truth[:110] + rng.normal(0, 1, 110), 1, POPULATION),
        truth[[116, 123]],
        TRUTH,
    )


@pytest.fixture(scope="module")
def misfit():
    """Deaths that the model fits badly, so that the three estimates differ; and σ² at SciPy's optimum."""
    values = deaths()[:110] * (1 + 0.3 * np.sin(np.arange(110) / 4)) + 2
    best, covariance = curve_fit(
        lambda t, *theta: deaths(*theta)[:110],
        None,
        values,
        [*TRUTH.values()],
        method="trf",
        jac="3-point",  # with steps well above the error of the ODE solver
        diff_step=1e-4,
        x_scale="jac",
        ftol=1e-13,
        xtol=1e-13,
    )
    return values, best, covariance, np.square(values - deaths(*best)[:110]).sum() / 107


def fit(values, variance):
    return mean_and_sd(f"{SEEDED},variance={variance}", history(values, 1, POPULATION))[2]


def test_jacobian_variance_is_that_of_curve_fit(misfit):
    values, best, covariance, _ = misfit
    assert values_of(fit(values, "jacobian"), TRUTH) == pytest.approx(best, rel=2e-3)
    assert errors_of(fit(values, "jacobian"), TRUTH) == pytest.approx(np.sqrt(np.diag(covariance)), rel=5e-3)


def test_hessian_and_sensitivity_variances_match_finite_differences(misfit):
    values, best, covariance, noise = misfit
    steps = 0.005 * np.linalg.cholesky(covariance).T  # rows: short steps that suit the narrow valley

    def cost(step):
        return np.square(values - deaths(*(best + step))[:110]).sum() / (2 * noise)

    hessian = [[(cost(a + b) - cost(a - b) - cost(b - a) + cost(-a - b)) / 4 for a in steps] for b in steps]
    inverse = steps.T @ np.linalg.inv(hessian)
    jacobian = np.array([deaths(*(best + a))[:110] - deaths(*(best - a))[:110] for a in steps]) / 2
    pull = inverse @ jacobian / noise  # ∇f, by the implicit function theorem
    expected = {"hessian": np.diag(inverse @ steps), "sensitivity": noise * np.square(pull).sum(axis=1)}
    for name, variances in expected.items():
        assert errors_of(fit(values, name), TRUTH) == pytest.approx(np.sqrt(variances), rel=5e-3)
        assert np.sqrt(variances) != pytest.approx(np.sqrt(np.diag(covariance)), rel=0.015)


MOBILITY = np.repeat([1.0, 0.4, 0.7, 0.2], 30)[:100]
HOSPITAL = 0.05 * epidemic(0.1 + 0.4 * np.append(np.ones(21), MOBILITY), 1 / 8, 0, latent=5, first=20)[0]


def test_mobility_acts_three_weeks_later():
    series = history(HOSPITAL[:100], 1, POPULATION, mobility=MOBILITY)
    mean, _, prediction = mean_and_sd("seir-mobility:first_infections=20", series, [7, 20])
    assert values_of(prediction, "abp") == pytest.approx([0.1, 0.4, 0.05], rel=2e-3)
    # The fall on day 90 shows in no count yet, and is in the forecast all the same.
    assert mean == pytest.approx(HOSPITAL[[106, 119]], rel=1e-3)


def test_mobility_intervals_cover_at_their_nominal_rate():
    check_nominal_coverage(
        "seir-mobility:first_infections=20",
        lambda rng: history(HOSPITAL[:100] + rng.normal(0, 5, 100), 1, POPULATION, mobility=MOBILITY),
        HOSPITAL[[106, 113]],
        {"a": 0.1, "b": 0.4, "p": 0.05},
    )
