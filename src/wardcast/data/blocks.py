"""A long table of forecasts as checked, dense arrays, which is how scores and ensembles want it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from wardcast import limits
from wardcast.data.arrays import Bools, Floats, Ints
from wardcast.data.forecasts import OUTPUT_COLUMNS
from wardcast.errors import InputError
from wardcast.wording import counted, quoted

CATEGORICAL = ("pmf", "cdf")
_BAD_LEVEL = "has a level that is not a number from 0 to 1"
_CELLS_PER_BLOCK = 250_000  # small enough for a block's temporaries to stay in the processor's cache
_ROUNDING = 1e-9  # the relative error that arithmetic and text can leave in equal values
_PMF_ROUNDING = 1e-3  # scoring is kinder than a hub's validation to probabilities written with few digits


@dataclass(frozen=True)
class Block:
    """Forecasts of one output type that have equally many rows. Arrays are shaped (forecasts, rows)."""

    labels: pl.DataFrame  # `model_id` and the task columns, a row for each forecast
    rows: Ints  # where each cell stands in the long table
    positions: Floats  # ascending: levels, thresholds, ranks of categories, or for samples the draws
    values: Floats

    def where(self, kept: Bools) -> "Block":
        return Block(self.labels.filter(kept), self.rows[kept], self.positions[kept], self.values[kept])


def by_output_type(
    table: pl.DataFrame, orders: Mapping[str | None, Sequence[str]]
) -> Iterator[tuple[str, pl.DataFrame, Sequence[str]]]:
    """The arguments of `blocks` for a whole table. `orders` ranks the categories of each `target`."""
    types = table["output_type"].unique(maintain_order=True)
    for output_type in types:
        rows = table.filter(pl.col("output_type") == output_type) if len(types) > 1 else table
        if output_type in CATEGORICAL and "target" in rows.columns:
            for (target,), part in rows.partition_by("target", as_dict=True).items():
                yield output_type, part, orders.get(target, ())
        else:
            yield output_type, rows, orders.get(None, ()) if output_type in CATEGORICAL else ()


def blocks(rows: pl.DataFrame, output_type: str, order: Sequence[str] = ()) -> Iterator[Block]:
    """Cut rows of one output type into blocks, refusing any forecast that is not a valid one of its type.

    `order` lists the categories of a pmf, or the thresholds of a cdf where those are not numbers.
    """
    for block in _unchecked_blocks(rows, output_type, order):
        for faulty, fault, cure in _faults(block, output_type):
            if faulty.any():
                row = int(faulty.any(axis=1).argmax())
                which = describe(block.labels, row)
                if fault == _BAD_LEVEL:
                    level = rows["output_type_id"][int(block.rows[row, faulty[row].argmax()])]
                    fault = f'has the level "{level or ""}"'
                raise InputError(f"The {output_type} forecast for {which} {fault}. {cure}")
        yield block


def without_faults(
    table: pl.DataFrame, orders: Mapping[str | None, Sequence[str]]
) -> tuple[pl.DataFrame, list[str]]:
    """The forecasts that `blocks` would take, and a sentence for each model and fault that was left out."""
    sound_rows, faults = [], []
    for output_type, rows, order in by_output_type(table, orders):
        kept = np.ones(len(rows), bool)
        for block in _unchecked_blocks(rows, output_type, order):
            for faulty, fault, _ in _faults(block, output_type):
                if (newly := faulty.any(axis=1) & kept[block.rows[:, 0]]).any():
                    kept[block.rows[newly]] = False
                    faults.append((output_type, fault, block.labels.filter(newly)))
        sound_rows.append(rows if kept.all() else rows.filter(kept))
    tasks: dict[tuple[str, str, str], list[pl.DataFrame]] = {}
    for output_type, fault, labels in faults:
        for (model,), part in labels.partition_by("model_id", as_dict=True, include_key=False).items():
            tasks.setdefault((model, output_type, fault), []).append(part)
    sentences = [
        f"Left out {counted(sum(map(len, parts)), f'{output_type} forecast')} of {quoted(model)}. "
        f"The first, for {describe(parts[0])}, {fault}."
        for (model, output_type, fault), parts in sorted(tasks.items())
    ]
    return pl.concat(sound_rows) if faults else table, sentences


def _unchecked_blocks(rows: pl.DataFrame, output_type: str, order: Sequence[str]) -> Iterator[Block]:
    labels, forecast = number_groups(rows, [name for name in rows.columns if name not in OUTPUT_COLUMNS])
    values = rows["value"].to_numpy()
    positions = values if output_type == "sample" else _positions(rows["output_type_id"], output_type, order)
    by_forecast = np.argsort(forecast, kind="stable")
    sizes = np.bincount(forecast)
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes):
        alike = np.flatnonzero(sizes == size)
        for part in np.array_split(alike, min(len(alike), -(-len(alike) * size // _CELLS_PER_BLOCK))):
            cells = by_forecast[starts[part, None] + np.arange(size)]
            if (np.diff(positions[cells]) < 0).any():
                cells = np.take_along_axis(cells, np.argsort(positions[cells], kind="stable"), axis=1)
            yield Block(labels[part], cells, positions[cells], values[cells])


def number_groups(table: pl.DataFrame, columns: Sequence[str]) -> tuple[pl.DataFrame, Ints]:
    """The distinct combinations of these columns in order of appearance, and each row's place among them."""
    # Rows of a group mostly stand together, and comparing neighbours is far cheaper than hashing them all.
    changed = np.zeros(len(table), bool)
    changed[:1] = True
    for column in table.select(columns):
        changed[1:] |= column[1:].ne_missing(column[:-1]).to_numpy()
    starts = np.flatnonzero(changed)
    heads = table.select(columns)[starts]
    first = heads.with_row_index("#").select(pl.col("#").first().over(columns)).to_series().to_numpy()
    is_first = first == np.arange(len(heads))
    numbers = (np.cumsum(is_first) - 1)[first]
    return heads.filter(is_first), np.repeat(numbers, np.diff(starts, append=len(table)))


def describe(labels: pl.DataFrame, row: int = 0) -> str:
    """One row in words, as in "location 01, horizon 2"."""
    return ", ".join(
        f"{name} {cell}" for name, cell in labels.row(row, named=True).items() if cell is not None
    )


def _positions(ids: pl.Series, output_type: str, order: Sequence[str]) -> Floats:
    """NaN for an id that is missing, or is no quantile level."""
    if output_type in ("mean", "median"):
        return np.zeros(len(ids))
    written = ids.unique(maintain_order=True).drop_nulls()
    numbers = written.cast(pl.Float64, strict=False).round(10)
    if output_type == "quantile":
        numbers = numbers.set(~numbers.is_between(0, 1).fill_null(False), None)
        limits.LEVELS.check(numbers.n_unique(), "The forecasts")
    elif numbers.has_nulls() or order:
        names = list(dict.fromkeys([*order, *written.sort()]))
        numbers = written.cast(pl.Enum(names)).to_physical().cast(pl.Float64)
    places = ids.cast(pl.Enum(written)).to_physical().cast(pl.UInt32).fill_null(len(written))
    return np.append(numbers.to_numpy(), np.nan).take(places.to_numpy())


def _faults(block: Block, output_type: str) -> Iterator[tuple[Bools, str, str]]:
    """For each rule: the cells that break it, shaped (forecasts, any), the fault in words, and its cure."""
    values = block.values
    yield ~np.isfinite(values), "has a missing or infinite value", "Correct it, or remove it."
    if output_type == "quantile":
        yield np.isnan(block.positions), _BAD_LEVEL, "Levels are numbers from 0 to 1."
    elif output_type in CATEGORICAL:
        yield np.isnan(block.positions), "has a row with no output_type_id", "Fill it in, or remove the row."
    if output_type != "sample":
        repeated = np.diff(block.positions) == 0
        yield repeated, "has two rows for one output_type_id", "Keep one, or add the column that parts them."
    if output_type in ("quantile", "cdf"):
        with np.errstate(invalid="ignore"):  # infinite values have their own rule
            falls = np.diff(values) < -_ROUNDING * np.abs(values[:, 1:])
        fault = "has quantiles that cross" if output_type == "quantile" else "falls"
        yield falls, fault, "Values must not decrease as output_type_id rises."
    if output_type in CATEGORICAL:
        yield (values < 0) | (values > 1 + _ROUNDING), "has a probability outside 0 to 1", "Correct it."
    if output_type == "pmf":
        off = np.abs(values.sum(axis=1, keepdims=True) - 1) > _PMF_ROUNDING
        yield off, "does not sum to 1", "Give every category."
