"""The unit of a target. Hubs name units freely, and one hub's "proportion" is a percentage."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import polars as pl

from wardcast.data.blocks import CATEGORICAL
from wardcast.data.findings import Finding
from wardcast.data.history import mostly_whole
from wardcast.data.panel import Panel
from wardcast.errors import InputError
from wardcast.hub.config import Config
from wardcast.hub.cutoff import deadline
from wardcast.hub.model_output import nearest_submissions
from wardcast.hub.observations import read_for_round
from wardcast.hub.rounds import Round, Target
from wardcast.hub.targets import mostly_within, split_by_target
from wardcast.reading.formats.folders import hub_series_files
from wardcast.wording import amount

_RECENT_DAYS = 35
_NAMES: dict[str, str] = {"proportion": "proportion", "percent": "percentage"}


def other_teams_rows(config: Config, round: Round, target: Target, model_id: str) -> list[pl.DataFrame]:
    """The numbers that a few other models gave for a target, in this round or the last few weeks' rounds."""
    files = nearest_submissions(
        config, round, lambda name, age: name.model_id != model_id and 0 <= age <= _RECENT_DAYS, target
    )
    numbers = (
        rows.filter(~pl.col("output_type").is_in(CATEGORICAL)).drop_nulls("value") for _, rows in files
    )
    return [rows for rows in numbers if len(rows)]


def in_hub_unit(
    config: Config, round: Round, target: Target, panel: Panel, teams: Sequence[pl.DataFrame]
) -> tuple[Target, Panel, list[Finding]]:
    """The target and its data in the unit that the hub really uses. Data that is too large for it is refused.

    `teams` holds other models' rows for the target.
    """
    values, declared, source = panel.table["value"], target.unit, ""
    if declared in _NAMES:
        unit, source = next(_signs(config, round, target, teams), (declared, ""))
        if not source and not mostly_within(values, target.maximum) and panel.source.get("unit") == "percent":
            unit = "percent"
        target = replace(target, units=unit)
    what = f'"{target.name}" is a {_NAMES.get(target.unit, target.unit)}'
    if not mostly_within(values, target.maximum):
        cure = "Check --value-col and --target."
        if target.unit == "proportion":
            cure = "If the data is in percent, divide it by 100."
            cure += " If the hub takes percentages, pass --unit percent instead." * (not source)
        raise InputError(
            f"{what}, at most {target.maximum:g}, going by {source or 'tasks.json'}, but the data averages "
            f"{amount(values.drop_nulls().to_numpy().mean())}. {cure}"
        )
    if (
        target.unit == "count"
    ):  # the reader's guess is for the whole file, and the hub says what each target is
        data_unit = None if mostly_whole(values.to_numpy()) else panel.unit
    else:
        data_unit = "rate" if target.unit == "rate" else "percent"

    findings = [Finding(f"{what}, going by {source}.")] if source and target.unit != declared else []
    doubt = None
    if target.unit != declared and not source:
        doubt = (
            f'The hub calls "{target.name}" a {declared}, and has no bounds, data or submissions that show '
            "its scale. Your percentages were filed as they are. Check that the hub takes 0 to 100."
        )
    elif target.unit == "percent" != declared and not (values > 1).any():
        doubt = f"{what}, but the data never passes 1. If it holds proportions, multiply it by 100."
    elif target.unit == "proportion" and panel.unit == "percent":
        doubt = f"{what}, but the data holds percentages. If 0.5 stands for 0.5%, divide it by 100."
    elif data_unit and _is_called_a_count(target) and target.name not in panel.labels.values():
        doubt = (
            f"{what}, but the data holds {_NAMES.get(data_unit, data_unit)}s. Check --value-col and --target."
        )
    findings += [Finding(doubt, is_warning=True)] if doubt else []
    # With its earlier units, a file whose unit changes later would go back to the guess in `as_of`.
    description = replace(panel.description, earlier_units=())
    return target, replace(panel, unit=data_unit, description=description), findings


def _is_called_a_count(target: Target) -> bool:
    """A unit that is not understood also amounts to "count", so the hub has to say it."""
    return target.unit == "count" and bool(re.search("count|number", target.units.lower()))


def _signs(
    config: Config, round: Round, target: Target, teams: Sequence[pl.DataFrame]
) -> Iterator[tuple[str, str]]:
    """Each unit that the hub shows, with what shows it, the surest first."""
    for model_task in round.model_tasks:
        for name, output in model_task.numeric_outputs.items():
            if target in model_task.targets and name != "cdf" and output.maximum <= 100:
                yield "proportion" if output.maximum <= 1 else "percent", "the bounds in tasks.json"
    if target.unit == "percent":  # small percentages look like proportions, so values cannot overrule this
        return
    # One team in several may have the wrong scale.
    if 2 * sum(not mostly_within(rows["value"], 1) for rows in teams) > len(teams):
        yield "percent", "the hub's submissions"
    if len(observed := _hubs_own_data(config, round, target)):
        yield "proportion" if mostly_within(observed, 1) else "percent", "the hub's target data"
    if teams:
        yield "proportion", "the hub's submissions"


def _hubs_own_data(config: Config, round: Round, target: Target) -> pl.Series:
    for file in hub_series_files(config.path / "target-data"):
        with suppress(InputError):  # a file that cannot be read shows nothing
            panel = read_for_round(file, round, {}).as_of(deadline(round).day)
            if found := split_by_target(round, panel, [], None).get(target.name):
                return found.table["value"].drop_nulls()
    return pl.Series()
