"""What a tracked folder adds to a report: what changed since last time, and how its forecasts have done."""

from collections.abc import Sequence
from datetime import date, timedelta

import polars as pl
from markupsafe import Markup

from wardcast.beds.measures import MEASURE
from wardcast.data.forecasts import Forecasts
from wardcast.data.panel import Panel
from wardcast.evaluation.backtest import BASELINE
from wardcast.pipeline.risk import AT_RISK
from wardcast.report import page
from wardcast.report.fans import apart, fan_chart
from wardcast.report.rows import fan_rows, labelled, observed_rows, unit
from wardcast.tracking.changes import Changes
from wardcast.tracking.releases import Release
from wardcast.wording import amount, chance_text, counted, day_text, whole

_MOST_NAMED = 4  # series in one sentence; the tables have them all
_MOST_CHARTS = 24
_MOST_ROWS = 200
_FEW_ORIGINS = 8  # errors from one origin go together, so fewer origins than this say little


def change_sentences(changes: Changes | None) -> list[str]:
    """The most pressing first."""
    if changes is None:
        return ["This is the first forecast of this folder, so there is none to compare it with."]
    return [
        *_risks(changes),
        *_moves(changes),
        *_like_with_like(changes),
        _new_data(changes),
        _revisions(changes),
    ]


def changes_section(changes: Changes | None) -> Markup:
    if changes is None:
        return Markup()
    risen = _risks(changes)[: min(len(changes.newly_at_risk), 1)]
    items = Markup().join(
        Markup("<li>{}</li>").format(text) for text in change_sentences(changes)[len(risen) :]
    )
    blocks: list[page.Block] = [*map(page.caution, risen), Markup("<ul>{}</ul>").format(items)]
    if len(changes.forecasts) > 1:
        blocks.append(
            page.details("Each forecast, then and now", _then_and_now(changes.forecasts, changes.keys))
        )
    if len(changes.revised):
        blocks.append(page.details("The revised values", _then_and_now(changes.revised, changes.data_keys)))
    return page.section(f"What changed since {day_text(changes.since)}", *blocks)


def issued_sentence(scores: pl.DataFrame, model: str, complete: date) -> str:
    """How the issued forecasts have done on the dates up to `complete`."""
    scored = scores.filter(model_id=model)
    own = scored.filter(pl.col("target_end_date") <= complete)
    if own.is_empty():
        if len(scored):
            return "The outcomes of the issued forecasts are still incomplete, so none is judged yet."
        return "No issued forecast has an outcome yet. Each new file will bring some."
    origins = own["reference_date"].unique().sort()
    when = f"on {len(origins)} dates from" if len(origins) > 1 else "on"
    words = f"Of the forecasts issued {when} {day_text(origins[0])}, {len(own):,} can now be checked."
    if "coverage_90" in own.columns and (held := own.select(pl.col("coverage_90").mean()).item()) is not None:
        words += f" The 90% range held {held:.0%} of the outcomes."
    tasks = scores.columns[1 : scores.columns.index("output_type")]
    paired = own.join(
        scores.filter(model_id=BASELINE).select(*tasks, pl.col("wis").alias(" baseline")), on=tasks
    )
    error, yardstick = paired.select("wis", " baseline").sum().row(0)
    if model != BASELINE and yardstick > 0:
        gain = 1 - error / yardstick
        words += (
            f" The error was {abs(gain):.0%} {'lower' if gain >= 0 else 'higher'} than the baseline's, "
            "which assumes no change."
        )
    return words + (" That is too few dates to judge the method by." if len(origins) < _FEW_ORIGINS else "")


def issued_section(
    scores: pl.DataFrame, issued: Forecasts, observed: Panel, model: str, complete: date
) -> Markup:
    title, words = "How the issued forecasts have done", issued_sentence(scores, model, complete)
    judged = scores.filter(pl.col("target_end_date") <= complete)
    if not len(judged.filter(model_id=model)):
        return page.section(title, words)
    waiting = len(scores.filter(model_id=model)) - len(judged.filter(model_id=model))
    later = (
        f"Counts after {day_text(complete)} are still incomplete, "
        f"which leaves out {counted(waiting, 'forecast')}."
    )
    return page.section(
        title,
        words,
        _issued_charts(issued, observed, model),
        _by_week(judged, observed.step),
        "These are the forecasts as they went out, and not a rerun. The miss is that of the median. The "
        f"error is the weighted interval score. Lower is better for both. {later if waiting else ''}",
    )


def releases_section(releases: Sequence[Release]) -> Markup:
    rows = [(release.as_of, release.name, release.facts["last_date"]) for release in reversed(releases)]
    table = pl.DataFrame(rows, ["Release", "File", "Data up to"], orient="row")
    return page.details(f"The {counted(len(releases), 'release')} behind this report", page.table(table))


def _risks(changes: Changes) -> list[str]:
    sentences = []
    for rows, words in ((changes.newly_at_risk, "Newly"), (changes.no_longer_at_risk, "No longer")):
        named = [
            f"{_subject(changes, name, ', ')}now {chance_text(after)} and before {chance_text(before)}"
            for before, after, name in labelled(rows, changes.keys, "before", "after").iter_rows()
        ]
        if named:
            sentences.append(
                f"{words} at risk (a chance above {AT_RISK:.0%} of passing capacity): {_some(named)}."
            )
    if not sentences and len(changes.risks) == 1:
        before, after, name = labelled(changes.risks, changes.keys, "before", "after").row(0)
        place = f" at {name}" if _subject(changes, name, "") and len(changes.forecasts) > 1 else ""
        return [
            f"The chance of passing capacity{place} is {chance_text(after)}, and was {chance_text(before)}."
        ]
    return sentences or ["No place is newly at risk of passing capacity."] * (len(changes.risks) > 0)


def _moves(changes: Changes) -> list[str]:
    rows = labelled(changes.forecasts, changes.keys, "date", "before", "after", "moved")
    rows = rows.sort((pl.col("after") - pl.col("before")).abs(), descending=True, maintain_order=True)
    if rows.is_empty():
        return ["The last forecast covers none of the same dates, so the two cannot be compared."]
    if len(rows) == 1:
        day, before, after, moved, _ = rows.row(0)
        verb = f"has moved {'up' if after > before else 'down'}" if moved else "has changed little"
        return [f"The forecast for {day_text(day)} {verb}: it is {amount(after)}, and was {amount(before)}."]
    moved = rows.filter("moved")
    if moved.is_empty():
        return [f"None of the {len(rows):,} forecasts has moved much."]
    named = [
        f"{_subject(changes, name, ', ')}from {amount(before)} to {amount(after)}"
        for _, before, after, _, name in moved.iter_rows()
    ]
    when = f" for {day_text(moved['date'][0])}" if moved["date"].n_unique() == 1 else ""
    verb = "has" if len(moved) == 1 else "have"
    return [f"{len(moved):,} of the {len(rows):,} forecasts{when} {verb} moved: {_some(named)}."]


def _like_with_like(changes: Changes) -> list[str]:
    sentences = []
    if changes.horizon is not None:
        ahead = counted(changes.horizon, "week" if changes.step == 7 else "day")
        sentences.append(f"The horizon has changed, so risks are compared for {ahead} ahead, as last time.")
    if any(changes.regrouped.values()):
        sentences.append("Sites have been added, so totals are compared on the sites that they had before.")
    if not all(changes.regrouped.values()):
        sentences.append("A total that no longer has the same sites is not compared.")
    return sentences


def _new_data(changes: Changes) -> str:
    if changes.added.is_empty():
        return "There are no new values."
    return f"{counted(len(changes.added), 'new value')}, {_dates(changes.added)}."


def _revisions(changes: Changes) -> str:
    revised = changes.revised.drop_nulls("after")
    words = "No earlier value was revised."
    if len(revised):
        change = pl.col("after") - pl.col("before")
        rows = labelled(revised, changes.data_keys, "date", "before", "after")
        day, before, after, name = rows.sort(change.abs(), "date").row(-1)
        before, after = page.cell_text(before), page.cell_text(after)
        which = f"{_subject(changes, name, ' on ')}{day_text(day)}, from {before} to {after}"
        ups = revised.select((change > 0).sum()).item()
        sides = (
            "all upwards"
            if ups == len(revised)
            else "all downwards"
            if not ups
            else f"{ups:,} of them upwards"
        )
        words = (
            f"1 earlier value was revised: {which}."
            if len(revised) == 1
            else f"{len(revised):,} earlier values were revised, {sides}. The largest change is {which}."
        )
    if len(gone := changes.revised.filter(pl.col("after").is_null())):
        words += f" The file no longer has {counted(len(gone), 'value')}, {_dates(gone)}."
    return words


def _dates(rows: pl.DataFrame) -> str:
    first, last = rows["date"].sort()[[0, -1]]
    return f"for {day_text(last)}" if first == last else f"for {day_text(first)} to {day_text(last)}"


def _subject(changes: Changes, name: str, joint: str) -> str:
    """A lone series has no name to give."""
    name = name.partition(" / ")[2] if changes.unnamed else name
    return name and name + joint


def _some(named: Sequence[str]) -> str:
    rest = len(named) - _MOST_NAMED
    return "; ".join([*named[:_MOST_NAMED], *[f"and {rest:,} more"] * (rest > 0)])


def _then_and_now(rows: pl.DataFrame, keys: tuple[str, ...]) -> Markup:
    change = pl.col("after") - pl.col("before")
    rows = labelled(rows, keys, "date", "before", "after").sort(
        change.abs(), descending=True, maintain_order=True
    )
    shown = rows.head(_MOST_ROWS).select(
        Series="series", Date="date", Then="before", Now="after", Change=change
    )
    shown = shown.with_columns(pl.col(pl.Float64).map_elements(whole, pl.Float64))
    cut = f"The {_MOST_ROWS} largest changes of {len(rows):,}." if len(rows) > _MOST_ROWS else ""
    return page.join([page.table(shown.drop("Series") if set(shown["Series"]) == {"all"} else shown), cut])


def _issued_charts(issued: Forecasts, observed: Panel, model: str) -> Markup:
    seen = observed_rows(observed)
    fans = fan_rows(Forecasts(issued.table.filter(model_id=model), issued.keys)).partition_by(
        "series", as_dict=True
    )
    if not fans or "median" not in next(iter(fans.values())).columns:
        return Markup()
    by_size = seen.group_by("series").last().sort("value", "series", descending=[True, False])["series"]
    panes: dict[str, Sequence[page.Block]] = {}
    for name in [name for name in by_size if (name,) in fans][:_MOST_CHARTS]:
        own = seen.filter(series=name)
        shown = apart(fans[name,].filter(pl.col("origin") < own["date"].max()))
        if len(shown):
            start = min(row["origin"] for row in shown) - timedelta(weeks=4)
            chart = fan_chart(own.filter(pl.col("date") >= start), shown, None, None, unit(observed))
            panes[name] = [
                page.figure(chart, "Issued forecasts, as many as fit side by side, over what then happened.")
            ]
    return page.selector("Issued forecasts of", panes) if panes else Markup()


def _by_week(scores: pl.DataFrame, step: int) -> Markup:
    measure = [MEASURE] * (MEASURE in scores.columns)
    week = (-(-pl.col("horizon") * step // 7)).clip(0).alias("week")
    names = {"abs_error": "Average miss", "wis": "Error (WIS)", "coverage_90": "In 90% range"}
    means = [pl.col(name).mean().alias(title) for name, title in names.items() if name in scores.columns]
    rows = (
        scores.group_by(*measure, week, "model_id")
        .agg(*means, Forecasts=pl.len())
        .sort(*measure, "week", "Error (WIS)", "model_id")
    )
    ahead = pl.when(week=0).then(pl.lit("Up to the release")).otherwise(pl.format("Week {}", "week"))
    labels = [
        *(pl.col(name).alias("Measure") for name in measure),
        ahead.alias("Ahead"),
        pl.col("model_id").alias("Model"),
    ]
    table = rows.select(*labels, pl.exclude(*measure, "week", "model_id"))
    return page.table(table, {"In 90% range": ".0%"})
