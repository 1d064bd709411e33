"""The description of the data as a table for people, which `tidy`, the reports and the page show."""

from dataclasses import replace

import polars as pl

from wardcast.data.description import Column, Reason
from wardcast.data.panel import SIGNAL, Panel, series_label
from wardcast.wording import day_text, listed

HEADINGS = ("Column", "Taken as", "Why", "Latest value")

_PARTS = {
    "date": "Dates",
    "as_of": "Day of each report",
    "delay": "Delay of each report",
    "key": "Places or groups",
    "alias": "Another name for each place",
    "admitted": "Start of each stay",
    "discharged": "End of each stay",
    "patient": "Rows that belong together",
    "ward": "Wards",
    "value": "The values",
    "beds": "Patients in hospital",
    "icu": "Patients in intensive care",
    "ventilated": "Patients on a ventilator",
    "capacity": "Capacity",
    "icu_capacity": "Capacity of intensive care",
    "ventilated_capacity": "Number of ventilators",
    "cases": "New cases",
    "infectious": "Infectious people",
    "signal": "An early signal",
}
_REASONS: dict[Reason | None, str] = {
    "option": "You named it",
    "name": "Its name",
    "only": "Nothing else fits",
    "shape": "The shape of the table",
    "rows": "It tells the rows apart",
    "no beds": "You named it, and no census of beds",
    None: "",
}
_MOST_UNUSED = 6  # that get a row each


def description_table(panel: Panel) -> pl.DataFrame:
    """A row of text for each column that was used, and then for each column of numbers that was not.

    Pass `panel.as_of(origin)` for the latest values at an origin. A panel that was not read has no rows.
    """
    used = [column for column in panel.description.columns if column.part]
    unused = panel.description.unused
    rows = [column_row(panel, column) for column in (*used, *unused[:_MOST_UNUSED])]
    if rest := unused[_MOST_UNUSED:]:
        rows.append((listed([column.name for column in rest], most=_MOST_UNUSED), "Not used", "", ""))
    rows += _rows_of_a_list(panel)
    return pl.DataFrame(rows, dict.fromkeys(HEADINGS, pl.String), orient="row")


def column_row(panel: Panel, column: Column) -> tuple[str, str, str, str]:
    return column.name, _meaning(column), _why(column), _latest_text(panel, column)


def _latest_text(panel: Panel, column: Column) -> str:
    """As in `112 at Alder, on 12 March 2025`. Of several places, the one with the largest value is shown."""
    rows = _values(panel, column).drop_nulls("value")
    if rows.is_empty():
        return ""
    places = [name for name in rows.columns if name not in ("date", "value")]
    newest = rows.filter(pl.col("date") == pl.col("date").max()).sort("value", *places).row(-1, named=True)
    label = series_label([newest[name] for name in places])
    where = f" for {label}," if any((rows[name] != newest[name]).any() for name in places) else ""
    return f"{round(newest['value'], 3):,.15g}{where} on {day_text(newest['date'])}"


def _rows_of_a_list(panel: Panel) -> list[tuple[str, str, str, str]]:
    """What a row of a list of stays is, and the newest dates that the list covers."""
    if panel.extract is None or panel.rows.is_empty():
        return []
    last = min(panel.extract.last, panel.rows.select(pl.col("date").max()).item())
    covered = replace(panel.extract, first=min(panel.extract.first, last), last=last).covered
    dates = (
        "No date is complete" if covered is None else "Complete from " + " to ".join(map(day_text, covered))
    )
    return [("Each row", panel.extract.row_text.capitalize(), "The dates in the rows", dates)]


def _values(panel: Panel, column: Column) -> pl.DataFrame:
    """The places, dates and values that a column gave. There are none for dates and labels."""
    is_plan = panel.description.column("value") is None and "measure" in panel.keys
    places = [key for key in panel.keys if not (is_plan and key == "measure")]
    rows, name = panel.table, SIGNAL + column.name if column.part == "signal" else column.part
    if column.part is None:
        rows, name = panel.unused_table, column.name
    elif is_plan and column.part.endswith("capacity"):
        measures = ["beds", "admissions"] if column.part == "capacity" else [column.part.partition("_")[0]]
        rows, name = rows.filter(pl.col("measure").is_in(measures)), "capacity"
    elif is_plan and column.part in rows["measure"]:
        rows, name = rows.filter(measure=column.part), "value"
    if name is None or name not in rows.columns or not rows[name].dtype.is_float():
        return pl.DataFrame({"value": []})
    return rows.select(*(key for key in places if key in rows.columns), "date", value=pl.col(name))


def _meaning(column: Column) -> str:
    if (part := column.part) is None:
        return "Part of a sum" if column.reason == "term" else "Not used"
    meaning = _PARTS.get(part, part.replace("_", " ").capitalize())
    if part == "value" and column.kind:
        meaning = column.kind.capitalize()
    details = [
        *(["a census" if column.kind == "occupancy" else "new events"] if column.kind else []),
        *(["a percentage" if column.unit == "percent" else "a rate"] if column.unit else []),
        *(["from a running total"] if column.is_running_total else []),
    ]
    return f"{meaning} ({', '.join(details)})" if details else meaning


def _why(column: Column) -> str:
    if column.part is None:
        return ""
    form = {"column": "", "label": ", a label in the rows", "sum": ", a sum"}[column.form]
    return _REASONS[column.reason] + form
