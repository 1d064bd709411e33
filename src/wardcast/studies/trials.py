"""Running every model at the study's points: on clean data, on flawed data and on real data."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import polars as pl

from wardcast.assessment.reproduction import Reproduction, estimate_reproductions
from wardcast.data.history import histories
from wardcast.data.panel import Panel
from wardcast.evaluation.phases import HORIZONS
from wardcast.forecasters.ensembles.weights import ANY_PHASE
from wardcast.pipeline.origin import forecast_origin
from wardcast.pipeline.settings import ForecastSettings
from wardcast.runs.digest import rng_for
from wardcast.runs.executor import Executor, Tables, gather
from wardcast.simulation.reporting import FLOWS, STOCKS, Reporting, observe

CLEAN, REAL = "clean", "real"
POINT = ("condition", "location", "reference_date")
_SERIES_PER_TASK = 81  # one mobility curve's pandemics; about a second of work


class Flaw(NamedTuple):
    meaning: str
    reporting: Reporting = Reporting()
    weekly: bool = False
    nowcast: bool = False


FLAWS = {
    "noise": Flaw("each count is off by 10%, as a standard deviation", Reporting(noise=0.1)),
    "gaps": Flaw("a fifth of the days are missing", Reporting(missing=0.2)),
    "delays": Flaw("patients are reported 2 days late on average", Reporting(delay=2, max_delay=14)),
    "delays, nowcast": Flaw("the same, corrected first", Reporting(delay=2, max_delay=14), nowcast=True),
    "weekly": Flaw("only one day a week is reported", weekly=True),
}


class Trial(NamedTuple):
    """Some series as known at one origin."""

    condition: str
    origin: date
    known: Panel


def trials_at(condition: str, panel: Panel, points: pl.DataFrame) -> list[Trial]:
    trials = []
    for origin, names in points.group_by("reference_date").agg("location").sort("reference_date").iter_rows():
        kept = pl.col("location").is_in(names)
        if condition in FLAWS and FLAWS[condition].weekly:
            # The week ends on the origin, so the targets are the same days as in every other condition.
            kept &= (origin - pl.col("date")).dt.total_days() % 7 == 0
        known = replace(panel, rows=panel.rows.filter(kept)).as_of(origin)
        if len(known.rows):
            trials += [Trial(condition, origin, part) for part in known.split(_SERIES_PER_TASK)]
    return trials


def flawed_trials(panel: Panel, points: pl.DataFrame, seed: int) -> list[Trial]:
    """The same points under each flaw of reporting."""
    pandemics = panel.table.join(points, "location", "semi").sort("location", "date").partition_by("location")
    trials = []
    for condition, flaw in FLAWS.items():
        reported = pl.concat(_reported(truth, flaw.reporting, seed) for truth in pandemics)
        trials += trials_at(condition, Panel.from_rows(reported, kind=panel.kind), points)
    return trials


def run_trials(trials: Sequence[Trial], settings: ForecastSettings, executor: Executor) -> Tables:
    """The tables `forecasts` and `notes`, with a `condition`, and with `horizon` in days.

    Each model has tasks of its own, so that a study with one more model runs only that one.
    """
    tasks = [(trial, replace(settings, models=(model,))) for trial in trials for model in settings.models]
    return gather(executor.run(_forecast, tasks, "Forecasting"))


def origin_states(trials: Sequence[Trial]) -> pl.DataFrame:
    """What a forecaster knows at each point: the last count and its date, and its estimate of R_eff."""
    schema = {
        "condition": pl.String,
        "location": pl.String,
        "reference_date": pl.Date,
        "last_date": pl.Date,
        **dict.fromkeys(["last", "estimate", "lower", "upper"], pl.Float64),
        "estimated_phase": pl.String,
        "estimate_from_counts": pl.Float64,
    }
    rows = []
    for trial in trials:
        series = histories(trial.known)
        full = estimate_reproductions(series)
        plain = estimate_reproductions([replace(history, covariates={}) for history in series])
        rows += [
            (
                trial.condition,
                *history.key,
                trial.origin,
                history.end,
                history.values[-1],
                *_cells(*estimates),
            )
            for history, estimates in zip(series, zip(full, plain, strict=True), strict=True)
        ]
    return pl.DataFrame(rows, schema, orient="row")


def _cells(full: Reproduction | None, plain: Reproduction | None) -> tuple[object, ...]:
    found = (full.value, full.lower, full.upper, full.phase) if full else (None, None, None, ANY_PHASE)
    return (*found, plain.value if plain else None)


def _reported(truth: pl.DataFrame, reporting: Reporting, seed: int) -> pl.DataFrame:
    # The reporting layer wants every count on every day. What the pandemic lacks is removed again.
    needed = [*STOCKS, *FLOWS, "mobility"]
    whole = truth.with_columns(pl.lit(0).alias(name) for name in needed if name not in truth.columns)
    whole = whole.with_columns(pl.col(*STOCKS, *FLOWS).interpolate().fill_null(0).clip(0).round())
    stream = int(rng_for(seed, "reporting", truth["location"][0]).integers(2**32))
    reported = observe(whole, reporting, seed=stream)
    reported = reported.drop(name for name in needed if name not in truth.columns)
    return reported.join(truth.drop_nulls("value").drop(needed, strict=False), "date")


def _forecast(task: tuple[Trial, ForecastSettings]) -> Tables:
    (condition, origin, known), settings = task
    steps = tuple(days // known.step for days in HORIZONS)
    nowcast = condition in FLAWS and FLAWS[condition].nowcast
    tables = forecast_origin(known, origin, replace(settings, horizons=steps, nowcast=nowcast))
    if "forecasts" not in tables:
        return {}
    tables["forecasts"] = tables["forecasts"].with_columns(pl.col("horizon") * known.step)
    return {name: tables[name].with_columns(condition=pl.lit(condition)) for name in ("forecasts", "notes")}
