"""A second opinion for steady demand: boosted trees, fitted to the user's own series together.

They read the counts as reported, so they share neither the networks' assumptions nor the calendar's errors.
"""

from datetime import timedelta

import numpy as np
from threadpoolctl import threadpool_limits

from wardcast.data.arrays import Bools, Floats, Ints
from wardcast.data.holidays import holiday_names
from wardcast.forecasters.auto.grid import YEAR_DAYS, Grid, Rows
from wardcast.numerics.gaps import known_mean

WEEKS_AHEAD = 4

_FEWEST_YEARS = 20  # of all series together; with fewer, the trees gain too little to be worth their time
_LARGEST_WEIGHT = 0.6  # they get half of this with the fewest years
_STEADY = 0.1  # the median log change over four weeks; epidemics move further, and the networks know those
_FAR = 3  # times that change
_MOST_EXAMPLES = 40_000  # a sample, which bounds the cost
_EXAMPLES_OF_A_VALUE = 3  # more would repeat much the same
_WEEKS_READ = 8
_LEAST_NOISE = 0.003  # on the log scale
_LARGE_CHANGE = 2  # in moves of one step; larger changes are compressed, so that a few cannot steer the fit
_SETTINGS = {"max_iter": 80, "learning_rate": 0.2, "min_samples_leaf": 40, "max_features": 0.4}


def weight_of_trees(grid: Grid) -> float:
    """Their weight against the networks, which grows with the data.

    It is 0 unless there is plenty of steady demand, with an earlier year to learn the calendar from.
    """
    years = (grid.values > 0).sum() * grid.step / YEAR_DAYS
    if grid.values.shape[1] * grid.step <= YEAR_DAYS or years < _FEWEST_YEARS:
        return 0
    level = np.where(grid.seen & (grid.level > 0), grid.level, np.nan)[:, :: -grid.week]
    changes = np.abs(level[:, 4:] - level[:, :-4])
    is_steady = 2 * (changes < _STEADY).sum() > np.isfinite(changes).sum()
    return float(is_steady * _LARGEST_WEIGHT * years / (years + _FEWEST_YEARS))


def tree_medians(grid: Grid, country: str | None) -> Floats | None:
    """The median of log(1 + count) at each step after each series' last value, shaped (series, steps).

    It is NaN for a series that has lately moved far, since trees cannot extrapolate. It is None if the
    reports lie too far apart to give an example.
    """
    from sklearn.ensemble import HistGradientBoostingRegressor

    furthest = WEEKS_AHEAD * grid.week
    logs, holidays = np.log1p(grid.values), _holidays(grid, country, furthest)
    past, ahead = _examples(grid, furthest)
    if not len(ahead):
        return None
    terms, level, noise = _terms(grid, past, ahead, holidays)
    changes = (logs[past.series, past.time + ahead] - level) / noise
    series, steps = np.indices((len(logs), furthest)).reshape(2, -1)
    terms_now, level, noise = _terms(grid, Rows(series, grid.last[series]), steps + 1, holidays)
    trees = HistGradientBoostingRegressor(**_SETTINGS, early_stopping=False, random_state=0)
    with threadpool_limits(1, "openmp"):  # more threads cost more than they save on so small a table
        trees.fit(terms, np.arcsinh(changes / _LARGE_CHANGE))
        forecast = _LARGE_CHANGE * np.sinh(trees.predict(terms_now))
    now = Rows(np.arange(len(logs)), grid.last)
    has_moved = np.abs(np.diff(now.back(grid.level, np.array([0, 4 * grid.week])))) > _FAR * _STEADY
    return np.where(has_moved, np.nan, (level + noise * forecast).reshape(-1, furthest))


def _examples(grid: Grid, furthest: int) -> tuple[Rows, Ints]:
    """Past origins, each with a number of steps to a known outcome. Nearer outcomes are drawn more often."""
    rng, origins = np.random.default_rng(0), np.argwhere(grid.seen)
    count = min(_MOST_EXAMPLES, len(origins) * _EXAMPLES_OF_A_VALUE)
    series, time = rng.choice(origins, count).T
    ahead = 1 + rng.triangular(0, 0, furthest, count).astype(np.int64)
    usable = np.pad(grid.seen, ((0, 0), (0, furthest)))[series, time + ahead]
    return Rows(series[usable], time[usable]), ahead[usable]


def _terms(grid: Grid, rows: Rows, ahead: Ints, holidays: Bools) -> tuple[Floats, Floats, Floats]:
    """What the trees read, with the past week's level and the mean move of a step, which standardise it."""
    week, row = grid.week, np.arange(len(ahead))
    recent = rows.around(np.log1p(grid.values), -np.arange(_WEEKS_READ * week))
    level = known_mean(recent[:, :week], 1)
    recent -= level[:, None]
    noise = np.fmax(known_mean(np.abs(np.diff(recent)), 1), _LEAST_NOISE)
    by_weekday = known_mean(recent.reshape(len(row), -1, week), 1) - known_mean(recent, 1)[:, None]
    ordered, count = np.sort(recent, axis=1), np.isfinite(recent).sum(axis=1)
    moves = [
        recent[:, :3],
        by_weekday[:, 0],
        by_weekday[row, -ahead % week],
        known_mean(recent[:, week : 2 * week], 1),
        known_mean(recent[:, : 4 * week], 1),
        ordered[row, count // 2],  # the median
        ordered[row, count - 1],  # the highest
    ]
    for covariate in filter(None, (grid.peers, *grid.covariates.values())):
        newest, fresh = covariate.at(rows, grid.step)
        earlier = newest.back(covariate.logs, week * np.array([0, 1, 4]))
        moves.append(fresh[:, None] * (earlier[:, :1] - earlier[:, 1:]))
    terms = [np.column_stack(moves) / noise[:, None], noise, level, ahead]
    for day in (rows, Rows(rows.series, rows.time + ahead)):
        terms += [grid.days_from_new_year(day), day.time % week, holidays[day.time]]
    return np.nan_to_num(np.column_stack(terms)), level, noise


def _holidays(grid: Grid, country: str | None, furthest: int) -> Bools:
    """Whether each day of the grid, and of those that are forecast, is a public holiday. No week is one."""
    is_holiday = np.zeros(grid.values.shape[1] + furthest, bool)
    if country and grid.end and grid.step == 1:
        first = grid.end - timedelta(grid.values.shape[1] - 1)
        days = holiday_names(country, first, grid.end + timedelta(furthest))
        is_holiday[[(day - first).days for day in days]] = True
    return is_holiday
