"""The study from its pandemics to its tables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import polars as pl

from wardcast.data.forecasts import HUB_LEVELS, OUTPUT_COLUMNS, Forecasts, check_levels
from wardcast.data.panel import Panel
from wardcast.errors import InputError
from wardcast.evaluation.phases import (
    HORIZONS,
    LEAST_IN_HOSPITAL,
    NO_PANDEMIC,
    classify,
    count_phases,
    study_points,
)
from wardcast.evaluation.scores import score_forecasts
from wardcast.forecasters.ensembles.combining import ENSEMBLES
from wardcast.forecasters.ensembles.weights import MEMBERS, Weights
from wardcast.forecasters.interface import AnyModel
from wardcast.forecasters.registry import ModelLike, factory, resolve
from wardcast.pipeline.settings import ForecastSettings
from wardcast.runs.executor import Executor
from wardcast.runs.model_options import options
from wardcast.studies.comparison import estimate_accuracy, mean_scores, rank_tables
from wardcast.studies.ensembling import MemberTable, collect, cross_fit, draw_folds, ensemble_rows
from wardcast.studies.findings import findings
from wardcast.studies.pandemics import Pandemics, mobility_curves
from wardcast.studies.trials import CLEAN, FLAWS, REAL, flawed_trials, origin_states, run_trials, trials_at

HELD_OUT, UNSEEN_CURVE, TRUE_PHASE = "pandemics held out", "mobility curve held out", "simulator's R_eff"
MOST_CURVES = 8  # each mobility curve that is held out costs a fit of all the weights
_PANDEMICS_PER_FLAWED = 20  # one pandemic in so many is run again under each flaw
_PLACE = ("location", "reference_date")
_COLUMNS = ("model_id", *_PLACE, "horizon", "target_end_date", *OUTPUT_COLUMNS)


class RealTest(NamedTuple):
    panel: Panel
    forecasts: Forecasts
    scores: pl.DataFrame


@dataclass(frozen=True)
class Results:
    """See docs/methods/study.md for the columns of each table."""

    pandemics: pl.DataFrame
    points: pl.DataFrame
    phases: pl.DataFrame
    forecasts: Forecasts
    scores: pl.DataFrame
    summary: pl.DataFrame
    ranks: pl.DataFrame
    rank_distributions: pl.DataFrame
    splits: pl.DataFrame
    estimates: pl.DataFrame
    robustness: pl.DataFrame
    findings: pl.DataFrame
    notes: pl.DataFrame
    weights: Weights
    real: RealTest | None

    def __repr__(self) -> str:
        return repr(self.summary)


def study_plan(extra: Sequence[ModelLike], predictive: bool, free_start: bool, seed: int) -> ForecastSettings:
    """The study's 14 models and any others. Each pandemic is a world of its own, so nothing is pooled."""
    models = [_member(name, free_start) for name in MEMBERS]
    for model in map(resolve, extra):
        if model.name in (*ENSEMBLES, *(other.name for other in models)):
            raise InputError(f'The study already has a model "{model.name}". Leave it out, or rename it.')
        models.append(model)
    levels = check_levels(HUB_LEVELS)
    return ForecastSettings(
        tuple(models),
        HORIZONS,
        levels,
        fill_gap=False,
        predictive=predictive,
        pooling=False,
        seed=seed,
        nowcast=False,
        screening=False,  # as in the paper, models take every report at face value
    )


def run_study(
    pandemics: Pandemics, real: Panel | None, settings: ForecastSettings, executor: Executor
) -> tuple[Results, list[str]]:
    """The results, and remarks on the study itself."""
    truth, (points, notes) = pandemics.panel, _points(pandemics, settings.seed)
    scored = points.filter(pl.col("phase") != NO_PANDEMIC)
    flawed = _flawed_points(scored)
    trials = [*trials_at(CLEAN, truth, scored), *flawed_trials(truth, flawed, settings.seed)]
    trials += trials_at(REAL, real, study_points(real.table)) if real else []
    made, states = run_trials(trials, settings, executor), origin_states(trials)
    labels = scored.select(*_PLACE, "phase", "curve", "fold")
    member_table = collect(made, states.join(labels, _PLACE, "left"), settings.levels)

    def among(*conditions: str) -> pl.Expr:
        return pl.col("condition").is_in(conditions)

    def with_members(ensembles: pl.DataFrame, *conditions: str) -> pl.DataFrame:
        return pl.concat([made["forecasts"].filter(among(*conditions)), ensembles], how="diagonal")

    clean = member_table.where(among(CLEAN))
    ensembles, (weights, *_) = cross_fit(clean, truth, "fold")
    forecasts = _forecasts(with_members(ensembles, CLEAN))
    scores = score_forecasts(forecasts, truth).table
    scores = scores.join(labels.select(*_PLACE, "phase"), _PLACE, maintain_order="left")

    again = with_members(ensemble_rows(member_table.where(among(*FLAWS)), weights), *FLAWS)
    before = scores.join(flawed, _PLACE, "semi").with_columns(condition=pl.lit(CLEAN))
    robustness = mean_scores(pl.concat([before, _scores(again, truth)], how="diagonal"), ["condition"])

    real_test = None
    if real:
        ensembles = ensemble_rows(member_table.where(among(REAL)), weights, anchored=True)
        on_real = _forecasts(with_members(ensembles, REAL))
        real_test = RealTest(real, on_real, score_forecasts(on_real, real).table)

    estimated = states.filter(among(CLEAN)).drop("condition", "last_date", "last")
    points = points.join(estimated, _PLACE, "left", maintain_order="left")
    ranks, distributions = rank_tables(scores, settings.seed)
    results = Results(
        pandemics=pandemics.table,
        points=points,
        phases=count_phases(points["phase"].to_list()),
        forecasts=forecasts,
        scores=scores,
        summary=mean_scores(scores),
        ranks=ranks,
        rank_distributions=distributions,
        splits=_splits(clean, truth, scores),
        estimates=estimate_accuracy(points),
        robustness=robustness,
        findings=findings(scores, weights),
        notes=made["notes"].select("condition", pl.exclude("condition")),
        weights=weights,
        real=real_test,
    )
    if UNSEEN_CURVE not in results.splits["split"]:
        notes.append(f"No mobility curve was held out: that needs pandemics that share 2 to {MOST_CURVES}.")
    if fell := len(made["notes"].filter(~among(CLEAN), kind="fallback")):
        notes.append(f"On flawed or real data, {fell:,} fits fell back to the moving average. See notes.csv.")
    return results, notes


def _member(name: str, free_start: bool) -> AnyModel:
    if free_start or "first_infections" not in options(factory(name)):
        return resolve(name)
    return replace(resolve(f"{name}:first_infections=1"), name=name)


def _points(pandemics: Pandemics, seed: int) -> tuple[pl.DataFrame, list[str]]:
    every = classify(study_points(pandemics.table))
    points = every.drop_nulls(["value", "phase"]).select(*_PLACE, "day", "value", "r_eff", "phase")
    counted = pandemics.table.drop_nulls("value")
    begun = counted.group_by("location").agg(first=pl.col("date").min())
    points = (
        points.join(begun, "location", maintain_order="left")
        .filter(pl.col("first") <= pl.col("reference_date"))
        .drop("first")
    )
    for days in HORIZONS:
        origins = counted.select("location", reference_date=pl.col("date") - pl.duration(days=days))
        points = points.join(origins, _PLACE, "semi", maintain_order="left")
    active = points.filter(pl.col("phase") != NO_PANDEMIC)["location"].unique().to_list()
    if len(active) < 2:
        raise InputError(
            f"The study needs 2 or more pandemics with {LEAST_IN_HOSPITAL} in hospital at an origin, to fit "
            f"weights on one and test them on another. It found {len(active)}. Give more or larger ones."
        )
    for labels in (mobility_curves(pandemics.table), draw_folds(active, seed)):
        points = points.join(labels, "location", "left", maintain_order="left")
    lost = len(every) - len(points)
    return points, [
        f"Points that lack a count, r_eff, a target or any history are left out: {lost:,}."
    ] if lost else []


def _flawed_points(scored: pl.DataFrame) -> pl.DataFrame:
    """The points of some pandemics that the stored weights never saw, spread over the mobility curves."""
    unseen = scored.filter(fold=0)["location"].unique().sort()
    count = -(-scored["location"].n_unique() // _PANDEMICS_PER_FLAWED)
    chosen = [unseen[len(unseen) * i // count] for i in range(count)]
    return scored.filter(pl.col("location").is_in(chosen))


def _splits(clean: MemberTable, truth: Panel, scores: pl.DataFrame) -> pl.DataFrame:
    """The ensembles' scores under each way of holding out, and with the simulator's R_eff for the phase."""
    with_true_phase = clean._replace(tasks=clean.tasks.with_columns(estimated_phase="phase"))
    others = {TRUE_PHASE: cross_fit(with_true_phase, truth, "fold")[0].filter(model_id="ensemble-adaptive")}
    if 2 <= clean.tasks["curve"].n_unique() <= MOST_CURVES:
        others[UNSEEN_CURVE] = cross_fit(clean, truth, "curve")[0]
    tables = {HELD_OUT: scores.filter(pl.col("model_id").is_in(ENSEMBLES))}
    tables |= {split: _scores(rows, truth) for split, rows in others.items()}
    stacked = pl.concat([t.with_columns(split=pl.lit(split)) for split, t in tables.items()], how="diagonal")
    return mean_scores(stacked, ["split"]).drop("expected_rank").sort("horizon", "model_id", "split")


def _forecasts(rows: pl.DataFrame) -> Forecasts:
    return Forecasts(rows.select(_COLUMNS).sort(_COLUMNS[:4], maintain_order=True))


def _scores(rows: pl.DataFrame, truth: Panel) -> pl.DataFrame:
    return score_forecasts(Forecasts(rows), truth).table
