"""Reading files and data frames into a Panel."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from wardcast.data.panel import Kind, Panel

Source = str | Path | pl.DataFrame | Any  # Any stands for a pandas frame


def read(
    source: Source,
    *,
    date_col: str | None = None,
    value_col: str | None = None,
    by: Sequence[str] = (),
    where: Mapping[str, str] | None = None,
    kind: Kind | None = None,
) -> Panel:
    """Read a table of series."""
    if not isinstance(source, pl.DataFrame):
        path = Path(source)
        source = (
            pl.read_parquet(path) if path.suffix == ".parquet" else pl.read_csv(path, try_parse_dates=True)
        )
    for name, value in (where or {}).items():
        source = source.filter(pl.col(name).cast(pl.String) == value)
    rows = source.with_columns(date=date_col or "date", value=value_col or "value")
    if not by and "location" not in rows.columns:
        rows = rows.with_columns(location=pl.lit("all"))
    return Panel.from_rows(rows, by or ("location",), kind)


def as_panel(data: Panel | Source) -> Panel:
    return data if isinstance(data, Panel) else read(data)
