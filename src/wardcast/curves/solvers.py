"""Two ways to minimise the objective within its bounds."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from wardcast.curves.blocks import Curvature, Effects, apply, newton_step
from wardcast.curves.problem import Problem
from wardcast.data.arrays import Floats

Solver = Literal["block", "l-bfgs-b"]

_MOST_ITERATIONS = 500
_TOLERANCE = 1e-10  # a gain below this share of the objective ends the search
_RESTARTS = 40


class Solution(NamedTuple):
    effects: Effects
    objective: float
    iterations: int
    converged: bool


def block(problem: Problem, effects: Effects) -> Solution:
    """Levenberg-Marquardt with bounds, on the block structure.

    Each location has its own damping and may sit a step out. With one damping for all, the hardest
    location would set the pace, and the number of iterations would grow with the number of locations.
    """
    misfit = problem.misfit(effects)
    objective = problem.objective(effects, misfit)
    damping, caution = np.full(problem.data.locations, 1e-3), 0.0
    for iteration in range(1, _MOST_ITERATIONS + 1):
        slopes, curvature = problem.linearise(effects)
        gradient = problem.gradient(effects, slopes)
        while True:
            damped = _damped(curvature, damping, caution)
            moved = _bounded_move(problem, effects, damped, gradient)
            moved_misfit = problem.misfit(moved)
            damping = _retuned(damping, moved - effects, moved_misfit - misfit, slopes, curvature, damped)
            moved, moved_misfit = _better_of_staying(problem, effects, moved, moved_misfit)
            gain = objective - problem.objective(moved, moved_misfit)
            if gain >= 0:
                break
            caution = max(10 * caution, 1e-9)
            if caution > 1e9:  # not even a short step downhill gains anything
                return Solution(effects, objective, iteration, bool(np.isfinite(gradient).all()))
        effects, misfit, objective = moved, moved_misfit, problem.objective(moved, moved_misfit)
        # A cautious step gains little anywhere, so it must gain far less to count as the end.
        if gain <= _TOLERANCE * (1e-5 if caution else 1) * (1 + objective):
            return Solution(effects, objective, iteration, True)
        caution = caution / 30 if caution > 1e-9 else 0.0
    return Solution(effects, objective, _MOST_ITERATIONS, False)


def _damped(curvature: Curvature, damping: Floats, caution: float) -> Curvature:
    """`damping` restrains each location's curve, and `caution` every effect."""
    identity = np.eye(len(curvature.fixed))
    extra = caution * curvature.diagonal()
    return curvature._replace(
        data=curvature.data * (1 + damping[:, None, None] * identity),
        fixed=curvature.fixed + extra[0],
        random=curvature.random + extra[1:, :, None] * identity,
    )


def _bounded_move(problem: Problem, effects: Effects, curvature: Curvature, gradient: Effects) -> Effects:
    """A Newton step. Effects that it takes past a bound stop there, and the others are solved for again."""
    lower, upper = problem.lower, problem.upper
    pressed = ((effects <= lower) & (gradient >= 0)) | ((effects >= upper) & (gradient <= 0))
    free = ~pressed & (curvature.diagonal() > 0)
    moved = effects
    for _ in range(5):
        held = np.where(free, effects, moved)
        wanted = held + newton_step(curvature, gradient + curvature.times(held - effects), free)
        moved = np.clip(wanted, lower, upper)
        if not (crossed := (wanted < lower) | (wanted > upper)).any():
            break
        free &= ~crossed
    return moved


def _retuned(
    damping: Floats, step: Effects, change: Floats, slopes: Floats, curvature: Curvature, damped: Curvature
) -> Floats:
    """More damping where the misfit changed for the worse against the quadratic model, and less elsewhere."""
    total = step[0] + step[1:]
    surprise = change - np.sum(total * (slopes + apply(curvature.data, total) / 2), axis=1)
    promise = (
        np.sum(total * apply(damped.data, total) + step[1:] * apply(damped.random, step[1:]), axis=1) / 2
    )
    factor = np.select([surprise <= 0.25 * promise + 1e-12, surprise <= 0.75 * promise], [0.2, 1.0], 6.0)
    return np.asarray(np.clip(damping * factor, 1e-10, 1e10))


def _better_of_staying(
    problem: Problem, effects: Effects, moved: Effects, misfit: Floats
) -> tuple[Effects, Floats]:
    """Let a location keep its old curve under the new fixed effects, if the new curve is worse."""
    stayed = np.vstack([moved[0], effects[1:] + (effects[0] - moved[0])]).clip(problem.lower, problem.upper)
    stayed_misfit = problem.misfit(stayed)
    stay = stayed_misfit + problem.shrinkage(stayed) < misfit + problem.shrinkage(moved)
    mixed = np.where(np.append(False, stay)[:, None], stayed, moved), np.where(stay, stayed_misfit, misfit)
    # The zero-sum prior ties locations together, so their choices are checked as a whole.
    return mixed if problem.objective(*mixed) < problem.objective(moved, misfit) else (moved, misfit)


def l_bfgs_b(problem: Problem, effects: Effects) -> Solution:
    """The paper's solver. It stalls in narrow valleys, so it restarts with fresh scales until it rests."""
    objective, iterations = problem.objective(effects, problem.misfit(effects)), 0
    for _ in range(_RESTARTS):
        before = objective
        effects, count = _scaled_l_bfgs_b(problem, effects)
        objective, iterations = problem.objective(effects, problem.misfit(effects)), iterations + count
        if before - objective <= 1e-7 * (1 + objective):
            return Solution(effects, objective, iterations, True)
    return Solution(effects, objective, iterations, False)


def _scaled_l_bfgs_b(problem: Problem, effects: Effects) -> tuple[Effects, int]:
    from scipy.optimize import Bounds, minimize

    diagonal = problem.linearise(effects)[1].diagonal()
    scale = np.sqrt(np.where(diagonal > 0, diagonal, 1))

    def unscaled(x: Floats) -> Effects:
        return np.clip(x.reshape(scale.shape) / scale, problem.lower, problem.upper)

    def value_and_gradient(x: Floats) -> tuple[float, Floats]:
        at = unscaled(x)
        gradient = problem.gradient(at, problem.linearise(at)[0])
        return problem.objective(at, problem.misfit(at)), (gradient / scale).ravel()

    found = minimize(
        value_and_gradient,
        (effects * scale).ravel(),
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds((problem.lower * scale).ravel(), (problem.upper * scale).ravel()),
        options={"maxiter": 3000, "maxcor": 20, "ftol": _TOLERANCE, "gtol": 1e-8},
    )
    return unscaled(found.x), found.nit


SOLVERS: dict[str, Callable[[Problem, Effects], Solution]] = {"block": block, "l-bfgs-b": l_bfgs_b}
