"""The study's cost, for docs/figures.md, and its results beside the paper's, for docs/findings.md."""

import shutil
from collections.abc import Mapping

import polars as pl
from common import CACHE, IMAGES, ROOT, WARDCAST, measure, publish, run, shared, table

import wardcast
from wardcast.api.study import StudyResult
from wardcast.evaluation.ranks import rank_models
from wardcast.report.page import cell_text
from wardcast.report.study import titled
from wardcast.studies.study import HELD_OUT, TRUE_PHASE, UNSEEN_CURVE
from wardcast.studies.trials import CLEAN, FLAWS

FULL, QUICK = CACHE / "study", CACHE / "study-quick"
FINDINGS = ROOT / "docs" / "findings.md"


def speed() -> None:
    """From empty folders. `findings` goes on from the tasks that this leaves."""
    rows = []
    for name, folder, options in (("`--quick`", QUICK, ["--quick"]), ("Whole", FULL, [])):
        shutil.rmtree(folder, ignore_errors=True)
        cost = measure([*WARDCAST, "study", "--workers", 2, "--out", folder, *options])
        points = pl.read_csv(folder / "points.csv")
        sizes = points["location"].n_unique(), (points["phase"] != "no pandemic").sum()
        rows.append([name, *(f"{x:,.0f}" for x in (*sizes, cost.wall, cost.cpu, cost.memory))])
    header = ["Study", "Pandemics", "Scored origins", "Seconds", "CPU seconds", "Peak MB, largest process"]
    text = (
        "`python benchmarks/study.py speed`. `wardcast study --workers 2` from an empty folder, once\n"
        "compiled: simulation, 14 models, the runs on flawed data, ensembles and the report. The largest\n"
        "process is the one that gathers the results. [The findings](findings.md) have their own page."
    )
    publish("study-speed", f"## The study\n\n{text}\n\n{table(header, rows)}")


def findings() -> None:
    store, real = (
        FULL / ".study-tasks",
        [shared(f"reference/study/{c}-2020.csv") for c in ("sweden", "france")],
    )
    published = wardcast.study(pandemics=shared("reference/study/pandemics.parquet"), real=real, store=store)
    published.plot(IMAGES / "study-ranks.png")
    simulated = wardcast.study(store=store)
    free = wardcast.study(free_start=True, store=store)
    free.save(CACHE / "study-free-start")
    sections = {
        "claims": _claims(published, {"Simulated": simulated, "Free start": free}),
        "models": _models(published, free),
        "ensembles": _ensembles(published),
        "estimates": _estimates(published),
        "flaws": _flaws(published),
        "real": _real(published),
    }
    for name, text in sections.items():
        publish(f"study-{name}", text, FINDINGS)


def _claims(study: StudyResult, others: Mapping[str, StudyResult]) -> str:
    verdicts = [dict(other.findings.select("claim", "verdict").iter_rows()) for other in others.values()]
    rows = [
        [claim, f"**{verdict}**", result, *(other.get(claim, "–") for other in verdicts)]
        for claim, verdict, result in study.findings.iter_rows()
    ]
    count = study.findings["verdict"].to_list().count
    phases = ", ".join(f"{points:,} {phase}" for phase, points in study.phases.iter_rows())
    return (
        f"Of {len(rows)} claims, {count('holds')} hold, {count('holds in part')} hold in part and "
        f"{count('fails')} fail. The points are: {phases}.\n\n"
        + table(["The report's claim", "Here", "Our numbers", *others], rows)
    )


def _models(study: StudyResult, free: StudyResult) -> str:
    def pair(result: StudyResult, model: str, column: str, form: str) -> str:
        return " / ".join(format(x, form) for x in result.summary.filter(model_id=model)[column])

    columns = (("expected_rank", ".1f"), ("wis", ",.0f"), ("median_wis", ",.0f"), ("coverage_90", ".0%"))
    rows = [
        [
            f"`{model}`",
            *(pair(study, model, *c) for c in columns),
            *(pair(free, model, *c) for c in columns[:2]),
        ]
        for model in study.summary.filter(horizon=7)["model_id"]
    ]
    header = ["Model", "Expected rank", "Mean WIS", "Median WIS", "In 90%", "Free start: rank", "Mean WIS"]
    return table(header, rows)


def _ensembles(study: StudyResult) -> str:
    def wis(model: str, split: str) -> str:
        return " / ".join(f"{x:,.0f}" for x in study.splits.filter(model_id=model, split=split)["wis"]) or "–"

    splits, models = (HELD_OUT, UNSEEN_CURVE, TRUE_PHASE), study.splits["model_id"].unique().sort()
    own = study.summary.filter(pl.col("model_id").is_in(models.implode()))
    best = {
        column: own.sort("horizon", column).unique("horizon", keep="first", maintain_order=True)["model_id"]
        for column in ("expected_rank", "wis")
    }
    by_rank, by_wis = (" / ".join(f"`{model}`" for model in names) for names in best.values())
    rows = [[f"`{model}`", *(wis(model, split) for split in splits)] for model in models]
    return f"The best ensemble is {by_rank} by expected rank, and {by_wis} by mean WIS.\n\n" + table(
        ["Mean WIS", *(split[0].upper() + split[1:] for split in splits)], rows
    )


def _estimates(study: StudyResult) -> str:
    rows, formats = titled(study.estimates)
    cells = (
        [cell_text(x, formats.get(name)) for name, x in row.items()] for row in rows.iter_rows(named=True)
    )
    return table(rows.columns, cells)


def _flaws(study: StudyResult) -> str:
    week = study.robustness.filter(horizon=7)
    cells = {(r["model_id"], r["condition"]): r for r in week.iter_rows(named=True)}
    rows = [
        [
            f"`{model}`",
            *("{wis:,.0f} ({expected_rank:.1f})".format(**cells[model, c]) for c in (CLEAN, *FLAWS)),
        ]
        for model in week.filter(condition=CLEAN)["model_id"]
    ]
    text = f"Mean WIS 7 days ahead, with the expected rank in brackets, on {week['points'].max()!s} points."
    return f"{text}\n\n{table(['Model', CLEAN, *FLAWS], rows)}"


def _real(study: StudyResult) -> str:
    assert study.real is not None
    scores = study.real.scores.with_columns(loss="abs_error")
    ranked = rank_models(scores, ["location", "reference_date", "horizon"])
    means = ranked.group_by("model_id", "location", "horizon").agg(pl.col("rank").mean()).sort("horizon")
    order = (
        means.group_by("model_id").agg(pl.col("rank").mean().round(6)).sort("rank", "model_id")["model_id"]
    )
    countries = means["location"].unique().sort()

    def ranks(model: str, country: str) -> str:
        return " / ".join(f"{x:.1f}" for x in means.filter(model_id=model, location=country)["rank"])

    return table(["Model", *countries], ([f"`{m}`", *(ranks(m, c) for c in countries)] for m in order))


if __name__ == "__main__":
    run(speed, findings)
