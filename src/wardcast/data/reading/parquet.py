"""Parquet files, measured from their footer before they are unpacked."""

import io
from typing import Any

import polars as pl

from wardcast import limits
from wardcast.errors import InputError

# Field numbers in parquet.thrift.
_ROWS, _ROW_GROUPS, _CHUNKS, _CHUNK_METADATA, _VALUES, _UNPACKED_BYTES = 3, 4, 1, 3, 5, 6


def read_parquet(data: bytes, name: str) -> pl.DataFrame:
    damaged = InputError(f"{name} is a damaged or incomplete Parquet file. Download or save it again.")
    try:
        length = int.from_bytes(data[-8:-4], "little")
        footer = _struct(io.BytesIO(data[-8 - length : -8]))
        groups = [[chunk[_CHUNK_METADATA] for chunk in group[_CHUNKS]] for group in footer[_ROW_GROUPS]]
        chunks = [chunk for group in groups for chunk in group]
        rows = int(footer[_ROWS])
        values, size = (sum(abs(chunk[field]) for chunk in chunks) for field in (_VALUES, _UNPACKED_BYTES))
    except (LookupError, TypeError, RecursionError):
        raise damaged from None
    limits.ROWS.check(abs(rows), name)
    limits.COLUMNS.check(max(map(len, groups), default=0), name)
    limits.CELLS.check(values, name)
    limits.FILE_BYTES.check(size, f"{name}, unpacked")
    try:
        return pl.read_parquet(io.BytesIO(data))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, ValueError):
        raise damaged from None


def _struct(stream: io.BytesIO) -> dict[int, Any]:
    """Thrift's compact protocol. polars does not show the unpacked size, and pyarrow is too heavy for it."""
    fields, number = {}, 0
    while head := stream.read(1)[0]:
        number = number + (head >> 4) if head >> 4 else _value(stream, 4)
        kind = head & 15
        fields[number] = kind == 1 if kind in (1, 2) else _value(stream, kind)
    return fields


def _value(stream: io.BytesIO, kind: int) -> Any:
    match kind:
        case 1 | 2 | 3:
            return stream.read(1)[0]
        case 4 | 5 | 6:
            zigzag = _varint(stream)
            return (zigzag >> 1) ^ -(zigzag & 1)
        case 7 | 8:
            size = 8 if kind == 7 else _varint(stream)
            return stream.read(min(size, limits.FILE_BYTES.most))[size - 1 : size][0] if size else None
        case 9 | 10:
            head = stream.read(1)[0]
            return [_value(stream, head & 15) for _ in range(_varint(stream) if head >= 240 else head >> 4)]
        case 12:
            return _struct(stream)
    raise LookupError(kind)


def _varint(stream: io.BytesIO) -> int:
    number = 0
    for shift in range(0, 70, 7):
        byte = stream.read(1)[0]
        number |= (byte & 127) << shift
        if byte < 128:
            return number
    raise LookupError(number)
