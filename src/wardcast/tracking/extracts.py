"""The panel that was known at each release. For lists of stays, that takes all the extracts up to it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import polars as pl

from wardcast.beds.measures import MEASURE, as_measures
from wardcast.data.extracts import Extract, without_gaps
from wardcast.data.panel import Panel
from wardcast.data.weeks import to_weeks
from wardcast.reading.stays.census import daily_counts
from wardcast.tracking.merging import StayHistory, history_of, merge


def as_known(panels: Iterable[Panel]) -> Iterator[Panel]:
    """For each of the releases' panels, oldest first, what was known with it."""
    history, has_parts = None, False
    for panel in panels:
        if panel.stays is None:
            yield panel
            continue
        alone = history_of(panel.stays, panel.keys)
        has_parts |= panel.extract is not None and panel.extract.row != "stay"  # a quiet week shows no move
        is_alike = history and len(history.keys) == len(panel.keys)
        history = merge(history, alone, has_parts) if history and is_alike else alone
        if history.stays is not alone.stays:
            panel = _recounted(panel, history)
        yield _with_gaps(panel, history)


def _recounted(panel: Panel, history: StayHistory) -> Panel:
    """The history's counts, in the form that the options gave the extract's own."""
    stays = history.completed()
    rows = daily_counts(stays, panel.keys, str(panel.source.get("file", "The data")))
    if "population" in panel.rows.columns:
        rows = rows.with_columns(population=panel.rows["population"][0])
    if panel.kind == "admissions":
        rows = rows.with_columns(value="admissions").drop("admissions")
    counted = replace(Panel.from_rows(rows, panel.keys, panel.kind or "occupancy"), stays=stays)
    if panel.source.get("step") == "week" or panel.source.get("week_ends"):
        counted = to_weeks(counted, panel.rows["date"][0].weekday())
    rows = counted.rows
    if "discharges" not in panel.rows.columns:  # a plan's, in which the flows are measures
        rows = as_measures(counted).rows
        rows = rows if "beds" in panel.rows[MEASURE] else rows.filter(pl.col(MEASURE) != "beds")
    # Notes on what the extract alone would cover no longer hold.
    on_coverage = ("Patients admitted before", "Nobody leaves before")
    repairs = tuple(note for note in panel.repairs if not note.startswith(on_coverage))
    merged = f"The file was merged with the earlier ones, into one history from {history.first}."
    return replace(panel, rows=rows, stays=stays, repairs=(*repairs, merged))


def _with_gaps(panel: Panel, history: StayHistory) -> Panel:
    """Counts that are surely too low are taken out, or they would pass for reports that came late."""
    row, daytime = (panel.extract.row, panel.extract.daytime) if panel.extract else ("stay", None)
    extract = Extract(
        row,
        history.first,
        history.last,
        history.gaps,
        daytime=daytime,
        admitted_from=history.admitted_from,
        certain_until=history.certain_until,
    )
    certain = [gap for gap in extract.hidden_at(history.last) if gap.cause != "admitted-earlier"]
    return replace(
        panel,
        rows=without_gaps(panel.rows, panel.keys, panel.kind, certain),
        extract=extract,
        findings=(*history.findings, *panel.findings),
    )
