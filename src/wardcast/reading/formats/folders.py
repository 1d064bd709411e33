"""Folders as input: a forecast hub, or releases with their dates in their names."""

import os
import re
from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl

from wardcast.errors import InputError
from wardcast.reading.cells.date_forms import valid_date
from wardcast.reading.formats.sources import Source, data_files
from wardcast.reading.table import Table, find_column
from wardcast.wording import counted, listed, quoted

_OLD_RELEASES = re.compile("archive|snapshot", re.IGNORECASE)
_DATE_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)([-_.]?)(\d\d)\2(\d\d)")


def hub_time_series(source: Source) -> Source:
    """The time series of a hub's root or `target-data` folder. Any other source stays as it is."""
    if not isinstance(source, str | os.PathLike) or not os.path.isdir(source):  # noqa: PTH112
        return source
    root = Path(source)
    folder = root if root.name == "target-data" else root / "target-data"
    if not folder.is_dir():
        if (root / "hub-config").is_dir():
            raise InputError(f"The hub {root} has no target-data folder. Name a file of observations.")
        return source
    found = hub_series_files(folder)
    if len(found) != 1:
        names = (
            listed([path.relative_to(folder).as_posix() for path in found], "or") or "a file of observations"
        )
        raise InputError(f"{folder} has no single time series. Name {names} instead of the folder.")
    return found[0]


def hub_series_files(folder: Path) -> list[Path]:
    """In a hub's target-data: the standard time series, or else the data files that are nearest the top.

    Deeper folders hold the sources of those files, and their old releases.
    """
    if standard := sorted(folder.glob("time-series")) + sorted(folder.glob("time-series.*")):
        return standard
    try:
        paths = [path.relative_to(folder) for path in data_files(folder)]
    except InputError:  # the folder has no tables
        return []
    paths = [path for path in paths if "oracle-output" not in path.as_posix()]
    paths = [path for path in paths if not _OLD_RELEASES.search(path.parent.as_posix())] or paths
    top = min((len(path.parts) for path in paths), default=0)
    return [folder / path for path in paths if len(path.parts) == top]


def date_releases(table: Table) -> Table:
    """Give each row of a folder the date in its file's name as `as_of`, unless the rows have their own."""
    if table.files is None or find_column(table, "as_of"):
        return table
    days = {name: release_date(name) for name in table.files.unique(maintain_order=True)}
    if not any(days.values()):
        if any("=" not in name for name in days):
            table.note(f"The rows of {counted(len(days), 'file')} in {table.name} were read as one table.")
        return table
    if undated := [name for name, day in days.items() if day is None]:
        raise InputError(
            f"{table.name} holds dated releases, but {quoted(undated[0])} has no date in its name. "
            "Name it as in data-2021-01-31.csv, or move it out."
        )
    table.note(f"{counted(len(days), 'file')} in {table.name}: read as releases, dated by their names.")
    as_of = table.files.replace_strict(days, return_dtype=pl.Date)
    return replace(table, cells=table.cells.with_columns(as_of=as_of), from_shape=("as_of",))


def release_date(name: str) -> date | None:
    """The last date in the path. That of a partition, such as `date=2021-01-31`, is no release."""
    path = "/".join(part for part in name.split("/") if "=" not in part)
    days = [valid_date(int(y), int(m), int(d)) for y, _, m, d in _DATE_IN_NAME.findall(path)]
    return next(filter(None, reversed(days)), None)
