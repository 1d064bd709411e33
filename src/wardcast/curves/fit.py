"""Fitting a specification to observations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from wardcast.curves.blocks import Effects
from wardcast.curves.problem import Observations, Problem, curve_at
from wardcast.curves.solvers import SOLVERS, Solution, Solver
from wardcast.curves.spec import CurveEffect, CurveSpec
from wardcast.curves.start import starting_effects, time_span
from wardcast.errors import FitError, InputError
from wardcast.numerics.complex_step import Numbers, check_complex_safe

_ERROR_ROUNDS = 8


@dataclass(frozen=True)
class Fit:
    problem: Problem  # with the default effects and the estimated standard error filled in
    solution: Solution
    notes: tuple[str, ...]


@np.errstate(all="ignore")
def fit(spec: CurveSpec, data: Observations, solver: Solver = "block") -> Fit:
    """The most probable effects. Where `data.std_error` is NaN, one value for all rows is estimated too."""
    spec, notes = _with_default_effects(spec, data)
    error_unknown = bool(np.isnan(data.std_error).all())
    if error_unknown:
        if len(data) <= len(spec.effects):
            raise InputError("There are too few values to estimate their error. Give a std_error.")
        data = _with_error(data, 0.1 * (1.0 if spec.in_logs else float(np.abs(data.value).mean()) or 1.0))
    problem = Problem.of(spec, data)
    effects = _checked_start(problem)
    if error_unknown:
        problem, effects = _estimate_error(problem, effects)
        notes.append(f"No std_error was given. The residuals put it at {problem.data.std_error[0]:.3g}.")
    solution = SOLVERS[solver](problem, effects)
    if not solution.converged:
        notes.append(
            f"The fit had not settled after {solution.iterations:,} iterations. "
            "The data may not show the peak yet: add priors or bounds."
        )
    return Fit(problem, solution, tuple(notes))


def residual_notes(fit: Fit) -> list[str]:
    """Where the residuals contradict the errors that model-based intervals assume."""
    data, residuals = fit.problem.data, fit.problem.residuals(fit.solution.effects)
    if len(residuals) < 30 or (size := np.sqrt(np.mean(residuals**2))) < 0.1:
        return []
    consequence = "Intervals for parameters, peaks and final sizes are then too narrow."
    notes = []
    if fit.problem.spec.loss == "normal" and size > 2:
        notes.append(f"The residuals are {size:.1f} times as large as std_error says. {consequence}")
    neighbours = (residuals[1:] * residuals[:-1])[np.diff(data.location) == 0]
    if neighbours.sum() > 0.5 * residuals @ residuals:
        notes.append(f"The residuals run in streaks, but the model takes them as independent. {consequence}")
    return notes


def _with_default_effects(spec: CurveSpec, data: Observations) -> tuple[CurveSpec, list[str]]:
    """A parameter without effects gets an intercept, which for a built-in curve varies by location."""
    spreads = {}
    if not callable(spec.curve) and data.locations > 1:
        usual = {("alpha", "exp"): 0.5, ("beta", "identity"): time_span(data) / 4, ("p", "exp"): 2.0}
        spreads = {name: usual.get((name, link)) for name, link in spec.parameters.items()}
    covered = {effect.parameter for effect in spec.effects}
    added = [
        CurveEffect(name, random_sd=spreads.get(name)) for name in spec.parameters if name not in covered
    ]
    notes = [
        f"No effect was given for {e.name}. It "
        + (
            f"varies by location, with random_sd {e.random_sd:.3g}."
            if e.random_sd
            else "is the same everywhere."
        )
        for e in added
    ]
    return replace(spec, effects=(*spec.effects, *added)), notes if data.locations > 1 else []


def _checked_start(problem: Problem) -> Effects:
    spec, time = problem.spec, problem.data.time

    def curve(sums: Sequence[Numbers]) -> Numbers:
        return curve_at(spec, time, sums)

    if callable(spec.curve):
        try:
            shape = np.shape(curve([np.ones_like(time)] * len(spec.parameters)))
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The curve fails on arrays: {error}. Use np.exp for math.exp, and np.where for if."
            ) from error
        if shape != time.shape:
            raise InputError(f"The curve returned shape {shape}. It must return one value for each time.")
    effects = starting_effects(problem)
    if not np.isfinite(problem.objective(effects, problem.misfit(effects))):
        raise FitError("the curve is not finite at its starting values")
    if callable(spec.curve):
        check_complex_safe(curve, problem.predictors(effects), list(spec.parameters))
    return effects


def _with_error(data: Observations, std_error: float) -> Observations:
    return replace(data, std_error=np.full(len(data), std_error))


def _estimate_error(problem: Problem, effects: Effects) -> tuple[Problem, Effects]:
    """Fit and rescale in turn, since the standard error sets how much the priors count."""
    spec, floor = problem.spec, 1e-5 * problem.data.std_error[0]
    used = min(len(problem.data) // 2, int((problem.lower < problem.upper)[1:].sum()) or len(spec.effects))
    for _ in range(_ERROR_ROUNDS):
        effects = SOLVERS["block"](problem, effects).effects
        sizes = np.abs(problem.residuals(effects))
        if spec.loss == "normal":
            ratio = np.sqrt(np.mean(sizes**2))
        else:
            ratio = np.median(sizes) / stdtrit(spec.degrees_of_freedom, 0.75)
        ratio *= np.sqrt(len(sizes) / (len(sizes) - used))
        problem = replace(
            problem, data=_with_error(problem.data, max(ratio * problem.data.std_error[0], floor))
        )
        if abs(ratio - 1) < 0.01:
            break
    return problem, effects
