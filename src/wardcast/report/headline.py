"""The opening words of a forecast or a plan: who is over capacity, who is likely to be, and what to add."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from wardcast.beds.measures import MEASURE
from wardcast.data.findings import warnings_in
from wardcast.pipeline.risk import AT_RISK, LIKELY, SURE
from wardcast.report.briefing import NAMES, Briefing, by_site, is_provided
from wardcast.report.course import expectation, trend_tally
from wardcast.report.rows import Row
from wardcast.report.standing import (
    capacity_words,
    deadline_text,
    in_full,
    is_current,
    is_escalated,
    is_full,
    latest_text,
)
from wardcast.wording import day_text, joined

_MOST_NAMED = 3  # sites in a sentence; the table under it has more


def headline(briefing: Briefing) -> list[str]:
    """Paragraphs. A forecast opens with what to expect, unless capacity has been passed already."""
    on_capacity = []
    if rows := judged(briefing):
        remarks = [*_shared(briefing, rows), *_escalation(briefing, rows), _lacking(briefing, rows)]
        on_capacity = [_capacity(briefing, rows), action(briefing), " ".join(remarks).strip()]
    if briefing.is_plan:
        return list(filter(None, on_capacity)) or [need_words(briefing)]
    sentences = [named(briefing, row, expectation(briefing, row)) for row in briefing.whole]
    if not briefing.is_one_place:
        sentences.append(trend_tally([rows[0] for rows in briefing.sites.values()]))
    expected, is_over = " ".join(sentences), briefing.rows[0]["urgency"] == "over"
    return list(filter(None, [*on_capacity, expected] if is_over else [expected, *on_capacity]))


def named(briefing: Briefing, row: Row, words: str) -> str:
    return words if briefing.is_one_place else f"{row['site']}: {words}"


def need_words(briefing: Briefing) -> str:
    """What the whole of a plan needs of its first measure."""
    row = briefing.whole[0]
    where = f" across the {len(briefing.sites):,} sites" if len(briefing.sites) > 1 else ""
    return (
        f"To be {SURE:.0%} sure of having enough up to {day_text(briefing.end)}, provide "
        f"{in_full(row['needed'])} {NAMES[row[MEASURE]]}{where}. The forecast for the busiest day is about "
        f"{in_full(row['peak'])} (90% range {in_full(row['peak_lower'])} to {in_full(row['peak_upper'])}). "
        f"The latest count is {latest_text(briefing, row)}."
    )


def judged(briefing: Briefing) -> list[Row]:
    """The sites' rows that have a capacity or, if only totals have one, those of the narrowest totals."""
    rows = [row for row in briefing.rows if row["urgency"] != "none"]
    if any(not row["parts"] for row in rows):
        return [row for row in rows if not row["parts"]]
    # A wider total whose capacity is only the sum of narrower ones must not count their beds again.
    return [row for row in rows if row["parts"] < len(briefing.sites)] or rows


def worst_of_each_site(rows: Sequence[Row]) -> list[Row]:
    """Pass the rows in order of urgency."""
    worst: dict[str, Row] = {}
    for row in rows:
        worst.setdefault(row["site"], row)
    return list(worst.values())


def _capacity(briefing: Briefing, rows: Sequence[Row]) -> str:
    if len(sites := worst_of_each_site(rows)) == 1:
        concerning = [row for row in rows if row["urgency"] not in ("clear", "alert")] or rows
        return named(briefing, rows[0], " ".join(capacity_words(briefing, row) for row in concerning))
    return " ".join(_tally(briefing, sites))


def _tally(briefing: Briefing, sites: Sequence[Row]) -> list[str]:
    """A sentence for each degree of urgency. A site counts once, by its most urgent measure."""
    groups = {urgency: list(rows) for urgency, rows in groupby(sites, key=lambda row: row["urgency"])}
    noun = "totals" if sites[0]["parts"] else "sites"
    of_all = f"of the {len(sites):,} {noun}" + " with a capacity" * (len(sites) < len(briefing.sites))
    end, sentences = deadline_text(briefing, briefing.end), list[str]()

    def say(rows: Sequence[Row], of_one: str, of_several: str, rest: str) -> None:
        if rows:
            count = "One" if len(rows) == 1 else f"{len(rows):,}"
            subject = f"Another {count.lower()}" if sentences else f"{count} {of_all}"
            if len(rows) == len(sites) > 1:
                subject = f"All {of_all.removeprefix('of the ')}".replace("All 2 ", "Both ")
            sentences.append(f"{subject} {of_one if len(rows) == 1 else of_several} {rest}.")

    for is_now in (True, False):
        over = [row for row in groups.get("over", []) if is_current(briefing, row) == is_now]
        states = {"full" if is_full(row) else "over capacity" for row in over}
        state = " or ".join(sorted(states))
        if is_now:
            say(over, "is", "are", f"already {state}: {_names(briefing, over)}")
        else:
            say(over, "was", "were", f"{state} when last reported: {_names(briefing, over)}")
    likely = groups.get("likely", [])
    say(likely, "is", "are", f"likely to go over capacity: {_by_deadline(briefing, likely)}")
    possible = groups.get("possible", [])
    when = "" if sentences else f" of going over capacity by {end}"
    say(possible, "has", "have", f"a {AT_RISK:.0%} to {LIKELY:.0%} risk{when}: {_names(briefing, possible)}")
    unknown = groups.get("unknown", [])
    say(unknown, "has", "have", f"a warning, and cannot be called clear: {_names(briefing, unknown)}")
    return sentences or [
        f"None {of_all} has more than a {AT_RISK:.0%} chance of going over capacity by {end}."
    ]


def _by_deadline(briefing: Briefing, likely: Sequence[Row]) -> str:
    """Those that go over first are named, and the rest only if they are few."""
    phrases = list[str]()
    for day, members in groupby(likely, key=lambda row: row["likely_by"]):
        rows = list(members)
        who = f"{len(rows):,} more" if phrases and len(likely) > _MOST_NAMED else _names(briefing, rows)
        phrases.append(f"{who} by {deadline_text(briefing, day)}")
    return "; ".join(phrases)


def _names(briefing: Briefing, rows: Sequence[Row]) -> str:
    """With the measure, unless that is beds, and with the date of a report that is not today's."""
    names = []
    for row in rows:
        details = [NAMES[row[MEASURE]]] if row[MEASURE] not in (None, "beds") else []
        if row["urgency"] == "over" and not is_current(briefing, row):
            details.append(day_text(row["latest_date"]))
        names.append(f"{row['site']} ({', '.join(details)})" if details else row["site"])
    return joined(names, most=_MOST_NAMED)


def _shared(briefing: Briefing, rows: Sequence[Row]) -> Iterator[str]:
    """The totals that would be short even if patients were moved. One may have a capacity of its own."""
    totals = [row for row in briefing.rows if row["parts"] > 1 and briefing.is_plan and not rows[0]["parts"]]
    for urgency, verb in (("over", "had run out at the latest count"), ("likely", "are likely to run out")):
        places = [
            f"{joined([NAMES[row[MEASURE]] for row in short])} across "
            + ("all sites" if short[0] in briefing.whole else site)
            for site, short in by_site(row for row in totals if row["urgency"] == urgency).items()
        ]
        if places:
            yield f"Even if patients can be moved, {joined(places, most=_MOST_NAMED)} {verb}."


def _escalation(briefing: Briefing, rows: Sequence[Row]) -> Iterator[str]:
    """Of the sites that are not over capacity, nor likely to be."""
    told = {row["site"] for row in rows if row["urgency"] in ("over", "likely")}
    above = [row for row in rows if is_escalated(briefing, row)]
    soon = [row for row in rows if (row.get("chance_over_alert") or 0) > LIKELY]
    for verb, found in (("has been", above), ("is likely to be", soon)):
        if sites := worst_of_each_site([row for row in found if row["site"] not in told]):
            where = "" if briefing.is_one_place else f" at {_names(briefing, sites)}"
            yield f"The escalation level of {briefing.alert_at:.0%} {verb} passed{where}."
            told |= {row["site"] for row in sites}


def _lacking(briefing: Briefing, rows: Sequence[Row]) -> str:
    """So that silence about a site or a measure does not pass for an all-clear."""
    lacking = [row for row in briefing.rows if row["urgency"] == "none" and not row["parts"]]
    if not (lacking := [row for row in lacking if is_provided(row) or not briefing.is_plan]):
        return ""
    given = {row[MEASURE] for row in rows}
    measures = [name for key, name in NAMES.items() if key in {row[MEASURE] for row in lacking} - given]
    sites = _names(briefing, [row for row in lacking if row[MEASURE] in given])
    return f"No capacity was given for {joined(list(filter(None, [*measures, sites])), 'or for')}."


def action(briefing: Briefing) -> str:
    """What to add by the first deadline, or else by the first at which anything is needed."""
    if not (rows := judged(briefing)):
        return ""
    doubt, calm = ", if the warnings prove harmless" * bool(warnings_in(briefing.findings)), ""
    # The census of a full hospital cannot rise, so its forecast is no reason to do nothing.
    without_room = worst_of_each_site([row for row in rows if row["urgency"] == "over"])
    for days, day in briefing.deadlines.items():
        when = "for tomorrow" if days == 1 else f"up to {deadline_text(briefing, day)}"
        totals = [row for row in briefing.rows if row["parts"] and row[f"add_{days}"]]
        if short := [row for row in rows if row[f"add_{days}"]] or totals[:1]:
            sites = list(dict.fromkeys(row["site"] for row in short))
            where = f" at {sites[0]}"
            if len(sites) > 1:
                where = f" in all across {joined(sites) if len(sites) == 2 else f'{len(sites):,} sites'}"
            extra = to_add(short, days) + where * (not briefing.is_one_place)
            return f"{calm}To be {SURE:.0%} sure of having enough {when}, add {extra}."
        calm = f"Nothing needs adding {when}{doubt}. "
        if without_room:
            where = "" if briefing.is_one_place else f" at {_names(briefing, without_room)}"
            calm = f"Check today whether patients are waiting{where}: the latest report shows no room. "
    if any(row["urgency"] == "unknown" for row in rows):
        return calm * bool(without_room) + "Deal with the warnings before you rely on these numbers."
    return calm.strip()


def to_add(rows: Sequence[Row], days: int) -> str:
    """As in "40 beds and 1 ventilator": the sum of what each of these rows needs."""
    sums = dict.fromkeys([*NAMES, None], 0.0)
    for row in rows:
        sums[row[MEASURE]] += row[f"add_{days}"] or 0
    phrases = []
    for measure, extra in sums.items():
        noun = NAMES[measure] if measure else "to capacity"
        phrases += [f"{in_full(extra)} {noun.removesuffix('s') if extra == 1 else noun}"] * (extra > 0)
    return joined(phrases)
