"""Tables as an Excel workbook, in which users' text stays text."""

import io
import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import polars as pl

from wardcast.errors import InputError

MOST_ROWS = 1_048_575  # Excel's limit, less the header
_DAYS_TO_1970 = 25_569  # from the day that Excel counts from
_WIDEST_COLUMN = 100  # characters; longer text wraps
_WIDEST_HEADING = 9  # characters; a longer one wraps, so that a sheet is legible when it is one page wide
_WIDEST_UPRIGHT = 140  # characters; a wider sheet is printed on its side
_LINE_HEIGHT, _TALLEST_ROW = 15, 409  # points
_A4 = 9  # Excel's code for the paper
_CREATED = datetime(2000, 1, 1)  # a fixed stamp, so that the same tables give the same bytes


class Cover(NamedTuple):
    """Words above the table of one sheet, at which the workbook opens. The title is on every printed page."""

    sheet: str
    title: str
    subtitle: str
    warnings: Sequence[str]
    paragraphs: Sequence[str]


def workbook(
    sheets: Mapping[str, pl.DataFrame],
    formats: Mapping[str, str] | None = None,
    cover: Cover | None = None,
    colours: Mapping[str, str] | None = None,
) -> bytes:
    """A sheet for each table, with a frozen header and filters, that prints one page wide.

    `formats` are Excel's, by column name. `colours` are of rows, by how their `Status` begins.
    """
    import xlsxwriter

    buffer = io.BytesIO()
    options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(buffer, options) as book:
        book.set_properties({"created": _CREATED, "title": cover.title if cover else ""})
        for name, table in sheets.items():
            if len(table) > MOST_ROWS:
                raise InputError(
                    f'The sheet "{name}" has {len(table):,} rows, and Excel holds {MOST_ROWS:,}. '
                    "Select fewer series with --where, or pass a smaller --horizon."
                )
            sheet, top = book.add_worksheet(name), 0
            if cover and name == cover.sheet:
                top = _write_cover(book, sheet, cover, table)
            else:
                sheet.freeze_panes(1, 0)
                sheet.autofilter(0, 0, len(table), max(table.width - 1, 0))
                sheet.repeat_rows(0)
            _write_table(book, sheet, table, top, formats or {})
            if "Status" in table.columns:
                _colour_rows(book, sheet, table, top, colours or {})
            sheet.set_paper(_A4)
            if sum(map(_width, table)) > _WIDEST_UPRIGHT:
                sheet.set_landscape()
            sheet.fit_to_pages(1, 0)
            sheet.set_header(f"&L{cover.title.replace('&', '&&') if cover else ''}&R&A, page &P of &N")
    return buffer.getvalue()


def _write_cover(book: Any, sheet: Any, cover: Cover, table: pl.DataFrame) -> int:
    """Each paragraph spans the table. Returns the first free row."""
    widths = [_width(column) for column in table] if table.width else [_WIDEST_COLUMN // 2] * 2
    lines: list[tuple[str, dict[str, object]]] = [(cover.title, {"bold": True, "font_size": 16})]
    lines += [
        (cover.subtitle, {}),
        *((warning, {"bold": True, "bg_color": "#e3dcee"}) for warning in cover.warnings),
    ]
    lines += [(paragraph, {}) for paragraph in cover.paragraphs]
    for at, width in enumerate(widths):
        sheet.set_column(at, at, width)
    for row, (text, look) in enumerate(lines):
        style = book.add_format({"text_wrap": True, "valign": "top", **look})
        sheet.merge_range(row, 0, row, len(widths) - 1, "", style)
        sheet.write_string(row, 0, text, style)
        # Excel does not fit a row's height to merged cells.
        sheet.set_row(row, min(_LINE_HEIGHT * (math.ceil(len(text) / sum(widths)) + 0.6), _TALLEST_ROW))
    sheet.activate()
    return len(lines) + 1


def _write_table(book: Any, sheet: Any, table: pl.DataFrame, top: int, formats: Mapping[str, str]) -> None:
    heading = {"bold": True, "bg_color": "#f3f6f9", "bottom": 1, "text_wrap": True}
    for at, column in enumerate(table):
        form = formats.get(column.name, "yyyy-mm-dd" if column.dtype == pl.Date else "General")
        width = _width(column)
        side = {"align": "left", "indent": 1} if column.dtype == pl.String else {"align": "right"}
        style = book.add_format({"num_format": form, "text_wrap": width == _WIDEST_COLUMN, **side})
        sheet.set_column(at, at, width, style)
        sheet.write_string(top, at, column.name, book.add_format(heading | side))
        # The general `write` is slower, and would run text in braces as an array formula.
        cells = _cells(column)
        write = sheet.write_string if cells.dtype == pl.String else sheet.write_number
        for row, cell in enumerate(cells.to_list(), top + 1):
            if cell is not None:
                write(row, at, cell, style)


def _colour_rows(book: Any, sheet: Any, table: pl.DataFrame, top: int, colours: Mapping[str, str]) -> None:
    """By rules, so that the colours follow their rows through sorting and filtering."""
    from xlsxwriter.utility import xl_rowcol_to_cell

    status = xl_rowcol_to_cell(top + 1, table.columns.index("Status"), col_abs=True)
    for start, colour in colours.items():
        rule = {"type": "formula", "criteria": f'=LEFT({status},{len(start)})="{start}"'}
        rule["format"] = book.add_format({"bg_color": colour})
        sheet.conditional_format(top + 1, 0, top + len(table), table.width - 1, rule)


def _cells(column: pl.Series) -> pl.Series:
    """Numbers, with dates as Excel counts them, or else text."""
    if column.dtype == pl.Date:
        return column.to_physical() + _DAYS_TO_1970
    if not column.dtype.is_numeric():
        return column.cast(pl.String)
    numbers = column.cast(pl.Float64)
    return numbers.set(numbers.is_finite().not_().fill_null(False), None)


def _width(column: pl.Series) -> int:
    longest = max(column.str.len_chars().fill_null(0), default=0) if column.dtype == pl.String else 9
    return min(max(longest, min(len(column.name) + 2, _WIDEST_HEADING)) + 2, _WIDEST_COLUMN)
