"""Panels and forecasts as the rows that reports draw, with one label for each series."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import polars as pl

from wardcast.data.forecasts import Forecasts
from wardcast.data.panel import Panel
from wardcast.wording import day_text

Row = dict[str, Any]
Fans = dict[tuple[str, str], list[Row]]  # by series and model; a few rows are quicker in a list than a table
FAN_LEVELS = {"0.05": "low", "0.25": "q1", "0.5": "median", "0.75": "q3", "0.95": "high"}


def labelled(
    table: pl.DataFrame, keys: tuple[str, ...], *columns: str | pl.Expr, **renamed: str
) -> pl.DataFrame:
    """Some columns, with one label named `series` in place of the keys, whatever those are called."""
    # Among several keys, quotes keep "a / b", "c" apart from "a", "b / c".
    parts = [
        pl.when(pl.col(key).str.contains("/", literal=True) & (len(keys) > 1))
        .then('"' + pl.col(key) + '"')
        .otherwise(key)
        for key in keys
    ]
    return table.select(*columns, **renamed, series=pl.concat_str(parts, separator=" / "))


def observed_rows(panel: Panel) -> pl.DataFrame:
    return labelled(panel.table.drop_nulls("value"), panel.keys, "date", "value")


def fan_rows(forecasts: Forecasts) -> pl.DataFrame:
    """A row for each forecast, with the median and the 50% and 90% intervals, as far as it has them."""
    wide = forecasts.wide(map(float, FAN_LEVELS))
    levels = [pl.col(level).alias(name) for level, name in FAN_LEVELS.items() if level in wide.columns]
    return labelled(
        wide, forecasts.keys, "model_id", "horizon", *levels, origin="reference_date", date="target_end_date"
    )


def by_series(rows: pl.DataFrame) -> dict[str, pl.DataFrame]:
    return {str(name): part for (name,), part in rows.partition_by("series", as_dict=True).items()}


def by_series_and_model(fans: pl.DataFrame) -> Fans:
    found: Fans = {}
    for fan in fans.iter_rows(named=True):
        found.setdefault((fan["series"], fan["model_id"]), []).append(fan)
    return found


def unit(panel: Panel) -> str:
    """What is counted, as far as that is known."""
    if panel.unit == "percent":
        return "per cent"
    if panel.kind is None or panel.unit:
        column = str(panel.source.get("value_col") or "value")
        return (panel.unit or "count") if column == "value" else column
    return "people in hospital" if panel.kind == "occupancy" else panel.kind


def heading(verb: str, known: Panel, origin: date, models: Sequence[str]) -> tuple[str, str]:
    """A report's title, as in "Forecast of deaths", and its subtitle."""
    source = f"{known.source['file']}. " if known.source.get("file") else ""
    title = verb if unit(known) in ("count", "rate", "per cent") else f"{verb} of {unit(known)}"
    method = "" if list(models) == ["auto"] else f", by {', '.join(models)}"
    return title, f"{source}From the data up to {origin:%A} {day_text(origin)}{method}."
