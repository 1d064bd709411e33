"""What a plan counts, and reading several such measures into one panel."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from wardcast.data.description import Column, Description
from wardcast.data.panel import STAND_IN, Kind, Panel
from wardcast.errors import ChoiceError, InputError, unknown
from wardcast.options.declaration import several
from wardcast.reading import Source, choices_of, open_table, panel_of
from wardcast.reading.layouts.choices import NO_COLUMN
from wardcast.reading.layouts.remarks import on_running_totals
from wardcast.reading.measures import (
    CAPACITY_COLUMNS,
    CENSUSES,
    FLOWS,
    MEASURE,
    find_by_name,
    refuse_measures_as_places,
    reword_for_a_plan,
)
from wardcast.reading.table import Table, plain
from wardcast.wording import listed, quoted

__all__ = ["CAPACITY_COLUMNS", "CENSUSES", "FLOWS", "MEASURE", "as_measures", "read_beds"]


def read_beds(
    source: Source,
    *,
    beds_col: str | None = None,
    icu_col: str | None = None,
    ventilated_col: str | None = None,
    admissions_col: str | None = None,
    discharges_col: str | None = None,
    capacity_col: str | None = None,
    icu_capacity_col: str | None = None,
    ventilated_capacity_col: str | None = None,
    **options: Any,
) -> Panel:
    """Read a hospital's measures for `plan`, as one panel whose last key is `measure`.

    Each option takes a column, a label in the rows, or a sum such as "occupied + free". For a part that no
    option names, a column called beds, icu, ventilated, admissions, discharges, capacity, icu_capacity or
    ventilated_capacity is used. Pass "none" to do without it.

    Args:
        beds_col: All patients in hospital, those in intensive care included.
        icu_col, ventilated_col: Patients in intensive care, and on a ventilator.
        admissions_col, discharges_col: Patients who came, and who left, in each day or week.
        capacity_col, icu_capacity_col, ventilated_capacity_col: The capacity for each census.
        options: The other options of `read`.
    """
    given = {name: column for name, column in locals().items() if name.endswith("_col") and column}
    named = _named_columns(given, options.pop("value_col", None), options.get("kind"))
    if admissions_col == NO_COLUMN:  # or reading would find them as a covariate
        options["admissions_col"] = NO_COLUMN
    table = open_table(source, options, [name for name in named.values() if name])
    found = find_by_name(table, named, choices_of(options))
    columns = {part: name for part, name in named.items() if name} | found
    panel = _read_columns(table, source, columns, options)

    were = "was used, going by its name" if len(found) == 1 else "were used, going by their names"
    notes = [f"Column{'s' * (len(found) > 1)} {listed(list(found.values()))} {were}."] if found else []
    file = {name: value for name, value in panel.source.items() if name == "file"}
    return replace(
        panel,
        repairs=(*notes, *panel.repairs, *on_running_totals(panel, "cases")),
        source=file | {name: value for name, value in options.items() if value} | given,
        description=_with_reasons(panel.description, found, columns),
    )


def _named_columns(given: Mapping[str, str], value_col: object, kind: Kind | None) -> dict[str, str | None]:
    """The column that the options name for each part, or None for a part that they decline."""
    columns = {name.removesuffix("_col"): column for name, column in given.items()}
    if value_col:
        if not isinstance(value_col, str):
            raise InputError(
                "A plan takes one --value-col. Name measures with --beds-col, --icu-col and so on."
            )
        measure = _measure_of(kind)
        if columns.setdefault(measure, value_col) != value_col:
            raise InputError(f"Both --value-col and --{measure}-col were given. Keep one of them.")
    return {part: None if name == NO_COLUMN else name for part, name in columns.items()}


def _read_columns(
    table: Table, source: Source, columns: Mapping[str, str], options: Mapping[str, Any]
) -> Panel:
    """Each measure is read by itself. With none among the columns, reading finds the values."""
    measures = [name for name in (*CENSUSES, *FLOWS) if name in columns]
    _check_columns(columns, measures)
    options_of = {measure: _options_for(measure, measures, columns, options) for measure in measures}
    options_of = options_of or {"": {"capacity_col": columns.get("capacity")}}
    try:
        panels = {name: panel_of(table, source, {**options, **more}) for name, more in options_of.items()}
    except ChoiceError as error:
        reword_for_a_plan(table, error)
        raise
    first = next(iter(panels.values()))
    if not options.get("by") and first.layout != "stays":
        refuse_measures_as_places(table.name, first)
    if MEASURE in first.keys and len(panels) > 1:
        raise InputError(f'Column "{MEASURE}" tells series apart, and a plan uses that name. Rename it.')
    return _together(panels) if measures and MEASURE not in first.keys else as_measures(first)


def _together(panels: Mapping[str, Panel]) -> Panel:
    first = next(iter(panels.values()))
    if odd := [panel.keys for panel in panels.values() if panel.keys != first.keys]:
        raise InputError(
            f"The places could be told apart by {listed(first.keys)} or {listed(odd[0])}. Pass --by."
        )
    repairs = dict.fromkeys(note for panel in panels.values() for note in panel.repairs)
    findings = dict.fromkeys(finding for panel in panels.values() for finding in panel.findings)
    return _stacked(replace(first, repairs=tuple(repairs), findings=tuple(findings)), panels)


def _with_reasons(
    description: Description, found: Mapping[str, str], columns: Mapping[str, str]
) -> Description:
    """Each measure was read as if an option had named it. `found` has those that none did."""
    described = []
    for column in description.columns:
        if column.part in CAPACITY_COLUMNS.values() and column.part not in columns:
            column = column._replace(reason="only" if "capacity" in found else "no beds")
        elif column.part in found:
            column = column._replace(reason="name")
        described.append(column)
    return replace(description, columns=tuple(described))


def as_measures(panel: Panel) -> Panel:
    """Any panel, with `measure` as its last key. Plain values are beds, unless they are admissions."""
    if panel.unit is not None:
        raise InputError(
            f"A plan needs counts of patients, and these values are a {panel.unit}. Use forecast, or name a "
            "column of counts with --beds-col. If these are counts, pass --unit count."
        )
    if panel.stays is not None and MEASURE in panel.keys and "admissions" in panel.rows.columns:
        # A list of stays with its wards of intensive care. The flows of a plan are those of the hospital.
        parts = panel.rows.partition_by(MEASURE, as_dict=True, include_key=False)
        panels = {
            str(measure): replace(panel, rows=rows, keys=panel.keys[:-1])
            for (measure,), rows in parts.items()
        }
        return replace(_stacked(panels["beds"], panels), stays=panel.stays)
    if MEASURE in panel.keys:
        names = panel.rows[MEASURE].unique().sort()
        if odd := [name for name in names if name.lower() not in (*CENSUSES, *FLOWS)]:
            raise InputError(f"{unknown(MEASURE, odd[0], (*CENSUSES, *FLOWS))} Rename it, or use --where.")
        panel = replace(panel, description=_with_labels(panel.description, names.to_list()))
        if panel.keys[-1] == MEASURE and len(panel.keys) > 1 and all(name.islower() for name in names):
            return panel
        rows = panel.rows.with_columns(pl.col(MEASURE).str.to_lowercase())
        places = [key for key in panel.keys if key != MEASURE]
        rows = rows if places else rows.with_columns(location=pl.lit("all"))
        ordered = Panel.from_rows(rows, [*(places or ["location"]), MEASURE])
        return replace(panel, rows=ordered.rows, keys=ordered.keys, kind=None)
    if panel.kind is None:
        note = "The values were taken as patients in beds. If they are admissions, pass --kind admissions."
        panel = replace(panel, repairs=(*panel.repairs, note))
    return _stacked(panel, {_measure_of(panel.kind): panel})


def _with_labels(description: Description, labels: Sequence[str]) -> Description:
    """Where the file has its own column `measure`, each label is described in place of the values."""
    if (values := description.column("value")) is None:
        return description
    others = [c for c in description.columns if c != values and plain(c.name) != MEASURE]
    measures = [
        Column(label, label.lower(), "name", "label", _kind_of(label.lower()), None, values.is_running_total)
        for label in labels
    ]
    return Description((*others, *measures), description.aliases)


def _kind_of(measure: str) -> Kind:
    return "occupancy" if measure in CENSUSES else "admissions"


def _measure_of(kind: Kind | None) -> str:
    if kind in ("cases", "deaths"):
        raise InputError(f"A plan needs patients in beds or admissions, and these are {kind}. Use forecast.")
    return "admissions" if kind == "admissions" else "beds"


def _check_columns(columns: Mapping[str, str], measures: list[str]) -> None:
    for census in CENSUSES[1:]:
        if CAPACITY_COLUMNS[census] in columns and census not in measures:
            raise InputError(
                f"--{census}-capacity-col needs the patients too. Name them with --{census}-col."
            )
    named = [columns[measure] for measure in measures]
    if twice := [name for name in named if named.count(name) > 1]:
        raise InputError(f"Column {quoted(twice[0])} is named for two measures. Give it one.")


def _options_for(
    measure: str, measures: Sequence[str], columns: Mapping[str, str], options: Mapping[str, Any]
) -> dict[str, Any]:
    """Each measure is read as the value. `--cumulative` and a bare capacity go with the first."""
    is_first, capacity = measure == measures[0], columns.get(CAPACITY_COLUMNS.get(measure, ""))
    totals = several(options.get("cumulative_col"))
    spellings = {name: {plain(name), plain(columns[name])} for name in measures}
    is_total = any(plain(name) in spellings[measure] for name in totals)
    return {
        "value_col": columns[measure],
        "kind": _kind_of(measure),
        "capacity_col": capacity or (columns.get("capacity") if is_first else None),
        "cumulative": is_total or (is_first and options.get("cumulative", False)),
        "cumulative_col": [name for name in totals if plain(name) not in set().union(*spellings.values())],
    }


def _stacked(first: Panel, panels: Mapping[str, Panel]) -> Panel:
    """Flows that came along as columns of the first panel become measures too."""
    parts = {measure: panel.rows for measure, panel in panels.items()}
    for flow in FLOWS:
        if flow not in parts and flow in first.rows.columns and flow not in first.keys:
            parts[flow] = first.rows.with_columns(value=flow).drop("capacity", STAND_IN, strict=False)
    rows = pl.concat(
        [
            table.drop(set(FLOWS) - set(first.keys), strict=False).with_columns(pl.lit(name).alias(MEASURE))
            for name, table in parts.items()
        ],
        how="diagonal_relaxed",
    )
    stacked = Panel.from_rows(rows, [*first.keys, MEASURE])
    stays = None if first.stays is None else first.stays.with_columns(pl.lit("beds").alias(MEASURE))
    is_open = first.description.kind_is_from_values and len(parts) == 1
    description = Description(_columns_of(panels), first.description.aliases, is_open)
    return replace(
        first, rows=stacked.rows, keys=stacked.keys, kind=None, stays=stays, description=description
    )


def _columns_of(panels: Mapping[str, Panel]) -> tuple[Column, ...]:
    """The descriptions of several measures as one, in which each has its own name for `value`."""
    used: dict[tuple[str, str], Column] = {}
    for measure, panel in panels.items():
        parts = {"value": measure, "capacity": CAPACITY_COLUMNS.get(measure, "capacity")}
        for column in panel.description.columns:
            if column.part and column.part not in panels:
                part = parts.get(column.part, column.part)
                kind = (column.kind or "occupancy") if part in CENSUSES else column.kind
                used.setdefault((part, column.name), column._replace(part=part, kind=kind))
    names = {column.name for column in used.values()}
    unused = next(iter(panels.values())).description.unused
    return (*used.values(), *(column for column in unused if column.name not in names))
