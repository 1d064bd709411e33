"""Options that name a label in the rows, or a sum of columns. Each becomes a column of that name."""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import polars as pl

from wardcast.errors import InputError, unknown
from wardcast.reading.cells.dates import holds_dates
from wardcast.reading.cells.numbers import holds_numbers
from wardcast.reading.layouts.choices import Choices
from wardcast.reading.layouts.columns import count_columns
from wardcast.reading.layouts.keys import group_ids
from wardcast.reading.layouts.reshaping import make_long
from wardcast.reading.table import SEARCHED_COLUMNS, Table, find_column, parse_text, plain
from wardcast.wording import listed, quoted

_SIGN = re.compile(r"([-+−])")
_MOST_PIECES = 60  # into which the signs may cut a name
_MOST_LABELS = 2000  # in a column that is searched for a measure
_MOST_SPREAD = 60  # labels that become columns though no option named them

Terms = list[tuple[int, str]]  # each with its sign


def with_named_columns(table: Table, names: Collection[str], choices: Choices) -> Table:
    """The table with a column for each of these names of numbers, as far as it has their terms."""
    wanted = [name for name in dict.fromkeys(names) if not find_column(table, name)]
    if any(_terms(name, lambda term: find_column(table, term)) is None for name in wanted):
        table = _with_labels_as_columns(table, wanted, choices)
    sums = {
        name: terms
        for name in wanted
        if not find_column(table, name) and (terms := _terms(name, lambda term: find_column(table, term)))
    }
    for name in wanted:
        if name not in sums and not find_column(table, name) and re.search(r"\+| [-−] ", name):
            absent = [term for term in re.split(r"\s*\+\s*|\s[-−]\s", name) if not find_column(table, term)]
            problem = unknown("column", next(iter(absent), name), table.cells.columns)
            raise InputError(f"{table.name}: {quoted(name)} cannot be added up. {problem}")
    if not sums:
        return table
    cells = table.cells.with_columns(table.cells[terms[0][1]].alias(name) for name, terms in sums.items())
    return replace(table, cells=cells, sums={**table.sums, **sums})


def _terms(name: str, find: Callable[[str], str | None]) -> Terms | None:
    """`A + B - C` as its terms. A header may have a sign in it, so the longest that fits is taken."""
    pieces, terms, sign = _SIGN.split(name)[:_MOST_PIECES], [], 1
    while pieces:
        heads = ((length, "".join(pieces[:length]).strip()) for length in range(len(pieces), 0, -2))
        found = ((length, header) for length, head in heads if head and (header := find(head)))
        length, header = next(found, (0, ""))
        if not length:
            return None
        terms.append((sign, header))
        sign, pieces = 1 if pieces[length : length + 1] == ["+"] else -1, pieces[length + 1 :]
    return terms


def _with_labels_as_columns(table: Table, names: Sequence[str], choices: Choices) -> Table:
    """If one column's labels supply the terms that the headers lack, each label becomes a column."""
    if table.names_patients:
        return table
    times = {part: name for part, name in choices.columns.items() if part in ("date", "as_of", "delay")}
    long, parts = make_long(table, replace(choices, columns=times, values=[], layout=None))
    long = long if "value" in parts else table
    for cells in long.cells[:, :SEARCHED_COLUMNS]:
        if cells.dtype != pl.String or holds_dates(cells) or cells.n_unique() > _MOST_LABELS:
            continue
        if holds_numbers(cells):
            continue
        labels = _labels(long, cells.name).drop_nulls().unique(maintain_order=True).to_list()
        if named := _labels_named(long, names, labels):
            others = [label for label in labels if len(labels) <= _MOST_SPREAD and label not in named]
            return _spread(
                long, cells.name, [*named, *others], [*choices.by, *choices.where, *times.values()]
            )
    return table


def _labels(table: Table, column: str) -> pl.Series:
    """`occupied` and `Occupied.` take the spelling that comes first."""
    labels = parse_text(table, column)
    written = labels.drop_nulls().unique(maintain_order=True).to_list()
    # Other signs, as in `>65` and `<65`, tell labels apart.
    bare = [re.sub(r"[\s._]+", "", unicodedata.normalize("NFKC", label).casefold()) for label in written]
    first = dict(zip(reversed(bare), reversed(written), strict=True))
    return labels.replace(written, [first[spelling] for spelling in bare])


def _labels_named(table: Table, names: Sequence[str], labels: Sequence[str]) -> list[str]:
    def find(term: str) -> str | None:
        alike = [term] if term in labels else [label for label in labels if plain(label) == plain(term)]
        return find_column(table, term) or (alike[0] if len(alike) == 1 else None)

    terms = [term for name in names for _, term in _terms(name, find) or ()]
    return [term for term in dict.fromkeys(terms) if term not in table.cells.columns]


def _spread(table: Table, column: str, labels: Sequence[str], keys: Sequence[str]) -> Table:
    """One row for each place and date, with the value of each label in a column of its own."""
    value = _value_column(table, column, labels[0], keys)
    label = _labels(table, column)
    if label.n_unique() < parse_text(table, column).n_unique():
        table.note(f"Labels in {quoted(column)} that differ only in case, spaces or stops were read as one.")
    is_wanted = label.is_in(labels).fill_null(False)
    table, label = table.filter(is_wanted), label.filter(is_wanted)
    others = [name for name in table.cells.columns if name not in (column, value)]
    row = _shared_rows(table, label, others, {find_column(table, key) for key in keys})
    first = row.is_first_distinct()
    wide = table.filter(first)
    spread = []
    for name in labels:
        if name not in others and not name.startswith(("^", "*")):  # polars would take those for patterns
            values = pl.DataFrame({"row": row, "value": table.cells[value]}).filter(label == name)
            values = row.filter(first).to_frame("row").join(values, "row", "left", maintain_order="left")
            spread.append(values["value"].alias(name))
    table.note(f"Each label in {quoted(column)} was read as a column of its own.")
    return replace(
        wide,
        cells=wide.cells.select(others).with_columns(spread),
        from_labels=tuple(values.name for values in spread),
        series=None if table.series == column else table.series,
    )


def _value_column(table: Table, column: str, label: str, keys: Sequence[str]) -> str:
    if value := find_column(table, "value", "observation"):
        return value
    taken = {find_column(table, key) for key in keys}
    free = [name for name in table.cells.columns[:SEARCHED_COLUMNS] if name not in taken]
    if len(counts := count_columns(table, free, lax=True)) != 1:
        cause = f"its numbers could be in {listed(counts, 'or')}" if counts else "no column has its numbers"
        raise InputError(
            f"{table.name}: {quoted(label)} is a label in {quoted(column)}, and {cause}. "
            'Call the right column "value", or pass it to --value-col and choose the label with --where.'
        )
    return counts[0]


def _shared_rows(table: Table, label: pl.Series, others: Sequence[str], keys: set[str | None]) -> pl.Series:
    """A number for each row, which the rows of other labels for the same place and date have too.

    A column such as a unit, a footnote or a row number would keep those apart, and so does not count.
    """

    def ids(names: Sequence[str]) -> pl.Series:
        return group_ids([label.is_null(), *table.cells.select(names)])

    def tells_apart(names: Sequence[str]) -> int:
        return group_ids([label, ids(names)]).n_unique()

    def is_shared(name: str) -> bool:
        return label.n_unique() == 1 or tells_apart([name]) > table.cells[name].n_unique()

    index = [name for name in others[:SEARCHED_COLUMNS] if name in keys or is_shared(name)]
    goal = tells_apart(index)
    for name in reversed([name for name in index if name not in keys and not holds_dates(table.cells[name])]):
        fewer = [other for other in index if other != name]
        if ids(fewer).n_unique() < ids(index).n_unique() and tells_apart(fewer) == goal:
            index = fewer
    # Rows that are alike even so stay apart, to be reported as repeats.
    rows = pl.DataFrame({"id": ids(index), "label": label})
    return group_ids([rows["id"], rows.select(pl.int_range(pl.len()).over("id", "label")).to_series()])
