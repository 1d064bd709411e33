"""One compiled system for SIRH and SEIR, with exact derivatives by forward sensitivities.

    ds/dt = −β·s·I/N        dE/dt = β·s·I − σE        dI/dt = σE − (γ + h)·I        dH/dt = h·I − γh·H

s is the susceptible share. Without a latent period, new infections go straight to I.
"""

import numpy as np

from wardcast.data.arrays import Floats, Ints
from wardcast.numerics.compiled import kernel

# Places in the parameter vector θ. β is BETA_LOW where mobility is 0 and BETA_HIGH where it is 1.
BETA_LOW, BETA_HIGH, GAMMA_I, GAMMA_H, LOG_H, INVERSE_N, LOG_I0, E0_RATIO, H0 = range(9)
SIZE = 9

# What is counted: H itself; the flow h·I into H during each step; or h·I, with no flow out of I.
OCCUPANCY, FLOW, SHARE = range(3)

_REACH = 0.15  # the most that rate × time may be in one Runge-Kutta step; it keeps errors under 1e-4
_MOST_SUBSTEPS = 60

State = tuple[float, float, float, float]  # s, E, I, H
Rates = tuple[float, float, float, float, float]  # β, the rate of leaving I, h, γh, 1/N


@kernel
def solve(
    theta: Floats, free: Ints, mobility: Floats, step: int, sigma: float, susceptible: float, counted: int
) -> Floats:
    """The count and I at the start and after each step, as an array (1 + len(free), 2, times).

    Row 0 holds the values and the others their derivatives by θ[free]. `mobility` has a value for each day,
    and σ = 0 means no latent period. θ may be complex, which gives second derivatives by the complex step.
    """
    count = len(free)
    h, first = np.exp(theta[LOG_H]), np.exp(theta[LOG_I0])
    outflow = 0.0 if counted == SHARE else 1.0
    seeds = np.zeros((SIZE, count), theta.dtype)  # the derivative of θ, with logs undone, by θ[free]
    tangents = np.zeros((4, count), theta.dtype)
    for k in range(count):
        seeds[free[k], k] = h if free[k] == LOG_H else first if free[k] == LOG_I0 else 1.0
        tangents[1, k] = seeds[E0_RATIO, k] * first + theta[E0_RATIO] * seeds[LOG_I0, k]
        tangents[2, k], tangents[3, k] = seeds[LOG_I0, k], seeds[H0, k]
    x = (susceptible + 0 * h, theta[E0_RATIO] * first, first, theta[H0])
    out = np.empty((1 + count, 2, len(mobility) // step + 1), theta.dtype)
    for time in range(out.shape[2]):
        for day in range(max(time - 1, 0) * step, time * step):
            m = mobility[day]
            beta = theta[BETA_LOW] * (1 - m) + theta[BETA_HIGH] * m
            rates = (beta, theta[GAMMA_I] + outflow * h, h, theta[GAMMA_H], theta[INVERSE_N])
            substeps = _substeps(x, rates, sigma)
            dt = 1 / substeps
            for _ in range(substeps):
                k1 = _flow(x, rates, sigma)
                x2 = _move(x, k1, dt / 2)
                k2 = _flow(x2, rates, sigma)
                x3 = _move(x, k2, dt / 2)
                k3 = _flow(x3, rates, sigma)
                x4 = _move(x, k3, dt)
                for k in range(count):
                    push = (
                        seeds[BETA_LOW, k] * (1 - m) + seeds[BETA_HIGH, k] * m,
                        seeds[GAMMA_I, k] + outflow * seeds[LOG_H, k],
                        seeds[LOG_H, k],
                        seeds[GAMMA_H, k],
                        seeds[INVERSE_N, k],
                    )
                    v = (tangents[0, k], tangents[1, k], tangents[2, k], tangents[3, k])
                    v1 = _tangent(x, v, rates, push, sigma)
                    v2 = _tangent(x2, _move(v, v1, dt / 2), rates, push, sigma)
                    v3 = _tangent(x3, _move(v, v2, dt / 2), rates, push, sigma)
                    v4 = _tangent(x4, _move(v, v3, dt), rates, push, sigma)
                    v = _move(_move(v, _move(v1, v4, 1.0), dt / 6), _move(v2, v3, 1.0), dt / 3)
                    tangents[0, k], tangents[1, k], tangents[2, k], tangents[3, k] = v
                k4 = _flow(x4, rates, sigma)
                x = _move(_move(x, _move(k1, k4, 1.0), dt / 6), _move(k2, k3, 1.0), dt / 3)
        out[0, 0, time], out[0, 1, time] = h * x[2] if counted == SHARE else x[3], x[2]
        for k in range(count):
            share = h * tangents[2, k] + seeds[LOG_H, k] * x[2]
            out[k + 1, 0, time] = share if counted == SHARE else tangents[3, k]
            out[k + 1, 1, time] = tangents[2, k]
            if counted == FLOW:
                tangents[3, k] = 0
        if counted == FLOW:
            x = (x[0], x[1], x[2], 0 * h)
    return out


@kernel
def _flow(x: State, rates: Rates, sigma: float) -> State:
    s, e, i, hospital = x
    beta, leaving, h, gamma_h, inverse_n = rates
    infections = beta * s * i
    onsets = sigma * e if sigma else infections
    return -infections * inverse_n, infections - onsets, onsets - leaving * i, h * i - gamma_h * hospital


@kernel
def _tangent(x: State, v: State, rates: Rates, push: Rates, sigma: float) -> State:
    """The change in `_flow` as the state moves along v and the rates along `push`."""
    s, _, i, hospital = x
    beta, leaving, h, gamma_h, inverse_n = rates
    infections = push[0] * (s * i) + v[0] * (beta * i) + v[2] * (beta * s)
    onsets = sigma * v[1] if sigma else infections
    return (
        -infections * inverse_n - push[4] * (beta * s * i),
        infections - onsets,
        onsets - leaving * v[2] - push[1] * i,
        h * v[2] + push[2] * i - gamma_h * v[3] - push[3] * hospital,
    )


@kernel
def _move(x: State, direction: State, by: float) -> State:
    return (
        x[0] + by * direction[0],
        x[1] + by * direction[1],
        x[2] + by * direction[2],
        x[3] + by * direction[3],
    )


@kernel
def _substeps(x: State, rates: Rates, sigma: float) -> int:
    """Steps for one day. Errors in growth add up, while errors in a decay fade, so decays count for less."""
    contact, leaving = (rates[0] * x[0]).real, rates[1].real
    growth, decay = contact - leaving, rates[3].real
    if sigma:
        gap = np.sqrt((sigma - leaving) ** 2 + 4 * sigma * abs(contact))
        growth, decay = (gap - sigma - leaving) / 2, gap
    needed = (abs(growth) + 2 * abs((rates[0] * x[2] * rates[4]).real) + decay / 3) / _REACH
    return 1 + int(needed) if needed < _MOST_SUBSTEPS else _MOST_SUBSTEPS
