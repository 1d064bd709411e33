"""A user's own mobility, from a file."""

from pathlib import Path

import polars as pl

from wardcast.errors import unknown
from wardcast.simulation.mobility import CURVES


def resolve_mobility(given: str) -> tuple[str | list[float], list[str]]:
    if given in CURVES:
        return given, []
    if not Path(given).exists():
        raise unknown("mobility curve or file", given, CURVES)
    return pl.read_csv(given)["mobility"].to_list(), []
