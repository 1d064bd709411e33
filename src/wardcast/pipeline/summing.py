"""A forecast's totals: their histories and their paths, each the sum of those of its parts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from wardcast.data.arrays import Floats, Ints
from wardcast.data.history import History
from wardcast.errors import InputError
from wardcast.numerics.gaps import bridged
from wardcast.pipeline.aligned import aligned
from wardcast.pipeline.paths import DAY, DRAWS, Dates, Draws, Margins, Paths, are_counts

_WEEKS = 156  # of a total's history, so that its forecast can see earlier winters
_SUMMED_COVARIATES = ("cases", "admissions")  # those that add up, and that R_eff may come from


@dataclass(frozen=True)
class Sums:
    """Totals that grow as chunks of paths are added. Each is forecast on the dates on which all parts are."""

    keys: list[tuple[str, ...]]
    of_series: Ints  # the total that each series is part of
    dates: Dates
    values: Draws  # (totals, draws, dates)

    @classmethod
    def of(cls, own: Sequence[tuple[str, ...]], margins: Margins) -> Self:
        """`own` is the key of each series' total."""
        rows = {key: row for row, key in enumerate(sorted(set(own)))}
        of_series = np.array([rows[key] for key in own])
        lacking = np.zeros((len(rows), len(margins.dates)))
        np.add.at(lacking, of_series, np.isnan(margins.quantiles[..., 0]))
        if lacking.all(axis=1).any():
            raise InputError(
                "--total cannot add weeks that end on different weekdays. Select series with --where."
            )
        used = (lacking == 0).any(axis=0)
        zeros = np.where(lacking[:, None, used], np.nan, np.zeros((DRAWS, 1))).astype(np.float32)
        return cls(list(rows), of_series, margins.dates[used], zeros)

    def add(self, chunk: Paths, series: slice) -> None:
        _, own, theirs = np.intersect1d(self.dates, chunk.dates, return_indices=True)
        for row in np.unique(totals := self.of_series[series]):
            self.values[row][:, own] += chunk.values[totals == row].sum(axis=0)[:, theirs]

    @property
    def paths(self) -> Paths:
        return Paths(self.keys, self.dates, self.values)

    def histories(self, margins: Margins) -> list[History]:
        """From when all parts have begun to the eve of the forecast. A part that lags adds its median."""
        found, step = [], margins.series[0].step
        medians = margins.quantiles[..., int(np.abs(margins.levels - 0.5).argmin())]
        for row, key in enumerate(self.keys):
            members = np.flatnonzero(self.of_series == row)
            parts = [margins.series[member] for member in members.tolist()]
            end = self.dates[np.isfinite(self.values[row, 0]).argmax()] - step * DAY
            values = aligned(parts, [part.values for part in parts], _WEEKS, end.item())
            ago = (end - margins.dates).astype(np.int64) // step
            past = (ago >= 0) & (ago < values.shape[1])
            values[:, -1 - ago[past]] = np.fmax(values[:, -1 - ago[past]], medians[members][:, past])
            start = int(np.isfinite(values).argmax(axis=1).max())
            covariates = {
                name: _sum(aligned(parts, [p.covariates[name] for p in parts], _WEEKS, end.item()))[start:]
                for name in _SUMMED_COVARIATES
                if all(name in part.covariates for part in parts)
            }
            covariates = {name: own for name, own in covariates.items() if np.isfinite(own).any()}
            summed = bridged(values).clip(0).sum(axis=0)[start:]
            summed = summed.round() if are_counts(parts).all() else summed
            people = sum(part.population or np.nan for part in parts)
            population, first = people if people > 0 else None, parts[0]
            found.append(
                History(summed, end.item(), step, key, first.kind, population, covariates, first.holidays)
            )
        return found

    def capacities(self, of_parts: Floats, dates: Dates, own: Floats | None) -> Floats:
        """Shaped (totals, dates): a total's `own`, or else the sum of its parts' on these `dates`."""
        sums = np.zeros((len(self.keys), len(self.dates)))
        np.add.at(sums, self.of_series, of_parts[:, dates.searchsorted(self.dates)])
        return sums if own is None else np.where(np.isnan(own), sums, own)


def _sum(table: Floats) -> Floats:
    """Over the rows, with their gaps bridged; NaN where most of them have one."""
    return np.where(np.isfinite(table).mean(axis=0) > 0.5, bridged(table).sum(axis=0), np.nan)


def history_rows(series: Sequence[History], keys: Sequence[str]) -> pl.DataFrame:
    """The keys, `date` and `value`."""
    return pl.concat(
        pl.DataFrame(
            {
                **dict(zip(keys, history.key, strict=True)),
                "date": np.datetime64(history.end) - history.step * DAY * np.arange(len(history))[::-1],
                "value": history.values,
            }
        )
        for history in series
    )
