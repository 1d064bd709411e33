"""Daily series as whole weeks."""

from dataclasses import replace

import polars as pl

from wardcast.data.panel import STAND_IN, Panel, same_as_neighbour

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
SATURDAY = 5  # as `date.weekday` counts; the last day of the weeks that most forecast hubs use

_FLOWS = ("cases", "admissions", "discharges")
_STOCKS = ("infectious",)
_SETTINGS = ("population", "capacity")  # often given on some days only


def to_weeks(panel: Panel, last_day: int = SATURDAY) -> Panel:
    """A daily panel as weeks that end on `last_day` (0 is Monday), each dated by that day.

    A flow is the sum of its seven days, and missing unless all are known. A census is that of the last day,
    so it still says how many are in hospital on its date. Percentages, mobility and signals are means.
    A panel of unknown kind counts as a flow. A week has a version for each version of any of its days,
    made from the days as they were known then. The last of the `repairs` says what was done.
    """
    cell = [*panel.keys, "date"]
    order = [*cell, *(["as_of"] if panel.versioned else [])]
    days = panel.rows.with_columns(pl.col("date").alias(" day"), date=week_ending(pl.col("date"), last_day))
    days = days.sort(*order, " day")
    closing = ~same_as_neighbour(days, order, -1)
    # For each day of the week, the row that holds its latest version so far, if it is of the same week.
    row, early = pl.int_range(pl.len()), (pl.col("date") - pl.col(" day")).dt.total_days()
    opening = pl.when(~same_as_neighbour(days, cell, 1)).then(row).forward_fill()
    latest = [pl.when(early == n).then(row).forward_fill() for n in range(6, -1, -1)]
    places = days.select(pl.when(at >= opening).then(at).alias(str(n)) for n, at in enumerate(latest))
    places = places.filter(closing)

    def weekly(name: str, column: pl.Series) -> pl.Expr:
        week = [pl.lit(column.gather(at)).alias(at.name) for at in places]
        if name in _SETTINGS:
            return pl.coalesce(reversed(week))
        if name in _STOCKS or (name == "value" and panel.kind == "occupancy"):
            return week[-1]
        if name in _FLOWS or (name == "value" and panel.unit != "percent"):
            return pl.sum_horizontal(week, ignore_nulls=False)
        return pl.mean_horizontal(week, ignore_nulls=name != "value")

    names = [name for name in panel.rows.columns if panel.rows[name].dtype.is_float()]
    columns = {name: weekly(name, days[name]) for name in names}
    if STAND_IN in names:
        estimate = weekly("value", days["value"].fill_null(days[STAND_IN]))
        columns[STAND_IN] = pl.when(columns["value"].is_null()).then(estimate)
    if "observed_on" in days.columns:
        columns["observed_on"] = pl.max_horizontal(days["observed_on"].gather(at) for at in places)
    rows = days.filter(closing).select(*order, **columns)
    # A week that the data starts or stops within is not there yet, which differs from being missing.
    figures = [name for name in ("value", STAND_IN, "capacity") if name in names]
    whole = places["0"].is_not_null() & places["6"].is_not_null()
    rows = rows.with_columns((pl.any_horizontal(pl.col(figures).is_not_null()) | whole).alias(" begun"))
    rows = rows.filter(pl.col(" begun").cum_max().over(cell)).drop(" begun")
    how = "the mean of its days" if panel.unit == "percent" else "the sum of its seven days"
    how = "the census of that day" if panel.kind == "occupancy" else how
    note = f"Days were turned into whole weeks that end on {WEEKDAYS[last_day]}. Each has {how}."
    return replace(panel, rows=rows, repairs=(*panel.repairs, note))


def week_ending(days: pl.Expr, last_day: int) -> pl.Expr:
    """The last day of the week that holds each date."""
    return (days.to_physical() + (last_day + 1 - days.dt.weekday().cast(pl.Int32)) % 7).cast(pl.Date)
