"""A command as Typer needs it, made from the table of options."""

from collections.abc import Callable
from dataclasses import dataclass, field, make_dataclass
from typing import Annotated, Any, Literal

import typer
from typer.core import TyperCommand

from wardcast.cli.printing import print_notes
from wardcast.errors import InputError
from wardcast.options.declaration import Command, Option, Type
from wardcast.options.forecasting import TRACKED
from wardcast.options.settings_file import configured
from wardcast.options.table import COMMANDS


@dataclass(frozen=True)
class Given:
    """What the user asked for, on the command line or in a settings file."""

    read: dict[str, Any]  # the reading options that were given
    run: dict[str, Any]  # the keywords that were given for the public function, which has the defaults
    others: dict[str, Any]  # the arguments and the extras, with their defaults

    def __getitem__(self, name: str) -> Any:
        return self.others[name]


def add_command(app: typer.Typer, name: str, perform: Callable[[Given], None]) -> None:
    """`perform` does the work, and its docstring is the command's help."""
    command = COMMANDS[name]

    class Declared(TyperCommand):
        def invoke(self, ctx: Any) -> None:
            sources = {key: ctx.get_parameter_source(key).name for key in ctx.params}
            perform(_given(name, {key: ctx.params[key] for key in sources if sources[key] == "COMMANDLINE"}))

        def format_options(self, ctx: Any, formatter: Any) -> None:
            for heading, rows in _help_sections(command).items():
                with formatter.section(heading):
                    formatter.write_dl(rows, col_max=24)

    # Typer takes its parameters from a callable, and a dataclass is one that can be made from a list.
    fields = [*map(_argument, command.arguments), *(_flag(one, name) for one in command.options.values())]
    parameters = make_dataclass("Parameters", fields, kw_only=True, repr=False, eq=False)
    app.command(name.split()[-1], cls=Declared, help=perform.__doc__, short_help=perform.__doc__)(parameters)


def _given(name: str, typed: dict[str, Any]) -> Given:
    command = COMMANDS[name]
    values: dict[str, Any] = {}
    if "config" in typed:
        values, notes = configured(typed["config"], name, typed)
        print_notes(notes)
    for option in (*command.arguments, *command.options.values()):
        if option.name in typed:
            value = list(typed[option.name]) if option.type.repeats else typed[option.name]
            values[option.name] = option.type.parse(value, option.flag) if option.type.parse else value
        elif option.required and option.name not in values:
            raise InputError(f"`{name}` needs {option.flag} {option.type.placeholder}. {option.help}")
    return Given(
        read={one.name: values[one.name] for one in command.reading if one.name in values},
        run={one.name: values[one.name] for one in command.keywords if one.name in values},
        others={one.name: values.get(one.name, one.default) for one in (*command.arguments, *command.extras)},
    )


def _help_sections(command: Command) -> dict[str, list[tuple[str, str]]]:
    rows = [("Arguments", one.type.placeholder, one.help, one) for one in command.arguments]
    rows += [(one.group, one.usage, one.full_help, one) for one in command.options.values()]
    sections: dict[str, list[tuple[str, str]]] = {}
    for heading, usage, meaning, option in rows:
        default = f" [default: {option.shown_default}]" if option.shown_default else ""
        sections.setdefault(heading, []).append((usage, meaning + default))
    return sections


def _argument(option: Option) -> tuple[str, Any, Any]:
    info = typer.Argument(metavar=option.type.placeholder)
    default = field() if option.required else field(default=option.default)
    return option.name, Annotated[_python_type(option.type), info], default


def _flag(option: Option, command: str) -> tuple[str, Any, Any]:
    kind = option.type
    info = typer.Option(option.flags, min=kind.least, max=kind.most)
    # An option that `track` is not given stays as the folder has it.
    is_stored = command == "track" and any(option.name in one.options for one in TRACKED.values())
    default = None if kind.repeats or option.default == () or is_stored else option.default
    return option.name, Annotated[_python_type(kind), info], field(default=default)


def _python_type(kind: Type) -> Any:
    word: Any = Literal[kind.choices] if kind.choices else kind.word
    return list[word] if kind.repeats else word
