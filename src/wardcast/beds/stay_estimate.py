"""The length of stay that a plan uses: as given, from a list of stays, or from admissions and beds."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from wardcast.beds.grid import Grid
from wardcast.beds.region import Region
from wardcast.beds.stays import YEAR_WEEKS, Stays, given_stays, stays_from_counts, stays_from_list
from wardcast.data.arrays import Floats
from wardcast.data.findings import Finding, Key
from wardcast.data.history import History, histories
from wardcast.data.panel import Panel, key_rows
from wardcast.pipeline.aligned import aligned
from wardcast.runs.executor import Tables

_UNCOUNTED = 1.1  # discharges that imply this many times the admissions show that some were not counted
_BALANCE_WEEKS = 12


def estimate_stays(grid: Grid, region: Region, given: float | None) -> tuple[Stays | None, list[Finding]]:
    stays, remarks = _estimate(grid, region)
    if given is None:
        return stays, list(map(Finding, remarks))
    text = (
        ""
        if stays is None
        else f"--stay {given:g} overrules the data, which gives {stays.mean[-1]:.1f} nights."
    )
    return given_stays(given, len(grid.places)), [Finding(text)] if text else []


def stay_table(region: Region, grid: Grid, stays: Stays | None) -> Tables:
    """`stay`: the mean stay in nights with its 90% range, for each site and for all of them together."""
    if stays is None:
        return {}
    places = [*grid.places, *list(region.places.totals)[-1:]]
    columns = dict(zip(("stay", "stay_lower", "stay_upper"), (stays.mean, *stays.interval), strict=True))
    figures = pl.DataFrame(columns, nan_to_null=True).with_columns(stay_from=pl.lit(stays.source))
    return {"stay": key_rows(places, region.places.keys).hstack(figures.head(len(places)))}


def _estimate(grid: Grid, region: Region) -> tuple[Stays | None, list[str]]:
    """From a list of stays, or from admissions and beds; with remarks."""
    if "beds" not in region.panels or "beds" not in grid.measures or not grid.has("beds").any():
        return None, []
    if (listing := region.panels["beds"].stays) is not None:
        places = key_rows(grid.places, region.places.keys)
        return stays_from_list(listing, places, region.origin), []
    if "admissions" not in grid.measures:
        return None, []
    end = int(np.flatnonzero(np.isfinite(grid.reported("beds")).any(axis=0))[-1]) + 1
    beds, admissions = (
        grid.reported(measure)[:, max(end - YEAR_WEEKS * 7 // grid.step, 0) : end]
        for measure in ("beds", "admissions")
    )
    factor, remarks = np.ones((len(beds), 1)), []
    if "discharges" in region.panels and region.panels["discharges"].step == grid.step:
        left = _on_grid(region.panels["discharges"], grid.places, grid.date_at(end - 1))
        factor = _uncounted(beds, admissions, left, grid.step)
        if (factor > 1).any():
            remarks.append(
                f"At {(factor > 1).sum():,} of {len(factor):,} places more patients leave than are admitted, "
                f"by about {np.median(factor[factor > 1]) - 1:.0%}. The stay allows for arrivals that are "
                "not counted as admissions."
            )
    if (stays := stays_from_counts(beds, admissions * factor, grid.step)) is None:
        remarks = [
            "No length of stay could be estimated from these admissions and beds. To give one, pass --stay."
        ]
    return stays, remarks


def _on_grid(panel: Panel, places: Sequence[Key], end: date) -> Floats:
    """A panel's values shaped (places, time), for the year up to `end`."""
    by_key = {history.key: history for history in histories(panel)}
    series = [by_key.get(place, History(np.empty(0), end, panel.step)) for place in places]
    return aligned(series, [history.values for history in series], YEAR_WEEKS, end)


def _uncounted(beds: Floats, admissions: Floats, discharges: Floats, step: int) -> Floats:
    """Arrivals over admissions, shaped (places, 1), where arrivals are the change in beds plus discharges.

    It is never below 1: discharges that fall short most often leave out deaths.
    """
    steps = _BALANCE_WEEKS * 7 // step
    arrivals, admitted = np.diff(beds)[:, -steps:] + discharges[:, -steps:], admissions[:, -steps:]
    both = np.isfinite(arrivals + admitted)
    ratio = np.where(both, arrivals, 0).sum(axis=1) / np.maximum(np.where(both, admitted, 0).sum(axis=1), 1)
    return np.where(ratio > _UNCOUNTED, ratio, 1)[:, None]
