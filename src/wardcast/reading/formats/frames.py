"""Tables that have types already: polars and pandas frames, and what Parquet files hold."""

import sys
from typing import Any

import polars as pl

from wardcast import limits
from wardcast.errors import InputError
from wardcast.reading.table import Table, clean_headers


def table_from_frame(frame: Any, name: str) -> Table:
    if isinstance(frame, pl.LazyFrame):
        limits.ROWS.check(frame.select(pl.len()).collect().item(), name)
        frame = frame.collect()
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(frame, pandas.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    if not isinstance(frame, pl.DataFrame) and not (pandas and isinstance(frame, pandas.DataFrame)):
        raise InputError(f"Cannot read a {type(frame).__name__}. Pass a path, or a polars or pandas frame.")
    limits.ROWS.check(len(frame), name)
    limits.COLUMNS.check(len(frame.columns), name)
    if not len(frame) or not len(frame.columns):
        raise InputError(f"{name} is empty. Give a table with rows.")
    columns = frame.get_columns() if isinstance(frame, pl.DataFrame) else _from_pandas(frame)
    repairs: list[str] = []
    headers = clean_headers((column.name for column in columns), repairs)
    cells = pl.DataFrame({header: _plain(column) for header, column in zip(headers, columns, strict=True)})
    return Table(cells, name, pl.int_range(1, len(cells) + 1, eager=True), repairs)


def _plain(column: pl.Series) -> pl.Series:
    if column.dtype == pl.Object:
        return pl.Series([None if cell is None else str(cell) for cell in column], dtype=pl.String)
    return column.cast(pl.String) if column.dtype in (pl.Categorical, pl.Enum) else column


def _from_pandas(frame: Any) -> list[pl.Series]:
    """Column by column, since polars' own conversion needs pyarrow and refuses columns of mixed types."""
    index = frame.index
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    named = [
        (level.name, level.to_series()) for level in levels if level.name or level.dtype.kind not in "iu"
    ]
    named = [(name, level) for name, level in named if name not in frame.columns]
    return [_from_pandas_column(column).alias(_header(name)) for name, column in (*named, *frame.items())]


def _header(name: object) -> str:
    return "" if name is None else str(name).encode(errors="replace").decode()


def _from_pandas_column(column: Any) -> pl.Series:
    if str(column.dtype).startswith("period"):
        column = column.dt.end_time
    if str(column.dtype).startswith("datetime64"):
        is_utc = str(column.dt.tz) == "UTC"  # kept for --timezone; any other zone is the hospital's own
        times = pl.Series(column.dt.tz_localize(None).to_numpy().astype("datetime64[ms]"))
        return times.dt.replace_time_zone("UTC") if is_utc else times
    if column.dtype.kind in "iu" and not column.hasnans:
        return pl.Series(column.to_numpy(f"{column.dtype.kind}8"))
    if column.dtype.kind in "iuf":
        return pl.Series(column.to_numpy(float, na_value=float("nan")), nan_to_null=True)
    cells = zip(column.astype(object), column.isna(), strict=True)
    return pl.Series([None if missing else _header(cell) for cell, missing in cells], dtype=pl.String)
