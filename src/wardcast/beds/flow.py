"""Stock and flow: the census that follows from admissions and stays. `stays.py` defines S."""

import numpy as np

from wardcast.beds.stays import convolve
from wardcast.data.arrays import Bools, Floats, Ints
from wardcast.numerics.gaps import bridged
from wardcast.pipeline.paths import Draws

TRICKLE = 0.02  # admissions a step, added so that patients who are present always have a time of arrival

_WEIGHT = 0.5  # of the stock-and-flow forecast where it fits: equal weights are hard to beat
_LARGEST_SHIFT = 0.5  # in logs: past this, one of the two forecasts has gone wrong
_PRIOR_PATIENTS = 20  # a week: at this many admissions, a place's own ratio counts as much as the region's
_TRUST_HALF_LIFE_DAYS = 91
# Of the past weeks behind r. For all beds it stands for reporting habits, and otherwise for severity.
_HALF_LIFE_DAYS = {"beds": 42, "icu": 7, "ventilated": 7}


def flow_shift(
    measure: str, census: Floats, admissions: Floats, median: Floats, staying: Floats, step: int
) -> Floats:
    """What to add to log(1 + forecast) to move it toward the stock-and-flow forecast, shaped like `median`.

    `census` (NaN where not known) and `admissions` (known, then expected) are shaped (places, time), and
    `median` (places, dates) is the forecast for the last of those times. From the last census, at t₀,

        F(t) = B(t₀) · C(t) / C(t₀) + r · Σ_{t₀ < s ≤ t} A(s) · S(t − s),
        C(t) = Σ_{s ≤ t₀} A(s) · S(t − s):

    those present leave as their times of arrival imply, and r patients arrive for each admission. r is the
    ratio that made this equation hold a week ahead in the recent past. The weight of F is a half, times the
    slope of past changes on those that F explains, so admissions that say nothing of the census get none.
    F knows no weekday pattern in discharges, so it is read at whole weeks and interpolated between them.
    """
    week, times = 7 // step, np.arange(census.shape[1])
    last = (times * np.isfinite(census)).argmax(axis=1)[:, None]
    inflow = admissions + TRICKLE
    ratio, trust = _fit_flow(
        census, inflow, staying, week, _HALF_LIFE_DAYS[measure] / step, _TRUST_HALF_LIFE_DAYS / step
    )
    earlier = convolve(inflow * (times <= last), staying) + 1e-9
    present = np.nan_to_num(np.take_along_axis(census, last, 1)).clip(0)
    flow = present * earlier / np.take_along_axis(earlier, last, 1)
    flow += ratio * convolve(inflow * (times > last), staying)
    count = median.shape[1]
    gap = (np.log1p(flow[:, -count:]) - np.log1p(median)).clip(-_LARGEST_SHIFT, _LARGEST_SHIFT)
    return _WEIGHT * trust * _from_whole_weeks(gap, times[-count:] - last, week)


def kernel(staying: Floats, count: int) -> Draws:
    """Shaped (places, date admitted, date counted): S(t − s), and 0 before admission."""
    lags = np.arange(count) - np.arange(count)[:, None]
    padded = np.pad(staying, ((0, 0), (0, max(count - staying.shape[1], 0))))
    return np.where(lags >= 0, padded[:, np.abs(lags)], 0).astype(np.float32)


def expected_census(past: Floats, coming: Draws, staying: Floats) -> Draws:
    """Σₛ A(s) · S(t − s), for admissions so far (places, time) and their draws (places, draws, dates)."""
    count = coming.shape[2]
    from_past = convolve(np.pad(past, ((0, 0), (0, count))), staying)[:, None, -count:]
    return np.asarray(from_past.astype(np.float32) + coming @ kernel(staying, count))


def census_draws(past: Floats, coming: Draws, staying: Floats, rng: np.random.Generator) -> Draws:
    """Whole draws of the census where only admissions are known. Arguments are as for `expected_census`.

    Each patient stays or leaves independently, which gives the variance Σₛ A(s) · S · (1 − S). That is
    drawn as a normal autoregression, with the correlation between steps that steady admissions would give.
    """
    spread = np.sqrt(expected_census(past, coming, staying * (1 - staying)))
    lasting = (staying[:, 1:] * (1 - staying[:, :-1])).sum(axis=1) / (staying * (1 - staying)).sum(axis=1)
    noise = rng.standard_normal(coming.shape, np.float32)
    for time in range(1, noise.shape[2]):
        noise[..., time] *= np.sqrt(1 - lasting**2)[:, None]
        noise[..., time] += lasting[:, None] * noise[..., time - 1]
    return np.asarray(np.rint(expected_census(past, coming, staying) + spread * noise).clip(0))


def with_earlier_admissions(admissions: Floats, week: int) -> Floats:
    """Gaps bridged, and the mean of the first week for all the time before a place's data begins."""
    seen = np.isfinite(admissions)
    opening: Bools = seen & (seen.cumsum(axis=1) <= week)
    rate = np.where(opening, admissions, 0).sum(axis=1) / np.maximum(opening.sum(axis=1), 1)
    return np.where(seen.cumsum(axis=1) == 0, rate[:, None], bridged(admissions)).clip(0)


def _fit_flow(
    census: Floats, inflow: Floats, staying: Floats, week: int, half_life: float, trust_half_life: float
) -> tuple[Floats, Floats]:
    """r and the slope of `flow_shift`, each shaped (places, 1) and drawn toward the region's."""
    still_there = convolve(inflow, staying[:, week:]) / (convolve(inflow, staying) + 1e-9)
    known = np.isfinite(census[:, week:] + census[:, :-week])
    before, after = (np.where(known, part, 0) for part in (census[:, :-week], census[:, week:]))
    stayed, arrived = before * still_there[:, :-week], known * convolve(inflow, staying[:, :week])[:, week:]
    age = np.arange(known.shape[1])[::-1]
    weights = 0.5 ** (np.maximum(age - age[known.any(axis=0)].min(initial=len(age)), 0) / half_life)
    prior = _PRIOR_PATIENTS * np.sqrt(weights.sum())
    ratio = _shrunk_ratio((after - stayed) @ weights, arrived @ weights, prior).clip(0)

    # The slope uses the ratio as it stood a week before each change, as a forecast would have.
    decay = np.broadcast_to(0.5 ** (np.arange(len(age)) / half_life), known.shape)
    implied = convolve(after, decay) - convolve(stayed, decay)
    past_ratio = (implied / (convolve(arrived, decay) + 1e-6)).clip(0)[:, :-week]
    usable = known[:, week:] & (known.cumsum(axis=1)[:, :-week] > 0)
    explained = usable * ((stayed - before)[:, week:] + past_ratio * arrived[:, week:])
    weighted = explained * 0.5 ** (age[week:] / trust_half_life) / (1 + before[:, week:].clip(0))
    products, squares = (
        (weighted * (after - before)[:, week:]).sum(axis=1),
        (weighted * explained).sum(axis=1),
    )
    return ratio, _shrunk_ratio(products, squares, float(np.median(squares))).clip(0, 1)


def _shrunk_ratio(numerator: Floats, denominator: Floats, prior: float) -> Floats:
    pooled = numerator.sum() / max(denominator.sum(), 1e-9)
    return np.asarray((numerator + prior * pooled) / np.maximum(denominator + prior, 1e-9))[:, None]


def _from_whole_weeks(gap: Floats, leads: Ints, week: int) -> Floats:
    """Linear from 0 at a lead of 0 through the values at whole weeks, and level after the last."""
    smooth = np.zeros(gap.shape)
    for row, (own, lead) in enumerate(zip(gap, leads, strict=True)):
        knots = (lead > 0) & (lead % week == 0) & np.isfinite(own)
        smooth[row] = np.interp(lead, [0, *lead[knots]], [0, *own[knots]])
    return smooth
