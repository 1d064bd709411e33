"""Checks on a site's newest reports where they were believed: a census that has stopped moving, or is 0."""

from collections.abc import Iterator
from datetime import timedelta

import polars as pl

from wardcast.checks.evidence import Evidence
from wardcast.data.findings import Finding, Key
from wardcast.pipeline.outlook import Outlook
from wardcast.wording import day_text, joined

_RECENT_WEEKS = 26
_FEW_PATIENTS = 5  # fewer may all leave on one day, or all stay for weeks
_BY_CHANCE = 1e-5  # a run of equal reports that is less likely than this was copied
_FEWEST_EARLIER = 5  # reports before a run, to know how often the census stands still
_CLOSED_DAYS = 91  # after so many days of zeros, the site is taken to have closed

_VALUE, _LENGTH = pl.col("value"), pl.col("_length")


def census_keeps_moving(evidence: Evidence, outlook: Outlook) -> Iterator[Finding]:
    """A census does not keep one value for far longer than it ever has, unless the hospital is full."""
    # Laplace's rule of succession, so that a census that has never stood still may yet do so.
    chance_of_a_repeat = (pl.col("_repeats") + 1) / (pl.col("_earlier") + 1)
    runs = _last_runs(evidence, outlook).filter(
        _VALUE >= _FEW_PATIENTS,
        _VALUE.ne_missing(pl.col("capacity_now")),
        pl.col("_earlier") >= _FEWEST_EARLIER,
        chance_of_a_repeat ** (_LENGTH - 1) < _BY_CHANCE,
    )
    if len(runs):
        text = (
            f"The same number has been reported on every date by {_since(outlook, runs)}. If an old report "
            "is being copied, today's patients are not known: correct the data. If the hospital is full, "
            "its true need is higher than is shown."
        )
        yield Finding(text, True, _places(outlook, runs))


def hospital_does_not_empty_at_once(evidence: Evidence, outlook: Outlook) -> Iterator[Finding]:
    """A census does not fall to 0 from one report to the next and stay there, unless the site has closed."""
    runs = _last_runs(evidence, outlook).filter(
        _VALUE == 0,
        _LENGTH > 1,
        pl.col("_before") >= _FEW_PATIENTS,
        pl.col("_since") > outlook.origin - timedelta(_CLOSED_DAYS),
    )
    if len(runs):
        text = (
            f"After a sudden fall, only zeros have come from {_since(outlook, runs)}. They were believed. If "
            "they stand for missing reports, add those or empty the cells. If the site has closed, remove "
            "its rows after the first 0."
        )
        yield Finding(text, True, _places(outlook, runs))


def _last_runs(evidence: Evidence, outlook: Outlook) -> pl.DataFrame:
    """For each site's census of beds whose last report was believed, the run of equal reports at its end.

    Intensive care is left out: its few patients do stay for weeks, or are all moved on one day.
    """
    keys, day = outlook.keys, pl.col("date")
    # A census that was counted from a list of stays has checks of its own.
    is_checked = pl.col(keys[-1]) == "beds" if evidence.is_plan and evidence.panel.stays is None else False
    rows = outlook.sites.table.filter(is_checked).select(*keys, "date", "value").drop_nulls("value")
    run = _VALUE.rle_id()
    in_last_run = run == run.max()
    runs = (
        rows.filter(day > outlook.origin - timedelta(weeks=_RECENT_WEEKS))
        .group_by(keys, maintain_order=True)
        .agg(
            _VALUE.last(),
            day.last(),
            _since=day.filter(in_last_run).first(),
            _length=in_last_run.sum(),
            _before=_VALUE.filter(~in_last_run).last(),
            _earlier=(~in_last_run).sum(),
            _repeats=(_VALUE.diff() == 0).filter(~in_last_run).sum(),
        )
    )
    return runs.join(outlook.latest, keys, maintain_order="left").filter(day == pl.col("latest_date"))


def _since(outlook: Outlook, runs: pl.DataFrame) -> str:
    rows = runs.select(*outlook.keys, "_since").rows()
    return joined([f"{outlook.name_of(tuple(key))} since {day_text(day)}" for *key, day in rows])


def _places(outlook: Outlook, runs: pl.DataFrame) -> tuple[Key, ...]:
    return tuple(map(outlook.place_of, runs.select(outlook.keys).rows()))
