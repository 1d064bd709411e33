"""A small chart for each of many series, as plain SVG: hundreds of them draw at once, and print."""

from datetime import timedelta
from itertools import islice

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from wardcast.beds.measures import MEASURE
from wardcast.data.arrays import Floats
from wardcast.report import page
from wardcast.report.briefing import CALM, TITLES, Briefing
from wardcast.report.headline import worst_of_each_site
from wardcast.report.rows import Row
from wardcast.report.standing import in_full, latest_text, risk_text, status_text
from wardcast.report.suspects import recent_episodes
from wardcast.wording import amount

_MOST_TILES = 600
_WIDTH, _HEIGHT = 200, 60
_PAST_PER_FUTURE = 2
_LEAST_PAST_STEPS = 12
_HIGHEST_CAPACITY = 4  # times the highest value; a capacity above that would flatten the series
_TILE = Markup(
    '<li class="tile {}"><p class="name"><span data-pane>{}</span> <b>{}</b></p>'
    f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" preserveAspectRatio="none" aria-hidden="true">{{}}</svg>{{}}</li>'
)
_DRAWN = ("low", "median", "high", "capacity")
_KEY = {"past": "So far", "median": "Forecast", "band": "90% range"}


def site_tiles(briefing: Briefing) -> Markup:
    """Each total and site, by its most urgent measure. All tiles share their dates, and start at zero."""
    worst = {row["site"]: row for row in worst_of_each_site(briefing.rows) if row["urgency"] not in CALM}
    places = briefing.places
    rows = [worst.get(site, of_site[0]) for site, of_site in islice(places.items(), _MOST_TILES)]
    origin, end = briefing.outlook.origin, briefing.end
    start = origin - max(_PAST_PER_FUTURE * (end - origin), timedelta(_LEAST_PAST_STEPS * briefing.step))
    fans = briefing.fans(rows)

    def across(days_since_start: ArrayLike) -> Floats:
        return _WIDTH * np.array(days_since_start, float) / (end - start).days

    doubted = {run["site"] for run in recent_episodes(briefing).values()}
    tiles = []
    for row in rows:
        badge = status_text(briefing, row).split()[0] if row["urgency"] == "over" else risk_text(row)
        dates, values = briefing.assessed(row, since=start)
        fan = [step for step in fans[row["series"], row["model_id"]] if step["date"] >= start]
        coming = {name: np.array([step[name] for step in fan], float) for name in _DRAWN}
        coming["x"] = across([(step["date"] - start).days for step in fan])
        marks = _marks({"x": across(dates - np.datetime64(start)), "value": values}, coming)
        doubt = "Possible surge" if row["may_surge"] else "Suspect reports" * (row["site"] in doubted)
        lines = page.join([*_lines(briefing, row), doubt])
        tiles.append(_TILE.format(row["urgency"], row["site"], badge.strip("–"), marks, lines))
    labels = _KEY | (
        {"capacity": "Capacity, with the risk of passing it"} if briefing.outlook.has_capacity else {}
    )
    key = page.each('<span><i class="{0[0]}"></i>{0[1]}</span> ', labels.items())
    rest = f"The {len(places) - len(rows):,} least urgent have no chart here." * (len(places) > len(rows))
    listing = Markup('<p class="key">{}</p><ul class="tiles">{}</ul>').format(key, Markup().join(tiles))
    return page.join([listing, rest])


def _lines(briefing: Briefing, row: Row) -> list[str]:
    if briefing.is_plan:
        coming = f"Provide {in_full(row['needed'])}"
    else:
        median = briefing.ahead[row["series"], row["model_id"]][-1]["median"]
        coming = f"Forecast {briefing.marks[max(briefing.marks)].lower()}: {amount(median)}"
    latest = f"{TITLES.get(row[MEASURE], 'Latest')}: {latest_text(briefing, row)}"
    return [f"Total of {row['parts']:,} sites" * bool(row["parts"]), latest, coming]


def _marks(past: dict[str, Floats], fan: dict[str, Floats]) -> Markup:
    top = max(np.nanmax(np.concatenate([past["value"], fan["high"]])), 1e-9)
    capacity = fan["capacity"]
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
        mark("polyline", "median", x, joined["median"]),
    ]
    if len(limits):
        edges = np.concatenate(
            [[0 if limits[0] == 0 else fan["x"][limits[0]]], fan["x"][limits[1:]], [_WIDTH]]
        )
        corners = np.flatnonzero(np.diff(capacity[limits], prepend=np.nan) != 0)
        steps = np.append(edges[corners], _WIDTH).repeat(2)[1:-1]
        marks.append(mark("polyline", "capacity", steps, capacity[limits][corners].repeat(2)))
    return Markup("".join(marks))
