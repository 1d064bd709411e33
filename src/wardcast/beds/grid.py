"""Every place's measures, as reported and as forecast, side by side on one calendar."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Self

import numpy as np

from wardcast.beds.measures import CENSUSES
from wardcast.beds.stays import YEAR_WEEKS
from wardcast.data.arrays import Bools, Floats
from wardcast.data.findings import Key
from wardcast.data.history import History
from wardcast.errors import InputError
from wardcast.pipeline.paths import DAY, Dates, Margins


@dataclass(frozen=True)
class Grid:
    """`values` run for a year, and then over the forecasts' `dates`."""

    places: list[Key]
    measures: list[str]  # the censuses from large to small, then admissions
    dates: Dates  # from the first that some series has not reported
    step: int
    levels: Floats
    values: Floats  # (places, measures, time), as assessed; NaN where not known
    quantiles: Floats  # (places, measures, dates, levels); NaN where there is no forecast
    series: list[History]  # for each place and then each measure, with the measure as the last key

    @classmethod
    def of(cls, margins: Margins, with_beds: bool) -> Self:
        """The last key of each series is its measure. `with_beds` keeps a row for beds, reported or not."""
        present = {history.key[-1] for history in margins.series} | ({"beds"} if with_beds else set())
        measures = [measure for measure in (*CENSUSES, "admissions") if measure in present]
        places = sorted({history.key[:-1] for history in margins.series})
        dates, step = margins.dates, margins.series[0].step
        if any(history.step != step for history in margins.series) or (np.diff(dates) != step * DAY).any():
            raise InputError(
                "The series are not all daily, nor all weekly and dated on the same weekday, so they cannot "
                "be added up. Pass --step week, or select places with --where."
            )
        end = dates[-1].item()
        values = np.full((len(places), len(measures), YEAR_WEEKS * 7 // step + len(dates)), np.nan)
        quantiles = np.full((*values.shape[:2], *margins.quantiles.shape[1:]), np.nan)
        series = [History(np.empty(0), end, step, (*place, m)) for place in places for m in measures]
        row_of = {place: row for row, place in enumerate(places)}
        for history, forecast in zip(margins.series, margins.quantiles, strict=True):
            row, at = row_of[history.key[:-1]], measures.index(history.key[-1])
            stop = values.shape[2] - (end - history.end).days // step
            count = min(stop, len(history))
            values[row, at, stop - count : stop] = history.values[-count:]
            quantiles[row, at], series[row * len(measures) + at] = forecast, history
        return cls(places, measures, dates, step, margins.levels, values, quantiles, series)

    def part(self, places: slice) -> Self:
        series = self.series[places.start * len(self.measures) : places.stop * len(self.measures)]
        values, quantiles = self.values[places], self.quantiles[places]
        return replace(self, places=self.places[places], values=values, quantiles=quantiles, series=series)

    @property
    def is_forecast(self) -> Bools:
        """Shaped (places, measures, dates)."""
        return np.asarray(np.isfinite(self.quantiles[..., 0]))

    def has(self, measure: str) -> Bools:
        """Whether each place has a forecast of it."""
        if measure not in self.measures:
            return np.zeros(len(self.places), bool)
        return np.asarray(self.is_forecast[:, self.measures.index(measure)].any(axis=1))

    def reported(self, measure: str) -> Floats:
        return self.values[:, self.measures.index(measure)]

    def central(self, measure: str) -> Floats:
        """The forecasts' interquartile means, shaped (places, dates): unlike medians, small ones add up."""
        inner = (self.levels >= 0.25) & (self.levels <= 0.75)
        return np.asarray(self.quantiles[:, self.measures.index(measure)][..., inner].mean(axis=2))

    def date_at(self, time: int) -> date:
        """The date of `values[..., time]`."""
        last: date = self.dates[-1].item()
        return last - timedelta(self.step * (self.values.shape[2] - 1 - time))
