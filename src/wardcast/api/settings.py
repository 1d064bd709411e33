"""What the public functions share: checking their options, and recording what happened."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import wraps
from pathlib import Path
from typing import Literal, ParamSpec, TypeVar

import polars as pl

from wardcast import limits
from wardcast.api.result import Result, Run
from wardcast.data.aliases import place_named
from wardcast.data.arrays import Floats
from wardcast.data.findings import Finding
from wardcast.data.forecasts import HUB_LEVELS, check_levels
from wardcast.data.holidays import check_country
from wardcast.data.panel import Panel, series_label
from wardcast.errors import InputError, unknown
from wardcast.forecasters.interface import AnyModel
from wardcast.forecasters.registry import ModelLike, resolve
from wardcast.options.declaration import several
from wardcast.options.table import COMMANDS
from wardcast.pipeline.settings import ForecastSettings
from wardcast.reading.origins import parse_date
from wardcast.runs.digest import digest

Intervals = Literal["predictive", "paper"]
Models = ModelLike | Sequence[ModelLike]
Takes = ParamSpec("Takes")
Gives = TypeVar("Gives", bound=Result)

_MOST_NOTES = 12  # of each kind; notes.csv has them all


def declared(command: str) -> Callable[[Callable[Takes, Gives]], Callable[Takes, Gives]]:
    """Tie a public function to the table of options: check its keywords, and record them all in run.json.

    What the function itself puts in its run's options stands, such as the date that `as_of=None` came to.
    """
    options = COMMANDS[command].keywords

    def decorate(function: Callable[Takes, Gives]) -> Callable[Takes, Gives]:
        @wraps(function)
        def call(*arguments: Takes.args, **keywords: Takes.kwargs) -> Gives:
            values = {option.name: keywords.get(option.name, option.default) for option in options}
            for option in options:
                option.check(values[option.name])
            result = function(*arguments, **keywords)
            recorded = {
                option.name: _plain(values[option.name], is_file=option.type.word is Path)
                for option in options
                if option.recorded and option.name not in result.run.options
            }
            return replace(result, run=replace(result.run, options={**result.run.options, **recorded}))

        return call

    return decorate


def _plain(value: object, is_file: bool = False) -> object:
    """An option's value as run.json holds it: a file by its name, and an object by its type."""
    if isinstance(value, Path) or (is_file and isinstance(value, str)):
        return Path(value).name
    if value is None or isinstance(value, str | int | float | date):
        return value
    if hasattr(value, "columns"):
        return "a data frame"
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else f"a {type(value).__name__}"


def default_horizon(step: float) -> int:
    """Two weeks of days, or the four weeks that hubs ask for."""
    return 14 if step < 7 else 4


def check_horizon(horizon: int | None) -> None:
    if horizon is not None and horizon < 1:
        raise InputError(
            f"--horizon is {horizon}. Pass 1 or more; for the days up to the origin, use nowcast."
        )
    limits.HORIZON.check(horizon or 0, "--horizon")


def choose_horizons(horizon: int | None, panel: Panel) -> tuple[int, ...]:
    check_horizon(horizon)
    return tuple(range(1, (horizon or default_horizon(panel.step)) + 1))


def choose_levels(quantiles: Iterable[float] | None) -> Floats:
    return check_levels(HUB_LEVELS if quantiles is None else quantiles)


def choose_holidays(country: str | None) -> str | None:
    return None if country is None else check_country(country)


def choose_models(models: Models, panel: Panel) -> tuple[AnyModel, ...]:
    listed = [models] if isinstance(models, str) or not isinstance(models, Sequence) else models
    resolved = tuple(map(resolve, listed))
    if not resolved:
        raise InputError("No model was given. Leave the option out for auto, or name one.")
    if twice := [name for name, n in Counter(model.name for model in resolved).items() if n > 1]:
        raise InputError(f'Two models are named "{twice[0]}". Give each once, under a name of its own.')
    for model in resolved:
        if absent := [name for name in model.needs if name not in panel.covariates]:
            raise InputError(
                f"{model.name} needs a column of {absent[0]} data. Name it with --{absent[0]}-col, "
                "or choose another model."
            )
    return resolved


def believed_reports(reports: str | Sequence[str], panel: Panel) -> tuple[tuple[str, date], ...]:
    """The place and date of each. A place may be named by its code. With one place, the date is enough."""
    believed = []
    for place, _, day in (report.rpartition("@") for report in several(reports)):
        places = list(map(series_label, panel.series))
        if (place := place_named(panel, place.strip()) or places[0] * (len(places) == 1)) not in places:
            raise InputError(
                f"--believe takes a place and a date, as PLACE@DATE. {unknown('place', place, places)}"
            )
        believed.append((place, parse_date(day, "--believe")))
    return tuple(believed)


def record(
    command: str,
    panel: Panel,
    settings: ForecastSettings,
    options: Mapping[str, object],
    notes: pl.DataFrame,
    findings: Sequence[Finding],
) -> Run:
    """The run's record. `notes` has a row for each forecast that fell back or has a note."""
    # What the options came to. `declared` adds every other option as it was given.
    planned = {
        "models": [model.name for model in settings.models],
        "horizon": max(settings.horizons),
        "quantiles": settings.levels.tolist(),
        "intervals": "predictive" if settings.predictive else "paper",
        "pooling": settings.pooling,
        "nowcast": settings.nowcast,
        "window": settings.window,
        "max_delay": settings.max_delay,
        "screening": settings.screening,
        "holidays": settings.holidays,
    }
    return Run(
        command,
        {**panel.source, **planned, **options},
        settings.seed,
        digest(panel.rows),
        panel.repairs,
        count_notes(
            notes, panel.keys, "fallback", "{model} fell back to the moving average ({where}): {text}."
        ),
        count_notes(notes, panel.keys, "note", "{model} ({where}): {text}."),
    ).with_findings(findings)


def count_notes(notes: pl.DataFrame, keys: Sequence[str], kind: str, form: str) -> tuple[str, ...]:
    """A sentence for each distinct note, the most frequent first."""
    groups = (
        notes.filter(pl.col("kind") == kind)
        .group_by("model_id", "text", maintain_order=True)
        .agg(_series=pl.struct(keys).unique(maintain_order=True), _count=pl.len())
        .sort("_count", descending=True, maintain_order=True)
    )
    sentences = []
    for model, text, series, count in groups.head(_MOST_NOTES).iter_rows():
        named = ", ".join(series_label(list(key.values())) for key in series[:3])
        where = named if len(series) <= 3 else f"{len(series):,} series, such as {named}"
        where += f"; {count:,} forecasts" if count > len(series) else ""
        sentences.append(form.format(model=model or "Data", where=where, text=text.rstrip(".")))
    if rest := groups["_count"][_MOST_NOTES:].sum():
        sentences.append(f"Another {rest:,} {kind}s are listed in notes.csv.")
    return tuple(sentences)
