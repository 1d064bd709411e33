"""The report of `wardcast forecast` and `wardcast plan`: one screen to act on, and then the detail."""

from collections.abc import Sequence

import polars as pl
from markupsafe import Markup

from wardcast.assessment.assess import SUSPECTED, UNDECIDED
from wardcast.beds.measures import MEASURE
from wardcast.report import page, tables, track_record
from wardcast.report.briefing import TITLES, Briefing, by_site
from wardcast.report.charts import Charts, title
from wardcast.report.course import course, expectation
from wardcast.report.fans import BANDS
from wardcast.report.first_screen import attention_section, cards, first_screen
from wardcast.report.rows import Row, by_series
from wardcast.report.standing import capacity_words
from wardcast.report.suspects import describe, doubt, episodes, recent_episodes
from wardcast.report.tiles import site_tiles

_MOST_CHARTS = 240  # large ones: the page should be quick to open, and light enough to mail
_SMALL_CHART = 170  # pixels high
_TOLD_IN_FULL = {*SUSPECTED.values(), UNDECIDED}  # notes for which the page has a sentence with the numbers
_FORMATS = {
    **dict.fromkeys((tables.CHANCE, "Chance over capacity"), page.CHANCE),
    **dict.fromkeys(("Likely first date", "Latest is of"), page.SHORT_DATE),
    **dict.fromkeys(("Bed-days short", "Bed-days short, 95%"), ",.0f"),
    track_record.IN_RANGE: ".0%",
    track_record.AGAINST_BASELINE: "+.0%",
}


def outlook_page(briefing: Briefing, warnings: Sequence[str], notes: Sequence[str]) -> str:
    places, opening = _places(briefing), first_screen(briefing, warnings)
    shown = places[: max(_MOST_CHARTS // len(places[0]), 1)]
    panes = _Panes(briefing, [row for rows in shown for row in rows])
    if len(places) == 1:
        opening += [*panes.cautions(places[0]), *panes.charts_of(places[0])]
        blocks: list[page.Block] = [page.section("In detail", *panes.detail(places[0]))]
    else:
        fitted = page.fitting((title(briefing, rows[0]), panes.pane(rows)) for rows in shown)
        left_out = len(places) - len(fitted)
        rest = f"The {left_out:,} last have no large chart here. To see one, select it with --where."
        noun = "Site" if briefing.is_plan else "Series"
        blocks = [
            attention_section(briefing),
            "" if briefing.is_one_place else page.section(f"Every {noun.lower()}", site_tiles(briefing)),
            page.section(
                f"Each {noun.lower()} in detail", rest * bool(left_out), page.selector(noun, fitted)
            ),
        ]
    blocks += [_for_the_analyst(briefing), _track_record(briefing)]
    if briefing.is_plan:
        blocks.append(page.section("How to read this", page.listing(tables.DEFINITIONS)))
    ending = [page.columns_section(briefing.known), page.notes_section(notes)]
    return page.page(*briefing.heading, [page.first_screen(opening), *blocks, *ending])


def _places(briefing: Briefing) -> list[list[Row]]:
    """The rows of each total and site. A forecast has each once for every model."""
    by_model = [briefing.places]
    if not briefing.is_plan:
        by_model += [
            by_site(briefing.series.filter(model_id=name).to_dicts()) for name in briefing.models[1:]
        ]
    return [places[site] for site in by_model[0] for places in by_model]


class _Panes:
    """The detail of each place that is shown. Each method takes the rows of one place."""

    def __init__(self, briefing: Briefing, rows: Sequence[Row]) -> None:
        self.briefing, self.charts = briefing, Charts(briefing, rows)
        self.notes = by_series(briefing.named(briefing.outlook.tables["notes"], rows))
        self.doubts = recent_episodes(briefing)

    def pane(self, rows: Sequence[Row]) -> list[page.Block]:
        briefing = self.briefing
        doubts = [self.doubts[row["series"]] for row in rows if row["series"] in self.doubts]
        words = [] if briefing.is_plan else [expectation(briefing, rows[0])]
        return [
            *(page.caution(doubt(briefing, episode)) for episode in doubts),
            " ".join([*words, *(capacity_words(briefing, row) for row in rows)]).strip(),
            *self.cautions(rows),
            cards(briefing, rows),
            *self.charts_of(rows),
            *self.detail(rows),
        ]

    def cautions(self, rows: Sequence[Row]) -> list[Markup]:
        """The fallbacks and notes of these series, as sentences."""
        found = []
        for row in (row for row in rows if row["series"] in self.notes):
            label = f"{TITLES[row[MEASURE]]}: " if row[MEASURE] else ""
            for model, kind, text in self.notes[row["series"]].select("model_id", "kind", "text").rows():
                if text not in _TOLD_IN_FULL and model in (None, row["model_id"]):
                    text = label + f"this is the moving average, not {model}: " * (kind == "fallback") + text
                    found.append(page.caution(f"{text[0].upper()}{text[1:].rstrip('.')}."))
        return found

    def charts_of(self, rows: Sequence[Row]) -> list[Markup]:
        if len(rows) == 1:
            return [page.figure(self.charts.coming(rows[0]), BANDS)]
        figures = [page.figure(self.charts.coming(row) | {"height": _SMALL_CHART}) for row in rows]
        return [page.grid(figures, pairs=len(rows) != 3), page.caption(BANDS)]

    def detail(self, rows: Sequence[Row]) -> list[page.Block]:
        briefing, charts = self.briefing, self.charts
        numbers = page.table(tables.by_date_table(charts.fans, rows)[:, 1:], _FORMATS)  # without the site
        blocks = ["" if briefing.is_plan else course(briefing, rows[0])]
        blocks.append(page.details("The numbers, date by date", numbers))
        if suspects := [charts.suspects[row["series"]] for row in rows if row["series"] in charts.suspects]:
            runs = episodes(pl.concat(suspects)).sort("last", descending=True).iter_rows(named=True)
            blocks.append(page.details("Suspect reports", *(describe(run, briefing.step) for run in runs)))
        if (earlier := charts.earlier(rows[0])) is not None:
            blocks.append(page.details("Earlier forecasts, over what then happened", page.figure(earlier)))
        return blocks


def _for_the_analyst(briefing: Briefing) -> Markup:
    if not briefing.is_plan:
        table = page.table(*tables.forecast_overview(briefing))
        hint = "Click a heading to sort, or a name to see its chart."
        return page.section("All series in one table", hint, table) if len(briefing.series) > 1 else Markup()
    outlook = tables.outlook_table(briefing, tables.in_site_order(briefing))
    blocks = [page.details("All sites and measures in one table", page.table(outlook, _FORMATS))]
    if len(stays := tables.stay_table(briefing)) > 1 and "Stay, 5%" in stays:
        formats = dict.fromkeys(stays.columns[1:], ".1f")
        blocks.append(page.details("The length of stay at each site", page.table(stays, formats)))
    return page.section("For the analyst", tables.stay_words(briefing), *blocks)


def _track_record(briefing: Briefing) -> Markup:
    heading, past = "How this method has done on your data", briefing.past
    if past is None:
        return page.section(heading, track_record.trust_words(briefing) or "No track record was asked for.")
    table = page.table(track_record.record_table(briefing, past), _FORMATS)
    return page.section(
        heading, track_record.record_words(briefing, past), table, page.caption(track_record.MEANING)
    )
