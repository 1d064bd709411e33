"""The end of a list: stays that carry the day of the export, and a last day that was not yet over."""

from datetime import date, timedelta
from typing import cast

import numpy as np
import polars as pl

from wardcast.data.arrays import Bools, Floats
from wardcast.data.findings import Finding
from wardcast.reading.stays.coverage import RECENT_DAYS, lacks_open_stays
from wardcast.reading.stays.rows import MINUTES, moment
from wardcast.reading.table import Table
from wardcast.wording import counted, day_text

_DUE_STAYS = 10  # expected, for none at all to mean that the list has ended (a chance of 1 in 20,000)
_LONG_WEEKEND = 4  # days on which nobody may be discharged
_DUE_EVENTS = 6  # expected later in the day, for none to mean that it was cut short (a chance of 1 in 400)
_FEWEST_DUE, _DUE_SHARE = 2, 0.25  # in a small hospital, so many events and this share of a day are enough
_DEVIATIONS = 4  # of a Poisson count, for a day's number to be no chance
_FAR_FEWER = 0.7  # of the usual events
_LEAST_PILE = 4  # patients who leave in the list's very last minute
_LEAST_DAYS = 3  # with discharges before the last, to know what is usual
_SLOT_MINUTES = 15
_WEEKS_COMPARED = 4


def reopen_exported(table: Table, rows: pl.DataFrame, is_timed: bool) -> tuple[pl.DataFrame, list[Finding]]:
    """Where the stays that go on were given the day of the export as their end, take that end away.

    Without a time, they cannot be told from those who really left that day, so the day is left out.
    """
    count, last = pl.col("count"), cast(date | None, rows["discharged"].max())
    if last is None or last < cast(date, rows["admitted"].max()):
        return rows, []

    def stays_where(condition: pl.Expr) -> int:
        return int(rows.select(count.filter(condition).sum()).item())

    on_last_day, is_overnight = pl.col("discharged") == last, pl.col("admitted") < pl.col("discharged")
    days = min(RECENT_DAYS, (last - cast(date, rows["discharged"].min())).days)
    before = pl.col("discharged").is_between(last - timedelta(days), last, closed="left")
    usual, pile = stays_where(before & is_overnight) / max(days, 1), stays_where(on_last_day & is_overnight)
    if days < _LEAST_DAYS or stays_where(pl.col("discharged").is_null()) > pile / 3:
        return rows, []
    # In a short extract, the earlier days have only the moves between wards of those who left later.
    just_before = pl.col("discharged").is_between(last - timedelta(_LEAST_DAYS), last, closed="left")
    usual = max(usual, stays_where(just_before & is_overnight) / _LEAST_DAYS)
    end = moment("discharged", "left")
    # The export's own time is the newest of all. A date that was stored as a time has midnight.
    for stamp in (end == end.max(), on_last_day & (pl.col("left").fill_null(0) == 0)) if is_timed else ():
        minute = rows.select(pl.col("left").filter(stamp).first()).item()
        as_a_rule = stays_where(before & pl.col("left").eq_missing(minute)) / days
        if (stamped := stays_where(stamp)) >= max(_LEAST_PILE, _far_above(as_a_rule)):
            table.note(
                f"{counted(stamped, 'stay')} end at the same moment on {last}. That was read as the time of "
                "the export, and those patients as still in."
            )
            return _reopened(rows, stamp), []
    if pile < max(_LEAST_PILE, _far_above(usual)):
        return rows, []
    text = (
        f"{counted(pile, 'stay')} end on {day_text(last)}, where about {usual:.0f} a day is usual. That was "
        "read as the day of the export, and those patients as still in the night before. The day itself is "
        "left out. Ask for an extract in which the discharge is empty for patients who are still in."
    )
    earlier = _reopened(rows, on_last_day).filter(pl.col("admitted") < last)
    newest = earlier.select(pl.max_horizontal(pl.col("admitted", "discharged").max())).item()
    return earlier, [Finding(text, is_warning=True, seen_on=newest)]


def last_day(table: Table, stays: pl.DataFrame) -> date:
    """The last event, unless only discharges go on, or only admissions. Those are planned or followed up."""
    newest = cast(date, stays["admitted"].max())
    left = cast(date | None, stays["discharged"].max()) or newest
    recent = stays.filter((left - pl.col("discharged")) < timedelta(RECENT_DAYS))["count"].sum()
    if (pause := (newest - left).days) > _LONG_WEEKEND and recent / RECENT_DAYS * pause >= _DUE_STAYS:
        table.note(
            f"Admissions go on for long after the last discharge, {left}. They were taken as booked, and the "
            "data to end there."
        )
        return left
    last = max(newest, left)
    recent = stays.filter((newest - pl.col("admitted")) < timedelta(RECENT_DAYS))["count"].sum()
    if recent / RECENT_DAYS * (last - newest).days < _DUE_STAYS or lacks_open_stays(stays):
        return last
    table.note(
        f"Discharges go on for long after the last admission, {newest}, so the data is taken to end there."
    )
    return newest


def unfinished_days(stays: pl.DataFrame, is_timed: bool, window: date | None) -> frozenset[date]:
    """The days that look cut short, each judged only by the weeks before it.

    With times, a day is cut short if its events stop while several are usually still to come. Without
    them, it is if it has far fewer events than usual. Days before the list's `window` are no yardstick.
    """
    slots = MINUTES // _SLOT_MINUTES if is_timed else 1
    parts = [("admitted", "came"), ("discharged", "left")]
    events = pl.concat(stays.select("count", day=day, time=moment(day, minute)) for day, minute in parts)
    events = events.filter(pl.col("day") >= (window or date.min))
    first = cast(int, events["time"].min()) // MINUTES
    cells = (events["time"].to_numpy() - first * MINUTES) * slots // MINUTES
    counts = np.bincount(cells, events["count"].to_numpy(), (cells.max() // slots + 1) * slots)
    counts = counts.reshape(-1, slots)
    to_come = counts[:, ::-1].cumsum(axis=1)[:, ::-1]
    # The same weekday where the list has it, and the days before in its first week.
    days = np.arange(len(counts))[:, None]
    back = np.arange(1, _WEEKS_COMPARED + 1)
    earlier = np.where(days >= 7, days - 7 * np.minimum(back, days // 7), np.maximum(days - back, 0))
    if is_timed:
        is_cut = _stop_early(to_come, np.median(to_come[earlier], axis=1))
    else:
        usual = np.median(counts[earlier, 0], axis=1)
        shortfall = 2 * (np.sqrt(usual) - np.sqrt(counts[:, 0]))  # in deviations of a Poisson count
        is_cut = (shortfall > _DEVIATIONS) & (counts[:, 0] < _FAR_FEWER * usual)
    return frozenset(pl.Series(first + np.flatnonzero(is_cut), dtype=pl.Int32).cast(pl.Date))


def _stop_early(to_come: Floats, usual: Floats) -> Bools:
    """`to_come` has each day's events from each slot on, and `usual` the same for its weekday."""
    is_over = to_come == 0
    many_are_due = (usual * is_over).max(axis=1) >= np.maximum(_DUE_EVENTS, 0.02 * usual[:, 0])
    # A small hospital has too few events on one weekday, so all days of the last weeks say what is due.
    days = np.arange(len(to_come))
    so_far, start = to_come.cumsum(axis=0) - to_come, np.maximum(days - RECENT_DAYS, 0)
    daily = (so_far - so_far[start]) / np.maximum(days - start, 1)[:, None]
    due = (daily * (is_over & (usual > 0))).max(axis=1)
    return np.asarray(many_are_due | (due >= np.maximum(_FEWEST_DUE, _DUE_SHARE * daily[:, 0])))


def _far_above(usual: float) -> float:
    return float(max(2 * usual, usual + _DEVIATIONS * usual**0.5) + 1)


def _reopened(rows: pl.DataFrame, where: pl.Expr) -> pl.DataFrame:
    return rows.with_columns(pl.when(~where).then(name) for name in ("discharged", "left"))
