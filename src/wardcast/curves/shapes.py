"""The built-in curves and link functions. All accept complex numbers, and are stable far in the tails."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import log_ndtr, logit

from wardcast.numerics.complex_step import Numbers

Form = Literal["cumulative", "daily", "log-cumulative", "log-daily"]
Curve = Callable[..., Numbers]  # of time, then of each parameter
Transform = Callable[[Numbers], Numbers]


class Link(NamedTuple):
    apply: Transform  # from the sum of a parameter's effects to the parameter
    invert: Transform


class Family(NamedTuple):
    """A wave as a distribution over z = α(t − β)."""

    log_share: Transform  # of the final size, reached by z
    log_density: Transform


def _log_expit(z: Numbers) -> Numbers:
    left = np.real(z) < 0
    return np.asarray(np.where(left, z, 0) - np.log1p(np.exp(np.where(left, z, -z))))


FAMILIES = {
    "erf": Family(lambda z: log_ndtr(np.sqrt(2) * z), lambda z: -z * z - np.log(np.pi) / 2),
    "logistic": Family(_log_expit, lambda z: 2 * _log_expit(z) - z),
}
LINKS = {
    "identity": Link(np.asarray, np.asarray),
    "exp": Link(np.exp, np.log),
    "expit": Link(lambda x: np.exp(_log_expit(x)), logit),
}
USUAL_LINKS = {"alpha": "exp", "beta": "identity", "p": "exp"}


def built_in(family: str, form: Form) -> Curve:
    """The curve with slope α, inflection β and level p. The daily forms are its derivative in time."""
    log_share, log_density = FAMILIES[family]

    def curve(t: Numbers, alpha: Numbers, beta: Numbers, p: Numbers) -> Numbers:
        z = alpha * (t - beta)
        level, log_shape = (p * alpha, log_density(z)) if form.endswith("daily") else (p, log_share(z))
        return np.asarray(np.log(level) + log_shape if form.startswith("log") else level * np.exp(log_shape))

    return curve
