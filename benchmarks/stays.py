"""Lists of stays: the cost of reading a million, and how weekly extracts of every kind are merged."""

import sys
from collections import Counter
from pathlib import Path

import polars as pl
import probes
from common import ROOT, depends_on, measure, publish, run, table
from reading import made

STAYS, DAYS, SEASONS = 1_000_000, 1000, 200
READ = """
import json, sys, time
from wardcast import read
started = time.process_time()
stays = read(sys.argv[1], **json.loads(sys.argv[2])).stays
seconds = time.process_time() - started
print(seconds, (stays.filter(measure="beds") if "measure" in stays.columns else stays)["count"].sum())
"""


def stays() -> pl.DataFrame:
    """Over three years and 40 wards, with times of day. Some patients return, and the last stays are open."""
    i, minutes = pl.int_range(STAYS), DAYS * 24 * 60
    admitted = pl.datetime(2021, 1, 1) + pl.duration(minutes=i * minutes // STAYS)
    discharged = admitted + pl.duration(minutes=i.hash(2) % (20 * 24 * 60))
    return pl.select(
        patient_id=pl.format("P{}", i % (STAYS * 3 // 4)),
        ward=pl.format("ward {}", i.hash(4) % 40),
        admitted=admitted,
        discharged=pl.when(discharged <= admitted.max()).then(discharged),
    )


def one_row_each(path: Path) -> None:
    stays().write_csv(path, datetime_format="%Y-%m-%dT%H:%M:%S")


def in_utc(path: Path) -> None:
    stays().write_csv(path, datetime_format="%Y-%m-%dT%H:%M:%SZ")


def with_moves(path: Path) -> None:
    """One stay in four spends its first half in intensive care."""
    rows, start, end = stays(), pl.col("admitted"), pl.col("discharged")
    moved = pl.when(pl.int_range(pl.len()) % 4 == 0).then(start + (end - start) / 2)
    first = rows.with_columns(ward=pl.lit("ICU"), discharged=moved).drop_nulls("discharged")
    rest = rows.with_columns(admitted=pl.coalesce(moved, start))
    pl.concat([first, rest]).write_csv(path, datetime_format="%Y-%m-%dT%H:%M:%S")


@depends_on(probes.release)
def speed() -> None:
    forms = {
        "A row for each stay": (one_row_each, "{}"),
        "The same, with a series for each ward": (one_row_each, '{"by": "ward"}'),
        "Times in UTC, with `--timezone`": (in_utc, '{"timezone": "Europe/London"}'),
        "1.25 million rows of moves, with `--icu-ward`": (with_moves, '{"icu_ward": "ICU"}'),
    }
    lines = []
    for form, (write, options) in forms.items():
        cost = measure([sys.executable, "-c", READ, made(f"stays-{write.__name__}", write), options])
        seconds, found = cost.output.split()
        assert 0.998 * STAYS < int(found) <= STAYS, found  # a last day that is not over is left out
        lines.append([form, f"{float(seconds):.1f}", f"{cost.memory:,.0f}"])
    publish(
        "stays-speed",
        "## A million stays\n\n`python benchmarks/stays.py speed` times `wardcast.read` on a generated CSV "
        "file of a million stays with times of day, in a new process. Time leaves out the imports, and "
        "memory includes them.\n\n" + table(["File", "CPU seconds", "Peak MB"], lines),
    )


@depends_on(probes.release)
def seasons() -> None:
    sys.path.insert(0, str(ROOT / "tests"))
    from exports.seasons import random_season

    weeks: Counter[str] = Counter()
    for seed in range(4000, 4000 + SEASONS):  # the tests and the design used lower seeds
        for week in random_season(seed):
            weeks[week.outcome] += 1
            if week.outcome == "wrong":
                print(f"Season {seed} is wrong without a warning: {week.detail}", flush=True)
    names = {
        "exact": "No warning, and exactly the census of the complete list",
        "wrong": "No warning, and any other census",
        "warned": "A warning or a question that names what is missing, and another census or none",
        "warned but exact": "Such a warning, though the census was right",
    }
    publish(
        "stays-seasons",
        f"## Weekly extracts\n\n`python benchmarks/stays.py seasons` replays {SEASONS} simulated seasons of "
        "eight weeks. Each week's extract is selected at random: everything, or the last 7 to 90 days by "
        "admission, by discharge, by either, or by being in a bed. One week in ten has no file, and some "
        "files with times are made at 15:00. Many of these extracts truly lack patients, and should get a "
        "warning.\n\n"
        + table(["The week got", "Weeks"], [[text, f"{weeks[name]:,}"] for name, text in names.items()]),
    )


if __name__ == "__main__":
    run(speed, seasons)
