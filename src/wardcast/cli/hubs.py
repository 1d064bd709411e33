"""The commands that score forecasts and work with a forecast hub."""

from pathlib import Path
from typing import TYPE_CHECKING

from typer import Exit

import wardcast
from wardcast.cli.parsing import Given
from wardcast.cli.printing import print_notes, print_table, print_warnings, print_words, saved
from wardcast.errors import InputError
from wardcast.options.hubs import SUBMIT

if TYPE_CHECKING:
    from wardcast.api.submit import SubmitResult
    from wardcast.hub.problems import Validation
    from wardcast.hub.submission import Submission


def score(given: Given) -> None:
    """Score anyone's forecasts against what happened, and rank the models."""
    from wardcast.evaluation.summary import first_unit
    from wardcast.report.scores import leaderboard, unit_name

    result = wardcast.score(given["forecasts"], given["truth"], **given.run, reading=given.read)
    shown = first_unit(result.summary, result.summary)
    rest = " The other kinds of forecast are in the files." if len(shown) < len(result.summary) else ""
    with saved(result, given["out"]):
        print_words(f"Scores for {unit_name(shown)}.{rest}")
        print_table(*leaderboard(shown))


def validate(given: Given) -> None:
    """Check submissions and their metadata against the hub's rules. The exit status is 1 if any fails."""
    from wardcast.hub.config import read_config
    from wardcast.hub.validation import validate

    config = read_config(given["hub"])
    _conclude([validate(file, config) for file in given["files"]])


def submit(given: Given) -> None:
    """Forecast every target of a round that the data allows, and write the submission into the hub."""
    result = wardcast.submit(given["file"], **given.run, reading=given.read)
    page = _save_page(result, given["out"])
    print_warnings(result.run.warnings)
    print_table(result.targets)
    _announce(result)
    print(page)
    _conclude([result.validation])


def ensemble(given: Given) -> None:
    """Combine the forecasts of several models by a weighted mean, a median or a linear pool."""
    out, hub, overwrite, round = given["out"], given["hub"], given["overwrite"], given.run.get("round")
    if (out is None) == (hub is None) or (hub and not round):
        raise InputError(
            "Say where the ensemble goes: pass either --out FILE, or --hub DIR with --round DATE."
        )
    if out and out.exists() and not overwrite:
        raise InputError(f"{out} exists already. Pass --overwrite to replace it.")
    result = wardcast.ensemble(given["forecasts"], **given.run)
    if hub and round:
        _announce(submission := result.submit(hub, round=round, format=given["format"], overwrite=overwrite))
        _conclude([submission.validation])
    else:
        result.save(out)
        print_notes(result.notes)
        print(f"Wrote {out}: {len(result.forecasts.table):,} rows")
    print_words(f"It is the {result.method} ensemble of {', '.join(result.members)}.")


def _announce(submission: "Submission") -> None:
    print_notes(submission.notes)
    print(f"Wrote {submission.path}: {len(submission.table):,} rows")
    if submission.metadata:
        print(f"Wrote {submission.metadata}")


def _save_page(result: "SubmitResult", out: Path) -> str:
    """The submission is in the hub by now, so a page that cannot be written does not fail the command."""
    from wardcast.runs.files import write_files

    try:
        result.save(out)
        if out == SUBMIT.options["out"].default:  # the command is often run inside the hub's clone
            write_files({out / ".gitignore": "*\n"})
    except InputError as error:
        return f"The page was not written. {error}"
    count = result.suspect.n_unique(["target", "series"])
    return f"Before sending, look at {out / 'report.html'}" + f": it flags {count:,} series" * bool(count)


def _conclude(validations: list["Validation"]) -> None:
    print("\n\n".join(map(str, validations)))
    if not all(validations):
        raise Exit(1)
