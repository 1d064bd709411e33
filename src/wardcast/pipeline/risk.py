"""What joint draws say about the peak, and about passing capacity."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from wardcast.data.arrays import Bools, Floats, Ints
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
    def of(
        cls, issued: OriginForecast, dates: Dates, schedules: Sequence[Schedule], alert_at: float | None
    ) -> Self:
        series, origin = key_rows(issued.series, issued.layout.keys), issued.layout.origin
        empty = frozenset(history.key for history in issued.histories if history.values[-1] == 0)
        return cls(Capacities.of(schedules, series, issued.totals, origin, dates), empty, alert_at)


class _Ahead(NamedTuple):
    """A batch after the origin. The draws come last, since NumPy is slow along a short axis."""

    dates: Dates
    values: Draws  # (series, dates, draws)
    capacity: Floats  # (series, dates)
    is_empty: Bools  # (series,): whether the latest report is 0

    def only(self, series: Bools) -> "_Ahead":
        return _Ahead(self.dates, self.values[series], self.capacity[series], self.is_empty[series])

    def excess(self, share: float = 1) -> Draws:
        """Patients over this share of capacity, or 0. A unit with no beds and no patients cannot run out."""
        limit = np.where(self.is_empty[:, None] & (self.capacity == 0), np.inf, share * self.capacity)
        return np.fmax(self.values - limit[..., None].astype(np.float32), 0)  # fmax turns NaN into 0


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
    has_capacity = np.asarray(np.isfinite(ahead.capacity).any(axis=1))
    limited, limited_labels = ahead.only(has_capacity), labels.filter(has_capacity)
    excess = limited.excess()
    worst = _running_max(excess)
    risks = _risks(ahead.dates, excess, worst, step)
    if limits.alert_at is not None:
        is_over_alert = limited.excess(limits.alert_at).max(axis=1) > 0
        risks = risks.with_columns(chance_over_alert=is_over_alert.mean(axis=1))
    series, times = np.nonzero(np.isfinite(limited.capacity))
    by_date = limited_labels[series].with_columns(
        target_end_date=ahead.dates[times],
        capacity=limited.capacity[series, times],
        chance_over_capacity=(excess > 0).mean(axis=2)[series, times],
    )
    row_of_risks = pl.Series(np.where(has_capacity, has_capacity.cumsum() - 1, np.nan), nan_to_null=True)
    risks = risks.select(pl.all().gather(row_of_risks.cast(pl.UInt32)))
    return {
        "outlook": labels.hstack(_peaks(ahead)).hstack(risks),
        "capacity": by_date,
        "actions": _actions(limited, worst, limits, limited_labels),
    }


def _ahead(batch: Batch, limits: Limits, layout: Layout) -> _Ahead:
    first = batch.dates.searchsorted(np.datetime64(layout.origin), side="right")
    dates, values = batch.dates[first:], batch.values.transpose(0, 2, 1)[:, first:]
    capacity = np.where(np.isfinite(values[..., 0]), limits.capacities.on(batch.keys, dates), np.nan)
    return _Ahead(dates, values, capacity, np.array([key in limits.empty for key in batch.keys]))


def _running_max(values: Draws) -> Draws:
    """The highest value up to each date, shaped (series, dates, draws); −1 before there is any."""
    highest = np.fmax(values, -1)
    for time in range(1, highest.shape[1]):  # over five times as fast as np.maximum.accumulate
        np.maximum(highest[:, time], highest[:, time - 1], out=highest[:, time])
    return highest


def _median_time(has_happened: Bools) -> Ints:
    """The first time by which something has happened in half of the draws in which it ever does."""
    draws_so_far = np.count_nonzero(has_happened, axis=2)
    return np.asarray((2 * draws_so_far >= draws_so_far[:, -1:]).argmax(axis=1))


def _peaks(ahead: _Ahead) -> pl.DataFrame:
    highest = _running_max(ahead.values)
    lower, peak, needed, upper = draw_quantiles(highest[:, -1], [0.05, 0.5, SURE, 0.95]).T
    peak_times = _median_time(highest == highest[:, -1:])
    present, series = np.isfinite(ahead.values[..., 0]), np.arange(len(highest))
    first, last = present.argmax(axis=1), -1 - present[:, ::-1].argmax(axis=1)
    columns = {"peak": peak, "peak_lower": lower, "peak_upper": upper, "peak_date": ahead.dates[peak_times]}
    columns |= {"needed": needed, "capacity": ahead.capacity[series, first]}
    return pl.DataFrame(columns | {"capacity_at_end": ahead.capacity[series, last]}, nan_to_null=True)


def _risks(dates: Dates, excess: Draws, worst: Draws, step: int) -> pl.DataFrame:
    """From the patients over capacity on each date, and the `worst` of that up to each date.

    `first_date_over` is the median date of first passing capacity, among the draws that do.
    `bed_days_short` is the mean of Σ max(value − capacity, 0) · step, and its upper end the 95% quantile.
    With `extra_needed` more beds on every date, 90% of the draws would stay within capacity.
    """
    has_been_over = worst > 0
    chance, first_date = has_been_over[:, -1].mean(axis=1), dates[_median_time(has_been_over)]
    bed_days = step * excess.sum(axis=1, dtype=np.float64)
    return pl.DataFrame(
        {
            "chance_over_capacity": chance,
            "first_date_over": np.where(chance >= _LEAST_CHANCE, first_date, np.datetime64("NaT", "D")),
            "bed_days_short": bed_days.mean(axis=1),
            "bed_days_short_upper": draw_quantiles(bed_days, [0.95])[:, 0],
            "extra_needed": draw_quantiles(worst[:, -1], [SURE])[:, 0],
        }
    )


def _actions(ahead: _Ahead, worst: Draws, limits: Limits, labels: pl.DataFrame) -> pl.DataFrame:
    """The chance of passing capacity, and the beds to add, up to each deadline that the forecast reaches."""
    calendar = limits.capacities.dates
    days = (ahead.dates - calendar[0]) // DAY
    horizon = int((calendar[-1] - calendar[0]) // DAY)
    deadlines: Sequence[int] = [*(day for day in ACTION_DAYS if days[0] <= day < horizon), horizon]
    last_times = days.searchsorted(deadlines, side="right") - 1
    series, deadline = np.nonzero(np.isfinite(ahead.capacity).cumsum(axis=1)[:, last_times] > 0)
    by_deadline = worst[series, last_times[deadline]]
    return labels[series].with_columns(
        within_days=np.array(deadlines)[deadline],
        chance_over_capacity=(by_deadline > 0).mean(axis=1),
        extra_needed=draw_quantiles(by_deadline, [SURE])[:, 0],
    )
