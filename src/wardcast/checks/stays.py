"""Checks of a list of stays. Each is silent about data of any other kind."""

from collections.abc import Iterator
from datetime import date, timedelta

import polars as pl

from wardcast.checks.evidence import Evidence
from wardcast.data.extracts import Gap
from wardcast.data.findings import Finding, Key
from wardcast.data.panel import series_label
from wardcast.errors import InputError
from wardcast.reading.stays.coverage import DAY, LONGEST_FILLING_DAYS, NIGHTS, RECENT_DAYS, lacks_open_stays
from wardcast.wording import counted, day_text, listed

WHAT_TO_EXPORT = (
    "Ask for an extract of everyone who was in a bed at any time in the period, with an empty discharge for "
    "those who are still in."
)
HOW_TO_RENAME = 'If a place has a new name, pass --rename "OLD=NEW".'

_COUNT, _IS_OPEN = pl.col("count"), pl.col("discharged").is_null()
_LEAST_CLOSED = 30  # stays that have ended, to tell how long a place's stays are
_LEAST_OVERDUE_NIGHTS = 14
_OVERDUE_SHARE = 0.05  # of the census; fewer overdue stays change no decision
_SAME_DAY_SHARE = 0.2  # of the admissions
_DAYTIME_FACTOR = 1.2  # of the midnight census
_SILENT_DAYS, _DUE_ADMISSIONS = 5, 15  # so long a pause, in which so many were due, is not a holiday


def list_covers_the_origin(evidence: Evidence) -> Iterator[Finding]:
    """A list of stays has everyone who was in a bed on the day of the forecast."""
    panel, origin = evidence.panel, evidence.origin
    if panel.extract is None or panel.stays is None:
        return
    day = min(origin, panel.extract.last)
    for gap in panel.extract.gaps:
        if not gap.first <= day <= gap.last or (
            gap.cause == "admitted-earlier" and panel.kind == "admissions"
        ):
            continue
        text = f"{_what_is_missing(gap)} {WHAT_TO_EXPORT}"
        covered = panel.extract.covered
        if gap.cause == "still-in" and (covered is None or (day - covered[1]).days >= RECENT_DAYS):
            raise InputError(text)
        yield Finding(text, is_warning=True)
    start = panel.extract.admitted_from
    is_covered = not any(gap.first <= day <= gap.last for gap in panel.extract.gaps)
    if start and is_covered and panel.kind != "admissions" and _has_early_patients(panel.stays, start, day):
        text = (
            f"The list seems to lack patients who were admitted before {day_text(start)}. Some who came soon "
            "after that are still in, so the census may be a few patients too low."
        )
        yield Finding(f"{text} {WHAT_TO_EXPORT}", is_warning=True)
    if (
        panel.extract.first == day
        and panel.extract.gaps[:1]
        and panel.extract.gaps[0].cause == "left-earlier"
    ):
        text = (
            "The list has only patients who are still in, which gives the census of one date and no history."
        )
        yield Finding(f"{text} {WHAT_TO_EXPORT}", is_warning=True)


def every_place_has_open_stays(evidence: Evidence) -> Iterator[Finding]:
    """Where patients come and go every day, some are still in."""
    if evidence.panel.extract is None or _has_only_discharged(evidence):
        return
    places = [
        place
        for place, stays in _by_place(evidence)
        if _is_current(stays, evidence) and lacks_open_stays(stays)
    ]
    if places:
        text = f"Patients leave as usual{_at(*places)}, but hardly any are still in. The census is too low."
        yield Finding(f"{text} {WHAT_TO_EXPORT}", True, tuple(places))


def every_place_still_admits(evidence: Evidence) -> Iterator[Finding]:
    """A place that admits patients every day does not stop, unless it closes or drops out of the list."""
    places = list(_by_place(evidence))
    newest = max((stays["admitted"][-1] for _, stays in places), default=evidence.origin)
    for place, stays in places:
        last = stays["admitted"][-1]
        rate = stays.filter(pl.col("admitted") > last - RECENT_DAYS * DAY)["count"].sum() / RECENT_DAYS
        pause = (newest - last).days
        matters = pause <= RECENT_DAYS or stays["discharged"].has_nulls()
        if pause >= _SILENT_DAYS and rate * pause >= _DUE_ADMISSIONS and matters:
            text = (
                f"The list has no admission{_at(place)} after {day_text(last)}, where about "
                f"{rate * pause:,.0f} were to be expected. Unless it has closed, ask for its newer stays. "
                f"{HOW_TO_RENAME}"
            )
            yield Finding(text, True, (place,))


def open_stays_are_as_old_as_closed_ones(evidence: Evidence) -> Iterator[Finding]:
    """Patients who are still in have not been there far longer than those who have left."""
    if evidence.panel.kind == "admissions" or _has_only_discharged(evidence):
        return
    age = (evidence.origin - pl.col("admitted")).dt.total_days()
    places = list(_by_place(evidence))
    for place, stays in places:
        closed = stays.filter(~_IS_OPEN)
        if closed["count"].sum() < _LEAST_CLOSED:
            closed = pl.concat(stays.filter(~_IS_OPEN) for _, stays in places)
        if closed["count"].sum() < _LEAST_CLOSED:
            continue
        lengths = closed.group_by(nights=NIGHTS).agg(_COUNT.sum()).sort("nights")
        long = lengths.filter(_COUNT.cum_sum() >= 0.99 * _COUNT.sum())["nights"][0]
        limit = max(2 * long, _LEAST_OVERDUE_NIGHTS)
        # As many as this would be in for so long on an ordinary day, going by the stays that have ended.
        days = closed.select((evidence.origin - pl.col("discharged").min()).dt.total_days() + 1).item()
        usual = lengths.select(((pl.col("nights") - limit).clip(0) * _COUNT).sum()).item() / days
        census, overdue = (
            stays.filter(_IS_OPEN).select(_COUNT.sum(), old=_COUNT.filter(age > limit).sum()).row(0)
        )
        if overdue > max(3 * usual, 1):  # any hospital may have one
            text = (
                f"The list has {counted(overdue, 'open stay')} of more than {limit} nights{_at(place)}, "
                f"though 99% of the finished stays took {long} or fewer. The census is {census:,} with them, "
                f"and {census - overdue:,} without. They are counted. If these patients have left, have "
                "their discharges entered."
            )
            yield Finding(text, overdue >= _OVERDUE_SHARE * census, (place,))


def midnight_shows_the_need(evidence: Evidence) -> Iterator[Finding]:
    """Most patients stay the night, so the census at midnight shows how many beds are needed."""
    extract = evidence.panel.extract
    if extract is None or evidence.panel.kind == "admissions":
        return
    end = min(evidence.origin, extract.last)
    start = max(end - timedelta(RECENT_DAYS - 1), extract.first)
    for place, stays in _by_place(evidence):
        recent = stays.filter(pl.col("admitted") >= start)
        brief = recent.filter(NIGHTS == 0).group_by(date="admitted").agg(_COUNT.sum())
        same_day, admitted = int(brief["count"].sum()), int(recent["count"].sum())
        if same_day < max(_SAME_DAY_SHARE * admitted, _LEAST_CLOSED):
            continue
        days = brief.with_columns(midnight=pl.Series([_census(stays, day) for day in brief["date"]]))
        peaks = extract.daytime
        if peaks is not None:
            peaks = days.join(peaks.filter(**dict(zip(peaks.columns, place, strict=False))), on="date")
        if peaks is not None and len(peaks):
            days, qualifier = peaks, "about"
        else:  # without times, they may all have been in at once
            days, qualifier = days.with_columns(peak=pl.col("midnight") + _COUNT), "up to"
        midnight, peak = days.select(pl.col("midnight", "peak").median()).row(0)
        share, peak = same_day / admitted, max(peak, midnight)
        text = (
            f"{share:.0%} of the patients{_at(place)} leave on the same day that they come, so the census at "
            f"midnight understates the daytime need. On a usual day, {qualifier} {peak:,.0f} are in at once, "
            f"and {midnight:,.0f} at midnight. Allow for the difference, or, if day patients have "
            "places of their own, name each of the other wards with --where."
        )
        yield Finding(text, peak > _DAYTIME_FACTOR * midnight + 2, (place,))


def _has_only_discharged(evidence: Evidence) -> bool:
    extract = evidence.panel.extract
    return extract is not None and any(gap.cause == "still-in" for gap in extract.gaps)


def _has_early_patients(stays: pl.DataFrame, start: date, day: date) -> bool:
    """Whether anybody from the first third of the list is still in. Once none is, nor are earlier ones."""
    is_early = pl.col("admitted").is_between(start, start + (day - start) / 3)
    return (day - start).days < LONGEST_FILLING_DAYS and _census(stays.filter(is_early), day) > 0


def _what_is_missing(gap: Gap) -> str:
    if gap.cause == "still-in":
        return (
            "The list seems to hold only patients who have been discharged. Without those who are still in, "
            f"its census is too low from {day_text(gap.first)} on."
        )
    if gap.cause == "admitted-earlier":
        return (
            f"The list seems to lack patients who were admitted before {day_text(gap.first)}. Unless there "
            "were none, some of them are still in, and the census is too low."
        )
    return f"The list lacks the patients who had left by {day_text(gap.last)}, so its census is too low."


def _by_place(evidence: Evidence) -> Iterator[tuple[Key, pl.DataFrame]]:
    """The stays in hospital of each place, in the order of their admission."""
    stays, keys = evidence.panel.stays, [key for key in evidence.panel.keys if key != "measure"]
    if stays is not None and keys:
        stays = stays.filter(measure="beds") if "measure" in stays.columns else stays
        for place, part in stays.partition_by(keys, as_dict=True).items():
            yield tuple(map(str, place)), part.sort("admitted")


def _is_current(stays: pl.DataFrame, evidence: Evidence) -> bool:
    return bool((stays["discharged"] > evidence.origin - timedelta(_SILENT_DAYS)).any())


def _census(stays: pl.DataFrame, day: date) -> int:
    is_in = (pl.col("admitted") <= day) & (pl.col("discharged") > day).fill_null(True)
    return int(stays.select(_COUNT.filter(is_in).sum()).item())


def _at(*places: Key) -> str:
    """A lone place has no name to give."""
    return "" if places == (("all",),) else f" at {listed([series_label(place) for place in places], most=5)}"
