"""ILM-prop (Heyder and Hotz, TU Ilmenau): late reports in proportion to the cases of the same date."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from wardcast.data.arrays import Bools, Floats
from wardcast.errors import InputError, unknown
from wardcast.nowcasters.interface import Nowcast, Nowcaster, constrain
from wardcast.nowcasters.triangle import Triangle, ratio

_PAST_ERRORS = 28  # as in the original
_FEWEST_ERRORS = 5  # for a standard deviation to mean anything
_ASSUMED_ERROR = 0.4  # relative, until there are past errors
_WIDEST_LOG_ERROR = 2.0  # beyond it, the mean of a log-normal is all tail
_FEW_TO_COME = 10  # events; the log of fewer is too noisy
_TOO_NEW = "too few past nowcasts have a final count yet, so the intervals rest on an assumed error"
_CARRIED_OVER = "dates after the last sound release take the nowcast of its last date"


def ilm_prop(normal: str = "", lognormal: str = "") -> Nowcaster:
    """Each option names the strata that take that distribution, as in `00-04/05-14`, or is `all`."""

    def nowcast(triangle: Triangle, depth: int, levels: Floats) -> Nowcast:
        if triangle.cases is None:
            raise InputError(
                "ilm-prop needs case counts. Name their column with --cases-col, or use chain-ladder or auto."
            )
        lags = triangle.max_delay + _PAST_ERRORS
        known = np.nan_to_num(triangle.releases(lags, depth))
        to_come = triangle.add_up(known + reports_to_come(triangle, lags, depth)) - known
        ages = np.add.outer(np.arange(triangle.max_delay, lags), np.arange(depth + 1))
        came = triangle.at(ages, ages) - triangle.at(ages, np.arange(depth + 1))
        # A series whose newest release is stale is nowcast from its last sound one.
        series, last_sound = np.arange(len(known)), np.minimum(triangle.waiting, lags - 1)
        now, expected = known[series, last_sound], np.maximum(to_come[series, last_sound], 0)
        predicted = to_come[:, triangle.max_delay :]

        open_delays = slice(triangle.max_delay)
        few = np.median(expected[:, open_delays], axis=1) < _FEW_TO_COME * triangle.unit
        is_normal = (few | _named(triangle, normal)) & ~_named(triangle, lognormal)
        with np.errstate(divide="ignore", invalid="ignore"):
            errors = np.where(is_normal[:, None, None], came - predicted, np.log(came) - np.log(predicted))
        events = expected / triangle.unit[:, None] + 1
        assumed = np.sqrt(1 / events + _ASSUMED_ERROR**2)
        assumed = np.where(is_normal[:, None], assumed * events * triangle.unit[:, None], assumed)
        measured, enough = _deviation(errors)
        sigma = np.where(enough, measured, assumed)

        z, log_sigma = ndtri(levels), np.minimum(sigma, _WIDEST_LOG_ERROR)
        quantiles = np.where(
            is_normal[:, None, None],
            expected[:, :, None] + sigma[:, :, None] * z,
            expected[:, :, None] * np.exp(log_sigma[:, :, None] * z),
        )
        mean = expected * np.where(is_normal[:, None], 1, np.exp(log_sigma**2 / 2))
        fallbacks = dict.fromkeys(np.flatnonzero(~enough[:, 0]).tolist(), _TOO_NEW)
        fallbacks |= dict.fromkeys(np.flatnonzero(triangle.waiting).tolist(), _CARRIED_OVER)
        dates = series[:, None], np.maximum(triangle.effective_delays(depth), 0)
        nowcast = Nowcast((now[:, :, None] + quantiles)[dates], (now + mean)[dates], fallbacks)
        return constrain(triangle, nowcast, known[:, 0])

    return nowcast


def reports_to_come(triangle: Triangle, lags: int, depth: int, weights: Sequence[float] = (1,)) -> Floats:
    """The sum over weekly chunks of reports per case, times today's cases; shaped like `releases`.

        Σₖ I(t, d)·[H(t − 7k, d + 7k) − H(t − 7k, d + 7k − 7)] / I(t − 7k, d)

    H and I are the count and the cases of date t at delay d, and H stands still from max_delay on.
    Each chunk's proportion is that of the latest date on the same weekday to have finished it. More
    `weights` add the weeks before. Where cases are zero or missing, the chunk itself is carried over.
    """
    from wardcast.nowcasters.chunks import case_proportions

    assert triangle.cases is not None
    return case_proportions(
        triangle.counts, triangle.cases, triangle.week, np.array(weights, float), lags, depth
    )


def _deviation(errors: Floats) -> tuple[Floats, Bools]:
    """The standard deviation of the finite errors along axis 1, and whether there are enough of them."""
    finite = np.isfinite(errors)
    count, errors = finite.sum(axis=1), np.where(finite, errors, 0)
    centred = finite * (errors - ratio(errors.sum(axis=1), count)[:, None])
    return np.sqrt(ratio((centred**2).sum(axis=1), count - 1)), count >= _FEWEST_ERRORS


def _named(triangle: Triangle, written: str) -> Bools:
    names = set(filter(None, written.split("/")))
    strata = dict.fromkeys(part for key in triangle.keys for part in key)
    if strange := sorted(names - {"all", *strata}):
        raise unknown("stratum", strange[0], strata)
    return np.array([bool(names & {"all", *key}) for key in triangle.keys])
