"""The one finder of totals: which labels stand for the sum of others, by name or by arithmetic.

Its input is a frame of `group`, `label` and `value`. The rows of one group differ in their label alone,
as those of all sites on one date do.
"""

from typing import Literal

import numpy as np
import polars as pl

from wardcast.data.arrays import Bools, Floats
from wardcast.reading import vocabulary
from wardcast.reading.vocabulary import mentions

# "chance": it equals the sum, but on too few dates to be sure. "close": it is always near the sum.
Certainty = Literal["sure", "chance", "close"]

MOSTLY = 0.9  # the share of dates on which a relation must hold, since published totals have slips
VARIED = 5  # distinct numbers, with which an identity is no coincidence
UNASSIGNED = 0.1  # the most that a total holds beyond its parts, as patients of unknown age or address

_ROUNDING = 1e-3  # relative
_FEW = 2  # unassigned patients, however small the counts
_HIDDEN = 10  # the most that a suppressed part holds
_OFTEN = 0.3  # the share of dates with no such patient, which a part that is only near the rest never has
_NAMED_SLACK = 0.3  # how far from the sum of its parts a row may be that has "total" in its name
_CLEAR_LEAD = 1.15  # a total is at least this many times its largest part, unlike one of two halves
_LONG_RUN = 10  # distinct dates, on which a near identity is no coincidence
_SAMPLED_GROUPS = 400
_UNEXPLAINED = 0.5  # the share of a subtotal's moves that its parts may leave unexplained
_SEARCH_EFFORT = 4000  # labels times failed searches: among many labels, only the largest are tried


def find_totals(frame: pl.DataFrame) -> dict[str, Certainty]:
    """The labels whose value is the sum of all the others in their group.

    With subtotals among the others, those add up to a whole multiple of the total.
    """
    by_name = [label for label in frame["label"].unique().sort() if vocabulary.sums_up(label)]
    comparisons = _compare_with_the_rest(frame)
    # A named total that never stands beside its parts still overlaps the rows of another breakdown.
    found: dict[str, Certainty] = {label: "sure" for label in by_name if label not in comparisons["label"]}
    for row in comparisons.filter(pl.col("largest") >= MOSTLY).sort("label").iter_rows(named=True):
        label, is_exact = row["label"], row["exact"] >= MOSTLY
        # 1 + 2 = 3 can be chance, which a varied run or many parts rule out.
        is_varied = row["shares"] >= VARIED or (row["plain"] and row["others"] > 2 and row["groups"] > 2)
        is_named = label in by_name or (mentions(vocabulary.TOTAL, label) and row["about"] >= MOSTLY)
        is_close = row["near"] >= MOSTLY and row["run"] >= _LONG_RUN
        if is_named or (is_exact and is_varied) or (is_close and row["exact"] >= _OFTEN):
            found[label] = "sure"
        elif is_exact and row["plain"]:
            found[label] = "chance"
        elif is_close:
            found[label] = "close"
    return found


def find_subtotals(frame: pl.DataFrame) -> dict[str, list[str]]:
    """The labels that are the sum of some others, each with those parts. No part is itself a subtotal."""
    if frame["label"].n_unique() < 4:
        return {}
    labels, table = _by_label(frame)
    parts_of: dict[int, list[int]] = {}
    failures = 0
    for row in range(len(labels) - 1):
        if parts := _parts(table[row], np.nan_to_num(table[row + 1 :])):
            parts_of[row], failures = [row + 1 + part for part in parts], 0
        elif (failures := failures + 1) * len(labels) > _SEARCH_EFFORT:
            break
    # A region of one site repeats that site. Only in a file with other regions is that the likely reason.
    if all(len(parts) == 1 for parts in parts_of.values()):
        return {}
    for row in reversed(parts_of):
        parts_of[row] = [site for part in parts_of[row] for site in parts_of.get(part, [part])]
    return {labels[row]: sorted({labels[part] for part in parts}) for row, parts in parts_of.items()}


def _compare_with_the_rest(frame: pl.DataFrame) -> pl.DataFrame:
    """For each label, the share of its groups in which it is the largest.

    A label that mostly is also gets the shares in which it is the exact sum, or near the sum.
    """
    value, rest, rival, count = pl.col("value"), pl.col("rest"), pl.col("rival"), pl.col("count")
    groups = frame.group_by("group").agg(
        all=value.sum(), count=value.count(), top=value.max(), second=value.top_k(2).min(), rows=pl.len()
    )
    frame = frame.join(groups, on="group").filter(value.is_not_null(), count > 1, pl.col("top") > 0)
    frame = frame.with_columns(
        rest=pl.col("all") - value, rival=pl.when(value == pl.col("top")).then("second").otherwise("top")
    )
    # With one part that is not zero, or one that is not known, there is no sum to check.
    telling = (rest > rival) & (count == pl.col("rows"))
    multiple = (rest / value).round().clip(1)
    exact = (value > rival) & ((rest - multiple * value).abs() <= _ROUNDING * value)
    slack = pl.max_horizontal(UNASSIGNED * rest, _FEW) + _HIDDEN * (pl.col("rows") - count)
    near = (value >= _CLEAR_LEAD * rival) & (value - rest).is_between(-UNASSIGNED / 4 * rest, slack)
    largest = frame.group_by("label").agg(largest=(value >= rival).mean())
    leaders = frame.join(largest.filter(pl.col("largest") >= MOSTLY), on="label", how="semi")
    comparisons = leaders.group_by("label").agg(
        groups=telling.sum(),
        exact=exact.filter(telling).mean(),
        near=near.filter(rest > rival).mean(),
        run=(rival / value).round(6).filter(rest > rival).n_unique(),
        about=((value / rest - 1).abs() <= _NAMED_SLACK).filter(telling).mean(),
        shares=(rival / value).round(6).filter(telling).n_unique(),
        plain=(multiple == 1).filter(telling).all(),
        others=count.max() - 1,
    )
    return largest.join(comparisons, on="label", how="left").fill_null(0)


def _by_label(frame: pl.DataFrame) -> tuple[list[str], Floats]:
    """The labels, largest first, and their values shaped (labels, groups)."""
    groups = frame["group"].unique(maintain_order=True)
    groups = groups.gather_every(len(groups) // _SAMPLED_GROUPS + 1)
    sizes = frame.group_by("label").agg(pl.col("value").mean().fill_null(0))
    labels = sizes.sort("value", "label", descending=[True, False])["label"]
    cells = frame.join(labels.to_frame().with_row_index("row"), on="label")
    cells = cells.join(groups.to_frame().with_row_index("column"), on="group")
    table = np.full((len(labels), len(groups)), np.nan)
    table[cells["row"].to_numpy(), cells["column"].to_numpy()] = cells["value"].to_numpy()
    return labels.to_list(), table


def _parts(whole: Floats, others: Floats) -> list[int]:
    """The rows of `others` that add up to `whole`, by non-negative least squares. Empty if there are none."""
    from scipy.optimize import nnls

    seen = np.isfinite(whole)
    whole, others = whole[seen], others[:, seen]
    if len(np.unique(whole)) < VARIED:
        return []
    smaller = np.flatnonzero((others <= whole).mean(axis=1) >= MOSTLY)
    if not len(smaller):
        return []
    # One typing error spoils a fit, so each half of the dates gets a try of its own.
    half = len(whole) // 2
    for dates in (slice(None), slice(half, None), slice(half)):
        weights = nnls(others[smaller, dates].T, whole[dates], maxiter=50 * len(smaller))[0]
        chosen = smaller[weights > 0.5]
        if len(chosen) and _adds_up(whole, others[chosen]):
            return list(map(int, chosen))
    return []


def _adds_up(whole: Floats, parts: Floats) -> bool:
    """Whether the parts make the whole: exactly, or but for a few patients and with all of its moves."""
    gap = whole - parts.sum(axis=0)
    in_use: Bools = (whole != 0) | (gap != 0)
    if in_use.sum() <= len(parts) + 2:
        return False
    if np.isclose(gap[in_use], 0).mean() >= MOSTLY:
        return True
    is_near = (gap >= 0) & (gap <= np.maximum(UNASSIGNED * whole, _FEW))
    moves_along = np.abs(np.diff(gap)).mean() < _UNEXPLAINED * np.abs(np.diff(whole)).mean()
    return bool(len(parts) > 1 and len(whole) >= 2 * _LONG_RUN and is_near.mean() >= MOSTLY and moves_along)
