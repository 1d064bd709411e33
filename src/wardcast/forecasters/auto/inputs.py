"""What a network sees of one series at one origin. Every input has a name, and none sees past the origin."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wardcast.data.arrays import Floats, Ints
from wardcast.forecasters.auto.grid import YEAR_DAYS, Covariate, Grid, Rows, slopes
from wardcast.forecasters.auto.network import Singles
from wardcast.forecasters.auto.seasons import earlier_years, time_of_year
from wardcast.forecasters.auto.summaries import (
    GROWTH_GAIN,
    Inputs,
    at_rows,
    log_size,
    log_spread,
    roughness,
    similarity,
)
from wardcast.numerics.gaps import bridged
from wardcast.numerics.weekdays import DAYS_USED, latest_factors, without_weekdays

# The covariates that each network reads, by step. `cases` stands for any signal of the same epidemic.
READ = {1: ("cases", "admissions", "infectious", "mobility"), 7: ("cases", "admissions")}

_RECENT_STEPS = {1: 42, 7: 15}  # whose noise is measured; the newest third are inputs themselves
_COVARIATE_LAGS = {
    1: np.array([0, 1, 2, 3, 5, 7, 10, 14, 18, 23, 28, 35, 42, 56]),
    7: np.array([0, 1, 2, 3, 4, 5, 6, 8, 11]),
}
_GROWTH_WEEKS = np.array([0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 18, 22, 26])
_QUARTER, _HALF_YEAR, _YEAR = 13, 26, 53  # weeks
_LEADS = 5  # a covariate is compared with the value at leads of 0 to 4 weeks
_TYPICAL_RATE = 2e-5  # a week, for each person
_TYPICAL_DAYS, _LONG_DAYS = 150, 730  # of data; a longer record tells no more by its length
_TYPICAL_STAY = 10  # days
_HIGH_PREVALENCE = 0.1
_DAYS_INFECTIOUS = 4  # roughly; it turns summed prevalence into a number of infections
_LEAST_GROWTH = 0.01  # a week; slower growth counts as none
_MANY_SERIES = 20  # the most that a simulated panel has


@dataclass(frozen=True)
class View:
    """The inputs at some origins, and what turns a network's log changes into values."""

    inputs: Inputs
    level: Floats  # log(1 + the past week's mean)
    weekdays: Floats  # (rows, steps in a week): factors, starting with the origin's own weekday

    @cached_property
    def matrix(self) -> Singles:
        """The inputs side by side. Beyond about 1, asinh compresses, so that no outlier swamps the rest."""
        columns = [table.reshape(len(self.level), -1) for table in self.inputs.values()]
        return np.arcsinh(np.concatenate(columns, axis=1, dtype=np.float32))

    @property
    def names(self) -> list[str]:
        """The name of each column of the matrix."""
        return [name for name, table in self.inputs.items() for _ in range(table[0].size)]

    def changes(self, values: Floats, steps: Ints) -> Floats:
        """Later values, shaped (rows, steps), as the log changes that a network forecasts."""
        factors = self.weekdays[:, steps % self.weekdays.shape[1]]
        return np.log1p(without_weekdays(values, factors)) - self.level[:, None]


def view(grid: Grid, rows: Rows) -> View:
    weeks = rows.back(grid.level, grid.week * np.arange(_YEAR))
    weekdays = np.ones((len(rows.time), 1))
    if grid.week > 1:
        weekdays = latest_factors(rows.around(grid.values, np.arange(1 - DAYS_USED, 1)))
    groups = {
        "recent": _recent(grid, rows, weeks[:, 0], weekdays),
        "course": _course(grid, rows, weeks),
        "setting": _setting(grid, rows, weeks[:, 0]),
        "earlier years": earlier_years(grid, rows, grid.level),
        "peers": _covariate(grid, rows, grid.peers, weeks),
        **{name: _covariate(grid, rows, grid.covariates.get(name), weeks) for name in READ[grid.step]},
    }
    if grid.week == 1:
        groups["date"] = time_of_year(grid, rows)
        groups["peers' earlier years"] = earlier_years(grid, rows, grid.peers and grid.peers.logs)
    else:
        groups["sizes"] = _sizes(grid, rows, weeks[:, 0])
    inputs = {f"{group}: {name}": table for group, named in groups.items() for name, table in named.items()}
    return View(inputs, weeks[:, 0], weekdays)


def _recent(grid: Grid, rows: Rows, level: Floats, weekdays: Floats) -> Inputs:
    """The last values without their weekday pattern, newest first, and how noisy and complete they are."""
    lags = np.arange(_RECENT_STEPS[grid.step])
    values = without_weekdays(rows.around(grid.values, -lags), weekdays[:, -lags % grid.week])
    missing, third = np.isnan(values), len(lags) // 3
    logs = bridged(np.log1p(values) - level[:, None])
    moves = np.diff(logs)
    return {
        "values": GROWTH_GAIN * logs[:, :third],
        "changes": 2 * GROWTH_GAIN * moves[:, :4],
        "roughness": np.column_stack([roughness(part) for part in (logs[:, :third], logs, logs[:, ::3])]),
        "autocorrelation of changes": similarity(moves[:, 1:], moves[:, :-1]),
        "share unchanged": (moves == 0).mean(axis=1),
        "depth of the weekday pattern": GROWTH_GAIN * weekdays.std(axis=1),
        "missing": missing[:, :4].astype(float),
        "share missing": np.column_stack([missing[:, :third].mean(axis=1), missing.mean(axis=1)]),
    }


def _course(grid: Grid, rows: Rows, weeks: Floats) -> Inputs:
    """Weekly growth, and where the series stands against its own past."""
    past, moves = weeks - weeks[:, :1], np.diff(weeks)
    spans = [past[:, :span] for span in (_QUARTER, _HALF_YEAR, _YEAR)]
    counts = np.expm1(grid.level) * (np.arange(grid.level.shape[1]) >= grid.first[:, None])
    total = np.cumsum(counts, axis=1)[rows]
    ever = [np.maximum.accumulate(grid.level, axis=1)[rows], np.log1p(total / (grid.age(rows) + 1))]
    growth = slopes(weeks[:, _GROWTH_WEEKS], _GROWTH_WEEKS)
    usual_move = np.abs(moves[:, :_HALF_YEAR]).mean(axis=1)
    return {
        "growth": GROWTH_GAIN * growth,
        "growth over its usual size": growth[:, :3] / (usual_move[:, None] + _LEAST_GROWTH),
        "mean level": GROWTH_GAIN * np.column_stack([span.mean(axis=1) for span in (past[:, :5], *spans)]),
        "lowest level": np.column_stack([span.min(axis=1) for span in spans]),
        "highest level": np.column_stack([span.max(axis=1) for span in spans]),
        "weeks since the highest": spans[1].argmax(axis=1) / _QUARTER,
        "weeks since the lowest": spans[1].argmin(axis=1) / _QUARTER,
        "mean count": np.column_stack([np.log(np.exp(span).mean(axis=1)) for span in spans]),
        "highest and mean count ever": np.column_stack(ever) - weeks[:, :1],
        "roughness": np.column_stack([roughness(part) for part in (past[:, :9], spans[1], past[:, ::2])]),
        "spread of the level": np.column_stack([log_spread(span.std(axis=1)) for span in spans[::2]]),
        "spread of growth": np.column_stack([log_spread(usual_move), log_spread(moves.std(axis=1))]),
        "autocorrelation of growth": similarity(moves[:, 1:], moves[:, :-1]),
    }


def _setting(grid: Grid, rows: Rows, level: Floats) -> Inputs:
    """What is counted, among how many people, for how long, and beside how many other series."""
    rescaled, ones = grid.rescaled[rows.series], np.ones(len(level))
    log_rate = level + np.log(grid.week / grid.population[rows.series] / _TYPICAL_RATE)
    has_rate = np.isfinite(log_rate) & ~rescaled
    days = np.minimum((grid.age(rows) + 1) * grid.step, _LONG_DAYS)
    return {
        "size": log_size(level) * ~rescaled,
        "rescaled": rescaled * ones,
        "rate in the population": np.column_stack([np.where(has_rate, log_rate / 2, 0), has_rate]),
        "length": np.column_stack([np.log(days / _TYPICAL_DAYS), days / YEAR_DAYS]),
        "kind": np.outer(ones, [grid.kind == kind for kind in ("occupancy", "admissions", None)]),
        "series": ones * np.log(min(len(grid.values), _MANY_SERIES)) / 2,
    }


def _covariate(grid: Grid, rows: Rows, covariate: Covariate | None, own: Floats) -> Inputs:
    """A covariate's growth, and how the series has followed it. All zeros where it is absent."""
    count, lags = len(own), _COVARIATE_LAGS[grid.step]
    if covariate is None:  # no origin is computed, which still gives the inputs their shapes
        newest, fresh, table = rows, np.zeros(count, bool), grid.level
    else:
        (newest, fresh), table = covariate.at(rows, grid.step), covariate.logs
    delay, own = (rows.time - newest.time)[fresh], own[fresh]
    newest = Rows(newest.series[fresh], newest.time[fresh])
    weeks = newest.back(table, grid.week * np.arange(_YEAR))
    ratio = own - weeks
    ours, theirs = np.clip(np.diff(own[:, : _HALF_YEAR + 1]), -1, 1), np.clip(np.diff(weeks), -1, 1)
    led = [theirs[:, lead : lead + _HALF_YEAR] for lead in range(_LEADS)]
    inputs = {
        "growth": GROWTH_GAIN * slopes(newest.back(table, lags), lags / grid.week),
        "present": np.ones(len(own)),
        "delay": delay / grid.week,
        "highest level": np.column_stack([weeks[:, :n].max(axis=1) for n in (_HALF_YEAR, _YEAR)])
        - weeks[:, :1],
        "change of the ratio": 2
        * np.column_stack([ratio[:, 0] - ratio[:, :n].mean(axis=1) for n in (4, 8, _HALF_YEAR)]),
        "roughness": np.column_stack([roughness(weeks[:, :_QUARTER]), roughness(ratio[:, :_HALF_YEAR])]),
        "likeness by lead": np.column_stack([similarity(ours, growth) for growth in led]),
        "relative amplitude": 2 * (log_spread(ours.std(axis=1)) - log_spread(led[0].std(axis=1))),
    }
    return at_rows(inputs, fresh)


def _sizes(grid: Grid, rows: Rows, level: Floats) -> Inputs:
    """What only the size of a covariate tells: the length of a stay, and how many are left to infect."""
    stay, infectious = np.zeros(len(level)), np.zeros((len(level), 3))
    if covariate := grid.covariates.get("admissions"):
        newest, fresh = covariate.at(rows, grid.step)
        stay = fresh * ~grid.rescaled[rows.series] * (level - covariate.logs[newest] - np.log(_TYPICAL_STAY))
    if covariate := grid.covariates.get("infectious"):
        newest, fresh = covariate.at(rows, grid.step)
        counts, people = np.expm1(covariate.logs), grid.population[rows.series]
        shares = [
            counts[newest] / (_HIGH_PREVALENCE * people),
            np.cumsum(counts, axis=1)[newest] / (_DAYS_INFECTIOUS * people),
        ]
        infectious = fresh[:, None] * np.nan_to_num([log_size(covariate.logs[newest]), *shares]).T
    return {"beds for each admission": 2 * stay, "infectious, now and so far": infectious}
