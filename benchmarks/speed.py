"""`wardcast forecast` on many series, beside statsforecast's AutoETS."""

import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
import probes
from common import CACHE, WARDCAST, depends_on, measure, publish, run, table

DAYS = 1096
ETS_SERIES = 20  # AutoETS fits each series alone, so a sample gives its cost for each
STATSFORECAST = "statsforecast==2.1.1"

# Prints the CPU seconds for each series, without imports and after a first fit.
_ETS = """
import sys, time
import numpy as np
from statsforecast.models import AutoETS

def forecast(values):
    AutoETS(season_length=7).forecast(values, h=14, level=[10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 98])

table = np.load(sys.argv[1]).astype(float)
forecast(table[0])
started = time.process_time()
for values in table:
    forecast(values)
print((time.process_time() - started) / len(table))
"""


def waves(count: int) -> np.ndarray:
    """Three years of daily counts, shaped (series, days)."""
    rng, days = np.random.default_rng(0), np.arange(DAYS)
    return rng.poisson(
        rng.lognormal(3, 1, (count, 1)) * np.exp(np.sin(days / 40 + rng.normal(0, 0.5, (count, 1))))
    )


def write(counts: np.ndarray, path: Path) -> Path:
    rows = {
        "location": np.repeat(np.arange(len(counts)), DAYS),
        "date": np.tile(np.datetime64("2021-01-01") + np.arange(DAYS), len(counts)),
        "value": counts.ravel(),
    }
    pl.DataFrame(rows).cast({"location": pl.String}).write_parquet(path)
    return path


def ets_seconds(counts: np.ndarray, scratch: Path) -> float:
    """statsforecast pins an older pandas, so it gets an environment of its own."""
    environment = CACHE / "statsforecast"
    if not environment.exists():
        measure([sys.executable, "-m", "venv", environment])
    measure([environment / "bin" / "python", "-m", "pip", "install", "--quiet", STATSFORECAST])
    np.save(scratch / "sample.npy", counts[:: len(counts) // ETS_SERIES][:ETS_SERIES])
    return float(measure([environment / "bin" / "python", "-c", _ETS, scratch / "sample.npy"]).output)


@depends_on(probes.default_forecasts, probes.release)
def many_series() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        each = ets_seconds(waves(1001), scratch)
        for count, repeats in ((1, 7), (100, 3), (1001, 3), (10_000, 1)):
            file = write(waves(count), scratch / "counts.parquet")
            command = [*WARDCAST, "forecast", file, "--kind", "admissions", "--out", scratch / "out"]
            wall, cpu, memory = map(
                statistics.median, zip(*(measure(command)[:3] for _ in range(repeats)), strict=True)
            )
            ets = [f"{each * count:,.1f}", f"{each * count / cpu:.3g}"]
            rows.append([f"{count:,}", f"{wall:.2f}", f"{cpu:.1f}", f"{memory:,.0f}", *ets])
    header = ["Series", "Seconds", "CPU seconds", "Peak MB", "AutoETS, CPU seconds", "Times faster"]
    publish(
        "speed-many",
        f"""## Many series, beside AutoETS

`python benchmarks/speed.py many-series` times the whole `wardcast forecast` command with its defaults, on
daily series of three years. That includes starting, reading, the assessment, `auto`, the joint paths, the
track record and the report.

AutoETS (`{STATSFORECAST}`, with a weekly season and the same intervals) is timed in the same run, for its
fits and forecasts alone. It fits each series separately, so we time {ETS_SERIES} series and scale that to
the full number. The last column compares CPU time.

{table(header, rows)}""",
    )


if __name__ == "__main__":
    run(many_series)
