"""What a network sees of one series at one time: growth, noise, leading signals, peers and past seasons."""

from typing import NamedTuple

import numpy as np

from wardcast.data.arrays import Bools, Floats, Ints
from wardcast.data.panel import COVARIATES
from wardcast.forecasters.auto.grid import YEAR_DAYS, Grid, bridge, latest

_STALE_DAYS = 14  # a signal that has been silent for longer counts as absent
_SIGNAL_LAGS = {
    1: np.array([0, 1, 2, 3, 5, 7, 10, 14, 18, 23, 28, 35, 42, 56]),
    7: np.array([0, 1, 2, 3, 4, 5, 6, 8, 11]),
}
_LEVEL_WEEKS = np.array([0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 18, 22, 26])
_SEASON_WEEKS = np.array([-8, -4, -2, -1, 0, 1, 2, 3, 4, 6, 9])
_SEASONS = 4
_PROFILE_WEEKS = 8


class Rows(NamedTuple):
    """Points on a grid, each an origin with an observed value."""

    series: Ints
    time: Ints

    def back(self, table: Floats, lags: Ints) -> Floats:
        """The table's values so many steps earlier, shaped (rows, lags). The first is held before that."""
        return np.asarray(table[self.series[:, None], np.maximum(self.time[:, None] - lags, 0)])

    def ahead(self, table: Floats, steps: Ints) -> Floats:
        """The table's values so many steps later; NaN past its end."""
        times = self.time[:, None] + steps
        inside = times < table.shape[1]
        return np.where(inside, table[self.series[:, None], times * inside], np.nan)


class View(NamedTuple):
    """The inputs of a network, and what its outputs are added to."""

    features: Floats
    anchor: Floats  # the past week's log level
    weekdays: Floats  # (rows, steps in a week): log effects, starting with the origin's own weekday

    def offset(self, steps: Ints) -> Floats:
        return self.anchor[:, None] + self.weekdays[:, steps % self.weekdays.shape[1]]


def view(grid: Grid, rows: Rows) -> View:
    weeks = rows.back(grid.level, grid.week * np.arange(53))
    weekdays = _weekday_effects(grid, rows)
    blocks = [_recent(grid, rows, weeks[:, 0], weekdays), _course(grid, rows, weeks)]
    blocks += [_signal(grid, rows, name, weeks) for name in ("peers", *COVARIATES)]
    blocks += [_seasons(grid, rows, name) for name in ("value", "peers")]
    # Beyond about 1, asinh compresses: a dump or a typing error cannot swamp the other inputs.
    return View(np.arcsinh(np.column_stack(blocks)), weeks[:, 0], weekdays)


def signal_at(grid: Grid, rows: Rows, name: str) -> tuple[Floats, Rows, Bools]:
    """A signal without gaps, its newest value's place at each origin, and whether that is recent enough."""
    known = latest(np.isfinite(grid.signals[name]))[rows]
    fresh = (known >= 0) & ((rows.time - known) * grid.step <= _STALE_DAYS)
    return bridge(grid.signals[name]), Rows(rows.series, np.maximum(known, 0)), fresh


def _age(grid: Grid, rows: Rows) -> Ints:
    return rows.time - grid.first[rows.series]


def _weekday_effects(grid: Grid, rows: Rows) -> Floats:
    """Mean departures from the centred weekly mean, shrunk as far as chance could explain them."""
    if grid.week == 1:
        return np.zeros((len(rows.time), 1))
    logs = rows.back(grid.logs, np.arange(7 * _PROFILE_WEEKS + 7))
    sums = np.cumsum(logs, axis=1)
    lags = np.arange(4, 7 * _PROFILE_WEEKS + 4)
    departures = (logs[:, 4:-3] - (sums[:, 7:] - sums[:, :-7]) / 7).reshape(-1, _PROFILE_WEEKS, 7)
    inside = (lags + 3 <= _age(grid, rows)[:, None]).reshape(departures.shape)
    counts = inside.sum(axis=1)
    means = (departures * inside).sum(axis=1) / np.maximum(counts, 1)
    freedom = counts.sum(axis=1) - 7
    within = (((departures - means[:, None]) * inside) ** 2).sum(axis=(1, 2)) / np.maximum(freedom, 1)
    means -= means.mean(axis=1, keepdims=True)
    between = (counts * means**2).sum(axis=1) / 6
    trust = np.maximum(1 - 1.5 * within / (between + 1e-12), 0) * (freedom > 0)
    return np.asarray(trust[:, None] * means[:, (-np.arange(7) - 4) % 7])


def _roughness(logs: Floats) -> Floats:
    return np.asarray(np.log(np.abs(np.diff(logs, 2)).mean(axis=1) + 2e-3) / 2 + 1)


def _recent(grid: Grid, rows: Rows, anchor: Floats, weekdays: Floats) -> Floats:
    """The last values without their weekday effects, and how noisy and complete they are."""
    lags = np.arange(42 if grid.week > 1 else 16)
    logs = rows.back(grid.logs, lags) - weekdays[:, -lags % grid.week]
    seen = np.isfinite(rows.back(grid.values, lags)) & (lags <= _age(grid, rows)[:, None])
    third = len(lags) // 3
    return np.column_stack(
        [
            4 * (logs[:, :third] - anchor[:, None]),
            8 * np.diff(logs[:, :5]),
            _roughness(logs[:, :third]),
            _roughness(logs),
            _roughness(logs[:, ::3]),
            (np.diff(logs) == 0).mean(axis=1),
            4 * weekdays.std(axis=1),
            ~seen[:, 1:3],
            1 - seen[:, :third].mean(axis=1),
            1 - seen.mean(axis=1),
        ]
    )


def _course(grid: Grid, rows: Rows, weeks: Floats) -> Floats:
    """Weekly growth, and where the series stands against its own past."""
    now = weeks[:, 0]
    total = np.cumsum(np.expm1(grid.logs) * (np.arange(grid.logs.shape[1]) >= grid.first[:, None]), axis=1)
    marks = [
        np.maximum.accumulate(grid.level, axis=1)[rows],
        np.log1p(total[rows] / (4 * grid.week)),
        *(extreme(weeks[:, :span], axis=1) for span in (13, 53) for extreme in (np.min, np.max)),
        weeks.mean(axis=1),
    ]
    return np.column_stack(
        [
            4 * slopes(weeks[:, _LEVEL_WEEKS], _LEVEL_WEEKS),
            now[:, None] - np.column_stack(marks),
            now / 2 - 2,
            _roughness(weeks[:, :9]),
            _roughness(weeks[:, :27]),
            _roughness(weeks[:, ::2]),
            4 * np.diff(weeks).std(axis=1),
            np.log(np.minimum(_age(grid, rows) * grid.step, 730) + 3) - 5,
            np.full(len(now), grid.kind == "occupancy"),
            np.full(len(now), grid.kind is None),
        ]
    )


def slopes(logs: Floats, weeks_back: Floats | Ints) -> Floats:
    """Growth a week between neighbouring columns, which lie ever further back."""
    return -np.diff(logs) / np.diff(weeks_back)


def _signal(grid: Grid, rows: Rows, name: str, own: Floats) -> Floats:
    """A signal's growth, and how the series has followed it. All zeros where it is absent."""
    lags = _SIGNAL_LAGS[grid.step]
    if name not in grid.signals:
        return np.zeros((len(rows.time), len(lags) + 14))
    table, newest, fresh = signal_at(grid, rows, name)
    weeks = newest.back(table, grid.week * np.arange(30))
    gap = own[:, :30] - weeks
    ours, theirs = np.clip(np.diff(own[:, :27]), -1, 1), np.clip(np.diff(weeks), -1, 1)
    is_count = name not in ("peers", "mobility")
    # Only the infectious are comparable to the population: they show how many are left to infect.
    people = grid.population[rows.series] if name == "infectious" else np.nan
    infected = np.cumsum(np.expm1(table) if name == "infectious" else np.zeros_like(table), axis=1)[newest]
    block = np.column_stack(
        [
            4 * slopes(newest.back(table, lags), lags / grid.week),
            fresh,
            (rows.time - newest.time) / grid.week,
            (weeks[:, 0] / 2 - 2) * is_count,
            weeks[:, 0] - weeks.max(axis=1),
            2 * (gap[:, 0] - gap[:, :8].mean(axis=1)),
            gap[:, 0] - gap.mean(axis=1),
            _roughness(weeks[:, :13]),
            _roughness(gap[:, :27]),
            *(2 * _agreement(ours, theirs[:, lead : lead + 26]) for lead in range(4)),
            np.log((ours.std(axis=1) + 0.02) / (theirs.std(axis=1) + 0.02)),
            np.nan_to_num(10 * np.expm1(weeks[:, 0]) / people),
            np.nan_to_num(infected * grid.step / (4 * people)),
        ]
    )
    return np.where(fresh[:, None], block, 0)


def _agreement(a: Floats, b: Floats) -> Floats:
    """The uncentred correlation of each row of `a` with that of `b`."""
    return np.asarray((a * b).sum(axis=1) / np.sqrt((a * a).sum(axis=1) * (b * b).sum(axis=1) + 1e-4))


def _seasons(grid: Grid, rows: Rows, name: str) -> Floats:
    """Growth around this date in earlier years, and how well those years have foretold the last one."""
    block = np.zeros((len(rows.time), len(_SEASON_WEEKS) + 4))
    years = np.rint(np.arange(1, _SEASONS + 1) * YEAR_DAYS / grid.step).astype(np.int64)
    if grid.level.shape[1] <= years[0] or (name == "peers" and name not in grid.signals):
        return block
    table = grid.level if name == "value" else bridge(grid.peers)
    weights = (years + 2 * grid.week <= _age(grid, rows)[:, None]) * 0.75 ** np.arange(_SEASONS)
    count = weights.sum(axis=1)
    weights /= np.maximum(count, 1)[:, None]
    fortnights = -np.arange(0, 53, 2)
    offsets = grid.week * np.concatenate([_SEASON_WEEKS, fortnights])
    past = np.stack([rows.back(table, year - offsets) for year in years], axis=1)
    usual = np.einsum("ry,ryo->ro", weights, past)
    near, year_through = np.split(usual, [len(_SEASON_WEEKS)], axis=1)
    this_year = rows.back(table, -grid.week * fortnights)
    block = np.column_stack(
        [
            4 * np.diff(near) / np.diff(_SEASON_WEEKS),
            count,
            this_year[:, 0] - year_through[:, 0],
            (this_year - year_through).mean(axis=1),
            this_year[:, 0] - year_through.max(axis=1),
            2 * _agreement(np.diff(this_year), np.diff(year_through)),
        ]
    )
    return np.where(count[:, None] > 0, block, 0)
