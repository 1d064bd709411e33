"""The page to look at before sending a round to a hub."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import altair as alt
import polars as pl
from markupsafe import Markup

from wardcast.hub.review import FAN, Place, Review
from wardcast.hub.submission import Submission
from wardcast.report import page
from wardcast.report.style import BLUE, INK, ORANGE, Spec, small_multiples, specification
from wardcast.wording import counted

_REPORTED, _FORECAST, _PREVIOUS = "Reported", "This round", "Previous round"
_COLOURS = {_REPORTED: INK, _FORECAST: BLUE, _PREVIOUS: ORANGE}
_MOST_CHARTS = 150  # of a target; a browser draws that many in a few seconds
_CHARTS_IN_PLOT = 12


def submission_page(
    submission: Submission, review: Review, targets: pl.DataFrame, warnings: Sequence[str]
) -> str:
    problems = submission.validation.problems
    flagged = sum(bool(place.warnings) for places in review.places.values() for place in places)
    total = sum(map(len, review.places.values()))
    verdict = "is valid" if submission.validation.valid else "is not valid yet"
    attention = (
        f"{flagged:,} of {total:,} series {'needs' if flagged == 1 else 'need'} a look"
        if flagged
        else "Read the warnings above"
        if warnings
        else "Nothing looks suspect"
    )
    previous = (
        f"Orange is this model's median in round {review.previous_round}, with its 90% range dotted."
        if review.previous_round
        else "The hub has no earlier forecast from this model to compare with."
    )
    return page.page(
        "Before you send",
        submission.path.name,
        [
            page.warnings(warnings),
            page.lead(f"The file {verdict}, with {counted(len(targets), 'target')}. {attention}."),
            *(page.caution(str(problem)) for problem in problems if not problem.warning),
            page.section("Look at these first", _suspects(review)) if flagged else "",
            page.section(
                "What the file holds",
                *review.basis,
                page.table(targets),
                *(str(p) for p in problems if p.warning),
            ),
            page.section(
                "Forecasts",
                f"Black is the data. Blue is the median, with its 50% and 90% ranges. {previous}",
                page.selector(
                    "Target", {target: _pane(target, places) for target, places in review.places.items()}
                ),
            ),
            page.notes_section([note for note in submission.notes if note not in review.basis]),
        ],
    )


def first_places_chart(review: Review) -> Spec:
    places = next(iter(review.places.values()))[:_CHARTS_IN_PLOT]
    return small_multiples({place.name: _chart(place) for place in places})


def _suspects(review: Review) -> Markup:
    """A list, since sentences in a table do not fit a phone."""
    item = Markup("<li><strong>{}</strong>{}: {}</li>")
    items = (
        item.format(place.name, f", {target}" * (len(review.places) > 1), " ".join(place.warnings))
        for target, places in review.places.items()
        for place in places
        if place.warnings
    )
    return Markup("<ul>{}</ul>").format(Markup().join(items))


def _pane(target: str, places: Sequence[Place]) -> list[page.Block]:
    figures = (
        page.figure(
            _chart(place) | {"title": place.name},
            Markup("<br>").join(
                [*(Markup("<strong>{}</strong>").format(w) for w in place.warnings), *place.derived]
            ),
        )
        for place in places[:_MOST_CHARTS]
    )
    cut = f"These are the first {_MOST_CHARTS} of {len(places):,} series." * (len(places) > _MOST_CHARTS)
    return [Markup("<h3>{}</h3>").format(target), page.grid(figures), cut]


def _chart(place: Place) -> Spec:
    reported = place.reported.select("date", median="value")
    # Each fan starts from the report before it, so that even a single date has a width.
    fans = {_FORECAST: _from_last_report(place.forecast, reported), _PREVIOUS: place.previous}
    rows = [row for part, table in {_REPORTED: reported, **fans}.items() for row in _records(part, table)]
    return {**_template(), "datasets": {"rows": rows}}


def _from_last_report(fan: pl.DataFrame, reported: pl.DataFrame) -> pl.DataFrame:
    if fan.is_empty():
        return fan
    start = reported.filter(pl.col("date") < fan["date"][0]).tail(1)
    return pl.concat([start.select("date", **dict.fromkeys(FAN, "median")), fan])


def _records(part: str, rows: pl.DataFrame) -> list[dict[str, Any]]:
    shown = rows.with_columns(pl.col("date").cast(pl.String), pl.col(pl.Float64).round_sig_figs(4))
    return shown.with_columns(part=pl.lit(part)).to_dicts()


@cache
def _template() -> Spec:
    time = alt.X(
        "date:T", title=None, scale=alt.Scale(type="utc"), axis=alt.Axis(tickCount=4, format="%-d %b")
    )
    base = alt.Chart().encode(x=time)
    reported, forecast, previous = (base.transform_filter(alt.datum.part == part) for part in _COLOURS)

    def height(field: str) -> alt.Y:
        return alt.Y(f"{field}:Q", title=None, stack=None, axis=alt.Axis(tickCount=4))

    tips = [
        alt.Tooltip("part:N", title="Shows"),
        alt.Tooltip("date:T", title="Date", timeUnit="utcyearmonthdate", format="%a %-d %b %Y"),
        alt.Tooltip("median:Q", title="Value", format=",.4~r"),
    ]
    layers = [
        forecast.mark_area(color=BLUE, opacity=0.16).encode(y=height("low"), y2="high"),
        forecast.mark_area(color=BLUE, opacity=0.24).encode(y=height("q1"), y2="q3"),
        *(
            previous.mark_line(color=ORANGE, strokeWidth=1.25, strokeDash=[2, 2]).encode(y=height(end))
            for end in ("low", "high")
        ),
        previous.mark_line(color=ORANGE).encode(y=height("median")),
        forecast.mark_line(color=BLUE).encode(y=height("median")),
        reported.mark_line(color=INK, strokeWidth=1.25).encode(y=height("median")),
        reported.mark_circle(color=INK, size=14, opacity=1).encode(y=height("median")),
        base.mark_circle(size=120, opacity=0).encode(y=height("median"), tooltip=tips),
    ]
    return specification(alt.layer(*layers, data=alt.NamedData("rows")).properties(height=150))
