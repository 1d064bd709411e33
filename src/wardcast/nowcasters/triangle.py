"""The reporting triangle: each recent date's count at each delay, as known at one origin."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import cast

import numpy as np
import polars as pl

from wardcast import limits
from wardcast.data.arrays import Bools, Floats, Ints
from wardcast.data.panel import Panel
from wardcast.errors import InputError

_LONGEST_DEFAULT_DAYS = 119
_SPARE_STEPS = 70  # dates kept for learning, beyond those that the delays themselves take up
_REVISIONS_COVERED = 0.99
_SETTLED = 0.01  # a count that will move by less than this share is not worth nowcasting


@dataclass(frozen=True)
class Triangle:
    """Counts by series, date and delay. NaN is a count not published by then, or still in the future.

    Time runs in steps, and the last date is the origin's. A `lag` counts steps back from the origin to
    an earlier release: the date at delay d in the release at lag k lies k + d steps before the origin.
    """

    counts: Floats  # (series, dates, delays from 0 to max_delay)
    latest: Floats  # (series, dates): the newest version, even if it came after max_delay
    cases: Floats | None  # like counts
    keys: tuple[tuple[str, ...], ...]
    ends: tuple[date, ...]  # each series' last date up to the origin
    step: int  # days
    window: int  # each count is a sum over this many steps
    followed: int  # the longest delay through which any date has been followed
    totals: tuple[tuple[int, list[int]], ...] = ()  # series that total others, with those others

    @property
    def max_delay(self) -> int:
        return self.counts.shape[2] - 1

    @property
    def length(self) -> int:
        return self.counts.shape[1]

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
        return np.asarray(~(self.latest % 1 > 0).any(axis=1))

    @cached_property
    def unit(self) -> Floats:
        """The size of one event in each series. A rate is taken to rest on up to a thousand events."""
        return np.where(self.whole, 1.0, np.nan_to_num(np.abs(self.latest)).max(axis=1) / 1000)

    @cached_property
    def shrinks(self) -> Bools:
        """Which series lose enough of their counts again that a nowcast may lie below what is known."""
        changes = np.nan_to_num(np.diff(self.counts, axis=2))
        return np.asarray(-np.minimum(changes, 0).sum((1, 2)) > 0.1 * np.maximum(changes, 0).sum((1, 2)))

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
    known: Panel, origin: date, *, window: int = 1, max_delay: int | None = None, depth: int = 0
) -> Triangle:
    """The triangle of `panel.as_of(origin)`, long enough to nowcast `depth` steps back.

    It is no wider than the versions can support. Without `max_delay` it holds 99% of all revisions.
    """
    followed = longest_delay(known, origin)

    def fill(width: int) -> Triangle:
        return _fill(known, origin, window, followed, width, 2 * width + max(depth, width) + _SPARE_STEPS)

    triangle = fill(max(min(followed, max_delay or _LONGEST_DEFAULT_DAYS // known.step), 1))
    if max_delay is not None:
        return triangle
    moved = np.cumsum(revision_sizes(triangle))
    return fill(int(np.searchsorted(moved, _REVISIONS_COVERED * moved[-1])) + 1)


def longest_delay(known: Panel, origin: date) -> int:
    """The longest delay through which any date has been followed: the age of the first release's last."""
    released = known.rows.select("date", "as_of", "value").drop_nulls()
    last = released.filter(pl.col("as_of") == pl.col("as_of").min())["date"].max()
    return (origin - cast(date, last)).days // known.step


def check_options(window: int, max_delay: int | None, depth: int | None = None) -> None:
    for option, steps, least in (
        ("--window", window, 1),
        ("--max-delay", max_delay, 1),
        ("--depth", depth, 0),
    ):
        if steps is not None:
            if steps < least:
                raise InputError(f"{option} is {steps}. Pass {least} or more, in the series' own steps.")
            limits.DELAY.check(steps, option)


def revision_sizes(triangle: Triangle) -> Floats:
    """How far counts move, up or down, from each delay to the next, as a share of the newest counts."""
    changes = np.abs(np.diff(triangle.counts, axis=2))
    sizes = np.where(np.isnan(changes), 0, np.nan_to_num(np.abs(triangle.latest))[:, :, None])
    return ratio(np.nansum(changes, axis=(0, 1)), sizes.sum(axis=(0, 1)))


def unsettled_depth(triangle: Triangle) -> int:
    """The longest delay at which counts have yet to move by 1% or more; −1 if they never do."""
    return int((np.cumsum(revision_sizes(triangle)[::-1]) >= _SETTLED).sum()) - 1


def ratio(top: Floats, bottom: Floats, otherwise: Floats | float = 0.0) -> Floats:
    """top / bottom where the bottom is positive."""
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)


def _pick(cells: Floats, ages: Ints, delays: Ints) -> Floats:
    series, length, width = cells.shape
    index = (length - 1 - ages) * width + np.minimum(delays, width - 1)
    picked = cells.reshape(series, -1).take(np.maximum(index, 0), axis=1)
    picked[:, index < 0] = np.nan
    return picked


def _fill(known: Panel, origin: date, window: int, followed: int, max_delay: int, length: int) -> Triangle:
    def steps_back(column: str) -> pl.Expr:
        return (pl.lit(origin).to_physical() - pl.col(column).to_physical()) // known.step

    # A file that ended long ago still gives a triangle, of dates with nothing published.
    rows = known.rows.filter((steps_back("date") < length) | (pl.col("date") == pl.col("date").max()))
    changed = pl.any_horizontal(pl.col(known.keys).ne_missing(pl.col(known.keys).shift()))
    firsts = rows.select(changed).to_series()
    series = firsts.cum_sum().to_numpy().astype(np.int64) - 1
    ages, lags = (rows.select(steps_back(name)).to_series().to_numpy() for name in ("date", "as_of"))
    shape = (int(firsts.sum()), int(ages.max(initial=0)) + 1, max_delay + 2)
    limits.TRIANGLE_CELLS.check(np.prod(shape, dtype=float), "The reporting triangle")

    # Rows are sorted by version, so the highest row number so far is the version in force.
    source = np.full(shape, -1, np.int32)
    cells = np.ravel_multi_index((series, shape[1] - 1 - ages, np.clip(ages - lags, 0, max_delay + 1)), shape)
    np.maximum.at(source.ravel(), cells, np.arange(len(rows), dtype=np.int32))
    source = np.maximum.accumulate(source, axis=2)
    newest, source = source[:, :, -1], source[:, :, :-1]
    # A date first published after max_delay, as in a first big release, has only its final count.
    source[:, :, -1] = np.where(source[:, :, -1] < 0, newest, source[:, :, -1])
    source[:, np.arange(shape[1])[::-1, None] < np.arange(max_delay + 1)] = -1

    def column(name: str) -> Floats:
        return np.append(rows[name].to_numpy(), np.nan)

    starts = rows.filter(firsts)
    values = column("value")
    return Triangle(
        counts=values[source],
        latest=values[newest],
        cases=column("cases")[source] if "cases" in rows.columns else None,
        keys=tuple(starts.select(known.keys).iter_rows()),
        ends=tuple(origin - (origin - day) % (known.step * date.resolution) for day in starts["date"]),
        step=known.step,
        window=window,
        followed=followed,
    )
