"""Stable fingerprints of inputs and options, and the random streams that follow from them."""

import dataclasses
import hashlib
import io
import sys
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType

import numpy as np
import polars as pl

from wardcast.errors import InputError
from wardcast.runs.files import dates_as_text

Definition = FunctionType | type | ModuleType


def digest(*things: object) -> str:
    """SHA-256 of tables, arrays, dataclasses, functions and plain values; the same in every process."""
    sha = hashlib.sha256()
    for piece in _pieces(things, {}):
        data = piece.encode(errors="backslashreplace") if isinstance(piece, str) else piece
        sha.update(len(data).to_bytes(8, "little"))
        sha.update(data)
    return sha.hexdigest()


def rng_for(seed: int, *labels: object) -> np.random.Generator:
    """A stream that depends on the seed and the labels alone, not on what else runs or in which order."""
    if seed < 0:
        raise InputError(f"The seed is {seed}. Pass a --seed of 0 or more.")
    return np.random.default_rng([seed, int(digest(labels)[:16], 16)])


def _pieces(thing: object, seen: dict[int, object]) -> Iterator[str | bytes]:
    if isinstance(thing, pl.DataFrame):
        yield str(thing.schema)
        for chunk in thing.iter_slices(500_000):
            buffer = io.BytesIO()
            dates_as_text(chunk).write_csv(buffer, include_header=False)
            yield buffer.getvalue()
    elif isinstance(thing, np.ndarray) and thing.dtype != object:
        yield f"{thing.dtype}{thing.shape}"
        yield thing.tobytes()
    elif id(thing) in seen:
        yield f"again:{list(seen).index(id(thing))}"
    elif (parts := _parts(thing)) is None:
        yield repr(thing)
    else:
        seen[id(thing)] = thing
        yield f"{type(thing).__name__}:{len(parts)}"
        for part in parts:
            yield from _pieces(part, seen)
        # Data is walked wherever it stands, since equal values may or may not be one object.
        if not isinstance(thing, Definition):
            del seen[id(thing)]


def _parts(thing: object) -> list[object] | None:
    """What a container, object or definition is made of; None for a plain value."""
    if isinstance(thing, Mapping):
        return [(name, thing[name]) for name in sorted(thing, key=str)]
    if isinstance(thing, list | tuple):
        return list(thing)
    if isinstance(thing, set | frozenset):
        return sorted(thing, key=repr)
    if isinstance(thing, np.ndarray | pl.Series):
        return [thing.shape, *thing]
    if isinstance(thing, np.random.Generator):
        return [thing.bit_generator.state]
    if isinstance(thing, partial):
        return [thing.func, thing.args, thing.keywords]
    if isinstance(thing, MethodType):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, CodeType):
        return [thing.co_code, thing.co_names, thing.co_consts]
    if isinstance(thing, Definition):
        return _definition_parts(thing)
    return _object_parts(thing)


def _object_parts(thing: object) -> list[object] | None:
    if isinstance(thing, np.generic | np.ufunc):
        return None
    if wrapped := getattr(thing, "__wrapped__", None):  # compiled or cached: its state is not an option
        return [wrapped]
    if dataclasses.is_dataclass(thing):
        return [type(thing), *(getattr(thing, f.name) for f in dataclasses.fields(thing) if f.compare)]
    if type(thing).__module__.startswith("pandas") and hasattr(thing, "to_csv"):
        return [thing.to_csv()]
    # A repr may leave out what matters, as a fitted estimator's does.
    if hasattr(thing, "__dict__") or is_users_code(type(thing)):
        return [type(thing), object.__getstate__(thing)]
    return None


def _definition_parts(definition: Definition) -> list[object]:
    """Our own code is covered by the package version. Anyone else's can be edited between two runs."""
    parts: list[object] = [_home(definition), getattr(definition, "__qualname__", None)]
    if isinstance(definition, FunctionType):
        parts += [cell.cell_contents for cell in definition.__closure__ or ()]
        parts += [definition.__defaults__, definition.__kwdefaults__]
    if _home(definition).partition(".")[0] == "wardcast":
        return parts
    source = _source(definition)
    parts.append(hashlib.sha256(source.read_bytes()).hexdigest() if source else None)
    if not is_users_code(definition):
        return parts
    if isinstance(definition, FunctionType):
        used = {name: definition.__globals__.get(name) for name in _names(definition.__code__)}
        return [*parts, definition.__code__, used]
    members = {n: m for n, m in vars(definition).items() if n == "__call__" or not n.startswith("_")}
    members |= {n: m for n, m in vars(definition).items() if isinstance(m, Definition)}
    return [*parts, members, getattr(definition, "__bases__", None)]


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _home(definition: Definition) -> str:
    return definition.__name__ if isinstance(definition, ModuleType) else str(definition.__module__)


def _source(definition: Definition) -> Path | None:
    if isinstance(definition, FunctionType):
        path = Path(definition.__code__.co_filename)
    else:
        path = Path(getattr(sys.modules.get(_home(definition)), "__file__", None) or "")
    return path if path.suffix == ".py" and path.is_file() else None


def is_users_code(definition: Definition) -> bool:
    """Whether it comes from a script, a notebook or a module beside them, and not from a library."""
    package = _home(definition).partition(".")[0]
    if package == "wardcast" or package in sys.stdlib_module_names:
        return False
    folders = Path(getattr(sys.modules.get(package), "__file__", None) or "").parts
    return package == "__main__" or {"site-packages", "dist-packages"}.isdisjoint(folders)
