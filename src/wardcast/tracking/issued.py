"""The forecasts that a folder has issued, kept as they were."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Literal

import polars as pl

from wardcast.data.aliases import without_aliases
from wardcast.data.findings import Key
from wardcast.data.forecasts import Forecasts
from wardcast.pipeline.places import Totals
from wardcast.runs.files import Content
from wardcast.tracking.folder import ISSUED, read_json, subfolders
from wardcast.tracking.releases import Release

# A forecast is replaced by a later one from the same day, and withdrawn with its release.
Status = Literal["standing", "replaced", "withdrawn"]

_FACTS = "issued.json"
_FORECASTS, _BASELINE, _RISKS = "forecasts.parquet", "baseline.parquet", "risks.parquet"


@dataclass(frozen=True)
class Issued:
    """What was said from one release."""

    origin: date
    release: str  # the identity of the newest release then
    options: str  # a digest of those that it was made with
    forecasts: Forecasts
    baseline: pl.DataFrame  # the baseline's forecasts from the same data
    risks: pl.DataFrame  # the keys and `chance_over_capacity`; no rows without a capacity
    totals: Totals | None  # the series that each total covered; release 0.2 did not keep that
    status: Status = "standing"

    @property
    def series(self) -> list[Key]:
        return self.forecasts.table.select(self.forecasts.keys).unique(maintain_order=True).rows()

    @property
    def horizon(self) -> int:
        return int(self.forecasts.table.select(pl.col("horizon").max()).item())

    def says_the_same(self, other: "Issued") -> bool:
        alike = (self.release, self.options) == (other.release, other.options)
        return alike and self.forecasts.table.equals(other.forecasts.table)


def issued_files(issued: Issued, releases: Sequence[Release]) -> dict[str, Content]:
    """What is kept beside the run's own files."""
    facts = {
        "origin": issued.origin,
        "made_at": datetime.now(UTC).isoformat(timespec="seconds"),
        "options": issued.options,
        "keys": issued.forecasts.keys,
        "releases": [release.identity for release in releases],
        "totals": [{"total": total, "parts": parts} for total, parts in (issued.totals or {}).items()],
    }
    return {_FACTS: facts, _BASELINE: issued.baseline, _RISKS: issued.risks}


def load_issued(folder: Path, releases: Sequence[Release]) -> tuple[list[Issued], list[str]]:
    """All that was issued, oldest first, and notes on those that are not scored."""
    identities = {release.identity for release in releases}
    found, notes, withdrawn = [], [], []
    paths = sorted(subfolders(folder / ISSUED), key=lambda path: (path.name[:10], len(path.name), path.name))
    for path in paths:
        try:
            issued = _load(path)
        except (OSError, ValueError, LookupError, TypeError, pl.exceptions.PolarsError):
            notes.append(f"{ISSUED}/{path.name} is damaged, and is not scored. Put it back from a backup.")
            continue
        if issued.release not in identities:
            issued = replace(issued, status="withdrawn")
            withdrawn.append(path.name)
        found.append(issued)
    if withdrawn:
        notes.append(f"Forecasts from withdrawn releases are kept, but not scored: {', '.join(withdrawn)}.")
    return with_replaced(found), notes


def with_replaced(issues: Sequence[Issued]) -> list[Issued]:
    """Where one origin has several, after a change of options or a late release, the last one stands.

    All were made while that origin's release was the newest, so none has seen its outcomes.
    """
    last = {one.origin: one for one in issues if one.status == "standing"}
    return [
        replace(one, status="replaced") if one.status == "standing" and one is not last[one.origin] else one
        for one in issues
    ]


def comparable(past: Sequence[Issued], keys: Sequence[str], renames: Mapping[str, str]) -> list[Issued]:
    """Those with as many keys, under today's names for the keys and for the places."""
    return [_renamed(one, keys, renames) for one in past if len(one.forecasts.keys) == len(keys)]


def _renamed(issued: Issued, keys: Sequence[str], renames: Mapping[str, str]) -> Issued:
    """Places that have since become one are left out, since no outcome is theirs alone."""

    def new_key(key: Key) -> Key:
        return tuple(renames.get(label, label) for label in key)

    def new_table(table: pl.DataFrame) -> pl.DataFrame:
        table = table.rename(dict(zip(issued.forecasts.keys, keys, strict=True)))
        if not renames:
            return table
        new_keys = [pl.col(key).replace(renames) for key in keys]
        return table.filter(pl.struct(keys).n_unique().over(new_keys) == 1).with_columns(new_keys)

    totals = issued.totals and {
        new_key(total): list(dict.fromkeys(map(new_key, parts))) for total, parts in issued.totals.items()
    }
    table, baseline, risks = map(new_table, (issued.forecasts.table, issued.baseline, issued.risks))
    forecasts = Forecasts(table, tuple(keys))
    return replace(issued, forecasts=forecasts, baseline=baseline, risks=risks, totals=totals)


def _load(path: Path) -> Issued:
    facts = read_json(path / _FACTS)
    table, baseline, risks = (
        pl.read_parquet((path / name).read_bytes()) for name in (_FORECASTS, _BASELINE, _RISKS)
    )
    totals = None
    if "totals" in facts:
        totals = {tuple(one["total"]): list(map(tuple, one["parts"])) for one in facts["totals"]}
    origin, forecasts = (
        date.fromisoformat(facts["origin"]),
        without_aliases(Forecasts(table, tuple(facts["keys"]))),
    )
    return Issued(origin, facts["releases"][-1], facts["options"], forecasts, baseline, risks, totals)
