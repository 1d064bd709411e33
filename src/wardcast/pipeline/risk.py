"""What joint draws say about the peak, and about passing capacity."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from wardcast.data.arrays import Floats
from wardcast.data.findings import Key
from wardcast.data.panel import key_rows
from wardcast.errors import InputError
from wardcast.pipeline.capacity import Capacities, Schedule
from wardcast.pipeline.joint import draw_quantiles
from wardcast.pipeline.origin import OriginForecast
from wardcast.pipeline.paths import DAY, Batch, Dates, Draws
from wardcast.pipeline.tables import Layout
from wardcast.runs.executor import Tables
from wardcast.wording import quoted

SURE = 0.9  # "the beds needed" are enough throughout in this share of the draws
AT_RISK = 0.1  # a greater chance of passing capacity than this means that more beds are needed
LIKELY = 0.5
ACTION_DAYS = (1, 3, 7)  # and the horizon

_LEAST_CHANCE = 0.01  # below it, too few draws pass capacity to say when


@dataclass(frozen=True)
class Limits:
    """What the draws are compared with."""

    capacities: Capacities
    empty: frozenset[Key]  # series whose latest report is 0: with no beds either, such a unit does not exist
    alert_at: float | None  # the escalation level, as a share of capacity

    @classmethod
    def of(cls, issued: OriginForecast, schedules: Sequence[Schedule], alert_at: float | None) -> Self:
        series, origin = key_rows(issued.series, issued.layout.keys), issued.layout.origin
        dates = issued.tables["forecasts"]["target_end_date"].unique().sort().to_numpy()
        empty = frozenset(history.key for history in issued.histories if history.values[-1] == 0)
        return cls(Capacities.of(schedules, series, issued.totals, origin, dates), empty, alert_at)


class _Ahead(NamedTuple):
    """A batch after the origin."""

    dates: Dates
    values: Draws  # (series, draws, dates)
    capacity: Floats  # (series, dates)
    excess: Draws  # patients over capacity; 0 where there is no capacity


def parse_alert(level: float | str | None) -> float | None:
    """The share of capacity that "92%", 92 or 0.92 stands for."""
    if level is None:
        return None
    text = str(level).strip()
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        number = 0
    share = number / 100 if text.endswith("%") or number > 1 else number
    if not 0.1 <= share <= 1:
        raise InputError(
            f"--alert-at is {quoted(text)}. Pass a share of capacity from 10% to 100%, such as 92%."
        )
    return share


def risk_tables(batch: Batch, limits: Limits, layout: Layout, model: str, step: int) -> Tables:
    """`outlook` has a row for each series, `capacity` for each date, and `actions` for each deadline."""
    ahead, labels = _ahead(batch, limits, layout), layout.labels(model, batch.keys)
    has_capacity = np.isfinite(ahead.capacity)
    risks = _risks(ahead, step)
    if limits.alert_at is not None:
        is_over_alert = ahead.values > _thresholds(batch, limits, limits.alert_at * ahead.capacity)
        risks = risks.with_columns(chance_over_alert=is_over_alert.any(axis=2).mean(axis=1))
    risks = risks.select(pl.when(pl.Series(has_capacity.any(axis=1))).then(pl.all()))
    series, times = np.nonzero(has_capacity)
    by_date = labels[series].with_columns(
        target_end_date=ahead.dates[times],
        capacity=ahead.capacity[has_capacity],
        chance_over_capacity=(ahead.excess > 0).mean(axis=1)[has_capacity],
    )
    outlook = labels.hstack(_peaks(ahead)).hstack(risks)
    return {"outlook": outlook, "capacity": by_date, "actions": _actions(ahead, limits, labels)}


def _ahead(batch: Batch, limits: Limits, layout: Layout) -> _Ahead:
    is_ahead = batch.dates > np.datetime64(layout.origin)
    dates, values = batch.dates[is_ahead], batch.values[..., is_ahead]
    capacity = np.where(np.isfinite(values[:, 0]), limits.capacities.on(batch.keys, dates), np.nan)
    excess = np.fmax(values - _thresholds(batch, limits, capacity), 0)  # fmax turns NaN into 0
    return _Ahead(dates, values, capacity, excess)


def _thresholds(batch: Batch, limits: Limits, capacity: Floats) -> Draws:
    """Shaped (series, 1, dates). A unit with no beds and no patients cannot run out."""
    is_empty = np.array([key in limits.empty for key in batch.keys])[:, None]
    return np.where(is_empty & (capacity == 0), np.inf, capacity)[:, None].astype(np.float32)


def _peaks(ahead: _Ahead) -> pl.DataFrame:
    values = np.nan_to_num(ahead.values, nan=-1)
    lower, peak, needed, upper = draw_quantiles(values.max(axis=2), [0.05, 0.5, SURE, 0.95]).T
    peak_times = draw_quantiles(values.argmax(axis=2).astype(float), [0.5])[:, 0].astype(int)
    present, series = np.isfinite(ahead.values[:, 0]), np.arange(len(values))
    first, last = present.argmax(axis=1), -1 - present[:, ::-1].argmax(axis=1)
    columns = {"peak": peak, "peak_lower": lower, "peak_upper": upper, "peak_date": ahead.dates[peak_times]}
    columns |= {"needed": needed, "capacity": ahead.capacity[series, first]}
    return pl.DataFrame(columns | {"capacity_at_end": ahead.capacity[series, last]}, nan_to_null=True)


def _risks(ahead: _Ahead, step: int) -> pl.DataFrame:
    """`first_date_over` is the median date of first passing capacity, among the draws that do.

    `bed_days_short` is the mean of Σ max(value − capacity, 0) · step, and its upper end the 95% quantile.
    With `extra_needed` more beds on every date, 90% of the draws would stay within capacity.
    """
    is_over = ahead.excess > 0
    is_ever_over = is_over.any(axis=2)
    chance = is_ever_over.mean(axis=1)
    first_times = np.sort(np.where(is_ever_over, is_over.argmax(axis=2), len(ahead.dates) - 1), axis=1)
    middle = np.maximum(is_ever_over.sum(axis=1) - 1, 0) // 2
    first_date = ahead.dates[first_times[np.arange(len(chance)), middle]]
    bed_days = step * ahead.excess.sum(axis=2, dtype=np.float64)
    return pl.DataFrame(
        {
            "chance_over_capacity": chance,
            "first_date_over": np.where(chance >= _LEAST_CHANCE, first_date, np.datetime64("NaT", "D")),
            "bed_days_short": bed_days.mean(axis=1),
            "bed_days_short_upper": draw_quantiles(bed_days, [0.95])[:, 0],
            "extra_needed": draw_quantiles(ahead.excess.max(axis=2), [SURE])[:, 0],
        }
    )


def _actions(ahead: _Ahead, limits: Limits, labels: pl.DataFrame) -> pl.DataFrame:
    """The chance of passing capacity, and the beds to add, up to each deadline that the forecast reaches."""
    calendar = limits.capacities.dates
    days = (ahead.dates - calendar[0]) // DAY
    horizon = int((calendar[-1] - calendar[0]) // DAY)
    deadlines: Sequence[int] = [*(day for day in ACTION_DAYS if days[0] <= day < horizon), horizon]
    last_times = days.searchsorted(deadlines, side="right") - 1
    worst = np.maximum.accumulate(ahead.excess, axis=2)[..., last_times].transpose(0, 2, 1)
    has_capacity = np.isfinite(ahead.capacity).cumsum(axis=1)[:, last_times] > 0
    series, deadline = np.nonzero(has_capacity)
    return labels[series].with_columns(
        within_days=np.array(deadlines)[deadline],
        chance_over_capacity=(worst > 0).mean(axis=2)[has_capacity],
        extra_needed=draw_quantiles(worst, [SURE])[..., 0][has_capacity],
    )
