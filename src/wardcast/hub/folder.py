"""A hub's folder: its configuration, model output and target data."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import polars as pl

from wardcast.data.forecasts import OUTPUT_COLUMNS, Forecasts
from wardcast.data.panel import Panel
from wardcast.errors import InputError, unknown
from wardcast.hub.config import Config, read_config
from wardcast.hub.names import SUFFIXES, FileName, files_named, parse_name, round_of
from wardcast.hub.reading import as_forecasts, forecast_rows, oracle_rows
from wardcast.hub.tables import read_strictly
from wardcast.reading import read
from wardcast.reading.formats.folders import hub_series_files
from wardcast.reading.formats.sources import read_table
from wardcast.wording import counted, listed, quoted


@dataclass(frozen=True)
class Hub:
    """A hub on disk. Get one from `wardcast.read_hub`. Files are read when they are asked for."""

    config: Config = field(repr=False)
    repairs: list[str] = field(default_factory=list, repr=False, compare=False)  # grows as files are read

    @property
    def path(self) -> Path:
        return self.config.path

    @property
    def rounds(self) -> list[str]:
        """Every round in the configuration, whether or not it has submissions."""
        return self.config.round_ids

    @property
    def models(self) -> list[str]:
        """Every model with a submission."""
        return sorted({path.parent.name for path in self._files()})

    def forecasts(self, *, models: Collection[str] = (), rounds: Collection[str] = ()) -> Forecasts:
        """The submissions of these models in these rounds; by default, all.

        A file that cannot be read is left out, and `repairs` says why.
        """
        forecasts, left_out = self.submissions(models, rounds)
        self._note(*left_out)
        return forecasts

    def submissions(self, models: Collection[str], rounds: Collection[str]) -> tuple[Forecasts, list[str]]:
        """As `forecasts`, with a sentence for each model on its files that were left out."""
        if absent := [model for model in models if model not in self.models]:
            raise unknown("model", absent[0], self.models)
        for round_id in rounds:
            self.config.round(round_id)
        columns = ["model_id", *self.config.column_types(), "value"]
        always = set.intersection(
            *(set(task["task_ids"]) for spec in self.config.tasks["rounds"] for task in spec["model_tasks"])
        )
        parts = []
        faults: dict[str, dict[str, InputError]] = {}
        for path in self._files():
            if (not models or path.parent.name in models) and (not rounds or round_of(path) in rounds):
                try:
                    parts.append(self._submission(path, columns, always))
                except InputError as error:
                    faults.setdefault(path.parent.name, {})[path.name] = error
        left_out = [
            f"Left out {counted(len(files), 'file')} of {quoted(model)}: {listed(list(files))}. "
            f"{'For example, ' * (len(files) > 1)}{next(iter(files.values()))}"
            for model, files in faults.items()
        ]
        if not parts:
            none = f"no {'readable ' * bool(faults)}submissions{' for that round' * bool(rounds)}"
            raise InputError(" ".join([f"{self.config.output_folder} has {none}.", *left_out[:1]]))
        return as_forecasts(parts), left_out

    def oracle(self) -> pl.DataFrame:
        """The oracle output, in its latest version."""
        if (path := self.target_data("oracle-output")) is None:
            raise InputError(f"{self.path} has no target-data/oracle-output, as CSV, Parquet or a folder.")
        table = read_table(path)
        rows = oracle_rows(table)
        self._note(*table.repairs)
        return _without_na(rows)

    def time_series(self, target: str | None = None) -> Panel:
        """The time series of one target or of all, with any versions: input for `forecast` and `backtest`."""
        return read(self.path, where={"target": target} if target else None)

    def series_files(self) -> list[Path]:
        """The files of the time series, of which a hub with no standard one may have several."""
        return hub_series_files(self.path / "target-data")

    def target_data(self, name: str) -> Path | None:
        """The file or partitioned folder of "time-series" or "oracle-output"."""
        paths = (self.path / "target-data" / f"{name}{suffix}" for suffix in (".parquet", ".csv", ""))
        return next((path for path in paths if path.exists()), None)

    def _submission(self, path: Path, columns: list[str], required: set[str]) -> pl.DataFrame:
        """One file's rows. Its folder names the model."""
        if not (round_id := round_of(path)):
            raise InputError(f"{path.name} is not named like a submission, which starts with its round.")
        if not parse_name(path.stem):
            if twins := files_named(path.parent, FileName(round_id, path.parent.name)):
                raise InputError(f"{path.name} is for the same round as {twins[0].name}, which was used.")
            self._note(f"Files of {quoted(path.parent.name)} with irregular names were read as that model's.")
        table = read_table(read_strictly(path) if path.suffix == ".arrow" else path)
        rows = forecast_rows(replace(table, name=path.name), path.parent.name)
        if absent := sorted(required - set(rows.columns)):
            raise InputError(f"{path.name} has no column {listed(absent)}.")
        self._note(*table.repairs)
        extra = [name for name in rows.columns if name not in columns]
        self._note(*(f'The hub has no column "{name}", so it was left out.' for name in extra))
        return _without_na(rows.select(name for name in columns if name in rows.columns))

    def _files(self) -> Iterator[Path]:
        paths = sorted(self.config.output_folder.glob("[!.]*/[!.]*"))
        return (path for path in paths if path.suffix in SUFFIXES)

    def _note(self, *texts: str) -> None:
        self.repairs.extend(text for text in texts if text not in self.repairs)


def as_hub(hub: Hub | str | Path) -> Hub:
    return hub if isinstance(hub, Hub) else Hub(read_config(Path(hub)))


def _without_na(rows: pl.DataFrame) -> pl.DataFrame:
    """In a hub, NA is an empty cell in every column, so that its CSV and Parquet files agree."""
    marked = [c.name for c in rows if c.dtype == pl.String and c.name not in OUTPUT_COLUMNS and "NA" in c]
    return rows.with_columns(pl.col(name).replace("NA", None) for name in marked)
