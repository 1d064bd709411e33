"""Two names for one place, and places that merge."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import polars as pl

from wardcast.data.aliases import place_named
from wardcast.data.panel import STAND_IN, Panel, count_stays, same_as_neighbour, sort_rows
from wardcast.errors import InputError, unknown
from wardcast.reading.layouts.repeats import added_up
from wardcast.reading.table import Table
from wardcast.wording import counted, quoted

_AWAITED = "14d"  # how long a sum lacks a place that has stopped reporting, before the rest are taken for all


def parse_renames(renames: Mapping[str, str] | str | Sequence[str]) -> dict[str, str]:
    """Each old name with the last of its new ones."""
    if not isinstance(renames, Mapping):
        texts = [renames] if isinstance(renames, str) else renames
        renames = {old: new for old, _, new in (text.partition("=") for text in texts)}
    names = {str(old).strip(): str(new).strip() for old, new in renames.items()}
    if odd := [old for old, new in names.items() if not (old and new)]:
        raise InputError(f'--rename needs two names for {quoted(odd[0])}. Write it as "OLD=NEW".')
    names = {old: new for old, new in names.items() if old != new}
    for old in names:
        for _ in names:
            names[old] = names.get(names[old], names[old])
        if names[old] in names:
            raise InputError(f"--rename leads from {quoted(old)} in a circle. Give each place one last name.")
    return names


def rename_places(table: Table, panel: Panel, renames: Mapping[str, str]) -> Panel:
    """The panel with the new names. Places that then share a name and a date are added up."""
    aliases = panel.description.aliases
    labels = {label for key in panel.keys for label in panel.rows[key].unique()}
    names = {}
    for pair in renames.items():
        old, new = (name if name in labels else place_named(panel, name) for name in pair)
        if old in labels:
            names[old] = new
            table.note(f"{quoted(old)} was read as {quoted(new)}.")
        elif new not in labels:  # a later file may have the new name alone
            raise InputError(f"--rename: {unknown('place', old, sorted(labels))}")
    if not names:
        return panel
    new_names = pl.col(panel.keys).replace(names)
    # A place with a name that is new keeps the code of its old one.
    aliases = tuple(
        alias._replace(
            labels={new: alias.labels[old] for old, new in names.items() if old in alias.labels}
            | {name: code for name, code in alias.labels.items() if name not in names}
        )
        for alias in aliases
    )
    extract = panel.extract
    if extract is not None and extract.daytime is not None:
        extract = replace(extract, daytime=_added_up(extract.daytime, panel.keys, names))
    return replace(
        panel,
        rows=_merged(table, panel, new_names),
        stays=None if panel.stays is None else count_stays(panel.stays.with_columns(new_names), panel.keys),
        description=replace(panel.description, aliases=aliases),
        unused=None if panel.unused is None else _added_up(panel.unused, panel.keys, names),
        extract=extract,
    )


def _added_up(figures: pl.DataFrame, keys: Sequence[str], names: dict[str, str]) -> pl.DataFrame:
    """For tables that only checks compare with."""
    keys = [key for key in keys if key in figures.columns]
    order = [*keys, *(name for name in ("date", "as_of") if name in figures.columns)]
    by_place = figures.with_columns(pl.col(keys).replace(names)).group_by(order)
    return by_place.agg(map(added_up, figures.drop(order).columns)).sort(order)


def _merged(table: Table, panel: Panel, new_names: pl.Expr) -> pl.DataFrame:
    keys, order = list(panel.keys), [*panel.keys, "date", *["as_of"] * panel.versioned]
    rows = panel.rows.with_columns(
        new_names, (~same_as_neighbour(panel.rows, keys, 1)).cum_sum().alias(" part")
    )
    is_merged = rows.select(pl.col(" part").n_unique().over(keys) > 1).to_series()
    parts = _in_each_release(rows.filter(is_merged), keys) if panel.versioned else rows.filter(is_merged)
    reported = panel.best_value.is_not_null()
    numbers = [name for name, dtype in panel.rows.schema.items() if dtype.is_float()]

    def total(name: str) -> pl.Expr:
        # An empty row, or a capacity that is left standing, says nothing of a place that does not report.
        cells = panel.best_value if name == STAND_IN else pl.col(name)
        return added_up(name, cells.filter(reported | ~reported.any()), all_numbers=True)

    joined = pl.col("date") == pl.col("date").filter(reported).min().over(" part")
    sums = (
        parts.with_columns(joined.fill_null(False).alias(" joined"))
        .group_by(order)
        .agg(
            *map(total, numbers),
            *[pl.col("observed_on").max()] * ("observed_on" in rows.columns),
            reported.sum().alias(" parts"),
            pl.col(" joined").any(),
        )
        .sort(order)
    )
    if (added := sums[" parts"] > 1).any():
        if panel.unit:
            raise InputError("--rename would add up percentages or rates. Name a column of counts instead.")
        table.note(
            f"Places with one name were added up on {counted(sums.filter(added)['date'].n_unique(), 'date')}."
        )
    if STAND_IN in numbers:
        sums = sums.with_columns(pl.when(pl.col("value").is_null()).then(STAND_IN))
    if not panel.versioned:
        sums = _without_short_sums(table, sums, keys, numbers)
    return sort_rows(
        pl.concat([part.select(panel.rows.columns) for part in (rows.filter(~is_merged), sums)]), order
    )


def _in_each_release(rows: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """A release that revises one part has the others as they stood, unless it no longer has their names."""
    cells = rows.select(*keys, "date", "as_of").unique()
    in_release = rows.select(*keys, "as_of", " part").unique()
    wanted = cells.join(in_release, on=[*keys, "as_of"]).sort(" part", "date", "as_of")
    return wanted.join_asof(rows.drop(keys), on="as_of", by=[" part", "date"], check_sortedness=False)


def _without_short_sums(
    table: Table, sums: pl.DataFrame, keys: Sequence[str], numbers: Sequence[str]
) -> pl.DataFrame:
    """A sum with fewer parts than lately is missing, unless a new name has just taken their place."""

    def lately(name: str) -> pl.Expr:
        return pl.col(name).cast(pl.Int64).rolling_max_by("date", _AWAITED).over(keys)

    is_short = pl.col(" parts").is_between(1, lately(" parts"), "left") & (lately(" joined") == 0)
    if (short := sums.select(is_short).to_series()).any():
        table.note(f"{counted(short, 'sum')} of places with one name lacked one of them: read as missing.")
    return sums.with_columns(pl.when(~short).then(pl.col(numbers)))
