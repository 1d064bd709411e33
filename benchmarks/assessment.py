"""The assessment at the origin: spoiled reports, and how often sound ones are suspected."""

import json
import re
from datetime import timedelta

import numpy as np
import polars as pl
import probes
from common import depends_on, described, judge, publish, run, shared, table

import wardcast
from wardcast.assessment.assess import Known, assess
from wardcast.assessment.generation import DISEASES
from wardcast.assessment.reproduction import estimate_reproductions
from wardcast.data.history import histories
from wardcast.simulation.sampler import log_uniform

REAL = (
    *("countries", "uk-2020-beds", "iowa-emergency", "flu-2022", "flu-2023", "flu-2024", "covid-2024"),
    *("europe-2022", "respicast-ili", "sari-forecast"),
)
ORIGINS = 25
EPIDEMICS = 100


@depends_on(probes.default_forecasts)
def spoiled() -> None:
    rows = []
    for name in ("occupancy", "admissions", "weekly"):
        line = judge(f"spoiled-{name}").output.strip().splitlines()[-1]
        for group, wis, covered in re.findall(r"(?:^|; )([\w -]+): WIS ([\d.]+).*?covers (\d+%)", line):
            rows.append((described(f"spoiled-{name}"), group, wis, covered))
    header = ["Data", "Last reports", "WIS", "Outcomes in the 90% range"]
    publish(
        "assessment-spoiled",
        f"""## Spoiled reports

`python benchmarks/assessment.py spoiled` forecasts real series whose last reports were spoiled on purpose,
150 for each row. The rows `clean` and `true surge` are not spoiled. The independent `judge.py` measures the
error by the weighted interval score (WIS), here in per cent of the recent level. These sets guided the
design.

{table(header, rows)}""",
    )


def warning_rates(panel: wardcast.Panel, origins: list, pooling: bool) -> list[object]:
    found = []
    for origin in origins:
        known = panel.as_of(origin)
        if series := [history for history in histories(known) if (origin - history.end).days < 30]:
            found += assess([Known(known, series)], pooling=pooling, trends=False)[0]
    flags = [
        (
            one.alternative is not None,
            any(suspect.column == "value" for suspect in one.suspects),
            bool(one.suspects),
        )
        for one in found
    ]
    return [f"{len(found):,}", *(f"{share:.1%}" for share in np.mean(flags, axis=0))]


@depends_on(probes.default_forecasts, probes.simulations)
def false_warnings() -> None:
    rng, rows, runs = np.random.default_rng(0), [], []
    for seed in range(EPIDEMICS):
        scenario = wardcast.random_scenario(seed, min_agents=15_000, max_agents=60_000)
        reporting = wardcast.Reporting(noise=log_uniform(rng, 0.01, 0.2), weekday=rng.uniform(0, 0.4))
        daily = wardcast.simulate(scenario, reporting=reporting).table
        dates = np.datetime64("2020-01-05") + np.arange(len(daily))
        runs.append(daily.with_columns(date=dates, location=pl.lit(str(seed))))
    days = pl.concat(runs)
    weeks = days.group_by_dynamic("date", every="1w", group_by="location").agg(
        pl.col("admissions").sum(), pl.len()
    )
    simulated = {
        "daily occupancy": (days, "value", "occupancy"),
        "daily admissions": (days, "admissions", "admissions"),
        "weekly admissions": (weeks.filter(len=7), "admissions", "admissions"),
    }
    for name, (counts, column, kind) in simulated.items():
        panel = wardcast.Panel.from_rows(counts.select("location", "date", value=column), kind=kind)
        origins = pl.date_range(pl.date(2020, 2, 10), pl.date(2020, 12, 1), "2w", eager=True).to_list()
        rows.append([f"Clean simulated {name}", *warning_rates(panel, origins, pooling=False)])
    for name in REAL:
        spec = json.loads(shared(f"benchmarks/{name}/benchmark.json").read_text())
        kind = re.findall(r"--kind (\w+)", spec["command"])[0]
        panel = wardcast.read(shared(f"benchmarks/{name}/input.parquet"), kind=kind, by=spec["keys"])
        tasks = pl.read_parquet(shared(f"benchmarks/{name}/tasks.parquet"))
        origins = tasks["reference_date"].unique().sort().to_list()
        origins = origins[:: max(len(origins) // ORIGINS, 1)]
        rows.append([described(name), *warning_rates(panel, origins, pooling=True)])
    header = ["Data", "Forecasts", "The newest report", "Any recent report", "Any report or covariate"]
    publish(
        "assessment-warnings",
        f"""## How often a report is suspected

`python benchmarks/assessment.py false-warnings` counts the forecasts in which a report is suspected, before
any nowcast. The simulated series are {EPIDEMICS} random epidemics with noise and weekday dips but no flaws,
so every suspicion there is false. The real sets do have flaws. Most are in the daily cases of the 14
countries, which are a covariate.

{table(header, rows)}""",
    )


@depends_on(probes.default_forecasts, probes.simulations)
def reproduction() -> None:
    pandemics = pl.read_parquet(shared("reference/study/pandemics.parquet"))
    tasks = pl.read_parquet(shared("benchmarks/study/tasks.parquet"))
    truth = {(place, day): r for place, day, r in pandemics.select("location", "date", "r_eff").iter_rows()}
    panel, series = wardcast.Panel.from_rows(pandemics, kind="occupancy"), []
    for (origin,), points in tasks.partition_by("reference_date", as_dict=True).items():
        places = set(points["location"])
        series += [history for history in histories(panel.as_of(origin)) if history.key[0] in places]
    covid, rows = DISEASES["covid-19"], []
    intervals = {"`--disease covid-19`": covid, "`--generation-interval 6.5,4.03`": covid._replace(leeway=1)}
    for name, interval in intervals.items():
        held = [
            [r.lower <= truth[history.key[0], day] <= r.upper for day in (r.date, history.end + timedelta(1))]
            for history, r in zip(series, estimate_reproductions(series, interval), strict=True)
            if r
        ]
        rows.append([name, f"{len(held):,}", *(f"{share:.0%}" for share in np.mean(held, axis=0))])
    header = ["Generation interval", "Estimates", "On `r_eff_date`", "On the day after the origin"]
    publish(
        "assessment-reproduction",
        f"""## The range of R_eff

`python benchmarks/assessment.py reproduction` counts how often the 90% range holds the simulator's true
R_eff, on the study's pandemics. The counts there are large, so nearly all of the error comes from the
generation interval. The first row allows for doubt about that interval, and the second takes it as exact.

{table(header, rows)}""",
    )


if __name__ == "__main__":
    run(spoiled, false_warnings, reproduction)
