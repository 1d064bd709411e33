"""Fan charts: what was observed, with forecasts over it.

Each takes a series' rows from `observed_rows` and `fan_rows`. They are written in plain Vega-Lite, since
importing Altair would take a quarter of the time of a whole forecast.
"""

from collections import defaultdict
from datetime import date, timedelta
from functools import cache
from itertools import pairwise

import polars as pl

from wardcast.report.rows import FAN_LEVELS, Row
from wardcast.report.style import BLUE, INK, ORANGE, RED, SKY, Spec, number, of_rows

Rows = pl.DataFrame | list[Row]  # for a few dozen rows, lists are far quicker than queries

BANDS = (
    "The line is the median. The outcome should fall in the dark band half of the time, and in the light "
    "band 9 times in 10."
)

_QUANTILES = FAN_LEVELS.values()
_MARGIN = timedelta(weeks=4)  # of reports, around past forecasts
_NUMBER = ",.4~r"
_PURPLE = "#a23b9c"
_PARTS = {
    "Reported": INK,
    "Corrected for late reports": ORANGE,
    "Estimated": ORANGE,
    "Forecast": BLUE,
    "Capacity": RED,
    "Suspect": _PURPLE,
}
_BANDS = {"Corrected for late reports": ORANGE, "Forecast": SKY}
_DAYS = {"labelExpr": "utcFormat(datum.value, datum.index ? '%-d %b' : '%-d %b %Y')"}
_MONTHS = {"format": "%b %Y"}


def fan_chart(
    observed: Rows,
    fans: Rows,
    nowcasts: Rows | None,
    capacity: Rows | None,
    unit: str,
    suspects: Rows | None = None,
    estimates: Rows | None = None,
) -> Spec:
    """The median with its 50% and 90% intervals, from one origin or from many.

    `capacity` has that column and `date`.
    """
    reported = _values(observed)
    parts = {"Reported": reported} if reported else {}
    if estimates is not None:
        parts["Estimated"] = _values(estimates)
    if len(fans):
        parts["Forecast"] = _listed(fans)
    if nowcasts is not None:
        parts["Corrected for late reports"] = _listed(nowcasts)
    if capacity is not None and (given := [row for row in _listed(capacity) if row["capacity"] is not None]):
        parts["Capacity"] = _corners(given, reported or parts.get("Estimated", []))
    if suspects is not None and len(suspects):
        parts["Suspect"] = _values(suspects)
    days = [row["date"] for row in reported]
    years = bool(days) and (max(days) - min(days)).days > 400
    template = _template(tuple(name for name in _PARTS if name in parts), unit, len(days) <= 130, years)
    records = [_record(part, row) for part, rows in parts.items() for row in rows]
    return {**template, "datasets": {"rows": records}}


def past_chart(observed: pl.DataFrame, fans: pl.DataFrame, unit: str) -> Spec:
    """Past forecasts of one series, over what then happened."""
    first, last = fans.select(pl.col("origin").min(), pl.col("date").max()).row(0)
    around = observed.filter(pl.col("date").is_between(first - _MARGIN, last + _MARGIN))
    return fan_chart(around, apart(fans), None, None, unit)


def apart(fans: Rows) -> list[Row]:
    """The fans of as many origins as fit side by side without overlap, counted back from the newest."""
    rows, days = _listed(fans), defaultdict(list)
    for row in rows:
        days[row["origin"]].append(row["date"])
    kept: list[date] = []
    for origin in sorted(days, reverse=True):
        if not kept or max(days[origin]) < min(days[kept[-1]]):
            kept.append(origin)
    return [row for row in rows if row["origin"] in kept]


def _listed(rows: Rows) -> list[Row]:
    return rows.to_dicts() if isinstance(rows, pl.DataFrame) else rows


def _values(rows: Rows) -> list[Row]:
    return [{"date": row["date"], "median": row["value"]} for row in _listed(rows)]


def _corners(capacity: list[Row], reported: list[Row]) -> list[Row]:
    """The ends of a step line and its changes. It starts with the chart, to show how near the past came."""
    steps = [{"date": row["date"], "median": row["capacity"]} for row in capacity]
    start = {**steps[0], "date": min(row["date"] for row in (steps[0], *reported[:1]))}
    changes = [
        row for before, row in pairwise(steps) if row["median"] != before["median"] or row is steps[-1]
    ]
    return [start, steps[0], *changes]


def _record(part: str, row: Row) -> Row:
    days = {name: row[name].isoformat() for name in ("origin", "date") if row.get(name)}
    numbers = {name: row[name] and float(f"{row[name]:.6g}") for name in _QUANTILES if name in row}
    return {**days, **numbers, "part": part}


@cache
def _template(parts: tuple[str, ...], unit: str, dots: bool, years: bool) -> Spec:
    time: Spec = {"field": "date", "type": "temporal", "title": None, "scale": {"type": "utc"}}
    time["axis"] = {"tickCount": 6, **(_MONTHS if years else _DAYS)}
    median = number("median", title=unit[0].upper() + unit[1:], axis={"tickCount": 5})
    legend = {"columns": 2 if len(parts) > 3 else 3, "symbolType": "stroke", "symbolStrokeWidth": 3}
    colour = _by_part({name: _PARTS[name] for name in parts}, title=None, legend=legend)
    day = {"field": "date", "type": "temporal", "title": "Date", "timeUnit": "utcyearmonthdate"}
    tips = [
        {"field": "part", "type": "nominal", "title": "Shows"},
        {**day, "format": "%a %-d %b %Y"},
        number("median", title="Value", format=_NUMBER),
    ]
    ranges = [number(end, title=f"90% range, {end}", format=_NUMBER) for end in ("low", "high")]

    def layer(rows: str, mark: Spec, **encoding: object) -> Spec:
        shared = {"x": time, "y": median, "detail": {"field": "origin", "type": "nominal"}}
        # Screen readers get the lines and the rings. The other layers repeat them, and may be empty.
        mark = mark | {"aria": mark["type"] in ("line", "point")}
        return {"mark": mark, "transform": [{"filter": rows}], "encoding": shared | encoding}

    def band(low: str, high: str, opacity: float) -> Spec:
        ends = {"y": number(low, stack=None), "y2": {"field": high}}
        shade = _by_part(_BANDS, legend=None)
        return layer(f"isValid(datum.{low})", {"type": "area", "opacity": opacity}, fill=shade, **ends)

    reported, hover = "datum.part == 'Reported'", {"type": "circle", "size": 220, "opacity": 0}
    lines = "datum.part != 'Suspect' && datum.part != 'Capacity'"
    layers = [
        band("low", "high", 0.28),
        band("q1", "q3", 0.45),
        layer(lines, {"type": "line", "strokeWidth": 1.75}, color=colour),
        layer(reported, {"type": "circle", "size": 14, "opacity": int(dots), "color": INK}),
        layer(reported, hover, tooltip=tips),
        layer("isValid(datum.origin)", hover, tooltip=tips + ranges),
    ]
    if "Suspect" in parts:
        rings = {"type": "point", "size": 110, "strokeWidth": 2, "opacity": 1}
        layers.append(layer("datum.part == 'Suspect'", rings, color=colour, tooltip=tips))
    if "Capacity" in parts:
        steps = {"type": "line", "strokeDash": [6, 4], "strokeWidth": 1.5, "interpolate": "step-after"}
        layers.append(layer("datum.part == 'Capacity'", steps, color=colour))
    return of_rows(300, layer=layers)


def _by_part(colours: dict[str, str], **properties: object) -> Spec:
    scale = {"domain": list(colours), "range": list(colours.values())}
    return {"field": "part", "type": "nominal", "scale": scale, **properties}
