"""The charts of a forecast or a plan: a large one for each series that is shown, and a tile for each site."""

from collections.abc import Sequence
from datetime import timedelta
from itertools import islice

import polars as pl
from markupsafe import Markup

from wardcast.beds.measures import MEASURE
from wardcast.report import page
from wardcast.report.briefing import NAMES, TITLES, Briefing, is_provided
from wardcast.report.fans import apart, fan_chart, opened
from wardcast.report.headline import worst_of_each_site
from wardcast.report.rows import Row, by_series, unit
from wardcast.report.standing import capacity_text, in_full, latest_text, risk_text, status_text
from wardcast.report.style import Spec, small_multiples
from wardcast.report.suspects import recent_episodes
from wardcast.report.tiles import Tile, key, tiles
from wardcast.wording import amount

_MOST_PLOTTED = 12
_MOST_TILES = 600


class Charts:
    """The fan charts of some rows, from tables that are cut and split by series only once."""

    def __init__(self, briefing: Briefing, rows: Sequence[Row]) -> None:
        outlook, past = briefing.outlook, briefing.past
        self.briefing = briefing
        self.fans = by_series(briefing.fans(rows))
        self.nowcasts = by_series(briefing.fans_of(outlook.tables.get("nowcasts"), rows))
        self.past_fans = by_series(briefing.fans_of(past and past.forecasts.table, rows))
        self.suspects = by_series(briefing.named(outlook.tables["suspects"], rows))
        reports = outlook.observed.table.select(*outlook.keys, "date", "value").drop_nulls("value")
        self.reports = by_series(briefing.named(reports, rows))

    def coming(self, row: Row) -> Spec:
        briefing, name = self.briefing, row["series"]
        fans = self.fans[name].filter(model_id=row["model_id"]).to_dicts()
        start = row["level_date"] - timedelta(briefing.step * min(max(4 * len(fans), 30), 120))
        # A repeated release has placeholders for its new dates, which the assessment has cut off.
        is_shown = pl.col("date").is_between(start, briefing.assessments[name].reported.end)
        reports, nowcasts, suspects = (
            table[name].filter(is_shown).to_dicts() if name in table else []
            for table in (self.reports, self.nowcasts, self.suspects)
        )
        coming = opened(fans, [{"date": row["level_date"], "value": row["level"]}], briefing.outlook.origin)
        estimates = None
        if nowcasts and nowcasts[-1]["date"] == row["level_date"]:
            coming[0] |= nowcasts[-1] | {"origin": briefing.outlook.origin}
        elif row["is_estimate"]:
            estimates = briefing.assessed([row]).filter(is_shown)
        doubted = {suspect["date"] for suspect in suspects if suspect["suspect_column"] == "value"}
        marked = [report for report in reports if report["date"] in doubted]
        return fan_chart(reports, coming, nowcasts or None, fans, self._unit(row), marked, estimates)

    def earlier(self, row: Row) -> Spec | None:
        """Some past forecasts, over what then happened."""
        name = row["series"]
        if name not in self.past_fans or name not in self.reports:
            return None
        fans = self.past_fans[name].filter(model_id=row["model_id"])
        first, last = fans.select(pl.col("origin").min(), pl.col("date").max()).row(0)
        reports = self.reports[name].filter(pl.col("date").is_between(first - timedelta(weeks=2), last))
        return fan_chart(reports, apart(fans), None, None, self._unit(row))

    def _unit(self, row: Row) -> str:
        return NAMES.get(row[MEASURE]) or unit(self.briefing.known)


def main_chart(briefing: Briefing) -> Spec:
    """The fan charts of the whole of a plan, or of a forecast's twelve largest series."""
    largest = briefing.series.sort("level", descending=True, maintain_order=True).head(_MOST_PLOTTED)
    rows = briefing.whole if briefing.is_plan else largest.to_dicts()
    charts = Charts(briefing, rows)
    if len(rows) == 1:
        return charts.coming(rows[0])
    return small_multiples(
        {TITLES.get(row[MEASURE]) or title(briefing, row): charts.coming(row) for row in rows}
    )


def title(briefing: Briefing, row: Row) -> str:
    """The first model's charts have the site's own name, which tables link to."""
    return str(row["site"] + f", by {row['model_id']}" * (row["model_id"] != briefing.models[0]))


def site_tiles(briefing: Briefing) -> Markup:
    """The totals and then the sites, each with its most urgent measure, or else its first."""
    worst = {row["site"]: row for row in worst_of_each_site(briefing.rows) if row["urgency"] != "none"}
    places = briefing.totals | briefing.sites
    rows = [worst.get(site, of_site[0]) for site, of_site in islice(places.items(), _MOST_TILES)]
    doubted = {run["site"] for run in recent_episodes(briefing).values()}
    shown = []
    for row in rows:
        lines = [f"{TITLES.get(row[MEASURE], 'Latest')}: {latest_text(briefing, row)}"]
        if briefing.is_plan:
            lines.append(f"Provide {in_full(row['needed'])}")
        else:
            median = briefing.ahead[row["series"], row["model_id"]][-1]["median"]
            lines.append(f"Forecast {briefing.marks[max(briefing.marks)].lower()}: {amount(median)}")
        lines.append(f"Total of {row['parts']:,} sites" * bool(row["parts"]))
        lines.append("Possible surge" if row["may_surge"] else "Suspect reports" * (row["site"] in doubted))
        badge = {"none": "", "over": status_text(briefing, row).split()[0]}.get(
            row["urgency"], risk_text(row)
        )
        shown.append(Tile(row["series"], row["site"], lines, badge, row["urgency"]))
    limits = "Capacity, with the risk of passing it" * bool(worst)
    fans = briefing.fans(rows).filter(model_id=briefing.models[0])
    return page.join(
        [
            key(past="So far", median="Forecast", band="90% range", capacity=limits),
            tiles(shown, briefing.assessed(rows), fans, briefing.step),
            f"The {len(places) - len(rows):,} least urgent have no chart here." * (len(places) > len(rows)),
        ]
    )


def what_if_tiles(briefing: Briefing, variant: Briefing) -> Markup:
    """The median of the whole under a what-if, over the plan's."""
    rows = list(filter(is_provided, variant.whole)) or variant.whole
    assumed = variant.fans(rows).select("series", "model_id", "date", "capacity", assumed="median")
    fans = briefing.fans(rows).filter(model_id=briefing.models[0]).drop("capacity")
    fans = fans.join(assumed, on=["series", "model_id", "date"], maintain_order="left")
    shown = [Tile(row["series"], TITLES[row[MEASURE]], [f"Provide {in_full(row['needed'])}"]) for row in rows]
    limits = "Capacity" * any(map(capacity_text, rows))
    legend = key(median="The plan", band="Its 90% range", assumed="Assumed", capacity=limits)
    return page.join([legend, tiles(shown, briefing.assessed(rows), fans, briefing.step)])
