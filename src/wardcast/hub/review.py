"""What to look at before sending a round: the last round's forecast, and anything suspect."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from wardcast.data.panel import series_label
from wardcast.hub.auxiliary import location_names
from wardcast.hub.config import Config
from wardcast.hub.distribution import Distribution
from wardcast.hub.horizons import date_of_rows
from wardcast.hub.names import submissions_in
from wardcast.hub.request import Measured, Request
from wardcast.hub.rounds import Round, iso_date
from wardcast.hub.series import Key, Task
from wardcast.hub.submission import read_submission
from wardcast.numerics.quantiles import quantile_weights
from wardcast.runs.executor import Tables
from wardcast.wording import amount, chance_text, counted, span

FAN = {"low": 0.05, "q1": 0.25, "median": 0.5, "q3": 0.75, "high": 0.95}

_TITLES = {
    "change": "Change",
    "level": "Level",
    "rate": "Rate",
    "peak-week": "Peak week",
    "peak-size": "Peak",
}
_SHOWN_STEPS = {1: 56, 7: 20}  # of data: enough to see the wave that the forecast continues
_RECENT_DAYS = 28  # an older report has little bearing on the forecast
_SURPRISE = (0.005, 0.995)  # so that of 50 places, one is flagged by chance every other round
_SMALLEST_MISS = 3  # people; below this, rounding alone can put a count outside its range
_TIMES_THE_HIGHEST = 2  # a median this far above every report is more often a fault than foresight
_ZEROS = 3  # running; a small count is often 0, but a rate or a share seldom is
_LONG_HISTORY_DAYS = 365  # with less, a new high is no surprise


@dataclass(frozen=True)
class Place:
    """One series of one measured target. Fans have `date` and the columns of `FAN`."""

    name: str
    reported: pl.DataFrame  # date, value
    forecast: pl.DataFrame
    previous: pl.DataFrame
    derived: tuple[str, ...]  # each derived target, in words
    warnings: tuple[str, ...]


class Review(NamedTuple):
    basis: list[str]  # what data was used, and the dates of the horizons
    previous_round: str | None
    places: Mapping[str, list[Place]]  # by measured target; those with warnings first

    def suspect(self) -> pl.DataFrame:
        rows = [
            (target, p.name, text) for target, own in self.places.items() for p in own for text in p.warnings
        ]
        return pl.DataFrame(rows, dict.fromkeys(("target", "series", "warning"), pl.String), orient="row")


def previous_submission(config: Config, round: Round, model_id: str) -> tuple[Round, pl.DataFrame] | None:
    """The model's latest readable file for an earlier round."""
    known = set(config.round_ids)
    for name, path in reversed(submissions_in(config.output_folder)):
        if name.model_id == model_id and name.round < round.id and name.round in known:
            earlier = config.round(name.round)
            if (rows := read_submission(path, earlier, config)) is not None:
                return earlier, rows
    return None


def review_places(
    config: Config,
    round: Round,
    measured: Measured,
    distribution: Distribution,
    tables: Tables,
    rows: pl.DataFrame,
    previous: tuple[Round, pl.DataFrame] | None,
) -> list[Place]:
    """`tables` are those of the forecast, and `rows` those of the submission."""
    panel, names = measured.panel, location_names(config)
    tasks = {key: task for request in measured.requests for key, task in request.series.items()}
    reported = panel.table.drop_nulls("value").partition_by(panel.keys, as_dict=True)
    newest = max(own["date"][-1] for own in reported.values())
    dates = sorted(measured.horizons.values())
    earlier = _previous_quantiles(round, measured, previous)
    remarks = _remarks(tables, panel.keys, newest)
    forecast_keys = {history.key for history in distribution.series}
    derived = [
        (request, rows.filter(request.target.matches, pl.col("output_type").is_in(["pmf", "quantile"])))
        for request in measured.requests
        if request.definition
    ]
    places = []
    for key, task in tasks.items():
        own, before = reported.get(key, panel.table.clear()).select("date", "value"), earlier.get(key, {})
        fan, warnings = _fan({}), ["It has no recent data, and is not in the file."]
        if key in forecast_keys:
            one = distribution.select([key], dates)
            uncertain = (one.is_forecast | one.is_nowcast)[0]
            fan = _fan(
                {day: (one.levels, one.quantiles[0, i]) for i, day in enumerate(dates) if uncertain[i]}
            )
            warnings = [*remarks.get(key, ()), *_warnings(own, fan, before, newest, measured)]
        name = names.get(task.get("location") or "")
        places.append(
            Place(
                name=series_label(key) + (f" {name}" if name and name not in key else ""),
                reported=own.filter(
                    pl.col("date") > pl.lit(newest) - pl.duration(days=_SHOWN_STEPS[panel.step] * panel.step)
                ),
                forecast=fan,
                previous=_fan(before),
                derived=tuple(
                    text for request, part in derived for text in _in_words(round, request, key, part)
                ),
                warnings=tuple(warnings),
            )
        )
    return sorted(places, key=lambda place: (not place.warnings, place.name))


_Quantiles = Mapping[date, tuple[np.ndarray, np.ndarray]]  # levels and their values, by date


def _fan(quantiles: _Quantiles) -> pl.DataFrame:
    wanted = np.array(list(FAN.values()))
    rows = [
        (day, *np.maximum(q @ quantile_weights(levels, wanted), 0))
        for day, (levels, q) in sorted(quantiles.items())
    ]
    return pl.DataFrame(rows, {"date": pl.Date, **dict.fromkeys(FAN, pl.Float64)}, orient="row")


def _series_columns(round: Round, task: Task) -> list[str]:
    """The task columns that stay the same from one round to the next."""
    return [name for name, value in task.items() if name != round.column and not iso_date(value)]


def _previous_quantiles(
    round: Round, measured: Measured, previous: tuple[Round, pl.DataFrame] | None
) -> dict[Key, _Quantiles]:
    tasks = {
        key: task for each in measured.requests if not each.definition for key, task in each.series.items()
    }
    if not (previous and tasks) or set(previous[0].columns) != set(round.columns):
        return {}
    earlier, rows = previous
    columns = _series_columns(round, next(iter(tasks.values())))
    keys = {tuple(task[name] for name in columns): key for key, task in tasks.items()}
    rows = rows.filter(output_type="quantile").select(
        *columns,
        "value",
        _day=date_of_rows(earlier, measured.panel.step, measured.offset),
        _level=pl.col("output_type_id").cast(pl.Float64, strict=False),
    )
    rows = rows.drop_nulls(["_day", "_level", "value"]).unique([*columns, "_day", "_level"]).sort("_level")
    found: dict[Key, dict[date, tuple[np.ndarray, np.ndarray]]] = {}
    for *labels, day, levels, values in rows.group_by(*columns, "_day").agg("_level", "value").iter_rows():
        if key := keys.get(tuple(labels)):
            found.setdefault(key, {})[day] = np.array(levels), np.array(values)
    return dict(found)


def _remarks(tables: Tables, keys: tuple[str, ...], newest: date) -> dict[Key, list[str]]:
    """Recent suspect reports, and forecasts that fell back on another model."""
    found: dict[Key, list[str]] = {}
    for row in tables.get("suspects", pl.DataFrame()).iter_rows(named=True):
        if row["suspect_column"] == "value" and (newest - row["date"]).days <= _RECENT_DAYS:
            value = "nothing" if row["value"] is None else amount(row["value"])
            found.setdefault(tuple(row[key] for key in keys), []).append(
                f"Suspect report ({row['suspected_flaw']}): {value} for {row['date']}, where about "
                f"{amount(row['expected_value'])} was expected."
            )
    for row in tables["notes"].filter(kind="fallback").iter_rows(named=True):
        text = f"The model fell back to the moving average: {row['text']}."
        found.setdefault(tuple(row[key] for key in keys), []).append(text)
    return found


def _warnings(
    reported: pl.DataFrame, fan: pl.DataFrame, before: _Quantiles, newest: date, measured: Measured
) -> Iterator[str]:
    day, value = reported.row(-1)
    step = measured.panel.step
    if behind := (newest - day).days // step:
        yield f"Its data ends on {day}, {counted(behind, 'week' if step == 7 else 'day')} before the newest."
    if measured.target.unit != "count" and reported["value"].tail(_ZEROS).to_list() == [0] * _ZEROS:
        yield f"Its last {_ZEROS} reports are all 0, which may stand for no report."
    if day in before:
        levels, quantiles = before[day]
        low, high = np.maximum(quantiles @ quantile_weights(levels, np.array(_SURPRISE)), 0)
        miss = max(low - value, value - high)
        if high > low and miss > _SMALLEST_MISS * (measured.target.unit == "count"):
            yield (
                f"The report of {amount(value)} for {day} is outside the previous forecast's 99% range, "
                f"{span(low, high)}."
            )
    highest, median = reported["value"].to_numpy().max(), fan["median"].to_numpy().max(initial=0)
    if len(reported) * step >= _LONG_HISTORY_DAYS and median > _TIMES_THE_HIGHEST * highest > 0:
        yield f"The median reaches {amount(median)}, and the highest report so far is {amount(highest)}."


def _in_words(round: Round, request: Request, key: Key, rows: pl.DataFrame) -> Iterator[str]:
    """A derived target at its last horizon."""
    if key not in request.series or not request.definition:
        return
    horizon = next(reversed(list(request.horizons)), None)
    task = {**request.series[key], **({round.horizon_column: horizon} if horizon else {})}
    own = rows.filter(pl.col(name).eq_missing(value) for name, value in task.items())
    title = _TITLES[request.definition.kind] + (f" at {round.horizon_column} {horizon}" if horizon else "")
    if len(pmf := own.filter(output_type="pmf")):
        category, probability = pmf.sort("value").select("output_type_id", "value").row(-1)
        yield f"{title}: {category} ({chance_text(probability)} likely)"
    elif len(own):
        levels = own["output_type_id"].cast(pl.Float64).to_numpy()
        order = levels.argsort()
        low, median, high = np.interp(
            [FAN["low"], 0.5, FAN["high"]], levels[order], own["value"].to_numpy()[order]
        )
        yield f"{title}: {amount(median)} (90%: {span(low, high)})"
