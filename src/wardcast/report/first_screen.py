"""What a director needs of a forecast or a plan, on one screen or one sheet of paper."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby

import polars as pl
from markupsafe import Markup

from wardcast.beds.measures import MEASURE
from wardcast.pipeline.risk import SURE
from wardcast.report import page, standing
from wardcast.report.briefing import CALM, NAMES, TITLES, Briefing, is_provided
from wardcast.report.course import course
from wardcast.report.headline import action, headline, named, need_words, worst_of_each_site
from wardcast.report.rows import Row
from wardcast.report.suspects import alert
from wardcast.report.tables import add_titles
from wardcast.report.track_record import trust_words
from wardcast.report.what_ifs import CAUTION, assumptions, side_by_side
from wardcast.wording import amount, chance_text, counted, day_text, span

_MOST_SITES, _FEWEST_SITES, _MOST_TOTALS = 12, 4, 3  # rows of the table on the first screen
_LIKELY_SHOWN = 3  # of those rows, however many sites are over capacity already
_MOST_LISTED = 300  # rows of the longer table; the workbook and actions.csv have them all
_GROUP = Markup('<tbody class="{}"><tr><th colspan="{}" scope="rowgroup">{}</th></tr>{}</tbody>')
_LINE = Markup("<tr><td><span data-pane>{}</span> <small>{}</small></td><td>{} <small>{}</small></td>{}</tr>")
_TABLE = Markup('<table class="actions"><thead><tr>{}</tr></thead>{}</table>')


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
    caution = page.caution(alert(briefing))
    # Below a plan's warnings, one more box would push the beds to add off a phone's screen.
    answer = [lead, caution] if warnings and briefing.is_plan else [caution, lead]
    blocks: list[page.Block] = [page.warnings(warnings), *answer]
    if shown := most_urgent(briefing):
        rest = _not_shown(briefing)
        key = f"Each number to add makes you {SURE:.0%} sure of enough, and includes those to its left."
        key += f" A longer table, with {rest:,} more, is under “All that needs attention”." * bool(rest)
        blocks += [_action_table(briefing, shown), page.caption(key)]
    elif briefing.is_plan:
        blocks.append(page.caption("No capacity was given, so this plan cannot say who may run out."))
    blocks.append(cards(briefing, briefing.whole))
    if trust := trust_words(briefing):
        blocks.append(Markup("<p><b>How far to trust this.</b> {}</p>").format(trust))
    if briefing.what_ifs:
        blocks += [page.table(side_by_side(briefing), wrap=True), page.caption(CAUTION)]
    return blocks


def attention_section(briefing: Briefing) -> page.Block:
    """The whole of the first screen's table, if that had no room for it."""
    if not _not_shown(briefing):
        return ""
    rows = [row for row in briefing.rows if row["urgency"] not in CALM]
    cut = f"These are the first {_MOST_LISTED} of {len(rows):,}. The files beside this page have them all."
    table = _action_table(briefing, rows[:_MOST_LISTED])
    return page.section("All that needs attention", cut * (len(rows) > _MOST_LISTED), table)


def _not_shown(briefing: Briefing) -> int:
    shown = {row["series"] for row in (*most_urgent(briefing), *briefing.whole)}
    return sum(row["urgency"] not in CALM and row["series"] not in shown for row in briefing.rows)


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
    # The total of all sites has the cards, and a total of one site would only repeat that site.
    totals = [row for row in totals if row["parts"] > 1]
    totals = [row for row in totals if row["urgency"] in ("over", "likely") and row not in briefing.whole]
    return [*over, *sites[counts["over"] :]][:count] + totals[:_MOST_TOTALS]


def action_rows(briefing: Briefing, rows: Sequence[Row]) -> pl.DataFrame:
    """The table of the first screen as text, which the page, the terminal and the workbook each lay out."""
    lines = []
    for row in rows:
        details = [NAMES.get(row[MEASURE]), f"total of {counted(row['parts'], 'site')}" * bool(row["parts"])]
        name, detail = row["site"], ", ".join(filter(None, details))
        if briefing.is_one_place:
            name, detail = TITLES.get(row[MEASURE], "All"), ""
        cells = {"Status": standing.status_text(briefing, row), "Site": name, "Of": detail}
        cells |= {"In use": standing.occupancy_text(row), "Latest": standing.latest_text(briefing, row)}
        cells |= {title: standing.to_add_text(row, days) for days, title in add_titles(briefing).items()}
        lines.append(cells | {"Risk": standing.risk_text(row)})
    return pl.DataFrame(lines)


def cards(briefing: Briefing, rows: Sequence[Row]) -> page.Block:
    """Of one place. Wherever there is something to provide, that is the large number."""
    if briefing.is_plan:
        return page.cards(*(_provision(briefing, row) for row in filter(is_provided, rows)), wide=True)
    return page.join(page.cards(*_forecast_cards(briefing, row)) for row in rows)


def _provision(briefing: Briefing, row: Row) -> page.Card:
    where = f", for {row['parts']:,} sites together" * (row["parts"] > 1)
    share = standing.occupancy_text(row)
    lines = [
        f"To be {SURE:.0%} sure{where}.",
        f"In use: {standing.latest_text(briefing, row)}{f' ({share})' if share else ''}." * briefing.is_plan,
        f"{standing.status_text(briefing, row)}.",
    ]
    label = f"{TITLES.get(row[MEASURE], 'Capacity')} to provide up to {briefing.end.day} {briefing.end:%b}"
    return page.Card(label, standing.in_full(row["needed"]), "\n".join(filter(None, lines)), row["urgency"])


def _forecast_cards(briefing: Briefing, row: Row) -> Iterator[page.Card]:
    label = "Estimate" if row["is_estimate"] else "Latest report"
    detail = day_text(row["level_date"])
    if row["is_estimate"] and row["latest_value"] is not None:
        detail += (
            f"\n{standing.as_reported(row['latest_value'])} was reported for {day_text(row['latest_date'])}"
        )
    yield page.Card(label, page.cell_text(row["level"]), detail)
    fans = briefing.ahead[row["series"], row["model_id"]]
    for name, fan in zip(briefing.marks.values(), fans, strict=False):
        spread = f"90% range {span(fan['low'], fan['high'])}"
        yield page.Card(f"Forecast {name.lower()}", amount(fan["median"]), spread)
    if row["urgency"] != "none":
        yield _provision(briefing, row)
    elif row["chance_rising"] is not None:
        rise = f"Chance of a rise: {chance_text(row['chance_rising'])}"
        yield page.Card("Forecast trend", row["trend"].capitalize(), rise)


def _action_table(briefing: Briefing, rows: Sequence[Row]) -> Markup:
    """Grouped by status, and narrow enough for a phone."""
    table = action_rows(briefing, rows).with_columns(urgency=pl.Series([row["urgency"] for row in rows]))
    titles = ["Measure" if briefing.is_one_place else "Site", "In use", *table.columns[5:-1]]
    groups = []
    for (status, urgency), members in groupby(table.rows(), key=lambda cells: (cells[0], cells[-1])):
        lines = (_LINE.format(*cells[1:5], page.each("<td>{}</td>", cells[5:-1])) for cells in members)
        groups.append(_GROUP.format(urgency, len(titles), status, Markup().join(lines)))
    return page.scrolling(_TABLE.format(page.each("<th>{}</th>", titles), Markup().join(groups)))
