"""Working with forecast hubs: reading, validating and combining."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

from wardcast._version import __version__
from wardcast.data.blocks import without_faults
from wardcast.data.findings import notes_in, warnings_in
from wardcast.data.forecasts import Forecasts
from wardcast.errors import InputError
from wardcast.hub.ensembles import Method, combine
from wardcast.hub.folder import Hub, as_hub
from wardcast.hub.problems import Validation
from wardcast.hub.sources import ForecastSource, gather_forecasts
from wardcast.hub.submission import (
    Submission,
    check_format,
    file_submission,
    submission_path,
    with_whole_numbers,
)
from wardcast.hub.validation import validate
from wardcast.runs.files import write_files


@dataclass(frozen=True)
class Ensemble:
    """Combined forecasts, which `score` takes as `ensemble.forecasts`."""

    forecasts: Forecasts = field(repr=False)
    method: Method
    members: tuple[str, ...]
    notes: tuple[str, ...]

    def save(self, path: str | Path) -> None:
        """Write the forecasts to a file that ends in .csv or .parquet."""
        if Path(path).suffix.lower() not in (".csv", ".parquet"):
            raise InputError(f"Cannot save forecasts as {path}. End the name in .csv or .parquet.")
        write_files({Path(path): self.forecasts.table})

    def submit(
        self, hub: Hub | str | Path, *, round: str | date, format: str | None = None, overwrite: bool = False
    ) -> Submission:
        """Write the ensemble of one round into a hub, as the whole of its file."""
        config = as_hub(hub).config
        asked = config.round(str(round))
        path = submission_path(config, asked, self.forecasts.table["model_id"][0], format)
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists already. Pass --overwrite to replace it.")
        check_format(path, format)
        rows, notes = with_whole_numbers(self.forecasts.table, asked)
        about = {
            "methods": f"A {self.method} ensemble of the hub's models, by wardcast {__version__}.",
            "ensemble_of_models": True,
            "ensemble_of_hub_models": True,
        }
        return file_submission(rows, path, config, asked, about, [*self.notes, *notes])


def read_hub(path: str | Path) -> Hub:
    """A hub's folder, with `.forecasts()`, `.time_series()`, `.oracle()`, `.models` and `.rounds`."""
    return as_hub(path)


def validate_submission(file: str | Path, *, hub: Hub | str | Path) -> Validation:
    """Check a submission, or a metadata file, against the hub's rules. The result lists every problem."""
    return validate(Path(file), as_hub(hub).config)


def ensemble(
    forecasts: ForecastSource | Sequence[ForecastSource],
    *,
    method: Method = "median",
    weights: Mapping[str, float] | None = None,
    models: Sequence[str] = (),
    round: str | date | None = None,
    model_id: str = "hub-ensemble",
) -> Ensemble:
    """Combine models' forecasts, from a hub, files, frames or `Forecasts`.

    Args:
        method: The weighted "mean" or "median" of each quantile or probability, or the "linear-pool", which
            is the weighted mixture of the distributions.
        weights: By model; equal by default. Without `models`, these also choose the members.
        models: The members; by default all, apart from any model that is already named `model_id`.
        round: Combine only this round.
    """
    chosen = [models] if isinstance(models, str) else models or list(weights or ())
    gathered = gather_forecasts(forecasts, chosen, str(round) if round else None, {})
    table, notes = gathered.forecasts.table, [*warnings_in(gathered.findings), *notes_in(gathered.findings)]
    if not chosen and model_id in table["model_id"]:
        notes.append(f"{model_id} is the ensemble itself, so it is not a member.")
        table = table.filter(table["model_id"] != model_id)
    orders = gathered.hub.config.category_orders() if gathered.hub else {}
    if gathered.hub:  # one team's mistake must not stop the ensemble
        table, faulty = without_faults(table, orders)
        notes += faulty
    combined, remarks = combine(
        replace(gathered.forecasts, table=table), method, weights or {}, model_id, orders
    )
    members = tuple(name for name in table["model_id"].unique().sort() if not weights or weights[name])
    return Ensemble(combined, method, members, (*notes, *remarks))
