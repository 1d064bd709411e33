"""Growth curves: the known answer, speed, and forecasts of US deaths in spring 2020."""

import json
import sys
import time
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl
import probes
from common import ROOT, depends_on, described, measure, publish, run, shared, table

import wardcast
from wardcast.curves.dataset import read_dataset
from wardcast.curves.fit import fit
from wardcast.curves.spec_file import read_spec
from wardcast.curves.uncertainty import posterior
from wardcast.pipeline.rolling import past_origins
from wardcast.reading.formats.sources import read_table

SPEC = read_spec(ROOT / "examples" / "us-states.toml")
ORIGINS = [date(2020, 3, 29) + timedelta(weeks=week) for week in range(11)]


@depends_on(probes.curves, probes.release)
def speed() -> None:
    data = read_dataset(read_table(shared("reference/curves/fit-input.csv")), SPEC).observations
    rows = []
    for solver in ("block", "l-bfgs-b"):
        started = time.process_time()
        found = fit(SPEC, data, solver)
        seconds = time.process_time() - started
        errors = np.sqrt(np.diag(posterior(found).fixed_covariance))
        effects = ", ".join(
            f"{x:.5g} ({e:.3g})" for x, e in zip(found.solution.effects[0], errors, strict=True)
        )
        rows.append([f"`{solver}`", f"{found.solution.objective:.3f}", effects, f"{seconds:.2g}"])

    sizes = []
    for locations in (300, 3000):
        cost = measure([sys.executable, __file__, "--generated", locations])
        sizes.append((locations, *json.loads(cost.output), cost.memory))
    scaling = [
        [f"{n:,}", iterations, f"{seconds:.2g}", f"{memory:.0f}", f"{whole:.2g}", f"{most:.0f}"]
        for n, iterations, seconds, memory, whole, most in sizes
    ]
    growth = sizes[1][2] / sizes[0][2]
    header = ["Locations", "Iterations", "Fit, CPU seconds", "Peak MB", "Whole run, CPU seconds", "Peak MB"]
    publish(
        "curves-speed",
        f"""## Growth curves: known answer and speed

`python benchmarks/curves.py speed` fits `examples/us-states.toml` to the log death rates of 43 US states,
on one core. The known optimum of the objective is 2718.108. The original CurveFit package is reported to
stop at 2718.138 after 368 CPU seconds; we quote that figure and have not measured it.

{table(["Solver", "Objective", "Fixed effects (standard errors)", "CPU seconds"], rows)}

The next table fits the same specification to generated locations with 100 days each. The whole run adds the
refits, held-out fits, draws and 14-day forecasts of `wardcast.curve`. Ten times as many locations take
{growth:.1f} times as long to fit.

{table(header, scaling)}""",
    )


def _time_generated(locations: int) -> None:
    import resource  # absent on Windows, where `measure` skips this

    rng = np.random.default_rng(0)
    state, t = np.repeat(np.arange(locations), 100), np.tile(np.arange(100.0), locations)
    a, b, c, delay = rng.normal([-2.8, 27, -9, 7], [0.3, 8, 1, 4], (locations, 4))[state].T
    log_rate = SPEC.function(t, np.exp(a), b + 0.4 * delay, np.exp(c)) + rng.normal(0, 0.1, len(t))
    rows = pl.DataFrame({"state": state, "t": t, "delay": delay, "log_rate": log_rate})
    started = time.process_time()
    solution = fit(SPEC, read_dataset(read_table(rows), SPEC).observations).solution
    fitted = time.process_time()
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    assert solution.converged
    wardcast.curve(rows, spec=SPEC)
    print(json.dumps([solution.iterations, fitted - started, memory, time.process_time() - fitted]))


def _us_deaths() -> pl.DataFrame:
    return pl.read_csv(shared("reference/curves/us-deaths.csv.gz"), try_parse_dates=True).sort(
        "state", "date"
    )


@depends_on(probes.curves)
def backtest() -> None:
    deaths = _us_deaths().with_columns(value=pl.col("cum_deaths").diff().over("state"))
    panel = wardcast.Panel.from_rows(deaths, ["state"], "deaths")
    result = wardcast.backtest(panel, models="curve", origins=ORIGINS, horizon=14, workers=1)
    month = pl.col("reference_date").dt.month()
    groups = {
        "All": pl.lit(True),
        "Days 1 to 7": pl.col("horizon") <= 7,
        "Days 8 to 14": pl.col("horizon") > 7,
        "Origins in March and April": month <= 4,
        "Origins in May and June": month > 4,
    }
    rows = []
    for name, chosen in groups.items():
        scores = result.scores.filter(chosen, scale="natural").select(
            "model_id", "wis", "coverage_50", "coverage_90"
        )
        ours, base = (scores.filter(model_id=model).mean().row(0)[1:] for model in ("curve", "baseline"))
        wis = [f"{ours[0]:.2f}", f"{base[0]:.2f}", f"{ours[0] / base[0]:.2f}"]
        rows.append([name, *wis, *(f"{half:.0%} / {most:.0%}" for _, half, most in (ours, base))])
    header = [
        "Forecasts",
        "WIS, `curve`",
        "WIS, `baseline`",
        "Ratio",
        "In the 50% / 90% range, `curve`",
        "The same, `baseline`",
    ]
    states, fell = deaths["state"].n_unique(), len(result.notes.filter(kind="fallback", model_id="curve"))
    publish(
        "curves-backtest",
        f"""## Growth curves: US deaths in spring 2020

`python benchmarks/curves.py backtest` forecasts daily deaths (JHU CSSE) in {states} states and territories,
1 to 14 days ahead, from the {len(ORIGINS)} Sundays between {ORIGINS[0]} and {ORIGINS[-1]}. The error is the
weighted interval score (WIS). The scores include the {fell} of {states * len(ORIGINS)} fits that found no
wave and fell back to a simpler model.

The data has no versions, so each forecast sees values as they were later revised. Six of the dates guided
the model's design. The counts are small and a range includes its ends, which makes the ranges hold more
outcomes.

{table(header, rows)}""",
    )


@depends_on(probes.curves)
def one_wave() -> None:
    deaths = _us_deaths()
    counted = deaths.filter((pl.col("cum_deaths") / pl.col("population")).log() > -15)
    spec = replace(
        SPEC,
        time="date",
        value="cum_deaths",
        population="population",
        take_log=True,
        effects=[effect for effect in SPEC.effects if effect.covariate is None],
    )
    final = deaths.filter(pl.col("date") == pl.max("date"))
    rows = []
    for origin in (date(2020, 4, 15), date(2020, 5, 1), date(2020, 5, 15)):
        covered = []
        for intervals in ("paper", "predictive"):
            result = wardcast.curve(counted, spec=spec, as_of=origin, intervals=intervals)
            ahead = result.forecasts.wide([0.05, 0.95]).rename({"target_end_date": "date"})
            # A total that stands still lies on the lower end, give or take rounding.
            inside = pl.col("cum_deaths").is_between(pl.col("0.05") - 1e-6, pl.col("0.95") + 1e-6)
            covered.append(f"{ahead.join(deaths, on=['state', 'date']).select(inside.mean()).item():.0%}")
        sizes = result.peaks.join(final, on="state")
        passed = (sizes["cum_deaths"] > sizes["final_size_upper"]).sum()
        totals = (f"{sizes[name].sum():,.0f}" for name in ("final_size", "cum_deaths"))
        rows.append([origin, *covered, *totals, f"{passed} of {len(sizes)}"])
    header = [
        "Origin",
        "In the 90% range, `paper`",
        "The same, `predictive`",
        "Final size",
        "Deaths",
        "States past their interval",
    ]
    publish(
        "curves-one-wave",
        f"""## Growth curves: what one wave misses

`python benchmarks/curves.py one-wave` fits the paper's log-cumulative model, without its covariate, to the
same deaths. Each state starts when its death rate passes e⁻¹⁵. The ranges are those of the running total, 1
to 14 days ahead. The last three columns compare the fitted final sizes, and their 90% intervals, with the
deaths counted by {final["date"][0]}.

{table(header, rows)}""",
    )


@depends_on(probes.curves, probes.default_forecasts)
def many_waves() -> None:
    rows = []
    for name, horizon in (("flu-2023", 4), ("countries", 14)):
        panel = wardcast.read(shared(f"benchmarks/{name}/input.parquet"))
        origins = past_origins(panel, horizon, 8, spread=True)
        result = wardcast.backtest(panel, models="curve", origins=origins, nowcast=False, workers=1)
        ours, base = (result.summary.filter(model_id=m).row(0, named=True) for m in ("curve", "baseline"))
        covered = (f"{model['coverage_90']:.0%}" for model in (ours, base))
        rows.append([described(name), len(origins), f"{ours['wis'] / base['wis']:.2f}", *covered])
    publish(
        "curves-many-waves",
        f"""## Growth curves: beyond a first wave

`python benchmarks/curves.py many-waves` runs the `curve` forecaster on data with several waves, from dates
spread over the data. It forecasts the weekly set 4 weeks ahead and the daily set 14 days ahead. The error
ratio is its WIS divided by that of `baseline`.

{table(["Data", "Dates", "Error ratio", "In the 90% range, `curve`", "The same, `baseline`"], rows)}""",
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--generated"]:
        _time_generated(int(sys.argv[2]))
    else:
        run(speed, backtest, one_wave, many_waves)
