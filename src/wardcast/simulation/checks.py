"""Range checks shared by scenarios and reporting settings."""

import math

import numpy as np
from numpy.typing import ArrayLike

from wardcast.errors import InputError


def check_range(name: str, values: ArrayLike, low: float, high: float = math.inf) -> None:
    """Refuse `values` unless all are numbers from `low` to `high`."""
    array = np.asarray(values)
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must be a number, not {values!r:.60}.")
    wrong = array[~(np.isfinite(array) & (array >= low) & (array <= high))]
    if wrong.size:
        raise InputError(f"{name} must be {_span(low, high)}, not {wrong[0]:,}.")


def check_whole(name: str, value: int, low: int, high: float = math.inf) -> None:
    """Refuse `value` unless it is a whole number from `low` to `high`."""
    if not isinstance(value, int | np.integer):
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    if not low <= value <= high:
        raise InputError(f"{name} must be {_span(low, high)}, not {value:,}.")


def _span(low: float, high: float) -> str:
    return f"at least {low:,}" if high == math.inf else f"from {low:,} to {high:,}"
