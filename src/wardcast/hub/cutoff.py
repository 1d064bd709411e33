"""The last day whose data a round's forecast may use."""

from datetime import date, timedelta
from typing import NamedTuple

from wardcast.hub.config import Config
from wardcast.hub.rounds import Round

_WEEK = timedelta(7)


class Cutoff(NamedTuple):
    day: date
    reason: str


def deadline(round: Round) -> Cutoff:
    due = Cutoff(round.closes, "the round's deadline")
    start = max(round.origin or round.closes, round.opens)
    if round.column and round.closes >= start + _WEEK:
        # Hubs hold old rounds open for retrospective entries, long after the first ones were due.
        due = Cutoff(start, f"when the round began (the hub takes late entries until {round.closes})")
    if round.last_data_date and round.last_data_date < due.day:
        return Cutoff(round.last_data_date, "the round's last date for data")
    return due


def is_past(round: Round, config: Config) -> bool:
    """While a round is open, whatever the data holds is known."""
    return config.today > deadline(round).day


def as_teams_had_it(round: Round, first_target_date: date, step: int) -> Cutoff:
    """For a past round and data without versions, which does not say when each value was published.

    Values come out some days after their date, so those of the window's own days were not there yet. What
    is kept is dated before the window opened, or a week before the round, or before its first horizon.
    """
    due = deadline(round)
    if due.day == round.last_data_date:
        return due
    week_before = min(due.day, round.origin or due.day) - _WEEK
    day = max(round.opens - timedelta(1), week_before, first_target_date - timedelta(step))
    reason = "which is what the round's teams would have had (--as-of chooses another day)"
    return min(due, Cutoff(day, reason), key=lambda cutoff: cutoff.day)
