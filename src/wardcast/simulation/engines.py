"""One way in to both engines."""

import datetime as dt

import polars as pl

from wardcast.errors import unknown
from wardcast.simulation.covasim_engine import run_covasim
from wardcast.simulation.native import run_native
from wardcast.simulation.scenario import Scenario

ENGINES = {"native": run_native, "covasim": run_covasim}


def run_scenario(scenario: Scenario, engine: str = "native") -> pl.DataFrame:
    """The true course of an epidemic, a row a day.

    `value` (in hospital) and `infectious` count people present; `admissions`, `cases` (all new
    infections) and `deaths` count that day's events. `r_eff` is smoothed with later days.
    """
    if engine not in ENGINES:
        raise unknown("engine", engine, ENGINES)
    last = scenario.start + dt.timedelta(scenario.days - 1)
    dates = pl.date_range(scenario.start, last, eager=True)
    return pl.DataFrame({"date": dates} | ENGINES[engine](scenario)).with_columns(
        pl.exclude("date", "mobility", "r_eff").cast(pl.Int64)
    )
