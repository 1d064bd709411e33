"""What a director needs of a forecast or a plan, on one screen or one sheet of paper."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby

import polars as pl
from markupsafe import Markup

from wardcast.beds.measures import MEASURE
from wardcast.pipeline.risk import SURE
from wardcast.report import page, standing
from wardcast.report.briefing import NAMES, TITLES, Briefing, is_provided
from wardcast.report.course import course
from wardcast.report.headline import action, headline, named, need_words, worst_of_each_site
from wardcast.report.rows import Row
from wardcast.report.suspects import alert
from wardcast.report.track_record import trust_words
from wardcast.report.what_ifs import CAUTION, assumptions, side_by_side
from wardcast.wording import amount, chance_text, day_text, span

_MOST_SITES, _FEWEST_SITES, _MOST_TOTALS = 12, 4, 3  # rows of the table on the first screen
_LIKELY_SHOWN = 3  # of those rows, however many sites are over capacity already
_MOST_LISTED = 300  # rows of the longer table; the workbook and actions.csv have them all
_GROUP = Markup('<tbody class="{}"><tr><th colspan="{}" scope="rowgroup">{}</th></tr>{}</tbody>')
_HEAD = Markup(
    '<tr><th rowspan="2">{}</th><th rowspan="2">In use</th><th colspan="{}" class="span">To add, to be '
    '{:.0%} sure</th><th rowspan="2" class="n">Risk</th></tr><tr>{}</tr>'
)
_DEADLINE = Markup('<th class="n">{} <small>{}</small></th>')
_LINE = Markup("<tr><td><span data-pane>{}</span> <small>{}</small></td><td>{} <small>{}</small></td>{}</tr>")
_FIGURE = Markup('<td class="n">{}</td>')


def in_words(briefing: Briefing) -> list[str]:
    """The first screen as paragraphs, for the terminal and the workbook."""
    words = [alert(briefing), *headline(briefing)]
    if briefing.is_plan:
        words.append(need_words(briefing))
    else:
        words += [named(briefing, row, course(briefing, row)) for row in briefing.whole]
    return list(dict.fromkeys(filter(None, [*words, trust_words(briefing), *assumptions(briefing)])))


def first_screen(briefing: Briefing, warnings: Sequence[str]) -> list[page.Block]:
    lead = page.lead(*headline(briefing), stressed=action(briefing))
    blocks: list[page.Block] = [page.warnings(warnings), page.caution(alert(briefing)), lead]
    if shown := most_urgent(briefing):
        rest = sum(row not in shown for row in needing_attention(briefing))
        key = "Each number to add includes those to its left."
        key += f" A longer table, with {rest:,} more, is under “All that needs attention”." * bool(rest)
        blocks += [_action_table(briefing, shown), page.caption(key)]
    elif briefing.is_plan:
        blocks.append(page.caption("No capacity was given, so this plan cannot say who may run out."))
    blocks.append(cards(briefing, briefing.whole))
    if trust := trust_words(briefing):
        blocks.append(Markup("<p><b>How far to trust this.</b> {}</p>").format(trust))
    if briefing.what_ifs:
        blocks.append(
            page.part("What if", page.table(side_by_side(briefing), wrap=True), page.caption(CAUTION))
        )
    return blocks


def attention_section(briefing: Briefing) -> page.Block:
    """The whole of the first screen's table, if that had no room for it."""
    rows, shown = needing_attention(briefing), most_urgent(briefing)
    if all(row in shown for row in rows):
        return ""
    cut = f"These are the first {_MOST_LISTED} of {len(rows):,}. The files beside this page have them all."
    table = _action_table(briefing, rows[:_MOST_LISTED])
    return page.section("All that needs attention", cut * (len(rows) > _MOST_LISTED), table)


def needing_attention(briefing: Briefing) -> list[Row]:
    """The sites' rows, and then the totals'."""
    rows = (row for row in briefing.rows if row["urgency"] not in ("clear", "none"))
    return sorted(rows, key=lambda row: row["parts"] > 0)


def most_urgent(briefing: Briefing) -> list[Row]:
    """A few sites and the totals at risk. Sites that are over do not crowd out all that soon will be."""
    rows = [row for row in briefing.rows if row["urgency"] != "none"]
    sites, totals = [row for row in rows if not row["parts"]], [row for row in rows if row["parts"]]
    if not sites:
        return totals[:_MOST_SITES]
    # A warning is about a site, so one of its rows is enough.
    doubted = {row["series"] for row in worst_of_each_site(sites)}
    sites = [row for row in sites if row["urgency"] != "unknown" or row["series"] in doubted]
    counts = Counter(row["urgency"] for row in sites)
    count = min(max(len(sites) - counts["clear"], _FEWEST_SITES), _MOST_SITES)
    over = sites[: min(counts["over"], count - min(counts["likely"], _LIKELY_SHOWN))]
    # The total of all sites has the cards.
    totals = [row for row in totals if row["urgency"] in ("over", "likely") and row not in briefing.whole]
    return [*over, *sites[counts["over"] :]][:count] + totals[:_MOST_TOTALS]


def action_rows(briefing: Briefing, rows: Sequence[Row]) -> pl.DataFrame:
    """The table of the first screen as plain text, for the terminal and the workbook."""
    return pl.DataFrame(
        {
            "Site": " ".join(filter(None, _name(briefing, row))),
            "Status": standing.status_text(briefing, row),
            "In use": f"{standing.occupancy_text(row)} ({standing.latest_text(briefing, row)})".lstrip(),
            **{
                f"Add by {day.day} {day:%b}": standing.to_add_text(row, days)
                for days, day in briefing.deadlines.items()
            },
            "Risk": standing.risk_text(row),
        }
        for row in rows
    )


def cards(briefing: Briefing, rows: Sequence[Row]) -> page.Block:
    """Of one place. Wherever there is something to provide, that is the large number."""
    if briefing.is_plan:
        return page.cards(*(_provision(briefing, row) for row in filter(is_provided, rows)), wide=True)
    return page.join(page.cards(*_forecast_cards(briefing, row)) for row in rows)


def _provision(briefing: Briefing, row: Row) -> page.Card:
    where = f", for {row['parts']:,} sites together" * bool(row["parts"])
    share = standing.occupancy_text(row)
    lines = [
        f"To be {SURE:.0%} sure{where}.",
        f"In use: {standing.latest_text(briefing, row)}{f' ({share})' if share else ''}.",
        f"{standing.status_text(briefing, row)}.",
    ]
    label = f"{TITLES.get(row[MEASURE], 'Capacity')} to provide up to {briefing.end.day} {briefing.end:%b}"
    return page.Card(label, standing.in_full(row["needed"]), "\n".join(lines), row["urgency"])


def _forecast_cards(briefing: Briefing, row: Row) -> list[page.Card]:
    if row["is_estimate"]:
        reported = (
            ""
            if row["latest_value"] is None
            else f"{page.cell_text(row['latest_value'])} reported for {day_text(row['latest_date'])}"
        )
        day = row["level_date"]
        cards = [page.Card(f"Estimate for {day.day} {day:%B}", amount(row["level"]), reported)]
    else:
        is_doubted = briefing.assessments[row["series"]].reported.end > row["latest_date"]
        label = "Latest report that was believed" if is_doubted else "Latest report"
        cards = [page.Card(label, page.cell_text(row["latest_value"]), day_text(row["latest_date"]))]
    for name, fan in zip(
        briefing.marks.values(), briefing.ahead[row["series"], row["model_id"]], strict=False
    ):
        cards.append(
            page.Card(
                f"Forecast {name.lower()}",
                amount(fan["median"]),
                f"90% range {span(fan['low'], fan['high'])}",
            )
        )
    if row["urgency"] != "none":
        return [*cards, _provision(briefing, row)]
    rise = "" if row["chance_rising"] is None else f"Chance of a rise: {chance_text(row['chance_rising'])}"
    return [*cards, page.Card("Forecast trend", row["trend"].capitalize(), rise)]


def _name(briefing: Briefing, row: Row) -> tuple[str, str]:
    """A row's name, and in small print what else identifies it."""
    if briefing.is_one_place:
        return TITLES.get(row[MEASURE], "All"), ""
    details = [NAMES.get(row[MEASURE]), f"{row['parts']:,} sites" * bool(row["parts"])]
    return row["site"], ", ".join(filter(None, details))


def _action_table(briefing: Briefing, rows: Sequence[Row]) -> Markup:
    """Grouped by urgency, and narrow enough for a phone."""
    deadlines = Markup().join(
        _DEADLINE.format("Tomorrow" if days == 1 else f"In {days} days", page.cell_text(day, page.SHORT_DATE))
        for days, day in briefing.deadlines.items()
    )
    head = _HEAD.format(
        "Measure" if briefing.is_one_place else "Site", len(briefing.deadlines), SURE, deadlines
    )

    def line(row: Row) -> Markup:
        figures = [*(standing.to_add_text(row, days) for days in briefing.deadlines), standing.risk_text(row)]
        in_use = standing.occupancy_text(row), standing.latest_text(briefing, row)
        return _LINE.format(*_name(briefing, row), *in_use, Markup().join(map(_FIGURE.format, figures)))

    def group(row: Row) -> tuple[str, str]:
        return row["urgency"], "Totals: " * bool(row["parts"]) + standing.status_text(briefing, row)

    groups = Markup().join(
        _GROUP.format(urgency, len(briefing.deadlines) + 3, title, Markup().join(map(line, members)))
        for (urgency, title), members in groupby(rows, key=group)
    )
    return page.scrolling(Markup('<table class="actions"><thead>{}</thead>{}</table>').format(head, groups))
