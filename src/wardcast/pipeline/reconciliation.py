"""Top-down reconciliation: the parts' draws are scaled, to move their sum toward a forecast of the total.

A day's count at one place is noisy, so a total shows a turn that its parts cannot yet show.
"""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wardcast.assessment.assess import Assessment
from wardcast.assessment.trend import with_trends
from wardcast.data.arrays import Bools, Floats
from wardcast.data.forecasts import Forecasts
from wardcast.data.history import History
from wardcast.forecasters.interface import AnyModel, PooledModel
from wardcast.numerics.quantiles import quantile_weights
from wardcast.pipeline.dependence import PastErrors
from wardcast.pipeline.paths import Draws, Margins, Paths, are_counts, draw_chunks, in_order_of
from wardcast.pipeline.prediction import predict_assessed
from wardcast.pipeline.settings import ForecastSettings
from wardcast.pipeline.summing import Sums
from wardcast.pipeline.tables import Layout

_WEIGHT = 0.75  # of the total's own forecast against the sum: it has the smaller error, but not on every set
_LEAST_DAYS = 56  # a place that joined more recently cuts the total's history too short to learn from


class TopDown(NamedTuple):
    """The forecasts of totals made from their own histories, and the weight that each gets."""

    margins: Margins
    weights: Floats


def forecast_totals(
    model: AnyModel,
    parts: Sequence[Assessment],
    margins: Margins,
    sums: Sums,
    layout: Layout,
    settings: ForecastSettings,
) -> TopDown | None:
    """None where the plain sum is kept: for models that take each series alone, and for weekly data, whose
    parts are smooth enough that a forecast of their total adds nothing."""
    if not (settings.pooling and isinstance(model, PooledModel)) or parts[0].history.step > 1:
        return None
    totals, weights = [], []
    for row, history in enumerate(with_trends(sums.histories(margins))):
        own = [parts[i] for i in np.flatnonzero(sums.of_series == row).tolist()]
        sizes = np.array([part.history.values[-1] for part in own]).clip(0) + 1
        totals.append(_assessed(history, own, sizes))
        weights.append(_WEIGHT * _soundness(history, own, sizes))
    tables = predict_assessed(layout, replace(settings, models=(model,)), False, totals)
    failed = set(tables["notes"].filter(kind="fallback").select(layout.keys).iter_rows())
    forecasts = Margins.of(Forecasts(tables["forecasts"], layout.keys), [total.history for total in totals])
    return TopDown(forecasts, np.where([key in failed for key in sums.keys], 0, weights))


def reconciled_chunks(
    margins: Margins, past_errors: PastErrors, sums: Sums, top_down: TopDown, rng: np.random.Generator
) -> Iterator[Paths]:
    """`draw_chunks`, scaled. The draws are made twice, since too many series would not fit in memory."""
    plain, start = replace(sums, values=sums.values.copy()), 0
    for chunk in draw_chunks(margins, past_errors, deepcopy(rng)):
        plain.add(chunk, slice(start, start := start + len(chunk.keys)))
    direct = top_down.margins
    factors = np.ones((*plain.values.shape[:2], len(margins.dates)), np.float32)
    for row, (values, weight) in enumerate(zip(plain.values, top_down.weights, strict=True)):
        quantiles = direct.quantiles[row, direct.dates.searchsorted(sums.dates)]
        factors[row][:, margins.dates.searchsorted(sums.dates)] = scale_factors(
            values, quantiles, direct.levels, weight
        )
    whole, rounding, start = are_counts(margins.series), rng.spawn(1)[0], 0
    for chunk in draw_chunks(margins, past_errors, rng):
        own = slice(start, start := start + len(chunk.keys))
        by_series = factors[sums.of_series[own]][..., margins.dates.searchsorted(chunk.dates)]
        yield replace(chunk, values=scaled(chunk.values, by_series, whole[own], rounding))


def scale_factors(sums: Draws, quantiles: Floats, levels: Floats, weight: float) -> Draws:
    """What to multiply each draw of the parts by, shaped like their `sums` (draws, dates).

    The scaled sums keep their order, and their quantiles become the weighted mean of their own and of the
    total's `quantiles` (dates, levels). Where those are NaN, nothing changes.
    """
    count, own = len(sums), np.nan_to_num(sums.T)
    ordered = np.sort(own)
    direct = np.maximum(quantiles @ quantile_weights(levels, (np.arange(count) + 0.5) / count), 0)
    change = in_order_of(own, (weight * np.nan_to_num(direct - ordered)).astype(np.float32))
    factors: Draws = 1 + np.divide(change, own, out=np.zeros_like(own), where=own > 0)
    return factors.clip(0).T


def scaled(draws: Draws, factors: Draws, whole: Bools, rng: np.random.Generator) -> Draws:
    """For draws shaped (series, draws, dates). Counts are rounded at random, so that small ones move too."""
    change = draws * (factors - 1)
    rounded = np.floor(change + rng.random((*draws.shape[:2], 1), np.float32))
    return np.asarray(draws + np.where(whole[:, None, None], rounded, change))


def _assessed(total: History, parts: Sequence[Assessment], sizes: Floats) -> Assessment:
    """With its parts' mean error from late reports, since the same delays mislead all of them."""
    error = np.average([part.nowcast.error if part.nowcast else 0 for part in parts], weights=sizes)
    nowcast = next((replace(part.nowcast, error=float(error)) for part in parts if part.nowcast), None)
    return Assessment(total, total, nowcast)


def _soundness(total: History, parts: Sequence[Assessment], sizes: Floats) -> float:
    """The share of the total's last value that was reported and is not in doubt.

    Only the parts' own forecasts allow for a report that is late or suspect.
    """
    if len(total) < min(_LEAST_DAYS, float(np.median([len(part.history) for part in parts])) / 2):
        return 0
    sound = [part.history.end >= total.end and part.alternative is None for part in parts]
    return float(np.average(sound, weights=sizes))
