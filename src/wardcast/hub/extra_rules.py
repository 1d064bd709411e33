"""The optional checks that a hub turns on in validations.yml. Its R expressions are matched, never run."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from wardcast.data.blocks import describe
from wardcast.errors import InputError
from wardcast.hub.config import Config, Round
from wardcast.hub.documents import read_document, shape_faults
from wardcast.hub.problems import Problem, at_rows
from wardcast.hub.rules import among
from wardcast.hub.tables import read_strictly

_HORIZON_CHECK = "opt_check_tbl_horizon_timediff"
_CHECK = {"type": "object", "properties": {"fn": {"type": "string"}, "args": {"type": ["object", "null"]}}}
_STAGE = {"type": ["object", "null"], "additionalProperties": _CHECK}
_SHAPE = {
    "type": ["object", "null"],
    "additionalProperties": {"type": ["object", "null"], "additionalProperties": _STAGE},
}


def check_extras(rows: pl.DataFrame, round: Round, config: Config) -> Iterator[Problem]:
    checks = _checks(round, config)
    if not any(check.get("fn") == _HORIZON_CHECK for check in checks.values()):
        yield from _conventional_dates(rows, round)
    for name, check in checks.items():
        args = {key: str(value) for key, value in (check.get("args") or {}).items()}
        try:
            if check.get("fn") == _HORIZON_CHECK:
                horizon, days = args.get("horizon_colname", "horizon"), _days(args.get("timediff", "weeks()"))
                yield from _dates(rows, args["t0_colname"], args["t1_colname"], horizon, days)
            elif check.get("fn") == "opt_check_tbl_col_timediff":
                days = _days(args.get("timediff", "weeks(2)"))
                yield from _dates(rows, args["t0_colname"], args["t1_colname"], None, days)
            elif check.get("fn") == "opt_check_tbl_counts_lt_popn":
                yield from _populations(rows, args, config)
            else:
                raise InputError("it is R code")
        except (InputError, KeyError, pl.exceptions.PolarsError) as error:
            reason = error if isinstance(error, InputError) else "its arguments do not fit this file"
            yield Problem("extra", f'The hub\'s own check "{name}" was not run: {reason}.', warning=True)


def _checks(round: Round, config: Config) -> dict[str, Mapping[str, Any]]:
    path = config.path / "hub-config" / "validations.yml"
    document = read_document(path) if path.is_file() else None
    if faults := shape_faults(document, _SHAPE):
        raise InputError(f"{path} is not a list of checks that wardcast can use. {faults[0]}.")
    stages = [stage for key in ("default", round.id) for stage in ((document or {}).get(key) or {}).values()]
    return {name: check for stage in stages for name, check in (stage or {}).items()}


def _days(expression: str) -> int:
    if not (found := re.fullmatch(r"(?:lubridate::)?(week|day)s\((\d{0,4})L?\)", expression.strip())):
        raise InputError(f'"{expression}" is not a number of days or weeks')
    return int(found[2] or 1) * (7 if found[1] == "week" else 1)


def _conventional_dates(rows: pl.DataFrame, round: Round) -> Iterator[Problem]:
    """By the hubverse's convention, horizon 0 ends on `reference_date`. Other origins have no one rule."""
    if round.column != "reference_date" or not {"horizon", "target_end_date"} <= set(round.columns):
        return
    for group in round.groups:
        for target in group.targets:
            if target.step and round.id in group.columns["target_end_date"].allowed:
                own = rows.filter(True, *(pl.col(key) == value for key, value in target.keys.items()))
                yield from _dates(own, "reference_date", "target_end_date", "horizon", target.step)


def _dates(rows: pl.DataFrame, start: str, end: str, horizon: str | None, days: int) -> Iterator[Problem]:
    first, last = (pl.col(name).str.to_date("%Y-%m-%d", strict=False) for name in (start, end))
    steps = pl.col(horizon).cast(pl.Float64, strict=False) if horizon else 1
    if len(wrong := rows.filter((last - first).dt.total_days() != steps * days)):
        gap = f"{horizon} × {days}" if horizon else days
        example = describe(wrong.select(filter(None, dict.fromkeys((start, horizon, end)))))
        yield from at_rows("dates", wrong, f"{end} must be {gap} days after {start}, unlike {example}.")


def _populations(rows: pl.DataFrame, args: Mapping[str, str], config: Config) -> Iterator[Problem]:
    path = config.path / args.get("popn_file_path", "auxiliary-data/locations.csv")
    if not path.resolve().is_relative_to(config.path.resolve()):
        raise InputError("its population file lies outside the hub")
    location = args.get("location_col", "location")
    sizes = read_strictly(path).select(
        pl.col(location).cast(pl.String),
        pl.col(args.get("popn_col", "population")).cast(pl.Float64, strict=False).alias("#population"),
    )
    targets: dict[str, list[str]] = {}
    for column, values in re.findall(r"(\w+)\s*=\s*(c\([^)]*\)|'[^']*'|\"[^\"]*\")", args.get("targets", "")):
        targets.setdefault(column, []).extend(re.findall(r"['\"]([^'\"]*)['\"]", values))
    if not targets and args.get("targets", "None") != "None":
        raise InputError("its targets are not a plain list")
    counts = rows.filter(True, *(among(column, values) for column, values in targets.items()))
    wrong = counts.join(sizes.unique(location), on=location).filter(pl.col("value") >= pl.col("#population"))
    yield from at_rows("population", wrong, "Counts must be less than the population of their location.")
