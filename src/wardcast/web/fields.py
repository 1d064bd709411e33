"""Single values out of a form. Anything may arrive, whatever the page offered."""

import math
from collections.abc import Sequence
from typing import Any, TypeVar

from starlette.datastructures import FormData

from wardcast.errors import InputError
from wardcast.options.declaration import Option, several
from wardcast.wording import quoted

Choice = TypeVar("Choice")


def texts(form: FormData, name: str) -> list[str]:
    return [value.strip() for value in form.getlist(name) if isinstance(value, str)]


def text(form: FormData, name: str) -> str:
    return next(iter(texts(form, name)), "")


def number(typed: str, subject: str) -> float:
    """A whole number comes as an int, so that a command shows 120 and not 120.0."""
    try:
        value = float(typed)
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise InputError(f"{subject} is {quoted(typed)}. Enter a number of 0 or more, in digits alone.")
    return int(value) if value.is_integer() and value < 2**53 else value


def option_value(option: Option, typed: str) -> Any:
    """The keyword that a field's text stands for. Several values have semicolons between them."""
    kind = option.type
    value: Any = typed
    if kind.repeats:
        value = [part.strip() for part in typed.split(";") if part.strip()]
    elif kind.word is bool:
        value = typed != "off"
    elif kind.word in (int, float):
        value = number(typed, f"“{option.label}”")
        if kind.word is int and not isinstance(value, int):
            raise InputError(f"“{option.label}” is {quoted(typed)}. Enter a whole number.")
    option.check(value)
    return kind.parse(value, option.flag) if kind.parse else value


def field_text(value: object) -> str:
    """A keyword as its field shows it."""
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, dict):
        return "; ".join(f"{name}={one}" for name, one in value.items())
    return f"{value:.10g}" if isinstance(value, float) else "; ".join(several(value))


def chosen(form: FormData, name: str, choices: Sequence[Choice]) -> Choice:
    """The choice whose number was sent."""
    by_number = {str(i): choice for i, choice in enumerate(choices)}
    if text(form, name) not in by_number:
        raise InputError("That was not among the choices. Go back, and choose again.")
    return by_number[text(form, name)]
