"""Sheets that hold several series in other ways than by a column: stacked blocks, or two rows of headers."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import polars as pl

from wardcast import limits
from wardcast.errors import InputError
from wardcast.reading.cells.date_forms import looks_like_date
from wardcast.reading.formats.grid import (
    EDGE,
    header_row,
    row_shape,
    row_text,
    sample_rows,
    table_from_rows,
    without_blanks,
)
from wardcast.reading.table import SPACE, Table, series_header
from wardcast.wording import counted, listed, quoted

_TITLE_ROWS = 6  # above a block, that may belong to it
_Blocks = list[tuple[str, Table]]  # each with its title, and its header as its first row


def table_from_grid(grid: pl.DataFrame, name: str, repairs: list[str], separator: str | None = None) -> Table:
    """The grid has a row for each row of the file. `separator` is None for a sheet."""
    rows = without_blanks(Table(grid, name, pl.int_range(1, len(grid) + 1, eager=True), repairs))
    if rows.cells.is_empty():
        raise InputError(f"{name} is empty. Give a file with a header and rows.")
    top = sample_rows(rows.cells.head(EDGE))
    shapes = [row_shape(row) for row in top]
    at = header_row(top, shapes)
    blocks = _under_two_headers(rows, shapes, at) or _stacked(rows, shapes[at], at)
    if len(blocks) < 2:
        return table_from_rows(blocks[0][1] if blocks else rows, separator)
    limits.BLOCKS.check(len(blocks), name)
    tables = [table_from_rows(block, separator) for _, block in blocks]
    headers = {header for table in tables for header in table.cells.columns}
    limits.CELLS.check(sum(len(table.cells) for table in tables) * len(headers), name)
    key, titles = series_header(list(headers)), [title for title, _ in blocks]
    rows.note(f"Read {counted(len(blocks), 'block')}, named in {quoted(key)}: {listed(titles, most=4)}.")
    parts = [t.cells.with_columns(pl.lit(title).alias(key)) for title, t in zip(titles, tables, strict=True)]
    cells, lines = pl.concat(parts, how="diagonal", rechunk=True), pl.concat([t.lines for t in tables])
    return replace(rows, cells=cells, lines=lines, series=key, blocks=True)


def _under_two_headers(rows: Table, shapes: Sequence[str], at: int) -> _Blocks:
    """A header whose names repeat, under a row of merged cells that tells them apart.

    If either row holds dates, each name in the other is a block. Otherwise the two names are joined.
    """
    for lower in range(max(at, 1), min(at + 2, len(shapes) - 1)):
        above, below = shapes[lower - 1], shapes[lower]
        if (
            "n" in above + below
            or "n" not in shapes[lower + 1]
            or rows.lines[lower] - rows.lines[lower - 1] > 1
        ):
            continue
        upper, names = _row(rows, lower - 1), _row(rows, lower)
        spread = pl.Series(upper).replace("", None).forward_fill().fill_null("").to_list()
        repeated = [i for i, name in enumerate(names) if name and name in names[:i]]
        if not repeated:
            continue
        first = min(names.index(names[i]) for i in repeated)
        pairs = {i: (spread[i], names[i]) for i in range(first, len(names)) if names[i]}
        groups = {group for group, _ in pairs.values()}
        units = len(groups) == len(pairs) and "d" not in above  # the lower row only gives each column's unit
        if units or "" in groups or len(groups) < 2 or len(set(pairs.values())) < len(pairs):
            continue
        if lower > 1:
            rows.note(f"Skipped {counted(lower - 1, 'row')} above the table.")
        labels = {i: names[i] or upper[i] for i in range(first)}
        if "d" not in (above + below)[first:] and below[first:].count("d") < 2:
            return [("", _block(rows, lower, labels | {i: ": ".join(pair) for i, pair in pairs.items()}))]
        blocks: dict[str, dict[int, str]] = {}
        for i, pair in pairs.items():
            day, title = pair if above.count("d") > 1 else pair[::-1]
            blocks.setdefault(title, dict(labels))[i] = day
        limits.BLOCKS.check(len(blocks), rows.name)
        return [(title, _block(rows, lower, header)) for title, header in blocks.items()]
    return []


def _stacked(rows: Table, shape: str, at: int) -> _Blocks:
    """Tables one below the other, each under its own title or with a header that differs in one name."""
    across = shape.count("d") > 1 and "n" not in shape[: shape.index("d")]
    if not across and ("d" in shape or "t" not in shape):
        return []
    header = _row(rows, at)
    marker = rows.cells.to_series(shape.index("d" if across else "t"))
    if across:
        marks = (
            marker.filter(marker.str.contains(r"\d\D+\d|[A-Za-z]|\d{8}")).unique().head(limits.COLUMNS.most)
        )
        heads = marker.is_in([mark for mark in marks if looks_like_date(mark.strip(SPACE))])
    else:
        heads = marker == marker[at]
    starts = [row for row in heads.arg_true().head(limits.BLOCKS.most + 1) if row >= at]
    if len(starts) < 2:
        return []
    starts = [row for row in starts if row == at or "n" not in row_shape(sample_rows(rows.cells[row])[0])]
    if len(starts) < 2 or (across and any(b - a == 1 for a, b in pairwise(starts))):
        return []
    above = [_title_rows(rows, start, floor) for floor, start in pairwise([-1, *starts])]
    headers = [_row(rows, start) for start in starts]
    fixed = range(shape.index("d")) if across else range(len(header))
    differing = [i for i in fixed if len({header[i] for header in headers}) > 1]
    options = [[lines[up] if up < len(lines) else "" for lines in above] for up in range(_TITLE_ROWS)]
    options += [[header[i] for header in headers] for i in differing[:1]]
    titles = max(options, key=lambda texts: len(set(texts) - {""}))
    if len(set(titles) - {""}) < 2:
        if not across and not any(above[1:]):
            return []
        if not across:  # files joined end to end, each with the same title
            drop = [
                row
                for start, lines in zip(starts[1:], above[1:], strict=True)
                for row in range(start - len(lines), start)
            ]
            return [("", rows.filter(pl.repeat(True, len(marker), eager=True).scatter(drop, False)))]
        titles = [f"block {number}" for number in range(1, len(starts) + 1)]
    ends = [start - len(lines) for start, lines in zip(starts[1:], above[1:], strict=True)] + [len(marker)]
    shared = (
        {i: header[i] for i in fixed}
        if across
        else dict.fromkeys(differing if len(differing) == 1 else (), "value")
    )
    return [
        (title or "(untitled)", _block(rows, start, dict(enumerate(header)) | shared, end))
        for title, start, end, header in zip(titles, starts, ends, headers, strict=True)
        if end > start + 1
    ]


def _title_rows(rows: Table, start: int, floor: int) -> list[str]:
    """The text of the rows just above a header that are no data, the nearest first."""
    lines = []
    for row in reversed(
        sample_rows(rows.cells[max(floor + 2 * (floor >= 0), start - _TITLE_ROWS, 0) : start])
    ):
        shape = row_shape(row).replace(" ", "")
        if shape != "t" * len(shape) and len(shape) > 1:
            break
        lines.append("" if row[0].startswith("# ") else row_text(row))
    return lines


def _row(rows: Table, at: int) -> list[str]:
    return [(cell or "").strip(SPACE) for cell in rows.cells.row(at)]


def _block(rows: Table, at: int, header: dict[int, str], end: int | None = None) -> Table:
    """These columns from row `at` on, with new names in that row."""
    cells = rows.cells[at:end, list(header)]
    named = pl.DataFrame([list(header.values())], cells.schema, orient="row")
    return replace(rows, cells=pl.concat([named, cells[1:]]), lines=rows.lines[at:end])
