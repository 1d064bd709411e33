from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from curves.simulated import SPEC, log_total, observations, simulate
from scipy.optimize import least_squares
from scipy.special import ndtri

import wardcast
from wardcast.curves.fit import fit
from wardcast.curves.residuals import Residuals
from wardcast.curves.uncertainty import posterior


def coverage(result, rows, column):
    both = result.forecasts.wide([0.05, 0.95]).join(
        rows, left_on=["location", "time"], right_on=["location", "t"]
    )
    assert len(both) > 500
    return both.select(pl.col(column).is_between(pl.col("0.05"), pl.col("0.95")).mean()).item()


def test_each_location_is_refitted_with_v0_as_its_prior():
    rows, _ = simulate(12, 30)
    found = fit(SPEC, observations(rows))
    (a, b, g, c), random = found.solution.effects[0], found.solution.effects[1:, [0, 1, 3]]
    v0 = sum(np.outer(v, v) for v in random) / 12
    t, delay, value = rows.filter(location="L003").select("t", "delay", "value").to_numpy().T

    def residuals(u):
        misses = (value - log_total(t, np.exp(a + u[0]), b + u[1] + g * delay, np.exp(c + u[2]))) / 0.1
        return np.append(misses, np.linalg.solve(np.linalg.cholesky(v0), u))

    dense, ours = least_squares(residuals, np.zeros(3), "3-point", ftol=1e-14), posterior(found)
    varying = np.ix_([0, 1, 3], [0, 1, 3])
    np.testing.assert_allclose(ours.v0[varying], v0)
    np.testing.assert_allclose(ours.effects[4, [0, 1, 3]], dense.x, atol=1e-3)
    np.testing.assert_allclose(ours.covariance[3][varying], np.linalg.inv(dense.jac.T @ dense.jac), rtol=1e-2)


@pytest.fixture(scope="module")
def many():
    rows, truth = simulate(200, 50)
    past = rows.filter(pl.col("t") < 36)
    return rows, truth, past, wardcast.curve(past, spec=SPEC, intervals="paper")


def test_intervals_cover_the_true_parameters_and_curves(many):
    rows, truth, _, result = many
    true = truth.unpivot(["alpha", "beta", "p"], index="location", variable_name="parameter")
    both = result.parameters.join(true, on=["location", "parameter"])
    for _, share in (
        both.group_by("parameter").agg(pl.col("value").is_between("lower", "upper").mean()).rows()
    ):
        assert share == pytest.approx(0.9, abs=0.06)
    assert coverage(result, rows, "exact") == pytest.approx(0.9, abs=0.06)


def test_predictive_intervals_cover_even_when_the_stated_error_is_wrong(many):
    rows, _, past, _ = many
    result = wardcast.curve(past, spec=replace(SPEC, std_error=0.03))
    assert coverage(result, rows, "value") == pytest.approx(0.9, abs=0.06)


def test_draws_cover_locations_with_no_data_yet(many):
    _, new = simulate(200, seed=1)
    inside = []
    for _, delay, *parameters in new.rows():
        low, high = np.quantile(many[3].draws([40], covariates={"delay": delay}), [0.05, 0.95])
        inside.append(low <= log_total(40, *parameters) <= high)
    assert np.mean(inside) == pytest.approx(0.9, abs=0.06)


def test_residual_quantiles_follow_each_horizons_errors():
    errors = ndtri((np.arange(2000) + 0.5) / 2000)
    parts = [Residuals(np.full(2000, horizon), errors * horizon) for horizon in (1, 3)]
    quantiles = Residuals.pooled(parts).quantiles(np.array([1, 3]), np.array([0.05, 0.5, 0.75]))
    np.testing.assert_allclose(quantiles, np.outer([1, 3], [-1.645, 0, 0.674]), rtol=0.01)
