"""The command line, and the settings file, that do what the page did."""

from pathlib import Path

from wardcast.options.declaration import flag
from wardcast.options.settings_file import READ, settings_text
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
        elif option is False:
            words.append(flag(f"no_{name}"))
        else:
            words += command_words({name: option})
    return shell_line(words)


def settings_file(order: Order) -> str:
    """It names the file of capacities as one that stands beside it."""
    read = {name: option for name, option in order.read.items() if option is not None}
    run = {
        name: Path(option).name if name == "capacity_file" else option for name, option in order.run.items()
    }
    heading = f"# To use these settings, run: wardcast {order.command} FILE --config wardcast.toml\n\n"
    return heading + settings_text({READ: read, order.command: run})
