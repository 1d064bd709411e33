"""The one list of checks of the data against what must be true in any hospital.

A check is a function of the `Evidence`. It yields a `Finding` for each note or warning, and raises a
`ChoiceError` or an `InputError` where the answer would be meaningless. The manual prints each check's name
with the first line of its docstring, which states the fact that it checks.
"""

from collections.abc import Callable, Iterable

from wardcast.checks import stays
from wardcast.checks.evidence import Evidence
from wardcast.data.findings import Finding

Check = Callable[[Evidence], Iterable[Finding]]

# Checks of any forecast, plans included.
OF_EVERY_FORECAST: tuple[Check, ...] = (
    stays.list_covers_the_origin,
    stays.every_place_has_open_stays,
    stays.every_place_still_admits,
    stays.open_stays_are_as_old_as_closed_ones,
    stays.midnight_shows_the_need,
)

# Checks that only a plan needs. The earlier a check stands, the sooner its question or warning is shown.
OF_A_PLAN: tuple[Check, ...] = ()


def run_checks(evidence: Evidence) -> list[Finding]:
    """What reading found, and then what each check finds."""
    checks = (*OF_A_PLAN, *OF_EVERY_FORECAST) if evidence.is_plan else OF_EVERY_FORECAST
    return [*evidence.panel.findings, *(finding for check in checks for finding in check(evidence))]
