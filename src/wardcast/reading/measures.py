"""Which columns hold the measures of a plan: those that options name, and those that have their names."""

from collections.abc import Mapping, Sequence

import polars as pl

from wardcast.data.behaviour import only_rises
from wardcast.data.description import Hint
from wardcast.data.history import mostly_whole
from wardcast.data.panel import Panel
from wardcast.errors import Candidate, ChoiceError
from wardcast.options.words import command_words, shell_line
from wardcast.reading import vocabulary
from wardcast.reading.cells.counts import could_hold_counts
from wardcast.reading.cells.numbers import rough_numbers
from wardcast.reading.layouts.choices import Choices
from wardcast.reading.layouts.columns import count_columns
from wardcast.reading.layouts.date_headers import dates_across
from wardcast.reading.layouts.keys import keep_matching
from wardcast.reading.names import are_unlike, care_of, hint_of, may_overlap, says_occupied, says_only_beds
from wardcast.reading.stays import lists_stays
from wardcast.reading.table import SEARCHED_COLUMNS, Table, find_column, plain
from wardcast.reading.vocabulary import measure_named, mentions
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
    # A capacity that is named beside a measure is that measure's, so no other census is looked for.
    is_complete = "beds" in (*named, *found) or (measures and named.get("capacity"))
    if may_guess and not is_complete and not find_column(table, "value"):
        found |= _only_census(table, {**named, **found}, {*used, *found.values()})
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


def _only_census(table: Table, columns: Mapping[str, str | None], used: set[str | None]) -> dict[str, str]:
    """The only column whose name says that it counts the patients in hospital.

    Beside `icu`, a vaguer name such as `hospitalised` will do, since the checks can compare the two.
    """
    measures = {part for part in (*CENSUSES, *FLOWS) if columns.get(part)}
    unused = count_columns(table, [n for n in table.cells.columns[:SEARCHED_COLUMNS] if n not in used])
    if ("admissions" in measures and measures <= set(FLOWS)) or (len(unused) < 2 and not measures):
        return {}  # the plan is from the admissions, or reading finds the lone column and its kind
    likely = [
        name
        for name in unused
        if hint_of(name) in ("census", "either") and not mentions(vocabulary.INTENSIVE_CARE, name)
        if says_occupied(name) or not mentions(vocabulary.BEDS, name)
    ]
    is_beside_icu = any(plain(columns.get(part) or "") == part for part in CENSUSES)
    return {"beds": likely[0]} if len(likely) == 1 and (is_beside_icu or says_occupied(likely[0])) else {}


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
        if are_unlike(labels) or may_overlap(key, labels):
            labels.sort(key=_unlikeliness_as_census)
            cause = f"{name}: {listed(labels, most=6)} in {quoted(key)} are measures"
            raise ask_for_label(f"{cause}, which a plan must not add up as places.", labels, panel)


def ask_for_label(cause: str, labels: Sequence[str], panel: Panel) -> ChoiceError:
    """The question for places that seem to be measures. `labels` could be the census, the likeliest first."""
    as_places = {"by": [column.name for column in panel.description.columns if column.part == "key"]}
    answers = [Candidate(label, {"beds_col": label, "value_col": None}) for label in labels]
    return ChoiceError(
        f"{cause} Name the patients in hospital, as in {shell_line(['--beds-col', labels[0]])}, and any "
        "others with --icu-col, --capacity-col and so on. "
        f"If the labels are places, pass {shell_line(command_words(as_places))}.",
        "Which label holds the patients in hospital?",
        "beds_col",
        [*answers, Candidate("They are places", as_places)],
    )


def _unlikeliness_as_census(name: str) -> tuple[int, ...]:
    by_hint = _LIKELIEST.get(hint_of(name), len(_LIKELIEST))
    return by_hint, says_only_beds(name), care_of(name) is not None, not says_occupied(name)


def _cannot_count_patients(cells: pl.Series) -> bool:
    """Fractions, changes and running totals cannot, whichever way the rows run."""
    numbers = rough_numbers(cells).drop_nulls()
    is_running_total = only_rises(numbers.diff()) or only_rises(-numbers.diff())
    is_change = (numbers < 0).sum() > (numbers > 0).sum() / 4
    return is_running_total or is_change or not mostly_whole(numbers.to_numpy())


def reword_for_a_plan(table: Table, error: ChoiceError) -> None:
    """Make a question about the values one about the census, with the likeliest column first."""
    columns = [answer for answer in error.candidates if "value_col" in answer.options]
    if error.option != "value_col" or error.candidates[0] not in columns:  # or else they may each be a place
        return

    def keyword(header: str) -> str:
        is_admissions = hint_of(header) == "flow" and measure_named(header) == "admissions"
        return (
            "admissions_col" if is_admissions else "icu_col" if care_of(header) == "intensive" else "beds_col"
        )

    def unlikeliness(answer: Candidate) -> tuple[int, ...]:
        is_no_count = answer.label in table.cells.columns and _cannot_count_patients(
            table.cells[answer.label]
        )
        return is_no_count, *_unlikeliness_as_census(answer.label)

    columns = [answer for answer in columns if measure_named(answer.label) != "discharges"] or columns
    columns.sort(key=unlikeliness)
    headers = [answer.label for answer in columns]
    error.args = (
        f"{table.name}: the patients in hospital could be {listed(headers, 'or')}. "
        "Name them with --beds-col, as in --beds-col 'A + B' if wards and intensive care are counted "
        "apart. New admissions go to --admissions-col, and other columns to --capacity-col or --icu-col.",
    )
    error.question, error.option = "Which column holds the patients in hospital?", "beds_col"
    error.candidates = tuple(
        answer._replace(options={keyword(answer.label): answer.label}) for answer in columns
    )
