"""Joint draws of sites and of their totals, a batch at a time, since all at once would not fit in memory."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from wardcast.data.arrays import Floats
from wardcast.data.forecasts import long_rows, quantile_rows
from wardcast.pipeline.dependence import PastErrors
from wardcast.pipeline.paths import DRAWS, Batch, Dates, Draws, Margins, draw_chunks
from wardcast.pipeline.places import Totals
from wardcast.pipeline.reconciliation import TopDown, scale_factors, scaled
from wardcast.pipeline.tables import Layout
from wardcast.runs.progress import progress

_MOST_KEPT = 250_000_000  # series × draws × dates, which take a gigabyte
_MANY_SERIES = 1000  # fewer are drawn before a bar could be read


@dataclass(frozen=True)
class JointDraws:
    """One model's draws of all sites, reconciled with any forecasts of their totals.

    Each pass over it gives the same numbers, in batches of its own.
    """

    margins: Margins
    past_errors: PastErrors
    top_down: TopDown | None
    rng: np.random.Generator
    measures: int = 1  # each run of so many series is one site, and stays in one batch

    def __iter__(self) -> Iterator[Batch]:
        if self.top_down is None:
            yield from self._draw()
            return
        total_of = {part: row for row, parts in enumerate(self.top_down.totals.values()) for part in parts}
        is_count = {history.key: history.is_count for history in self.margins.series}
        rounding = deepcopy(self.rng).spawn(1)[0]
        for batch in self._unreconciled():
            factors = self._factors[[total_of.get(key, -1) for key in batch.keys]]
            factors = factors[..., self.margins.dates.searchsorted(batch.dates)]
            whole = np.array([is_count[key] for key in batch.keys])
            yield replace(batch, values=scaled(batch.values, factors, whole, rounding))

    def _draw(self) -> Iterator[Batch]:
        return draw_chunks(self.margins, self.past_errors, deepcopy(self.rng), measures=self.measures)

    def _unreconciled(self) -> Iterable[Batch]:
        """Reconciling takes two passes, so the draws are kept if they fit in memory."""
        cells = len(self.margins.series) * DRAWS * len(self.margins.dates)
        return self._kept if cells <= _MOST_KEPT else self._draw()

    @cached_property
    def _kept(self) -> list[Batch]:
        """In one block, since the system gets a large block back when it is freed, and small ones not."""
        block = np.empty((len(self.margins.series), len(self.margins.dates), DRAWS), np.float32)
        batches, start = [], 0
        for batch in self._draw():
            values = block[start : start + len(batch.keys), : len(batch.dates)].transpose(0, 2, 1)
            values[:], start = batch.values, start + len(batch.keys)
            batches.append(replace(batch, values=values))
        return batches

    @cached_property
    def _factors(self) -> Draws:
        """Shaped (totals, draws, dates), with a last row of ones for the series that are in no total."""
        assert self.top_down is not None
        totals, direct, weights = self.top_down
        dates = self.margins.dates
        for batch in with_totals(self._unreconciled(), totals, dates):
            sums = batch.values  # of the last batch, which holds the totals
        quantiles = self.top_down.on(dates)
        factors = [
            scale_factors(sums[i], quantiles[i], direct.levels, weights[i]) for i in range(len(totals))
        ]
        return np.stack([*factors, np.ones_like(factors[0])])


def with_totals(batches: Iterable[Batch], totals: Totals, dates: Dates) -> Iterator[Batch]:
    """The batches, and then one more with the totals. A total has draws on the dates when all parts do."""
    totals_of = defaultdict(list)
    for row, parts in enumerate(totals.values()):
        for part in parts:
            totals_of[part].append(row)
    sums = np.zeros((len(totals), len(dates), DRAWS), np.float32).transpose(0, 2, 1)  # as draws lie in memory
    is_forecast = np.zeros((len(totals), len(dates)), bool)
    for batch in batches:
        yield batch
        if totals:
            whole = batch.on(dates)
            for key, values, forecast_dates in zip(whole.keys, whole.values, whole.is_forecast, strict=True):
                for row in totals_of[key]:
                    sums[row] += values
                    is_forecast[row] |= forecast_dates
    if totals:
        yield Batch(list(totals), dates, sums, is_forecast & np.isfinite(sums[:, 0]))


def drawing(series: int) -> AbstractContextManager[Callable[[int], None]]:
    """Shows the progress through many series. It gives the function to call with the size of each batch."""
    return progress("Drawing futures", series) if series >= _MANY_SERIES else nullcontext(lambda _: None)


def quantile_table(batch: Batch, layout: Layout, model: str, step: int, levels: Floats) -> pl.DataFrame:
    """Rows of a Forecasts table, for the dates that are forecast."""
    values = draw_quantiles(batch.values.transpose(0, 2, 1)[batch.is_forecast], levels)
    series, times = np.nonzero(batch.is_forecast)
    return quantile_rows(layout.tasks(model, batch.keys, series, batch.dates[times], step), levels, values)


def sample_table(batch: Batch, layout: Layout, model: str, step: int, count: int) -> pl.DataFrame:
    """The first draws as rows of type `sample`. On a date that a site has reported, they hold its report."""
    values = batch.values[:, :count].transpose(0, 2, 1).reshape(-1, count).astype(float)
    series, times = np.nonzero(np.ones_like(batch.is_forecast))
    tasks = layout.tasks(model, batch.keys, series, batch.dates[times], step)
    return long_rows(tasks, "sample", [str(draw + 1) for draw in range(count)], values)


def draw_quantiles(values: Draws | Floats, levels: Sequence[float] | Floats) -> Floats:
    """Quantiles over the last axis, which they replace. Each is one of the draws, so counts stay whole."""
    ranks = np.ceil(np.round(np.asarray(levels) * values.shape[-1], 6)).astype(np.int64) - 1
    return np.sort(values, axis=-1)[..., np.maximum(ranks, 0)].astype(np.float64)
