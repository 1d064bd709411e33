"""The options that say how a file is read: the keywords of `read` and `read_beds`."""

from wardcast.options.declaration import (
    COLUMN,
    COLUMNS,
    FILTERS,
    NAME,
    NUMBER,
    SWITCH,
    VALUE_COLUMNS,
    Option,
    by_name,
    choice,
    grouped,
    pairs,
    text,
)

_ROWS = grouped(
    "Reading: dates, counts and places",
    Option("date_col", COLUMN, "The column of dates.", label="Dates"),
    Option(
        "value_col",
        VALUE_COLUMNS,
        "The column of counts. Each column that you name becomes a series.",
        label="Counts to forecast",
    ),
    Option("by", COLUMNS, "A column that tells places or groups apart.", (), label="Places or groups"),
    Option(
        "where",
        FILTERS,
        "Keep only the rows that have this value in this column.",
        label="Keep only some rows",
    ),
    Option(
        "rename",
        pairs("OLD=NEW"),
        "Give a place another name, as in Birch=Birch General. Places that get one name are added up.",
        label="Places that were renamed or merged",
    ),
    Option(
        "sum",
        SWITCH,
        "Add up the rows that have the same place and date.",
        False,
        label="Add up rows of one place and date",
        spelt="--sum/--no-sum",
    ),
    Option(
        "cumulative",
        SWITCH,
        "The counts are running totals, so take their differences.",
        False,
        label="The counts are running totals",
        spelt="--cumulative/--no-cumulative",
    ),
    Option(
        "kind",
        choice("occupancy", "admissions", "cases", "deaths"),
        "What is counted. Occupancy is the number of patients in hospital.",
        label="What is counted",
    ),
)
_OTHER_COLUMNS = grouped(
    "Reading: other columns",
    Option("admissions_col", COLUMN, "The column of new admissions.", label="Admissions"),
    Option("discharges_col", COLUMN, "The column of discharges.", label="Discharges"),
    Option(
        "capacity_col",
        COLUMN,
        "The column of capacity, such as the beds that can be filled. It may have future dates.",
        label="Capacity in beds",
    ),
    Option("cases_col", COLUMN, "The column of new cases.", label="New cases"),
    Option("infectious_col", COLUMN, "The column of people who are infectious.", label="Infectious people"),
    Option("mobility_col", COLUMN, "The column of mobility, in which 1 is normal.", label="Mobility"),
    Option(
        "signal_col",
        COLUMNS,
        "A column that may move before the counts do, such as virus in wastewater.",
        (),
        label="Early signals",
    ),
    Option(
        "cumulative_col", COLUMNS, "Another column that is a running total.", (), label="Other running totals"
    ),
    Option(
        "population_col",
        COLUMN,
        "The column with the number of people that each place serves.",
        label="Population",
    ),
    Option(
        "as_of_col",
        COLUMN,
        "The column with the day on which each row was reported.",
        label="Day each row was reported",
    ),
    Option(
        "delay_col",
        COLUMN,
        "The column with the delay after which each row was reported.",
        label="Delay of each report",
    ),
)
_STAYS = grouped(
    "Reading: a list of stays",
    Option("admitted_col", COLUMN, "The column that says when each stay began.", label="Start of each stay"),
    Option("discharged_col", COLUMN, "The column that says when each stay ended.", label="End of each stay"),
    Option(
        "patient_col",
        COLUMN,
        "The column that marks the rows of one patient or one stay. Its cells are never shown or stored.",
        label="Patient or stay number",
    ),
    Option("ward_col", COLUMN, "The column of wards.", label="Ward"),
    Option(
        "icu_ward",
        text("NAME", repeats=True),
        "A ward that is intensive care. Its patients give the ICU measure.",
        (),
        label="Wards that are intensive care",
    ),
    Option(
        "timezone",
        text("ZONE"),
        "The hospital's time zone, such as Europe/London. Times that carry an offset are put into it.",
        label="Time zone",
    ),
)
_MEANING = grouped(
    "Reading: what the rows and numbers mean",
    Option(
        "layout",
        choice("versions", "increments", "line-list", "wide", "stays"),
        "What a row is: a count as it stood on some day, what one report added, one event, a date with "
        "a column for each series, or one stay.",
        label="What the rows are",
    ),
    Option(
        "unit",
        choice("count", "percent", "rate"),
        "Whether the values are counts, percentages or rates.",
        label="Unit of the values",
    ),
    Option(
        "population",
        NUMBER,
        "The number of people that each place serves, if it is the same for all.",
        label="Population of each place",
    ),
    Option(
        "missing",
        text("TEXT", repeats=True),
        'A code or word that stands for "not known", such as -99.',
        (),
        label="Codes for not known",
    ),
    Option(
        "absent",
        choice("zero", "missing"),
        "Whether a date with no row had a count of zero, or is not known.",
        label="A date with no row is",
    ),
    Option(
        "step",
        choice("day", "week"),
        "Choose week to turn days into whole weeks, or day to take each row as one day.",
        label="Count by",
    ),
    Option(
        "week_ends",
        text("DAY"),
        "The last day of those weeks.",
        default_text="Saturday",
        label="Weeks end on",
    ),
)
SPELLING = grouped(
    "Reading: how the file is written",
    Option(
        "sheet", text("SHEET"), "The sheet of a workbook, by its name or by its number from 1.", label="Sheet"
    ),
    Option(
        "date_format",
        text("FORMAT"),
        "How the dates are written. For 31/01/2025, this is %d/%m/%Y.",
        label="Form of dates",
    ),
    Option(
        "weeks",
        choice("iso", "mmwr"),
        "The calendar of week numbers. ISO weeks start on Monday, and MMWR weeks on Sunday.",
        label="Calendar of week numbers",
    ),
    Option("decimal", choice("point", "comma"), "The decimal mark in numbers.", label="Decimal mark"),
    Option("encoding", NAME, "The encoding of a text file, such as cp1250.", label="Text encoding"),
    Option(
        "separator",
        text("CHAR"),
        "The character between the cells of a text file, or the word tab.",
        label="Separator",
    ),
)
MEASURES = grouped(
    "Reading: the measures of a plan",
    Option(
        "beds_col",
        COLUMN,
        "The column of patients in hospital, including those in intensive care.",
        label="Patients in hospital",
    ),
    Option(
        "icu_col", COLUMN, "The column of patients in intensive care.", label="Patients in intensive care"
    ),
    Option(
        "ventilated_col", COLUMN, "The column of patients on a ventilator.", label="Patients on a ventilator"
    ),
    Option(
        "icu_capacity_col",
        COLUMN,
        "The column of intensive care beds that can be filled.",
        label="Capacity in intensive care",
    ),
    Option(
        "ventilated_capacity_col", COLUMN, "The column of ventilators that can be used.", label="Ventilators"
    ),
)

READ = (*_ROWS, *_OTHER_COLUMNS, *_STAYS, *_MEANING, *SPELLING)
READ_BEDS = (*MEASURES, *READ)


def some_of_read(*names: str) -> tuple[Option, ...]:
    return tuple(by_name(READ)[name] for name in names)
