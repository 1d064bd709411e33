"""The submissions that a hub holds: all of them for scoring, or a few to compare a new one with."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from pathlib import Path

import polars as pl

from wardcast.data.findings import Finding, warnings_in
from wardcast.data.forecasts import Forecasts
from wardcast.errors import InputError
from wardcast.hub.config import Config
from wardcast.hub.names import FileName, files_named, parse_name, round_of
from wardcast.hub.reading import as_forecasts, forecast_rows, without_na
from wardcast.hub.rounds import Round, Target, iso_date
from wardcast.hub.tables import read_strictly, read_submission
from wardcast.reading.formats.sources import read_table
from wardcast.wording import counted, listed, quoted

_SAMPLE = 5  # files; enough to outvote one or two that are wrong
_MOST_FILES_READ = 20  # in search of those, since some lack the target


def read_model_output(
    config: Config, models: Collection[str], rounds: Collection[str]
) -> tuple[Forecasts, list[Finding]]:
    """Of these models in these rounds; by default, all. Warnings list the files that cannot be read."""
    for round_id in rounds:
        config.round(round_id)
    columns = ["model_id", *config.column_types(), "value"]
    required = set.intersection(
        *(set(task["task_ids"]) for spec in config.tasks["rounds"] for task in spec["model_tasks"])
    )
    parts, repairs = [], list[str]()
    faults: dict[str, dict[str, InputError]] = {}
    for path in config.output_files():
        if (not models or path.parent.name in models) and (not rounds or round_of(path) in rounds):
            try:
                parts.append(_forecasts_in(path, columns, required, repairs))
            except InputError as error:
                faults.setdefault(path.parent.name, {})[path.name] = error
    findings = [Finding(text) for text in dict.fromkeys(repairs)]
    for model, files in faults.items():
        text = (
            f"Left out {counted(len(files), 'file')} of {quoted(model)}: {listed(list(files))}. "
            f"{'For example, ' * (len(files) > 1)}{next(iter(files.values()))}"
        )
        findings.append(Finding(text, is_warning=True))
    if not parts:
        none = f"no {'readable ' * bool(faults)}submissions{' for that round' * bool(rounds)}"
        raise InputError(" ".join([f"{config.output_folder} has {none}.", *warnings_in(findings)[:1]]))
    return as_forecasts(parts), findings


def nearest_submissions(
    config: Config, round: Round, wanted: Callable[[FileName, int], bool], target: Target | None = None
) -> Iterator[tuple[Round, pl.DataFrame]]:
    """The rows of a few files, or only a target's, each with their round. The nearest round comes first.

    `wanted` is given a file's name, and the days from its round to this one.
    """
    round_ids, candidates = set(config.round_ids), []
    for path in reversed(config.output_files()):
        if (name := parse_name(path.stem)) and name.round in round_ids:
            age = (round.day - (iso_date(name.round) or config.round(name.round).day)).days
            if wanted(name, age):
                candidates.append((abs(age), name.round, path))
    found = 0
    for _, round_id, path in sorted(candidates, key=lambda candidate: candidate[0])[:_MOST_FILES_READ]:
        rows = read_submission(path, round, config)
        if rows is not None and len(rows := rows.filter(target.matches if target else True)):
            yield config.round(round_id), rows
            if (found := found + 1) == _SAMPLE:
                return


def _forecasts_in(path: Path, columns: list[str], required: set[str], repairs: list[str]) -> pl.DataFrame:
    """One file's rows. Its folder names the model."""
    if not (round_id := round_of(path)):
        raise InputError(f"{path.name} is not named like a submission, which starts with its round.")
    if not parse_name(path.stem):
        if twins := files_named(path.parent, FileName(round_id, path.parent.name)):
            raise InputError(f"{path.name} is for the same round as {twins[0].name}, which was used.")
        repairs.append(f"Files of {quoted(path.parent.name)} with irregular names were read as that model's.")
    table = read_table(read_strictly(path) if path.suffix == ".arrow" else path)
    rows = forecast_rows(replace(table, name=path.name), path.parent.name)
    if absent := sorted(required - set(rows.columns)):
        raise InputError(f"{path.name} has no column {listed(absent)}.")
    repairs += table.repairs
    repairs += [
        f'The hub has no column "{name}", so it was left out.' for name in rows.columns if name not in columns
    ]
    return without_na(rows.select(name for name in columns if name in rows.columns))
