"""The file argument and reading options of every command that takes a panel."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from wardcast.cli.options import parse_pairs

if TYPE_CHECKING:
    from wardcast.data.panel import Panel


def _option(help: str, metavar: str = "COL") -> Any:
    return Option(help=help, metavar=metavar, rich_help_panel="Reading the file")


def _read(
    file: Annotated[Path, Argument(metavar="FILE", help="CSV, TSV, Parquet or xlsx.")],
    date_col: Annotated[str | None, _option("Column of dates.")] = None,
    value_col: Annotated[str | None, _option("Column of counts.")] = None,
    by: Annotated[list[str] | None, _option("Column that tells series apart; repeats.")] = None,
    where: Annotated[list[str] | None, _option("Keep matching rows; repeats.", "COL=VALUE")] = None,
    kind: Annotated[
        Literal["occupancy", "admissions", "cases", "deaths"] | None, _option("What is counted.", "KIND")
    ] = None,
) -> "Panel":
    from wardcast.data.reading import read

    return read(
        file,
        date_col=date_col,
        value_col=value_col,
        by=by or (),
        where=parse_pairs(where, "--where"),
        kind=kind,
    )


def reads_panel(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's first parameter, a Panel, with FILE and the reading options."""
    reading = inspect.signature(_read).parameters
    file, *options = reading.values()
    own = list(inspect.signature(command).parameters.values())[1:]

    @wraps(command)
    def run(**arguments: Any) -> None:
        command(_read(**{name: arguments.pop(name) for name in reading}), **arguments)

    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (file, *own, *options)]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in parameters}
    return run
