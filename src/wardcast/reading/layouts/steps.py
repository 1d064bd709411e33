"""Whether values are daily or weekly, files that are some of each, and days turned into weeks."""

from dataclasses import replace
from typing import cast

import polars as pl

from wardcast.data.behaviour import behaves_as_census
from wardcast.data.panel import Panel, same_as_neighbour, series_label, sort_rows
from wardcast.data.weeks import SATURDAY, WEEKDAYS, to_weeks, week_ending
from wardcast.errors import Candidate, ChoiceError, InputError, unknown
from wardcast.reading.layouts.choices import Choices
from wardcast.reading.layouts.meaning import ask_kind
from wardcast.reading.table import Table
from wardcast.wording import counted, quoted

_LONG_WEEKEND = 4  # days between daily values that are still usual
_FORTNIGHT = 14
_MONTH = range(28, 32)
_WEEKLY_SIZE = 3  # times the daily level: nearer to 7 than to 1, by ratio
_SMALLEST_TOTAL = 10  # below this, chance alone gives such a ratio
_ODD_GAPS = 0.02  # the share of whole weeks between daily values that goes unremarked


def settle_step(table: Table, panel: Panel, choices: Choices) -> Panel:
    """The panel in days or weeks. Anything else is refused."""
    if choices.step == "day" and choices.week_ends is None:
        return panel
    if choices.step == "day":
        raise InputError("--week-ends is for weeks. Leave it out, or pass --step week.")
    weekly = choices.step == "week" or choices.week_ends is not None
    _check_gaps(table, panel, quiet=weekly)
    return _in_weeks(table, panel, choices) if weekly else _without_weekly_totals(table, panel)


def _check_gaps(table: Table, panel: Panel, quiet: bool) -> None:
    rows = panel.table.drop_nulls("value") if "capacity" in panel.rows.columns else panel.table
    gaps = rows["date"].to_physical().diff().filter(same_as_neighbour(rows, panel.keys, 1))
    usual = gaps.quantile(0.5, "lower")
    if usual is None:
        return
    weekly = panel.step == 7
    widest = _FORTNIGHT if weekly or len(gaps) == 1 else _LONG_WEEKEND
    if usual > widest and not (usual == 7 and (gaps == 1).any()):
        rhythm = "monthly" if usual in _MONTH else "irregular" if gaps.n_unique() > 1 else "too far apart"
        message = (
            f"{table.name}: the dates are {rhythm}, typically {usual:,.0f} days apart. "
            "wardcast needs daily or weekly values. Check --date-format"
        )
        if rhythm == "monthly":
            raise InputError(f"{message}.")
        raise ChoiceError(
            f"{message}, or pass --absent zero if a date with no row had no events.",
            "Did a date with no row have no events?",
            "absent",
            [Candidate("Yes, its count is 0", {"absent": "zero"})],
        )
    if weekly and usual > 7:
        table.note("Values are mostly two weeks apart, and were read as weekly with gaps.")
    elif not (weekly or quiet) and (usual > 1 or (gaps == 7).sum() > max(3, _ODD_GAPS * len(gaps))):
        table.note(
            "Many values are several days apart. All were read as daily, with the days between missing. "
            "For whole weeks, pass --step week."
        )


def _weekly_rows(panel: Panel) -> pl.DataFrame:
    """The keys and dates of rows that stand a week apart, and of those, which are sums over a week.

    A sum shows in being several times the daily values next to it; `after_days` if those came first.
    Where the first comes the day after a daily value, weeks are dated by their start, `early` by 6 days.
    """
    keys, value = panel.keys, pl.col("value")
    rows = panel.table.drop_nulls("value").select(*keys, "date", "value")
    rows = rows.with_columns(
        pl.when(same_as_neighbour(rows, keys, 1)).then(pl.col("date").to_physical().diff()).alias(" before")
    )
    before, after = pl.col(" before"), pl.col(" before").shift(-1)
    spaced = (before == 7).fill_null(False) | (after == 7).fill_null(False)
    alone = (before > _LONG_WEEKEND).fill_null(True) & (after > _LONG_WEEKEND).fill_null(True)
    rows = rows.with_columns(spaced.alias(" spaced"), alone.alias(" alone"))
    rows = rows.filter((pl.col(" spaced") & pl.col(" alone")).sum().over(keys) > 1)
    spaced, alone = pl.col(" spaced"), pl.col(" alone")
    daily = pl.when(~spaced & ~alone).then(value)
    earlier = daily.rolling_mean(7, min_samples=1).forward_fill().over(keys)
    later = daily.reverse().rolling_mean(7, min_samples=1).forward_fill().reverse().over(keys)
    rows = rows.with_columns(
        pl.coalesce(earlier, later).alias(" level"),
        earlier.is_not_null().alias(" after_days"),
        pl.struct(*keys, spaced | alone).rle_id().alias(" run"),
    ).filter(spaced | alone)
    # The two weekly values nearest to the days are compared with them.
    weeks, level = value.filter(alone), pl.col(" level").first()
    nearest = pl.when(pl.col(" after_days").first()).then(weeks.head(2).min()).otherwise(weeks.tail(2).min())
    large = (nearest >= _WEEKLY_SIZE * level) & (nearest >= _SMALLEST_TOTAL) & ((spaced & alone).sum() > 1)
    rows = rows.with_columns((level.is_null() | large).over(" run").fill_null(False).alias(" sum"))
    rows = rows.filter(alone | (pl.col(" sum") & (value >= _WEEKLY_SIZE * pl.col(" level"))))
    early = (pl.col(" sum") & (before == 1)).first().over(" run").fill_null(False)
    return rows.select(*keys, "date", " sum", " after_days", early.alias(" early"))


def _without_weekly_totals(table: Table, panel: Panel) -> Panel:
    """A week's sum among daily rows would be forecast as one day's count."""
    if panel.step == 7 or panel.kind == "occupancy" or panel.unit == "percent":
        return panel
    seen = panel.table.drop_nulls("value")
    if (seen["date"].to_physical().diff() == 7).sum() < 2:
        return panel
    sums = _weekly_rows(panel).filter(pl.col(" sum"), pl.col(" after_days"))
    if sums.is_empty():
        return panel
    turned, start = sums.n_unique(panel.keys), sums["date"][0]
    label = series_label(sums.select(panel.keys).row(0))
    what = f"daily values turn into weekly sums on {start}" + f" in {quoted(label)}" * (label != "all")
    if turned >= seen.n_unique(panel.keys) / 2:
        raise ChoiceError(
            f"{table.name}: {what}. Pass --step week to turn all into weeks, "
            "or --step day if each row is one day.",
            "What do the rows that are a week apart hold?",
            "step",
            [
                Candidate("A week's sum: turn all into weeks", {"step": "week"}),
                Candidate("One day's count", {"step": "day"}),
            ],
        )
    table.note(f"Left out {counted(len(sums), 'row')}, since {what}. To use them, pass --step week.")
    return replace(
        panel, rows=panel.rows.join(sums, on=[*panel.keys, "date"], how="anti", maintain_order="left")
    )


def _in_weeks(table: Table, panel: Panel, choices: Choices) -> Panel:
    cell, week_ends = [*panel.keys, "date"], choices.week_ends
    if panel.step == 7:
        _last_day(table, panel.table.drop_nulls("value")["date"], week_ends)
        return panel
    weekly = _weekly_rows(panel)
    counted_events = panel.layout in ("line-list", "increments") or choices.cumulative
    if not (panel.kind or panel.unit or counted_events or (weekly[" sum"] & weekly[" after_days"]).any()):
        raise ask_kind(
            table,
            "how days make a week depends on what they count.",
            behaves_as_census(panel.table, panel.keys),
        )
    dated = pl.col("date") + pl.duration(days=6 * pl.col(" early").cast(pl.Int32))
    last_day = _last_day(table, weekly.select(dated).to_series(), week_ends)
    if panel.kind != "occupancy" and panel.unit != "percent":
        weekly = weekly.filter(pl.col(" sum"))
    days = to_weeks(
        replace(panel, rows=panel.rows.join(weekly, on=cell, how="anti", maintain_order="left")), last_day
    )
    table.note(days.repairs[-1])
    rows = days.rows
    if len(weekly):
        table.note(f"Kept {counted(len(weekly), 'value')} that the file gives for a whole week.")
        weeks = (
            panel.rows.join(weekly, on=cell)
            .with_columns(date=week_ending(dated, last_day))
            .select(rows.columns)
        )
        order = [*cell, *(["as_of"] if panel.versioned else [])]
        weeks = weeks.sort(order).unique(order, keep="last")
        rows = sort_rows(pl.concat([rows.join(weeks, on=cell, how="anti"), weeks]), order)
    if rows["value"].null_count() == len(rows):
        raise InputError(
            f"{table.name} has no whole week that ends on {WEEKDAYS[last_day]}. Check --week-ends, "
            "or pass --absent zero if a date with no row had no events."
        )
    return replace(panel, rows=rows)


def _last_day(table: Table, weekly: pl.Series, week_ends: str | None) -> int:
    """The weekday that was asked for, unless the file's own weeks end on another."""
    in_file = cast(int, weekly.dt.weekday().mode().max()) - 1 if len(weekly) else None
    if week_ends is None:
        return SATURDAY if in_file is None else in_file
    asked = [n for n, day in enumerate(WEEKDAYS) if day.startswith(week_ends.strip().title())]
    if len(asked) != 1:
        raise unknown("--week-ends", week_ends, WEEKDAYS)
    if in_file is not None and in_file != asked[0]:
        raise ChoiceError(
            f"{table.name} has weekly values on {WEEKDAYS[in_file]}s, which cannot be cut into other weeks. "
            f"Pass --week-ends {WEEKDAYS[in_file]}.",
            "On which day do the weeks end?",
            "week_ends",
            [Candidate(WEEKDAYS[in_file], {"week_ends": WEEKDAYS[in_file]})],
        )
    return asked[0]
