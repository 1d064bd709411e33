"""The one input type: a validated set of daily or weekly series, with or without versions."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Literal, Self, cast, get_args

import polars as pl

from wardcast import limits
from wardcast.data.behaviour import behaves_as_census
from wardcast.data.description import Description
from wardcast.data.description import Kind as Kind
from wardcast.data.description import Unit as Unit
from wardcast.data.extracts import Extract, without_gaps
from wardcast.data.findings import Finding, Key
from wardcast.errors import InputError, unknown

Layout = Literal["versions", "increments", "line-list", "wide", "stays"]
COVARIATES = ("cases", "infectious", "mobility", "admissions")
SIGNAL = "signal:"  # starts the name of any other covariate
STAND_IN = "stand_in"  # the middle of the range that a suppressed count such as `<5` lies in
# Carried with the values, and hidden from models. A key may have the name of one that is absent.
COMPANIONS = ("capacity", "discharges", STAND_IN)
# Columns that stand beside the keys in the tables that wardcast reads and writes.
RESERVED = (
    *("date", "as_of", "observed_on", "value", "population", *COVARIATES),
    *("model_id", "reference_date", "horizon", "target_end_date", "output_type", "output_type_id"),
    *("kind", "text", "parameter", "estimate", "std_error", "trend", "weekly_change", "chance_rising"),
    *("peak", "peak_lower", "peak_upper", "peak_date", "r_eff", "r_eff_lower", "r_eff_upper", "phase"),
    *("capacity", "chance_over_capacity", "scale", "observed", "wis", "dispersion", "overprediction"),
    *("underprediction", "abs_error", "bias", "crps", "rps", "log_score", "squared_error", "forecasts"),
    *("latest_value", "latest_date", "capacity_status", "capacity_now", "chance_over_alert", "within_days"),
    *("capacity_at_end", "first_date_over", "bed_days_short", "bed_days_short_upper", "extra_needed"),
    *("missing", *(f"coverage_{percent}" for percent in range(100))),
)


@dataclass(frozen=True)
class Panel:
    """Series of counts, told apart by their keys. Get one from `wardcast.read`.

    `rows` holds the keys (text), `date`, `value` (null where missing) and, where known, `as_of`,
    `population`, covariates, `capacity` and `discharges`. It is sorted by keys, date and version, with no two
    rows alike in those. `observed_on` is the day on which a row became known, where that is not its date:
    a holiday's date before it was moved, or the next event after a day that had none. A suppressed count
    such as `<5` has a null value, and the middle of its range in `stand_in`.

    `stays` is there if the file listed stays. It holds the keys, `admitted`, `discharged` (null while
    the stay goes on) and `count`.

    `description` says what each of the file's columns was taken to be. Where the file has a code beside the
    name of each place, `rows` has that column too, as text.
    """

    rows: pl.DataFrame
    keys: tuple[str, ...] = ("location",)
    kind: Kind | None = None
    repairs: tuple[str, ...] = field(default=(), compare=False)  # what reading changed or assumed
    source: Mapping[str, object] = field(default_factory=dict, compare=False)  # file and reading options
    unit: Unit | None = None  # None for counts
    stays: pl.DataFrame | None = None
    # How the file was understood: what its rows are, its headers, and those in use by their part.
    layout: Layout | None = field(default=None, compare=False)
    headers: tuple[str, ...] = field(default=(), compare=False)
    columns: Mapping[str, str] = field(default_factory=dict, compare=False)
    labels: Mapping[str, str] = field(default_factory=dict, compare=False)  # other columns with one text
    findings: tuple[Finding, ...] = field(default=(), compare=False)  # what only reading could see
    extract: Extract | None = field(default=None, compare=False)  # what a list of stays covers
    description: Description = field(default=Description(), compare=False)
    # For a plan's checks: the places, dates and any versions, with the file's numbers that were not used.
    unused: pl.DataFrame | None = field(default=None, compare=False, repr=False)

    @classmethod
    def from_rows(
        cls, rows: pl.DataFrame, keys: Sequence[str] = ("location",), kind: Kind | None = None
    ) -> Self:
        """Validate rows whose columns already have wardcast's names and types; other columns are dropped."""
        if kind is not None and kind not in get_args(Kind):
            raise unknown("kind", kind, get_args(Kind))
        if clash := [key for key in keys if key in RESERVED]:
            raise InputError(f'The key column "{clash[0]}" has a name that wardcast uses. Rename it.')
        order = [*keys, "date", *(["as_of"] if "as_of" in rows.columns else [])]
        if absent := [name for name in (*order, "value") if name not in rows.columns]:
            raise unknown("column", absent[0], rows.columns)
        numbers = [name for name in ("value", "population", *COVARIATES) if name in rows.columns]
        numbers += [
            name
            for name, dtype in rows.schema.items()
            if (name in COMPANIONS or name.startswith(SIGNAL)) and name not in keys and dtype.is_numeric()
        ]
        limits.ROWS.check(len(rows), "The data")
        rows = rows.select(
            *(pl.col(name).cast(pl.String if name in keys else pl.Date) for name in order),
            *(pl.col(name).cast(pl.Float64).fill_nan(None) for name in numbers),
            *(["observed_on"] if "observed_on" in rows.columns else []),
        )
        rows = sort_rows(rows, order)
        _check(rows, keys, order, numbers)
        return cls(rows, tuple(keys), kind)

    @property
    def versioned(self) -> bool:
        return "as_of" in self.rows.columns

    @property
    def covariates(self) -> tuple[str, ...]:
        columns = [name for name in self.rows.columns if name not in self.keys]
        signals = [name for name in columns if name.startswith(SIGNAL)]
        return (*(name for name in COVARIATES if name in columns), *signals)

    @cached_property
    def table(self) -> pl.DataFrame:
        """One row for each series and date, in its latest version."""
        if not self.versioned:
            return self.rows
        return self.rows.filter(~same_as_neighbour(self.rows, [*self.keys, "date"], -1))

    @cached_property
    def unused_table(self) -> pl.DataFrame:
        """`unused` in its latest version, with a row for each place and date."""
        if self.unused is None:
            return pl.DataFrame()
        cell = [name for name in (*self.keys, "date") if name in self.unused.columns]
        return self.unused.filter(~same_as_neighbour(self.unused, cell, -1)).drop("as_of", strict=False)

    @cached_property
    def series(self) -> list[Key]:
        """The key of each series, in order."""
        return self.table.select(self.keys).filter(self._is_first_row).rows()

    @cached_property
    def series_numbers(self) -> pl.Series:
        """For each row of `table`, the place of its key in `series`."""
        return self._is_first_row.cum_sum() - 1

    @cached_property
    def _is_first_row(self) -> pl.Series:
        return ~same_as_neighbour(self.table, self.keys, 1)

    @property
    def has_values(self) -> bool:
        return bool(self.rows.select(self.best_value.is_not_null().any()).item())

    @cached_property
    def step(self) -> int:
        """Days between values: 7 where every series keeps to one weekday, and otherwise 1."""
        for rows in (self.table, self.rows):  # if the newest release is blank, the earlier ones tell
            seen = rows.select(*self.keys, "date", self.best_value).drop_nulls("value")
            gaps = seen["date"].to_physical().diff().filter(same_as_neighbour(seen, self.keys, 1))
            if (gaps > 0).any():
                return 7 if (gaps % 7 == 0).all() else 1
        return 1

    @property
    def latest(self) -> date:
        """The newest version, or else the last date with a value: the default origin."""
        newest = pl.col("as_of") if self.versioned else self.known_from
        return cast(date, self.rows.filter(self.best_value.is_not_null()).select(newest.max()).item())

    @property
    def best_value(self) -> pl.Expr:
        """The value or, for a suppressed count, its stand-in."""
        suppressed = STAND_IN in self.rows.columns and STAND_IN not in self.keys
        return pl.coalesce("value", STAND_IN) if suppressed else pl.col("value")

    @property
    def known_from(self) -> pl.Expr:
        """The first origin that sees each row."""
        return pl.max_horizontal(
            name for name in ("date", "as_of", "observed_on") if name in self.rows.columns
        )

    def as_of(self, origin: date) -> Self:
        """What was known at the origin: no later date and no later version. Models see nothing else.

        A suppressed count takes its stand-in as its value here, so that models see that it was small.
        A stay that ended after the origin is still open. A list of stays has no value on the dates that it
        is by then seen not to cover, nor on a last day that seems not to be over. A kind or unit that was
        judged from the values is judged from those that were known.
        """
        if self.extract is not None and origin in self.extract.unfinished_days and not self.versioned:
            origin -= date.resolution
        rows = self.rows.filter(self.known_from <= origin).with_columns(self.best_value)
        if self.extract is not None:
            rows = without_gaps(rows, self.keys, self.kind, self.extract.hidden_at(origin))
        rows = rows.drop({alias.column for alias in self.description.aliases} - {*self.keys}, strict=False)
        unused = self.unused
        if unused is not None:
            unused = unused.filter(pl.max_horizontal({"date", "as_of"} & {*unused.columns}) <= origin)
        findings = tuple(finding for finding in self.findings if finding.seen_on <= origin)
        if self.stays is None:
            return replace(self, rows=rows, unused=unused, findings=findings)._judged_at(origin)
        ended = pl.when(pl.col("discharged") <= origin).then("discharged")
        stays = self.stays.filter(pl.col("admitted") <= origin).with_columns(ended)
        return replace(self, rows=rows, stays=count_stays(stays, self.keys), findings=findings)

    def _judged_at(self, origin: date) -> Self:
        description, kind = self.description, self.kind
        if not (description.kind_is_from_values or description.earlier_units):
            return self
        unit = next((unit for until, unit in description.earlier_units if origin < until), self.unit)
        if description.kind_is_from_values and self.step == 1:
            is_census = behaves_as_census(self.table, self.keys)
            kind = None if is_census is None else "occupancy" if is_census else "admissions"
            if description.column("value") is None:
                return self._as_measure("admissions" if kind == "admissions" else "beds")
        columns = (c._replace(kind=kind, unit=unit) if c.part == "value" else c for c in description.columns)
        return replace(self, kind=kind, unit=unit, description=replace(description, columns=tuple(columns)))

    def _as_measure(self, measure: str) -> Self:
        """A plan's only measure, which is its last key, under the name that its values earn."""
        kind: Kind = "occupancy" if measure == "beds" else "admissions"
        columns = tuple(
            column._replace(part=measure, kind=kind) if column.part in ("beds", "admissions") else column
            for column in self.description.columns
        )
        rows = self.rows.with_columns(pl.lit(measure).alias(self.keys[-1]))
        return replace(
            self, rows=rows, description=replace(self.description, columns=columns, kind_is_from_values=False)
        )

    def split(self, size: int) -> list[Self]:
        """Panels of at most `size` series each."""
        batch = ((~same_as_neighbour(self.rows, self.keys, 1)).cum_sum() - 1) // size
        lengths = batch.rle().struct.field("len")
        parts = [self.rows.slice(end - n, n) for end, n in zip(lengths.cum_sum(), lengths, strict=True)]
        return [replace(self, rows=rows, stays=self._stays_of(rows), unused=None) for rows in parts]

    def _stays_of(self, rows: pl.DataFrame) -> pl.DataFrame | None:
        if self.stays is None:
            return None
        return self.stays.join(
            rows.select(self.keys).unique(), on=self.keys, how="semi", maintain_order="left"
        )


def count_stays(stays: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """One row for the stays that share their keys and dates, in order."""
    alike = [*keys, "admitted", "discharged"]
    stays = stays.group_by(alike).agg(pl.col("count").sum())
    # One number for each row sorts several times faster than its text and dates would.
    series = stays.select(keys).unique().sort(keys).with_row_index(" series")
    stays = stays.join(series, on=keys)
    place = pl.col(" series").cast(pl.Int64)
    for day in (pl.col("admitted"), pl.col("discharged").fill_null(date.max)):
        place = place * (date.max.toordinal() + 1) + day.to_physical()
    return stays.sort(place).drop(" series")


def beside(keys: Sequence[str], name: str) -> str:
    """The name for a new column that is not in `RESERVED`, and so must give way to a key that has it."""
    while name in keys:
        name += "_"
    return name


def key_rows(keys: Iterable[Key], names: Sequence[str]) -> pl.DataFrame:
    """A row for each key, in columns of these names."""
    return pl.DataFrame(list(keys), dict.fromkeys(names, pl.String), orient="row")


def rows_of(table: pl.DataFrame, wanted: pl.DataFrame) -> pl.DataFrame:
    """The rows that agree with some row of `wanted` in all of its columns."""
    # A filter on one column is several times faster than a join, and leaves few rows to join.
    first = wanted.to_series()
    rows = table.filter(pl.col(first.name).is_in(first.implode()))
    return rows if wanted.width == 1 else rows.join(wanted, wanted.columns, "semi", maintain_order="left")


def series_label(key: Sequence[str]) -> str:
    return " / ".join(key)


def sort_rows(rows: pl.DataFrame, order: Sequence[str]) -> pl.DataFrame:
    """A stable sort, skipped where the rows are in order already, as they are in most large files."""
    ascending = pl.lit(True)
    for column in map(pl.col, reversed(order)):
        ascending = (column > column.shift()) | ((column == column.shift()) & ascending)
    if not any(rows[name].has_nulls() for name in order) and rows.select(ascending.all()).item():
        return rows
    return rows.sort(order, maintain_order=True)


def same_as_neighbour(rows: pl.DataFrame, columns: Sequence[str], shift: int) -> pl.Series:
    """Whether each row agrees in these columns with the row before it (shift 1) or after it (−1)."""
    same = pl.all_horizontal(pl.col(columns) == pl.col(columns).shift(shift))
    return rows.select(same.fill_null(False)).to_series()


def _check(rows: pl.DataFrame, keys: Sequence[str], order: list[str], numbers: list[str]) -> None:
    if all(rows[name].null_count() == len(rows) for name in ("value", STAND_IN) if name in numbers):
        raise InputError("The data has no values. Check --value-col and --where.")
    if blank := [name for name in order if rows[name].has_nulls()]:
        raise InputError(f'Column "{blank[0]}" has empty cells. Fill them, or remove those rows.')
    if infinite := [name for name in numbers if rows[name].is_infinite().any()]:
        raise InputError(f'Column "{infinite[0]}" holds an infinite number. Correct or remove it.')
    if "population" in numbers and (rows["population"] <= 0).any():
        raise InputError("A population is zero or less. Correct it, or pass --population.")
    if len(twice := rows.filter(same_as_neighbour(rows, order, 1))):
        where = ", ".join(str(cell) for cell in twice.select(order).row(0))
        raise InputError(f"Two rows are for {where}. Add the column that tells them apart with --by.")
    limits.SERIES.check(int((~same_as_neighbour(rows, keys, 1)).sum()), "The data")
    first, last = cast(date, rows["date"].min()), cast(date, rows["date"].max())
    limits.SPAN_DAYS.check((last - first).days, f"The dates run from {first} to {last}")
