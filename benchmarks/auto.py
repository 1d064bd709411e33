"""The default forecaster: against its rivals, and what each part adds."""

import json
import re
import shlex
import shutil
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import polars as pl
import probes
from common import CACHE, WARDCAST, Cost, depends_on, described, judge, measure, publish, run, shared, table

from wardcast.assessment.reproduction import PHASES
from wardcast.data.panel import SIGNAL, Panel
from wardcast.evaluation.ranks import rank_models
from wardcast.forecasters.auto.selection import DOUBTED
from wardcast.forecasters.registry import resolve
from wardcast.pipeline.origin import forecast_origin
from wardcast.pipeline.settings import ForecastSettings

KEPT = CACHE / "auto"
GUIDED = (
    *("study", "countries", "uk-2020-beds", "iowa-emergency", "respicast-ili"),
    *("flu-2023", "flu-2024", "flu-2024-alone", "flu-2024-nssp", "covid-2024", "sari-forecast"),
    *("nhs-winter-beds", "portugal-emergency", "respicast-covid", "ili-winter"),
)
HELD_OUT = ("flu-2022", "europe-2022", "fev-ili")  # score these only once a design is fixed
# These sets share their tasks, and only one of them lists all of the hub's best models.
RIVALS_FROM = {"flu-2024": "flu-2024-nssp", "flu-2024-alone": "flu-2024-nssp"}
COVERAGE_TOLERANCE = 7  # points, as in judge.py
TASK = ["location", "reference_date", "target_end_date"]
PARTS = {
    "No network": "auto:network=false",
    "No trees": "auto:regression=false",
    "No calendar": "auto:calendar=false",
    "No calibration": "auto:calibration=false",
}
# For the ablation: every so many origins of each set, or pandemics of the study.
EVERY = {
    "study": 15,
    "countries": 2,
    "uk-2020-beds": 1,
    "iowa-emergency": 2,
    "flu-2023": 3,
    "flu-2024-nssp": 3,
    "covid-2024": 8,
    "respicast-ili": 8,
    "respicast-covid": 6,
    "sari-forecast": 3,
    "nhs-winter-beds": 2,
    "portugal-emergency": 2,
}


def _spec(name: str) -> dict:
    return json.loads(shared(f"benchmarks/{name}/benchmark.json").read_text())


def _tasks(name: str) -> pl.DataFrame:
    return pl.read_parquet(shared(f"benchmarks/{name}/tasks.parquet"))


def _backtest(name: str) -> Cost:
    """The judge's own command, with its output kept."""
    shutil.rmtree(KEPT / name, ignore_errors=True)
    KEPT.mkdir(parents=True, exist_ok=True)
    origins = KEPT / "origins.txt"
    origins.write_text("".join(f"{day}\n" for day in _tasks(name)["reference_date"].unique().sort()))
    verb, *options = shlex.split(_spec(name)["command"])
    data = shared(f"benchmarks/{name}/input.parquet")
    return measure(
        [*WARDCAST, verb, data, *options, "--origins", origins, "--workers", 1, "--out", KEPT / name]
    )


def _mean_scores(forecasts: pl.DataFrame, tasks: pl.DataFrame) -> pl.DataFrame:
    """By model and task: WIS, and whether the interval from the 5% or 10% level to its mirror covers."""
    level, value, observed = pl.col("output_type_id").cast(pl.Float64), pl.col("value"), pl.col("observed")
    rows = forecasts.filter(output_type="quantile").join(tasks, on=TASK)
    weight = pl.col("weight") if "weight" in tasks.columns else 1
    tail = level.filter(level >= 0.05).min()
    return rows.group_by("model_id", *TASK).agg(
        wis=(2 * weight * ((observed < value).cast(pl.Float64) - level) * (value - observed)).mean(),
        covered=(value <= observed).filter(level <= tail).all()
        & (value >= observed).filter(level.round(6) >= (1 - tail).round(6)).all(),
    )


def _against_rivals(names: Sequence[str]) -> str:
    rows = []
    for name in names:
        _backtest(name)
        verdict = judge(name, "--forecasts", KEPT / name / "forecasts.parquet").output.splitlines()[-1]
        for (group, spec), part in zip(_spec(name)["groups"].items(), verdict.split("; "), strict=True):
            wis, nominal, covered = map(
                float, re.findall(r"WIS (\S+) .* (\d+)% interval covers (\d+)%", part)[0]
            )
            listed = _spec(RIVALS_FROM.get(name, name))["groups"][group]["rivals"]
            others = {rival: score for rival, score in listed.items() if "wardcast" not in rival}
            best = min(others, key=others.get)
            met = wis <= spec["bar"] and abs(covered - nominal) <= COVERAGE_TOLERANCE
            rival = re.sub(r" \(\d+% own\)", "", best)
            coverage = f"{covered:.0f}% ({nominal:.0f}%)"
            rows.append(
                [described(name, group), f"{wis:g}", rival, f"**{wis / others[best]:.2f}**", coverage]
            )
            print(*rows[-1], f"bar {spec['bar']:g}, {'met' if met else 'missed'}", sep="; ", flush=True)
    return table(["Data", "WIS", "Best rival", "Error ratio", "Outcomes in the range (aim)"], rows)


@depends_on(probes.default_forecasts)
def rivals() -> None:
    publish(
        "auto-rivals",
        f"""## `auto` against its rivals

`python benchmarks/auto.py rivals` runs `wardcast backtest` on each set, and the independent `judge.py`
scores it. The error is the weighted interval score (WIS), which grows both when a forecast misses and when
its range is wide. The error ratio is the WIS of `auto` divided by that of the best rival that we have a
score for, so under 1 is better. The last column says how often the 90% or 80% range held the outcome.

The hubs' forecasts were made in real time, and ours were made afterwards. Ours use the data as it stood
each week where a set has versions, and final data otherwise. The three rows for US influenza in 2024-25 are
one season. All of these sets [guided the design](methods/auto.md#what-guided-the-design), so expect less on
new data.

{_against_rivals(GUIDED)}""",
    )


@depends_on(probes.default_forecasts)
def held_out() -> None:
    publish(
        "auto-held-out",
        f"""## Sets that are held out

`python benchmarks/auto.py held-out` scores these sets in the same way. They are scored only once a design
is fixed. They were looked at for an earlier design, so they are not wholly unseen. The set from fev-bench
also has the same source as RespiCast's influenza-like illness, which guided the design. Its error is
fev-bench's scaled quantile loss, and its rivals' scores are the published ones.

{_against_rivals(HELD_OUT)}""",
    )


def _outlook_figures(name: str, pattern: str) -> tuple[str, ...]:
    """The figures in the last line that the independent scorer of outlooks prints."""
    output = measure([sys.executable, shared("judge_outlook.py"), name], check=False).output
    found = re.search(pattern, output.strip().rpartition("\n")[2])
    assert found, output
    return found.groups()


@depends_on(probes.default_forecasts, probes.plans)
def risks() -> None:
    chances = [
        [described(name), *_outlook_figures(name, r"Brier score (\S+), (\S+) x .* are (\S+) points off")]
        for name in ("nhs-critical-care-risk", "nhs-beds-risk")
    ]
    size, covered, weeks = _outlook_figures("ili-winter", r"WIS (\S+) .* covers (\d+%); peak week: (\S+)")
    rivals = _spec("ili-winter")["peaks"]
    peaks = [["`auto`", size, weeks]] + [
        [label, f"{rivals['peak size'][rival]:.3f}", f"{rivals['peak week'][rival]:.2f}"]
        for rival, label in (
            ("Hist-Avg", "The average of earlier years"),
            ("Delphi-Epicast", "Delphi-Epicast"),
        )
    ]
    publish(
        "auto-risks",
        f"""## Chances and peaks on real data

`python benchmarks/auto.py risks` has the independent `judge_outlook.py` score what `outlook.csv` says. All
three sets are final data, and guided the design.

The first table is about the chance that a hospital trust passes its capacity within a week. The Brier score
is the mean squared error of that chance. The ratio divides it by the score of a logistic regression, so
under 1 is better. The last column is the mean gap between the stated chance and how often the event came,
over five bands of chance.

{table(["Data", "Brier score", "Error ratio", "Gap, percentage points"], chances)}

The second table is about the winter's peak of outpatient influenza-like illness in the US (`ili-winter`),
as forecast in October and November. The 90% range of `auto` held {covered} of the peaks. The set has only
four winters, and most of them were severe. The rivals forecast in real time.

{table(["Forecast", "WIS of the peak's size", "Error of the peak's date, weeks"], peaks)}""",
    )


@depends_on(probes.default_forecasts)
def phases() -> None:
    if not (KEPT / "study" / "forecasts.parquet").exists():
        _backtest("study")
    tasks = _tasks("study")
    ours = _mean_scores(pl.read_parquet(KEPT / "study" / "forecasts.parquet").filter(model_id="auto"), tasks)
    theirs = pl.read_parquet(shared("reference/study/published-forecasts.parquet"))
    losses = pl.concat(
        [part.select("model_id", *TASK, loss=pl.col("wis").cast(pl.Float64)) for part in (ours, theirs)]
    )
    ranked = rank_models(losses, TASK).join(tasks, on=TASK)
    means = ranked.group_by("phase", "group", "model_id").agg(pl.col("rank").mean()).sort("rank")
    rows = []
    for phase in PHASES:
        rows.append([phase])
        for group in ("7 days", "14 days"):
            cell = means.filter(phase=phase, group=group)
            best = cell.filter(pl.col("model_id") != "auto").row(0, named=True)
            rows[-1] += [
                f"{cell.filter(model_id='auto')['rank'][0]:.2f}",
                f"{best['rank']:.2f} ({best['model_id']})",
            ]
    publish(
        "auto-phases",
        f"""## `auto` by phase of the study

`python benchmarks/auto.py phases` ranks 16 models by WIS on each forecast of the study's pandemics. They
are `auto`, the authors' 14 published models and the median of those 14. The table gives the mean rank in
each phase of a pandemic, and 1 is best.

{table(["Phase", "`auto`, 7 days", "Best other", "`auto`, 14 days", "Best other"], rows)}""",
    )


def _trials() -> Iterator[tuple[str, Panel, pl.DataFrame]]:
    for name, every in EVERY.items():
        key, kind = {_spec(name)["keys"][0]: "location"}, _spec(name)["command"].split()[2]
        rows = pl.read_parquet(shared(f"benchmarks/{name}/input.parquet")).rename(key)
        thinned = "location" if name == "study" else "reference_date"
        tasks = _tasks(name).rename(key).filter(pl.col(thinned).rank("dense") % every == 0)
        if name == "study":
            rows = rows.join(tasks, on="location", how="semi")
        if name == "flu-2024-nssp":
            rows = rows.rename({"cases": f"{SIGNAL}emergency visits"})
        yield name, Panel.from_rows(rows, kind=kind), tasks


def _try(name: str, panel: Panel, tasks: pl.DataFrame, models: list[str], pooling: bool) -> list[tuple]:
    """Each model's mean WIS and coverage."""
    steps = (tasks["target_end_date"] - tasks["reference_date"]).dt.total_days().unique().sort() // panel.step
    levels = np.array(_spec(name)["levels"])
    holidays = next(iter(re.findall(r"--holidays (\S+)", _spec(name)["command"])), None)
    settings = ForecastSettings(
        tuple(map(resolve, models)), tuple(steps), levels, fill_gap=False, pooling=pooling, holidays=holidays
    )
    origins = tasks["reference_date"].unique().sort()
    scores = _mean_scores(
        pl.concat(forecast_origin(panel, day, settings)["forecasts"] for day in origins), tasks
    )
    return [scores.filter(model_id=model).select("wis", "covered").mean().row(0) for model in models]


@depends_on(probes.default_forecasts)
def ablation() -> None:
    rows = []
    for name, panel, tasks in _trials():
        pooled = "--no-pooling" not in _spec(name)["command"] and tasks["location"].n_unique() > 1
        (full, covered), *others = _try(name, panel, tasks, ["auto", *PARTS.values()], pooled)
        with patch.dict(DOUBTED, clear=True):
            others += _try(name, panel, tasks, ["auto"], pooled)
        bare = replace(panel, rows=panel.rows.drop(panel.covariates))
        others.append(_try(name, bare, tasks, ["auto"], pooled)[0] if panel.covariates else None)
        others.append(_try(name, panel, tasks, ["auto"], False)[0] if pooled else None)
        cells = [f"{other[0] / full:.2f} ({other[1]:.0%})" if other else "" for other in others]
        rows.append([described(name), f"{full:.4g} ({covered:.0%})", *cells])
        print(*rows[-1], flush=True)
    publish(
        "auto-ablation",
        f"""## What each part of `auto` adds

`python benchmarks/auto.py ablation` turns off one part of `auto` at a time. The column `auto` gives the WIS
of the whole model. The other columns give the WIS without a part, divided by that, so a part helps where
its column is above 1. The brackets say how often the 90% range held the outcome (the 80% range for the
German admissions).

To save time, most sets are cut to every second to eighth forecast date, and the study to every fifteenth
pandemic. The US emergency visits are given as a named signal here.

{table(["Data", "`auto`", *PARTS, "No selection", "No covariates", "No pooling"], rows)}""",
    )


if __name__ == "__main__":
    run(rivals, held_out, risks, phases, ablation)
