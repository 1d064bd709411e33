"""Sections that show scores, and the report of `wardcast score`.

Each function takes a table of scores from `score_forecasts`, of one target, output type and scale.
"""

from collections.abc import Sequence

import altair as alt
import polars as pl
from markupsafe import Markup

from wardcast.evaluation.scores import WIS_PARTS, interval_width
from wardcast.evaluation.summary import main_metric, summarise, unit_columns
from wardcast.report import page
from wardcast.report.style import BLUE, GREY, ORANGE, PALETTE, PURPLE, SKY, Chart, specification
from wardcast.wording import counted

_TITLES = {
    "wis": "WIS",
    "crps": "CRPS",
    "rps": "RPS",
    "log_score": "Log score",
    "squared_error": "Squared error",
    "abs_error": "Absolute error",
}
_MEANINGS = {
    "wis": "WIS, the weighted interval score, is the error of the whole forecast, in the units of the data.",
    "crps": "CRPS is the error of the whole sample, in the units of the data.",
    "rps": "RPS, the ranked probability score, adds up the squared errors of the cumulative probabilities.",
    "log_score": "The log score is −ln of the probability that was given to what happened.",
    "squared_error": "Means are scored by their squared error.",
    "abs_error": "Medians are scored by their absolute error.",
}
_PART_NAMES = dict(zip(WIS_PARTS, ("Spread", "Too high", "Too low"), strict=True))
_MOST_BARS = 40  # about a screen
_MOST_LINES = len(PALETTE)
_MOST_PANELS = 12  # likewise


def score_report(
    scores: pl.DataFrame,
    summary: pl.DataFrame,
    baseline: str | None,
    shared_tasks: bool,
    notes: Sequence[str],
    warnings: Sequence[str] = (),
) -> str:
    """The whole page, with a pane for each target, output type and scale in these scores."""
    units = unit_columns(scores)
    parts = scores.partition_by(units, as_dict=True)
    details = summary.partition_by(units, as_dict=True, maintain_order=True)

    def pane(unit: tuple[object, ...]) -> list[Markup]:
        detail = details[unit]
        grouped = detail.columns.index("forecasts") > len(units) + 1
        if not grouped:
            return _sections(parts[unit], detail, baseline, shared_tasks)
        by_group = page.section("Summary by group", _table(detail))
        return [*score_sections(parts[unit], baseline, shared_tasks), by_group]

    panes = page.fitting((unit_name(detail), pane(unit)) for unit, detail in details.items())
    cut = f"The first {len(panes)} of {len(details)} kinds of forecast. All are in summary.csv."
    subtitle = f"{counted(len(scores), 'score')} for {counted(scores['model_id'].n_unique(), 'model')}"
    subtitle += f": {next(iter(panes))}" if len(details) == 1 else ""
    body = [page.selector("Forecasts", panes), cut if len(panes) < len(details) else ""]
    return page.page("Forecast scores", subtitle, [page.warnings(warnings), *body, page.notes_section(notes)])


def unit_name(table: pl.DataFrame) -> str:
    """As in "wk inc flu hosp, quantile, log scale"."""
    return ", ".join(str(table[name][0]) for name in unit_columns(table)) + " scale"


def score_sections(scores: pl.DataFrame, baseline: str | None, shared_tasks: bool = False) -> list[Markup]:
    """The verdict, the leaderboard, scores by horizon and coverage; empty where one does not apply."""
    baseline = baseline if baseline in scores["model_id"] else None
    summary = summarise(scores, baseline=baseline, shared_tasks=shared_tasks)
    return _sections(scores, summary, baseline, shared_tasks)


def _sections(
    scores: pl.DataFrame, summary: pl.DataFrame, baseline: str | None, shared_tasks: bool
) -> list[Markup]:
    return [
        page.lead(verdict(summary, baseline)),
        leaderboard_section(summary),
        horizon_section(scores, summary, shared_tasks),
        coverage_section(summary),
    ]


def verdict(summary: pl.DataFrame, baseline: str | None) -> str:
    """The result in a sentence or two."""
    metric, best = main_metric(summary), summary.row(0, named=True)
    name, title = best["model_id"], _TITLES[metric]
    if len(summary) > 1 and best[f"{metric}_relative_skill"] is None:
        return "The models have no tasks in common, so they cannot be ranked."
    standing = f"ranks first of {len(summary)} models by relative skill, with" if len(summary) > 1 else "has"
    title = title if title.isupper() else title.lower()
    text = f"{name} {standing} a mean {title} of {page.cell_text(best[metric])}."
    if name != baseline and (scaled := best.get(f"{metric}_scaled_relative_skill")) is not None:
        text += f" It scores {1 - scaled:.0%} better than {baseline}."
    if best.get("coverage_90") is not None:
        text += f" Its 90% intervals held {best['coverage_90']:.0%} of the observations."
    return text


def leaderboard(summary: pl.DataFrame) -> tuple[pl.DataFrame, dict[str, str]]:
    """The columns of a summary that people read first, under their titles, and the formats for them."""
    metric, units = main_metric(summary), unit_columns(summary)
    groups = [name for name in summary.columns[1 : summary.columns.index("forecasts")] if name not in units]
    widths = _widths(summary)
    nearest = [min(widths, key=lambda name: abs(widths[name] - usual)) for usual in (0.5, 0.9) if widths]
    coverages = {name: f"In {name.removeprefix('coverage_')}%" for name in nearest}
    titles = {
        "model_id": "Model",
        metric: _TITLES[metric],
        f"{metric}_relative_skill": "Relative skill",
        f"{metric}_scaled_relative_skill": "Against baseline",
        **_TITLES,
        "bias": "Bias",
        **coverages,
        "forecasts": "Forecasts",
        "missing": "Missing",
    }
    shown = [name for name in titles if name in summary.columns and summary[name].is_not_null().any()]
    model, *rest = (pl.col(name).alias(titles[name]) for name in shown)
    keys = [pl.col(name).alias(f"{name} " if name in titles.values() else name) for name in groups]
    formats = {"Relative skill": ".2f", "Against baseline": ".2f", "Bias": "z.2f"}
    return summary.select(*keys, model, *rest), formats | dict.fromkeys(coverages.values(), ".0%")


def leaderboard_section(summary: pl.DataFrame) -> Markup:
    """From a summary with one row for each model."""
    uneven = " Some models skipped tasks, so trust relative skill over the means."
    return page.section(
        "Leaderboard",
        f"{_MEANINGS[main_metric(summary)]} Lower is better. Relative skill compares each pair of models on "
        f"the tasks that both forecast; under 1 beats the field.{uneven if summary['missing'].sum() else ''}",
        _table(summary),
        page.figure(leaderboard_chart(summary), _parts_caption(summary)),
    )


def leaderboard_chart(summary: pl.DataFrame) -> Chart:
    """The main chart: a bar for each model, best on top, with WIS in its parts."""
    summary = summary.head(_MOST_BARS)
    axis = alt.Axis(labelLimit=150, ticks=False, domain=False, labelPadding=6)
    return (
        _bars(_bar_rows(summary, "model_id"), "model_id", _has_parts(summary))
        .encode(
            y=alt.Y("model_id:N", sort=summary["model_id"].to_list(), title=None, axis=axis),
            x=alt.X("score:Q", title=f"{_TITLES[main_metric(summary)]}, mean", axis=alt.Axis(tickCount=6)),
        )
        .properties(height=26 * len(summary))
    )


def horizon_section(scores: pl.DataFrame, summary: pl.DataFrame, shared_tasks: bool = False) -> Markup:
    """A panel for each of the best models in the summary, all on one scale."""
    if "horizon" not in scores.columns or scores["horizon"].n_unique() < 2:
        return Markup()
    models, metric = summary["model_id"].head(_MOST_PANELS).to_list(), main_metric(summary)
    shown = scores if shared_tasks else scores.filter(pl.col("model_id").is_in(models))
    means = summarise(shown, ["horizon"], shared_tasks=shared_tasks).filter(pl.col("model_id").is_in(models))
    top = means.select(pl.col(metric).filter(pl.col(metric).is_finite()).max()).item() or 1
    horizons = means["horizon"].unique().sort().to_list()
    x = alt.X(
        "horizon:O",
        title="Horizon",
        scale=alt.Scale(domain=horizons),
        axis=alt.Axis(labelAngle=0, labelOverlap=True),
    )
    y = alt.Y(
        "score:Q",
        title=_TITLES[metric],
        scale=alt.Scale(domain=[0, top], nice=True),
        axis=alt.Axis(tickCount=4),
    )
    # Altair takes a tenth of a second over each chart, so one is made and given each model's rows in turn.
    rows = _bar_rows(means, "model_id", "horizon")
    spec = specification(_bars(rows.clear(), "horizon", _has_parts(means)).encode(x=x, y=y))
    panels = (
        spec | {"data": {"values": rows.filter(model_id=model).to_dicts()}, "title": model, "height": 150}
        for model in models
    )
    heading = "WIS by part and horizon" if _has_parts(summary) else f"{_TITLES[metric]} by horizon"
    cut = f"The best {len(models)} of {len(summary)} models." if len(summary) > len(models) else ""
    return page.section(heading, cut, page.grid(map(page.figure, panels)))


def coverage_section(summary: pl.DataFrame) -> Markup:
    """How often each central interval held the observation, for the best models in the summary."""
    best = summary.head(_MOST_LINES)
    if not (widths := _widths(best)):
        return Markup()
    points = best.unpivot(list(widths), index="model_id", value_name="observed").drop_nulls()
    points = points.select("model_id", "observed", nominal=pl.col("variable").replace_strict(widths))
    scale, axis = alt.Scale(domain=[0, 1]), alt.Axis(format="%", tickCount=5)
    base = alt.Chart().encode(
        x=alt.X("nominal:Q", title="Width of the interval", scale=scale, axis=axis),
        y=alt.Y("observed:Q", title="Observations inside it", scale=scale, axis=axis),
    )
    ideal = base.mark_line(color=GREY, strokeDash=[4, 4], strokeWidth=1).properties(
        data=pl.DataFrame({"nominal": [0, 1], "observed": [0, 1]})
    )
    legend = alt.Legend(columns=2, labelLimit=130)
    lines = (
        base.mark_line(point=True)
        .properties(data=points)
        .encode(
            color=alt.Color("model_id:N", sort=best["model_id"].to_list(), title=None, legend=legend),
            tooltip=[
                "model_id:N",
                alt.Tooltip("nominal:Q", format=".0%"),
                alt.Tooltip("observed:Q", format=".0%"),
            ],
        )
    )
    cut = f" The best {len(best)} of {len(summary)} models are shown." if len(summary) > len(best) else ""
    caption = (
        f"Honest intervals follow the dashed line. Below it they are too narrow, and above too wide.{cut}"
    )
    return page.section("Coverage", page.figure(alt.layer(ideal, lines).properties(height=320), caption))


def _table(summary: pl.DataFrame) -> Markup:
    return page.table(*leaderboard(summary))


def _widths(summary: pl.DataFrame) -> dict[str, float]:
    filled = [column.name for column in summary if column.is_not_null().any()]
    return {name: width for name in filled if (width := interval_width(name))}


def _has_parts(summary: pl.DataFrame) -> bool:
    return main_metric(summary) == "wis" and summary["dispersion"].null_count() == summary["wis"].null_count()


def _parts_caption(summary: pl.DataFrame) -> str:
    cut = f"The best {_MOST_BARS} of {len(summary)} models. " if len(summary) > _MOST_BARS else ""
    parts = "Spread is the cost of wide intervals. The rest is the cost of forecasts that missed, by side."
    return cut + (parts if _has_parts(summary) else "")


def _bar_rows(summary: pl.DataFrame, *index: str) -> pl.DataFrame:
    """The main score as `score`, with a row for each `part` where WIS has parts."""
    columns = WIS_PARTS if _has_parts(summary) else main_metric(summary)
    rows = summary.unpivot(columns, index=index, variable_name="part", value_name="score")
    return rows.filter(pl.col("score").is_finite()).with_columns(pl.col("part").replace(_PART_NAMES))


def _bars(rows: pl.DataFrame, index: str, split: bool) -> alt.Chart:
    bars: alt.Chart = alt.Chart(rows).mark_bar(color=BLUE)
    bars = bars.encode(tooltip=[f"{index}:N", "part:N", alt.Tooltip("score:Q", format=",.3~r")])
    if not split:
        return bars
    colours = alt.Scale(domain=list(_PART_NAMES.values()), range=[SKY, ORANGE, PURPLE])
    return bars.encode(color=alt.Color("part:N", title=None, scale=colours), order=alt.Order("part:O"))
