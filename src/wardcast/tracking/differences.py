"""The checks of a new file against the release before it.

Each yields findings, as the checks of a forecast do. A warning here is a question: the file is added only
once the user has said that the change is real. A change that no folder can hold raises at once.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import polars as pl

from wardcast.beds.measures import MEASURE
from wardcast.checks.stays import HOW_TO_RENAME
from wardcast.data.extracts import without_gaps
from wardcast.data.findings import Finding
from wardcast.data.panel import STAND_IN, Panel, series_label
from wardcast.errors import InputError
from wardcast.options.settings_file import as_written
from wardcast.reading.layouts.keys import number_columns
from wardcast.tracking.extracts import as_known
from wardcast.tracking.releases import Release, last_date, values
from wardcast.wording import amount, listed, quoted

# Reading options that change what the numbers mean, and show in nothing else that is compared.
_MEANING = ("kind", "where", "sum", "cumulative", "cumulative_col", "absent", "week_ends")
# Revisions do not move settled counts by this factor; a change of unit or of measure does.
_MOST_REVISION = 2.0
# Nor does an epidemic grow or shrink by this factor between the dates of two files that follow each other.
_MOST_JUMP = 20.0
_STAMP = re.compile(r"(19|20)\d\d|\d[-/.:]\d")  # a year, a date or a time
_REMARK = re.compile(r"(?i)[ck]omment|note|remark|bemerk|author|user|by\b|version|status")
_LEAST_DATES = 4  # fewer shared dates than this may all be incomplete still
_LEAST_EVENTS = 30  # a ratio of smaller sums may be chance


class OtherDataError(InputError):
    """A file differs from the releases so far. `acceptable` says whether they can still be joined."""

    def __init__(
        self,
        message: str,
        differences: Sequence[str] = (),
        acceptable: bool = False,
        names: Sequence[str] = (),
    ) -> None:
        super().__init__(message)
        self.differences, self.acceptable = tuple(differences), acceptable
        self.names = tuple(names)  # of the places in both files, if one of them may have a new name


def check_alike(new: Release, others: Sequence[Release], accept: bool) -> list[Finding]:
    """Refuse a file that differs from the release before it in time, unless the user does `accept` that."""
    if not others:
        return []
    earlier = [release for release in others if release.as_of < new.as_of]
    other = earlier[-1] if earlier else others[0]
    now, was = new.panel(), other.panel()

    def refusal(
        texts: Sequence[str], cure: str, acceptable: bool, names: Sequence[str] = ()
    ) -> OtherDataError:
        opening = f"{new.name} differs from the release of {other.as_of}, and was not added."
        return OtherDataError(
            f"{opening} {' '.join(texts)} Check that it is the right file. {cure}", texts, acceptable, names
        )

    if texts := list(_other_shape(now, was)):
        raise refusal(texts, "Track it in a folder of its own.", acceptable=False)
    if now.stays is not None and was.stays is not None:  # an extract is judged by the history that it makes
        in_order = [*earlier, new] if earlier else [new, other]
        *_, first, second = as_known(release.panel() for release in in_order)
        now, was = (second, first) if earlier else (first, second)
    if "description" not in other.facts:
        now = _as_release_0_2_read_it(now, was)
    checks = [check for check in OF_A_NEW_FILE if earlier or check is not ends_no_earlier]
    found = [(check, finding) for check in checks for finding in check(now, was)]
    if (questions := [finding.text for _, finding in found if finding.is_warning]) and not accept:
        cure = "If the change is real, pass --accept-changes."
        if any(check is has_the_same_places for check, _ in found):  # accepted, a new name is one more place
            cure = f"{HOW_TO_RENAME} If a place has opened or closed, pass --accept-changes."
        names, old_names = _place_names(now), _place_names(was)
        raise refusal(
            questions, cure, acceptable=True, names=sorted(names | old_names) if names - old_names else ()
        )
    accepted = f"Accepted as a change since the release of {other.as_of}: "
    # Values in other units spoil the history even when accepted, so that one stays a warning.
    return [
        Finding(accepted * finding.is_warning + finding.text, is_warning=check is has_the_same_scale)
        for check, finding in found
    ]


def _place_names(panel: Panel) -> set[str]:
    return {name for key in panel.keys if key != MEASURE for name in panel.rows[key].unique()}


def uses_the_same_columns(new: Panel, old: Panel) -> Iterator[Finding]:
    """The columns in use are the same. Any other may come and go."""
    in_use = {*new.keys, *old.keys}
    for panel in (new, old):
        parts = [
            *panel.columns.items(),
            *((column.part, column.name) for column in panel.description.columns),
        ]
        in_use |= {name for part, name in parts if part not in (None, "alias", "patient", "ward")}
    now, was = ([name for name in panel.headers if name in in_use] for panel in (new, old))
    changed = list(_lacks_and_adds(now, was, "column")) if new.headers and old.headers else []
    yield from changed or _lacks_and_adds(_numbers(new), _numbers(old), "column")
    value, before = (panel.columns.get("value") for panel in (new, old))
    if value and before and value != before:
        yield _question(f"Its values are from {quoted(value)}, not {quoted(before)}.")
    if old.headers and (unused := [name for name in new.headers if name not in {*in_use, *old.headers}]):
        yield Finding(f"The file has the new column{'s' * (len(unused) > 1)} {listed(unused, most=6)}.")


def has_the_same_places(new: Panel, old: Panel) -> Iterator[Finding]:
    """The places and measures are the same, though some of their cells may be empty or suppressed."""
    now, was = (panel.rows.select(panel.keys).unique(maintain_order=True) for panel in (new, old))
    # By key column, so that a missing hospital is named once; or else by their combinations.
    found = [
        finding
        for own, other in zip(now, was, strict=True)
        for finding in _lacks_and_adds(own.to_list(), other.to_list(), where=f" in {quoted(own.name)}")
    ]
    labels = ([series_label(key) for key in keys.iter_rows()] for keys in (now, was))
    yield from found or _lacks_and_adds(next(labels), next(labels), where=" among its series")


def has_the_same_labels(new: Panel, old: Panel) -> Iterator[Finding]:
    """A column with one text throughout says the same, unless it is a remark or stamps the export."""
    for name, was in old.labels.items():
        if (now := new.labels.get(name, was)) != was and not _STAMP.search(now) and not _REMARK.search(name):
            yield _question(f"Its column {quoted(name)} says {quoted(now)}, not {quoted(was)}.")


def is_read_in_the_same_way(new: Panel, old: Panel) -> Iterator[Finding]:
    """The options that say what the numbers mean are the same."""
    for name in _MEANING:
        given, before = (panel.source.get(name) for panel in (new, old))
        if as_written(given) != as_written(before) and not (name == "kind" and None in (given, before)):
            yield _question(f"Its option {name} is {as_written(given)}, not {as_written(before)}.")


def has_the_same_scale(new: Panel, old: Panel) -> Iterator[Finding]:
    """Settled values are between half and twice what they were."""
    index = [f"key {i}" for i in range(len(new.keys))]
    now, was = (
        values(_covered(panel)).select("date", "value", **dict(zip(index, panel.keys, strict=True)))
        for panel in (new, old)
    )
    shared = now.join(was, on=[*index, "date"])
    if shared["date"].n_unique() >= _LEAST_DATES:  # in the older half, late reports matter least
        settled = shared.filter(pl.col("date").to_physical() <= pl.col("date").to_physical().median())
        sums = settled.select("value", "value_right").sum().row(0)
        most, where = _MOST_REVISION, "On the same dates its"
    elif now.is_empty() or was.is_empty():
        return
    else:
        first, second = sorted((now, was), key=lambda rows: rows.select(pl.col("date").max()).item())
        end = first.filter(pl.col("date").rank("dense", descending=True) <= _LEAST_DATES)
        start = second.filter(pl.col("date").rank("dense") <= _LEAST_DATES)
        means = [rows.select(pl.col("value").mean()).item() for rows in (end, start)]
        sums, most, where = tuple(means if first is now else means[::-1]), _MOST_JUMP, "Its"
    low, high = sorted(sums)
    if high >= _LEAST_EVENTS and high > most * low:
        size = f"{amount(high / low)} times" if low > 0 else "far"
        side = "larger" if sums[0] > sums[1] else "smaller"
        yield _question(f"{where} values are {size} {side}, as if in other units or of something else.")


def ends_no_earlier(new: Panel, old: Panel) -> Iterator[Finding]:
    """A later file does not end before the one that it follows."""
    now, was = (panel.extract.last if panel.extract else last_date(panel) for panel in (new, old))
    if now < was:
        yield _question(
            f"It ends on {now}, and that release on {was}. If it is an older file, give its own date with "
            "--as-of."
        )


OF_A_NEW_FILE: tuple[Callable[[Panel, Panel], Iterator[Finding]], ...] = (
    uses_the_same_columns,
    has_the_same_places,
    has_the_same_labels,
    is_read_in_the_same_way,
    ends_no_earlier,
    has_the_same_scale,
)


def _as_release_0_2_read_it(new: Panel, old: Panel) -> Panel:
    """Without the measures and capacities that are now found by name, which is no change in the file."""
    found = {column.part for column in new.description.columns if column.reason == "name"}
    rows = new.rows
    if MEASURE in new.keys and MEASURE in old.keys:
        rows = rows.filter(~pl.col(MEASURE).is_in(list(found - {None, *old.rows[MEASURE].unique()})))
    return replace(new, rows=rows.drop({"capacity"} - {*old.rows.columns}, strict=False))


def _other_shape(new: Panel, old: Panel) -> Iterator[str]:
    if len(new.keys) != len(old.keys):
        yield f"Its series are told apart by {listed(new.keys)}, not {listed(old.keys)}."
    # A file with one date has no step of its own.
    if new.step != old.step and min(panel.rows["date"].n_unique() for panel in (new, old)) > 1:
        now, was = ("weekly" if panel.step == 7 else "daily" for panel in (new, old))
        yield f"Its values are {now}, not {was}."
    elif old.step == 7 and (last_date(new) - last_date(old)).days % 7:
        yield f"Its weeks are dated by {last_date(new):%A}s, not {last_date(old):%A}s."
    now, was = (panel.unit or "count" for panel in (new, old))
    if now != was:
        yield f"Its unit is {quoted(now)}, not {quoted(was)}."


def _covered(panel: Panel) -> Panel:
    gaps = panel.extract.gaps if panel.extract else ()
    return replace(panel, rows=without_gaps(panel.rows, panel.keys, panel.kind, gaps))


def _question(text: str) -> Finding:
    return Finding(text, is_warning=True)


def _numbers(panel: Panel) -> list[str]:
    return [name for name in number_columns(panel.rows, panel.keys) if name != STAND_IN]


def _lacks_and_adds(
    new: Sequence[str], old: Sequence[str], noun: str = "", where: str = ""
) -> Iterator[Finding]:
    for verb, names, others in (
        (f"lacks{' the' if noun else ''}", old, set(new)),
        ("has the new", new, set(old)),
    ):
        if odd := [name for name in dict.fromkeys(names) if name not in others]:
            nouns = f"{noun}{'s' * (len(odd) > 1)} " if noun else ""
            yield _question(f"It {verb} {nouns}{listed(odd, most=6)}{where}.")
