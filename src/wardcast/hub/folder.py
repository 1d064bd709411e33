"""A hub's folder: its configuration, model output and target data."""

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from wardcast.data.forecasts import Forecasts
from wardcast.data.panel import Panel
from wardcast.errors import InputError, unknown
from wardcast.hub.config import Config, read_config
from wardcast.hub.model_output import read_model_output
from wardcast.hub.reading import oracle_rows, without_na
from wardcast.reading import read
from wardcast.reading.formats.sources import read_table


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
        return sorted({path.parent.name for path in self.config.output_files()})

    def forecasts(self, *, models: Collection[str] = (), rounds: Collection[str] = ()) -> Forecasts:
        """The submissions of these models in these rounds; by default, all.

        A file that cannot be read is left out, and `repairs` says why.
        """
        if absent := [model for model in models if model not in self.models]:
            raise unknown("model", absent[0], self.models)
        forecasts, findings = read_model_output(self.config, models, rounds)
        self._note(*(finding.text for finding in findings))
        return forecasts

    def oracle(self) -> pl.DataFrame:
        """The oracle output, in its latest version."""
        if (path := self.target_data("oracle-output")) is None:
            raise InputError(f"{self.path} has no target-data/oracle-output, as CSV, Parquet or a folder.")
        table = read_table(path)
        rows = oracle_rows(table)
        self._note(*table.repairs)
        return without_na(rows)

    def time_series(self, target: str | None = None) -> Panel:
        """The time series of one target or of all, with any versions: input for `forecast` and `backtest`."""
        return read(self.path, where={"target": target} if target else None)

    def target_data(self, name: str) -> Path | None:
        """The file or partitioned folder of "time-series" or "oracle-output"."""
        paths = (self.path / "target-data" / f"{name}{suffix}" for suffix in (".parquet", ".csv", ""))
        return next((path for path in paths if path.exists()), None)

    def _note(self, *texts: str) -> None:
        self.repairs.extend(text for text in texts if text not in self.repairs)


def as_hub(hub: Hub | str | Path) -> Hub:
    return hub if isinstance(hub, Hub) else Hub(read_config(Path(hub)))
