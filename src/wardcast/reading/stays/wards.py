"""The wards and sites of a list: their names, the rows in intensive care, and nobody in two at once."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from difflib import get_close_matches

import polars as pl

from wardcast.data.findings import Finding
from wardcast.errors import InputError
from wardcast.reading.stays.rows import SMALL_SHARE, on_rows
from wardcast.reading.table import ROW, Table, first_true, identifies, parse_text
from wardcast.wording import counted, listed, quoted

_LONG_NUMBER = r"\d{5}"
_MOST_STRAY_ROWS = 20  # with one patient's number; a place that has more is a place


def without_stray_numbers(table: Table, headers: Sequence[str]) -> Table:
    """A patient's number that has slipped into a column of places must not become the name of a series."""
    for header in dict.fromkeys(headers):
        if (cells := table.cells[header]).dtype != pl.String:
            continue
        labels = cells.rename("label").value_counts().filter(pl.col("label").str.contains(_LONG_NUMBER))
        rare = labels.filter(pl.col("count") <= _MOST_STRAY_ROWS)["label"]
        if len(rare) and labels["count"].sum() < len(cells) / 2:  # or else places have such numbers
            is_stray = cells.is_in(rare.implode()).fill_null(False)
            table.note(
                f"{quoted(header)} has a long number in {counted(is_stray, 'row')} "
                f"({table.place(first_true(is_stray))}). It may be a patient's, so it was read as empty."
            )
            table = replace(table, cells=table.cells.with_columns(cells.set(is_stray, None)))
    return table


def icu_rows(
    table: Table, rows: pl.DataFrame, header: str | None, names: Sequence[str]
) -> tuple[pl.DataFrame, list[Finding]]:
    """The rows in the wards of these names. A ward may be empty for a week, so its absence is no error."""
    if header is None:
        raise InputError(f"--icu-ward needs the wards of {table.name}. Name their column with --ward-col.")
    if identifies(table, header):
        raise InputError(f"Column {quoted(header)} may identify patients. Pass --ward-col a column of wards.")
    wards = parse_text(table, header)
    present = {ward.lower(): ward for ward in wards.drop_nulls().unique().sort()}
    found = [present[key] for name in names if (key := name.strip().lower()) in present]
    findings = []
    if absent := [name for name in names if name.strip().lower() not in present]:
        text = (
            f"No row has {listed(absent, 'or')} in {quoted(header)}, so nobody there is counted as in "
            f"intensive care. Check --icu-ward: the wards are {listed(list(present.values()), most=30)}."
        )
        if not found and get_close_matches(absent[0].lower(), present):
            raise InputError(text)
        findings.append(Finding(text, is_warning=True))
    return rows.filter(wards.is_in(found)[rows[ROW]]), findings


def in_two_places(rows: pl.DataFrame, places: Sequence[str]) -> Iterator[Finding]:
    """Rows for each ward that all carry the dates of the whole stay count a patient in each of them."""
    overnight = (pl.col("discharged") > pl.col("admitted")).fill_null(True)
    few = SMALL_SHARE * len(rows)
    rows = rows.filter(overnight, pl.col("patient").is_not_null())
    rows = rows.filter(rows.select("patient", "admitted", "discharged").hash_rows().is_duplicated())
    stays = rows.group_by("patient", "admitted", "discharged").agg(
        pl.struct(places).n_unique().alias("_places")
    )
    if len(twice := stays.filter(pl.col("_places") > 1)):
        text = (
            f"In {counted(len(twice), 'stay')}, a patient has the same dates in two wards or sites, and is "
            "counted in both. Ask for the time at which the patient entered and left each ward."
        )
        yield on_rows(text, twice, few)
