"""Checks on the calendar of public holidays that was asked for."""

from collections.abc import Iterator
from datetime import date, timedelta

from wardcast.checks.evidence import Evidence
from wardcast.data.findings import Finding
from wardcast.data.holidays import holiday_names, regions_of
from wardcast.wording import day_text, listed

_DAYS_BEFORE, _DAYS_AFTER = 7, 21  # around the origin, within which a holiday moves the trend or the forecast
_WIDELY_KEPT = 1 / 3  # of the regions; a holiday that fewer keep is unlikely to be the user's
_FRIDAY = 4


def calendar_has_the_regions_holidays(evidence: Evidence) -> Iterator[Finding]:
    """A country's calendar lacks no holiday that many of its regions keep around the origin."""
    country, origin = evidence.holidays, evidence.origin
    if country is None or evidence.panel.step > 1 or not (regions := regions_of(country)):
        return
    span = origin - timedelta(_DAYS_BEFORE), origin + timedelta(_DAYS_AFTER)
    national = holiday_names(country, *span)
    kept_in: dict[date, dict[str, str]] = {}
    for region in regions:
        for day, name in holiday_names(region, *span).items():
            if day not in national and day.weekday() <= _FRIDAY:
                kept_in.setdefault(day, {})[region] = name
    missed = [day for day in sorted(kept_in) if len(kept_in[day]) >= _WIDELY_KEPT * len(regions)]
    for day in missed:
        names = kept_in[day]
        yield Finding(
            f"The calendar of {country} lacks {next(iter(names.values()))} on {day_text(day)}, which is a "
            f"holiday in {listed(list(names), most=6)}. It was taken for a working day. Pass --holidays the "
            "code of your region.",
            is_warning=True,
        )
    if not missed:
        yield Finding(
            f"The calendar of {country} has only the holidays of the whole country. To add those of a "
            f"region, pass --holidays {listed(regions, 'or', most=6)}."
        )
