"""What is printed under a question about the data: the choices, and a command to paste."""

from collections.abc import Mapping, Sequence
from typing import Any

from wardcast.errors import ChoiceError, InputError
from wardcast.options.declaration import SWITCH, flag
from wardcast.options.reading import READ_BEDS
from wardcast.options.words import command_words, shell_line
from wardcast.wording import harmless

_SWITCHES = [option.flag for option in READ_BEDS if option.type is SWITCH]
_MOST_ANSWERS = 20  # so that the likeliest stay on the screen


def advice(error: InputError, words: Sequence[str]) -> str:
    """What to print under an error: its candidates, and the command `words` again with the likeliest."""
    if not isinstance(error, ChoiceError):
        return ""

    command = harmless(shell_line(["wardcast", *_with(words, error.candidates[0].options)]))
    if len(error.candidates) == 1:
        return harmless(f" {error.question} {error.candidates[0].label}: {command}")
    lines = ["", "", error.question]
    for candidate in error.candidates[:_MOST_ANSWERS]:
        words_added = command_words(candidate.options)
        plain = any(word.endswith(candidate.label.removeprefix("Only ")) for word in words_added)
        about = ", ".join(candidate.examples) or ("" if plain else candidate.label)
        lines.append(harmless(f"  {shell_line(words_added)}" + f"   ({about})" * bool(about)))
    if (more := len(error.candidates) - _MOST_ANSWERS) > 0:
        lines.append(f"  and {more} more")
    return "\n".join([*lines, "", "For the first, run:", f"  {command}"])


def _with(words: Sequence[str], options: Mapping[str, Any]) -> list[str]:
    """The words of a command, with these options in place of any that they gave."""

    replaced = [flag(name) for name in options if name != "where"]
    replaced += [f"--where={column}" for column in options.get("where", ())]
    kept, rest = [], iter(words)
    for word in rest:
        takes_value = word in (*replaced, "--where") and word not in _SWITCHES
        group = [word, next(rest, "")] if takes_value else [word]
        if not any(f"{'='.join(group)}=".startswith(f"{start}=") for start in replaced):
            kept += group
    return [*kept, *command_words(options)]
