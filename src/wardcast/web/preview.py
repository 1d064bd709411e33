"""How a file was understood: a few facts, a chart and the newest rows."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Any

import polars as pl
from markupsafe import Markup

from wardcast.api.issuing import READERS
from wardcast.beds.measures import MEASURE
from wardcast.data.panel import Panel
from wardcast.errors import InputError
from wardcast.reading import choices_of
from wardcast.reading.formats.sources import read_table
from wardcast.reading.measures import find_by_name
from wardcast.reading.table import Table
from wardcast.report import page
from wardcast.report.rows import labelled, unit
from wardcast.report.style import PALETTE, Spec
from wardcast.tracking.options import implies_plan
from wardcast.tracking.releases import values
from wardcast.web.workspace import Upload
from wardcast.wording import day_text, listed

MEASURES = {
    "beds": "Beds",
    "icu": "ICU",
    "ventilated": "Ventilators",
    "admissions": "Admissions",
    "discharges": "Discharges",
}

_SHOWN_SERIES = 6  # lines that can still be told apart
_SHOWN_DATES = 5
_MOST_HEADERS = 300  # offered in a list; a table with more has its dates across


@dataclass(frozen=True)
class Preview:
    facts: Mapping[str, str]
    panes: Markup  # a chart and the newest rows, for each measure


def panel_of(upload: Upload) -> Panel:
    return _read(upload.file, json.dumps(upload.read))


@lru_cache(maxsize=2)
def _read(file: Path, options: str) -> Panel:
    """The options come as JSON, so that the cache can compare them."""
    keywords = json.loads(options)
    is_plan = implies_plan(keywords) or _names_measures(file, keywords)
    return READERS["plan" if is_plan else "forecast"](file, **keywords)


def headers_of(upload: Upload) -> list[str]:
    """Also where the file cannot be read as series. Its cells are never shown: they may name patients."""
    with suppress(InputError):
        return list(panel_of(upload).headers[:_MOST_HEADERS])
    with suppress(InputError):
        return _table(upload.file, upload.read).cells.columns[:_MOST_HEADERS]
    return []


def _names_measures(file: Path, options: Mapping[str, Any]) -> bool:
    """Whether no counts were chosen, and the file's columns have the names that `plan` looks for."""
    if "value_col" in options or options.get("kind") not in (None, "occupancy"):
        return False
    with suppress(InputError):
        return "beds" in find_by_name(_table(file, options), {}, choices_of({"by": options.get("by")}))
    return False


def has_measures(panel: Panel) -> bool:
    """Whether it was read for a plan, with a series for each place and measure."""
    return (
        len(panel.keys) > 1
        and panel.keys[-1] == MEASURE
        and set(panel.rows[MEASURE].unique()) <= MEASURES.keys()
    )


def preview(panel: Panel) -> Preview:
    rows, keys = values(panel), panel.keys
    parts = {unit(panel)[0].upper() + unit(panel)[1:]: rows}
    if has_measures(panel):
        keys = keys[:-1]
        parts = {
            title: part
            for name, title in MEASURES.items()
            if len(part := rows.filter(pl.col(MEASURE) == name))
        }
    first, last = rows["date"].sort()[[0, -1]]
    facts = {"Dates": f"{day_text(first)} to {day_text(last)}, {'weekly' if panel.step == 7 else 'daily'}"}
    if panel.stays is not None:
        stays = panel.stays.filter(pl.col(MEASURE) == "beds") if MEASURE in panel.stays else panel.stays
        facts["Counts"] = f"Patients in hospital, from {stays['count'].sum():,} stays"
    count = rows.n_unique(list(keys))
    facts["Series"] = "One" if count == 1 else f"{count:,}, told apart by {listed(keys)}"
    if panel.versioned:
        facts["Versions"] = f"{panel.rows['as_of'].n_unique():,}, so late reports can be corrected"
    panes = {title: _pane(labelled(part, keys, "date", "value"), title) for title, part in parts.items()}
    return Preview(facts, page.selector("Show", panes))


def _pane(rows: pl.DataFrame, title: str) -> list[page.Block]:
    if set(rows["series"].unique()) == {"all"}:
        rows = rows.with_columns(series=pl.lit(title))
    sizes = (
        rows.group_by("series").agg(pl.col("value").mean()).sort("value", "series", descending=[True, False])
    )
    order = sizes["series"].head(_SHOWN_SERIES).to_list()
    shown = rows.filter(pl.col("series").is_in(order))
    caption = f"The {len(order)} largest of {len(sizes):,} series." if len(sizes) > len(order) else ""
    return [page.figure(_chart(shown, order), caption), _newest_rows(shown, order)]


def _table(file: Path, options: Mapping[str, Any]) -> Table:
    return read_table(file, **{name: options.get(name) for name in ("encoding", "separator", "sheet")})


def _chart(rows: pl.DataFrame, order: list[str]) -> Spec:
    legend = {
        "columns": {"expr": "width < 450 ? 2 : 3"},
        "symbolType": "stroke",
        "symbolStrokeWidth": 3,
        "labelLimit": 130,
    }
    long = rows.select(pl.col("date").max() - pl.col("date").min()).item() > 300 * date.resolution
    return {
        "data": {"values": rows.with_columns(pl.col("date").cast(pl.String)).to_dicts()},
        "mark": {"type": "line", "strokeWidth": 1.75},
        "height": 220,
        "encoding": {
            "x": {
                "field": "date",
                "type": "temporal",
                "title": None,
                "scale": {"type": "utc"},
                "axis": {"tickCount": 6, "format": "%b %Y" if long else "%-d %b"},
            },
            "y": {"field": "value", "type": "quantitative", "title": None, "axis": {"tickCount": 5}},
            "color": {
                "field": "series",
                "title": None,
                "scale": {"domain": order, "range": PALETTE},
                "legend": legend,
            },
        },
    }


def _newest_rows(rows: pl.DataFrame, order: list[str]) -> Markup:
    """With every digit, to check against the file: a row for each series, and the last dates across."""
    days = rows["date"].unique().sort().tail(_SHOWN_DATES).to_list()
    cells = {(name, day): value for day, value, name in rows.filter(pl.col("date") >= days[0]).iter_rows()}
    columns = {f"{day.day} {day:%b %Y}": [cells.get((name, day)) for name in order] for day in days}
    table = pl.DataFrame({"Series": order, **columns}, schema_overrides=dict.fromkeys(columns, pl.Float64))
    return page.table(table, dict.fromkeys(columns, ",.10g"))
