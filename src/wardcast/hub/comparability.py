"""Making sure that a hub's forecasts and their truth are about the same dates, and in the same units."""

import math
from dataclasses import replace

import polars as pl

from wardcast.data.blocks import CATEGORICAL, describe
from wardcast.data.findings import Finding
from wardcast.data.forecasts import DATE_COLUMNS, OUTPUT_COLUMNS, TARGET_DATE_COLUMNS, Forecasts
from wardcast.hub.horizons import offset_to_weekday
from wardcast.hub.rounds import Round, among
from wardcast.hub.targets import mostly_within
from wardcast.wording import amount, counted, listed, quoted

_TIMES_APART = 30  # no hub's models are this far off together, and percentages are 100 times proportions


def on_equal_terms(forecasts: Forecasts, round: Round) -> tuple[Forecasts, list[Finding]]:
    """Without the forecasts that lack a required level, which would take it out of every model's score.

    Models that give a horizon different dates get a warning.
    """
    table, task, findings = forecasts.table, [*forecasts.task_columns, "output_type"], []
    outputs = (model_task.outputs.get("quantile") for model_task in round.model_tasks)
    levels = [set(output.ids.required) for output in outputs if output] or [set()]
    is_required = among("output_type_id", set.intersection(*levels)) & (pl.col("output_type") == "quantile")
    each = table.group_by("model_id", *task).agg(is_required.sum().alias("#levels"))
    short = each.filter(pl.col("#levels") < pl.col("#levels").max().over(task)).sort(pl.all())
    for (model,), labels in short.partition_by("model_id", as_dict=True).items():
        text = (
            f"Left out {counted(len(labels), 'quantile forecast')} of {quoted(model)}. The first, for "
            f"{describe(labels.select(forecasts.task_columns))}, lacks a level that the hub requires."
        )
        findings.append(Finding(text, is_warning=True))
    if len(short):
        table = table.join(short, ["model_id", *task], "anti", nulls_equal=True, maintain_order="left")
    if {"horizon", round.column, round.target_date_column} <= set(task):
        undated = [name for name in task if name != round.target_date_column]
        if len(odd := each.filter(2 * pl.len().over(task) <= pl.len().over(undated))):
            text = (
                f"Some forecasts of {listed(sorted(set(odd['model_id'])))} give their horizon another "
                "date than other models do. Each was scored on its own date. Check with `hub validate`."
            )
            findings.append(Finding(text, is_warning=True))
    return replace(forecasts, table=table), findings


def with_target_dates(
    forecasts: Forecasts, round: Round, truth: pl.DataFrame
) -> tuple[Forecasts, list[Finding]]:
    """For a hub whose files give only an origin and a horizon, add the date that each forecast is for."""
    columns = forecasts.task_columns
    origin = next((name for name in DATE_COLUMNS if name in columns), None)
    observed = next((truth[name] for name in TARGET_DATE_COLUMNS if name in truth.columns), None)
    if set(columns) & set(TARGET_DATE_COLUMNS) or "horizon" not in columns or not origin or observed is None:
        return forecasts, []
    weekdays = {day.weekday() for day in observed.unique().drop_nulls()}
    shifts = {
        day: offset_to_weekday(day, *weekdays) if len(weekdays) == 1 else 0
        for day in forecasts.table[origin].unique().drop_nulls()
    }
    step = pl.coalesce(
        *(pl.when(target.matches).then(target.step) for target in round.targets.values() if target.step),
        pl.lit(None, pl.Int64),
    )
    shift = pl.col(origin).replace_strict(shifts, default=0, return_dtype=pl.Int64)
    dated = pl.col(origin) + pl.duration(days=pl.col("horizon") * step + shift)
    table = forecasts.table.select("model_id", *columns, dated.alias("target_end_date"), *OUTPUT_COLUMNS)
    text = f"The hub's files have no target date, so it was taken to be the {origin} plus the horizon"
    if moved := any(shifts.values()):
        text += ", moved to the nearest day that ends one of the truth's weeks. Check that in the hub's rules"
    return replace(forecasts, table=table), [Finding(f"{text}.", is_warning=moved)]


def in_the_same_units(
    forecasts: Forecasts, scores: pl.DataFrame, round: Round | None
) -> tuple[pl.DataFrame, list[Finding]]:
    """The scores, without those of a share whose truth is no share. A gap in scale gets a warning."""
    findings = []
    names = scores["target"].unique().sort() if "target" in scores.columns else [None]
    for name in names:
        of_target = pl.col("target").eq_missing(name) if "target" in scores.columns else pl.lit(True)
        predicted, observed = _numbers(forecasts, scores, of_target)
        high_forecast, high_truth = (values.abs().quantile(0.75) or 0 for values in (predicted, observed))
        target = round.targets.get(name or "") if round else None
        limit = target.maximum if target else math.inf
        if mostly_within(predicted, limit) and not mostly_within(observed, limit):
            scores = scores.filter(~of_target)
            fault = f"were not scored: they are shares of at most {limit:g}, and the truth is far larger"
        elif 0 < _TIMES_APART * min(high_forecast, high_truth) < max(high_forecast, high_truth):
            fault = "may be in other units than the truth"
        else:
            continue
        text = (
            f"The forecasts{f' of {quoted(name)}' if name else ''} {fault}. A high forecast is "
            f"{amount(high_forecast)}, and a high observation is {amount(high_truth)}. "
            "Pass a truth in the forecasts' units."
        )
        findings.append(Finding(text, is_warning=True))
    return scores, findings


def _numbers(forecasts: Forecasts, scores: pl.DataFrame, of_target: pl.Expr) -> tuple[pl.Series, pl.Series]:
    """The forecasts' values and the observations, for those series of a target that were scored."""
    wanted = of_target & ~pl.col("output_type").is_in(CATEGORICAL)
    scored = scores.filter(wanted)
    on_log_scale = pl.col("scale") == "log"
    observed = scored.select(pl.when(on_log_scale).then(pl.col("observed").exp() - 1).otherwise("observed"))
    rows = forecasts.table.lazy().filter(wanted)
    if forecasts.keys:
        series = scored.lazy().select(forecasts.keys).unique()
        rows = rows.join(series, forecasts.keys, how="semi", nulls_equal=True)
    return rows.select("value").collect().to_series(), observed.to_series()
