"""Nowcasting before a forecast: histories with their late reports added and their faulty releases undone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from wardcast.data.arrays import Floats
from wardcast.data.findings import Key
from wardcast.data.forecasts import HUB_LEVELS, check_levels
from wardcast.data.history import History
from wardcast.data.panel import SIGNAL
from wardcast.nowcasters.delay_range import find_delay_range
from wardcast.nowcasters.models import auto
from wardcast.nowcasters.notes import EMPTY, NEWEST_STALE, RECENT_WEEKS, release_notes
from wardcast.nowcasters.triangle import SERIES_AT_ONCE, build_triangle
from wardcast.nowcasters.versions import Versions

CORRECTED = "the last values were corrected for late reports before the forecast"

_ONE_DEVIATION = (0.16, 0.5, 0.84)
_LEVELS = check_levels(HUB_LEVELS, _ONE_DEVIATION, (0.001, 0.999))  # whatever the user asks for
_LOW, _MEDIAN, _HIGH = np.searchsorted(_LEVELS, _ONE_DEVIATION)


@dataclass(frozen=True)
class Correction:
    """One series after the nowcast. It ends before any placeholders that a stale release gave new dates."""

    history: History  # with the nowcast's medians in place of the last values and covariates
    quantiles: Floats  # of the last values at fixed levels, oldest first; no rows if those values are final
    error: float  # the standard deviation of log(1 + value) over the last week
    notes: tuple[str, ...]

    def at(self, levels: Floats) -> Floats:
        """The last values' quantiles, shaped (dates, levels); NaN where a value is missing."""
        scores, known = ndtri(levels), ndtri(_LEVELS)
        found = np.array([np.interp(scores, known, row) for row in self.quantiles]).reshape(-1, len(levels))
        return np.round(found) if self.history.is_count else found


class _Recent(NamedTuple):
    """The nowcast of one column of one series, the newest date first."""

    end: date
    quantiles: Floats  # (dates, levels); NaN for a date that no sound release has shown
    notes: tuple[str, ...]


def correct(
    versions: Versions,
    series: Sequence[History],
    window: int = 1,
    max_delay: int | None = None,
    pooling: bool = True,
) -> dict[Key, Correction]:
    """By key, for those histories of `versions.panel` that late reports or faulty releases bear on."""
    by_key = {history.key: history for history in series}
    emptied = versions.empty_releases(versions.origin - timedelta(weeks=RECENT_WEEKS))
    columns = ["value", *(name for name in versions.panel.covariates if name != "mobility")]
    corrections = {}
    for part in versions.split(SERIES_AT_ONCE if pooling else 1):
        if not len(part.release_days):
            continue
        # Delays count from the last release, so that skipped ones do not make the values look older.
        part = part.at_last_release()
        overdue = (versions.origin - part.origin).days >= part.step
        nowcasts = {name: _nowcast(part, name, window, max_delay) for name in columns}
        for key in part.series_keys():
            if key in by_key and by_key[key].step == part.step:
                own = {name: found[key] for name, found in nowcasts.items() if key in found}
                correction = _corrected(by_key[key], own, overdue, key in emptied)
                if correction.notes:
                    corrections[key] = correction
    return corrections


def _nowcast(versions: Versions, column: str, window: int, max_delay: int | None) -> dict[Key, _Recent]:
    delay_range = find_delay_range(versions, max_delay, column=column)
    # A signal that goes below zero is no count, and has no share that is in.
    if delay_range.depth < 0 or (column != "value" and _is_signed(versions, column)):
        return {}
    triangle = build_triangle(versions, delay_range, window, column)
    if not triangle.keys:
        return {}
    depth = delay_range.depth + int(triangle.waiting.max())
    quantiles = auto()(triangle, depth, _LEVELS).quantiles
    quantiles[np.isnan(triangle.known(depth))] = np.nan
    depths = delay_range.depth + triangle.waiting
    notes = release_notes(versions, triangle)
    return {
        key: _Recent(triangle.ends[row], quantiles[row, : depths[row] + 1], notes[row])
        for row, key in enumerate(triangle.keys)
    }


def _is_signed(versions: Versions, column: str) -> bool:
    return column.startswith(SIGNAL) and bool((versions.column(column)[versions.newest] < 0).any())


def _corrected(history: History, nowcasts: Mapping[str, _Recent], overdue: bool, emptied: bool) -> Correction:
    """With no notes if nothing changes."""
    columns, notes = {"value": history.values, **history.covariates}, [EMPTY] * emptied
    quantiles = np.empty((0, len(_LEVELS)))
    for name, recent in nowcasts.items():
        if name not in columns:
            continue
        newest = (recent.end - history.end).days // history.step
        last = recent.quantiles[max(newest, 0) : newest + len(history)][::-1]
        dates = slice(len(history) + min(newest, 0) - len(last), len(history) + min(newest, 0))
        reported = columns[name][dates]
        placeholders = np.isnan(last[:, _MEDIAN]) & np.isfinite(reported)
        unsettled = (last[:, _LOW] < reported) | (last[:, _HIGH] > reported)
        if not (unsettled.any() or placeholders.any()):
            continue
        columns[name] = columns[name].copy()
        columns[name][dates] = last[:, _MEDIAN]
        columns[name].flags.writeable = False
        if name == "value":
            quantiles = last
            notes += [CORRECTED] * bool(unsettled.any()) + [NEWEST_STALE] * overdue + list(recent.notes)
        else:
            notes.append(f"in {name.removeprefix(SIGNAL)}, {CORRECTED}")
    values = columns.pop("value")
    corrected = replace(history, values=values, covariates=columns).head(len(history))
    quantiles = quantiles[: len(quantiles) - (len(history) - len(corrected))]
    logs = np.log1p(np.maximum(quantiles[-7 // history.step :], 0))
    error = float(np.nanmean(logs[:, _HIGH] - logs[:, _LOW])) / 2 if len(logs) else 0.0
    return Correction(corrected, quantiles, error, tuple(dict.fromkeys(notes)))
