"""One forecast or plan of a tracked folder: made from the releases, compared with the last, and scored."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import polars as pl

from wardcast.api.forecast import forecast
from wardcast.api.plan import plan
from wardcast.api.result import Result
from wardcast.beds.measures import read_beds
from wardcast.beds.what_if import parse_what_if
from wardcast.data.aliases import without_aliases
from wardcast.data.forecasts import Forecasts
from wardcast.data.panel import Panel, key_rows, series_label
from wardcast.errors import InputError
from wardcast.evaluation.backtest import BASELINE
from wardcast.options.declaration import several
from wardcast.pipeline.places import Totals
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
from wardcast.tracking.issued import Issued, comparable, with_replaced
from wardcast.tracking.options import CAPACITY_FILE, Command, Keywords, Options, capacity_bytes
from wardcast.tracking.outcomes import complete_until, flat_table, score_issued, with_totals
from wardcast.tracking.releases import Release, stack_releases, still_reported
from wardcast.wording import quoted

if TYPE_CHECKING:
    from wardcast.report.style import Chart, Spec

COMMANDS: Mapping[Command, Callable[..., Any]] = {"forecast": forecast, "plan": plan}
READERS: Mapping[Command, Callable[..., Panel]] = {"forecast": read, "plan": read_beds}


@dataclass(frozen=True)
class Issue(Result):
    """The command's own result, with what a tracked folder adds to it."""

    issued: Issued
    is_new: bool  # whether the folder has not yet issued this very forecast
    scores: pl.DataFrame
    history: pl.DataFrame | None  # all that the folder has issued, with the outcomes
    summary: tuple[str, ...]
    _result: Result = field(repr=False)
    _report: str = field(repr=False)

    def _files(self) -> dict[str, Content]:
        return {
            **self._result._files(),
            "scores.parquet": self.scores,
            **({} if self.history is None else {"issued.csv": self.history}),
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
    origin, everything = releases[-1].as_of, stack_releases(releases)
    known = still_reported(everything, releases[-1])
    if options.command == "forecast":  # a kind that is inferred must not change from one file to the next
        known = replace(known, kind=options.read.get("kind") or releases[0].facts["kind"] or known.kind)
    keywords, on_what_ifs = _without_closed_places(options.run, everything, known)
    command = partial(COMMANDS[options.command], as_of=origin, **keywords, **running)
    result = command(known)
    model, keys = result.run.options["models"][0], result.forecasts.keys
    issued = Issued(
        origin,
        releases[-1].identity,
        inputs_digest(options, []),
        without_aliases(result.forecasts),
        _baseline(result),
        _risks(result),
        _totals(result),
    )

    is_new = not any(one.status == "standing" and issued.says_the_same(one) for one in past)
    truth = _truth(result.observed, everything.as_of(origin))
    reported = set(everything.series)
    issues = comparable(past, keys, options.renames) + [issued] * is_new
    issues = with_replaced([with_totals(one, issued.totals or {}, reported) for one in issues])
    earlier = [one for one in issues if one.status == "standing" and one.origin < origin]
    changes = None
    if earlier:
        alike = _as_last_time(earlier[-1], issued, known, command)
        changes = find_changes(earlier[-1], issued, _without_doubtful(alike, result.outlook), model, known)
    scores, complete = score_issued([*earlier, issued], truth), complete_until(known)
    sent = Forecasts(pl.concat([one.forecasts.table for one in (*earlier, issued)]), keys)

    result = replace(result, run=replace(result.run, notes=(*result.run.notes, *notes, *on_what_ifs)))
    late = [issued_section(scores, sent, result.observed, model, complete), releases_section(releases)]
    report = page.extended(result.report(), [changes_section(changes)], late)
    summary = (
        result.describe(),
        " ".join(change_sentences(changes)),
        issued_sentence(scores, model, complete),
    )
    tracked = {"makes": options.command, "inputs": inputs_digest(options, releases)}
    run = replace(result.run, command="track", options={**result.run.options, **tracked})
    return Issue(
        issued, is_new, scores, flat_table(issues, truth, complete), summary, result, report, run=run
    )


def inputs_digest(options: Options, releases: Sequence[Release]) -> str:
    """Of all that a folder's report follows from. While it stays the same, nothing is made again."""
    run = {**options.run, CAPACITY_FILE: hashlib.sha256(capacity_bytes(options)).hexdigest()}
    settings = [options.command, run, options.read.get("kind"), *options.renames.items()]
    return digest(settings, [release.identity for release in releases])


def _as_last_time(before: Issued, now: Issued, known: Panel, command: partial[Any]) -> Issued:
    """Today's forecast as far ahead as the last one, and with totals of the sites that those covered.

    A chance of passing capacity grows with the horizon, so only such a forecast can be compared with it.
    """
    was_covered, covered = (
        {site for parts in (issued.totals or {}).values() for site in parts} for issued in (before, now)
    )
    has_new_sites = bool(was_covered) and was_covered < covered
    if not has_new_sites and (before.horizon == now.horizon or before.risks.is_empty()):
        return now
    if has_new_sites:
        opened = key_rows(covered - was_covered, known.keys)
        known = replace(known, rows=known.rows.join(opened, on=known.keys, how="anti", maintain_order="left"))
    unasked = {"what_if": ()} if "what_if" in command.keywords else {}
    try:
        result = command(known, horizon=before.horizon, track_record=False, **unasked)
    except InputError:  # an option may name a new site; the report then says what was not compared
        return now
    return replace(
        now, forecasts=without_aliases(result.forecasts), risks=_risks(result), totals=_totals(result)
    )


def _without_closed_places(keywords: Keywords, everything: Panel, known: Panel) -> tuple[Keywords, list[str]]:
    """A what-if for a site that is no longer reported must not block the file that lacks the site."""
    texts = several(keywords.get("what_if"))
    reported, current = ({series_label(key[:-1]) for key in panel.series} for panel in (everything, known))
    idle = [
        text for text in texts if {one.place for one in parse_what_if(text).changes} & (reported - current)
    ]
    notes = [
        f"The what-if {quoted(text)} is left out, since its site is no longer reported." for text in idle
    ]
    return {**keywords, "what_if": [text for text in texts if text not in idle]} if idle else keywords, notes


def _without_doubtful(issued: Issued, outlook: pl.DataFrame) -> Issued:
    """A place that cannot be called clear is not said to be "no longer at risk" either."""
    if "capacity_status" not in outlook.columns:
        return issued
    doubtful = outlook.filter(capacity_status="unknown")
    return replace(
        issued, risks=issued.risks.join(doubtful, issued.forecasts.keys, "anti", maintain_order="left")
    )


def _truth(observed: Panel, everything: Panel) -> pl.DataFrame:
    """The latest values of the series that are forecast, and of those that are no longer reported."""
    current, every = (panel.table.select(*panel.keys, "date", "value") for panel in (observed, everything))
    closed = every.join(current.select(observed.keys).unique(), on=observed.keys, how="anti")
    return pl.concat([current, closed]).drop_nulls("value")


def _totals(result: Any) -> Totals:
    totals: Totals = result._briefing.outlook.issued.totals
    return totals


def _risks(result: Any) -> pl.DataFrame:
    outlook: pl.DataFrame = result.outlook
    if "model_id" in outlook.columns:
        outlook = outlook.filter(model_id=result.run.options["models"][0])
    if "chance_over_capacity" not in outlook.columns:
        outlook = outlook.with_columns(chance_over_capacity=pl.lit(None, pl.Float64))
    return outlook.select(*result.forecasts.keys, "chance_over_capacity").drop_nulls()


def _baseline(result: Any) -> pl.DataFrame:
    """The yardstick is issued with the forecast, so that later it need not be made with hindsight."""
    table: pl.DataFrame = without_aliases(result.forecasts).table.filter(output_type="quantile")
    return table.filter(model_id=BASELINE) if BASELINE in table["model_id"] else result._baseline()
