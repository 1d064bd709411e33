"""Public holidays, by a country's ISO 3166 code such as "US", or a subdivision's such as "GB-ENG"."""

from collections.abc import Mapping
from datetime import date, timedelta
from functools import cache

import numpy as np
from numpy.typing import NDArray

from wardcast.data.arrays import Bools
from wardcast.errors import InputError


def check_country(code: str) -> str:
    """The code in its usual spelling, if there is a calendar for it."""
    import holidays

    country, _, subdivision = code.strip().upper().partition("-")
    if country not in holidays.registry.EntityLoader.get_country_codes():
        raise InputError(
            f'There is no calendar of public holidays for "{code}". '
            "Pass --holidays a country's ISO code, such as US or DE, or a region's, such as GB-ENG."
        )
    if not subdivision:
        return country
    known = {name.upper(): name for name in holidays.country_holidays(country).subdivisions}
    if subdivision not in known:
        choices = ", ".join([country, *(f"{country}-{name}" for name in known.values())])
        raise InputError(f'There is no calendar of public holidays for "{code}". Choose from: {choices}.')
    return f"{country}-{known[subdivision]}"


def holiday_names(country: str, first: date, last: date) -> dict[date, str]:
    """Each public holiday from `first` to `last`. A holiday that moves has the same name in every year."""
    years = (_year(country, year) for year in range(first.year, last.year + 1))
    return {day: name for year in years for day, name in year.items() if first <= day <= last}


def public_holidays(country: str, first: date, last: date) -> set[date]:
    """The public holidays from `first` to `last`, days off in lieu included."""
    return set(holiday_names(country, first, last))


@cache
def _year(code: str, year: int) -> Mapping[date, str]:
    import holidays

    country, _, subdivision = check_country(code).partition("-")
    calendar = holidays.country_holidays(country, subdiv=subdivision or None, years=year)
    # Sweden's calendar lists every Sunday, which the weekday pattern covers already.
    sundays = sum(day.isoweekday() == 7 for day in calendar) > 50
    return {day: name for day, name in sorted(calendar.items()) if not (sundays and day.isoweekday() == 7)}


def disturbed_days(country: str, dates: NDArray[np.datetime64]) -> Bools:
    """Whether each date is a public holiday or the day after one, which often catches up on it."""
    days = public_holidays(country, dates.min().item() - timedelta(1), dates.max().item())
    holidays = np.array(sorted(days), "datetime64[D]")
    return np.isin(dates, [holidays, holidays + 1])


def regions_of(code: str) -> list[str]:
    """The codes of a country's regions that have a calendar; none for the code of a region."""
    import holidays

    country, _, subdivision = check_country(code).partition("-")
    regions = () if subdivision else holidays.country_holidays(country).subdivisions
    return [f"{country}-{region}" for region in regions]
