"""Adding a release to a folder, and withdrawing one."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

from wardcast.data.findings import notes_in
from wardcast.data.panel import Panel
from wardcast.errors import InputError
from wardcast.reading.formats.folders import release_date
from wardcast.runs.files import write_files
from wardcast.tracking.differences import check_alike
from wardcast.tracking.folder import RELEASES, WITHDRAWN, Update, free_path, subfolders
from wardcast.tracking.releases import (
    Release,
    counts_as_of,
    load_releases,
    new_release,
    release_files,
    same_counts,
    values,
)
from wardcast.wording import counted, listed

_OF_PEOPLE = ("stays", "line-list")  # layouts with a row for each person: such a file is never kept
_LONGEST_LAG_DAYS = 60  # a date in a file's name that is longer after its data is not when it was published


class DateTakenError(InputError):
    """Another file is already the release of this `day`."""

    def __init__(self, message: str, day: date | None = None) -> None:
        super().__init__(message)
        self.day = day


def admit(
    update: Update,
    releases: Sequence[Release],
    panel: Panel,
    file: Path | None,
    as_of: date | None,
    withdrawn: Sequence[date],
    accept_changes: bool,
) -> tuple[list[Release], list[str]]:
    """Put a panel among the `releases`, which lack those `withdrawn`. Also says what was done."""
    day, why = (as_of, "") if as_of else _default_date(panel, file)
    known = counts_as_of(panel, day) if day < panel.latest else panel
    known = replace(known, unused=None) if panel.layout in _OF_PEOPLE else known  # it could hold identifiers
    if values(known).is_empty():
        raise InputError(f"The data has no value up to {day}. Pass an --as-of that is not before its dates.")
    new = new_release(known, day)
    if day in withdrawn and (kept := _already_replaced(update.folder, day, withdrawn, known)):
        releases = sorted([*releases, kept], key=lambda release: release.as_of)
        withdrawn = [other for other in withdrawn if other != day]
    events = withdrawals(update, withdrawn)
    if same := next((release for release in releases if same_counts(release, known)), None):
        return list(releases), [*events, f"{new.name} has the same numbers as the release of {same.as_of}."]
    others = [release for release in releases if release.as_of != day]
    findings = check_alike(new, others or releases, accept_changes)
    events += notes_in(findings)
    if warnings := [finding for finding in findings if finding.is_warning]:
        new = new_release(replace(known, findings=(*warnings, *known.findings)), day)
    if len(others) < len(releases):
        raise DateTakenError(
            f"There is already a release of {day}, and {new.name} has other numbers. To replace that "
            f"release, add --withdraw {day}. If this file came on a later day, give its date with --as-of.",
            day,
        )
    of_people = panel.layout in _OF_PEOPLE
    with update.adding_folder(update.folder / RELEASES / str(day)) as draft:
        files = release_files(new, None if of_people else _original(file))
        write_files({draft / name: content for name, content in files.items()})
    events.append(f"{new.name} is kept{' as counts only,' * of_people} as the release of {day}{why}.")
    if later := len(panel.rows) - len(known.rows):
        events.append(f"Left out {counted(later, 'row')} from after that day.")
    if releases and day < releases[-1].as_of:
        events.append(f"The forecast is still from the newest release, of {releases[-1].as_of}.")
    return sorted([*releases, new], key=lambda release: release.as_of), events


def withdrawals(update: Update, days: Sequence[date]) -> list[str]:
    """Set these releases aside. Nothing is deleted."""
    folder, events = update.folder, []
    for day in dict.fromkeys(days):
        if (path := folder / RELEASES / str(day)).is_dir():
            update.move(path, target := free_path(folder / WITHDRAWN, str(day)))
            events.append(f"The release of {day} is withdrawn, to {WITHDRAWN}/{target.name}.")
        elif (folder / WITHDRAWN / str(day)).is_dir():
            events.append(f"The release of {day} was withdrawn before.")
        else:
            names = [path.name for path in reversed(subfolders(folder / RELEASES))]
            raise InputError(f"{folder} has no release of {day}. It has {listed(names, most=8) or 'none'}.")
    return events


def _default_date(panel: Panel, file: Path | None) -> tuple[date, str]:
    """Never today's date, so that a call gives the same on whichever day it is made."""
    named = None if file is None or panel.versioned else release_date(file.name)
    if named and 0 <= (named - panel.latest).days <= _LONGEST_LAG_DAYS:
        return named, ", the date in its name"
    return panel.latest, ", its newest version" if panel.versioned else ", its last date"


def _already_replaced(folder: Path, day: date, withdrawn: Sequence[date], known: Panel) -> Release | None:
    """The release of that day, if it is this very data: a call that is repeated must not withdraw it."""
    try:
        releases = load_releases(folder, without=[other for other in withdrawn if other != day])
        return next((one for one in releases if one.as_of == day and same_counts(one, known)), None)
    except InputError:  # it is damaged, which is a reason to replace it
        return None


def _original(file: Path | None) -> tuple[str, bytes] | None:
    """The file's suffix and content. Its name is not used on disk, where another system may not allow it."""
    if file is None or not file.is_file():
        return None
    suffix = re.search(r"(\.[a-z]{3,7})?\.[a-z0-9]{2,7}$", file.name.lower())
    return suffix[0] if suffix else "", file.read_bytes()
