"""A round and its model tasks, in the terms of tasks.json. Values are text, as hubs compare them."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Literal

import polars as pl

from wardcast.data.forecasts import DATE_COLUMNS, TARGET_DATE_COLUMNS

Values = tuple[str | None, ...]
Unit = Literal["count", "rate", "proportion", "percent"]

OFF_SEASON_DAYS = 120  # a round that is further than this from a season is not one of its rounds
_UNIT_WORDS: dict[Unit, str] = {
    "percent": r"percent|%|\bpct\b",
    "proportion": "proportion|fraction",
    "rate": r"\brates?\b|\bper\W*\d|\bper capita|/\s*10",
}


@dataclass(frozen=True)
class Choices:
    """The values that a column must hold, and all that it may hold. None stands for an empty cell."""

    required: Values
    allowed: Values


@dataclass(frozen=True)
class Samples:
    integer_ids: bool
    longest_id: int | None
    least: int
    most: int
    compound: tuple[str, ...] | None  # one draw keeps these columns fixed, and spans all the others


@dataclass(frozen=True)
class Output:
    required: bool
    ids: Choices
    integer: bool
    minimum: float
    maximum: float
    samples: Samples | None

    @property
    def numbered(self) -> bool:
        return not pl.Series(self.ids.allowed, dtype=pl.String).cast(pl.Float64, strict=False).has_nulls()


@dataclass(frozen=True)
class Target:
    id: str
    keys: Mapping[str, str]
    units: str
    ordered: bool
    step: int | None  # days in a unit of `horizon`; None where the target is not some days or weeks ahead

    @property
    def name(self) -> str:
        """As it stands in submissions, which is not always its `target_id`."""
        return next(iter(self.keys.values())) if len(self.keys) == 1 else self.id

    @property
    def unit(self) -> Unit:
        """What `target_units`, which is free text, amounts to."""
        return next(
            (unit for unit, words in _UNIT_WORDS.items() if re.search(words, self.units.lower())), "count"
        )

    @property
    def maximum(self) -> float:
        return {"proportion": 1, "percent": 100}.get(self.unit, math.inf)

    @property
    def matches(self) -> pl.Expr:
        """Whether a row of a submission is for this target."""
        return pl.all_horizontal(True, *(pl.col(key).eq_missing(value) for key, value in self.keys.items()))


@dataclass(frozen=True)
class ModelTask:
    """One of a round's `model_tasks`: task columns that combine freely, and the outputs wanted for them."""

    columns: Mapping[str, Choices]
    outputs: Mapping[str, Output]
    targets: tuple[Target, ...]

    @property
    def target_names(self) -> list[str]:
        return [target.name for target in self.targets]

    @property
    def matches(self) -> pl.Expr:
        """Whether a row of a submission is for one of these tasks."""
        return pl.all_horizontal(among(name, choices.allowed) for name, choices in self.columns.items())

    @property
    def numeric_outputs(self) -> dict[str, Output]:
        """The output types that describe a number, and so need no definition."""
        return {
            name: output
            for name, output in self.outputs.items()
            if name in ("mean", "median")
            or output.samples
            or (name in ("quantile", "cdf") and output.numbered)
        }

    @property
    def categorical_outputs(self) -> dict[str, Output]:
        """The output types whose ids mean what the hub's prose says."""
        return {n: o for n, o in self.outputs.items() if n == "pmf" or (n == "cdf" and not o.numbered)}


@dataclass(frozen=True)
class Round:
    id: str
    column: str | None  # the task column that holds the round's id
    model_tasks: tuple[ModelTask, ...]
    derived: tuple[str, ...]  # columns that follow from others, and so do not combine freely
    formats: tuple[str, ...]
    origin: date | None  # what horizons count from
    opens: date
    closes: date
    last_data_date: date | None

    @property
    def columns(self) -> list[str]:
        return list(self.model_tasks[0].columns)

    @property
    def day(self) -> date:
        """The date that places the round in a season."""
        return self.origin or self.closes

    @property
    def targets(self) -> dict[str, Target]:
        return {target.name: target for model_task in self.model_tasks for target in model_task.targets}

    @property
    def series_values(self) -> dict[str, set[str | None]]:
        """The columns that tell series apart, and not dates, each with all the values that it may hold."""
        return {
            name: {value for task in self.model_tasks for value in task.columns[name].allowed}
            for name in self.columns
            if name not in ("horizon", self.column, *DATE_COLUMNS)
        }

    def target_name(self, name_or_id: str) -> str:
        names = {target.id: name for name, target in self.targets.items()}
        return name_or_id if name_or_id in self.targets else names.get(name_or_id, name_or_id)

    @property
    def horizon_column(self) -> str:
        """The column that tells a series' forecasts apart."""
        return "horizon" if "horizon" in self.columns else self.target_date_column or "horizon"

    @property
    def target_date_column(self) -> str | None:
        return next((name for name in TARGET_DATE_COLUMNS if name in self.columns), None)


def among(column: str, values: Iterable[str | None]) -> pl.Expr:
    return pl.col(column).is_in(pl.Series(list(values), dtype=pl.String).implode(), nulls_equal=True)


def iso_date(text: str | None) -> date | None:
    try:
        return date.fromisoformat(text) if text and re.fullmatch(r"[12]\d{3}-\d\d-\d\d", text) else None
    except ValueError:
        return None
