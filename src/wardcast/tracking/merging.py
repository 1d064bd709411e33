"""Merging successive extracts of stays into one history, without any identifier.

An extract speaks for the stays that it would hold if they existed, and replaces those. The rest of the
history is kept. Patients who were still in last time are looked for by their place and day of admission.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal, cast

import numpy as np
import polars as pl

from wardcast.checks.stays import HOW_TO_RENAME, WHAT_TO_EXPORT
from wardcast.data.extracts import Gap
from wardcast.data.findings import Finding
from wardcast.data.panel import count_stays, series_label
from wardcast.reading.stays.coverage import DAY, NIGHTS, RECENT_DAYS, filling, find_gaps, window_start
from wardcast.tracking.backdating import each_patient, with_first_admissions
from wardcast.wording import counted, day_text, listed

# How an extract was selected: by admission, by being in a bed, or by coming or going in its period.
Selection = Literal["admitted", "in-bed", "changed"]

_ADMITTED, _DISCHARGED, _COUNT = pl.col("admitted"), pl.col("discharged"), pl.col("count")
_IS_OPEN = _DISCHARGED.is_null()
_MOST_OF = 0.75  # of the discharges known so far, that an extract has on the dates that it covers
_NEARLY_ALL = 0.9
_UNSEEN = ("left-earlier", "between-files")
_FEW = 0.02  # of the census: so many patients of unknown fate hardly move a score
_MANY_MISSING = 0.1  # of a place's patients: late entries and corrections do not explain so many
_DUE_EVENTS = 3  # expected between two extracts, for none to mean that those dates were left out
_GOLDEN = 0.6180339887  # its multiples spread evenly over 0 to 1


@dataclass(frozen=True)
class StayHistory:
    """Attributes:
    stays: as in a panel. An open stay also has the date on which it was last `seen` in a bed.
    first, last: the dates that the extracts span.
    holes: dates that only another extract can cover.
    admitted_from: some patients who were admitted before this date are missing, if there is such a date.
    emptying: the newest dates, if the last extract had only discharged patients.
    findings: about the last extract.
    certain_until: the date after which many discharges are only estimated.
    """

    stays: pl.DataFrame
    keys: tuple[str, ...]
    first: date
    last: date
    holes: tuple[Gap, ...] = ()
    admitted_from: date | None = None
    emptying: Gap | None = None
    findings: tuple[Finding, ...] = ()
    certain_until: date = date.max

    @property
    def gaps(self) -> tuple[Gap, ...]:
        start, stays = self.admitted_from, in_hospital(self.stays)
        unfilled = start and filling(stays.filter(start <= _ADMITTED), start, self.last)
        before = Gap(date.min, self.first - DAY, "left-earlier", self.first)
        return (before, *self.holes, *(gap for gap in (unfilled, self.emptying) if gap))

    def completed(self) -> pl.DataFrame:
        """The stays, with a likely discharge for those who were last seen before the last date."""
        is_lost = (pl.col("seen") < self.last).fill_null(False)
        lost = _with_likely_ends(self.stays.filter(is_lost), self.stays)
        lost = lost.with_columns(pl.when(self.last >= _DISCHARGED).then(_DISCHARGED))
        return count_stays(pl.concat([self.stays.filter(~is_lost), lost]), self.keys)


def history_of(stays: pl.DataFrame, keys: Sequence[str]) -> StayHistory:
    """The history that one extract makes."""
    last = cast(date, stays.select(pl.max_horizontal(_ADMITTED.max(), _DISCHARGED.max())).item())
    first, found = find_gaps(in_hospital(stays), last)
    gaps = {gap.cause: gap for gap in found}
    return StayHistory(
        stays.with_columns(seen=pl.when(_IS_OPEN).then(last)),
        tuple(keys),
        first,
        last,
        admitted_from=first if "admitted-earlier" in gaps else None,
        emptying=gaps.get("still-in"),
    )


def merge(old: StayHistory, new: StayHistory, has_parts: bool) -> StayHistory:
    """The history after one more extract. With `has_parts`, a stay may have had several rows in the files."""
    old = replace(old, stays=old.stays.rename(dict(zip(old.keys, new.keys, strict=True))), keys=new.keys)
    left_from = _discharges_from(old, new)
    is_listed = _IS_OPEN | (left_from <= _DISCHARGED)
    if not _total(new.stays, is_listed):
        return old
    is_by_admission = _is_by_admission(old, new, _first_admission(new, is_listed), left_from)
    backdated, eve = 0, min(left_from - DAY, old.last)
    if has_parts and not is_by_admission and _knows_who_was_in(old, eve):
        was_in = is_listed & (eve >= _ADMITTED)
        stays, backdated = with_first_admissions(new.stays, old.stays, new.keys, was_in)
        new = history_of(stays, new.keys) if backdated else new
    listed_now, came_from = new.stays.filter(is_listed), _first_admission(new, is_listed)
    is_replaced = (left_from <= _DISCHARGED) & (came_from <= _ADMITTED)
    absent = _absent(old, listed_now, old.stays.filter(is_replaced))
    selection: Selection = "admitted" if is_by_admission else _selection(new, absent, left_from)
    since = came_from if selection == "admitted" else left_from
    hole = _hole(old, since, selection, absent)

    carried, gone = _fates(absent, selection, since, new)
    if selection == "changed" and hole is None:  # the extract would show their discharge
        carried = carried.with_columns(pl.col("seen").replace(old.last, new.last))
    ended = _with_likely_ends(gone.filter(left_from > _ADMITTED), old.stays)
    ended = ended.with_columns(_DISCHARGED.clip(upper_bound=left_from - DAY), seen=pl.lit(None, pl.Date))
    kept = pl.concat([old.stays.filter(~_IS_OPEN, ~is_replaced), ended, carried])
    on_backdated = _on_backdated(backdated, left_from, is_certain=carried.is_empty())
    if kept.is_empty():
        return replace(new, findings=(*_on_missing(old, gone), *on_backdated))
    history = replace(new, stays=pl.concat([kept, listed_now]), first=min(old.first, since))
    history = _with_coverage(history, old, selection, since, hole)
    lost = _lost(history, since)
    if lost > max(1, _FEW * _total(history.stays, _IS_OPEN)):
        history = replace(history, certain_until=min(old.certain_until, old.last))
    findings = [*_on_hole(hole), *([] if hole else _on_missing(old, gone)), *_on_lost(history, lost, since)]
    if selection == "changed" and new.emptying is None:
        text = (
            "The file seems to list only those who came or left, so earlier patients whom it lacks count as "
            "still in."
        )
        findings.append(Finding(text))
    return replace(history, findings=(*findings, *on_backdated))


def in_hospital(stays: pl.DataFrame) -> pl.DataFrame:
    """Without the spells in intensive care, which are parts of these stays."""
    return stays.filter(measure="beds") if "measure" in stays.columns else stays


def _total(stays: pl.DataFrame, *conditions: pl.Expr) -> int:
    return int(in_hospital(stays).filter(True, *conditions)["count"].sum())


def _knows_who_was_in(history: StayHistory, day: date) -> bool:
    """Otherwise a patient whom it lacks would be taken for one whose discharge it has missed."""
    return not any(gap and gap.first <= day <= gap.last for gap in (*history.holes, history.emptying))


def _first_admission(history: StayHistory, among: pl.Expr) -> date:
    return cast(date, in_hospital(history.stays).filter(among)["admitted"].min())


def _discharges_from(old: StayHistory, new: StayHistory) -> date:
    """The date from which the extract has the discharges. A few corrected old records do not move it."""
    listed_now, known = (in_hospital(one.stays).drop_nulls("discharged") for one in (new, old))
    if listed_now.is_empty():
        return new.last
    weights = [
        listed_now.select("discharged", weight=_COUNT * 1.0, is_listed=True),
        known.select("discharged", weight=_COUNT * -_MOST_OF, is_listed=False),
    ]
    days = pl.concat(weights).group_by("discharged").agg(pl.col("weight").sum(), pl.col("is_listed").any())
    days = days.sort("discharged").with_columns(pl.col("weight").cum_sum(reverse=True)).filter("is_listed")
    return cast(date, days["discharged"][cast(int, days["weight"].arg_max())])


def _absent(old: StayHistory, listed_now: pl.DataFrame, replaced: pl.DataFrame) -> pl.DataFrame:
    """The open stays of the history that the extract has no row for."""
    alike, were_in = [*old.keys, "admitted"], old.stays.filter(_IS_OPEN)
    # Whoever left on a date that no earlier file covered is new to the history, and none of its open stays.
    unseen = [_DISCHARGED.is_between(gap.first, gap.last) for gap in old.gaps if gap.cause in _UNSEEN]
    could_match = _IS_OPEN | ~pl.any_horizontal(unseen)
    rows = pl.concat(
        [
            listed_now.filter(could_match).select(*alike, _COUNT),
            replaced.filter(could_match).select(*alike, -_COUNT),
        ]
    )
    spare = rows.group_by(alike).agg(_spare=_COUNT.sum().clip(0))
    were_in = were_in.group_by(alike).agg(_DISCHARGED.first(), _COUNT.sum(), pl.col("seen").min())
    absent = were_in.join(spare, on=alike, how="left").with_columns(_COUNT - pl.col("_spare").fill_null(0))
    return absent.filter(_COUNT > 0).select(listed_now.columns)


def _is_by_admission(old: StayHistory, new: StayHistory, came_from: date, left_from: date) -> bool:
    early = _ADMITTED.is_between(came_from, left_from, closed="left")
    has_all_early = _total(new.stays, early) >= _NEARLY_ALL * _total(old.stays, early)
    return has_all_early and window_start(in_hospital(new.stays), new.last) is None


def _selection(new: StayHistory, absent: pl.DataFrame, left_from: date) -> Selection:
    """Of an extract that was not selected by admission."""
    throughout = _total(new.stays, _IS_OPEN, left_from > _ADMITTED)
    unlisted = absent.filter(left_from > _ADMITTED)
    # Where its last day was left out, those who went home on it seem to be in throughout. So they are
    # weighed against the patients who were surely in at its start, and whom it lacks.
    at_its_places = unlisted.join(new.stays.select(new.keys).unique(), on=new.keys, how="semi")
    too_few = _total(at_its_places, pl.col("seen") >= left_from - DAY) / 3
    lacks_long_stays = new.admitted_from is not None or (_total(unlisted) > 0 and throughout <= too_few)
    return "changed" if new.emptying or lacks_long_stays else "in-bed"


def _hole(old: StayHistory, since: date, selection: Selection, absent: pl.DataFrame) -> Gap | None:
    """The dates between the history and the extract, unless it may be that nothing happened on them."""
    days = (since - old.last).days - 1
    span = min(RECENT_DAYS, (old.last - old.first).days + 1)
    due = days * _total(old.stays, old.last - span * DAY < _ADMITTED) / span
    # An extract of everyone in a bed would show a quiet spell by still having all who were in.
    has_events = _total(absent) > 0 if selection == "in-bed" else due >= _DUE_EVENTS
    return Gap(old.last + DAY, since - DAY, "between-files", since) if days > 0 and has_events else None


def _fates(
    absent: pl.DataFrame, selection: Selection, since: date, new: StayHistory
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Of the absent patients, those who may still be in, and those who would be listed if they were."""
    may_be_in = pl.lit(new.emptying is not None) | (pl.lit(selection != "in-bed") & (since > _ADMITTED))
    return absent.filter(may_be_in), absent.filter(~may_be_in)


def _with_coverage(
    history: StayHistory, old: StayHistory, selection: Selection, since: date, hole: Gap | None
) -> StayHistory:
    """An extract of everyone in a bed settles all dates from its start. Any other inherits the gaps."""
    is_whole = selection == "in-bed"
    has_all_of = [gap for gap in old.gaps if gap.last >= since and (is_whole or gap.first >= since)]
    inherited = [gap for gap in old.gaps if gap.cause == "admitted-earlier" and gap not in old.holes]
    holes = [*old.holes, *(inherited if is_whole or hole else [])]
    holes = [gap._replace(last=since - DAY, seen_on=since) if gap in has_all_of else gap for gap in holes]
    admitted_from = old.admitted_from and min(old.admitted_from, since)
    emptying = history.emptying
    if emptying is not None:  # the dates that earlier extracts covered stay covered
        uncovered_from = old.emptying.first if old.emptying else old.last + DAY
        emptying = emptying._replace(first=max(emptying.first, min(uncovered_from, emptying.last)))
    elif old.emptying is not None and not is_whole and since > old.emptying.first:
        hole = Gap(old.emptying.first, since - DAY, "between-files", since)
    if is_whole:
        admitted_from = None
    elif hole is not None:
        admitted_from = since
    holes = [gap for gap in (*holes, hole) if gap is not None and gap.first <= gap.last]
    return replace(history, holes=tuple(holes), admitted_from=admitted_from, emptying=emptying)


def _with_likely_ends(open_stays: pl.DataFrame, history: pl.DataFrame) -> pl.DataFrame:
    """A row for each of these patients, with the length of a closed stay that went on past theirs so far.

    The lengths are spread evenly over such stays, not drawn. Past the longest, a mean stay is added.
    """
    if open_stays.is_empty():
        return open_stays
    closed = in_hospital(history).drop_nulls("discharged")
    lengths = np.sort(np.repeat(closed.select(NIGHTS).to_series().to_numpy(), closed["count"].to_numpy()))
    patients = each_patient(open_stays)
    so_far = (patients["seen"] - patients["admitted"]).dt.total_days().to_numpy()
    shorter, share = np.searchsorted(lengths, so_far, "right"), (np.arange(len(so_far)) + 0.5) * _GOLDEN % 1
    longer = np.append(lengths, 0)[shorter + (share * (len(lengths) - shorter)).astype(int)]
    beyond = so_far + np.ceil(-np.log(share) * (lengths.mean() if len(lengths) else RECENT_DAYS)).clip(1)
    nights = pl.Series(np.where(longer > so_far, longer, beyond).astype(np.int64))
    return patients.with_columns(discharged=_ADMITTED + pl.duration(days=pl.lit(nights)))


def _on_backdated(count: int, left_from: date, is_certain: bool) -> list[Finding]:
    """Where an extract leaves out patients who are still in, a late entry looks just like a move."""
    if not count:
        return []
    text = (
        f"The file seems to lack the wards that patients left before {day_text(left_from)}, so the day of "
        f"admission of {counted(count, 'patient')} was taken from the earlier files."
    )
    doubt = f" If the earlier files missed such a patient instead, the census is too low. {WHAT_TO_EXPORT}"
    return [Finding(text if is_certain else text + doubt, is_warning=not is_certain)]


def _on_hole(hole: Gap | None) -> list[Finding]:
    if hole is None:
        return []
    dates = (
        day_text(hole.last) if hole.first == hole.last else f"{day_text(hole.first)} to {day_text(hole.last)}"
    )
    return [
        Finding(f"No file covers {dates}, so there is no census for then. A longer extract would give it.")
    ]


def _on_missing(old: StayHistory, gone: pl.DataFrame) -> list[Finding]:
    """Patients who were in, and whom an extract that should have them lacks."""
    keys = [key for key in old.keys if key != "measure"]
    is_certain = pl.col("seen") == old.last
    missing, were_in = (
        in_hospital(stays).filter(is_certain).group_by(keys).agg(_COUNT.sum()) for stays in (gone, old.stays)
    )
    if missing.is_empty():
        return []
    many = missing.join(were_in, on=keys).filter((_MANY_MISSING * pl.col("count_right")).clip(2) < _COUNT)
    places = many.select(keys).sort(keys).rows()
    names = [series_label(place) for place in places if place != ("all",)]
    text = (
        f"The file has no row for {counted(_total(missing), 'patient')} who had been in on "
        f"{day_text(old.last)}, and so they count as gone."
    )
    cure = f" Check that it is complete{f' for {listed(names, most=5)}' * bool(names)}." * bool(places)
    cure += f" {HOW_TO_RENAME}" * bool(names)
    return [Finding(text + cure, is_warning=bool(places), places=tuple(places))]


def _lost(history: StayHistory, since: date) -> int:
    """The patients of whom no extract says whether they have left. After a month, few of them can be in."""
    month_ago = min(since, history.last - RECENT_DAYS * DAY) - DAY
    return _total(history.stays, pl.col("seen").is_between(month_ago, history.last, closed="left"))


def _on_lost(history: StayHistory, count: int, since: date) -> list[Finding]:
    if not count:
        return []
    known, census = (
        _total(history.stays, pl.col("seen") == history.last),
        _total(history.completed(), _IS_OPEN),
    )
    text = (
        f"The files do not say whether {counted(count, 'patient')} admitted before {day_text(since)} "
        f"{'is' if count == 1 else 'are'} still in. Going by earlier stays, about {census - known:,} would "
        f"be, so the census is taken as {census:,}, of whom {known:,} are certain."
    )
    return [Finding(f"{text} {WHAT_TO_EXPORT}", is_warning=True)]
