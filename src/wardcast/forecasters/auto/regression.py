"""A robust ridge regression of log change on recent growth, fitted to the user's own series together."""

import numpy as np

from wardcast.data.arrays import Floats, Ints
from wardcast.forecasters.auto.grid import YEAR_DAYS, Covariate, from_new_year, slopes
from wardcast.forecasters.auto.hindcasts import Hindcasts
from wardcast.forecasters.auto.summaries import GROWTH_GAIN

HALF_LIFE = 104  # weeks, of an outcome's weight

_LARGEST_WEIGHT = 0.25  # of the regression against the networks, which it never beats alone
_HALF_WEIGHT_AT = 60  # independent outcomes
_GAIN_BY_HORIZON = 0.7  # coefficients grow with this power of the weeks ahead, as trends fade
_REWEIGHTINGS = 2
_FURTHEST = 4  # standard deviations from the networks' median; an extrapolation may go no further
_SEASONS_NEEDED = 2  # years; one year cannot tell a season from a wave
_HARMONICS = 3
_DATES = np.arange(36) * YEAR_DAYS / 36  # each has a term for what recurs within about a week of it
_DATE_WIDTH = 7  # days
_TYPICAL_GROWTH = 0.3  # a week: the size given to terms that are no growth, so that one prior suits all
_LEAD_WEEKS = 2
_FOLLOWED = 0.25  # the share of a first move in cases that the series is taken to follow
_FLAT = 0.1  # a log change over those weeks
_PRIOR_ORIGINS = 1  # so that a series with no past is not called flat
_WEEKS_BACK = np.array([0, 1, 2, 4, 8])
_DAYS_BACK = np.array([0, 3, 7, 14, 28])


def regression_weight(hindcasts: Hindcasts) -> Floats:
    """By horizon, the weight against the networks: 0.25·n² / (n² + 60²) for an effective sample size n."""
    size = hindcasts.weights(HALF_LIFE).sum(axis=0)
    return np.asarray(_LARGEST_WEIGHT * size**2 / (size**2 + _HALF_WEIGHT_AT**2))


def regressed_median(hindcasts: Hindcasts) -> Floats:
    """Median log changes shaped (rows, horizons).

    At h weeks ahead the coefficients have the prior N(0, h^1.4), and a row's noise is the networks' spread.
    """
    weights, terms = hindcasts.weights(HALF_LIFE), _terms(hindcasts)
    median, spread, outcomes = hindcasts.median, hindcasts.spread, np.nan_to_num(hindcasts.outcomes)
    fitted = median.copy()
    for horizon, weeks in enumerate(hindcasts.weeks_ahead):
        scaled = terms * np.float32(max(weeks, 1) ** _GAIN_BY_HORIZON)
        for _ in range(_REWEIGHTINGS):
            errors = (outcomes[:, horizon] - fitted[:, horizon]) / spread[:, horizon]
            precision = huber(errors) * weights[:, horizon] / spread[:, horizon] ** 2
            weighted = scaled.T * precision.astype(np.float32)
            gram, moments = weighted @ scaled, weighted @ outcomes[:, horizon].astype(np.float32)
            fitted[:, horizon] = scaled @ np.linalg.solve(gram + np.eye(len(gram)), moments).astype(
                np.float32
            )
    return np.clip(fitted, median - _FURTHEST * spread, median + _FURTHEST * spread)


def first_move(hindcasts: Hindcasts, median: Floats) -> Floats:
    """What to add to the medians where `cases` move for the first time after a flat spell.

    The networks trust cases as far as the series has followed them, so they ignore a first move. Then a
    quarter of the cases' extra growth over the last two weeks is taken to arrive in the next two. This fades
    as the cases' earlier moves pass 10% in two weeks, since those have put the networks to the test.
    """
    grid, rows = hindcasts.grid, hindcasts.rows
    if (cases := grid.covariates.get("cases")) is None:
        return np.zeros_like(median)
    newest, fresh = cases.at(rows, grid.step)
    lags = np.array([_LEAD_WEEKS * grid.week, 0])
    moves, own_moves = (fresh * np.diff(newest.back(logs, lags))[:, 0] for logs in (cases.logs, grid.level))
    weights = hindcasts.weights(HALF_LIFE)[:, hindcasts.horizon(_LEAD_WEEKS)] * fresh
    flatness = weights.sum() / (weights @ (1 + (moves / _FLAT) ** 4) + _PRIOR_ORIGINS)
    due = np.outer(np.clip(moves - own_moves, -1, 1), np.minimum(hindcasts.weeks_ahead / _LEAD_WEEKS, 1))
    due *= _FOLLOWED
    return np.asarray(flatness * np.clip(due - median, np.minimum(due, 0), np.maximum(due, 0)))


def huber(errors: Floats) -> Floats:
    """The weights that turn least squares into Huber's loss, for standardised errors."""
    return 1 / np.maximum(np.abs(errors), 1)


def _terms(hindcasts: Hindcasts) -> Floats:
    """Growth of the series, its peers and its covariates; its level against the year's; the time of year."""
    grid, rows, inputs = hindcasts.grid, hindcasts.rows, hindcasts.view.inputs
    year = rows.back(grid.level, grid.week * np.arange(round(YEAR_DAYS / 7))).mean(axis=1)
    terms = [
        _growth(rows.back(grid.level, _WEEKS_BACK * grid.week), _WEEKS_BACK),
        np.full(len(year), _TYPICAL_GROWTH),
        _TYPICAL_GROWTH / 2 * (hindcasts.view.level - year),
        *(_covariate_growth(hindcasts, some) for some in (grid.peers, *grid.covariates.values()) if some),
    ]
    if grid.week > 1:  # the last day, the two before it, and the rest of the week
        recent = inputs["recent: values"][:, :7] / GROWTH_GAIN
        terms += [np.clip(part.mean(axis=1), -1, 1) for part in np.split(recent, [1, 3], axis=1)]
    years = np.median(grid.last - grid.first) * grid.step / YEAR_DAYS if grid.end else 0
    days = grid.days_from_new_year(rows)[:, None]
    if years >= 1 and grid.week == 1:
        terms.append(_TYPICAL_GROWTH * np.exp(-0.5 * (from_new_year(days - _DATES) / _DATE_WIDTH) ** 2))
    if years >= _SEASONS_NEEDED:
        orders = np.arange(1, _HARMONICS + 1)
        angles = 2 * np.pi * days / YEAR_DAYS * orders
        terms += [_TYPICAL_GROWTH * wave(angles) / orders for wave in (np.sin, np.cos)]
    return np.column_stack(terms).astype(np.float32)


def _covariate_growth(hindcasts: Hindcasts, covariate: Covariate) -> Floats:
    grid = hindcasts.grid
    lags = _DAYS_BACK if grid.week > 1 else _WEEKS_BACK
    newest, fresh = covariate.at(hindcasts.rows, grid.step)
    return _growth(newest.back(covariate.logs, lags), lags / grid.week) * fresh[:, None]


def _growth(logs: Floats, weeks_back: Floats | Ints) -> Floats:
    return np.clip(slopes(logs, weeks_back), -1, 1)
