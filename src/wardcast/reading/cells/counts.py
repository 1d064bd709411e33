"""Columns of counts, with what agencies write where they have none: codes, words and ranges."""

from dataclasses import replace
from typing import NamedTuple

import polars as pl

from wardcast.errors import Candidate, ChoiceError, InputError
from wardcast.reading import vocabulary
from wardcast.reading.cells.numbers import HIDDEN, holds_numbers, is_number, parse_numbers, tidied
from wardcast.reading.table import MISSING, Table, first_true, identifies
from wardcast.wording import counted, quoted

_LARGEST = 1e15  # about where floats stop holding every whole number
_NUMBER = r"\d+(?:[.,]\d+)?"
_LESS_THAN = "less than|fewer than|under|below|unter|weniger als|moins de|menos de|meno di|minder dan"
# Other spellings, and the one that `parse_numbers` knows.
_RESPELLINGS = {
    r"\s*%$": "",
    rf"^(?:{_LESS_THAN}) ({_NUMBER})$": "<$1",
    r"^(\d+)\s*(?:未満|미만)$": "<$1",
    r"^(\d+)\s*(?:以下|이하| or (?:less|fewer))$": "≤$1",
    r"^(\d+)\s*(?:bis|à|a|tot|til|till|~|〜)\s*(\d+)$": "$1-$2",
    r"^(?:nil|zero)$": "0",
}
_FOOTNOTE_MARK = r"^(\d[\d\s.,']*?)\s*(?:[*†‡#]+|\([a-z]\)|\[(?:[a-z]|note \d+)\])$"
_RANGE = rf"^(?:(?<sign><=?|≤=?)|(?<low>\d+)\s*(?:-|–|to))\s*(?<high>{_NUMBER})$"
_NINES = [10.0**digits - 1 for digits in range(3, 10)]
_NEGATIVE_CODES = [-code for nines in _NINES for code in (nines, nines - 1, nines / 9 * 8, nines / 9 * 7)]
_NEVER_A_CORRECTION = -70_000  # no report is lowered by a number this large that is all one digit
_FAR_ABOVE = 10  # times the largest other value, for 999 to be a code
_HABIT = 3  # cells with the same words, which are then no slip of the pen
_MOST_WORDS = 20  # distinct texts that are offered as codes
_SAMPLED_ROWS = 500


class Counts(NamedTuple):
    values: pl.Series  # null where not known exactly
    stand_ins: pl.Series | None  # the middle of the range, where a cell gives one


def parse_counts(table: Table, column: str, known_from: pl.Series | None = None) -> Counts:
    """As `parse_numbers`, and a code such as -999999, a word, or any of `table.missing` is null too.

    `known_from` has the day on which each row became known.
    """
    if column in table.sums:
        return _sum(table, column, known_from)
    cells, stand_ins = table.cells[column], None
    if cells.dtype == pl.String:
        odd = cells.filter(cells.cast(pl.Float64, strict=False).is_null()).drop_nulls()
        if len(odd):
            written = odd.unique(maintain_order=True)
            text = _respelled(table, cells, written)
            if (middles := _middles(text, written)).is_not_null().any():
                stand_ins = cells.replace_strict(written, middles, default=None, return_dtype=pl.Float64)
            changed = text.ne_missing(tidied(written))
            respelled = cells.replace(written.filter(changed), text.filter(changed))
            table = replace(table, cells=table.cells.with_columns(respelled))
    values = _without_codes(table, parse_numbers(table, column), known_from)
    if (huge := values.abs() > _LARGEST).any():
        row = first_true(huge)
        raise table.error(row, f"{values[row]:g} in {quoted(column)} is too large for a count. Correct it.")
    return Counts(values, stand_ins)


def _sum(table: Table, column: str, known_from: pl.Series | None) -> Counts:
    """A sum is known only where all its terms are."""
    total = estimate = pl.zeros(len(table.cells), eager=True)
    for sign, term in table.sums[column]:
        values, stand_ins = parse_counts(table, term, known_from)
        total += sign * values
        estimate += sign * (values if stand_ins is None else values.fill_null(stand_ins))
    ranged = total.is_null() & estimate.is_not_null()
    return Counts(total.alias(column), estimate.set(~ranged, None) if ranged.any() else None)


def could_hold_counts(cells: pl.Series) -> bool:
    """Laxer than `holds_numbers`: words and per cent signs do not count against a column."""
    if cells.dtype != pl.String:
        return holds_numbers(cells)
    sample = cells.drop_nulls().gather_every(len(cells) // _SAMPLED_ROWS + 1)
    return holds_numbers(sample.filter(sample.str.contains(r"\d")).str.strip_chars_end("%％ "))


def _respelled(table: Table, cells: pl.Series, written: pl.Series) -> pl.Series:
    """Each distinct cell as `parse_numbers` can read it, and null where it says that there is no number."""

    def example(mask: pl.Series) -> tuple[str, int]:
        found = cells.is_in(written.filter(mask).implode())
        row = first_true(found)
        where = f"such as {quoted(cells[row])} ({table.place(row)})"
        return f"{counted(found, 'cell')} in {quoted(cells.name)}, {where},", row

    text = tidied(written)
    named = text.is_in(tidied(pl.Series(table.missing, dtype=pl.String)).implode())
    for pattern, spelling in _RESPELLINGS.items():
        text = text.str.replace(pattern, spelling)
    if (marked := text.str.contains(_FOOTNOTE_MARK) & ~named).any():
        table.note(f"{example(marked)[0]} had a footnote mark, which was left off.")
        text = text.str.replace(_FOOTNOTE_MARK, "$1")
    text = tidied(text)
    unknown = ~(named | is_number(text) | text.is_in(MISSING) | text.str.contains(HIDDEN))
    worded = unknown & ~text.str.contains(r"\d")
    if worded.any() and cells.str.contains(r"\d").any():
        tally = cells.filter(cells.is_in(written.filter(worded).implode())).value_counts(name=" cells")
        frequent = tally.filter(pl.col(" cells") >= _HABIT)[cells.name]
        denials = [w for w in written.filter(worded).head(_SAMPLED_ROWS) if vocabulary.says_missing(w)]
        worded &= written.is_in([*frequent, *denials])
        if worded.any():
            table.note(f"{example(worded)[0]} had words for a number: read as missing.")
            named, unknown = named | worded, unknown & ~worded
    if unknown.any() and identifies(table, cells.name):
        raise InputError(
            f"{table.name}: column {quoted(cells.name)} identifies patients. Name one of counts."
        )
    if unknown.any():
        row, codes = example(unknown)[1], written.filter(unknown).head(_MOST_WORDS).to_list()
        raise ChoiceError(
            f"{table.place(row)}: {quoted(cells[row])} in {quoted(cells.name)} is not a number. "
            "Correct it, or pass it to --missing if it means that the number is not known.",
            f"Does {quoted(cells[row])} mean that the number is not known?",
            "missing",
            [Candidate("Yes, read it as missing", {"missing": [*table.missing, *codes]})],
        )
    return text.set(named, None)


def _middles(text: pl.Series, written: pl.Series) -> pl.Series:
    """`<5` is 0 to 4 and gives 2. Counts stay whole, by rounding down."""
    sign, low, high = text.str.extract_groups(_RANGE).struct.unnest()
    whole = ~written.str.contains("[.,%]")
    top = high.str.replace(",", ".").cast(pl.Float64, strict=False) - (whole & sign.eq_missing("<"))
    middle = ((low.cast(pl.Float64, strict=False).fill_null(0) + top) / 2).clip(0, _LARGEST)
    return middle.floor().zip_with(whole, middle)


def _without_codes(table: Table, values: pl.Series, known_from: pl.Series | None) -> pl.Series:
    given = pl.Series(table.missing, dtype=pl.String).str.strip_chars().cast(pl.Float64, strict=False)
    if len(given := given.drop_nulls()):
        values = values.set(values.is_in(given.implode()).fill_null(False), None)
    suspect = values.is_in([-99.0, *_NEGATIVE_CODES, *_NINES]).fill_null(False)
    if not suspect.any():
        return values
    lowest, highest, count = _range_so_far(values, suspect, known_from)
    candidates = values.filter(suspect)
    # Among other corrections, -99 may be one more.
    below = candidates < (_FAR_ABOVE * lowest).clip(_NEVER_A_CORRECTION, 0)
    above = (candidates > _FAR_ABOVE * highest) & (count >= _HABIT)
    coded = suspect.clone().scatter(suspect.arg_true(), below | above)
    if coded.any():
        row = first_true(coded)
        table.note(
            f"{counted(coded, 'cell')} in {quoted(values.name)} with a code for not known, "
            f"such as {values[row]:.0f} ({table.place(row)}): read as missing."
        )
    return values.set(coded.fill_null(False), None)


def _range_so_far(values: pl.Series, suspect: pl.Series, known_from: pl.Series | None) -> list[pl.Series]:
    """For each suspect row, the lowest, the highest and the number of the other values known with it.

    A later value then never changes how an earlier one was read. The very first rows have nothing before
    them, and go by the first few values.
    """
    days = pl.zeros(len(values), pl.Int32, eager=True) if known_from is None else known_from.to_physical()
    rows = pl.DataFrame({"day": days.fill_null(strategy="max"), "value": values.set(suspect, None)})
    value = pl.col("value")
    by_day = rows.group_by("day").agg(low=value.min(), high=value.max(), count=value.count()).sort("day")
    so_far = by_day.with_columns(
        pl.col("low").cum_min().forward_fill(),
        pl.col("high").cum_max().forward_fill(),
        pl.col("count").cum_sum(),
    )
    figures = pl.col("low", "high", "count")
    enough = pl.col("count") >= pl.col("count").max().clip(0, _HABIT)
    so_far = so_far.with_columns(pl.when(enough).then(figures).backward_fill().fill_null(0))
    suspects = rows.filter(suspect).join(so_far, on="day", how="left", maintain_order="left")
    return suspects.select(figures).get_columns()
