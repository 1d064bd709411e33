"""What every check is given."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import polars as pl

from wardcast.data.panel import Panel
from wardcast.reading.measures import MEASURE

_RECENT_WEEKS = 26


@dataclass(frozen=True)
class Evidence:
    """The data as it was known at the origin, and what is being asked of it."""

    panel: Panel  # for a plan, its last key is `measure`
    origin: date
    is_plan: bool
    holidays: str | None = None  # the calendar that was asked for
    later_numbers: pl.DataFrame | None = None  # the file's unused columns in full, if no origin was asked for

    @property
    def is_recent(self) -> pl.Expr:
        """Whether a row is of the last half year."""
        return pl.col("date") > self.origin - timedelta(weeks=_RECENT_WEEKS)

    @cached_property
    def recent_by_measure(self) -> dict[str, pl.DataFrame]:
        """A plan's recent rows, which many checks read."""
        parts = self.panel.table.filter(self.is_recent).partition_by(MEASURE, as_dict=True)
        return {measure: rows for (measure,), rows in parts.items()}
