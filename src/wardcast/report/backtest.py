"""The report of `wardcast backtest`: the models' scores, and their forecasts over what happened."""

from collections.abc import Iterator, Sequence

import polars as pl

from wardcast.data.forecasts import Forecasts
from wardcast.data.panel import Panel
from wardcast.evaluation.backtest import BASELINE
from wardcast.report import page
from wardcast.report.fans import past_chart
from wardcast.report.rows import by_series, fan_rows, labelled, observed_rows, unit
from wardcast.report.scores import score_sections
from wardcast.wording import counted, day_text


def backtest_page(
    panel: Panel, forecasts: Forecasts, scores: pl.DataFrame, warnings: Sequence[str], notes: Sequence[str]
) -> str:
    origins = scores["reference_date"].unique().sort()
    errors = _mean_errors(panel, scores)
    known = "only what was known then" if panel.versioned else "this file's values up to then"
    subtitle = (
        f"{len(errors):,} series, forecast from {counted(len(origins), 'origin')} between "
        f"{day_text(origins[0])} "
        f"and {day_text(origins[-1])}, each time with {known}."
    )
    blocks = [page.warnings(warnings), *score_sections(scores, BASELINE)]
    if len(errors) > 1:
        blocks.append(page.section("Mean WIS by series", page.table(errors)))
    if (forecasts.table["output_type_id"] == "0.5").any():
        panes = page.fitting(_panes(panel, forecasts, errors.to_series().to_list()))
        cut = len(panes) < len(errors) * forecasts.table["model_id"].n_unique()
        remark = "Only the series with the largest errors have a chart here." if cut else ""
        blocks.append(page.section("Forecasts and outcomes", remark, page.selector("Series", panes)))
    return page.page("Backtest", subtitle, [*blocks, page.columns_section(panel), page.notes_section(notes)])


def _mean_errors(panel: Panel, scores: pl.DataFrame) -> pl.DataFrame:
    means = (
        labelled(scores, panel.keys, "model_id", "wis")
        .group_by("series", "model_id")
        .agg(pl.col("wis").mean())
    )
    # The trailing space keeps the heading apart from a model of that name.
    wide = (
        means.rename({"series": "Series "}).sort("model_id").pivot("model_id", index="Series ", values="wis")
    )
    return wide.sort(BASELINE, "Series ", descending=[True, False])


def _panes(panel: Panel, forecasts: Forecasts, names: list[str]) -> Iterator[tuple[str, list[page.Block]]]:
    observed, fans = by_series(observed_rows(panel)), by_series(fan_rows(forecasts))
    caption = "Medians with 50% and 90% intervals, from as many origins as fit side by side."
    for name in names:
        for i, of_model in enumerate(fans[name].partition_by("model_id")):
            model, chart = of_model["model_id"][0], past_chart(observed[name], of_model, unit(panel))
            yield f"{name}, by {model}" if i else name, [page.figure(chart, f"{model}. {caption}")]
