"""What was observed, under the forecasts' own names for places, targets and dates."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import polars as pl

from wardcast.data.blocks import CATEGORICAL
from wardcast.data.findings import Finding
from wardcast.data.forecasts import DATE_COLUMNS, OUTPUT_COLUMNS, TARGET_DATE_COLUMNS, Forecasts
from wardcast.data.panel import Panel
from wardcast.errors import InputError
from wardcast.hub.folder import Hub
from wardcast.hub.matching import TaskValues, keyed_for, matching_columns, task_codes
from wardcast.hub.observations import Reading, read_for_targets, spelling
from wardcast.hub.reading import is_oracle, oracle_rows
from wardcast.hub.rounds import Round
from wardcast.hub.sources import Gathered, hub_in, run_options
from wardcast.hub.targets import check_disease, measurable_targets, split_by_target
from wardcast.options.declaration import by_name, flag
from wardcast.options.reading import READ, SPELLING
from wardcast.reading import Source
from wardcast.reading.formats.folders import hub_series_files
from wardcast.reading.formats.sources import read_table
from wardcast.wording import listed

_PASS_TRUTH = "Pass TRUTH: a data file, oracle output, or a hub that has them."
# Of the options with which a run's data was read, those that its values depend on.
_REUSED = (
    *("date_col", "value_col", "as_of_col", "delay_col", "by", "where", "rename", "sum", "cumulative"),
    *("admitted_col", "discharged_col", "patient_col", "ward_col", "timezone"),
    *("layout", "missing", "absent", "step", "week_ends", *by_name(SPELLING)),
)


@dataclass(frozen=True)
class Truth:
    observed: Panel | pl.DataFrame  # series, or oracle output
    hub: Hub | None  # that the truth or the forecasts came from
    repairs: list[str]
    findings: list[Finding]

    @property
    def rows(self) -> pl.DataFrame:
        return self.observed.table if isinstance(self.observed, Panel) else self.observed


def gather_truth(source: Panel | Hub | Source | None, gathered: Gathered, reading: Reading) -> Truth:
    """From a panel, a data file, oracle output or a hub. By default it is the forecasts' own hub."""
    source_hub = gathered.hub if source is None else hub_in(source)
    hub = source_hub or gathered.hub
    reader = _Reader(gathered, hub.config.all_rounds() if hub else None, reading)
    if source_hub:
        observed = reader.from_hub(source_hub)
    elif source is None:
        raise InputError(f"There is nothing to score against. {_PASS_TRUTH}")
    else:
        observed = reader.from_source(source)
    return Truth(observed, hub, reader.repairs, reader.findings)


@dataclass
class _Reader:
    """Reads the truth for some forecasts, and collects what it has to say about that."""

    gathered: Gathered
    round: Round | None  # with the tasks of all the hub's rounds
    reading: Reading
    repairs: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.tasks = _task_values(self.gathered.forecasts)

    def from_source(self, source: Panel | Source, is_only_truth: bool = True) -> Panel | pl.DataFrame:
        observed = source if isinstance(source, Panel) else self._read(source)
        if isinstance(observed, pl.DataFrame):
            return self._oracle_named(observed)
        return self._named(observed, is_only_truth)

    def from_hub(self, hub: Hub) -> Panel | pl.DataFrame:
        if hub.target_data("oracle-output") and not self.reading:
            oracle = hub.oracle()
            self.repairs += hub.repairs
            return self._oracle_named(oracle)
        files = hub_series_files(hub.path / "target-data")
        if not files:
            raise InputError(f"{hub.path} has no target data. {_PASS_TRUTH}")
        self.repairs.append(
            f"The truth is from {listed([f.relative_to(hub.path).as_posix() for f in files])}."
        )
        if len(files) == 1:
            return self.from_source(files[0])
        panels, failures = [], []
        for file in files:
            try:
                if isinstance(observed := self.from_source(file, is_only_truth=False), pl.DataFrame):
                    return observed
                panels.append(observed)
            except InputError as error:
                failures.append(f"{file.name} was not used as truth. {error}")
        if not panels:
            raise InputError(f"{failures[0]} {_PASS_TRUTH}")
        self.findings += [Finding(text, is_warning=True) for text in failures]
        return self._joined(panels)

    def _read(self, source: Source) -> Panel | pl.DataFrame:
        recorded, repairs = _recorded_reading(self.gathered.run_file, source)
        self.repairs += repairs
        options = {**(recorded or {}), **self.reading}
        table = read_table(source, **spelling(options))
        if is_oracle(table):
            if unused := [name for name in self.reading if name not in spelling(self.reading)]:
                raise InputError(f"{flag(unused[0])} is for data files, not oracle output. Leave it out.")
            rows = oracle_rows(table)
            self.repairs += table.repairs
            return rows
        targets = measurable_targets(self.round) if self.round else ()
        if recorded is None:
            options = {"by": list(matching_columns(table.cells, self.tasks).values()), **options}
        return read_for_targets(source, table, targets, options)

    def _named(self, panel: Panel, is_only_truth: bool) -> Panel:
        """Where there is one truth and the forecasts have one target, the truth need not say what it is."""
        targets = list(self.tasks.get("target", ()))
        target = targets[0] if is_only_truth and len(targets) == 1 else None
        self.repairs += panel.repairs
        panel = keyed_for(panel, self.tasks)
        places = {name: values for name, values in self.tasks.items() if name != "target"}
        rows, names = self._renamed(panel.rows, panel.keys, places)
        panel = replace(panel, rows=rows, keys=tuple(names.get(key, key) for key in panel.keys), stays=None)
        if not self.round or "target" not in self.tasks:
            return panel
        if "target" in panel.keys and set(panel.rows["target"].unique()) & set(self.round.targets):
            return panel
        possible = measurable_targets(self.round)
        if not possible or (target and target not in possible):
            return panel
        parts = []
        for name, part in split_by_target(self.round, panel, self.repairs, target).items():
            self.findings += check_disease(possible[name], part)
            labels = {key: pl.lit(value) for key, value in possible[name].keys.items()}
            parts.append(replace(part, rows=part.rows.with_columns(**labels), keys=(*part.keys, *labels)))
        return self._joined(parts)

    def _oracle_named(self, oracle: pl.DataFrame) -> pl.DataFrame:
        spare = [name for name in oracle.columns if name not in (*OUTPUT_COLUMNS, "horizon", "oracle_value")]
        oracle, _ = self._renamed(oracle, spare, self.tasks)
        ours, theirs = (
            next((name for name in TARGET_DATE_COLUMNS if name in table.columns), TARGET_DATE_COLUMNS[0])
            for table in (self.gathered.forecasts.table, oracle)
        )
        oracle = oracle if ours in oracle.columns else oracle.rename({theirs: ours}, strict=False)
        return _for_any_round(oracle) if ours in oracle.columns else oracle

    def _renamed(
        self, rows: pl.DataFrame, keys: Sequence[str], tasks: TaskValues
    ) -> tuple[pl.DataFrame, dict[str, str]]:
        """The rows with the forecasts' names and codes, and each new name by the old one."""
        matches = matching_columns(rows.select(keys), tasks)
        names = {header: name for name, header in matches.items() if header != name}
        names |= {name: f"{name} in the truth" for name in names.values() if name in rows.columns}
        return rows.rename(names).with_columns(task_codes(rows, matches, tasks, self.repairs)), names

    def _joined(self, panels: Sequence[Panel]) -> Panel:
        """The latest values of all. Where two files have a series and date, the later file counts."""
        if len(panels) == 1:
            return panels[0]
        keys = [key for key in panels[0].keys if all(key in panel.keys for panel in panels)]
        rows = pl.concat(panel.table.select(*keys, "date", "value") for panel in panels).drop_nulls("value")
        latest = rows.unique([*keys, "date"], keep="last", maintain_order=True)
        if len(latest) < rows.n_unique():
            text = (
                "The hub's files of target data disagree on some values, and the last file's were used. "
                "Pass the right file as TRUTH."
            )
            self.findings.append(Finding(text, is_warning=True))
        return Panel.from_rows(latest, keys)


def _for_any_round(oracle: pl.DataFrame) -> pl.DataFrame:
    """Some hubs list an observation only under later rounds, though it settles the earlier ones too."""
    origins = [name for name in DATE_COLUMNS if name in oracle.columns and name not in TARGET_DATE_COLUMNS]
    if not origins or set(oracle.get_column("output_type", default=pl.Series())) & set(CATEGORICAL):
        return oracle
    by_date = oracle.drop(*origins, "horizon", strict=False).unique(maintain_order=True)
    return oracle if by_date.drop("oracle_value").is_duplicated().any() else by_date


def _task_values(forecasts: Forecasts) -> TaskValues:
    """The values of the forecasts' keys. `all` stands for the only series, or for a sum of several."""
    values = {key: set(forecasts.table[key].unique().cast(pl.String)) for key in forecasts.keys}
    return {key: labels for key, labels in values.items() if labels != {"all"} and key not in DATE_COLUMNS}


def _recorded_reading(run_file: Path | None, truth: Source) -> tuple[Reading | None, list[str]]:
    """The options with which the forecasts' own data was read, if the truth is that file."""
    if run_file is None:
        return None, []
    options, declared = run_options(run_file), by_name(READ)
    recorded = {name: option for name, option in (options or {}).items() if name in _REUSED}
    if options is None or not all(declared[name].type.fits(option) for name, option in recorded.items()):
        return None, [f"{run_file} is damaged, so its reading options were not used."]
    if "step" in recorded or recorded.get("layout") == "stays":  # only there do these change the values
        recorded |= {name: str(options[name]) for name in ("kind", "unit") if options.get(name)}
    words = ", ".join(f"{name}={option}" for name, option in recorded.items())
    if isinstance(truth, str | os.PathLike) and Path(truth).name == options.get("file"):
        return recorded, [f"The truth was read with the options in {run_file}: {words}."] if recorded else []
    hint = f"The forecasts' own data was read with {words}. Pass the same if the truth needs it."
    return None, [hint] if recorded else []
