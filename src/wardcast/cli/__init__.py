"""The command line: parsing and printing only. Commands import the API when they run, to start fast."""

import atexit
import gc
import os
import sys
from copy import copy
from typing import Annotated

import typer

from wardcast._version import __version__
from wardcast.cli.backtest import backtest
from wardcast.cli.curve import curve
from wardcast.cli.demo import demo
from wardcast.cli.diversity import diversity
from wardcast.cli.forecast import forecast
from wardcast.cli.help import ReadableGroup
from wardcast.cli.hub import hub
from wardcast.cli.models import models
from wardcast.cli.nowcast import nowcast
from wardcast.cli.plan import plan
from wardcast.cli.printing import prepare_console
from wardcast.cli.reading import advice
from wardcast.cli.score import score
from wardcast.cli.serve import serve
from wardcast.cli.simulate import simulate
from wardcast.cli.study import study
from wardcast.cli.tidy import tidy
from wardcast.cli.track import track
from wardcast.errors import InputError

_OBJECTS_BETWEEN_COLLECTIONS = 200_000

app = typer.Typer(
    cls=ReadableGroup, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"wardcast {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Forecast hospital demand in an epidemic, and see which forecast to trust."""


# Commands, in the order that --help lists them.
for command in (
    demo,
    serve,
    forecast,
    plan,
    track,
    backtest,
    nowcast,
    tidy,
    models,
    score,
    curve,
    simulate,
    study,
    diversity,
):
    app.command()(command)
app.add_typer(hub, name="hub")


def main(args: list[str] | None = None) -> None:
    """Exit with 0 on success, 1 for a failed validation, 2 for bad input or usage, and 130 on Ctrl-C."""
    prepare_console()
    # The work is many small fits, which threaded linear algebra only slows down.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Nearly all objects of a short run are modules' own. Searching them for garbage, again and again and once
    # more at exit, would take a tenth of its time.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    words = sys.argv[1:] if args is None else args
    try:
        _narrowed(words)(args, prog_name="wardcast")
    except InputError as error:
        print(f"Error: {error}{advice(error, words)}", file=sys.stderr)
        sys.exit(2)
    except SystemExit as stop:
        if stop.code == 130:
            print("Stopped. Earlier results are intact; run the same command to go on.", file=sys.stderr)
        raise


def _narrowed(words: list[str]) -> typer.Typer:
    """With only the command that is asked for, since Typer prepares every option of every one."""
    asked = [
        info for info in app.registered_commands if info.callback and info.callback.__name__ in words[:1]
    ]
    if not asked:
        return app
    narrow = copy(app)
    narrow.registered_commands, narrow.registered_groups = asked, []
    return narrow
