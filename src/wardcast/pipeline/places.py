"""Which places are sites, and which are totals of sites: in the data, or made for each level of its keys."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import pairwise
from typing import NamedTuple

import polars as pl

from wardcast.data.aliases import as_key
from wardcast.data.description import Alias
from wardcast.data.findings import Key
from wardcast.data.panel import Panel, key_rows
from wardcast.errors import InputError, unknown
from wardcast.reading import vocabulary
from wardcast.reading.sums import find_subtotals, find_totals
from wardcast.wording import quoted

TOTAL = "Total"
Totals = Mapping[Key, Sequence[Key]]  # for each total, the keys of its parts

_RECENT_DATES = 182  # on which totals are looked for, since the places of a file change over the years


class NamedTotal(NamedTuple):
    """What `--total` says: places with this label in this key column are sums of those with any other."""

    column: str
    label: str


@dataclass(frozen=True)
class Places:
    """Sites are forecast. A total is the sum of its sites in every draw, whatever the data says of it."""

    keys: tuple[str, ...]  # the columns that name a place
    totals: Totals = field(default_factory=dict)  # from the narrowest to the widest
    published: frozenset[Key] = frozenset()  # places in the data that are no sites: totals and averages
    doubtful: frozenset[Key] = frozenset()  # those that only their numbers show to be totals

    def sites_of(self, panel: Panel) -> Panel:
        """The panel without its published totals."""
        if not self.published:
            return panel
        published = key_rows(self.published, self.keys)
        return replace(panel, rows=panel.rows.join(published, self.keys, "anti", maintain_order="left"))

    def totals_of(self, series: Iterable[Key]) -> Totals:
        """The totals of these series. A series' key is that of its site, and then any measure."""
        present, width = dict.fromkeys(series), len(self.keys)
        measures = dict.fromkeys(key[width:] for key in present)
        totals = {
            (*total, *measure): [(*site, *measure) for site in sites if (*site, *measure) in present]
            for total, sites in self.totals.items()
            for measure in measures
        }
        return {total: parts for total, parts in totals.items() if parts}


def parse_total(text: str | None, keys: Sequence[str], aliases: Sequence[Alias] = ()) -> NamedTotal | None:
    if text is None:
        return None
    column, equals, label = (part.strip() for part in text.partition("="))
    if not (equals and label):
        raise InputError(f"--total is {quoted(text)}. Write it as COL=VALUE, such as {keys[0]}={TOTAL}.")
    column, label = as_key(aliases, column, label)
    if column not in keys:
        raise InputError(f"--total: {unknown('key column', column, keys)}")
    return NamedTotal(column, label)


def find_places(
    known: Panel, named: NamedTotal | None = None, searched: Sequence[Key] = (), subtotals: bool = True
) -> Places:
    """The totals that the data holds, and the one that is named. Pass the panel as of the origin.

    `searched` adds places that this panel lacks, such as a site that reports only another measure.
    """
    keys, recent = known.keys, _recent_values(known)
    places = sorted({*known.series, *searched})
    total_labels, doubtful_labels = _total_labels(recent, keys, named)

    def is_summed_over(place: Key) -> list[bool]:
        return [label in total_labels[column] for column, label in zip(keys, place, strict=True)]

    averages = {place for place in places if len(places) > 2 and _is_average(place)}
    labelled = [place for place in places if any(is_summed_over(place)) and place not in averages]
    others = [place for place in places if not any(is_summed_over(place)) and place not in averages]
    totals = _subtotals(recent, keys, others) if subtotals else {}
    sites = [place for place in others if place not in totals]
    if named is not None:
        if places and not sites:
            raise InputError(f"--total names the only series, {quoted(named.label)}. Leave the option out.")
        at = keys.index(named.column)
        labelled += sorted({(*site[:at], named.label, *site[at + 1 :]) for site in sites} - set(labelled))
    doubtful = {
        *totals,
        *(place for place in labelled if doubtful_labels & set(zip(keys, place, strict=True))),
    }
    totals |= {place: _sites_under(place, is_summed_over(place), sites) for place in labelled}
    published = frozenset(places) - frozenset(sites)
    return Places(keys, _narrowest_first(totals), published, frozenset(doubtful))


def with_every_level(places: Places, sites: Sequence[Key]) -> Places:
    """With a total of all sites, and one for each region or hospital where the keys nest, as a plan has."""
    if len(sites) < 2:
        return replace(places, totals={})
    totals, covered = dict(places.totals), {frozenset(parts) for parts in places.totals.values()}
    widest = next(reversed(totals), None)
    # The label of a published total, such as "All sites", also names the totals that are made.
    labels = [
        widest[at] if widest and all(site[at] != widest[at] for site in sites) else TOTAL
        for at in range(len(places.keys))
    ]
    for kept in _levels(sites):
        groups: dict[Key, list[Key]] = {}
        for site in sites:
            name = tuple(site[at] if at in kept else labels[at] if kept else TOTAL for at in range(len(site)))
            groups.setdefault(name, []).append(site)
        totals |= {name: parts for name, parts in groups.items() if frozenset(parts) not in covered}
    return replace(places, totals=_narrowest_first(totals))


def with_sums(sites: Panel, totals: Totals, origin: date) -> Panel:
    """The panel with the rows of its totals, as they were known at the origin."""
    if not totals:
        return sites
    sums = summed(sites.table, sites.keys, totals)
    sums = sums.with_columns(as_of=origin) if sites.versioned else sums
    order = [name for name in (*sites.keys, "date", "as_of") if name in sites.rows.columns]
    return replace(sites, rows=pl.concat([sites.rows, sums], how="diagonal_relaxed").sort(order))


def summed(rows: pl.DataFrame, keys: Sequence[str], totals: Totals, whole: bool = True) -> pl.DataFrame:
    """The keys, `date` and `value` of each total. A `whole` sum needs a value from every one of its parts."""
    members = key_rows((part for parts in totals.values() for part in parts), keys).with_columns(
        _total=pl.Series([row for row, parts in enumerate(totals.values()) for _ in parts], dtype=pl.UInt32)
    )
    values = rows.select(*keys, "date", "value").drop_nulls("value")
    values = values.join(members.with_columns(_parts=pl.len().over("_total")), on=keys)
    sums = values.group_by("_total", "date").agg(
        pl.col("value").sum(), _is_whole=pl.len() == pl.col("_parts").first()
    )
    sums = sums.filter(pl.col("_is_whole") | (not whole)).sort("_total", "date")
    return key_rows(totals, keys)[sums["_total"]].hstack(sums.select("date", "value"))


def _recent_values(known: Panel) -> pl.DataFrame:
    rows = known.table.select(*known.keys, "date", "value")
    dates = rows.drop_nulls("value")["date"].unique().sort().tail(_RECENT_DATES)
    return rows.filter(pl.col("date").is_in(dates.implode())).sort("date", maintain_order=True)


def _total_labels(
    recent: pl.DataFrame, keys: Sequence[str], named: NamedTotal | None
) -> tuple[dict[str, set[str]], set[tuple[str, str]]]:
    """For each key column, the labels that sum over it; and the columns and labels that are in doubt."""
    labels, doubtful = {}, set()
    for column in keys:
        if named is not None and column == named.column:
            labels[column] = {named.label}
            continue
        group = pl.struct("date", *(key for key in keys if key != column)).hash()
        frame = recent.select(group=group, label=column, value="value")
        present = set(frame["label"].unique())
        found = find_totals(frame) if len(present) > 1 else {}
        doubtful |= {(column, label) for label, certainty in found.items() if certainty != "sure"}
        totals = {*found, *present & {TOTAL}}
        labels[column] = totals if totals < present else set()
    return labels, doubtful


def _subtotals(recent: pl.DataFrame, keys: Sequence[str], places: Sequence[Key]) -> dict[Key, list[Key]]:
    numbered = key_rows(places, keys).with_row_index("_place")
    frame = recent.join(numbered, on=keys, maintain_order="left")
    found = find_subtotals(frame.select(group="date", label=pl.col("_place").cast(pl.String), value="value"))
    return {places[int(row)]: sorted(places[int(part)] for part in parts) for row, parts in found.items()}


def _is_average(place: Key) -> bool:
    return any(vocabulary.means(vocabulary.AVERAGE, label) for label in place)


def _sites_under(total: Key, is_summed_over: Sequence[bool], sites: Sequence[Key]) -> list[Key]:
    fixed = [at for at, is_summed in enumerate(is_summed_over) if not is_summed]
    return [site for site in sites if all(site[at] == total[at] for at in fixed)]


def _levels(sites: Sequence[Key]) -> list[list[int]]:
    """The positions in the key that each level of totals keeps: none for the total of all, then the first,
    and so on. A column that groups another, as regions group hospitals, counts as standing before it."""

    def count(positions: Sequence[int]) -> int:
        return len({tuple(site[at] for at in positions) for site in sites})

    columns = range(len(sites[0]))
    order = sorted(columns, key=lambda at: -sum(count([at, other]) == count([other]) for other in columns))
    prefixes = [order[:length] for length in range(len(order) + 1)]
    # A column that tells no more places apart, such as a name beside its code, makes no level.
    return [kept for kept, finer in pairwise(prefixes) if count(kept) < count(finer)]


def _narrowest_first(totals: Totals) -> Totals:
    return {
        key: totals[key] for key in sorted(totals, key=lambda key: (len(totals[key]), key)) if totals[key]
    }
