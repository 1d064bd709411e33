"""What the values count, and in which unit, from their names and their behaviour."""

from datetime import date
from typing import cast, get_args

import polars as pl

from wardcast.data.behaviour import behaves_as_census
from wardcast.data.panel import Kind, Panel, Unit
from wardcast.errors import Candidate, ChoiceError
from wardcast.reading import vocabulary
from wardcast.reading.layouts.choices import Choices
from wardcast.reading.names import unit_named
from wardcast.reading.table import SEARCHED_COLUMNS, Table
from wardcast.reading.vocabulary import means, measure_named, mentions
from wardcast.wording import quoted

_GENERIC = ("value", "observation", "count", "n", "metric value", "wert", "valeur", "valor", "valore")
_MOST_LABELS = 200  # that are looked at for their meaning


def value_names(table: Table, value: str | None) -> list[str]:
    """What the file calls its values: their header or, if that says nothing, the labels of their rows."""
    if value is None or vocabulary.words(value) not in _GENERIC:
        return [value] if value else []
    for name in table.cells.columns[:SEARCHED_COLUMNS]:
        labels = table.cells[name]
        if labels.dtype == pl.String and (name == table.series or means(vocabulary.MEASURE_COLUMN, name)):
            return labels.drop_nulls().unique(maintain_order=True).head(_MOST_LABELS).to_list()
    return []


def infer_unit(
    table: Table, value: str | None, values: pl.Series, known_from: pl.Series, choices: Choices
) -> tuple[Unit | None, tuple[tuple[date, Unit | None], ...]]:
    """The unit, and what it was taken to be before each date on which the values first showed more.

    Counts are whole, so a name such as `incidence` makes a rate only of values that are not.
    """
    if value is None or choices.unit:
        return None if choices.unit == "count" else choices.unit, ()
    cells, names = table.cells[value], value_names(table, value)
    signed = cells.str.contains("[%％]") if cells.dtype == pl.String else values.is_infinite()
    clues = {
        "signs": signed,
        "no signs": ~signed & values.is_not_null() & bool(table.series),
        "fractions": values % 1 != 0,
        "above one": values > 1,
    }
    first_seen = {
        clue: cast(date, known_from.filter(rows).min()) for clue, rows in clues.items() if rows.any()
    }

    def units_before(day: date) -> set[Unit | None]:
        seen = {clue for clue, first in first_seen.items() if first < day}
        if "signs" in seen:
            return {"percent", None} if "no signs" in seen else {"percent"}
        return {unit_named(name, "fractions" in seen, "above one" not in seen) for name in names}

    units = units_before(date.max)
    if len(units) > 1:
        table.note("The series are in different units, so none is reported as a number of people.")
    elif unit := _one_unit(units):
        plural = "percentages" if unit == "percent" else "rates"
        reason = "their per cent signs" if "signs" in first_seen else "their name"
        table.note(f"The values are {plural}, going by {reason}. If not, pass --unit count.")
    earlier = tuple((day, _one_unit(units_before(day))) for day in sorted(first_seen.values()))
    return _one_unit(units), earlier if _one_unit(units) else ()


def _one_unit(units: set[Unit | None]) -> Unit | None:
    return "rate" if len(units) > 1 else next(iter(units), None)


def kind_named(table: Table, value: str | None) -> Kind | None:
    names = value_names(table, value)
    measures = {measure_named(name) for name in names}
    if len(measures) == 1 and (measure := measures.pop()) in get_args(Kind):
        table.note(f"The values are {measure}, going by the name {quoted(names[0])}. If not, pass --kind.")
        return cast(Kind, measure)
    return None


def names_either_kind(table: Table, value: str | None) -> bool:
    """Whether the name says only `hospitalised`, which is a census in one file and admissions in the next."""
    names = value_names(table, value)
    if len(names) != 1 or measure_named(names[0]) or mentions(vocabulary.ACCUMULATED, names[0]):
        return False
    return any(mentions(place, names[0]) for place in (vocabulary.HOSPITAL, vocabulary.INTENSIVE_CARE))


def infer_kind(table: Table, value: str | None, panel: Panel) -> Kind | None:
    """The behaviour of daily values may settle what such a name leaves open."""
    names = value_names(table, value)
    if panel.step != 1 or (census := behaves_as_census(panel.table, panel.keys)) is None:
        return None
    kind: Kind = "occupancy" if census else "admissions"
    how = "change too smoothly for new events" if census else "scatter as new events do"
    table.note(f"The values are {kind}: those of {quoted(names[0])} {how}. If not, pass --kind.")
    return kind


def ask_kind(table: Table, why: str, census: bool | None) -> ChoiceError:
    kinds = sorted(
        get_args(Kind), key=lambda kind: kind != ("admissions" if census is False else "occupancy")
    )
    return ChoiceError(
        f"{table.name}: {why} New events are added up, and a census is not. "
        "Pass --kind occupancy for a census, or else --kind admissions, cases or deaths.",
        "What do the values count?",
        "kind",
        [Candidate(kind, {"kind": kind}) for kind in kinds],
    )
