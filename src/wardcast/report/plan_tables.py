"""A plan's tables under the headings that the report and the workbook share."""

import polars as pl

from wardcast.beds.measures import CENSUSES, MEASURE
from wardcast.evaluation.backtest import BASELINE
from wardcast.pipeline.risk import AT_RISK
from wardcast.report.plan_briefing import NAMES, NEEDED, TITLES, PlanBriefing

CHANCE = "Chance of running out"
IN_RANGE = "In 90% range"
AGAINST_BASELINE = "Error against baseline"
DEFINITIONS = (
    "Busiest is the highest count on any date of the plan: as likely to be passed as not.",
    f"The risk is the chance of passing capacity on any date. A site is at risk above {AT_RISK:.0%}.",
    "The likely first date is the middle one among the simulated futures that pass capacity.",
    f"{NEEDED} is enough on every date in 9 futures out of 10, and To add is what capacity lacks of that.",
    "Bed-days short adds up the patients over capacity on each day, averaged over all futures.",
    "The total can need less than the sum of its sites' needs, since they are not all busiest at once. It "
    "has room only if patients can be moved between them.",
)

_MEASURE = pl.col(MEASURE).replace_strict(TITLES).alias("Measure")
_OUTLOOK = {
    "latest": "Latest",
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


def outlook_table(outlook: pl.DataFrame) -> pl.DataFrame:
    """The capacity at the end is empty where it is the one at the start."""
    end = pl.col("capacity_at_end")
    rows = outlook.with_columns(pl.when(end.ne_missing(pl.col("capacity"))).then(end))
    columns = (pl.col(name).alias(title) for name, title in _OUTLOOK.items())
    return rows.select(pl.col("site").alias("Site"), _MEASURE, *columns)


def risk_table(outlook: pl.DataFrame) -> pl.DataFrame:
    """What to act on comes first, since a phone shows only the first columns."""
    table = outlook_table(outlook)
    capacities = ["Capacity", *["Capacity at the end"] * table["Capacity at the end"].is_not_null().any()]
    first = ["Site", "Measure", CHANCE, "Likely first date", "To add", "Latest"]
    return table.select(*first, *capacities, NEEDED, "Bed-days short")


def in_site_order(briefing: PlanBriefing, rows: pl.DataFrame) -> pl.DataFrame:
    """The total, then the sites by risk, each with its measures in their order."""
    sites = pl.Enum(list(dict.fromkeys([briefing.whole, *briefing.sites, *briefing.outlook["site"]])))
    order = pl.col("site").cast(sites), pl.col(MEASURE).cast(pl.Enum(list(NAMES)))
    return rows.sort(order, maintain_order=True)


def by_date_table(briefing: PlanBriefing, fans: pl.DataFrame) -> pl.DataFrame:
    rows = fans.join(briefing.outlook.select("series", "site", MEASURE), on="series", maintain_order="left")
    columns = (pl.col(name).alias(title) for name, title in _BY_DATE.items())
    return in_site_order(briefing, rows).select(pl.col("site").alias("Site"), _MEASURE, *columns)


def stay_table(briefing: PlanBriefing) -> pl.DataFrame | None:
    if "stay" not in briefing.plan.tables:
        return None
    titles = {
        "site": "Site",
        "stay": "Mean stay, nights",
        "stay_lower": "Stay, 5%",
        "stay_upper": "Stay, 95%",
    }
    rows = briefing.named(briefing.plan.tables["stay"]).sort(pl.col("site") != briefing.whole, "site")
    return rows.select(pl.col(name).alias(title) for name, title in titles.items())


def track_record_table(briefing: PlanBriefing) -> pl.DataFrame | None:
    """For each measure, of the sites and of the total: the past plans' errors beside the baseline's."""
    if briefing.past is None:
        return None
    scores, task = briefing.past.scores.table, ["series", "reference_date", "target_end_date"]
    baseline = briefing.named(scores.filter(model_id=BASELINE).drop("model_id")).select(
        *task, _baseline="wis"
    )
    rows = briefing.named(scores).join(baseline, on=task)
    if rows[MEASURE].is_in(CENSUSES).any():
        rows = rows.filter(pl.col(MEASURE).is_in(CENSUSES))
    is_whole = pl.col("site") == briefing.whole
    yardstick = pl.col("_baseline").sum()
    table = (
        rows.group_by(
            MEASURE, Of=pl.when(is_whole).then("site").otherwise(pl.lit("Each site")), _whole=is_whole
        )
        .agg(
            pl.len().alias("Forecasts"),
            pl.col("abs_error").mean().alias("Average miss"),
            pl.when(yardstick > 0).then(pl.col("wis").sum() / yardstick - 1).alias(AGAINST_BASELINE),
            pl.col("coverage_90").mean().alias(IN_RANGE),
        )
        .sort(~pl.col("_whole"), pl.col(MEASURE).cast(pl.Enum(list(NAMES))))
    )
    table = table.select("Of", _MEASURE, pl.exclude("Of", MEASURE, "_whole"))
    return (table.drop("Of") if briefing.total is None else table) if len(table) else None


def without_empty_columns(table: pl.DataFrame) -> pl.DataFrame:
    return table.drop(column.name for column in table if column.null_count() == len(table) > 0)
