"""Checks on which places exist, and when: totals, and sites that open, fall silent or are renamed."""

import shlex
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

import polars as pl

from wardcast.checks.advice import believe
from wardcast.checks.evidence import Evidence
from wardcast.data.findings import Finding, Key
from wardcast.data.panel import series_label
from wardcast.pipeline.outlook import Outlook
from wardcast.pipeline.places import summed
from wardcast.reading.sums import UNASSIGNED
from wardcast.wording import counted, day_text, joined, listed, quoted

_ROUNDED = 0.02  # of a total: agencies round, and leave a few patients without a place
_COMPARED_DATES = 28  # the newest, on which a total is compared with its parts
_LATE_DAYS = 4  # a shorter silence may be a long weekend, and the forecast bridges it
_GONE_DAYS = 91  # after so long, a silent site is taken to have closed
_USUAL_DELAY_DAYS = 14  # by which all of a file's data may lag its origin
_HANDOVER_DAYS = 14  # at most, from a site's last report to the first under its new name
_OVERLAP_DAYS = 7  # at most, in which a site reports under both names
_MOST_BELIEVED = 12  # reports that a warning spells out
_EQUAL_REPORTS = 5
_LARGE_COUNT = 10  # smaller counts may be equal by chance
_FEWEST_REPORTS = {1: 7, 7: 3}  # by step


class _Span(NamedTuple):
    """When one series reported."""

    site: Key
    measure: str | None
    first: date
    last: date
    believed: date  # the date of the last report that was not set aside
    first_value: float
    last_value: float
    reports: int
    usual_gap: int  # the most days between two reports that is a habit, as over a weekend


def totals_are_sums_of_their_parts(evidence: Evidence, outlook: Outlook) -> Iterator[Finding]:
    """A total in the data is the sum of its parts, and is not added to them."""
    places, known = outlook.places, evidence.panel
    totals = [place for place in places.totals if place in places.published]
    if averages := sorted(places.published - set(totals)):
        yield Finding(f"{listed(list(map(series_label, averages)))} was left out, since it is not a site.")
    if totals:
        names = listed(list(map(series_label, reversed(totals))), most=4)
        yield Finding(
            f"{names} {'was taken as the total' if len(totals) == 1 else 'were taken as the totals'} of "
            "other places, and what is shown for a total is the sum of its sites. If the largest is a site "
            f"of its own, pass --total {places.keys[0]}=All."
        )
    for place, share in _shares_reported(known.table, outlook, totals).items():
        if abs(share - 1) > _ROUNDED:
            text = (
                f"In the data, {quoted(series_label(place))} is typically {abs(share - 1):.0%} away from the "
                f"sum of its sites, which is {'larger' if share > 1 else 'smaller'}. The sum is what is "
                "forecast. Check whether a site is missing, or is counted twice, and choose the places with "
                "--where."
            )
            yield Finding(text, abs(share - 1) > UNASSIGNED or place in places.doubtful, (place,))


def sites_keep_their_names(evidence: Evidence, outlook: Outlook) -> Iterator[Finding]:
    """No site ends just as another begins, unless the two are one site under two names."""
    for old, new in _renamed(_spans(outlook)):
        old_name, new_name = series_label(old.site), series_label(new.site)
        differing = [f"{one}={other}" for one, other in zip(old.site, new.site, strict=True) if one != other]
        cure = " ".join(f"--rename {shlex.quote(pair)}" for pair in differing)
        text = (
            f"{quoted(old_name)} last reported on {day_text(old.last)}, and {quoted(new_name)} began on "
            f"{day_text(new.first)}. If they are one site, pass {cure}."
        )
        if any(outlook.place_of(key) == old.site for key in outlook.issued.series):
            text += " Until then, its patients are counted twice in any total."
        else:
            text += f" If they are not, every total lacks the patients of {quoted(old_name)}."
        yield Finding(text, True, (old.site, new.site))


def sites_differ(evidence: Evidence, outlook: Outlook) -> Iterator[Finding]:
    """No two sites have the same numbers date after date, unless they are one site that is reported twice."""
    if not outlook.issued.totals:
        return
    value, keys = pl.col("value"), outlook.keys
    rows = outlook.sites.table.filter(value > 0, pl.col("date") > outlook.origin - timedelta(weeks=26))
    series = rows.group_by(keys, maintain_order=True).agg(_dates="date", _values=value)
    newest = pl.col("_values").list.tail(_EQUAL_REPORTS)
    series = series.filter(newest.list.len() == _EQUAL_REPORTS, newest.list.n_unique() > 2)
    series = series.filter(newest.is_duplicated())
    alike: dict[tuple[object, ...], list[tuple[Key, dict[date, float]]]] = {}
    for *key, dates, values in series.iter_rows():
        measure = key[len(outlook.places.keys) :]
        reports = dict(zip(dates, values, strict=True))
        alike.setdefault((*measure, *values[-_EQUAL_REPORTS:]), []).append((tuple(key), reports))
    twins = {
        (outlook.place_of(one), outlook.place_of(other))
        for group in alike.values()
        for (one, reports), (other, other_reports) in pairwise(group)
        if max(reports.values()) >= _LARGE_COUNT
        and all(reports[day] == other_reports[day] for day in reports.keys() & other_reports.keys())
    }
    if twins:
        pairs = [listed(list(map(series_label, pair))) for pair in sorted(twins)]
        text = (
            f"The same numbers were reported on every date by {joined(pairs, 'and by')}. If two names are "
            "one site, its patients are counted twice in any total. Remove the rows of one name."
        )
        yield Finding(text, True, tuple(site for pair in sorted(twins) for site in pair))


def sites_have_reported_lately(evidence: Evidence, outlook: Outlook) -> Iterator[Finding]:
    """Every site has a recent report that can be believed."""
    spans, step = _spans(outlook), outlook.step
    if not spans:
        return
    newest = max(outlook.origin - timedelta(_USUAL_DELAY_DAYS), *(span.last for span in spans))
    renamed = {old.site for old, _ in _renamed(spans)}
    forecast = set(outlook.issued.series)
    silent, closed, doubted, left_out = (list[_Span]() for _ in range(4))
    for span in spans:
        overdue = max(_LATE_DAYS, span.usual_gap, step)
        if (newest - span.last).days >= overdue and span.site not in renamed:
            has_closed = span.last_value == 0 or (newest - span.last).days > _GONE_DAYS
            (closed if has_closed else silent).append(span)
        elif span.believed < span.last and (newest - span.believed).days >= max(overdue, 2 * step):
            doubted.append(span)
        if (*span.site, *filter(None, [span.measure])) not in forecast:
            left_out.append(span)
    if silent:
        yield Finding(
            f"There has been no report from {_since(outlook, silent)}. The patients there today are not "
            "known. Add the missing reports or, if a site has closed, remove its rows.",
            True,
            tuple(span.site for span in silent),
        )
    if doubted:
        reports = dict.fromkeys(believe(span.site, span.last) for span in doubted)
        cure = " ".join(reports)
        yield Finding(
            f"There has been no believable report from {_since(outlook, doubted)}. The later ones look like "
            "copies, gaps or errors, and were set aside. Correct them or, if they are right, pass "
            f"{cure if len(reports) <= _MOST_BELIEVED else '--no-screening'}.",
            True,
            tuple(span.site for span in doubted),
        )
    if closed:
        yield Finding(
            f"There has been no report from {_since(outlook, closed)}. Such a site is taken to have closed."
        )
    if left_out:
        yield Finding(
            f"The forecasts and their totals leave out what has not come from {_since(outlook, left_out)}."
        )


def closed_sites_are_empty(evidence: Evidence, outlook: Outlook) -> Iterator[Finding]:
    """A site whose reports end with a 0 has closed, and adds no patients to a total."""
    spans, planned = _spans(outlook), set(map(outlook.place_of, outlook.issued.series))
    newest = max((span.last for span in spans), default=date.min)
    for site, day in dict.fromkeys(
        (span.site, span.last)
        for span in spans
        if span.last_value == 0 and span.believed < span.last < newest and span.site in planned
    ):
        text = (
            f"The last report from {outlook.name_of(site)} is a 0 on {day_text(day)}. That looks like a "
            "missing report, so the site's earlier patients are still counted. If it has closed, remove its "
            "rows."
        )
        yield Finding(text, True, (site,))


def sites_have_a_history(evidence: Evidence, outlook: Outlook) -> Iterator[Finding]:
    """Each site has reported on enough dates to show how much its numbers move."""
    spans, fewest = _spans(outlook), _FEWEST_REPORTS[outlook.step]
    planned = set(map(outlook.place_of, outlook.issued.series))
    short = sorted(planned & {span.site for span in spans} - {s.site for s in spans if s.reports >= fewest})
    if evidence.is_plan and short:
        most = max(span.reports for span in spans if span.site in short)
        where = "" if len(short) == len(planned) else f" of {listed(list(map(series_label, short)))}"
        dates = "one date" if most == 1 else f"at most {counted(most, 'date')}"
        text = (
            f"The history{where} is too short to plan from: it has {dates}. Add the earlier reports, for "
            "four weeks or more if you have them."
        )
        yield Finding(text, True, tuple(short))


def sites_report_every_measure(evidence: Evidence, outlook: Outlook) -> Iterator[Finding]:
    """What one site reports, the others report too."""
    if not evidence.is_plan:
        return
    planned, reported = set(outlook.issued.series) - set(outlook.issued.totals), set(outlook.sites.series)
    sites = sorted({key[:-1] for key in planned})
    if derived := sorted(key[:-1] for key in planned - reported):
        where = "" if derived == sites else f" at {listed(list(map(series_label, derived)), most=5)}"
        yield Finding(
            f"Beds{where} were worked out from admissions and the stay, and cannot be checked against a "
            "count."
        )
    for measure in sorted({key[-1] for key in planned}):
        if lacking := tuple(site for site in sites if (*site, measure) not in planned):
            names = listed(list(map(series_label, lacking)), most=5)
            text = f'There is no "{measure}" for {names}, so the total counts only the other places.'
            # Many hospitals have no intensive care, but none is without beds.
            yield Finding(text + " Add those reports." * (measure == "beds"), measure == "beds", lacking)


def _shares_reported(table: pl.DataFrame, outlook: Outlook, places: Sequence[Key]) -> dict[Key, float]:
    """For each of these totals, the usual sum of its sites over its own report, in its largest measure."""
    totals = {key: parts for key, parts in outlook.issued.totals.items() if outlook.place_of(key) in places}
    if not totals:
        return {}
    keys, share = outlook.keys, pl.col("value") / pl.col("_reported")
    reported = table.select(*keys, "date", _reported="value").filter(pl.col("_reported") > 0)
    rows = summed(table, keys, totals, whole=False).join(reported, on=[*keys, "date"], maintain_order="left")
    shares = rows.group_by(keys).agg(
        _share=share.tail(_COMPARED_DATES).median(), _size=pl.col("_reported").mean()
    )
    rows = shares.sort("_size", *keys).select(*outlook.places.keys, "_share")
    return {tuple(place): float(share) for *place, share in rows.iter_rows()}


def _spans(outlook: Outlook) -> list[_Span]:
    """Of the series that a total or a capacity rests on. Admissions count only where there are no beds."""
    keys = outlook.keys
    is_plan = keys != outlook.places.keys
    if not (is_plan or outlook.issued.totals or outlook.has_capacity):
        return []
    latest = outlook.latest.select(*keys, "latest_date")
    spans = outlook.reporting.join(latest, on=keys, how="left", maintain_order="left")
    found = []
    for *key, first, last, first_value, last_value, reports, gap, believed in spans.iter_rows():
        site, measure = outlook.place_of(tuple(key)), key[-1] if is_plan else None
        found.append(
            _Span(site, measure, first, last, believed or first, first_value, last_value, reports, gap)
        )
    with_beds = {span.site for span in found if span.measure == "beds"}
    return [span for span in found if span.measure != "admissions" or span.site not in with_beds]


def _renamed(spans: Sequence[_Span]) -> list[tuple[_Span, _Span]]:
    """Each site that has ended, with the one nearest in size among those that began at about that time."""
    by_site: dict[Key, _Span] = {}
    for span in sorted(spans, key=lambda span: (span.last, span.last_value)):
        by_site[span.site] = span  # the measure that it reported last, and of those the largest
    newest = max((span.last for span in spans), default=date.min)
    pairs = []
    for old in by_site.values():
        if 0 < (newest - old.last).days <= _GONE_DAYS and old.last_value > 0:
            successors = [
                new
                for new in by_site.values()
                if old.first < new.first and old.last < new.last
                if -_OVERLAP_DAYS <= (new.first - old.last).days <= _HANDOVER_DAYS
            ]
            if successors:
                pairs.append((old, min(successors, key=lambda new: abs(new.first_value - old.last_value))))
    return _without_bystanders(pairs)


def _without_bystanders(pairs: Sequence[tuple[_Span, _Span]]) -> list[tuple[_Span, _Span]]:
    """Several sites have merged into a new one only if their patients add up to its first report.

    Any other has just fallen silent at about the same time.
    """

    def misfit(pair: tuple[_Span, _Span]) -> tuple[int, float]:
        old, new = pair
        return abs((new.first - old.last).days - 1), abs(new.first_value - old.last_value)

    kept, unexplained = [], dict[Key, float]()  # by new site, the patients that no old site accounts for
    for old, new in sorted(pairs, key=misfit):
        patients = unexplained.get(new.site, new.first_value)
        if new.site not in unexplained or abs(patients - old.last_value) < abs(patients):
            unexplained[new.site] = patients - old.last_value
            kept.append((old, new))
    return kept


def _since(outlook: Outlook, spans: Sequence[_Span]) -> str:
    """As in `"Birch" (beds) and "Elm" (beds) since 5 March 2025`, for each date."""
    measures: dict[tuple[Key, date], list[str]] = {}
    for span in spans:
        measures.setdefault((span.site, span.believed), []).extend(filter(None, [span.measure]))
    sites: dict[date, list[str]] = {}
    for (site, day), names in measures.items():
        sites.setdefault(day, []).append(outlook.name_of((*site, *names)))
    return joined([f"{joined(names)} since {day_text(day)}" for day, names in sites.items()], "and from")
