"""What a plan counts, and reading several such measures into one panel."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import polars as pl

from wardcast.data.panel import STAND_IN, Kind, Panel
from wardcast.errors import InputError, unknown
from wardcast.reading import Source, read, read_measures
from wardcast.reading.formats.sources import read_table
from wardcast.reading.options import several
from wardcast.reading.table import find_column
from wardcast.wording import listed, quoted

MEASURE = "measure"  # the key that tells them apart
CENSUSES = ("beds", "icu", "ventilated")  # people present on a date; as a rule, each includes the next
FLOWS = ("admissions", "discharges")  # events in a step
CAPACITY_COLUMNS = {"beds": "capacity", "icu": "icu_capacity", "ventilated": "ventilated_capacity"}
_FORMAT_OPTIONS = ("encoding", "separator", "sheet")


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

    If no measure is named, columns called beds, icu, ventilated, admissions, discharges, capacity,
    icu_capacity and ventilated_capacity are used.

    Args:
        beds_col: All patients in hospital, those in intensive care included.
        icu_col, ventilated_col: Patients in intensive care, and on a ventilator.
        admissions_col, discharges_col: Patients who came, and who left, in each day or week.
        capacity_col, icu_capacity_col, ventilated_capacity_col: The capacity for each census.
        options: The other options of `read`.
    """
    keywords = {
        "beds_col": beds_col,
        "icu_col": icu_col,
        "ventilated_col": ventilated_col,
        "admissions_col": admissions_col,
        "discharges_col": discharges_col,
        "capacity_col": capacity_col,
        "icu_capacity_col": icu_capacity_col,
        "ventilated_capacity_col": ventilated_capacity_col,
    }
    given = {name: column for name, column in keywords.items() if column}
    columns = {name.removesuffix("_col"): col for name, col in given.items()}
    if value_col := options.pop("value_col", None):
        if not isinstance(value_col, str):
            raise InputError(
                "A plan takes one --value-col. Name measures with --beds-col, --icu-col and so on."
            )
        measure = _measure_of(options.get("kind"))
        if columns.setdefault(measure, value_col) != value_col:
            raise InputError(f"Both --value-col and --{measure}-col were given. Keep one of them.")
    notes: list[str] = []
    if not columns.keys() & {*CENSUSES, *FLOWS} and options.get("layout") != "stays":
        columns, notes = _by_name(source, columns, options)
    measures = [name for name in (*CENSUSES, *FLOWS) if name in columns]
    if not measures:
        return as_measures(read(source, capacity_col=capacity_col, **options))
    _check_columns(columns, measures)
    own = {measure: _own_options(measure, measure == measures[0], columns, options) for measure in measures}
    panels = list(read_measures(source, own, **options).values())
    first = panels[0]
    if MEASURE in first.keys:
        if len(panels) > 1:
            raise InputError(f'Column "{MEASURE}" tells series apart, and a plan uses that name. Rename it.')
        return as_measures(first)
    if odd := [panel.keys for panel in panels if panel.keys != first.keys]:
        raise InputError(
            f"The places could be told apart by {listed(first.keys)} or {listed(odd[0])}. Pass --by."
        )
    tables = dict(zip(measures, (panel.rows for panel in panels), strict=True))
    repairs = dict.fromkeys([*notes, *(note for panel in panels for note in panel.repairs)])
    file = {name: value for name, value in first.source.items() if name == "file"}
    return _stacked(replace(first, repairs=tuple(repairs), source=file | options | given), tables)


def as_measures(panel: Panel) -> Panel:
    """Any panel, with `measure` as its last key. Plain values are beds, unless they are admissions."""
    if panel.unit is not None:
        raise InputError(
            f"A plan needs counts of patients, and these values are a {panel.unit}. Use forecast."
        )
    if panel.stays is not None and MEASURE in panel.keys and "admissions" in panel.rows.columns:
        # A list of stays with its wards of intensive care. The flows of a plan are those of the hospital.
        parts = panel.rows.partition_by(MEASURE, as_dict=True, include_key=False)
        tables = {str(measure): rows for (measure,), rows in parts.items()}
        return replace(_stacked(replace(panel, keys=panel.keys[:-1]), tables), stays=panel.stays)
    if MEASURE in panel.keys:
        names = panel.rows[MEASURE].unique().sort()
        if odd := [name for name in names if name.lower() not in (*CENSUSES, *FLOWS)]:
            raise InputError(f"{unknown(MEASURE, odd[0], (*CENSUSES, *FLOWS))} Rename it, or use --where.")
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
    return _stacked(panel, {_measure_of(panel.kind): panel.rows})


def _measure_of(kind: Kind | None) -> str:
    if kind in ("cases", "deaths"):
        raise InputError(f"A plan needs patients in beds or admissions, and these are {kind}. Use forecast.")
    return "admissions" if kind == "admissions" else "beds"


def _by_name(
    source: Source, columns: Mapping[str, str], options: Mapping[str, Any]
) -> tuple[dict[str, str], list[str]]:
    table = read_table(source, **{name: options[name] for name in _FORMAT_OPTIONS if name in options})
    names = [name for name in (*CENSUSES, *FLOWS, *CAPACITY_COLUMNS.values()) if name not in columns]
    found = {name: header for name in names if (header := find_column(table, name))}
    found = {name: header for name, header in found.items() if header not in columns.values()}
    found = {name: header for name, header in found.items() if name.removesuffix("_capacity") in found}
    # Beside a column `value`, admissions are a covariate, which reading finds by itself.
    if find_column(table, "value") or not found.keys() & {*CENSUSES, "admissions"}:
        return dict(columns), []
    return {**columns, **found}, [f"Columns {listed(list(found.values()))} were used, going by their names."]


def _check_columns(columns: Mapping[str, str], measures: list[str]) -> None:
    for census in CENSUSES[1:]:
        if CAPACITY_COLUMNS[census] in columns and census not in measures:
            raise InputError(
                f"--{census}-capacity-col needs the patients too. Name them with --{census}-col."
            )
    named = [columns[measure] for measure in measures]
    if twice := [name for name in named if named.count(name) > 1]:
        raise InputError(f"Column {quoted(twice[0])} is named for two measures. Give it one.")


def _own_options(
    measure: str, is_first: bool, columns: Mapping[str, str], options: Mapping[str, Any]
) -> dict[str, Any]:
    """Each measure is read as the value. `--capacity-col` and `--cumulative` go with the first."""
    capacity = columns.get(CAPACITY_COLUMNS.get(measure, ""))
    totals = several(options.get("cumulative_col"))
    return {
        "value_col": columns[measure],
        "kind": "occupancy" if measure in CENSUSES else "admissions",
        "capacity_col": capacity or (columns.get("capacity") if is_first else None),
        "cumulative": columns[measure] in totals or (is_first and options.get("cumulative", False)),
        "cumulative_col": [name for name in totals if name not in columns.values()],
    }


def _stacked(first: Panel, tables: Mapping[str, pl.DataFrame]) -> Panel:
    """Flows that came along as columns of the first table become measures too."""
    lead, parts = next(iter(tables.values())), dict(tables)
    for flow in FLOWS:
        if flow not in parts and flow in lead.columns and flow not in first.keys:
            parts[flow] = lead.with_columns(value=flow).drop("capacity", STAND_IN, strict=False)
    rows = pl.concat(
        [
            table.drop(set(FLOWS) - set(first.keys), strict=False).with_columns(pl.lit(name).alias(MEASURE))
            for name, table in parts.items()
        ],
        how="diagonal_relaxed",
    )
    stacked = Panel.from_rows(rows, [*first.keys, MEASURE])
    stays = None if first.stays is None else first.stays.with_columns(pl.lit("beds").alias(MEASURE))
    return replace(first, rows=stacked.rows, keys=stacked.keys, kind=None, stays=stays)
