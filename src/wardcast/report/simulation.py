"""The report of one simulated epidemic."""

import altair as alt
import polars as pl

from wardcast.report import page
from wardcast.report.style import BLUE, GREY, Chart

_DATE = alt.X("date:T", title=None, axis=alt.Axis(format="%-d %b %Y"))
TITLES = {
    "value": "In hospital",
    "admissions": "Admissions",
    "infectious": "Infectious",
    "cases": "New infections",
    "deaths": "Deaths",
    "mobility": "Mobility",
    "r_eff": "R_eff",
}


def simulation_page(truth: pl.DataFrame, main: Chart, subtitle: str, notes: tuple[str, ...]) -> str:
    peak = truth.sort("value", descending=True, maintain_order=True).row(0, named=True)
    return page.page(
        "A simulated epidemic",
        subtitle,
        [
            page.cards(
                ("Most in hospital", f"{peak['value']:,}", f"on {peak['date']}"),
                ("Bed-days", f"{truth['value'].sum():,}", f"{truth['admissions'].sum():,} admissions"),
                ("Infections", f"{truth['cases'].sum():,}", f"{truth['deaths'].sum():,} deaths"),
            ),
            page.figure(main),
            page.section(
                "The true course",
                page.grid(
                    page.figure(course_chart(truth, column).properties(height=160))
                    for column in TITLES
                    if column != "value"
                ),
            ),
            page.notes_section(notes),
        ],
    )


def course_chart(table: pl.DataFrame, column: str) -> alt.Chart:
    chart: alt.Chart = (
        alt.Chart(table.select("date", value=column))
        .mark_line(color=BLUE, strokeWidth=1.5)
        .encode(_DATE, alt.Y("value:Q", title=TITLES[column]))
    )
    return chart


def published_chart(published: pl.DataFrame, expected: pl.DataFrame, column: str) -> Chart:
    """Each date's latest published `value`, over the one that flawless reporting would give."""
    latest = published.unique("date", keep="last", maintain_order=True)
    both = pl.concat(
        table.select("date", "value", series=pl.lit(name))
        for name, table in (("true", expected), ("published", latest))
    )
    colours = alt.Scale(domain=["true", "published"], range=[GREY, BLUE])
    chart: Chart = (
        alt.Chart(both)
        .mark_line(strokeWidth=1.5)
        .encode(
            _DATE,
            alt.Y("value:Q", title=TITLES[column]),
            alt.Color("series:N", title=None, scale=colours),
        )
    )
    return chart
