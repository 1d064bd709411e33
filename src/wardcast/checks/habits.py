"""How a column's values move, which tells in any language whether they count patients, events or beds."""

import polars as pl

from wardcast.checks.series import Recent, change, value
from wardcast.data.findings import Key

_OFTEN, _NEARLY_ALL = 0.05, 0.9  # shares of the values
_FEWEST_REPORTS = {1: 21, 7: 12}  # by step, from which a habit is judged
_RARE_FALLS = 1 / 20  # for each rise, since running totals are corrected, or start again each month
_FEWEST_RISES = 10
_FAST_GROWTH = 1.5  # in a week; a census that grows more slowly has days on which it falls
_ROUGH, _SMOOTH = 0.65, 0.3  # Poisson counts have a roughness of 1, and a census with stays of 3 days 0.25
_CALM = (0.003, 0.045)  # the roughness of a census whose stays last over two weeks, or of a share of beds
_REVERTING = -0.3  # independent counts have changes with an autocorrelation of −1/2, and a census about 0
_SWINGING = 0.08  # a typical second difference, as a share of the level, that no large census has
_LARGE = 30  # patients, of whom some come or go nearly every day
_LEAST_DRIFT = 0.3  # square roots of the level; two independent Poisson counts differ by 1.1


def standing_still(census: Recent) -> list[Key]:
    """The places whose values hardly change, or only waver about one level, though they are not small."""
    is_long = (change.count() >= _FEWEST_REPORTS[census.step] / 2) & (value.median() >= _LARGE / 3)
    # Over two weeks most patients are replaced, so a census drifts by about its square root.
    drift = (value - value.shift(14 // census.step)).abs()
    wavers = (drift.count() >= _FEWEST_REPORTS[census.step]) & (
        drift.mean() < _LEAST_DRIFT * value.mean().sqrt()
    )
    is_still = ((change == 0).mean() >= _NEARLY_ALL) | wavers
    if "capacity" in census.rows.columns:  # or else it is full
        is_still &= ((value / pl.col("capacity") - 1).abs().median() > 0.03).fill_null(True)
    return census.places_where(is_long & is_still)


def never_falling(series: Recent) -> list[Key]:
    """The places whose values only rise, for longer than the fast growth of an outbreak would explain."""
    rises, falls, fewest = (change > 0).sum(), (change < 0).sum(), _FEWEST_REPORTS[series.step]
    week_ago = value.shift(7 // series.step).last()
    is_slow = (value.last() < _FAST_GROWTH * week_ago) | (falls == 0) & (change.count() >= 3 * fewest)
    return series.places_where(
        (change.count() >= fewest)
        & (rises >= _FEWEST_RISES)
        & (falls <= _RARE_FALLS * (rises - _FEWEST_RISES))
        & is_slow
    )


def scatters(series: Recent) -> bool:
    """Whether daily values are drawn anew each day in most places, as new events are."""
    reverts = pl.corr(_scaled_change(), _scaled_change().shift()).fill_nan(None) < _REVERTING
    swings = (value.median() >= _LARGE) & ((change.diff().abs() / value).median() > _SWINGING)
    places = series.places_where(_can_be_judged() & (_roughness() > _ROUGH) & (reverts | swings))
    return series.step == 1 and series.are_most(places, _can_be_judged())


def carries_over(series: Recent, least: float = 0) -> bool:
    """Whether whole daily values stay near the day before's in most places, as a census does."""
    is_smooth = _roughness().is_between(least, _SMOOTH) & (value % 1 == 0).all()
    return series.step == 1 and series.are_most(
        series.places_where(_can_be_judged() & is_smooth), _can_be_judged()
    )


def moves_as_a_percentage(census: Recent) -> bool:
    """Whether daily values reach 70 to 105 beside a far larger capacity, and move less than patients would.

    A percentage of 400 beds has a quarter of the roughness that a census of its size has.
    """
    is_in_range = value.max().is_between(70, 105) & (pl.col("capacity").median() >= 2 * value.max())
    places = census.places_where(_can_be_judged() & is_in_range & _roughness().is_between(*_CALM))
    return census.step == 1 and census.are_most(places)


def could_be_census(series: Recent) -> bool:
    """Whether a column has whole numbers that go up and down as those of patients in beds do."""
    if series.column.hint not in (None, "census", "either"):
        return False
    facts = (
        (value >= 0).all()
        & (value % 1 == 0).all()
        & ((change > 0).mean() > 0.1)
        & ((change < 0).mean() > 0.1)
    )
    return bool(series.rows.select(facts).item()) and not scatters(series)


def _can_be_judged() -> pl.Expr:
    """Reports of 0 among large ones stand for days without a report, and would pass for scatter."""
    has_false_zeros = (value.median() >= _LARGE) & ((value == 0).mean() > _OFTEN)
    return ((change.diff().is_not_null() & (value > 0)).sum() >= _FEWEST_REPORTS[1]) & ~has_false_zeros


def _roughness() -> pl.Expr:
    """1 for Poisson counts, whose second differences have a variance of six times their mean."""
    level = value.rolling_mean(3)
    return (change.diff().pow(2) / (6 * level)).filter(level > 0).clip(0, 4).mean()


def _scaled_change() -> pl.Expr:
    """So that neither the top of a wave nor one typing error outweighs the other days."""
    scaled = change / (value.rolling_mean(2) + 1).abs().sqrt()
    limit = scaled.abs().quantile(_NEARLY_ALL)
    return scaled.clip(-limit, limit)
