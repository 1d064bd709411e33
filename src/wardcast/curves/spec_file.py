"""A specification as TOML. It holds names and numbers only, and nothing in it is evaluated."""

import codecs
import math
import tomllib
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from wardcast import limits
from wardcast.curves.spec import CurveEffect, CurveSpec
from wardcast.errors import InputError, unknown
from wardcast.runs.formats import refuse_later_format

SPEC_FORMAT = 1


def read_spec(path: Path) -> CurveSpec:
    try:
        with path.open("rb") as file:
            content = file.read(limits.SPEC_BYTES.most + 1)
    except OSError as error:
        raise InputError(f"Could not read {path}: {error.strerror}. Check --spec.") from error
    return parse_spec(content, path.name)


def parse_spec(content: bytes, name: str) -> CurveSpec:
    limits.SPEC_BYTES.check(len(content), name)
    encoding = "utf-16" if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        settings = tomllib.loads(content.decode(encoding))
    except UnicodeError:
        raise InputError(f"{name} is not UTF-8 text. Save it as that.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid TOML: {error}. Correct it.") from None
    refuse_later_format(settings, SPEC_FORMAT, name)
    try:
        return _spec(settings)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _spec(settings: dict[str, Any]) -> CurveSpec:
    version = settings.pop("format_version", None)
    if type(version) is not int or version < 1:
        raise InputError(f"There is no version number. Make the first line format_version = {SPEC_FORMAT}.")
    _check_keys(settings, CurveSpec, "key")
    effects = settings.pop("effects", [])
    if not isinstance(effects, list) or not all(isinstance(effect, dict) for effect in effects):
        raise InputError("Start each effect with a line [[effects]], in double brackets.")
    for number, effect in enumerate(effects, 1):
        if late := [field.name for field in fields(CurveSpec) if field.name in effect]:
            raise InputError(f"{late[0]} stands inside effect {number}. Move it above the first [[effects]].")
        _check_keys(effect, CurveEffect, "key of an effect named")
        if "parameter" not in effect:
            raise InputError(f'Effect {number} names no parameter. Add one, as in parameter = "beta".')
    return CurveSpec(**settings, effects=[CurveEffect(**effect) for effect in effects])


def _check_keys(settings: Mapping[str, object], kind: type[CurveSpec | CurveEffect], what: str) -> None:
    known = [field.name for field in fields(kind)]
    for key in settings:
        if key not in known:
            raise unknown(what, key, known)


def as_settings(spec: CurveSpec | CurveEffect) -> dict[str, object]:
    """For the record in JSON: a function is given by name, and an open bound is null."""
    settings = {field.name: getattr(spec, field.name) for field in fields(spec)}
    if isinstance(spec, CurveEffect):
        for key in ("bounds", "random_bounds"):
            settings[key] = [bound if math.isfinite(bound) else None for bound in settings[key]]
        return settings
    name = spec.curve if isinstance(spec.curve, str) else getattr(spec.curve, "__name__", "function")
    return settings | {
        "curve": name,
        "links": spec.parameters,
        "effects": list(map(as_settings, spec.effects)),
    }
