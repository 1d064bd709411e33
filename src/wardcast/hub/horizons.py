"""The date of each horizon. tasks.json lists horizons and dates, but does not say which go together.

target date = the round's origin + horizon × step + offset
"""

from collections import Counter
from datetime import date, timedelta
from typing import NamedTuple

import polars as pl

from wardcast import limits
from wardcast.data.panel import Panel
from wardcast.errors import InputError
from wardcast.hub.auxiliary import tables_with
from wardcast.hub.config import Config
from wardcast.hub.model_output import nearest_submissions
from wardcast.hub.names import FileName
from wardcast.hub.rounds import ModelTask, Round, Target, iso_date
from wardcast.hub.validations_file import HORIZON_CHECK, optional_checks

CONVENTION = "the hubverse's convention for reference_date"


class Offset(NamedTuple):
    days: int  # from the round's origin to the date of horizon 0
    source: str
    is_guess: bool = False  # it was chosen to fit the data's weeks


def choose_offset(
    config: Config,
    round: Round,
    model_task: ModelTask,
    target: Target,
    model_id: str,
    given: int | None,
    panel: Panel,
) -> Offset:
    """What the hub states, which `given` must not contradict; else `given`; else the offset that fits."""
    limits.HORIZON.check(abs(given or 0), "--offset")
    stated = stated_offset(config, round, model_task, target, model_id)
    if stated and round.origin and given not in (None, stated.days):
        raise InputError(
            f"--offset is {given}, but horizon 0 of round {round.id} ends on "
            f"{round.origin + timedelta(stated.days)}, going by {stated.source}. Leave --offset out."
        )
    if stated or given is not None:
        return stated or Offset(given or 0, "--offset")
    unstated = "(the hub does not state it: if that is wrong, pass --offset)"
    if days := _offset_in_lists(config, round, model_task, target):
        return Offset(days, f"the first and last dates in tasks.json {unstated}")
    if round.origin and not round.target_date_column and target.step == panel.step == 7:
        weekday = panel.table.drop_nulls("value")["date"][-1].weekday()
        if days := offset_to_weekday(round.origin, weekday):
            return Offset(days, f"the nearest end of one of the data's weeks {unstated}", is_guess=True)
    return Offset(0, f"the round's date {unstated}")


def offset_to_weekday(origin: date, weekday: int) -> int:
    """The days to the nearest such weekday, or 0 if that weekday starts the weeks that the origin ends."""
    days = (weekday - origin.weekday() + 3) % 7 - 3
    return 0 if days == 1 else days


def stated_offset(
    config: Config, round: Round, model_task: ModelTask, target: Target, model_id: str | None
) -> Offset | None:
    """From the hub's checks, its calendar, or its submissions other than this model's for this round."""
    column, step = round.target_date_column, target.step
    if not (round.origin and step and column and "horizon" in round.columns):
        return None
    for check in optional_checks(round, config).values():
        ends = check.arguments.get("t0_colname"), check.arguments.get("t1_colname")
        if check.function == HORIZON_CHECK and ends == (round.column, column):
            return Offset(0, "hub-config/validations.yml")
    for path, table in tables_with(config, (round.column or "round_id", "horizon", column)):
        own = table.filter(pl.col(round.column or "round_id") == round.id)
        if (days := _offset_in(own, round, target)) is not None:
            return Offset(days, path.as_posix())
    if (days := _offset_in_submissions(config, round, target, model_id)) is not None:
        return Offset(days, "the hub's submissions")
    return Offset(0, CONVENTION) if follows_convention(round, model_task) else None


def follows_convention(round: Round, model_task: ModelTask) -> bool:
    """Horizon 0 usually ends on `reference_date`. Origins of other names have no one rule."""
    return (
        round.column == "reference_date"
        and {"horizon", "target_end_date"} <= set(round.columns)
        and round.id in model_task.columns["target_end_date"].allowed
    )


def target_dates(round: Round, model_task: ModelTask, step: int, offset: int) -> dict[str, date]:
    """By horizon, in order; in a hub without horizons, by the date itself."""
    allowed = _allowed_dates(round, model_task)
    dates = {str(day): day for day in allowed}
    if (horizons := _horizons(model_task)) and round.origin:
        dates = {name: round.origin + timedelta(n * step + offset) for name, n in horizons.items()}
        dates = {name: day for name, day in dates.items() if not allowed or day in allowed}
    if not dates:
        raise InputError(
            f"No horizon of round {round.id} ends on a date that the hub allows. "
            "Pass --offset, the days from the round's date to the end of horizon 0."
        )
    return dates


def date_of_rows(round: Round, step: int, offset: int) -> pl.Expr:
    """The date that each row of a submission is for."""
    if round.target_date_column:
        return pl.col(round.target_date_column).str.to_date("%Y-%m-%d", strict=False)
    days = pl.col("horizon").cast(pl.Int16, strict=False).cast(pl.Int64) * step + offset
    return pl.lit(round.origin, pl.Date) + pl.duration(days=days)


def _allowed_dates(round: Round, model_task: ModelTask) -> list[date]:
    column = round.target_date_column
    return sorted(filter(None, map(iso_date, model_task.columns[column].allowed))) if column else []


def _horizons(model_task: ModelTask) -> dict[str, int]:
    names = model_task.columns["horizon"].allowed if "horizon" in model_task.columns else ()
    horizons = {name: int(name) for name in names if name and name.removeprefix("-").isdecimal()}
    limits.HORIZON.check(max(map(abs, horizons.values()), default=0), "The hub's horizons")
    return dict(sorted(horizons.items(), key=lambda pair: pair[1]))


def _offset_in(table: pl.DataFrame, round: Round, target: Target) -> int | None:
    """The offset of one round's rows for this target, if they agree on one."""
    own = (pl.col(key) == value for key, value in target.keys.items() if key in table.columns)
    day = pl.col(str(round.target_date_column)).str.to_date("%Y-%m-%d", strict=False)
    ahead = pl.col("horizon").str.strip_chars().cast(pl.Int32, strict=False).cast(pl.Int64) * target.step
    offsets = table.filter(True, *own).select((day - round.origin).dt.total_days() - ahead).to_series()
    offsets = offsets.filter(offsets.abs() <= limits.HORIZON.most).unique()
    return int(offsets[0]) if len(offsets) == 1 else None


def _offset_in_submissions(config: Config, round: Round, target: Target, model_id: str | None) -> int | None:
    """The commonest offset in the files of the nearest rounds that fall on the same weekday."""
    own = FileName(round.id, model_id or "")
    files = nearest_submissions(config, round, lambda name, age: name != own and age % 7 == 0, target)
    votes = Counter(
        _offset_in(rows, theirs, target)
        for theirs, rows in files
        if theirs.origin and theirs.columns == round.columns
    )
    del votes[None]
    return next((days for days, count in votes.items() if 2 * count > votes.total()), None)


def _offset_in_lists(config: Config, round: Round, model_task: ModelTask, target: Target) -> int | None:
    """Hubs often list just the dates from the first round's first horizon to the last round's last."""
    origins = sorted(filter(None, map(iso_date, config.round_ids)))
    dates, horizons = _allowed_dates(round, model_task), list(_horizons(model_task).values())
    if not (origins and dates and horizons and target.step):
        return None
    first, last = ((dates[end] - origins[end]).days - horizons[end] * target.step for end in (0, -1))
    return first if first == last else None
