"""SuspectRun the suspect reports in the recent past of many series.

The filter predicts each report from those before it. The earliest odd run that is probably a flaw is mended,
and the series is filtered again, since the flaw has spoiled every prediction after it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wardcast.assessment import flaws
from wardcast.assessment.counts import deviance_residual, median, recent_counts, robust_scale, usual_variance
from wardcast.assessment.flaws import Ahead, Episode, Flaw
from wardcast.assessment.trend import DAMPING, Filtered, filter_counts
from wardcast.data.arrays import Bools, Floats, Ints
from wardcast.numerics.weekdays import CLOSED

_SCREENED = {1: 56, 7: 12}  # steps; older reports have little bearing on a forecast
_RUN_UP = 5  # reports that it takes to know what to expect
_REFERENCE = {1: 7, 7: 3}  # steps after a jump for which their median stands for the level
_ODD = 2.5  # standard deviations; nearer reports are not examined
_TAPER = 1.5  # standard deviations; a shortfall at the very end takes in the low reports just before it
_FEWEST_DUE = 1.0  # people; where fewer are expected, zeros are not examined
_SELDOM_REPEATED = 200  # people; one repeat of a smaller count is never enough evidence
_OPEN_ODDS = 0.5  # from these odds on, the newest reports are read both ways
_CLOSED_ODDS = 30  # older reports matter less, and there are many, so it takes more to change one
_MOST_PASSES = 10  # flaws in one series; with more, they are its habit
_LEAST_PEERS = 5
_MOST_SHARED = {1: 1.5, 7: 3.0}  # times its prediction; a larger rise in all series at once is a flaw too


class SuspectRun(NamedTuple):
    """A run of suspect reports. Values are in the series' own units."""

    flaw: Flaw
    ages: Ints  # steps before the series' last
    expected: Floats
    mended: Floats  # NaN, or a catch-up's total shared out
    chance_real: float
    is_open: bool  # no later report has yet shown whether the series comes back


class Context(NamedTuple):
    """What else is known of the series, each as long as its values; None where nothing is."""

    is_census: bool = False
    admissions: Floats | None = None
    discharges: Floats | None = None
    census: Floats | None = None  # of the patients whose admissions these are
    is_full: Bools | None = None
    holidays: Bools | None = None
    stand_ins: frozenset[float] = frozenset()  # for suppressed counts, which repeat for that reason
    believed: frozenset[int] = frozenset()  # the ages of the reports that the user has called right
    peers: object = None  # series with the same label are neighbours; None has none


def screen(columns: Sequence[Floats], contexts: Sequence[Context], step: int) -> list[list[SuspectRun]]:
    """The findings in each column, oldest first."""
    counts, units = recent_counts(columns, step)
    width = counts.shape[1]
    found: list[list[SuspectRun]] = [[] for _ in columns]
    starts = np.full(len(counts), max(width - _SCREENED[step], 0))
    rows, shared = np.arange(len(counts)), None
    for _ in range(_MOST_PASSES):
        filtered = filter_counts(counts[rows], step)
        if shared is None:
            shared = _shared_rise(counts, filtered, contexts, step)
        view = _View.of(counts[rows], filtered, shared[rows], step)
        odd = view.odd() & (np.arange(width) >= starts[rows, None])
        mended = []
        for i in np.flatnonzero(odd.any(axis=1)).tolist():
            row = rows[i]
            if finding := _first_flaw(view, i, np.flatnonzero(odd[i]), contexts[row], units[row]):
                times = width - 1 - finding.ages
                starts[row] = times[-1] + 1
                if contexts[row].believed.isdisjoint(finding.ages.tolist()):
                    counts[row, times] = finding.mended / units[row]
                    found[row].append(finding)
                mended.append(row)
        rows = np.array([row for row in mended if starts[row] < width], np.int64)
        if not len(rows):
            break
    return found


class _View(NamedTuple):
    """Each report beside its prediction, shaped (series, time)."""

    counts: Floats  # NaN in gaps and on closed days
    filtered: Filtered
    tested: Floats  # the prediction, moved toward the report as far as the last week or the neighbours allow
    scores: Floats
    inflation: Floats  # by series: the variance of past innovations, over what the filter expected
    step: int

    @classmethod
    def of(cls, counts: Floats, filtered: Filtered, shared: Floats, step: int) -> "_View":
        counts = np.where(filtered.factors < CLOSED, np.nan, counts)
        factors = np.maximum(filtered.factors, CLOSED)
        expected = filtered.mean * factors

        def scores(mean: Floats, inflation: Floats) -> Floats:
            noise = filtered.dispersion[:, None] * usual_variance(mean, step)
            return deviance_residual(
                counts, mean, inflation[:, None] * (noise + mean**2 * filtered.covariance[0])
            )

        innovations = np.where(expected >= _FEWEST_DUE, scores(expected, np.ones(len(counts))), np.nan)
        inflation = robust_scale(innovations, step) ** 2
        # A trend may stop at any time, so a report is only odd if it also leaves the level before it.
        # And after a spike that was let pass, the return to normal must not look like a shortfall.
        reference = expected * np.exp(-filtered.growth)
        jumped = (np.abs(_windows(innovations / inflation[:, None] ** 0.5, step)) > _ODD).any(axis=2)
        reference = np.where(jumped, median(_windows(counts / factors, step)) * factors, reference)
        lowest = np.fmax(np.fmin(expected, reference), np.minimum(expected, _FEWEST_DUE / 2))
        tested = np.where(counts > expected, np.fmax(expected * shared, reference), lowest)
        beyond = (counts > tested) == (counts > expected)
        return cls(counts, filtered, tested, scores(tested, inflation) * beyond, inflation, step)

    def odd(self) -> Bools:
        """Where a run of zeros or of equal values starts, or a report jumps."""
        seen = np.isfinite(self.counts)
        last_seen = np.maximum.accumulate(seen * np.arange(seen.shape[1]), axis=1)
        before = np.pad(np.take_along_axis(self.counts, last_seen, 1), ((0, 0), (1, 0)), "edge")[:, :-1]
        ratio = (np.maximum(self.counts, 0) + 0.5) / (self.tested + 0.5)
        jumps = (np.abs(self.scores) > _ODD) & (np.abs(np.log(ratio)) > flaws.SMALLEST_JUMP)
        jumps &= np.abs(self.counts - self.tested) >= flaws.FEWEST
        zeros = (self.counts <= 0) & (before > 0) & (self.tested >= _FEWEST_DUE)
        repeats = (self.counts == before) & (before >= flaws.FEWEST)
        goes_on = np.pad(repeats | ~seen, ((0, 0), (0, 1)))[:, 1:]
        repeats &= (goes_on | (before >= _SELDOM_REPEATED)) & ~np.pad(repeats, ((0, 0), (1, 0)))[:, :-1]
        return np.asarray((jumps & (self.counts > 0) | zeros | repeats) & (seen.cumsum(axis=1) > _RUN_UP))

    def ahead(self, row: int, times: Ints, allowance: float = 0) -> Ahead:
        """The reports at these times, as foretold just before the first."""
        filtered, start, week = self.filtered, times[0], 7 // self.step
        damping = DAMPING ** (1 / week)
        lead = (1 - damping ** (times - start)) / (1 - damping)
        level = filtered.mean[row, start] * np.exp(allowance)
        expected = level * np.exp(lead * filtered.growth[row, start]) * filtered.factors[row, times]
        level_var, cross, growth_var = filtered.covariance[:, row, start]
        noise = filtered.dispersion[row] * usual_variance(expected, self.step)
        error = level_var + 2 * lead * cross + lead**2 * growth_var
        inflation = self.inflation[row]
        return Ahead(
            times,
            self.counts[row, times],
            expected,
            inflation * noise,
            inflation * error,
            self.step,
            allowance,
        )


def _first_flaw(view: _View, row: int, starts: Ints, context: Context, unit: float) -> SuspectRun | None:
    """The earliest of the episodes at these times that is probably a flaw."""
    reports = np.flatnonzero(np.isfinite(view.counts[row]))
    for start in starts:
        if view.counts[row, start] * unit in context.stand_ins:
            continue
        episode, times = _judge(view, row, reports, start, context, unit)
        on_holiday = context.holidays is not None and context.holidays[start - view.counts.shape[1]]
        if on_holiday and episode.flaw == "partial":
            continue
        is_full = context.is_full is not None and context.is_full[start - view.counts.shape[1]]
        if is_full and episode.flaw == "frozen":
            continue
        is_open = bool(times[-1] == reports[-1]) and episode.flaw != "catch-up"
        if episode.odds < (_OPEN_ODDS if is_open else _CLOSED_ODDS):
            continue
        if is_open and episode.flaw in ("partial", "no report"):
            while times[0] - 1 in reports[_RUN_UP:] and view.scores[row, times[0] - 1] < -_TAPER:
                times = np.insert(times, 0, times[0] - 1)
        ahead = view.ahead(row, times)
        mended = np.full(len(times), np.nan)
        if episode.flaw == "catch-up":
            mended = _shared_out(np.nansum(ahead.counts), ahead.expected)
        ages, chance_real = view.counts.shape[1] - 1 - times, float(1 / (1 + episode.odds))
        return SuspectRun(episode.flaw, ages, ahead.expected * unit, mended * unit, chance_real, is_open)
    return None


def _judge(
    view: _View, row: int, reports: Ints, start: int, context: Context, unit: float
) -> tuple[Episode, Ints]:
    """The episode that starts at this report, and its times."""
    earlier, later = np.split(reports, [reports.searchsorted(start)])
    predicted = view.filtered.mean[row, start] * view.filtered.factors[row, start]
    ahead = view.ahead(row, later, float(np.log(view.tested[row, start] / predicted)))
    count, before = ahead.counts[0], view.counts[row, earlier[-1]]
    if count <= 0:
        episode = flaws.judge_zeros(ahead, context.is_census)
    elif count == before:
        episode = flaws.judge_repeats(ahead, view.counts[row, earlier], context.is_census)
    else:
        flows = context.admissions if count > before else context.discharges
        since = np.arange(earlier[-1] + 1, start + 1)
        flow = np.nan if flows is None else flows[since - view.counts.shape[1]].sum() / unit
        episode = flaws.judge_jump(
            ahead, context.is_census, flow, before, view.scores[row, earlier[-1]] > _ODD
        )
        if context.census is not None and count > predicted:
            beds = context.census[np.array([earlier[-1], start]) - view.counts.shape[1]]
            episode = flaws.vouched_for(episode, count - predicted, (beds[1] - beds[0]) / unit)
        gap = since[view.filtered.factors[row, since] >= CLOSED]
        if episode.flaw == "backlog" and len(gap) > 1:
            # Dates without a row may have had their events reported with this one.
            over_gap = view.ahead(row, gap)
            if abs(over_gap._replace(counts=np.nan_to_num(over_gap.counts)).score(slice(None))[0]) < _ODD:
                return Episode("catch-up", len(gap), episode.odds * _CLOSED_ODDS), gap
    return episode, later[: episode.length]


def _shared_rise(counts: Floats, filtered: Filtered, contexts: Sequence[Context], step: int) -> Floats:
    """By how many times the typical neighbour passed its prediction. A fall that all share excuses none."""
    rises = np.ones_like(counts)
    expected = filtered.mean * filtered.factors
    ratios = counts / np.where(expected >= flaws.FEWEST, expected, np.nan)
    groups: dict[object, list[int]] = {}
    for row, context in enumerate(contexts):
        groups.setdefault(context.peers, []).append(row)
    for label, rows in groups.items():
        if label is not None and len(rows) > _LEAST_PEERS:
            enough = np.isfinite(ratios[rows]).sum(axis=0) > _LEAST_PEERS
            rises[rows] = np.where(enough, np.clip(median(ratios[rows].T), 1, _MOST_SHARED[step]), 1)
    return rises


def _windows(table: Floats, step: int) -> Floats:
    """The `_REFERENCE` steps before each time, on a new last axis."""
    earlier = np.pad(table, ((0, 0), (_REFERENCE[step], 0)), constant_values=np.nan)[:, :-1]
    return sliding_window_view(earlier, _REFERENCE[step], axis=1)


def _shared_out(total: float, expected: Floats) -> Floats:
    """Whole counts in proportion to those expected, with the same total."""
    running = np.rint(total * np.cumsum(expected) / expected.sum())
    running[-1] = total
    return np.asarray(np.diff(running, prepend=0))
