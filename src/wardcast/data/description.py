"""What the data means: what each of a file's columns was taken to be, and why. All of it is plain values."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal, NamedTuple, Self

Kind = Literal["occupancy", "admissions", "cases", "deaths"]
Unit = Literal["percent", "rate"]
# An option named it; its name says so; nothing else could be it; the table's shape or its rows show it;
# --capacity-col named it, and there is no census of beds for it to go with; or it is only a term of a sum.
Reason = Literal["option", "name", "only", "shape", "rows", "no beds", "term"]
# What a name hints at. Checks weigh this beside the values, and never look at a name themselves.
# A name such as "hospitalised" is that of "either" a census or a flow.
Hint = Literal["census", "flow", "either", "capacity", "free", "average", "share", "other"]
Care = Literal["ward", "intensive"]  # the level of care, where a name speaks of only one


class Column(NamedTuple):
    """A column of the file, a label in its rows, or a sum of either."""

    name: str
    # `key`, `alias`, `signal`, or the option that names it without `_col`, such as `date`, `value`, `beds`
    # or `icu_capacity`. None for numbers that were not used.
    part: str | None
    reason: Reason | None = None
    form: Literal["column", "label", "sum"] = "column"
    kind: Kind | None = None  # occupancy is a census, and the others are flows
    unit: Unit | None = None
    is_running_total: bool = False  # in the file; the panel holds its differences
    hint: Hint | None = None
    care: Care | None = None
    may_be_beds: bool = False  # its name speaks of beds, and does not say that they are in use


class Alias(NamedTuple):
    """A second name for each label of a key, as `fips` is for `state`."""

    column: str
    key: str
    labels: Mapping[str, str]  # by the key's own label


@dataclass(frozen=True)
class Description:
    """Empty for a panel that was not read from a table."""

    columns: tuple[Column, ...] = ()
    aliases: tuple[Alias, ...] = ()
    # These let `Panel.as_of` take the values as they would have been taken at its origin.
    kind_is_from_values: bool = False
    earlier_units: tuple[tuple[date, Unit | None], ...] = ()  # each held before its date; in order

    def column(self, part: str) -> Column | None:
        return next((column for column in self.columns if column.part == part), None)

    @property
    def unused(self) -> tuple[Column, ...]:
        return tuple(column for column in self.columns if column.part is None)

    def to_json(self) -> dict[str, Any]:
        """What holds for the whole of the data, for storing beside it."""
        return {
            "columns": [column._asdict() for column in self.columns],
            "aliases": [alias._asdict() for alias in self.aliases],
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        return cls(
            tuple(Column(**column) for column in stored["columns"]),
            tuple(Alias(**alias) for alias in stored["aliases"]),
        )
