"""Turns a true epidemic into what an agency would publish."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from wardcast.errors import unknown
from wardcast.simulation.checks import check_range, check_whole
from wardcast.simulation.mobility import wander

Counts = NDArray[np.int64]

COLUMN_OF_KIND = {
    "occupancy": "value",
    "admissions": "admissions",
    "cases": "cases",
    "deaths": "deaths",
}
STOCKS = ("value", "infectious")  # people present on a day
FLOWS = ("admissions", "cases", "deaths")  # events on a day

_WEEK_SHAPE = np.array([0.6, 0.6, 0.4, 0.2, 0.0, -0.8, -1.0])  # from Monday; it sums to 0
_STOCK_WEEKDAY = 0.2  # a stock follows the week far less than a flow does
_SATURDAY = 5
_LONGEST_DELAY = 365


@dataclass(frozen=True, kw_only=True)
class Reporting:
    """The flaws of a surveillance system. Each is off by default and can be used alone.

    Attributes:
        noise: the standard deviation of each count's error, relative to the count.
        ascertainment: the share of `cases` and of the `infectious` that tests find.
        test_delay: mean days from infection to the date that a case is filed under.
        weekday: the share of a Sunday's events that is filed under the working week instead.
        missing: the share of dates for which nothing is published.
        dumps: the daily chance that reports stall for two to seven days and then come at once.
        weekly: publish whole weeks, ending on Saturday: totals of events, means of the rest.
        delay: mean days until an event is reported. This gives `value` versions, by `as_of`.
        delay_drift: the standard deviation of slow changes in the logarithm of that mean.
        max_delay: the days after which a count is final.
    """

    noise: float = 0.0
    ascertainment: float = 1.0
    test_delay: float = 0.0
    weekday: float = 0.0
    missing: float = 0.0
    dumps: float = 0.0
    weekly: bool = False
    delay: float = 0.0
    delay_drift: float = 0.0
    max_delay: int = 28

    def __post_init__(self) -> None:
        for name in ("noise", "ascertainment", "weekday", "missing", "dumps", "delay_drift"):
            check_range(name, getattr(self, name), 0, 1)
        for name in ("test_delay", "delay"):
            check_range(name, getattr(self, name), 0, _LONGEST_DELAY)
        check_whole("max_delay", self.max_delay, 1, _LONGEST_DELAY)


def observe(
    truth: pl.DataFrame, reporting: Reporting, kind: str = "occupancy", seed: int = 0
) -> pl.DataFrame:
    """What an agency would publish of one simulated epidemic.

    The count named by `kind` becomes `value`; the others keep their names, and `r_eff`, which
    nobody can observe, is left out. With a `delay` there is a row for each `date` and `as_of` until
    the count is final or the epidemic's table ends. Each flaw has its own random numbers, so the
    same `seed` without the delay gives the final counts.
    """
    if kind not in COLUMN_OF_KIND:
        raise unknown("kind", kind, COLUMN_OF_KIND)
    testing, scatter, stalls, delays, gaps = np.random.default_rng(seed).spawn(5)
    weekdays = truth["date"].dt.weekday().to_numpy() - 1
    week_shape = reporting.weekday * _WEEK_SHAPE[weekdays]

    counts = {name: truth[name].to_numpy().astype(np.int64) for name in STOCKS + FLOWS}
    for name in ("cases", "infectious"):
        counts[name] = testing.binomial(counts[name], reporting.ascertainment)
    if reporting.test_delay:
        counts["cases"] = _file_later(counts["cases"], reporting.test_delay, testing)
    stalled = _draw_stalls(len(truth), reporting.dumps, stalls)
    for name, count in counts.items():
        factor = 1 + week_shape * (_STOCK_WEEKDAY if name in STOCKS else 1)
        noisy = _add_noise(count * factor, reporting.noise, scatter)
        counts[name] = _hold_back(noisy, stalled, is_stock=name in STOCKS)

    counted = COLUMN_OF_KIND[kind]
    flows = [name for name in FLOWS if name != counted] + ([] if counted in STOCKS else ["value"])
    counts["value"] = counts.pop(counted)
    names = [name for name in truth.columns if name in counts]
    table = truth.select("date", *(pl.Series(name, counts[name]) for name in names), "mobility")
    if reporting.weekly:
        table = _total_weeks(table, flows)
    if reporting.delay:
        known = _count_by_delay(counts["value"], reporting, 1 + week_shape, delays)
        table = _add_versions(table, truth["date"], known, reporting.weekly, "value" in flows)
    dates = table["date"].unique(maintain_order=True)
    published = dates.filter(gaps.random(len(dates)) >= reporting.missing)
    return table.filter(pl.col("date").is_in(published.implode()))


def _share_within(days: NDArray[np.int64], mean: float | NDArray[np.float64]) -> NDArray[np.float64]:
    """The chance that a delay, gamma with shape 2 and rounded to days, is at most `days`."""
    scaled = np.minimum(2 * (days + 0.5) / mean, 700)
    return np.asarray(1 - (1 + scaled) * np.exp(-scaled))


def _file_later(events: Counts, mean: float, rng: np.random.Generator) -> Counts:
    lags = np.arange(int(8 * mean) + 2)
    by_lag = rng.multinomial(events, np.diff(_share_within(lags, mean), prepend=0))
    filed_on = np.arange(len(events))[:, None] + lags
    return np.bincount(filed_on.ravel(), by_lag.ravel())[: len(events)].astype(np.int64)


def _add_noise(expected: NDArray[np.float64], noise: float, rng: np.random.Generator) -> Counts:
    if noise > 1e-9:
        expected = expected * rng.gamma(noise**-2, noise**2, len(expected))
    # Rounding at random keeps the mean of small counts.
    whole = np.floor(expected)
    return np.asarray(whole + (rng.random(len(expected)) < expected - whole), dtype=np.int64)


def _draw_stalls(days: int, chance: float, rng: np.random.Generator) -> NDArray[np.bool_]:
    stalled = np.zeros(days, dtype=bool)
    free_from = 1  # the first day has no earlier count to repeat
    for day in np.flatnonzero(rng.random(days) < chance):
        if day >= free_from:
            end = day + rng.integers(2, 8)
            stalled[day:end] = True
            free_from = int(end) + 1
    return stalled


def _hold_back(counts: Counts, stalled: NDArray[np.bool_], is_stock: bool) -> Counts:
    """While reports stall, a stock repeats itself and events pile up for the day after."""
    last_report = np.maximum.accumulate(np.where(stalled, 0, np.arange(len(counts))))
    if is_stock:
        return counts[last_report]
    return np.diff(np.cumsum(counts)[last_report], prepend=0)


def _total_weeks(table: pl.DataFrame, flows: list[str]) -> pl.DataFrame:
    def total(name: str) -> pl.Expr:
        if name in flows:
            return pl.col(name).sum()
        mean = pl.col(name).mean()
        return mean.round().cast(pl.Int64) if name in STOCKS else mean

    to_saturday = (_SATURDAY + 8 - pl.col("date").dt.weekday()) % 7
    return (
        table.with_columns(pl.col("date") + pl.duration(days=to_saturday))
        .filter(pl.len().over("date") == 7)
        .group_by("date", maintain_order=True)
        .agg(map(total, table.columns[1:]))
    )


def _count_by_delay(
    final: Counts, reporting: Reporting, effort: NDArray[np.float64], rng: np.random.Generator
) -> Counts:
    """How much of each day's count is known 0 to `max_delay` days on. `effort` is by report day."""
    days = len(final)
    drift = reporting.delay_drift * wander(days, 60, rng)
    lags = np.arange(reporting.max_delay + 1)
    waiting = 1 - _share_within(lags, reporting.delay * np.exp(drift)[:, None])
    hazards = np.diff(-np.log(np.maximum(waiting, 1e-12)), prepend=0)
    hazards *= effort.take(np.arange(days)[:, None] + lags, mode="clip")
    shares = np.diff(1 - np.exp(-np.cumsum(hazards, axis=1)), prepend=0)
    # multinomial gives the last lag whatever is left.
    return np.cumsum(rng.multinomial(final, shares), axis=1)


def _add_versions(
    table: pl.DataFrame, dates: pl.Series, known: Counts, weekly: bool, is_flow: bool
) -> pl.DataFrame:
    step = 7 if weekly else 1
    max_delay = known.shape[1] - 1
    ends = dates.search_sorted(table["date"]).to_numpy().astype(np.int64)
    lags = np.arange(0, max_delay + step, step)
    row, lag = np.nonzero(ends[:, None] + lags < len(dates))
    values = np.sum(
        [known[ends[row] - back, np.minimum(lags[lag] + back, max_delay)] for back in range(step)],
        axis=0,
    )
    return table[row].select(
        "date",
        dates.gather(ends[row] + lags[lag]).alias("as_of"),
        pl.Series("value", values if is_flow else np.round(values / step), dtype=pl.Int64),
        pl.exclude("date", "value"),
    )
