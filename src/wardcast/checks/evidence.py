"""What every check is given."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from wardcast.data.panel import Panel


@dataclass(frozen=True)
class Evidence:
    """The data as it was known at the origin, and what is being asked of it."""

    panel: Panel  # for a plan, its last key is `measure`
    origin: date
    is_plan: bool
    holidays: str | None = None  # the calendar that was asked for
    later_numbers: pl.DataFrame | None = None  # the file's unused columns in full, if no origin was asked for
