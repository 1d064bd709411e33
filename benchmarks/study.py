"""The study's cost, and its results beside the paper's, for docs/findings.md."""

import shutil
from functools import cache
from pathlib import Path

import polars as pl
import probes
from common import (
    CACHE,
    IMAGES,
    WARDCAST,
    depends_on,
    measure,
    publish,
    run,
    shared,
    table,
)

import wardcast
from wardcast.api.study import StudyResult
from wardcast.evaluation.ranks import rank_models
from wardcast.report.page import cell_text
from wardcast.report.study import titled
from wardcast.simulation.engines import run_scenario
from wardcast.simulation.scenario import study_scenarios
from wardcast.studies.study import HELD_OUT, TRUE_PHASE, UNSEEN_CURVE
from wardcast.studies.trials import CLEAN, FLAWS


@cache
def _small_study(free_start: bool) -> StudyResult:
    """Four small pandemics. A change to the code that moves the whole study will move these too."""
    scenarios = list(study_scenarios(agents=50_000).items())[::81]
    pandemics = pl.concat(
        run_scenario(scenario)
        .select("date", "value", "infectious", "mobility", "r_eff")
        .with_columns(location=pl.lit(name), population=scenario.agents)
        .head(140)
        for name, scenario in scenarios
    )
    return wardcast.study(pandemics=pandemics, free_start=free_start, workers=1)


def _on_clean_data() -> str:
    studies = (_small_study(False), _small_study(True))
    return probes.rounded(*(table for study in studies for table in (study.summary, study.findings)))


def _on_all_data() -> str:
    study = _small_study(False)
    return probes.rounded(study.summary, study.findings, study.splits, study.estimates, study.robustness)


def _folder(name: str, results: str) -> Path:
    """Stored tasks are found by version and not by code, so each state of the code has a folder."""
    return CACHE / f"study-{name}-{results}"


@depends_on(probes.classical_models, probes.release)
def speed() -> None:
    """From empty folders. `simulated` goes on from the tasks that this leaves."""
    rows = []
    for name, options in (("quick", ["--quick"]), ("whole", [])):
        shutil.rmtree(folder := _folder(name, _on_clean_data()), ignore_errors=True)
        cost = measure([*WARDCAST, "study", "--workers", 1, "--out", folder, *options])
        points = pl.read_csv(folder / "points.csv")
        sizes = points["location"].n_unique(), (points["phase"] != "no pandemic").sum()
        rows.append([name.title(), *(f"{x:,.0f}" for x in (*sizes, cost.cpu, cost.memory))])
    text = (
        "`python benchmarks/study.py speed` times `wardcast study --workers 1` from an empty folder, after\n"
        "compilation. That includes the simulations, the 14 models, the runs on flawed data, the ensembles\n"
        "and the report. "
        "[The findings](findings.md) have their own page."
    )
    header = ["Study", "Pandemics", "Scored origins", "CPU seconds", "Peak MB"]
    publish("study-speed", f"## The study\n\n{text}\n\n{table(header, rows)}")


@depends_on(_on_all_data)
def published() -> None:
    """The study on the authors' own pandemics, and on their two real series."""
    real = [shared(f"reference/study/{country}-2020.csv") for country in ("sweden", "france")]
    pandemics, store = shared("reference/study/pandemics.parquet"), _folder("published", _on_all_data())
    study = wardcast.study(pandemics=pandemics, real=real, store=store, workers=1)
    study.plot(IMAGES / "study-ranks.png")
    for section in (_claims, _models, _ensembles, _estimates, _flaws, _real):
        publish(f"study-{section.__name__.lstrip('_')}", section(study))


@depends_on(_on_clean_data)
def simulated() -> None:
    """The study on wardcast's pandemics. Its free-start run gives the bundled weights.json."""
    store = _folder("whole", _on_clean_data()) / ".study-tasks"
    seeded, free = (wardcast.study(free_start=start, store=store, workers=1) for start in (False, True))
    free.save(CACHE / "study-free-start")
    verdicts = seeded.findings.join(free.findings, "claim", maintain_order="left")
    claims = table(
        ["The report's claim", "From one infection", "Free start"],
        verdicts.select("claim", "verdict", "verdict_right").iter_rows(),
    )
    models = [
        [
            f"`{model}`",
            *(_pair(study, model, c) for study in (seeded, free) for c in ("expected_rank", "wis")),
        ]
        for model in free.summary.filter(horizon=7)["model_id"]
    ]
    header = ["Model", "From one infection: rank", "Mean WIS", "Free start: rank", "Mean WIS"]
    publish("study-simulated", f"{claims}\n\n{table(header, models)}")


def _claims(study: StudyResult) -> str:
    rows = [[claim, f"**{verdict}**", result] for claim, verdict, result in study.findings.iter_rows()]
    count = study.findings["verdict"].to_list().count
    phases = ", ".join(f"{points:,} {phase}" for phase, points in study.phases.iter_rows())
    return (
        f"Of {len(rows)} claims, {count('holds')} hold, {count('holds in part')} hold in part and "
        f"{count('fails')} fail. By phase, the forecast dates are: {phases}.\n\n"
        + table(["The report's claim", "Verdict", "Our numbers"], rows)
    )


_FORMATS = {"expected_rank": ".1f", "wis": ",.0f", "median_wis": ",.0f", "coverage_90": ".0%"}


def _pair(study: StudyResult, model: str, column: str) -> str:
    return " / ".join(format(x, _FORMATS[column]) for x in study.summary.filter(model_id=model)[column])


def _models(study: StudyResult) -> str:
    rows = [
        [f"`{model}`", *(_pair(study, model, column) for column in _FORMATS)]
        for model in study.summary.filter(horizon=7)["model_id"]
    ]
    return table(["Model", "Expected rank", "Mean WIS", "Median WIS", "90% interval covers"], rows)


def _ensembles(study: StudyResult) -> str:
    def wis(model: str, split: str) -> str:
        return " / ".join(f"{x:,.0f}" for x in study.splits.filter(model_id=model, split=split)["wis"]) or "–"

    splits, models = (HELD_OUT, UNSEEN_CURVE, TRUE_PHASE), study.splits["model_id"].unique().sort()
    own = study.summary.filter(pl.col("model_id").is_in(models.implode()))
    best = {
        column: own.sort("horizon", column).unique("horizon", keep="first", maintain_order=True)["model_id"]
        for column in ("expected_rank", "wis")
    }
    by_rank, by_wis = (" / ".join(f"`{model}`" for model in names) for names in best.values())
    rows = [[f"`{model}`", *(wis(model, split) for split in splits)] for model in models]
    return f"The best ensemble is {by_rank} by expected rank, and {by_wis} by mean WIS.\n\n" + table(
        ["Mean WIS", *(split[0].upper() + split[1:] for split in splits)], rows
    )


def _estimates(study: StudyResult) -> str:
    rows, formats = titled(study.estimates)
    cells = (
        [cell_text(x, formats.get(name)) for name, x in row.items()] for row in rows.iter_rows(named=True)
    )
    return table(rows.columns, cells)


def _flaws(study: StudyResult) -> str:
    week = study.robustness.filter(horizon=7)
    cells = {(r["model_id"], r["condition"]): r for r in week.iter_rows(named=True)}
    rows = [
        [
            f"`{model}`",
            *("{wis:,.0f} ({expected_rank:.1f})".format(**cells[model, c]) for c in (CLEAN, *FLAWS)),
        ]
        for model in week.filter(condition=CLEAN)["model_id"]
    ]
    text = (
        f"Each cell gives the mean WIS 7 days ahead, over {week['points'].max()!s} forecasts, "
        "with the expected rank in brackets."
    )
    return f"{text}\n\n{table(['Model', CLEAN, *FLAWS], rows)}"


def _real(study: StudyResult) -> str:
    assert study.real is not None
    scores = study.real.scores.with_columns(loss="abs_error")
    ranked = rank_models(scores, ["location", "reference_date", "horizon"])
    means = ranked.group_by("model_id", "location", "horizon").agg(pl.col("rank").mean()).sort("horizon")
    order = (
        means.group_by("model_id").agg(pl.col("rank").mean().round(6)).sort("rank", "model_id")["model_id"]
    )
    countries = means["location"].unique().sort()

    def ranks(model: str, country: str) -> str:
        return " / ".join(f"{x:.1f}" for x in means.filter(model_id=model, location=country)["rank"])

    return table(["Model", *countries], ([f"`{m}`", *(ranks(m, c) for c in countries)] for m in order))


if __name__ == "__main__":
    run(speed, simulated, published)
