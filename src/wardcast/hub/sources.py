"""Whatever users call their forecasts: files, frames, run folders and hubs."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl

from wardcast.data.findings import Finding
from wardcast.data.forecasts import Forecasts
from wardcast.errors import InputError, unknown
from wardcast.hub.config import is_hub
from wardcast.hub.documents import read_document
from wardcast.hub.folder import Hub, as_hub
from wardcast.hub.model_output import read_model_output
from wardcast.hub.names import model_of
from wardcast.hub.observations import Reading, spelling
from wardcast.hub.reading import as_forecasts, forecast_rows
from wardcast.reading import Source
from wardcast.reading.formats.sources import data_files, read_table
from wardcast.runs.formats import refuse_later_format
from wardcast.wording import listed

ForecastSource = Forecasts | Hub | Source

_NEWEST_RUN_FORMAT = 1  # of the run folders whose forecasts and options are read here


@dataclass(frozen=True)
class Gathered:
    """Forecasts, and what their sources say about them."""

    forecasts: Forecasts
    findings: list[Finding]  # a note is a repair, and a warning lists submissions that were left out
    hub: Hub | None
    run_file: Path | None  # the run.json beside forecasts that wardcast made


def gather_forecasts(
    sources: ForecastSource | Sequence[ForecastSource],
    models: Collection[str],
    round_id: str | None,
    reading: Reading,
) -> Gathered:
    """One table from one source or several, with only these models and this round, where they are given."""
    parts: list[pl.DataFrame] = []
    findings: list[Finding] = []
    hubs, run_files = [], []
    several = sources if isinstance(sources, list | tuple) else [sources]
    for source in several:
        if isinstance(source, Forecasts):
            parts.append(forecast_rows(read_table(source.table)))
        elif hub := hub_in(source):
            hubs.append(hub)
            if chosen := [model for model in hub.models if model in models or not models]:
                forecasts, of_hub = read_model_output(hub.config, chosen, [round_id] if round_id else ())
                parts.append(forecasts.table)
                findings += of_hub
        else:
            for file in _files(source):
                if isinstance(file, Path) and file.stem == "forecasts":
                    run_file = file.with_name("run.json")
                    if run_file.is_file():
                        run_options(run_file)  # which refuses a later format before its forecasts are read
                        run_files.append(run_file)
                parts.append(_read_forecasts(file, reading, findings))
    known = {
        *(name for part in parts for name in part["model_id"].unique()),
        *(m for h in hubs for m in h.models),
    }
    if absent := [model for model in models if model not in known]:
        raise unknown("model", absent[0], sorted(known))
    if not parts:
        raise InputError("There are no forecasts. Pass a file of them, or a hub that has submissions.")
    common = [name for name in parts[0].columns if all(name in part.columns for part in parts)]
    if dropped := sorted({name for part in parts for name in part.columns} - set(common)):
        findings.append(
            Finding(f"Columns that only some of the forecasts have were left out: {listed(dropped)}.")
        )
    forecasts = as_forecasts([part.select(common) for part in parts])
    if models:
        forecasts = replace(forecasts, table=forecasts.table.filter(pl.col("model_id").is_in(list(models))))
    if round_id and len(several) > len(hubs):  # a hub has chosen its files already
        forecasts = _in_round(forecasts, round_id)
    return Gathered(forecasts, findings, next(iter(hubs), None), next(iter(run_files), None))


def run_options(run_file: Path) -> Mapping[str, Any] | None:
    """The options in a run.json, or None if it is damaged."""
    try:
        run = read_document(run_file)
    except InputError:
        return None
    refuse_later_format(run, _NEWEST_RUN_FORMAT, run_file.parent)
    return run["options"] if isinstance(run, dict) and isinstance(run.get("options"), dict) else None


def hub_in(source: object) -> Hub | None:
    if isinstance(source, str | os.PathLike):
        return as_hub(Path(source)) if is_hub(Path(source)) else None
    return source if isinstance(source, Hub) else None


def _files(source: Source) -> list[Source]:
    if not isinstance(source, str | os.PathLike):
        return [source]
    path = Path(source)
    if not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises for a name too long)
        return [path]
    if (path / "forecasts.parquet").is_file():
        return [path / "forecasts.parquet"]
    files = data_files(path)
    partitioned = any("=" in part for file in files for part in file.relative_to(path).parent.parts)
    return [path] if partitioned else list(files)


def _read_forecasts(source: Source, reading: Reading, findings: list[Finding]) -> pl.DataFrame:
    """Reading options are meant for the truth, and reach the forecasts only where those need them."""
    model_id = model_of(source) if isinstance(source, Path) else None
    try:
        rows = forecast_rows(table := read_table(source), model_id)
    except InputError:
        if not spelling(reading):
            raise
        rows = forecast_rows(table := read_table(source, **spelling(reading)), model_id)
    findings += map(Finding, table.repairs)
    return rows


def _in_round(forecasts: Forecasts, round_id: str) -> Forecasts:
    columns = [name for name in ("reference_date", "origin_date", "forecast_date") if name in forecasts.table]
    table = forecasts.table.filter(pl.col(columns[0]).cast(pl.String) == round_id if columns else False)
    if table.is_empty():
        raise InputError(f"No forecast has {round_id} as its reference_date. Check --round.")
    return replace(forecasts, table=table)
