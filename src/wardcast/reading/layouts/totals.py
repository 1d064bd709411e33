"""What must not go into a sum: totals beside their parts, two breakdowns of one count, and other measures."""

import re
from collections.abc import Sequence
from itertools import combinations

import polars as pl

from wardcast.data.panel import Kind
from wardcast.errors import Candidate, ChoiceError
from wardcast.reading import vocabulary
from wardcast.reading.layouts.choices import Where
from wardcast.reading.layouts.keys import group_ids, label_columns
from wardcast.reading.names import are_unlike, may_overlap
from wardcast.reading.sums import MOSTLY, VARIED, find_subtotals, find_totals
from wardcast.reading.table import ROW, Table, parse_text, plain
from wardcast.reading.vocabulary import means, mentions
from wardcast.wording import listed, quoted

PUBLISHED = " published"  # marks the rows that are the file's own totals

_TIME = r"(?i)\b\d\d?(:\d\d|h\d*|\s?[ap]m)\b|^([ap]m|morning|noon|afternoon|evening|night|midnight|day)$"
_MOST_LABELS = 60  # that are offered as answers
_FIRST_DATES = 16
_MOST_BREAKDOWNS = 12
_CROSSED = 1.5  # times as many groups as finer labels, where those come again under each breakdown


def refuse_unlike(
    table: Table,
    rows: pl.DataFrame,
    parts: Sequence[str],
    keys: Sequence[str],
    where: Where,
    kind: Kind | None,
) -> None:
    """Rows of different measures have no sum, and nor have the shifts of a census."""
    for name in parts:
        labels = _labels(table, rows, name).unique(maintain_order=True).head(_MOST_LABELS).to_list()
        named = [label for label in labels if not vocabulary.sums_up(label)]
        timed = mentions(vocabulary.TIME_OF_DAY, name) or all(re.search(_TIME, label) for label in named)
        shifts = kind == "occupancy" and timed
        overlap = may_overlap(name, labels) and not _selected(name, where)
        if len(labels) > 1 and (are_unlike(labels) or overlap or shifts):
            what = "readings of one census" if shifts else "different measures"
            raise ChoiceError(
                f"{table.name}: {listed(labels, most=4)} in {quoted(name)} are {what}, which cannot be added "
                "up. Keep one with --where, or keep them apart with --by.",
                f"Which {quoted(name)} should be read?",
                "where",
                [*_only(name, labels), Candidate("Each, as a series of its own", {"by": [*keys, name]})],
            )


def without_double_counts(
    table: Table, rows: pl.DataFrame, order: Sequence[str], parts: Sequence[str], used: set[str], where: Where
) -> pl.DataFrame:
    """The rows to add up. Where the file has a total, that stands for its parts, which may be incomplete."""
    if not parts:
        return rows
    labels = {name: _labels(table, rows, name) for name in parts}
    cell = group_ids(rows.select(order).get_columns())

    def compared(name: str) -> pl.DataFrame:
        """Rows of one group differ in this column alone."""
        group = group_ids([cell, *(labels[other] for other in parts if other != name)])
        return pl.DataFrame(
            {"group": group, "label": labels[name], "value": rows["value"], "date": rows["date"]}
        )

    kept, is_total = pl.repeat(True, len(rows), eager=True), {}
    for name in parts:
        frame = compared(name)
        summaries = [label for label in frame["label"].unique() if means(vocabulary.AVERAGE, label)]
        if summaries:
            table.note(f"{listed(summaries)} in {quoted(name)} was left out of the sum.")
            kept &= ~frame["label"].is_in(summaries)
        found = _totals(table, frame.filter(~pl.col("label").is_in(summaries)), name, _selected(name, where))
        if found and len(found) < frame["label"].n_unique():
            table.note(
                f"{listed(found, most=4)} in {quoted(name)} is a total, and was used in place of its parts."
            )
            is_total[name] = frame["label"].is_in(found)
            first = pl.when(pl.col("label").is_in(found)).then("label").min().over("group")
            kept &= frame.select(first.is_null() | (pl.col("label") == first)).to_series()
    # Without a grand total, "all ages, by sex" and "both sexes, by age" would both be left.
    for pair in combinations(is_total, 2):
        one, other = (is_total[name] for name in pair)
        margins = group_ids([cell, *(labels[name] for name in parts if name not in pair)])
        kept &= ~(one & ~other & margins.is_in(margins.filter(kept & other & ~one).implode()))
    for name in parts:
        spans = _opening_spans(compared(name).filter(kept))
        if subtotals := sorted({label for span in spans for label in find_subtotals(span)}):
            table.note(
                f"{listed(subtotals, most=4)} in {quoted(name)} only adds up other rows, and was left out."
            )
            kept &= ~labels[name].is_in(subtotals)
    published = pl.select(pl.any_horizontal(False, *is_total.values())).to_series()
    rows = rows.with_columns(pl.lit(published if is_total else False).alias(PUBLISHED)).filter(kept)
    _refuse_breakdowns(table, rows, cell.filter(kept), parts, used)
    return rows


def _totals(table: Table, frame: pl.DataFrame, name: str, selected: bool) -> list[str]:
    """The labels that are surely totals. One that may be a total gets a note or a question."""
    *earlier, found = map(find_totals, _opening_spans(frame))
    found |= {label: "sure" for verdict in earlier for label in verdict if verdict[label] == "sure"}
    for label, certainty in found.items():
        if certainty == "chance":
            table.note(
                f"{quoted(label)} in {quoted(name)} equals the sum of the others, and was added to them. "
                "If it is their total, keep it alone with --where."
            )
        elif certainty == "close" and not selected:
            every = {"where": {name: frame["label"].unique().sort().to_list()}}
            raise ChoiceError(
                f"{table.name}: {quoted(label)} in {quoted(name)} is close to the sum of the others on "
                "nearly every date. If it is their total, keep it alone with --where. "
                "If not, name each part with --where.",
                f"Is {quoted(label)} the total of the others?",
                "where",
                [*_only(name, [label]), Candidate("No, add it to them", every)],
            )
    return [label for label, certainty in found.items() if certainty == "sure"]


def _opening_spans(frame: pl.DataFrame) -> list[pl.DataFrame]:
    """The rows of the first 16 dates, of the first 32, and so on, and then all of them.

    What was a total on the first dates stays one, so that later rows cannot change the sums before them.
    """
    dates, spans, count = frame["date"].unique().sort(), [], _FIRST_DATES
    while count < len(dates):
        spans.append(frame.filter(pl.col("date") < dates[count]))
        count *= 2
    return [*spans, frame]


def _refuse_breakdowns(
    table: Table, rows: pl.DataFrame, cell: pl.Series, parts: Sequence[str], used: set[str]
) -> None:
    """Rows by age and rows by sex, stacked in one column, each add up to the whole."""
    for name in label_columns(table, used):
        finer = [table.cells[part][rows[ROW]] for part in parts if part != name]
        if not finer or not 1 < table.cells[name].n_unique() <= _MOST_BREAKDOWNS:
            continue
        labels = _labels(table, rows, name)
        if group_ids([labels, *finer]).n_unique() >= _CROSSED * group_ids(finer).n_unique():
            continue  # the same labels under each: a cross table
        sums = pl.DataFrame({"cell": cell, "label": labels, "value": rows["value"]})
        sums = sums.group_by("cell", "label").agg(pl.col("value").sum())
        tops = sums.group_by("cell").agg(
            top=pl.col("value").max(), second=pl.col("value").top_k(2).min(), count=pl.len()
        )
        tops = tops.filter(pl.col("count") > 1, pl.col("top") > 0)
        if tops["top"].n_unique() >= VARIED and (tops["top"] == tops["second"]).sum() >= MOSTLY * len(tops):
            names = labels.unique(maintain_order=True).to_list()
            raise ChoiceError(
                f"{table.name}: {listed(names)} in {quoted(name)} break down the same count, so their sum "
                "would count it several times. Keep one with --where.",
                "Which breakdown should be added up?",
                "where",
                _only(name, names),
            )


def _labels(table: Table, rows: pl.DataFrame, name: str) -> pl.Series:
    return parse_text(table, name).fill_null("")[rows[ROW]]


def _only(name: str, labels: Sequence[str]) -> list[Candidate]:
    return [Candidate(f"Only {label}", {"where": {name: [label]}}) for label in labels]


def _selected(name: str, where: Where) -> bool:
    return plain(name) in map(plain, where)
