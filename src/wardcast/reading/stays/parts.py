"""What a row of a list turns out to be, and the notes and warnings on joining rows into stays."""

from collections.abc import Sequence

import polars as pl

from wardcast.data.extracts import Row
from wardcast.data.findings import Finding
from wardcast.errors import InputError
from wardcast.reading.stays.columns import StayColumns, unnamed_numbers
from wardcast.reading.stays.joining import join_rows, share_handed_on, share_joined
from wardcast.reading.stays.rows import SMALL_SHARE, on_rows
from wardcast.reading.stays.wards import in_two_places
from wardcast.reading.table import ROW, Table
from wardcast.wording import counted, quoted

_MOST_TRIED, _MOSTLY = 3, 0.6  # columns that are tried as the number of a stay, and the rows that must join
_MANY_MOVES = 0.1  # of the rows


def without_markers(table: Table, rows: pl.DataFrame) -> tuple[pl.DataFrame, list[Finding]]:
    findings = []
    if markers := int((rows["is_marker"] & ~rows["has_no_end"]).sum()):
        table.note(f"A row that only marks a discharge or a death is no stay. The list has {markers:,}.")
    if undated := int(rows["has_no_end"].sum()):
        text = (
            f"Left out {counted(undated, 'row')} of patients who have left, since only one date of their "
            "stay is given. The census is too low on the days that they were in. Ask for both dates."
        )
        findings.append(on_rows(text, rows.filter("has_no_end"), max(2, SMALL_SHARE * len(rows))))
    if rows["is_marker"].all():
        raise InputError(
            f"{table.name} has only rows that mark a discharge. Check the file, and any --where."
        )
    return rows.filter(~pl.col("is_marker")).sort(ROW), findings


def as_stays(
    table: Table, rows: pl.DataFrame, keys: Sequence[str], columns: StayColumns
) -> tuple[pl.DataFrame, Row, list[Finding]]:
    """One row for each stay, what a row of the file is, and what is wrong with joining them."""
    stays = join_rows(rows, keys)
    findings = list(in_two_places(stays, keys)) if stays.n_unique(keys) > 1 else []
    if len(stays) == len(rows):
        return stays, "stay", [*findings, *_unjoined(table, rows, columns)]
    if stays["crosses"].any():
        text = (
            f"In {counted(stays['crosses'], 'stay')}, rows with the same {quoted(columns.patient)} overlap "
            "by more than a day, and were counted as one patient. If two patients can have one number, pass "
            "--by the site, or name another column with --patient-col."
        )
        findings.append(on_rows(text, stays.filter("crosses"), max(2, SMALL_SHARE * len(stays))))
    table.note(
        f"{counted(len(rows), 'row')} make {counted(len(stays), 'stay')}. Rows with the same "
        f"{quoted(columns.patient)} were joined where they overlap or follow on the same day."
    )
    return stays, "ward" if stays["moved"].any() else "episode", findings


def _unjoined(table: Table, rows: pl.DataFrame, columns: StayColumns) -> list[Finding]:
    """A warning if the rows look like parts of stays, though no column was found that joins them."""
    cure = "Each row was counted as a stay."
    for name in unnamed_numbers(table, columns)[:_MOST_TRIED]:
        if share_joined(rows, table.cells[name][rows[ROW]]) > _MOSTLY:
            text = (
                f"Rows with the same {quoted(name)} overlap or follow each other, like the parts of one "
                f"stay. {cure} To join them, pass --patient-col {quoted(name)}."
            )
            return [Finding(text, is_warning=True)]
    if columns.patient is not None:
        return []
    cure += " Name the column that marks the rows of one stay with --patient-col, or ask for one."
    if (rows["episode"] > 1).any():
        text = f"Column {quoted(columns.episode)} shows that a stay can have several rows. {cure}"
        return [on_rows(text, rows.filter(pl.col("episode") > 1), few=0)]
    if share_handed_on(rows) > _MANY_MOVES:
        text = f"Many rows begin in the very minute that another ends, like moves between wards. {cure}"
        return [Finding(text, is_warning=True)]
    return []
