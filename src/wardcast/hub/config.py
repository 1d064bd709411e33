"""Reading a hub's tasks.json and admin.json into rounds."""

import json
import math
import os
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from difflib import get_close_matches
from importlib import resources
from itertools import product
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import polars as pl

from wardcast import limits
from wardcast.data.forecasts import TARGET_DATE_COLUMNS
from wardcast.errors import InputError
from wardcast.hub.documents import check_shape, read_document
from wardcast.hub.names import SUFFIXES
from wardcast.hub.rounds import Choices, ModelTask, Output, Round, Samples, Target, Values, iso_date

NEWEST_SCHEMA = 6  # the last major version of the hubverse's schemas whose rules are checked
_STEPS = {"day": 1, "week": 7}
_DATATYPES = {"character": pl.String, "double": pl.Float64, "integer": pl.Int32, "Date": pl.Date}
_ADMIN_SHAPE = {
    "type": "object",
    "properties": {
        "name": {"type": "string"},
        "timezone": {"type": "string"},
        "model_output_dir": {"type": "string", "pattern": r"^\w[\w-]*(/\w[\w-]*)*$"},
        "file_format": {"type": "array", "items": {"enum": ["csv", "parquet", "arrow"]}},
    },
}


@dataclass(frozen=True)
class Config:
    path: Path
    tasks: Mapping[str, Any]
    admin: Mapping[str, Any]

    @property
    def output_folder(self) -> Path:
        return self.path / str(self.admin.get("model_output_dir", "model-output"))

    @property
    def schema_version(self) -> int | None:
        found = re.search(r"/v(\d{1,3})\.\d", self.tasks.get("schema_version", ""))
        return int(found[1]) if found else None

    @property
    def today(self) -> date:
        try:
            return datetime.now(ZoneInfo(self.admin.get("timezone", "UTC"))).date()
        except (ZoneInfoNotFoundError, ValueError, OSError):  # UTC is at most a day off
            return datetime.now(UTC).date()

    @property
    def round_ids(self) -> list[str]:
        return sorted({name for spec in self.tasks["rounds"] for name in _round_ids(spec)})

    def output_files(self) -> list[Path]:
        """Every table in a model's folder."""
        return [path for path in sorted(self.output_folder.glob("[!.]*/[!.]*")) if path.suffix in SUFFIXES]

    def round(self, round_id: str) -> Round:
        for spec in self.tasks["rounds"]:
            if round_id in _round_ids(spec):
                return _round(spec, round_id, self)
        ids = self.round_ids
        nearest = [name for name in ids if name < round_id][-1:] + [name for name in ids if name > round_id][
            :1
        ]
        hint = " and ".join(nearest if iso_date(round_id) else get_close_matches(round_id, ids, 2, 0))
        raise InputError(f'The hub has no round "{round_id}". Nearest: {hint or "none"}.')

    def round_or_current(self, round_id: str) -> Round:
        """The word "current" stands for the newest round that takes submissions today."""
        if round_id != "current" or round_id in self.round_ids:
            return self.round(round_id)
        rounds, today = sorted(map(self.round, self.round_ids), key=lambda round: round.opens), self.today
        if open_now := [round for round in rounds if round.opens <= today <= round.closes]:
            return open_now[-1]
        coming = next(
            (f"Round {r.id} opens on {r.opens}" for r in rounds if r.opens > today), "All have closed"
        )
        raise InputError(f"No round takes submissions today, {today}. {coming}. Name one with --round.")

    def all_rounds(self) -> Round:
        """The last round, with the tasks of every round: all that the hub's submissions may hold."""
        if not self.round_ids:
            raise InputError(f"{self.path} has no rounds. Add their dates to hub-config/tasks.json.")
        specs = [model_task for spec in self.tasks["rounds"] for model_task in spec["model_tasks"]]
        names = dict.fromkeys(name for spec in specs for name in spec["task_ids"])
        model_tasks = tuple(_model_task(spec, names) for spec in specs)
        return replace(self.round(self.round_ids[-1]), model_tasks=model_tasks)

    def category_orders(self) -> dict[str | None, list[str]]:
        """The categories of each ordered pmf target, and the named thresholds of each cdf target."""
        orders: dict[str | None, list[str]] = {}
        for model_task in self.all_rounds().model_tasks:
            for target in model_task.targets:
                output = model_task.outputs.get(
                    "pmf" if target.ordered and "pmf" in model_task.outputs else "cdf"
                )
                if output:
                    known = orders.setdefault(target.keys.get("target"), [])
                    known += [name for name in output.ids.allowed if name and name not in known]
        return orders

    def column_types(self) -> dict[str, type[pl.DataType]]:
        """The type that a Parquet or Arrow submission must give each task column and `output_type_id`."""
        values: dict[str, list[Any]] = {"output_type": ["quantile"], "output_type_id": []}
        for model_task in (model_task for spec in self.tasks["rounds"] for model_task in spec["model_tasks"]):
            for name, choices in model_task["task_ids"].items():
                values.setdefault(name, []).extend(_listed(choices))
            for output in model_task["output_type"].values():
                values["output_type_id"] += _listed(output.get("output_type_id", {}))
                if params := output.get("output_type_id_params"):
                    values["output_type_id"].append(1 if params["type"] == "integer" else "text")
        types = {name: _type_of(listed) for name, listed in values.items()}
        if fixed := _DATATYPES.get(self.tasks.get("output_type_id_datatype", "auto")):
            types["output_type_id"] = fixed
        return types


def is_hub(path: Path) -> bool:
    return os.path.isfile(path / "hub-config" / "tasks.json")  # noqa: PTH113 (Path raises for a name too long)


def read_config(path: Path) -> Config:
    if not is_hub(path):
        raise InputError(f"{path} is not a hub: it has no hub-config/tasks.json. Pass the hub's top folder.")
    shape = json.loads(resources.files("wardcast.hub").joinpath("tasks-shape.json").read_text("utf-8"))
    admin = path / "hub-config" / "admin.json"
    tasks = _read_shaped(path / "hub-config" / "tasks.json", shape)
    return Config(path, tasks, _read_shaped(admin, _ADMIN_SHAPE) if admin.exists() else {})


def as_text(value: object) -> str | None:
    """A value from JSON or Parquet as it stands in a hub's CSV files."""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float):
        return np.format_float_positional(value, trim="-")
    return None if value in (None, "NA") else str(value)


def _read_shaped(path: Path, shape: Mapping[str, Any]) -> Any:
    return check_shape(read_document(path), shape, f"{path} is not a hub configuration that wardcast can use")


def _listed(choices: Mapping[str, Any]) -> list[Any]:
    return [*(choices.get("required") or ()), *(choices.get("optional") or ())]


def _type_of(values: list[Any]) -> type[pl.DataType]:
    values = [value for value in values if as_text(value) is not None]
    kinds = {type(value) for value in values}
    if kinds == {str}:
        return pl.Date if all(map(iso_date, values)) else pl.String
    if kinds == {bool}:
        return pl.Boolean
    return pl.Int32 if kinds == {int} else pl.Float64 if kinds and kinds <= {int, float} else pl.String


def _texts(values: Iterable[Any]) -> Values:
    return tuple(dict.fromkeys(map(as_text, values)))


def _choices(spec: Mapping[str, Any]) -> Choices:
    return Choices(_texts(spec.get("required") or ()), _texts(_listed(spec)) or (None,))


def _round_ids(spec: Mapping[str, Any]) -> set[str]:
    if not spec["round_id_from_variable"]:
        return {spec["round_id"]}
    listed = (_listed(model_task["task_ids"].get(spec["round_id"], {})) for model_task in spec["model_tasks"])
    return {name for values in listed for name in _texts(values) if name}


def _round(spec: Mapping[str, Any], round_id: str, config: Config) -> Round:
    column = spec["round_id"] if spec["round_id_from_variable"] else None
    names = list(dict.fromkeys(name for model_task in spec["model_tasks"] for name in model_task["task_ids"]))
    fixed = {column: {"required": [round_id]}} if column else {}
    model_tasks = tuple(
        _model_task(model_task | {"task_ids": model_task["task_ids"] | fixed}, names)
        for model_task in spec["model_tasks"]
        if not column or round_id in _choices(model_task["task_ids"].get(column, {})).allowed
    )

    def only_date(name: str) -> date | None:
        values = model_tasks[0].columns[name].allowed if name in names else ()
        return iso_date(values[0]) if len(values) == 1 else None

    due = spec["submissions_due"]
    if "relative_to" not in due:
        opens, closes = date.fromisoformat(due["start"]), date.fromisoformat(due["end"])
    elif anchor := only_date(due["relative_to"]) or iso_date(round_id):
        opens, closes = anchor + timedelta(due["start"]), anchor + timedelta(due["end"])
    else:
        raise InputError(
            f'The deadline of round {round_id} counts from "{due["relative_to"]}", which is no date.'
        )
    derived = spec.get("derived_task_ids") or config.tasks.get("derived_task_ids") or []
    # Hubs do not always say so, but a target's date follows from the horizon wherever both are given.
    derived = [*derived, *(TARGET_DATE_COLUMNS if "horizon" in names else ())]
    origins = map(only_date, (column or "", "reference_date", "origin_date", "forecast_date"))
    return Round(
        id=round_id,
        column=column,
        model_tasks=model_tasks,
        derived=tuple(name for name in names if name in derived and name not in (column, "horizon")),
        formats=tuple(spec.get("file_format") or config.admin.get("file_format") or ("csv", "parquet")),
        origin=next(filter(None, origins), iso_date(round_id)),
        opens=opens,
        closes=closes,
        last_data_date=iso_date(spec.get("last_data_date")),
    )


def _model_task(spec: Mapping[str, Any], names: Iterable[str]) -> ModelTask:
    columns = {name: _choices(spec["task_ids"].get(name, {})) for name in names}
    targets = tuple(
        target for entry in spec.get("target_metadata", ()) for target in _targets(entry, columns)
    )
    return ModelTask(
        columns, {name: _output(name, output) for name, output in spec["output_type"].items()}, targets
    )


def _targets(entry: Mapping[str, Any], columns: Collection[str]) -> list[Target]:
    """Up to schema version 3 a key may list its values, and the entry then describes a target for each."""
    keys = {
        key: [values] if isinstance(values, str) else values
        for key, values in (entry.get("target_keys") or {}).items()
        if key in columns
    }
    count = math.prod(map(len, keys.values()))
    limits.METADATA_ITEMS.check(count, "The hub's target_keys")
    return [
        Target(
            id=entry["target_id"] if count == 1 else " ".join(values),
            keys=dict(zip(keys, values, strict=True)),
            units=entry.get("target_units", ""),
            ordered=entry.get("target_type") in ("ordinal", "date", "discrete", "continuous"),
            step=_STEPS.get(entry.get("time_unit", "")) if entry.get("is_step_ahead") else None,
        )
        for values in product(*keys.values())
    ]


def _output(name: str, spec: Mapping[str, Any]) -> Output:
    ids, value = _choices(spec.get("output_type_id", {})), spec.get("value", {})
    params = spec.get("output_type_id_params", {}) if name == "sample" else {}
    samples = None
    if params:
        compound = params.get("compound_taskid_set")
        samples = Samples(
            integer_ids=params["type"] == "integer",
            longest_id=params.get("max_length"),
            least=int(params["min_samples_per_task"]),
            most=int(params["max_samples_per_task"]),
            compound=None if compound is None else tuple(compound),
        )
    return Output(
        # Before version 4, an output type was required by having required ids.
        required=bool(spec.get("is_required", params.get("is_required", ids.required))),
        ids=ids,
        integer=value.get("type") == "integer",
        minimum=float(value.get("minimum", -math.inf)),
        maximum=float(value.get("maximum", math.inf)),
        samples=samples,
    )
