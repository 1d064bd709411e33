"""The report of `wardcast study`."""

from collections.abc import Sequence
from itertools import product

import polars as pl
from altair.utils.schemapi import debug_mode
from markupsafe import Markup

from wardcast.assessment.reproduction import GENERATION_DAYS, PHASES
from wardcast.evaluation.phases import HORIZONS, LEAST_IN_HOSPITAL, NO_PANDEMIC
from wardcast.evaluation.ranks import rank_models
from wardcast.report import page
from wardcast.report import study_charts as charts
from wardcast.report.style import Chart
from wardcast.studies.comparison import ALL_PHASES, SCORE_NAMES
from wardcast.studies.study import MOST_CURVES, RealTest, Results
from wardcast.studies.trials import CLEAN, FLAWS

_PHASES = (ALL_PHASES, *PHASES)
_VIEWS = {
    f"{days} days, by {name}": (days, score) for (score, name), days in product(SCORE_NAMES.items(), HORIZONS)
}
_MOST_REAL = 6  # series with charts
_DARKEST_RATIO = 8  # of WIS on flawed data to WIS on clean data
_TITLES = {
    "model_id": "Model",
    "split": "Tested with",
    "horizon": "Days ahead",
    "expected_rank": "Expected rank",
    "wis": "Mean WIS",
    "median_wis": "Median WIS",
    "abs_error": "Mean absolute error",
    "coverage_90": "In 90%",
    "data": "Estimated from",
    "median_error": "Median error",
    "same_phase": "Same phase",
    "within_one_phase": "Within one phase",
    "inside_range": "Inside the range",
}
_FORMATS = {
    "Expected rank": ".1f",
    **dict.fromkeys(["In 90%", "Same phase", "Within one phase", "Inside the range"], ".0%"),
}


def study_report(study: Results, predictive: bool, notes: Sequence[str]) -> str:
    scored = study.points.filter(pl.col("phase") != NO_PANDEMIC)
    subtitle = (
        f"{study.pandemics['location'].n_unique():,} pandemics, {len(scored):,} scored origins, "
        f"{study.summary['model_id'].n_unique()} models, "
        f"{'predictive intervals' if predictive else 'intervals as in the papers'}"
    )
    # Altair otherwise checks each part of these hundred or so charts against its schema, which takes seconds.
    with debug_mode(False):
        blocks = [
            page.lead(verdict(study)),
            _ranks(study),
            _scores(study, predictive),
            _findings(study.findings),
            _ensembles(study),
            _estimates(study),
            _robustness(study.robustness),
            _real(study.real),
            _pandemics(study),
            page.notes_section(notes),
        ]
    return page.page("Which forecast to trust, and when", subtitle, blocks)


def verdict(study: Results) -> str:
    def best(column: str) -> str:
        short, long = (study.summary.filter(horizon=days).sort(column)["model_id"][0] for days in HORIZONS)
        return f"{short} at 7 and 14 days" if short == long else f"{short} at 7 days and {long} at 14"

    held = (study.findings["verdict"] == "holds").sum()
    return (
        f"Of {study.summary['model_id'].n_unique()} models, the best ranked is {best('expected_rank')}. "
        f"The lowest mean WIS is that of {best('wis')}. "
        f"Of the paper's {len(study.findings)} claims, {held} hold here in full."
    )


def phase_heatmap(ranks: pl.DataFrame, days: int, score: str) -> Chart:
    return charts.rank_heatmap(ranks.filter(horizon=days, score=score), "phase", _PHASES)


def titled(rows: pl.DataFrame) -> tuple[pl.DataFrame, dict[str, str]]:
    """The columns that people read, under their titles, and the formats for them."""
    return rows.select(pl.col(name).alias(title) for name, title in _TITLES.items() if name in rows), _FORMATS


def _by_horizon(rows: pl.DataFrame) -> Markup:
    tables = {f"{days} days": rows.filter(horizon=days).drop("horizon") for days in HORIZONS}
    return page.selector("Horizon", {name: [page.table(*titled(table))] for name, table in tables.items()})


def _ranks(study: Results) -> Markup:
    def in_phase(days: int, score: str, phase: str) -> list[Markup]:
        cell = {"horizon": days, "score": score, "phase": phase}
        ranks = study.ranks.filter(**cell)
        shares = charts.rank_shares(study.rank_distributions.filter(**cell), ranks["model_id"].to_list())
        points = f"{ranks['points'][0]:,} points"
        return [
            page.figure(charts.rank_intervals(ranks), f"{points}; 95% intervals from resampling pandemics."),
            page.figure(shares, "How often each model takes each rank. Darker is more often."),
        ]

    phases = [phase for phase in _PHASES if phase in study.ranks["phase"]]
    panes = {
        view: [
            page.figure(phase_heatmap(study.ranks, *cell), "Expected rank in each phase. Darker is better."),
            page.selector("Phase", {phase: in_phase(*cell, phase) for phase in phases}),
        ]
        for view, cell in _VIEWS.items()
    }
    return page.section(
        "Ranks by phase",
        "At each point the models are ranked by their score, 1 being the best, and ties are shared. "
        "The phase comes from the simulator's R_eff on the day after the origin.",
        page.selector("Ranking", panes),
    )


def _scores(study: Results, predictive: bool) -> Markup:
    models = study.summary["model_id"].unique(maintain_order=True).to_list()
    narrow = (
        " The papers' intervals describe the fitted curve and not the next count, so most are too narrow. "
        "Pass --intervals predictive for those that wardcast forecast gives."
    )
    return page.section(
        "Scores and coverage",
        "A few wild forecasts can ruin a model's mean score while hardly moving its rank or its median.",
        _by_horizon(study.summary),
        f"Well-calibrated intervals lie on the dashed line.{'' if predictive else narrow}",
        *(page.figure(charts.coverage_chart(study.summary, width, models)) for width in (90, 50)),
    )


def _findings(findings: pl.DataFrame) -> Markup:
    item = Markup("<li><p>{}: <strong>{}</strong>.<br><small>{}</small></p></li>")
    return page.section(
        "The paper's findings",
        "The claims of Béchade's report, with ranks among its 13 models, or those and its ensemble. "
        "A cell is one phase, horizon and score.",
        Markup("<ol>{}</ol>").format(Markup().join(item.format(*row) for row in findings.iter_rows())),
    )


def _ensembles(study: Results) -> Markup:
    caption = "The last five columns are the adaptive ensemble's weights in each estimated phase."
    panes = {f"{b.days} days": [page.figure(charts.weights_chart(b), caption)] for b in study.weights.blends}
    return page.section(
        "Ensembles",
        f"These weights, stored in weights.json, were fitted to {len(study.weights.pandemics):,} pandemics. "
        "Every score in this report comes from weights that never saw the pandemic being forecast.",
        page.selector("Weights", panes),
        "Pandemics with the same mobility resemble each other, so holding out a whole curve is the harder "
        "test. The rows with the simulator's R_eff show what the adaptive ensemble would gain by knowing it.",
        _by_horizon(study.splits),
    )


def _estimates(study: Results) -> Markup:
    return page.section(
        "R_eff as a forecaster knows it",
        "The simulator's R_eff is smoothed with later days, so the adaptive ensemble estimates it by the "
        f"renewal method. That assumes a generation interval of {GENERATION_DAYS} days, as on real data.",
        page.table(*titled(study.estimates)),
        page.figure(charts.estimates_chart(study.points), "Grid lines mark the bounds of the phases."),
    )


def _robustness(robustness: pl.DataFrame) -> Markup:
    clean = pl.col("wis").filter(pl.col("condition") == CLEAN).first().over("model_id", "horizon")
    rows = robustness.with_columns(ratio=pl.col("wis") / clean).filter(pl.col("ratio").is_finite())
    rows = rows.with_columns(shade=pl.col("ratio").clip(1).log(_DARKEST_RATIO))
    panes = {}
    for days in HORIZONS:
        own, conditions = robustness.filter(horizon=days), (CLEAN, *FLAWS)
        models = own.filter(condition=CLEAN)["model_id"].to_list()
        ratios = charts.heatmap(rows.filter(horizon=days), "condition", "ratio", conditions, models, ".2r")
        panes[f"{days} days"] = [
            page.figure(charts.rank_heatmap(own, "condition", conditions), "Expected rank by WIS."),
            page.figure(ratios, "Mean WIS over the model's own on clean data. Darker is a greater loss."),
        ]
    return page.section(
        "Flawed data",
        f"{robustness['points'].max()!s} points are forecast again from data with one flaw at a time, and "
        "scored against the true counts.",
        page.listing(f"{name}: {flaw.meaning}" for name, flaw in FLAWS.items()),
        page.selector("Horizon", panes),
    )


def _real(real: RealTest | None) -> Markup:
    if real is None:
        return page.section("Real data", "None was given. Pass --real FILE to test the same models on it.")
    wide, scores = real.forecasts.wide([0.05, 0.5, 0.95]), real.scores.with_columns(loss="abs_error")
    ranked = rank_models(scores, ["location", "reference_date", "horizon"])
    names, panes = ranked["location"].unique().sort(), {}
    for name in names.head(_MOST_REAL):
        own, observed = ranked.filter(location=name), real.panel.table.filter(location=name)
        models = own.group_by("model_id").agg(pl.col("rank").mean()).sort("rank", "model_id")["model_id"]
        caption = "Medians and 90% intervals over the counts reported. Models are listed best first."
        fans = {
            model: [
                page.figure(charts.real_chart(observed, wide.filter(location=name, model_id=model)), caption)
            ]
            for model in models
        }
        by_origin = {f"{days} days": [_real_ranks(own.filter(horizon=days))] for days in HORIZONS}
        panes[name] = [page.selector("Model", fans), page.selector("Ranks", by_origin)]
    cut = f"The first {_MOST_REAL} of {len(names)} series." if len(names) > _MOST_REAL else ""
    return page.section("Real data", cut, page.selector("Series", panes))


def _real_ranks(ranked: pl.DataFrame) -> Markup:
    cells = ranked.select(
        "model_id", origin=pl.col("reference_date").dt.strftime("%Y %m-%d"), expected_rank="rank"
    )
    means = cells.group_by("model_id").agg(
        origin=pl.lit("mean"), expected_rank=pl.col("expected_rank").mean()
    )
    origins = ["mean", *cells["origin"].unique().sort()]
    chart = charts.rank_heatmap(pl.concat([means, cells]), "origin", origins, ".0f")
    return page.figure(chart, "Rank by absolute error at each origin. Darker is better.")


def _pandemics(study: Results) -> Markup:
    days = study.pandemics.join(
        study.points.select("location", "curve").unique(), "location", maintain_order="left"
    )
    if days["curve"].n_unique() > MOST_CURVES:
        days = days.with_columns(curve=pl.lit("all pandemics"))
    curves = days.partition_by("curve", as_dict=True)
    hospital = [
        charts.curves_chart(rows, "value", "In hospital").properties(title=name, height=170)
        for (name,), rows in curves.items()
    ]
    mobility = [
        charts.curves_chart(rows.filter(location=rows["location"][0]), "mobility", "Mobility").properties(
            title=name, height=110
        )
        for (name,), rows in curves.items()
        if "mobility" in rows and days["curve"][0] != "all pandemics"
    ]
    return page.section(
        "The pandemics",
        page.grid(map(page.figure, hospital)),
        page.grid(map(page.figure, mobility)),
        f"Points with fewer than {LEAST_IN_HOSPITAL} in hospital are neither forecast nor scored.",
        page.cards(*((phase, f"{count:,}", "points") for phase, count in study.phases.iter_rows())),
    )
