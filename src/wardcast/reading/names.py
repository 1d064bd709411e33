"""What a header or a label says about its numbers, going by the words in `vocabulary`."""

import re
from collections.abc import Sequence

from wardcast.data.description import Care, Hint, Unit
from wardcast.reading import vocabulary
from wardcast.reading.vocabulary import means, measure_named, mentions, words

_HINTS: dict[str, Hint] = {
    "occupancy": "census",
    "admissions": "flow",
    "discharges": "flow",
    "capacity": "capacity",
}
_HOSPITAL = "(hospital|krankenhaus|ziekenhuis|ospedale|sjukhus|sygehus|sykehus|szpital|sairaala)"
_NAME_OF_A_HOSPITAL = re.compile(rf"\w {_HOSPITAL}\b|\b{_HOSPITAL} \w")


def hint_of(name: str) -> Hint | None:
    if mentions(vocabulary.SMOOTHED, name):
        return "average"
    if mentions(vocabulary.FREE, name):
        return "free"
    if any(mentions(pattern, name) for pattern in (vocabulary.PERCENT, vocabulary.RATE)):
        return "share"
    measure = measure_named(name)
    if measure == "capacity" and mentions(vocabulary.IN_USE, name):
        return "census"
    if measure == "admissions" and mentions(vocabulary.IN_USE, name) and not mentions(vocabulary.NEW, name):
        return "either"  # as `admitted patients` is
    if measure in (None, "cases") and mentions(vocabulary.HOSPITAL, name):
        return "census" if mentions(vocabulary.IN_USE, name) else "either"
    return _HINTS.get(measure, "other") if measure else None


def care_of(name: str) -> Care | None:
    """`Ward` and `non-ICU` are ordinary wards. `Ward and ICU` and `including ICU` are neither level."""
    if mentions(vocabulary.INCLUDING, name):
        return None
    rest, denials = vocabulary.NOT_INTENSIVE_CARE.subn("", words(name))
    is_ward = bool(denials) or mentions(vocabulary.ORDINARY_WARD, name)
    is_intensive = bool(vocabulary.INTENSIVE_CARE.search(rest))
    return None if is_ward == is_intensive else "ward" if is_ward else "intensive"


def says_occupied(name: str) -> bool:
    """`Occupied beds` does. `Total beds` does not, since it may be a capacity."""
    return measure_named(vocabulary.BEDS.sub("", words(name))) == "occupancy"


def says_only_beds(name: str) -> bool:
    """`Total beds` and `inpatient beds` do not say whether anyone is in them."""
    rest = re.sub(r"\bin ?patients?\b", "", words(name))
    return (
        mentions(vocabulary.BEDS, rest) and not says_occupied(rest) and not mentions(vocabulary.IN_USE, rest)
    )


def unit_named(name: str, fractional: bool, at_most_one: bool) -> Unit | None:
    if mentions(vocabulary.PERCENT, name):
        # Spreadsheets store 85% as 0.85.
        return "rate" if at_most_one else "percent"
    by_name_alone = bool(re.search(r"\b(rates?|per|taux|tasa|tasso)\b", words(name)))
    return "rate" if mentions(vocabulary.RATE, name) and (fractional or by_name_alone) else None


def are_unlike(labels: Sequence[str]) -> bool:
    """Whether the labels name different measures. `Free State` and `Test Valley` among many places do not."""
    labels = [label for label in labels if not vocabulary.sums_up(label)]
    if any(measure_named(label) == "deaths" for label in labels) and any(
        hint_of(label) == "either" and _names_patients(label) for label in labels
    ):
        return True
    meanings = [(hint_of(label), measure_named(label)) for label in labels]
    meanings = [meaning for meaning in meanings if meaning not in ((None, None), ("either", None))]
    return len(set(meanings)) > 1 and len(meanings) >= len(labels) / 3


def may_overlap(header: str, labels: Sequence[str]) -> bool:
    """Whether the header is such as `indicator`, or one label counts patients and another intensive care.

    The patients in a hospital include those in intensive care, while its wards do not overlap.
    """
    labels = [label for label in labels if not vocabulary.sums_up(label)]
    others = [label for label in labels if not mentions(vocabulary.INTENSIVE_CARE, label)]
    are_nested = len(others) < len(labels) and any(map(_names_patients, others))
    return means(vocabulary.MEASURE_COLUMN, header) or (are_nested and not mentions(vocabulary.WARD, header))


def _names_patients(label: str) -> bool:
    """`Hospitalised` does, and `Royal Hospital` does not."""
    if hint_of(label) == "either":
        return not _NAME_OF_A_HOSPITAL.search(words(label))
    return hint_of(label) is not None or mentions(vocabulary.TOTAL, label)
