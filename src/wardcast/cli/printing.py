"""What commands print: results go to standard output, and warnings and notes to standard error."""

import codecs
import io
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from wardcast.wording import harmless

if TYPE_CHECKING:
    import polars as pl

    from wardcast.api.result import Result

# Stand-ins for the typography of our own messages.
_IN_ASCII = {
    **dict.fromkeys("–—−·", "-"),
    **dict.fromkeys("‘’", "'"),
    **dict.fromkeys("“”", '"'),
    **dict.fromkeys("\N{NO-BREAK SPACE}\N{THIN SPACE}\N{NARROW NO-BREAK SPACE}", " "),
    "…": "...",
    "×": "x",
    "±": "+/-",
    "≤": "<=",
    "≥": ">=",
    "≈": "~",
    "→": "->",
    "α": "alpha",
    "β": "beta",
    "γ": "gamma",
    "σ": "sigma",
}


def prepare_console() -> None:
    """Let any text be printed in any encoding, such as that of redirected output on Windows.

    A character that the encoding lacks is spelt in ASCII, or else escaped, so that names stay distinct.
    """
    codecs.register_error("wardcast", _spell_in_ascii)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="wardcast")


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"Note: {_printable(note)}", file=sys.stderr)


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"Warning: {_printable(warning)}", file=sys.stderr, flush=True)


def print_words(*paragraphs: str) -> None:
    for text in paragraphs:
        print(textwrap.fill(_printable(text), min(shutil.get_terminal_size().columns, 100)), end="\n\n")


def print_table(
    table: "pl.DataFrame", formats: Mapping[str, str] | None = None, most: int = 20, aside: bool = False
) -> None:
    """With `aside`, the table goes to standard error, since standard output holds the result."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from wardcast.report.page import cell_text

    shown = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for name, dtype in table.schema.items():
        shown.add_column(
            Text(_printable(name)), justify="right" if dtype.is_numeric() else "left", overflow="fold"
        )
    for row in table.head(most).iter_rows(named=True):
        shown.add_row(
            *(Text(_printable(cell_text(cell, (formats or {}).get(name)))) for name, cell in row.items())
        )
    stream = sys.stderr if aside else sys.stdout
    Console(file=stream, width=None if stream.isatty() else 160).print(shown)
    if len(table) > most:
        print(f"… and {len(table) - most:,} more rows", file=stream)


def print_groups(table: "pl.DataFrame", by: str) -> None:
    """A table under each label of one column, which leaves the other columns more room."""
    for (label,), rows in table.partition_by(by, as_dict=True, include_key=False).items():
        print(f"{label}:")
        print_table(rows)
        print()


@contextmanager
def saved(result: "Result", out: Path) -> Iterator[None]:
    """Write the run folder before anything is printed, so that a closed pipe loses nothing.

    Warnings come before the caller's summary. After it, say what was repaired and what was written.
    """
    paths = result.save(out)
    print_warnings(result.run.warnings)
    yield
    print_notes(result.run.messages)
    names = (path.relative_to(out).as_posix() if out in path.parents else path.name for path in paths)
    print(f"\nWrote to {out}: {', '.join(names)}")


def _printable(text: str) -> str:
    """Text as it will appear, so that its width is known."""
    text = harmless(text)
    if sys.stdout and sys.stdout.errors == "wardcast":
        return text.encode(sys.stdout.encoding, "wardcast").decode(sys.stdout.encoding)
    return text


def _spell_in_ascii(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = "".join(_IN_ASCII.get(letter, letter) for letter in error.object[error.start : error.end])
    return lacking.encode("ascii", "backslashreplace").decode(), error.end
