"""A forecast or a plan as the rows that its report, its workbook and the terminal all read."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from wardcast.assessment.assess import Assessment
from wardcast.assessment.generation import Pace
from wardcast.assessment.reproduction import looks_infectious
from wardcast.beds.measures import CENSUSES, MEASURE
from wardcast.beds.plan import WHAT_IF
from wardcast.beds.what_if import WhatIf
from wardcast.data.arrays import Floats
from wardcast.data.findings import Finding
from wardcast.data.forecasts import Forecasts
from wardcast.data.panel import Panel, key_rows, rows_of
from wardcast.evaluation.backtest import Backtest
from wardcast.numerics.gaps import filled
from wardcast.pipeline.outlook import Outlook
from wardcast.pipeline.paths import DAY, Dates
from wardcast.pipeline.places import TOTAL, Totals, find_places
from wardcast.pipeline.risk import LIKELY
from wardcast.report.rows import FAN_LEVELS, Fans, Row, by_series_and_model, fan_rows, heading, labelled
from wardcast.wording import counted, day_text

NAMES = {"beds": "beds", "icu": "ICU beds", "ventilated": "ventilators", "admissions": "admissions"}
TITLES = {measure: name[0].upper() + name[1:] for measure, name in NAMES.items()}
# The values of `capacity_status`, the most urgent first. Two are told apart further: `alert` is clear but
# likely to pass the escalation level, and `none` is unknown only for lack of a capacity.
URGENCIES = ("over", "likely", "possible", "unknown", "alert", "clear", "none")
CALM = URGENCIES[-2:]


@dataclass(frozen=True)
class Briefing:
    """All that is shown of one origin. The first of the models speaks for them.

    Its tables have three labels in place of the keys: `site`, `measure` (null in a forecast), and `series`
    for the two together. Methods that take `rows` do no work for other series, of which there may be 20,000.
    """

    outlook: Outlook
    known: Panel  # as it was read, up to the origin
    findings: Sequence[Finding]
    models: list[str]
    past: Backtest | None
    past_wanted: bool
    alert_at: float | None
    pace: Pace | None = None
    what_ifs: Sequence[WhatIf] = ()
    assuming: WhatIf | None = None  # the what-if whose tables stand in for the plan's

    @property
    def is_plan(self) -> bool:
        return self.outlook.keys != self.outlook.places.keys

    @cached_property
    def end(self) -> date:
        last: date = self.outlook.tables["forecasts"].select(pl.col("target_end_date").max()).item()
        return last

    @property
    def heading(self) -> tuple[str, str]:
        title, subtitle = heading("Forecast", self.known, self.outlook.origin, self.models)
        return f"Bed plan to {day_text(self.end)}" if self.is_plan else title, subtitle

    @cached_property
    def marks(self) -> dict[int, str]:
        """The horizons that the words quote, one and two weeks ahead where the forecast goes that far."""
        last, week = self.outlook.tables["forecasts"].select(pl.col("horizon").max()).item(), 7 // self.step
        marks = {week * n: name for n, name in ((1, "In 1 week"), (2, "In 2 weeks")) if week * n <= last}
        return marks or {last: f"In {counted(last, 'day')}"}

    @cached_property
    def deadlines(self) -> dict[int, date]:
        """The dates by which beds are to be added, by their days after the origin."""
        days = self._table("actions")["within_days"].unique().sort()
        return {day: self.outlook.origin + timedelta(day) for day in days}

    @property
    def step(self) -> int:
        return self.outlook.step

    @cached_property
    def rows(self) -> list[Row]:
        """Those of `series` that are the first model's."""
        return self.series.filter(model_id=self.models[0]).to_dicts()

    @cached_property
    def sites(self) -> dict[str, list[Row]]:
        """The rows of each site, the most urgent site first."""
        return by_site(row for row in self.rows if not row["parts"])

    @cached_property
    def places(self) -> dict[str, list[Row]]:
        """The rows of each site and total: the total of all sites first, and then the most urgent."""
        return by_site(sorted(self.rows, key=lambda row: row["parts"] < len(self.sites)))

    @cached_property
    def whole(self) -> list[Row]:
        """The rows of the only site, or of the total of all sites. There may be neither."""
        first = next(iter(self.places.values()))
        return first if max(first[0]["parts"], 1) >= len(self.sites) else []

    @property
    def is_one_place(self) -> bool:
        return len(self.places) == 1

    @cached_property
    def variants(self) -> dict[WhatIf, Self]:
        """The plan under each of its what-ifs."""
        return {what_if: replace(self, assuming=what_if) for what_if in self.what_ifs}

    @cached_property
    def assessments(self) -> dict[str, Assessment]:
        return dict(zip(self._labels["_series"], self.outlook.issued.assessments, strict=True))

    @cached_property
    def infectious(self) -> set[str]:
        """The series that behave like an infection."""
        return {name for name, assessed in self.assessments.items() if looks_infectious(assessed.history)}

    @cached_property
    def series(self) -> pl.DataFrame:
        """The outlook of each model and series, the most urgent first.

        `level` is the last value that the models saw, on `level_date`. It `is_estimate` unless it is the
        latest report. `add_7` is the capacity to add within 7 days, and `likely_by` is the first of the
        deadlines by which passing capacity is more likely than not.
        """
        outlook, days, chance = self.outlook, pl.col("within_days"), pl.col("chance_over_capacity")
        histories = outlook.issued.histories
        levels = self._labels.select(
            series="_series",
            level=pl.Series([history.values[-1] for history in histories], dtype=pl.Float64),
            level_date=pl.Series([history.end for history in histories], dtype=pl.Date),
            may_surge=pl.Series([assessment.may_surge for assessment in outlook.issued.assessments]),
        )
        actions = self.named(self._table("actions")).group_by("model_id", "series")
        actions_by_series = actions.agg(
            *(
                pl.col("extra_needed").filter(days == day).first().alias(f"add_{day}")
                for day in self.deadlines
            ),
            likely_by=outlook.origin + pl.duration(days=days.filter(chance > LIKELY).min()),
        )
        rows = (
            self.named(outlook.with_status(self._table("outlook"), self.findings))
            .join(self.named(outlook.latest).select("series", "capacity_now"), on="series", how="left")
            .join(levels, on="series")
            .join(actions_by_series, on=["model_id", "series"], how="left")
        )
        return _by_urgency(_with_urgency(rows, self.alert_at), list(self.deadlines))

    def named(self, table: pl.DataFrame, rows: Sequence[Row] | None = None) -> pl.DataFrame:
        """Any table that has the keys, with the labels instead, and the number of `parts` of each total."""
        labels, keys = self._labels, self.outlook.keys
        if rows is not None:
            labels = labels.filter(pl.col("_series").is_in([row["series"] for row in rows]))
            table = rows_of(table, labels.select(keys))
        named = table.join(labels, on=keys, maintain_order="left").drop(keys)
        return named.rename({name: name[1:] for name in labels.columns[len(keys) :]})

    def fans(self, rows: Sequence[Row]) -> Fans:
        """A row for each date, with any capacity and the chance of passing it."""
        on = ["series", "model_id", "date"]
        limits = self.named(self._table("capacity"), rows).rename({"target_end_date": "date"})
        fans = self.fans_of(self._table("forecasts"), rows).join(
            limits.select(*on, "capacity", "chance_over_capacity"), on=on, how="left", maintain_order="left"
        )
        return by_series_and_model(fans)

    def fans_of(self, quantiles: pl.DataFrame | None, rows: Sequence[Row]) -> pl.DataFrame:
        """`fan_rows` of a table that the origin may lack."""
        quantiles = self.outlook.tables["forecasts"].clear() if quantiles is None else quantiles
        drawn = Forecasts(quantiles, self.outlook.keys).at_levels(map(float, FAN_LEVELS))
        named = self.named(drawn.table, rows).drop("site", MEASURE, "parts")
        return fan_rows(Forecasts(named, ("series",)))

    def assessed(self, row: Row, since: date) -> tuple[Dates, Floats]:
        """The past as the models saw it, with gaps bridged, and late or suspect reports corrected."""
        history = self.assessments[row["series"]].history
        count = min(max((history.end - since).days // history.step + 1, 0), len(history))
        dates = np.datetime64(history.end) + history.step * DAY * np.arange(1 - count, 1)
        return dates, filled(history.values)[len(history) - count :]

    @cached_property
    def ahead(self) -> Fans:
        """The fan at each of the marks."""
        marked = self._table("forecasts").filter(pl.col("horizon").is_in(list(self.marks)))
        return by_series_and_model(self.fans_of(marked, self.rows).sort("horizon"))

    def _table(self, name: str) -> pl.DataFrame:
        if self.assuming is None:
            return self.outlook.tables[name]
        return self.outlook.tables[f"{WHAT_IF}_{name}"].filter(what_if=self.assuming.text).drop(WHAT_IF)

    @cached_property
    def _labels(self) -> pl.DataFrame:
        """The keys of each series, and then its labels. An underscore keeps their names from the keys'."""
        outlook, places = self.outlook, self.outlook.places.keys
        totals: Totals = outlook.places.totals
        if not (totals or self.is_plan):  # a published total was forecast like any series, but is no site
            totals = find_places(self.known, subtotals=False).totals
        keys = key_rows(outlook.issued.series, outlook.keys)
        sites = labelled(keys, places)["series"].replace(" / ".join([TOTAL] * len(places)), TOTAL)
        planned = set(map(outlook.place_of, outlook.issued.series))
        sizes = {total: max(len(planned.intersection(parts)), 1) for total, parts in totals.items()}
        return keys.with_columns(
            _site=sites,
            _measure=pl.col(MEASURE) if self.is_plan else pl.lit(None, pl.String),
            _parts=pl.Series([sizes.get(outlook.place_of(key), 0) for key in outlook.issued.series]),
        ).with_columns(_series=pl.concat_str("_site", "_measure", separator=": ", ignore_nulls=True))


def by_site(rows: Iterable[Row]) -> dict[str, list[Row]]:
    """In the order of each site's first row, and with its measures in their usual order."""
    sites: dict[str, list[Row]] = {}
    for row in rows:
        sites.setdefault(row["site"], []).append(row)
    order = [None, *NAMES]
    return {
        site: sorted(of_site, key=lambda row: order.index(row[MEASURE])) for site, of_site in sites.items()
    }


def is_provided(row: Row) -> bool:
    """Admissions drive a plan, but are not something to provide, unless they were given a capacity."""
    return row[MEASURE] in CENSUSES or row["urgency"] != "none"


def _with_urgency(rows: pl.DataFrame, alert_at: float | None) -> pl.DataFrame:
    status, latest, capacity = pl.col("capacity_status"), pl.col("latest_value"), pl.col("capacity_now")
    differs = (pl.col("level") - latest).abs() > 0.005 * latest
    is_estimate = (differs | (pl.col("level_date") > pl.col("latest_date"))).fill_null(True)
    in_use = pl.when(is_estimate, status != "over").then("level").otherwise(latest)
    is_alert = pl.lit(False) if alert_at is None else pl.col("chance_over_alert") > LIKELY
    urgency = (
        pl.when(status == "unknown", pl.col("chance_over_capacity").is_null())
        .then(pl.lit("none"))
        .when(status == "clear", is_alert)
        .then(pl.lit("alert"))
        .otherwise(status)
    )
    return rows.with_columns(
        urgency=urgency.cast(pl.Enum(URGENCIES)),
        is_estimate=is_estimate,
        occupancy=pl.when(capacity > 0).then(in_use / capacity),
        # What has happened already has no likely date in the future.
        first_date_over=pl.when(capacity_status="over").then("latest_date").otherwise("first_date_over"),
    )


def _by_urgency(rows: pl.DataFrame, deadlines: Sequence[int]) -> pl.DataFrame:
    """Within each urgency, those that must add the most, and the soonest, come first."""
    is_full = pl.when(urgency="over").then(pl.col("latest_value") == pl.col("capacity_now"))
    order = [
        pl.col("urgency"),
        is_full,
        pl.when(urgency="likely").then("likely_by"),
        *(-pl.col(f"add_{days}") for days in deadlines),
        ~pl.col("may_surge"),
        -pl.col("chance_over_capacity").clip(0.01, 0.99).round(2),
        -pl.col("occupancy"),
        -pl.col("level").max().over("site"),
        pl.col("series"),
    ]
    return rows.sort(order, nulls_last=True, maintain_order=True)
