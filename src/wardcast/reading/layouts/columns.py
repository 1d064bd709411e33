"""Which column holds what: as the user says, or by its name, or as the only one that could."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from wardcast.data.panel import COVARIATES, Layout
from wardcast.errors import Candidate, ChoiceError, InputError
from wardcast.options.declaration import flag
from wardcast.reading import vocabulary
from wardcast.reading.cells.counts import could_hold_counts
from wardcast.reading.cells.dates import holds_dates, holds_serial_dates
from wardcast.reading.cells.numbers import holds_numbers
from wardcast.reading.cells.weeks import holds_bare_weeks
from wardcast.reading.table import SEARCHED_COLUMNS, Table, find_column, plain, require_column
from wardcast.reading.vocabulary import means, measure_named, mentions
from wardcast.wording import listed, quoted

_FOUND_BY_NAME = ("population", *COVARIATES)
_ROLES = ("date", "value", "as_of", "delay")
DATE_NAMES = ("date", "target_end_date", "reference_date")
_SAMPLED_ROWS = 5000
_REPORT = re.compile(r"report|releas|publi|version|vintage|issue|datenstand|asof")
_CODE = re.compile(r"(?i)(^|[\W_])(id|code|fips|geo|dep|reg|nis|zip|ags)$|^(region|state|county)$")
_NOT_COUNTS = re.compile(
    r"year|month|day|(epi|iso)?week|weekday|age|index|row|unnamed0|column1|lat|long?|l.*itude"
)


@dataclass(frozen=True)
class Columns:
    """Headers of the table, by their part in the panel."""

    date: str
    value: str | None  # None in a line list
    as_of: str | None
    delay: str | None
    extras: Mapping[str, str]  # population, covariates, capacity and discharges
    layout: Layout | None  # None also where the values must show which it is

    @property
    def by_part(self) -> dict[str, str]:
        parts = {"date": self.date, "value": self.value, "as_of": self.as_of, "delay": self.delay}
        return {part: header for part, header in parts.items() if header} | dict(self.extras)

    @property
    def used(self) -> set[str]:
        return set(self.by_part.values())


def choose_columns(
    table: Table,
    asked: Mapping[str, str],
    keys: Sequence[str],
    layout: Layout | None,
    declined: Collection[str],
) -> Columns:
    """`asked` maps parts (`date`, `value`, `cases`, ...) to the names in options; `keys` are headers."""
    if stray := [part for part in ("admitted", "discharged") if part in asked]:
        raise InputError(f"--{stray[0]}-col is for --layout stays. Leave it out, or change --layout.")
    found = {part: require_column(table, name) for part, name in asked.items()}
    taken = [*keys, *found.values()]
    if twice := [name for name in taken if taken.count(name) > 1 and name != found.get("value")]:
        raise InputError(f"Column {quoted(twice[0])} is named by two options. Give it one part.")
    if found.get("value") in (*keys, found.get("date", ""), found.get("as_of", ""), found.get("delay", "")):
        raise InputError(f"Column {quoted(found['value'])} is named by two options. Give it one part.")

    def free() -> list[str]:
        return [
            name for name in table.cells.columns[:SEARCHED_COLUMNS] if name not in (*keys, *found.values())
        ]

    def claim(part: str, *names: str) -> None:
        name = None if part in found or part in declined else find_column(table, *names)
        if name and name not in (*keys, *found.values()):
            found[part] = name

    claim("as_of", "as_of")
    claim("date", *DATE_NAMES)
    if layout != "line-list":
        claim("value", "value", "observation")
    if "date" not in found:
        found["date"] = _only_date(table, free())
    if "as_of" not in found and "delay" not in found:
        dates = table.cells[found["date"]]
        if "value" not in found or (holds_dates(dates) and dates.n_unique() < len(dates)):
            claim("delay", "delay", "delay_days", "delay_weeks")
        layout = layout or ("increments" if "delay" in found else None)
        if "as_of" not in declined and (report := _report_date(table, free())):
            found["as_of"] = report
    else:
        layout = layout or ("versions" if "as_of" in found else "increments")
    late = "as_of" in found or "delay" in found
    if layout in ("versions", "increments") and not late:
        raise InputError(f"--layout {layout} needs the day of each report. Pass --as-of-col or --delay-col.")
    if late and layout != "line-list":
        claim("value", "count")
    if layout == "line-list" and "value" in found:
        raise InputError("A line list has a row for each event. Leave out --value-col, or change --layout.")
    if layout != "line-list" and "value" not in found:
        if value := _only_value(table, free(), late):
            found["value"] = value
        else:
            layout = "line-list"
    for part in _FOUND_BY_NAME if layout != "line-list" else ():
        claim(part, part)
        if part in found and part not in asked and not holds_numbers(table.cells[found[part]]):
            table.note(f"Column {quoted(found.pop(part))} holds no numbers, and was not used.")
    extras = {part: header for part, header in found.items() if part not in _ROLES}
    delay = None if "as_of" in found else found.get("delay")
    return Columns(found["date"], found.get("value"), found.get("as_of"), delay, extras, layout)


def is_code(table: Table, name: str) -> bool:
    """Numbers that name things, as `01` or a column `fips` does."""
    cells = table.cells[name].drop_nulls()
    padded = cells.dtype.to_python() is str and cells.head(_SAMPLED_ROWS).str.contains(r"^0\d+$").any()
    return bool(padded or _CODE.search(name) or plain(name) == "location")


def count_columns(table: Table, names: Sequence[str], lax: bool = False) -> list[str]:
    """Those that hold numbers which are neither codes nor parts of a date. `lax` lets in percentages."""
    numbers = _number_columns(table, names, lax)
    return [name for name in numbers if not is_code(table, name) and not _counts_nothing(name)]


def dated_columns(table: Table, names: Sequence[str]) -> list[str]:
    """Those that hold dates or, if none does, numbers that stand for weeks or for a spreadsheet's days."""
    columns = [table.cells[name] for name in names[:SEARCHED_COLUMNS]]
    return [cells.name for cells in columns if holds_dates(cells)] or [
        cells.name for cells in columns if holds_bare_weeks(cells) or holds_serial_dates(cells)
    ]


def ask_column(table: Table, what: str, option: str, names: Sequence[str]) -> ChoiceError:
    return ChoiceError(
        f"{table.name}: {what} could be {listed(names, 'or')}. Choose with {flag(option)}.",
        f"Which column holds {what}?",
        option,
        [Candidate(name, {option: name}, table.examples(name)) for name in names],
    )


def _number_columns(table: Table, names: Sequence[str], lax: bool) -> list[str]:
    holds = could_hold_counts if lax else holds_numbers
    numbers = [n for n in names if holds(table.cells[n]) and not holds_dates(table.cells[n])]
    return [name for name in numbers if plain(name) != "population"]


def _counts_nothing(name: str) -> bool:
    calendar = (vocabulary.YEAR, vocabulary.MONTH, vocabulary.WEEK, vocabulary.DAY, vocabulary.TIME_OF_DAY)
    return bool(_NOT_COUNTS.fullmatch(plain(name))) or any(means(part, name) for part in calendar)


def _ask_value(table: Table, names: Sequence[str]) -> ChoiceError:
    """Counts of hospital patients come first. Names that say nothing of the sort may each be a place."""
    ranked = sorted(names, key=_unlikeliness)
    error = ask_column(table, "the values", "value_col", ranked)
    if len(names) == 1:
        return error
    wide = Candidate("Each column of numbers is a series", {"layout": "wide"})
    places = len(names) > 2 and not any(measure_named(n) or mentions(vocabulary.HOSPITAL, n) for n in names)
    return ChoiceError(
        f"{error} If each is a series, pass --layout wide.",
        error.question,
        error.option,
        [wide, *error.candidates] if places else [*error.candidates, wide],
    )


def _unlikeliness(name: str) -> tuple[bool, ...]:
    measure = measure_named(name)
    in_hospital = measure in ("occupancy", "admissions")
    derived = (vocabulary.RATE, vocabulary.PERCENT, vocabulary.ACCUMULATED)
    return (
        not (in_hospital or (measure in (None, "cases") and mentions(vocabulary.HOSPITAL, name))),
        any(mentions(pattern, name) for pattern in derived),
        mentions(vocabulary.INTENSIVE_CARE, name),
        measure not in ("occupancy", "admissions", "cases"),
    )


def _only_date(table: Table, free: Sequence[str]) -> str:
    dated = dated_columns(table, free)
    likely = [name for name in dated or free if means(vocabulary.DATE, name)]
    events = [name for name in dated if not _REPORT.search(plain(name))]
    for candidates in (dated, likely, events):
        if len(candidates) == 1:
            table.note(f"Dates are from column {quoted(candidates[0])}.")
            return candidates[0]
    if dated:
        dated.sort(key=lambda name: (means(vocabulary.BIRTH, name), name not in events, name not in likely))
        error = ask_column(table, "the dates", "date_col", dated)
        if not table.names_patients and count_columns(table, free):
            raise error
        raise ChoiceError(
            f"{error} If each row is a stay, pass --layout stays.",
            error.question,
            error.option,
            [*error.candidates, Candidate("Each row is a stay", {"layout": "stays"})],
        )
    raise InputError(
        f"{table.name} has no column of dates among {listed(table.cells.columns)}. "
        "Name one with --date-col, and if need be its form with --date-format."
    )


def report_columns(table: Table, names: Sequence[str]) -> list[str]:
    """One stamp on every row is the day of the download, and makes no versions."""
    named = [table.cells[name] for name in names if _REPORT.search(plain(name))]
    return [cells.name for cells in named if holds_dates(cells) and cells.n_unique() > 1]


def _report_date(table: Table, free: Sequence[str]) -> str | None:
    reports = report_columns(table, free)
    if len(reports) > 1:
        raise ask_column(table, "the days of report", "as_of_col", reports)
    return reports[0] if reports else None


def _only_value(table: Table, free: Sequence[str], late: bool) -> str | None:
    """None for a line list: dates of events and of their reports, and nothing to count."""
    counts = count_columns(table, free)
    if late and not counts:
        return None
    numbers = _number_columns(table, free, lax=not counts)
    counts = counts or count_columns(table, free, lax=True)
    others = [name for name in counts if plain(name) not in ("cases", "infectious", "mobility")]
    # Beside cases, deaths are no likelier to be the target.
    candidates = counts if [plain(name) for name in others] in ([], ["deaths"]) else others
    candidates = candidates or [name for name in numbers if not _counts_nothing(name)]
    if len(candidates) == 1 and not _CODE.search(candidates[0]):
        table.note(f"Values are from column {quoted(candidates[0])}.")
        return candidates[0]
    if candidates := candidates or numbers:
        raise _ask_value(table, list(dict.fromkeys([*candidates, *counts])))
    raise ChoiceError(
        f"{table.name} has no column of numbers among {listed(table.cells.columns)}. "
        "Name the counts with --value-col, or pass --layout line-list if each row is one event.",
        "Is each row one event?",
        "layout",
        [Candidate("Yes, count the rows", {"layout": "line-list"})],
    )
