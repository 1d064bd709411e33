"""All that follows from one origin, for sites and totals: the forecasts, the latest reports and the risks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import polars as pl

from wardcast.data.findings import Finding, Key
from wardcast.data.panel import Panel, key_rows, same_as_neighbour, series_label
from wardcast.pipeline.capacity import Capacities
from wardcast.pipeline.origin import OriginForecast
from wardcast.pipeline.places import Places, summed, with_sums
from wardcast.pipeline.risk import AT_RISK, LIKELY
from wardcast.runs.executor import Tables
from wardcast.wording import quoted


@dataclass(frozen=True)
class Outlook:
    """What `forecast` and `plan` both make. In a plan, the last key of each series is its measure."""

    places: Places
    sites: Panel  # the data as it was known at the origin, without any totals
    issued: OriginForecast  # of the sites and then the totals, with the tables of `risk_tables`
    capacities: Capacities
    suspect_capacities: pl.DataFrame
    findings: Sequence[Finding] = ()  # what was assumed on the way

    @property
    def origin(self) -> date:
        return self.issued.layout.origin

    @property
    def keys(self) -> tuple[str, ...]:
        return self.issued.layout.keys

    @property
    def step(self) -> int:
        return self.issued.step

    @property
    def tables(self) -> Tables:
        return self.issued.tables

    @property
    def has_capacity(self) -> bool:
        return bool(np.isfinite(self.capacities.values).any())

    @cached_property
    def observed(self) -> Panel:
        """The data, with each total on the dates when all of its parts reported."""
        return with_sums(self.sites, self.issued.totals, self.origin)

    @cached_property
    def believed(self) -> Panel:
        """The sites' data without the reports that are probably wrong, and those of a repeated release."""
        keys, table, numbers = self.keys, self.sites.table, self.sites.series_numbers
        end_of = {history.key: history.end for history in self.issued.histories}
        ends = pl.Series([end_of.get(key, date.max) for key in self.sites.series], dtype=pl.Date)
        wrong = self.tables["suspects"].filter(pl.col("chance_real") < 0.5, suspect_column="value")
        wrong = wrong.join(key_rows(self.sites.series, keys).with_row_index("_series"), on=keys)
        # A search for one number is several times faster than a join, which would copy every row.
        cell = pl.col("_series").cast(pl.Int64) * date.max.toordinal() + pl.col("date").to_physical()
        rows = table.select(*keys, "date", "value", _series=numbers).filter(
            pl.col("value").is_not_null(),
            pl.col("date") <= ends.gather(numbers),
            ~cell.is_in(wrong.select(cell).to_series().implode()),
        )
        return replace(self.sites, rows=rows.drop("_series"))

    @cached_property
    def latest(self) -> pl.DataFrame:
        """For each series and total: `latest_value`, `latest_date`, and `capacity_now` at the origin."""
        rows, totals = self.believed.rows, self.issued.totals
        parts = [rows, summed(rows, self.keys, totals)] if totals else [rows]
        last_rows = pl.concat(part.filter(~same_as_neighbour(part, self.keys, -1)) for part in parts)
        latest = last_rows.select(*self.keys, latest_value="value", latest_date="date").sort(self.keys)
        now = key_rows(self.capacities.keys, self.keys).with_columns(
            capacity_now=pl.Series(self.capacities.values[:, 0], nan_to_null=True)
        )
        return latest.join(now, on=self.keys, how="full", coalesce=True, maintain_order="left_right")

    @cached_property
    def suspect_reports(self) -> pl.DataFrame:
        """Each suspect value, beside its series' row of `latest`."""
        return self.tables["suspects"].filter(suspect_column="value").join(self.latest, on=self.keys)

    @cached_property
    def reporting(self) -> pl.DataFrame:
        """For each series of a site, the date and value of its first and last reports, and their number.

        `_gap` is the most days between two reports that is a habit, as over a weekend.
        """
        day, value = pl.col("date"), pl.col("value")
        gaps = day.diff().dt.total_days().filter(day > day.last() - timedelta(weeks=8))
        rows = self.sites.table.drop_nulls("value").group_by(self.keys, maintain_order=True)
        return rows.agg(
            _first=day.first(),
            _last=day.last(),
            _first_value=value.first(),
            _last_value=value.last(),
            _reports=pl.len(),
            _gap=pl.when(gaps.count() >= 3).then(gaps.top_k(3).min()).otherwise(1),
        )

    def place_of(self, key: Key) -> Key:
        return key[: len(self.places.keys)]

    def name_of(self, key: Key) -> str:
        """A place or a series as messages name it, such as `"Birch" (beds)`."""
        place = self.place_of(key)
        name = "the hospital" if place == ("all",) else quoted(series_label(place))
        return name if place == key else f"{name} ({', '.join(key[len(place) :])})"

    def with_status(self, risks: pl.DataFrame, findings: Sequence[Finding]) -> pl.DataFrame:
        """Rows of the table `outlook`, with the latest report and `capacity_status`.

        An all-clear has to be earned: no place with a warning gets one, and no total that holds such a place.
        """
        warnings = [finding for finding in findings if finding.is_warning]
        warned = {self.place_of(place) for warning in warnings for place in warning.places}
        warned |= {total for total, sites in self.places.totals.items() if not warned.isdisjoint(sites)}
        everywhere = any(not warning.places for warning in warnings)
        is_warned = pl.Series(
            [everywhere or place in warned for place in risks[self.places.keys].iter_rows()]
        )
        chance, latest = pl.col("chance_over_capacity"), pl.col("latest_value")
        status = (
            pl.when(latest >= pl.col("capacity_now"), latest > 0)
            .then(pl.lit("over"))
            .when(chance > LIKELY)
            .then(pl.lit("likely"))
            .when(chance > AT_RISK)
            .then(pl.lit("possible"))
            .when(chance.is_not_null() & ~is_warned)
            .then(pl.lit("clear"))
            .otherwise(pl.lit("unknown"))
        )
        rows = risks.join(self.latest, on=self.keys, how="left", maintain_order="left")
        rows = rows.with_columns(capacity_status=status).drop("reference_date", "capacity_now")
        return rows.select(pl.exclude("chance_over_alert"), pl.col("^chance_over_alert$"))
