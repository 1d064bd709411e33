"""Nowcasting from one origin or from many."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from wardcast.api.result import Result, Run
from wardcast.api.settings import choose_levels, count_notes, declared
from wardcast.data.aliases import carry_aliases
from wardcast.data.forecasts import Forecasts, check_levels
from wardcast.data.panel import Panel
from wardcast.errors import InputError, unknown
from wardcast.evaluation.scores import score_forecasts
from wardcast.hub import german_nowcast as hub
from wardcast.nowcasters.delay_range import DelayRange, check_options, longest_delay
from wardcast.nowcasters.registry import BASELINE, resolve
from wardcast.nowcasters.versions import Versions, day_of
from wardcast.pipeline.nowcasting import NowcastSettings, final_counts, nowcast_origins
from wardcast.reading import Source, as_panel
from wardcast.reading.origins import DateLike, choose_origins
from wardcast.report.late_reports import LateReports
from wardcast.report.rows import FAN_LEVELS
from wardcast.runs.digest import digest
from wardcast.runs.executor import Executor
from wardcast.runs.files import Content

if TYPE_CHECKING:
    from wardcast.report.style import Spec

_MOST_PAST_ORIGINS = 8
_PAST_SERIES = 100  # enough to judge a method by; many series reach it with few origins


@dataclass(frozen=True)
class NowcastResult(Result):
    """The expected final counts of recent dates.

    Attributes:
        forecasts: quantiles and the mean for each model, series, origin and date, at horizons of 0 or less.
        scores: each model's mean WIS and coverage where the final count is known, beside `as-reported`.
        notes: each fallback and note, by model, series and origin.
        german_hub: the nowcasts in the German nowcast hub's format, if that was asked for.
    """

    forecasts: Forecasts = field(repr=False)
    scores: pl.DataFrame
    notes: pl.DataFrame = field(repr=False)
    german_hub: pl.DataFrame | None = field(repr=False)
    _late: LateReports = field(repr=False)

    def _files(self) -> dict[str, Content]:
        return {
            "forecasts.parquet": self.forecasts.table,
            "forecasts.csv": self.forecasts.table,
            "notes.csv": self.notes,
            **({} if self.german_hub is None else {"german-hub.csv": self.german_hub.write_csv()}),
        }

    def _chart(self) -> "Spec":
        from wardcast.report.nowcast import main_chart

        return main_chart(self._late)

    def report(self) -> str:
        from wardcast.report.nowcast import nowcast_page

        return nowcast_page(self._late, self.run.messages)


@declared("nowcast")
def nowcast(
    data: Panel | Source,
    *,
    as_of: DateLike | None = None,
    origins: Iterable[DateLike] | Path | None = None,
    models: str | Sequence[str] = "auto",
    quantiles: Iterable[float] | None = None,
    window: int = 1,
    max_delay: int | None = None,
    depth: int | None = None,
    total: Mapping[str, str] | None = None,
    german_hub: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    store: str | Path | None = None,
) -> NowcastResult:
    """Estimate what recent counts will be once their late reports are in, at `as_of` or at many `origins`.

    `data` needs versions. Values are sums over `window` steps, and are final `max_delay` steps after their
    date. Each nowcast goes `depth` steps back. `total` names the stratum that totals the others, as in
    `{"age_group": "00+"}`. Finished work is kept in the folder `store`, and not done again.
    """
    panel = as_panel(data)
    check_options(window, max_delay, depth)
    names = _names(models)
    days = _origins(panel, as_of, origins)
    newest = max(panel.latest, days[-1])
    versions = Versions.of(panel.as_of(newest), newest)
    _check_versions(versions, days[-1], max_delay)
    _check_total(panel, total or {})
    if german_hub:
        hub.check_fits(panel)
    asked = choose_levels(quantiles)
    levels = check_levels(asked, map(float, FAN_LEVELS), hub.LEVELS)
    settings = NowcastSettings(
        tuple(dict.fromkeys([*names, BASELINE])), levels, window, max_delay, depth, total
    )
    executor = Executor(workers, scheduler, None if store is None else Path(store))
    tables = nowcast_origins(versions, days, settings, executor)
    if not len(tables.get("forecasts", ())):
        raise InputError(
            f"No series has a value in the weeks up to {days[-1]}. "
            f"The latest data is of {panel.latest}: pass an --as-of that the data covers."
        )
    everything = Forecasts(tables["forecasts"], panel.keys)
    last = everything.table.select(pl.col("reference_date").max()).item()
    known, known_versions = versions.panel.as_of(last), versions.as_of(last)
    delay_range = settings.delay_range(known_versions)
    past = everything if len(days) > 1 else _earlier(known_versions, delay_range, settings, executor)
    scores = _scores(past, final_counts(versions.panel if len(days) > 1 else known, delay_range.max_delay))
    late = LateReports(known, last, delay_range, window, names, everything, scores)

    resolved = {"origins": None if origins is None else days, "models": names, "quantiles": asked.tolist()}
    skipped = len(days) - everything.table["reference_date"].n_unique()
    run = Run(
        "nowcast",
        {**panel.source, **resolved},
        None,
        digest(panel.rows),
        panel.repairs,
        count_notes(tables["notes"], panel.keys, "fallback", "{model} ({where}): {text}."),
        (
            *count_notes(tables["notes"], panel.keys, "note", "{model} ({where}): {text}."),
            *([f"{skipped:,} of the origins had no recent data, and have no nowcast."] if skipped else []),
            *late.remarks(chose_delay=max_delay is None),
        ),
    )
    own = Forecasts(everything.table.filter(pl.col("model_id").is_in(names)), panel.keys)
    submissions = hub.submissions(own) if german_hub else None
    result = NowcastResult(own.at_levels(asked), scores, tables["notes"], submissions, late, run=run)
    return carry_aliases(result, panel)


def _names(models: str | Sequence[str]) -> list[str]:
    names = list(dict.fromkeys([models] if isinstance(models, str) else models))
    if not names:
        raise InputError("No model was given. Leave the option out for auto, or name one.")
    for name in names:
        resolve(name)
    return names


def _origins(panel: Panel, as_of: DateLike | None, origins: Iterable[DateLike] | Path | None) -> list[date]:
    if not panel.versioned:
        raise InputError(
            "A nowcast needs to know when each count was published, and this data does not say. Name the "
            "column of report dates with --as-of-col or that of delays with --delay-col, or pass a folder of "
            "dated releases."
        )
    return choose_origins(as_of, origins) or [panel.latest]


def _check_versions(versions: Versions, origin: date, max_delay: int | None) -> None:
    """Refuse versions that cannot support a nowcast at this origin."""
    known = versions.as_of(origin)
    if not len(known.release_days):
        first = day_of(int(versions.release_days[0]))
        raise InputError(f"Nothing was published by {origin}. Pass a date after {first}.")
    if len(known.release_days) < 2:
        raise InputError(
            f"There is only one release with counts up to {origin}, so nothing shows how they grow. "
            "Add more releases, or pass a later date."
        )
    longest, steps = longest_delay(known), "days" if known.step == 1 else "weeks"
    if max_delay is not None and max_delay > max(longest, 1):
        raise InputError(
            f"--max-delay is {max_delay}, but the {longest + 1} {steps} of versions up to {origin} "
            f"support delays of at most {longest} {steps}. Pass --max-delay {max(longest, 1)} or less, or "
            "leave it out."
        )


def _check_total(panel: Panel, total: Mapping[str, str]) -> None:
    if len(total) > 1:
        raise InputError("--total names more than one column. Give the one whose strata add up.")
    for column, value in total.items():
        if column not in panel.keys:
            raise unknown("key column", column, panel.keys)
        if value not in (values := panel.table[column].unique(maintain_order=True)):
            raise unknown(column, value, values)


def _earlier(
    known: Versions, delay_range: DelayRange, settings: NowcastSettings, executor: Executor
) -> Forecasts:
    """The same nowcasts from the latest origins whose counts are final by now, for a track record."""
    count = min(max(_PAST_SERIES // len(known.series_keys()), 1), _MOST_PAST_ORIGINS)
    # They fall on today's weekday, and had themselves followed a date for max_delay steps.
    newest = -(-delay_range.max_delay * known.step // 7)
    oldest = (delay_range.longest_observed - delay_range.max_delay) * known.step // 7
    days = sorted(known.origin - timedelta(weeks=back) for back in range(newest, oldest + 1)[:count])
    tables = nowcast_origins(
        known, days, replace(settings, max_delay=delay_range.max_delay, depth=delay_range.depth), executor
    )
    return Forecasts(tables.get("forecasts", pl.DataFrame()), known.panel.keys)


def _scores(nowcasts: Forecasts, final: Panel) -> pl.DataFrame:
    """A row for each model, the best first; none where no final count is known yet."""
    if nowcasts.table.is_empty():
        return pl.DataFrame()
    dates = final.rows.drop_nulls("value").select(*final.keys, target_end_date="date")
    rows = nowcasts.table.filter(output_type="quantile").join(dates, on=dates.columns, how="semi")
    if rows.is_empty():
        return pl.DataFrame()
    scores = score_forecasts(Forecasts(rows, nowcasts.keys), final).table
    return (
        scores.group_by("model_id")
        .agg(
            pl.col("wis", "abs_error", "coverage_50", "coverage_90").mean(),
            nowcasts=pl.len(),
            origins=pl.col("reference_date").n_unique(),
        )
        .sort("wis", "model_id")
    )
