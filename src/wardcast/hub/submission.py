"""Filing a round's rows in the hub, which takes one file for each model and round."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from wardcast.data.forecasts import OUTPUT_COLUMNS
from wardcast.errors import InputError, unknown
from wardcast.hub.config import Config
from wardcast.hub.metadata import check_model_id, draft_metadata, metadata_paths
from wardcast.hub.names import FileName, files_named
from wardcast.hub.problems import Validation
from wardcast.hub.rounds import Round
from wardcast.hub.tables import as_text_rows, encode
from wardcast.hub.validation import check_table, validate
from wardcast.runs.files import Content, write_files


@dataclass(frozen=True)
class Submission:
    """A file that was written into a hub. `metadata` is the draft written with it, if the model had none."""

    path: Path
    metadata: Path | None
    table: pl.DataFrame
    validation: Validation
    notes: tuple[str, ...]


def submission_path(config: Config, round: Round, model_id: str, form: str | None) -> Path:
    """The model's file for the round if it has one, or else where a new one goes."""
    check_model_id(config, model_id)
    if form is not None and form not in round.formats:
        raise unknown("format at this hub named", form, round.formats)
    if Path(round.id).name != round.id:
        raise InputError(f'The round "{round.id}" cannot be part of a file name. Correct it in tasks.json.')
    folder = config.output_folder / model_id
    form = form or ("csv" if "csv" in round.formats else round.formats[0])
    new_path = folder / f"{round.id}-{model_id}.{form}"
    return next(iter(files_named(folder, FileName(round.id, model_id))), new_path)


def check_format(path: Path, form: str | None) -> None:
    if form not in (None, path.suffix[1:]):
        raise InputError(f"{path} is for the same round. Remove it, or pass --format {path.suffix[1:]}.")


def no_rows(round: Round) -> pl.DataFrame:
    return pl.DataFrame(
        schema=dict.fromkeys((*round.columns, *OUTPUT_COLUMNS), pl.String) | {"value": pl.Float64}
    )


def summarise_targets(rows: pl.DataFrame, round: Round) -> pl.DataFrame:
    """A row for each target that the file has."""
    timed = (round.horizon_column, round.target_date_column)
    series = [name for name in round.columns if name not in timed]
    summary = []
    for name in targets_in(rows, round):
        own = rows.filter(round.targets[name].matches)
        times = (
            own[round.horizon_column].drop_nulls().unique()
            if round.horizon_column in own
            else pl.Series(dtype=pl.String)
        )
        first, *later = sorted(times, key=_in_time) or [""]
        summary.append(
            {
                "target": name,
                "output types": ", ".join(own["output_type"].unique(maintain_order=True)),
                "series": own.n_unique(series) if series else 1,
                "horizons": f"{first} to {later[-1]}" if later else first or None,
                "rows": len(own),
            }
        )
    return pl.DataFrame(summary)


def targets_in(rows: pl.DataFrame, round: Round) -> list[str]:
    return [name for name, target in round.targets.items() if len(rows.filter(target.matches))]


def file_submission(
    rows: pl.DataFrame,
    path: Path,
    config: Config,
    round: Round,
    about: Mapping[str, object],
    notes: list[str],
) -> Submission:
    """Write the file, with draft metadata for a new model, unless the rows break the hub's rules.

    The one rule that may wait is that of required targets, since a later run can add them.
    """
    model_id = path.parent.name
    rows = as_text_rows(rows.drop("model_id", "value", strict=False), config).with_columns(rows["value"])
    present = targets_in(rows, round) if set(round.columns) <= set(rows.columns) else round.targets
    problems = check_table(rows, _only_for(round, present), config, model_id, first_row=2)
    if errors := [problem.message for problem in problems if not problem.warning]:
        raise InputError(f"Nothing was written, since the hub would refuse it. {' '.join(errors)}")
    rows = rows.select(*round.columns, *OUTPUT_COLUMNS)
    files: dict[Path, Content] = {path: encode(rows, path.suffix, config.column_types())}
    places = metadata_paths(config, model_id)
    draft = None if any(place.exists() for place in places) else places[0]
    if draft:
        files[draft] = draft_metadata(config, model_id, about)
    write_files(files)
    return Submission(path, draft, rows, validate(path, config), tuple(dict.fromkeys(notes)))


def with_whole_numbers(rows: pl.DataFrame, round: Round) -> tuple[pl.DataFrame, list[str]]:
    """Round an ensemble's values wherever the hub takes integers alone."""
    integers = (
        (pl.col("output_type") == name) & target.matches
        for model_task in round.model_tasks
        for name, output in model_task.outputs.items()
        for target in model_task.targets
        if output.integer
    )
    value = pl.col("value")
    rounded = rows.with_columns(
        pl.when(pl.any_horizontal(False, *integers)).then(value.round()).otherwise(value)
    )
    changed = not rounded.equals(rows)
    return rounded, ["Values were rounded where the hub takes only whole numbers."] * changed


def _in_time(horizon: str) -> tuple[int, str]:
    """Sorts horizons as numbers, and dates as text."""
    return int(horizon) if horizon.removeprefix("-").isdecimal() else 0, horizon


def _only_for(round: Round, targets: Collection[str]) -> Round:
    """The round as if it required no target but these."""
    model_tasks = []
    for model_task in round.model_tasks:
        if own := [target for target in model_task.targets if target.name in targets]:
            columns = dict(model_task.columns)
            for key in own[0].keys:
                given = {target.keys.get(key) for target in own}
                columns[key] = replace(
                    columns[key], required=tuple(v for v in columns[key].required if v in given)
                )
            model_tasks.append(replace(model_task, columns=columns))
    return replace(round, model_tasks=tuple(model_tasks) or round.model_tasks)
