"""The command line that does what the page did."""

from pathlib import Path

from wardcast.options.declaration import flag
from wardcast.options.words import command_words, shell_line
from wardcast.web.jobs import Order


def command_line(order: Order) -> str:
    """To be run beside the user's own copy of the file, since uploads have no lasting path."""
    words = ["wardcast", order.command, *([order.folder] if order.folder else [])]
    words += [Path(order.file).name] if order.file else []
    for name, option in {**order.read, **order.run}.items():
        if option is None:
            words += ["--unset", name]
        elif name == "capacity_file":
            words += [flag(name), Path(option).name]
        else:
            words += command_words({name: option})
    return shell_line(words)
