"""A small chart for each of many series, as plain SVG: hundreds of them draw at once, and print."""

from collections.abc import Sequence
from datetime import timedelta
from typing import NamedTuple

import numpy as np
import polars as pl
from markupsafe import Markup

from wardcast.data.arrays import Floats
from wardcast.report import page
from wardcast.report.rows import by_series

_WIDTH, _HEIGHT = 200, 60
_PAST_PER_FUTURE = 2
_LEAST_PAST_STEPS = 12
_HIGHEST_CAPACITY = 4  # times the highest value; a capacity above that would flatten the series
_TILE = Markup(
    '<li class="tile {urgency}"><p class="name"><span data-pane>{name}</span> <b>{badge}</b></p>'
    '<svg viewBox="0 0 {width} {height}" preserveAspectRatio="none" aria-hidden="true">{marks}</svg>'
    "{lines}</li>"
)


class Tile(NamedTuple):
    series: str  # its rows in the tables
    name: str
    lines: Sequence[str]  # under the chart
    badge: str = ""
    urgency: str = ""  # gives it a colour


def tiles(shown: Sequence[Tile], observed: pl.DataFrame, fans: pl.DataFrame, step: int) -> Markup:
    """`observed` has `series`, `date` and `value`. `fans` has `series`, `date`, `low`, `median` and `high`,
    and perhaps `capacity` and `assumed`, a second median. All tiles share their dates, and start at zero."""
    origin, end = fans.select(pl.col("origin").max(), pl.col("date").max()).row(0)
    start = origin - max(_PAST_PER_FUTURE * (end - origin), timedelta(_LEAST_PAST_STEPS * step))
    across = (_WIDTH * (pl.col("date") - start).dt.total_days() / (end - start).days).alias("x")
    past = _arrays(observed.filter(pl.col("date") >= start).select("series", across, "value"))
    columns = [name for name in ("low", "median", "high", "capacity", "assumed") if name in fans.columns]
    coming = _arrays(fans.filter(pl.col("date") >= start).select("series", across, *columns))
    items = [
        _TILE.format(
            urgency=tile.urgency,
            name=tile.name,
            badge=tile.badge,
            width=_WIDTH,
            height=_HEIGHT,
            marks=_marks(past.get(tile.series), coming[tile.series]),
            lines=page.join(tile.lines),
        )
        for tile in shown
    ]
    return Markup('<ul class="tiles">{}</ul>').format(Markup().join(items))


def key(**labels: str) -> Markup:
    """What the marks mean: a label for each of `past`, `median`, `band`, `assumed` and `capacity` in use."""
    item = Markup('<span><i class="{}"></i>{}</span>')
    items = Markup(" ").join(item.format(mark, label) for mark, label in labels.items() if label)
    return Markup('<p class="key">{}</p>').format(items)


def _arrays(rows: pl.DataFrame) -> dict[str, dict[str, Floats]]:
    return {
        name: {column.name: column.to_numpy() for column in part.drop("series")}
        for name, part in by_series(rows).items()
    }


def _marks(past: dict[str, Floats] | None, fan: dict[str, Floats]) -> Markup:
    past = past or {"x": np.empty(0), "value": np.empty(0)}
    top = max(np.nanmax(np.concatenate([past["value"], fan["high"], fan.get("assumed", [])])), 1e-9)
    capacity = fan.get("capacity", np.empty(0))
    limits = np.flatnonzero(np.isfinite(capacity))
    if len(limits) and capacity[limits].min() <= _HIGHEST_CAPACITY * max(top, 1):
        top = max(top, min(capacity[limits].max(), _HIGHEST_CAPACITY * max(top, 1)))

    def mark(shape: str, style: str, x: Floats, y: Floats) -> str:
        heights = _HEIGHT * (1 - 0.95 * np.maximum(y, 0) / top)
        points = " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x.tolist(), heights.tolist(), strict=True))
        return f'<{shape} class="{style}" points="{points}"/>'

    # The fan opens from the last value, so that the eye can follow it.
    joined = {name: np.concatenate([past["x" if name == "x" else "value"][-1:], fan[name]]) for name in fan}
    x = joined["x"]
    marks = [
        mark("polygon", "band", np.append(x, x[::-1]), np.append(joined["low"], joined["high"][::-1])),
        mark("polyline", "past", past["x"], past["value"]),
        *(mark("polyline", name, x, joined[name]) for name in ("median", "assumed") if name in fan),
    ]
    if len(limits):
        edges = np.concatenate(
            [[0 if limits[0] == 0 else fan["x"][limits[0]]], fan["x"][limits[1:]], [_WIDTH]]
        )
        corners = np.flatnonzero(np.diff(capacity[limits], prepend=np.nan) != 0)
        steps = np.append(edges[corners], _WIDTH).repeat(2)[1:-1]
        marks.append(mark("polyline", "capacity", steps, capacity[limits][corners].repeat(2)))
    return Markup("".join(marks))
