"""What the user has typed into the settings, kept as text.

Entries belong to no reading of the file, and name each place. So they outlast a mistake, another reading
and a change in the list of places.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self, TypeVar

from starlette.datastructures import FormData

from wardcast.beds.measures import CENSUSES
from wardcast.options.declaration import by_name
from wardcast.options.forecasting import FORECAST, PLAN
from wardcast.web.fields import text, texts

# Each option with a label gets a plain field, apart from those that have a control of their own.
# `capacity` is a forecast's level to watch: the capacities of a plan are in a table.
FIELDS = {
    name: option
    for name, option in by_name((*PLAN.keywords, *FORECAST.keywords)).items()
    if option.label and name not in ("capacity_file", "what_if")
}

_ONE_CHANGE = re.compile(r"(?:([^=]+):)?([\w-]+)=([^@,]+)(?:@([\d-]+))?")

Key = TypeVar("Key")
Row = TypeVar("Row")


class WhatIf(NamedTuple):
    """One without a `name` holds its whole text as the `change`."""

    place: str = ""
    name: str = ""
    change: str = ""
    start: str = ""

    @classmethod
    def of(cls, written: str) -> Self:
        parts = _ONE_CHANGE.fullmatch(written)
        return cls(*parts.groups("")) if parts else cls(change=written)

    def __str__(self) -> str:
        if not self.name:
            return self.change
        place, start = self.place and f"{self.place}:", self.start and f"@{self.start}"
        return f"{place}{self.name}={self.change.replace(' ', '').replace(',', '.')}{start}"


class DatedCapacity(NamedTuple):
    place: str = ""
    measure: str = ""
    size: str = ""
    start: str = ""


@dataclass(frozen=True)
class Entries:
    fields: Mapping[str, str] = field(default_factory=dict)  # by the name of the option
    capacities: Mapping[tuple[str, str], str] = field(default_factory=dict)  # by place and measure
    dated: tuple[DatedCapacity, ...] = ()
    what_ifs: tuple[WhatIf, ...] = ()

    def updated(self, form: FormData, places: Sequence[str]) -> "Entries":
        """With what a form sent. What the form had no control for stays as it was."""
        # A box that is not ticked sends nothing, so a hidden field before it sends its "off".
        fields = {name: texts(form, name)[-1] for name in (*FIELDS, "kind") if texts(form, name)}
        capacities = {
            (place, measure): text(form, name)
            for row, place in enumerate(texts(form, "place") or places)
            for measure in CENSUSES
            if (name := f"capacity-{row}-{measure}") in form
        }
        dated = [DatedCapacity(*cells) for cells in _rows(form, "dated", DatedCapacity._fields)]
        what_ifs = [WhatIf(*cells) for cells in _rows(form, "what-if", WhatIf._fields)]
        return Entries(
            {**self.fields, **fields},
            {cell: size for cell, size in {**self.capacities, **capacities}.items() if size},
            tuple(row for row in dated if row.size) if dated else self.dated,
            tuple(row for row in what_ifs if row.change) if what_ifs else self.what_ifs,
        )


def merged(shown: Entries, typed: Entries, stored: Entries) -> tuple[Entries, list[str]]:
    """The changes from `shown` to `typed`, made to what is `stored` by now, which another tab may have set.

    Where both changed one entry, the typed value is taken, and a sentence says what is stored.
    """
    fields, clashing_fields = _merged_values(shown.fields, typed.fields, stored.fields)
    capacities, clashing_cells = _merged_values(shown.capacities, typed.capacities, stored.capacities)
    clashes = [
        f"“{FIELDS[name].label}” is now {stored.fields.get(name) or 'empty'}." for name in clashing_fields
    ]
    clashes += [
        f"The capacity of {place} ({measure}) is now {stored.capacities.get((place, measure), 'empty')}."
        for place, measure in clashing_cells
    ]
    dated = _merged_rows(shown.dated, typed.dated, stored.dated)
    return Entries(
        fields, capacities, dated, _merged_rows(shown.what_ifs, typed.what_ifs, stored.what_ifs)
    ), clashes


def _merged_values(
    shown: Mapping[Key, str], typed: Mapping[Key, str], stored: Mapping[Key, str]
) -> tuple[dict[Key, str], list[Key]]:
    changed = {
        key: typed.get(key, "") for key in {**shown, **typed} if typed.get(key, "") != shown.get(key, "")
    }
    clashes = [
        key for key, value in changed.items() if stored.get(key, "") not in (shown.get(key, ""), value)
    ]
    return {key: value for key, value in {**stored, **changed}.items() if value}, clashes


def _merged_rows(shown: Sequence[Row], typed: Sequence[Row], stored: Sequence[Row]) -> tuple[Row, ...]:
    kept = [row for row in stored if row in typed or row not in shown]
    return (*kept, *(row for row in typed if row not in shown and row not in kept))


def _rows(form: FormData, prefix: str, parts: Sequence[str]) -> list[tuple[str, ...]]:
    return list(zip(*(texts(form, f"{prefix}-{part}") for part in parts), strict=False))
