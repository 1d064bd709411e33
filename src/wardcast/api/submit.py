"""A whole round of a forecast hub, from the data to the file."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from wardcast._version import __version__
from wardcast.api.result import Result, Run, stop_at_warnings
from wardcast.api.settings import choose_horizons, choose_levels, choose_models, count_notes
from wardcast.checks import run_checks
from wardcast.checks.evidence import Evidence
from wardcast.data.findings import Finding
from wardcast.data.panel import Panel
from wardcast.errors import InputError
from wardcast.forecasters.registry import ModelLike, resolve
from wardcast.hub.cutoff import deadline
from wardcast.hub.definitions import read_definitions
from wardcast.hub.distribution import Distribution
from wardcast.hub.flags import late_data, unlike_the_teams
from wardcast.hub.folder import Hub, as_hub
from wardcast.hub.observations import Reading, read_for_round
from wardcast.hub.planning import plan_round
from wardcast.hub.request import Measured, Options
from wardcast.hub.review import Review, previous_submission, review_places
from wardcast.hub.rounds import Round
from wardcast.hub.rows import levels_needed, target_rows
from wardcast.hub.samples import with_sample_ids
from wardcast.hub.submission import (
    Submission,
    check_format,
    file_submission,
    no_rows,
    submission_path,
    summarise_targets,
    targets_in,
)
from wardcast.hub.tables import read_submission
from wardcast.options.declaration import several
from wardcast.pipeline.origin import STALE_DAYS, OriginForecast, run_origin
from wardcast.pipeline.settings import ForecastSettings
from wardcast.reading import Source
from wardcast.reading.origins import DateLike, parse_date
from wardcast.runs.digest import digest
from wardcast.runs.executor import Executor
from wardcast.runs.files import Content
from wardcast.wording import listed

if TYPE_CHECKING:
    from wardcast.report.style import Spec


@dataclass(frozen=True)
class SubmitResult(Submission, Result):
    """The file that was written into the hub. `report()` and `save(DIR)` give the page to check it by.

    Attributes:
        targets: a row for each target in the file, with its output types and counts.
        suspect: a row for each thing to look at before sending, by target and series.
    """

    targets: pl.DataFrame = field(repr=False)
    suspect: pl.DataFrame = field(repr=False)
    _review: Review = field(repr=False)

    def _files(self) -> dict[str, Content]:
        return {"suspect.csv": self.suspect}

    def _chart(self) -> "Spec":
        from wardcast.report.hub import first_places_chart

        return first_places_chart(self._review)

    def report(self) -> str:
        from wardcast.report.hub import submission_page

        return submission_page(self, self._review, self.targets, self.run.warnings)


def submit(
    data: Panel | Source,
    *,
    hub: Hub | str | Path,
    model_id: str,
    round: str | date,
    model: ModelLike = "auto",
    target: str | None = None,
    skip_targets: str | Sequence[str] = (),
    output_types: str | Sequence[str] = (),
    definitions: str | Path | None = None,
    as_of: DateLike | None = None,
    offset: int | None = None,
    screening: bool = True,
    format: str | None = None,
    overwrite: bool = False,
    seed: int = 0,
    workers: int | None = None,
    reading: Reading | None = None,
    strict: bool = False,
) -> SubmitResult:
    """Forecast every target of a round that the data can support, and write the file into the hub's folder.

    Targets that the model's file for the round already has are kept as they are. Nothing is sent.

    Args:
        model_id: The name in the hub, as "team-model". A new one gets a metadata file to fill in.
        round: The round's id, or "current" for the one that is open today.
        model: What makes the forecast: a name from `wardcast models`, a function or a `Model`.
        target: Only this target, and those derived from it. It also names data that does not name itself.
        skip_targets: Targets to leave out.
        output_types: The optional output types to give; by default, all that wardcast can make.
        definitions: A TOML file that defines derived targets. FluSight's are built in.
        as_of: Use what was known on this date, in place of what the round's teams had.
        offset: The days from the round's date to the end of horizon 0, for a hub that does not show them.
        screening: Look for suspect reports. False takes every report at face value.
        format: "csv", "parquet" or "arrow"; by default CSV, if the hub takes it.
        overwrite: Replace those of the file's targets that this run makes.
        reading: Keywords of `wardcast.read`, for data that is a file or a frame.
        strict: Stop at a warning, before anything is written.
    """
    config = as_hub(hub).config
    asked = config.round_or_current(str(round))
    path = submission_path(config, asked, model_id, format)
    filed = read_submission(path, asked, config) if path.exists() else no_rows(asked)
    if filed is None and not overwrite:
        raise InputError(
            f"{path} exists already, and is no submission to add to. Pass --overwrite to replace it."
        )
    options = Options(
        model_id=model_id,
        target=target,
        skip_targets=several(skip_targets),
        output_types=several(output_types),
        definitions=read_definitions(Path(definitions), asked.day) if definitions else {},
        as_of=None if as_of is None else parse_date(as_of),
        offset=offset,
    )
    panel = data if isinstance(data, Panel) else read_for_round(data, asked, reading or {})
    notes: list[str] = []
    plan = plan_round(config, asked, panel, options, notes)
    plan, kept = _beside_filed(
        plan, no_rows(asked) if filed is None else filed, asked, path, overwrite, notes
    )
    check_format(path, format)

    forecasts = _forecast_all(plan, model, screening, seed, workers, notes)
    made = no_rows(asked)
    for measured, distribution, _ in forecasts:
        made = pl.concat(
            [made, *target_rows(asked, measured, distribution, pl.concat([kept, made]), seed, notes)]
        )
    if made.is_empty():
        raise InputError("The data covers every horizon, so nothing is left to forecast. Check --as-of.")
    rows = pl.concat([kept, with_sample_ids(made, kept, asked, notes)])

    previous = previous_submission(config, asked, model_id)
    places = {
        measured.target.name: review_places(config, asked, measured, distribution, run.tables, rows, previous)
        for measured, distribution, run in forecasts
    }
    review = Review(_openings(plan), previous[0].id if previous else None, places)
    recorded = {
        **panel.source,
        **vars(options),
        "definitions": definitions,
        "hub": config.path,
        "round": asked.id,
        "model": resolve(model).name,
        "screening": screening,
    }
    findings = [
        *(finding for each in plan for finding in _checked(each, asked, options, rows)),
        *review.findings(),
    ]
    notes = list(dict.fromkeys([*_openings(plan), *notes]))
    run = Run("hub submit", recorded, seed, digest(panel.rows), panel.repairs, notes=tuple(notes))
    run = run.with_findings(findings)
    stop_at_warnings(run.warnings, strict)
    about = {"methods": f"The model {recorded['model']} of wardcast {__version__}."}
    written = file_submission(rows, path, config, asked, about, [*_openings(plan), *run.messages])
    return SubmitResult(
        **vars(written),
        targets=summarise_targets(rows, asked),
        suspect=review.suspect(),
        _review=review,
        run=run,
    )


def _checked(measured: Measured, round: Round, options: Options, rows: pl.DataFrame) -> Iterator[Finding]:
    """What holds for a whole target: the checks of any forecast, and those against the hub."""
    yield from measured.findings
    yield from run_checks(Evidence(measured.panel, measured.cutoff.day, is_plan=False))
    yield from late_data(measured, round, options.as_of or deadline(round).day)
    yield from unlike_the_teams(measured, round, rows)


def _beside_filed(
    plan: list[Measured], filed: pl.DataFrame, round: Round, path: Path, overwrite: bool, notes: list[str]
) -> tuple[list[Measured], pl.DataFrame]:
    """What is left to make, and the rows of the existing file that stay."""
    if overwrite:
        kept = filed.filter(~request.target.matches for each in plan for request in each.requests)
    else:
        kept, present = filed, targets_in(filed, round)
        plan = [
            replace(each, requests=tuple(r for r in each.requests if r.target.name not in present))
            for each in plan
        ]
        if not (plan := [each for each in plan if each.requests]):
            raise InputError(
                f"{path} has {listed(present)} already. Pass --overwrite to replace the targets that this "
                "data gives; any others stay."
            )
    if len(kept):
        notes.append(f"The file's rows for {listed(targets_in(kept, round))} were kept as they were.")
    return plan, kept


def _forecast_all(
    plan: list[Measured], model: ModelLike, screening: bool, seed: int, workers: int | None, notes: list[str]
) -> list[tuple[Measured, Distribution, OriginForecast]]:
    forecasts = []
    for measured in plan:
        panel, origin, name = measured.panel, measured.cutoff.day, measured.target.name
        settings = ForecastSettings(
            choose_models([model], panel),
            choose_horizons(max(-((origin - measured.dates[-1]).days // panel.step), 1), panel),
            choose_levels(levels_needed(measured)),
            screening=screening,
            seed=seed,
        )
        run = run_origin(panel, origin, settings, Executor(workers))
        wanted = {key for request in measured.requests for key in request.series}
        if not wanted & {history.key for history in run.histories}:
            notes.append(f'No series of "{name}" had a value in the {STALE_DAYS} days up to {origin}.')
            continue
        lead = f"{name}: " * (len(plan) > 1)
        for kind, form in (("fallback", "{model} fell back to the moving average"), ("note", "{model}")):
            sentences = count_notes(run.tables["notes"], panel.keys, kind, form + " ({where}): {text}.")
            notes += [lead + sentence for sentence in sentences]
        forecasts.append(
            (measured, Distribution.of(panel, measured.dates, run, settings.models[0].name), run)
        )
    if not forecasts:
        raise InputError(f"{notes[-1]} Check the data and --round.")
    return forecasts


def _openings(plan: list[Measured]) -> list[str]:
    """What data was used and the horizons' dates: once where all targets agree, and else for each."""
    notes = (
        note if all(note in other.notes for other in plan) else f"{each.target.name}: {note}"
        for each in plan
        for note in each.notes
    )
    return list(dict.fromkeys(notes))
