"""A sheet of an xlsx, xls or ods workbook as a table."""

import io
import re
import zipfile
from dataclasses import replace
from datetime import date
from typing import Any

import polars as pl

from wardcast import limits
from wardcast.errors import Candidate, ChoiceError, InputError
from wardcast.reading.formats.blocks import table_from_grid
from wardcast.reading.formats.panics import quiet_panics
from wardcast.reading.formats.sheet_sizes import check_sizes
from wardcast.reading.formats.unpacking import DAMAGE
from wardcast.reading.names import hint_of
from wardcast.reading.table import Table
from wardcast.wording import listed, quoted

_ZIPPED, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # how xlsx and ods files start, and xls files
_ERROR_VALUE = rb"(<(?:\w+:)?v>)#[A-Z_]{3,20}[!?]?<"
_MAC_ZERO = date(1904, 1, 1)  # from which some workbooks count their dates
_SAMPLED_ROWS = 200
_FEWEST_FIGURES = 4  # in a table, as against a cover sheet with a date and a version

_Sheets = tuple[dict[str, pl.DataFrame], bool]  # grids by their titles, and whether dates count from 1904


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIPPED, _COMPOUND))


def read_workbook(data: bytes, name: str, sheet: str | None, repairs: list[str]) -> Table:
    grids, from_1904 = (_zipped if data.startswith(_ZIPPED) else _xls)(data, name, sheet)
    titles = [title for title, grid in grids.items() if _has_figures(grid)] or list(grids)
    if len(titles) > 1:
        raise _ask_sheet(
            f"{name} has tables on the sheets {listed(titles)}. Choose one with --sheet.", titles
        )
    if len(grids) > 1:
        repairs.append(f"Read the sheet {quoted(titles[0])}, the only one with a table of figures.")
    table = table_from_grid(grids[titles[0]] if titles else pl.DataFrame(), name, repairs)
    return replace(table, serial_zero=_MAC_ZERO) if from_1904 else table


def _zipped(data: bytes, name: str, sheet: str | None) -> _Sheets:
    import fastexcel

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        check_sizes(archive, name)
        settings = archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""
        try:
            grids = _grids(data, name, sheet)
        except fastexcel.FastExcelError:
            grids = _grids(_with_known_errors(archive), name, sheet)
    except InputError:
        raise
    except BaseException as error:
        # A panic in the Rust reader has no class that could be imported.
        panic = type(error).__name__ == "PanicException"
        if not (panic or isinstance(error, (*DAMAGE, fastexcel.FastExcelError, pl.exceptions.PolarsError))):
            raise
        raise _unreadable(name) from None
    return grids, re.search(rb"""date1904\s*=\s*["'](1|true)""", settings) is not None


def _grids(data: bytes, name: str, sheet: str | None) -> dict[str, pl.DataFrame]:
    import fastexcel

    grids = {}
    with quiet_panics():
        book = fastexcel.read_excel(data)
        for title in _asked(book.sheet_names, sheet, name):
            loaded = book.load_sheet(title, header_row=None, skip_rows=0, dtypes="string")
            if loaded.width and (sheet or loaded.visible == "visible"):
                grids[title] = pl.DataFrame(loaded)
    return grids


def _with_known_errors(archive: zipfile.ZipFile) -> bytes:
    """The reader knows only Excel's older errors, and gives up at one such as #SPILL!. Each becomes #N/A."""
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as target:
        for member in dict.fromkeys(archive.namelist()):
            content = archive.read(member)
            target.writestr(
                member, re.sub(_ERROR_VALUE, rb"\1#N/A<", content) if "sheet" in member else content
            )
    return copy.getvalue()


def _xls(data: bytes, name: str, sheet: str | None) -> _Sheets:
    """By xlrd, which is plain Python and checks each address, so damage cannot abort the process."""
    import xlrd

    def text(cell: Any) -> str | None:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return str(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        return f"{cell.value:.15g}" if cell.ctype == xlrd.XL_CELL_NUMBER else str(cell.value) or None

    try:
        book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), on_demand=True, ragged_rows=True)
        grids, cells = {}, 0
        for title in _asked(book.sheet_names(), sheet, name):
            loaded = book.sheet_by_name(title)
            cells += loaded.nrows * loaded.ncols
            limits.CELLS.check(cells, name)
            if loaded.ncols and (sheet or not loaded.visibility):
                rows = [[*map(text, row), *[None] * (loaded.ncols - len(row))] for row in loaded.get_rows()]
                schema = {str(i): pl.String for i in range(loaded.ncols)}
                grids[title] = pl.DataFrame(rows, schema, orient="row")
            book.unload_sheet(title)
    except InputError:
        raise
    except Exception:  # xlrd meets damage with errors of nearly every built-in class
        raise _unreadable(name) from None
    return grids, book.datemode == 1


def _unreadable(name: str) -> InputError:
    return InputError(
        f"{name} is not a workbook that can be read: it is damaged, or password-protected. "
        "Save it again without a password, or as CSV."
    )


def _asked(titles: list[str], sheet: str | None, name: str) -> list[str]:
    if sheet is None:
        return titles
    found = [title for title in titles if title.strip().casefold() == sheet.strip().casefold()]
    found += [title for number, title in enumerate(titles, 1) if str(number) == sheet]
    if not found:
        message = f"{name} has no sheet {quoted(sheet)}. Pass --sheet with {listed(titles, 'or')}."
        raise _ask_sheet(message, titles) if titles else _unreadable(name)
    return found[:1]


def _ask_sheet(message: str, titles: list[str]) -> ChoiceError:
    titles = sorted(titles, key=lambda title: hint_of(title) not in ("census", "either"))
    answers = [Candidate(title, {"sheet": title}) for title in titles]
    return ChoiceError(message, "Which sheet should be read?", "sheet", answers)


def _has_figures(grid: pl.DataFrame) -> bool:
    figures = grid.head(_SAMPLED_ROWS).select(pl.all().str.contains(r"^-?\d[\d\s.,:/TW-]*$").sum())
    return grid.width > 1 and sum(figures.row(0)) >= _FEWEST_FIGURES
