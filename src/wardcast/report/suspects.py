"""Suspect reports in words."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from wardcast.assessment.assess import PLAUSIBLE
from wardcast.beds.measures import MEASURE
from wardcast.nowcasters.notes import NEWEST_STALE
from wardcast.report.briefing import NAMES, TITLES, Briefing
from wardcast.report.rows import Row
from wardcast.wording import amount, day_text, joined, span

_RECENT_DAYS = 7  # older suspect reports are marked and listed, but do not open the report
_LOOKS = {
    "no report": "a missing report",
    "partial": "an incomplete report",
    "frozen": "a copy of the report before",
    "mistyped": "a typing error",
    "backlog": "a backlog",
    "spike": "an error",
    "correction": "a correction to earlier reports",
}


def alert(briefing: Briefing) -> str:
    """The first of the recent suspect reports, who else has any, and any release that brought nothing new."""
    runs = list(recent_episodes(briefing).values())
    words = [doubt(briefing, run, with_site=not briefing.is_one_place) for run in runs[:1]]
    if others := [" at ".join(filter(None, [NAMES.get(run[MEASURE]), run["site"]])) for run in runs[1:]]:
        words.append(f"There are also suspect reports for {joined(others, most=3)}.")
    if NEWEST_STALE in briefing.outlook.tables["notes"]["text"]:
        words.append(f"{NEWEST_STALE.capitalize()}.")
    return " ".join(words)


def recent_episodes(briefing: Briefing) -> dict[str, Row]:
    """By series, its latest run of suspect values, if that bears on the forecast. Possible surges lead."""
    suspects = briefing.named(briefing.outlook.tables["suspects"].filter(suspect_column="value"))
    runs = episodes(suspects).unique("series", keep="last", maintain_order=True)
    surge = (pl.col("value") > pl.col("expected")) * pl.col("chance_real")
    return {
        run["series"]: run
        for run in runs.sort(surge, descending=True, maintain_order=True).iter_rows(named=True)
        if (briefing.assessments[run["series"]].reported.end - run["last"]).days <= _RECENT_DAYS
    }


def episodes(suspects: pl.DataFrame, labels: Sequence[str] = ("series", "site", MEASURE)) -> pl.DataFrame:
    """A row for each run of suspect reports, oldest first within each series."""
    return suspects.group_by(
        *labels, "suspect_column", "suspected_flaw", "chance_real", maintain_order=True
    ).agg(
        first=pl.col("date").first(),
        last=pl.col("date").last(),
        reports=pl.len(),
        value=pl.col("value").last(),
        expected=pl.col("expected_value").last(),
    )


def doubt(briefing: Briefing, episode: Row, with_site: bool = False) -> str:
    """A recent run of suspect reports, and what to expect if they are real after all."""
    name = " at ".join(filter(None, [TITLES.get(episode[MEASURE]), episode["site"] * with_site]))
    words = f"{name}: " * bool(name) + describe(episode, briefing.step)
    fans = briefing.fans_of(briefing.outlook.tables.get("if_real"), [episode])
    for fan in fans.filter(model_id=briefing.models[0], horizon=min(briefing.marks)).to_dicts():
        words += (
            f" If {'they are' if episode['reports'] > 1 else 'it is'} real, expect about "
            f"{amount(fan['median'])} {on(fan['date'], briefing.step)} ({span(fan['low'], fan['high'])})."
        )
    return words


def describe(episode: Row, step: int) -> str:
    """What was reported, what it looks like, and what was done about it."""
    flaw, many = episode["suspected_flaw"], episode["reports"] > 1
    value = f"{episode['value']:,.10g}"
    column = episode["suspect_column"].removeprefix("signal:")
    where = "" if episode["suspect_column"] == "value" else f" in {column}"
    if flaw == "catch-up":
        return (
            f"{value}{where} {on(episode['last'], step)} seems to make up for the reports since "
            f"{day_text(episode['first'])}, and was shared out over those dates."
        )
    subject = f"{value}{where} {on(episode['last'], step)}"
    if many:
        what = {"no report": "The zeros", "frozen": f"The repeats of {value}"}.get(flaw, "The values")
        subject = f"{what}{where} from {day_text(episode['first'])} to {day_text(episode['last'])}"
    expected = f"about {amount(episode['expected'])} expected"
    if episode["chance_real"] >= PLAUSIBLE:
        truth = "a surge" if episode["value"] > episode["expected"] and flaw != "frozen" else "real"
        return f"{subject} ({expected}) may be {truth}, or {_LOOKS[flaw]}."
    if many:
        return f"{subject} ({expected}) each look like {_LOOKS[flaw]}, and were set aside."
    return f"{subject} ({expected}) looks like {_LOOKS[flaw]}, and was set aside."


def on(day: date, step: int) -> str:
    return f"{'on' if step == 1 else 'in the week dated'} {day_text(day)}"
