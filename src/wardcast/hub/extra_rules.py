"""Rules that tasks.json does not hold: the dates of horizons, and the checks in validations.yml."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

import polars as pl

from wardcast.data.blocks import describe
from wardcast.errors import InputError
from wardcast.hub.config import Config
from wardcast.hub.horizons import Offset, follows_convention, stated_offset
from wardcast.hub.problems import Problem, at_rows
from wardcast.hub.rounds import Round, among
from wardcast.hub.tables import read_strictly
from wardcast.hub.validations_file import HORIZON_CHECK, days_in, optional_checks


def check_extras(rows: pl.DataFrame, round: Round, config: Config, model_id: str | None) -> Iterator[Problem]:
    checks = optional_checks(round, config)
    if not any(check.function == HORIZON_CHECK for check in checks.values()):
        yield from _usual_dates(rows, round, config, model_id)
    for name, (function, args) in checks.items():
        try:
            if function == HORIZON_CHECK:
                horizon, days = (
                    args.get("horizon_colname", "horizon"),
                    days_in(args.get("timediff", "weeks()")),
                )
                yield from _dates(rows, args["t0_colname"], args["t1_colname"], horizon, days)
            elif function == "opt_check_tbl_col_timediff":
                days = days_in(args.get("timediff", "weeks(2)"))
                yield from _dates(rows, args["t0_colname"], args["t1_colname"], None, days)
            elif function == "opt_check_tbl_counts_lt_popn":
                yield from _populations(rows, args, config)
            else:
                raise InputError("it is R code")
        except (InputError, KeyError, pl.exceptions.PolarsError) as error:
            reason = error if isinstance(error, InputError) else "its arguments do not fit this file"
            yield Problem("extra", f'The hub\'s own check "{name}" was not run: {reason}.', warning=True)


def _usual_dates(rows: pl.DataFrame, round: Round, config: Config, model_id: str | None) -> Iterator[Problem]:
    """Breaking the hubverse's convention is an error. Differing from a hub's own practice is a warning."""
    start, end = round.column, round.target_date_column
    if not (start and end and "horizon" in round.columns):
        return
    for model_task in round.model_tasks:
        for target in model_task.targets:
            own, conventional = rows.filter(target.matches), follows_convention(round, model_task)
            if not target.step or own.is_empty():
                continue
            if conventional and not any(_dates(own, start, end, "horizon", target.step)):
                continue  # without reading the hub's other files
            if offset := stated_offset(config, round, model_task, target, model_id):
                for problem in _dates(own, start, end, "horizon", target.step, offset):
                    yield replace(problem, warning=not conventional or offset.days != 0)


def _dates(
    rows: pl.DataFrame, start: str, end: str, horizon: str | None, days: int, offset: Offset | None = None
) -> Iterator[Problem]:
    first, last = (pl.col(name).str.to_date("%Y-%m-%d", strict=False) for name in (start, end))
    steps = pl.col(horizon).cast(pl.Float64, strict=False) if horizon else 1
    extra, source = (offset.days, offset.source) if offset else (0, "")
    if len(wrong := rows.filter((last - first).dt.total_days() != steps * days + extra)):
        gap = f"{horizon} × {days}" if horizon else f"{days}"
        gap += f" {'+' if extra > 0 else '−'} {abs(extra)}" if extra else ""
        example = describe(wrong.select(filter(None, dict.fromkeys((start, horizon, end)))))
        message = f"{end} must be {gap} days after {start}, unlike {example}."
        yield from at_rows("dates", wrong, message + f" That is going by {source}." * bool(source))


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
