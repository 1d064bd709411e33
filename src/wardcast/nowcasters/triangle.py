"""The reporting triangle: each recent date's count at each delay, as known at one origin."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from wardcast import limits
from wardcast.data.arrays import Bools, Floats, Ints
from wardcast.data.history import mostly_whole
from wardcast.nowcasters.delay_range import DelayRange
from wardcast.nowcasters.stale import interpolate, staleness
from wardcast.nowcasters.versions import Versions, day_number, day_of

SERIES_AT_ONCE = 250  # enough to pool, and few enough to keep a triangle small
_SPARE_STEPS = 70  # dates kept for learning, beyond those that the delays themselves take up
_LONGEST_WAIT_WEEKS = 8  # a series with no sound release for longer has ended, and its counts are final
_EVENTS_IN_A_RATE = 1000  # assumed behind the highest value of a series that is not whole
_NOTABLE_FALLS = 0.1  # as a share of all rises; fewer are stray corrections


@dataclass(frozen=True)
class Triangle:
    """Counts by series, date and delay. NaN is a count not published by then, or still in the future.

    Time runs in steps, and the last date is the origin's. A `lag` counts steps back from the origin to
    an earlier release: the date at delay d in the release at lag k lies k + d steps before the origin.
    """

    counts: Floats  # (series, dates, delays from 0 to max_delay), interpolated in stale releases
    as_published: Floats  # like counts, with stale releases as they were
    latest: Floats  # (series, dates): the newest version, even if it came after max_delay
    cases: Floats | None  # like counts
    stale: Ints  # (series, lags): the steps since the last sound release, which is 0 for a sound one
    keys: tuple[tuple[str, ...], ...]
    ends: tuple[date, ...]  # each series' last date up to the origin
    step: int  # days
    window: int  # each count is a sum over this many steps
    longest_observed: int  # the longest delay through which any one date has been followed
    first_lag: int  # of the first release
    totals: tuple[tuple[int, list[int]], ...] = ()  # series that total others, with those others

    @property
    def max_delay(self) -> int:
        return int(self.counts.shape[2]) - 1

    @property
    def length(self) -> int:
        return int(self.counts.shape[1])

    @property
    def week(self) -> int:
        """Steps in a week."""
        return 7 // self.step

    @property
    def overlap(self) -> int:
        """How many dates count each event, and so how many it takes to make one observation."""
        return min(self.window, self.week)

    @cached_property
    def whole(self) -> Bools:
        """Which series are counts, and not rates or means."""
        return np.array([mostly_whole(row) for row in self.latest], bool)

    @cached_property
    def unit(self) -> Floats:
        """The size of one event in each series."""
        return np.where(self.whole, 1.0, np.nan_to_num(np.abs(self.latest)).max(axis=1) / _EVENTS_IN_A_RATE)

    @cached_property
    def shrinks(self) -> Bools:
        """Which series lose enough of their counts again that a nowcast may lie below what is known."""
        changes = np.diff(self.counts, axis=2)
        return np.asarray(-np.fmin(changes, 0).sum((1, 2)) > _NOTABLE_FALLS * np.fmax(changes, 0).sum((1, 2)))

    @cached_property
    def waiting(self) -> Ints:
        """The steps for which each series has been waiting for a sound release."""
        return np.where(self.stale[:, 0] <= _LONGEST_WAIT_WEEKS * self.week, self.stale[:, 0], 0)

    def effective_delays(self, depth: int) -> Ints:
        """The newest dates' delays at the last sound release, shaped (series, delays); negative if later."""
        return np.arange(depth + 1) - self.waiting[:, None]

    def known(self, depth: int) -> Floats:
        """`reported`, without the placeholders that a stale release has for its new dates."""
        placeholders = np.isnan(self.releases(1, depth)[:, 0]) & (self.waiting > 0)[:, None]
        return np.where(placeholders, np.nan, self.reported(depth))

    def at(self, ages: Ints, delays: Ints) -> Floats:
        """Counts of the dates `ages` steps before the origin at these delays, shaped (series, ...)."""
        return _pick(self.counts, ages, delays)

    def cases_at(self, ages: Ints, delays: Ints) -> Floats:
        assert self.cases is not None
        return _pick(self.cases, ages, delays)

    def releases(self, lags: int, depth: int) -> Floats:
        """What the last releases showed, shaped (series, lags, delays from 0 to depth)."""
        delays = np.arange(depth + 1)
        return self.at(np.arange(lags)[:, None] + delays, delays)

    def reported(self, depth: int) -> Floats:
        """The newest counts, shaped (series, delays from 0 to depth)."""
        return _pick(self.latest[:, :, None], np.arange(depth + 1), np.zeros(1, np.int64))

    def add_up(self, points: Floats) -> Floats:
        """Nowcasts shaped like `releases`, in which each total gains what its strata are expected to."""
        known = self.releases(points.shape[1], points.shape[2] - 1)
        points = points.copy()
        for total, strata in self.totals:
            summed = known[total] + (points - known)[strata].sum(axis=0)
            points[total] = np.where(np.isnan(summed), points[total], summed)
        return points


def build_triangle(
    versions: Versions, delay_range: DelayRange, window: int = 1, column: str = "value"
) -> Triangle:
    """The triangle of one column. It leaves out series with no recent value, and may be empty."""
    max_delay, step, today = delay_range.max_delay, versions.step, day_number(versions.origin)
    length = 2 * max_delay + max(delay_range.depth, max_delay) + _SPARE_STEPS
    series, ends, grid = _grid(versions, column, length)
    length = grid.shape[1]
    limits.TRIANGLE_CELLS.check(float(grid.size) * (max_delay + 1), "The reporting triangle")
    cutoffs = versions.cutoffs(length)

    def rows_in_force(cells: Ints, lags: Ints) -> Ints:
        rows = versions.in_force(cells, cutoffs[np.maximum(lags, 0)])
        return np.where((cells >= 0) & (lags >= 0), rows, -1)

    rows = rows_in_force(grid[:, :, None], np.arange(length)[::-1, None] - np.arange(max_delay + 1))
    newest = np.where(grid >= 0, versions.newest[grid], -1)
    names = ("value", "cases") if column == "value" and "cases" in versions.panel.covariates else (column,)
    published = Triangle(
        counts=(counts := versions.column(column)[rows]),
        as_published=counts,
        latest=versions.column(column)[newest],
        cases=None,
        stale=np.zeros(grid.shape, np.int64),
        keys=tuple(versions.series_keys(series)),
        ends=tuple(day_of(day) for day in (today - (today - ends) % step).tolist()),
        step=step,
        window=window,
        longest_observed=delay_range.longest_observed,
        first_lag=int(versions.lags(versions.release_days[:1])[0]),
    )
    if not len(series):
        return published
    shown = published.releases(length, max_delay) / published.unit[:, None, None]
    stale = staleness(shown, published.week)

    def mended(name: str) -> Floats:
        values = versions.column(name)

        def lookup(series: Ints, ages: Ints, lags: Ints) -> Floats:
            return values[rows_in_force(grid[series, length - 1 - ages], lags)]

        cells = interpolate(values[rows], stale, lookup) if stale.any() else values[rows]
        # A date first published after max_delay, as in a first big release, has only its final count.
        late = (rows[:, :, -1] < 0) & (np.arange(length) < length - max_delay)
        cells[:, :, -1][late] = values[newest[late]]
        return cells

    counts, *cases = map(mended, names)
    return replace(published, counts=counts, cases=cases[0] if cases else None, stale=stale)


def _grid(versions: Versions, column: str, length: int) -> tuple[Ints, Ints, Ints]:
    """The series with a recent value, their last such dates, and their cells by date; −1 where none is."""
    ages = (day_number(versions.origin) - versions.dates) // versions.step
    cells = np.flatnonzero((ages < length) & np.isfinite(versions.column(column)[versions.newest]))
    last = cells[np.diff(versions.series[cells], append=-1) != 0]
    series, ends = versions.series[last], versions.dates[last]
    cells = np.flatnonzero((ages < length) & np.isin(versions.series, series))
    rows = np.searchsorted(series, versions.series[cells])
    on_grid = (versions.dates[cells] - ends[rows]) % versions.step == 0
    cells, rows = cells[on_grid], rows[on_grid]
    grid = np.full((len(series), int(ages[cells].max(initial=0)) + 1), -1)
    grid[rows, -1 - ages[cells]] = cells
    return series, ends, grid


def ratio(top: Floats, bottom: Floats, otherwise: Floats | float = 0.0) -> Floats:
    """top / bottom where the bottom is positive."""
    return np.where(positive := bottom > 0, top / np.where(positive, bottom, 1), otherwise)


def _pick(cells: Floats, ages: Ints, delays: Ints) -> Floats:
    series, length, width = cells.shape
    index = (length - 1 - ages) * width + np.minimum(delays, width - 1)
    picked: Floats = cells.reshape(series, -1).take(np.maximum(index, 0), axis=1)
    picked[:, index < 0] = np.nan
    return picked
