"""JSON and JSON Lines as a table, with a row for each record."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import polars as pl

from wardcast import limits
from wardcast.errors import InputError
from wardcast.reading.formats.fhir import encounter_records, holds_encounters
from wardcast.reading.table import Table, clean_headers
from wardcast.wording import quoted

_Record = dict[str, Any]

_BATCH = 50_000  # records held as Python objects at a time
_WHOLE = 2**63  # integers from here on fit no column of numbers


def is_json(data: bytes) -> bool:
    return re.match(rb'\s*(\{\s*["}]|\[\s*[\[\]{])', data[:200]) is not None


def read_json(data: bytes, name: str, repairs: list[str]) -> Table:
    """Records may be wrapped, as in `{"data": [...]}`, nested, or stored column by column."""
    limits.ROWS.check(max(data.count(b"{"), data.count(b"[")), name)
    limits.JSON_VALUES.check(data.count(b","), name)
    try:
        documents = _documents(data.decode())
        is_fhir = holds_encounters(data)
        cells = _frame(encounter_records(documents) if is_fhir else _records(documents, name, repairs), name)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}: the JSON is damaged or cut short ({error.msg}). Download it again."
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(f"{name} is JSON that holds no table. Save its records as a flat list.") from None
    if cells.is_empty():
        raise InputError(f"{name} is JSON with no records. Give a list of objects, one for each row.")
    # `attributes.date` is plain `date`, unless another column ends so.
    ends = [header.rpartition("\0")[2] for header in cells.columns]
    counts = Counter(ends)
    headers = [
        e if counts[e] == 1 else h.replace("\0", ".") for h, e in zip(cells.columns, ends, strict=True)
    ]
    cells.columns = clean_headers(headers, repairs)
    return Table(cells, name, pl.int_range(1, len(cells) + 1, eager=True), repairs)


def _documents(text: str) -> Iterator[Any]:
    """One for a JSON file, and one for each line of JSON Lines."""
    decoder, space, at = json.JSONDecoder(), re.compile(r"\s*"), 0
    while (gap := space.match(text, at)) and gap.end() < len(text):
        document, at = decoder.raw_decode(text, gap.end())
        yield document


def _records(documents: Iterator[Any], name: str, repairs: list[str]) -> Iterator[_Record]:
    first = list(islice(documents, 2))
    rows = first if len(first) > 1 else _unwrapped(first[0], name, repairs)
    for source in (rows, documents):
        for row in source:
            yield from _flattened(row)


def _unwrapped(document: Any, name: str, repairs: list[str]) -> Iterable[Any]:
    """The rows of one document."""
    if isinstance(document, list):
        if document and all(isinstance(row, list) for row in document):
            return (dict(zip(map(str, document[0]), row, strict=False)) for row in document[1:])
        return document
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        return _unwrapped([document["columns"], *document["data"]], name, repairs)
    parts = list(document.values())
    if len(parts) > 1 and all(isinstance(part, list | dict) and not _nests(part) for part in parts):
        columns = [part if isinstance(part, dict) else dict(enumerate(part)) for part in parts]
        if all(column.keys() == columns[0].keys() for column in columns):
            is_by_date = all(re.match(r"\d{4}-\d\d-\d\d", str(row)) for row in columns[0])
            return (
                ({"index": row} if is_by_date else {})
                | {key: column[row] for key, column in zip(document, columns, strict=True)}
                for row in columns[0]
            )
    tables = {key: part for key, part in document.items() if _nests(part)}
    if not tables:
        return [document]
    if len(tables) > 1 and len({_fields(part) for part in tables.values()}) == 1:
        return ({"series": key, "": part} for key, part in tables.items())  # such as one for each country
    key = max(tables, key=lambda key: _size(tables[key]))
    repairs.append(f"Read the records under {quoted(key)} in {name}.")
    return _unwrapped(tables[key], name, repairs)


def _nests(node: Any) -> bool:
    """Whether it holds a list of records, or any other list."""
    if isinstance(node, list):
        return bool(node) and isinstance(node[0], dict | list)
    return isinstance(node, dict) and any(isinstance(part, list) or _nests(part) for part in node.values())


def _fields(node: Any) -> tuple[str, ...]:
    """The first field of a table's records, or the fields under which it has tables."""
    if isinstance(node, dict):
        return tuple(key for key, part in node.items() if _nests(part))
    return tuple(islice(node[0], 2)) if isinstance(node[0], dict) else ()


def _size(node: Any) -> int:
    return (
        len(node)
        if isinstance(node, list)
        else sum(map(_size, node.values()))
        if isinstance(node, dict)
        else 0
    )


def _flattened(record: Any, path: str = "") -> list[_Record]:
    """Objects within a record become its fields. Its longest list of records gives a row each."""
    if not isinstance(record, dict):
        return []
    if not path and not {dict, list}.intersection(map(type, record.values())):
        return [record]
    fields: _Record = {}
    inner: list[_Record] = []
    for key, part in record.items():
        if not isinstance(part, dict | list):
            fields[path + key] = part
            continue
        rows = [
            row
            for item in (part if isinstance(part, list) else [part])
            for row in _flattened(item, f"{path}{key}\0")
        ]
        if len(rows) == 1:
            fields |= rows[0]
        elif len(rows) > len(inner):
            inner = rows
    limits.JSON_VALUES.check(len(fields) * len(inner), "The JSON, as a table")
    return [fields | row for row in inner] or [fields]


def _frame(records: Iterator[_Record], name: str) -> pl.DataFrame:
    parts, rows = [pl.DataFrame()], 0
    headers: dict[str, None] = {}
    while batch := list(islice(records, _BATCH)):
        headers |= {key: None for record in batch for key in record}
        rows += len(batch)
        limits.COLUMNS.check(len(headers), name)
        limits.CELLS.check(rows * len(headers), name)
        parts.append(
            pl.DataFrame({str(n): _column([r.get(key) for r in batch]) for n, key in enumerate(headers)})
        )
    cells = pl.concat(parts, how="diagonal_relaxed", rechunk=True)
    cells.columns = [_encodable(key) for key in headers]
    return cells


def _column(cells: list[Any]) -> pl.Series:
    """Numbers stay numbers, since JSON leaves no doubt about their decimal mark."""
    types = set(map(type, cells)) - {type(None)}
    if types <= {int, float} and all(abs(cell) < _WHOLE for cell in cells if type(cell) is int):
        return pl.Series(cells, dtype=pl.Null if not types else pl.Float64 if float in types else pl.Int64)
    texts = [cell if cell is None or type(cell) is str else json.dumps(cell) for cell in cells]
    return pl.Series([_encodable(text) if text else None for text in texts], dtype=pl.String)


def _encodable(text: str) -> str:
    """JSON can spell half of a surrogate pair, which is no character."""
    return text if text.isascii() else text.encode(errors="replace").decode()
