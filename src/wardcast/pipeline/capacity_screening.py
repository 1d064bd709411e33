"""Suspect capacities. A capacity changes seldom and by little, so a large change must last to be believed."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from wardcast.pipeline.capacity import Schedule

# By the number of reports that have given the new capacity, the largest factor that is believed. A new wing
# adds a fifth. A ward that doubles is believed after a week, and a slipped digit only after four.
_BELIEVED_FACTOR = {2: 4 / 3, 6: 1.5, 27: 4}
_COMPARED_REPORTS = 28  # before the change, so that a capacity which falls each weekend is no surprise
_FEW_BEDS = 5  # a small unit may gain or lose so many at any time


def screen_capacities(schedule: Schedule, keys: Sequence[str], origin: date) -> tuple[Schedule, pl.DataFrame]:
    """The schedule without its newest capacities where they are suspect, and a row for each such series.

    That row has the keys, the `date` of the first suspect report, the `capacity` of the last, and the
    `used_capacity` that stands in their place.
    """
    capacity, earlier = pl.col("capacity"), pl.col("capacity").shift()
    recent = schedule.filter(pl.col("date") <= origin)
    recent = recent.group_by(keys, maintain_order=True).tail(_COMPARED_REPORTS + max(_BELIEVED_FACTOR))
    changes = recent.with_columns(
        _reports=pl.int_range(pl.len(), 0, -1).over(keys),
        _lowest_since=capacity.cum_min(reverse=True).over(keys),
        _highest_since=capacity.cum_max(reverse=True).over(keys),
        _lowest_before=earlier.rolling_min(_COMPARED_REPORTS, min_samples=1).over(keys),
        _highest_before=earlier.rolling_max(_COMPARED_REPORTS, min_samples=1).over(keys),
        used_capacity=earlier.over(keys),
        capacity=capacity.last().over(keys),
    )
    factor = pl.coalesce(pl.when(pl.col("_reports") <= most).then(f) for most, f in _BELIEVED_FACTOR.items())

    def far_above(larger: str, smaller: str) -> pl.Expr:
        return pl.col(larger) > pl.max_horizontal(factor * pl.col(smaller), pl.col(smaller) + _FEW_BEDS)

    rose = far_above("_lowest_since", "_highest_before") & (pl.col("_highest_before") > 0)
    fell = far_above("_lowest_before", "_highest_since")
    suspects = changes.filter(factor.is_not_null(), rose | fell).unique(
        keys, keep="first", maintain_order=True
    )
    suspects = suspects.select(*keys, "date", "capacity", "used_capacity")
    marked = schedule.join(suspects.select(*keys, _since="date"), keys, "left", maintain_order="left")
    is_suspect = pl.col("date").is_between(pl.col("_since"), origin).fill_null(False)
    return marked.filter(~is_suspect).drop("_since"), suspects
