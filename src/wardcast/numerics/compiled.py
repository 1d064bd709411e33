"""How inner loops are compiled: by Numba, on first use, and kept on disk where that is possible."""

import functools
import logging
from collections.abc import Callable
from typing import TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Compile a numerical function. Sums may be reordered; NaN and infinity keep their meaning.

    It runs without the interpreter's lock, so that threads can share the work.
    """
    return _compile(function, fastmath={"contract", "reassoc"}, nogil=True)


def in_place_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, with exact arithmetic and without reference counting.

    With reference counting each random number costs two atomic operations, which also keep the processor
    from overlapping its waits for memory.
    """
    return _compile(function, _nrt=False)


def python_or_kernel(function: Function) -> Function:
    """Plain Python where Python calls it, and part of any kernel that calls it.

    So it may take either kind of function as an argument. A kernel that did could not be cached.
    """
    return cast(Function, register_jitable(inline="always")(function))


def _compile(function: Function, **options: object) -> Function:
    compiler = functools.partial(numba.njit, function, error_model="numpy", **options)
    try:
        return cast(Function, compiler(cache=True))
    except RuntimeError:  # Numba found no folder that it can write to
        _warn_of_no_cache()
        return cast(Function, compiler(cache=False))


@functools.cache
def _warn_of_no_cache() -> None:
    logging.getLogger("wardcast").warning(
        "Note: There is nowhere to keep compiled code, so every run compiles it again. "
        "To save that time, set NUMBA_CACHE_DIR to a folder that you can write to."
    )
