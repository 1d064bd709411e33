"""Mistyped years, and holidays in weekly data."""

from collections.abc import Sequence
from datetime import date, timedelta

import polars as pl

from wardcast.data.panel import same_as_neighbour, sort_rows
from wardcast.reading.cells.date_forms import valid_date
from wardcast.reading.table import ROW, Table, first_true
from wardcast.wording import counted

_BREAK_DAYS = 400  # longer than any pause between seasons
_ERA_DAYS = 7300  # no surveillance pauses for twenty years
_OPENING = 8  # the first dates of a series, which set its weekday
_ON_WEEKDAY = 0.6  # the share of those that must agree
_FEW = 0.01  # the share of dates in a run that may be a slip
_MOST_SLIPS = 0.1  # the share in all such runs together
_MONTH_DAYS, _HALF_YEAR_DAYS, _NEARLY_YEAR_DAYS = 30, 180, 300


def drop_mistyped(rows: pl.DataFrame, keys: Sequence[str], table: Table) -> pl.DataFrame:
    """Leave out rows whose date or version stands alone, far from the others."""
    for column in ("date", "as_of") if "as_of" in rows.columns else ("date",):
        days = rows[column].value_counts(name="rows").sort(column).rename({column: "day"})
        strays = _far(days, by_rows=column == "as_of") or _a_year_off(rows, keys, column, days)
        if strays:
            stray = rows[column].is_in(strays)
            at, kept = first_true(stray), rows[column].filter(~stray)
            table.note(
                f"Left out {counted(stray, 'row')} whose year looks mistyped, such as {rows[column][at]} "
                f"({table.place(rows[ROW][at])}). The others run from {kept.min()!s} to {kept.max()!s}."
            )
            rows = rows.filter(~stray)
    return rows


def far_off(dates: pl.Series) -> list[date]:
    """The few dates that lie a long way from all the others."""
    return _far(dates.alias("day").value_counts(name="rows").sort("day"), by_rows=True)


def _far(days: pl.DataFrame, by_rows: bool) -> list[date]:
    """One release can hold much of the data, so versions are weighed by their rows."""
    gap = pl.col("day").diff().dt.total_days().fill_null(0)
    days = days.with_columns(run=(gap > _BREAK_DAYS).cum_sum(), weight=pl.col("rows") if by_rows else 1)
    days = days.with_columns(size=pl.col("weight").sum().over("run"), era=(gap > _ERA_DAYS).cum_sum())
    size, total = pl.col("size"), float(days["weight"].sum())
    is_remote = pl.col("era") != pl.col("era").get(size.arg_max())
    is_slip = (size < size.max()) & (size <= max(2, _FEW * total)) & ~is_remote
    # Many dates that each stand alone are the way of a sparse file.
    are_few = pl.col("weight").filter(is_slip).sum() <= max(2, _MOST_SLIPS * total)
    return days.filter((is_slip & are_few) | (is_remote & (size < size.max())))["day"].to_list()


def _a_year_off(rows: pl.DataFrame, keys: Sequence[str], column: str, days: pl.DataFrame) -> list[date]:
    """A lone first or last date may open a new season, so it takes more to call it a slip."""
    if len(days) < 4:
        return []
    strays = []
    for edge, inner, years in ((0, 1, 1), (-1, -2, -1)):
        day, gap = days["day"][edge], abs((days["day"][edge] - days["day"][inner]).days)
        meant = valid_date(day.year + years, day.month, day.day)
        if gap < _MONTH_DAYS or meant is None:
            continue
        on_day = rows.filter(pl.col(column) == day)
        if "as_of" in rows.columns:
            slip = (
                len(on_day) == 1
                and gap > _HALF_YEAR_DAYS
                and (on_day["as_of"][0] - on_day["date"][0]).days > _NEARLY_YEAR_DAYS
            )
        else:
            series = rows.join(on_day.select(keys), on=keys, how="semi")["date"].unique().sort()
            step = series.diff().median()
            distance = (series - meant).abs().min()
            slip = isinstance(step, timedelta) and step.days <= 7 and distance == step
        if slip:
            strays.append(day)
    return strays


def move_holidays(rows: pl.DataFrame, keys: Sequence[str], table: Table) -> pl.DataFrame:
    """Put weekly dates that are up to three days off on their series' weekday.

    The first dates of a series set the weekday, and `observed_on` hides a row until the date that it had.
    So a later row never changes what an earlier origin sees.
    """
    day = pl.col("date").to_physical()
    gaps = rows["date"].to_physical().diff().filter(same_as_neighbour(rows, keys, 1))
    if not ((gaps > 3) & (gaps % 7 != 0)).any() or not (gaps == 7).any():
        return rows
    dates = rows.filter(~same_as_neighbour(rows, [*keys, "date"], 1)).select(*keys, "date")
    opening = day.head(_OPENING)
    weekdays = (
        dates.group_by(keys)
        .agg(
            (opening % 7).mode().min().alias(" weekday"),
            (opening % 7).unique_counts().max().alias(" on it"),
            opening.len().alias(" of"),
        )
        .filter(pl.col(" on it") >= pl.max_horizontal(3, _ON_WEEKDAY * pl.col(" of")))
    )
    usual = pl.col(" usual")
    moves = (
        dates.join(weekdays, on=keys, maintain_order="left")
        .with_columns((day + (pl.col(" weekday") - day + 3) % 7 - 3).alias(" usual"))
        # Two dates in one week end the weekly rhythm.
        .filter(((usual == usual.shift()).fill_null(False).cum_sum() == 0).over(keys))
        .filter(usual != day)
        .select(*keys, "date", usual.cast(pl.Date))
        .join(dates, left_on=[*keys, " usual"], right_on=[*keys, "date"], how="anti", maintain_order="left")
    )
    if moves.is_empty():
        return rows
    table.note(
        f"Moved {counted(len(moves), 'weekly date')} to the usual weekday, "
        f"such as {moves['date'][0]} to {moves[' usual'][0]}."
    )
    rows = rows.join(moves, on=[*keys, "date"], how="left", maintain_order="left")
    given = pl.when(usual.is_not_null()).then("date")
    rows = rows.with_columns(date=pl.coalesce(usual, "date"), observed_on=given)
    return sort_rows(rows.drop(" usual"), [*keys, "date"])
