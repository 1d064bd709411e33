"""The large charts of a forecast or a plan: a fan chart for each series that is shown."""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np
import polars as pl

from wardcast.beds.measures import MEASURE
from wardcast.report.briefing import NAMES, TITLES, Briefing
from wardcast.report.fans import fan_chart, past_chart
from wardcast.report.rows import FAN_LEVELS, Row, by_series, unit
from wardcast.report.style import Spec, small_multiples

_MOST_PLOTTED = 12


class Charts:
    """The fan charts of some rows, from tables that are cut and split by series only once."""

    def __init__(self, briefing: Briefing, rows: Sequence[Row]) -> None:
        outlook, past = briefing.outlook, briefing.past
        self.briefing = briefing
        self.fans = briefing.fans(rows)
        self.nowcasts = by_series(briefing.fans_of(outlook.tables.get("nowcasts"), rows))
        self.past_fans = by_series(briefing.fans_of(past and past.forecasts.table, rows))
        self.suspects = by_series(briefing.named(outlook.tables["suspects"], rows))
        reports = outlook.observed.table.select(*outlook.keys, "date", "value").drop_nulls("value")
        self.reports = by_series(briefing.named(reports, rows).select("series", "date", "value"))

    def coming(self, row: Row) -> Spec:
        briefing, name = self.briefing, row["series"]
        fans = self.fans[name, row["model_id"]]
        start = row["level_date"] - timedelta(briefing.step * min(max(4 * len(fans), 30), 120))
        # A repeated release has placeholders for its new dates, which the assessment has cut off.
        end = briefing.assessments[name].reported.end
        reports, nowcasts, suspects = (
            _between(table[name], start, end) if name in table else []
            for table in (self.reports, self.nowcasts, self.suspects)
        )
        # The fan opens from the last value, so that the eye can follow it.
        opening = {"date": row["level_date"]} | dict.fromkeys(FAN_LEVELS.values(), row["level"])
        estimates = None
        if nowcasts and nowcasts[-1]["date"] == row["level_date"]:
            opening = nowcasts[-1]
        elif row["is_estimate"]:
            dates, values = briefing.assessed(row, since=start)
            estimates = pl.DataFrame({"date": dates, "value": values})
        doubted = {suspect["date"] for suspect in suspects if suspect["suspect_column"] == "value"}
        marked = [report for report in reports if report["date"] in doubted]
        coming = [opening | {"origin": briefing.outlook.origin}, *fans]
        return fan_chart(reports, coming, nowcasts or None, fans, self._unit(row), marked, estimates)

    def earlier(self, row: Row) -> Spec | None:
        """Some past forecasts, over what then happened."""
        name = row["series"]
        if name not in self.past_fans or name not in self.reports:
            return None
        fans = self.past_fans[name].filter(model_id=row["model_id"])
        return past_chart(self.reports[name], fans, self._unit(row))

    def _unit(self, row: Row) -> str:
        return NAMES.get(row[MEASURE]) or unit(self.briefing.known)


def _between(rows: pl.DataFrame, start: date, end: date) -> list[Row]:
    dates = rows["date"].to_numpy()
    return rows[np.flatnonzero((dates >= np.datetime64(start)) & (dates <= np.datetime64(end)))].to_dicts()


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
