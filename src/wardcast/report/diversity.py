"""The report of a diversity search."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import altair as alt
import polars as pl

from wardcast.report import page
from wardcast.report.style import BLUE, GREY, ORANGE, Chart
from wardcast.simulation.scenario import STUDY_PARAMETERS

_MOST_POINTS = 2000
_DISTANCE_TITLES = {
    "l1": "l1: area between curves",
    "l2": "l2: heights and shapes",
    "l3": "l3: Wasserstein",
    "l4": "l4: heights and Wasserstein",
}


def diversity_page(
    sets: pl.DataFrame,
    chain: pl.DataFrame,
    picks: pl.DataFrame,
    curves: pl.DataFrame,
    options: Mapping[str, Any],
    notes: Sequence[str],
) -> str:
    best = sets.row(0, named=True)
    possible = math.comb(len(options["parameters"]), options["size"])
    measured = f"all {possible:,}" if len(sets) == possible else f"{len(sets):,} of the {possible:,}"
    cards = [
        ("Best set", page.cell_text(best["diversity"]), best["numbers"]),
        ("Starting set", page.cell_text(chain["diversity"][0]), chain["parameters"][0]),
    ]
    for study in sets.filter(parameters=", ".join(STUDY_PARAMETERS)).iter_rows(named=True):
        rank = f"{study['numbers']}, rank {study['rank']:,} of {len(sets):,}"
        cards.append(("The study's set", page.cell_text(study["diversity"]), rank))
    return page.page(
        "The most diverse pandemics",
        f"{options['agents']:,} agents, {options['days']:,} days, distance {options['distance']}",
        [
            page.lead(f"Vary {best['parameters']}. That is the most diverse of {measured} sets."),
            page.cards(*cards),
            page.section(
                "The best set's pandemics",
                page.figure(
                    _curves_chart(curves),
                    "Each parameter is halved, kept or doubled. A set's diversity is the sum of the "
                    "distances between its curves. Each curve is one run, so close sets can swap places "
                    "with another seed.",
                ),
            ),
            page.section(
                "The chain",
                page.figure(
                    chain_chart(chain, sets),
                    "The line is the chain, the dots are the proposals it refused, and the dashed line is "
                    "the best set. The chain visits each set in proportion to its diversity, so it wanders.",
                ),
            ),
            page.section(
                "One parameter doubled at a time",
                "The most diverse of these pandemics, by each distance. The chain starts from such a choice.",
                page.grid(page.figure(_picks_chart(picks, distance)) for distance in _DISTANCE_TITLES),
            ),
            page.section(
                "Sets",
                page.table(sets.head(10)),
                page.details("The rest", page.table(sets[10:])) if len(sets) > 10 else "",
            ),
            page.notes_section(notes),
        ],
    )


def chain_chart(chain: pl.DataFrame, sets: pl.DataFrame) -> Chart:
    shown = chain.gather_every(math.ceil(len(chain) / _MOST_POINTS))
    step = alt.X("step:Q", title="Step")
    path = (
        alt.Chart(shown.select("step", "diversity", "parameters"))
        .mark_line(interpolate="step-after", color=BLUE, point=len(shown) == 1)
        .encode(step, alt.Y("diversity:Q", title="Diversity"), tooltip=["parameters:N"])
    )
    refused = (
        alt.Chart(shown.filter(~pl.col("accepted")).select("step", "proposed", "proposed_diversity"))
        .mark_circle(color=GREY, size=20)
        .encode(step, y="proposed_diversity:Q", tooltip=["proposed:N"])
    )
    best = alt.Chart(sets.head(1)).mark_rule(color=ORANGE, strokeDash=[5, 4]).encode(y="diversity:Q")
    return alt.LayerChart(layer=[path, refused, best])


def _curves_chart(curves: pl.DataFrame) -> Chart:
    stride = math.ceil(len(curves) / (8 * _MOST_POINTS))
    chart: Chart = (
        alt.Chart(curves.filter(pl.col("day") % stride == 0))
        .mark_line(strokeWidth=1, opacity=0.35)
        .encode(alt.X("day:Q", title="Day"), alt.Y("value:Q", title="In hospital"), detail="pandemic:N")
    )
    return chart


def _picks_chart(picks: pl.DataFrame, distance: str) -> Chart:
    # One scale for all four charts, so that a pandemic keeps its colour.
    names = picks["pandemic"].unique(maintain_order=True).to_list()
    shown = picks.filter(distance=distance).drop("distance")
    legend = alt.Legend(title=None, columns=2, values=shown["pandemic"].unique(maintain_order=True).to_list())
    chart: Chart = (
        alt.Chart(shown, title=_DISTANCE_TITLES[distance], height=180)
        .mark_line(strokeWidth=1.5)
        .encode(
            alt.X("day:Q", title="Day"),
            alt.Y("value:Q", title="In hospital"),
            alt.Color("pandemic:N", scale=alt.Scale(domain=names), legend=legend),
        )
    )
    return chart
