"""`wardcast.toml`: the options of a tracked folder, for people to read and edit."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any, Literal

from wardcast.errors import InputError
from wardcast.options.declaration import by_name
from wardcast.options.forecasting import TRACKED
from wardcast.options.settings_file import as_written, check_stored, load_settings, settings_text
from wardcast.reading.renaming import parse_renames
from wardcast.tracking.folder import OPTIONS, RELEASES, is_tracked, subfolders

Command = Literal["forecast", "plan"]
Keywords = Mapping[str, Any]

CAPACITY_FILE = "capacity_file"  # the one option that names a file

_HEADING = """\
# How `wardcast track` reads each file, and what it then makes. The names are those of the command line,
# with _ for -. After a change here, run `wardcast track` on this folder to remake the report.

"""


@dataclass(frozen=True)
class Options:
    """Only what the user gave: defaults stay those of the installed version."""

    command: Command = "forecast"
    read: Keywords = field(default_factory=dict)  # how a file becomes a panel
    run: Keywords = field(default_factory=dict)  # the keywords of the command

    def toml(self) -> str:
        return _HEADING + settings_text({"read": self.read, self.command: self.run})

    @property
    def renames(self) -> dict[str, str]:
        """The one reading option that also applies to the earlier files."""
        return parse_renames(self.read.get("rename") or {})

    def within(self, folder: Path) -> "Options":
        """With the path of the capacity file in place of its name, which is all that a folder stores."""
        if CAPACITY_FILE not in self.run:
            return self
        return replace(self, run={**self.run, CAPACITY_FILE: str(folder / str(self.run[CAPACITY_FILE]))})


def capacity_bytes(options: Options) -> bytes:
    """The content of the capacity file, if there is one."""
    if (path := options.run.get(CAPACITY_FILE)) is None:
        return b""
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the --capacity-file.") from error


def load_options(folder: Path) -> Options | None:
    """None where the folder is not yet tracked."""
    path = folder / OPTIONS
    if not is_tracked(folder):
        if subfolders(folder / RELEASES):
            raise InputError(
                f"{folder} has releases, but its {OPTIONS} is gone. Put it back: each folder in issued/ "
                "has a copy."
            )
        return None
    tables = load_settings(path, cure="Correct it, or put back the copy from a folder in issued/.")
    command: Command = "plan" if "plan" in tables else "forecast"
    if odd := [name for name in tables if name not in ("read", command)]:
        raise InputError(f'{path} has "{odd[0]}". Keep options under [read], and under [forecast] or [plan].')
    return Options(command, tables.get("read", {}), tables.get(command, {}))


def storable(name: str, value: object) -> Any:
    """An option's value as TOML gives it back, so that the first call and later ones see the same."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, str | bool | int | float | date):
        return value
    if isinstance(value, Path):
        return str(value)
    if isinstance(value, Mapping):
        return {str(key): storable(name, item) for key, item in value.items()}
    if isinstance(value, Iterable):
        return [storable(name, item) for item in value]
    raise InputError(
        f"The option {name} holds a {type(value).__name__}, which cannot be kept in {OPTIONS}. "
        "Give text or numbers, and a model by its name."
    )


def check_options(options: Options) -> None:
    declared = TRACKED[options.command]
    check_stored(options.read, by_name(declared.reading), "reading option")
    check_stored(options.run, by_name(declared.keywords), f"{options.command} option")


def implies_plan(options: Mapping[str, Any]) -> bool:
    """Whether any of these is an option that only a plan has."""
    only_in_plans = TRACKED["plan"].options.keys() - TRACKED["forecast"].options.keys()
    given = (options[name] for name in only_in_plans if options.get(name) is not None)
    is_set = (not isinstance(value, str | list | tuple) or len(value) > 0 for value in given)
    return isinstance(options.get("capacity"), Mapping) or any(is_set)


def changed_options(before: Options, after: Options) -> list[str]:
    """A sentence for each option that a later call gave another value."""
    old, new = {**before.read, **before.run}, {**after.read, **after.run}
    notes = []
    for name in {**old, **new}:
        if old.get(name) != new.get(name):
            now, was = (as_written(options.get(name)) for options in (new, old))
            notes.append(f"The option {name} is now {now} in {OPTIONS}; it was {was}.")
    reading = {*before.read, *after.read} - {"rename", "kind"}
    if any(old.get(name) != new.get(name) for name in reading):
        notes.append("A reading option applies to files that are added from now on, and not to earlier ones.")
    return notes
