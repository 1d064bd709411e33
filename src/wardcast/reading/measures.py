"""Which columns hold the measures of a plan: those that options name, and those that have their names."""

from collections.abc import Mapping

import polars as pl

from wardcast.data.description import Hint
from wardcast.data.panel import Panel
from wardcast.errors import Candidate, ChoiceError
from wardcast.reading import vocabulary
from wardcast.reading.cells.counts import could_hold_counts
from wardcast.reading.layouts.choices import Choices
from wardcast.reading.layouts.columns import count_columns
from wardcast.reading.layouts.date_headers import dates_across
from wardcast.reading.layouts.describing import hint_of
from wardcast.reading.layouts.keys import keep_matching
from wardcast.reading.stays import lists_stays
from wardcast.reading.table import SEARCHED_COLUMNS, Table, find_column
from wardcast.reading.vocabulary import means, measure_named, mentions
from wardcast.wording import listed, quoted

MEASURE = "measure"  # the key that tells them apart
CENSUSES = ("beds", "icu", "ventilated")  # people present on a date; as a rule, each includes the next
FLOWS = ("admissions", "discharges")  # events in a step
CAPACITY_COLUMNS = {"beds": "capacity", "icu": "icu_capacity", "ventilated": "ventilated_capacity"}
_LIKELIEST: dict[Hint | None, int] = {"census": 0, "either": 1, None: 2, "flow": 3}
_MOST_LABELS = 60  # of a key that could be one of measures


def find_by_name(table: Table, named: Mapping[str, str | None], choices: Choices) -> dict[str, str]:
    """The headers for the parts that `named` lacks."""
    measures = {part for part in (*CENSUSES, *FLOWS) if named.get(part)}
    if not measures and lists_stays(table, choices):
        return {}
    taken, where = [*choices.columns.values(), *choices.by], choices.where
    may_guess = (
        choices.layout != "wide"
        and choices.kind in (None, "occupancy")
        and not dates_across(table, serials=False)
    )
    table = keep_matching(table, {name: values for name, values in where.items() if find_column(table, name)})
    used = {find_column(table, name) for name in (*named.values(), *taken) if name}
    found = {
        part: header
        for part in (*CENSUSES, *FLOWS, *CAPACITY_COLUMNS.values())
        if part not in named and (header := find_column(table, part)) and header not in used
        if _has_numbers(table.cells[header])
    }
    if may_guess and not measures and "beds" not in (*named, *found) and not find_column(table, "value"):
        is_beside_icu = bool(found.keys() & {"icu", "ventilated"})
        if is_beside_icu or "admissions" not in found:
            found |= _only_census(table, {*used, *found.values()}, is_beside_icu)
    # A column `value` is what to plan, and reading finds the admissions beside it.
    has_own_values = not measures and (
        find_column(table, "value") or not found.keys() & {*CENSUSES, "admissions"}
    )
    if has_own_values or find_column(table, MEASURE):
        return {part: header for part, header in found.items() if part == "capacity"}
    measures |= found.keys() & {*CENSUSES, *FLOWS}
    if named.keys() & set(CENSUSES) and not _is_for_beds(table, measures, {*used, *found.values()}):
        found.pop("capacity", None)
    return {
        part: header
        for part, header in found.items()
        if part.removesuffix("_capacity") in (*measures, "capacity")
    }


def _has_numbers(cells: pl.Series) -> bool:
    if cells.dtype == pl.String:
        return could_hold_counts(cells.filter(cells.str.contains(r"\d")))
    return cells.dtype.is_numeric() and bool(cells.is_finite().any())


def _only_census(table: Table, used: set[str | None], is_beside_icu: bool) -> dict[str, str]:
    """Among several columns, the only one whose name says that it counts the patients in hospital.

    Beside `icu`, a vaguer name such as `hospitalised` will do, since the checks can compare the two.
    """
    unused = count_columns(table, [n for n in table.cells.columns[:SEARCHED_COLUMNS] if n not in used])
    if len(unused) < 2 and not is_beside_icu:
        return {}  # reading finds a lone column, and its kind
    likely = [name for name in unused if hint_of(name) in ("census", "either")]
    likely = [name for name in likely if not mentions(vocabulary.INTENSIVE_CARE, name)]
    # A name such as `total beds` may be that of a capacity.
    clear = [name for name in likely if _says_occupied(name) or not mentions(vocabulary.BEDS, name)]
    if not is_beside_icu and len(clear) == 1 and not _says_occupied(clear[0]):
        return {}
    return {"beds": clear[0]} if len(clear) == 1 else {}


def _says_occupied(name: str) -> bool:
    return measure_named(vocabulary.BEDS.sub("", vocabulary.words(name))) == "occupancy"


def _is_for_beds(table: Table, measures: set[str], used: set[str | None]) -> bool:
    """A bare `capacity` is that of all beds. It does not go with a smaller census that was chosen instead."""
    return "beds" in measures and find_column(table, "beds") in (None, *used)


def refuse_measures_as_places(name: str, panel: Panel) -> None:
    """A plan adds up its places, which `occupied` and `open` are not."""
    for key in panel.keys:
        labels = panel.rows[key].unique().sort().to_list()
        if not 1 < len(labels) <= _MOST_LABELS:
            continue
        if key == MEASURE and {label.lower() for label in labels} <= {*CENSUSES, *FLOWS}:
            continue
        meanings = [hint_of(label) for label in labels if hint_of(label) not in (None, "either")]
        # A few among many are only places, such as Free State and Test Valley.
        are_unlike = len(set(meanings)) > 1 and len(meanings) > len(labels) / 2
        others = [label for label in labels if not mentions(vocabulary.INTENSIVE_CARE, label)]
        # The patients in hospital include those in intensive care, while wards do not overlap.
        are_nested = len(others) < len(labels) and not mentions(vocabulary.WARD, key)
        are_nested &= any(_names_patients(label) for label in others)
        if are_unlike or are_nested or means(vocabulary.MEASURE_COLUMN, key):
            labels.sort(key=lambda label: (hint_of(label) != "census", "occ" not in label.lower()))
            raise ChoiceError(
                f"{name}: {listed(labels, most=6)} in {quoted(key)} are measures, which a plan must not add "
                "up as places. Name the patients in hospital with --beds-col, and any others with --icu-col, "
                f"--capacity-col and so on. If they are places, pass --by {quoted(key)}.",
                "Which label holds the patients in hospital?",
                "beds_col",
                [Candidate(label, {"beds_col": label, "value_col": None}) for label in labels],
            )


def _names_patients(label: str) -> bool:
    """`Hospitalised` does, and `Royal Hospital` does not."""
    return hint_of(label) == "census" or (hint_of(label) == "either" and " " not in vocabulary.words(label))


def reword_for_a_plan(name: str, error: ChoiceError) -> None:
    """Make a question about the values one about the census, with the likeliest column first."""
    columns = [answer for answer in error.candidates if "value_col" in answer.options]
    if error.option != "value_col" or error.candidates[0] not in columns:  # or else they may each be a place
        return

    def rank(answer: Candidate) -> tuple[int, bool]:
        return _LIKELIEST.get(hint_of(answer.label), len(_LIKELIEST)), not _says_occupied(answer.label)

    def keyword(header: str) -> str:
        return (
            "admissions_col"
            if hint_of(header) == "flow" and measure_named(header) == "admissions"
            else "beds_col"
        )

    columns.sort(key=rank)
    error.args = (
        f"{name}: the patients in hospital could be {listed([answer.label for answer in columns], 'or')}. "
        "Name them with --beds-col, and any others with --capacity-col, --icu-col or --admissions-col.",
    )
    error.question, error.option = "Which column holds the patients in hospital?", "beds_col"
    error.candidates = tuple(
        answer._replace(options={keyword(answer.label): answer.label}) for answer in columns
    )
