"""Writes reference.md from the table of options, the public docstrings and the limits."""

import dataclasses
import inspect
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import typer

import wardcast
from wardcast import checks, limits
from wardcast.api.result import Result
from wardcast.cli import app
from wardcast.options.declaration import Option
from wardcast.options.reading import READ
from wardcast.options.table import COMMANDS
from wardcast.tracking.differences import OF_A_NEW_FILE

INTRODUCTION = """# Reference

[Commands](#commands) · [Models](#models) · [Python](#python) · [Limits](#limits). `make reference` writes
this page from the code.

## Commands

Exit status is 0 on success, 1 for a failed validation, 2 for bad input or usage, and 130 after Ctrl-C."""

PYTHON = """## Python

These names, with their arguments and the attributes shown here, are the public API and stay in later
releases. Options are those of the command of the same name. Data is a `Panel` from `read`, or a path or
frame that needs no reading options."""

LONGEST_DEFAULT = 30  # characters; a longer one is a table, which the docstring describes


def reference() -> str:
    return (
        "\n\n".join([INTRODUCTION, *commands(), *models(), PYTHON, *python(), *data_checks(), *size_limits()])
        + "\n"
    )


def commands() -> Iterator[str]:
    for name, described in walk(typer.main.get_command(app)):
        command = COMMANDS[name]
        yield " ".join(["### wardcast", name, *(one.type.placeholder for one in command.arguments)])
        yield described.help
        rows = [(f"`{one.type.placeholder}`", one.help, one.shown_default) for one in command.arguments]
        shares_reading = name != "tidy" and set(READ) <= set(command.reading)
        rows += [option_row(one) for one in command.options.values() if not (shares_reading and one in READ)]
        if shares_reading:
            rows.append(("Reading options", "Those of [`tidy`](#wardcast-tidy-file).", ""))
        if rows:
            yield table(["Option", "Meaning", "Default"], rows)


def walk(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for word, child in group.commands.items():
        yield from walk(child, f"{word} ") if hasattr(child, "commands") else [(prefix + word, child)]


def option_row(option: Option) -> tuple[str, str, str]:
    return f"`{option.usage}`", option.full_help, option.shown_default


def models() -> Iterator[str]:
    yield "## Models"
    yield "Choose with `--model NAME`, and set options as in `--model arima:p=2,d=1`."
    rows = [(f"`{name}`", *rest) for name, *rest in wardcast.models().rows()]
    yield table(["Model", "For", "Needs", "Suits", "Options"], rows)


def python() -> Iterator[str]:
    for name in sorted(wardcast.__all__, key=lambda name: (name[0].isupper(), name)):
        thing = getattr(wardcast, name)
        yield f"### wardcast.{name}"
        if not (isinstance(thing, type) and issubclass(thing, Exception)):
            yield f"```text\n{textwrap.fill(call(name, thing), 110, subsequent_indent='    ')}\n```"
        yield prose(thing)
        if isinstance(thing, type):
            yield from members(thing)
        elif is_described_here(made := inspect.signature(thing).return_annotation):
            kind = "a [result](#results)" if issubclass(made, Result) else "an object"
            yield f"Returns {kind} with {attributes(made)}. {prose(made)}"
            yield from members(made)
    yield "### Results"
    yield "Each result has `run`, the contents of [run.json](output.md#runjson), and these methods."
    yield from members(Result)


def is_described_here(kind: object) -> bool:
    """Whether a function returns one of our dataclasses, and one that has no heading of its own."""
    return isinstance(kind, type) and dataclasses.is_dataclass(kind) and kind.__name__ not in wardcast.__all__


def call(name: str, function: Any) -> str:
    parts: list[str] = []
    for p in inspect.signature(function).parameters.values():
        if p.kind is p.KEYWORD_ONLY and "*" not in parts:
            parts.append("*")
        if p.name != "self":
            shown = repr(p.default)
            default = shown if len(shown) < LONGEST_DEFAULT and "<" not in shown else "..."
            parts.append(p.name if p.default is p.empty else f"{p.name}={default}")
    return f"{name}({', '.join(parts)})"


def prose(thing: Any) -> str:
    """A docstring as Markdown: its indented `name: meaning` lines become a list."""
    text = re.sub(r"(?m)^(Args|Attributes):\n", "", inspect.cleandoc(thing.__doc__ or ""))
    return re.sub(r"(?m)^ {4}([\w, ]+): ", r"- `\1`: ", text).replace("\n" + " " * 8, " ")


def attributes(kind: type) -> str:
    names = [field.name for field in dataclasses.fields(kind)]
    return ", ".join(f"`{name}`" for name in names if name != "run" and not name.startswith("_"))


def members(kind: type) -> Iterator[str]:
    rows = []
    # What every result has is listed once, under "Results".
    parents = [parent for parent in kind.__mro__[1:] if issubclass(parent, Result) and parent is not Result]
    for name in dict.fromkeys(name for holder in (*parents, kind) for name in vars(holder)):
        member = getattr(kind, name, None)
        described = inspect.isroutine(member) or isinstance(member, property)
        if described and not name.startswith("_") and member.__doc__:
            usage = call(name, member) if callable(member) else name
            rows.append((f"`{usage}`", " ".join(member.__doc__.split())))
    if rows:
        yield table(["Member", "Meaning"], rows)


def data_checks() -> Iterator[str]:
    yield "## Checks"
    yield "Each check compares the data with one fact, and may give [a warning or a question](checks.md)."
    yield facts_of((*checks.OF_A_PLAN, *checks.OF_EVERY_FORECAST, *checks.OF_THE_OUTLOOK))
    yield "`track` also compares each new file with the release before it. `--accept-changes` lets it differ."
    yield facts_of(OF_A_NEW_FILE)


def facts_of(every: Iterable[Any]) -> str:
    facts = [(f"`{check.__name__}`", prose(check).split("\n\n")[0].replace("\n", " ")) for check in every]
    return table(["Check", "What must be true"], facts)


def size_limits() -> Iterator[str]:
    yield "## Limits"
    yield "Input past a limit is refused with exit status 2, before memory is spent on it."
    found = [limit for limit in vars(limits).values() if isinstance(limit, limits.Limit)]
    yield table(["Of", "At most"], [(limit.of, f"{limit.most:,} {limit.unit}") for limit in found])


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines)


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(reference(), "utf-8", newline="\n")
