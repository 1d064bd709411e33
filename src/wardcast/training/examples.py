"""Training examples: origins in simulated panels, with the networks' inputs and what came next."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from wardcast.data.arrays import Floats
from wardcast.data.panel import Kind
from wardcast.forecasters.auto.grid import YEAR_DAYS, Grid, Rows, as_covariate, trailing_mean
from wardcast.forecasters.auto.inputs import READ, view
from wardcast.forecasters.auto.network import HORIZONS
from wardcast.forecasters.auto.preparation import SIZE_OF_RATES
from wardcast.training import priors
from wardcast.training.demand import Truth, occupancy, simulated_truth
from wardcast.training.epidemics import Clock, Run
from wardcast.training.noise import delayed, one_of
from wardcast.training.surveillance import published

Halves = NDArray[np.float16]

_NEW_YEAR = date(2001, 1, 1)
_STOCKS = ("occupancy", "infectious")
_ORIGINS = 70  # from a lone series; a panel gives more, by the square root of its size
_QUIET = 0.3  # the weight left to an origin far below the peak, or at a count of zero
_BUSY_LEVEL = 3  # a log count, above which all origins weigh alike
_UNSEEN_DAYS = 28  # at the end of a panel, where a long lead has nothing left to foretell
_FIRST_STEPS = {1: 90, 7: 12}  # of a series, in which origins are drawn more often


class Examples(NamedTuple):
    inputs: Halves  # (examples, inputs)
    changes: Halves  # (examples, horizons): the log changes that followed; NaN where unseen


def examples(runs: Sequence[Run], step: int, count: int, rng: Generator) -> Examples:
    inputs, changes, made = [], [], 0
    while made < count:
        grid = random_grid(runs, step, rng)
        rows = _origins(grid, rng)
        if len(rows.time):
            seen = view(grid, rows)
            inputs.append(seen.matrix.astype(np.float16))
            changes.append(seen.changes(rows.around(grid.values, HORIZONS[step]), HORIZONS[step]))
            made += len(rows.time)
    return Examples(np.concatenate(inputs)[:count], np.concatenate(changes, dtype=np.float16)[:count])


def random_grid(runs: Sequence[Run], step: int, rng: Generator) -> Grid:
    """A random panel, as it would reach the forecaster."""
    exact = priors.AGENT_RUN[step](rng)
    is_stock = priors.OCCUPANCY[1 if exact else step](rng) or (
        exact and rng.random() < priors.AGENT_OCCUPANCY
    )
    target = "occupancy" if is_stock else "admissions"
    kind: Kind | None = "occupancy" if is_stock else "cases" if priors.CASES(rng) else "admissions"
    shares = priors.AGENT_COVARIATES if exact else priors.COVARIATES[step]
    names = [name for name in READ[step] if name != target and rng.random() < shares[name]]
    clock = _random_clock(step, rng)
    if exact:
        counts, population = _agent_truth(runs, step, rng)
    else:
        places = max(round(priors.SERIES[step](rng)), 1)
        counts, population = simulated_truth(runs, clock, places, {target, *names}, kind == "cases", rng)
        for name in sorted({target, *names} - {"mobility"}):
            counts[name] = published(counts[name], clock, name in _STOCKS, rng)
    values, kind = counts[target], kind if priors.KIND_KNOWN(rng) else None
    if step == 1 and not is_stock and priors.ROLLING_SUM(rng):
        values = np.where(np.isnan(values), np.nan, np.rint(7 * trailing_mean(np.nan_to_num(values), 7)))
    rescaled = np.full(len(values), not exact and priors.RATE(rng))
    if rescaled.any():
        # The forecaster's own rescaling knows only the past, so this one must not betray the future.
        size = SIZE_OF_RATES * rng.lognormal(0, priors.RATE_SIZE_VARIETY, (len(values), 1))
        values = values * size / (2 * np.nanmean(values, axis=1, keepdims=True) + 1)
    covariates = {}
    for name in names:
        delay = 0 if exact else int(np.ceil(priors.COVARIATE_DELAY(rng) / step))
        covariates[name] = as_covariate(name, counts[name], step, np.full(len(values), delay))
    known = priors.POPULATION_KNOWN(rng) or (exact and priors.POPULATION_KNOWN(rng))
    end = _end_date(clock, exact, rng)
    return Grid(values, step, end, kind, population * (1 if known else np.nan), rescaled, covariates)


def _random_clock(step: int, rng: Generator) -> Clock:
    days = rng.integers(365) + step * np.arange(int(priors.LENGTH[step](rng) / step), dtype=float)
    later = {"north": 0, "south": YEAR_DAYS / 2, "tropics": rng.uniform(0, YEAR_DAYS)}
    return Clock(days, step, priors.NORTHERN_PEAK(rng) + later[one_of(priors.WINTER, rng)])


def _end_date(clock: Clock, exact: bool, rng: Generator) -> date | None:
    """The date of a panel's last step. Most weeks are dated by their last day, and some by their first."""
    if priors.CALENDAR_HIDDEN(rng):
        return None
    shift = clock.step // 2 * int(rng.choice([1, 1, 1, -1]))
    if exact or priors.DATES_MISLEAD(rng):
        shift = int(rng.integers(365))
    return _NEW_YEAR + timedelta(int(clock.days[-1]) + shift)


def _agent_truth(runs: Sequence[Run], step: int, rng: Generator) -> Truth:
    """A run's exact counts. Half get another hospital, so that the few runs are not learned by heart."""
    run = runs[int(rng.integers(len(runs)))]
    counts = {name: run[name][None] for name in priors.AGENT_COVARIATES} | {"occupancy": run["value"][None]}
    if priors.OTHER_HOSPITAL(rng):
        due = delayed(counts["cases"], priors.AGENT_DELAY(rng), priors.AGENT_SHAPE(rng), 1)
        counts["admissions"] = rng.poisson(priors.AGENT_SEVERITY(rng) * due).astype(float)
        beds = occupancy(counts["admissions"], priors.AGENT_STAY(rng), priors.AGENT_SHAPE(rng), 1, rng)
        counts["occupancy"] = np.rint(beds)

    def by_step(name: str, table: Floats) -> Floats:
        steps = table[:, : table.shape[1] // step * step].reshape(1, -1, step)
        return np.asarray(steps.sum(axis=2) if name in ("cases", "admissions") else steps[..., -1])

    return Truth({name: by_step(name, table) for name, table in counts.items()}, run["population"][:1])


def _origins(grid: Grid, rng: Generator) -> Rows:
    """A few origins from a panel. Quiet spells are drawn less often, and the start of a series more."""
    times = np.arange(grid.values.shape[1])
    relative = np.exp(grid.level - np.maximum.accumulate(grid.level, axis=1))
    weight = (_QUIET + np.sqrt(relative)) * (_QUIET + np.minimum(grid.level, _BUSY_LEVEL)) * grid.seen
    weight *= (1 + (times < _FIRST_STEPS[grid.step])) * (times < len(times) - _UNSEEN_DAYS // grid.step)
    weight[0] *= np.sqrt(len(weight))
    wanted = min(_ORIGINS * np.sqrt(len(weight)), weight.size / 2)
    return Rows(*np.nonzero(rng.random(weight.shape) * weight.sum() < wanted * weight))
