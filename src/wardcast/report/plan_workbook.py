"""plan.xlsx: the report's first screen and its tables, for those who work in Excel."""

from collections.abc import Callable, Sequence

import polars as pl

from wardcast.data.description_table import description_table
from wardcast.report import tables, track_record
from wardcast.report.briefing import Briefing
from wardcast.report.first_screen import action_rows, in_words, most_urgent
from wardcast.report.what_ifs import side_by_side
from wardcast.runs.workbook import Cover, workbook

_MOST_DATED_ROWS = 20_000  # in a sheet by date; more would take longer to write than the plan takes to make
_AT_RISK = ("over", "likely", "possible")
_FORMATS = {
    **dict.fromkeys((tables.CHANCE, track_record.IN_RANGE, "Chance over capacity"), "0%"),
    **dict.fromkeys(("Mean stay, nights", "Stay, 5%", "Stay, 95%", "Average miss"), "0.0"),
    "Bed-days short": "#,##0.0",
    track_record.AGAINST_BASELINE: "+0%;-0%;0%",
}
# By how a row's status begins.
_COLOURS = {
    "Over": "#f2a68c",
    "Full": "#f2a68c",
    "Likely to be over": "#fbd9cc",
    "May": "#fbe3ae",
    "Not known": "#e3dcee",
}


def plan_workbook(briefing: Briefing, warnings: Sequence[str], notes: Sequence[str]) -> bytes:
    """Programs read the first sheet, and headings in the first row, so the words have their own sheet."""
    title, subtitle = briefing.heading
    warnings, words = [f"Warning: {warning}" for warning in warnings], in_words(briefing)
    steps = max(map(len, briefing.fans(briefing.rows[:1]).values()))
    most_dated = _MOST_DATED_ROWS // steps // max(len(briefing.what_ifs), 1)
    if len(briefing.rows) > most_dated:
        cut = f"The sheets by date have the first {most_dated:,} series. The Parquet files have them all."
        notes = [*notes, cut]

    def outlook(plan: Briefing) -> pl.DataFrame:
        return tables.outlook_table(plan, tables.in_site_order(plan))

    def by_date(plan: Briefing) -> pl.DataFrame:
        rows = tables.in_site_order(plan)[:most_dated]
        return tables.by_date_table(plan.fans(rows), rows)

    at_risk = [row for row in briefing.rows if row["urgency"] in _AT_RISK and not row["parts"]]
    lines = [subtitle, *warnings, *words, tables.stay_words(briefing), *tables.DEFINITIONS, *notes]
    sheets = {
        "Plan": outlook(briefing),
        "Summary": action_rows(briefing, most_urgent(briefing)),
        "At risk": tables.outlook_table(briefing, at_risk),
        "By date": by_date(briefing),
        "What if, side by side": side_by_side(briefing) if briefing.what_ifs else pl.DataFrame(),
        "What if": _under_each(briefing, outlook),
        "What if, by date": _under_each(briefing, by_date),
        "Stay": tables.stay_table(briefing),
        "Track record": track_record.record_table(briefing, briefing.past)
        if briefing.past
        else pl.DataFrame(),
        "Columns": description_table(briefing.known),
        "Notes": pl.DataFrame({"Notes": list(filter(None, lines))}),
    }
    filled = {name: table for name, table in sheets.items() if len(table) or name == "Summary"}
    return workbook(filled, _FORMATS, Cover("Summary", title, subtitle, warnings, words), _COLOURS)


def _under_each(briefing: Briefing, table: Callable[[Briefing], pl.DataFrame]) -> pl.DataFrame:
    parts = [
        table(variant).select(pl.lit(what_if.text).alias("Assuming"), pl.all())
        for what_if, variant in briefing.variants.items()
    ]
    return pl.concat(parts, how="diagonal_relaxed") if parts else pl.DataFrame()
