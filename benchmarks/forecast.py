"""Whole processes, as a user meets them: starting, forecasting, and the first demo after an install."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import polars as pl
from common import IMAGES, ROOT, WARDCAST, measure, publish, run, table

import wardcast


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

`python benchmarks/forecast.py whole-process`. The median of three runs with default options, from start
to exit, report and track record included, on daily series of {len(outbreak)} days.
Memory is that of the largest process.

{table(["Command", "Seconds", "Peak MB"], rows)}""",
    )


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

`python benchmarks/forecast.py first-demo`. Each install goes into a new virtual environment, which is
then made read-only and run by a user with an empty cache. The first demo includes all compilation.

{table(["Installed from", "First demo, s", "Second demo, s", "Forecast, s"], rows)}""",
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
        commands = (["demo"], ["demo"], ["forecast", "wardcast-demo/outbreak.csv"])
        return [f"{measure([*program, *command]).wall:.1f}" for command in commands]
    finally:
        subprocess.run(["chmod", "-R", "u+w", environment], check=True)


def picture() -> None:
    """The README's picture: the top of the demo's report."""
    from playwright.sync_api import sync_playwright

    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as driver:
        wardcast.demo().save(scratch)
        browser = driver.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        page = browser.new_page(viewport={"width": 1000, "height": 1000})
        page.goto((Path(scratch) / "report.html").as_uri())
        page.wait_for_selector(".chart[data-state=drawn]")
        box = page.locator(".chart").first.bounding_box()
        page.screenshot(
            path=IMAGES / "report.png",
            clip={"x": 0, "y": 44, "width": 1000, "height": box["y"] + box["height"] - 40},
        )


if __name__ == "__main__":
    run(whole_process, first_demo, picture)
