"""Where one series stands against its capacity, in the phrases that every table, card and sentence uses."""

from datetime import date

from wardcast.beds.measures import MEASURE
from wardcast.report import page
from wardcast.report.briefing import NAMES, Briefing
from wardcast.report.rows import Row
from wardcast.wording import chance_text, day_text, whole

NOT_KNOWN = "?"  # in place of a figure that would be an all-clear, where a warning forbids one


def status_text(briefing: Briefing, row: Row) -> str:
    if row["urgency"] == "over":
        state = "Full" if is_full(row) else "Over capacity"
        return f"{state} {'now' if is_current(briefing, row) else 'when last reported'}"
    if row["urgency"] == "likely":
        return f"Likely to be over by {deadline_text(briefing, row['likely_by'])}"
    if row["urgency"] == "alert":
        verb = "Above" if is_escalated(briefing, row) else "Likely to pass"
        return f"{verb} {briefing.alert_at:.0%} of capacity"
    others = {"possible": "May go over capacity", "unknown": "Not known, because of a warning"}
    clear = "Clear, if patients can be moved" if row["parts"] else "Clear"
    return (others | {"clear": clear, "none": "No capacity given"})[row["urgency"]]


def latest_text(briefing: Briefing, row: Row) -> str:
    """As in "389 of 300 on 5 Mar". It dates what is not today's, and calls an estimate one."""

    def dated(day: date) -> str:
        return "" if day == briefing.outlook.origin else f" on {day.day} {day:%b}"

    limit = "" if row["capacity_now"] is None else f" of {as_reported(row['capacity_now'])}"
    if row["latest_value"] is None:
        return f"an estimated {in_full(row['level'])}{limit}{dated(row['level_date'])}"
    words = f"{as_reported(row['latest_value'])}{limit}{dated(row['latest_date'])}"
    if row["is_estimate"]:
        words += f", but an estimated {in_full(row['level'])}{dated(row['level_date']) or ' today'}"
    return words


def occupancy_text(row: Row) -> str:
    """Only a site that is full reads 100%."""
    if (share := row["occupancy"]) is None:
        return ""
    about = "about " if row["is_estimate"] and row["urgency"] != "over" else ""
    return f"{about}{share if share >= 1 else min(share, 0.99):.0%}"


def risk_text(row: Row) -> str:
    return (
        NOT_KNOWN if row["urgency"] == "unknown" else page.cell_text(row["chance_over_capacity"], page.CHANCE)
    )


def to_add_text(row: Row, days: int) -> str:
    extra = row[f"add_{days}"]
    return NOT_KNOWN if row["urgency"] == "unknown" else f"+{in_full(extra)}" if extra else "–"


def capacity_words(briefing: Briefing, row: Row) -> str:
    """Sentences on one series. What has happened is a fact, and what is forecast has its chance."""
    noun = f" {NAMES[row[MEASURE]]}" if row[MEASURE] else ""
    if row["urgency"] == "over":
        verb = "is already" if is_current(briefing, row) else "was"
        state = "reached" if is_full(row) else "exceeded"
        return f"Capacity{' for' * bool(noun)}{noun} {verb} {state}: {latest_text(briefing, row)}."
    if row["urgency"] == "none":
        return ""
    limit, end = capacity_text(row) + noun, day_text(briefing.end)
    if row["urgency"] == "unknown":
        return f"Because of a warning, it is not known whether {limit} will be enough."
    chance = chance_text(row["chance_over_capacity"])
    words = f"The chance of exceeding {limit} at some point by {end} is {chance}."
    if row["urgency"] == "likely" and row["likely_by"] < briefing.end:
        words += f" It is likely to happen by {deadline_text(briefing, row['likely_by'])}."
    return words


def capacity_text(row: Row) -> str:
    """As in "400", or "400, then 450" where it changes."""
    ends = dict.fromkeys([row["capacity"], row["capacity_at_end"]])
    return ", then ".join(as_reported(value) for value in ends if value is not None)


def deadline_text(briefing: Briefing, day: date) -> str:
    return "tomorrow" if (day - briefing.outlook.origin).days == 1 else f"{day:%A} {day.day} {day:%B}"


def is_current(briefing: Briefing, row: Row) -> bool:
    return bool(row["latest_date"] == briefing.outlook.origin)


def is_full(row: Row) -> bool:
    """Exactly at capacity, and not over it."""
    return bool(row["latest_value"] == row["capacity_now"])


def is_escalated(briefing: Briefing, row: Row) -> bool:
    """Whether today's report is above the escalation level."""
    is_reported = is_current(briefing, row) and not row["is_estimate"]
    return is_reported and briefing.alert_at is not None and (row["occupancy"] or 0) > briefing.alert_at


def as_reported(value: float) -> str:
    """A weekly mean or a rate has more decimals than anyone needs."""
    return f"{round(value, 2) if abs(value) >= 1 else float(f'{value:.3g}'):,.15g}"


def in_full(value: float) -> str:
    """With all its digits, since it is set against a capacity that is exact."""
    return f"{whole(value):,.15g}"
