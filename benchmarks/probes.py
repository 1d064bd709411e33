"""What figures depend on: stored results, or those of a short run with a fixed seed.

A change to the code that would move a figure moves its probe too. Any other change leaves the figure current.
"""

import shutil
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl

import wardcast
from wardcast.runs.digest import digest

ROOT = Path(__file__).resolve().parents[1]
BASELINE = ROOT / "tests" / "baseline"
EXAMPLE_HUB = ROOT / "examples" / "hub"

_QUICK = {"quantiles": (0.05, 0.5, 0.95), "workers": 1}


def rounded(*tables: pl.DataFrame) -> str:
    """A digest of the numbers alone, without the digits that differ from one processor to another."""
    numbers = [table.select(pl.selectors.numeric().cast(pl.Float64).round_sig_figs(4)) for table in tables]
    return digest(numbers)[:12]


def release() -> str:
    """For times. No result shows that the code has become slower, so each release is timed again."""
    return wardcast.__version__


def stored_baseline() -> str:
    return rounded(*(pl.read_csv(path) for path in sorted(BASELINE.glob("*.csv"))))


def classical_models() -> str:
    return rounded(pl.read_csv(BASELINE / "forecasts.csv").filter(pl.col("model_id") != "auto"))


def nowcasts() -> str:
    return rounded(pl.read_csv(BASELINE / "nowcasts.csv"))


@cache
def default_forecasts() -> str:
    """The stored baseline has one daily series. This adds pools, weeks, seasons and a wrong last report."""
    tables = [pl.read_csv(BASELINE / "forecasts.csv").filter(model_id="auto")]
    for step, steps in ((1, 150), (7, 170)):
        rows = _waves(step, steps)
        is_last = (pl.col("date") == pl.col("date").max()) & (pl.col("location") == "a")
        rows = rows.with_columns(value=pl.when(is_last).then(10 * pl.col("value")).otherwise("value"))
        tables.append(wardcast.forecast(rows, track_record=False, **_QUICK).forecasts.table)
    return rounded(*tables)


@cache
def plans() -> str:
    admissions = pl.col("value")
    beds = admissions.rolling_sum(6, min_samples=1).over("location")
    rows = _waves(1, 120).select("date", "location", admissions=admissions, beds=beds, icu=beds // 7)
    plan = wardcast.plan(rows, capacity=900, track_record=False, **_QUICK)
    return rounded(plan.forecasts.table, plan.outlook.select("peak", "chance_over_capacity"), plan.stay)


@cache
def curves() -> str:
    effects = [wardcast.CurveEffect(name, random_sd=1) for name in ("alpha", "beta", "p")]
    spec = wardcast.CurveSpec(form="log-daily", take_log=True, effects=effects)
    fit = wardcast.curve(_waves(1, 40), spec=spec, horizon=7, quantiles=_QUICK["quantiles"])
    return rounded(fit.forecasts.table)


@cache
def scores() -> str:
    return rounded(wardcast.score(EXAMPLE_HUB).scores.select("wis", "abs_error", "bias"))


@cache
def hub_round() -> str:
    """With derived targets in mind: they are functions of the same draws as these samples."""
    with tempfile.TemporaryDirectory() as scratch:
        hub = shutil.copytree(EXAMPLE_HUB, Path(scratch) / "hub")
        options = {"model_id": "my-model", "round": "2024-12-28", "output_types": ["quantile", "sample"]}
        return rounded(wardcast.submit(hub, hub=hub, workers=1, **options).table)


@cache
def simulations() -> str:
    """Random scenarios, where the study's are all of one family."""
    scenarios = [replace(wardcast.random_scenario(seed), agents=15_000) for seed in range(4)]
    return rounded(*(wardcast.simulate(scenario).truth for scenario in scenarios))


def _waves(step: int, steps: int) -> pl.DataFrame:
    """Counts of four places, with a wave every 52 steps."""
    rng, time = np.random.default_rng(0), np.arange(steps)
    dates = np.datetime64("2021-01-02") + step * time
    return pl.concat(
        pl.DataFrame(
            {"location": name, "date": dates, "value": rng.poisson(size * np.exp(np.sin(time / 8.3 + size)))}
        )
        for name, size in zip("abcd", (20, 45, 90, 160), strict=True)
    )
