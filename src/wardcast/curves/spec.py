"""What to fit: the curve, the columns, and the effects that make up each parameter."""

import inspect
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from datetime import date, datetime
from numbers import Real
from typing import Literal, get_args

from wardcast import limits
from wardcast.curves.shapes import FAMILIES, LINKS, USUAL_LINKS, Curve, Form, built_in
from wardcast.errors import InputError, unknown

UNBOUNDED = (-math.inf, math.inf)
DAYS_IN = {"days": 1, "weeks": 7}
_LARGEST = 1e100  # squares and their inverses stay finite


@dataclass(frozen=True)
class CurveEffect:
    """One term of a parameter: (fixed effect + the location's random effect) × covariate.

    A parameter is its link function of the sum of its terms, so all numbers here are on the link's scale.
    """

    parameter: str
    _: KW_ONLY
    covariate: str | None = None  # a column; without one, the term is an intercept
    start: float | None = None  # of the fixed effect; from the data by default
    prior_mean: float = 0.0
    prior_sd: float | None = None  # without it, the fixed effect has a flat prior
    bounds: tuple[float, float] = UNBOUNDED
    random_sd: float | None = None  # without it, all locations share the fixed effect
    random_bounds: tuple[float, float] = UNBOUNDED
    zero_sum_sd: float | None = None  # of the sum of the random effects over locations

    def __post_init__(self) -> None:
        _check_text("An effect's parameter", self.parameter)
        if self.covariate is not None:
            _check_text(f"The covariate of {self.parameter}", self.covariate)
        _check_number(f"prior_mean of {self.name}", self.prior_mean)
        for key in ("start", "prior_sd", "random_sd", "zero_sum_sd"):
            if (number := getattr(self, key)) is not None:
                _check_number(f"{key} of {self.name}", number, positive=key != "start")
        for key in ("bounds", "random_bounds"):
            object.__setattr__(self, key, _interval(f"{key} of {self.name}", getattr(self, key)))
        if self.prior_mean and self.prior_sd is None:
            raise InputError(f"{self.name} has a prior_mean but no prior_sd. Add one.")
        if self.random_sd is None and (self.random_bounds != UNBOUNDED or self.zero_sum_sd):
            raise InputError(f"{self.name} restricts random effects but has none. Add a random_sd.")
        if not self.random_bounds[0] <= 0 <= self.random_bounds[1]:
            raise InputError(f"random_bounds of {self.name} leave out 0, the effects' mean. Widen them.")
        if self.start is not None and not self.bounds[0] <= self.start <= self.bounds[1]:
            raise InputError(f"start of {self.name} lies outside its bounds. Change it, or leave it out.")

    @property
    def name(self) -> str:
        return self.parameter if self.covariate is None else f"{self.parameter}:{self.covariate}"


@dataclass(frozen=True, kw_only=True)
class CurveSpec:
    """A mixed-effects growth curve. The keys of a TOML specification are these fields."""

    curve: str | Curve = "erf"  # "erf", "logistic", or a NumPy function f(t, parameter, ...)
    form: Form = "cumulative"  # what the curve describes, and so the scale of the fit
    effects: Sequence[CurveEffect] = ()
    links: Mapping[str, str] = field(default_factory=dict)  # "identity", "exp" or "expit", by parameter
    loss: Literal["normal", "student-t"] = "normal"
    degrees_of_freedom: float = 4.0  # of the Student-t loss

    location: str = "location"
    time: str = "date"  # a column of dates or of numbers
    value: str = "value"
    std_error: float | str | None = None  # a number or a column; from the residuals by default
    population: str | None = None  # with this column, the curve is per person
    take_log: bool = False  # for a log form, where the values are not logs yet
    time_unit: Literal["days", "weeks"] = "days"
    time_zero: date | None = None  # by default, dates count from each location's first value

    def __post_init__(self) -> None:
        if not callable(self.curve):
            _check_choice("curve", self.curve, FAMILIES)
        _check_choice("form", self.form, get_args(Form))
        _check_choice("loss", self.loss, ("normal", "student-t"))
        _check_choice("time_unit", self.time_unit, DAYS_IN)
        _check_number("degrees_of_freedom", self.degrees_of_freedom, positive=True)
        self._check_columns()
        self._check_links()
        self._check_effects()

    @property
    def function(self) -> Curve:
        return self.curve if callable(self.curve) else built_in(self.curve, self.form)

    @property
    def parameters(self) -> dict[str, str]:
        """The name of each parameter's link, in the order of the curve's arguments."""
        if not callable(self.curve):
            return {**USUAL_LINKS, **self.links}
        arguments = list(inspect.signature(self.curve).parameters.values())[1:]
        names = [a.name for a in arguments if a.kind in (a.POSITIONAL_ONLY, a.POSITIONAL_OR_KEYWORD)]
        return {name: self.links.get(name, "identity") for name in names}

    @property
    def covariates(self) -> list[str]:
        return list(dict.fromkeys(e.covariate for e in self.effects if e.covariate is not None))

    @property
    def in_logs(self) -> bool:
        return self.form.startswith("log")

    def _check_columns(self) -> None:
        for key in ("location", "time", "value"):
            _check_text(key, getattr(self, key))
        if len({self.location, self.time, self.value}) < 3:
            raise InputError("location, time and value must name three different columns.")
        if self.population is not None:
            _check_text("population", self.population)
        if not isinstance(self.std_error, str | None):
            _check_number("std_error", self.std_error, positive=True)
        if not isinstance(self.take_log, bool):
            raise InputError(f"take_log is {_shown(self.take_log)}. Write true or false.")
        if self.take_log and not self.in_logs:
            raise InputError(f'take_log needs a log form. Write form = "log-{self.form}".')
        if not isinstance(self.time_zero, date | None) or isinstance(self.time_zero, datetime):
            raise InputError(f"time_zero is {_shown(self.time_zero)}. Write a date, unquoted: 2020-03-01.")

    def _check_links(self) -> None:
        if not isinstance(self.links, Mapping):
            raise InputError('links must give a link by parameter, as in links = { beta = "exp" }.')
        if not self.parameters:
            raise InputError("The curve must take time and then each parameter by name, as in f(t, a, b).")
        for name, link in self.links.items():
            _check_choice("parameter", name, self.parameters if callable(self.curve) else USUAL_LINKS)
            _check_choice("link", link, LINKS)

    def _check_effects(self) -> None:
        if not isinstance(self.effects, Sequence) or not all(
            isinstance(e, CurveEffect) for e in self.effects
        ):
            raise InputError("effects must be a list of wardcast.CurveEffect.")
        object.__setattr__(self, "effects", tuple(self.effects))
        limits.CURVE_EFFECTS.check(len(self.effects), "The specification")
        names = [effect.name for effect in self.effects]
        for effect in self.effects:
            _check_choice("parameter", effect.parameter, self.parameters)
            if names.count(effect.name) > 1:
                raise InputError(f"The effect {effect.name} is given twice. Keep one.")


def _shown(value: object) -> str:
    # Python refuses to print a very long integer, even inside a list.
    try:
        return repr(value)[:60]
    except ValueError:
        return "too long"


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _check_text(key: str, value: object) -> None:
    if not isinstance(value, str) or not value:
        raise InputError(f"{key} is {_shown(value)}. It must be a name in quotes.")


def _check_choice(key: str, value: str, choices: Collection[str]) -> None:
    _check_text(key, value)
    if value not in choices:
        raise unknown(key, value, choices)


def _check_number(key: str, value: float, positive: bool = False) -> None:
    if not _is_number(value) or not (1 / _LARGEST if positive else -_LARGEST) <= value <= _LARGEST:
        raise InputError(f"{key} is {_shown(value)}. It must be a finite number{' above 0' * positive}.")


def _interval(key: str, pair: Sequence[float]) -> tuple[float, float]:
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise InputError(f"{key} is {_shown(pair)}. Write [lower, upper], with inf or -inf for no bound.")
    for bound, open_end in zip(pair, UNBOUNDED, strict=True):
        if bound != open_end:
            _check_number(f"One of the {key}", bound)
    if pair[0] > pair[1]:
        raise InputError(f"{key} is {_shown(pair)}. Put the lower bound first.")
    return float(pair[0]), float(pair[1])
