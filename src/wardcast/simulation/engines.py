"""One way in to both engines."""

import datetime as dt
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from wardcast.errors import unknown
from wardcast.runs.digest import rng_for
from wardcast.simulation.covasim_engine import run_covasim
from wardcast.simulation.native import run_native
from wardcast.simulation.scenario import Scenario

ENGINES = {"native": run_native, "covasim": run_covasim}

# An outbreak is under way once it has infected this many people, or this share of a small population.
TAKE_OFF_INFECTIONS, TAKE_OFF_SHARE = 200, 0.02
MOST_DRAWS = 10


def run_scenario(scenario: Scenario, engine: str = "native") -> pl.DataFrame:
    """The true course of an epidemic, a row a day.

    `value` (in hospital) and `infectious` count people present; `admissions`, `cases` (all new
    infections) and `deaths` count that day's events. `r_eff` is smoothed with later days.
    """
    series, _ = run_series(scenario, engine)
    last = scenario.start + dt.timedelta(scenario.days - 1)
    dates = pl.date_range(scenario.start, last, eager=True)
    return pl.DataFrame({"date": dates} | series).with_columns(
        pl.exclude("date", "mobility", "r_eff").cast(pl.Int64)
    )


def run_series(scenario: Scenario, engine: str) -> tuple[dict[str, NDArray[np.float64]], int]:
    """The daily series by output column, and how many draws were made. The last draw is kept."""
    if engine not in ENGINES:
        raise unknown("engine", engine, ENGINES)
    under_way = min(TAKE_OFF_INFECTIONS, TAKE_OFF_SHARE * scenario.agents)
    series, draws = ENGINES[engine](scenario), 1
    while scenario.take_off and series["cases"].sum() < under_way and draws < MOST_DRAWS:
        seed = int(rng_for(int(scenario.seed), "draw", draws).integers(2**31))
        series, draws = ENGINES[engine](replace(scenario, seed=seed)), draws + 1
    return series, draws
