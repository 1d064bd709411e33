"""Plurals, lists, amounts and dates, as messages and reports write them."""

import re
from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl


def harmless(text: str) -> str:
    """Without the control characters that would steer a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def quoted(cell: object) -> str:
    """A user's text for a message: short, harmless and in quotes."""
    text = harmless(str(cell))
    return f'"{text[:60]}…"' if len(text) > 60 else f'"{text}"'


def joined(phrases: Sequence[str], last: str = "and", most: int = 12) -> str:
    """As in `a, b and c`, or `a, b and 3 more`."""
    shown = [*phrases[:most], *[f"{len(phrases) - most:,} more"] * (len(phrases) > most)]
    return f"{', '.join(shown[:-1])} {last} {shown[-1]}" if len(shown) > 1 else "".join(shown)


def listed(names: Sequence[object], last: str = "and", most: int = 12) -> str:
    """`joined`, for users' names."""
    return joined([quoted(name) for name in names], last, most)


def counted(number: "int | pl.Series", noun: str) -> str:
    """As in `3 rows`. A mask counts where it is true."""
    number = number if isinstance(number, int) else int(number.sum())
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def whole(value: float) -> float:
    """People come whole, but a rate or a small expected count keeps two digits."""
    return float(round(value) if abs(value) >= 10 else f"{value:.2g}")


def amount(value: float) -> str:
    """No more digits than a forecast can mean."""
    return f"{float(f'{whole(value):.3g}'):,.15g}"


def span(low: float, high: float) -> str:
    return f"{amount(low)} to {amount(high)}"


def chance_text(chance: float) -> str:
    return "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"


def day_text(day: date) -> str:
    return f"{day.day} {day:%B %Y}"
