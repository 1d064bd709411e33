"""Submission files exactly as hubs take them. Unlike `wardcast.read`, this repairs nothing."""

import io
from collections.abc import Mapping
from pathlib import Path

import polars as pl

from wardcast import limits
from wardcast.data.forecasts import OUTPUT_COLUMNS
from wardcast.errors import InputError
from wardcast.hub.config import Config, as_text
from wardcast.hub.rounds import Round
from wardcast.reading.formats.parquet import read_parquet


def read_strictly(path: Path) -> pl.DataFrame:
    """A Parquet or Arrow file with its own types, or comma-separated UTF-8 as text."""
    try:
        limits.FILE_BYTES.check(path.stat().st_size, str(path))
        content = path.read_bytes()
        if path.suffix == ".parquet":
            return read_parquet(content, path.name)
        if path.suffix == ".arrow":
            return pl.read_ipc(io.BytesIO(content))
        content.decode("utf-8")
        return pl.read_csv(content.rstrip(b"\r\n"), infer_schema=False, null_values=["NA", ""])
    except UnicodeDecodeError:
        raise InputError(
            f"{path.name} is not UTF-8 text. Save it as UTF-8, with commas between columns"
        ) from None
    except OSError as error:
        raise InputError(f"{path.name} cannot be read: {error.strerror or error}") from None
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        reason = str(error).partition("\n")[0][:200].rstrip(".")
        raise InputError(f"{path.name} cannot be read as {path.suffix[1:]}: {reason}") from None


def read_submission(path: Path, round: Round, config: Config) -> pl.DataFrame | None:
    """The rows, as text apart from `value`. None if the file cannot be read as a submission."""
    try:
        rows = as_text_rows(read_strictly(path).select(*round.columns, *OUTPUT_COLUMNS), config)
        return rows.with_columns(pl.col("value").cast(pl.Float64))
    except (InputError, pl.exceptions.PolarsError):
        return None


def as_text_rows(table: pl.DataFrame, config: Config) -> pl.DataFrame:
    """Every column as text. Hubs read with Arrow, which ignores spaces around a number, and only there."""
    numeric = {"value", *(name for name, dtype in config.column_types().items() if dtype.is_numeric())}
    return pl.DataFrame(
        [text_column(c).str.strip_chars(" \t") if c.name in numeric else text_column(c) for c in table]
    )


def text_column(column: pl.Series) -> pl.Series:
    """A column as it would stand in a CSV file."""
    if column.dtype.is_float() or column.dtype == pl.Boolean:
        distinct = column.drop_nulls().unique()
        texts = pl.Series([as_text(value) for value in distinct], dtype=pl.String)
        return column.replace_strict(distinct, texts, default=None, return_dtype=pl.String)
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Duration, pl.Object):
        return pl.Series(column.name, [as_text(repr(value)) for value in column.to_list()], pl.String)
    return column.cast(pl.String)


def encode(rows: pl.DataFrame, suffix: str, types: Mapping[str, type[pl.DataType]]) -> bytes:
    """A submission file from rows that are text apart from `value`."""
    if suffix == ".csv":
        # Whole numbers get no ".0", since hubs that ask for integers read the column as such.
        value = pl.col("value").cast(pl.String).str.strip_suffix(".0")
        return rows.with_columns(value).write_csv(null_value="NA").encode()
    typed = rows.with_columns(
        _typed(pl.col(name), dtype) for name, dtype in types.items() if name in rows.columns
    )
    buffer = io.BytesIO()
    if suffix == ".parquet":
        typed.write_parquet(buffer)
    else:
        typed.write_ipc(buffer, compat_level=pl.CompatLevel.oldest())
    return buffer.getvalue()


def _typed(text: pl.Expr, dtype: type[pl.DataType]) -> pl.Expr:
    if dtype == pl.Date:
        return text.str.to_date("%Y-%m-%d", strict=False)
    return text == "TRUE" if dtype == pl.Boolean else text.cast(dtype, strict=False)
