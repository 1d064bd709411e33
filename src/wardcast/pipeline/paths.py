"""Joint sample paths over series and dates, with the forecasts as their margins.

Totals, peaks, chances of passing capacity and a hub's samples are all plain functions of these draws.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from wardcast.data.arrays import Bools, Floats, Ints
from wardcast.data.findings import Key
from wardcast.data.forecasts import Forecasts
from wardcast.data.history import History
from wardcast.data.panel import key_rows
from wardcast.numerics.quantiles import quantile_weights
from wardcast.pipeline.dependence import PastErrors, estimate_dependence
from wardcast.pipeline.persistence import estimate_persistence, trend_memory

Draws = NDArray[np.float32]  # single precision halves the memory, and holds counts exactly to 16 million
Dates = NDArray[np.datetime64]

DAY = np.timedelta64(1, "D")
DRAWS = 1000  # gives a chance to within about one point

_FREEDOM = 8  # of the t copula: a surprise at one horizon makes surprises at the others likelier
_MOST_SHARED = 0.95  # of the variance of the trend's error, or of the noise
_CELLS_PER_CHUNK = 500_000  # series × draws × dates: small enough to stay in the processor's cache


@dataclass(frozen=True)
class Batch:
    """The draws of some series. Draw number n of every batch belongs to the same future."""

    keys: list[Key]
    dates: Dates
    values: Draws  # (series, draws, dates); NaN where nothing is known
    is_forecast: Bools  # (series, dates); on any other date with values, they are a report

    def on(self, dates: Dates) -> Self:
        """On a calendar that includes this batch's dates."""
        if len(dates) == len(self.dates):
            return self
        times = dates.searchsorted(self.dates)
        values = np.full((*self.values.shape[:2], len(dates)), np.nan, np.float32)
        is_forecast = np.zeros((len(values), len(dates)), bool)
        values[..., times], is_forecast[:, times] = self.values, self.is_forecast
        return replace(self, dates=dates, values=values, is_forecast=is_forecast)


@dataclass(frozen=True)
class Margins:
    """One model's quantiles from one origin, as an array."""

    series: Sequence[History]
    dates: Dates
    levels: Floats
    quantiles: Floats  # (series, time, levels); NaN on a date for which the series has no forecast

    @classmethod
    def of(cls, forecasts: Forecasts, series: Sequence[History]) -> Self:
        """For these series, in their order. Rows of nowcasts may stand among the forecasts."""
        names = key_rows((history.key for history in series), forecasts.keys)
        rows = (
            forecasts.table.filter(output_type="quantile")
            .select(*forecasts.keys, "target_end_date", pl.col("output_type_id").cast(pl.Float64), "value")
            .join(names.with_row_index("_series"), on=forecasts.keys)
        )
        dates, levels = rows["target_end_date"], rows["output_type_id"]
        all_dates, all_levels = dates.unique().sort().to_numpy(), levels.unique().sort().to_numpy()
        quantiles = np.full((len(series), len(all_dates), len(all_levels)), np.nan)
        cells = all_dates.searchsorted(dates.to_numpy()), all_levels.searchsorted(levels.to_numpy())
        quantiles[rows["_series"].to_numpy(), *cells] = rows["value"].to_numpy()
        return cls(series, all_dates, all_levels, quantiles)


def draw_paths(
    margins: Margins,
    past_errors: PastErrors,
    rng: np.random.Generator,
    draws: int = DRAWS,
    measures: int = 1,
) -> Draws:
    """The draws of `draw_chunks` in one array, shaped (series, draws, dates)."""
    values = np.full((len(margins.series), draws, len(margins.dates)), np.nan, np.float32)
    start = 0
    for chunk in draw_chunks(margins, past_errors, rng, draws, measures):
        values[start : start + len(chunk.keys), :, margins.dates.searchsorted(chunk.dates)] = chunk.values
        start += len(chunk.keys)
    return values


def draw_chunks(
    margins: Margins,
    past_errors: PastErrors,
    rng: np.random.Generator,
    draws: int = DRAWS,
    measures: int = 1,
) -> Iterator[Batch]:
    """Joint draws, a few series at a time and in order, each chunk with only the dates that it needs.

    A t copula orders the draws. The standardised error of a series at a lead of t days is

        √s(t) · trend(t) + √(1 − s(t)) · noise(t),    corr(trend(t), trend(t − 1)) = ρ(t),

    where the noise is fresh on each date; `persistence.py` gives s and ρ, and lets the correlation fade over
    months. Both load on factors that all series share, which are estimated from `past_errors`, or from the
    history where a series has none. Each run of `measures` series belongs to one place, and shares more.

    The values are the margin's quantiles at (i + ½) / draws, put in the copula's order (Iman and Conover
    1982), so the chance on any one date has no sampling error. Draws of counts are whole.
    """
    series, present = margins.series, np.asarray(np.isfinite(margins.quantiles).all(axis=2))
    leads = _lead_days(series, margins.dates, present)
    trend_share, persistence = estimate_persistence(series, margins.quantiles, margins.levels, leads, present)
    week_ahead = np.where(present, np.abs(leads - 7), np.inf).argmin(axis=1)
    share_a_week_ahead = trend_share[np.arange(len(series)), week_ahead]
    loadings, mixing = estimate_dependence(series, past_errors, share_a_week_ahead, measures)
    shared_trend, shared_noise = _shared_variance(loadings, share_a_week_ahead, leads)
    directions = loadings / np.maximum(np.linalg.norm(loadings, axis=1, keepdims=True), 1e-12)
    whole = np.array([history.is_count for history in series], bool)

    # Antithetic pairs: the second half of the copula's draws mirrors the first.
    half = -(-draws // 2)
    factors = rng.standard_normal((2, loadings.shape[1], len(margins.dates), half), np.float32)
    scale = np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, half)).astype(np.float32)
    interpolation = quantile_weights(margins.levels, (np.arange(draws) + 0.5) / draws).astype(np.float32)
    size = measures * max(_CELLS_PER_CHUNK // (measures * draws * len(margins.dates)), 1)
    for start in range(0, len(series), size):
        rows, places = slice(start, start + size), slice(start // measures, (start + size) // measures)
        times = np.flatnonzero(present[rows].any(axis=0))
        trends, noises = (_normals(directions[rows], own[:, times], mixing[places], rng) for own in factors)
        memory = trend_memory(persistence[rows, times], margins.dates[times]).astype(np.float32)
        trend = _mixed(memory @ trends[0], memory @ trends[1], shared_trend[rows, times])
        noise = _mixed(*noises, shared_noise[rows])
        errors = _mixed(trend, noise, trend_share[rows, times]) * scale
        ordered = np.maximum(margins.quantiles[rows, times].astype(np.float32) @ interpolation, 0)
        np.rint(ordered, out=ordered, where=whole[rows, None, None])
        values = in_order_of(np.concatenate([errors, -errors], axis=2)[..., :draws], ordered)
        keys, values = [history.key for history in series[rows]], values.transpose(0, 2, 1)
        yield Batch(keys, margins.dates[times], values, np.isfinite(values[:, 0]))


def in_order_of(scores: Draws, ordered: Draws) -> Draws:
    """The sorted values along the last axis, rearranged to have the ranks of the scores."""
    # Sorting is several times faster than argsort, so each score carries its place in its lowest bits.
    count = scores.shape[-1]
    low_bits = (1 << (count - 1).bit_length()) - 1
    tagged = scores.view(np.int32) & ~low_bits
    tagged |= np.arange(count, dtype=np.int32)
    tagged.view(np.float32).sort(axis=-1)
    tagged &= low_bits
    order = tagged + np.arange(0, scores.size, count).reshape(*scores.shape[:-1], 1)
    values = np.empty(order.size, ordered.dtype)
    values[order.ravel()] = ordered.ravel()
    return values.reshape(order.shape)


def _lead_days(series: Sequence[History], dates: Dates, present: Bools) -> Ints:
    """Days from each series' last value to each date, or from the step before its first nowcast."""
    ends = np.array([history.end for history in series], "datetime64[D]")
    starts = np.minimum(ends, dates[present.argmax(axis=1)] - series[0].step * DAY)
    return np.asarray(np.maximum((dates - starts[:, None]).astype(np.int64), 1))


def _shared_variance(loadings: Floats, trend_share: Floats, leads: Ints) -> tuple[Floats, Floats]:
    """The shares of the trend's error (series, time) and of the noise (series, 1) that the factors make.

    A week ahead they add up to what the `loadings` share, which is put down to the trend first. Places share
    errors in the growth rate, and each has its own random walk, so the odds grow in proportion to the lead.
    """
    shared = (loadings**2).sum(axis=1)
    of_trend = np.minimum(shared / trend_share, _MOST_SHARED)
    of_noise = np.clip((shared - of_trend * trend_share) / np.maximum(1 - trend_share, 1e-9), 0, _MOST_SHARED)
    odds = (of_trend / (1 - of_trend))[:, None] * leads / 7
    return np.minimum(odds / (1 + odds), _MOST_SHARED), of_noise[:, None]


def _normals(
    directions: Floats, factors: Draws, mixing: Floats, rng: np.random.Generator
) -> tuple[Draws, Draws]:
    """Standard normals shaped (series, time, draws): those from the factors, and each place's own."""
    shape = (len(directions), *factors.shape[1:])
    own = rng.standard_normal((*mixing.shape[:2], factors[0].size), np.float32)
    if mixing.shape[1] > 1:
        own = mixing.astype(np.float32) @ own
    shared = directions.astype(np.float32) @ factors.reshape(len(factors), -1)
    return shared.reshape(shape), own.reshape(shape)


def _mixed(first: Draws, second: Draws, share: Floats) -> Draws:
    """Standard normals of whose variance `first` makes up this share, which is shaped (series, time)."""
    weight = share[..., None].astype(np.float32)
    mixed: Draws = np.sqrt(weight) * first
    mixed += np.sqrt(1 - weight) * second
    return mixed
