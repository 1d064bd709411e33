"""A plan's capacities, by place, measure and date: from the data's columns, from options, or from a file."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import cast

import polars as pl

from wardcast.beds.measures import CAPACITY_COLUMNS, CENSUSES, MEASURE
from wardcast.beds.region import Region
from wardcast.data.aliases import names_of
from wardcast.data.description import Alias
from wardcast.data.findings import Finding
from wardcast.data.panel import Panel, key_rows, series_label
from wardcast.errors import InputError, unknown
from wardcast.pipeline.capacity import ALWAYS, Schedule, capacity_at, flat_schedule, overruled
from wardcast.reading import Source
from wardcast.reading.cells.dates import parse_dates
from wardcast.reading.cells.numbers import parse_numbers
from wardcast.reading.formats.sources import read_table
from wardcast.reading.renaming import parse_renames
from wardcast.reading.table import Table, find_column, first_true, parse_text, plain
from wardcast.wording import listed, quoted

Capacity = float | Mapping[str, float]  # for every site: a number of beds, or numbers by measure

_MEASURES = (*CENSUSES, "admissions")


def given_capacities(
    region: Region, capacity: Capacity | None, file: Source | None
) -> tuple[list[Schedule], list[Finding]]:
    """Those of the option and then those of the file, which overrule them."""
    measures, sites = region.measures, key_rows(region.sites, region.places.keys)
    schedules, findings = [], []
    if capacity is not None and not isinstance(capacity, Mapping):
        capacity = {measures[0]: capacity}
        if measures[0] != "beds":
            text = (
                "A plain --capacity is a number of beds, but no patients in beds were found, so it was "
                f'compared with "{measures[0]}". If that is right, write --capacity {measures[0]}=N. If not, '
                "name the patients in beds with --beds-col."
            )
            findings.append(Finding(text, is_warning=True))
    for measure, number in (capacity or {}).items():
        if measure not in measures:
            raise InputError(f"--capacity: {unknown('measure in this plan', measure, measures)}")
        schedules.append(flat_schedule(sites.with_columns(pl.lit(measure).alias(MEASURE)), number))
    sources = {"the capacity in the data": [region.schedule], "--capacity": list(schedules)}
    if file is not None:
        places = key_rows([*region.sites, *region.places.totals], region.places.keys)
        schedule, notes = read_capacities(file, places, measures, region.lead)
        schedules.append(schedule)
        findings += map(Finding, notes)
        sources["--capacity-file"] = [schedule]
    return schedules, [*findings, *overruled(sources, region.origin)]


def read_capacities(
    source: Source, places: pl.DataFrame, measures: Sequence[str], panel: Panel
) -> tuple[pl.DataFrame, list[str]]:
    """A schedule from a small table, with notes.

    It has the data's key columns; `beds`, `icu` and `ventilated`, or else `capacity` and perhaps `measure`;
    and perhaps a `date` from which the row holds. Places may have the codes or the old names of the `panel`.
    """
    table = _with_names(read_table(source), panel.description.aliases)
    renames = parse_renames(cast(Mapping[str, str], panel.source.get("rename") or {}))
    start = find_column(table, "date", "from", "start")
    numbers = {m: name for m in CENSUSES if (name := find_column(table, m, CAPACITY_COLUMNS[m]))}
    if not numbers:
        raise InputError(
            f"{table.name} has no column of capacities among {listed(table.cells.columns)}. Call them beds, "
            "icu and ventilated, or give the columns measure and capacity."
        )
    named = find_column(table, MEASURE)
    rows = _places(table, places, {start, named, *numbers.values()}, renames).with_columns(
        date=parse_dates(table, start).fill_null(ALWAYS) if start else ALWAYS
    )
    parts = []
    for measure, header in numbers.items():
        if ((capacities := parse_numbers(table, header)) < 0).any():
            raise table.error(first_true(capacities < 0), "a capacity is below 0. Correct it.")
        if header == find_column(table, "capacity"):
            of = parse_text(table, named).str.to_lowercase().fill_null("") if named else pl.lit(measures[0])
        else:
            of = pl.lit(measure)
        parts.append(rows.with_columns(of.alias(MEASURE), capacity=capacities.cast(pl.Float64)))
    schedule = pl.concat(parts).drop_nulls("capacity").unique(maintain_order=True)
    _check(schedule, table, places.columns)
    schedule = _with_new_names(table, schedule, places.columns, renames)
    used = schedule.join(places, on=places.columns, how="semi").filter(pl.col(MEASURE).is_in(list(measures)))
    strangers = (
        schedule.select(places.columns)
        .unique(maintain_order=True)
        .join(places, on=places.columns, how="anti")
    )
    names = [series_label(key) for key in strangers.iter_rows()]
    if used.is_empty():
        if names:
            raise InputError(
                f"{table.name}: {unknown('place', names[0], map(series_label, places.iter_rows()))}"
            )
        raise InputError(f"{table.name} has no capacity for {listed(measures, 'or')}. Check its columns.")
    notes = []
    if names:
        notes.append(
            f"{table.name} has capacities for {listed(names)}, which the data does not have. If that is an "
            'old name, change it there or pass --rename "OLD=NEW".'
        )
    if idle := sorted(set(schedule[MEASURE]) - set(measures)):
        notes.append(f"{table.name} has capacities for {listed(idle)}, but no such patients were named.")
    return used, [*table.repairs, *notes]


def _with_names(table: Table, aliases: Sequence[Alias]) -> Table:
    """A table that gives places by their codes, with their names instead."""
    for alias in aliases:
        if (header := find_column(table, alias.column)) and not find_column(table, alias.key):
            names = parse_text(table, header).replace(names_of(alias)).alias(alias.key)
            table = replace(table, cells=table.cells.drop(header).with_columns(names))
    return table


def _with_new_names(
    table: Table, schedule: Schedule, keys: Sequence[str], renames: Mapping[str, str]
) -> Schedule:
    """Places that get one name are added up, until the file gives a capacity under that name itself."""
    olds = [old for old in renames if any(old in schedule[key] for key in keys)]
    if not olds:
        return schedule
    news = list(dict.fromkeys(renames[old] for old in olds))
    table.note(
        f"{table.name}: {listed(olds)} was read as {listed(news)}. Places that get one name are added up, "
        "unless that name has a capacity of its own."
    )
    series, new_names = [*keys, MEASURE], pl.col(keys).replace(renames)
    # Each part of a place, on each date on which any of its parts changes.
    parts = schedule.with_columns(pl.struct(new_names).alias(" place"))
    changes = parts.select(" place", MEASURE, "date").unique()
    cells = parts.select(*series, " place").unique().join(changes, on=[" place", MEASURE])
    cells = cells.select(*series, "date").sort("date", *series)
    cells = cells.with_columns(capacity_at(cells, [schedule])).drop_nulls("capacity")
    has_new_name, capacity = ~pl.any_horizontal(pl.col(keys).is_in(olds)), pl.col("capacity")
    by_place = cells.group_by(new_names, MEASURE, "date", maintain_order=True)
    return by_place.agg(pl.coalesce(capacity.filter(has_new_name).first(), capacity.sum())).select(
        schedule.columns
    )


def _places(
    table: Table, places: pl.DataFrame, taken: set[str | None], renames: Mapping[str, str]
) -> pl.DataFrame:
    """The key columns by their names; or the only other column; or nothing, for a plan of one place."""
    headers = {key: find_column(table, key) for key in places.columns}
    spare = [name for name in table.cells.columns if name not in taken]
    if len(headers) == 1 and not any(headers.values()) and len(spare) == 1:
        headers = dict.fromkeys(headers, spare[0])
    if len(places) == 1 and not (spare and places.row(0) != ("all",)):
        return places[[0] * len(table.cells)]
    if absent := [key for key, header in headers.items() if header is None]:
        raise InputError(
            f"{table.name} has no column {quoted(absent[0])} to say which place a row is for. Add it."
        )
    return pl.DataFrame(
        {key: _as_in_data(table, header, places[key], renames) for key, header in headers.items() if header}
    )


def _as_in_data(table: Table, header: str, known: pl.Series, renames: Mapping[str, str]) -> pl.Series:
    """A column of names, spelled as in the data where they differ only in case, accents or punctuation."""
    names, alike = parse_text(table, header).fill_null(""), defaultdict(list)
    for name in known.unique():
        alike[plain(name)].append(name)
    for old in renames:
        alike.setdefault(plain(old), [old])
    others = sorted(set(names) - set(known) - set(renames))
    spelled = {name: alike[plain(name)][0] for name in others if len(alike[plain(name)]) == 1}
    if spelled:
        table.note(f"{table.name}: {listed(list(spelled))} was taken for {listed(list(spelled.values()))}.")
    return names.replace(spelled) if spelled else names


def _check(schedule: pl.DataFrame, table: Table, keys: Sequence[str]) -> None:
    if odd := sorted(set(schedule[MEASURE]) - set(_MEASURES)):
        raise InputError(f"{table.name}: {unknown(MEASURE, odd[0], _MEASURES)}")
    if len(twice := schedule.filter(pl.struct(*keys, MEASURE, "date").is_duplicated())):
        row = twice.row(0, named=True)
        place = series_label([row[key] for key in keys])
        raise InputError(
            f"{table.name} has two capacities for {row[MEASURE]} at {quoted(place)}. "
            "Keep one, or add a column date with the day from which each holds."
        )
