"""The settings file: the `wardcast.toml` of a tracked folder, and the file that --config takes."""

import json
import tomllib
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from wardcast.errors import InputError, unknown
from wardcast.options.declaration import Option, by_name, several
from wardcast.options.reading import READ_BEDS
from wardcast.options.table import COMMANDS
from wardcast.runs.formats import refuse_later_format
from wardcast.wording import joined

FORMAT = 1  # also that of a tracked folder as a whole
READ = "read"  # the table of reading options, which all commands share
_TABLES = (
    "Keep options under [read] if they say how to read the data, as beds_col does, and otherwise under the "
    "name of a command, such as [forecast] or [plan]."
)

# Only one of each pair can be given, so the one on the command line overrules the other in the file.
_EITHER = {"as_of": "origins", "disease": "generation_interval"}
_RULED_OUT_BY = _EITHER | {second: first for first, second in _EITHER.items()}

Tables = Mapping[str, Mapping[str, Any]]

# What each table of a file may hold.
_DECLARED = {READ: by_name(READ_BEDS)} | {
    name.split()[-1]: {one.name: one for one in (*command.extras, *command.keywords) if one.name != "config"}
    for name, command in COMMANDS.items()
    if "config" in command.options
}


def settings_text(tables: Tables) -> str:
    return tomli_w.dumps({"format_version": FORMAT, **tables})


def load_settings(path: Path, cure: str = "Correct it.") -> dict[str, dict[str, Any]]:
    """The file's tables by name. `cure` is the advice for a file that is not TOML."""
    try:
        tables = tomllib.loads(path.read_text("utf-8-sig"))  # Notepad may add a byte-order mark
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the name of the file.") from None
    except ValueError as error:
        raise InputError(f"{path} cannot be read: {error}. {cure}") from None
    refuse_later_format(tables, FORMAT, str(path))
    version = tables.pop("format_version", None)
    if type(version) is not int or version < 1:
        raise InputError(
            f'{path} has no format version. Start it with the line "format_version = {FORMAT}". {_TABLES}'
        )
    for name, table in tables.items():
        if name not in _DECLARED or not isinstance(table, dict):
            raise InputError(f'{path} has "{name}". {_TABLES}')
    return tables


def check_stored(given: Mapping[str, Any], declared: Mapping[str, Option], what: str) -> None:
    """Refuse unknown names and values of the wrong type, since people edit these files by hand."""
    for name, value in given.items():
        if name not in declared:
            raise _misplaced(name, declared) or unknown(what, name, declared)
        if not declared[name].type.fits(value):
            raise InputError(
                f"The option {name} cannot be {as_written(value)}. In wardcast.toml, write text in quotes, "
                "numbers and true or false without, and several values in [brackets]."
            )
        declared[name].check(value)


def _misplaced(name: str, declared: Mapping[str, Option]) -> InputError | None:
    """The error for an option that exists, but is spelt like its flag or stands under another heading."""
    if (keyword := name.lstrip("-").replace("-", "_")) in declared:
        return InputError(f'Write "{name}" as {keyword}.')
    if tables := [f"[{table}]" for table, options in _DECLARED.items() if keyword in options]:
        return InputError(f"The option {keyword} belongs under {joined(tables, 'or')}.")
    return None


def as_written(value: object) -> str:
    return "not set" if value is None else json.dumps(value, ensure_ascii=False, default=str)


def configured(path: Path, command: str, typed: Collection[str] = ()) -> tuple[dict[str, Any], list[str]]:
    """The options that a settings file gives to a command, and a note on any that it cannot use.

    A command takes [read] and its own table. Without a table of its own, it takes the options that it has
    in common with [forecast] or [plan], so that a tracked folder's file serves for a backtest too.
    `typed` names the options on the command line.
    """
    tables = load_settings(path)
    for name, table in tables.items():
        try:
            check_stored(table, _DECLARED[name], "reading option" if name == READ else f"{name} option")
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    declared = COMMANDS[command].options
    sources = [
        name for name in _tables_for(command, list(tables), wants_plan="plan" in typed) if name in tables
    ]
    reading = tables.get(READ, {})
    if "beds_col" in reading and "value_col" not in (*reading, *typed) and "beds_col" not in declared:
        reading.setdefault("kind", "occupancy")
        reading["value_col"] = reading.pop("beds_col")  # the patients in hospital are what to forecast

    options: dict[str, Any] = {"plan": True} if command == "track" and "plan" in sources else {}
    unused = []
    for source in sources:
        for name, value in tables[source].items():
            if _means_the_same(name, source, command) and _RULED_OUT_BY.get(name) not in typed:
                options[name] = _beside(path, value, declared[name])
            else:
                unused.append(name)
    note = f"These options in {path} do not apply to this `{command}`, and were not used: "
    return options, [f"{note}{', '.join(unused)}."] if unused else []


def _tables_for(command: str, present: Sequence[str], wants_plan: bool) -> list[str]:
    own = command.split()[-1]
    borrowed = "plan" if "plan" in present and (wants_plan or "forecast" not in present) else "forecast"
    if command == "track":
        return [READ, borrowed, own]
    return [READ, own if own in present else borrowed]


def _means_the_same(name: str, table: str, command: str) -> bool:
    """Whether an option in this table is one of the command's. Some names have a meaning for each command."""
    option = COMMANDS[command].options.get(name)
    if option is None or (name == "out" and table != command.split()[-1]):
        return False
    return option == _DECLARED[table][name] or (command == "track" and name != "as_of")


def _beside(settings: Path, value: Any, option: Option) -> Any:
    """A file is named from the folder of the settings file, so that the two can move together."""
    if option.type.word is not Path:
        return value
    if option.type.repeats:
        return [settings.parent / name for name in several(value)]
    return settings.parent / value if isinstance(value, str) else value
