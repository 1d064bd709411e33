"""Places that have both a name and a code. One is the key; the other goes with it into the outputs."""

from collections.abc import Collection, Sequence
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any, TypeVar

import polars as pl

from wardcast.data.description import Alias
from wardcast.data.forecasts import Forecasts
from wardcast.data.panel import RESERVED, Panel, series_label, sort_rows

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Outputs = TypeVar("Outputs", bound="DataclassInstance")


def with_aliases(table: pl.DataFrame, aliases: Sequence[Alias]) -> pl.DataFrame:
    """The table with each alias of its keys as a last column. A total that has no code keeps its name."""
    return table.with_columns(
        pl.col(alias.key).cast(pl.String).replace(dict(alias.labels)).alias(alias.column)
        for alias in aliases
        if alias.key in table.columns and alias.column not in table.columns
    )


def carry_aliases(result: Outputs, panel: Panel) -> Outputs:
    """A command's result with the panel's aliases in each of its tables and forecasts."""
    aliases = panel.description.aliases
    changed: dict[str, Any] = {}
    for field in fields(result) if aliases else ():
        output = getattr(result, field.name)
        if isinstance(output, pl.DataFrame):
            changed[field.name] = with_aliases(output, aliases)
        elif isinstance(output, Forecasts):
            changed[field.name] = replace(output, table=with_aliases(output.table, aliases))
    return replace(result, **changed)


def without_aliases(forecasts: Forecasts) -> Forecasts:
    """A command's forecasts with their keys alone, so that they fit beside those of any other run."""
    names = [name for name in forecasts.table.columns if name in (*forecasts.keys, *RESERVED)]
    return replace(forecasts, table=forecasts.table.select(names))


def as_key(aliases: Sequence[Alias], column: str, label: str) -> tuple[str, str]:
    """A column and one of its labels as the keys spell them, if the column is an alias."""
    alias = next((alias for alias in aliases if alias.column == column), None)
    return (column, label) if alias is None else (alias.key, names_of(alias).get(label, label))


def place_named(panel: Panel, place: str) -> str:
    """A place such as `06 / adults`, with its name in place of any code."""
    for alias in panel.description.aliases:
        names = names_of(alias)
        place = series_label(
            [part if part in alias.labels else names.get(part, part) for part in place.split(" / ")]
        )
    return place


def names_of(alias: Alias) -> dict[str, str]:
    return {code: name for name, code in alias.labels.items()}


def keyed_by(panel: Panel, columns: Collection[str]) -> Panel:
    """The panel with those aliases as keys that are among these columns, in place of keys that are not."""
    aliases = [a for a in panel.description.aliases if a.column in columns and a.key in panel.keys]
    if not aliases:
        return panel
    replaced = {alias.key for alias in aliases if alias.key not in columns}
    keys = [key for key in panel.keys if key not in replaced] + [alias.column for alias in aliases]
    order = [*keys, "date", *["as_of"] * panel.versioned]
    rows = with_aliases(panel.rows, aliases).select(*order, pl.exclude(*order, *replaced))
    description = replace(panel.description, aliases=())
    rows = rows.drop({alias.column for alias in panel.description.aliases} - set(keys), strict=False)
    return replace(
        panel, rows=sort_rows(rows, order), keys=tuple(keys), stays=None, description=description, unused=None
    )
