"""The report of `wardcast nowcast`: reported against expected counts, the delays and the triangle."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np
import polars as pl
from markupsafe import Markup

from wardcast.data.arrays import Floats
from wardcast.nowcasters.registry import BASELINE
from wardcast.report import page
from wardcast.report.fans import fan_chart
from wardcast.report.late_reports import MOST_SERIES, LateReports
from wardcast.report.rows import Row, heading, unit
from wardcast.report.style import BLUE, ORANGE, Spec, number, of_rows, small_multiples
from wardcast.wording import amount, counted, day_text, span

_MOST_PLOTTED = 12
_TRIANGLE_DATES, _TRIANGLE_DELAYS = 42, 28
_BANDS = "The final count should fall in the dark band half of the time, and in the light band 9 times in 10."


def main_chart(late: LateReports) -> Spec:
    """Reported against expected counts, for the twelve largest series."""
    charts = {row["series"]: _counts(late, row["series"]) for row in late.series[:_MOST_PLOTTED]}
    return next(iter(charts.values())) if len(charts) == 1 else small_multiples(charts)


def nowcast_page(late: LateReports, notes: Sequence[str]) -> str:
    panes = page.fitting((row["series"], _pane(late, row)) for row in late.series[:MOST_SERIES])
    blocks: list[page.Block] = [page.lead(late.headline())]
    if len(late.series) == 1:
        blocks += [
            *next(iter(panes.values()))[1:],
            page.details("The numbers, date by date", page.table(*late.overview())),
        ]
    else:
        left_out = len(late.series) - len(panes)
        hint = f"The {left_out:,} smallest have no charts here. To see one, select it with --where."
        blocks += [
            page.section("The last date of each series", page.table(*late.overview())),
            page.section("Each series", hint if left_out else "", page.selector("Series", panes)),
        ]
    title = heading("Nowcast", late.known, late.origin, late.models[:1])
    return page.page(
        *title, [*blocks, _track_record(late), page.columns_section(late.known), page.notes_section(notes)]
    )


def _pane(late: LateReports, row: Row) -> list[page.Block]:
    name, step = row["series"], late.step_name
    shares = late.shares[late.places[name]]
    nearly = int(np.argmax(shares >= 0.9))
    return [
        f"The count {late.answer(row)}",
        page.cards(
            ("Reported so far", page.cell_text(row["value"]), day_text(row["date"])),
            ("Expected in the end", amount(row["median"]), f"90% range {span(row['low'], row['high'])}"),
            ("Nine in ten are in after", counted(nearly, step), "at the recent pace of reporting"),
        ),
        page.figure(_counts(late, name), _BANDS),
        page.figure(
            _delays(shares, step),
            f"The delays: how much of a final count arrives each {step}, at the recent pace of reporting.",
        ),
        page.figure(
            _triangle(late, late.places[name]),
            "The reporting triangle: what was added to each date at each delay. The empty corner is still to "
            f"come, and a diagonal is one {step}'s reports. Orange marks a count that fell.",
        ),
    ]


def _counts(late: LateReports, name: str) -> Spec:
    fans = late.fans.filter(series=name)
    start = late.origin - timedelta(late.known.step * max(2 * len(fans), 30))
    observed = late.observed.filter(pl.col("date") >= start, series=name)
    return fan_chart(observed, fans.clear(), fans, None, unit(late.known))


def _delays(shares: Floats, step: str) -> Spec:
    rows = pl.DataFrame({"added": np.diff(shares, prepend=0), "known": shares}).with_row_index("delay")
    delays = {"tickMinStep": 1, "format": "d", "grid": False}
    encoding = {
        "x": number("left", title=f"Delay in {step}s", axis=delays, scale={"nice": False, "zero": False}),
        "x2": {"field": "right"},
        "y": number("added", title="Share of the final count", axis={"format": "%", "tickCount": 4}),
        "y2": {"datum": 0},
        "tooltip": [
            number("delay", title="Delay"),
            number("added", title="Arrives then", format=".1%"),
            number("known", title="In by then", format=".1%"),
        ],
    }
    edges = [
        {"calculate": "datum.delay - 0.42", "as": "left"},
        {"calculate": "datum.delay + 0.42", "as": "right"},
    ]
    chart = of_rows(170, mark={"type": "rect", "color": BLUE}, encoding=encoding, transform=edges)
    return chart | {"datasets": {"rows": rows.with_columns(pl.all().round(4)).to_dicts()}}


def _triangle(late: LateReports, place: int) -> Spec:
    triangle = late.triangle
    shown = min(_TRIANGLE_DATES, triangle.longest_observed + 1)  # older dates came in the first release
    counts = triangle.as_published[place, -shown:, : _TRIANGLE_DELAYS + 1]
    added = counts - np.nan_to_num(np.pad(counts, ((0, 0), (1, 0)))[:, :-1])
    dates, delays = np.nonzero(np.isfinite(added))
    days = np.datetime64(triangle.ends[place]) - (len(counts) - 1 - dates) * triangle.step
    rows = pl.DataFrame({"date": days.astype(str), "delay": delays, "added": added[dates, delays].round(6)})
    sparse = {"labelOverlap": True, "ticks": False}
    labels = {"labelAngle": 0, "labelSeparation": 14, "labelExpr": "utcFormat(toDate(datum.value), '%-d %b')"}
    scale = {"type": "sqrt", "scheme": "blues", "domainMin": 0}
    shade = number("added", title="Added", scale=scale, legend={"tickCount": 2})
    encoding = {
        "x": {"field": "date", "type": "ordinal", "title": None, "axis": sparse | labels},
        "y": {
            "field": "delay",
            "type": "ordinal",
            "title": f"Delay in {late.step_name}s",
            "sort": "descending",
            "axis": sparse,
        },
        "color": {"condition": {"test": "datum.added >= 0", **shade}, "value": ORANGE},
        "tooltip": [
            {"field": name, "type": "nominal", "title": name.capitalize()}
            for name in ("date", "delay", "added")
        ],
    }
    return of_rows(230, mark={"type": "rect"}, encoding=encoding) | {"datasets": {"rows": rows.to_dicts()}}


def _track_record(late: LateReports) -> Markup:
    heading = "How this method has done on your data"
    if late.scores.is_empty():
        return page.section(heading, "The versions do not go back far enough to check a nowcast against.")
    by_model = {row["model_id"]: row for row in late.scores.iter_rows(named=True)}
    own, yardstick = by_model[late.models[0]], by_model[BASELINE]
    words = (
        f"We checked {counted(own['nowcasts'], 'nowcast')}, made on {counted(own['origins'], 'date')} with "
        "only the versions published by then, against the counts after "
        f"{counted(late.delay_range.max_delay, late.step_name)}."
    )
    if late.models[0] != BASELINE and yardstick["wis"] > 0:
        gain = 1 - own["wis"] / yardstick["wis"]
        words += (
            f" The error was {abs(gain):.0%} {'lower' if gain >= 0 else 'higher'} than that of the counts"
        )
        words += f" as reported, and the 90% range held {own['coverage_90']:.0%} of the outcomes."
    titles = {"model_id": "Model", "abs_error": "Average miss", "wis": "Error (WIS)"}
    titles |= {"coverage_50": "In 50% range", "coverage_90": "In 90% range"}
    table = late.scores.select(pl.col(name).alias(title) for name, title in titles.items())
    return page.section(heading, words, page.table(table, {"In 50% range": ".0%", "In 90% range": ".0%"}))
