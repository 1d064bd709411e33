"""The tables of a forecast or a plan, under the headings that the report, workbook and terminal share."""

from collections.abc import Sequence

import polars as pl

from wardcast.beds.measures import MEASURE
from wardcast.pipeline.risk import AT_RISK, LIKELY, SURE
from wardcast.report.briefing import TITLES, Briefing, is_provided
from wardcast.report.course import has_r_eff, phase
from wardcast.report.rows import Fans, Row, labelled
from wardcast.report.standing import in_full, status_text
from wardcast.report.suspects import recent_episodes
from wardcast.wording import amount, chance_text, span, whole

CHANCE, NEEDED = "Chance of running out", f"Needed to be {SURE:.0%} sure"
DEFINITIONS = (
    f"With the number to provide, there is a {SURE:.0%} chance that you will not run out on any day. To add "
    "is that number minus your capacity, up to each date.",
    "Busiest is the forecast of the highest count on any day. It is as likely to be passed as not, so it is "
    "not the number to provide.",
    f"The risk is the chance of going over capacity on any day. Above {LIKELY:.0%} that is likely, and up to "
    f"{AT_RISK:.0%} a site is clear, unless it has a warning.",
    "If a site runs out, that is as likely to happen before its likely first date as after it. For a site "
    "that is over capacity already, the date is that of its latest report.",
    "Bed-days short adds up the patients over capacity on each day, averaged over all simulated futures.",
    "A total can need less than the sum of its sites' needs, since they are not all busiest at once. It has "
    "room only if patients can be moved between them.",
)
_OUTLOOK = {
    "latest_value": "Latest",
    "peak": "Busiest",
    "peak_lower": "Busiest, 5%",
    "peak_upper": "Busiest, 95%",
    "capacity": "Capacity",
    "capacity_at_end": "Capacity at the end",
    "chance_over_capacity": CHANCE,
    "first_date_over": "Likely first date",
    "needed": NEEDED,
    "extra_needed": "To add",
    "bed_days_short": "Bed-days short",
    "bed_days_short_upper": "Bed-days short, 95%",
}
_BY_DATE = {
    "date": "Date",
    "low": "5%",
    "q1": "25%",
    "median": "Median",
    "q3": "75%",
    "high": "95%",
    "capacity": "Capacity",
    "chance_over_capacity": "Chance over capacity",
}
_STAY = {"series": "Site", "stay": "Mean stay, nights", "stay_lower": "Stay, 5%", "stay_upper": "Stay, 95%"}


def in_site_order(briefing: Briefing) -> list[Row]:
    """With the measures of each place together."""
    return [row for rows in briefing.places.values() for row in rows]


def add_titles(briefing: Briefing) -> dict[int, str]:
    return {days: "Add by tomorrow" if days == 1 else f"Add in {days} days" for days in briefing.deadlines}


def forecast_overview(briefing: Briefing, narrow: bool = False) -> tuple[pl.DataFrame, dict[str, str]]:
    """A row for each series and model, with the formats of its columns. A narrow one fits a terminal."""
    lines, over, suspect = [], "Over" if narrow else "Over capacity", recent_episodes(briefing)
    order = -pl.col("level"), "series", pl.col("model_id").cast(pl.Enum(briefing.models))
    for row in briefing.series.sort(order).iter_rows(named=True):
        cells = {"Series": row["series"], "Model": row["model_id"] if len(briefing.models) > 1 else None}
        cells["Latest"] = row["latest_value"]
        fans = briefing.ahead[row["series"], row["model_id"]]
        for i, (fan, name) in enumerate(zip(fans, briefing.marks.values(), strict=False)):
            if narrow:
                cells[name] = f"{amount(fan['median'])} ({amount(fan['low'])}–{amount(fan['high'])})"
            else:
                cells |= {name: whole(fan["median"]), "90% range" + " " * i: span(fan["low"], fan["high"])}
        cells |= {"Trend": row["trend"], "R_eff": None, "Phase": None}
        if has_r_eff(briefing, row):
            cells |= {"R_eff": row["r_eff"], "Phase": None if narrow else phase(row)}
        cells |= {"Reports": "suspect" if row["series"] in suspect else None}
        lines.append(cells | {over: row["chance_over_capacity"]} | _qualifiers(briefing, row))
    return _table(lines), {"R_eff": ".2f", over: ".0%"}


def plan_overview(briefing: Briefing) -> pl.DataFrame:
    """The totals and then each site, narrow enough for a terminal."""
    lines = []
    for row in filter(is_provided, in_site_order(briefing)):
        peak, low, high = (in_full(row[name]) for name in ("peak", "peak_lower", "peak_upper"))
        chance = row["chance_over_capacity"]
        cells = {"Site": None if briefing.is_one_place else row["site"], "Measure": TITLES[row[MEASURE]]}
        cells |= {"Latest": row["latest_value"], "Busiest": f"{peak} ({low}–{high})"}
        cells |= {"Capacity": row["capacity"], "Over": None if chance is None else chance_text(chance)}
        cells |= {"By": row["first_date_over"], f"{SURE:.0%} sure": row["needed"]}
        lines.append(cells | _qualifiers(briefing, row))
    return _table(lines)


def outlook_table(briefing: Briefing, rows: Sequence[Row]) -> pl.DataFrame:
    """The capacity at the end is empty where it is the one at the start."""
    lines = []
    for row in rows:
        cells = {"Site": row["site"], "Measure": TITLES[row[MEASURE]]}
        cells |= {title: row[name] for name, title in _OUTLOOK.items()}
        if row["capacity_at_end"] == row["capacity"]:
            cells |= {"Capacity at the end": None}
        to_add = {title: row[f"add_{days}"] for days, title in add_titles(briefing).items()}
        lines.append(cells | _qualifiers(briefing, row) | to_add)
    return _table(lines)


def by_date_table(fans: Fans, rows: Sequence[Row]) -> pl.DataFrame:
    """The fans of these rows, in their order."""
    lines = []
    for row in rows:
        labels = {"Site": row["site"], "Measure": TITLES.get(row[MEASURE])}
        for fan in fans.get((row["series"], row["model_id"]), ()):
            lines.append(labels | {title: fan[name] for name, title in _BY_DATE.items()})
    return _table(lines)


def stay_table(briefing: Briefing) -> pl.DataFrame:
    """The whole comes first. There are no rows if the plan has no stay."""
    if (stays := briefing.outlook.tables.get("stay")) is None:
        return pl.DataFrame()
    places = briefing.outlook.places.keys
    rows = labelled(stays, places, pl.exclude(places)).select(*_STAY)
    whole = rows[-1:].with_columns(series=pl.lit(briefing.whole[0]["site"]))
    return _without_empty_columns(pl.concat([whole, rows[:-1].sort("series")]).rename(_STAY))


def stay_words(briefing: Briefing) -> str:
    if "stay" not in briefing.outlook.tables:
        return ""
    row = briefing.outlook.tables["stay"].row(-1, named=True)
    if row["stay_from"] == "given":
        return f"The mean stay was given as {row['stay']:g} nights."
    source = {"stays": "the list of stays, allowing for those still in", "counts": "admissions and beds"}
    return (
        f"The mean stay is an estimated {row['stay']:.1f} nights (90% range {row['stay_lower']:.1f} to "
        f"{row['stay_upper']:.1f}), going by {source[row['stay_from']]}."
    )


def _qualifiers(briefing: Briefing, row: Row) -> Row:
    """What keeps a row from being misread. These columns come last, so that the others keep their places."""
    return {
        "Status": None if row["urgency"] == "none" else status_text(briefing, row),
        "Latest is of": None if row["latest_date"] == briefing.outlook.origin else row["latest_date"],
        "Estimate": whole(row["level"]) if row["is_estimate"] else None,
        "Sites in total": row["parts"] or None,
    }


def _table(lines: Sequence[Row]) -> pl.DataFrame:
    return _without_empty_columns(pl.DataFrame(lines, infer_schema_length=None))


def _without_empty_columns(table: pl.DataFrame) -> pl.DataFrame:
    """Programs count on a column `Latest`, even where all beds were worked out and none reported."""
    return pl.DataFrame([c for c in table if c.null_count() < len(table) or c.name == "Latest"])
