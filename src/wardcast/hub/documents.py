"""A hub's JSON, YAML and TOML files, read without evaluating or fetching anything."""

import json
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft202012Validator, FormatChecker, SchemaError, ValidationError
from jsonschema.exceptions import UnknownType
from jsonschema.validators import validator_for
from referencing import Registry
from referencing.exceptions import Unresolvable

from wardcast import limits
from wardcast.errors import InputError

_STRING_OR_COMMENT = re.compile(r'"(?:\\.|[^"\\])*+"?|//[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)
_FORMATS = FormatChecker(["email", "date"])


class _Loader(yaml.SafeLoader):
    """Keeps dates as text, as JSON schemas expect, and R's `!expr` as text that is never run."""


_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)
_Loader.add_constructor("!expr", lambda _, node: str(node.value))


def read_document(path: Path, form: str | None = None) -> Any:
    form = form or ("JSON" if path.suffix == ".json" else "YAML")
    try:
        limits.CONFIG_BYTES.check(path.stat().st_size, str(path))
        text = path.read_text("utf-8-sig")
        document = _parse(text, form)
    except OSError as error:
        raise InputError(f"Could not read {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except InputError:
        raise
    except (ValueError, LookupError, RecursionError, yaml.YAMLError) as error:
        raise InputError(f"{path} is not valid {form}: {' '.join(str(error).split())[:300]}") from None
    if form == "YAML":
        _check_expansion(document, path)
    return document


def check_shape(document: Any, shape: Mapping[str, Any], complaint: str) -> Any:
    """The document, unless it breaks one of wardcast's own schemas. `complaint` then opens the error."""
    if faults := _worded(Draft202012Validator(shape, format_checker=_FORMATS).iter_errors(document)):
        raise InputError(f"{complaint}. {'; '.join(faults[:5])}.")
    return document


def schema_faults(document: Any, schema: Any, schema_name: str) -> list[str]:
    """Each way in which the document breaks a hub's schema, which may itself be at fault."""
    try:
        validator = validator_for(schema, default=Draft202012Validator)
        validator.check_schema(schema)
        # An empty registry has no way to retrieve, so a remote reference fails instead of being fetched.
        return _worded(validator(schema, registry=Registry(), format_checker=_FORMATS).iter_errors(document))
    except Unresolvable as error:
        raise InputError(
            f'{schema_name} refers to "{error.ref}", which it does not hold. Nothing is fetched: '
            "copy that part into the schema."
        ) from None
    except (SchemaError, UnknownType, TypeError, AttributeError, RecursionError, re.error) as error:
        reason = str(error).partition("\n")[0][:200]
        raise InputError(f"{schema_name} cannot be applied as a JSON schema: {reason}.") from None


def _parse(text: str, form: str) -> Any:
    if form == "YAML":
        return yaml.load(text, _Loader)
    if form == "TOML":
        return tomllib.loads(text)
    # R's JSON reader, which hubs use, allows comments. Spaces in their place keep an error's line and column.
    return json.loads(
        _STRING_OR_COMMENT.sub(lambda m: m[0] if m[0][0] == '"' else re.sub(r"[^\n]", " ", m[0]), text)
    )


def _worded(errors: Iterable[ValidationError]) -> list[str]:
    """Each fault, led by its place in the document."""
    return [
        "".join(f"{part}: " for part in ["/".join(map(str, error.absolute_path))] if part)
        + (error.message if len(error.message) < 200 else f"{error.message[:60]} … {error.message[-100:]}")
        for error in errors
    ]


def _check_expansion(document: Any, path: Path) -> None:
    """A few lines of YAML aliases can stand for billions of items, or for a cycle."""
    pending, count = [document], 1
    while pending:
        item = pending.pop()
        if isinstance(item, dict | list | tuple):
            count += len(item)
            limits.METADATA_ITEMS.check(count, str(path))
            pending.extend(item.values() if isinstance(item, dict) else item)
