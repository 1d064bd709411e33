"""Scoring at scale, and agreement with hubEvals."""

import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import probes
from common import WARDCAST, depends_on, measure, publish, run, shared, table
from scipy.special import ndtri

from wardcast.data.forecasts import HUB_LEVELS, quantile_rows

MODELS, LOCATIONS, HORIZONS = 41, 53, 4


def _write_hub_season(folder: Path, rounds: int) -> None:
    """Forecasts shaped like FluSight's, with made-up numbers, and their truth."""
    rng = np.random.default_rng(0)
    weeks = pl.Series(np.datetime64(date(2020, 1, 4)) + 7 * np.arange(rounds + HORIZONS))
    places = pl.DataFrame({"location": [f"{i:02}" for i in range(LOCATIONS)]})
    truth = places.join(weeks.to_frame("date"), how="cross")
    truth.with_columns(value=rng.poisson(200, len(truth))).write_csv(folder / "truth.csv")
    tasks = pl.DataFrame({"model_id": [f"team{i}-model" for i in range(MODELS)]})
    horizons = pl.DataFrame({"horizon": range(HORIZONS)})
    for part in (weeks[:rounds].to_frame("reference_date"), places, horizons):
        tasks = tasks.join(part, how="cross", maintain_order="left_right")
    end = pl.col("reference_date") + pl.duration(weeks="horizon")
    tasks = tasks.with_columns(target=pl.lit("wk inc flu hosp"), target_end_date=end)
    levels = np.array(HUB_LEVELS)
    quantiles = 200 * np.exp(rng.normal(0, 0.2, (len(tasks), 1)) + 0.2 * ndtri(levels))
    quantile_rows(tasks, levels, quantiles).write_parquet(folder / "forecasts.parquet")


@depends_on(probes.release)
def speed() -> None:
    rows = []
    for rounds in (5, 51):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            _write_hub_season(folder, rounds)
            files = [folder / "forecasts.parquet", folder / "truth.csv"]
            cost = measure([*WARDCAST, "score", *files, "--baseline", "team0-model", "--out", folder / "out"])
            scored = len(pl.read_parquet(folder / "out/scores.parquet", columns=["wis"]))
        sizes = (f"{scored * len(HUB_LEVELS):,}", f"{scored:,}")
        rows.append([*sizes, f"{cost.wall:.1f} s", f"{cost.cpu:.1f} s", f"{cost.memory / 1000:.2f} GB"])
    publish(
        "scoring-speed",
        f"""## Scoring speed

`python benchmarks/scoring.py speed` times the whole `wardcast score` command, from reading Parquet to
writing the scores, the relative skill and the report. The forecasts have {MODELS} models, {LOCATIONS}
locations, {HORIZONS} horizons and 23 quantile levels. The aim is to score 10 million rows in 10 seconds and
3 GB.

{table(["Quantile rows", "Forecasts", "Wall time", "CPU time", "Peak memory"], rows)}""",
    )


@depends_on(probes.scores)
def agreement() -> None:
    import wardcast

    folder = shared("reference/scoring")
    files = (folder / "forecasts.csv.gz", folder / "oracle-output.csv.gz")
    summary = wardcast.score(*files, by="location", baseline="Flusight-baseline").summary
    ours = summary.filter(output_type="quantile").sort("model_id", "location")
    expected = pl.read_csv(folder / "expected-by-location.csv")[:, 2:]
    gap = max(
        (ours[column.name.replace("ae_median", "abs_error").removeprefix("interval_")] - column).abs().max()
        for column in expected
    )
    publish(
        "scoring-agreement",
        f"""## Agreement with hubEvals

`python benchmarks/scoring.py agreement` scores the hubverse's example forecasts by model and location, and
compares the results with those of hubEvals. Over {expected.width} columns of WIS, absolute error, coverage
and skill, the largest difference is {gap:.0e}.""",
    )


if __name__ == "__main__":
    run(speed, agreement)
