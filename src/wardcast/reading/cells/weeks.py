"""Week numbers as dates: which calendar they follow, and which year a week near New Year belongs to."""

import re
from datetime import date
from itertools import pairwise

import polars as pl

from wardcast.errors import Candidate, ChoiceError
from wardcast.reading import vocabulary
from wardcast.reading.cells.date_forms import BARE_WEEK, BARE_WEEK_FIRST, week_end
from wardcast.reading.table import Table, Weeks, first_true
from wardcast.reading.vocabulary import mentions
from wardcast.wording import quoted

# A week is held as one number, year × 100 + week.
_YEAR = 100
_LAST_WEEK = 52  # or 53
_USUAL_START = 40  # of influenza seasons in the northern hemisphere
_EARLIEST_START = 20  # a season that seems to start before this has lost its first year's rows
_OFF_SEASON = 4  # weeks from one row to the next that show a pause, and not a lost row
_MONTHS = 12
_SAMPLED_ROWS = 500
_LAST_DAYS: dict[Weeks, str] = {"iso": "Sunday", "mmwr": "Saturday"}


def names_weeks(header: str) -> bool:
    return mentions(vocabulary.WEEK, header) or mentions(vocabulary.EPIDEMIOLOGICAL_WEEK, header)


def holds_bare_weeks(cells: pl.Series) -> bool:
    """Whether cells such as `2021_09` are weeks: the header says so, or some are too high for months."""
    if cells.dtype != pl.String and not cells.dtype.is_integer():
        return False
    sample = cells.drop_nulls().head(_SAMPLED_ROWS).cast(pl.String).str.strip_chars()
    if names_weeks(cells.name) and sum(bool(BARE_WEEK_FIRST.fullmatch(c)) for c in sample) > len(sample) / 2:
        return True
    found = [week for cell in sample if (week := BARE_WEEK.fullmatch(cell))]
    numbers = [int(week[2]) for week in found]
    if len(found) <= len(sample) / 2 or not 1 <= min(numbers) <= max(numbers) <= _LAST_WEEK + 1:
        return False
    if all(int(week[2]) == (int(week[1]) + 1) % _YEAR for week in found) and not names_weeks(cells.name):
        return False  # seasons, such as 2023/24
    # Five or six plain digits may as well be a count.
    dates = mentions(vocabulary.DATE, cells.name) or not any(week[0].isdigit() for week in found)
    return names_weeks(cells.name) or (dates and max(numbers) > _MONTHS)


def week_dates(table: Table, years: pl.Series, numbers: pl.Series, header: str, seasons: bool) -> pl.Series:
    """The last day of each row's week. With `seasons`, a year is the first of two, as in 2023/24."""
    weeks = years.cast(pl.Int64) * _YEAR + numbers.cast(pl.Int64)
    if weeks.null_count() == len(weeks):
        return weeks.cast(pl.Date)
    weeks = _in_their_years(table, weeks, header, seasons)
    distinct = [divmod(week, _YEAR) for week in weeks.drop_nulls().unique(maintain_order=True)]
    calendar = _calendar(table, distinct, header)
    ends = {}
    for year, week in distinct:
        # The first days of January can be in week 53 of the year before.
        end = week_end(year, week, calendar) or (
            _holding_new_year(year, week, calendar) if week > 52 else None
        )
        if end is None:
            raise table.error(
                first_true(weeks == year * _YEAR + week),
                f"{year} has no week {week} in the {calendar.upper()} calendar. "
                "Correct it, or check --weeks.",
            )
        ends[year * _YEAR + week] = end
    cure = "" if table.weeks or calendar == "mmwr" else " For US epidemiological weeks, pass --weeks mmwr."
    last_day = _LAST_DAYS[calendar]
    table.note(f"Weeks follow the {calendar.upper()} calendar, each dated by its last day, {last_day}.{cure}")
    return weeks.replace_strict(ends, default=None, return_dtype=pl.Date)


def _calendar(table: Table, weeks: list[tuple[int, int]], header: str) -> Weeks:
    named = [calendar for calendar in _LAST_DAYS if re.search(rf"\b{calendar}", vocabulary.words(header))]
    fitting = [c for c in _LAST_DAYS if any(week == 53 and week_end(year, week, c) for year, week in weeks)]
    if table.weeks or len(named) == 1 or len(fitting) == 1:
        return table.weeks or (named or fitting)[0]
    if not mentions(vocabulary.EPIDEMIOLOGICAL_WEEK, header):
        return "iso"
    year, week = weeks[-1]
    uses: dict[Weeks, str] = {"mmwr": "as in the Americas", "iso": "as in Europe"}
    raise ChoiceError(
        f"{table.name}: the epidemiological weeks in {quoted(header)} could end on Saturday or on Sunday. "
        "Pass --weeks mmwr for Saturday, as in the Americas, or --weeks iso for Sunday, as in Europe.",
        "Which calendar do the weeks follow?",
        "weeks",
        [
            Candidate(
                f"{calendar.upper()}: weeks end on {_LAST_DAYS[calendar]}, {use}",
                {"weeks": calendar},
                (f"week {week} of {year} ends on {week_end(year, week, calendar)}",),
            )
            for calendar, use in uses.items()
        ],
    )


def _in_their_years(table: Table, weeks: pl.Series, header: str, seasons: bool) -> pl.Series:
    """Files put a season's or a calendar's year beside the week. The order of the rows shows which."""
    numbered = weeks.drop_nulls()
    runs = numbered.rle()
    order = runs.struct.field("value")
    newest_first = (order.diff() == -1).sum() > (order.diff() == 1).sum()
    order = order.reverse() if newest_first else order
    orderly = (order.diff() == 1).sum() >= len(order) / 2 - 1
    around = pl.DataFrame({"before": order.shift(), "week": order, "after": order.shift(-1)}).fill_null(0)
    triples = around.unique(maintain_order=True).rows() if orderly else []
    by_year: dict[int, list[int]] = {}
    for week in order.unique(maintain_order=True):
        by_year.setdefault(week // _YEAR, []).append(week % _YEAR)

    starts = _starts_by_order(triples, by_year, seasons)
    if seasons or starts:
        usual = min(starts.values(), default=None)
        starts = {
            year: starts.get(year) or _start_by_pause(table, own, usual) for year, own in by_year.items()
        }
        table.note(f"Each season in {quoted(header)} starts in the year named, and runs on past New Year.")
        after_new_year = weeks % _YEAR < (weeks // _YEAR).replace_strict(starts, default=None)
        return weeks + _YEAR * after_new_year.cast(pl.Int64)

    last = max(by_year)
    shifts = [(*triple, shift) for triple in triples if (shift := _years_off(triple, last))]
    if not shifts:
        return weeks
    year, week = divmod(shifts[0][1], _YEAR)
    table.note(f"Week {week} of {year}, going by its place among the rows, is that of {year + shifts[0][3]}.")
    moves = pl.DataFrame(shifts, [*around.columns, "years"], orient="row")
    years = around.join(moves, on=around.columns, how="left", maintain_order="left")["years"].fill_null(0)
    moved = numbered + _YEAR * (years.reverse() if newest_first else years).gather(numbered.rle_id())
    return weeks.clone().scatter(weeks.is_not_null().arg_true(), moved)


def _starts_by_order(
    triples: list[tuple[int, int, int]], by_year: dict[int, list[int]], seasons: bool
) -> dict[int, int]:
    """The first week of each year whose rows run on through weeks 52, 1 and 2, as a season's do."""
    steps = {(before, week) for before, week, _ in triples}
    starts = {}
    for before, week, after in triples:
        year, start = week // _YEAR, by_year[week // _YEAR][0]
        if not (_turns_year(before, week) and start > 1):
            continue
        first = year * _YEAR + start
        by_calendar = (first - 1, first) in steps or _holding_new_year(year, start, "iso")
        if seasons or (after == week + 1 and not by_calendar):
            starts[year] = start
    return starts


def _start_by_pause(table: Table, weeks: list[int], usual: int | None) -> int:
    """The week after the season's longest pause, for rows that do not run through New Year in order."""
    ordered = sorted(weeks)
    pause, start = max((b - a, b) for a, b in pairwise([ordered[-1] - _LAST_WEEK, *ordered]))
    if pause >= _OFF_SEASON:
        return start if start >= _EARLIEST_START else _YEAR
    if usual is None:
        table.note(f"Nothing shows in which week seasons start, so week {_USUAL_START} was taken.")
    return usual or _USUAL_START


def _years_off(neighbours: tuple[int, int, int], last_year: int) -> int:
    """-1 for a week 52 that opens a calendar year, and 1 for a week 1 that closes one."""
    before, week, after = neighbours
    year, number = divmod(week, _YEAR)
    if _turns_year(before, week) and after != week + 1 and _holding_new_year(year + 1, 1, "iso"):
        return 1
    # Sorted by number, the week that opened the newest year stands last, long after the others.
    stranded = year == last_year and before // _YEAR == year and week - before > _LAST_WEEK / 4
    opens = _turns_year(week, after) and before not in (week - 1, week - 2)
    return -1 if (opens or stranded) and _holding_new_year(year, number, "iso") else 0


def _turns_year(before: int, week: int) -> bool:
    return week % _YEAR == 1 and before - week in (_LAST_WEEK - 1, _LAST_WEEK)


def _holding_new_year(year: int, week: int, calendar: Weeks) -> date | None:
    """The end of this week 1, 52 or 53, if it has days on both sides of 1 January of the year."""
    end = week_end(year if week == 1 else year - 1, week, calendar)
    return end if end and end.year == year and end.day < 7 and end.month == 1 else None
