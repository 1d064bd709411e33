"""Checks on capacities, and on the census beside them."""

from collections.abc import Iterator, Sequence
from datetime import timedelta

import polars as pl

from wardcast.checks.advice import believe
from wardcast.checks.evidence import Evidence
from wardcast.data.findings import Finding, Key
from wardcast.pipeline.outlook import Outlook
from wardcast.wording import day_text, joined

_RECENT_WEEKS = 8
_FAR_ABOVE = 1.5  # times its capacity; corridors and day rooms do not hold more for weeks on end
_FEW_PATIENTS = 5
_FAR_BELOW = 1 / 3  # of its capacity; no hospital keeps more beds empty for weeks on end
_AT_CAPACITY = 0.005  # the share of capacity within which a census counts as equal to it
_FULL_REPORTS = {1: (3, 14), 7: (2, 4)}  # by step: so many of the last so many
_LARGE_UNIT = 30  # beds

_VALUE, _CAPACITY = pl.col("value"), pl.col("capacity_now")


def capacity_changes_seldom(evidence: Evidence, outlook: Outlook) -> Iterator[Finding]:
    """A capacity changes seldom and by little, so a large change must last for a while to be believed."""
    changes = {}
    for *labels, day, given, used in outlook.suspect_capacities.iter_rows():
        key = tuple(labels)
        changes[key] = f"{outlook.name_of(key)} went from {used:,.10g} to {given:,.10g} on {day_text(day)}"
    if changes:
        text = (
            f"The capacity of {joined(list(changes.values()))}. That looks like a typing error, so the "
            "earlier capacity was used. Correct the data or, if the change is real, give the new capacity "
            f"with {'--capacity-file' if evidence.is_plan else '--capacity'}."
        )
        yield _warning(text, outlook, list(changes))


def capacity_is_of_a_census(evidence: Evidence, outlook: Outlook) -> Iterator[Finding]:
    """A capacity is compared with patients in beds, and not with events such as admissions."""
    with_capacity = set(outlook.latest.drop_nulls("capacity_now").select(outlook.keys).rows())
    kinds = {history.kind for history in outlook.issued.histories if history.key in with_capacity}
    for kind in sorted(filter(None, kinds - {"occupancy"})):
        text = (
            f"A capacity is compared with {kind}, which count events and not patients in beds. If it is a "
            "number of beds, that understates the risk, because each admission fills a bed for its whole "
            "stay. `wardcast plan --stay NIGHTS` can work out the beds from admissions."
        )
        # In a plan, a capacity for admissions has to be asked for by name.
        yield Finding(text, is_warning=not evidence.is_plan)


def census_is_near_capacity(evidence: Evidence, outlook: Outlook) -> Iterator[Finding]:
    """The census is seldom far above the capacity, and seldom far below it."""
    is_above = _VALUE.median() > (_FAR_ABOVE * _CAPACITY + _FEW_PATIENTS).first()
    if above := _series_where(outlook, is_above):
        text = (
            f"For weeks, {_names(outlook, above)} has had far more patients than its capacity. Check that "
            "the capacity counts all the beds that these patients can use, and not only the free ones."
        )
        yield _warning(text, outlook, above)
    if below := _series_where(outlook, _VALUE.max() < (_FAR_BELOW * _CAPACITY - _FEW_PATIENTS).first()):
        yield Finding(
            f"For weeks, {_names(outlook, below)} has used under a third of its capacity. If other patients "
            "fill the same beds, the risk is understated: count them too, or give only the beds that are "
            "left."
        )


def hospital_is_not_full(evidence: Evidence, outlook: Outlook) -> Iterator[Finding]:
    """A census that stays at its capacity shows a full hospital, whose data understates its need."""
    least, reports = _FULL_REPORTS[outlook.step]
    gap = (_VALUE / _CAPACITY - 1).tail(reports)
    # The smaller a unit is, the more often it fills its last bed by chance.
    needed = pl.when(_CAPACITY.first() >= _LARGE_UNIT).then(least).otherwise(least + reports // 4)
    is_full = ((gap.abs() <= _AT_CAPACITY).sum() >= needed) & (gap.max() <= _AT_CAPACITY)
    if full := _series_where(outlook, is_full):
        text = (
            f"{_names(outlook, full)} has been full in {least} or more of its last {reports} reports. "
            "Patients who were turned away are not in the data, so the true need is higher than is shown. "
            "Add those who wait for a bed to the census, if they are counted."
        )
        yield _warning(text, outlook, full)


def reports_over_capacity_are_not_dismissed(evidence: Evidence, outlook: Outlook) -> Iterator[Finding]:
    """A newest report that reaches capacity is never set aside without a warning."""
    dismissed = outlook.suspect_reports.filter(
        pl.col("date") > pl.col("latest_date"), _VALUE >= _CAPACITY, pl.col("latest_value") < _CAPACITY
    ).sort(*outlook.keys, "date")
    newest = dismissed.unique(outlook.keys, keep="last", maintain_order=True)
    for *key, day, value, capacity in newest.select(*outlook.keys, "date", _VALUE, _CAPACITY).iter_rows():
        text = (
            f"{outlook.name_of(tuple(key))} reported {value:,.10g} on {day_text(day)}, against a capacity of "
            f"{capacity:,.10g}. That looks like an error, and was set aside. Check the report and, if it is "
            f"right, pass {believe(outlook.place_of(tuple(key)), day)}."
        )
        yield _warning(text, outlook, [tuple(key)])


def _series_where(outlook: Outlook, condition: pl.Expr) -> list[Key]:
    """The sites' censuses with a capacity whose recent reports meet this condition."""
    if not outlook.has_capacity:
        return []
    recent = outlook.sites.table.select(*outlook.keys, "date", "value").drop_nulls("value")
    recent = recent.filter(pl.col("date") > outlook.origin - timedelta(weeks=_RECENT_WEEKS))
    recent = recent.join(outlook.latest.drop_nulls("capacity_now"), on=outlook.keys, maintain_order="left")
    found = recent.group_by(outlook.keys, maintain_order=True).agg(_found=condition).filter("_found")
    flows = {history.key for history in outlook.issued.histories if history.kind not in (None, "occupancy")}
    return [key for key in found.select(outlook.keys).rows() if key not in flows]


def _warning(text: str, outlook: Outlook, series: Sequence[Key]) -> Finding:
    return Finding(text[0].upper() + text[1:], True, tuple(map(outlook.place_of, series)))


def _names(outlook: Outlook, series: Sequence[Key]) -> str:
    return "each of " * (len(series) > 1) + joined([outlook.name_of(key) for key in series])
