"""One forecast or plan of a tracked folder: made from the releases, compared with the last, and scored."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import polars as pl

from wardcast.api.forecast import forecast
from wardcast.api.plan import plan
from wardcast.api.result import Result
from wardcast.beds.measures import read_beds
from wardcast.data.forecasts import Forecasts
from wardcast.data.panel import Panel
from wardcast.evaluation.backtest import BASELINE
from wardcast.reading import read
from wardcast.report import page
from wardcast.report.tracking import (
    change_sentences,
    changes_section,
    issued_section,
    issued_sentence,
    releases_section,
)
from wardcast.runs.digest import digest
from wardcast.runs.files import Content
from wardcast.tracking.changes import find_changes
from wardcast.tracking.issued import Issued, comparable, complete_until, score_issued
from wardcast.tracking.options import CAPACITY_FILE, Command, Options, capacity_bytes
from wardcast.tracking.releases import Release, stack_releases

if TYPE_CHECKING:
    from wardcast.report.style import Chart, Spec

COMMANDS: Mapping[Command, Callable[..., Any]] = {"forecast": forecast, "plan": plan}
READERS: Mapping[Command, Callable[..., Panel]] = {"forecast": read, "plan": read_beds}
_SHARED_WITH_BASELINE = ("nowcast", "window", "max_delay", "screening", "pooling", "intervals", "seed")


@dataclass(frozen=True)
class Issue(Result):
    """The command's own result, with what a tracked folder adds to it."""

    issued: Issued
    scores: pl.DataFrame
    summary: tuple[str, ...]
    _result: Result = field(repr=False)
    _report: str = field(repr=False)

    def _files(self) -> dict[str, Content]:
        return {
            **self._result._files(),
            "scores.parquet": self.scores,
            "summary.txt": "\n".join(self.summary) + "\n",
        }

    def _chart(self) -> "Chart | Spec":
        return self._result._chart()

    def report(self) -> str:
        return self._report


def make_issue(
    options: Options,
    releases: Sequence[Release],
    past: Sequence[Issued],
    notes: Sequence[str],
    running: Mapping[str, Any],
) -> Issue:
    """From the newest release. `notes` join the run's own, and `running` says where the work is done."""
    origin, known = releases[-1].as_of, stack_releases(releases)
    if options.command == "forecast":  # a kind that is inferred must not change from one file to the next
        known = replace(known, kind=options.read.get("kind") or releases[0].facts["kind"] or known.kind)
    result = COMMANDS[options.command](known, as_of=origin, **options.run, **running)
    forecasts, observed = result.forecasts, result.observed
    model = result.run.options["models"][0]

    baseline = _baseline(forecasts, observed, options, running)
    risks = _risks(result.outlook, forecasts.keys, model)
    issued = Issued(origin, releases[-1].identity, inputs_digest(options, []), forecasts, baseline, risks)
    earlier = [one for one in comparable(past, forecasts.keys) if one.origin < origin]
    changes = find_changes(earlier[-1], issued, model, known) if earlier else None
    scores, complete = score_issued([*earlier, issued], observed), complete_until(known)
    sent = Forecasts(pl.concat([one.forecasts.table for one in (*earlier, issued)]), forecasts.keys)

    run = replace(result.run, notes=(*result.run.notes, *notes))
    result = replace(result, run=run)
    late = [issued_section(scores, sent, observed, model, complete), releases_section(releases)]
    report = page.extended(result.report(), [changes_section(changes)], late)
    summary = (
        result.describe(),
        " ".join(change_sentences(changes)),
        issued_sentence(scores, model, complete),
    )
    tracked = {"makes": options.command, "inputs": inputs_digest(options, releases)}
    run = replace(run, command="track", options={**run.options, **tracked})
    return Issue(issued, scores, summary, result, report, run=run)


def inputs_digest(options: Options, releases: Sequence[Release]) -> str:
    """Of all that a folder's report follows from. While it stays the same, nothing is made again."""
    run = {**options.run, CAPACITY_FILE: hashlib.sha256(capacity_bytes(options)).hexdigest()}
    settings = [options.command, run, options.read.get("kind")]
    return digest(settings, [release.identity for release in releases])


def _risks(outlook: pl.DataFrame, keys: Sequence[str], model: str) -> pl.DataFrame:
    if "model_id" in outlook.columns:
        outlook = outlook.filter(model_id=model)
    if "chance_over_capacity" not in outlook.columns:
        outlook = outlook.with_columns(chance_over_capacity=pl.lit(None, pl.Float64))
    return outlook.select(*keys, "chance_over_capacity").drop_nulls()


def _baseline(
    forecasts: Forecasts, observed: Panel, options: Options, running: Mapping[str, Any]
) -> pl.DataFrame:
    """The yardstick is issued with the forecast, so that later it need not be made with hindsight."""
    table = forecasts.table.filter(output_type="quantile")
    if BASELINE in table["model_id"]:
        return table.filter(model_id=BASELINE)
    origin, horizon = table.select(pl.col("reference_date", "horizon").max()).row(0)
    shared = {name: options.run[name] for name in _SHARED_WITH_BASELINE if name in options.run}
    levels = table["output_type_id"].unique().cast(pl.Float64)
    return forecast(
        observed,
        as_of=origin,
        horizon=horizon,
        models=BASELINE,
        quantiles=levels,
        track_record=False,
        **shared,
        **running,
    ).forecasts.table
