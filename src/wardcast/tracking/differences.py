"""Whether a new file is another release of the same data."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from wardcast.data.panel import Panel, series_label
from wardcast.errors import InputError
from wardcast.options.settings_file import as_written
from wardcast.tracking.releases import Release, last_date, values
from wardcast.wording import amount, listed, quoted

# Reading options that change what the numbers mean, and show in nothing else that is compared.
_MEANING = ("kind", "where", "sum", "cumulative", "cumulative_col", "absent", "week_ends")
# Revisions do not move settled counts by this factor; a change of unit or of measure does.
_MOST_REVISION = 2.0
# Nor does an epidemic grow or shrink by this factor between the dates of two files that follow each other.
_MOST_JUMP = 20.0
_STAMP = re.compile(r"(19|20)\d\d|\d[-/.:]\d")  # a year, a date or a time
_LEAST_DATES = 4  # fewer shared dates than this may all be incomplete still
_LEAST_EVENTS = 30  # a ratio of smaller sums may be chance


class OtherDataError(InputError):
    """A file differs from the releases so far. `acceptable` says whether they can still be joined."""

    def __init__(self, message: str, differences: Sequence[str] = (), acceptable: bool = False) -> None:
        super().__init__(message)
        self.differences, self.acceptable = tuple(differences), acceptable


@dataclass(frozen=True)
class _Difference:
    text: str
    acceptable: bool = True


def check_alike(new: Release, others: Sequence[Release], accept: bool) -> list[str]:
    """Refuse a file that differs from the release before it in time; with `accept`, return the notes."""
    if not others:
        return []
    earlier = [release for release in others if release.as_of < new.as_of]
    other = earlier[-1] if earlier else others[0]
    found = list(_differences(new.panel(), other.panel(), later=bool(earlier)))
    texts = [difference.text for difference in found]
    acceptable = all(difference.acceptable for difference in found)
    if found and not (accept and acceptable):
        cure = (
            "If the change is real, pass --accept-changes."
            if acceptable
            else "Track it in a folder of its own."
        )
        raise OtherDataError(
            f"{new.name} differs from the release of {other.as_of}, and was not added. {' '.join(texts)} "
            f"Check that it is the right file. {cure}",
            texts,
            acceptable,
        )
    return [f"Accepted as a change since the release of {other.as_of}: {text}" for text in texts]


def _differences(new: Panel, old: Panel, later: bool) -> Iterator[_Difference]:
    yield from _columns(new, old)
    if len(new.keys) != len(old.keys):
        yield _Difference(f"Its series are told apart by {listed(new.keys)}, not {listed(old.keys)}.", False)
        return
    yield from _places(new, old)
    yield from _labels(new, old)
    yield from _units(new, old)
    if later and last_date(new) < last_date(old):
        yield _Difference(
            f"It ends on {last_date(new)}, and that release on {last_date(old)}. If it is an older file, "
            "give its own date with --as-of."
        )


def _columns(new: Panel, old: Panel) -> Iterator[_Difference]:
    if new.headers and old.headers and (found := list(_lacks_and_adds(new.headers, old.headers, "column"))):
        yield from found
    else:
        yield from _lacks_and_adds(_numbers(new), _numbers(old), "column")
    now, was = (panel.columns.get("value") for panel in (new, old))
    if now and was and now != was:
        yield _Difference(f"Its values are from {quoted(now)}, not {quoted(was)}.")


def _numbers(panel: Panel) -> list[str]:
    return [name for name in panel.rows.columns if name not in (*panel.keys, "as_of", "observed_on")]


def _places(new: Panel, old: Panel) -> Iterator[_Difference]:
    """By key column, so that a missing hospital is named once; or else by their combinations."""
    now, was = (values(panel).select(panel.keys).unique(maintain_order=True) for panel in (new, old))
    found = [
        difference
        for own, other in zip(now, was, strict=True)
        for difference in _lacks_and_adds(own.to_list(), other.to_list(), where=f" in {quoted(own.name)}")
    ]
    labels = ([series_label(key) for key in keys.iter_rows()] for keys in (now, was))
    yield from found or _lacks_and_adds(next(labels), next(labels), where=" among its series")


def _labels(new: Panel, old: Panel) -> Iterator[_Difference]:
    """A column with one text throughout names the place or the measure, unless it stamps the export."""
    for name, was in old.labels.items():
        if (now := new.labels.get(name, was)) != was and not _STAMP.search(now):
            yield _Difference(f"Its column {quoted(name)} says {quoted(now)}, not {quoted(was)}.")


def _lacks_and_adds(
    new: Sequence[str], old: Sequence[str], noun: str = "", where: str = ""
) -> Iterator[_Difference]:
    for verb, names, others in (
        (f"lacks{' the' if noun else ''}", old, set(new)),
        ("has the new", new, set(old)),
    ):
        if odd := [name for name in dict.fromkeys(names) if name not in others]:
            nouns = f"{noun}{'s' * (len(odd) > 1)} " if noun else ""
            yield _Difference(f"It {verb} {nouns}{listed(odd, most=6)}{where}.")


def _units(new: Panel, old: Panel) -> Iterator[_Difference]:
    # A file with one date has no step of its own.
    if new.step != old.step and min(panel.rows["date"].n_unique() for panel in (new, old)) > 1:
        now, was = ("weekly" if panel.step == 7 else "daily" for panel in (new, old))
        yield _Difference(f"Its values are {now}, not {was}.", False)
    elif old.step == 7 and (last_date(new) - last_date(old)).days % 7:
        yield _Difference(f"Its weeks are dated by {last_date(new):%A}s, not {last_date(old):%A}s.", False)
    now, was = (panel.unit or "count" for panel in (new, old))
    if now != was:
        yield _Difference(f"Its unit is {quoted(now)}, not {quoted(was)}.", False)
        return
    for name in _MEANING:
        given, before = (panel.source.get(name) for panel in (new, old))
        if as_written(given) != as_written(before) and not (name == "kind" and None in (given, before)):
            yield _Difference(f"Its option {name} is {as_written(given)}, not {as_written(before)}.")
    yield from _scale(new, old)


def _scale(new: Panel, old: Panel) -> Iterator[_Difference]:
    """Compare the older half of the dates that both have, where late reports matter least."""
    index = [f"key {i}" for i in range(len(new.keys))]
    now, was = (
        values(panel).select("date", "value", **dict(zip(index, panel.keys, strict=True)))
        for panel in (new, old)
    )
    shared = now.join(was, on=[*index, "date"])
    if shared["date"].n_unique() >= _LEAST_DATES:
        settled = shared.filter(pl.col("date").to_physical() <= pl.col("date").to_physical().median())
        sums, most, where = (
            settled.select("value", "value_right").sum().row(0),
            _MOST_REVISION,
            "On the same dates its",
        )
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
        yield _Difference(f"{where} values are {size} {side}, as if in other units or of something else.")
