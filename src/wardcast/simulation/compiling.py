"""How the engine's inner loops are compiled."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing.

    Reference counting is off. With it, each random number costs two atomic operations, which also
    keep the processor from overlapping its waits for memory.
    """
    return cast(Function, numba.njit(cache=True, error_model="numpy", _nrt=False)(function))
