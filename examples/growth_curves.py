"""Fit growth curves to a generated outbreak that reaches twelve regions one after another.

    python examples/growth_curves.py [OUT]

It writes OUT/admissions.csv, which examples/regions.toml describes, and the results beside it.
"""

import sys
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

import wardcast

FIRST_DAY, DAYS, REGIONS = date(2030, 3, 1), 75, 12


def outbreak() -> tuple[pl.DataFrame, pl.DataFrame]:
    """Daily admissions, and each region's true final size. A day's delay puts the peak half a day later."""
    rng = np.random.default_rng(1)
    days, tables, truth = np.arange(DAYS), [], []
    for number, arrival in enumerate(np.linspace(0, 65, REGIONS).round(), 1):
        region, population, delay = f"Region {number:02}", rng.integers(3, 9) * 10**6, rng.integers(0, 15)
        alpha, p = np.exp(rng.normal([-3, -5], [0.1, 0.4]))
        peak = arrival + 24 + 0.5 * delay + rng.normal(0, 2)
        expected = population * p * alpha / np.sqrt(np.pi) * np.exp(-((alpha * (days - peak)) ** 2))
        columns = {
            "region": region,
            "date": np.datetime64(FIRST_DAY) + days,
            "admissions": np.ceil(expected * rng.lognormal(0, 0.15, DAYS)).astype(int),
            "population": population,
            "delay": delay,
        }
        tables.append(pl.DataFrame(columns).filter(days >= arrival))
        truth.append({"region": region, "true_size": round(population * p)})
    return pl.concat(tables), pl.DataFrame(truth)


def main(out: Path) -> None:
    admissions, truth = outbreak()
    result = wardcast.curve(admissions, spec=Path(__file__).with_name("regions.toml"))
    result.save(out)
    admissions.write_csv(out / "admissions.csv")
    pl.Config.set_tbl_rows(REGIONS)
    print(result.effects)
    print(result.peaks.join(truth, on="region").select("region", "peak", "^final_size.*$", "true_size"))
    print(f"Open {out / 'report.html'}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "wardcast-out"))
