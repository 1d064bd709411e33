"""The `study` command."""

from pathlib import Path
from typing import Annotated

from typer import Option

from wardcast.cli.options import DEFAULT_OUT, Intervals, Out, Scheduler, Seed, Workers
from wardcast.cli.printing import print_table, saved

_FREE_START = "Fit compartmental models to recent data, as on real series, and not from one first infection."


def study(
    out: Out = DEFAULT_OUT,
    quick: Annotated[bool, Option("--quick", help="Only 12 pandemics, for a first look.")] = False,
    pandemics: Annotated[
        Path | None, Option(metavar="FILE", help="Daily series with r_eff, in place of simulated ones.")
    ] = None,
    real: Annotated[
        list[Path] | None, Option(metavar="FILE", help="Also test on these real daily series; repeats.")
    ] = None,
    model: Annotated[
        list[str] | None, Option(metavar="NAME", help="Rank this model beside the study's own; repeats.")
    ] = None,
    intervals: Intervals = "paper",
    free_start: Annotated[bool, Option("--free-start", help=_FREE_START)] = False,
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Rank models by epidemic phase on 324 synthetic pandemics. Run it again to go on after a stop."""
    import wardcast
    from wardcast.report.study import titled, verdict

    result = wardcast.study(
        pandemics=pandemics,
        real=real or (),
        models=model or (),
        quick=quick,
        intervals=intervals,
        free_start=free_start,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        store=out / ".study-tasks",
    )
    with saved(result, out):
        print(f"{verdict(result)}\n")
        print_table(*titled(result.summary.filter(horizon=7)), most=40)
