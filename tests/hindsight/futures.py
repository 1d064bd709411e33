"""Pairs of files that agree on all that was known at an origin, and on as little as possible after it."""

from datetime import date, timedelta

import polars as pl
from exports.region import simulate_region

ORIGIN = date(2024, 12, 21)  # the last week that the example hub's round of 28 December knows
DATE, SITE = pl.col("date"), pl.col("site")
CODED_SHARE = 0.5
COUNTS = ("beds", "icu", "admissions", "cases")


def counts(rng, step=1, versions=False, sites=3):
    """A file's rows, with a past in which later rows could settle a doubt. `as_of` is when each was known."""
    past, later = int(rng.integers(25, 60)), int(rng.choice([12, 90] if step == 1 else [6, 30]))
    end = ORIGIN + timedelta(step * later)
    region = simulate_region(int(rng.integers(10**6)), sites, step * (past + later), 6, end=end)
    rows = region.counts.filter((DATE - ORIGIN).dt.total_days() % step == 0).drop("ventilated", "discharges")
    rows = rows.with_columns(
        cases=rng.poisson(40 + 9 * rows["admissions"].to_numpy()),
        capacity=(1.1 * pl.col("beds").filter(pl.col("date") <= ORIGIN).tail(7).max().over("site")).round(),
        population=pl.lit(200_000),
    )
    if sites > 2 and rng.random() < 0.5:
        total = rows.group_by("date").agg(pl.exclude("site").sum())
        rows = pl.concat([rows, total.with_columns(site=pl.lit("Oakshire"))], how="diagonal")
    rows = rows.with_columns(pl.exclude("date", "site").cast(float), as_of=DATE)
    if versions:
        first = rows.with_columns((pl.col(COUNTS) * 0.8).round())
        rows = pl.concat([first, rows.with_columns(as_of=DATE + timedelta(step))])
    if rng.random() < CODED_SHARE:  # a code for "not known", if no value comes near it
        is_coded = (pl.col("site") == "Alder") & DATE.is_between(ORIGIN - timedelta(2 * step), ORIGIN)
        rows = rows.with_columns(_put(is_coded, 999, "beds", "admissions"))
    return rows


def _put(where, value, *columns):
    return [pl.when(where).then(value).otherwise(name).alias(name) for name in columns]


def _some(rng, rows, share=0.3):
    return pl.Series(rng.random(len(rows)) < share)


def other_level(rng, past, later):
    return later.with_columns((pl.col(COUNTS) * rng.choice([0, 0.1, 7, 300])).round())


def fractions(rng, past, later):
    return later.with_columns(pl.col(COUNTS) * 0.37)


def negative_values(rng, past, later):
    return later.with_columns(pl.col(COUNTS).diff().over("site"))


def noise(rng, past, later):
    """A census is smooth and admissions are not, so this could change what the values are taken for."""
    return later.with_columns(pl.Series(name, rng.poisson(150, len(later)), pl.Float64) for name in COUNTS)


def running_totals(rng, past, later):
    return later.with_columns(pl.col(COUNTS).cum_sum().over("site") + 1000)


def missing_codes(rng, past, later):
    return later.with_columns(_put(_some(rng, later), rng.choice([999, 9999, -99]).item(), *COUNTS))


def empty_cells(rng, past, later):
    """Some columns go on, such as the capacity. In one site at least a value does too."""
    is_kept = (pl.col("site") == "Alder") & (pl.col("date") == DATE.max())
    return later.with_columns(_put(_some(rng, later, rng.choice([0.5, 1])) & ~is_kept, None, *COUNTS))


def other_capacities(rng, past, later):
    return later.with_columns((pl.col("capacity") * rng.choice([0.2, 10])).round())


def other_covariates(rng, past, later):
    return later.with_columns(pl.col("cases").reverse() * 20, pl.col("population") / 1000)


def total_that_stops_adding_up(rng, past, later):
    return later.with_columns(_put(pl.col("site") == "Oakshire", 5, *COUNTS))


def site_that_becomes_a_total(rng, past, later):
    others = [pl.col(name).filter(pl.col("site") != "Birch").sum().over("date", "as_of") for name in COUNTS]
    return later.with_columns(
        pl.when(pl.col("site") == "Birch").then(total).otherwise(name).alias(name)
        for name, total in zip(COUNTS, others, strict=True)
    )


def new_places(rng, past, later):
    rows = later.filter(pl.col("date") > ORIGIN, site="Alder")
    return pl.concat([later, *(rows.with_columns(site=pl.lit(name)) for name in ("Aspen", "Total"))])


def closed_place(rng, past, later):
    return later.filter(pl.col("site") != "Birch")


def renamed_place(rng, past, later):
    return later.with_columns(_put(pl.col("date") > ORIGIN, SITE.replace("Alder", "Alder General"), "site"))


def daily_from_now_on(rng, past, later):
    """At the very end only, since a file that mixes many days with weeks is refused as a whole."""
    days = later.filter(pl.col("date") == DATE.max()).with_columns(pl.col("date", "as_of") + timedelta(1))
    return pl.concat([later, days]).unique(["site", "date", "as_of"], keep="first", maintain_order=True)


def restated_past(rng, past, later):
    """Only a file with versions can say that its past was published again."""
    if (past["date"] == past["as_of"]).all():
        return later
    again = past.filter(pl.col("date") == pl.col("as_of")).with_columns(
        pl.col(*COUNTS, "capacity", "population") * 3
    )
    return pl.concat([later, again.with_columns(as_of=pl.lit(ORIGIN + timedelta(280)))])


def capacity_announced_later(rng, past, later):
    if (past["date"] == past["as_of"]).all():
        return later
    planned = past.filter(date=ORIGIN).with_columns(
        *_put(pl.lit(True), None, *COUNTS), date=DATE + timedelta(7), as_of=DATE + timedelta(2), capacity=5.0
    )
    return pl.concat([later, planned]).unique(["site", "date", "as_of"], maintain_order=True)


def nothing_later(rng, past, later):
    return later.clear()


OF_COUNTS = [
    *(other_level, fractions, negative_values, noise, running_totals, missing_codes, empty_cells),
    *(other_capacities, other_covariates, total_that_stops_adding_up, site_that_becomes_a_total),
    *(new_places, closed_place, renamed_place, restated_past, capacity_announced_later),
]


def with_other_counts(rng, rows, changes):
    past, later = rows.filter(pl.col("as_of") <= ORIGIN), rows.filter(pl.col("as_of") > ORIGIN)
    for change in changes:
        later = change(rng, past, later)
    return pl.concat([past, later]).unique(["site", "date", "as_of"], keep="first", maintain_order=True)


CAME, LEFT = pl.col("admitted"), pl.col("discharged")


def stays(rng):
    """A list of stays as it was exported some weeks after the origin."""
    end = ORIGIN + timedelta(int(rng.choice([10, 80])))
    rows = simulate_region(int(rng.integers(10**6)), 2, (end - ORIGIN).days + 20, 9, end=end).stays
    rows = rows.select("patient_id", "site", CAME.dt.date(), LEFT.dt.date())
    return rows.filter(pl.col("admitted") <= end).with_columns(
        pl.when(pl.col("discharged") <= end).then(LEFT)
    )


def longer_stays(rng, rows):
    return rows.with_columns(_put(pl.col("discharged") > ORIGIN, LEFT + timedelta(5), "discharged"))


def discharges_never_entered(rng, rows):
    return rows.with_columns(_put((pl.col("discharged") > ORIGIN) & _some(rng, rows), None, "discharged"))


def everyone_leaves(rng, rows):
    return rows.with_columns(LEFT.fill_null(pl.max_horizontal(CAME.max(), LEFT.max())))


def fewer_admissions(rng, rows):
    return rows.filter((pl.col("admitted") <= ORIGIN) | _some(rng, rows, rng.choice([0, 0.1])))


def day_cases(rng, rows):
    return rows.with_columns(_put(pl.col("admitted") > ORIGIN, CAME, "discharged"))


def new_site(rng, rows):
    return rows.with_columns(_put((pl.col("admitted") > ORIGIN) & _some(rng, rows), pl.lit("Aspen"), "site"))


def later_stays_twice(rng, rows):
    return pl.concat([rows, rows.filter(pl.col("admitted") > ORIGIN)])


def exported_at_the_origin(rng, rows):
    return rows.filter(pl.col("admitted") <= ORIGIN).with_columns(
        pl.when(pl.col("discharged") <= ORIGIN).then(LEFT)
    )


OF_STAYS = [
    *(longer_stays, discharges_never_entered, everyone_leaves, fewer_admissions, day_cases, new_site),
    later_stays_twice,
]


def with_other_stays(rng, rows, changes):
    for change in changes:
        rows = change(rng, rows)
    return rows


def as_text(rows):
    """CSV in which whole numbers have no decimal point."""
    numbers = pl.col(pl.Float64).round(2).cast(str).str.strip_suffix(".0")
    return rows.with_columns(numbers).write_csv()
