"""A whole FluSight round: its time, and the accuracy of its derived targets."""

import re
import shutil
import sys
import tempfile
from pathlib import Path

import probes
from common import WARDCAST, depends_on, measure, publish, run, shared, table

SEASON = "benchmarks/flu-2024-season"
FIRST_ROUND = "2024-11-23"  # the slowest, since the whole season is still to be forecast
TARGETS = {
    "wk flu hosp rate change": "The change in the weekly rate",
    "peak inc flu hosp": "The size of the peak",
    "peak week inc flu hosp": "The week of the peak",
}


@depends_on(probes.hub_round, probes.release)
def speed() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        hub = shutil.copytree(shared(f"{SEASON}/hub"), Path(scratch) / "hub", copy_function=shutil.copyfile)
        hub.chmod(0o755)
        options = ["--hub", hub, "--model-id", "ward-cast", "--round", FIRST_ROUND, "--as-of", FIRST_ROUND]
        command = [*WARDCAST, "hub", "submit", shared(f"{SEASON}/input.parquet"), *options, "--overwrite"]
        # The first run may also compile kernels and bundle the page's scripts, which happens once.
        cost = [measure([*command, "--out", Path(scratch) / "page"]) for _ in range(2)][-1]
    rows = re.findall(r"([\d,]+) rows", cost.output)[0]
    figures = [rows, f"{cost.wall:.1f} s", f"{cost.cpu:.1f} s", f"{cost.memory / 1000:.2f} GB"]
    publish(
        "scoring-round-speed",
        f"""## A whole FluSight round

`python benchmarks/hub.py speed` times the whole `wardcast hub submit` command for the round of
{FIRST_ROUND}, which has 53 places. That includes the nowcast, quantiles, samples, rate changes, the peak's
week and size, validation and the page. The aim is 10 seconds or less.

{table(["Rows", "Wall time", "CPU time", "Peak memory"], [figures])}""",
    )


@depends_on(probes.hub_round, probes.default_forecasts)
def season() -> None:
    output = measure([sys.executable, shared("judge_season.py"), Path(SEASON).name], check=False).output
    scores = re.findall(r"([a-z][\w ]+): (\S+) \(ensemble (\S+)\)", output.splitlines()[-1])
    rows = [
        (f"{TARGETS[name]} (`{name}`)", "WIS" if name == "peak inc flu hosp" else "RPS", *pair)
        for name, *pair in scores
    ]
    publish(
        "scoring-round-season",
        f"""## FluSight's derived targets

`python benchmarks/hub.py season` submits seven rounds of the US influenza season of 2024-25, from 23
November to 15 February, each from the data of its day. The peak's size is scored by the weighted interval
score (WIS), and the other targets by the ranked probability score (RPS). Lower is better for both. The
ensemble's forecasts were made in real time and ours afterwards, and this season guided the design.

{table(["Target", "Score", "wardcast", "FluSight ensemble"], rows)}""",
    )


if __name__ == "__main__":
    run(speed, season)
