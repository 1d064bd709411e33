"""Releases: each file as it came, with the counts read from it. Together they are one versioned panel."""

import hashlib
import io
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any, cast

import polars as pl

from wardcast._version import __version__
from wardcast.data.description import Description
from wardcast.data.extracts import Extract
from wardcast.data.findings import Finding
from wardcast.data.panel import Panel, sort_rows
from wardcast.errors import InputError
from wardcast.reading.renaming import rename_places
from wardcast.reading.table import Table
from wardcast.runs.files import Content
from wardcast.tracking.extracts import as_known
from wardcast.tracking.folder import RELEASES, read_json, subfolders

_FACTS, _ORIGINAL, _DAYTIME = "release.json", "original", "daytime.parquet"
_TABLES = {
    "rows": "counts.parquet",
    "stays": "stays.parquet",
    "unused": "unused.parquet",
}  # by their field in a panel
# What a panel knows of its file, beside its rows. JSON turns tuples into lists.
_PANEL_FACTS = ("keys", "kind", "unit", "layout", "headers", "columns", "labels", "repairs", "source")


@dataclass(frozen=True)
class Release:
    """One file, dated by the day on which it was known."""

    as_of: date
    facts: Mapping[str, Any]  # the contents of release.json
    tables: Path | Mapping[str, bytes]  # its folder; or, until it is kept, the Parquet files by name
    renames: Mapping[str, str] = field(default_factory=dict)  # today's names for places that had others

    @property
    def name(self) -> str:
        return str(self.facts["source"].get("file", "The data"))

    @property
    def identity(self) -> str:
        """Tells this release from one that was withdrawn from the same date."""
        return f"{self.as_of}/{self.facts['sha256'][_TABLES['rows']][:16]}"

    def panel(self) -> Panel:
        parts: dict[str, Any] = {
            name: tuple(fact) if isinstance(fact, list) else fact
            for name, fact in self.facts.items()
            if name in _PANEL_FACTS
        }
        parts |= {part: self._table(name) for part, name in _TABLES.items() if name in self.facts["sha256"]}
        findings = tuple(
            Finding(text, is_warning, tuple(map(tuple, places)))
            for text, is_warning, places in self.facts.get("findings", ())
        )
        if "description" in self.facts:
            parts["description"] = Description.from_json(self.facts["description"])
        if self.renames:  # a capacity file follows them, even if they were given after this release
            parts["source"] = {**parts["source"], "rename": dict(self.renames)}
        panel = Panel(**parts, findings=findings, extract=self._extract())
        renames = {
            old: new for old, new in self.renames.items() if any(old in panel.rows[key] for key in panel.keys)
        }
        return (
            rename_places(Table(pl.DataFrame(), self.name, pl.Series()), panel, renames) if renames else panel
        )

    def _extract(self) -> Extract | None:
        """Without its gaps, which depend on the extracts before it."""
        if (facts := self.facts.get("extract")) is None:
            return None
        daytime = self._table(_DAYTIME) if _DAYTIME in self.facts["sha256"] else None
        first, last = (date.fromisoformat(facts[name]) for name in ("first", "last"))
        return Extract(facts["row"], first, last, daytime=daytime)

    def _table(self, name: str) -> pl.DataFrame:
        if not isinstance(self.tables, Path):
            return pl.read_parquet(self.tables[name])
        with suppress(OSError):
            content = (self.tables / name).read_bytes()
            if hashlib.sha256(content).hexdigest() == self.facts["sha256"][name]:
                return pl.read_parquet(content)
        raise _damaged(self.tables / name, self.as_of)


def new_release(panel: Panel, as_of: date) -> Release:
    extract, tables = panel.extract, {}
    frames = {name: getattr(panel, part) for part, name in _TABLES.items()}
    if extract is not None and extract.daytime is not None:
        frames[_DAYTIME] = extract.daytime.filter(pl.col("date") <= as_of)
    for name, table in frames.items():
        if table is not None:
            table.write_parquet(buffer := io.BytesIO())
            tables[name] = buffer.getvalue()
    facts = {
        "as_of": str(as_of),
        "package_version": __version__,
        "last_date": str(last_date(panel)),
        "row_count": len(panel.rows),
        "sha256": {name: hashlib.sha256(content).hexdigest() for name, content in tables.items()},
        **{name: getattr(panel, name) for name in _PANEL_FACTS},
        "description": panel.description.to_json(),
        "findings": [[one.text, one.is_warning, one.places] for one in panel.findings],
        "extract": extract and {"row": extract.row, "first": str(extract.first), "last": str(extract.last)},
    }
    return Release(as_of, facts, tables)


def release_files(release: Release, original: tuple[str, bytes] | None) -> dict[str, Content]:
    """The files of a new release's folder. `original` is the suffix and content of the file as it came."""
    files: dict[str, Content] = {_FACTS: release.facts, **cast(Mapping[str, bytes], release.tables)}
    return files | ({_ORIGINAL + original[0]: original[1]} if original else {})


def load_releases(folder: Path, without: Sequence[date] = ()) -> list[Release]:
    """Oldest first. Those `without` are not opened, so a damaged one can be withdrawn."""
    releases = []
    for path in subfolders(folder / RELEASES):
        if path.name in map(str, without):
            continue
        try:
            day = date.fromisoformat(path.name)
        except ValueError:
            raise InputError(f"{path} is no release of this folder. Move it elsewhere.") from None
        try:
            releases.append(Release(day, read_json(path / _FACTS), path))
        except (OSError, ValueError, TypeError):
            raise _damaged(path / _FACTS, day) from None
    return releases


def values(panel: Panel) -> pl.DataFrame:
    """The latest rows that have a value, or a stand-in for a suppressed one."""
    return counts_as_of(panel, date.max).table.drop_nulls("value")


def counts_as_of(panel: Panel, day: date) -> Panel:
    """As `Panel.as_of`, but keeping the dates that a list of stays does not cover by itself."""
    return replace(replace(panel, extract=None).as_of(day), extract=panel.extract)


def last_date(panel: Panel) -> date:
    return cast(date, values(panel)["date"].max())


def same_counts(release: Release, panel: Panel) -> bool:
    """Whether the release holds these numbers, however the file was named, sorted or saved."""
    alike = (release.facts["row_count"], release.facts["last_date"]) == (
        len(panel.rows),
        str(last_date(panel)),
    )
    return alike and release.panel().rows.equals(panel.rows)


def stack_releases(releases: Sequence[Release]) -> Panel:
    """The versioned panel that these releases make, oldest first, with every series that any of them has.

    A release replaces each series from its own first value on, so a date that it no longer has is missing,
    and a file of recent dates alone leaves older ones as they were. Rows that repeat the version before
    are left out, or the size would grow with the square of the number of releases.
    """
    newest = releases[-1].panel()
    panels: Iterable[Panel] = (release.panel() for release in releases)
    if newest.stays is not None:
        *_, newest = panels = list(as_known(panels))
    if len(releases) == 1:
        return newest
    index = [*newest.keys, "date"]
    known = newest.rows.drop("as_of", strict=False).clear()
    versions, since = [], date.min
    for release, panel in zip(releases, panels, strict=True):
        rows = _like(panel, newest)
        if panel.versioned:  # the file has its own earlier versions
            earlier = rows.filter(pl.col("as_of") > since, pl.col("as_of") < release.as_of)
            versions.append(earlier)
            known = _overlaid(known, replace(newest, rows=earlier).table.drop("as_of"), index)
            rows = replace(newest, rows=rows).table.drop("as_of")
        changes = _changes(known, Panel(rows, newest.keys), mark=not panel.versioned)
        versions.append(changes.with_columns(as_of=release.as_of))
        known, since = _overlaid(known, changes, index), release.as_of
    stacked = pl.concat(versions, how="diagonal").select(*index, "as_of", pl.exclude(*index, "as_of"))
    return replace(newest, rows=sort_rows(stacked, [*index, "as_of"]))


def still_reported(stacked: Panel, newest: Release) -> Panel:
    """Without the series that the newest file lacks. An extract of stays may lack an empty ward."""
    if stacked.stays is None:
        series = newest.panel().rows.select(stacked.keys)
    else:
        series = stacked.stays.select(key for key in stacked.keys if key != "measure")
    rows = stacked.rows.join(series.unique(), on=series.columns, how="semi", maintain_order="left")
    return replace(stacked, rows=rows)


def _like(panel: Panel, newest: Panel) -> pl.DataFrame:
    """The rows under the newest release's key names, and with its columns."""
    rows = panel.rows.rename(dict(zip(panel.keys, newest.keys, strict=True)))
    shape = newest.rows.drop("as_of", strict=False).clear()
    return pl.concat([shape, rows], how="diagonal").select(*shape.columns, *["as_of"] * panel.versioned)


def _changes(known: pl.DataFrame, release: Panel, mark: bool) -> pl.DataFrame:
    """The rows of a release that differ from those known, and an empty row for each that it took back.

    With `mark`, each series' newest row stays even if unchanged, to show that there was a release that day.
    """
    keys, rows = release.keys, release.rows
    index = [*keys, "date"]
    dates = values(release).group_by(keys).agg(pl.col("date").min().alias(" first"), pl.col("date").max())
    spanned = known.join(dates.drop("date"), on=keys)
    untouched = spanned.filter(pl.col("date") < pl.col(" first"))
    gone = spanned.join(rows, on=index, how="anti").select(index)
    rows = pl.concat([rows, gone], how="diagonal").join(untouched, on=index, how="anti")
    repeats = known.join(dates, on=index, how="anti") if mark else known
    return rows.join(repeats, on=known.columns, how="anti", nulls_equal=True)


def _overlaid(known: pl.DataFrame, rows: pl.DataFrame, index: Sequence[str]) -> pl.DataFrame:
    return pl.concat([known.join(rows, on=index, how="anti"), rows])


def _damaged(path: Path, day: date) -> InputError:
    return InputError(
        f"{path} is missing or damaged. Put it back from a backup, or take that release out with "
        f"--withdraw {day} and add its file again."
    )
