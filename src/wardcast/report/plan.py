"""The report of `wardcast plan`: one screen to act on, and then the detail."""

from collections.abc import Sequence
from datetime import timedelta
from itertools import islice

import polars as pl
from markupsafe import Markup

from wardcast.beds.measures import MEASURE
from wardcast.beds.what_if import WhatIf
from wardcast.pipeline.risk import AT_RISK, SURE
from wardcast.report import page
from wardcast.report import plan_tables as tables
from wardcast.report.briefing import Row, capacity_text
from wardcast.report.fans import BANDS, apart, fan_chart, opened
from wardcast.report.plan_briefing import NAMES, TITLES, PlanBriefing, by_measure, count, is_shown
from wardcast.report.style import Spec, small_multiples
from wardcast.report.tiles import MOST_AT_RISK, Tile, forecast_key, key, risk_class, tiles
from wardcast.wording import chance_text, counted, day_text

_MOST_PANES = 60  # sites with large charts: the page should be light enough to mail
_SMALL_CHART = 190  # pixels high
_FORMATS = {
    **dict.fromkeys((tables.CHANCE, "Chance over capacity", "Chance in the plan"), page.CHANCE),
    "Likely first date": page.SHORT_DATE,
    "Bed-days short": ",.0f",
    tables.IN_RANGE: ".0%",
    tables.AGAINST_BASELINE: "+.0%",
}


class _Charts:
    """Each series' fan chart, from tables that are split by series only once."""

    def __init__(self, briefing: PlanBriefing) -> None:
        self.briefing = briefing
        self.steps = briefing.fans.select(pl.col("horizon").max()).item()
        start = briefing.plan.origin - timedelta(briefing.plan.step * min(max(3 * self.steps, 20), 120))
        self.recent, self.suspects, self.fans = (
            table.filter(pl.col("date") >= start).partition_by("series", as_dict=True)
            for table in (briefing.recent, briefing.suspects, briefing.fans)
        )

    def coming(self, row: Row) -> Spec:
        name = (row["series"],)
        recent, fans = self.recent.get(name, self.briefing.recent.clear()), self.fans[name]
        coming = opened(fans, recent, self.briefing.plan.origin)
        return fan_chart(recent, coming, None, fans, TITLES[row[MEASURE]], self.suspects.get(name))

    def grid(self, rows: Sequence[Row]) -> Markup:
        charts = [self.coming(row) for row in rows]
        return page.grid(
            [page.figure(chart | {"height": _SMALL_CHART}) for chart in charts], pairs=len(rows) != 3
        )


def main_chart(briefing: PlanBriefing) -> Spec:
    """The fan charts of the total, or of the only site."""
    charts = _Charts(briefing)
    return small_multiples({TITLES[row[MEASURE]]: charts.coming(row) for row in briefing.totals})


def plan_page(briefing: PlanBriefing, notes: Sequence[str]) -> str:
    charts, several = _Charts(briefing), briefing.total is not None
    blocks: list[page.Block] = [
        page.lead(briefing.headline()),
        page.caution(alerts) if (alerts := briefing.alerts()) else "",
        _cards(briefing.totals, ", all sites" * several),
    ]
    whole = [
        charts.grid(briefing.totals),
        page.caption(f"{BANDS} {_past_words(briefing)}"),
        _numbers(briefing),
    ]
    if several:
        blocks += [_at_risk(briefing), _site_tiles(briefing), page.section("All sites together", *whole)]
    else:
        blocks += [*whole[:2], _outlook(briefing, briefing.outlook), whole[2]]
    if briefing.what_ifs:
        caution = page.caution(
            "These are assumptions, not forecasts. Each changes the plan's own simulated futures. A change "
            "in admissions, stay or the share in ICU is for patients admitted from its date."
        )
        blocks.append(
            page.section("What if", caution, *(_what_if(briefing, one) for one in briefing.what_ifs))
        )
    if several:
        blocks.append(_each_site(charts))
    blocks += [
        _stay(briefing),
        _track_record(briefing),
        page.section("How to read this", page.listing(tables.DEFINITIONS)),
    ]
    source = f"{briefing.source['file']}. " if briefing.source.get("file") else ""
    subtitle = f"{source}From the data up to {day_text(briefing.plan.origin)}, by {briefing.models[0]}."
    return page.page(f"Bed plan to {day_text(briefing.end)}", subtitle, [*blocks, page.notes_section(notes)])


def _past_words(briefing: PlanBriefing) -> str:
    if "beds" in briefing.outlook[MEASURE] and "beds" not in briefing.observed.rows[MEASURE]:
        return "Past beds were not reported: they are worked out from admissions and the stay."
    return "The past is as the plan used it, with gaps bridged and late or suspect reports corrected."


def _cards(rows: Sequence[Row], suffix: str) -> Markup:
    cards = []
    for row in filter(is_shown, rows):
        now = "" if row["latest"] is None else f"Latest {count(row['latest'])}. "
        lines = [f"{now}To be {SURE:.0%} sure: {count(row['needed'])}."]
        if (chance := row["chance_over_capacity"]) is not None:
            lines.append(f"Capacity {capacity_text(row)}. Risk: {chance_text(chance)}.")
        label = f"{TITLES[row[MEASURE]]} at the busiest{suffix}"
        cards.append(page.Card(label, count(row["peak"]), "\n".join(lines), risk_class(chance)))
    return page.cards(*cards, wide=True)


def _at_risk(briefing: PlanBriefing) -> page.Block:
    if briefing.outlook["chance_over_capacity"].null_count() == len(briefing.outlook):
        return page.caption("No capacity was given. To see which sites may run out, pass --capacity-file.")
    rows = tables.risk_table(briefing.at_risk(briefing.outlook))
    if rows.is_empty():
        return ""
    return page.part("Where capacity may run out", page.first_rows(rows, MOST_AT_RISK, _FORMATS))


def _site_tiles(briefing: PlanBriefing) -> Markup:
    shown = []
    for site, rows in briefing.sites.items():
        rows = list(filter(is_shown, rows)) or rows
        # Each site shows the measure that is most at risk, or else its largest.
        row = max(rows, key=lambda row: (c := row["chance_over_capacity"] or 0) * (c > AT_RISK))
        line = f"{TITLES[row[MEASURE]]}: {count(row['peak'])}"
        line += f" of {capacity_text(row)}" * (row["chance_over_capacity"] is not None)
        suspect = any(one["series"] in briefing.warnings for one in rows)
        shown.append(
            Tile(row["series"], site, [line, "Suspect reports" * suspect], row["chance_over_capacity"])
        )
    return page.part(
        "Every site, and its need at the busiest",
        forecast_key(shown),
        tiles(shown, briefing.recent, briefing.fans, briefing.plan.step),
    )


def _outlook(briefing: PlanBriefing, outlook: pl.DataFrame) -> Markup:
    rows = tables.outlook_table(tables.in_site_order(briefing, outlook))
    rows = rows.drop("Busiest, 5%", "Busiest, 95%", "Bed-days short, 95%")
    lone = ["Site"] * (rows["Site"].n_unique() == 1)
    return page.table(tables.without_empty_columns(rows.drop(lone)), _FORMATS)


def _numbers(briefing: PlanBriefing) -> Markup:
    fans = briefing.fans.filter(pl.col("series").is_in([row["series"] for row in briefing.totals]))
    rows = tables.without_empty_columns(tables.by_date_table(briefing, fans).drop("Site"))
    return page.details("The numbers, date by date", page.table(rows, _FORMATS))


def _what_if(briefing: PlanBriefing, what_if: WhatIf) -> Markup:
    outlook, fans = briefing.under(what_if)
    assumed = fans.select("series", "date", "capacity", assumed="median")
    fans = briefing.fans.drop("capacity").join(assumed, on=["series", "date"], maintain_order="left")
    shown = [
        Tile(
            new["series"],
            TITLES[new[MEASURE]] + ", all sites" * (briefing.total is not None),
            [f"Busiest: {count(new['peak'])}; in the plan {count(old['peak'])}"],
            new["chance_over_capacity"],
        )
        for new, old in zip(by_measure(outlook.filter(site=briefing.whole)), briefing.totals, strict=True)
    ]
    limits = fans["capacity"].is_not_null().any()
    legend = key(median="The plan", band="Its 90% range", assumed="Assumed", capacity="Capacity" * limits)
    before = briefing.outlook.select("series", pl.col("chance_over_capacity").alias("Chance in the plan"))
    risky = briefing.at_risk(pl.concat([outlook, briefing.outlook], how="diagonal"))["series"]
    rows = outlook.filter(pl.col("series").is_in(risky.implode())).join(
        before, on="series", maintain_order="left"
    )
    table = tables.risk_table(rows).drop("Latest").insert_column(3, rows["Chance in the plan"])
    return page.part(
        f"Assumption: {what_if.text}",
        briefing.assumption(what_if),
        legend,
        tiles(shown, briefing.recent, fans, briefing.plan.step),
        page.first_rows(table, MOST_AT_RISK, _FORMATS) if len(table) else "",
        level=3,
    )


def _each_site(charts: _Charts) -> Markup:
    briefing = charts.briefing
    panes = page.fitting(
        (
            site,
            [
                *(
                    page.caution(briefing.warnings[row["series"]])
                    for row in rows
                    if row["series"] in briefing.warnings
                ),
                _cards(rows, ""),
                charts.grid(rows),
            ],
        )
        for site, rows in islice(briefing.sites.items(), _MOST_PANES)
    )
    left_out = len(briefing.sites) - len(panes)
    rest = f"The {left_out:,} least at risk have no large charts here; plan.xlsx has their numbers."
    everything = page.details("All sites and measures in one table", _outlook(briefing, briefing.outlook))
    return page.section("Each site", rest * bool(left_out), page.selector("Site", panes), everything)


def _stay(briefing: PlanBriefing) -> page.Block:
    if (rows := tables.stay_table(briefing)) is None:
        return ""
    estimated = len(rows) > 1 and not rows["Stay, 5%"].has_nulls()
    by_site = (
        page.details("By site", page.table(rows, dict.fromkeys(rows.columns[1:], ".1f"))) if estimated else ""
    )
    return page.section("Length of stay", briefing.stay_words(), by_site)


def _track_record(briefing: PlanBriefing) -> Markup:
    title, rows = "How this method has done on your data", tables.track_record_table(briefing)
    if briefing.past is None or rows is None:
        short = "The data is too short to try the method on. Treat the plan with care."
        return page.section(title, short if briefing.past_wanted else "No track record was asked for.")
    origins = briefing.past.scores.table["reference_date"].unique().sort()
    words = (
        f"We made the same plan on {counted(len(origins), 'earlier date')} from {day_text(origins[0])}, "
        "each time without any later data, and checked it against what happened."
    )
    meaning = (
        "The miss is that of the median. The error, the weighted interval score, also counts how honest the "
        "ranges were; below 0% it is smaller than that of a baseline that assumes no change."
    )
    return page.section(title, words, page.table(rows, _FORMATS), page.caption(meaning), _earlier(briefing))


def _earlier(briefing: PlanBriefing) -> page.Block:
    """Some past plans of the whole, over what then happened."""
    assert briefing.past is not None
    observed = briefing.named(briefing.observed.table).drop_nulls("value")
    row = next((row for row in briefing.totals if row["series"] in observed["series"]), None)
    if row is None:
        return ""
    fans = briefing.fans_of(briefing.past.forecasts.table).filter(series=row["series"])
    if fans.is_empty():
        return ""
    start = fans.select(pl.col("origin").min()).item() - timedelta(weeks=2)
    observed = observed.filter(pl.col("date") >= start, series=row["series"])
    chart = fan_chart(observed, apart(fans), None, None, NAMES[row[MEASURE]])
    return page.figure(chart | {"height": _SMALL_CHART}, "Some of those plans, over what then happened.")
