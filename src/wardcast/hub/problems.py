"""What validation finds."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from wardcast.wording import harmless, joined, quoted

ROW = "#row"  # no task column can have this name
_MOST_SHOWN = 8  # values or runs of rows in one message


@dataclass(frozen=True)
class Problem:
    """One broken rule. In a CSV file `rows` counts the header as row 1, as editors and spreadsheets do."""

    rule: str
    message: str
    rows: tuple[int, ...] = ()
    warning: bool = False  # a warning does not make the file invalid

    def __str__(self) -> str:
        where = f" {'Rows' if len(self.rows) > 1 else 'Row'} {_spans(self.rows)}." if self.rows else ""
        # Messages quote the file, whose control characters must not steer a terminal.
        message = harmless(self.message)
        return f"{'Warning' if self.warning else 'Error'} [{self.rule}]: {message}{where}"


@dataclass(frozen=True)
class Validation:
    """The verdict on one submission. It is true when the file is valid."""

    path: Path
    problems: tuple[Problem, ...]

    @property
    def errors(self) -> tuple[Problem, ...]:
        return tuple(problem for problem in self.problems if not problem.warning)

    @property
    def valid(self) -> bool:
        return not self.errors

    def __bool__(self) -> bool:
        return self.valid

    def __str__(self) -> str:
        count = len(self.errors)
        verdict = f"is not valid: {count} {'errors' if count > 1 else 'error'}" if count else "is valid"
        return "\n".join([*map(str, self.problems), f"{self.path.name} {verdict}."])


def at_rows(rule: str, faulty: pl.DataFrame, message: str) -> Iterator[Problem]:
    """A problem at these rows, if there are any."""
    if len(faulty):
        yield Problem(rule, message, tuple(faulty[ROW].sort()))


def listing(values: Iterable[object]) -> str:
    """The first few distinct values, quoted."""
    names = ["(empty)" if value is None else quoted(value) for value in dict.fromkeys(values)]
    return joined(names, most=_MOST_SHOWN)


def _spans(rows: Sequence[int]) -> str:
    spans = [[rows[0], rows[0]]]
    for row in rows[1:]:
        if row == spans[-1][1] + 1:
            spans[-1][1] = row
        else:
            spans.append([row, row])
    shown = ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in spans[:_MOST_SHOWN])
    return shown + (f", … ({len(rows):,} in all)" if len(spans) > _MOST_SHOWN else "")
