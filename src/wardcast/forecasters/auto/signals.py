"""Named signals, such as emergency visits or wastewater: how far each leads, and what it adds.

The networks know from simulation how to read one signal of the same epidemic, so the one that follows
the series best takes the place of `cases` where that is free. Then every signal may correct the errors
that remain, as far as the hindcasts show that it can.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from wardcast.data.arrays import Floats
from wardcast.data.history import History
from wardcast.data.panel import SIGNAL
from wardcast.forecasters.auto.grid import STALE_DAYS, Covariate, Grid, Rows, slopes
from wardcast.forecasters.auto.hindcasts import JUDGED_HALF_LIFE, JUDGED_WEEKS, Hindcasts
from wardcast.forecasters.auto.preparation import SIZE_OF_RATES, aligned, covariate_of
from wardcast.forecasters.auto.selection import without_misleading_inputs
from wardcast.forecasters.interface import Estimate
from wardcast.wording import counted

_LONGEST_LEAD = 6  # weeks
_SURE_CORRELATION = 3.5  # standard errors; the best of the leads passes this by chance once in 500
_PRIOR_SIZES = np.array([0.03, 0.1, 0.3, 1])  # of coefficients, for a signal as variable as the series
_PRIOR_LOG_ODDS = -3  # that a signal corrects anything; a useless one then does no harm
_LEAST_HELP = 0.02  # of the mean absolute error
_TINY = 1e-9


class Signals(NamedTuple):
    """What the signals did, to be told with the forecast."""

    parameters: Mapping[str, Estimate]
    notes: tuple[str, ...]


class _Lead(NamedTuple):
    days: int
    score: float  # the correlation of growth at that lead, in standard errors


def with_signals(plain: Hindcasts, histories: Sequence[History]) -> tuple[Hindcasts, Floats, Signals]:
    """Hindcasts that use the histories' signals, and their medians, corrected by those signals.

    A signal's weight is the share of the mean absolute error that it removed from the hindcasts, up to
    four weeks ahead, beyond what the signals that follow the series better had removed.
    """
    names = dict.fromkeys(name for h in histories for name in h.covariates if name.startswith(SIGNAL))
    signals = {name.removeprefix(SIGNAL): _signal(aligned(histories, name), plain.grid) for name in names}
    leads = {name: _lead(plain, signal) for name, signal in signals.items()}
    hindcasts, median, weights = plain, plain.median, {}
    for name in sorted(signals, key=lambda name: -leads[name].score):
        before = _mean_error(plain, median)
        if leads[name].score > _SURE_CORRELATION and "cases" not in hindcasts.grid.covariates:
            covariates = {**plain.grid.covariates, "cases": signals[name]}
            told = Hindcasts.of(replace(plain.grid, covariates=covariates), int(plain.steps[-1]))
            hindcasts = without_misleading_inputs(told)
            median = hindcasts.median
        median = median + _correction(hindcasts, median, signals[name])
        weights[name] = max(1 - _mean_error(plain, median) / before, 0) if before else 0.0
    origins = Rows(plain.rows.series[plain.now], plain.rows.time[plain.now])
    stopped = [name for name, signal in signals.items() if not signal.at(origins, plain.grid.step)[1].any()]
    return hindcasts, median, _told(weights, leads, stopped)


def _signal(table: Floats, grid: Grid) -> Covariate:
    """One that goes below zero is taken to be on a log scale already, and is standardised."""
    signed = (table < 0).any(axis=1)
    if signed.any():
        some = table[signed]
        standard = (some - np.nanmean(some, 1, keepdims=True)) / (np.nanstd(some, 1, keepdims=True) + _TINY)
        table[signed] = SIZE_OF_RATES * np.exp(standard)
    return covariate_of("cases", table, grid.values, grid.step)


def _lead(hindcasts: Hindcasts, signal: Covariate) -> _Lead:
    """The lag at which a signal's weekly growth best matches the series', with or against it."""
    grid, rows = hindcasts.grid, hindcasts.rows
    lags = np.arange(_LONGEST_LEAD * grid.week + 1)
    weights = hindcasts.weights(JUDGED_HALF_LIFE)[:, 0] * signal.at(rows, grid.step)[1]
    own = np.clip(-np.diff(rows.back(grid.level, np.array([0, grid.week])))[:, 0], -1, 1)
    theirs = np.clip(rows.back(signal.logs, lags) - rows.back(signal.logs, lags + grid.week), -1, 1)
    correlations = (weights * own) @ theirs / np.sqrt((weights @ own**2) * (weights @ theirs**2) + _TINY)
    best = int(np.abs(correlations).argmax())
    return _Lead(best * grid.step, float(correlations[best] * np.sqrt(weights.sum())))


def _correction(hindcasts: Hindcasts, median: Floats, signal: Covariate) -> Floats:
    """The errors of `median` as a signal foretells them, by Bayesian model averaging.

    The terms are the growth of the signal in each of the last weeks, and that of the series. The models
    are no effect, and ridge regressions with each prior size τ. With X'WX = V·diag(λ)·V' and b = V'X'We,
    such a model has the log Bayes factor ½ Σ (b² / (λ + τ⁻²) − log(1 + λτ²)) against none.
    """
    grid, rows = hindcasts.grid, hindcasts.rows
    weeks = np.arange(_LONGEST_LEAD + 1)
    newest, fresh = signal.at(rows, grid.step)
    own = slopes(rows.back(grid.level, weeks * grid.week), weeks)
    theirs = slopes(newest.back(signal.logs, weeks * grid.week), weeks) * fresh[:, None]
    theirs *= np.abs(own).mean() / (np.abs(theirs).mean() + _TINY)
    errors = np.nan_to_num(hindcasts.outcomes - median)
    huber = 1 / np.maximum(np.abs(errors / hindcasts.spread), 1)  # large errors count for less
    weights = hindcasts.weights(JUDGED_HALF_LIFE) * fresh[:, None] * huber
    correction = np.zeros_like(median)
    for horizon, precision in enumerate((weights / hindcasts.spread**2).T):
        gain = np.sqrt(max(hindcasts.weeks_ahead[horizon], 1))
        alone, _ = _ridges(gain * own, errors[:, horizon], precision)
        evidence, fits = _ridges(gain * np.hstack([own, theirs]), errors[:, horizon], precision)
        # What the series' own growth could have foretold is no merit of the signal's.
        log_odds = evidence - max(alone.max(), 0) + _PRIOR_LOG_ODDS
        correction[:, horizon] = fresh * (fits @ softmax(np.append(log_odds, 0))[:-1])
    return correction


def _ridges(terms: Floats, errors: Floats, precision: Floats) -> tuple[Floats, Floats]:
    """For each prior size: the log Bayes factor, and the fitted errors shaped (rows, sizes)."""
    eigenvalues, vectors = np.linalg.eigh((terms.T * precision) @ terms)
    projected = (precision * errors) @ terms @ vectors
    ratios = np.maximum(eigenvalues, 0) * _PRIOR_SIZES[:, None] ** 2
    coefficients = projected * _PRIOR_SIZES[:, None] ** 2 / (1 + ratios)
    return (coefficients * projected - np.log1p(ratios)).sum(axis=1) / 2, terms @ (vectors @ coefficients.T)


def _mean_error(plain: Hindcasts, median: Floats) -> float:
    weights = plain.weights(JUDGED_HALF_LIFE) * (plain.weeks_ahead <= JUDGED_WEEKS)
    return float(np.nansum(weights * np.abs(plain.outcomes - median) / plain.spread))


def _told(weights: Mapping[str, float], leads: Mapping[str, _Lead], stopped: Sequence[str]) -> Signals:
    helped = [name for name, weight in weights.items() if weight >= _LEAST_HELP and name not in stopped]
    others = [name for name in weights if name not in (*helped, *stopped)]
    parameters = {f"weight of {name}": Estimate(weight, np.nan) for name, weight in weights.items()}
    parameters |= {f"lead of {name}, days": Estimate(leads[name].days, np.nan) for name in helped}
    notes = [
        f"the signal {name} helped: it runs {_ahead(leads[name].days)}, "
        f"and cut past errors by {weights[name]:.0%}"
        for name in helped
    ]
    notes += [f"the signal {name} did not improve past forecasts" for name in others]
    notes += [
        f"the signal {name} was not used, since it has been missing or zero for over {STALE_DAYS} days"
        for name in stopped
    ]
    return Signals(parameters, tuple(notes))


def _ahead(days: int) -> str:
    return f"about {counted(days, 'day')} ahead" if days else "in step with the series"
