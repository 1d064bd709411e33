"""The one assessment at the origin: late reports, closed days, suspect reports, and then the trend."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from wardcast.assessment.batches import in_batches
from wardcast.assessment.closed_days import mend_closed_days
from wardcast.assessment.counts import WINDOW
from wardcast.assessment.flaws import Flaw
from wardcast.assessment.late_reports import Correction, correct
from wardcast.assessment.screening import Context, SuspectRun, screen
from wardcast.assessment.trend import with_trends
from wardcast.data.arrays import Bools, Floats
from wardcast.data.findings import Key
from wardcast.data.history import History, histories
from wardcast.data.panel import SIGNAL, STAND_IN, Panel, series_label
from wardcast.nowcasters.versions import Versions

SUSPECTED: dict[Flaw, str] = {
    "no report": "zeros that look like no report were left out",
    "partial": "values that look incomplete were left out",
    "frozen": "values that look like copies of an earlier report were left out",
    "mistyped": "a value that looks mistyped was left out",
    "backlog": "a value that looks like a backlog was left out",
    "spike": "a value that moves further than a census can was left out",
    "catch-up": "a report that makes up for the ones before it was shared out over their dates",
    "correction": "a negative value, which corrects earlier reports, was left out",
}
UNDECIDED = "the newest values may be real or a flaw, so the forecast weighs both"

# A column with the patients in beds, which may vouch for the admissions. It is null where it must not.
CENSUS = " census"

PLAUSIBLE = 0.05  # from this chance of being real, the words name both readings
_FULL = 0.97  # of its capacity: a census this high may stand still because no bed is free


class Suspect(NamedTuple):
    """One report that may be wrong."""

    column: str  # `value`, or a covariate
    date: date
    value: float  # as reported; NaN if there was no row
    expected: float  # from the reports before it
    used: float  # what models saw in its place; NaN if it was left out
    flaw: Flaw
    chance_real: float


@dataclass(frozen=True)
class Assessment:
    """What has been happening in one series. Every model sees its history; `auto` does not read its trend."""

    reported: History  # at face value, with any nowcast's medians
    history: History  # the likelier reading of it, which ends earlier if the last reports were left out
    nowcast: Correction | None = None
    suspects: tuple[Suspect, ...] = ()
    notes: tuple[str, ...] = ()
    alternative: History | None = None  # the other reading, while no later report has settled the matter
    chance_real: float = 1.0  # that the newest reports are true

    @property
    def chance_of_alternative(self) -> float:
        return min(self.chance_real, 1 - self.chance_real)

    @property
    def may_surge(self) -> bool:
        """Whether the newest report is suspect for being far too high, and yet may well be real."""
        own = [suspect for suspect in self.suspects if suspect.column == "value"]
        return PLAUSIBLE <= self.chance_real < 1 and own[-1].flaw in ("backlog", "mistyped", "spike")


class Known(NamedTuple):
    """What is known at one origin."""

    panel: Panel  # as of the origin
    series: Sequence[History]  # its histories that are to be assessed; at least one
    versions: Versions | None = None  # with these, late reports are corrected first


def assess(
    origins: Sequence[Known],
    *,
    window: int = 1,
    max_delay: int | None = None,
    screening: bool = True,
    believed: Sequence[tuple[str, date]] = (),
    pooling: bool = True,
    trends: bool = True,
) -> list[list[Assessment]]:
    """The assessments at each origin. No origin's data has any bearing on another's."""
    found = [_corrected(known, window, max_delay, pooling) for known in origins]
    if screening:
        found = _screen_origins(found, [known.panel for known in origins], pooling, believed)
    if not trends:
        return found
    series = [[assessment.history for assessment in own] for own in found]
    series = in_batches(lambda own, _: with_trends(own), series, series)
    return [
        [replace(assessment, history=history) for assessment, history in zip(own, trended, strict=True)]
        for own, trended in zip(found, series, strict=True)
    ]


def _corrected(known: Known, window: int, max_delay: int | None, pooling: bool) -> list[Assessment]:
    corrections = correct(known.versions, known.series, window, max_delay, pooling) if known.versions else {}
    return [
        Assessment(c.history, c.history, c, notes=c.notes)
        if (c := corrections.get(history.key))
        else Assessment(history, history)
        for history in known.series
    ]


class _Column(NamedTuple):
    """A series' value, or one of its covariates that counts something."""

    series: int
    name: str
    values: Floats
    context: Context


def _screen_origins(
    origins: Sequence[list[Assessment]],
    panels: Sequence[Panel],
    pooling: bool,
    believed: Sequence[tuple[str, date]],
) -> list[list[Assessment]]:
    mended = [mend_closed_days([assessment.history for assessment in own]) for own in origins]
    series = [[history for history, _ in own] for own in mended]
    columns = [_columns(own, panels[i], i if pooling else None, believed) for i, own in enumerate(series)]
    screened = in_batches(
        lambda own, step: screen([c.values for c in own], [c.context for c in own], step), columns, series
    )
    found = []
    for i, assessments in enumerate(origins):
        findings: list[dict[str, list[SuspectRun]]] = [{} for _ in assessments]
        for column, own in zip(columns[i], screened[i], strict=True):
            if own:
                findings[column.series][column.name] = own
        found.append([_screened(a, *mended[i][row], findings[row]) for row, a in enumerate(assessments)])
    return found


def _columns(
    series: Sequence[History], known: Panel, pool: int | None, believed: Sequence[tuple[str, date]]
) -> list[_Column]:
    """Only columns of the same `pool` are neighbours, and those of None have none."""
    columns, discharges, capacities = [], _companions(known, "discharges"), _companions(known, "capacity")
    censuses = _companions(known, CENSUS)
    suppressed = known.rows[STAND_IN].drop_nulls() if STAND_IN in known.rows.columns else ()
    stand_ins = frozenset(suppressed)
    for i, history in enumerate(series):
        holidays = _holidays(history)
        census = history.values if history.kind == "occupancy" else None
        if CENSUS in known.rows.columns:
            census = _aligned(censuses.get(history.key), history)
        days = [day for place, day in believed if place == series_label(history.key)]
        for name, values in {"value": history.values, **history.covariates}.items():
            if name == "mobility" or (name.startswith(SIGNAL) and (values < 0).any()):
                continue
            context = Context(
                name == "infectious",
                holidays=holidays,
                stand_ins=stand_ins,
                believed=frozenset((history.end - day).days // history.step for day in days),
                peers=None if pool is None else (pool, name, history.end),
            )
            if name == "value" and history.kind == "occupancy":
                context = context._replace(
                    is_census=True,
                    admissions=history.covariates.get("admissions"),
                    discharges=_aligned(discharges.get(history.key), history),
                    is_full=_is_full(history, capacities.get(history.key)),
                )
            if (history.kind if name == "value" else name) == "admissions" and history.step == 1:
                context = context._replace(census=census)
            columns.append(_Column(i, name, values, context))
    return columns


def _screened(
    assessment: Assessment, history: History, note: str | None, findings: Mapping[str, Sequence[SuspectRun]]
) -> Assessment:
    if not findings and not note:
        return assessment
    columns = {"value": history.values, **history.covariates}
    notes, suspects = [*assessment.notes, *([note] if note else [])], []
    for name, own in findings.items():
        mended = columns[name].copy()
        for finding in own:
            times, believed = len(history) - 1 - finding.ages, finding.chance_real > 0.5
            used = mended[times] if believed else finding.mended
            suspects += [
                Suspect(
                    name, history.date_at(t), mended[t], expected, value, finding.flaw, finding.chance_real
                )
                for t, expected, value in zip(times.tolist(), finding.expected, used, strict=True)
            ]
            mended[times] = used
            text = UNDECIDED if believed else SUSPECTED[finding.flaw]
            notes.append(text if name == "value" else f"in {name.removeprefix(SIGNAL)}, {text}")
        columns[name] = mended
    values = columns.pop("value")
    likelier = _reading(history, values, columns)
    screened = replace(
        assessment, history=likelier, suspects=tuple(suspects), notes=tuple(dict.fromkeys(notes))
    )
    last = findings["value"][-1] if "value" in findings else None
    if last is None or not last.is_open:
        return screened
    other, times = values.copy(), len(history) - 1 - last.ages
    other[times] = last.mended if last.chance_real > 0.5 else history.values[times]
    return replace(screened, alternative=_reading(history, other, columns), chance_real=last.chance_real)


def _reading(history: History, values: Floats, covariates: Mapping[str, Floats]) -> History:
    for column in (values, *covariates.values()):
        column.flags.writeable = False
    return replace(history, values=values, covariates=covariates).head(len(values))


def _holidays(history: History) -> Bools | None:
    """For the last days of a daily series, whether each is a public holiday."""
    if history.holidays is None or history.step > 1:
        return None
    from wardcast.data.holidays import public_holidays

    days = [history.end - timedelta(days=back) for back in range(WINDOW[1])][::-1]
    holidays = public_holidays(history.holidays, days[0], days[-1])
    return np.array([day in holidays for day in days])


def _companions(known: Panel, column: str) -> dict[Key, History]:
    """A column that stands beside the values, as histories by key."""
    if column not in known.rows.columns or column in known.keys:
        return {}
    rows = known.table.select(*known.keys, "date", value=column)
    return {history.key: history for history in histories(replace(known, rows=rows))}


def _is_full(census: History, capacity: History | None) -> Bools | None:
    """Whether the census was at its capacity on each date. A capacity holds until the next one."""
    if capacity is None:
        return None
    given = np.flatnonzero(np.isfinite(capacity.values))
    given_days = capacity.date_at(0).toordinal() + capacity.step * given
    days = census.date_at(0).toordinal() + census.step * np.arange(len(census))
    in_force = np.maximum(given_days.searchsorted(days, "right") - 1, 0)
    return np.asarray(census.values >= _FULL * capacity.values[given[in_force]])


def _aligned(other: History | None, history: History) -> Floats | None:
    """The other series' values on the dates of this one."""
    if other is None or other.step != history.step:
        return None
    times = np.arange(len(other) - len(history), len(other)) + (history.end - other.end).days // history.step
    inside = (times >= 0) & (times < len(other))
    return np.where(inside, other.values[times * inside], np.nan)
