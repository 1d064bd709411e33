"""Writing down how a table was understood. Nothing after this looks at the name of a column."""

from collections.abc import Collection, Sequence

import polars as pl

from wardcast.data.description import Alias, Column, Hint, Kind, Reason
from wardcast.data.panel import SIGNAL, Panel
from wardcast.reading.cells.numbers import rough_numbers
from wardcast.reading.layouts.choices import Choices
from wardcast.reading.layouts.columns import DATE_NAMES, count_columns
from wardcast.reading.layouts.keys import PLACES
from wardcast.reading.layouts.meaning import value_names
from wardcast.reading.layouts.repeats import added_up
from wardcast.reading.names import care_of, hint_of, says_only_beds
from wardcast.reading.table import ROW, SEARCHED_COLUMNS, Table, identifies, plain

_KINDS: dict[str, Kind] = {"admissions": "admissions", "discharges": "admissions", "cases": "cases"}
_USUAL_NAMES = {plain(name) for name in (*DATE_NAMES, "observation", "count", "location", "target")}
_MOST_KEPT_CELLS = 10_000_000  # of the numbers that were not used


def describe_used(
    table: Table,
    panel: Panel,
    choices: Choices,
    keys: Sequence[str] = (),
    aliases: Sequence[Alias] = (),
    running_totals: Collection[str] = (),
) -> tuple[Column, ...]:
    """The columns that have a part. `keys` are the headers of the key columns."""

    def reason(part: str, header: str, named: bool) -> Reason:
        if named:
            return "option"
        if header in table.from_shape or header == table.series:
            return "shape"
        if plain(header) in (*_USUAL_NAMES, plain(part)):
            return "name"
        return "only" if part != "key" else "name" if plain(header) in PLACES else "rows"

    columns = [Column(key, "key", reason("key", key, bool(choices.by))) for key in keys or choices.by]
    columns += [Column(alias.column, "alias", "rows") for alias in aliases]
    for part, header in panel.columns.items():
        names = value_names(table, header) if part == "value" else [header]
        columns.append(
            Column(
                header,
                "signal" if part.startswith(SIGNAL) else part,
                reason(part, header, part in choices.columns),
                "sum" if header in table.sums else "label" if header in table.from_labels else "column",
                kind=panel.kind if part == "value" else _KINDS.get(part),
                unit=panel.unit if part == "value" else None,
                is_running_total=part in running_totals,
                hint=None if header in table.sums else _hint(table, names),
                care=None if header in table.sums else care_of(header),
                may_be_beds=says_only_beds(header),
            )
        )
    return tuple(columns)


def unused_numbers(table: Table, used: set[str]) -> list[Column]:
    """The columns of numbers that have no part. One that is only a term of a sum is among them."""
    names = [n for n in table.cells.columns[:SEARCHED_COLUMNS] if n not in used and n not in table.sums]
    terms = {term for total in used & table.sums.keys() for _, term in table.sums[total]}
    return [
        Column(
            name,
            None,
            "term" if name in terms else None,
            form="label" if name in table.from_labels else "column",
            hint=hint_of(name),
            care=care_of(name),
        )
        for name in ([] if table.private else count_columns(table, names))
        if not identifies(table, name)
    ]


def unused_values(
    table: Table, rows: pl.DataFrame, order: Sequence[str], unused: Sequence[Column], summed: bool
) -> pl.DataFrame | None:
    """Their values beside the keys and dates of the sorted rows, for the table and the checks."""
    names = [column.name for column in unused if column.name not in (*order, "value", "measure")]
    if not (names := names[: _MOST_KEPT_CELLS // max(len(rows), 1)]):
        return None
    values = rows.select(order).with_columns(rough_numbers(table.cells[name])[rows[ROW]] for name in names)
    return values.group_by(order, maintain_order=True).agg(map(added_up, names)) if summed else values


def _hint(table: Table, names: Sequence[str]) -> Hint | None:
    """Values that are only called `value` may be called admissions by the name of their file."""
    if not names:
        return "flow" if hint_of(table.name) == "flow" else None
    return hint_of(names[0]) if len(names) == 1 else None
