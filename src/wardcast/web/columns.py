"""The description of the data as something to correct: what each column is, and which names are one site."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from starlette.datastructures import FormData

from wardcast.data.description import Column
from wardcast.data.description_table import column_row
from wardcast.data.panel import Panel
from wardcast.errors import InputError
from wardcast.options.declaration import by_name, several
from wardcast.options.reading import READ_BEDS
from wardcast.web.fields import text, texts

_OPTIONS = by_name(READ_BEDS)
# What a column of numbers can be made, by the part that it then has in the description.
_MEASURES = ("beds", "icu", "ventilated", "admissions", "discharges")
_CAPACITIES = ("capacity", "icu_capacity", "ventilated_capacity")
PARTS = {
    part: _OPTIONS[f"{part}_col"].label
    for part in ("value", *_MEASURES, *_CAPACITIES, "cases", "signal", "population")
}
# The parts that are offered at one click, by what a column's name hints at.
_LIKELY = {"census": ("beds", "icu"), "flow": ("admissions", "discharges"), "capacity": _CAPACITIES}
_MOST_UNUSED = 20


@dataclass(frozen=True)
class Row:
    column: Column
    meaning: str
    why: str
    latest: str
    offers: tuple[str, ...] = ()

    @property
    def can_change(self) -> bool:
        return self.column.part is None or self.column.part in PARTS


def column_rows(panel: Panel) -> list[Row]:
    """The columns that are used, and then the columns of numbers that are not."""
    description, latest = panel.description, panel.as_of(panel.latest)
    used = [column for column in description.columns if column.part]
    rows = [Row(column, *column_row(latest, column)[1:]) for column in used]
    taken = {column.part for column in used} | {_measure_of(panel)}
    for column in description.unused[:_MOST_UNUSED]:
        offers = [part for part in _LIKELY.get(column.hint or "", ()) if part not in taken]
        offers = [
            part for part in offers if not part.endswith("_capacity") or part.partition("_")[0] in taken
        ]
        rows.append(Row(column, *column_row(latest, column)[1:], tuple(offers)))
    return rows


def changed_parts(form: FormData, panel: Panel) -> dict[str, str]:
    """The columns that the form gave another part, which is "" for those that are no longer to be used."""
    parts = dict(zip(texts(form, "column"), texts(form, "part"), strict=False))
    part, _, name = text(form, "use").partition(":")
    parts |= {name: part} if name else {}
    before = {column.name: column.part or "" for column in panel.description.columns}
    changed = {
        name: part for name, part in parts.items() if part != before.get(name, part) and part in ("", *PARTS)
    }
    for part in set(changed.values()) - {"", "signal"}:
        if len(names := [name for name in changed if changed[name] == part]) > 1:
            raise InputError(f"{' and '.join(names)} were chosen as “{PARTS[part]}”. Choose one of them.")
    return changed


def with_parts(options: Mapping[str, Any], changed: Mapping[str, str], panel: Panel) -> dict[str, Any]:
    """The reading options that give these columns their new parts, and leave the others as they were read."""
    options = dict(options)
    for column in panel.description.columns:
        if column.name in changed and column.part:
            options = _without(options, column)
        elif column.part == "beds" and "admissions" in changed.values() and "value_col" not in options:
            options["beds_col"] = column.name  # or the plan would be from the admissions alone
    for name, part in changed.items():
        if part == "value":  # other counts get a forecast, which has no measures
            stale = (
                "kind",
                "beds_col",
                "icu_col",
                "ventilated_col",
                *(f"{one}_col" for one in _CAPACITIES[1:]),
            )
            options = {option: value for option, value in options.items() if option not in stale}
        elif part == _measure_of(panel) or (part == "beds" and options.get("kind") != "admissions"):
            options.pop("value_col", None)
        if part == "signal":
            options["signal_col"] = [*several(options.get("signal_col")), name]
        elif part:
            options[f"{part}_col"] = name
    return options


def renames(form: FormData) -> dict[str, str]:
    """The two names that the form joins, if it does."""
    old, new = text(form, "old-name"), text(form, "new-name")
    if bool(old) != bool(new) or (old and old == new):
        raise InputError("To join two names of a site, choose both of them: the old name and the new one.")
    return {old: new} if old else {}


def _measure_of(panel: Panel) -> str | None:
    """The measure that a forecast's values would be in a plan."""
    return {"occupancy": "beds", "admissions": "admissions"}.get(panel.kind or "")


def _without(options: Mapping[str, Any], column: Column) -> dict[str, Any]:
    kept = {
        name: value for name, value in options.items() if not (name.endswith("_col") and value == column.name)
    }
    if column.part == "signal":
        kept["signal_col"] = [name for name in several(kept.get("signal_col")) if name != column.name]
    elif column.reason == "name" and column.part != "value":
        kept[f"{column.part}_col"] = "none"  # or the reader would find it again
    return kept
