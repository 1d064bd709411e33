"""Joining the rows of one stay: its episodes, its moves between wards, and rows that are there twice."""

from collections.abc import Sequence

import polars as pl

from wardcast.reading.stays.rows import MINUTES, moment
from wardcast.reading.table import ROW

_NEVER = 3_000_000 * MINUTES  # the end of a stay that goes on
_MOVE_MINUTES = 120  # a patient who is back after longer than this had gone home
_LEAST_REPEATS = 10

_PATIENT, _ADMITTED, _DISCHARGED = pl.col("patient"), pl.col("admitted"), pl.col("discharged")


def with_ends(rows: pl.DataFrame) -> pl.DataFrame:
    """With an end for each open row that another row of the patient shows to be over.

    An episode before the last often has no discharge, and a log of moves may have no end at all. Afterwards
    `is_marker` is true only for rows that have done their job, and `has_no_end` for those who have left on a
    day that no row gives.
    """
    in_doubt = rows.filter(_DISCHARGED.is_null() | pl.col("is_marker"))["patient"].drop_nulls()
    is_in_doubt = rows["patient"].is_in(in_doubt.implode()).fill_null(False)
    others, rows = rows.filter(~is_in_doubt), rows.filter(is_in_doubt)
    rows = rows.sort("patient", "admitted", "came", "is_marker", "episode", ROW)
    is_open, at_once = _DISCHARGED.is_null(), ("patient", "admitted", "came")
    follows, is_followed = (_PATIENT.shift() == _PATIENT), (_PATIENT.shift(-1) == _PATIENT).fill_null(False)
    # In a log without a column of events, a discharge is a last row that has no ward and no end.
    wardless = pl.col("ward").is_null() & pl.col("ward").shift().is_not_null()
    is_marker = is_open & follows & ~is_followed & wardless & (_DISCHARGED.shift() == _ADMITTED)
    rows = rows.with_columns(is_marker=pl.col("is_marker") | is_marker.fill_null(False))
    rows = _ending(rows, pl.col("is_marker") & is_open, _ADMITTED, pl.col("came"))

    # Rows that begin together are one stay. A row that takes no time may only be the first ward or episode.
    lasts = moment("discharged", "left") > moment("admitted", "came")
    runs = rows.with_columns(
        _run=pl.struct(at_once).rle_id(),
        _lasts=lasts.fill_null(False),
        _has_ended=~is_open,
        _has_moved=pl.col("ward").ne_missing(pl.col("ward").shift()),
    ).with_columns(pl.col("_has_moved") & (pl.col("_run") == pl.col("_run").shift()).fill_null(False))
    by_run = (
        runs.group_by("_run")
        .agg(pl.col("_lasts", "_has_moved").any(), pl.col("_has_ended").last())
        .sort("_run")
    )
    closes = (by_run["_lasts"] | (by_run["_has_ended"] & ~by_run["_has_moved"])).gather(runs["_run"])
    rows = _ending(rows, is_open & closes, _ADMITTED, pl.col("came"))

    # The next row that begins later ends an open one, since nobody is in two beds.
    is_later = (_ADMITTED.shift(-1) != _ADMITTED) | pl.col("came").ne_missing(pl.col("came").shift(-1))
    handover = pl.when(~is_followed | is_later | pl.col("is_marker").shift(-1)).then(pl.int_range(pl.len()))
    rows = rows.with_columns(_next=handover.backward_fill() + 1)
    following = {name: pl.col(name).gather(pl.col("_next").clip(0, len(rows) - 1)) for name in at_once}
    is_over = is_open & (following["patient"] == _PATIENT) & (pl.col("_next") < len(rows))
    rows = _ending(rows, is_over, following["admitted"], following["came"]).drop("_next")

    has_no_end = pl.col("is_marker") & ~_PATIENT.is_in(_PATIENT.filter(~pl.col("is_marker")).implode())
    return pl.concat(
        [
            others.with_columns(has_no_end=pl.col("is_marker") & ~pl.col("is_event")),
            rows.with_columns(has_no_end=has_no_end & ~pl.col("is_event")),
        ]
    )


def join_rows(rows: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """One row for each run of a patient's rows in one series that overlap or follow on the same day.

    `moved` says whether the stay was in more than one ward, and `crosses` whether a row of it starts within
    another and ends after it, as the rows of two patients with one number would.
    """
    alone, rows = _split(rows, ["patient", *keys])
    start, end = moment("admitted", "came"), moment("discharged", "left").fill_null(_NEVER)
    rows = rows.with_columns(_start=start, _end=end, _group=pl.struct("patient", *keys).hash())
    rows = rows.sort("_group", "_start", "_end")
    # Each group is lifted above those before it, so that one running maximum serves all.
    group = pl.col("_group").rle_id().cast(pl.Int64)
    lift = group * 4 * _NEVER
    until = (pl.col("_end") + lift).cum_max().shift() - lift
    stay, ward, pause = pl.col("stay"), pl.col("ward"), pl.col("_start") - until
    has_moved = (ward != ward.shift()).fill_null(False)
    is_brief = (pause <= _MOVE_MINUTES) | pl.col("came").is_null()
    # On the day of a discharge, a new number of the stay in the same ward is a readmission.
    carries_on = (stay == stay.shift()).fill_null(is_brief) | (has_moved & is_brief)
    is_copy = (pl.col("_start") == pl.col("_start").shift()) & (pl.col("_end") == pl.col("_end").shift())
    same_day = pl.col("_start") // MINUTES == until // MINUTES
    joins = (group == group.shift()) & ((pause < 0) | is_copy | (same_day & carries_on))
    crosses = (pause < -MINUTES) & (pl.col("_start") > pl.col("_start").shift()) & (pl.col("_end") > until)
    rows = rows.with_columns(_joins=joins.fill_null(False), moved=joins & has_moved, crosses=joins & crosses)
    joined = rows.group_by((~pl.col("_joins")).cum_sum(), maintain_order=True).agg(
        pl.col(*keys, "patient", "admitted", "came", "count").first(),
        pl.col("discharged", "left").get(pl.col("_end").arg_max()),
        pl.col("moved", "crosses").any(),
    )
    names = [*keys, "patient", "admitted", "came", "discharged", "left", "count", "moved", "crosses"]
    return pl.concat([alone.with_columns(moved=False, crosses=False).select(names), joined.select(names)])


def share_joined(rows: pl.DataFrame, numbers: pl.Series) -> float:
    """Of the rows that repeat one of these numbers, the share that would join the row before them."""
    rows = rows.with_columns(patient=numbers.hash(), stay=pl.lit(None, pl.UInt64)).filter(
        numbers.is_not_null()
    )
    repeats = len(rows) - rows["patient"].n_unique()
    return (len(rows) - len(join_rows(rows, []))) / repeats if repeats >= _LEAST_REPEATS else 0


def share_handed_on(rows: pl.DataFrame) -> float:
    """The share of rows that begin at the minute when another ends, beyond those that would by chance."""
    timed = rows.filter(pl.col("came").is_not_null(), pl.col("left").is_not_null())
    start, end = moment("admitted", "came"), moment("discharged", "left")
    ends = end.filter(end > start).implode()
    same, by_chance = timed.select(start.is_in(ends).sum(), day_on=(start + MINUTES).is_in(ends).sum()).row(0)
    return float(same - by_chance) / len(rows) if same - by_chance >= _LEAST_REPEATS else 0


def _split(rows: pl.DataFrame, names: Sequence[str]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows that have no other like them, which in most lists is nearly all, and the rest."""
    repeats = rows.select(names).hash_rows().is_duplicated() & rows["patient"].is_not_null()
    return rows.filter(~repeats), rows.filter(repeats)


def _ending(rows: pl.DataFrame, where: pl.Expr, day: pl.Expr, minute: pl.Expr) -> pl.DataFrame:
    return rows.with_columns(
        discharged=pl.when(where).then(day).otherwise("discharged"),
        left=pl.when(where).then(minute).otherwise("left"),
    )
