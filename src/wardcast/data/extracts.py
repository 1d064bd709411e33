"""What is known about a list of stays beside its counts: what a row is, and which dates it covers."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal, NamedTuple

import polars as pl

Row = Literal["stay", "episode", "ward"]
# Why a list lacks patients on some dates:
#   left-earlier      it has only those who were in a bed from a later date on
#   admitted-earlier  it has only those who were admitted from its first date on
#   still-in          it has only those who have been discharged
#   between-files     no file of a tracked folder covers those dates
Cause = Literal["left-earlier", "admitted-earlier", "still-in", "between-files"]

_ROWS: dict[Row, str] = {
    "stay": "a whole stay",
    "episode": "a stay, or one episode of a stay",
    "ward": "the part of a stay that was spent in one ward",
}


class Gap(NamedTuple):
    """Dates on which the list lacks patients, so that its census is too low."""

    first: date
    last: date
    cause: Cause
    seen_on: date  # the first origin whose own rows show the gap; an earlier one must not be changed by it


@dataclass(frozen=True)
class Extract:
    """A list of stays, as it was understood.

    Attributes:
        row: what one row of the file is.
        first, last: the first and last dates that the list was selected for.
        gaps: the dates whose census is not complete.
        unfinished_days: days whose events stop early, as they do in a file that was exported on that day.
        daytime: the keys, `date` and `peak`, the most patients who were in at once. None without times.
        admitted_from: the date before which some admissions are missing, unless a later extract had them.
        certain_until: in a tracked folder, the date after which the census rests on estimated discharges.
    """

    row: Row
    first: date
    last: date
    gaps: tuple[Gap, ...] = ()
    unfinished_days: frozenset[date] = frozenset()
    daytime: pl.DataFrame | None = None
    admitted_from: date | None = None
    certain_until: date = date.max

    @property
    def row_text(self) -> str:
        return _ROWS[self.row]

    def hidden_at(self, origin: date) -> list[Gap]:
        """The gaps whose counts this origin does not see. Where none would be left, a check asks instead."""
        gaps = [gap for gap in self.gaps if gap.seen_on <= origin]
        leaves_nothing = any(gap.cause == "still-in" for gap in gaps) and self.covered is None
        return [] if leaves_nothing else gaps

    @property
    def covered(self) -> tuple[date, date] | None:
        """The newest run of dates whose census is complete, if there is one."""
        dates = pl.date_range(self.first, self.last, eager=True).alias("date").to_frame()
        for gap in self.gaps:
            dates = dates.filter(~pl.col("date").is_between(gap.first, gap.last))
        days = dates["date"]
        starts = days.filter((days.to_physical().diff() != 1).fill_null(True))
        return (starts[-1], days[-1]) if len(days) else None


def without_gaps(
    rows: pl.DataFrame, keys: Sequence[str], kind: str | None, gaps: Sequence[Gap]
) -> pl.DataFrame:
    """A panel's rows, with no value where a gap makes it too low."""
    for gap in gaps:
        inside = pl.col("date").is_between(gap.first, gap.last)
        names = [name for name in ("value", "admissions", "discharges") if name in rows.columns]
        if gap.cause == "left-earlier":  # one long stay would otherwise add years of empty rows
            rows = rows.filter(~inside)
            continue
        if gap.cause == "admitted-earlier":  # the admissions themselves are all there
            inside &= pl.col("measure") != "admissions" if "measure" in keys else pl.lit(kind != "admissions")
            names = [name for name in names if name != "admissions"]
        rows = rows.with_columns(pl.when(~inside).then(name) for name in names)
    return rows
