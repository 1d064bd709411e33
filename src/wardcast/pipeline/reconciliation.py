"""Top-down reconciliation: the parts' draws are scaled, to move their sum toward a forecast of the total.

A day's count at one place is noisy, so a total shows a turn that its parts cannot yet show.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wardcast.assessment.assess import Assessment
from wardcast.data.arrays import Bools, Floats
from wardcast.data.forecasts import Forecasts
from wardcast.data.history import History
from wardcast.forecasters.interface import AnyModel, PooledModel
from wardcast.numerics.quantiles import quantile_weights
from wardcast.pipeline.origin import OriginForecast, forecast_assessed
from wardcast.pipeline.paths import Dates, Draws, Margins, in_order_of
from wardcast.pipeline.places import Totals
from wardcast.pipeline.settings import ForecastSettings
from wardcast.pipeline.totals import assess_totals, sizes

_WEIGHT = 0.75  # of the total's own forecast against the sum: it has the smaller error, but not on every set
_LEAST_DAYS = 56  # a place that joined more recently cuts the total's history too short to learn from


class TopDown(NamedTuple):
    """The forecasts of totals made from their own histories, and the weight that each gets."""

    totals: Totals
    margins: Margins
    weights: Floats

    def on(self, dates: Dates) -> Floats:
        """The quantiles shaped (totals, dates, levels), on a calendar that includes their own dates."""
        quantiles = np.full((len(self.totals), len(dates), len(self.margins.levels)), np.nan)
        quantiles[:, dates.searchsorted(self.margins.dates)] = self.margins.quantiles
        return quantiles


def forecast_totals(
    model: AnyModel, issued: OriginForecast, margins: Margins, totals: Totals, settings: ForecastSettings
) -> TopDown | None:
    """For the totals that no other holds. None where the plain sum is kept: for models that take each series
    alone, and for weekly data, whose parts are smooth enough that a forecast of their total adds nothing."""
    totals = _widest(totals)
    if not (totals and settings.pooling and isinstance(model, PooledModel)) or issued.histories[0].step > 1:
        return None
    assessed = assess_totals(totals, issued.assessments, margins)
    tables = forecast_assessed(assessed, issued.layout, replace(settings, models=(model,)))
    failed = set(tables["notes"].filter(kind="fallback").select(issued.layout.keys).iter_rows())
    parts = {part.history.key: part for part in issued.assessments}
    histories = [total.history for total in assessed]
    weights = [
        0 if total.key in failed else _WEIGHT * _soundness(total, [parts[key] for key in totals[total.key]])
        for total in histories
    ]
    forecasts = Forecasts(tables["forecasts"], issued.layout.keys)
    return TopDown(totals, Margins.of(forecasts, histories), np.array(weights))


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


def _widest(totals: Totals) -> Totals:
    """Totals of several parts, of which no two share a part. `totals` run from narrow to wide."""
    widest, covered = {}, set[tuple[str, ...]]()
    for total, parts in reversed(list(totals.items())):
        if len(parts) > 1 and covered.isdisjoint(parts):
            widest[total] = parts
            covered.update(parts)
    return dict(sorted(widest.items()))


def _soundness(total: History, parts: Sequence[Assessment]) -> float:
    """The share of the total's last value that was reported and is not in doubt.

    Only the parts' own forecasts allow for a report that is late or suspect.
    """
    if len(total) < min(_LEAST_DAYS, float(np.median([len(part.history) for part in parts])) / 2):
        return 0
    sound = [part.history.end >= total.end and part.alternative is None for part in parts]
    return float(np.average(sound, weights=sizes(parts)))
