"""The ensembles' weights, and the JSON file that stores them."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from wardcast import limits
from wardcast.assessment.reproduction import PHASES
from wardcast.data.arrays import Floats
from wardcast.errors import InputError
from wardcast.runs.formats import refuse_later_format

WEIGHTS_FORMAT = 1
BUNDLED = Path(__file__).with_name("weights.json")  # fitted to pandemics that wardcast simulated

PAPER_MODELS = (
    *("moving-average", "arima", "var", "exponential", "exponential-multi", "linear", "bayesian-ridge"),
    *("sirh1", "sirh2", "sirh3", "sirh4", "sirh-multi1", "sirh-multi2"),
)
MEMBERS = (*PAPER_MODELS, "seir-mobility")
ANY_PHASE = "any phase"
SCHEMES = ("regression", "convex", "convex-wis", *PHASES, ANY_PHASE)
_ROUNDING = 1e-3  # allowed in a sum of weights, which may have been typed by hand


@dataclass(frozen=True)
class Blend:
    """The weights for one horizon."""

    days: int
    shares: Mapping[str, Floats]  # for each of SCHEMES, a weight for each of MEMBERS
    intercept: float  # the regression's, in people
    errors: Floats  # the regression's relative training errors at each level, less their median


@dataclass(frozen=True)
class Weights:
    blends: tuple[Blend, ...]  # by rising horizon
    levels: Floats
    pandemics: tuple[str, ...]  # those that the weights were fitted to


def weights_document(weights: Weights) -> dict[str, object]:
    """The contents of a weights file. Members without weight are left out."""
    horizons = [
        {
            "days": blend.days,
            "intercept": blend.intercept,
            "errors": blend.errors.tolist(),
            "weights": {
                scheme: {name: share for name, share in zip(MEMBERS, shares.tolist(), strict=True) if share}
                for scheme, shares in blend.shares.items()
            },
        }
        for blend in weights.blends
    ]
    return {
        "format_version": WEIGHTS_FORMAT,
        "levels": weights.levels.tolist(),
        "horizons": horizons,
        "training_pandemics": list(weights.pandemics),
    }


def read_weights(path: Path) -> Weights:
    cure = "Pass the weights.json that `wardcast study` writes."
    try:
        limits.WEIGHTS_BYTES.check(path.stat().st_size, path.name)
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Could not read {path}: {error.strerror}. {cure}") from None
    try:
        document = json.loads(data)
        refuse_later_format(document, WEIGHTS_FORMAT, path.name)
        return _parse(document)
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{path.name} has no field {error}. {cure}") from None
    except (ValueError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"{path.name} does not hold valid weights: {error}. {cure}") from None


def _parse(document: Any) -> Weights:
    if (version := document["format_version"]) != WEIGHTS_FORMAT:
        raise ValueError(f"its format is {version}, and this wardcast reads {WEIGHTS_FORMAT}")
    levels = _numbers(document["levels"])
    blends = tuple(_parse_blend(horizon, len(levels)) for horizon in document["horizons"])
    if not len(levels) or (np.diff([0, *levels, 1]) <= 0).any():
        raise ValueError("its levels must rise from above 0 to below 1")
    if not blends or (np.diff([0, *(blend.days for blend in blends)]) <= 0).any():
        raise ValueError("its horizons must rise from 1 day or more")
    return Weights(blends, levels, tuple(map(str, document["training_pandemics"])))


def _parse_blend(horizon: Any, levels: int) -> Blend:
    shares = {}
    for scheme in SCHEMES:
        named = horizon["weights"][scheme]
        if strangers := sorted(set(named) - set(MEMBERS)):
            raise ValueError(f'"{strangers[0]}" is not one of the study\'s models')
        shares[scheme] = _numbers([named.get(name, 0) for name in MEMBERS])
        if scheme != "regression" and (shares[scheme].min() < 0 or abs(shares[scheme].sum() - 1) > _ROUNDING):
            raise ValueError(f'the weights of "{scheme}" must be 0 or more and sum to 1')
    if len(errors := _numbers(horizon["errors"])) != levels:
        raise ValueError("it needs one error for each level")
    return Blend(int(horizon["days"]), shares, _numbers([horizon["intercept"]]).item(), errors)


def _numbers(values: Any) -> Floats:
    numbers = np.array([float(value) for value in values])
    if not np.isfinite(numbers).all():
        raise ValueError("a number is not finite")
    return numbers
