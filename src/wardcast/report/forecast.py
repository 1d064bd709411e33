"""The report of `wardcast forecast`: the answer, the fan chart, and how the method has done before."""

from collections.abc import Sequence
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import polars as pl
from markupsafe import Markup

from wardcast.evaluation.backtest import BASELINE
from wardcast.report import page
from wardcast.report.briefing import (
    Briefing,
    Row,
    capacity_text,
    fan_rows,
    heading,
    unit,
)
from wardcast.report.fans import BANDS, apart, fan_chart, opened
from wardcast.report.headline import by_concern, headline
from wardcast.report.overview import overview
from wardcast.report.style import Spec, small_multiples
from wardcast.report.suspects import describe, episodes
from wardcast.wording import amount, chance_text, counted, day_text, span

_MOST_PLOTTED = 12


class _Charts:
    """Each series' fan charts, from tables that are split by series only once."""

    def __init__(self, briefing: Briefing) -> None:
        self.briefing = briefing
        self.observed = _runs(briefing.reports)
        self.fans = briefing.fans.partition_by("series", "model_id", as_dict=True)
        nowcasts = briefing.fans_of("nowcasts")
        self.nowcasts = {} if nowcasts is None else nowcasts.partition_by("series", as_dict=True)
        self.suspects = briefing.suspects.partition_by("series", as_dict=True)

    @cached_property
    def past_fans(self) -> dict[tuple[str, ...], pl.DataFrame]:
        past = self.briefing.past
        return (
            {} if past is None else fan_rows(past.forecasts).partition_by("series", "model_id", as_dict=True)
        )

    def coming(self, row: Row) -> Spec:
        briefing, name = self.briefing, row["series"]
        fans = self.fans[name, row["model_id"]].to_dicts()
        start = row["date"] - timedelta(briefing.known.step * min(max(4 * len(fans), 30), 120))
        observed = self._reports(name, start, briefing.origin)
        nowcasts = None
        if (name,) in self.nowcasts:
            nowcasts = [own for own in self.nowcasts[name,].to_dicts() if own["date"] >= start]
        if nowcasts and not row["suspect"]:
            coming = [{**nowcasts[-1], "origin": briefing.origin}, *fans]
        else:
            coming = opened(fans, [{"date": row["date"], "value": row["level"]}], briefing.origin)
        suspects = self.suspects[name,].to_dicts() if (name,) in self.suspects else []
        doubted = {suspect["date"] for suspect in suspects if suspect["suspect_column"] == "value"}
        marked = [report for report in observed if report["date"] in doubted]
        capacity = None if briefing.chances is None else fans
        return fan_chart(observed, coming, nowcasts, capacity, unit(briefing.known), marked)

    def earlier(self, row: Row) -> Spec | None:
        if (fans := self.past_fans.get((row["series"], row["model_id"]))) is None:
            return None
        first, last = min(fans["origin"].to_list()), max(fans["date"].to_list())
        observed = self._reports(row["series"], first - timedelta(weeks=2), last)
        return fan_chart(observed, apart(fans), None, None, unit(self.briefing.known))

    def _reports(self, series: str, first: date, last: date) -> list[Row]:
        rows = self.observed[series]
        days = rows["date"].to_numpy()
        start, stop = days.searchsorted(np.array([first, last + timedelta(1)], days.dtype)).tolist()
        return rows.slice(start, stop - start).to_dicts()


def _runs(rows: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """By series, where each one's rows stand together. Unlike `partition_by`, it copies nothing."""
    runs = rows["series"].rle().struct.unnest().with_columns(end=pl.col("len").cum_sum())
    return {name: rows.slice(end - count, count) for count, name, end in runs.iter_rows()}


def main_chart(briefing: Briefing) -> Spec:
    """The fan chart, or those of the twelve largest series."""
    charts, rows = _Charts(briefing), briefing.series[:_MOST_PLOTTED]
    if len(rows) == 1:
        return charts.coming(rows[0])
    return small_multiples({_title(briefing, row): charts.coming(row) for row in rows})


def forecast_page(briefing: Briefing, notes: Sequence[str]) -> str:
    charts = _Charts(briefing)
    panes = page.fitting((_title(briefing, row), _pane(charts, row)) for row in by_concern(briefing.series))
    blocks: list[page.Block] = [page.lead(headline(briefing))]
    if len(briefing.series) == 1:
        blocks += [
            *next(iter(panes.values()))[1:],
            _track_record(briefing, charts.earlier(briefing.series[0])),
        ]
    else:
        left_out = len(briefing.series) - len(panes)
        if len(briefing.first_model) > 1:
            blocks += [_cards(briefing, briefing.subject) if briefing.subject else "", *overview(briefing)]
        blocks += [
            page.section(
                "All series in one table",
                "Click a heading to sort, or a name to see its chart.",
                page.table(*briefing.overview()),
            ),
            page.section(
                "Each series",
                f"The {left_out:,} last have no large chart here. To see one, select it with --where."
                if left_out
                else "",
                page.selector("Series", panes),
            ),
            _track_record(briefing, None),
        ]
    title = heading("Forecast", briefing.known, briefing.origin, briefing.models)
    return page.page(*title, [*blocks, page.notes_section(notes)])


def _title(briefing: Briefing, row: Row) -> str:
    """The first model's pane has the series' own name, which the overview links to."""
    return str(
        row["series"] if row["model_id"] == briefing.models[0] else f"{row['series']}, by {row['model_id']}"
    )


def _pane(charts: _Charts, row: Row) -> list[page.Block]:
    briefing = charts.briefing
    blocks: list[page.Block] = [
        f"{briefing.warning(row)} {briefing.answer(row)}".lstrip(),
        *map(page.caution, briefing.cautions.get((row["series"], row["model_id"]), ())),
        _cards(briefing, row),
        page.figure(charts.coming(row), BANDS),
        briefing.course(row),
        page.details("The numbers, date by date", _numbers(charts.fans[row["series"], row["model_id"]])),
    ]
    if (suspects := charts.suspects.get((row["series"],))) is not None:
        found = episodes(suspects, ["series"]).sort("last", descending=True).iter_rows(named=True)
        blocks.append(page.details("Suspect reports", *(describe(one, briefing.known.step) for one in found)))
    if len(briefing.series) > 1 and (earlier := charts.earlier(row)) is not None:
        blocks.append(page.details("Earlier forecasts of this series", page.figure(earlier)))
    return blocks


def _cards(briefing: Briefing, row: Row) -> Markup:
    cards = [("Latest report", page.cell_text(row["value"]), day_text(row["date"]))]
    if row["suspect"]:
        cards = [
            (
                "Latest report, suspect",
                cards[0][1],
                f"About {amount(row['level'])} expected for {cards[0][2]}",
            )
        ]
    elif amount(row["level"]) != amount(row["value"]):
        so_far = f"{page.cell_text(row['value'])} reported so far for {day_text(row['date'])}"
        cards = [("Latest, corrected", amount(row["level"]), so_far)]
    for name, ahead in zip(briefing.marks.values(), row["ahead"], strict=True):
        cards.append((name, amount(ahead["median"]), f"90% range {span(ahead['low'], ahead['high'])}"))
    if row.get("chance_over_capacity") is not None:
        label = f"Chance of exceeding {capacity_text(row)}"
        cards.append((label, chance_text(row["chance_over_capacity"]), f"by {day_text(briefing.end)}"))
    else:
        rise = (
            "" if row["chance_rising"] is None else f"Chance of a rise: {chance_text(row['chance_rising'])}"
        )
        cards.append(("Trend", row["trend"].capitalize(), rise))
    return page.cards(*cards)


def _numbers(fans: pl.DataFrame) -> Markup:
    titles = {"date": "Date", "low": "5%", "q1": "25%", "median": "Median", "q3": "75%", "high": "95%"}
    titles["chance_over_capacity"] = "Over capacity"
    shown = pl.DataFrame([fans[name].alias(title) for name, title in titles.items() if name in fans.columns])
    return page.table(shown, {"Over capacity": ".0%"})


def _track_record(briefing: Briefing, chart: Spec | None) -> Markup:
    title = "How this method has done on your data"
    if briefing.past is None:
        short = (
            "The data, or its record of versions, is too short to try the method on. Treat the forecast "
            "with care."
        )
        return page.section(title, short if briefing.past_wanted else "No track record was asked for.")
    scores = briefing.past.scores.table
    origins = scores["reference_date"].unique().sort()
    means = (pl.col("wis", "abs_error", "coverage_90").mean(), pl.len())
    overall = {row["model_id"]: row for row in scores.group_by("model_id").agg(means).iter_rows(named=True)}
    own, yardstick = overall[briefing.models[0]], overall[BASELINE]
    when = f"on {len(origins)} earlier dates from" if len(origins) > 1 else "on"
    data = "only what was known then" if briefing.known.versioned else "this file's values up to then"
    words = (
        f"We reran it {when} {day_text(origins[0])}, with {data}, and checked "
        f"{counted(own['len'], 'forecast')}"
    )
    tried = scores.n_unique(list(briefing.known.keys))
    words += f" of {tried:,} of the series." if 1 < tried < len(briefing.first_model) else "."
    if briefing.models[0] != BASELINE and yardstick["wis"] > 0:
        gain = 1 - own["wis"] / yardstick["wis"]
        words += (
            f" Its error was {abs(gain):.0%} {'lower' if gain >= 0 else 'higher'} than the baseline's, "
            "which assumes no change."
        )
    words += f" Its 90% range held {own['coverage_90']:.0%} of the outcomes."
    table = (
        scores.filter(pl.col("horizon").is_in(list(briefing.marks)))
        .group_by("horizon", "model_id")
        .agg(means)
        .sort("horizon", "wis", "model_id")
        .select(
            pl.col("horizon").replace_strict(briefing.marks, return_dtype=pl.String).alias("Ahead"),
            pl.col("model_id").alias("Model"),
            pl.col("abs_error").alias("Average miss"),
            pl.col("wis").alias("Error (WIS)"),
            pl.col("coverage_90").alias("In 90% range"),
        )
    )
    meaning = (
        "The miss is that of the median. The error, the weighted interval score, also counts how honest "
        "the ranges were. Lower is better for both."
    )
    drawn = "" if chart is None else page.figure(chart, "Some of those forecasts, over what then happened.")
    return page.section(title, words, drawn, page.table(table, {"In 90% range": ".0%"}), meaning)
