"""Giving stays their day of admission back, where an extract lacks the wards left before its period.

Such a patient seems to have come on the day of a move. The history then has one patient too many on the true
day, and the extract has one too many on a later day. Which of them are paired changes no daily count.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from wardcast.data.findings import Key


def with_first_admissions(
    extract: pl.DataFrame, history: pl.DataFrame, keys: Sequence[str], was_in: pl.Expr
) -> tuple[pl.DataFrame, int]:
    """The extract's stays, and how many were backdated. `was_in` picks those in as its period began."""
    patients = each_patient(extract.filter(was_in))
    new, old = patients.with_row_index(" row"), each_patient(history.filter(was_in))
    for alike in ([*keys, "admitted", "discharged"], [*keys, "admitted"]):
        new, old = _unmatched(new, old, alike), _unmatched(old, new, alike)
    in_order = pl.concat([old, new], how="diagonal").sort("admitted", maintain_order=True)
    earlier_days: defaultdict[Key, list[date]] = defaultdict(list)
    backdated = {}
    for row, day, *key in in_order.select(" row", "admitted", *keys).iter_rows():
        days = earlier_days[tuple(key)]
        if row is None:  # a patient of the history
            days.append(day)
        elif days:
            backdated[row] = days.pop()
    if backdated:
        first_day = pl.int_range(pl.len()).replace_strict(backdated, default=pl.col("admitted"))
        extract = pl.concat([extract.filter(~was_in), patients.with_columns(admitted=first_day)])
    return extract, len(backdated)


def each_patient(stays: pl.DataFrame) -> pl.DataFrame:
    """A row for each patient, in a fixed order."""
    stays = stays.sort(pl.all())
    patients = stays[np.repeat(np.arange(len(stays)), stays["count"].to_numpy())]
    return patients.with_columns(count=pl.lit(1, pl.Int64))


def _unmatched(patients: pl.DataFrame, others: pl.DataFrame, alike: Sequence[str]) -> pl.DataFrame:
    """The patients who are left when each of the others has taken away one who is alike."""
    turn = pl.int_range(pl.len()).over(alike).alias(" turn")
    return patients.with_columns(turn).join(
        others.with_columns(turn), on=[*alike, " turn"], how="anti", nulls_equal=True, maintain_order="left"
    )
