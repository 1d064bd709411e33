"""A forecast in plain words and short tables, for the report and the terminal alike."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any, Self

import polars as pl

from wardcast.assessment.assess import SUSPECTED, UNDECIDED
from wardcast.assessment.generation import Pace
from wardcast.assessment.reproduction import looks_infectious
from wardcast.data.findings import Key
from wardcast.data.forecasts import Forecasts
from wardcast.data.history import History
from wardcast.data.panel import Panel
from wardcast.evaluation.backtest import Backtest
from wardcast.pipeline.origin import OriginForecast
from wardcast.pipeline.outlook import Outlook
from wardcast.pipeline.places import find_places
from wardcast.pipeline.totals import history_rows
from wardcast.report.course import phase, reproduction_words, trend_words
from wardcast.report.suspects import Episode, describe, episodes, if_real, on
from wardcast.wording import amount, chance_text, counted, day_text, span, whole

Row = dict[str, Any]
FAN_LEVELS = {"0.05": "low", "0.25": "q1", "0.5": "median", "0.75": "q3", "0.95": "high"}

_RECENT_DAYS = 7  # older suspect reports are marked and listed, but do not open the report
_TOLD_IN_FULL = {*SUSPECTED.values(), UNDECIDED}  # notes for which the page has a sentence with the numbers


@dataclass(frozen=True)
class Briefing:
    """All that is shown of one origin's forecasts. The first of the models speaks for them."""

    known: Panel
    origin: date
    models: list[str]
    issued: OriginForecast
    outlook: pl.DataFrame
    pace: Pace
    totals: Sequence[Key]  # as asked for, or as found in the data
    chances: pl.DataFrame | None
    past: Backtest | None
    past_wanted: bool

    @classmethod
    def of(
        cls,
        outlook: Outlook,
        models: list[str],
        summary: pl.DataFrame,
        pace: Pace,
        chances: pl.DataFrame | None,
        past: Backtest | None,
        past_wanted: bool,
    ) -> Self:
        known, issued = outlook.observed, outlook.issued
        totals = list(issued.totals or find_places(known, subtotals=False).totals)
        # A total whose parts have never all reported on one date has no reports but the assessed sums.
        lacking = set(issued.totals) - set(known.series)
        if unreported := [history for history in issued.histories if history.key in lacking]:
            sums = history_rows(unreported, known.keys).with_columns(as_of=outlook.origin)
            sums = sums if known.versioned else sums.drop("as_of")
            known = replace(known, rows=pl.concat([known.rows, sums], how="diagonal_relaxed"))
        return cls(known, outlook.origin, models, issued, summary, pace, totals, chances, past, past_wanted)

    def fans_of(self, table: str) -> pl.DataFrame | None:
        """`fan_rows` of one of the origin's tables, if it has that."""
        tables = self.issued.tables
        return fan_rows(Forecasts(tables[table], self.known.keys)) if table in tables else None

    @cached_property
    def reports(self) -> pl.DataFrame:
        """`observed_rows`, without the placeholders that a repeated release has for its new dates."""
        keys, series = self.known.keys, [assessment.reported for assessment in self.issued.assessments]
        ends = pl.DataFrame([h.key for h in series], keys, orient="row").with_columns(
            _end=pl.Series([history.end for history in series])
        )
        rows = observed_rows(self.known).join(
            labelled(ends, keys, "_end"), on="series", maintain_order="left"
        )
        return rows.filter(pl.col("date") <= pl.col("_end")).drop("_end")

    @cached_property
    def suspects(self) -> pl.DataFrame:
        return labelled(self.issued.tables["suspects"], self.known.keys, pl.exclude(self.known.keys))

    @cached_property
    def fans(self) -> pl.DataFrame:
        """A row for each model, series and date, with any capacity and the chance of passing it."""
        rows = fan_rows(Forecasts(self.issued.tables["forecasts"], self.known.keys))
        if self.chances is None:
            return rows
        chances = labelled(
            self.chances,
            self.known.keys,
            "model_id",
            "capacity",
            "chance_over_capacity",
            date="target_end_date",
        )
        return rows.join(chances, on=["series", "model_id", "date"], how="left", maintain_order="left")

    @cached_property
    def marks(self) -> dict[int, str]:
        """The horizons that the words quote, one and two weeks ahead where the forecast goes that far."""
        last, week = self.fans.select(pl.col("horizon").max()).item(), 7 // self.known.step
        marks = {week * n: name for n, name in ((1, "In 1 week"), (2, "In 2 weeks")) if week * n <= last}
        return marks or {last: f"In {counted(last, 'day')}"}

    @cached_property
    def series(self) -> list[Row]:
        """For each model and series, largest first: the outlook, and the fan at each mark.

        `value` is the last one as reported, and `level` the same after any correction for late reports,
        or what was expected in place of a suspect one.
        """
        keys, on = self.known.keys, ["series", "model_id"]
        latest = self.reports.group_by("series").last().with_columns(level="value")
        if (nowcasts := self.fans_of("nowcasts")) is not None:
            latest = latest.update(nowcasts.select("series", "date", level="median"), on=["series", "date"])
        if totals := [history for history in self.issued.histories if history.key in self.issued.totals]:
            corrected = labelled(history_rows(totals, keys), keys, "date", level="value")
            latest = latest.update(corrected, on=["series", "date"])
        in_place = pl.coalesce("used_value", "expected_value")
        replaced = self.suspects.filter(suspect_column="value").select(
            "series", "date", level=in_place, suspect=True
        )
        latest = latest.with_columns(suspect=False).update(replaced, on=["series", "date"])
        ahead = (
            self.fans.filter(pl.col("horizon").is_in(list(self.marks)))
            .group_by(on)
            .agg(ahead=pl.struct(pl.all()))
        )
        is_total = pl.lit(pl.Series([key in self.totals for key in self.outlook[keys].iter_rows()]))
        rows = labelled(self.outlook, keys, pl.exclude(keys), is_total.alias("_total")).rename(
            {"_total": "is_total"}
        )
        rows = rows.join(latest, on="series").join(ahead, on=on)
        if self.chances is not None:
            limits = pl.col("capacity").drop_nulls()
            ends = self.fans.group_by(on).agg(capacity=limits.first(), capacity_at_end=limits.last())
            rows = rows.join(ends, on=on)
        assessed = pl.DataFrame([h.key for h in self.issued.histories], keys, orient="row").with_columns(
            _infectious=pl.Series([self._is_infectious(h) for h in self.issued.histories]),
            _set_aside=pl.Series([a.chance_real < 0.5 for a in self.issued.assessments]),
            _may_surge=pl.Series([assessment.may_surge for assessment in self.issued.assessments]),
        )
        rows = rows.join(
            labelled(
                assessed, keys, infectious="_infectious", may_surge="_may_surge", set_aside="_set_aside"
            ),
            on="series",
        )
        rows = rows.with_columns(
            pl.when("infectious").then(pl.col("r_eff", "phase")), is_census=self.known.kind == "occupancy"
        )
        order = pl.col("model_id").cast(pl.Enum(self.models))
        return rows.sort(-pl.col("level"), "series", order).to_dicts()

    def overview(self, narrow: bool = False) -> tuple[pl.DataFrame, dict[str, str]]:
        """A row for each series and model, with the formats of its columns. A narrow one fits a terminal."""
        rows, over = [], "Over" if narrow else "Over capacity"
        for row in self.series:
            cells = {"Series": row["series"], "Model": row["model_id"], "Latest": whole(row["level"])}
            for ahead, (i, name) in zip(row["ahead"], enumerate(self.marks.values()), strict=True):
                if narrow:
                    cells[name] = "{} ({}–{})".format(
                        *(amount(ahead[at]) for at in ("median", "low", "high"))
                    )
                else:
                    cells[name] = whole(ahead["median"])
                    cells["90% range" + " " * i] = span(ahead["low"], ahead["high"])
            cells |= {"Trend": row["trend"], "R_eff": row["r_eff"], "Phase": None if narrow else phase(row)}
            cells["Reports"] = "suspect" if row["series"] in self.warnings else None
            rows.append(cells | {over: row.get("chance_over_capacity")})
        table = pl.DataFrame(rows, infer_schema_length=None)
        idle = [name for name in table.columns if table[name].null_count() == len(table)]
        table = table.drop(*idle, *(["Model"] if len(self.models) == 1 else []))
        return table, {"R_eff": ".2f", over: ".0%"}

    def answer(self, row: Row) -> str:
        """What to expect of one series."""
        named = (
            f" {unit(self.known)}"
            if self.known.unit == "percent" or (self.known.kind and not self.known.unit)
            else ""
        )
        first, *later = (
            f"{amount(ahead['median'])}{named if i == 0 else ''} "
            f"{self.on(ahead['date'])} (90% range {span(ahead['low'], ahead['high'])})"
            for i, ahead in enumerate(row["ahead"])
        )
        opening = "On balance, expect" if (row["series"], row["model_id"]) in self._if_real else "Expect"
        words = [f"{opening} about {', and '.join([first, *later])}.", trend_words(row, self.known.unit)]
        if row.get("chance_over_capacity") is not None:
            words.append(
                f"The chance of exceeding {capacity_text(row)} at some point by {day_text(self.end)} "
                f"is {chance_text(row['chance_over_capacity'])}."
            )
        return " ".join(words)

    def course(self, row: Row) -> str:
        """The peak within the horizon, R_eff and the phase of one series."""
        what = "value" if self.known.unit else "count"
        words = (
            f"The highest {what} up to {day_text(self.end)} should be about {amount(row['peak'])} "
            f"({span(row['peak_lower'], row['peak_upper'])})"
        )
        words += "." if row["trend"] in ("steady", "unclear") else f", near {day_text(row['peak_date'])}."
        return words if row["r_eff"] is None else f"{words} {reproduction_words(row, self.pace)}"

    def warning(self, row: Row) -> str:
        """The latest suspect reports of one series, and what to expect if they are real after all."""
        if row["series"] not in self.warnings:
            return ""
        episode = self.warnings[row["series"]]
        ahead, step = self._if_real.get((row["series"], row["model_id"])), self.known.step
        return describe(episode, step) + if_real(episode, ahead, step)

    @cached_property
    def warnings(self) -> dict[str, Episode]:
        """By series, its latest run of suspect values, if that is recent enough to bear on the forecast."""
        last = self.reports.group_by("series").agg(end=pl.col("date").max())
        runs = episodes(self.suspects.filter(suspect_column="value"), ["series"]).join(
            last, on="series", maintain_order="left"
        )
        recent = runs.filter((pl.col("end") - pl.col("last")).dt.total_days() <= _RECENT_DAYS)
        return {episode["series"]: episode for episode in recent.iter_rows(named=True)}

    @cached_property
    def _if_real(self) -> dict[tuple[str, str], Row]:
        fans = self.fans_of("if_real")
        rows = [] if fans is None else fans.filter(horizon=min(self.marks)).to_dicts()
        return {(row["series"], row["model_id"]): row for row in rows}

    def _is_infectious(self, history: History) -> bool:
        return self.pace.is_stated or looks_infectious(history)

    @cached_property
    def cautions(self) -> dict[tuple[str, str], list[str]]:
        """The fallbacks and notes of each series and model, as sentences."""
        found: dict[tuple[str, str], list[str]] = {}
        for model, kind, text, name in labelled(
            self.issued.tables["notes"], self.known.keys, "model_id", "kind", "text"
        ).rows():
            if text in _TOLD_IN_FULL:
                continue
            if kind == "fallback":
                text = f"This is the moving average, not {model}: {text}"
            for shown in [model] if model else self.models:
                found.setdefault((name, shown), []).append(f"{text[0].upper()}{text[1:].rstrip('.')}.")
        return found

    @cached_property
    def first_model(self) -> list[Row]:
        """Its rows of `series`, with any totals first."""
        rows = [row for row in self.series if row["model_id"] == self.models[0]]
        return sorted(rows, key=lambda row: not row["is_total"])

    @cached_property
    def subject(self) -> Row | None:
        """The series that the opening speaks of: the only one, or the one total."""
        rows = self.first_model
        rows = rows if len(rows) == 1 else [row for row in rows if row["is_total"]]
        return rows[0] if len(rows) == 1 else None

    @cached_property
    def end(self) -> date:
        last: date = self.fans.select(pl.col("date").max()).item()
        return last

    def on(self, day: date) -> str:
        return on(day, self.known.step)


def labelled(
    table: pl.DataFrame, keys: tuple[str, ...], *columns: str | pl.Expr, **renamed: str
) -> pl.DataFrame:
    """Some columns, with one label named `series` in place of the keys, whatever those are called."""
    # Among several keys, quotes keep "a / b", "c" apart from "a", "b / c".
    parts = [
        pl.when(pl.col(key).str.contains("/", literal=True) & (len(keys) > 1))
        .then('"' + pl.col(key) + '"')
        .otherwise(key)
        for key in keys
    ]
    return table.select(*columns, **renamed, series=pl.concat_str(parts, separator=" / "))


def capacity_text(row: Row) -> str:
    """As in "400", or "400, then 450" where it changes."""
    ends = dict.fromkeys([row["capacity"], row["capacity_at_end"]])
    return ", then ".join(f"{value:,.10g}" for value in ends if value is not None)


def observed_rows(panel: Panel) -> pl.DataFrame:
    return labelled(panel.table.drop_nulls("value"), panel.keys, "date", "value")


def fan_rows(forecasts: Forecasts) -> pl.DataFrame:
    """A row for each forecast, with the median and the 50% and 90% intervals, as far as it has them."""
    wide = forecasts.wide(map(float, FAN_LEVELS))
    levels = [pl.col(level).alias(name) for level, name in FAN_LEVELS.items() if level in wide.columns]
    return labelled(
        wide, forecasts.keys, "model_id", "horizon", *levels, origin="reference_date", date="target_end_date"
    )


def unit(panel: Panel) -> str:
    """What is counted, as far as that is known."""
    if panel.unit == "percent":
        return "per cent"
    if panel.kind is None or panel.unit:
        column = str(panel.source.get("value_col") or "value")
        return (panel.unit or "count") if column == "value" else column
    return "people in hospital" if panel.kind == "occupancy" else panel.kind


def heading(verb: str, known: Panel, origin: date, models: Sequence[str]) -> tuple[str, str]:
    """A report's title, as in "Forecast of deaths", and its subtitle."""
    source = f"{known.source['file']}. " if known.source.get("file") else ""
    title = verb if unit(known) in ("count", "rate", "per cent") else f"{verb} of {unit(known)}"
    return title, f"{source}From the data up to {day_text(origin)}, by {', '.join(models)}."
