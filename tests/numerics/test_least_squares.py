import numpy as np
import pytest
from scipy import optimize

from wardcast.numerics.delta import uncertainty, with_curvature
from wardcast.numerics.least_squares import least_squares

T = np.linspace(0, 4, 30)
Y = 3 * np.exp(-1.3 * T) + 0.5 + np.random.default_rng(0).normal(0, 0.05, 30)
WEIGHTS = np.linspace(0.5, 2, 30)
FREE = np.full(3, np.inf)


def decay(x):
    fall = np.exp(-x[1] * T)
    return np.array([x[0] * fall + x[2], fall, -x[0] * T * fall, np.ones(30)])


@pytest.mark.parametrize(
    ("lower", "upper"),
    [(-FREE, FREE), ([0, 0, 0], [9, 1, 9]), ([0, 0, 0.8], [2, 9, 9]), ([0, 0, 0], [1.5, 0.4, 0.9])],
)
def test_reaches_scipys_optimum_within_any_bounds(lower, upper):
    start, lower, upper = np.array([1, 0.3, 0.85]), np.array(lower, float), np.array(upper, float)
    ours = least_squares(decay, Y, WEIGHTS, start, lower, upper, tolerance=1e-12)
    theirs = optimize.least_squares(
        lambda x: WEIGHTS * (decay(x)[0] - Y),
        start,
        bounds=(lower, upper),
        ftol=1e-14,
        xtol=1e-14,
        gtol=1e-14,
    )
    assert ours.parameters == pytest.approx(theirs.x, abs=1e-5)
    assert ours.rss == pytest.approx(2 * theirs.cost)


def test_follows_rosenbrocks_valley():
    def valley(x):
        return np.array([[10 * (x[1] - x[0] ** 2), x[0]], [-20 * x[0], 1], [10, 0]], float)

    fit = least_squares(valley, np.array([0.0, 1]), np.ones(2), np.array([-1.2, 1]), -FREE[:2], FREE[:2])
    assert fit.parameters == pytest.approx([1, 1])


def test_backs_away_from_where_the_curve_is_not_finite():
    def root(x):
        return np.array([[np.sqrt(x[0])], [0.5 / np.sqrt(x[0])]])

    arguments = np.array([0.1]), np.ones(1)
    with np.errstate(invalid="ignore"):
        assert least_squares(
            root, *arguments, np.array([9.0]), -FREE[:1], FREE[:1]
        ).parameters == pytest.approx(0.01)
        assert least_squares(root, *arguments, np.array([-1.0]), -FREE[:1], FREE[:1]).rss == np.inf


def test_standard_errors_match_curve_fit():
    best, covariance = optimize.curve_fit(lambda t, *x: decay(x)[0], T, Y, [1, 1, 1])
    found = uncertainty(decay(best)[1:].T, np.square(Y - decay(best)[0]).sum() / 27)
    assert found.std_errors() == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-4)
    gradient = np.array([1.0, -2, 5])
    assert found.variance(gradient[None]) == pytest.approx(gradient @ covariance @ gradient, rel=1e-4)


def test_what_the_data_cannot_tell_has_no_standard_error():
    found = uncertainty(np.column_stack([T, 2 * T, np.ones(30)]), 1.0)
    slope, intercept = np.sqrt(np.diag(np.linalg.inv([[T @ T, T.sum()], [T.sum(), 30]])))
    assert found.std_errors() == pytest.approx([np.nan, np.nan, intercept], nan_ok=True)
    assert found.std_errors(np.array([[1.0, 2, 0]])) == pytest.approx([slope])


def test_a_saddle_has_no_hessian_variance():
    with pytest.raises(np.linalg.LinAlgError):
        with_curvature(uncertainty(np.eye(2), 1.0), np.diag([0.0, 2]), 1.0, sandwich=False)
