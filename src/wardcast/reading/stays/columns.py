"""Whether a table lists stays, and which of its columns have a part in that."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from wardcast.errors import Candidate, ChoiceError, InputError
from wardcast.reading import vocabulary
from wardcast.reading.cells.dates import holds_dates, holds_serial_dates
from wardcast.reading.layouts.choices import Choices
from wardcast.reading.layouts.columns import DATE_NAMES, ask_column, report_columns
from wardcast.reading.stays import terms
from wardcast.reading.stays.standards import Standard, header_of, standard_of
from wardcast.reading.table import SEARCHED_COLUMNS, Table, find_column, require_column
from wardcast.reading.vocabulary import means, measure_named, mentions, words
from wardcast.wording import quoted

DATES = ("admitted", "discharged")
PARTS = (*DATES, "patient", "ward")  # those that an option can name
_NAMES = {"admitted": vocabulary.ADMITTED, "discharged": vocabulary.DISCHARGED}
_SAMPLED_ROWS = 5000
_MOST_ROWS_EACH = 20  # for each patient, on average


@dataclass(frozen=True)
class StayColumns:
    """The header of each part."""

    admitted: str
    discharged: str
    patient: str | None  # the same on all rows that may belong together
    stay: str | None  # tells one patient's stays apart
    ward: str | None
    episode: str | None  # the order of a stay's rows
    died: str | None  # a date of death

    @property
    def by_part(self) -> dict[str, str]:
        return {part: header for part in PARTS if (header := getattr(self, part))}


def lists_stays(table: Table, choices: Choices) -> bool:
    """Whether the options say so, or the table has dates of admission and discharge and no values."""
    if choices.layout or choices.columns.keys() & set(PARTS) or choices.icu_wards:
        return choices.layout in ("stays", None)
    if choices.values or choices.sum or choices.columns.keys() - {"date"}:
        return False
    if "date" not in choices.columns and standard_of(table):
        return True
    if find_column(table, "value", "observation", "count", "as_of", *DATE_NAMES):
        return False
    if "date" in choices.columns and report_columns(table, table.cells.columns[:SEARCHED_COLUMNS]):
        return False  # a line list with late reports
    began, ended = (_candidates(table, part) for part in DATES)
    if (
        not began
        or not ended
        or ("date" in choices.columns and find_column(table, choices.columns["date"]) not in began)
    ):
        return False
    named = measure_named(began[0]) or measure_named(ended[0])
    return bool(named or table.names_patients or _first_named(table, terms.STAY_NUMBER))


def refuse_as_census(table: Table, dates: str) -> None:
    """Counting the rows of a list of stays gives admissions, and not the people in hospital."""
    began, ended = (_candidates(table, part) for part in DATES)
    if dates not in began and (began or not ended):
        return  # a row for each patient and day
    raise ChoiceError(
        f"{table.name}: counting rows by {quoted(dates)} gives new events, and not occupancy. Pass "
        "--layout stays, which needs a date of discharge too, or --kind admissions.",
        "What should be counted?",
        "layout",
        [
            Candidate("People in hospital", {"layout": "stays", "as_of_col": None}),
            Candidate("Admissions", {"kind": "admissions"}),
        ],
    )


def choose_columns(table: Table, asked: Mapping[str, str], standard: Standard | None) -> StayColumns:
    """An option comes first, then the standard's own name, and then a name that plainly says so."""
    asked = ({"admitted": asked["date"]} if "date" in asked else {}) | dict(asked)
    found = {part: require_column(table, asked[part]) for part in PARTS if part in asked}
    if "patient" in found:
        found["stay"] = found["patient"]
    for part in (*PARTS, "stay") if standard else ():
        if part not in found and (header := header_of(table, getattr(standard, part))):
            found[part] = header
    for part in DATES:
        found[part] = found.get(part) or _date_column(table, part, set(found.values()))
    if found["admitted"] == found["discharged"]:
        raise InputError(f"Column {quoted(found['admitted'])} is named by two options. Give it one part.")
    stay = found.get("stay") or _telling_apart(table, _first_named(table, terms.STAY_NUMBER))
    deaths = [name for name in _headers(table) if mentions(terms.DEATH, name) and name not in found.values()]
    return StayColumns(
        found["admitted"],
        found["discharged"],
        patient=found.get("patient") or _patient_column(table, stay) or stay,
        stay=stay,
        ward=found.get("ward") or _ward_column(table),
        episode=_first_named(table, terms.EPISODE_ORDER),
        died=next((name for name in deaths if holds_dates(table.cells[name])), None),
    )


def clock_column(table: Table, dates: str) -> str | None:
    """The column with the times that go with these dates, as `admission_time` does with `admission_date`."""
    event = terms.DATE_WORD.sub("", words(dates)).split()
    timed = (name for name in _headers(table) if name != dates and terms.TIME_WORD.search(words(name)))
    return next((name for name in timed if terms.TIME_WORD.sub("", words(name)).split() == event), None)


def _headers(table: Table) -> list[str]:
    return [cells.name for cells in table.cells[:, :SEARCHED_COLUMNS] if not cells.dtype.is_nested()]


def _labels(table: Table) -> list[str]:
    """The columns of text or numbers."""
    schema = table.cells.schema
    return [name for name in _headers(table) if schema[name] == pl.String or schema[name].is_numeric()]


def _first_named(table: Table, names: terms.Terms) -> str | None:
    found = (name for name in _labels(table) if means(names, name))
    return next((name for name in found if not holds_dates(table.cells[name])), None)


def _telling_apart(table: Table, name: str | None) -> str | None:
    """The name, unless its column has too few values to number patients, as the `id` of a site has."""
    cells = table.cells[name].drop_nulls() if name else ()
    return name if name and 0 < len(cells) <= _MOST_ROWS_EACH * table.cells[name].n_unique() else None


def unnamed_numbers(table: Table, columns: StayColumns) -> list[str]:
    """Other columns whose cells repeat about as seldom as the number of a stay would."""
    used = {columns.admitted, columns.discharged, columns.patient, columns.stay, columns.ward}
    names = [name for name in _labels(table) if name not in used and not mentions(terms.BED, name)]
    rows = len(table.cells)
    names = [name for name in names if rows / 5 < table.cells[name].n_unique() < 0.98 * rows]
    return [name for name in names if not holds_dates(table.cells[name])]


def _patient_column(table: Table, stay: str | None) -> str | None:
    """Of the columns that may number the patients, the one whose cells repeat most."""
    names = [
        name
        for name in _labels(table)
        if means(vocabulary.PERSON, name) or means(terms.PATIENT_NUMBER, name)
        if not terms.SHARED_NAME.search(name) and _telling_apart(table, name)
    ]
    names = [*names, stay] if stay and names and stay not in names else names
    if len(names) > 1:
        names.sort(key=lambda name: table.cells[name].n_unique() + table.cells[name].null_count())
    return names[0] if names else None


def _ward_column(table: Table) -> str | None:
    names = [name for name in _labels(table) if mentions(vocabulary.WARD, name) or mentions(terms.WARD, name)]
    names = [name for name in names if not holds_dates(table.cells[name])]
    return min(
        names,
        key=lambda name: (mentions(terms.OTHER_WARD, name), not mentions(terms.WARD, name)),
        default=None,
    )


def _date_column(table: Table, part: str, taken: set[str]) -> str:
    names = [name for name in _candidates(table, part) if name not in taken]
    if len(names) == 1:
        return names[0]
    names = names or [
        name
        for name in _headers(table)
        if name not in taken and holds_dates(table.cells[name]) and not means(vocabulary.BIRTH, name)
    ]
    what = "the dates of admission" if part == "admitted" else "the dates of discharge"
    if not names:
        raise InputError(f"{table.name} has no column for {what}. Name it with --{part}-col.")
    if len(names) > 1 or part == "admitted":
        raise ask_column(table, what, f"{part}_col", names)
    return names[0]


def _candidates(table: Table, part: str) -> list[str]:
    """Columns of dates whose name fits. Those of a plan or of one episode count only if no other does."""
    other = "discharges" if part == "admitted" else "admissions"
    named = [
        name
        for name in table.cells.columns[:SEARCHED_COLUMNS]
        if (mentions(_NAMES[part], name) or means(terms.JOINED_NAMES[part], name))
        and measure_named(name) != other
        and _could_be_dates(table.cells[name])
    ]
    named = [name for name in named if table.cells[name].is_not_null().any()] or named[:1]
    for lesser in (vocabulary.PLANNED, terms.EPISODE):
        named = [name for name in named if not mentions(lesser, name)] or named
    return named


def _could_be_dates(cells: pl.Series) -> bool:
    """Words for a stay that goes on do not count against a column, and while all do, it may be empty."""
    if cells.null_count() == len(cells):
        return mentions(vocabulary.DATE, cells.name) or measure_named(cells.name) is not None
    sample = cells.drop_nulls().head(_SAMPLED_ROWS)
    if cells.dtype == pl.String:
        sample = sample.filter(sample.str.contains("[1-9]"))
    return holds_dates(sample) or holds_serial_dates(sample)
