"""A bed plan in plain words and short tables, for the report, the workbook and the terminal alike."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import polars as pl

from wardcast.beds.measures import CENSUSES, MEASURE
from wardcast.beds.plan import WHAT_IF
from wardcast.beds.what_if import CAPACITIES, Change, WhatIf
from wardcast.data.findings import Finding, Key
from wardcast.data.forecasts import Forecasts
from wardcast.data.panel import Panel, key_rows
from wardcast.evaluation.backtest import Backtest
from wardcast.pipeline.outlook import Outlook
from wardcast.pipeline.places import TOTAL
from wardcast.pipeline.risk import AT_RISK, SURE
from wardcast.pipeline.totals import history_rows
from wardcast.report.briefing import Row, fan_rows, labelled
from wardcast.report.suspects import describe, episodes, if_real, stale_release
from wardcast.wording import chance_text, counted, day_text

NAMES = {"beds": "beds", "icu": "ICU beds", "ventilated": "ventilators", "admissions": "admissions"}
TITLES = {measure: name[0].upper() + name[1:] for measure, name in NAMES.items()}
NEEDED = f"Needed to be {SURE:.0%} sure"

_RECENT_WEEKS = 26
_RECENT_DAYS = 7  # older suspect reports are marked and listed, but do not open the report


@dataclass(frozen=True)
class PlanBriefing:
    """All that is shown of a plan. The first of the models speaks for them.

    Its tables have `site` in place of the keys, and `series`, which names a site and a measure together.
    """

    plan: Outlook
    findings: Sequence[Finding]
    source: Mapping[str, object]
    models: list[str]
    what_ifs: Sequence[WhatIf]
    past: Backtest | None
    past_wanted: bool

    @property
    def observed(self) -> Panel:
        return self.plan.observed

    @property
    def total(self) -> Key | None:
        """The place that is the sum of all sites."""
        return next(reversed(list(self.plan.places.totals)), None)

    def named(self, table: pl.DataFrame) -> pl.DataFrame:
        """The first model's rows of any of the plan's tables."""
        if "model_id" in table.columns:
            table = table.filter(pl.col("model_id").fill_null(self.models[0]) == self.models[0])
        places = self.plan.keys[:-1]
        site = pl.col("series").replace(" / ".join([TOTAL] * len(places)), TOTAL)
        rows = labelled(table, places, pl.exclude(places)).with_columns(site=site)
        return (
            rows.with_columns(series=pl.concat_str("site", MEASURE, separator=": "))
            if MEASURE in rows
            else rows
        )

    def fans_of(self, forecasts: pl.DataFrame) -> pl.DataFrame:
        """The median and the 50% and 90% intervals of each series and date."""
        rows = self.named(forecasts).drop("site", MEASURE, WHAT_IF, strict=False)
        return fan_rows(Forecasts(rows.rename({"series": "_series"}), ("_series",)))

    @cached_property
    def fans(self) -> pl.DataFrame:
        """With the capacity and the chance of passing it."""
        return self._with_capacity(self.plan.tables["forecasts"], self.plan.tables["capacity"])

    @cached_property
    def recent(self) -> pl.DataFrame:
        """Each series as it was assessed, for as long as a chart shows, up to the eve of its forecast."""
        rows = self.named(history_rows(self.plan.issued.histories, self.plan.keys))
        starts = self.fans.group_by("series").agg(_start=pl.col("date").min())
        rows = rows.filter(pl.col("date") > self.plan.origin - timedelta(weeks=_RECENT_WEEKS))
        rows = rows.join(starts, on="series", maintain_order="left")
        return rows.filter(pl.col("date") < pl.col("_start")).drop("_start")

    @cached_property
    def suspects(self) -> pl.DataFrame:
        return self.named(self.plan.tables["suspects"]).filter(suspect_column="value")

    @cached_property
    def outlook(self) -> pl.DataFrame:
        """With the `latest` value of each series, and ordered by risk and then by size."""
        return self._ranked(self.plan.tables["outlook"])

    @cached_property
    def whole(self) -> str:
        """The name of the total, or of the only site."""
        if self.total is None:
            return str(self.outlook["site"][0])
        key = pl.DataFrame([self.total], self.plan.keys[:-1], orient="row")
        return str(self.named(key)["site"][0])

    @cached_property
    def sites(self) -> dict[str, list[Row]]:
        """The outlook of each site but the total, the most at risk first."""
        totals = self.named(key_rows(self.plan.places.totals, self.plan.places.keys))["site"]
        rows = self.outlook.filter(~pl.col("site").is_in(totals.implode()))
        return {
            str(site): by_measure(own) for (site,), own in rows.partition_by("site", as_dict=True).items()
        }

    @cached_property
    def totals(self) -> list[Row]:
        return by_measure(self.outlook.filter(site=self.whole))

    @cached_property
    def end(self) -> date:
        last: date = self.fans.select(pl.col("date").max()).item()
        return last

    def under(self, what_if: WhatIf) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The `outlook` and the `fans` under a what-if."""
        tables = [
            self.plan.tables[name] for name in ("what_if_outlook", "what_if_forecasts", "what_if_capacity")
        ]
        outlook, forecasts, capacity = (table.filter(what_if=what_if.text) for table in tables)
        return self._ranked(outlook), self._with_capacity(forecasts, capacity)

    def at_risk(self, outlook: pl.DataFrame) -> pl.DataFrame:
        """The rows of sites that would need more capacity to be 90% sure."""
        rows = outlook.filter(pl.col("chance_over_capacity") > AT_RISK)
        return rows.filter(pl.col("site").is_in(list(self.sites)))

    def headline(self) -> str:
        """The need of the whole, and where capacity may run out."""
        row, several = self.totals[0], self.total is not None
        need = (
            f"Up to {day_text(self.end)}, {f'the {len(self.sites):,} sites together' if several else 'you'} "
            f"should need about {count(row['peak'])} {NAMES[row[MEASURE]]} at the busiest "
            f"(90% range {count(row['peak_lower'])} to {count(row['peak_upper'])})"
        )
        if row["latest"] is not None:
            is_now = (self.plan.origin - row["latest_date"]).days < self.plan.step
            when = "now" if is_now else f"on {day_text(row['latest_date'])}"
            need += f", against {count(row['latest'])} in use {when}"
        return f"{need}. {self.risk_words(self.outlook)}"

    def risk_words(self, outlook: pl.DataFrame) -> str:
        given = outlook.filter(pl.col("chance_over_capacity").is_not_null())
        if given.is_empty():
            needed = by_measure(outlook.filter(site=self.whole))[0]["needed"]
            return f"To be {SURE:.0%} sure of enough, have {count(needed)}."
        risky, several = self.at_risk(outlook), self.total is not None
        judged = given.filter(pl.col("site").is_in(list(self.sites)))["site"].n_unique()
        if several and not judged:
            risky, several = given.filter(pl.col("chance_over_capacity") > AT_RISK), False
        sites = counted(judged, "site") + " with a known capacity" * (judged < len(self.sites))
        if risky.is_empty():
            subject = f"None of the {sites} has more than" if several else "There is no more than"
            return f"{subject} a {AT_RISK:.0%} chance of running out."
        first = risky.row(0, named=True)
        words = (
            f"the chance of running out of {NAMES[first[MEASURE]]} is "
            f"{chance_text(first['chance_over_capacity'])}, starting around "
            f"{day_text(first['first_date_over'])}."
        )
        if (first["latest"] or 0) > (first["capacity"] or math.inf):
            words = (
                f"{count(first['latest'])} {NAMES[first[MEASURE]]} are needed already, against a capacity of "
                f"{count(first['capacity'])}."
            )
        if not several:
            return words[0].upper() + words[1:]
        number = risky["site"].n_unique()
        words = f"Capacity may run out at {number:,} of the {sites}. At {first['site']}, {words}"
        for row in given.filter(pl.col("chance_over_capacity") > AT_RISK, site=self.whole)[:1].iter_rows(
            named=True
        ):
            chance = chance_text(row["chance_over_capacity"])
            words += (
                f" Even with all sites' {NAMES[row[MEASURE]]} shared, the chance of running out is {chance}."
            )
        return words

    def assumption(self, what_if: WhatIf) -> str:
        """What a what-if does to the need of the whole, and to the risk."""
        outlook, _ = self.under(what_if)
        need = "the same"
        for new, old in zip(by_measure(outlook.filter(site=self.whole)), self.totals, strict=True):
            if new["peak"] != old["peak"] and new[MEASURE] in CENSUSES:
                need = f"{count(new['peak'])} {NAMES[new[MEASURE]]} in place of {count(old['peak'])}"
                break
        return f"Assuming {assumed(what_if)}, the need at the busiest is {need}. {self.risk_words(outlook)}"

    @cached_property
    def warnings(self) -> dict[str, str]:
        """By series, its latest run of suspect reports, if that is recent enough to bear on the plan.

        A possible surge comes first.
        """
        ends = (
            self.named(self.observed.table.drop_nulls("value"))
            .group_by("series")
            .agg(end=pl.col("date").max())
        )
        runs = episodes(self.suspects, ["series", "site", MEASURE]).join(
            ends, on="series", maintain_order="left"
        )
        runs = runs.filter((pl.col("end") - pl.col("last")).dt.total_days() <= _RECENT_DAYS)
        runs = runs.unique("series", keep="last", maintain_order=True)
        step, ahead = self.plan.step, {}
        if "if_real" in self.plan.tables:
            fans = self.fans_of(self.plan.tables["if_real"]).filter(pl.col("horizon") <= 7 // step)
            ahead = {row["series"]: row for row in fans.sort("date").iter_rows(named=True)}
        surge = (pl.col("value") > pl.col("expected")) * pl.col("chance_real")
        return {
            run["series"]: f"{TITLES[run[MEASURE]]}{'' if self.total is None else ' at ' + run['site']}: "
            + describe(run, step)
            + if_real(run, ahead.get(run["series"]), step)
            for run in runs.sort(surge, descending=True, maintain_order=True).iter_rows(named=True)
        }

    def alerts(self) -> str:
        """The first of the warnings, how many more there are, and any release that brought nothing new."""
        words = list(self.warnings.values())[:1]
        if others := len(self.warnings) - len(words):
            words.append(f"There are suspect reports in {others:,} more series.")
        return " ".join([*words, stale_release(self.plan.tables["notes"])]).strip()

    def stay_words(self) -> str:
        if "stay" not in self.plan.tables:
            return ""
        row = self.plan.tables["stay"].row(-1, named=True)
        if row["stay_from"] == "given":
            return f"The mean stay was given as {row['stay']:g} nights."
        source = {"stays": "the list of stays, allowing for those still in", "counts": "admissions and beds"}
        return (
            f"The mean stay is {row['stay']:.1f} nights (90% range {row['stay_lower']:.1f} to "
            f"{row['stay_upper']:.1f}), going by {source[row['stay_from']]}."
        )

    def overview(self) -> tuple[pl.DataFrame, dict[str, str]]:
        """The total and then each site, narrow enough for a terminal."""
        rows = [
            {
                "Site": row["site"],
                "Measure": TITLES[row[MEASURE]],
                "Latest": row["latest"],
                "Busiest": f"{count(row['peak'])} ({count(row['peak_lower'])}–{count(row['peak_upper'])})",
                "Capacity": row["capacity"],
                "Over": None if (chance := row["chance_over_capacity"]) is None else chance_text(chance),
                "By": row["first_date_over"],
                f"{SURE:.0%} sure": row["needed"],
            }
            for own in {self.whole: self.totals, **self.sites}.values()
            for row in own
            if is_shown(row)
        ]
        table = pl.DataFrame(rows, infer_schema_length=None)
        idle = [name for name in table.columns if table[name].null_count() == len(table)]
        return table.drop(*idle, *["Site"] * (self.total is None)), {}

    def _with_capacity(self, forecasts: pl.DataFrame, capacity: pl.DataFrame) -> pl.DataFrame:
        limits = self.named(capacity).select(
            "series", "capacity", "chance_over_capacity", date="target_end_date"
        )
        return self.fans_of(forecasts).join(limits, on=["series", "date"], how="left", maintain_order="left")

    def _ranked(self, outlook: pl.DataFrame) -> pl.DataFrame:
        latest = self.recent.group_by("series").agg(
            latest=pl.col("value").last().round(), latest_date=pl.col("date").last()
        )
        rows = (
            self.named(self.plan.with_status(outlook, self.findings))
            .drop("latest_date")
            .join(latest, on="series", how="left")
        )
        # Chances that all read "over 99%" are told apart by the date.
        chance = pl.col("chance_over_capacity").clip(0.01, 0.99).round(2)
        order = [
            -chance,
            "first_date_over",
            -pl.col("bed_days_short"),
            -pl.col("peak").max().over("site"),
            "series",
        ]
        return rows.sort(order, nulls_last=True)


def assumed(what_if: WhatIf) -> str:
    """A what-if in words, as in "20% more admissions and 30 more ICU beds at North from 2 March 2025"."""
    return " and ".join(
        _change_words(change)
        + (f" at {change.place}" if change.place else "")
        + (f" from {day_text(change.start)}" if change.start else "")
        for change in what_if.changes
    )


def _change_words(change: Change) -> str:
    move = change.size - 1 if change.how == "times" else change.size
    size = f"{100 * abs(move):.6g}%" if change.how == "times" else f"{abs(move):,.6g}"
    if change.name == "stay":
        size += "" if change.how == "times" else " night" if abs(move) == 1 else " nights"
        return (
            f"a mean stay of {size}"
            if change.how == "to"
            else f"stays {size} {'shorter' if move < 0 else 'longer'}"
        )
    if change.name == "icu-share":
        if change.how == "to":
            return f"{100 * move:.6g}% of patients in ICU"
        return f"a {size} {'smaller' if move < 0 else 'larger'} share of patients in ICU"
    what = NAMES[CAPACITIES.get(change.name, change.name)]
    each = " at each site" * (change.how != "times" and change.place is None)
    return f"{size} {'' if change.how == 'to' else 'fewer ' if move < 0 else 'more '}{what}{each}"


def by_measure(outlook: pl.DataFrame) -> list[Row]:
    return sorted(outlook.iter_rows(named=True), key=lambda row: list(NAMES).index(row[MEASURE]))


def is_shown(row: Row) -> bool:
    """Admissions drive the plan, but are not something to provide, unless they were given a capacity."""
    return row[MEASURE] in CENSUSES or row["chance_over_capacity"] is not None


def count(value: float) -> str:
    """In full, since it is set against a capacity that is exact."""
    return f"{value:,.0f}"
