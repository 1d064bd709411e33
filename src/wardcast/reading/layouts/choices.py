"""The options of `read` that give a table its meaning."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from wardcast.data.panel import Kind, Layout, Unit

NO_COLUMN = "none"  # as the value of an option such as --cases-col

Where = Mapping[str, str | Sequence[str]]
Absent = Literal["zero", "missing"]
Step = Literal["day", "week"]


@dataclass(frozen=True)
class Choices:
    columns: Mapping[str, str]  # by their part: date, value, as_of, ...
    values: Sequence[str]  # where several columns are each a series
    by: Sequence[str]
    where: Where
    kind: Kind | None
    unit: Unit | Literal["count"] | None
    population: float | None
    layout: Layout | None
    cumulative: Sequence[str]
    sum: bool
    absent: Absent | None
    step: Step | None
    week_ends: str | None
    icu_wards: Sequence[str] = ()
    timezone: str | None = None
    declined: Collection[str] = ()  # parts that no column is to be taken for, whatever its name
