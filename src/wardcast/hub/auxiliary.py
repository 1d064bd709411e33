"""Tables that hubs keep beside their configuration. They have no fixed names, so they are found by header."""

import re
from collections.abc import Collection, Iterator
from datetime import date
from pathlib import Path

import polars as pl

from wardcast.errors import InputError
from wardcast.hub.config import Config
from wardcast.hub.tables import read_strictly

_SIZES = ("location", "population")
_SEASON_STARTS = 8  # August, between two northern winters
_HEADER_BYTES = 4096  # longer than any header, and spares reading a file that has no lines


def tables_with(config: Config, columns: Collection[str]) -> Iterator[tuple[Path, pl.DataFrame]]:
    """Each readable CSV file in the hub's top folders that has these columns, with its path in the hub."""
    for path in sorted(config.path.glob("[!.]*/[!.]*.csv")):
        try:
            with path.open("rb") as file:
                header = file.readline(_HEADER_BYTES).decode("utf-8-sig", "replace")
            if {name.strip('"\r\n') for name in header.split(",")} >= set(columns):
                yield path.relative_to(config.path), read_strictly(path)
        except (OSError, InputError):
            continue


def populations(config: Config, day: date) -> tuple[dict[str, float], Path | None]:
    """By location, with the file that lists them: the one named for this day's season, or the current one."""
    start = day.year - (day.month < _SEASON_STARTS)
    tables = {_season_in(path): (path, table) for path, table in [*tables_with(config, _SIZES)][::-1]}
    if not tables:
        return {}, None
    path, table = tables.get(start) or tables.get(None) or tables[max(filter(None, tables))]
    size = pl.col("population").cast(pl.Float64, strict=False)
    return dict(table.select("location", size).filter(size > 0, size.is_finite()).iter_rows()), path


def _season_in(path: Path) -> int | None:
    """2023 for locations_202324.csv, or for a name with 2023-24 or 2023_2024."""
    found = re.search(r"(?<!\d)20(\d\d)[-_]?(?:20)?(\d\d)(?!\d)", path.stem)
    return 2000 + int(found[1]) if found and int(found[2]) == int(found[1]) + 1 else None


def location_names(config: Config) -> dict[str, str]:
    """By location, if the hub lists them."""
    for _, table in tables_with(config, ("location", "location_name")):
        return dict(table.select("location", "location_name").drop_nulls().iter_rows())
    return {}
