"""Nowcasts: the German hub's tasks, other diseases, what they do for forecasts, and what they cost."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from itertools import islice

import numpy as np
import polars as pl
import probes
from common import CACHE, WARDCAST, depends_on, described, judge, measure, publish, run, shared, table

import wardcast
from wardcast.data.panel import Kind
from wardcast.evaluation.scores import score_forecasts
from wardcast.nowcasters.versions import Versions
from wardcast.pipeline.nowcasting import final_counts
from wardcast.simulation.engines import run_scenario
from wardcast.simulation.reporting import observe
from wardcast.simulation.sampler import random_reporting, random_scenario

LEVELS = (0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975)
COMPARED = ("auto", "chain-ladder", "as-reported")
GROUPS = {"age": "age groups", "national": "the nation", "states": "all"}
SEEDS = range(500, 530)
FAULTY_SHARE, FAULTY_EPIDEMICS = 0.1, 12


@depends_on(probes.nowcasts)
def german_hub() -> None:
    rows, costs = [], []
    for name in ("germany-age", "germany-states", "germany-age-40d", "germany-states-40d"):
        groups = json.loads(shared(f"benchmarks/{name}/benchmark.json").read_text())["groups"]
        runs = {model: judge(name, "--model", model) for model in ("auto", "chain-ladder")}
        wall, cpu, memory = runs["auto"][:3]
        costs.append((described(name), f"{wall:.1f}", f"{cpu:.1f}", f"{memory:.0f}"))
        for group, spec in groups.items():
            rival, theirs = min(spec["rivals"].items(), key=lambda pair: pair[1])
            ours = [_judged(cost.output, group) for cost in runs.values()]
            rows.append((described(name, GROUPS[group]), *ours, f"{theirs} ({rival.split()[-1]})"))
    publish(
        "nowcast-germany",
        f"""## Nowcasts of German hospitalisations

`python benchmarks/nowcast.py german-hub` repeats the German nowcast hub's task: on each of 159 dates,
estimate the weekly COVID-19 hospitalisations for the last 29 days. The error is the mean weighted interval
score (WIS), in admissions a week, and lower is better. The brackets after our figures say how often the 80%
range held the outcome. The hub's nowcasts were made in real time. Ours were made afterwards, and these
tasks guided the design.

{table(("Task", "`auto`", "`chain-ladder`", "Best in the hub"), rows)}

The next table gives the cost of all 159 nowcasts with `auto`.

{table(("Task", "Wall seconds", "CPU seconds", "Peak MB of one process"), costs)}""",
    )


@depends_on(probes.nowcasts)
def replication() -> None:
    outputs = {model: judge("germany-age", "--model", model).output for model in ("ilm-prop", "as-reported")}
    published = {"ilm-prop": "142.6 / 29.3", "as-reported": "1572.7 / 262.4"}
    rows = [
        (f"`{model}`", _judged(output, "national"), _judged(output, "age"), published[model])
        for model, output in outputs.items()
    ]
    theirs = pl.read_csv(shared("reference/nowcast/ilm-prop-submissions.csv.gz"), try_parse_dates=True)
    theirs = theirs.filter(age_group="00+", quantile=0.5)
    panel = wardcast.read(shared("benchmarks/germany-age/input.parquet"), by=["location", "age_group"])
    ours = wardcast.nowcast(
        panel,
        origins=theirs["forecast_date"].unique(),
        models="ilm-prop",
        window=7,
        max_delay=84,
        depth=28,
        total={"age_group": "00+"},
        german_hub=True,
    ).german_hub
    assert ours is not None
    both = ours.filter(quantile="0.5").join(theirs, on=["age_group", "forecast_date", "target_end_date"])
    gap = both.select((pl.col("value") / pl.col("value_right") - 1).abs().mean()).item()
    publish(
        "nowcast-replication",
        f"""## ILM-prop against the original

`python benchmarks/nowcast.py replication` runs our ILM-prop on the German hospitalisations by age
(`germany-age`). On average, our national medians lie {gap:.2%} from the {len(both)} that its authors
submitted on 19 dates. The last column gives the published WIS, for the nation and then by age.

{table(("Model", "National WIS", "WIS by age", "Published"), rows)}""",
    )


@depends_on(probes.nowcasts)
def other_diseases() -> None:
    mpox = [date(2022, 7, 25) + timedelta(days) for days in range(66)]
    dengue = [date(1991, 1, 7) + timedelta(weeks=weeks) for weeks in range(0, 1000, 5)]
    rows = []
    for label, file, origins, max_delay, depth in (
        ("Mpox in New York: the last 7 days, on 66 dates", "new-york-mpox", mpox, 14, 6),
        ("Dengue in Puerto Rico: the last 4 weeks, on 200 dates", "puerto-rico-dengue", dengue, 10, 3),
    ):
        panel = wardcast.read(shared(f"reference/nowcast/{file}.csv.gz"))
        scores = _nowcast_scores(panel, origins, max_delay, depth, final_counts(panel, max_delay))
        rows.append((label, *(_mean(scores.filter(model_id=model), 80) for model in COMPARED)))
    parts = [
        _relative(_nowcast_scores(panel, origins, None, 6, panel), "as-reported")
        for panel, origins in _simulated()
    ]
    label = f"{len(parts)} simulated epidemics: the last 7 days, on 8 dates each"
    rows.append((label, *(_mean(pl.concat(parts).filter(model_id=model), 80) for model in COMPARED)))
    publish(
        "nowcast-other",
        f"""## Nowcasts of other diseases

`python benchmarks/nowcast.py other-diseases` uses the same defaults on other data. A cell gives the mean
WIS, and how often the 80% range held the outcome. A count is taken as final after 14 days for mpox, and
after 10 weeks for dengue. In each simulated epidemic, the WIS is divided by that of `as-reported`. The mpox
and dengue data guided the design, and the simulated epidemics did not.

{table(("Data", *(f"`{model}`" for model in COMPARED)), rows)}""",
    )


@depends_on(probes.nowcasts)
def faulty_releases() -> None:
    done = judge("sari-nowcast")
    rivals = json.loads(shared("benchmarks/sari-nowcast/benchmark.json").read_text())["groups"]["all"][
        "rivals"
    ]
    sari = [("`auto`", _judged(done.output, "all"))]
    sari += [(name, wis) for name, wis in rivals.items() if "wardcast" not in name]
    rows, sound = [], None
    for fault in ("", "skipped", "repeated", "empty"):
        settings = {f"{fault}_releases": FAULTY_SHARE} if fault else {}
        parts, noted = [], []
        for panel, origins in islice(_simulated(**settings), FAULTY_EPIDEMICS):
            result = wardcast.nowcast(panel, origins=origins, quantiles=LEVELS, depth=6, workers=1)
            quantiles = wardcast.Forecasts(result.forecasts.table.filter(output_type="quantile"))
            parts.append(score_forecasts(quantiles, Versions.of(panel, panel.latest).panel).table)
            noted.append(result.notes["reference_date"].n_unique() / len(origins))
        sound = sound or [part["wis"].mean() for part in parts]
        scores = pl.concat(
            part.with_columns(pl.col("wis") / wis) for part, wis in zip(parts, sound, strict=True)
        )
        rows.append((fault or "none", _mean(scores, 80), f"{np.mean(noted):.1%}"))
    publish(
        "nowcast-releases",
        f"""## Nowcasts through faulty releases

`python benchmarks/nowcast.py faulty-releases` first nowcasts weekly German admissions for severe
respiratory infection, by age (`sari-nowcast`). Their releases are skipped each Christmas. The table gives
the mean WIS in admissions, and how often our 80% range held the outcome. The hub's nowcasts were made in
real time. Ours were made afterwards, and this set guided the design.

{table(("Model", "WIS"), sari)}

It then nowcasts simulated daily epidemics, each with its own routine flaws. In each row, {FAULTY_SHARE:.0%}
of the releases have one kind of fault, and the newest release may be among them. The WIS is divided by that
of the same epidemic with sound releases.

{table(("Fault", "WIS", "Nowcasts with a note"), rows)}""",
    )


@depends_on(probes.nowcasts, probes.default_forecasts)
def nowcasting_first() -> None:
    def both_ways(panel: wardcast.Panel, origins: list[date], horizon: int) -> pl.DataFrame:
        return pl.concat(
            score_forecasts(
                wardcast.backtest(panel, origins=origins, horizon=horizon, nowcast=first).forecasts, panel
            )
            .table.filter(model_id="auto")
            .with_columns(model_id=pl.lit(str(first)))
            for first in (True, False)
        )

    parts = [_relative(both_ways(*case, 7).filter(horizon=7), "False") for case in _simulated()]
    scores = {f"{len(parts)} simulated epidemics, 7 days ahead": pl.concat(parts)}
    for name in ("flu-2023", "flu-2024", "covid-2024"):
        panel = wardcast.read(shared(f"benchmarks/{name}/input.parquet"), kind="admissions")
        tasks = pl.read_parquet(shared(f"benchmarks/{name}/tasks.parquet")).drop("observed", "group")
        origins = tasks["reference_date"].unique().sort().to_list()
        scores[described(name)] = both_ways(panel, origins, 3).join(tasks, on=tasks.columns, how="semi")
    rows = [
        (label, *(_mean(part.filter(model_id=first), 90) for first in ("True", "False")))
        for label, part in scores.items()
    ]
    publish(
        "nowcast-first",
        f"""## Nowcasting before a forecast

`python benchmarks/nowcast.py nowcasting-first` forecasts with `auto`, with and without a nowcast of the
newest counts. A cell gives the mean WIS against the file's latest values, and how often the 90% range held
them. In the simulated epidemics, reports are late by 1 to 14 days on average, and each WIS is divided by
that without a nowcast.

{table(("Data", "Nowcasting first", "`--no-nowcast`"), rows)}""",
    )


@depends_on(probes.nowcasts, probes.release)
def speed() -> None:
    rows = []
    CACHE.mkdir(parents=True, exist_ok=True)
    for count in (16, 160):
        dates, delays = np.nonzero(np.add.outer(np.arange(365), np.arange(43)) < 365)
        days = np.datetime64("2021-01-01") + dates
        arrivals = np.random.default_rng(0).poisson(20 * 0.9 ** np.arange(43), (count, 365, 43))
        pl.concat(
            pl.DataFrame(
                {"location": str(i), "date": days, "as_of": days + delays, "value": known[dates, delays]}
            )
            for i, known in enumerate(arrivals.cumsum(axis=2))
        ).write_parquet(path := CACHE / "late-reports.parquet")
        cost = measure([*WARDCAST, "nowcast", path, "--workers", 1, "--out", CACHE / "nowcast"])
        rows.append((count, f"{count * len(dates):,}", f"{cost.cpu:.1f}", f"{cost.memory:.0f}"))
    publish(
        "nowcast-speed",
        f"""## Cost of a nowcast

`python benchmarks/nowcast.py speed` times `wardcast nowcast` with its defaults, which include the track
record and the report. The data is a year of daily counts, with delays of up to six weeks.

{table(("Series", "Rows", "CPU seconds", "Peak MB"), rows)}""",
    )


def _judged(output: str, group: str) -> str:
    found = re.search(rf"{group}: WIS ([\d.]+)[^;]*covers (\d+%)", output)
    assert found, output
    return f"{found[1]} ({found[2]})"


def _mean(scores: pl.DataFrame, interval: int) -> str:
    wis, covered = scores.select(pl.col("wis", f"coverage_{interval}").mean()).row(0)
    return f"{wis:.4g} ({covered:.0%})"


def _relative(scores: pl.DataFrame, yardstick: str) -> pl.DataFrame:
    return scores.with_columns(pl.col("wis") / pl.col("wis").filter(pl.col("model_id") == yardstick).mean())


def _nowcast_scores(
    panel: wardcast.Panel, origins: list[date], max_delay: int | None, depth: int, final: wardcast.Panel
) -> pl.DataFrame:
    options = {"models": COMPARED, "quantiles": LEVELS, "max_delay": max_delay, "depth": depth}
    table = wardcast.nowcast(panel, origins=origins, **options).forecasts.table
    return score_forecasts(wardcast.Forecasts(table.filter(output_type="quantile")), final).table


def _simulated(**faults: float) -> Iterator[tuple[wardcast.Panel, list[date]]]:
    """Random epidemics under random reporting flaws, each with 8 origins at which the count is 5 or more."""
    kinds: tuple[Kind, ...] = ("admissions", "occupancy")
    for seed in SEEDS:
        truth = run_scenario(random_scenario(seed, min_agents=50_000), engine="native").head(300)
        reporting, kind = random_reporting(seed, delayed=True), kinds[seed % 2]
        sound, panel = (
            wardcast.Panel.from_rows(
                observe(truth, own, kind, seed).with_columns(location=pl.lit("a")), kind=kind
            )
            for own in (reporting, replace(reporting, **faults))
        )
        days = sound.table[35 : -reporting.max_delay - 7].filter(pl.col("value") >= 5)["date"]
        if len(days) >= 8:
            yield panel, days.gather(np.linspace(0, len(days) - 1, 8).astype(int)).to_list()


if __name__ == "__main__":
    run(speed, german_hub, replication, other_diseases, faulty_releases, nowcasting_first)
