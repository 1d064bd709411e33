"""Fitting a target's series to the hub: its names for them, and its weeks."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date, timedelta

import polars as pl

from wardcast.data.findings import Key
from wardcast.data.panel import Panel, key_rows
from wardcast.data.weeks import to_weeks
from wardcast.errors import InputError
from wardcast.hub.matching import matching_columns, task_codes
from wardcast.hub.rounds import ModelTask, Round, Target, Values
from wardcast.reading.table import plain
from wardcast.wording import listed

Task = Mapping[str, str | None]  # values of the hub's task columns

_FIRST_TO_LAST_DAY = timedelta(6)


def name_series(
    round: Round, model_task: ModelTask, target: Target, panel: Panel, notes: list[str]
) -> dict[Key, Task]:
    """For each series that the model task takes, its task columns other than the horizon and its date."""
    settled = ("horizon", round.target_date_column, *target.keys)
    columns = {name: choices.allowed for name, choices in model_task.columns.items() if name not in settled}
    columns |= _settled_by_labels(columns, panel, notes)
    keys = key_rows(panel.series, panel.keys)
    codes = task_codes(keys, _sources(columns, keys), columns, notes)
    usual = {name: allowed[0] for name, allowed in columns.items()} | dict(target.keys)
    return {
        key: usual | {column.name: column[row] for column in codes}
        for row, key in enumerate(panel.series)
        if all(column[row] in columns[column.name] for column in codes)
    }


def in_hub_steps(panel: Panel, target: Target, target_date: date, notes: list[str]) -> Panel:
    """The series in the target's days or weeks, of which `target_date` ends one."""
    if target.step == 1:
        if panel.step != 1:
            raise InputError(f'The data is weekly, but "{target.name}" is daily. Pass daily data.')
        return panel
    if panel.step == 1:
        weeks = to_weeks(panel, target_date.weekday())
        if weeks.step != 7:
            raise InputError(f'"{target.name}" is weekly, and the data has fewer than two whole weeks.')
        notes.append(weeks.repairs[-1])
        return weeks
    seen = panel.table.drop_nulls("value")["date"]
    if not (others := seen.filter(seen.dt.weekday() != target_date.isoweekday()).unique()).len():
        return panel
    moved = panel.rows.with_columns((pl.col("^(date|observed_on)$") + _FIRST_TO_LAST_DAY).name.keep())
    # A week cannot have been published before it ended.
    too_soon = (
        panel.versioned
        and (moved.drop_nulls("value").select(pl.col("as_of") < pl.col("date"))).to_series().any()
    )
    from_week_numbers = any("dated by its last day" in repair for repair in panel.repairs)
    if (
        too_soon
        or from_week_numbers
        or (moved.drop_nulls("value")["date"].dt.weekday() != target_date.isoweekday()).any()
    ):
        raise InputError(
            f"The hub's weeks end on {target_date:%A}, but the data's dates are {others[0]:%A}s. Date each "
            "week by its first or last day; or, if horizon 0 does not end on the round's date, pass --offset."
        )
    notes.append(
        f"The data's dates are {others[0]:%A}s, and were taken as the first days of the hub's weeks, which "
        f"end on {target_date:%A}. If they are last days, the data's weeks are not the hub's."
    )
    return replace(panel, rows=moved)


def with_populations(panel: Panel, series: Mapping[Key, Task], sizes: Mapping[str, float]) -> Panel:
    """With the hub's own populations, by which its rates are defined, where each series is one location."""
    places = {key: task.get("location") for key, task in series.items()}
    known = [(*key, sizes[place]) for key, place in places.items() if place and place in sizes]
    if not known or len(set(places.values())) < len(places):
        return panel
    schema = {**dict.fromkeys(panel.keys, pl.String), "_size": pl.Float64}
    rows = panel.rows.join(
        pl.DataFrame(known, schema, orient="row"), panel.keys, "left", maintain_order="left"
    )
    population = pl.coalesce(name for name in ("_size", "population") if name in rows.columns)
    return replace(panel, rows=rows.with_columns(population=population).drop("_size"))


def _settled_by_labels(columns: Mapping[str, Values], panel: Panel, notes: list[str]) -> dict[str, Values]:
    """A column with one value, such as an age group chosen with --where, is no key of the data's."""
    labels = {plain(header): label for header, label in panel.labels.items()}
    settled: dict[str, Values] = {}
    for name, allowed in columns.items():
        if (label := labels.get(plain(name))) is None:
            continue
        if label in allowed:
            settled[name] = (label,)
        elif len(allowed) == 1 and allowed[0]:
            notes.append(
                f'The data\'s {name} is "{label}", and was filed as the hub\'s "{allowed[0]}". Check that.'
            )
    return settled


def _sources(columns: Mapping[str, Values], series: pl.DataFrame) -> dict[str, str]:
    """The data's key for each task column that tells series apart. `series` has a row for each."""
    keys = [key.name for key in series if not (key == "all").all()]
    source = matching_columns(series.select(keys), columns)
    unmatched = [name for name, allowed in columns.items() if name not in source and len(allowed) > 1]
    spare = [key for key in keys if key not in source.values()]
    if len(unmatched) == len(spare) == 1:
        source[unmatched[0]] = spare[0]
    elif unmatched:
        raise InputError(
            f"The hub's tasks need {listed(unmatched)}. Add that to the data, and name it with --by."
        )
    elif spare and len(series) > (series.n_unique(list(source.values())) if source else 1):
        raise InputError(f"The hub has no column {listed(spare)}. Keep one value with --where, or use --sum.")
    return source
