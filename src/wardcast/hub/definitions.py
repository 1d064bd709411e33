"""What tasks.json leaves out: how a derived target follows from the target that the data measures."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from importlib import resources
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, get_args

from wardcast.errors import InputError
from wardcast.hub.documents import check_shape, read_document
from wardcast.runs.formats import refuse_later_format

Kind = Literal["change", "level", "rate", "peak-week", "peak-size"]

_FORMAT = 1
_TEXT = {"type": "string"}
_NUMBERS = {"type": "array", "items": {"type": "number"}, "minItems": 1}
_FIELDS = {
    "kind": {"enum": list(get_args(Kind))},
    "of": _TEXT,
    "source": _TEXT,
    "categories": {"type": "array", "items": _TEXT, "uniqueItems": True},
    "thresholds": {**_NUMBERS, "type": ["array", "object"], "additionalProperties": _NUMBERS},
    "per": {"type": "number", "exclusiveMinimum": 0},
    "baseline_horizon": {"type": "integer", "minimum": -365, "maximum": 365},
    "min_change": {"type": "number", "minimum": 0},
    "season": {"type": "array", "minItems": 2, "maxItems": 2},
    "rounds": {"type": "array", "minItems": 2, "maxItems": 2},
}
_TARGET = {"type": "object", "required": ["kind", "of"], "properties": _FIELDS, "additionalProperties": False}
_OR_SEVERAL = {"type": ["object", "array"], "items": _TARGET, "minItems": 1}
_SHAPE = {
    "required": ["targets"],
    "properties": {
        "format_version": {"const": _FORMAT},
        "targets": {"type": "object", "additionalProperties": _TARGET | _OR_SEVERAL},
    },
    "additionalProperties": False,
}
_NEEDS = {"change": ("categories", "thresholds"), "level": ("categories", "thresholds"), "rate": ("per",)}


@dataclass(frozen=True)
class Definition:
    """One table of a definitions file. docs/methods/hubs.md describes the fields."""

    kind: Kind
    of: str
    source: str
    categories: tuple[str, ...] = ()
    thresholds: Mapping[str | None, tuple[float, ...]] | None = None  # by horizon, or under None for all
    per: float | None = None
    baseline_horizon: int = -1
    min_change: float = 0
    season: tuple[date, date] | None = None
    rounds: tuple[date, date] = (date.min, date.max)  # the first and last to which it applies

    @property
    def seasonal(self) -> bool:
        return self.kind in ("peak-week", "peak-size")

    @property
    def categorical(self) -> bool:
        return self.kind in ("change", "level", "peak-week")

    def days_from(self, day: date) -> int:
        """How far a round lies outside those to which the definition applies."""
        return max((self.rounds[0] - day).days, (day - self.rounds[1]).days, 0)

    def thresholds_at(self, horizon: str) -> tuple[float, ...] | None:
        return self.thresholds.get(horizon, self.thresholds.get(None)) if self.thresholds else None


def built_in_definitions(day: date) -> dict[str, Definition]:
    text = resources.files("wardcast.hub").joinpath("flusight.toml").read_text("utf-8")
    return _definitions(tomllib.loads(text), "FluSight's rules", day)


def read_definitions(path: Path, day: date = date.max) -> dict[str, Definition]:
    return _definitions(read_document(path, "TOML"), path.name, day)


def _definitions(document: Any, source: str, day: date) -> dict[str, Definition]:
    """For each target, the definition that applies to a round on this day, or else the nearest."""
    refuse_later_format(document, _FORMAT, source)
    check_shape(document, _SHAPE, f"{source} does not define targets as wardcast expects")
    definitions = {}
    for name, tables in document["targets"].items():
        dated = [
            _definition({"source": source, **fields}, f'{source}, target "{name}"')
            for fields in (tables if isinstance(tables, list) else [tables])
        ]
        definitions[name] = min(dated, key=lambda definition: definition.days_from(day))
    return definitions


def _definition(fields: dict[str, Any], where: str) -> Definition:
    kind, categories = fields["kind"], tuple(fields.get("categories", ()))
    if absent := [name for name in _NEEDS.get(kind, ()) if not fields.get(name)]:
        raise InputError(f'{where}: the kind "{kind}" needs {absent[0]}. Add it.')
    listed = fields.get("thresholds", {})
    thresholds = {h: tuple(t) for h, t in (listed if isinstance(listed, dict) else {None: listed}).items()}
    for cuts in thresholds.values():
        wanted = (2 if kind == "change" else 1) * len(cuts) + 1
        if len(categories) != wanted:
            raise InputError(f"{where}: {len(cuts)} thresholds make {wanted} categories. List that many.")
        if not all(low < high for low, high in pairwise([0, *cuts] if kind == "change" else cuts)):
            raise InputError(f"{where}: the thresholds must rise{' from above 0' * (kind == 'change')}.")
    spans = {name: tuple(fields[name]) for name in ("season", "rounds") if name in fields}
    for name, (first, last) in spans.items():
        if not (type(first) is type(last) is date and first <= last):
            raise InputError(
                f"{where}: write the first and last week as in {name} = [2024-11-23, 2025-05-31]."
            )
    return Definition(**fields | {"categories": categories, "thresholds": thresholds} | spans)
