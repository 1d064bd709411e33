"""The command line: parsing and printing only. Commands import the API when they run, to start fast."""

import atexit
import gc
import os
import sys
from typing import Annotated

import typer

from wardcast._version import __version__
from wardcast.cli import forecasting, hubs, research
from wardcast.cli.advice import advice
from wardcast.cli.parsing import add_command
from wardcast.cli.printing import prepare_console
from wardcast.errors import InputError

_OBJECTS_BETWEEN_COLLECTIONS = 200_000

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # Typer's boxes leave a third of the line for the text
    context_settings={"max_content_width": 110},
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


hub = typer.Typer(no_args_is_help=True, help="Validate, submit and combine forecasts for a hubverse hub.")
app.add_typer(hub, name="hub")

# In the order of the help.
for perform in (
    forecasting.demo,
    forecasting.serve,
    forecasting.forecast,
    forecasting.plan,
    forecasting.track,
    forecasting.backtest,
    forecasting.nowcast,
    forecasting.tidy,
    forecasting.models,
    hubs.score,
    research.curve,
    research.simulate,
    research.study,
    research.diversity,
):
    add_command(app, perform.__name__, perform)
for perform in (hubs.validate, hubs.submit, hubs.ensemble):
    add_command(hub, f"hub {perform.__name__}", perform)


def main(args: list[str] | None = None) -> None:
    """Exit with 0 on success, 1 for a failed validation, 2 for bad input or usage, and 130 on Ctrl-C."""
    prepare_console()
    # The work is many small fits, which threaded linear algebra only slows down.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Most objects belong to modules and last to the end, so a search for garbage seldom finds any.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    words = sys.argv[1:] if args is None else args
    try:
        app(args, prog_name="wardcast")
    except InputError as error:
        print(f"Error: {error}{advice(error, words)}", file=sys.stderr)
        sys.exit(2)
    except SystemExit as stop:
        if stop.code == 130:
            print("Stopped. Earlier results are intact; run the same command to go on.", file=sys.stderr)
        raise
