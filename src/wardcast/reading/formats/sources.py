"""Any file, folder or data frame as a Table."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args
from urllib.parse import unquote

import polars as pl

from wardcast import limits
from wardcast.errors import InputError, unknown
from wardcast.reading.formats.delimited import read_delimited
from wardcast.reading.formats.encodings import to_utf8
from wardcast.reading.formats.frames import table_from_frame
from wardcast.reading.formats.parquet import read_parquet
from wardcast.reading.formats.records import is_json, read_json
from wardcast.reading.formats.unpacking import unpack
from wardcast.reading.formats.workbook import is_workbook, read_workbook
from wardcast.reading.table import Decimal, Table, Weeks, parse_text, plain

Source = str | Path | pl.DataFrame | Any  # Any stands for a pandas frame

_SUFFIXES = {".csv", ".tsv", ".parquet", ".pq", ".xlsx", ".gz", ".bz2", ".xz", ".zip"}
_OTHER_SUFFIXES = {
    ".json",
    ".jsonl",
    ".ndjson",
    ".xls",
    ".ods",
}  # beside the above, these are metadata or copies


def read_table(
    source: Source,
    *,
    encoding: str | None = None,
    separator: str | None = None,
    sheet: str | None = None,
    decimal: Decimal | None = None,
    date_format: str | None = None,
    weeks: Weeks | None = None,
) -> Table:
    """Read a table with clean headers. The format is told from the content, whatever the file's name.

    The files of a folder are stacked, and its `name=value` subfolders become columns of text.
    """
    for option, choice, choices in (("--decimal", decimal, Decimal), ("--weeks", weeks, Weeks)):
        if choice is not None and choice not in get_args(choices):
            raise unknown(option, str(choice), get_args(choices))
    if not isinstance(source, str | os.PathLike):
        table = table_from_frame(source, "The data frame")
    elif os.path.isdir(path := Path(source)):  # noqa: PTH112 (Path.is_dir raises for a name too long)
        tables, size, cells = [], 0, 0
        for file in data_files(path):
            part = _read_file(file, file.relative_to(path).as_posix(), encoding, separator, sheet)
            size, cells = size + int(part.cells.estimated_size()), cells + len(part.cells) * part.cells.width
            limits.FILE_BYTES.check(size, f"{path.name}, unpacked")
            limits.CELLS.check(cells, path.name)
            tables.append(replace(part, cells=part.cells.with_columns(**_partitions(part))))
        table = stack(tables, path.resolve().name)
    else:
        table = _read_file(path, path.name, encoding, separator, sheet)
    return replace(table, decimal=decimal, date_format=date_format, weeks=weeks)


def data_files(folder: Path) -> list[Path]:
    """The tables in a folder and its subfolders, without hidden files and Excel's locks."""
    files = []
    for seen, (parent, folders, names) in enumerate(os.walk(folder)):
        folders[:] = [name for name in folders if not name.startswith((".", "_"))]
        paths = [Path(parent, name) for name in names if not name.startswith((".", "_", "~$"))]
        files += [path for path in paths if path.suffix.lower() in _SUFFIXES | _OTHER_SUFFIXES]
        limits.FILES.check(max(seen, len(files)), str(folder))
    if not files:
        raise InputError(
            f"The folder {folder} has no CSV, JSON, Parquet or workbook file. Name the file itself."
        )
    return sorted([path for path in files if path.suffix.lower() in _SUFFIXES] or files)


def stack(tables: list[Table], name: str) -> Table:
    """One table below the other. A column whose type differs between them becomes numbers or text."""
    limits.ROWS.check(sum(len(table.cells) for table in tables), name)
    spelling: dict[str, str] = {}
    types: dict[str, set[pl.DataType]] = {}
    headers = []
    for table in tables:
        alike = len({plain(header) for header in table.cells.columns}) < table.cells.width
        renamed = {old: old if alike else spelling.setdefault(plain(old), old) for old in table.cells.columns}
        headers.append(renamed)
        for old, dtype in table.cells.schema.items():
            types.setdefault(renamed[old], set()).update({dtype} - {pl.Null()})
    limits.CELLS.check(sum(len(table.cells) for table in tables) * len(types), name)
    mixed = {new for new, kinds in types.items() if len(kinds) > 1 and not all(k.is_numeric() for k in kinds)}
    parts = [
        pl.DataFrame(
            {new: parse_text(t, old) if new in mixed else t.cells[old] for old, new in renamed.items()}
        )
        for t, renamed in zip(tables, headers, strict=True)
    ]
    files = [pl.repeat(t.name, len(t.cells), eager=True) if t.files is None else t.files for t in tables]
    return replace(
        tables[0],
        cells=pl.concat(parts, how="diagonal_relaxed", rechunk=True),
        name=name,
        lines=pl.concat([table.lines for table in tables]),
        files=pl.concat(files),
        repairs=list(dict.fromkeys(repair for table in tables for repair in table.repairs)),
    )


def _partitions(table: Table) -> Mapping[str, pl.Expr]:
    pairs = (unquote(part).partition("=") for part in Path(table.name).parent.parts)
    return {
        name: pl.lit(None if value == "__HIVE_DEFAULT_PARTITION__" else value, pl.String)
        for name, equals, value in pairs
        if equals and name.isidentifier() and name not in table.cells.columns
    }


def _read_file(
    path: Path, name: str, encoding: str | None, separator: str | None, sheet: str | None
) -> Table:
    name = name.encode(errors="replace").decode()
    data = unpack(path, name)
    repairs: list[str] = []
    if data.startswith(b"PAR1"):
        return table_from_frame(read_parquet(data, name), name)
    if data.startswith(b"%PDF"):
        raise InputError(f"{name} is a PDF, which wardcast cannot read. Ask for the table as Excel or CSV.")
    if is_workbook(data):
        return read_workbook(data, name, sheet, repairs)
    text = to_utf8(data, name, encoding, repairs)
    return read_json(text, name, repairs) if is_json(text) else read_delimited(text, name, separator, repairs)
