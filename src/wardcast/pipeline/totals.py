"""Totals over series: which series is the sum of the others, and that sum in the data."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

import numpy as np
import polars as pl

from wardcast.data.arrays import Floats
from wardcast.data.panel import Panel
from wardcast.errors import InputError, unknown
from wardcast.wording import quoted

TOTAL = "Total"
_TOLERANCE = 0.02  # of the total: agencies round, and leave a few patients without a place
_RECENT_WEEKS = 26
_LEAST_DATES = 7  # on which a series must equal the others' sum before that is taken as no accident


class Total(NamedTuple):
    """The series with this value in this key column are the sums of those with any other."""

    column: str
    value: str

    @property
    def rows(self) -> pl.Expr:
        return pl.col(self.column) == self.value

    def of(self, key: tuple[str, ...], columns: Sequence[str]) -> tuple[str, ...]:
        """The key of the total that a series is part of."""
        return tuple(
            self.value if name == self.column else own for name, own in zip(columns, key, strict=True)
        )

    def parts(self, panel: Panel) -> Panel:
        """The panel without the totals."""
        return replace(panel, rows=panel.rows.filter(~self.rows))


def parse_total(text: str, keys: Sequence[str]) -> Total:
    column, equals, value = (part.strip() for part in text.partition("="))
    if not (equals and value):
        raise InputError(f"--total is {quoted(text)}. Write it as COL=VALUE, such as {keys[0]}={TOTAL}.")
    if column not in keys:
        raise InputError(f"--total: {unknown('key column', column, keys)}")
    return Total(column, value)


def find_total(panel: Panel) -> Total | None:
    """The value of a key that is named as a total, or whose series add up the others on most dates."""
    table = panel.table.drop_nulls("value")
    table = table.filter(pl.col("date") > pl.col("date").max() - timedelta(weeks=_RECENT_WEEKS))
    for column in panel.keys:
        sizes = table.group_by(column).agg(pl.col("value").sum()).sort("value", column)
        names = sizes[column]
        if len(names) > 1 and len(named := names.filter(names.str.to_lowercase() == TOTAL.lower())):
            return Total(column, named[0])
        if len(names) > 2:
            gaps = _gaps(table, panel.keys, largest := Total(column, names[-1]))
            if len(gaps) >= _LEAST_DATES and np.median(gaps) <= _TOLERANCE / 2:
                return largest
    return None


def mismatch(panel: Panel, total: Total) -> list[str]:
    """A note if the data's own total is not the sum of its parts."""
    gaps = _gaps(panel.table, panel.keys, total)
    if not len(gaps) or np.median(gaps) <= _TOLERANCE:
        return []
    return [
        f"In the data, {quoted(total.value)} is typically {np.median(gaps):.0%} away from the sum of the "
        "other series. What is shown and forecast under that name is the sum."
    ]


def summed(
    rows: pl.DataFrame, keys: Sequence[str], within: Sequence[str], column: str = "value"
) -> pl.DataFrame:
    """`within`, `date` and the sum of a column, on the dates for which every series has it."""
    parts = pl.struct(keys).n_unique()
    known = rows.drop_nulls(column).select(*keys, "date", column)
    known = known.with_columns(_parts=parts.over(within) if within else parts)
    sums = known.group_by(*within, "date").agg(
        pl.col(column).sum(), _whole=pl.len() == pl.col("_parts").first()
    )
    return sums.filter("_whole").drop("_whole").sort(*within, "date")


def _gaps(table: pl.DataFrame, keys: Sequence[str], total: Total) -> Floats:
    """How far the total is from the sum of the parts that reported, as a share of it, where it is not 0."""
    on = [*(key for key in keys if key != total.column), "date"]
    sums = table.group_by(on).agg(
        own=pl.col("value").filter(total.rows).sum(), parts=pl.col("value").filter(~total.rows).sum()
    )
    sums = sums.filter(pl.col("own") > 0)
    return (sums["parts"] / sums["own"] - 1).abs().to_numpy()
