"""One origin's results as tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from wardcast.assessment.assess import Assessment
from wardcast.data.arrays import Floats, Ints
from wardcast.data.findings import Key
from wardcast.data.forecasts import quantile_rows
from wardcast.data.history import History
from wardcast.data.panel import sort_rows
from wardcast.forecasters.interface import Prediction
from wardcast.pipeline.paths import DAY, Dates
from wardcast.runs.executor import Tables

Schema = Mapping[str, type[pl.DataType]]

_NOTES: Schema = {"kind": pl.String, "text": pl.String}
_PARAMETERS: Schema = {"parameter": pl.String, "estimate": pl.Float64, "std_error": pl.Float64}
_SUSPECTS: Schema = {
    "suspect_column": pl.String,
    "date": pl.Date,
    **dict.fromkeys(("value", "expected_value", "used_value"), pl.Float64),
    "suspected_flaw": pl.String,
    "chance_real": pl.Float64,
}


@dataclass(frozen=True)
class Layout:
    """Makes tables that start with `model_id`, the keys and `reference_date`.

    `forecasts`, `parameters` and `notes` are the models'; a note's `kind` is `note` or `fallback`, and one
    without a model holds for all. `suspects`, which has no `model_id`, and `nowcasts` are the assessment's.
    `if_real` holds the forecasts that believe suspect reports, and `past_errors` the models' hindcast errors.
    """

    keys: tuple[str, ...]
    origin: date

    def assessed(self, assessments: Sequence[Assessment], levels: Floats) -> Tables:
        suspects = [(a.reported.key, *suspect) for a in assessments for suspect in a.suspects]
        tables = self.notes([(a.reported.key, text) for a in assessments for text in a.notes])
        rows = self._rows(None, suspects, _SUSPECTS)[:, 1:]
        tables["suspects"] = rows.fill_nan(None) if suspects else rows
        if nowcasts := [a.nowcast for a in assessments if a.nowcast and len(a.nowcast.quantiles)]:
            quantiles = [nowcast.at(levels) for nowcast in nowcasts]
            steps = [np.arange(1 - len(own), 1) for own in quantiles]
            rows = self.quantiles("nowcast", [n.history for n in nowcasts], steps, quantiles, levels)
            tables["nowcasts"] = rows.drop_nans("value")
        return tables

    def predicted(
        self,
        model: str,
        series: Sequence[History],
        steps: Sequence[Ints],
        predictions: Sequence[Prediction],
        levels: Floats,
    ) -> Tables:
        pairs = [(history.key, prediction) for history, prediction in zip(series, predictions, strict=True)]
        estimates = [(key, name, *estimate) for key, p in pairs for name, estimate in p.parameters.items()]
        notes = [(key, "note", text) for key, p in pairs for text in p.notes]
        notes += [(key, "fallback", p.fallback) for key, p in pairs if p.fallback]
        return {
            "forecasts": self.quantiles(model, series, steps, [p.quantiles for p in predictions], levels),
            "parameters": self._rows(model, estimates, _PARAMETERS),
            "notes": self._rows(model, notes, _NOTES),
        }

    def past_errors(self, model: str, series: Sequence[History], predictions: Sequence[Prediction]) -> Tables:
        errors = {
            h.key: p.past_errors
            for h, p in zip(series, predictions, strict=True)
            if p.past_errors is not None
        }
        column = pl.Series("past_errors", list(errors.values()), pl.List(pl.Float64))
        return {"past_errors": self.labels(model, list(errors)).with_columns(column)} if errors else {}

    def notes(self, notes: Sequence[tuple[Key, str]]) -> Tables:
        """Notes on series that hold for every model."""
        return (
            {"notes": self._rows(None, [(key, "note", text) for key, text in notes], _NOTES)} if notes else {}
        )

    def quantiles(
        self,
        model: str,
        series: Sequence[History],
        steps: Sequence[Ints],
        quantiles: Sequence[Floats],
        levels: Floats,
    ) -> pl.DataFrame:
        """Rows of a Forecasts table. `steps` count from each series' last value."""
        step, owner = series[0].step, np.repeat(np.arange(len(series)), [len(own) for own in steps])
        targets = (
            np.array([h.end for h in series], "datetime64[D]")[owner] + np.concatenate(steps) * step * DAY
        )
        tasks = self.tasks(
            model, [history.key for history in series], owner, targets.astype("datetime64[D]"), step
        )
        return quantile_rows(tasks, levels, np.concatenate(quantiles))

    def tasks(self, model: str, keys: Sequence[Key], series: Ints, dates: Dates, step: int) -> pl.DataFrame:
        """A row for each of the `dates`. `series` says which of the `keys` it is for."""
        days_ahead = dates.astype(np.int64) - np.datetime64(self.origin).astype(np.int64)
        return self.labels(model, keys)[series].hstack(
            [pl.Series("horizon", -(-days_ahead // step)), pl.Series("target_end_date", dates)]
        )

    def labels(self, model: str | None, keys: Sequence[Key]) -> pl.DataFrame:
        # Constructors cost a quarter of what expressions do, which counts where origins are many and small.
        texts = {"model_id": [model] * len(keys)}
        texts |= {name: [key[i] for key in keys] for i, name in enumerate(self.keys)}
        origins = pl.Series("reference_date", np.full(len(keys), self.origin, "datetime64[D]"))
        return pl.DataFrame([*(pl.Series(name, own, pl.String) for name, own in texts.items()), origins])

    def _rows(
        self, model: str | None, rows: Sequence[tuple[Key, *tuple[object, ...]]], schema: Schema
    ) -> pl.DataFrame:
        cells = pl.DataFrame([row[1:] for row in rows], schema, orient="row")
        return self.labels(model, [row[0] for row in rows]).hstack(cells)


def in_order(tables: Tables, keys: Sequence[str]) -> Tables:
    """Sorted by model, series and origin, so that the order does not show how the work was cut."""
    order = ["model_id", *keys, "reference_date"]
    return {
        name: sort_rows(table, [column for column in order if column in table.columns])
        for name, table in tables.items()
    }
