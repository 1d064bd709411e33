"""Several rows for one series and date: the same row twice, readings through the day, or parts of a sum."""

from collections.abc import Sequence

import polars as pl

from wardcast.data.behaviour import behaves_as_census, share_their_capacity
from wardcast.data.findings import Finding
from wardcast.data.panel import SIGNAL, STAND_IN, Kind, Unit, same_as_neighbour
from wardcast.errors import Candidate, ChoiceError, InputError
from wardcast.reading.cells.dates import times_of_day
from wardcast.reading.layouts import totals
from wardcast.reading.layouts.choices import Choices
from wardcast.reading.layouts.columns import Columns
from wardcast.reading.layouts.keys import breakdowns, group_ids, number_columns, time_column
from wardcast.reading.layouts.releases import last_of_each_day
from wardcast.reading.table import ROW, SEARCHED_COLUMNS, Table, first_true, identifies, parse_text
from wardcast.wording import counted, listed, quoted

_COMPARED_PAIRS = 1000
_RARE = 0.01  # of the rows
_HOURS = 24
_MOST_LABELS = 30  # that are offered to keep


def one_row_each(
    table: Table,
    rows: pl.DataFrame,
    order: Sequence[str],
    keys: Sequence[str],
    columns: Columns,
    choices: Choices,
    kind: Kind | None,
    unit: Unit | None,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Sorted rows with no two alike in `order`, and the table's rows that went into them.

    `keys` are the headers of the key columns.
    """
    if not same_as_neighbour(rows, order, 1).any():
        return rows, rows
    events = columns.layout in ("increments", "line-list")
    if columns.layout == "line-list":
        return _add_up(table, rows, order, all_numbers=False, all_parts=False), rows
    used = columns.used | set(keys)
    if columns.as_of and not events:
        rows = last_of_each_day(table, rows, order, columns.as_of)
    times = times_of_day(table.cells[time_column(table) or columns.date][rows[ROW]])
    parts = breakdowns(table, rows, order, used, times)
    if times is not None and not events:
        census = kind == "occupancy" or unit == "percent" or (False if kind else None)
        rows = _last_readings(table, rows, order, parts, times, census, choices.sum)
    if not choices.sum:
        rows = _drop_repeats(table, rows, order, keys, parts, used, summable=unit is None)
        return rows, rows
    totals.refuse_unlike(table, rows, parts, keys, choices.where, kind)
    rows = totals.without_double_counts(table, rows, order, parts, used, choices.where)
    if unit and same_as_neighbour(rows, order, 1).any():
        raise _ask(
            table,
            f"{table.name}: percentages and rates cannot be added up. Sum a column of counts, keep the "
            "series apart with --by, or keep one with --where. If these are counts, pass --unit count.",
            keys,
            parts,
            [Candidate("They are counts: add them up", {"unit": "count"})],
        )
    all_parts = not events and choices.absent != "zero"
    return _add_up(table, rows, order, not events, all_parts, hourly=times is not None), rows


def added_up(name: str, cells: pl.Expr | None = None, all_numbers: bool = False) -> pl.Expr:
    """A group's sum in this column, or its mean for a signal. It needs one number, or `all_numbers`."""
    cells = pl.col(name) if cells is None else cells
    is_known = cells.null_count() == 0 if all_numbers else cells.count() > 0
    is_level = name == "mobility" or name.startswith(SIGNAL)
    return pl.when(is_known).then(cells.mean() if is_level else cells.sum()).alias(name)


def capacity_added_to_itself(parts: pl.DataFrame, order: Sequence[str], columns: Columns) -> list[Finding]:
    """A warning if the rows of a sum, such as those of each age, all repeat the capacity of their place.

    The first date decides, so that later rows have no say.
    """
    if "capacity" not in columns.extras:
        return []
    first = parts.drop_nulls(["value", "capacity"]).filter(pl.col("date") == pl.col("date").min())
    if not share_their_capacity(first, order):
        return []
    text = (
        f"{quoted(columns.extras['capacity'])} is the same on each of the rows that were added up, and was "
        "added up too. If those rows share their beds, pass --capacity-col none, and give the capacity with "
        "--capacity or --capacity-file."
    )
    return [Finding(text, is_warning=True)]


def _last_readings(
    table: Table,
    rows: pl.DataFrame,
    order: Sequence[str],
    parts: Sequence[str],
    times: pl.Series,
    census: bool | None,
    summed: bool,
) -> pl.DataFrame:
    """A census that is taken several times a day counts as it stood last. New events are left to the sum."""
    labels = [table.cells[name][rows[ROW]] for name in parts]
    timed = rows.with_columns(
        times.alias(" time"),
        group_ids([*rows.select(order), *labels]).alias(" day"),
        group_ids([*rows.select(order).drop("date"), *labels]).alias(" series"),
    )
    if timed.n_unique([" day", " time"]) == timed[" day"].n_unique():
        return rows
    if census is None:
        census = behaves_as_census(timed.sort(" series", "date", " time"), [" series"])
    if census:
        table.note("There are several readings a day. They were not added up: each day has its last.")
        time = pl.when(pl.col("value").is_not_null()).then(pl.col(" time")).fill_null(-1)
        return rows.filter(timed.select(time == time.max().over(" day")).to_series())
    if summed:
        table.note("The hours of each day were added up. If the values are a census, pass --kind occupancy.")
        return rows
    if timed.n_unique([" day", "value"]) == timed[" day"].n_unique():
        return rows
    answers = [
        Candidate("A census: keep each day's last", {"kind": "occupancy"}),
        Candidate("New events: add them up", {"sum": True}),
    ]
    raise ChoiceError(
        f"{table.name} has values for several times of day. Pass --kind occupancy for a census, "
        "which keeps each day's last, or --sum to add up new events.",
        "What are the values through the day?",
        "kind",
        answers[::-1] if census is False else answers,
    )


def _drop_repeats(
    table: Table,
    rows: pl.DataFrame,
    order: Sequence[str],
    keys: Sequence[str],
    parts: Sequence[str],
    used: set[str],
    summable: bool,
) -> pl.DataFrame:
    """Of rows that agree in `order`, keep one if their numbers agree too."""
    again = same_as_neighbour(rows, order, 1)
    if not again.any():
        return rows
    numbers = pl.col(number_columns(rows, order))
    differs = again & rows.select(pl.any_horizontal(numbers.ne_missing(numbers.shift()))).to_series()
    if not differs.any():
        table.note(f"Left out {counted(again, 'row')} that only repeated another. To add them, pass --sum.")
        return rows.filter(~again)
    at = first_true(differs)
    before, after = (table.cells[rows[ROW].shift(n).filter(differs).head(_COMPARED_PAIRS)] for n in (1, 0))
    telling = list(parts) or [
        name
        for name in table.cells.columns[:SEARCHED_COLUMNS]
        if name not in used and not before[name].equals(after[name])
    ]
    files = table.files[rows[ROW][at - 1 : at + 1]] if table.files is not None else pl.Series([""])
    if not parts and "as_of" in order and files.n_unique() > 1:
        raise _ask_about_files(table, files.to_list())
    # Groups or parts would repeat most dates.
    is_slip = not parts and differs.sum() < _RARE * len(rows)
    if is_slip:
        cure = "Hardly any other date is there twice. Correct the date or remove one of the rows"
    elif telling:
        cure = f"They differ in {listed(telling)}. Pass --by for each key column, or keep one with --where"
    else:
        cure = "No other column tells them apart. Remove one"
    summable &= not is_slip
    where = ", ".join(quoted(cell)[1:-1] for cell in rows.select(order).row(at))
    message = (
        f"{table.place(rows[ROW][at - 1])} and {table.place(rows[ROW][at]).removeprefix(table.name + ', ')} "
        f"are both for {where}, with different numbers. {cure}{', or add them up with --sum' * summable}."
    )
    add = Candidate("Add them up", {"sum": True, "by": list(keys) or None})
    raise _ask(table, message, keys, parts, [add] * summable)


def _ask_about_files(table: Table, files: Sequence[str]) -> InputError:
    """Two files of one day may be parts, but are more often a release and its correction."""
    return InputError(
        f"{table.name}: {listed(files)} are of the same day, and have different numbers for one series and "
        "date. If one corrects the other, move the earlier one out, or put the time after the date in both "
        "names, as in beds_2025-01-31_1700.csv. Pass --sum only if they count different patients."
    )


def _ask(
    table: Table, message: str, keys: Sequence[str], parts: Sequence[str], others: list[Candidate]
) -> InputError:
    """Keep the parts as series, take another answer, or keep one part."""
    candidates = others
    if parts and not any(identifies(table, name) for name in parts):
        apart = {"by": [*keys, *parts], "sum": None}
        labels = parse_text(table, parts[0]).drop_nulls().unique(maintain_order=True).head(_MOST_LABELS)
        candidates = [
            Candidate(f"A series for each {' and '.join(parts)}", apart, table.examples(parts[0])),
            *others,
            *(Candidate(f"Only {label}", {"where": {parts[0]: [label]}}) for label in labels),
        ]
    question = "What should be done with rows for the same series and date?"
    return ChoiceError(message, question, "by", candidates) if candidates else InputError(message)


def _add_up(
    table: Table,
    rows: pl.DataFrame,
    order: Sequence[str],
    all_numbers: bool,
    all_parts: bool,
    hourly: bool = False,
) -> pl.DataFrame:
    """A sum may need a number from each of its rows, and as many rows as any earlier sum had."""
    numbers = number_columns(rows, order)
    if STAND_IN in numbers:
        rows = rows.with_columns(pl.coalesce(STAND_IN, "value"))
    published = pl.col(totals.PUBLISHED).sum() if totals.PUBLISHED in rows.columns else pl.lit(0)
    sums = rows.group_by(order, maintain_order=True).agg(
        *(added_up(name, all_numbers=all_numbers) for name in numbers),
        pl.len().alias(" parts"),
        published.alias(" totals"),
    )
    if len(sums) < len(rows):
        table.note(f"{len(rows):,} rows were added up into {len(sums):,}.")
    if STAND_IN in numbers:
        sums = sums.with_columns(pl.when(pl.col("value").is_null()).then(STAND_IN))
    if all_parts:
        keys = [name for name in order if name not in ("date", "as_of")]
        # Clocks change at a weekend in spring or autumn, which gives a day of 23 or 25 hours.
        day, parts = pl.col("date").dt, pl.col(" parts")
        may_change = (day.weekday() > 5) & day.month().is_in([3, 4, 9, 10, 11]) & hourly
        usual = pl.when(may_change).then(parts * _HOURS // (_HOURS + 1)).otherwise(parts)
        so_far = usual.cum_max().over(*keys, " totals", order_by=order[len(keys) :][::-1])
        needed = pl.when(may_change).then(so_far * (_HOURS - 1) / _HOURS).otherwise(so_far)
        if (short := sums.select(parts < needed).to_series()).any():
            sums = sums.with_columns(pl.when(~short).then(pl.col(numbers)))
            table.note(
                f"{counted(short, 'sum')} lacked a part that an earlier one had: read as missing. "
                "If an absent row means that there were no events, pass --absent zero."
            )
    return sums.drop(" parts", " totals")
