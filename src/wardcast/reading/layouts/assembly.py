"""From a table and the user's choices to a Panel, step by step."""

import math
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from wardcast import limits
from wardcast.data.description import Description
from wardcast.data.panel import STAND_IN, Layout, Panel, same_as_neighbour, sort_rows
from wardcast.errors import Candidate, ChoiceError, InputError, unknown
from wardcast.reading import stays
from wardcast.reading.cells.times import in_zone
from wardcast.reading.layouts import calendar, increments
from wardcast.reading.layouts.choices import Choices
from wardcast.reading.layouts.columns import Columns, choose_columns
from wardcast.reading.layouts.cumulative import take_differences
from wardcast.reading.layouts.describing import describe_used, unused_numbers, unused_values
from wardcast.reading.layouts.keys import (
    constant_labels,
    find_aliases,
    find_keys,
    keep_matching,
    key_columns,
    named_keys,
    number_columns,
)
from wardcast.reading.layouts.meaning import infer_kind, infer_unit, kind_named, names_either_kind
from wardcast.reading.layouts.parsing import parse_rows
from wardcast.reading.layouts.releases import withdraw_absent
from wardcast.reading.layouts.remarks import remarks
from wardcast.reading.layouts.repeats import capacity_added_to_itself, one_row_each
from wardcast.reading.layouts.reshaping import make_long
from wardcast.reading.layouts.steps import settle_step
from wardcast.reading.layouts.zeros import absent_as_zero, step_of, with_zeros
from wardcast.reading.table import ROW, Table, find_column, plain
from wardcast.wording import listed, quoted

_READ_AS: dict[Layout, str] = {
    "versions": "Each row was read as the total known on its day of report.",
    "increments": "Each row was read as an increment: what its report added to the count.",
    "line-list": "Each row was counted as one event.",
}


def assemble(table: Table, choices: Choices) -> Panel:
    """Notes are added to the table's repairs."""
    is_list = stays.lists_stays(table, choices)
    table = table.of_patients() if is_list else table
    table = in_zone(table, choices.timezone) if choices.timezone else table
    if is_list:
        panel = stays.read_stays(table, choices)
        panel = replace(panel, description=Description(describe_used(table, panel, choices)))
    else:
        panel = _read_counts(table.of_patients() if choices.layout == "line-list" else table, choices)
    panel = settle_step(table, _with_population(panel, choices.population), choices)
    table.repairs.extend(remarks(panel, choices))
    return panel


def _read_counts(table: Table, choices: Choices) -> Panel:
    table, asked = _selected_and_long(table, choices)
    named = named_keys(table, choices.by, set(asked.values()))
    layout = None if choices.layout == "wide" else choices.layout
    columns = choose_columns(table, asked, list(named.values()), layout, choices.declined)
    if columns.layout == "line-list":
        table = table.of_patients()
        if choices.kind == "occupancy":
            stays.refuse_as_census(table, columns.date)
    table, rows = parse_rows(table, columns)
    times = [name for name in ("date", "as_of") if name in rows.columns]
    unit, earlier_units = infer_unit(table, columns.value, rows["value"], rows[times[-1]], choices)

    rows, headers = _key_headers(table, rows, times, named, columns, choices.sum)
    labels = [label[rows[ROW]] for label in key_columns(table, headers, rows.columns)]
    keys = [label.name for label in labels]
    order = [*keys, *times]
    rows = sort_rows(calendar.drop_mistyped(rows.with_columns(labels), keys, table), order)
    limits.SERIES.check(int((~same_as_neighbour(rows, keys, 1)).sum()), table.name)

    used = columns.used | set(headers.values())
    aliases = [] if named else find_aliases(table, dict(zip(keys, headers.values(), strict=False)), used)
    unused = unused_numbers(table, used | {alias.column for alias in aliases} | set(choices.where))

    columns = replace(columns, layout=_layout(table, rows, keys, columns, chosen=layout is not None))
    rows = _possible(table, rows, columns.layout)
    kind = choices.kind or kind_named(table, columns.value)
    rows, parts = one_row_each(table, rows, order, list(headers.values()), columns, choices, kind, unit)
    triangle = "value" in asked and "value" not in choices.columns  # it spells out its own zeros
    rows = _as_known(table, rows.drop(ROW, strict=False), keys, columns, choices, triangle)

    panel = Panel.from_rows(rows, keys)
    is_open = kind is None and names_either_kind(table, columns.value)
    panel = replace(
        panel,
        kind=infer_kind(table, columns.value, panel) if is_open else kind,
        unit=unit,
        layout=columns.layout or choices.layout,
        columns=columns.by_part,
        labels=constant_labels(table, used),
        unused=unused_values(table, parts, order, unused, choices.sum),
        findings=tuple(capacity_added_to_itself(parts, order, columns) if choices.sum else ()),
    )
    running_totals = _cumulative_parts(columns, choices.cumulative)
    described = describe_used(table, panel, choices, list(headers.values()), aliases, running_totals)
    description = Description(
        (*described, *unused),
        tuple(aliases),
        kind_is_from_values=is_open and choices.step != "week" and not choices.week_ends,
        earlier_units=earlier_units,
    )
    return replace(panel, description=description)


def _selected_and_long(table: Table, choices: Choices) -> tuple[Table, dict[str, str]]:
    """Rows are selected before reshaping, but for the series that reshaping makes."""
    later = {name: values for name, values in choices.where.items() if not find_column(table, name)}
    table = keep_matching(
        table, {name: values for name, values in choices.where.items() if name not in later}
    )
    table, asked = make_long(table, choices)
    table = keep_matching(table, later)
    if table.cells.is_empty():
        raise InputError(f"{table.name} has no numbers to read. Check the file, and any --where.")
    return table, asked


def _key_headers(
    table: Table,
    rows: pl.DataFrame,
    times: Sequence[str],
    named: dict[str, str],
    columns: Columns,
    summed: bool,
) -> tuple[pl.DataFrame, dict[str, str]]:
    """The keys, as names in the output and headers in the table."""
    series = table.series if table.series not in named.values() else None
    used = columns.used | ({series} if series else set())
    moments = rows.select(times)
    if series:
        moments = moments.with_columns(table.cells[series].alias(" series"))
        valued = moments.filter(rows["value"].is_not_null())
        if table.blocks and valued[" series"].n_unique() > 1 and valued.n_unique() == valued.n_unique(times):
            # Blocks that share no date carry on one another, as the months of a year do.
            rows, series = rows.filter(pl.col("value").is_not_null()), None
        elif summed and not named and moments.n_unique() == len(moments):
            series = None  # there is nothing else to add up
    if not named and columns.layout != "line-list" and not summed:
        named = {name: name for name in find_keys(table, moments, used)}
    return rows, named | ({series: series} if series else {})


def _layout(
    table: Table, rows: pl.DataFrame, keys: Sequence[str], columns: Columns, chosen: bool
) -> Layout | None:
    if chosen or "as_of" not in rows.columns:
        return columns.layout
    seems = increments.layout_from_values(rows, keys) if columns.value else "line-list"
    layout = columns.layout or seems
    if layout is None:
        raise ChoiceError(
            f"{table.name}: {quoted(columns.value)} could be the total known on {quoted(columns.as_of)}, "
            "or what that report added. Pass --layout versions for the first, or --layout increments.",
            "What does each row hold?",
            "layout",
            [
                Candidate("The total known on the day of report", {"layout": "versions"}),
                Candidate("What that report added", {"layout": "increments"}),
            ],
        )
    if seems not in (layout, None):
        table.note(f"{_READ_AS[layout]} The values look more like {seems}; if so, pass --layout {seems}.")
    elif layout != "versions" or columns.layout is None:
        table.note(f"{_READ_AS[layout]} Reports are dated by {quoted(columns.as_of or columns.delay)}.")
    return layout


def _possible(table: Table, rows: pl.DataFrame, layout: Layout | None) -> pl.DataFrame:
    """Without the rows that no report can have held."""
    figures = [name for name in ("value", STAND_IN) if name in rows.columns and rows[name].dtype.is_float()]
    if "as_of" in rows.columns and layout in ("increments", "line-list"):
        rows = increments.drop_impossible(rows, table)
    elif (
        "as_of" in rows.columns
    ):  # releases with dates across, once stacked, have cells for dates yet to come
        planned = pl.col("capacity").is_not_null() if "capacity" in rows.columns else False
        rows = rows.filter(pl.col("value").is_not_null() | (pl.col("date") <= pl.col("as_of")) | planned)
    if all(rows[name].null_count() == len(rows) for name in figures):
        raise InputError(f"{table.name} has no numbers to read. Check --value-col, --where and the dates.")
    return rows


def _as_known(
    table: Table, rows: pl.DataFrame, keys: Sequence[str], columns: Columns, choices: Choices, triangle: bool
) -> pl.DataFrame:
    """One row for each series, date and report, turned into the count of each date as it was known then."""
    versioned, events = "as_of" in rows.columns, columns.layout in ("increments", "line-list")
    cumulative = _cumulative_parts(columns, choices.cumulative)
    zeros = choices.absent == "zero" and not events
    if events and versioned:
        rows = increments.accumulate(rows, keys, table, zeros=not triangle)
    elif events:
        table.note("A date with no event, from a series' first to the last in the file, has a count of 0.")
        step = 1 if choices.step == "day" else step_of(rows["date"])
        rows = with_zeros(table, rows, keys, step, before_first=False)
    elif versioned:
        rows = withdraw_absent(table, _carry_extras(rows, keys), keys, 0 if zeros else None)
    rows = calendar.move_holidays(_carry_extras(rows, keys) if events else rows, keys, table)
    if zeros:
        rows = absent_as_zero(table, rows, keys, choices.step == "day", "value" in cumulative)
    if not cumulative:
        return rows
    table.note(
        f"Took differences of the cumulative {listed(cumulative)}. "
        "The first, and any after a gap, is missing."
    )
    return take_differences(
        rows.drop(STAND_IN, strict=False) if "value" in cumulative else rows, keys, cumulative
    )


def _carry_extras(rows: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """A version that revises only the value keeps the covariates and population of the one before."""
    gappy = [n for n in number_columns(rows, keys) if n not in ("value", STAND_IN) and rows[n].has_nulls()]
    if "as_of" not in rows.columns or not gappy:
        return rows
    return rows.with_columns(pl.col(gappy).forward_fill().over(*keys, "date"))


def _cumulative_parts(columns: Columns, names: Sequence[str]) -> list[str]:
    """Options may name a column by its header or by its part."""
    parts = {plain(header): part for part, header in columns.extras.items() if part != "population"}
    parts |= {plain(part): part for part in parts.values()}
    parts |= {plain(columns.value or "value"): "value", "value": "value"}
    if absent := [name for name in names if plain(name) not in parts]:
        raise unknown("column in use", absent[0], parts)
    return sorted({parts[plain(name)] for name in names})


def _with_population(panel: Panel, population: float | None) -> Panel:
    if population is None:
        return panel
    if not 0 < population < math.inf:
        raise InputError(f"--population is {population}. Give a number above 0.")
    rows = panel.rows.with_columns(population=float(population))
    after = rows.columns[rows.columns.index("value") + 1 :]
    return replace(
        panel, rows=rows.select(pl.exclude(after), "population", *(n for n in after if n != "population"))
    )
