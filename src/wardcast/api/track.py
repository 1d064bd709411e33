"""Forecasting again as each new file comes, in a folder that keeps the files and what was issued."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from wardcast.api.issuing import READERS, inputs_digest, make_issue
from wardcast.api.result import stop_at_warnings
from wardcast.data.forecasts import Forecasts
from wardcast.data.panel import Panel
from wardcast.errors import InputError, unknown
from wardcast.options.declaration import by_name
from wardcast.options.forecasting import TRACKED
from wardcast.reading import Source
from wardcast.reading.formats.sources import read_table
from wardcast.reading.origins import DateLike, parse_date
from wardcast.reading.renaming import parse_renames
from wardcast.runs.files import write_files
from wardcast.runs.workbook import workbook
from wardcast.tracking import folder as layout
from wardcast.tracking.admission import admit, withdrawals
from wardcast.tracking.issued import issued_files, load_issued
from wardcast.tracking.options import (
    CAPACITY_FILE,
    Command,
    Options,
    capacity_bytes,
    changed_options,
    check_options,
    implies_plan,
    load_options,
    storable,
)
from wardcast.tracking.releases import Release, load_releases


@dataclass(frozen=True)
class TrackResult:
    """A tracked folder as it stands after the call. The tables and the report are read from `latest`.

    Attributes:
        folder: the tracked folder.
        changed: whether the call changed anything in it.
        releases: a row for each release: `as_of`, `file` and `last_date`.
        events: what the call did, in sentences.
        messages: the repairs, fallbacks and notes of this call.
    """

    folder: Path
    changed: bool
    releases: pl.DataFrame = field(repr=False)
    events: tuple[str, ...]
    messages: tuple[str, ...] = field(default=(), repr=False)

    @property
    def latest(self) -> Path:
        """The folder with the newest report and its tables."""
        return self.folder / layout.LATEST

    @property
    def forecasts(self) -> Forecasts:
        """The newest forecasts."""
        table = pl.read_parquet(self._read("forecasts.parquet"))
        return Forecasts(table, tuple(table.columns[1 : table.columns.index("reference_date")]))

    @property
    def scores(self) -> pl.DataFrame:
        """A row for each issued forecast whose outcome is known, the baseline's included."""
        return pl.read_parquet(self._read("scores.parquet"))

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings of the newest forecast."""
        return tuple(json.loads(self._read("run.json")).get("warnings", ()))

    def describe(self) -> str:
        """A line each for the forecast, what changed, and how the issued forecasts have done."""
        return self._read("summary.txt").decode().strip()

    def report(self) -> str:
        """The report, as the text of one offline HTML file."""
        return self._read("report.html").decode()

    def _read(self, name: str) -> bytes:
        if self.releases.is_empty():
            raise InputError(f"{self.folder} has no release, and so no forecast. Add a file.")
        return (self.latest / name).read_bytes()


def track(
    folder: str | Path,
    data: Panel | Source | None = None,
    *,
    as_of: DateLike | None = None,
    withdraw: DateLike | Iterable[DateLike] = (),
    accept_changes: bool = False,
    plan: bool = False,
    strict: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> TrackResult:
    """Keep `data` as a dated release, forecast from all releases so far, and keep what is issued.

    The report in `folder/latest` also says what changed since last time, and how the issued forecasts have
    done. Without `data`, it is brought in line with the folder's releases and options.

    Args:
        folder: The tracked folder. The first call makes it.
        data: A file, a frame, or a Panel from `read`. The same numbers a second time change nothing.
        as_of: The day on which the data was known. By default the date in the file's name, or its last date.
        withdraw: The dates of mistaken releases. They are set aside before `data` is added.
        accept_changes: Take data whose columns, places or scale differ from those of the release before.
        plan: Make a bed plan, as `plan` does. Any of its own options implies it. The first call decides.
        strict: Raise `InputError` at a warning, and leave the folder as it was.
        options: Those of `read`, and of `forecast` or `plan`. `wardcast.toml` keeps them for later calls.
            None takes a stored option away.
    """
    folder = Path(folder)
    day = None if as_of is None else parse_date(as_of)
    days = [
        parse_date(one, "--withdraw")
        for one in ([withdraw] if isinstance(withdraw, str | date) else withdraw)
    ]
    if data is None:
        if day is not None:
            raise InputError("--as-of dates a file, and none was given. Name the FILE after the folder.")
        if load_options(folder) is None:
            raise InputError(f"{folder} is not a tracked folder. Start one with: wardcast track DIR FILE")
    if isinstance(data, Panel):
        options = {name: value for name, value in data.source.items() if name != "file"} | options

    with layout.locked(folder):
        update = layout.Update(folder)
        releases = load_releases(folder, without=days)
        chosen, usable, events = _choose(update, options, plan, started=bool(releases))
        releases = [replace(release, renames=chosen.renames) for release in releases]
        if data is None:
            events += withdrawals(update, days)
        else:
            panel = data if isinstance(data, Panel) else _read_like(releases, data, chosen)
            file = Path(data) if isinstance(data, str | os.PathLike) else None
            releases, said = admit(update, releases, panel, file, day, days, accept_changes)
            events += said
        messages: Sequence[str] = ()
        if changed := bool(update) or not _up_to_date(folder, usable, releases):
            messages = _publish(
                update, chosen, usable, releases, events, strict, workers=workers, scheduler=scheduler
            )
        else:
            events.append("Nothing was changed.")
    rows = [(one.as_of, one.name, date.fromisoformat(one.facts["last_date"])) for one in releases]
    listed = pl.DataFrame(rows, {"as_of": pl.Date, "file": pl.String, "last_date": pl.Date}, orient="row")
    return TrackResult(folder, changed, listed, tuple(events), tuple(messages))


def _read_like(releases: Sequence[Release], data: Source, options: Options) -> Panel:
    """With the key columns of the releases so far: a file with one hospital left would have none."""
    read = READERS[options.command]
    panel = read(data, **options.read)
    if releases and "by" not in options.read:
        facts = releases[-1].facts
        keys = [key for key in facts["keys"] if key in facts["headers"]]
        if keys and list(panel.keys) != facts["keys"] and set(keys) <= set(panel.headers):
            return read(data, **options.read, by=keys)
    return panel


def _choose(
    update: layout.Update, given: Mapping[str, Any], plan: bool, started: bool
) -> tuple[Options, Options, list[str]]:
    """The options as they will be stored; the same with a path for the capacity file; and what changed."""
    folder, given = update.folder, dict(given)
    stored = load_options(folder)
    command: Command = "plan" if plan or implies_plan(given) else stored.command if stored else "forecast"
    if stored and started and command != stored.command:
        raise InputError(
            f"{folder} makes a forecast, and these options are those of a plan. Start another folder for "
            f"that. This one's files are in {layout.RELEASES}/."
        )
    capacities = None
    if (source := given.get(CAPACITY_FILE)) is not None:
        given[CAPACITY_FILE], capacities = _capacity_copy(source)
    chosen = _merged(stored or Options(), given, command)
    events = [] if stored is None else changed_options(stored, chosen)
    home = folder
    if capacities is not None:
        path = folder / given[CAPACITY_FILE]
        if not (path.is_file() and path.read_bytes() == capacities):
            home = update.add_file(path, capacities)
            events.append(f"The capacities are kept as {path.name} in the folder. Change them there.")
    if chosen != stored:
        update.add_file(folder / layout.OPTIONS, chosen.toml())
    return chosen, chosen.within(home), events


def _capacity_copy(source: Source) -> tuple[str, bytes]:
    """The name and content under which the folder keeps a table of capacities, and so stands alone."""
    if isinstance(source, str | os.PathLike):
        return "capacities" + Path(source).suffix.lower(), capacity_bytes(
            Options(run={CAPACITY_FILE: source})
        )
    return "capacities.xlsx", workbook({"Capacity": read_table(source).cells})


def _merged(stored: Options, given: Mapping[str, Any], command: Command) -> Options:
    """The stored options with those given in their place, less those given as None."""
    check_options(stored)
    dropped = [name for name, value in given.items() if value is None]
    if odd := [name for name in dropped if not any(name in one.options for one in TRACKED.values())]:
        raise unknown("option", odd[0], {**stored.read, **stored.run})
    given = {name: storable(name, value) for name, value in given.items() if name not in dropped}
    if "rename" in given:  # the earlier files still need the earlier names
        renames = parse_renames(given["rename"])
        earlier = {old: new for old, new in stored.renames.items() if old not in renames.values()}
        given["rename"] = parse_renames(earlier | renames)
    kept = {
        name: value for name, value in {**stored.read, **stored.run}.items() if name not in dropped
    } | given
    read = {name: value for name, value in kept.items() if name in by_name(TRACKED[command].reading)}
    merged = Options(command, read, {name: value for name, value in kept.items() if name not in read})
    check_options(merged)
    return merged


def _up_to_date(folder: Path, options: Options, releases: Sequence[Release]) -> bool:
    latest = folder / layout.LATEST
    try:
        run = layout.read_json(latest / "run.json")
        whole = all((latest / name).is_file() for name in run["files"])
        return whole and bool(run["options"]["inputs"] == inputs_digest(options, releases))
    except (OSError, ValueError, LookupError, TypeError):
        return not releases


def _publish(
    update: layout.Update,
    stored: Options,
    usable: Options,
    releases: Sequence[Release],
    events: Sequence[str],
    strict: bool,
    **running: Any,
) -> Sequence[str]:
    """Forecast, and only then commit the update, so that a refused option leaves the folder as it was."""
    folder = update.folder
    if not releases:
        if (latest := folder / layout.LATEST).is_dir():
            update.move(latest, layout.free_path(folder / layout.WITHDRAWN, layout.LATEST))
        update.commit()
        return ["No release is left, so there is no forecast."]
    past, notes = load_issued(folder, releases)
    issue = make_issue(usable, releases, past, [*events, *notes], running)
    stop_at_warnings(issue.run.warnings, strict)
    if issue.is_new:
        files = {**issued_files(issue.issued, releases), layout.OPTIONS: stored.toml()}
        if CAPACITY_FILE in usable.run:
            files[Path(usable.run[CAPACITY_FILE]).name] = capacity_bytes(usable)
        with update.adding_folder(
            layout.free_path(folder / layout.ISSUED, str(issue.issued.origin))
        ) as draft:
            replace(issue, history=None).save(draft)  # the history would be there once for each week
            write_files({draft / name: content for name, content in files.items()})
    update.commit()
    with layout.writing_in(folder / layout.LATEST, "The release and its forecast are kept"):
        issue.save(folder / layout.LATEST)
    return [message for message in issue.run.messages if message not in events]
