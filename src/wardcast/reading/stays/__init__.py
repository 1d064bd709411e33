"""A list of stays, as a daily census with its admissions and discharges. Only counts leave here."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from wardcast.data.extracts import Extract
from wardcast.data.panel import Panel, count_stays
from wardcast.errors import InputError
from wardcast.options.declaration import flag
from wardcast.reading.cells.date_forms import looks_like_date
from wardcast.reading.layouts.choices import Choices
from wardcast.reading.layouts.keys import keep_matching, key_columns, named_keys
from wardcast.reading.stays.census import daily_counts, daytime_peaks
from wardcast.reading.stays.columns import PARTS, StayColumns, choose_columns, lists_stays, refuse_as_census
from wardcast.reading.stays.coverage import DAY, find_gaps, lacks_open_stays, window_start
from wardcast.reading.stays.joining import join_rows, with_ends
from wardcast.reading.stays.last_day import last_day, reopen_exported, unfinished_days
from wardcast.reading.stays.parts import as_stays, without_markers
from wardcast.reading.stays.rows import has_times, on_utc, parse_rows, sound_rows
from wardcast.reading.stays.standards import inpatients_only, on_shifted_dates, standard_of
from wardcast.reading.stays.wards import icu_rows, in_two_places, without_stray_numbers
from wardcast.reading.table import ROW, SEARCHED_COLUMNS, Table, find_column
from wardcast.wording import quoted

__all__ = ["lists_stays", "read_stays", "refuse_as_census"]

_TAKEN = ("admitted", "discharged", "count", "discharges")  # names that a key cannot have


def read_stays(table: Table, choices: Choices) -> Panel:
    """With `icu_wards`, the panel's last key is `measure`, which is "beds" or "icu"."""
    _check_options(table, choices)
    table = keep_matching(table, choices.where)
    if (standard := standard_of(table)) is not None:
        table.note(f"The columns are those of {standard.name}.")
        table = inpatients_only(table, standard, choices.where)
    columns = choose_columns(table, choices.columns, standard)
    places = [*named_keys(table, choices.by, set()).values(), columns.ward]
    table = without_stray_numbers(table, [header for header in places if header])

    rows, findings = sound_rows(table, parse_rows(table, columns, standard))
    findings += on_shifted_dates(standard, rows)
    is_timed = has_times(rows)
    rows, on_export = reopen_exported(table, rows, is_timed)
    rows, on_markers = without_markers(table, with_ends(rows))
    rows, names = _with_keys(table, rows, columns, choices.by)
    stays, row, on_joining = as_stays(table, rows, list(names), columns)
    findings += [*on_export, *on_markers, *on_joining, *(on_utc(table, columns, stays) if is_timed else ())]
    counts = count_stays(stays, list(names)).rename(names)
    keys = list(names.values())

    last = last_day(table, counts)
    is_cut = unfinished_days(stays, is_timed, window_start(counts, last))
    if lacks_open_stays(counts):  # its last days are thin for another reason
        is_cut = frozenset(day for day in is_cut if day < last)
    if last in is_cut:
        table.note(f"The last day, {last}, is left out, since the file seems to have been made during it.")
        last -= DAY
    first, gaps = find_gaps(counts, last)
    daytime = daytime_peaks(stays, list(names)).rename(names) if is_timed else None
    admitted_from = first if any(gap.cause == "admitted-earlier" for gap in gaps) else None
    extract = Extract(row, first, last, gaps, is_cut, daytime, admitted_from)

    if choices.icu_wards:
        intensive, on_icu = icu_rows(table, rows, columns.ward, choices.icu_wards)
        findings += [*on_icu, *in_two_places(rows, [*names, "ward"])]
        in_icu = count_stays(join_rows(intensive, list(names)), list(names)).rename(names)
        counts, keys = _by_measure({"beds": counts, "icu": in_icu}, keys), [*keys, "measure"]
    panel = _panel(table, counts, keys, choices)
    panel = panel.as_of(last) if last < panel.latest else panel
    _remark(table, extract, columns, choices, is_open=counts["discharged"].has_nulls())
    return replace(panel, extract=extract, columns=columns.by_part, findings=tuple(findings))


def _check_options(table: Table, choices: Choices) -> None:
    if any(map(looks_like_date, table.cells.columns[:SEARCHED_COLUMNS])):
        raise InputError(f"{table.name} starts with a stay. Add a first row that names the columns.")
    others = [
        flag(f"{part.partition(':')[0]}_col") for part in choices.columns if part not in (*PARTS, "date")
    ]
    others += ["--value-col"] * bool(choices.values) + ["--cumulative"] * bool(choices.cumulative)
    if others:
        raise InputError(
            f"A list of stays has a row for each stay, and no use for {others[0]}. Leave it out."
        )
    if choices.kind not in (None, "occupancy", "admissions"):
        raise InputError(
            f"A list of stays gives no {choices.kind}. Pass --kind occupancy or --kind admissions."
        )
    if choices.icu_wards and choices.kind == "admissions":
        raise InputError("--icu-ward counts the patients in intensive care. Leave out --kind admissions.")


def _with_keys(
    table: Table, rows: pl.DataFrame, columns: StayColumns, by: Sequence[str]
) -> tuple[pl.DataFrame, dict[str, str]]:
    """The rows with their keys, under names that none of their other columns has; and the keys' own names."""
    headers = named_keys(table, by, {columns.admitted, columns.discharged})
    if personal := {columns.patient, columns.stay} & set(headers.values()):
        raise InputError(
            f"Column {quoted(personal.pop())} may identify patients, so it cannot label a series. "
            "Pass --by a ward or a site."
        )
    kept = pl.repeat(False, len(table.cells), eager=True).scatter(rows[ROW], True)
    labels = key_columns(table.filter(kept), headers, _TAKEN)
    names = {f"key {number}": label.name for number, label in enumerate(labels)}
    return rows.with_columns(label.alias(name) for name, label in zip(names, labels, strict=True)), names


def _by_measure(stays: dict[str, pl.DataFrame], keys: Sequence[str]) -> pl.DataFrame:
    if "measure" in keys:
        raise InputError('Column "measure" tells series apart, and --icu-ward uses that name. Rename it.')
    named = [
        part.select(*keys, pl.lit(name).alias("measure"), pl.exclude(keys)) for name, part in stays.items()
    ]
    return count_stays(pl.concat(named), [*keys, "measure"])


def _panel(table: Table, stays: pl.DataFrame, keys: Sequence[str], choices: Choices) -> Panel:
    rows, kind = daily_counts(stays, keys, table.name), choices.kind or "occupancy"
    if kind == "admissions":
        rows = rows.with_columns(value="admissions").drop("admissions")
    return replace(Panel.from_rows(rows, keys, kind), stays=stays, layout="stays")


def _remark(table: Table, extract: Extract, columns: StayColumns, choices: Choices, is_open: bool) -> None:
    what = "admissions" if choices.kind == "admissions" else "people in hospital at the end of each day"
    table.note(
        f"Each row was read as {extract.row_text}, from {quoted(columns.admitted)} "
        f"to {quoted(columns.discharged)}. The values are the {what}."
    )
    for gap in extract.gaps:
        if gap.cause == "left-earlier":
            table.note(
                f"Nobody leaves before {extract.first}, so the list was taken to hold those who were in a "
                "bed from then on. Earlier dates are not used."
            )
        elif gap.cause == "admitted-earlier" and choices.kind != "admissions":
            table.note(
                f"Patients admitted before {gap.first} are not all in the list, so its census may be too low "
                f"up to {gap.last}. Those days are used only if the list has no later ones."
            )
    if columns.ward and not (choices.by or choices.icu_wards or find_column(table, "location")):
        table.note(
            "All stays make one series. To split it, pass --by with your column of sites, or "
            f"--by {quoted(columns.ward)}."
        )
    if not is_open and not any(gap.cause == "still-in" for gap in extract.gaps):
        table.note(
            "Every stay has ended. If the list leaves out those who are still in hospital, "
            "its last weeks are too low: export it again with them."
        )
