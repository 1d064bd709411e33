"""The `diversity` command."""

from typing import Annotated, Literal

from typer import Option

from wardcast.cli.options import DEFAULT_OUT, Out, Scheduler, Seed, Workers
from wardcast.cli.printing import print_table, saved
from wardcast.cli.simulate import Engine


def diversity(
    out: Out = DEFAULT_OUT,
    agents: Annotated[int, Option(metavar="N", help="The population of each pandemic.")] = 10_000,
    days: Annotated[
        int | None, Option(metavar="N", help="Days to simulate.", show_default="365, or the mobility file's")
    ] = None,
    seed_infections: Annotated[int, Option(metavar="N", help="People infected on the first day.")] = 10,
    mobility: Annotated[str, Option(metavar="NAME|FILE", help="As for `simulate`.")] = "constant",
    distance: Annotated[Literal["l1", "l2", "l3", "l4"], Option(help="The distance between curves.")] = "l2",
    steps: Annotated[int, Option(metavar="N", help="Steps of the Metropolis chain.")] = 200,
    exhaustive: Annotated[bool, Option("--exhaustive", help="Measure every set as well.")] = False,
    parameter: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Choose among these only; repeats.", show_default="all 13"),
    ] = None,
    size: Annotated[int, Option(metavar="N", help="Parameters in a set.")] = 4,
    engine: Engine = "native",
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Find the parameters whose variation gives the most diverse pandemics."""
    from wardcast.api import diversity as api
    from wardcast.simulation.pathogen import PARAMETERS

    result = api.diversity(
        agents=agents,
        days=days,
        seed_infections=seed_infections,
        mobility=mobility,
        distance=distance,
        steps=steps,
        exhaustive=exhaustive,
        parameters=parameter or PARAMETERS,
        size=size,
        engine=engine,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        store=out / ".diversity-tasks",
    )
    with saved(result, out):
        print_table(result.sets, most=10)
