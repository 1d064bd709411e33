"""What sound exports do. Each function changes a draft, and none gives a reason to warn."""

from datetime import timedelta

import polars as pl
from exports.draft import DATE

COUNTS = ("beds", "icu", "ventilated", "admissions", "discharges")


def new_wing(draft):
    """A capacity was up to a quarter lower some weeks ago, though it was enough then."""
    site = draft.choose(draft.sites)
    earlier = (pl.col("site") == site) & ~draft.last_rows(site, int(draft.rng.integers(3, 30)))
    lower = (pl.col("capacity") * draft.rng.uniform(0.75, 0.95)).round()
    draft.change(earlier, capacity=pl.max_horizontal(lower, pl.col("beds").filter(earlier).max() + 2))


def staffed_beds_vary(draft):
    """The beds that can be staffed differ a little from day to day."""
    moves = pl.Series(draft.rng.normal(1, 0.015, len(draft.rows)))
    draft.change(pl.col("date") < DATE.max(), capacity=(pl.col("capacity") * moves).round())


def old_gaps(draft):
    missed = pl.Series(draft.rng.random(len(draft.rows)) < 0.03) & (
        pl.col("date") < DATE.max() - timedelta(7)
    )
    if draft.chance(0.5):
        draft.rows = draft.rows.filter(~missed)
    else:
        draft.change(missed, **dict.fromkeys(COUNTS))


def no_weekend_reports(draft):
    if draft.region.end.weekday() < 5 and draft.rows["date"].dt.weekday().n_unique() > 1:
        draft.rows = draft.rows.filter(DATE.dt.weekday() < 6)


def site_that_joined_later(draft):
    if len(draft.sites) > 1:
        site = draft.choose(draft.sites)
        dates = draft.rows["date"].n_unique()
        draft.rows = draft.rows.filter((pl.col("site") != site) | draft.last_rows(site, int(dates * 0.6)))


def site_without_intensive_care(draft):
    if len(draft.sites) > 1:
        site = draft.choose(draft.sites)
        draft.change(pl.col("site") == site, icu=0, ventilated=0, icu_capacity=0)
        draft.sites[site].icu, draft.sites[site].icu_capacity = 0, None


def free_beds_and_percentages(draft):
    """Beside the census and the capacity that they are worked out from."""
    if "capacity" in draft.published:
        draft.publish(*draft.choose([["free"], ["percent"], ["free", "percent"]]))


def other_figures(draft):
    draft.publish(*draft.choose([["deaths"], ["tests"], ["deaths", "tests"]]))


# Each with the share of exports that have it.
HABITS = {
    new_wing: 0.2,
    staffed_beds_vary: 0.2,
    old_gaps: 0.2,
    no_weekend_reports: 0.1,
    site_that_joined_later: 0.1,
    site_without_intensive_care: 0.1,
    free_beds_and_percentages: 0.25,
    other_figures: 0.25,
}
