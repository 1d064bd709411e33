"""The files of a run folder, for the browser. A request can name only those that the run itself lists."""

import io
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

import polars as pl
from starlette.exceptions import HTTPException
from starlette.responses import Response

from wardcast.data.forecasts import Forecasts
from wardcast.runs.workbook import workbook
from wardcast.tracking.folder import read_json
from wardcast.web.guard import REPORT_POLICY
from wardcast.web.messages import report_without_flags

SHOWN_REPORT, ARCHIVE = "view", "results.zip"
_PLAN_WORKBOOK, _FORECAST_WORKBOOK = "plan.xlsx", "forecast.xlsx"
_LEVELS = {"0.05": "5%", "0.25": "25%", "0.5": "median", "0.75": "75%", "0.95": "95%"}


def download_names(folder: Path, inputs: Sequence[Path] = ()) -> list[str]:
    """The workbook first. None at all where the folder has no run."""
    names = list(_files(folder, inputs))
    book = _PLAN_WORKBOOK if _PLAN_WORKBOOK in names else _FORECAST_WORKBOOK
    return list(dict.fromkeys([book, *names])) if names else []


def send(folder: Path, name: str, inputs: Sequence[Path] = ()) -> Response:
    """Files are read whole and closed at once, since Windows could not replace one that is being sent."""
    files = _files(folder, inputs)
    if name == SHOWN_REPORT and "report.html" in files:
        headers = {"Content-Security-Policy": REPORT_POLICY}
        return Response(_report(folder), headers=headers, media_type="text/html")
    if name == "report.html" and name in files:
        content = _report(folder)
    elif name in files:
        content = files[name].read_bytes()
    elif name == _FORECAST_WORKBOOK and "forecasts.parquet" in files:
        content = _forecast_workbook(folder)
    elif name == ARCHIVE and files:
        with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            for own, path in files.items():
                archive.write(path, own)
        content = buffer.getvalue()
    else:
        raise HTTPException(404)
    # The inputs keep their names, since the command and the settings file refer to them.
    saved_as = name if name in (path.name for path in inputs) else _dated(name, folder)
    headers = {"Content-Disposition": f"attachment; filename*=utf-8''{quote(saved_as)}"}
    return Response(content, headers=headers, media_type="application/octet-stream")


def warnings_of(folder: Path) -> list[str]:
    with suppress(OSError, ValueError, TypeError):
        return list(read_json(folder / "run.json").get("warnings", ()))
    return []


def _dated(name: str, folder: Path) -> str:
    """`plan.xlsx` becomes `plan-2025-01-31.xlsx`, by the day that the forecast was made from."""
    origin = read_json(folder / "run.json")["options"]["as_of"]
    return f"{Path(name).stem}-{origin}{Path(name).suffix}"


def _report(folder: Path) -> bytes:
    return report_without_flags((folder / "report.html").read_text("utf-8")).encode()


def _files(folder: Path, inputs: Sequence[Path]) -> dict[str, Path]:
    try:
        names = [*read_json(folder / "run.json")["files"], "run.json"]
        present = {path.name: path for path in folder.iterdir() if path.is_file()}
    except (OSError, ValueError, LookupError, TypeError):
        return {}
    return {name: present[name] for name in names if name in present} | {path.name: path for path in inputs}


def _forecast_workbook(folder: Path) -> bytes:
    """A row for each series and date, where forecasts.csv has one for each quantile."""
    wide = Forecasts(pl.read_parquet((folder / "forecasts.parquet").read_bytes())).wide()
    keys = wide.columns[1 : wide.columns.index("reference_date")]
    levels = {
        level: f"{name} " * (name in keys) or name for level, name in _LEVELS.items() if level in wide.columns
    }
    model = ["model_id"] * (wide["model_id"].n_unique() > 1)
    sheets = {
        "Forecast": wide.select(*model, *keys, pl.col("target_end_date").alias("date"), *levels).rename(
            levels
        )
    }
    for name in ("outlook", "capacity", "notes"):
        if (path := folder / f"{name}.csv").is_file():
            text = dict.fromkeys(keys, pl.String)
            table = pl.read_csv(
                path.read_bytes(), schema_overrides=text, try_parse_dates=True, infer_schema_length=None
            )
            sheets[name.capitalize()] = table
    shares = dict.fromkeys(("weekly_change", "chance_rising", "chance_over_capacity"), "0%")
    amounts = dict.fromkeys((*levels.values(), "peak", "peak_lower", "peak_upper"), "[<10]0.00;#,##0")
    return workbook(sheets, shares | amounts | dict.fromkeys(("r_eff", "r_eff_lower", "r_eff_upper"), "0.00"))
