"""FHIR Encounters as flat records, from a Bundle, a list of resources or a bulk export in NDJSON."""

from collections.abc import Iterable, Iterator
from typing import Any

_Record = dict[str, Any]


def holds_encounters(data: bytes) -> bool:
    return b'"resourceType"' in data[:100_000] and b'"Encounter"' in data


def encounter_records(documents: Iterable[Any]) -> Iterator[_Record]:
    """A record for each Encounter, or for each of its locations where they have periods of their own.

    Only the fields that a list of stays needs are kept, under their names in release 4 of the standard.
    """
    for document in documents:
        if isinstance(document, list):
            yield from encounter_records(document)
        elif _at(document, "resourceType") == "Encounter":
            yield from _records(document)
        elif isinstance(entries := _at(document, "entry", whole=True), list):
            yield from encounter_records(_at(entry, "resource") for entry in entries)


def _records(encounter: _Record) -> Iterator[_Record]:
    period = encounter.get("period") or encounter.get("actualPeriod")  # its name from release 5 on
    start, end = _text(period, "start"), _text(period, "end")
    record = {
        "id": _text(encounter, "id"),
        "subject.reference": _text(encounter, "subject", "reference"),
        "status": _text(encounter, "status"),
        "class.code": _text(encounter, "class", "code") or _text(encounter, "class", "coding", "code"),
        "serviceProvider": _name(_at(encounter, "serviceProvider")),
    }
    locations = encounter.get("location")
    locations = locations if isinstance(locations, list) else []
    locations = [one for one in locations if _text(one, "status") not in ("planned", "reserved")]
    moves = {_text(one, "period", "start") or "": _name(_at(one, "location")) for one in locations}
    moments = sorted(moves.keys() - {""})
    wards = [moves[moment] for moment in moments] or [_name(_at(locations, "location"))]
    starts = [start, *moments[1:]]
    for ward, came, left in zip(wards, starts, [*starts[1:], end], strict=True):
        yield record | {"ward": ward, "period.start": came, "period.end": left}


def _name(reference: Any) -> str | None:
    return _text(reference, "display") or _text(reference, "reference")


def _text(node: Any, *path: str) -> str | None:
    found = _at(node, *path)
    return found if isinstance(found, str) else None


def _at(node: Any, *path: str, whole: bool = False) -> Any:
    """The part at this path, or None. A list stands for its first item, unless it is wanted `whole`."""

    def first(part: Any) -> Any:
        return part[0] if isinstance(part, list) and part else part

    for name in path:
        node = first(node).get(name) if isinstance(first(node), dict) else None
    return node if whole else first(node)
