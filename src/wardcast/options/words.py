"""Options as the words of a command line."""

import os
import shlex
import subprocess
from collections.abc import Mapping, Sequence

from wardcast.options.declaration import flag, several


def command_words(options: Mapping[str, object]) -> list[str]:
    """`{"by": ["ward"], "sum": True}` gives `--by ward --sum`."""
    words = []
    for keyword, option in options.items():
        if option is True:
            words.append(flag(keyword))
        elif isinstance(option, Mapping):
            pairs = [f"{column}={value}" for column, values in option.items() for value in several(values)]
            words += [word for pair in pairs for word in (flag(keyword), pair)]
        elif option is not False:
            words += [word for value in several(option) for word in (flag(keyword), value)]
    return words


def shell_line(words: Sequence[str]) -> str:
    """The words, quoted as this system's shell needs them."""
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
