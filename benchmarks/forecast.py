"""Whole processes, as a user meets them: starting, forecasting, and the first demo after an install."""

import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

import polars as pl
import probes
from common import ROOT, WARDCAST, depends_on, measure, publish, run, table

import wardcast

COMMANDS = {
    "`forecast`": ["forecast", "wardcast-demo/outbreak.csv", "--kind", "occupancy"],
    "`plan`": ["plan", "wardcast-demo/region.csv"],
    "`track`": ["track", "tracked", "wardcast-demo/outbreak.csv", "--kind", "occupancy"],
}


@depends_on(probes.release)
def whole_process() -> None:
    outbreak = wardcast.demo().outbreak
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        commands = {"`wardcast --help`": ["--help"]}
        for count in (1, 10, 100):
            file = folder / f"{count}.csv"
            copies = [
                outbreak.with_columns(pl.col("value") + i, location=pl.lit(f"r{i}")) for i in range(count)
            ]
            pl.concat(copies).write_csv(file)
            for verb in ("forecast", "backtest"):
                commands[f"`{verb}`, {count} series"] = [
                    verb,
                    file,
                    "--kind",
                    "occupancy",
                    "--out",
                    folder / verb,
                ]
        rows = []
        for label, arguments in sorted(commands.items(), key=lambda item: "backtest" in item[0]):
            costs = [measure([*WARDCAST, *arguments]) for _ in range(3)]
            wall = statistics.median(cost.wall for cost in costs)
            rows.append((label, f"{wall:.2f}", f"{max(cost.memory for cost in costs):.0f}"))
    publish(
        "whole-process",
        f"""## Commands

`python benchmarks/forecast.py whole-process` times each command from start to exit, on daily series of
{len(outbreak)} days. It uses the default options, so the report and the track record are included. Each
time is the median of three runs, and the memory is that of the largest process.

{table(["Command", "Seconds", "Peak MB"], rows)}""",
    )


@depends_on(probes.release)
def first_demo() -> None:
    """Install the wheel, and the repository through git, into new environments, and use each read-only."""
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        measure([sys.executable, "-m", "build", "--wheel", "--outdir", folder, ROOT])
        for name, source in (("wheel", next(folder.glob("*.whl"))), ("git", f"git+{ROOT.as_uri()}")):
            rows.append((name, *_use_new_install(folder / name, source)))
    publish(
        "first-demo",
        f"""## After an install

`python benchmarks/forecast.py first-demo` installs wardcast into a new virtual environment and makes that
read-only. It then runs the commands outside the checkout, with an empty cache. Times are in seconds, and
the first demo includes all compilation. `serve` is timed until its first page has loaded. For the last
column the user's home is read-only too, so nothing that is compiled can be kept.

{table(["Installed from", "First demo", "Second demo", *COMMANDS, "`serve`", "`arima`, no cache"], rows)}""",
    )


def _use_new_install(folder: Path, source: object) -> list[str]:
    environment, home = folder / "environment", folder / "home"
    measure([sys.executable, "-m", "venv", environment])
    measure([environment / "bin" / "pip", "install", "--quiet", "-c", ROOT / "constraints.txt", source])
    home.mkdir()
    # Root may write anywhere, so it gives up that right for the run.
    user = (
        ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] if os.geteuid() == 0 else []
    )
    program = [
        *user,
        "env",
        "-C",
        home,
        "-u",
        "XDG_CACHE_HOME",
        f"HOME={home}",
        environment / "bin" / "wardcast",
    ]
    subprocess.run(["chmod", "-R", "a-w", environment], check=True)
    try:
        assert subprocess.run([*user, "touch", environment / "probe"], capture_output=True).returncode
        seconds = [measure([*program, *command]).wall for command in (["demo"], ["demo"], *COMMANDS.values())]
        seconds.append(_first_page([*program, "serve", "--no-browser"]))
        shutil.rmtree(home / ".cache")
        subprocess.run(["chmod", "a-w", home], check=True)
        uncached = [*COMMANDS["`forecast`"], "--model", "arima", "--no-track-record"]
        seconds.append(measure([*program, *uncached]).wall)
        return [f"{one:.1f}" for one in seconds]
    finally:
        subprocess.run(["chmod", "-R", "u+w", environment, home], check=True)


def _first_page(command: list[object]) -> float:
    started = time.perf_counter()
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as server:
        try:
            found = (re.search(r"http://127\.0\.0\.1:\S+", line) for line in server.stdout)
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            assert b"wardcast" in direct.open(next(filter(None, found))[0], timeout=60).read()
            return time.perf_counter() - started
        finally:
            server.terminate()


if __name__ == "__main__":
    run(whole_process, first_demo)
