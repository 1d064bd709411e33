"""What the checks on columns share: a plan's recent values side by side, and the wording of a warning."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from wardcast.checks.evidence import Evidence
from wardcast.data.description import Column
from wardcast.data.findings import Finding, Key
from wardcast.data.panel import STAND_IN, same_as_neighbour, series_label
from wardcast.options.words import shell_line
from wardcast.reading.measures import CAPACITY_COLUMNS, MEASURE
from wardcast.wording import listed, quoted

value, change = pl.col("value"), pl.col(" change")
_LONG_WEEKEND = 4  # days between two daily reports that still follow one another


@dataclass(frozen=True)
class Recent:
    """The last half year of one column."""

    column: Column
    keys: tuple[str, ...]  # of a place
    step: int
    rows: pl.DataFrame  # the keys, `date`, `value`, its change since the report before, and any `capacity`

    @property
    def name(self) -> str:
        return quoted(self.column.name)

    def places_where(self, condition: pl.Expr) -> list[Key]:
        """The places whose rows, taken together, meet a condition."""
        verdicts = self.rows.group_by(self.keys, maintain_order=True).agg(condition.alias(" met"))
        return verdicts.filter(pl.col(" met")).select(self.keys).rows()

    def are_most(self, places: Sequence[Key], among: pl.Expr | None = None) -> bool:
        """Whether these are at least half of the places, or of those that meet a condition."""
        judged = self.places_where((value != 0).any() if among is None else among)
        return bool(places) and len(places) >= len(judged) / 2

    def beside(self, other: "Recent", name: str) -> "Recent":
        """On the dates that both have, with the other's value as `name` and its change as `name change`."""
        on = [*self.keys, "date"]
        values = other.rows.select(*on, value.alias(name), change.alias(f"{name} change"))
        return Recent(self.column, self.keys, self.step, self.rows.join(values, on, maintain_order="left"))

    def warning(self, places: Sequence[Key], text: str) -> Finding:
        """`text` has `{where}` for the places. A fault of most places is one of the whole column."""
        if self.are_most(places):
            return Finding(text.replace("{where}", ""), True)
        where = f" for {listed([series_label(place) for place in places], most=5)}"
        return Finding(text.replace("{where}", where), True, tuple(places))


def measures(evidence: Evidence, names: Sequence[str]) -> Iterator[Recent]:
    """Those of these measures that the plan has. Counts that were made from a list of stays need no check."""
    panel = evidence.panel
    for name in names if panel.stays is None else ():
        rows = evidence.recent_by_measure.get(name, panel.table.clear())
        if STAND_IN in rows.columns and STAND_IN not in panel.keys:
            rows = rows.filter(pl.col(STAND_IN).is_null())
        column = panel.description.column(name) or Column(name, name)
        if len((recent := _recent(evidence, column, rows)).rows):
            yield recent


def measure(evidence: Evidence, *names: str) -> Recent | None:
    """The first of these that the plan has."""
    return next(measures(evidence, names), None)


def capacity_of(evidence: Evidence, census: Recent) -> Recent | None:
    if "capacity" not in census.rows.columns:
        return None
    part = CAPACITY_COLUMNS[census.column.part or ""]
    column = evidence.panel.description.column(part) or Column(part, part)
    recent = _recent(evidence, column, census.rows.with_columns(value="capacity"))
    return recent if len(recent.rows) else None


def unused_columns(evidence: Evidence) -> Iterator[Recent]:
    table, keys = evidence.panel.unused_table, evidence.panel.keys[:-1]
    for column in evidence.panel.description.unused:
        if {column.name, *keys} <= set(table.columns) and MEASURE not in table.columns:
            rows = table.select(*keys, "date", value=pl.col(column.name))
            if len((recent := _recent(evidence, column, rows)).rows):
                yield recent


def option(part: str | None, *words: str) -> str:
    """As in `--icu-col 'icu now'`, ready to paste."""
    return shell_line([f"--{(part or 'value').replace('_', '-')}-col", *words])


def _recent(evidence: Evidence, column: Column, rows: pl.DataFrame) -> Recent:
    keys, step = evidence.panel.keys[:-1], evidence.panel.step
    rows = rows.select(*keys, "date", "value", *({"capacity"} & set(rows.columns)))
    rows = rows.drop_nulls("value").filter(evidence.is_recent)
    follows = same_as_neighbour(rows, keys, 1) & (
        rows["date"].to_physical().diff() <= max(step, _LONG_WEEKEND)
    )
    return Recent(column, keys, step, rows.with_columns(pl.when(follows).then(value.diff()).alias(" change")))
