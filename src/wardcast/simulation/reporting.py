"""Turns a true epidemic into what an agency would publish."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.random import Generator

from wardcast.data.arrays import Bools, Floats, Ints
from wardcast.data.weeks import SATURDAY, week_ending
from wardcast.errors import InputError, unknown
from wardcast.simulation import flaws
from wardcast.simulation.checks import check_range, check_whole
from wardcast.simulation.releases import (
    RELEASE_FLAWS,
    add_versions,
    delay_shares,
    share_within,
    spoil_releases,
)

COLUMN_OF_KIND = {
    "occupancy": "value",
    "admissions": "admissions",
    "cases": "cases",
    "deaths": "deaths",
}
STOCKS = ("value", "infectious")  # people present on a day
FLOWS = ("admissions", "cases", "deaths")  # events on a day
WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")

_WEEK_SHAPE = np.array([0.6, 0.6, 0.4, 0.2, 0.0, -0.8, -1.0])  # from Monday; it sums to 0
_STOCK_WEEKDAY = 0.2  # a stock follows the week far less than a flow does
_LONGEST_DELAY = 365  # days; the versions grow with it
_LONGEST_TEST_DELAY = 8  # means; a gamma delay of shape 2 is longer twice in a million
_SHORTEST_STALL, _LONGEST_STALL = 2, 7  # days: from a weekend to a week of holidays
_NO_NOISE = 1e-9  # below this, the gamma's shape would overflow

_SPELLS = {"zeros": "zeros", "frozen": "frozen", "partial": "partial", "typos": "typo", "backlogs": "backlog"}
_OF_FLOWS = ("stalled", "catch-up", "backlog")
_RELEASE_FIELDS = ("skipped_releases", "repeated_releases", "empty_releases")  # in the order of RELEASE_FLAWS


@dataclass(frozen=True, kw_only=True)
class Reporting:
    """The flaws of a surveillance system. Each is off by default and can be used alone.

    Attributes:
        noise: the standard deviation of each count's error, relative to the count.
        ascertainment: the share of `cases` and of the `infectious` that tests find.
        test_delay: mean days from infection to the date that a case is filed under.
        weekday: the share of a Sunday's events that is filed under the working week instead.
        missing: the share of dates for which nothing is published.
        dumps: the daily probability that reports stall for two to seven days and then come at once.
        weekly: publish whole weeks, ending on Saturday: totals of events, means of the rest.
        delay: mean days until an event is reported. This gives `value` versions, by `as_of`.
        delay_drift: the standard deviation of slow changes in the logarithm of that mean.
        max_delay: the days after which a count is final.
        zeros: the probability at each step that a run of zeros starts, which stand for "not reported".
        frozen: the same for a run that repeats the last value.
        partial: the same for a run in which only 20% to 70% is reported.
        typos: the same for a value with a digit too many or too few.
        backlogs: the same for a heap of old events, filed under one date.
        closed_days: weekdays on which no event is counted, as in `("sat", "sun")`.
        report_days: the only weekdays with reports. Events wait for the next one, and stocks repeat.
            With a `delay`, they keep their own dates and only the reports wait.
        skipped_releases: the share of releases that do not appear. It needs a `delay`, as do the next three.
        repeated_releases: the share that repeat the one before, with zeros for the new dates.
        empty_releases: the share that hold nothing but zeros.
        late_covariates: the other counts are reported as late as `value`.
        last_flaw: a flaw to put on the newest values: zeros, frozen, stalled, catch-up, partial, typo,
            backlog, skipped-release, repeated-release or empty-release.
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
    zeros: float = 0.0
    frozen: float = 0.0
    partial: float = 0.0
    typos: float = 0.0
    backlogs: float = 0.0
    closed_days: tuple[str, ...] = ()
    report_days: tuple[str, ...] = ()
    skipped_releases: float = 0.0
    repeated_releases: float = 0.0
    empty_releases: float = 0.0
    late_covariates: bool = False
    last_flaw: str | None = None

    def __post_init__(self) -> None:
        for name in (
            "noise",
            "ascertainment",
            "weekday",
            "missing",
            "dumps",
            "delay_drift",
            *_SPELLS,
            *_RELEASE_FIELDS,
        ):
            check_range(name, getattr(self, name), 0, 1)
        for name in ("test_delay", "delay"):
            check_range(name, getattr(self, name), 0, _LONGEST_DELAY)
        check_whole("max_delay", self.max_delay, 1, _LONGEST_DELAY)
        for name in ("closed_days", "report_days"):
            object.__setattr__(self, name, _weekday_names(getattr(self, name)))
        if self.last_flaw is not None and self.last_flaw not in (*flaws.FLAWS, *RELEASE_FLAWS):
            raise unknown("flaw", self.last_flaw, [*flaws.FLAWS, *RELEASE_FLAWS])
        versioned = [name for name in (*_RELEASE_FIELDS, "late_covariates") if getattr(self, name)]
        versioned += [self.last_flaw] if self.last_flaw in RELEASE_FLAWS else []
        if versioned and not self.delay:
            raise InputError(f"{versioned[0]} needs data with versions. Give a --delay as well.")


def _weekday_names(days: str | Sequence[str]) -> tuple[str, ...]:
    """From `"Sat,Sun"` or `["Saturday", "Sunday"]` to `("sat", "sun")`."""
    given = [day.strip() for day in (days.split(",") if isinstance(days, str) else days) if day.strip()]
    if strange := [day for day in given if day[:3].lower() not in WEEKDAYS]:
        raise unknown("weekday", strange[0], WEEKDAYS)
    return tuple(day[:3].lower() for day in given)


def observe(
    truth: pl.DataFrame, reporting: Reporting, kind: str = "occupancy", seed: int = 0
) -> pl.DataFrame:
    """What an agency would publish of one simulated epidemic.

    The count named by `kind` becomes `value`; the others keep their names, and `r_eff`, which
    nobody can observe, is left out. With a `delay` there is a row for each `date` and `as_of` until
    the count is final or the epidemic's table ends. Each draw has its own random stream. So the
    same `seed` without the delay gives the final counts, and two epidemics agree until they differ.
    """
    if kind not in COLUMN_OF_KIND:
        raise unknown("kind", kind, COLUMN_OF_KIND)
    daily, spells, delays, faults, gaps = np.random.default_rng(seed).spawn(5)
    weekdays = truth["date"].dt.weekday().to_numpy() - 1
    counts = _daily_counts(truth, reporting, weekdays, daily)

    counted, step = COLUMN_OF_KIND[kind], 7 if reporting.weekly else 1
    flows = [name for name in FLOWS if name != counted] + ([] if counted in STOCKS else ["value"])
    counts["value"] = counts.pop(counted)
    names = [name for name in truth.columns if name in counts]
    table = truth.select("date", *(pl.Series(name, counts[name]) for name in names), "mobility")
    if reporting.weekly:
        table = _total_weeks(table, flows)
    if table.is_empty():
        return table
    table = table.with_columns(
        _with_spells(table[name], reporting, name in flows, step, rng)
        for name, rng in zip(names, spells.spawn(len(names)), strict=True)
    )
    if reporting.delay:
        late = names if reporting.late_covariates else ["value"]
        known = _counts_by_delay({name: counts[name] for name in late}, reporting, weekdays[0], delays)
        table = add_versions(table, truth["date"], known, step, flows)
        table = spoil_releases(table, list(known), *_release_faults(table, reporting, faults))
    dates = table["date"].unique(maintain_order=True)
    published = dates.filter(gaps.random(len(dates)) >= reporting.missing)
    return table.filter(pl.col("date").is_in(published.implode()))


def _daily_counts(
    truth: pl.DataFrame, reporting: Reporting, weekdays: Ints, rng: Generator
) -> dict[str, Ints]:
    """Each column as it will finally be filed, day by day."""
    counts = {name: truth[name].to_numpy().astype(np.int64) for name in STOCKS + FLOWS}
    filing, stalls, *streams = rng.spawn(2 + len(counts))
    for name, testing in zip(("cases", "infectious"), rng.spawn(2), strict=True):
        counts[name] = testing.binomial(counts[name], reporting.ascertainment)
    if reporting.test_delay:
        counts["cases"] = _file_later(counts["cases"], reporting.test_delay, filing)
    silent = _draw_stalls(len(truth), reporting.dumps, stalls)
    if not reporting.delay:
        silent |= _silent_days(reporting, weekdays)
    for (name, count), noise in zip(counts.items(), streams, strict=True):
        factor = 1 + reporting.weekday * _WEEK_SHAPE[weekdays] * (_STOCK_WEEKDAY if name in STOCKS else 1)
        noisy = _add_noise(count * factor, reporting.noise, noise).astype(float)
        if name in FLOWS:
            noisy = flaws.closed(noisy, _among(weekdays, reporting.closed_days))
        counts[name] = flaws.held_back(noisy, silent, stock=name in STOCKS).astype(np.int64)
    return counts


def _counts_by_delay(
    counts: dict[str, Ints], reporting: Reporting, first_weekday: int, rng: Generator
) -> dict[str, Ints]:
    """How much of each day's count is known 0 to `max_delay` days on, shaped (days, delays)."""
    weekdays = (first_weekday + np.arange(len(counts["value"]) + reporting.max_delay)) % 7
    effort = (1 + reporting.weekday * _WEEK_SHAPE[weekdays]) * ~_silent_days(reporting, weekdays)
    drift, *streams = rng.spawn(1 + len(counts))
    shares = delay_shares(reporting.delay, reporting.delay_drift, reporting.max_delay, effort, drift)
    pairs = zip(counts.items(), streams, strict=True)
    return {name: stream.multinomial(count, shares).cumsum(axis=1) for (name, count), stream in pairs}


def _among(weekdays: Ints, days: Sequence[str]) -> Bools:
    return np.isin(weekdays, [WEEKDAYS.index(day) for day in days])


def _silent_days(reporting: Reporting, weekdays: Ints) -> Bools:
    return ~_among(weekdays, reporting.report_days or WEEKDAYS)


def _with_spells(
    column: pl.Series, reporting: Reporting, is_flow: bool, step: int, rng: Generator
) -> pl.Series:
    """One column with its own spells of each flaw. `value` also gets the `last_flaw`."""
    values = column.to_numpy().astype(float)
    last, *streams = rng.spawn(1 + len(_SPELLS))
    for (field, flaw), stream in zip(_SPELLS.items(), streams, strict=True):
        if getattr(reporting, field) and (is_flow or flaw not in _OF_FLOWS):
            when, how = stream.spawn(2)
            starts = np.flatnonzero(when.random(len(values)) < getattr(reporting, field))
            values = flaws.spoil(values, flaw, how, starts=starts.tolist(), step=step).values
    if column.name == "value" and reporting.last_flaw in flaws.FLAWS:
        if not is_flow and reporting.last_flaw in _OF_FLOWS:
            raise InputError(
                f'"{reporting.last_flaw}" is a flaw of events, and occupancy counts people present. '
                "Pass --kind admissions, or --last-flaw frozen."
            )
        values = flaws.spoil(values, reporting.last_flaw, last, step=step).values
    return pl.Series(column.name, values, dtype=pl.Int64)


def _release_faults(versions: pl.DataFrame, reporting: Reporting, rng: Generator) -> Bools:
    """Which releases have each of `RELEASE_FLAWS`, shaped (flaws, releases). The first has none."""
    probabilities = [getattr(reporting, field) for field in _RELEASE_FIELDS]
    faults = rng.random((versions["as_of"].n_unique(), len(probabilities))) < probabilities
    if reporting.last_flaw in RELEASE_FLAWS:
        faults[-1] = np.array(RELEASE_FLAWS) == reporting.last_flaw
    faults[0] = False
    return np.asarray(faults.T)


def _file_later(events: Ints, mean: float, rng: Generator) -> Ints:
    lags = np.arange(int(_LONGEST_TEST_DELAY * mean) + 2)
    by_lag = rng.multinomial(events, np.diff(share_within(lags, mean), prepend=0))
    filed_on = np.arange(len(events))[:, None] + lags
    return np.bincount(filed_on.ravel(), by_lag.ravel())[: len(events)].astype(np.int64)


def _add_noise(expected: Floats, noise: float, rng: Generator) -> Ints:
    factors, rounding = rng.spawn(2)
    if noise > _NO_NOISE:
        expected = expected * factors.gamma(noise**-2, noise**2, len(expected))
    # Rounding at random keeps the mean of small counts.
    whole = np.floor(expected)
    return np.asarray(whole + (rounding.random(len(expected)) < expected - whole), dtype=np.int64)


def _draw_stalls(days: int, probability: float, rng: Generator) -> Bools:
    stalled, (starts, lengths) = np.zeros(days, dtype=bool), rng.spawn(2)
    free_from = 1  # the first day has no earlier count to repeat
    for day in np.flatnonzero(starts.random(days) < probability):
        if day >= free_from:
            end = day + lengths.integers(_SHORTEST_STALL, _LONGEST_STALL + 1)
            stalled[day:end] = True
            free_from = int(end) + 1
    return stalled


def _total_weeks(table: pl.DataFrame, flows: list[str]) -> pl.DataFrame:
    def total(name: str) -> pl.Expr:
        if name in flows:
            return pl.col(name).sum()
        mean = pl.col(name).mean()
        return mean.round().cast(pl.Int64) if name in STOCKS else mean

    return (
        table.with_columns(date=week_ending(pl.col("date"), SATURDAY))
        .filter(pl.len().over("date") == 7)
        .group_by("date", maintain_order=True)
        .agg(map(total, table.columns[1:]))
    )
