"""Checks on believed reports: a census that leaps, stands still, is 0, or holds another site's."""

from collections.abc import Iterator
from datetime import timedelta

import polars as pl

from wardcast.checks.advice import believe
from wardcast.checks.evidence import Evidence
from wardcast.data.findings import Finding, Key
from wardcast.pipeline.outlook import Outlook
from wardcast.wording import amount, day_text, joined

_FEW_PATIENTS = 5  # fewer may all leave on one day, or all stay for weeks
_BY_CHANCE = 1e-5  # a run of equal reports that is less likely than this was copied
_FEWEST_EARLIER = 5  # reports before a run, to know how often the census stands still
_CLOSED_DAYS = 91  # after so many days of zeros, the site is taken to have closed
_LONG_WEEKEND = 4  # days; a site that is silent for longer gets a warning for that
_AT_CEILING = (4, 14)  # so many of the last so many reports
_LEAST_CEILING = 20  # a smaller census has so few values that it repeats its highest by chance
_LEAP = 2  # square roots of the census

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


def census_does_not_leap(evidence: Evidence, outlook: Outlook) -> Iterator[Finding]:
    """A census seldom leaps, so a newest report that was believed only on balance needs a second look."""
    if not evidence.is_plan:
        return
    leaps = outlook.suspect_reports.filter(
        pl.col("date") == pl.col("latest_date"), pl.col("suspected_flaw") != "frozen"
    )
    censuses = {history.key for history in outlook.issued.histories if history.kind == "occupancy"}
    rows = leaps.sort(outlook.keys).select(*outlook.keys, "date", "value", "expected_value")
    for *labels, day, value, expected in rows.iter_rows():
        if (key := tuple(labels)) in censuses:
            text = (
                f"The report of {value:,.10g} from {outlook.name_of(key)} on {day_text(day)} is far from the "
                f"{amount(expected)} that was expected. The plan leans on it, but it may be an error. "
                f"Correct it or, if it is right, pass {believe(outlook.place_of(key), day)}."
            )
            yield Finding(text, True, (outlook.place_of(key),))


def census_has_no_ceiling(evidence: Evidence, outlook: Outlook) -> Iterator[Finding]:
    """A census does not keep reaching one highest value, unless that is a capacity that was not given."""
    keys, (least, reports) = outlook.keys, _AT_CEILING
    is_highest = (_VALUE.max() == _VALUE).tail(reports)
    # A report that was copied reaches that value only once.
    has_ceiling = (is_highest.sum() >= least) & ((is_highest & ~is_highest.shift(fill_value=False)).sum() > 1)
    ceilings = (
        _beds(evidence, outlook).group_by(keys, maintain_order=True).agg(_VALUE.max(), _has=has_ceiling)
    )
    full = ceilings.join(outlook.latest, keys, maintain_order="left").filter(
        "_has", _VALUE >= _LEAST_CEILING, pl.col("capacity_now").is_null()
    )
    if len(full):
        rows = full.select(*keys, "value").rows()
        sites = [f"{outlook.name_of(tuple(key))} had exactly {most:,.10g} patients" for *key, most in rows]
        text = (
            f"In {least} or more of the last {reports} reports, {joined(sites)}, and never more. If a site "
            "was full, its true need is higher than is shown. Give its capacity with --capacity-col or "
            "--capacity-file."
        )
        yield Finding(text, True, _places(outlook, full))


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
            "its rows."
        )
        yield Finding(text, True, _places(outlook, runs))


def sites_report_their_own_patients(evidence: Evidence, outlook: Outlook) -> Iterator[Finding]:
    """No census leaps by the size of another site's just as that site stops reporting."""
    keys, day = outlook.keys, pl.col("date")
    rows = _beds(evidence, outlook).with_columns(
        _rise=_VALUE.diff().over(keys), _previous=day.shift().over(keys)
    )
    ended = rows.unique(keys, keep="last", maintain_order=True).filter(
        day < day.max(), day > outlook.origin - timedelta(_LONG_WEEKEND), _VALUE >= _FEW_PATIENTS
    )
    # A census moves by about half its square root in a day.
    leaps = rows.filter(pl.col("_rise") > _LEAP * (_VALUE - pl.col("_rise")).clip(1).sqrt())
    for *key, last, patients in ended.select(*keys, "date", "value").iter_rows():
        takers = leaps.filter(pl.col("_previous") == last, (pl.col("_rise") / patients - 1).abs() < 0.5)
        if len(takers):
            taker = takers.select(keys).row(0)
            text = (
                f"The last report from {outlook.name_of(tuple(key))} is of {day_text(last)}, and "
                f"{outlook.name_of(taker)} then rose by about as many patients. If the two have merged, "
                "those patients are counted twice in any total. Give the site that ended a report of 0 on "
                "each later date, and give both one name with --rename."
            )
            yield Finding(text, True, (outlook.place_of(tuple(key)), outlook.place_of(taker)))


def _beds(evidence: Evidence, outlook: Outlook) -> pl.DataFrame:
    """The sites' recent reports of beds. A census that was counted from stays has checks of its own.

    Intensive care is left out: its few patients do stay for weeks, or are all moved on one day.
    """
    is_checked = evidence.is_plan and evidence.panel.stays is None
    rows = outlook.sites.table.filter(
        pl.col(outlook.keys[-1]) == "beds" if is_checked else False,
        evidence.is_recent,
    )
    return rows.select(*outlook.keys, "date", "value").drop_nulls("value")


def _last_runs(evidence: Evidence, outlook: Outlook) -> pl.DataFrame:
    """For each census whose last report was believed, the run of equal reports at its end."""
    keys, day = outlook.keys, pl.col("date")
    run = _VALUE.rle_id()
    in_last_run = run == run.max()
    runs = (
        _beds(evidence, outlook)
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
