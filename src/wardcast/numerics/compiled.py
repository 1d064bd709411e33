"""The Numba settings of the classical models' kernels."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def kernel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile on first use, cached on disk. Sums may be reordered; NaN and infinity keep their meaning."""
    compiler = numba.njit(cache=True, error_model="numpy", fastmath={"contract", "reassoc"})
    return cast(Callable[Arguments, Result], compiler(function))
