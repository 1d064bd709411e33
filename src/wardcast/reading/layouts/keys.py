"""Telling series apart: selecting rows, and finding the columns that label them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from itertools import combinations

import polars as pl

from wardcast.data.description import Alias
from wardcast.data.panel import RESERVED
from wardcast.errors import Candidate, ChoiceError, InputError
from wardcast.reading.cells.dates import holds_dates, times_of_day
from wardcast.reading.cells.numbers import holds_numbers
from wardcast.reading.layouts.choices import Where
from wardcast.reading.layouts.columns import is_code
from wardcast.reading.table import (
    ROW,
    SEARCHED_COLUMNS,
    Table,
    find_column,
    identifies,
    parse_text,
    plain,
    require_column,
)
from wardcast.reading.vocabulary import TIME_OF_DAY, means, measure_named
from wardcast.wording import counted, listed, quoted

PLACES = {"region", "state", "province", "country", "county", "district", "area", "hospital", "site", "ward"}
_MOST_CANDIDATES = 8  # whose combinations are tried as keys
_MOST_PARTS = 16  # columns that are tried as breakdowns of a series
_MOST_CODES = 200  # distinct numbers in a column that may stand for groups, such as ages
_MOST_LISTED = 30
_BLANK = "(blank)"
_NEARLY_ALL = 0.99  # of the rows, since a few may be there twice
_LONGEST_CODE = 3  # letters, as in NY or ENG


def keep_matching(table: Table, where: Where) -> Table:
    for name, wanted in where.items():
        if name.rstrip().endswith(("!", "<", ">", "~", "^")) and name not in table.cells.columns:
            raise InputError(
                f"--where cannot compare with {name.rstrip()[-1]}=. Name each value to keep, as in "
                "--where ward=North --where ward=South."
            )
        labels = parse_text(table, require_column(table, name)).fill_null("")
        values = [str(v).strip() for v in (wanted if isinstance(wanted, list | tuple | set) else [wanted])]
        present = labels.unique().sort()
        if absent := [value for value in values or [""] if value not in present]:
            if identifies(table, labels.name):
                raise InputError(
                    f"{table.name}: no row has that value in {quoted(labels.name)}. Check --where."
                )
            nearest = get_close_matches(absent[0], present.head(_MOST_CODES))
            offered = list(dict.fromkeys([*nearest, *present.head(_MOST_LISTED)]))
            raise ChoiceError(
                f"{table.name}: no row has {quoted(absent[0])} in {quoted(labels.name)}. "
                f"Pass --where with {listed(present.to_list(), 'or', _MOST_LISTED)}.",
                f"Which {quoted(labels.name)} is meant by {quoted(absent[0])}?",
                "where",
                [
                    Candidate(
                        label, {"where": {name: [label if v == absent[0] else v for v in values or [""]]}}
                    )
                    for label in offered
                ],
            )
        table = table.filter(labels.is_in(values))
    return table


def named_keys(table: Table, by: Sequence[str], taken: set[str]) -> dict[str, str]:
    """The keys of `by`, or else a hub's, as names in the output and their headers in the table."""
    if by:
        headers = {name: require_column(table, name) for name in by}
        if personal := [header for header in headers.values() if table.private and identifies(table, header)]:
            raise InputError(
                f"Column {quoted(personal[0])} may identify patients, so it cannot label a series. "
                "Pass --by a ward or a site."
            )
        # As the user typed it, where that differs from the header only in case.
        return {
            name if name.lower() == header.lower() else header: header for name, header in headers.items()
        }
    location, target = find_column(table, "location"), find_column(table, "target")
    if not location or location in taken:
        return {}
    if target and target not in taken and _could_be_key(table, target) and table.cells[target].n_unique() > 1:
        table.note("Each target is a series of its own. To keep one, pass --where target=NAME.")
        return {"location": location, "target": target}
    return {"location": location}


def find_keys(table: Table, times: pl.DataFrame, used: set[str]) -> list[str]:
    """The fewest columns that tell apart the rows of one date and version. `times` has those."""
    candidates = [name for name in label_columns(table, used) if not identifies(table, name)]
    places = [name for name in candidates if plain(name) in PLACES and table.cells[name].n_unique() > 1]
    if "column 1" in candidates and len(candidates) == 1 and table.cells["column 1"].n_unique() == 1:
        return candidates  # the label of the only row, where dates run across
    moments = times.hash_rows()
    if not candidates or (moments.is_duplicated().mean() or 0) < 0.5:  # type: ignore[operator]
        return places[:1]
    candidates = [name for name in candidates if table.cells[name].n_unique() > 1]
    hashes = {name: table.cells[name].hash(seed) for seed, name in enumerate(candidates[:_MOST_CANDIDATES])}

    def groups(names: Sequence[str], within: pl.Series) -> int:
        for name in names:
            within = within ^ hashes[name]
        return within.n_unique()

    goal, nothing = groups(list(hashes), moments), moments ^ moments
    for size in range(len(hashes) + 1):
        if enough := [names for names in combinations(hashes, size) if groups(names, moments) == goal]:
            break
    # A name and its code split the rows in the same way, so either will do.
    together = groups(sorted({name for names in enough for name in names}), nothing)
    if any(groups(names, nothing) != together for names in enough):
        choices = listed([" with ".join(names) for names in enough], "or")
        raise ChoiceError(
            f"{table.name}: the series could be told apart by {choices}. Choose with --by.",
            "Which columns tell the series apart?",
            "by",
            [
                Candidate(" with ".join(names), {"by": list(names)}, table.examples(names[0]))
                for names in enough
            ],
        )
    best = min(enough, key=lambda names: sum(_holds_codes(table, name) for name in names))
    if best:
        table.note(f"Series are told apart by {listed(best)}.")
    return list(best)


def find_aliases(table: Table, keys: Mapping[str, str], used: set[str]) -> list[Alias]:
    """The other columns that have one label for each label of a key, as a code has for its name."""
    aliases = []
    varied = {key: header for key, header in keys.items() if table.cells[header].n_unique() > 1}
    for name in label_columns(table, used | set(keys.values())) if varied else ():
        if name in RESERVED or name in keys or identifies(table, name):
            continue
        for key, header in varied.items():
            if table.cells[name].n_unique() != table.cells[header].n_unique():
                continue
            pairs = replace(table, cells=table.cells.select(header, name).unique(), repairs=[])
            names, codes = parse_text(pairs, header), parse_text(pairs, name)
            if names.is_unique().all() and codes.is_unique().all() and not names.has_nulls():
                aliases.append(
                    Alias(name, key, dict(sorted(zip(names, codes.fill_null(_BLANK), strict=True))))
                )
                break
    return aliases


def breakdowns(
    table: Table, rows: pl.DataFrame, order: Sequence[str], used: set[str], times: pl.Series | None
) -> list[str]:
    """Other columns that tell apart the rows of one series and date, with none to spare.

    Labels come first. Numbers serve where neither those nor the `times` of day are enough, since agencies
    code ages and sexes so.
    """
    cell = group_ids(rows.select(order).get_columns())
    moment = cell if times is None else group_ids([cell, times])

    def groups(within: pl.Series, names: Sequence[str]) -> int:
        return group_ids([within, *(table.cells[name][rows[ROW]] for name in names)]).n_unique()

    def variety(name: str) -> int:
        return table.cells[name].n_unique()

    def needed(within: pl.Series, fixed: list[str], names: list[str]) -> list[str]:
        goal = groups(within, [*fixed, *names])
        for name in list(names):
            if groups(within, [*fixed, *(other for other in names if other != name)]) == goal:
                names.remove(name)
        return names

    labels = [name for name in label_columns(table, used) if variety(name) > 1][:_MOST_PARTS]
    found = needed(cell, [], sorted(labels, key=lambda name: (variety(name), not _holds_codes(table, name))))
    found.sort(key=labels.index)
    if groups(moment, found) >= _NEARLY_ALL * len(rows):
        return found
    others = [name for name in table.cells.columns[:SEARCHED_COLUMNS] if name not in (*used, *labels)]
    codes = [name for name in others if _could_be_label(table.cells[name]) and not measure_named(name)]
    codes = sorted((name for name in codes if variety(name) <= _MOST_CODES), key=variety)[:_MOST_PARTS]
    for count in range(1, len(codes) + 1):
        if groups(moment, [*found, *codes[:count]]) >= _NEARLY_ALL * len(rows):
            return [*found, *needed(moment, found, codes[:count])]
    return found


def label_columns(table: Table, used: set[str]) -> list[str]:
    """The unused columns that could be keys."""
    names = [name for name in table.cells.columns[:SEARCHED_COLUMNS] if name not in used]
    time = time_column(table)
    return [name for name in names if name != time and _could_be_key(table, name)]


def time_column(table: Table) -> str | None:
    """The column that gives the time of day, apart from the date."""
    names = (name for name in table.cells.columns[:SEARCHED_COLUMNS] if means(TIME_OF_DAY, name))
    return next(
        (name for name in names if times_of_day(table.cells[name].head(_MOST_CODES)) is not None), None
    )


def group_ids(columns: Sequence[pl.Series]) -> pl.Series:
    """A number for each row, the same for rows that agree in all these columns."""
    return pl.DataFrame({str(n): column for n, column in enumerate(columns)}).hash_rows()


def _holds_codes(table: Table, name: str) -> bool:
    """Whether the labels are such as `E92000001` or `NY`, and so say less than names would."""
    labels = table.cells[name].drop_nulls().head(_MOST_CODES).cast(pl.String).str.strip_chars()
    coded = labels.str.contains(rf"^(\S*\d\S*|[A-Z]{{1,{_LONGEST_CODE}}}\.?)$")
    return bool(coded.sum() > len(labels) / 2)


def _could_be_label(cells: pl.Series) -> bool:
    return (cells.dtype in (pl.String, pl.Boolean) or cells.dtype.is_integer()) and not holds_dates(cells)


def _could_be_key(table: Table, name: str) -> bool:
    cells = table.cells[name]
    if not _could_be_label(cells):
        return False
    repeated = cells.n_unique() <= max(1, len(cells) / 2)
    return repeated and (not holds_numbers(cells) or is_code(table, name))


def key_columns(table: Table, headers: Mapping[str, str], taken: Sequence[str]) -> list[pl.Series]:
    """The keys as text, under their names in the output. `headers` maps those names to the table's."""
    keys: dict[str, pl.Series] = {}
    for name, header in headers.items():
        key = "location" if name == "column 1" and not find_column(table, "location") else name
        while key in RESERVED or key in taken or key in keys or (key != name and key in headers):
            key += "_key"
        if key.endswith("_key") and key != name:
            table.note(f"The key {quoted(name)} is now {quoted(key)}, since wardcast uses that name itself.")
        keys[key] = _labels(table, header).alias(key)
    return list(keys.values()) or [pl.repeat("all", len(table.cells), eager=True).alias("location")]


def _labels(table: Table, header: str) -> pl.Series:
    labels = parse_text(table, header)
    distinct = labels.drop_nulls().unique().sort()
    alike = distinct.filter(distinct.str.normalize("NFKC").str.to_lowercase().is_duplicated())
    if len(alike):
        table.note(
            f"{listed(alike.to_list(), most=4)} in {quoted(header)} look alike, but are separate series."
        )
    if not labels.has_nulls():
        return labels
    filled = labels.is_not_null()
    if filled[0] and len(distinct) > 1 and not (filled & filled.shift(-1)).any():
        table.note(f"Empty cells in {quoted(header)} took the label above them, as merged cells do.")
        return labels.forward_fill()
    table.note(f'{counted(labels.null_count(), "empty cell")} in {quoted(header)}: labelled "{_BLANK}".')
    return labels.fill_null(_BLANK)


def constant_labels(table: Table, used: set[str]) -> dict[str, str]:
    """The other columns of text that say the same on every row, such as a hub's one target."""
    columns = (cells for cells in table.cells[:, :SEARCHED_COLUMNS] if cells.dtype == pl.String)
    if table.private:
        return {}
    return {c.name: c[0].strip() for c in columns if c.name not in used and c[0] and (c == c[0]).all()}


def number_columns(rows: pl.DataFrame, order: Sequence[str]) -> list[str]:
    return [name for name, dtype in rows.schema.items() if name not in order and dtype.is_float()]
