"""What to expect of a forecast's series, and its trend and R_eff, told as one story."""

from collections.abc import Sequence

from wardcast.assessment.reproduction import STAY_NIGHTS
from wardcast.report.briefing import Briefing
from wardcast.report.rows import Row, unit
from wardcast.report.suspects import on
from wardcast.wording import amount, counted, day_text, joined, span

_FASTEST = 3  # rising series that are named
_LONGEST_DOUBLING = 120  # days; no trend lasts long enough for a longer time to mean anything
_NAMES = {None: "COVID-19", "covid-19": "COVID-19", "influenza": "influenza", "rsv": "RSV"}
_SOURCES = {
    "infectious": "the number infectious",
    "occupancy": f"the beds in use and a stay of {STAY_NIGHTS} nights",
}


def expectation(briefing: Briefing, row: Row) -> str:
    """The forecast at each of the marks, and the trend."""
    known = briefing.known
    noun = f" {unit(known)}" if known.unit == "percent" or (known.kind and not known.unit) else ""
    figures = [
        f"{amount(fan['median'])}{noun if i == 0 else ''} {on(fan['date'], briefing.step)} "
        f"(90% range {span(fan['low'], fan['high'])})"
        for i, fan in enumerate(briefing.ahead[row["series"], row["model_id"]])
    ]
    is_undecided = briefing.assessments[row["series"]].alternative is not None
    opening = "On balance, expect" if is_undecided else "Expect"
    return (
        f"{opening} about {', and '.join(figures)}. {_trend_words(row, 'value' if known.unit else 'count')}"
    )


def trend_tally(rows: Sequence[Row]) -> str:
    rising, falling = ([row for row in rows if row["trend"] == trend] for trend in ("rising", "falling"))
    words = (
        f"Of {len(rows):,} series, {len(rising) or 'none'} {'are' if len(rising) > 1 else 'is'} forecast to "
        f"rise and {len(falling) or 'none'} to fall."
    )
    measured = [row for row in rising if row["weekly_change"] is not None]
    if fastest := sorted(measured, key=lambda row: -row["weekly_change"])[:_FASTEST]:
        names = joined([f"{row['series']} ({row['weekly_change']:.0%})" for row in fastest])
        words += f" The fastest weekly rise is forecast for {names}."
    return words


def course(briefing: Briefing, row: Row) -> str:
    """The peak within the horizon, and R_eff."""
    words = (
        f"The highest {'value' if briefing.known.unit else 'count'} up to {day_text(briefing.end)} should be "
        f"about {amount(row['peak'])} ({span(row['peak_lower'], row['peak_upper'])})"
    )
    words += "." if row["trend"] in ("steady", "unclear") else f", near {day_text(row['peak_date'])}."
    return f"{words} {_reproduction_words(briefing, row)}" if has_r_eff(briefing, row) else words


def has_r_eff(briefing: Briefing, row: Row) -> bool:
    """It is shown only for what is said to be an infection, or behaves like one."""
    if row["r_eff"] is None or briefing.pace is None:
        return False
    return briefing.pace.is_stated or row["series"] in briefing.infectious


def phase(row: Row) -> str | None:
    """The phase for a table, where it must not stand against the trend without a word."""
    return "turning" if _is_turning(row) else row["phase"]


def _trend_words(row: Row, subject: str) -> str:
    if row["trend"] == "unclear":
        return f"It is not clear whether the {subject} will rise or fall."
    verb = {"steady": "stay about the same", "rising": "rise", "falling": "fall"}[row["trend"]]
    words = f"The {subject} is forecast to {verb}"
    if row["trend"] != "steady" and row["weekly_change"] is not None:
        words += f" by about {abs(row['weekly_change']):.0%} a week"
    if row["doubling_days"] is not None and 1 <= abs(row["doubling_days"]) <= _LONGEST_DOUBLING:
        days = counted(round(abs(row["doubling_days"])), "day")
        words += f", which would {'double' if verb == 'rise' else 'halve'} it in {days}"
    return f"{words}."


def _reproduction_words(briefing: Briefing, row: Row) -> str:
    pace = briefing.pace
    assert pace is not None
    assumed = f"if the disease spreads at the pace of {_NAMES[pace.disease]}"
    if pace.is_stated and pace.disease is None and pace.interval:
        assumed = f"for a generation interval of {pace.interval.mean:g} days"
    words = (
        f"Around {day_text(row['r_eff_date'])}, each infection led to an estimated {row['r_eff']:.2f} more "
        f"(R_eff; 90% range {row['r_eff_lower']:.2f} to {row['r_eff_upper']:.2f}), going by "
        f"{_SOURCES.get(row['r_eff_from'], row['r_eff_from'])}, and {assumed}."
    )
    if briefing.assessments[row["series"]].chance_real < 0.5:
        words += " That leaves out the newest reports, which are suspect."
    if not _is_turning(row):
        return words
    if row["trend"] == "falling":
        return f"{words} So infections were still growing then, but the latest counts point to a fall."
    if briefing.known.kind == "occupancy":
        falling = "admissions" if row["r_eff_from"] in ("admissions", "occupancy") else "infections"
        return f"{words} So {falling} were falling then, but beds are forecast to fill further."
    return f"{words} So infections were shrinking then, but the latest counts point to a rise."


def _is_turning(row: Row) -> bool:
    """Whether R_eff, which describes an earlier date, points the other way from the trend."""
    if row["phase"] == "stable" and row["r_eff_lower"] <= 1 <= row["r_eff_upper"]:
        return False
    return bool(row["trend"] == ("falling" if row["r_eff"] > 1 else "rising"))
