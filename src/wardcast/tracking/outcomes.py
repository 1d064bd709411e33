"""What happened after each issued forecast: its outcomes, its scores, and one flat table of both."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import date

import polars as pl

from wardcast.beds.measures import MEASURE
from wardcast.data.findings import Key
from wardcast.data.forecasts import Forecasts
from wardcast.data.panel import Panel, beside
from wardcast.evaluation.backtest import BASELINE, outcomes_at_origin
from wardcast.evaluation.scores import score_forecasts
from wardcast.pipeline.places import Totals
from wardcast.tracking.issued import Issued

_COMPLETE = 0.95  # a count that usually has this share of its final value can judge a forecast
_RELEASES_COMPARED = 8  # two months of weekly files show how complete a new count is
# The flat table has these columns whichever levels were issued, so that a query of it goes on working.
_LEVELS = {"lower_90": 0.05, "lower_50": 0.25, "median": 0.5, "upper_50": 0.75, "upper_90": 0.95}


def with_totals(issued: Issued, today: Totals, reported: Collection[Key]) -> Issued:
    """A forecast of release 0.2 with the series that its totals covered, worked out from their labels."""
    if issued.totals is not None:
        return issued
    totals = [key for key in issued.series if key in today or key not in reported]
    sites = [key for key in issued.series if key not in totals]
    labels = [set(column) for column in zip(*sites, strict=True)]
    in_some_total = {site for parts in today.values() for site in parts}

    def is_part(site: Key, total: Key) -> bool:
        if total in today and site in in_some_total:
            return site in today[total]
        return all(
            own == label or label not in named for own, label, named in zip(site, total, labels, strict=True)
        )

    parts = {total: [site for site in sites if is_part(site, total)] for total in totals}
    return replace(issued, totals={total: sites for total, sites in parts.items() if sites})


def score_issued(issues: Sequence[Issued], truth: pl.DataFrame) -> pl.DataFrame:
    """Beside the baseline, as `backtest` scores."""
    keys, tables = issues[-1].forecasts.keys, [one.forecasts.table for one in issues]
    tables += [one.baseline for one in issues if BASELINE not in one.forecasts.table["model_id"]]
    table = pl.concat(tables, how="diagonal_relaxed").filter(output_type="quantile")
    table = table.sort("model_id", *keys, "reference_date", maintain_order=True)
    outcomes = pl.concat(outcomes_at_origin(one.forecasts, truth, one.totals or {}) for one in issues)
    return score_forecasts(Forecasts(table, keys), outcomes).table


def flat_table(issues: Sequence[Issued], truth: pl.DataFrame, complete: date) -> pl.DataFrame:
    """A row for each issued forecast, model, series and date, with its outcome once that is known."""
    keys = issues[-1].forecasts.keys
    task = ["model_id", *keys, "reference_date", "horizon", "target_end_date"]
    level, parts = pl.col("output_type_id").cast(pl.Float64), []
    for issued in issues:
        quantiles = issued.forecasts.table.filter(output_type="quantile")
        rows = quantiles.group_by(task, maintain_order=True).agg(
            pl.col("value").filter(level == at).first().alias(beside(keys, name))
            for name, at in _LEVELS.items()
        )
        outcomes = outcomes_at_origin(issued.forecasts, truth, issued.totals or {})
        outcomes = outcomes.rename({"oracle_value": "observed"})
        rows = rows.join(outcomes, on=outcomes.columns[:-1], how="left", maintain_order="left")
        is_settled = pl.when(pl.col("observed").is_not_null()).then(pl.col("target_end_date") <= complete)
        rows = rows.with_columns(is_settled.alias(beside(keys, "is_settled")))
        risks = issued.risks.with_columns(model_id=pl.lit(quantiles["model_id"].first(), pl.String))
        rows = rows.join(risks, on=["model_id", *keys], how="left", maintain_order="left")
        parts.append(rows.with_columns(pl.lit(issued.status).alias(beside(keys, "status"))))
    return pl.concat(parts, how="vertical_relaxed")


def complete_until(known: Panel) -> date:
    """The last date whose count is no longer expected to move much, going by the recent releases.

    Each earlier release is compared with today's values, by the age that each date had in it.
    """
    if not known.versioned:
        return known.latest
    # Admissions may come late where the far larger counts of beds do not.
    parts = known.rows.partition_by(MEASURE) if MEASURE in known.keys else [known.rows]
    settled = min(_complete_until(Panel(rows, known.keys), known.latest) for rows in parts)
    return min(settled, known.extract.certain_until if known.extract else date.max)


def _complete_until(known: Panel, newest: date) -> date:
    index = [*known.keys, "date"]
    final = known.table.select(*index, pl.col("value").alias(" final"))
    days = known.rows["as_of"].unique().sort()
    pairs = [
        known.as_of(day).table.join(final, on=index).select("value", " final", age=day - pl.col("date"))
        for day in days.filter(days < newest).tail(_RELEASES_COMPARED)
    ]
    if not pairs:
        return newest
    by_age = pl.concat(pairs).drop_nulls().group_by("age").agg(pl.all().sum()).sort("age")
    short = by_age["value"] < _COMPLETE * by_age[" final"]
    # Only a run from the youngest age on is lateness: an old date that was corrected once is not.
    ages = by_age["age"].filter(short.cast(pl.Int8).cum_min() == 1)
    return newest - ages[-1] - date.resolution if len(ages) else newest
