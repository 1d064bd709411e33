from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Exit, Option, Typer

from wardcast.cli import options
from wardcast.cli.printing import print_notes, print_words
from wardcast.cli.reading import reads_panel
from wardcast.errors import InputError

if TYPE_CHECKING:
    from wardcast.data.panel import Panel
    from wardcast.hub.problems import Validation
    from wardcast.hub.submission import Submission

hub = Typer(no_args_is_help=True, help="Validate, submit and combine forecasts for a hubverse hub.")

_Hub = Annotated[Path, Option("--hub", metavar="DIR", help="The hub's top folder.")]
_Format = Annotated[
    Literal["csv", "parquet", "arrow"] | None, Option(help="Of the submission.", show_default="csv")
]
_Overwrite = Annotated[bool, Option("--overwrite", help="Replace this round's earlier submission.")]


@hub.command()
def validate(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Submissions to check.")], folder: _Hub
) -> None:
    """Check submissions and their metadata against the hub's rules. Exits with 1 if any is invalid."""
    from wardcast.hub.config import read_config
    from wardcast.hub.validation import validate

    config = read_config(folder)
    _conclude([validate(file, config) for file in files])


@hub.command()
@reads_panel
def submit(
    panel: "Panel",
    folder: _Hub,
    model_id: Annotated[str, Option(metavar="ID", help="Your name in the hub, as team-model.")],
    round: Annotated[str, Option(metavar="DATE", help="The round's id.")],
    model: Annotated[str, Option(metavar="NAME", help="A model from `wardcast models`.")] = "auto",
    target: Annotated[
        str | None, Option(metavar="NAME", help="The hub's name for what FILE measures.")
    ] = None,
    output_types: Annotated[
        list[str] | None,
        Option(
            "--output-type",
            metavar="TYPE",
            help="Give this and what is required; repeats.",
            show_default="all",
        ),
    ] = None,
    as_of: Annotated[
        str | None,
        Option(metavar="DATE", help="Use what was known on this date.", show_default="the deadline"),
    ] = None,
    offset: Annotated[int, Option(metavar="DAYS", help="From the round's date to the end of horizon 0.")] = 0,
    format: _Format = None,
    overwrite: _Overwrite = False,
    seed: options.Seed = 0,
    workers: options.Workers = None,
) -> None:
    """Forecast one round from a data file, and write a valid submission into the hub's folder."""
    from wardcast.api.hub import submit

    _announce(
        submit(
            panel,
            hub=folder,
            model_id=model_id,
            round=round,
            model=model,
            target=target,
            output_types=output_types or (),
            as_of=as_of,
            offset=offset,
            format=format,
            overwrite=overwrite,
            seed=seed,
            workers=workers,
        )
    )


@hub.command()
def ensemble(
    forecasts: Annotated[
        list[Path], Argument(metavar="FORECASTS...", help="Files, folders of files, or a hub.")
    ],
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write the ensemble to this CSV or Parquet file.")
    ] = None,
    folder: Annotated[
        Path | None, Option("--hub", metavar="DIR", help="Or submit it to this hub; needs --round.")
    ] = None,
    method: Annotated[Literal["mean", "median", "linear-pool"], Option(help="How to combine.")] = "median",
    weights: Annotated[
        list[str] | None,
        Option("--weight", metavar="ID=N", help="A member's weight; repeats.", show_default="equal"),
    ] = None,
    models: Annotated[
        list[str] | None, Option("--model", metavar="ID", help="A member; repeats.", show_default="all")
    ] = None,
    round: Annotated[str | None, Option(metavar="DATE", help="Combine only this round.")] = None,
    model_id: Annotated[str, Option(metavar="ID", help="The ensemble's name.")] = "hub-ensemble",
    format: _Format = None,
    overwrite: _Overwrite = False,
) -> None:
    """Combine models' forecasts by weighted mean, median or linear pool."""
    from wardcast.api.hub import ensemble

    if (out is None) == (folder is None) or (folder and not round):
        raise InputError(
            "Say where the ensemble goes: pass either --out FILE, or --hub DIR with --round DATE."
        )
    if out and out.exists() and not overwrite:
        raise InputError(f"{out} exists already. Pass --overwrite to replace it.")
    try:
        numbers = {name: float(text) for name, text in options.parse_pairs(weights, "--weight").items()}
    except InputError:
        raise
    except ValueError:
        raise InputError("A --weight is not a number. Write it as in --weight team-model=0.5.") from None
    result = ensemble(
        forecasts, method=method, weights=numbers, models=models or (), round=round, model_id=model_id
    )
    if folder and round:
        _announce(result.submit(folder, round=round, format=format, overwrite=overwrite))
    elif out:
        result.save(out)
        print_notes(result.notes)
        print(f"Wrote {out}: {len(result.forecasts.table):,} rows")
    print_words(f"It is the {method} ensemble of {', '.join(result.members)}.")


def _announce(submission: "Submission") -> None:
    print_notes(submission.notes)
    print(f"Wrote {submission.path}: {len(submission.table):,} rows")
    if submission.metadata:
        print(f"Wrote {submission.metadata}")
    _conclude([submission.validation])


def _conclude(validations: list["Validation"]) -> None:
    print("\n\n".join(map(str, validations)))
    if not all(validations):
        raise Exit(1)
