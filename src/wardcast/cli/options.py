"""Options that several commands share, and their parsers."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from wardcast.errors import InputError

_LATE = "Late and suspect reports"
_RUNNING = "Running"

Out = Annotated[Path, Option(metavar="DIR", help="Folder for the results.")]
AsOf = Annotated[
    str | None,
    Option(metavar="DATE", help="Use no later date and no later version.", show_default="latest data"),
]
Origins = Annotated[Path | None, Option(metavar="FILE", help="Many origins: an ISO date a line.")]
Models = Annotated[
    list[str] | None,
    Option("--model", metavar="NAME", help="A model from `wardcast models`; repeats.", show_default="auto"),
]
Horizon = Annotated[
    int | None, Option(metavar="N", help="Steps past the origin.", show_default="14 days or 4 weeks")
]
Quantiles = Annotated[
    str | None, Option(metavar="LEVELS", help="Levels, as in 0.1,0.5,0.9.", show_default="the hubs' 23")
]
Intervals = Annotated[
    Literal["predictive", "paper"], Option(help="Intervals for the next observation, or as in the papers.")
]
Pooling = Annotated[bool, Option("--pooling/--no-pooling", help="Let series borrow from each other.")]
NowcastFirst = Annotated[
    bool,
    Option(
        "--nowcast/--no-nowcast",
        help="Correct recent values that versions show to be incomplete.",
        rich_help_panel=_LATE,
    ),
]
Window = Annotated[
    int, Option(metavar="N", min=1, help="Values are sums over N steps.", rich_help_panel=_LATE)
]
MaxDelay = Annotated[
    int | None,
    Option(
        metavar="N",
        min=1,
        help="Steps after which a count is final.",
        show_default="from the data",
        rich_help_panel=_LATE,
    ),
]
Screening = Annotated[
    bool,
    Option(
        "--screening/--no-screening",
        help="Look for suspect reports, or take every report at face value.",
        rich_help_panel=_LATE,
    ),
]
Holidays = Annotated[
    str | None, Option(metavar="COUNTRY", help="Allow for its public holidays, as in US or GB-ENG.")
]
GenerationInterval = Annotated[
    str | None, Option(metavar="MEAN,SD", help="For R_eff, in days.", show_default="that of --disease")
]
Disease = Annotated[
    str | None,
    Option(metavar="NAME", help="For R_eff: covid-19, influenza, rsv, or none.", show_default="covid-19"),
]
Seed = Annotated[int, Option(metavar="N", min=0, help="Fixes all randomness.", rich_help_panel=_RUNNING)]
Workers = Annotated[
    int | None,
    Option(metavar="N", help="Cores to use.", show_default="one a core", rich_help_panel=_RUNNING),
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.", rich_help_panel=_RUNNING)
]

DEFAULT_OUT = Path("wardcast-out")


def parse_levels(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(level) for level in text.split(",")]
    except ValueError:
        raise InputError(
            f'--quantiles is "{text}". Write levels with commas between, as in 0.1,0.5,0.9.'
        ) from None


def parse_pairs(pairs: Sequence[str] | None, option: str) -> dict[str, str]:
    """Repeats of an option of the form NAME=VALUE."""
    parsed = {}
    for pair in pairs or ():
        name, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f'{option} is "{pair}". Write it as NAME=VALUE.')
        if name in parsed:
            raise InputError(f"{option} names {name} twice. Give it one value.")
        parsed[name] = value
    return parsed
