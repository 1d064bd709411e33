"""What to look at before sending a round: the last round's forecast, and anything suspect."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from wardcast.data.findings import Finding, Key
from wardcast.data.panel import series_label
from wardcast.hub import flags
from wardcast.hub.auxiliary import location_names
from wardcast.hub.config import Config
from wardcast.hub.distribution import Distribution, at_levels
from wardcast.hub.horizons import date_of_rows
from wardcast.hub.model_output import nearest_submissions
from wardcast.hub.request import Measured, Request
from wardcast.hub.rounds import Round
from wardcast.runs.executor import Tables
from wardcast.wording import amount, chance_text, span

FAN = {"low": 0.05, "q1": 0.25, "median": 0.5, "q3": 0.75, "high": 0.95}

_TITLES = {
    "change": "Change",
    "level": "Level",
    "rate": "Rate",
    "peak-week": "Peak week",
    "peak-size": "Peak",
}
_SHOWN_STEPS = {1: 56, 7: 20}  # of data: enough to see the wave that the forecast continues


@dataclass(frozen=True)
class Place:
    """One series of one measured target. Fans have `date` and the columns of `FAN`."""

    name: str
    reported: pl.DataFrame  # date, value
    forecast: pl.DataFrame
    previous: pl.DataFrame
    derived: tuple[str, ...]  # each derived target, in words
    flags: tuple[Finding, ...]

    @property
    def warnings(self) -> list[str]:
        """Every flag in words, whether or not it is grave enough to be a warning of the run."""
        return [flag.text for flag in self.flags]


class Review(NamedTuple):
    basis: list[str]  # what data was used, and the dates of the horizons
    previous_round: str | None
    places: Mapping[str, list[Place]]  # by measured target; those with warnings first

    def findings(self) -> Iterator[Finding]:
        """The flags that are warnings of the run, each under its place's name."""
        for target, places in self.places.items():
            for place in places:
                name = place.name + f", {target}" * (len(self.places) > 1)
                yield from (Finding(f"{name}: {flag.text}", True) for flag in place.flags if flag.is_warning)

    def suspect(self) -> pl.DataFrame:
        rows = [
            (target, p.name, text) for target, own in self.places.items() for p in own for text in p.warnings
        ]
        return pl.DataFrame(rows, dict.fromkeys(("target", "series", "warning"), pl.String), orient="row")


def previous_submission(config: Config, round: Round, model_id: str) -> tuple[Round, pl.DataFrame] | None:
    """The model's latest readable file for an earlier round."""
    files = nearest_submissions(
        config, round, lambda name, _: name.model_id == model_id and name.round < round.id
    )
    return next(files, None)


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
    ends = {key: reports["date"][-1] for key, reports in reported.items()}
    newest = max(ends.values())
    dates = sorted(measured.horizons.values())
    earlier = _previous_quantiles(round, measured, previous)
    remarks = flags.from_the_run(tables, panel.keys, ends)
    forecast_keys = {history.key for history in distribution.series}
    derived = [
        (request, rows.filter(request.target.matches, pl.col("output_type").is_in(["pmf", "quantile"])))
        for request in measured.requests
        if request.definition
    ]
    places = []
    for key, task in tasks.items():
        own, before = reported.get(key, panel.table.clear()).select("date", "value"), earlier.get(key, {})
        forecast: flags.Quantiles = {}
        found = [Finding("It has no recent data, and is not in the file.")]
        if key in forecast_keys:
            one = distribution.select([key], dates)
            uncertain = (one.is_forecast | one.is_nowcast | (np.ptp(one.quantiles, axis=2) > 0))[0]
            forecast = {day: (one.levels, one.quantiles[0, i]) for i, day in enumerate(dates) if uncertain[i]}
            found = [*remarks.get(key, ()), *flags.of_series(own, forecast, before, newest, measured)]
        name = names.get(task.get("location") or "")
        places.append(
            Place(
                name=series_label(key) + (f" {name}" if name and name not in key else ""),
                reported=own.filter(
                    pl.col("date") > pl.lit(newest) - pl.duration(days=_SHOWN_STEPS[panel.step] * panel.step)
                ),
                forecast=_fan(forecast),
                previous=_fan(before),
                derived=tuple(
                    text for request, part in derived for text in _in_words(round, request, key, part)
                ),
                flags=tuple(found),
            )
        )
    return sorted(
        places,
        key=lambda place: (not any(flag.is_warning for flag in place.flags), not place.flags, place.name),
    )


def _fan(quantiles: flags.Quantiles) -> pl.DataFrame:
    rows = [(day, *at_levels(*pair, list(FAN.values()))) for day, pair in sorted(quantiles.items())]
    return pl.DataFrame(rows, {"date": pl.Date, **dict.fromkeys(FAN, pl.Float64)}, orient="row")


def _previous_quantiles(
    round: Round, measured: Measured, previous: tuple[Round, pl.DataFrame] | None
) -> dict[Key, flags.Quantiles]:
    tasks = {
        key: task for each in measured.requests if not each.definition for key, task in each.series.items()
    }
    if not (previous and tasks) or set(previous[0].columns) != set(round.columns):
        return {}
    earlier, rows = previous
    columns = list(round.series_values)
    keys = {tuple(task[name] for name in columns): key for key, task in tasks.items()}
    rows = rows.filter(output_type="quantile").select(
        *columns,
        "value",
        _day=date_of_rows(earlier, measured.panel.step, measured.offset),
        _level=pl.col("output_type_id").cast(pl.Float64, strict=False),
    )
    rows = rows.drop_nulls(["_day", "_level", "value"]).unique([*columns, "_day", "_level"]).sort("_level")
    found: dict[Key, flags.Quantiles] = {}
    for *labels, day, levels, values in rows.group_by(*columns, "_day").agg("_level", "value").iter_rows():
        if key := keys.get(tuple(labels)):
            found.setdefault(key, {})[day] = np.array(levels), np.array(values)
    return found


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
        levels, values = own.select(pl.col("output_type_id", "value").cast(pl.Float64)).sort(pl.all())
        low, median, high = at_levels(levels.to_numpy(), values.to_numpy(), [FAN["low"], 0.5, FAN["high"]])
        yield f"{title}: {amount(median)} (90%: {span(low, high)})"
