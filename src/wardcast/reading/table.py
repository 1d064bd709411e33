"""A user's table before its columns have a meaning: cells, their places in the file, and repairs."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import lru_cache
from typing import Literal, Self

import polars as pl

from wardcast.errors import InputError, unknown
from wardcast.reading.vocabulary import BIRTH, PERSON, means
from wardcast.wording import listed, quoted

Decimal = Literal["point", "comma"]
Weeks = Literal["iso", "mmwr"]

ROW = " row"  # a row's place in its Table; headers are trimmed, so no user's column has such a name
SPACE = " \t\r\n\u00a0\u2007\u2009\u202f\u200b\ufeff"
SEARCHED_COLUMNS = 200  # detection looks no further; options can name any column
_EXAMPLES, _SAMPLED_ROWS = 3, 50
_SHORT_SERIES = 20  # rows for each label, below which a label named like a patient is one
_FEW_LABELS = 5  # as many wards as a short list of patients may have
MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "nat", "null", "none", "nd", "n.d.", "k.a.", "missing", "unknown"}
    | {"-", "--", "–", "—", "−", ".", "..", "...", "…", ":", "?", "#n/a", "<na>", "\\n", "no data"}
    | {"\u2010", "\u2012", "\u2015", "\u2500", "\u30fc", "---", "––", "——", "\u2015\u2015"}  # other dashes
)


@dataclass(frozen=True)
class Table:
    """Cells of text files and workbooks are text, null where empty. Parquet and frames keep their types."""

    cells: pl.DataFrame
    name: str
    lines: pl.Series  # each row's number in its file
    repairs: list[str] = field(default_factory=list)  # grows as columns are parsed
    files: pl.Series | None = None  # each row's file, where the table is a folder
    separator: str | None = None
    decimal: Decimal | None = None
    date_format: str | None = None
    weeks: Weeks | None = None
    missing: tuple[str, ...] = ()  # the user's own codes for "not known"
    series: str | None = None  # the column that reading made from headers or titles, to tell series apart
    blocks: bool = False  # `series` holds the titles of blocks, which may be periods and not series
    private: bool = False  # each row is a patient, so messages must not quote cells
    serial_zero: date = date(1899, 12, 30)  # from which the workbook counts its dates
    headers: tuple[str, ...] = ()  # as the file has them, but for dates
    # Columns that options asked for. A sum has the sign and header of each term, and cells like its first.
    sums: Mapping[str, Sequence[tuple[int, str]]] = field(default_factory=dict)
    from_labels: tuple[str, ...] = ()  # the columns that were labels in the rows
    from_shape: tuple[str, ...] = ()  # the columns that were made from headers and the cells under them

    def note(self, text: str) -> None:
        if text not in self.repairs:
            self.repairs.append(text)

    def place(self, row: int) -> str:
        """As in `admissions.csv, row 14`."""
        return f"{self.name if self.files is None else self.files[row]}, row {self.lines[row]}"

    def error(self, row: int, text: str) -> InputError:
        return InputError(f"{self.place(row)}: {text}")

    def of_patients(self) -> Self:
        """The table as a private one. Notes on its format lose the text that they quote."""
        self.repairs[:] = [re.sub(r'(, starting|, which gives|:) ".*"', "", note) for note in self.repairs]
        return replace(self, private=True)

    @property
    def names_patients(self) -> bool:
        """Whether a header speaks of a patient's number, name or birth."""
        return any(map(_personal, self.cells.columns[:SEARCHED_COLUMNS]))

    def examples(self, column: str) -> tuple[str, ...]:
        """A few of a column's last cells, to show beside its name."""
        if self.private or self.names_patients:
            return ()
        from_the_end = self.cells[column].drop_nulls().tail(_SAMPLED_ROWS).reverse()
        return tuple(dict.fromkeys(quoted(cell)[1:-1] for cell in from_the_end))[:_EXAMPLES][::-1]

    def filter(self, keep: pl.Series) -> Self:
        files = None if self.files is None else self.files.filter(keep)
        return replace(self, cells=self.cells.filter(keep), lines=self.lines.filter(keep), files=files)


def find_column(table: Table, *names: str) -> str | None:
    """The header of the first of these names that the table has, whatever its case, accents and spacing."""
    headers = table.cells.columns
    for name in names:
        alike = [name] if name in headers else [header for header in headers if plain(header) == plain(name)]
        if len(alike) > 1:
            raise InputError(f'{table.name}: "{name}" could be column {listed(alike, "or")}. Rename one.')
        if alike:
            return alike[0]
    return None


def require_column(table: Table, name: str) -> str:
    found = find_column(table, name)
    if found is None:
        raise InputError(f"{table.name}: {unknown('column', name, table.cells.columns)}")
    return found


def series_header(headers: Sequence[str]) -> str:
    """The name for a new column that tells series apart."""
    name = "series"
    while name in headers:
        name += "_key"
    return name


def identifies(table: Table, column: str) -> bool:
    """Whether the cells may point to a patient, by the column's name or by being all but unique."""
    named = _personal(column) or (table.private and plain(column) == "id")
    if not (table.private or named):
        return False
    distinct, rows = table.cells[column].n_unique(), len(table.cells)
    return (
        (named or distinct > max(rows / 2, _FEW_LABELS)) if table.private else distinct > rows / _SHORT_SERIES
    )


def _personal(header: str) -> bool:
    return (means(PERSON, header) and plain(header) != "id") or means(BIRTH, header)


def parse_text(table: Table, column: str) -> pl.Series:
    """Labels as written, less any padding; null where empty. `01` and `NA` stay as they are."""
    cells = table.cells[column]
    if cells.dtype.is_float():
        return cells.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    if cells.dtype != pl.String:
        if not (cells.dtype.is_numeric() or cells.dtype in (pl.Date, pl.Datetime, pl.Boolean, pl.Null)):
            raise InputError(f'{table.name}: column "{column}" holds {cells.dtype}. Store it as text.')
        return cells.cast(pl.String)
    labels = cells.unique().drop_nulls()
    trimmed = labels.str.strip_chars(SPACE)
    if (trimmed != labels).any():
        table.note(f'Spaces around the text in "{column}" were removed.')
    elif "" not in labels:
        return cells
    return cells.str.strip_chars(SPACE).replace("", None)


def clean_headers(headers: Iterable[str | None], repairs: list[str]) -> list[str]:
    """Trimmed, never empty, and no two alike."""
    cleaned: dict[str, None] = {}
    for number, header in enumerate(headers, 1):
        name = re.sub(f"[{SPACE}\\x00-\\x1f\\x7f-\\x9f]+", " ", header or "").strip() or f"column {number}"
        if name == "*" or name.startswith("^"):  # polars would take these for patterns
            name = f"column {name}"
        first = name
        while name in cleaned:
            name = f"{name} ({number})"
        if name != first:
            repairs.append(f"Two columns are named {quoted(first)}; the later one is now {quoted(name)}.")
        cleaned[name] = None
    return list(cleaned)


@lru_cache(maxsize=1 << 15)
def plain(name: str) -> str:
    """`As of`, `AS_OF` and `asOf` all give `asof`."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    return "".join(letter for letter in letters if letter.isalnum()) or name


def first_true(mask: pl.Series) -> int:
    return int(mask.arg_true()[0])
