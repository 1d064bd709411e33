"""Reading a data file for a hub, whose task columns are the keys and whose targets pick the values."""

from collections.abc import Collection, Mapping
from typing import Any

import polars as pl

from wardcast.data.panel import Panel
from wardcast.errors import ChoiceError
from wardcast.hub.matching import matching_columns, name_for, names_like
from wardcast.hub.rounds import Round
from wardcast.hub.targets import measurable_targets
from wardcast.options.declaration import by_name, several
from wardcast.options.reading import SPELLING
from wardcast.reading import Source, read
from wardcast.reading.formats.folders import hub_time_series
from wardcast.reading.formats.sources import read_table
from wardcast.reading.table import Table, plain

Reading = Mapping[str, Any]  # keywords of `wardcast.read`

_MOST_DISEASES = 30  # a column with more labels than this is not searched for the targets' diseases


def read_for_round(source: Source, round: Round, reading: Reading) -> Panel:
    """As `wardcast.read`, which knows location and target, but with the round's other columns as keys too."""
    table = read_table(hub_time_series(source), **spelling(reading))
    targets = measurable_targets(round)
    if not reading.get("by") and not reading.get("sum"):
        keys = list(matching_columns(table.cells, round.series_values).values())
        varying = {plain(header) for header in keys if table.cells[header].n_unique() > 1}
        if varying - {"location", "target", *map(plain, reading.get("where") or ())}:
            reading = {**reading, "by": keys}
    return read_for_targets(source, table, targets, reading)


def read_for_targets(source: Source, table: Table, targets: Collection[str], reading: Reading) -> Panel:
    """Where the file has a column or a label for each disease, every target's values are read."""
    if keys := several(reading.get("by")):
        taken = {plain(header) for header in (*keys, *(reading.get("where") or ()))}
        diseases = [name for name in _disease_columns(table, targets) if plain(name) not in taken]
        reading = {**reading, "by": [*keys, *diseases[:1]]}
    try:
        return read(source, **reading)
    except ChoiceError as question:
        headers = table.cells.columns
        columns = {target: name_for(target, headers) for target in targets}
        # A target with several columns, such as flu_a and flu_b, must not be dropped without a word.
        undecided = any(names_like(target, headers) for target in targets if not columns[target])
        if question.option != "value_col" or undecided or not any(columns.values()):
            raise
    return read(source, **{**reading, "value_col": list(dict.fromkeys(filter(None, columns.values())))})


def spelling(reading: Reading) -> Reading:
    """The options that say how a file is written, whatever it holds."""
    return {name: reading[name] for name in by_name(SPELLING) if name in reading}


def _disease_columns(table: Table, targets: Collection[str]) -> list[str]:
    found = []
    for column in table.cells.select(pl.col(pl.String)):
        labels = column.unique().drop_nulls()
        if 1 < len(labels) <= _MOST_DISEASES and any(
            name_for(target, labels.to_list()) for target in targets
        ):
            found.append(column.name)
    return found
