"""Reading files, folders and data frames into a Panel.

`sources.read_table` gives any input as a `Table`, and `table`, `numbers` and `dates` parse its columns.
Every command reads users' files through those. `assembly` turns a table into a Panel.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

from wardcast.data.aliases import with_aliases
from wardcast.data.panel import COVARIATES, SIGNAL, Kind, Layout, Panel, Unit
from wardcast.options.declaration import by_name, several
from wardcast.options.reading import READ, SPELLING
from wardcast.reading.cells.date_forms import looks_like_date
from wardcast.reading.formats.folders import date_releases, hub_time_series
from wardcast.reading.formats.sources import Source, read_table
from wardcast.reading.layouts.assembly import assemble
from wardcast.reading.layouts.choices import NO_COLUMN, Absent, Choices, Step, Where
from wardcast.reading.layouts.derived import with_named_columns
from wardcast.reading.layouts.remarks import on_running_totals
from wardcast.reading.renaming import parse_renames, rename_places
from wardcast.reading.table import Decimal, Table, Weeks

__all__ = ["Source", "as_panel", "read"]

_DECLARED = by_name(READ)
_PARTS_OF_NUMBERS = ("value", "capacity", "discharges", "population", "signal", *COVARIATES)


def read(
    source: Source,
    *,
    date_col: str | None = None,
    value_col: str | Sequence[str] | None = None,
    as_of_col: str | None = None,
    delay_col: str | None = None,
    cases_col: str | None = None,
    infectious_col: str | None = None,
    mobility_col: str | None = None,
    admissions_col: str | None = None,
    population_col: str | None = None,
    by: str | Sequence[str] = (),
    where: Where | None = None,
    sum: bool = False,
    kind: Kind | None = None,
    population: float | None = None,
    cumulative: bool = False,
    cumulative_col: str | Sequence[str] = (),
    layout: Layout | None = None,
    date_format: str | None = None,
    weeks: Weeks | None = None,
    decimal: Decimal | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    sheet: str | None = None,
    signal_col: str | Sequence[str] = (),
    capacity_col: str | None = None,
    discharges_col: str | None = None,
    admitted_col: str | None = None,
    discharged_col: str | None = None,
    unit: Unit | Literal["count"] | None = None,
    missing: str | Sequence[str] = (),
    absent: Absent | None = None,
    step: Step | None = None,
    week_ends: str | None = None,
    patient_col: str | None = None,
    ward_col: str | None = None,
    icu_ward: str | Sequence[str] = (),
    timezone: str | None = None,
    rename: Mapping[str, str] | str | Sequence[str] | None = None,
) -> Panel:
    """Read daily or weekly series from a file, a folder, or a polars or pandas frame.

    Options are needed only where the data is ambiguous, and a `ChoiceError` then lists the answers.
    All that was repaired or assumed is listed in the panel's `repairs`.

    Args:
        source: CSV, TSV, JSON, Parquet or a workbook, compressed or not; a folder of dated releases; a hub;
            or a frame.
        date_col, value_col: The dates, and the counts to forecast. Several value columns are a series each.
            Any column of numbers may also be a label in the rows, or a sum such as "A + B - C".
        as_of_col, delay_col: When each row was reported, as a date or as a delay after its own date.
        cases_col, infectious_col, mobility_col, admissions_col: Covariates. "none" leaves out the
            column that has such a name.
        population_col, population: The number of people, from a column or for all series.
        by: The columns that tell series apart.
        where: Keep the rows that have this value, or one of these values, in each column named.
        sum: Add up rows that share their keys and date.
        kind: What is counted: "occupancy", "admissions", "cases" or "deaths".
        cumulative, cumulative_col: The values, or these covariates, are running totals. Take differences.
        layout: Whether a row is the total so far ("versions"), what a report added ("increments"), one
            event ("line-list") or one stay ("stays"); or each column of counts is a series ("wide").
        date_format: A `strptime` format, such as "%d/%m/%Y".
        weeks: The calendar of week numbers, "iso" or "mmwr".
        decimal: The decimal mark, "point" or "comma".
        encoding, separator: Of a text file.
        sheet: Of a workbook, by name or by number from 1.
        signal_col: Any other series that may lead the values. Each becomes the covariate `signal:<name>`.
        capacity_col, discharges_col: Beds that could be filled, also on dates to come; and discharges.
        admitted_col, discharged_col: When each stay began and ended.
        unit: Whether the values are a "count", a "percent" or a "rate".
        missing: Codes or words that stand for "not known".
        absent: Whether a date with no row had no events ("zero"), or is "missing".
        step: "week" turns days into whole weeks. "day" takes every row for one day, however far apart.
        week_ends: The last day of those weeks, such as "Sunday". Saturday by default.
        patient_col, ward_col: In a list of stays, what marks the rows that belong together, and the ward.
        icu_ward: The wards that are intensive care. The panel's last key is then `measure`, "beds" or "icu".
        timezone: The hospital's, such as "Europe/London", for times that carry an offset.
        rename: New names for places, by their old ones or as "OLD=NEW". Places with one name are added up.
    """
    # This line comes first, while the only local names are the keywords, so that they need no second list.
    options = _given({name: option for name, option in locals().items() if name != "source"})
    panel = panel_of(open_table(source, options), source, options)
    repairs = (*panel.repairs, *on_running_totals(panel, "value", "cases", "admissions", "discharges"))
    return replace(panel, rows=with_aliases(panel.rows, panel.description.aliases), repairs=repairs)


def as_panel(data: Panel | Source) -> Panel:
    return data if isinstance(data, Panel) else read(data)


def _given(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those that differ from their defaults, checked."""
    if odd := [name for name in options if name not in _DECLARED]:
        raise TypeError(f"read() got an unexpected keyword argument {odd[0]!r}")
    given = {
        name: option
        for name, option in options.items()
        if option is not False and option not in (None, (), [], {})
    }
    for name, option in given.items():
        _DECLARED[name].check(option)
    return given


def open_table(source: Source, options: Mapping[str, Any], measures: Sequence[str] = ()) -> Table:
    """The source's cells, with a column for each label or sum that the options or `measures` name."""
    options = _given(options)
    table = read_table(hub_time_series(source), **{name: options.get(name) for name in by_name(SPELLING)})
    table = table if options.keys() & {"as_of_col", "delay_col"} else date_releases(table)
    headers = tuple(header for header in table.cells.columns if not looks_like_date(header))
    table = replace(table, missing=tuple(several(options.get("missing"))), headers=headers)
    choices = choices_of(options)
    numbers = [name for part, name in choices.columns.items() if part.partition(":")[0] in _PARTS_OF_NUMBERS]
    return with_named_columns(table, [*measures, *choices.values, *numbers], choices)


def panel_of(table: Table, source: Source, options: Mapping[str, Any]) -> Panel:
    """The panel that these keywords of `read` make of an opened table, which can serve for another."""
    options, table = _given(options), replace(table, repairs=list(table.repairs))
    panel = assemble(table, choices_of(options))
    if "rename" in options:
        panel = rename_places(table, panel, parse_renames(options["rename"]))
    file = {"file": table.name} if isinstance(source, str | os.PathLike) else {}
    return replace(panel, repairs=tuple(table.repairs), source={**file, **options}, headers=table.headers)


def choices_of(options: Mapping[str, Any]) -> Choices:
    named = {name.removesuffix("_col"): option for name, option in options.items() if name.endswith("_col")}
    values, signals, totals = (several(named.pop(part, None)) for part in ("value", "signal", "cumulative"))
    named |= {SIGNAL + name: name for name in signals} | ({"value": values[0]} if len(values) == 1 else {})
    declined = [part for part, name in named.items() if name == NO_COLUMN and part not in ("date", "value")]
    return Choices(
        columns={part: name for part, name in named.items() if part not in declined},
        declined=declined,
        values=values if len(values) > 1 else [],
        by=several(options.get("by")),
        where=options.get("where", {}),
        cumulative=[*totals, *(["value"] if options.get("cumulative") else [])],
        sum=bool(options.get("sum")),
        icu_wards=several(options.get("icu_ward")),
        timezone=options.get("timezone"),
        **{
            name: options.get(name)
            for name in ("layout", "kind", "unit", "absent", "step", "population", "week_ends")
        },
    )
