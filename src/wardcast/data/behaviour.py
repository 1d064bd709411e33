"""What the values themselves show, for both reading and the checks to go by."""

from collections.abc import Sequence
from typing import cast

import polars as pl

_OPENING = 56  # changes of each series that are judged, so that the answer settles early
_FEWEST_CHANGES = 20
_SMALLEST_COUNT = 10  # below this, a census and a flow look alike
_POISSON_ROUGHNESS = 1.65  # the median of |N(0, 6)|
_SMOOTH = 0.55  # a census with stays of three days or more is smoother than this
_ROUGH = 0.7  # Poisson counts have 1, give or take sampling error
_REVERTING = -0.25  # halfway between the autocorrelation of a random walk's changes and white noise's
_RISING_POINTS = 7  # fewer than this rise by chance
_RARE_FALLS = 1 / 30  # for each rise, since real running totals are corrected downwards now and then
_OVERFULL = 1.5  # times its capacity, which no hospital holds


def behaves_as_census(rows: pl.DataFrame, keys: Sequence[str]) -> bool | None:
    """Whether the sorted values carry over from one to the next. None where that is unclear.

    For Poisson counts, z = 2√y has variance 1, so its second differences have variance 6 and its first
    differences an autocorrelation of −1/2. A census keeps most of its patients, and is much smoother.
    """
    change = (2 * pl.col("value").clip(0).sqrt()).diff()
    within_series = pl.all_horizontal(pl.col(keys) == pl.col(keys).shift(2))
    changes = (
        rows.with_columns(change.alias(" now"), change.shift().alias(" before"))
        .filter(within_series & (pl.col("value") >= _SMALLEST_COUNT))
        .select(*keys, " now", " before")
        .drop_nulls()
        .filter(pl.int_range(pl.len()).over(keys) < _OPENING)
    )
    now, before = changes[" now"], changes[" before"]
    if len(changes) < _FEWEST_CHANGES or not (now < 0).any():
        return None
    roughness = cast(float, (now - before).abs().median()) / _POISSON_ROUGHNESS
    if roughness < _SMOOTH:
        return True
    reverts = changes.select(pl.corr(" now", " before")).item() < _REVERTING
    return False if roughness > _ROUGH and reverts else None


def only_rises(changes: pl.Series) -> bool:
    """Whether values with these changes could be running totals."""
    rises, falls = int((changes > 0).sum()), int((changes < 0).sum())
    return changes.count() + 1 >= _RISING_POINTS and rises >= 3 and falls <= _RARE_FALLS * rises


def share_their_capacity(rows: pl.DataFrame, place: Sequence[str]) -> bool:
    """Whether each place has several rows that repeat one capacity, and their patients all fit into it."""
    capacity = pl.col("capacity")
    fits = pl.col("value").sum() <= _OVERFULL * capacity.first()
    is_shared = (pl.len() > 1) & (capacity.n_unique() == 1) & fits
    return len(rows) > 0 and rows.group_by(place).agg(is_shared.alias(" met"))[" met"].all()
