"""Anyone's forecasts and oracle output, from files or frames, as kindly as `wardcast.read` takes data."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from wardcast import limits
from wardcast.data.forecasts import DATE_COLUMNS, OUTPUT_COLUMNS, OUTPUT_TYPES, Forecasts, level_id
from wardcast.errors import InputError
from wardcast.hub.names import parse_name
from wardcast.reading.cells.dates import parse_dates
from wardcast.reading.cells.numbers import holds_numbers, parse_numbers
from wardcast.reading.table import Table, find_column, first_true, parse_text
from wardcast.wording import listed, quoted

# Each standard column, with what scoringutils and the hubs from before the hubverse call it.
_NAMES = {
    "model_id": ("model",),
    "output_type": ("type",),
    "output_type_id": ("quantile_level", "quantile"),
    "value": ("predicted",),
    **dict.fromkeys(("oracle_value", "target", "location", "horizon", "as_of", *DATE_COLUMNS), ()),
}
_ROW_NUMBERS = re.compile(r"column 1|Unnamed: 0|\.\.\.1|X|index|__index_level_0__")
_MADE_INERT = r"^'(\s*[=+\-@]|[\t\r])"


def forecast_rows(table: Table, model_id: str | None = None) -> pl.DataFrame:
    """Rows of a Forecasts table. Without a `model_id` here or as a column, the file's name gives it."""
    table = _with_standard_names(table)
    if "output_type" not in table.cells.columns and "output_type_id" in table.cells.columns:
        table.note(f"{table.name} has no output_type, so its rows were read as quantiles.")
        table = replace(table, cells=table.cells.with_columns(output_type=pl.lit("quantile")))
    if absent := [name for name in ("output_type", "value") if name not in table.cells.columns]:
        raise InputError(
            f"{table.name} is not a table of forecasts: it has no column {listed(absent)}. "
            "It needs the task columns, output_type, output_type_id and value, "
            f"and has {listed(table.cells.columns)}."
        )
    rows = _typed(table, "value")
    if model_id or "model_id" not in rows.columns:
        stem = Path(table.name).name.partition(".")[0]
        name = parse_name(stem)
        rows = rows.with_columns(model_id=pl.lit(model_id or (name.model_id if name else stem)))
    if "output_type_id" not in rows.columns:
        rows = rows.with_columns(output_type_id=pl.lit(None, pl.String))
    for column in ("model_id", "output_type", "value"):
        if rows[column].has_nulls():
            raise table.error(
                first_true(rows[column].is_null()), f"{column} is missing. Fill it in, or remove the row."
            )
    _note_gaps(table, rows)
    return rows.select("model_id", pl.exclude("model_id", *OUTPUT_COLUMNS), *OUTPUT_COLUMNS)


def as_forecasts(parts: Sequence[pl.DataFrame]) -> Forecasts:
    limits.ROWS.check(sum(map(len, parts)), "The forecasts")
    table = pl.concat(parts, how="diagonal_relaxed")
    tasks = [name for name in table.columns if name not in ("model_id", *OUTPUT_COLUMNS)]
    if not tasks:
        raise InputError("The forecasts have no task columns. Add location and target_end_date, or the like.")
    keys = tuple(name for name in tasks if name not in ("horizon", *DATE_COLUMNS))
    return Forecasts(table.select("model_id", *tasks, *OUTPUT_COLUMNS), keys)


def is_oracle(table: Table) -> bool:
    return find_column(table, "oracle_value") is not None


def oracle_rows(table: Table) -> pl.DataFrame:
    """Oracle output, each value in its latest version."""
    rows = _typed(_with_standard_names(table), "oracle_value")
    if "as_of" not in rows.columns:
        return rows
    unit = [name for name in rows.columns if name not in ("as_of", "oracle_value")]
    return rows.filter(pl.col("as_of").eq_missing(pl.col("as_of").max().over(unit or 0))).drop("as_of")


def without_na(rows: pl.DataFrame) -> pl.DataFrame:
    """In a hub, NA is an empty cell in every column, so that its CSV and Parquet files agree."""
    marked = [c.name for c in rows if c.dtype == pl.String and c.name not in OUTPUT_COLUMNS and "NA" in c]
    return rows.with_columns(pl.col(name).replace("NA", None) for name in marked)


def _note_gaps(table: Table, rows: pl.DataFrame) -> None:
    """A target may have no use for a column, but a stray empty cell cuts its row off from its forecast."""
    kind = [name for name in ("target", "output_type") if name in rows.columns]
    for name in rows.columns:
        if name != "output_type_id" and rows[name].has_nulls():
            empty = pl.col(name).is_null()
            stray = rows.select(empty & ~empty.all().over([k for k in kind if k != name])).to_series()
            if stray.any():
                where = table.place(first_true(stray))
                table.note(f"{where}: {quoted(name)} is empty, so the row counts as another task. Check it.")


def _with_standard_names(table: Table) -> Table:
    renamed = {}
    for name, aliases in _NAMES.items():
        if (header := find_column(table, name)) is None and (header := find_column(table, *aliases)):
            table.note(f"The column {quoted(header)} was read as {name}.")
        if header:
            renamed[header] = name
    cells = table.cells.rename(renamed)
    for name in filter(_ROW_NUMBERS.fullmatch, cells.columns):
        if holds_numbers(cells[name]) and (name != "X" or cells[name].is_unique().all()):
            table.note(f"The column {quoted(name)} only numbers the rows, and was left out.")
            cells = cells.drop(name)
    return replace(table, cells=cells)


def _typed(table: Table, numbers: str) -> pl.DataFrame:
    def parse(name: str) -> pl.Series:
        if name == numbers:
            return parse_numbers(table, name)
        if name in (*DATE_COLUMNS, "as_of"):
            return parse_dates(table, name)
        return _horizons(table) if name == "horizon" else _text(table, name)

    rows = pl.DataFrame({name: parse(name) for name in table.cells.columns})
    if "output_type" not in rows.columns:
        return rows
    rows = rows.with_columns(_output_types(table, rows["output_type"]))
    return _with_plain_ids(rows) if "output_type_id" in rows.columns else rows


def _text(table: Table, column: str) -> pl.Series:
    text = parse_text(table, column)
    if table.separator and text.str.starts_with("'").any() and text.str.contains(_MADE_INERT).any():
        table.note(f"The apostrophe that keeps {quoted(column)} from running in spreadsheets was removed.")
        return text.str.replace(_MADE_INERT, "$1")
    return text


def _horizons(table: Table) -> pl.Series:
    steps = parse_numbers(table, "horizon")
    if (bad := (steps != steps.floor()) | (steps.abs() > limits.SPAN_DAYS.most)).any():
        raise table.error(
            first_true(bad), f"the horizon {steps.filter(bad)[0]:g} is not a whole number of steps."
        )
    return steps.cast(pl.Int64)


def _output_types(table: Table, written: pl.Series) -> pl.Series:
    names = {text: text.lower() for text in written.unique().drop_nulls().sort()}
    for text, name in names.items():
        if name not in OUTPUT_TYPES:
            message = f"{quoted(text)} is not an output type. Use {listed(OUTPUT_TYPES, 'or')}."
            raise table.error(first_true(written == text), message)
    return written if all(text.islower() for text in names) else written.str.to_lowercase()


def _with_plain_ids(rows: pl.DataFrame) -> pl.DataFrame:
    """Levels and thresholds get one spelling, so that 0.350, 0,35 and 0.35000000000000003 are all 0.35."""
    ids, numeric = pl.col("output_type_id"), pl.col("output_type").is_in(["quantile", "cdf"])
    written = rows["output_type_id"].unique().drop_nulls()
    numbers = written.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    plain = {text: level_id(n) for text, n in zip(written, numbers, strict=True) if n is not None}
    if plain := {text: spelling for text, spelling in plain.items() if text != spelling}:
        rows = rows.with_columns(pl.when(numeric).then(ids.replace(plain)).otherwise(ids).name.keep())
    return rows.with_columns(ids.replace("NA", None)) if "NA" in written else rows
