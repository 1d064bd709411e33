"""Nowcasting from one origin and from many: the single place where versions reach a nowcaster."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from wardcast.data.arrays import Bools, Floats, Ints
from wardcast.data.forecasts import long_rows, quantile_rows
from wardcast.data.panel import Panel
from wardcast.nowcasters.delay_range import DelayRange, find_delay_range
from wardcast.nowcasters.notes import release_notes
from wardcast.nowcasters.registry import resolve
from wardcast.nowcasters.triangle import SERIES_AT_ONCE, Triangle, build_triangle
from wardcast.nowcasters.versions import Versions, day_number
from wardcast.runs.executor import Executor, Tables, gather

_ORIGINS_PER_TASK = 20  # each task makes and stores its own tables, which costs as much as two origins
_SILENT_WEEKS = 2  # past the depth, after which a series has ended
_ENDED = "not nowcast, since nothing was published for recent dates"
_CUT_SHORT = "the versions did not yet reach --max-delay, so later reports are left out"

Label = tuple[object, ...]  # the model, the keys and the origin
Note = tuple[Label, str, str]  # with its kind and text


@dataclass(frozen=True)
class NowcastSettings:
    """What to nowcast at each origin. Steps that are None are read from the versions known then."""

    models: tuple[str, ...]
    levels: Floats
    window: int = 1
    max_delay: int | None = None
    depth: int | None = None
    total: Mapping[str, str] | None = None  # the key column and value of the stratum that totals the others

    def delay_range(self, versions: Versions) -> DelayRange:
        found = find_delay_range(versions, self.max_delay, self.depth)
        if self.depth is not None:
            return found
        # However soon counts settle, the last one to be published is shown.
        published = versions.dates[np.isfinite(versions.column("value")[versions.newest])]
        newest = int(day_number(versions.origin) - published.max()) // versions.step
        return found._replace(depth=max(found.depth, min(newest, found.max_delay)))


def nowcast_origins(
    versions: Versions, origins: Sequence[date], settings: NowcastSettings, executor: Executor
) -> Tables:
    """The tables `forecasts` (quantiles and means) and `notes`; none where nothing was published yet.

    No origin may be later than that of the `versions`.
    """
    batches = [origins[i : i + _ORIGINS_PER_TASK] for i in range(0, len(origins), _ORIGINS_PER_TASK)]
    # The index holds all that is read, so the rows need be neither digested nor sent to a cluster.
    indexed = replace(versions, panel=replace(versions.panel, rows=versions.panel.rows.clear()))
    # Threads share the index and Numba's start, which would cost each process as much as 100 origins.
    return gather(
        executor.run(partial(_nowcast_batch, settings, indexed), batches, "Nowcasting", threads=True)
    )


def final_counts(panel: Panel, max_delay: int) -> Panel:
    """Each count as it stood at `max_delay`, for the dates that have reached it: what a nowcast aims at."""
    due = pl.col("date") + pl.duration(days=max_delay * panel.step)
    rows = panel.rows.filter(due <= panel.latest, pl.col("as_of") < due + pl.duration(days=panel.step))
    return replace(panel, rows=replace(panel, rows=rows).table.drop("as_of"))


class _Block(NamedTuple):
    """One model's nowcasts of some series at one origin, a row for each series and date in order."""

    labels: list[Label]  # by series
    series: Ints
    horizons: Ints
    dates: Ints  # as day numbers
    values: Floats  # the quantiles, and then the mean


def _nowcast_batch(settings: NowcastSettings, versions: Versions, origins: Sequence[date]) -> Tables:
    keys = versions.panel.keys
    blocks: list[_Block] = []
    notes: list[Note] = []
    for origin in origins:
        known = versions.as_of(origin)
        if np.isfinite(known.column("value")[known.newest]).any():
            found, said = _nowcast(known, settings)
            blocks, notes = blocks + found, notes + said
    if not (blocks or notes):
        return {}
    kinds = pl.DataFrame([note[1:] for note in notes], {"kind": pl.String, "text": pl.String}, orient="row")
    tables = {"notes": _label_table([note[0] for note in notes], keys).hstack(kinds)}
    return tables | ({"forecasts": _forecast_table(blocks, keys, settings.levels)} if blocks else {})


def _nowcast(versions: Versions, settings: NowcastSettings) -> tuple[list[_Block], list[Note]]:
    origin, delay_range = versions.origin, settings.delay_range(versions)
    blocks: list[_Block] = []
    fallbacks: list[Note] = []
    texts: dict[tuple[str, ...], tuple[str, ...]] = dict.fromkeys(versions.series_keys(), (_ENDED,))
    for part in [versions] if settings.total else versions.split(SERIES_AT_ONCE):
        triangle = build_triangle(part, delay_range, settings.window)
        if not triangle.keys:
            continue
        triangle = replace(triangle, totals=_totals(triangle, versions.panel.keys, settings.total or {}))
        depth = delay_range.depth + (int(triangle.waiting.max()) if settings.depth is None else 0)
        series, columns = np.nonzero(_wanted(triangle, depth)[:, ::-1])
        delays = depth - columns
        dates = np.array([day_number(end) for end in triangle.ends])[series] - delays * triangle.step
        for model in settings.models:
            nowcast = resolve(model)(triangle, depth, settings.levels)
            labels: list[Label] = [(model, *key, origin) for key in triangle.keys]
            values = np.column_stack([nowcast.quantiles[series, delays], nowcast.mean[series, delays]])
            blocks.append(_Block(labels, series, -delays, dates, values))
            fallbacks += [(labels[row], "fallback", why) for row, why in nowcast.fallbacks.items()]
        on_releases = release_notes(part, triangle)
        texts |= {triangle.keys[row]: on_releases[row] for row in np.unique(series)}
    on_all = (_CUT_SHORT,) if delay_range.max_delay < (settings.max_delay or 0) else ()
    notes: list[Note] = [
        ((None, *key, origin), "note", text) for key in texts for text in texts[key] + on_all
    ]
    return blocks, fallbacks + notes


def _totals(
    triangle: Triangle, keys: Sequence[str], total: Mapping[str, str]
) -> tuple[tuple[int, list[int]], ...]:
    """Each total with the series that differ from it in the total's column alone."""
    found = []
    for column, value in total.items():
        place = keys.index(column)
        groups: dict[tuple[str, ...], dict[str, int]] = {}
        for row, key in enumerate(triangle.keys):
            groups.setdefault(key[:place] + key[place + 1 :], {})[key[place]] = row
        for rows in groups.values():
            if value in rows and len(rows) > 1:
                found.append((rows.pop(value), list(rows.values())))
    return tuple(found)


def _wanted(triangle: Triangle, depth: int) -> Bools:
    """By series and delay: the dates with a count, and those after the last one. Gaps stay missing."""
    published = np.isfinite(triangle.reported(depth + _SILENT_WEEKS * triangle.week))
    pending = (np.cumsum(published, axis=1) == 0) & published.any(axis=1, keepdims=True)
    return np.asarray((published | pending)[:, : depth + 1])


def _label_table(labels: Sequence[Label], keys: Sequence[str]) -> pl.DataFrame:
    schema = {**dict.fromkeys(["model_id", *keys], pl.String), "reference_date": pl.Date}
    return pl.DataFrame(labels, schema, orient="row")


def _forecast_table(blocks: Sequence[_Block], keys: Sequence[str], levels: Floats) -> pl.DataFrame:
    """Each block's quantiles, then its means. One table for many origins costs little more than for one."""
    firsts = np.cumsum([0, *(len(block.labels) for block in blocks)])
    rows = np.concatenate([first + block.series for first, block in zip(firsts, blocks, strict=False)])
    tasks = _label_table([label for block in blocks for label in block.labels], keys)[rows].with_columns(
        horizon=np.concatenate([block.horizons for block in blocks]),
        target_end_date=np.concatenate([block.dates for block in blocks]).astype("datetime64[D]"),
    )
    values = np.concatenate([block.values for block in blocks])
    table = pl.concat(
        [quantile_rows(tasks, levels, values[:, :-1]), long_rows(tasks, "mean", [None], values[:, -1])]
    )
    block_of = np.repeat(np.arange(len(blocks)), [len(block.series) for block in blocks])
    return table[np.argsort(np.append(np.repeat(block_of, len(levels)), block_of), kind="stable")]
