"""A plan's what-ifs in words, and side by side in one table."""

import polars as pl

from wardcast.beds.measures import MEASURE
from wardcast.beds.what_if import CAPACITIES, Change, WhatIf
from wardcast.report.briefing import NAMES, TITLES, Briefing, is_provided
from wardcast.report.headline import judged, to_add, worst_of_each_site
from wardcast.report.standing import NOT_KNOWN, deadline_text, in_full, risk_text
from wardcast.wording import day_text

CAUTION = (
    "These are assumptions, not forecasts. A change in admissions, stay or the share in ICU is for patients "
    "admitted from its date."
)
_MOST_RISKS = 3  # sites whose chances are compared; the workbook has them all


def assumptions(briefing: Briefing) -> list[str]:
    """A sentence for each what-if, with the figures that it changes."""
    if not briefing.what_ifs:
        return []
    labels, planned, *columns = side_by_side(briefing)
    sentences = []
    for column in columns:
        rows = zip(labels, column, planned, strict=True)
        changes = [f"{label}: {new} ({old} in the plan)." for label, new, old in rows if new != old]
        sentences.append(
            " ".join([f"{column.name}, {'these change' if changes else 'nothing changes'}.", *changes])
        )
    return sentences


def side_by_side(briefing: Briefing) -> pl.DataFrame:
    """A column for the plan and for each what-if. The chances are those that the what-ifs move most."""
    plans = {"The plan": briefing}
    for what_if, variant in briefing.variants.items():
        title = f"Assuming {_assumed(what_if, not briefing.is_one_place)}"
        plans[f"{title} ({what_if.text})" if title in plans else title] = variant
    by_plan = [{row["series"]: row for row in plan.rows} for plan in plans.values()]
    lines = [
        [f"{TITLES[row[MEASURE]]} to provide", *(in_full(rows[row["series"]]["needed"]) for rows in by_plan)]
        for row in filter(is_provided, briefing.whole)
    ]

    def movement(series: str) -> float:
        chances = [rows[series]["chance_over_capacity"] or 0 for rows in by_plan]
        return float(max(chances) - min(chances))

    if with_capacity := {row["series"]: row for plan in plans.values() for row in judged(plan)}:
        lines.append([f"To add by {deadline_text(briefing, briefing.end)}", *map(_to_add, plans.values())])
        if not briefing.is_one_place:
            lines.append(["Sites over capacity, or likely to be", *map(_short_sites, plans.values())])
    for series in sorted(with_capacity, key=movement, reverse=True)[:_MOST_RISKS]:
        row = with_capacity[series]
        label = f"Risk for {NAMES[row[MEASURE]]}" + f" at {row['site']}" * (not briefing.is_one_place)
        lines.append([label, *(risk_text(rows[series]) for rows in by_plan)])
    return pl.DataFrame(lines, ["What if", *plans], orient="row")


def _to_add(plan: Briefing) -> str:
    rows = judged(plan)
    is_doubted = not rows or any(row["urgency"] == "unknown" for row in rows)
    return to_add(rows, max(plan.deadlines, default=0)) or ("not known" if is_doubted else "nothing")


def _short_sites(plan: Briefing) -> str:
    urgencies = [row["urgency"] for row in worst_of_each_site(judged(plan))]
    short = urgencies.count("over") + urgencies.count("likely")
    return NOT_KNOWN if not short and ("unknown" in urgencies or not urgencies) else f"{short:,}"


def _assumed(what_if: WhatIf, has_sites: bool) -> str:
    """A what-if in words, as in "20% more admissions and 30 more ICU beds at North from 2 March 2025"."""
    return " and ".join(
        _change_words(change, has_sites)
        + (f" at {change.place}" if change.place else "")
        + (f" from {day_text(change.start)}" if change.start else "")
        for change in what_if.changes
    )


def _change_words(change: Change, has_sites: bool) -> str:
    move = change.size - 1 if change.how == "times" else change.size
    size = f"{100 * abs(move):.6g}%" if change.how == "times" else f"{abs(move):,.6g}"
    if change.name == "stay":
        size += "" if change.how == "times" else " night" if abs(move) == 1 else " nights"
        return (
            f"a mean stay of {size}"
            if change.how == "to"
            else f"stays {size} {'shorter' if move < 0 else 'longer'}"
        )
    if change.name == "icu-share":
        if change.how == "to":
            return f"{100 * move:.6g}% of patients in ICU"
        return f"a {size} {'smaller' if move < 0 else 'larger'} share of patients in ICU"
    what = NAMES[CAPACITIES.get(change.name, change.name)]
    each = " at each site" * (has_sites and change.how != "times" and change.place is None)
    return f"{size} {'' if change.how == 'to' else 'fewer ' if move < 0 else 'more '}{what}{each}"
