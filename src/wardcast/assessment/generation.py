"""The generation interval: the time from one infection to those that it causes."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc

from wardcast.data.arrays import Floats
from wardcast.errors import InputError, unknown

NO_DISEASE = "none"  # for demand that is no infection

_LONGEST = 100  # days, for the mean and the standard deviation; a longer interval outlasts the data


class GenerationInterval(NamedTuple):
    """A gamma distribution, in days."""

    mean: float
    sd: float
    leeway: float = 1  # the factor by which the true mean may be longer or shorter, 9 times in 10


# Serial intervals stand in for generation intervals, as is usual. Each was measured in one setting, and
# differs with the variant and with how people mix; that of COVID-19 has about halved since 2020.
DISEASES = {
    "covid-19": GenerationInterval(6.5, 4.03, 2),  # Flaxman and others 2020, for the first variants
    "influenza": GenerationInterval(2.6, 1.5, 1.5),  # Ferguson and others 2005, as in EpiEstim's examples
    "rsv": GenerationInterval(7.5, 2.1, 1.5),  # the mean is from Vink and others 2014
}
DEFAULT_INTERVAL = DISEASES["covid-19"]
_OTHER_NAMES = {"covid": "covid-19", "covid19": "covid-19", "sars-cov-2": "covid-19", "flu": "influenza"}


class Pace(NamedTuple):
    """What the user has said about the disease, and the interval that follows; None if it is no infection."""

    disease: str | None
    interval: GenerationInterval | None
    is_stated: bool  # False where COVID-19's interval is only assumed


def choose_pace(disease: str | None, generation_interval: str | Sequence[float] | None) -> Pace:
    if disease is not None and generation_interval is not None:
        raise InputError("Both --disease and --generation-interval were given. Keep one of them.")
    if generation_interval is not None:
        return Pace(None, _parse_interval(generation_interval), True)
    if disease is None:
        return Pace(None, DEFAULT_INTERVAL, False)
    name = _OTHER_NAMES.get(disease.strip().lower(), disease.strip().lower())
    if name not in (*DISEASES, NO_DISEASE):
        raise unknown("disease", disease, (*DISEASES, NO_DISEASE))
    return Pace(name, DISEASES.get(name), True)


def _parse_interval(given: str | Sequence[float]) -> GenerationInterval:
    try:
        mean, sd = map(float, given.split(",") if isinstance(given, str) else given)
    except (TypeError, ValueError):
        mean = sd = math.nan
    if not (1 < mean <= _LONGEST and 0 < sd <= _LONGEST):
        raise InputError(
            f'--generation-interval is "{given}". Write its mean and standard deviation in days, as in 5,2. '
            f"The mean must be above 1, the deviation above 0, and neither above {_LONGEST}."
        )
    return GenerationInterval(mean, sd)


@cache
def daily_weights(interval: GenerationInterval) -> Floats:
    """w(s) for s = 0, 1, … days, with the interval's mean; w(0) is 0.

    As in Cori and others (2013), the interval less one day is gamma, and each moment is shared between the
    two whole days around it. So w is the second difference of E(s − 1 − G)₊ = x·F(x; k) − kθ·F(x; k + 1).
    """
    shape, scale = ((interval.mean - 1) / interval.sd) ** 2, interval.sd**2 / (interval.mean - 1)
    x = np.maximum(np.arange(-2, math.ceil(interval.mean + 10 * interval.sd) + 1), 0)
    shortfall = x * gammainc(shape, x / scale) - shape * scale * gammainc(shape + 1, x / scale)
    return np.asarray(np.maximum(np.diff(shortfall, 2), 0))


def reproduction_of_growth(growth: Floats, interval: GenerationInterval) -> Floats:
    """R = (1 + r·sd²/mean)^(mean²/sd²) for steady growth r a day (Wallinga and Lipsitch 2007)."""
    base = np.maximum(1 + growth * interval.sd**2 / interval.mean, 0)
    return np.asarray(base ** ((interval.mean / interval.sd) ** 2))
