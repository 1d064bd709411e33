"""The rows of a list of stays as two moments each, without those that cannot be right."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from typing import cast

import polars as pl

from wardcast import limits
from wardcast.data.findings import Finding
from wardcast.errors import InputError
from wardcast.reading.cells.counts import parse_counts
from wardcast.reading.cells.dates import parse_dates
from wardcast.reading.cells.times import in_utc, parse_moments
from wardcast.reading.layouts import calendar
from wardcast.reading.stays import terms
from wardcast.reading.stays.columns import StayColumns, clock_column
from wardcast.reading.stays.standards import Standard, has_code, header_of
from wardcast.reading.table import ROW, SEARCHED_COLUMNS, Table, find_column, first_true, parse_text
from wardcast.reading.vocabulary import means
from wardcast.wording import counted, quoted

MINUTES = 24 * 60
SMALL_SHARE = 0.01  # of the rows: a repair that leaves out more than this, and more than two, is no small one
_LAST_ZERO_DATE = date(1970, 1, 1)  # systems write the day from which they count for "not yet"
_PLACEHOLDER_DAYS = 3650  # after the last admission: or they write a year such as 9999
_DAYTIME_HOURS, _LEAST_DISCHARGES = (8, 19), 30


def parse_rows(table: Table, columns: StayColumns, standard: Standard | None) -> pl.DataFrame:
    """A row for each row of the table, with its `ROW` and these columns:

    `admitted`, `discharged`: the two days. The second is null while the stay goes on.
    `came`, `left`: the minutes since midnight on those days, or null.
    `patient`, `stay`, `ward`: numbers that stand for the cells, so that no identifier goes any further.
    `episode`: the row's place in its stay. `count`: how many stays it stands for.
    `is_marker`: whether the row only records that the patient has left.
    `is_event`: whether its event or ward says that, and not just the status of a whole stay.
    """
    ends = table.cells[columns.discharged]
    if ends.dtype == pl.String:
        cells = table.cells.with_columns(ends.set(ends.str.contains(terms.STILL_IN).fill_null(False), None))
        table = replace(table, cells=cells)
    start, end = (
        parse_moments(table, header, clock_column(table, header))
        for header in (columns.admitted, columns.discharged)
    )
    rows = pl.DataFrame(
        {"admitted": start["day"], "came": start["minute"], "discharged": end["day"], "left": end["minute"]}
    )
    order = columns.episode and parse_text(table, columns.episode).cast(pl.Int32, strict=False)
    rows = rows.with_row_index(ROW).with_columns(
        patient=_numbered(table, columns.patient),
        stay=_numbered(table, columns.stay),
        ward=pl.lit(None, pl.UInt64) if columns.ward is None else _hashed(table.cells[columns.ward]),
        episode=pl.lit(order, pl.Int32),
        count=_counts(table, columns),
    )
    rows = rows.with_columns(patient=pl.coalesce("patient", "stay"))
    rows = _with_open_stays(table, rows, standard)
    return _with_markers(table, _with_deaths(table, rows, columns.died), columns)


def sound_rows(table: Table, rows: pl.DataFrame) -> tuple[pl.DataFrame, list[Finding]]:
    """Without the rows whose dates cannot be right, and a warning if they are more than a few."""
    few, warnings = max(2, SMALL_SHARE * len(rows)), []

    def without(faulty: pl.Series, fault: str) -> pl.DataFrame:
        if faulty.any():
            place = table.place(rows[ROW][first_true(faulty)])
            text = f"Left out {counted(faulty, 'stay')} {fault} ({place})."
            if faulty.sum() <= few:
                table.note(text)
            else:
                text = f"{text} The census is too low without them. Correct them."
                warnings.append(on_rows(text, rows.filter(faulty), few))
        return rows.filter(~faulty.fill_null(False))

    rows = without(rows["admitted"].is_null(), "with no date of admission")
    if rows.is_empty():
        raise InputError(f"{table.name} has no date of admission. Check --admitted-col and --where.")
    if (far_off := rows["admitted"].is_in(calendar.far_off(rows["admitted"]))).sum() <= few:
        rows = without(far_off, "whose year looks mistyped")  # more than a few are a sparse list
    backwards = rows["discharged"] < rows["admitted"]
    if backwards.sum() > len(rows) / 2:
        raise InputError(
            f"{table.name}: most stays end before they begin. Check --admitted-col, --discharged-col "
            "and --date-format."
        )
    return without(backwards, "discharged before admission"), warnings


def on_rows(text: str, faulty: pl.DataFrame, few: float) -> Finding:
    """A warning from the day on which these rows become more than a `few`, or else a note."""
    days = faulty.select(pl.coalesce("admitted", "discharged")).to_series().sort(nulls_last=True)
    is_warning = len(days) > few
    seen_on = days[int(few) if is_warning else 0] or days.max() or date.min
    return Finding(text, is_warning, seen_on=cast(date, seen_on))


def has_times(rows: pl.DataFrame) -> bool:
    """Whether the rows have real times of day. A date that is stored as a time gets the same one in all."""
    came, left = rows["came"].drop_nulls(), rows["left"].drop_nulls()
    return len(came) > len(rows) / 2 and len(left) > 0 and (came.n_unique() > 1 or came[0] not in left)


def on_utc(table: Table, columns: StayColumns, stays: pl.DataFrame) -> list[Finding]:
    """Patients go home by day, so discharges at night show that the hospital is far from UTC."""
    if not in_utc(table.cells[columns.admitted]):
        return []
    text = "The times are in UTC, so each day ends at midnight UTC. For your own days, pass --timezone."
    by_day = (stays["left"].drop_nulls() // 60).is_between(*_DAYTIME_HOURS)
    if len(by_day) < _LEAST_DISCHARGES or by_day.sum() > len(by_day) / 2:
        table.note(text)
        return []
    return [
        Finding(f"Most patients seem to leave at night, so the census may be off. {text}", is_warning=True)
    ]


def moment(day: str, minute: str) -> pl.Expr:
    """Minutes since 1970."""
    return pl.col(day).cast(pl.Int64) * MINUTES + pl.col(minute).fill_null(0)


def _hashed(cells: pl.Series) -> pl.Expr:
    return pl.when(cells.is_not_null()).then(cells.hash())


def _numbered(table: Table, header: str | None) -> pl.Expr:
    """Null where the cell names nobody, since such rows are not all one patient."""
    if header is None:
        return pl.lit(None, pl.UInt64)
    cells = table.cells[header]
    if cells.dtype.is_numeric():
        return _hashed(cells.set((cells.fill_nan(0) if cells.dtype.is_float() else cells) <= 0, None))
    cells = cells.cast(pl.String).str.strip_chars()
    return _hashed(cells.set(((cells == "") | cells.str.contains(terms.NO_NUMBER)).fill_null(True), None))


def _counts(table: Table, columns: StayColumns) -> pl.Expr:
    header = find_column(table, "count", "stays")
    if header is None or table.names_patients or columns.patient:
        return pl.lit(1, pl.Int64)
    counts = parse_counts(table, header).values
    if (bad := ((counts % 1 != 0) | ~counts.is_between(0, limits.ROWS.most)).fill_null(True)).any():
        raise table.error(first_true(bad), f"{quoted(header)} is no number of stays. Correct it.")
    table.note(f"Each row stands for as many stays as {quoted(header)} says.")
    return pl.lit(counts.cast(pl.Int64))


def _with_open_stays(table: Table, rows: pl.DataFrame, standard: Standard | None) -> pl.DataFrame:
    """With no discharge where a date only stands for "not yet", or a standard's code says so."""
    ends, newest = rows["discharged"], cast(date | None, rows["admitted"].max()) or date.max
    too_early = (ends <= _LAST_ZERO_DATE) & (ends < rows["admitted"]).fill_null(True)
    is_open = (too_early | ((ends - newest).dt.total_days() > _PLACEHOLDER_DAYS)).fill_null(False)
    if is_open.any():
        table.note(f"A discharge on {ends[first_true(is_open)]} was read as a stay that has not ended.")
    for name, codes in standard.still_in.items() if standard else ():
        if header := header_of(table, name):
            is_open |= has_code(table, header, codes).fill_null(False)
    return rows.with_columns(
        pl.when(~is_open & ends.is_not_null()).then(name) for name in ("discharged", "left")
    )


def _with_deaths(table: Table, rows: pl.DataFrame, header: str | None) -> pl.DataFrame:
    """Some systems give a patient who died a date of death, and none of discharge."""
    if header is None:
        return rows
    died = parse_dates(table, header)
    ended = rows["discharged"].is_null() & (died >= rows["admitted"]) & (died <= rows["admitted"].max())
    if not ended.any():
        return rows
    table.note(f"{counted(ended, 'stay')} with no discharge ended on the date in {quoted(header)}.")
    return rows.with_columns(discharged=pl.when(ended).then(died).otherwise("discharged"))


def _with_markers(table: Table, rows: pl.DataFrame, columns: StayColumns) -> pl.DataFrame:
    """A row that only marks a discharge has one date, which becomes both its start and its end."""
    is_event = _says_left(table, lambda name: name == columns.ward or means(terms.EVENT, name))
    has_left = is_event | _says_left(table, lambda name: means(terms.OUTCOME, name))
    admitted, discharged, patient = pl.col("admitted"), pl.col("discharged"), pl.col("patient")
    has_start = patient.is_in(patient.filter(admitted.is_not_null()).implode()).fill_null(False)
    is_marker = has_left & discharged.is_null() & admitted.is_not_null()
    if rows["admitted"].has_nulls():
        is_marker |= admitted.is_null() & discharged.is_not_null() & has_start
    rows = rows.with_columns(is_marker=is_marker, is_event=is_event)
    twins = {"admitted": "discharged", "discharged": "admitted", "came": "left", "left": "came"}
    return rows.with_columns(
        pl.when("is_marker").then(pl.coalesce(name, twin)).otherwise(name).alias(name)
        for name, twin in twins.items()
    )


def _says_left(table: Table, is_searched: Callable[[str], bool]) -> pl.Series:
    found = pl.repeat(False, len(table.cells), eager=True)
    for cells in table.cells[:, :SEARCHED_COLUMNS]:
        if cells.dtype == pl.String and is_searched(cells.name):
            labels = cells.unique().drop_nulls()
            found |= cells.is_in(labels.filter(labels.str.contains(terms.HAS_LEFT)).implode()).fill_null(
                False
            )
    return found
