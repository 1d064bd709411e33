"""Whether a run of odd reports is a flaw or the truth: the odds of the two readings, by Bayes' rule.

The priors are per report. They are round figures, set so that under 1 clean series in 100 gets a warning.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from wardcast.assessment.counts import deviance_residual
from wardcast.data.arrays import Bools, Floats, Ints

Flaw = Literal["no report", "partial", "frozen", "mistyped", "backlog", "spike", "catch-up", "correction"]

SMALLEST_JUMP = math.log(1.2)  # a smaller error does less harm than setting the report aside would
FEWEST = 5  # people; a smaller count repeats by chance, and a smaller jump is one household


class Prior(NamedTuple):
    onset: float  # the chance that this flaw starts on a given report
    persistence: float  # the chance that it goes on to the next


# By step. An excess seldom comes twice running, so a surge is believed by its third report.
_ZEROS = {1: Prior(2e-3, 0.85), 7: Prior(6e-3, 0.4)}
_SHORTFALL = {1: Prior(2e-3, 0.6), 7: Prior(6e-3, 0.2)}
_EXCESS = {1: Prior(3e-3, 0.05), 7: Prior(6e-3, 0.05)}
_REPEATS = {1: Prior(7e-4, 0.85), 7: Prior(2e-3, 0.4)}

_STEP_CHANCE = {1: 1e-3, 7: 4e-3}  # of a true and lasting step, such as a ward that opens or a new definition
_STEP_SIZE = 0.2  # the scale of the Cauchy distribution of its logarithm
_ONSET = 20  # times likelier is a true jump after a report that was already high
_CLUSTER = 50  # people; the further below this a count is, the likelier that one outbreak truly multiplies it
_FREEDOM = 12  # of the Student's t for true values about their prediction
_CLOSURE = 2e-5  # the daily chance that a large series truly drops to zero
_EXTINCTION = 1e-3  # over the expected count: the further chance that a small one does
_LARGEST_EXCESS = math.log(30)  # a backlog's logarithm is uniform up to this
_SLIPS = np.log([10, 100, 1000])  # extra digits, which make up half of all excesses
_DROPPED = 0.2  # shortfalls that lack a digit, for each of another kind
_NEWEST = {1: 8, 7: 2}  # times likelier is a shortfall in the newest count of events, still coming in
_TINY = 1e-12  # nothing true is taken to be less likely
_NUDGE = 0.01  # for a numerical derivative
_PLATEAU = 1e-4  # the daily chance that a census stops at its highest value because the beds are full
_ACCOUNTED_FOR = 100  # the odds by which admissions and discharges tell for a census's jump, or against it
_MOST_OF = 0.75  # of a jump, that another measure must show to account for it
_SAME_RUN = 0.5  # a run lasts while reports stay this share of its first jump away, on the log scale
_LEAST_MADE_UP = 1.5  # standard deviations above its own prediction, for a report to be a catch-up


class Ahead(NamedTuple):
    """The reports of one series from an odd one on, in people, beside what the earlier ones foretold."""

    times: Ints  # the positions of the reports; gaps and closed days are left out
    counts: Floats
    expected: Floats
    noise: Floats  # the variance of each count about its true mean
    error: Floats  # the variance of the logarithm of each prediction
    step: int
    allowance: float = 0  # the logarithm of the factor by which predictions were moved toward the reports

    def score(self, reports: slice) -> tuple[float, float]:
        """The normal score of the reports' total, and its standard deviation relative to its mean."""
        mean = self.expected[reports].sum()
        variance = self.noise[reports].sum() + mean**2 * self.error[reports].mean()
        return float(deviance_residual(self.counts[reports].sum(), mean, variance)), variance**0.5 / mean


class Episode(NamedTuple):
    flaw: Flaw
    length: int  # in reports
    odds: float  # that it is a flaw


def judge_zeros(ahead: Ahead, is_census: bool) -> Episode:
    """Zeros are true if a negative binomial count could be zero, or if the series has come to an end."""
    length = _run(ahead.counts <= 0)
    # Once a ward is empty it may well stay so: only a census's first zero is evidence.
    reports = slice(1 if is_census else length)
    at_least_poisson = ahead._replace(noise=np.maximum(ahead.noise, ahead.expected))
    by_chance = math.exp(-(at_least_poisson.score(reports)[0] ** 2) / 2)
    ending = ahead.step * _CLOSURE + _EXTINCTION / max(ahead.expected[0], 1)
    true = by_chance + ending * (length == len(ahead.counts))
    flaw: Flaw = "correction" if (ahead.counts[:length] < 0).any() else "no report"
    episode = Episode(flaw, length, _chance(_ZEROS[ahead.step], length) / max(true, _TINY))
    return episode if is_census else _with_catch_up(episode, ahead)


def judge_jump(ahead: Ahead, is_census: bool, flow: float, before: float, was_rising: bool) -> Episode:
    """A report far from its prediction is true if it is noise, or the start of a step.

    `flow` is how many entered a census on the day of a rise, or left it on that of a fall, if that is known.
    `before` is the last report, and `was_rising` says whether that too was well above its prediction.
    """
    ahead = ahead._replace(counts=np.maximum(ahead.counts, 0))
    jumps = np.log((ahead.counts + 0.5) / (ahead.expected + 0.5))
    length = _run(jumps / jumps[0] > _SAME_RUN)
    if jumps[0] > 0 and length > 1 and jumps[1] > jumps[0] / _SAME_RUN:
        return Episode("backlog", 1, 0)  # no flaw keeps growing, but a surge does
    jump = math.log((ahead.counts[:length].sum() + 0.5) / (ahead.expected[:length].sum() + 0.5))
    score, spread = ahead.score(slice(length))
    step = _STEP_CHANCE[ahead.step] / (math.pi * _STEP_SIZE * (1 + (jump / _STEP_SIZE) ** 2))
    if jump > 0:
        step *= (_ONSET if was_rising else 1) * (1 + (_CLUSTER / ahead.counts[0]) ** 2)
    if length < len(jumps) and abs(jumps[length]) < _SAME_RUN * abs(jump):
        step *= step * spread  # the series came back, which takes a second step
    # Both readings are densities of the jump, so the score's density takes the slope of the one in the other.
    nudged = ahead._replace(counts=(ahead.counts + 0.5) * math.exp(_NUDGE) - 0.5).score(slice(length))[0]
    true = _student(score) * (nudged - score) / _NUDGE + step
    flaw: Flaw
    misses = abs(jump + ahead.allowance) - _SLIPS
    slip = sum(_student(miss / spread) / spread for miss in misses) * (length == 1)
    if jump < 0:
        # The share that was reported is uniform between 0 and 1, unless a digit was dropped.
        flaw, flawed = "partial", _chance(_SHORTFALL[ahead.step], length) * (math.exp(jump) + slip * _DROPPED)
        flawed *= _NEWEST[ahead.step] if length == len(jumps) and not is_census else 1
    else:
        other = 1 / (_LARGEST_EXCESS - SMALLEST_JUMP)
        flawed = _chance(_EXCESS[ahead.step], length) * (slip + other) / 2
        # A noisy count cannot tell an extra digit from a backlog of ten days.
        is_slip = slip > other and (is_census or ahead.step > 1)
        flaw = "mistyped" if is_slip else "spike" if is_census else "backlog"
    odds = flawed / true
    if is_census and math.isfinite(flow):
        odds *= (
            1 / _ACCOUNTED_FOR if flow >= _MOST_OF * abs(ahead.counts[0] - before) else _ACCOUNTED_FOR**0.5
        )
    episode = Episode(flaw, length, odds)
    return _with_catch_up(episode, ahead) if jump < 0 and not is_census else episode


def vouched_for(episode: Episode, excess: float, census_rise: float) -> Episode:
    """Patients who really came fill beds, and a backlog of reports does not."""
    confirmed = census_rise >= _MOST_OF * excess
    return episode._replace(odds=episode.odds / _ACCOUNTED_FOR**2) if confirmed else episode


def judge_repeats(ahead: Ahead, earlier: Floats, is_census: bool) -> Episode:
    """Equal reports are true if the series often repeats itself, or if a census has met a limit."""
    length = _run(ahead.counts == earlier[-1])
    moves = np.flatnonzero(np.diff(earlier))
    habit = np.diff(moves, prepend=-1).max(initial=len(earlier) * (not len(moves))) - 1
    if length <= habit:
        return Episode("frozen", length, 0)
    pairs = int((earlier[1:] > 0).sum())
    repeated = int(((np.diff(earlier) == 0) & (earlier[1:] > 0)).sum())
    deviation = math.sqrt(ahead.noise[0] + ahead.error[0] * ahead.expected[0] ** 2)
    each = min(max(repeated / max(pairs, 1), _student(0) / deviation), 1)
    limit = (_PLATEAU if earlier[-1] >= earlier.max() else _CLOSURE) * is_census
    true = max(each**length + limit, _TINY)
    return Episode("frozen", length, _chance(_REPEATS[ahead.step], length) / true)


def _with_catch_up(episode: Episode, ahead: Ahead) -> Episode:
    """A shortfall, joined by the next report if that makes up for it."""
    length = episode.length
    if length == len(ahead.counts):
        return episode
    alone, together = ahead.score(slice(length, length + 1))[0], ahead.score(slice(length + 1))[0]
    if alone < _LEAST_MADE_UP or abs(together) >= alone:
        return episode
    # Half of all shortfalls are made up at once.
    return Episode("catch-up", length + 1, episode.odds * _student(together) / _student(alone) / 2)


def _chance(prior: Prior, length: int) -> float:
    return prior.onset * prior.persistence ** (length - 1)


def _run(holds: Bools) -> int:
    """For how many reports from the first a condition holds."""
    return len(holds) if holds.all() else int(holds.argmin())


def _student(score: float) -> float:
    """The density of Student's t."""
    height = math.gamma((_FREEDOM + 1) / 2) / math.gamma(_FREEDOM / 2) / math.sqrt(_FREEDOM * math.pi)
    return float(height * (1 + score**2 / _FREEDOM) ** (-(_FREEDOM + 1) / 2))
