"""What a user should know about values that were read as they stand."""

from datetime import date
from typing import cast

import polars as pl

from wardcast.data.behaviour import only_rises
from wardcast.data.panel import STAND_IN, Panel, same_as_neighbour, series_label
from wardcast.options.words import shell_line
from wardcast.reading.layouts.choices import Choices
from wardcast.wording import counted, quoted

_SMALL_COUNT = 2  # a series that gets as low as this would have zeros too


def remarks(panel: Panel, choices: Choices) -> list[str]:
    table, notes = panel.table, []

    def example(rows: pl.DataFrame) -> str:
        key = quoted(series_label(rows.select(panel.keys).row(0)))
        return f"such as {rows['value'][0]:,.10g} for {key} on {rows['date'][0]}"

    if len(negative := table.filter(pl.col("value") < 0)):
        alike = len(negative) > 1 and negative["value"].n_unique() == 1
        cure = f" If that is a code for not known, pass --missing {negative['value'][0]:g}." * alike
        notes.append(f"Kept {counted(len(negative), 'negative value')}, {example(negative)}.{cure}")
    if "population" in table.columns and len(above := table.filter(pl.col("value") > pl.col("population"))):
        notes.append(
            f"Kept {counted(len(above), 'value')} above the population, {example(above)}. "
            "Forecasts never exceed it, so check the population and its unit."
        )
    if missing := table["value"].null_count():
        notes.append(f"Missing, and not taken as 0: {missing:,} of {counted(len(table), 'value')}.")
    if STAND_IN in table.columns and STAND_IN not in panel.keys and (ranged := table[STAND_IN].count()):
        notes.append(f"For {counted(ranged, 'value')} known only as a range, models take its middle.")
    if choices.absent is None and _leaves_out_zeros(panel):
        notes.append(
            "Some dates have no row, and no row has a 0. Those dates were read as missing; "
            "if they had no events, pass --absent zero."
        )
    if panel.versioned and (newest := cast(date, panel.rows["as_of"].max())) > panel.latest:
        notes.append(f"The release of {newest} has no values, so that of {panel.latest} is the latest.")
    if panel.versioned and panel.rows["as_of"].n_unique() == 1:
        notes.append(f"All rows are of one version, {panel.latest}, so no earlier origin has any data.")
    return notes


def _leaves_out_zeros(panel: Panel) -> bool:
    table = panel.table
    if (table["value"] <= 0).any() or not (table["value"] <= _SMALL_COUNT).any() or panel.unit:
        return False
    gaps = table["date"].to_physical().diff().filter(same_as_neighbour(table, panel.keys, 1))
    return bool((gaps > panel.step).any())


def on_running_totals(panel: Panel, *parts: str) -> list[str]:
    """A note on each of these columns that never falls. The measures of a plan have a check instead."""
    notes = []
    for part in parts if panel.stays is None else ():
        if part in panel.columns and part in panel.table.columns:
            seen = panel.table.drop_nulls(part)
            if only_rises(seen[part].diff().filter(same_as_neighbour(seen, panel.keys, 1))):
                words = ["--cumulative"] if part == "value" else ["--cumulative-col", panel.columns[part]]
                name = "values" if part == "value" else part
                notes.append(f"The {name} never fall. If they are cumulative, pass {shell_line(words)}.")
    return notes
