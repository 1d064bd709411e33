"""Length of stay: its distribution, and its mean from a list of stays or from admissions and occupancy.

S(k) is the share of a step's admissions who are in a bed k steps later. For days, S sums to the mean stay
in nights, and the census is the convolution B(t) = Σₖ S(k) · A(t − k) of the admissions A.
"""

from datetime import date
from functools import cache
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.special import gammaincc

from wardcast.data.arrays import Bools, Floats, Ints
from wardcast.numerics.gaps import bridged
from wardcast.reading.stays.coverage import window_start

SHORTEST, LONGEST = 0.25, 120.0  # mean stays, in nights, that a hospital can have
YEAR_WEEKS = 52  # nobody is taken to stay longer
USUAL_VARIATION = 0.8  # the stays' standard deviation over their mean, where the data cannot tell

_MEANS = np.geomspace(SHORTEST, LONGEST, 160)  # 4% apart; survival is interpolated between them
_VARIATIONS = {0.4: 0.15, 0.6: 0.2, USUAL_VARIATION: 0.3, 1.0: 0.2, 1.3: 0.15}  # with their prior chances
_FITTED_WEEKS = 12  # stays change with the variant and the treatment
_RUN_IN_DAYS = 28
_LEAST_STEPS = 7  # with both a census and admissions
_SPREAD_OF_PLACES = 0.25  # the prior standard deviation of a place's log mean stay about the region's
_TAIL_SHARE = 0.2  # the longest fifth of stays gives the hazard for those that outlast the data
_Z90 = 1.645


class Stays(NamedTuple):
    """Arrays have a value for each place and then one for all places together. NaN is not known."""

    mean: Floats  # nights
    log_error: Floats  # the standard error of the mean's logarithm
    variation: float  # the coefficient of variation of one stay
    source: str  # "given", "stays" or "counts"

    @property
    def interval(self) -> tuple[Floats, Floats]:
        """The 90% range of the mean."""
        return self.mean * np.exp(-_Z90 * self.log_error), self.mean * np.exp(_Z90 * self.log_error)


def given_stays(mean: float, places: int) -> Stays:
    return Stays(np.full(places + 1, float(mean)), np.full(places + 1, np.nan), USUAL_VARIATION, "given")


def survival(mean: Floats, variation: float, step: int) -> Floats:
    """S shaped (places, a year of steps), for gamma-distributed stays of these means."""
    table, mean = _survival_table(variation, step), np.clip(mean, SHORTEST, LONGEST)
    lower = np.clip(_MEANS.searchsorted(mean) - 1, 0, len(_MEANS) - 2)
    along = ((mean - _MEANS[lower]) / np.diff(_MEANS)[lower])[:, None]
    return np.asarray((1 - along) * table[lower] + along * table[lower + 1])


def convolve(admissions: Floats, staying: Floats) -> Floats:
    """The census, shaped (places, time), that these admissions alone make."""
    length = admissions.shape[-1]
    size = 1 << (2 * length).bit_length()
    spectrum = np.fft.rfft(admissions, size) * np.fft.rfft(staying[..., :length], size)
    return np.asarray(np.maximum(np.fft.irfft(spectrum, size)[..., :length], 0))


def stays_from_counts(beds: Floats, admissions: Floats, step: int) -> Stays | None:
    """Little's law, corrected for growth, from up to a year of counts shaped (places, time) with NaN gaps.

    The mean stay m is the one at which the model's bed-days over the last 12 weeks equal those observed:

        Σₜ B(t) = Σₜ [ Σₛ A(s) · S(t − s) + B(t₀) · R(t − t₀) ],    t₀ < s ≤ t,

    where R is the share left of those present when the data begins, at t₀. The estimates for five
    coefficients of variation are averaged by how well each explains the census' changes at all places.
    Forecasts use the likeliest of them, since the spread of stays decides how fast a falling census empties.
    """
    both = np.isfinite(beds) & np.isfinite(admissions)
    times, first = np.arange(beds.shape[1]), both.argmax(axis=1)[:, None]
    fitted = both & (times > first) & (times >= len(times) - _FITTED_WEEKS * 7 // step)
    fitted &= fitted.sum(axis=1, keepdims=True) >= _LEAST_STEPS
    # Nothing says how long those present at t₀ had been in, so most of them are left time to go.
    fitted &= times > first + np.minimum((len(times) - first) // 2, _RUN_IN_DAYS // step)
    inflow = np.where(times > first, bridged(admissions).clip(0), 0)
    census, initial = np.where(fitted, beds, 0).clip(0), np.nan_to_num(np.take_along_axis(beds, first, 1))
    fits = [_fit(census, inflow, initial, first, fitted, variation, step) for variation in _VARIATIONS]
    means = np.array([mean for mean, _, _ in fits])
    usable = (inflow * fitted).any(axis=1) & ((means > SHORTEST) & (means < LONGEST)).any(axis=0)
    if not usable.any():
        return None
    # Over whole weeks, so that weekday habits and a day's slip between the two counts do not decide.
    week = 7 // step
    pairs = (fitted[:, week:] & fitted[:, :-week])[usable]
    changes = np.array([(residual[:, week:] - residual[:, :-week])[usable] for _, _, residual in fits])
    deviance = np.log((pairs * changes**2).sum(axis=2) + 1e-9) @ pairs.sum(axis=1) / week
    posterior = np.array(list(_VARIATIONS.values())) * np.exp((deviance.min() - deviance) / 2)
    posterior /= posterior.sum()
    logs = np.log(means)
    mean, variation = np.exp(posterior @ logs), list(_VARIATIONS)[best := int(posterior.argmax())]
    _, slope, residual = fits[best]
    # The error is that of a mean of so many stays, or more if the weeks disagree by more than that.
    admitted = np.maximum((inflow * fitted).sum(axis=1), 1)
    weeks = np.add.reduceat(residual, times[:: 7 // step * 2], axis=1)
    variance = np.maximum(variation**2 / admitted, (weeks**2).sum(axis=1) / slope**2)
    pooled = _pooled(np.where(usable, mean, np.nan), variance, admitted, variation, "counts")
    # Not knowing the variation is an error that all places share, so pooling does not shrink it.
    shared = np.average(posterior @ (logs - np.log(mean))[:, usable] ** 2, weights=admitted[usable])
    return pooled._replace(log_error=np.sqrt(pooled.log_error**2 + shared))


def stays_from_list(stays: pl.DataFrame, places: pl.DataFrame, origin: date) -> Stays | None:
    """From the last year's rows of `Panel.stays`, by Kaplan and Meier's estimate, which allows for those
    still in. Past the longest stay seen, patients leave at the rate of the longest fifth.

    A list of everyone who was in a bed from some date on holds, of earlier patients, only those who stayed
    long. They enter the estimate on that date, and not at their admission (left truncation).
    """
    days, seen_from = YEAR_WEEKS * 7, window_start(stays, origin) or date.min
    rows = stays.filter((pl.lit(origin) - pl.col("admitted")).dt.total_days() < days)
    rows = rows.join(places.with_row_index("_place"), on=places.columns).select(
        "_place",
        "count",
        nights=(pl.col("discharged").fill_null(origin) - pl.col("admitted")).dt.total_days(),
        ended=pl.col("discharged").is_not_null().cast(pl.Int64),
        unseen=(pl.lit(seen_from) - pl.col("admitted")).dt.total_days().clip(0),
    )
    entering = np.zeros((len(places) + 1, days))
    np.add.at(entering, (rows["_place"].to_numpy(), rows["unseen"].to_numpy()), rows["count"].to_numpy())
    entering[-1] = entering.sum(axis=0)
    counts = np.zeros((2, len(places) + 1, days))
    np.add.at(
        counts,
        tuple(rows[name].to_numpy() for name in ("ended", "_place", "nights")),
        rows["count"].to_numpy(),
    )
    counts[:, -1] = counts.sum(axis=1)
    left, nights = counts[1], np.arange(days)
    if not left[-1].any():
        return None
    leaving = counts.sum(axis=0)
    at_risk = (entering - leaving).cumsum(axis=1) + leaving
    long = left[:, ::-1].cumsum(axis=1)[:, ::-1]
    tail = nights >= (long >= np.maximum(_TAIL_SHARE * long[:, :1], 1)).sum(axis=1, keepdims=True) - 1
    tail_hazard = (left * tail).sum(axis=1) / np.maximum((at_risk * tail).sum(axis=1), 1)
    hazard = np.where(at_risk > 0, left / np.maximum(at_risk, 1), tail_hazard[:, None])
    staying = np.cumprod(1 - hazard, axis=1)
    mean = np.where(long[:, 0] > 0, staying.sum(axis=1).clip(SHORTEST, LONGEST), np.nan)
    # The variance of a restricted mean (Klein and Moeschberger 2003, section 4.5).
    beyond = staying[:, ::-1].cumsum(axis=1)[:, ::-1]
    variance = (beyond**2 * left / np.maximum(at_risk * (at_risk - left), 1)).sum(axis=1) / mean**2
    spread = np.sqrt(max(staying[-1] @ (2 * nights + 1) - mean[-1] ** 2, 0)) / mean[-1]
    variation = min(_VARIATIONS, key=lambda option: abs(option - spread))
    variance = np.maximum(
        variance, (spread**2 + 1 / np.maximum(long[:, 0], 1)) / np.maximum(at_risk[:, 0], 1)
    )
    pooled = _pooled(mean[:-1], variance[:-1], at_risk[:-1, 0], variation, "stays")
    pooled.mean[-1], pooled.log_error[-1] = mean[-1], np.sqrt(variance[-1])
    return pooled


@cache
def _survival_table(variation: float, step: int) -> Floats:
    """S for each of `_MEANS`. Admissions are spread evenly over a step, so S(k) is the mean of the gamma
    survival function over step k: a difference of E[min(stay, x)]."""
    shape, means, days = variation**-2, _MEANS[:, None], step * np.arange(YEAR_WEEKS * 7 // step + 1)
    scaled = days * shape / means
    restricted = days * gammaincc(shape, scaled) + means * (1 - gammaincc(shape + 1, scaled))
    return np.asarray(np.maximum(np.diff(restricted), 0) / step)


def _fit(
    census: Floats, inflow: Floats, initial: Floats, first: Ints, fitted: Bools, variation: float, step: int
) -> tuple[Floats, Floats, Floats]:
    """Each place's mean (a bound if none fits), the slope of its bed-days in log m, and its residuals."""
    table, length, rows = _survival_table(variation, step), census.shape[1], np.arange(len(census))
    ages = np.maximum(np.arange(length) - first, 0)
    at_lag = convolve(fitted[:, ::-1].astype(float), inflow)[:, ::-1]
    at_age = np.zeros(census.shape)
    np.add.at(at_age, (rows[:, None], ages), fitted * initial)
    modelled = at_lag @ table[:, :length].T + at_age @ _remaining(table)[:, :length].T  # (places, means)
    observed = census.sum(axis=1)
    upper = (modelled < observed[:, None]).sum(axis=1).clip(1, len(_MEANS) - 1)
    rise = np.maximum(modelled[rows, upper] - modelled[rows, upper - 1], 1e-9)
    along = ((observed - modelled[rows, upper - 1]) / rise).clip(0, 1)
    mean = (1 - along) * _MEANS[upper - 1] + along * _MEANS[upper]
    staying = survival(mean, variation, step)
    expected = convolve(inflow, staying) + initial * np.take_along_axis(_remaining(staying), ages, 1)
    return mean, rise / np.log(_MEANS[1] / _MEANS[0]), fitted * (census - expected)


def _remaining(staying: Floats) -> Floats:
    """R(k) = Σ_{j ≥ k} S(j) / Σⱼ S(j): the share of a steady census that is still there k steps later."""
    later = staying[:, ::-1].cumsum(axis=1)[:, ::-1]
    return np.asarray(later / later[:, :1])


def _pooled(mean: Floats, variance: Floats, admitted: Floats, variation: float, source: str) -> Stays:
    """Each place's log mean drawn toward the region's by their variances; the region's where it has none."""
    known = np.isfinite(mean)
    share = admitted[known] / admitted[known].sum()
    region = share @ mean[known]
    region_variance = (share * mean[known] / region) ** 2 @ variance[known]
    precision = np.where(known, 1 / np.maximum(np.nan_to_num(variance), 1e-12), 0)
    prior = 1 / (_SPREAD_OF_PLACES**2 + region_variance) if len(mean) > 1 else 0
    logs = (precision * np.log(np.where(known, mean, 1)) + prior * np.log(region)) / (precision + prior)
    errors = np.sqrt(np.append(1 / (precision + prior), region_variance))
    return Stays(np.append(np.exp(logs), region), errors, variation, source)
