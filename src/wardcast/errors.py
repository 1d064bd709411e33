"""The errors that wardcast raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input or usage. The message names the cause and the cure."""


class FitError(ArithmeticError):
    """A model cannot be fitted to this history. The message is recorded as the reason for the fallback."""


def unknown(what: str, name: str, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among the choices, with the nearest one as a hint."""
    choices = list(choices)
    nearest = get_close_matches(name, choices, n=1)
    hint = f' Did you mean "{nearest[0]}"?' if nearest else ""
    listed = ", ".join(choices[:40]) + (", …" if len(choices) > 40 else "")
    return InputError(f'There is no {what} "{name}".{hint} Choose from: {listed or "(none)"}.')
