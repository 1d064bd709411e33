"""Columns of numbers, as people and spreadsheets write them."""

import polars as pl

from wardcast.errors import Candidate, ChoiceError, InputError
from wardcast.reading.table import MISSING, SPACE, Decimal, Table, first_true
from wardcast.wording import counted, quoted

HIDDEN = (
    r"^([<>≤≥]=?\s*\d+([.,]\d+)?|\*+|\[?[xcs]\]?|\d+\s*(-|–|to)\s*\d+"
    r"|suppressed|masked|redacted|#[a-z/0]+[!?])$"
)
_GROUPED = r"^[+-]?[1-9]\d{0,2}([ '’\u00a0\u2009\u202f]\d{3})+([.,]\d+)?$"
_FORMS: dict[Decimal, str] = {
    "point": r"^[+-]?((\d+|[1-9]\d{0,2}(,\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?|\.\d+)(e[+-]?\d+)?$",
    "comma": r"^[+-]?((\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?|,\d+)(e[+-]?\d+)?$",
}
_EITHER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_SAMPLED_ROWS, _SAMPLED_COLUMNS = 500, 50
_JUMP = 5  # 987 beside 1.012 is a count that passed a thousand, since it is this many times as large


def parse_numbers(table: Table, column: str) -> pl.Series:
    """Finite floats. An empty cell, `NA`, `-` and a hidden count such as `<5` are null, and never zero."""
    cells = table.cells[column]
    if cells.dtype == pl.String:
        numbers = _from_text(table, cells)
    elif cells.dtype.is_numeric() or cells.dtype == pl.Null:
        numbers = cells.cast(pl.Float64)
    else:
        raise InputError(f'{table.name}: column "{column}" holds {cells.dtype}, not numbers. Name another.')
    if (infinite := numbers.is_infinite()).any():
        row = first_true(infinite)
        raise table.error(row, f'{quoted(cells[row])} in "{column}" is infinite. Correct it, or empty it.')
    return numbers.fill_nan(None)


def rough_numbers(cells: pl.Series) -> pl.Series:
    """For a column that is only compared: any cell that is no plain number is null, and none is refused."""
    if cells.dtype == pl.String and cells.cast(pl.Float64, strict=False).null_count() > cells.null_count():
        cells = cells.str.strip_chars(SPACE).str.replace(r"^(-?\d+),(\d\d?)$", "$1.$2")
        cells = cells.str.replace_all(r"[,' \u00a0\u202f](\d{3})", "$1")
    numbers = cells.cast(pl.Float64, strict=False)
    return numbers.set(~numbers.is_finite().fill_null(False), None)


def holds_numbers(cells: pl.Series) -> bool:
    """Whether most cells with any content are numbers, judged on a sample."""
    cells = cells.drop_nulls()
    if cells.dtype != pl.String:
        return cells.dtype.is_numeric() and len(cells) > 0
    sample = cells.gather_every(len(cells) // _SAMPLED_ROWS + 1)
    if sample.cast(pl.Float64, strict=False).is_finite().sum() > len(sample) / 2:
        return True
    text = tidied(sample)
    text = text.filter(~text.is_in(MISSING) & ~text.str.contains(HIDDEN))
    return bool(is_number(text).sum() > len(text) / 2)


def is_number(text: pl.Series) -> pl.Series:
    """Whether each tidied cell is a number, with either decimal mark."""
    return text.str.contains(_FORMS["point"]) | text.str.contains(_FORMS["comma"])


def _from_text(table: Table, cells: pl.Series) -> pl.Series:
    numbers = cells.cast(pl.Float64, strict=False)
    if numbers.null_count() == cells.null_count():
        dotted = cells.filter(cells.str.contains(".", literal=True))
        if dotted.is_empty() or (table.decimal != "comma" and not dotted.str.contains(_EITHER).all()):
            return numbers
    written = cells.drop_nulls().unique(maintain_order=True)
    text = tidied(written)
    hidden = text.str.contains(HIDDEN)
    if hidden.any():
        mask = cells.is_in(written.filter(hidden).implode())
        table.note(
            f'{counted(mask, "cell")} in "{cells.name}" with no exact number, such as '
            f"{quoted(cells[first_true(mask)])} ({table.place(first_true(mask))}): read as missing."
        )
    present = ~hidden & ~text.is_in(MISSING)
    written, text = written.filter(present), text.filter(present)
    decimal = table.decimal or _decimal_mark(table, cells, written, text)
    if (bad := ~text.str.contains(_FORMS[decimal])).any():
        row = first_true(cells == written[first_true(bad)])
        other = text.filter(bad).str.contains(_FORMS["point" if decimal == "comma" else "comma"])[0]
        raise table.error(
            row,
            f'{quoted(cells[row])} in "{cells.name}" is not a number{f" with a decimal {decimal}" * other}. '
            f"Correct it, or {'check --decimal' if other else 'empty the cell'}.",
        )
    return cells.replace_strict(written, _floats(text, decimal), default=None, return_dtype=pl.Float64)


def tidied(written: pl.Series) -> pl.Series:
    """In lower case, without padding, a spreadsheet's guards, or spaces between thousands."""
    text = pl.first().str.strip_chars(SPACE).str.normalize("NFKC").str.to_lowercase()
    text = text.str.replace(r"^[−\u2010-\u2015](\d)", "-$1").str.replace(r"""^(?:="(.*)"|'(.*))$""", "$1$2")
    tidy = written.to_frame().select(text)
    ungrouped = pl.first().str.replace_all(r"[^\d.,+-]", "")
    return tidy.select(
        pl.when(pl.first().str.contains(_GROUPED)).then(ungrouped).otherwise(pl.first())
    ).to_series()


def _floats(text: pl.Series, decimal: Decimal) -> pl.Series:
    text = text.str.replace_all("," if decimal == "point" else ".", "", literal=True)
    return text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)


def _evidence(text: pl.Series) -> Decimal | None:
    """The mark that more of these cells need, since they are no numbers with the other."""
    point, comma = (text.str.contains(_FORMS[mark]).sum() for mark in ("point", "comma"))
    return None if point == comma else "point" if point > comma else "comma"


def _decimal_mark(table: Table, cells: pl.Series, written: pl.Series, text: pl.Series) -> Decimal:
    """`1.234` and `1,234` can each be read two ways. The column decides, then the file, or else the user."""
    either = text.str.contains(_EITHER)
    if (decimal := _evidence(text)) or not either.any():
        return decimal or "point"
    example = written[first_true(either)]
    as_fraction: Decimal = "point" if "." in example else "comma"
    as_thousands: Decimal = "comma" if "." in example else "point"
    sample = table.cells[:_SAMPLED_ROWS, :_SAMPLED_COLUMNS]
    columns = [column for column in sample if column.dtype == pl.String and holds_numbers(column)]
    decimal = _evidence(tidied(pl.concat([cells.head(0), *columns]).drop_nulls()))
    whole, marked = (_floats(text.filter(mask), as_fraction).drop_nulls() for mask in (~either, either))
    if len(whole) and len(marked) and 1000 > whole.top_k(1)[0] > max(99, _JUMP * marked.top_k(1)[0]):
        decimal = as_thousands
    if decimal is None and (
        table.separator in (",", None) or (table.separator != ";" and as_fraction == "point")
    ):
        decimal = "point"
    readings = {mark: f"{_floats(text.filter(either), mark)[0]:g}" for mark in _FORMS}
    if decimal is None:
        raise ChoiceError(
            f'{table.place(first_true(cells == example))}: {quoted(example)} in "{cells.name}" could be '
            f"{readings['point']} or {readings['comma']}. "
            "Pass --decimal point for the first, or --decimal comma for the second.",
            "Which mark stands before the decimals?",
            "decimal",
            [
                Candidate(f"A {mark}", {"decimal": mark}, (f"{example} is {readings[mark]}",))
                for mark in (as_thousands, as_fraction)
            ],
        )
    table.note(
        f'{quoted(example)} in "{cells.name}" was read as {readings[decimal]}. If wrong, pass --decimal.'
    )
    return decimal
