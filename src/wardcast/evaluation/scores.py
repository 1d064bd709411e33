"""Scoring forecasts of every output type against what was observed."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from wardcast.data.arrays import Floats
from wardcast.data.blocks import CATEGORICAL, Block, blocks, by_output_type, describe
from wardcast.data.forecasts import OUTPUT_COLUMNS, TARGET_DATE_COLUMNS, Forecasts, level_id
from wardcast.data.levels import on_shared_levels
from wardcast.data.panel import Panel
from wardcast.errors import InputError
from wardcast.numerics import scoring

Scale = Literal["natural", "log"]
WIS_PARTS = ("dispersion", "overprediction", "underprediction")
_METRICS = ("wis", *WIS_PARTS, "crps", "rps", "log_score", "squared_error", "abs_error", "bias")
_NOT_TASKS = ("model_id", "output_type", "scale", "observed")


class Scores(NamedTuple):
    """`table` has a row for each forecast and scale: `model_id`, the task columns, `output_type`, `scale`,
    `observed`, the scores that apply, and `coverage_50` and so on (0 or 1) for each central interval.
    """

    table: pl.DataFrame
    notes: tuple[str, ...]


def score_forecasts(
    forecasts: Forecasts,
    truth: Panel | pl.DataFrame,
    scales: Sequence[Scale] = ("natural",),
    orders: Mapping[str | None, Sequence[str]] | None = None,
    shared_levels: bool = False,
) -> Scores:
    """Score against a panel's latest values, or against a hub's oracle output.

    Forecasts with no observation are left out, with a note. `orders` ranks the categories of each `target`.
    With `shared_levels`, each task is scored on the quantile levels that all of its models give.
    """
    taken = (*_NOT_TASKS, "forecasts", "missing", "oracle_value")
    if clash := [name for name in forecasts.task_columns if name in taken or is_metric(name)]:
        raise InputError(f'The forecasts\' column "{clash[0]}" has a name that scores use. Rename it.')
    oracle = _panel_oracle(truth, forecasts) if isinstance(truth, Panel) else truth
    parts, notes, unobserved = [], [], []
    for output_type, rows, order in by_output_type(forecasts.table, orders or {}):
        found = list(blocks(rows, output_type, order))
        if shared_levels and output_type == "quantile" and not _same_levels(found):
            shared, remarks = on_shared_levels(Forecasts(rows, forecasts.keys))
            found = list(blocks(shared.table, output_type))
            notes += remarks
        for block, observed in zip(found, _observe(found, rows, output_type, oracle), strict=True):
            known = ~np.isnan(observed.reshape(len(observed), -1).sum(axis=1))
            unobserved.append(block.labels.filter(~known))
            if not known.any():
                continue
            block = block.where(known)
            for scale in scales:
                if scale == "log" and output_type in CATEGORICAL:
                    notes.append(f"{output_type} forecasts have no log scale, so they get no score on it.")
                    continue
                if scale == "log" and min(block.values.min(), observed[known].min()) < 0:
                    notes.append("Negative values count as 0 on the log scale.")
                parts.append(_score(block, observed[known], output_type, scale, bool(order)))
    if unobserved and len(left_out := pl.concat(unobserved)):
        count, first = len(left_out), describe(left_out)
        notes.append(f"Forecasts with no observation are not scored: {count:,}, such as {first}.")
    table = _stack(parts, forecasts)
    if "wis" in table.columns and table["dispersion"].null_count() > table["wis"].null_count():
        notes.append("WIS is not split into parts where the levels do not pair into central intervals.")
    return Scores(table, tuple(dict.fromkeys(notes)))


def is_metric(column: str) -> bool:
    return column in _METRICS or interval_width(column) is not None


def interval_width(column: str) -> float | None:
    """0.9 for "coverage_90", and None for a column that is not a coverage."""
    name, _, percent = column.partition("_")
    return float(percent) / 100 if name == "coverage" and percent.replace(".", "", 1).isdecimal() else None


def task_columns(scores: pl.DataFrame) -> list[str]:
    return [name for name in scores.columns if name not in _NOT_TASKS and not is_metric(name)]


def _panel_oracle(panel: Panel, forecasts: Forecasts) -> pl.DataFrame:
    """A panel's latest values in the layout of oracle output."""
    dated = [name for name in TARGET_DATE_COLUMNS if name in forecasts.task_columns]
    if not dated:
        raise InputError("The forecasts do not say which date each is for. Add a column target_end_date.")
    # A lone series is named "all", and answers forecasts for one place of any name.
    lone = panel.keys == ("location",) and (panel.table["location"] == "all").all()
    keys = (
        ()
        if lone and "location" in forecasts.keys and forecasts.table["location"].n_unique() == 1
        else panel.keys
    )
    return panel.table.select(*keys, pl.col("date").alias(dated[0]), oracle_value="value")


def _same_levels(found: list[Block]) -> bool:
    levels = found[0].positions[0]
    return all(b.positions.shape[1] == len(levels) and (b.positions == levels).all() for b in found)


def _observe(found: list[Block], rows: pl.DataFrame, output_type: str, oracle: pl.DataFrame) -> list[Floats]:
    """For each block, NaN where unknown: the observations, or for pmf and cdf each cell's oracle value."""
    typed = "output_type" in oracle.columns
    own = oracle.filter(pl.col("output_type") == output_type) if typed else oracle.clear()
    plain = oracle.filter(~pl.col("output_type").is_in(CATEGORICAL)) if typed else oracle
    if output_type not in CATEGORICAL:
        observed = _look_up(pl.concat(block.labels for block in found), own if len(own) else plain)
        return np.split(observed, np.cumsum([len(block.labels) for block in found])[:-1])
    cells = _look_up(rows.drop("output_type", "value"), own)
    if output_type == "cdf":
        thresholds = rows["output_type_id"].cast(pl.Float64, strict=False).to_numpy()
        observed = _look_up(rows.drop(OUTPUT_COLUMNS), plain)
        reached = np.where(np.isnan(observed + thresholds), np.nan, observed <= thresholds)
        cells = np.where(np.isnan(cells), reached, cells)
    return [cells[block.rows] for block in found]


def _look_up(labels: pl.DataFrame, oracle: pl.DataFrame) -> Floats:
    on = [name for name in labels.columns if name in oracle.columns and name != "model_id"]
    if not on:
        raise InputError(
            f"The forecasts ({', '.join(labels.columns)}) and the truth ({', '.join(oracle.columns)}) "
            "have no task column in common. Rename the columns that should match."
        )
    as_text = [pl.col(name).cast(pl.String) for name in on if labels.schema[name] != oracle.schema[name]]
    oracle = oracle.select(*on, "oracle_value").with_columns(as_text).drop_nulls("oracle_value")
    labels = labels.select(on).with_columns(as_text)
    oracle = oracle.join(labels, on=on, how="semi", nulls_equal=True).unique(maintain_order=True)
    if len(twice := oracle.filter(pl.len().over(on) > 1)):
        raise InputError(
            f"The truth has several values for {describe(twice.select(on))}. "
            "Keep one with --where, or give the forecasts the column that tells them apart."
        )
    matched = labels.join(oracle, on=on, how="left", nulls_equal=True, maintain_order="left")
    return matched["oracle_value"].cast(pl.Float64).to_numpy()


def _score(block: Block, observed: Floats, output_type: str, scale: Scale, ordered: bool) -> pl.DataFrame:
    y, values = observed, block.values
    if scale == "log":
        y, values = np.log1p(np.maximum(y, 0)), np.log1p(np.maximum(values, 0))
    match output_type:
        case "quantile":
            columns = {"observed": y, **_quantile_scores(y, values, block.positions)}
        case "sample":
            error = np.abs(np.median(values, axis=1) - y)
            columns = {"observed": y, "crps": scoring.crps(y, values), "abs_error": error}
            columns["bias"] = scoring.sample_bias(y, values)
        case "mean":
            columns = {"observed": y, "squared_error": (values[:, 0] - y) ** 2}
        case "median":
            columns = {"observed": y, "abs_error": np.abs(values[:, 0] - y)}
        case "pmf":
            columns = {"log_score": scoring.log_score(y, values)}
            if ordered:
                columns["rps"] = scoring.rps(y.cumsum(axis=1), values.cumsum(axis=1))
        case _:
            columns = {"rps": scoring.rps(y, values)}
    labels = block.labels.with_columns(output_type=pl.lit(output_type), scale=pl.lit(scale))
    return labels.hstack(pl.DataFrame(columns, nan_to_null=True))


def _quantile_scores(y: Floats, quantiles: Floats, levels: Floats) -> dict[str, Floats]:
    if (levels == levels[0]).all():
        levels = levels[0]
    present = set(np.unique(levels))
    widths = [1 - 2 * level for level in present if level < 0.5 and round(1 - level, 10) in present]
    return {
        "wis": scoring.wis(y, quantiles, levels),
        **dict(zip(WIS_PARTS, scoring.wis_parts(y, quantiles, levels), strict=True)),
        "abs_error": np.abs(scoring.quantile_at(quantiles, levels, 0.5) - y),
        "bias": scoring.quantile_bias(y, quantiles, levels),
        **{f"coverage_{level_id(100 * w)}": scoring.coverage(y, quantiles, levels, w) for w in widths},
    }


def _stack(parts: list[pl.DataFrame], forecasts: Forecasts) -> pl.DataFrame:
    empty = forecasts.table.select("model_id", *forecasts.task_columns, "output_type").clear()
    empty = empty.with_columns(scale=pl.lit(None, pl.String), observed=pl.lit(None, pl.Float64))
    table = pl.concat([empty, *parts], how="diagonal", rechunk=True)
    coverages = sorted((width, name) for name in table.columns if (width := interval_width(name)))
    metrics = [name for name in _METRICS if name in table.columns]
    return table.select(*empty.columns, *metrics, *(name for _, name in coverages))
