"""The study's models as one would first write them, with SciPy, statsmodels and scikit-learn.

They solve the same problems as wardcast's, with the same windows and bounds, on complete daily series, and
share no code with them. Each `Plain` can also give its objective at parameters that wardcast reports.
"""

import warnings
from collections.abc import Callable, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.integrate import odeint
from scipy.optimize import least_squares
from sklearn.linear_model import BayesianRidge
from statsmodels.api import OLS, add_constant
from statsmodels.tsa.api import ARIMA, VAR

AHEAD = 14


class Series(NamedTuple):
    value: np.ndarray
    infectious: np.ndarray
    mobility: np.ndarray
    population: float


class Plain(NamedTuple):
    path: np.ndarray  # the next AHEAD days
    variance: np.ndarray
    parameters: Mapping[str, float]
    objective: Callable[[Mapping[str, float]], float]  # a sum of squares, or its like: lower is better


def moving_average(data):
    recent = data.value[-7:]
    flat = np.ones(AHEAD)
    return Plain(
        recent.mean() * flat, recent.var() * flat, {"mean": recent.mean()}, lambda p: _rss(recent - p["mean"])
    )


def arima(data):
    names = ["mean", "ar_1", "ar_2", "ar_3", "ma_1", "ma_2", "ma_3", "sigma2"]
    model = ARIMA(data.value, order=(3, 0, 3))
    with warnings.catch_warnings(action="ignore"):
        fit = model.fit()
    ahead = fit.get_forecast(AHEAD)

    def objective(p):
        """exp(−2·log L / n), which is proportional to the sum of squared innovations."""
        return np.exp(-2 * model.loglike(np.array([p[name] for name in names])) / len(data.value))

    return Plain(
        ahead.predicted_mean, ahead.var_pred_mean, dict(zip(names, fit.params, strict=True)), objective
    )


def var(data):
    table = np.column_stack(data[:3])
    names = ["value_lag_1", "infectious_lag_1", "mobility_lag_1"]
    fit = VAR(table).fit(1, trend="n")
    return Plain(
        fit.forecast(table[-1:], AHEAD)[:, 0],
        fit.mse(AHEAD)[:, 0, 0],
        dict(zip(names, fit.coefs[0, 0], strict=True)),
        lambda p: _rss(data.value[1:] - table[:-1] @ [p[name] for name in names]),
    )


def autoregression(data, bayesian):
    lags = min(20, (len(data.value) - 1) // 3)
    x = np.column_stack([data.value[lags - k : -k] for k in range(1, lags + 1)])
    y, names = data.value[lags:], ["intercept", *(f"lag_{k}" for k in range(1, lags + 1))]
    if bayesian:
        fit = BayesianRidge().fit(x, y)
        found, penalty = np.append(fit.intercept_, fit.coef_), fit.lambda_ / fit.alpha_
        shift = np.vstack([-x.mean(axis=0), np.eye(lags)])
        covariance = shift @ fit.sigma_ @ shift.T
        covariance[0, 0] += 1 / (fit.alpha_ * len(y))
    else:
        fit = OLS(y, add_constant(x)).fit()
        found, penalty, covariance = fit.params, 0, fit.cov_params()

    def ahead(theta):
        path = list(data.value[-lags:])
        for _ in range(AHEAD):
            path.append(theta[0] + theta[1:] @ path[: -lags - 1 : -1])
        return np.array(path[lags:])

    def objective(p):
        theta = np.array([p[name] for name in names])
        return _rss(y - theta[0] - x @ theta[1:]) + penalty * _rss(theta[1:])

    return Plain(*_delta(ahead, found, covariance), dict(zip(names, found, strict=True)), objective)


def exponential(data):
    y, t = data.value[-14:], np.arange(-13, AHEAD + 1)

    def curve(theta):
        return theta[0] * np.exp(theta[1] * t) + theta[2]

    bound = np.array([np.inf, 0.5, np.inf])
    fits = [
        least_squares(lambda theta: curve(theta)[:14] - y, start, bounds=(-bound, bound), x_scale="jac")
        for rate in (-0.1, 0.1)
        for start in [((y[-1] - y[0]) / 13 / rate, rate, y[-1] - (y[-1] - y[0]) / 13 / rate)]
    ]
    fit = min(fits, key=lambda fit: fit.cost)
    return Plain(
        *_delta(lambda theta: curve(theta)[14:], fit.x, _covariance(fit)),
        dict(zip("abc", fit.x, strict=True)),
        lambda p: _rss(curve([p[name] for name in "abc"])[:14] - y),
    )


def exponential_multi(data):
    y, n = data.value[-28:], len(data.value)
    days = np.arange(n - len(y), n + AHEAD)

    def features(i, j):
        mobility, infectious = (
            v[np.clip(days - k, 0, n - 1)] for v, k in ((data.mobility, i), (data.infectious, j))
        )
        return np.array([mobility, days - (n - 1), infectious])

    def curve(theta, x):
        return theta[0] * np.exp(theta[1:4] @ x) + theta[4]

    def fit_lags(i, j):
        x = features(i, j)
        centre, spread = x[:, : len(y)].mean(axis=1), x[:, : len(y)].std(axis=1)
        spread[spread < 1e-9] = np.inf
        x = (x - centre[:, None]) / spread[:, None]
        bound = np.array([np.inf, 5, min(5, 0.5 * spread[1]), 5, np.inf])
        fit = least_squares(
            lambda theta: curve(theta, x[:, : len(y)]) - y,
            [y.mean(), 0, 0.1 * np.sign(y[-1] - y[0]), 0, 0],
            bounds=(-bound, bound),
            x_scale="jac",
            max_nfev=100,
        )
        a, rates = fit.x[0] * np.exp(-fit.x[1:4] @ (centre / spread)), fit.x[1:4] / spread
        found = dict(zip("abcde", [a, *rates, fit.x[4]], strict=True))
        return fit, x, found | {"mobility_lag": i, "infectious_lag": j}

    def objective(p):
        x = features(int(p["mobility_lag"]), int(p["infectious_lag"]))
        return _rss(curve(np.array([p[name] for name in "abcde"]), x[:, : len(y)]) - y)

    fit, x, found = min(
        (fit_lags(i, j) for i, j in product(range(15), repeat=2)), key=lambda row: row[0].cost
    )
    return Plain(
        *_delta(lambda theta: curve(theta, x[:, len(y) :]), fit.x, _covariance(fit)), found, objective
    )


def sirh(data, fitted, multi, seeded):
    """`fitted` names the rates of recovery that are not fixed at 0.2."""
    start = 0 if seeded else max(len(data.value) - 42, 0)
    y, infectious = data.value[start:], data.infectious[start:]
    mobility = np.append(data.mobility[start:], np.full(AHEAD, data.mobility[-1])) * multi

    def solve(p, days):
        pool, gamma_i, gamma_h = p.get("S0", data.population), p.get("gamma_i", 0.2), p.get("gamma_h", 0.2)
        beta = (p.get("a", p.get("beta")) + p.get("b", 0) * mobility).tolist()

        def flow(state, t):
            s, i, hospital = state
            infections = beta[min(int(t), len(beta) - 1)] * s * i / pool
            return -infections, infections - (gamma_i + p["h"]) * i, p["h"] * i - gamma_h * hospital

        return _integrate(flow, [pool - seeded, p.get("I0", 1), p.get("H0", 0)], days)

    def residuals(p):
        _, i, hospital = solve(p, len(y))
        misses = (hospital - y) / y.max()
        return np.append(misses, (i - infectious) / infectious.max()) if multi else misses

    def ahead(p):
        hospital = solve(p, len(y) + AHEAD)[2]
        fading = np.exp(-p.get("gamma_h", 0.2) * np.arange(1, AHEAD + 1))
        return hospital[len(y) :] + (y[-1] - hospital[len(y) - 1]) * fading

    unknowns = dict.fromkeys(fitted, (0.2, 0.01, 1)) | {"h": (0.01, 1e-9, 1)}
    if not seeded:
        first = max(infectious[0] if multi else 20 * y[0], 1)
        unknowns |= {
            "I0": (min(first, data.population / 3), 1e-3, data.population / 2),
            "H0": (y[0] + 0.1, 0, np.inf),
        }
    if multi and not seeded:
        unknowns["S0"] = (0.9 * data.population, min(infectious.max(), data.population / 2), data.population)
    return _compartments(residuals, ahead, unknowns, mobility, len(y), 0.35 if seeded else 0.25)


def seir_mobility(data, seeded):
    start = 0 if seeded else max(len(data.value) - 56, 0)
    y = data.value[start:]
    mobility = data.mobility[np.maximum(np.arange(start, len(data.value) + AHEAD) - 21, 0)]

    def solve(p, days):
        beta = (p.get("a", p.get("beta")) + p.get("b", 0) * mobility).tolist()

        def flow(state, t):
            s, e, i = state
            infections = beta[min(int(t), len(beta) - 1)] * s * i / data.population
            return -infections, infections - e / 5, e / 5 - i / 8

        exposed = p["E0"] if "E0" in p else p.get("ratio", 0) * p.get("I0", 1)
        return p["p"] * _integrate(flow, [data.population - seeded, exposed, p.get("I0", 1)], days)[2]

    unknowns = {"p": (0.05, 1e-9, 1)}
    if not seeded:
        first = min(20 * y[0] + 1, data.population / 3)
        unknowns |= {"I0": (first, 1e-3, data.population / 2), "ratio": (1, 0, 10)}
    return _compartments(
        lambda p: (solve(p, len(y)) - y) / y.max(),
        lambda p: solve(p, len(y) + AHEAD)[len(y) :],
        unknowns,
        mobility,
        len(y),
        0.4 if seeded else 0.2,
    )


def _compartments(residuals, ahead, unknowns, mobility, count, beta):
    """Fit the unknowns, each (start, least, most), and β, which stays in [0, 3] at any mobility met."""
    low, high = mobility[:-1].min(), mobility[:-1].max()
    varies = np.ptp(mobility[: count - 1]) > 1e-9
    unknowns = unknowns | dict.fromkeys(["beta", "beta_high"][: 1 + varies], (beta, 0, 3))
    start, lower, upper = np.array(list(unknowns.values()), float).T

    def named(theta):
        p = dict(zip(unknowns, theta.tolist(), strict=True))
        b = (p["beta_high"] - p["beta"]) / (high - low) if varies else 0
        return p | {"a": p["beta"] - b * low, "b": b}

    fit = least_squares(
        lambda theta: residuals(named(theta)),
        start,
        bounds=(lower, upper),
        x_scale="jac",
        diff_step=1e-5,
        max_nfev=200,
    )
    path, variance = _delta(lambda theta: ahead(named(theta)), fit.x, _covariance(fit))
    return Plain(path, variance, named(fit.x), lambda p: _rss(residuals(p)))


def _integrate(flow, state, days):
    return odeint(flow, state, np.arange(days), rtol=1e-8, atol=1e-8, mxstep=10_000).T


def _covariance(fit):
    return 2 * fit.cost / (len(fit.fun) - len(fit.x)) * np.linalg.pinv(fit.jac.T @ fit.jac)


def _delta(function, theta, covariance):
    path, steps = function(theta), 1e-7 * np.maximum(np.abs(theta), 1e-2)
    gradients = np.array([function(theta + step) - path for step in np.diag(steps)]).T / steps
    return path, np.einsum("ti,ij,tj->t", gradients, covariance, gradients)


def _rss(residuals):
    return float(np.sum(np.square(residuals)))


def plain_models(seeded):
    """By wardcast's names. `seeded` starts the compartment models from one infection, as in the paper."""
    both = ("gamma_i", "gamma_h")
    return {
        "moving-average": moving_average,
        "arima": arima,
        "var": var,
        "exponential": exponential,
        "exponential-multi": exponential_multi,
        "linear": lambda data: autoregression(data, bayesian=False),
        "bayesian-ridge": lambda data: autoregression(data, bayesian=True),
        "sirh1": lambda data: sirh(data, (), False, seeded),
        "sirh2": lambda data: sirh(data, ("gamma_h",), False, seeded),
        "sirh3": lambda data: sirh(data, ("gamma_i",), False, seeded),
        "sirh4": lambda data: sirh(data, both, False, seeded),
        "sirh-multi1": lambda data: sirh(data, both, True, seeded),
        "sirh-multi2": lambda data: sirh(data, (), True, seeded),
        "seir-mobility": lambda data: seir_mobility(data, seeded),
    }
