"""What a check has to say about the data: a note or a warning. A question is raised as an error instead."""

from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

Key = tuple[str, ...]


class Finding(NamedTuple):
    """A note says what was assumed or repaired. A warning says that the answer may be wrong."""

    text: str  # whole sentences, with the cause and the cure
    is_warning: bool = False
    places: tuple[Key, ...] = ()  # their keys, without `measure`; if there are none, it is about every place
    seen_on: date = date.min  # the first origin whose rows show what reading found


def warnings_in(findings: Iterable[Finding]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(finding.text for finding in findings if finding.is_warning))


def notes_in(findings: Iterable[Finding]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(finding.text for finding in findings if not finding.is_warning))
