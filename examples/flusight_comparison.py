"""Rebuild the comparison with FluSight's models in 2024-25, from a clone of the public hub.

    git clone https://github.com/cdcepi/FluSight-forecast-hub
    python examples/flusight_comparison.py FluSight-forecast-hub

Each round is forecast from the hub's admissions as its git history shows them at the round's deadline. The
forecasts for this week and the next three are scored against the latest admissions, in every place but the
nation. The hub's models forecast in real time and wardcast does so afterwards, which favours wardcast.
"""

import argparse
import io
import subprocess
from datetime import date, timedelta
from pathlib import Path

import polars as pl

import wardcast

ADMISSIONS = "target-data/target-hospital-admissions.csv"
POPULATIONS = "auxiliary-data/locations_202425.csv"
TARGET = "wk inc flu hosp"
FIRST_ROUND, LAST_ROUND = date(2024, 11, 23), date(2025, 5, 31)
RIVALS = ("FluSight-ensemble", "PSI-PROF", "FluSight-baseline")  # PSI-PROF was the season's best model
COLUMNS = (
    "model_id",
    "location",
    "reference_date",
    "target_end_date",
    "output_type",
    "output_type_id",
    "value",
)


def git(clone: Path, *words: str) -> str:
    done = subprocess.run(["git", "-C", clone, *words], capture_output=True, encoding="utf-8", check=False)
    if done.returncode:
        raise SystemExit(f"git could not read the history of {clone}. {done.stderr}")
    return done.stdout.strip()


def read_csv(text: str) -> pl.DataFrame:
    types = {"location": pl.String, "date": pl.Date, "value": pl.Float64}
    return pl.read_csv(io.StringIO(text), schema_overrides=types, null_values="NA", infer_schema_length=None)


def admissions_for(clone: Path, round: date) -> pl.DataFrame:
    """The hub's admissions at the round's deadline, which is late on the Wednesday before it.

    In weeks with a holiday the data came out later, and the deadline moved with it.
    """
    for days in (2, 1, 0):
        before = f"--before={round - timedelta(days)}T04:00:00Z"
        commit = git(clone, "log", "-1", "--first-parent", "--format=%H", before, "--", ADMISSIONS)
        if not commit:
            raise SystemExit(
                f"{clone} has no admissions from before {round}. Clone it with its whole history."
            )
        rows = read_csv(git(clone, "show", f"{commit}:{ADMISSIONS}"))
        if round - timedelta(7) in rows["date"]:
            break
    return rows.select("location", "date", "value", as_of=round)


def compare(clone: Path, model: str | wardcast.Model = "auto", workers: int | None = None) -> pl.DataFrame:
    """A row for each rival, with both mean scores on the tasks that it forecast."""
    hub = wardcast.read_hub(clone)
    season = [name for name in hub.rounds if str(FIRST_ROUND) <= name <= str(LAST_ROUND)]
    rivals = hub.forecasts(models=RIVALS, rounds=season).table.filter(
        pl.col("location") != "US", pl.col("horizon") >= 0, target=TARGET, output_type="quantile"
    )
    rounds = rivals.filter(model_id=RIVALS[0])["reference_date"].unique().sort().to_list()
    populations = read_csv((clone / POPULATIONS).read_text("utf-8")).select("location", "population")
    latest = read_csv((clone / ADMISSIONS).read_text("utf-8")).select("location", "date", "value")
    latest = latest.with_columns(as_of=pl.col("date").max() + timedelta(8))  # after every round
    versions = pl.concat([*(admissions_for(clone, day) for day in rounds), latest])
    versions = versions.join(populations, on="location")

    panel = wardcast.read(versions, kind="admissions")
    ours = wardcast.backtest(panel, origins=rounds, horizon=3, models=model, workers=workers).forecasts.table
    ours = ours.filter(pl.col("horizon") >= 0).select(COLUMNS).with_columns(model_id=pl.lit("wardcast"))

    rows = []
    for rival in RIVALS:
        pair = [ours, rivals.filter(model_id=rival).select(COLUMNS)]
        summary = wardcast.score(pair, clone / ADMISSIONS, shared_tasks=True).summary
        we, they = (
            summary.row(by_predicate=pl.col("model_id") == name, named=True) for name in ("wardcast", rival)
        )
        tasks = they["forecasts"] - we["missing"]
        rows.append((rival, tasks, they["wis"], we["wis"], we["wis"] / they["wis"]))
    return pl.DataFrame(rows, ["rival", "tasks", "rival's WIS", "wardcast's WIS", "ratio"], orient="row")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("clone", type=Path, help="a clone of the FluSight hub, with its history")
    parser.add_argument("--workers", type=int, help="the number of processes; by default, one for each core")
    arguments = parser.parse_args()
    try:
        print(compare(arguments.clone, workers=arguments.workers).write_csv(float_precision=2), end="")
    except wardcast.InputError as error:
        raise SystemExit(str(error)) from None
