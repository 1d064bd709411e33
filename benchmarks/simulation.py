"""The native engine beside Covasim and the published pandemics, and the diversity search.

Covasim's runs take about 20 minutes, so they are kept in .cache/bench/simulation and resume from there.
"""

import json
import multiprocessing
import time
from dataclasses import replace

import altair as alt
import numpy as np
import polars as pl
import probes
from common import CACHE, IMAGES, depends_on, publish, run, shared, table

import wardcast
from wardcast.report.style import BLUE, ORANGE, image
from wardcast.runs.digest import digest
from wardcast.runs.executor import Executor, Tables, gather
from wardcast.simulation.engines import ENGINES, run_series
from wardcast.simulation.scenario import STUDY_PARAMETERS, Scenario, study_scenarios

KEPT = CACHE / "simulation"
SEEDS = {"covasim": 20, "native": 200}
OUTCOMES = {
    "Peak occupancy": pl.col("value").max(),
    "Bed-days": pl.col("value").sum(),
    "Infections": pl.col("cases").sum(),
    "Deaths": pl.col("deaths").sum(),
}


def _town(mobility: str, scale: dict[str, float]) -> Scenario:
    return Scenario(agents=20_000, seed_infections=100, mobility=mobility, scale=scale)


def _study(*factors: float) -> dict[str, float]:
    return dict(zip(STUDY_PARAMETERS, factors, strict=True))


_OTHER_NINE = {
    **dict.fromkeys(["exp2inf", "mild2rec", "crit2rec"], 0.5),
    **dict.fromkeys(["inf2sym", "sev2crit", "sev2rec", "crit2die"], 2.0),
    **dict.fromkeys(["rel_crit_prob", "rel_death_prob"], 2.0),
}
COMPARED = {
    "constant, defaults": _town("constant", {}),
    "constant, all halved": _town("constant", _study(0.5, 0.5, 0.5, 0.5)),
    "seasonal, all doubled": _town("seasonal", _study(2, 2, 2, 2)),
    "seasonal, other nine": _town("seasonal", _OTHER_NINE),
    "lockdown, short and severe": _town("lockdown", _study(2, 0.5, 0.5, 2)),
    "vasttrafik, long and severe": _town("vasttrafik", _study(0.5, 2, 0.5, 2)),
}
# A hundred first infections, so that luck does not give the engines epidemics of different sizes.
TIMED = {
    "small": Scenario(seed_infections=100, mobility="vasttrafik", scale=_study(1, 0.5, 0.5, 1)),
    "large": Scenario(seed_infections=100, mobility="seasonal", scale=_study(2, 2, 0.5, 2)),
}


def _native_results() -> str:
    """A digest of small runs, some drawn again. A change to the code that moves any run will move these."""
    scenarios = [*COMPARED.values(), *list(study_scenarios(agents=20_000).values())[::7]]
    return digest([run_series(scenario, "native") for scenario in scenarios])[:12]


@depends_on(_native_results, probes.release)
def speed() -> None:
    rows = []
    for size, scenario in TIMED.items():
        path = KEPT / f"covasim-{size}.json"
        if not path.exists():
            path.write_text(json.dumps(_in_new_process("covasim", scenario, 1)))
        covasim = json.loads(path.read_text())
        native = _in_new_process("native", scenario, 3)
        tenfold = _in_new_process("native", replace(scenario, agents=10**7, seed_infections=1000), 3)
        for engine, agents, cost, ratio in (
            ("Covasim", "10⁶", covasim, ""),
            ("native", "10⁶", native, f"{covasim['seconds'] / native['seconds']:,.0f}× faster"),
            ("native", "10⁷", tenfold, f"{tenfold['seconds'] / native['seconds']:.1f}× the time of 10⁶"),
        ):
            measured = f"{cost['infections']:,.0f}", f"{cost['seconds']:.3g}", f"{cost['megabytes']:,.0f}"
            rows.append([size, engine, agents, *measured, ratio])
    header = ["Epidemic", "Engine", "Agents", "Infections", "CPU seconds", "Peak MB", ""]
    publish(
        "simulation-speed",
        f"""## Simulation speed

`python benchmarks/simulation.py speed` times runs of 306 days on one core, each in a process of its own.
The times include building the population, and those of the native engine are medians of three runs. Each
process also loads its engine once. That takes {covasim["start_up"]:.1f} s for Covasim, and
{native["start_up"]:.1f} s for the native engine after it has been compiled.

{table(header, rows)}""",
    )


def _in_new_process(engine: str, scenario: Scenario, repeats: int) -> dict[str, float]:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_cost, [engine, scenario, repeats])


def _cost(engine: str, scenario: Scenario, repeats: int) -> dict[str, float]:
    import resource  # Linux and macOS

    seconds = []
    for timed in [replace(scenario, agents=1000), *[scenario] * repeats]:
        started = time.process_time()
        series = ENGINES[engine](timed)
        seconds.append(time.process_time() - started)
    return {
        "start_up": seconds[0],
        "seconds": float(np.median(seconds[1:])),
        "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        "infections": series["cases"].sum(),
    }


@depends_on(_native_results)
def agreement() -> None:
    rows, curves = [], []
    for name in COMPARED:
        runs = {engine: _runs(name, engine) for engine in SEEDS}
        means = {engine: runs[engine].group_by("day").agg(pl.mean("value")).sort("day") for engine in SEEDS}
        curves += [mean.with_columns(scenario=pl.lit(name), engine=pl.lit(e)) for e, mean in means.items()]
        cells = []
        for outcome in OUTCOMES.values():
            covasim, gap, error = _gap(runs, outcome)
            cells.append(f"{gap / covasim:+.1%} ± {error / covasim:.1%}")
        _, gap, error = _gap(runs, pl.col("value").arg_max())
        peaks = " / ".join(str(means[engine]["value"].arg_max()) for engine in ("native", "covasim"))
        rows.append([name, *cells, f"{gap:+.1f} ± {error:.1f}", peaks])
    (IMAGES / "simulation-engines.png").write_bytes(image(_overlay(pl.concat(curves)), ".png"))
    header = ["Scenario", *OUTCOMES, "Peak day of a run", "Peak day of the mean curve"]
    publish(
        "simulation-agreement",
        f"""## The native engine beside Covasim

`python benchmarks/simulation.py agreement` runs six scenarios with 20,000 agents and 100 first infections.
It uses {SEEDS["covasim"]} seeds of Covasim 4.0.1 and {SEEDS["native"]} of the native engine. A cell gives
the native mean minus Covasim's, ± one standard error. The last column gives the native day and then
Covasim's. The lockdown scenario has two waves of similar height, so a run may peak in either.

{table(header, rows)}

![Mean occupancy from both engines in the six scenarios](img/simulation-engines.png)""",
    )


def _runs(name: str, engine: str) -> pl.DataFrame:
    def simulated(seed: int) -> pl.DataFrame:
        series = ENGINES[engine](replace(COMPARED[name], seed=seed))
        return pl.DataFrame(series).with_row_index("day").with_columns(seed=seed)

    if engine == "native":
        return pl.concat(map(simulated, range(SEEDS[engine])))
    paths = [KEPT / f"{name.replace(' ', '')}-{seed}.parquet" for seed in range(SEEDS[engine])]
    for seed, path in enumerate(paths):
        if not path.exists():
            simulated(seed).write_parquet(path)
    return pl.read_parquet(paths)


def _gap(runs: dict[str, pl.DataFrame], outcome: pl.Expr) -> tuple[float, float, float]:
    """Covasim's mean, how far native's is above it, and the standard error of that."""
    covasim, native = (
        runs[engine].group_by("seed").agg(x=outcome)["x"].to_numpy() for engine in ("covasim", "native")
    )
    error = np.sqrt(covasim.var(ddof=1) / len(covasim) + native.var(ddof=1) / len(native))
    return covasim.mean(), native.mean() - covasim.mean(), error


def _overlay(curves: pl.DataFrame) -> alt.FacetChart:
    chart: alt.FacetChart = (
        alt.Chart(curves, width=210, height=130)
        .mark_line(strokeWidth=1.8)
        .encode(
            alt.X("day:Q", title="Day"),
            alt.Y("value:Q", title="In hospital"),
            alt.Color("engine:N", title=None, scale=alt.Scale(range=[ORANGE, BLUE])),
            alt.StrokeDash("engine:N", title=None),
        )
        .facet(alt.Facet("scenario:N", title=None, sort=list(COMPARED)), columns=3)
        .resolve_scale(y="independent")
    )
    return chart


@depends_on(_native_results)
def published() -> None:
    theirs = pl.read_parquet(shared("reference/study/pandemics.parquet"))
    tasks = list(study_scenarios().items())
    executor = Executor(workers=1, store=KEPT / f"study-{_native_results()}")
    ours = gather(executor.run(_pandemic, tasks, "Simulating"))["totals"]
    both = ours.join(
        theirs.group_by("location").agg(theirs=pl.sum("value")), "location", maintain_order="left"
    )
    groups = {"all": both} | {name: part for (name,), part in both.group_by("mobility", maintain_order=True)}
    rows = [
        [name, len(part), (part["draws"] > 1).sum(), *_likeness(part, "kept"), *_likeness(part, "first")]
        for name, part in groups.items()
    ]
    header = ["Mobility", "Pandemics", "Drawn again", "Rank correlation", "Median ratio"]
    publish(
        "simulation-published",
        f"""## Our 324 pandemics beside the study's

`python benchmarks/simulation.py published` simulates the study's scenarios with a million agents each,
which takes {ours["seconds"].sum():.0f} CPU seconds in all. It compares the bed-days of each pandemic with
the authors', and the ratio is ours divided by theirs.

The published runs all begin alike, as if they shared a seed. Each of ours has its own seed, and a run that
infects under 200 people is drawn again. This comparison guided that rule, so the last two columns give the
figures without it.

{table([*header, "Correlation, first draws", "Ratio, first draws"], rows)}""",
    )


def _pandemic(task: tuple[str, Scenario]) -> Tables:
    name, scenario = task
    started = time.process_time()
    series, draws = run_series(scenario, "native")
    seconds = time.process_time() - started
    first = series if draws == 1 else ENGINES["native"](scenario)
    totals = {
        "kept": series["value"].sum(),
        "first": first["value"].sum(),
        "draws": draws,
        "seconds": seconds,
    }
    return {
        "totals": pl.DataFrame({"location": name, "mobility": scenario.mobility} | totals),
        "series": pl.DataFrame(series).with_columns(location=pl.lit(name)),
    }


def _likeness(bed_days: pl.DataFrame, ours: str) -> list[str]:
    correlation = bed_days.select(pl.corr(ours, "theirs", method="spearman")).item()
    return [f"{correlation:.3f}", f"{np.median((bed_days[ours] / bed_days['theirs']).to_numpy()):.3f}"]


def _search_results() -> str:
    return probes.rounded(wardcast.diversity(agents=2000, days=60, steps=4, workers=1).sets)


@depends_on(_native_results, _search_results)
def diversity() -> None:
    store = KEPT / f"diversity-{_native_results()}"
    chain = wardcast.diversity(store=store)
    every = wardcast.diversity(store=store, exhaustive=True).sets
    roles = {
        "The chain's start": chain.chain["parameters"][0],
        "The chain's best": chain.sets["parameters"][0],
        "Best of all 715": every["parameters"][0],
        "The authors' start": "exp2inf, mild2rec, rel_severe_prob, rel_death_prob",
        "The authors' best": ", ".join(STUDY_PARAMETERS),
    }
    rows = []
    for role, parameters in roles.items():
        found = every.row(by_predicate=pl.col("parameters") == parameters, named=True)
        rows.append([role, found["numbers"], parameters, f"{found['diversity']:,.0f}", found["rank"]])
    publish(
        "simulation-diversity",
        f"""## The diversity search

`python benchmarks/simulation.py diversity` repeats the search at the authors' size: 10,000 agents for a
year at constant mobility, the l2 distance and 200 steps. The chain measures {len(chain.sets)} sets of
parameters. The ranks come from an exhaustive search on the same runs. The authors report a diversity of
62,353 for their start and 93,553 for their best set. Both their figures and ours rest on single noisy runs.

{table(["", "Numbers", "Parameters", "Diversity", "Rank of 715"], rows)}""",
    )


if __name__ == "__main__":
    KEPT.mkdir(parents=True, exist_ok=True)
    run(speed, agreement, published, diversity)
