"""What a model task asks for one target: its series, its dates and its output types."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import polars as pl

from wardcast.data.findings import Finding, Key
from wardcast.data.panel import Panel, series_label
from wardcast.errors import InputError
from wardcast.hub.cutoff import Cutoff
from wardcast.hub.definitions import Definition
from wardcast.hub.horizons import target_dates
from wardcast.hub.rounds import ModelTask, Output, Round, Target
from wardcast.hub.seasons import season_of, week_names
from wardcast.hub.series import Task, name_series
from wardcast.wording import listed


@dataclass(frozen=True)
class Options:
    """What the user asked for, as in `wardcast.submit`."""

    model_id: str
    target: str | None
    skip_targets: Collection[str]
    output_types: Collection[str]
    definitions: Mapping[str, Definition]
    as_of: date | None
    offset: int | None


@dataclass(frozen=True)
class Request:
    """One target in one model task."""

    model_task: ModelTask
    target: Target
    outputs: Mapping[str, Output]
    series: Mapping[Key, Task]
    horizons: Mapping[str, date]  # the date of each; empty for a season's peak
    inputs: list[date]  # the dates of the measured target on which it depends, in order
    definition: Definition | None = None  # None for the measured target itself


@dataclass(frozen=True)
class Measured:
    """A target that the data holds, with the requests that its forecast answers."""

    target: Target
    panel: Panel  # as known at the cutoff, in the hub's steps
    cutoff: Cutoff
    horizons: Mapping[str, date]
    offset: int
    requests: tuple[Request, ...]
    notes: tuple[str, ...]  # what data is used, and the horizons' dates
    teams: Sequence[pl.DataFrame]  # other models' recent rows for the target
    findings: tuple[Finding, ...]

    @property
    def dates(self) -> list[date]:
        return sorted(
            {*self.horizons.values(), *(day for request in self.requests for day in request.inputs)}
        )


def direct_request(
    round: Round,
    model_task: ModelTask,
    target: Target,
    panel: Panel,
    offset: int,
    options: Options,
    notes: list[str],
) -> Request | None:
    defined = target.name in options.definitions and options.definitions[target.name].of == target.name
    for name, output in model_task.categorical_outputs.items():
        if output.required and not defined and name not in model_task.numeric_outputs:
            raise InputError(
                f'"{target.name}" requires {name} output. Define its categories in --definitions.'
            )
    horizons = target_dates(round, model_task, panel.step, offset)
    series = name_series(round, model_task, target, panel, notes)
    request = Request(model_task, target, model_task.numeric_outputs, series, horizons, [*horizons.values()])
    return request if series else None


def derived_request(
    round: Round,
    model_task: ModelTask,
    target: Target,
    panel: Panel,
    a_target_date: date,
    offset: int,
    options: Options,
    notes: list[str],
) -> Request:
    definition, step = options.definitions[target.name], panel.step
    outputs = model_task.categorical_outputs if definition.categorical else model_task.numeric_outputs
    if not outputs:
        raise InputError(f'The hub takes no output type that suits the kind "{definition.kind}".')
    horizons: dict[str, date] = {}
    if definition.seasonal:
        inputs = season_of(round, definition, options.definitions, step, notes)
        if any((day - a_target_date).days % step for day in inputs):
            raise InputError(
                f"Its season's dates must be {a_target_date:%A}s. Give `season` in --definitions."
            )
        if definition.categorical:
            definition = replace(definition, categories=week_names(inputs, next(iter(outputs.values()))))
    else:
        horizons = target_dates(round, model_task, step, offset)
        if definition.categorical:
            horizons = {name: day for name, day in horizons.items() if definition.thresholds_at(name)}
            _check_categories(definition, outputs, horizons)
        inputs = list(horizons.values())
        if definition.kind == "change" and round.origin:
            inputs = [round.origin + timedelta(offset + step * definition.baseline_horizon), *inputs]
    series = name_series(round, model_task, target, panel, notes)
    if definition.per:
        sized = panel.rows.drop_nulls("population") if "population" in panel.rows else panel.rows.clear()
        sized_keys = set(sized.select(panel.keys).unique().rows())
        if lacking := [series_label(key) for key in series if key not in sized_keys]:
            series = {key: task for key, task in series.items() if key in sized_keys}
            cause = f"{listed(lacking)}, for want of a population. Name it with --population-col."
            notes.append(f'"{target.name}" was left out for {cause}')
    return Request(model_task, target, outputs, series, horizons, inputs, definition)


def _check_categories(
    definition: Definition, outputs: Mapping[str, Output], horizons: Collection[str]
) -> None:
    if not horizons:
        raise InputError(f"None of its horizons has thresholds in {definition.source}.")
    for output in outputs.values():
        if not set(output.ids.required) <= set(definition.categories) <= set(output.ids.allowed):
            raise InputError(
                f"The hub's categories are {listed(output.ids.allowed)}, unlike those in "
                f"{definition.source}. Define them in --definitions."
            )
