"""What is said of a nowcast, on the page and in the terminal. It draws nothing, so it loads fast."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import polars as pl

from wardcast.data.arrays import Floats
from wardcast.data.forecasts import Forecasts
from wardcast.data.panel import Panel
from wardcast.nowcasters.delay_range import DelayRange
from wardcast.nowcasters.delays import completeness
from wardcast.nowcasters.triangle import Triangle, build_triangle
from wardcast.nowcasters.versions import Versions
from wardcast.report.rows import Row, fan_rows, labelled, observed_rows
from wardcast.wording import amount, counted, day_text, span

MOST_SERIES = 40  # with charts


@dataclass(frozen=True)
class LateReports:
    """The nowcasts of the last origin. The first of the models speaks for them."""

    known: Panel
    origin: date
    delay_range: DelayRange
    window: int
    models: list[str]
    nowcasts: Forecasts  # of every origin
    scores: pl.DataFrame

    @property
    def step_name(self) -> str:
        return "day" if self.known.step == 1 else "week"

    @cached_property
    def observed(self) -> pl.DataFrame:
        return observed_rows(self.known)

    @cached_property
    def fans(self) -> pl.DataFrame:
        """The first model's nowcasts at the last origin, with the reported `value`."""
        rows = self.nowcasts.table.filter(reference_date=self.origin, model_id=self.models[0])
        fans = fan_rows(Forecasts(rows, self.nowcasts.keys))
        return fans.join(self.observed, on=["series", "date"], how="left").sort("series", "date")

    @cached_property
    def series(self) -> list[Row]:
        """Each series' last published date, the largest series first."""
        published = pl.col("value").is_not_null()
        rows = self.fans.filter(published | ~published.any().over("series"))
        last = rows.group_by("series", maintain_order=True).last()
        return last.sort("median", descending=True, maintain_order=True).to_dicts()

    @cached_property
    def triangle(self) -> Triangle:
        """Of the largest series."""
        keys = self.known.keys
        names = [row["series"] for row in self.series[:MOST_SERIES]]
        rows = self.known.rows.filter(labelled(self.known.rows, keys)["series"].is_in(names))
        versions = Versions.of(replace(self.known, rows=rows), self.origin)
        return build_triangle(versions, self.delay_range, self.window)

    @cached_property
    def places(self) -> dict[str, int]:
        """Where each series stands in the triangle."""
        keys = pl.DataFrame(self.triangle.keys, self.known.keys, orient="row")
        return {name: row for row, name in enumerate(labelled(keys, self.known.keys)["series"])}

    @cached_property
    def shares(self) -> Floats:
        """The share of the final count known at each delay, shaped (series, delays): the last week's mean."""
        triangle = self.triangle
        published = np.isfinite(triangle.counts).any(axis=1)
        # Lag 0 is moved back where the newest release is stale, and then shows no usual delays.
        share = completeness(triangle, triangle.week + 1).share[:, :, : triangle.max_delay + 1]
        week = np.where((triangle.waiting > 0)[:, None, None], share[:, 1:], share[:, :-1])
        return np.asarray(published * week.mean(axis=1))

    def headline(self) -> str:
        row = self.series[0]
        name = "" if len(self.series) == 1 else f" in {row['series']}, the largest series,"
        return f"The count{name} {self.answer(row)}"

    def answer(self, row: Row) -> str:
        reported = "is not published yet" if row["value"] is None else f"stands at {row['value']:,.10g}"
        stale = " The newest release brought nothing new, so this rests on an earlier one and on the trend."
        return (
            f"for {day_text(row['date'])} {reported}. Once late reports are in, expect about "
            f"{amount(row['median'])} (90% range {span(row['low'], row['high'])})."
        ) + (stale if self._is_waiting(row["series"]) else "")

    def _is_waiting(self, name: str) -> bool:
        return name in self.places and bool(self.triangle.waiting[self.places[name]])

    def overview(self) -> tuple[pl.DataFrame, dict[str, str]]:
        """A row for each series or, for a lone series, for each of its last dates; and the formats."""
        lone = len(self.series) == 1
        rows = self.fans.reverse() if lone else pl.DataFrame(self.series, self.fans.schema)
        titles = {"series": "Series", "date": "Date", "value": "Reported", "median": "Expected"}
        titles |= {"low": "5%", "high": "95%"}
        share = pl.when(pl.col("median") > 0).then(pl.col("value") / pl.col("median")).alias("Share in")
        table = rows.select(*(pl.col(name).alias(title) for name, title in titles.items()), share)
        return table.drop("Series") if lone else table, {"Share in": ".0%"}

    def remarks(self, chose_delay: bool) -> list[str]:
        """What was assumed of the delays, and what that leaves out."""
        delay, remarks = counted(self.delay_range.max_delay, self.step_name), []
        if chose_delay and self.delay_range.max_delay == self.delay_range.longest_observed:
            remarks.append(f"The versions show delays of up to {delay} only. Any later reports are left out.")
        elif chose_delay:
            remarks.append(f"A count is taken as final after {delay}. Set this with --max-delay.")
        if abs(share := self._share_too_late()) >= 0.0005:
            change = "were reported" if share > 0 else "were withdrawn"
            remarks.append(
                f"{abs(share):.1%} of the counts {change} later than {delay} (--max-delay). "
                "The nowcast leaves such reports out."
            )
        if self.origin - self.known.latest >= timedelta(weeks=1):
            remarks.append(f"The last release is of {self.known.latest}.")
        return remarks

    def _share_too_late(self) -> float:
        due = pl.col("date") + pl.duration(days=(self.delay_range.max_delay + 1) * self.known.step)
        dates = (
            self.known.rows.filter(due <= self.known.latest)
            .group_by(*self.known.keys, "date")
            .agg(in_time=pl.col("value").filter(pl.col("as_of") < due).last(), value=pl.col("value").last())
            .drop_nulls()
        )
        in_time, newest = dates.select(pl.col("in_time", "value").sum()).row(0)
        return float(1 - in_time / newest) if newest > 0 else 0.0
