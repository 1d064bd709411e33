"""A forecast's opening words, for one series or for many."""

from collections.abc import Sequence

from wardcast.pipeline.risk import AT_RISK
from wardcast.report.briefing import Briefing, Row, capacity_text
from wardcast.report.suspects import stale_release
from wardcast.wording import chance_text, day_text, listed

_FASTEST = 3  # rising series that are named


def headline(briefing: Briefing) -> str:
    """Suspect reports first. Then the answer for a lone series or a total, and the tally of many."""
    rows, subject = briefing.first_model, briefing.subject
    stale = stale_release(briefing.issued.tables["notes"])
    if len(rows) == 1:
        return " ".join(filter(None, [stale, briefing.warning(rows[0]), briefing.answer(rows[0])]))
    parts = [row for row in rows if not row["is_total"]]
    answer = "" if subject is None else f"{subject['series']}: {briefing.answer(subject)}"
    return " ".join(
        filter(None, [_alerts(briefing, rows), stale, answer, _trends(parts), _risks(briefing, parts)])
    )


def by_concern(rows: Sequence[Row]) -> list[Row]:
    """Totals, possible surges, those at risk in order, and then the rest as they came."""

    def concern(row: Row) -> tuple[bool, bool, float, str]:
        if not is_at_risk(row):
            return not row["is_total"], not row["may_surge"], 0, ""
        chance = min(row["chance_over_capacity"], 0.99)
        return not row["is_total"], not row["may_surge"], -chance, str(row["first_date_over"])

    return sorted(rows, key=concern)


def is_at_risk(row: Row) -> bool:
    return bool((row.get("chance_over_capacity") or 0) > AT_RISK)


def _alerts(briefing: Briefing, rows: Sequence[Row]) -> str:
    """The possible surge that is likeliest to be real, and who else has suspect reports."""
    suspect = [row for row in rows if row["series"] in briefing.warnings]
    if not suspect:
        return ""
    first = max(suspect, key=lambda row: row["may_surge"] * briefing.warnings[row["series"]]["chance_real"])
    words = f"{first['series']}: {briefing.warning(first)}"
    if others := [row["series"] for row in suspect if row is not first]:
        words += f" There are also suspect reports in {listed(others, most=3)}."
    return words


def _trends(rows: Sequence[Row]) -> str:
    rising, falling = ([row for row in rows if row["trend"] == trend] for trend in ("rising", "falling"))
    words = f"Of {len(rows):,} series, {_are(len(rising))} rising and {_are(len(falling))} falling."
    measured = [row for row in rising if row["weekly_change"] is not None]
    if fastest := sorted(measured, key=lambda row: -row["weekly_change"])[:_FASTEST]:
        named = ", ".join(f"{row['series']} ({row['weekly_change']:.0%})" for row in fastest)
        words += f" The fastest growth a week is in {named}."
    return words


def _risks(briefing: Briefing, rows: Sequence[Row]) -> str:
    if all(row.get("chance_over_capacity") is None for row in rows):
        return ""
    if not (risky := [row for row in rows if is_at_risk(row)]):
        return f"By {day_text(briefing.end)}, none has over a {AT_RISK:.0%} chance of exceeding capacity."
    first = by_concern([row | {"may_surge": False} for row in risky])[0]
    return (
        f"By {day_text(briefing.end)}, {_are(len(risky))} at risk of exceeding capacity. "
        f"For {first['series']}, the chance of exceeding {capacity_text(first)} is "
        f"{chance_text(first['chance_over_capacity'])}."
    )


def _are(count: int) -> str:
    return {0: "none is", 1: "1 is"}.get(count, f"{count:,} are")
