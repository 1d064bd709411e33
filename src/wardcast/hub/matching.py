"""Which of the data's columns stand for a hub's task columns and targets, where their names differ."""

import re
from collections.abc import Collection, Iterable, Mapping

import polars as pl

from wardcast.data.aliases import keyed_by, with_aliases
from wardcast.data.panel import Panel
from wardcast.reading.table import plain
from wardcast.reading.vocabulary import words

TaskValues = Mapping[str, Collection[str | None]]  # the values that each task column takes

# Each term, with a pattern for the words that mean it.
_PATHOGENS = {
    "influenza": r"(?!\w*(fluen|fluid|flux|fluct))\w*flu\w*(?! like)|influenza(?! like)|grippe|gripe|h\dn\d",
    "parainfluenza": r"parainfluenza|h?piv",
    "COVID-19": r"\w*(covid|c19)\w*|sars ?co ?v ?2|corona(virus)?",
    "RSV": r"\w*rsv\w*|vrs|respiratory syncytial",
    "dengue": r"dengue",
    "measles": r"measles",
    "mpox": r"mpox|monkeypox",
    "norovirus": r"noro(virus)?",
}
_SYNDROMES = {"ILI": r"ili|(flu|influenza) like", "ARI": r"ari", "SARI": r"sari"}
_EVENTS = {
    "admissions": r"hosp\w*|admissions?|admitted",
    "intensive care": r"icu|intensive",
    "visits": r"ed|emergency|visits?",
    "deaths": r"deaths?",
    "cases": r"cases?",
    "tests": r"tests?|positives?|positivity|lab|detections?",
}
_SCALES = {"share": r"%|pct|perc|percent\w*|prop|proportion|share", "rate": r"rates?", "sum": r"cum\w*"}
_MOST_OF_A_COLUMN = 0.8  # of its distinct cells must be codes, since counts can look like codes


def pathogens_in(name: str) -> set[str]:
    return _terms_in(name, _PATHOGENS)


def likeness(name: str, target: str) -> int:
    """How many terms a name shares with a target's. It is 0 if they differ in disease, event or scale."""
    shared = 0
    for terms in (_PATHOGENS, _SYNDROMES, _EVENTS, _SCALES):
        in_name, in_target = _terms_in(name, terms), _terms_in(target, terms)
        if in_name and in_target and not in_name & in_target:
            return 0
        shared += len(in_name & in_target)
    return shared


def names_like(target: str, names: Iterable[str]) -> dict[str, int]:
    """The headers or labels that have the target's disease and could stand for it, each with its likeness."""
    diseases = _PATHOGENS | _SYNDROMES
    alike = [name for name in names if _terms_in(name, diseases) & _terms_in(target, diseases)]
    return {name: shared for name in alike if (shared := likeness(name, target))}


def name_for(target: str, names: Collection[str]) -> str | None:
    """The one of these headers or labels that is the target's name, or else most like it."""
    same = (name for name in names if plain(name) == plain(target))
    return next(same, None) or _only_best(names_like(target, names))


def target_for(name: str, targets: Iterable[str]) -> str | None:
    """The one target that a header or a file's name is most like."""
    return _only_best({target: likeness(name, target) for target in targets})


def matching_columns(cells: pl.DataFrame, tasks: TaskValues) -> dict[str, str]:
    """For each task column, the column of the same name, unless only another one holds its values."""
    headers = {plain(header): header for header in cells.columns} | {name: name for name in cells.columns}
    matches = {name: header for name in tasks if (header := headers.get(name) or headers.get(plain(name)))}
    for name, values in tasks.items():
        codes = {value for value in values if value}
        if name in matches and holds_any(cells[matches[name]], codes):
            continue
        spare = [column for column in cells if column.name not in matches.values()]
        held = {column.name: _codes_held(column, codes) for column in spare}
        if any(held.values()):
            matches[name] = max(held, key=held.__getitem__)
    return matches


def keyed_for(panel: Panel, tasks: TaskValues) -> Panel:
    """Where places have both a name and a code, the panel with the one that the tasks use as its key."""
    places = with_aliases(panel.rows.select(panel.keys).unique(), panel.description.aliases)
    return keyed_by(panel, matching_columns(places, tasks).values())


def task_codes(
    rows: pl.DataFrame, matches: Mapping[str, str], tasks: TaskValues, notes: list[str]
) -> list[pl.Series]:
    """Each matched column of the rows, under the task column's name and with its codes."""
    columns = []
    for name, header in matches.items():
        if plain(header) != plain(name):
            notes.append(f'The data\'s "{header}" was taken to be the forecasts\' "{name}".')
        if codes := _with_leading_zeros(_labels(rows[header]), tasks[name]):
            label = min(codes)
            notes.append(f'Codes got the forecasts\' leading zeros, as in "{codes[label]}" for "{label}".')
        columns.append(rows[header].cast(pl.String).replace(codes).alias(name))
    return columns


def holds_any(column: pl.Series, codes: Collection[str | None]) -> bool:
    """Whether any label is one of the codes. A column without labels rules nothing out."""
    labels = _labels(column)
    return bool(not labels or labels & set(codes) or _with_leading_zeros(labels, codes))


def _with_leading_zeros(labels: Iterable[str], codes: Collection[str | None]) -> dict[str, str]:
    """The code for each label that lost its zeros, as spreadsheets turn 01 into 1."""
    stripped = {code.lstrip("0"): code for code in codes if code and code.isdecimal()}
    return {label: stripped[label] for label in labels if label in stripped and label not in codes}


def _terms_in(name: str, terms: Mapping[str, str]) -> set[str]:
    text = words(name)
    return {term for term, pattern in terms.items() if re.search(rf"(?<!\w)(?:{pattern})(?!\w)", text)}


def _only_best(scores: Mapping[str, int]) -> str | None:
    best = [name for name, score in scores.items() if score == max(scores.values()) > 0]
    return best[0] if len(best) == 1 else None


def _labels(column: pl.Series) -> set[str]:
    if column.dtype != pl.String and not column.dtype.is_integer():
        return set()
    return set(column.unique().drop_nulls().cast(pl.String).str.strip_chars())


def _codes_held(column: pl.Series, codes: set[str]) -> int:
    labels = _labels(column)
    shared = labels & codes
    by_chance = all(map(str.isdecimal, shared)) and len(shared) < _MOST_OF_A_COLUMN * len(labels)
    return 0 if by_chance else len(shared)
