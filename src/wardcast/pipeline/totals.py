"""The history of a total: the sum of its parts as they were assessed."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from wardcast.assessment.assess import Assessment
from wardcast.assessment.trend import with_trends
from wardcast.data.arrays import Floats
from wardcast.data.findings import Key
from wardcast.data.history import History
from wardcast.errors import InputError
from wardcast.numerics.gaps import bridged
from wardcast.pipeline.aligned import aligned
from wardcast.pipeline.origin import OriginForecast
from wardcast.pipeline.paths import Margins
from wardcast.pipeline.places import Places, Totals

_MOST_WEEKS = 156  # of a total's history, so that its forecast can see earlier winters
_SUMMED_COVARIATES = ("cases", "admissions")  # those that add up, and that R_eff may come from


def with_assessed_totals(of_sites: OriginForecast, places: Places, margins: Margins) -> OriginForecast:
    """With the totals after the sites. They are yet to be forecast."""
    totals = places.totals_of(of_sites.series)
    assessed = assess_totals(totals, of_sites.assessments, margins)
    return replace(of_sites, assessments=[*of_sites.assessments, *assessed], totals=totals)


def assess_totals(totals: Totals, parts: Sequence[Assessment], margins: Margins) -> list[Assessment]:
    """Each total up to the newest report of any part. A part that lags adds the median of its forecast."""
    assessed = {part.history.key: part for part in parts}
    middle = margins.quantiles[..., int(np.abs(margins.levels - 0.5).argmin())]
    medians = {history.key: row for history, row in zip(margins.series, middle, strict=True)}
    members = [[assessed[key] for key in keys] for keys in totals.values()]
    histories = [_history(key, own, medians, margins) for key, own in zip(totals, members, strict=True)]
    return list(map(_assessed, with_trends(histories) if histories else [], members))


def sizes(parts: Sequence[Assessment]) -> Floats:
    """What each part weighs in its total."""
    return np.array([part.history.values[-1] for part in parts]).clip(0) + 1


def _history(
    key: Key, assessments: Sequence[Assessment], medians: Mapping[Key, Floats], margins: Margins
) -> History:
    """It starts when all parts have begun."""
    parts = [assessment.history for assessment in assessments]
    first, end = parts[0], max(assessment.reported.end for assessment in assessments)
    if any((end - part.end).days % first.step for part in parts):
        raise InputError(
            "--total cannot add weeks that end on different weekdays. Select series with --where."
        )
    weeks = min(max((end - part.date_at(0)).days for part in parts) // 7 + 1, _MOST_WEEKS)
    values = aligned(parts, [part.values for part in parts], weeks, end)
    ago = (np.datetime64(end) - margins.dates).astype(np.int64) // first.step
    is_past = (ago >= 0) & (ago < values.shape[1])
    unknown = np.full(len(margins.dates), np.nan)
    stand_ins = np.array([medians.get(part.key, unknown)[is_past] for part in parts])
    values[:, -1 - ago[is_past]] = np.fmax(values[:, -1 - ago[is_past]], stand_ins)
    start = int(np.isfinite(values).argmax(axis=1).max())
    covariates = {
        name: _sum(aligned(parts, [part.covariates[name] for part in parts], weeks, end))[start:]
        for name in _SUMMED_COVARIATES
        if all(name in part.covariates for part in parts)
    }
    covariates = {name: column for name, column in covariates.items() if np.isfinite(column).any()}
    sums = bridged(values).clip(0).sum(axis=0)[start:]
    sums[:-1][np.isnan(values[:, start:-1]).all(axis=0)] = np.nan  # as in a summer without reports
    is_count = all(part.is_count for part in parts)
    people = sum(part.population or np.nan for part in parts)
    population = people if people > 0 else None
    return History(
        sums.round() if is_count else sums,
        end,
        first.step,
        key,
        first.kind,
        population,
        covariates,
        first.holidays,
        counted=is_count,
    )


def _sum(table: Floats) -> Floats:
    """Over the rows, with their gaps bridged; NaN where most of them have one."""
    return np.where(np.isfinite(table).mean(axis=0) > 0.5, bridged(table).sum(axis=0), np.nan)


def _assessed(total: History, parts: Sequence[Assessment]) -> Assessment:
    """With its parts' mean error from late reports, since the same delays mislead all of them."""
    error = np.average([part.nowcast.error if part.nowcast else 0 for part in parts], weights=sizes(parts))
    nowcast = next((replace(part.nowcast, error=float(error)) for part in parts if part.nowcast), None)
    return Assessment(total, total, nowcast)
