"""A region's hospitals, simulated patient by patient, so that the truth behind an export is known.

Nothing here uses wardcast. Times are local and have no zone. A day's census is taken at its end, so it holds
those who were admitted by that day and discharged after it.
"""

import heapq
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import polars as pl

RUN_IN_DAYS = 60  # before the first day, so that the hospitals do not start empty
NAMES = ("Alder", "Birch", "Cedar", "Damson", "Elm", "Fir", "Hazel", "Juniper")
MINUTES = 24 * 60


@dataclass(frozen=True)
class Region:
    """`stays` has a row for each stay, with its true end even where that lies after `end`.

    Its columns are `stay_id`, `patient_id` (some patients return), `site`, `age`, `admitted`, `discharged`,
    `died`, and `icu_from`, `icu_until` and `ventilated_until`, which are null for most. Ventilation starts
    with intensive care. The first stays begin `RUN_IN_DAYS` before `start`.
    """

    start: date
    end: date
    stays: pl.DataFrame
    sites: tuple[str, ...]

    @cached_property
    def counts(self) -> pl.DataFrame:
        """`date`, `site`, `beds`, `icu`, `ventilated`, `admissions` and `discharges`, from start to end."""
        dates = pl.date_range(self.start, self.end, eager=True)
        tables = []
        for site in self.sites:
            stays = self.stays.filter(site=site)
            came, left, icu_came, icu_left, weaned = (
                _by_end_of(dates, stays[name])
                for name in ("admitted", "discharged", "icu_from", "icu_until", "ventilated_until")
            )
            intubated = _by_end_of(dates, stays.drop_nulls("ventilated_until")["icu_from"])
            columns = {
                "beds": (came - left)[1:],
                "icu": (icu_came - icu_left)[1:],
                "ventilated": (intubated - weaned)[1:],
                "admissions": np.diff(came),
                "discharges": np.diff(left),
            }
            tables.append(pl.DataFrame({"date": dates, "site": site, **columns}))
        return pl.concat(tables)

    def census(self, day: date | None = None) -> int:
        """The patients of all sites at the end of a day, by default the last."""
        return self.counts.filter(date=day or self.end)["beds"].sum()

    def turning_away(self, site: str, beds: int) -> "Region":
        """The region in which this site admits nobody while all its beds are taken."""
        stays = self.stays.filter(site=site).sort("admitted")
        leaving, refused = [], []
        for stay, came, left in stays.select("stay_id", pl.col("admitted", "discharged").cast(int)).rows():
            while leaving and leaving[0] <= came:
                heapq.heappop(leaving)
            if len(leaving) < beds:
                heapq.heappush(leaving, left)
            else:
                refused.append(stay)
        return replace(self, stays=self.stays.filter(~pl.col("stay_id").is_in(refused)))


def simulate_region(
    seed: int,
    sites: int = 3,
    days: int = 120,
    admissions: float = 12,
    growth: float | None = None,
    end: date | None = None,
) -> Region:
    """`admissions` is a typical site's daily number. `growth` is the daily rate over the last three weeks.

    Without `growth`, demand drifts or comes in a wave, which reaches each site at a slightly different time.
    """
    rng = np.random.default_rng([seed, 1])
    end = end or date(2021, 1, 1) + timedelta(int(rng.integers(1500)))
    first = end - timedelta(days + RUN_IN_DAYS - 1)
    time = np.arange(days + RUN_IN_DAYS)
    is_weekend = (first.weekday() + time) % 7 > 4
    peak, width = rng.uniform(RUN_IN_DAYS, len(time) + 20), rng.uniform(15, 40)
    height, mean_stay = rng.choice([0, 1, 3]), rng.uniform(4, 9)
    tables = []
    for name in NAMES[:sites]:
        course = 1 + height * np.exp(-(((time - peak - rng.normal(0, 4)) / width) ** 2))
        if growth is not None:
            course = np.exp(growth * np.maximum(time - len(time) + 21, 0))
        else:
            course /= course[RUN_IN_DAYS:].mean()
        drift = np.exp(np.cumsum(rng.normal(0, 0.01, len(time))))
        weekday = 1 - rng.uniform(0, 0.3) * is_weekend
        arrivals = rng.poisson(admissions * rng.lognormal(0, 0.5) * course * drift * weekday)
        stays = _stays(rng, first, np.repeat(time, arrivals), mean_stay * rng.lognormal(0, 0.1))
        tables.append(stays.with_columns(site=pl.lit(name)))
    stays = pl.concat(tables).sort("admitted")
    stays = stays.select(_identifiers(rng, stays)).hstack(stays.select("site", pl.exclude("site")))
    return Region(end - timedelta(days - 1), end, stays, NAMES[:sites])


def _stays(rng, first, days, mean_stay):
    """Most patients come in the afternoon or evening, and leave around midday."""
    count = len(days)
    needs_icu = rng.random(count) < rng.uniform(0.06, 0.2)
    nights = np.round(rng.gamma(1.8, mean_stay / 1.8, count) * np.where(needs_icu, 1.5, 0.93))
    admitted = days * MINUTES + rng.triangular(0, 17, 23.99, count) * 60
    discharged = np.maximum((days + nights) * MINUTES + rng.triangular(8, 13, 20, count) * 60, admitted + 90)
    length = discharged - admitted
    icu_from = np.where(needs_icu, admitted + length * rng.choice([0, 0, 0.1, 0.3], count), np.nan)
    icu_until = icu_from + length * rng.uniform(0.3, 0.7, count)
    weaned = icu_from + (icu_until - icu_from) * rng.uniform(0.5, 1, count)
    minutes = {
        "admitted": admitted,
        "discharged": discharged,
        "icu_from": icu_from,
        "icu_until": icu_until,
        "ventilated_until": np.where(rng.random(count) < 0.5, weaned, np.nan),
    }
    midnight = pl.lit(first).cast(pl.Datetime("us"))
    times = pl.DataFrame(minutes, nan_to_null=True).select(
        (midnight + pl.duration(minutes=pl.col(name).cast(int))).alias(name) for name in minutes
    )
    return times.with_columns(
        age=rng.normal(66, 19, count).clip(0, 103).astype(int),
        died=rng.random(count) < np.where(needs_icu, 0.2, 0.04),
    )


def _identifiers(rng, stays):
    """About one stay in twenty is that of a patient who has been here before, and left alive."""
    patients = np.arange(len(stays))
    came, left, died = (stays[name].to_numpy() for name in ("admitted", "discharged", "died"))
    returned = set()
    for stay in np.flatnonzero(rng.random(len(stays)) < 0.06):
        earlier = rng.integers(stay + 1)
        if (
            left[earlier] < came[stay] - np.timedelta64(2, "D")
            and not died[earlier]
            and earlier not in returned
        ):
            patients[stay] = patients[earlier]
            returned.add(earlier)
    numbers = pl.Series(rng.permutation(len(stays))[patients] + 4_000_000)
    return [
        pl.Series("stay_id", np.arange(len(stays)) + 700_000),
        ("P" + numbers.cast(str)).alias("patient_id"),
    ]


def _by_end_of(dates, times):
    """How many of these times have passed by the end of the day before the first date, and of each date."""
    days = np.sort(times.drop_nulls().dt.date().to_physical().to_numpy())
    first = dates.to_physical()[0]
    return np.searchsorted(days, np.arange(first - 1, first + len(dates)), side="right")
