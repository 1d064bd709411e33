import numpy as np
import pytest
from scipy.integrate import solve_ivp

from wardcast.numerics import compartments as ode

MOBILITY = np.repeat([1.0, 0.2, 0.7, 0.0, 0.9], 28)
ALL = np.arange(ode.SIZE)


def vector(low, high, gamma_i, gamma_h, h, first, ratio=0.0):
    return np.array([low, high, gamma_i, gamma_h, np.log(h), 1e-6, np.log(first), ratio, 3.0])


def tight(theta, sigma, counted):
    low, high, gamma_i, gamma_h, log_h, inverse_n, log_first, ratio, hospital = theta
    h, first = np.exp(log_h), np.exp(log_first)

    def flow(t, state, beta):
        s, e, i, hospital = state
        new = beta * s * i * inverse_n
        onsets = sigma * e if sigma else new
        return (
            -new,
            new - onsets,
            onsets - (gamma_i + h * (counted != ode.SHARE)) * i,
            h * i - gamma_h * hospital,
        )

    states = [[1e6, ratio * first, first, hospital]]
    for m in MOBILITY[::28]:
        days, beta = np.arange(1, 29), low + (high - low) * m
        states += list(
            solve_ivp(
                flow,
                (0, 28),
                states[-1],
                "DOP853",
                days,
                args=(beta,),
                rtol=1e-11,
                atol=1e-30,
                first_step=0.01,
            ).y.T
        )
    _, _, i, hospital = np.array(states).T
    return {ode.OCCUPANCY: hospital, ode.FLOW: np.diff(hospital, prepend=0), ode.SHARE: h * i}[counted], i


@pytest.mark.parametrize(
    ("theta", "sigma", "counted"),
    [
        (vector(0.3, 0.5, 0.2, 0.1, 0.02, 1), 0.0, ode.OCCUPANCY),
        (vector(0.35, 0.35, 0.2, 0.2, 0.001, 1), 0.0, ode.OCCUPANCY),
        (vector(1.2, 2.5, 0.9, 1.0, 0.3, 1), 0.0, ode.OCCUPANCY),
        (vector(0.0, 3.0, 0.01, 0.01, 0.01, 1), 0.0, ode.OCCUPANCY),
        (vector(0.05, 0.1, 0.2, 0.05, 0.05, 50_000), 0.0, ode.OCCUPANCY),
        (vector(0.4, 0.8, 0.15, 0.0, 0.002, 10, 1.5), 0.2, ode.FLOW),
        (vector(0.1, 0.9, 0.125, 0.0, 0.05, 1), 0.2, ode.SHARE),
        (vector(0.5, 3.0, 0.5, 0.0, 0.05, 1), 2.0, ode.SHARE),
    ],
)
def test_agrees_with_a_tight_solve_ivp(theta, sigma, counted):
    ours = ode.solve(theta, ALL[:0], MOBILITY, 1, sigma, 1.0, counted)[0]
    for found, expected in zip(ours, tight(theta, sigma, counted), strict=True):
        assert found == pytest.approx(expected, rel=1e-4, abs=1e-6 * expected.max())


@pytest.mark.parametrize(("sigma", "counted"), [(0.0, ode.OCCUPANCY), (0.2, ode.FLOW), (0.2, ode.SHARE)])
def test_derivatives_are_exact(sigma, counted):
    theta = vector(0.3, 0.6, 0.15, 0.1, 0.02, 20, 0.8)
    derivatives = ode.solve(theta, ALL, MOBILITY, 7, sigma, 1.0, counted)[1:]
    for nudge, found in zip(1e-30j * np.eye(ode.SIZE), derivatives, strict=True):
        expected = ode.solve(theta + nudge, ALL[:0], MOBILITY, 7, sigma, 1.0, counted)[0].imag / 1e-30
        assert found == pytest.approx(expected, rel=1e-9, abs=1e-11 * np.abs(expected).max())


def test_a_weekly_flow_is_the_sum_of_its_days():
    theta = vector(0.4, 0.8, 0.15, 0.0, 0.002, 10)
    daily, weekly = (
        ode.solve(theta, ALL[:0], MOBILITY, step, 0.2, 1.0, ode.FLOW)[0, 0, 1:] for step in (1, 7)
    )
    assert weekly == pytest.approx(daily.reshape(-1, 7).sum(axis=1))
