"""The synthetic-pandemic study."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from wardcast.api.result import Result
from wardcast.api.settings import Intervals, Models, declared, record
from wardcast.data.findings import Finding
from wardcast.data.panel import Panel
from wardcast.forecasters.ensembles.weights import weights_document
from wardcast.reading import Source
from wardcast.runs.digest import digest
from wardcast.runs.executor import Executor
from wardcast.runs.files import Content
from wardcast.studies.pandemics import read_pandemics, read_real, simulate_pandemics
from wardcast.studies.study import Results, run_study, study_plan
from wardcast.studies.trials import CLEAN

if TYPE_CHECKING:
    from wardcast.report.style import Chart

_CSV = (
    "phases",
    "ranks",
    "rank_distributions",
    "summary",
    "findings",
    "splits",
    "estimates",
    "robustness",
    "points",
    "notes",
)


@dataclass(frozen=True, repr=False)
class StudyResult(Results, Result):
    """Start from `summary`, `ranks` and `findings`."""

    def _files(self) -> dict[str, Content]:
        files: dict[str, Content] = {
            "pandemics.parquet": self.pandemics,
            "forecasts.parquet": self.forecasts.table,
            "scores.parquet": self.scores,
            **{f"{name}.csv": getattr(self, name) for name in _CSV},
            "weights.json": weights_document(self.weights),
        }
        if self.real:
            files["real_forecasts.parquet"] = self.real.forecasts.table
            files["real_scores.parquet"] = self.real.scores
        return files

    def _chart(self) -> "Chart":
        from wardcast.report.study import phase_heatmap

        return phase_heatmap(self.ranks, 7, "wis").properties(title="Expected rank by WIS, 7 days ahead")

    def report(self) -> str:
        from wardcast.report.study import study_report

        return study_report(self, self.run.options["intervals"] == "predictive", self.run.messages)


@declared("study")
def study(
    *,
    pandemics: Source | None = None,
    real: Panel | Source | Sequence[Panel | Source] = (),
    models: Models = (),
    quick: bool = False,
    intervals: Intervals = "paper",
    free_start: bool = False,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    store: str | Path | None = None,
) -> StudyResult:
    """Rank the study's 14 models, six ensembles and any further `models`, by phase, on synthetic pandemics.

    Args:
        pandemics: daily series with `r_eff`, in place of the 324 that are otherwise simulated.
        real: files or tables of real daily series, for a test of the same models and weights.
        quick: use 12 pandemics; if they are simulated, small ones.
        free_start: fit the compartmental models to recent data, as on real series, and not from one
            first infection as in the paper.
        store: a folder for finished tasks, from which a stopped or extended study goes on.
    """
    executor = Executor(workers, scheduler, Path(store) if store else None)
    extra = [models] if isinstance(models, str) or not isinstance(models, Sequence) else models
    settings = study_plan(extra, intervals == "predictive", free_start, seed)
    series = read_real(sources) if (sources := real if isinstance(real, list | tuple) else [real]) else None
    if pandemics is None:
        given = simulate_pandemics(quick, seed, executor)
    else:
        given = read_pandemics(pandemics, quick, seed)
    results, remarks = run_study(given, series, settings, executor)
    options = {
        "real": series.rows["location"].unique(maintain_order=True).to_list() if series else [],
    }
    notes = results.notes.filter(condition=CLEAN)
    run = record("study", given.panel, settings, options, notes, list(map(Finding, remarks)))
    repairs = (*run.repairs, *(series.repairs if series else ()))
    return StudyResult(
        **vars(results), run=replace(run, input_hash=digest(given.table, series), repairs=repairs)
    )
