"""The reports that a run doubted, for the user to say that one of them is right."""

from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from wardcast.beds.measures import MEASURE
from wardcast.options.declaration import several
from wardcast.report.suspects import describe, episodes

_RECENT = timedelta(weeks=3)  # before the newest suspect report; older ones hardly move a forecast
_MOST = 20
_NUMBERS = dict.fromkeys(("value", "expected_value", "chance_real"), pl.Float64)


class Doubted(NamedTuple):
    sentence: str
    report: str  # as `believe` takes it


def doubted_reports(folder: Path) -> list[Doubted]:
    """The newest first."""
    if not (path := folder / "suspects.csv").is_file():
        return []
    table = pl.read_csv(path.read_bytes(), infer_schema=False)
    table = table.cast(_NUMBERS).with_columns(pl.col("date").str.to_date())  # type: ignore[arg-type]
    keys = table.columns[: table.columns.index("reference_date")]
    named = table.filter(suspect_column="value").with_columns(
        series=pl.concat_str(keys, separator=" / "),
        site=pl.concat_str([key for key in keys if key != MEASURE] or keys, separator=" / "),
        measure=pl.lit(""),
    )
    runs = episodes(named).sort("last", descending=True, maintain_order=True)
    recent = runs.filter(pl.col("last") >= pl.col("last").max() - _RECENT).head(_MOST)
    return [
        Doubted(
            f"{run['series']}: ".removeprefix("all: ").removeprefix("all / ") + describe(run, 1),
            f"{run['site']}@{run['last']}",
        )
        for run in recent.iter_rows(named=True)
    ]


def believing(run: Mapping[str, Any], report: str) -> list[str]:
    """The option `believe` of these keywords, with one more report."""
    return list(dict.fromkeys([*several(run.get("believe")), report]))
