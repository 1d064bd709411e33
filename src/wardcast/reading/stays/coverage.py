"""Which dates a list covers completely, worked out from how its stays were selected.

Selected by admission, a list starts with an empty hospital and fills up. Selected by being in a bed, it has
weeks of admissions before its first discharge. Selected by discharge, it has that start too, and empties at
its end. Every function takes stays with `admitted`, `discharged` and `count`.
"""

from datetime import date, timedelta
from typing import cast

import numpy as np
import polars as pl

from wardcast.data.extracts import Gap

RECENT_DAYS = 28
DAY = timedelta(1)
NIGHTS = (pl.col("discharged") - pl.col("admitted")).dt.total_days()

_QUIET_DAYS, _QUIET_NIGHTS = 4, 60  # in so many days and bed-nights, somebody leaves any hospital
_LEAST_STAYS = 10  # in a list's first week or last fortnight; with fewer, it may truly start or end there
_LEAST_IN = 5  # patients expected in, for none to be no chance (1 in 150)
_LEAST_THROUGHOUT = 1  # patients expected in from start to end, for none to cast doubt on the list
_EARLY_SHARE = 0.05  # of the census: see `filling`
LONGEST_FILLING_DAYS = 120
_MISSING_SHARE = 0.02  # of the census, that a date may lack and still count as covered


def find_gaps(stays: pl.DataFrame, last: date) -> tuple[date, tuple[Gap, ...]]:
    """The first date that the list was selected for, and the gaps up to its `last`."""
    start = cast(date, stays["admitted"].min())
    gaps: list[Gap | None] = []
    if (window := window_start(stays, last)) is not None:
        gaps.append(Gap(start, window - DAY, "left-earlier", window))
        start = window
    if window is not None and _lacks_long_stays(stays, window, last):
        unfilled = filling(stays.filter(pl.col("admitted") >= start), start, last)
        # That nobody is in throughout shows only at the end, so it must not change an earlier origin.
        gaps.append(unfilled and unfilled._replace(seen_on=max(unfilled.seen_on, last)))
    else:
        gaps.append(filling(stays, start, last))
    gaps.append(_emptying(stays, last))
    return start, tuple(gap for gap in gaps if gap is not None)


def window_start(stays: pl.DataFrame, last: date) -> date | None:
    """The date from which the list has everyone who was in a bed, if it was selected so.

    The sign is a long time in which nobody leaves, while ever more patients come, or until several leave
    after far shorter stays.
    """
    first = cast(date, stays["admitted"].min())
    window = min(cast(date | None, stays["discharged"].min()) or last, last)
    waited = (window - pl.col("admitted")).dt.total_days()
    days = (window - first).days
    nights, earlier, everyone = (
        stays.filter(waited > 0)
        .select(
            nights=(waited * pl.col("count")).sum(),
            earlier=pl.col("count").filter(waited > days / 2).sum(),
            everyone=pl.col("count").sum(),
        )
        .row(0)
    )
    tapers = earlier <= 0.4 * everyone  # with steady admissions, half would have come in the first half
    # If all stays were that long, the first to leave would be the first who came.
    first_leavers = stays.filter(pl.col("discharged") == window, days / 2 > NIGHTS)["count"].sum()
    is_sudden = days >= 7 and first_leavers >= 2
    return window if days >= _QUIET_DAYS and nights >= _QUIET_NIGHTS and (tapers or is_sudden) else None


def filling(stays: pl.DataFrame, start: date, last: date) -> Gap | None:
    """The dates after `start` on which patients who were admitted before it would still be in.

    The list is taken to have filled once those who came in its first third are under 5% of its census. For
    exponential stays, the patients whom it lacks are then under 2%. No later row has a say in that.
    """
    days = min((last - start).days + 1, LONGEST_FILLING_DAYS)
    came, left = (
        (stays[name].fill_null(date.max) - start).dt.total_days().to_numpy()
        for name in ("admitted", "discharged")
    )
    near = (came < days) & (left >= 0)
    came, left, count = came[near], left[near], stays["count"].to_numpy()[near]
    if count[came < 0].sum() > count[came == 0].sum() or count[(came >= 0) & (came < 7)].sum() < _LEAST_STAYS:
        return None
    for day in range(7, days):
        present = (came >= 0) & (came <= day) & (left > day)
        if count[present & (came <= day / 3)].sum() <= _EARLY_SHARE * count[present].sum():
            return Gap(start, start + (day - 1) * DAY, "admitted-earlier", start + day * DAY)
    return Gap(start, start + (days - 1) * DAY, "admitted-earlier", start + days * DAY)


def lacks_open_stays(stays: pl.DataFrame) -> bool:
    """Whether patients leave as usual up to the end, and yet hardly anybody is in at the last admission."""
    closed = stays.drop_nulls("discharged")
    if closed.is_empty():
        return False
    last, newest = cast(date, closed["discharged"].max()), cast(date, stays["admitted"].max())
    days = min(14, (last - cast(date, closed["discharged"].min())).days + 1)
    recent = closed.filter(pl.col("discharged") > last - days * DAY)
    usual = recent.select((NIGHTS * pl.col("count")).sum()).item() / days  # Little's law
    still_in = int(stays.filter(pl.col("discharged").is_null())["count"].sum())
    leave_later = int(closed.filter(pl.col("discharged") > newest)["count"].sum())
    # A list that follows its patients up ends with a few long stays, and is full at its last admission.
    is_empty = still_in <= 0.1 * usual and still_in + leave_later < 0.85 * usual
    return bool(recent["count"].sum() >= _LEAST_STAYS and usual >= _LEAST_IN and is_empty)


def _lacks_long_stays(stays: pl.DataFrame, window: date, last: date) -> bool:
    """Whether hardly anybody is in from start to end, though the lengths of stay say that many would be.

    Such a list has only those who came or left in its period.
    """
    days = (last - window).days + 1
    expected = stays.select(((NIGHTS - days).clip(0) * pl.col("count")).sum()).item() / days
    throughout = stays.filter(pl.col("admitted") < window, (pl.col("discharged") > last).fill_null(True))
    # Where the last day was left out, those who went home on it seem to be in throughout.
    return bool(expected >= _LEAST_THROUGHOUT and throughout["count"].sum() <= max(expected / 3 - 2, 0))


def _emptying(stays: pl.DataFrame, last: date) -> Gap | None:
    """The last dates of a list of discharged patients, on which some who are still in were already there."""
    if not lacks_open_stays(stays):
        return None
    recent = stays.filter(pl.col("discharged") > last - 3 * RECENT_DAYS * DAY)
    lengths = np.bincount(recent.select(NIGHTS).to_series().to_numpy(), recent["count"].to_numpy())
    longer = lengths.sum() - lengths.cumsum()  # stays of more than k nights
    lacking = longer[::-1].cumsum()[::-1]  # in proportion to the patients missing k days before the end
    days = int((lacking > _MISSING_SHARE * lacking[0]).sum())
    return Gap(last - (days - 1) * DAY, last, "still-in", last)
