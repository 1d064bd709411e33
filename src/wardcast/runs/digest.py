"""Stable fingerprints of inputs and options, and the random streams that follow from them."""

import dataclasses
import hashlib
import inspect
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType

import numpy as np
import polars as pl

from wardcast.errors import InputError


def digest(*things: object) -> str:
    """SHA-256 of tables, arrays, dataclasses, functions and plain values; the same in every process."""
    sha = hashlib.sha256()
    for piece in _pieces(things, frozenset()):
        data = piece.encode(errors="backslashreplace") if isinstance(piece, str) else piece
        sha.update(len(data).to_bytes(8, "little") + data)
    return sha.hexdigest()


def rng_for(seed: int, *labels: object) -> np.random.Generator:
    """A stream that depends on the seed and the labels alone, not on what else runs or in which order."""
    if seed < 0:
        raise InputError(f"The seed is {seed}. Pass a --seed of 0 or more.")
    return np.random.default_rng([seed, int(digest(labels)[:16], 16)])


def _pieces(thing: object, parents: frozenset[int]) -> Iterator[str | bytes]:
    if isinstance(thing, pl.DataFrame):
        yield str(thing.schema)
        for chunk in thing.iter_slices(500_000):
            yield chunk.write_csv(include_header=False)
    elif isinstance(thing, np.ndarray):
        yield f"{thing.dtype}{thing.shape}"
        yield thing.tobytes()
    elif (parts := _parts(thing)) is None:
        yield repr(thing)
    elif id(thing) not in parents:
        yield f"{type(thing).__name__}:{len(parts)}"
        for part in parts:
            yield from _pieces(part, parents | {id(thing)})


def _parts(thing: object) -> list[object] | None:
    """What a container, object or function is made of; None for a plain value."""
    if isinstance(thing, Mapping):
        return [(name, thing[name]) for name in sorted(thing, key=str)]
    if isinstance(thing, list | tuple):
        return list(thing)
    if isinstance(thing, set | frozenset):
        return sorted(thing, key=repr)
    if isinstance(thing, partial):
        return [thing.func, thing.args, thing.keywords]
    if isinstance(thing, MethodType):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, FunctionType):
        return _function_parts(thing)
    if isinstance(thing, CodeType):
        return [thing.co_code, thing.co_names, thing.co_consts]
    if isinstance(thing, type | ModuleType):
        return None
    methods = (
        [] if _is_ours(type(thing)) else [m for m in vars(type(thing)).values() if inspect.isfunction(m)]
    )
    if dataclasses.is_dataclass(thing):
        return [getattr(thing, f.name) for f in dataclasses.fields(thing) if f.compare] + methods
    if callable(thing) and methods and hasattr(thing, "__dict__"):
        return [vars(thing), *methods]
    return None


def _function_parts(function: FunctionType) -> list[object]:
    closure = [cell.cell_contents for cell in function.__closure__ or ()]
    parts: list[object] = [function.__module__, function.__qualname__, closure]
    if not _is_ours(function):
        # A user's model can be edited between two runs, so its code and constants count as options.
        code = function.__code__
        used = {name: function.__globals__.get(name) for name in code.co_names}
        near = {
            k: v for k, v in used.items() if getattr(v, "__module__", None) in (None, function.__module__)
        }
        source = Path(code.co_filename)
        parts += [code, function.__defaults__, near, source.read_bytes() if source.is_file() else None]
    return parts


def _is_ours(thing: type | FunctionType) -> bool:
    return str(thing.__module__).partition(".")[0] == "wardcast"
