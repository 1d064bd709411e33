"""What is worth a look before a round is sent.

A flag is shown on the page. Where the file is likely to be wrong it is also a warning of the run.
"""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from typing import cast

import numpy as np
import polars as pl

from wardcast.data.arrays import Floats
from wardcast.data.blocks import CATEGORICAL
from wardcast.data.findings import Finding, Key
from wardcast.data.panel import Panel
from wardcast.hub.distribution import at_levels
from wardcast.hub.request import Measured
from wardcast.hub.rounds import Round
from wardcast.runs.executor import Tables
from wardcast.wording import amount, counted, span

Quantiles = dict[date, tuple[Floats, Floats]]  # levels and their values, by date

_RECENT_DAYS = 28  # an older report has little bearing on the forecast
_SURPRISE = (0.005, 0.995)  # so that of 50 places, one is flagged by chance every other round
_SMALLEST_MISS = 3  # people; below this, rounding alone can put a count outside its range
_ZEROS = 3  # running; a small count is often 0, but a rate or a share seldom is
_LONG_HISTORY_DAYS = 365  # with less, a new high is no surprise
_MEDIAN_TIMES_THE_HIGHEST = 2  # a median this far above every report is more often a fault than foresight
_TAIL_LEVEL, _TAIL_TIMES_THE_HIGHEST = 0.975, 10
_YOUNG_TAIL_TIMES_THE_HIGHEST = 100  # the first wave of an epidemic can grow tenfold in a month
_SOONEST_RELEASE_DAYS = 3  # after a week's end
_TIMES_THE_TEAMS = 20  # models differ by far less, and percentages are 100 times proportions


def late_data(measured: Measured, round: Round, due: date) -> Iterator[Finding]:
    """Every series lacks reports that should be there by `due`, as when an old file is used again."""
    panel, step = measured.panel, measured.panel.step
    newest = cast(date, panel.table.drop_nulls("value")["date"].max())
    if step == 1:
        late = (min(due, measured.cutoff.day) - newest).days >= 7
    else:
        # Hubs set their horizons so that the week before horizon 0 is reported, if it has ended.
        before_zero = (round.origin or due) + timedelta(measured.offset - step)
        ready = before_zero + timedelta(_SOONEST_RELEASE_DAYS) <= due and before_zero <= measured.cutoff.day
        late = (ready and newest < before_zero) or (due - newest).days >= 2 * step + _SOONEST_RELEASE_DAYS
    if late and (due - newest).days >= _usual_delay(panel) + step:
        text = (
            f'The data of "{measured.target.name}" ends on {newest} in every series, '
            f"but later reports should be in by {due}. Check that it is the newest release."
        )
        yield Finding(text, is_warning=True)


def unlike_the_teams(measured: Measured, round: Round, rows: pl.DataFrame) -> Iterator[Finding]:
    """The file's values are many times above or below the other models', as with the wrong unit or column."""
    series = list(round.series_values)

    def levels(table: pl.DataFrame) -> pl.DataFrame:
        medians = table.group_by(pl.lit(0).alias("#any"), *series).agg(pl.col("value").median())
        return medians.filter(pl.col("value") > 0)

    ours = levels(rows.filter(measured.target.matches, ~pl.col("output_type").is_in(CATEGORICAL)))
    ratios = [
        cast(float, (both["value"] / both["value_right"]).median())
        for theirs in measured.teams
        if len(both := ours.join(levels(theirs), ["#any", *series], nulls_equal=True))
    ]
    if ratios and not 1 / _TIMES_THE_TEAMS < (ratio := float(np.median(ratios))) < _TIMES_THE_TEAMS:
        gap = f"{amount(ratio)} times larger" if ratio > 1 else f"{amount(1 / ratio)} times smaller"
        text = (
            f'The forecasts of "{measured.target.name}" are about {gap} than those of the hub\'s other '
            "models. Check the data's column and unit."
        )
        yield Finding(text, is_warning=True)


def from_the_run(tables: Tables, keys: Sequence[str], ends: Mapping[Key, date]) -> dict[Key, list[Finding]]:
    """Recent suspect reports, and forecasts that fell back on another model. `ends` has each last date."""
    found: dict[Key, list[Finding]] = {}
    newest = max(ends.values())
    for row in tables.get("suspects", pl.DataFrame()).iter_rows(named=True):
        key, age = tuple(row[name] for name in keys), (newest - row["date"]).days
        if row["suspect_column"] == "value" and age <= _RECENT_DAYS:
            value = "nothing" if row["value"] is None else amount(row["value"])
            text = (
                f"Suspect report ({row['suspected_flaw']}): {value} for {row['date']}, where about "
                f"{amount(round(row['expected_value'], 6))} was expected."
            )
            doubted = row["date"] == ends.get(key) and row["chance_real"] < 0.5
            text += " It was not believed. If it is right, pass --no-screening." * doubted
            found.setdefault(key, []).append(Finding(text, doubted))
    for row in tables["notes"].filter(kind="fallback").iter_rows(named=True):
        text = f"The model fell back to the moving average: {row['text']}."
        found.setdefault(tuple(row[key] for key in keys), []).append(Finding(text))
    return found


def of_series(
    reported: pl.DataFrame, forecast: Quantiles, previous: Quantiles, newest: date, measured: Measured
) -> Iterator[Finding]:
    """`newest` is the last date of any series."""
    day, value = reported.row(-1)
    step, is_count = measured.panel.step, measured.target.unit == "count"
    if behind := (newest - day).days // step:
        steps = counted(behind, "week" if step == 7 else "day")
        yield Finding(f"Its data ends on {day}, {steps} before the newest.")
    if not is_count and reported["value"].tail(_ZEROS).to_list() == [0] * _ZEROS:
        yield Finding(f"Its last {_ZEROS} reports are all 0, which may stand for no report.")
    if day in previous:
        low, high = at_levels(*previous[day], _SURPRISE)
        if high > low and max(low - value, value - high) > _SMALLEST_MISS * is_count:
            yield Finding(
                f"The report of {amount(value)} for {day} is outside the previous forecast's 99% range, "
                f"{span(low, high)}."
            )
    if forecast:
        yield from _far_above_the_record(reported["value"], forecast, measured)


def _far_above_the_record(reports: pl.Series, forecast: Quantiles, measured: Measured) -> Iterator[Finding]:
    median, tail = np.max([at_levels(*pair, (0.5, _TAIL_LEVEL)) for pair in forecast.values()], axis=0)
    tail, highest = min(tail, measured.target.maximum), cast(float, reports.max())
    record = max(highest, _SMALLEST_MISS * (measured.target.unit == "count"))
    long = len(reports) * measured.panel.step >= _LONG_HISTORY_DAYS
    advice = f"and the highest report so far is {amount(highest)}. Check its last reports."
    if median >= measured.target.maximum > highest or (
        long and median > _MEDIAN_TIMES_THE_HIGHEST * record > 0
    ):
        yield Finding(f"The median reaches {amount(median)}, {advice}", is_warning=True)
    elif tail > (_TAIL_TIMES_THE_HIGHEST if long else _YOUNG_TAIL_TIMES_THE_HIGHEST) * record > 0:
        yield Finding(f"The top of the 95% range reaches {amount(tail)}, {advice}", is_warning=True)


def _usual_delay(panel: Panel) -> float:
    """The days from a release's last date to the release, where versions show that. Otherwise 0."""
    if not panel.versioned:
        return 0
    releases = panel.rows.drop_nulls("value").group_by("as_of").agg(pl.col("date").max()).sort("as_of")
    delays = (releases["as_of"] - releases["date"]).dt.total_days().head(-1)  # the last may be the late one
    return cast(float, delays.median() or 0)
