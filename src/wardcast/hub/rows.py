"""Turning a target's distribution into the rows of a submission, as text apart from `value`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from wardcast import limits
from wardcast.data.arrays import Bools, Floats
from wardcast.data.forecasts import HUB_LEVELS, check_levels, long_rows
from wardcast.data.panel import series_label
from wardcast.hub import derived
from wardcast.hub.distribution import Distribution, at_levels
from wardcast.hub.request import Measured, Request
from wardcast.hub.rounds import Output, Round
from wardcast.numerics.mixtures import probability_below
from wardcast.runs.digest import rng_for
from wardcast.wording import listed

_TAILS = (0.001, 0.999)  # so that samples and means are not cut off at the hub's outermost levels
_DRAWS = 2000  # for derived targets: a probability is then right to about one point
_USUAL_SAMPLES = 100  # what most hubs ask for; given wherever the hub allows a range
_MEAN_LEVELS = (np.arange(1000) + 0.5) / 1000  # a mean is the integral of the quantile function
_SAMPLE_DIGITS = 6  # all that single precision holds


def levels_needed(measured: Measured) -> Floats:
    outputs = (request.outputs.get("quantile") for request in measured.requests)
    asked = [float(level) for output in outputs if output for level in output.ids.allowed if level]
    return check_levels(HUB_LEVELS, _TAILS, [level for level in asked if 0 < level < 1])


def target_rows(
    round: Round,
    measured: Measured,
    distribution: Distribution,
    others: pl.DataFrame,
    seed: int,
    notes: list[str],
) -> Iterator[pl.DataFrame]:
    """The rows of each request. A sample's id is still the number of its draw, from 0.

    `others` holds the file's rows for other targets, which may settle the horizons of these.
    """
    forecast = {history.key for history in distribution.series}
    if silent := {key for request in measured.requests for key in request.series} - forecast:
        names = listed([series_label(key) for key in sorted(silent)])
        notes.append(f'Series of "{measured.target.name}" with no recent data were left out: {names}.')
    counts = 2 * sum(history.is_count for history in distribution.series) > len(distribution.series)
    for request in measured.requests:
        if keys := [key for key in request.series if key in forecast]:
            answer = _Answer(round, request, distribution.select(keys, request.inputs), counts, seed)
            yield from answer.rows(others.filter(request.model_task.matches), notes)


@dataclass(frozen=True)
class _Answer:
    """One request, with the distribution on the dates that it depends on."""

    round: Round
    request: Request
    distribution: Distribution
    counts: bool
    seed: int

    def rows(self, others: pl.DataFrame, notes: list[str]) -> Iterator[pl.DataFrame]:
        tasks = self._tasks()
        for name, output in self.request.outputs.items():
            given = self._given(output, others.filter(output_type=name), notes)
            ids, values = self._values(name, output)
            rows = long_rows(tasks.filter(given.ravel()), name, ids, values[given])
            yield self._tidied(rows, name, output, notes)

    def _tasks(self) -> pl.DataFrame:
        """The hub's task columns, for each series and then each horizon."""
        round, request = self.round, self.request
        usual = {name: choices.allowed[0] for name, choices in request.model_task.columns.items()}
        times = [
            {round.target_date_column or "": str(day), round.horizon_column: name}
            for name, day in request.horizons.items()
        ]
        tasks = [
            {**usual, **request.series[history.key], **time}
            for history in self.distribution.series
            for time in times or [{}]
        ]
        return pl.DataFrame(
            {n: pl.Series([task[n] for task in tasks], dtype=pl.String) for n in round.columns}
        )

    def _given(self, output: Output, others: pl.DataFrame, notes: list[str]) -> Bools:
        """Shaped (series, horizons). What is reported, with no nowcast, is given only where it must be.

        A draw spans the same horizons in every series, and a horizon that is given at all must be given for
        every required series. There, the model task's other targets decide, or else most series.
        """
        horizons, column = list(self.request.horizons), self.round.horizon_column
        if not horizons:
            return np.ones((len(self.distribution.series), 1), bool)
        own, columns = slice(-len(horizons), None), self.request.model_task.columns
        nowcast = np.asarray(self.distribution.is_nowcast[:, own].any(axis=0))
        estimated = self.distribution.is_forecast[:, own] | nowcast
        given: Bools = estimated | [name in columns[column].required for name in horizons]
        if output.samples or any(
            c.required and len(c.allowed) > 1 for n, c in columns.items() if n != column
        ):
            settled = set(others[column])
            given[:] = [name in settled for name in horizons] if settled else given.mean(axis=0) >= 0.5
        for i, (name, day) in enumerate(self.request.horizons.items()):
            if nowcast[i] and given[:, i].any():
                notes.append(f"The data covers {column} {name}, so it is the nowcast of {day}.")
            elif (given & ~estimated)[:, i].any():
                notes.append(
                    f"For {column} {name}, what is reported for {day} is given as certain, "
                    "unless it is suspect."
                )
            elif not given[:, i].all():
                which = "where" if given[:, i].any() else "since"
                notes.append(
                    f"The optional {column} {name} was left out, {which} the data has {day} already."
                )
        return given

    def _values(self, output_type: str, output: Output) -> tuple[Sequence[str | None], Floats]:
        """The ids, and their values shaped (series, horizons, ids)."""
        definition, horizons = self.request.definition, list(self.request.horizons)
        if output.samples:
            count = min(max(output.samples.least, _USUAL_SAMPLES), output.samples.most)
            limits.ROWS.check(count * self.distribution.is_forecast.size, "The hub's samples")
            return list(map(str, range(count))), self._numbers(count)
        if definition and definition.categorical:
            pmf = derived.probabilities(definition, self._paths(_DRAWS), self._sizes(), horizons)
            return definition.categories, np.minimum(pmf.cumsum(axis=2), 1) if output_type == "cdf" else pmf
        return output.ids.allowed, self._summary(output_type, output.ids.allowed)

    def _sizes(self) -> Floats:
        return np.array([history.population or np.nan for history in self.distribution.series])

    def _paths(self, count: int) -> Floats:
        # Seeded by the measured target, so that the peak's week and size come from the same paths.
        measured = self.request.definition.of if self.request.definition else self.request.target.name
        rng = rng_for(self.seed, "paths", self.round.id, measured)
        paths = self.distribution.draw(count, rng).astype(float)
        return np.rint(paths) if self.counts else paths

    def _numbers(self, count: int) -> Floats:
        paths, definition = self._paths(count), self.request.definition
        return derived.numbers(definition, paths, self._sizes()) if definition else paths

    def _summary(self, output_type: str, ids: Sequence[str | None]) -> Floats:
        """A mean, median, quantiles or cdf, shaped (series, horizons, ids)."""
        levels, quantiles = self.distribution.levels, self.distribution.quantiles
        if self.request.definition:
            quantiles = np.moveaxis(np.quantile(self._numbers(_DRAWS), levels, axis=2), 0, 2)
        if output_type == "mean":
            return np.asarray(at_levels(levels, quantiles, _MEAN_LEVELS).mean(axis=2, keepdims=True))
        wanted = np.array([0.5] if output_type == "median" else ids, dtype=float)
        if output_type != "cdf":
            return at_levels(levels, quantiles, wanted.clip(levels[0], levels[-1]).round(10))
        flat = quantiles.reshape(-1, len(levels))
        values = probability_below(np.tile(wanted, (len(flat), 1)), flat, np.tile(levels, (len(flat), 1)))
        return values.reshape(*quantiles.shape[:2], -1)

    def _tidied(self, rows: pl.DataFrame, name: str, output: Output, notes: list[str]) -> pl.DataFrame:
        """Within the hub's range, and whole where people are counted."""
        if name in ("pmf", "cdf"):
            return rows
        least, most = output.minimum, min(output.maximum, self.request.target.maximum)
        if not rows["value"].is_between(least, most).all():
            notes.append(f"Some {name} values were cut to the target's range, {least:g} to {most:g}.")
        value = pl.col("value").clip(least, most)
        is_rate = self.request.definition and self.request.definition.per
        if output.integer or (self.counts and name != "mean" and not is_rate):
            notes.append("Counts were rounded to whole numbers.")
            value = value.round()
        elif name == "sample":
            value = value.round_sig_figs(_SAMPLE_DIGITS)
        return rows.with_columns(value + 0.0)  # which turns −0 into 0
