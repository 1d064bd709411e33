"""The one output type: a table in the hubverse's layout."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain

import numpy as np
import polars as pl

from wardcast import limits
from wardcast.data.arrays import Floats
from wardcast.errors import InputError

HUB_LEVELS = (0.01, 0.025, *(round(0.05 * i, 2) for i in range(1, 20)), 0.975, 0.99)
OUTPUT_COLUMNS = ("output_type", "output_type_id", "value")
OUTPUT_TYPES = ("quantile", "sample", "mean", "median", "pmf", "cdf")
TARGET_DATE_COLUMNS = ("target_end_date", "target_date", "date")  # as hubs name it; ours is the first
DATE_COLUMNS = ("reference_date", "origin_date", "forecast_date", *TARGET_DATE_COLUMNS)


@dataclass(frozen=True)
class Forecasts:
    """Forecasts or nowcasts, a row for each number.

    `table` holds `model_id`, the keys, `reference_date` (the origin), `horizon` (in the series' own steps
    from the origin; 0 or less for a nowcast), `target_end_date`, `output_type`, `output_type_id` (text)
    and `value`.
    """

    table: pl.DataFrame
    keys: tuple[str, ...] = ("location",)

    @property
    def task_columns(self) -> list[str]:
        """The columns that, with `model_id`, say what one forecast is for."""
        return [name for name in self.table.columns if name not in ("model_id", *OUTPUT_COLUMNS)]

    def wide(self, levels: Iterable[float] | None = None) -> pl.DataFrame:
        """A row for each forecast, with a column for each quantile level, named like "0.05"."""
        rows = self.table.filter(pl.col("output_type") == "quantile")
        if levels is not None:
            rows = rows.filter(pl.col("output_type_id").is_in([level_id(level) for level in levels]))
        return rows.pivot("output_type_id", index=["model_id", *self.task_columns], values="value")

    def at_levels(self, levels: Iterable[float]) -> "Forecasts":
        """Without the quantiles at any other level."""
        wanted = pl.col("output_type_id").is_in([level_id(level) for level in levels])
        return Forecasts(self.table.filter((pl.col("output_type") != "quantile") | wanted), self.keys)


@lru_cache(maxsize=1024)
def level_id(level: float) -> str:
    """A level as hubs write it: 0.35, never 0.350 or 0.35000000000000003."""
    return np.format_float_positional(round(float(level), 10), trim="-")


def check_levels(*groups: Iterable[float]) -> Floats:
    """The levels of all the groups, sorted and without repeats."""
    levels = np.unique(np.round(np.fromiter(chain(*groups), dtype=float), 10))
    if not len(levels) or not np.all((levels > 0) & (levels < 1)):
        raise InputError("Quantile levels must lie strictly between 0 and 1, as in --quantiles 0.1,0.5,0.9.")
    limits.LEVELS.check(len(levels), "--quantiles")
    return levels


def long_rows(
    tasks: pl.DataFrame, output_type: str, ids: Sequence[str | None], values: Floats
) -> pl.DataFrame:
    """Rows of a Forecasts table from `values`, shaped (tasks, ids), and one row of `tasks` for each."""
    place = np.tile(np.arange(len(ids)), len(tasks))
    outputs = [
        pl.Series("output_type", [output_type]).new_from_index(0, len(place)),
        pl.Series("output_type_id", ids, pl.String)[place],
        pl.Series("value", values.ravel(), pl.Float64),
    ]
    return tasks[np.repeat(np.arange(len(tasks)), len(ids))].hstack(outputs)


def quantile_rows(tasks: pl.DataFrame, levels: Floats, quantiles: Floats) -> pl.DataFrame:
    """`long_rows` for quantiles shaped (tasks, levels)."""
    return long_rows(tasks, "quantile", [level_id(level) for level in levels], quantiles)
