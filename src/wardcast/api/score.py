"""Scoring anyone's forecasts."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal

import polars as pl

from wardcast.api.result import Result, Run, stop_at_warnings
from wardcast.data.blocks import describe, without_faults
from wardcast.data.findings import Finding, notes_in, warnings_in
from wardcast.data.forecasts import Forecasts
from wardcast.data.panel import Panel
from wardcast.errors import InputError, unknown
from wardcast.evaluation.scores import Scale, score_forecasts, task_columns
from wardcast.evaluation.summary import first_unit, summarise
from wardcast.evaluation.time_steps import check_time_steps
from wardcast.hub.comparability import in_the_same_units, on_equal_terms, with_target_dates
from wardcast.hub.folder import Hub
from wardcast.hub.observations import Reading
from wardcast.hub.sources import ForecastSource, Gathered, gather_forecasts
from wardcast.hub.truth import Truth, gather_truth
from wardcast.options.declaration import several
from wardcast.reading import Source
from wardcast.runs.digest import digest
from wardcast.runs.files import Content
from wardcast.wording import listed, quoted

if TYPE_CHECKING:
    from wardcast.report.style import Chart

_SCALES: dict[str, tuple[Scale, ...]] = {"natural": ("natural",), "log": ("log",), "both": ("natural", "log")}


@dataclass(frozen=True)
class ScoreResult(Result):
    """Scores, and the models compared.

    Attributes:
        scores: a row for each forecast and scale.
        summary: a row for each model in each target, output type, scale and `by` group, best first.
    """

    scores: pl.DataFrame = field(repr=False)
    summary: pl.DataFrame
    _baseline: str | None = field(repr=False)
    _shared_tasks: bool = field(repr=False)

    def _files(self) -> dict[str, Content]:
        return {"scores.parquet": self.scores, "summary.csv": self.summary}

    def _chart(self) -> "Chart":
        from wardcast.report.scores import leaderboard_chart

        scores = first_unit(self.scores, self.summary)
        return leaderboard_chart(summarise(scores, shared_tasks=self._shared_tasks))

    def report(self) -> str:
        from wardcast.report.scores import score_report

        return score_report(
            self.scores,
            self.summary,
            self._baseline,
            self._shared_tasks,
            self.run.messages,
            self.run.warnings,
        )


def score(
    forecasts: ForecastSource | Sequence[ForecastSource],
    truth: Panel | Hub | Source | None = None,
    *,
    by: str | Sequence[str] = (),
    baseline: str | None = None,
    scale: Literal["natural", "log", "both"] = "natural",
    models: str | Sequence[str] = (),
    target: str | None = None,
    shared_tasks: bool = False,
    shared_levels: bool = True,
    reading: Reading | None = None,
    strict: bool = False,
) -> ScoreResult:
    """Score forecasts of any output type, and compare the models.

    Args:
        forecasts: `Forecasts`, a file, a frame, a folder of files or a hub; or a list of those.
        truth: A `Panel`, a data file, oracle output or a hub; by default, the forecasts' own hub.
        by: Task columns that split the summary.
        baseline: The model that scaled relative skill is measured against.
        models, target: Score only these.
        shared_tasks: Take means over only the tasks that every model forecast. Relative skill needs no
            such option, since it compares each pair on what they share.
        shared_levels: Score each task on the quantile levels that all of its models give.
        reading: Keywords of `wardcast.read`, for a truth that is a file or a frame.
        strict: Stop at a warning.
    """
    if scale not in _SCALES:
        raise unknown("scale", scale, _SCALES)
    by, models = several(by), several(models)
    gathered = gather_forecasts(forecasts, models, None, reading or {})
    gathered = replace(gathered, forecasts=_of_target(gathered.forecasts, target))
    found = gather_truth(truth, gathered, reading or {})
    chosen, scores, findings = _scored(gathered, found, _SCALES[scale], shared_levels)
    rows, notes = found.rows, _unmatched_keys(scores, chosen.keys, found.rows)
    reasons = [text for text in warnings_in(findings) if quoted(baseline) in text]
    if baseline and reasons and baseline not in scores["model_id"]:
        raise InputError(f"The baseline has no scores. {reasons[0]}")
    stop_at_warnings(warnings_in(findings), strict)
    summary = summarise(scores, by, baseline, shared_tasks)
    notes += _missing(summary, shared_tasks)
    options = {
        "forecasts": [
            _name(source) for source in (forecasts if isinstance(forecasts, list | tuple) else [forecasts])
        ],
        "truth": _name(truth),
        "by": by,
        "baseline": baseline,
        "scale": scale,
        "models": models,
        "target": target,
        "shared_tasks": shared_tasks,
        "shared_levels": shared_levels,
        "reading": dict(reading or {}),
    }
    repaired = tuple(dict.fromkeys([*notes_in(gathered.findings), *found.repairs]))
    # The labels of the scores stand for those of the forecasts, whose text would take seconds to digest.
    labels = scores.select("model_id", *task_columns(scores), "output_type")
    inputs = digest(
        labels,
        chosen.table["output_type_id"].unique().sort().to_list(),
        chosen.table["value"].to_numpy(),
        rows,
    )
    run = Run("score", options, None, inputs, repaired).with_findings([*findings, *map(Finding, notes)])
    return ScoreResult(scores, summary, baseline, shared_tasks, run=run)


def _scored(
    gathered: Gathered, truth: Truth, scales: Sequence[Scale], shared_levels: bool
) -> tuple[Forecasts, pl.DataFrame, list[Finding]]:
    """The forecasts that can be scored, their scores, and what was left out or assumed on the way."""
    forecasts = gathered.forecasts
    findings = [finding for finding in gathered.findings if finding.is_warning]
    orders = truth.hub.config.category_orders() if truth.hub else {}
    round = truth.hub.config.all_rounds() if truth.hub else None
    if (
        gathered.hub and round
    ):  # one team's mistake must not stop the leaderboard, or change the others' scores
        table, faults = without_faults(forecasts.table, orders)
        forecasts, unequal = on_equal_terms(replace(forecasts, table=table), round)
        findings += [*(Finding(text, is_warning=True) for text in faults), *unequal]
    left_out = warnings_in(findings)
    findings += truth.findings
    if round:
        forecasts, on_dates = with_target_dates(forecasts, round, truth.rows)
        findings += on_dates
    if isinstance(truth.observed, Panel):
        findings += map(Finding, check_time_steps(forecasts, truth.observed))
    scores, remarks = score_forecasts(forecasts, truth.observed, scales, orders, shared_levels)
    if scores.is_empty():
        raise InputError(
            f"No forecast could be scored. {' '.join([*left_out[:3], *remarks])} The truth's first row is "
            f"{describe(truth.rows)}. Check that the keys are spelled alike, and that the truth covers "
            "the dates."
        )
    scores, on_units = in_the_same_units(forecasts, scores, round)
    if scores.is_empty():
        raise InputError(on_units[0].text)
    if unscored := _with_other_places(forecasts, scores):
        text = (
            f"Nothing of {listed(unscored)} was scored. Check that their places are spelled as the truth's."
        )
        findings.append(Finding(text, is_warning=True))
    return forecasts, scores, [*findings, *on_units, *map(Finding, remarks)]


def _with_other_places(forecasts: Forecasts, scores: pl.DataFrame) -> list[str]:
    """The models that have none of the places that were scored. A truth that is not in yet is no fault."""
    places = [key for key in forecasts.keys if key != "target"]
    unscored = forecasts.table.filter(~pl.col("model_id").is_in(scores["model_id"].unique().to_list()))
    if not places:
        return []
    in_place = unscored.join(scores.select(places).unique(), places, "semi", nulls_equal=True)
    return sorted(set(unscored["model_id"].unique()) - set(in_place["model_id"].unique()))


def _of_target(forecasts: Forecasts, target: str | None) -> Forecasts:
    if target is None:
        return forecasts
    targets = forecasts.table.get_column("target", default=pl.Series()).drop_nulls().unique().sort().to_list()
    if target not in targets:
        raise unknown("target", target, targets)
    return replace(forecasts, table=forecasts.table.filter(pl.col("target") == target))


def _unmatched_keys(scores: pl.DataFrame, keys: Sequence[str], truth: pl.DataFrame) -> list[str]:
    """Scenarios may share one truth, but targets never do."""
    unmatched = [key for key in keys if key not in truth.columns and scores[key].n_unique() > 1]
    if "target" in unmatched:
        targets = listed(scores["target"].unique().sort().to_list(), "or")
        raise InputError(f"The truth does not say which target it measures. Pass --target with {targets}.")
    # A column such as location_name follows from the columns that did match, and needs no remark.
    matched = [key for key in keys if key in truth.columns]
    series = scores.n_unique(matched) if matched else 1
    return [
        f'The truth has no column "{key}", so forecasts that differ only in it have the same observation.'
        for key in unmatched
        if scores.n_unique([*matched, key]) > series
    ]


def _missing(summary: pl.DataFrame, shared_tasks: bool) -> list[str]:
    models = summary.filter(pl.col("missing") > 0)["model_id"].unique().sort().to_list()
    if not models:
        return []
    means = (
        "Means are over the tasks that every model forecast."
        if shared_tasks
        else "Means are over each model's own tasks, so compare relative skill, or pass --shared-tasks."
    )
    return [f"Some tasks have no forecast from {listed(models)}. {means}"]


def _name(source: object) -> str | None:
    if isinstance(source, Hub):
        return str(source.path)
    return os.fspath(source) if isinstance(source, str | os.PathLike) else None
