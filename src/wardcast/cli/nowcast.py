import shutil
from typing import TYPE_CHECKING, Annotated

from typer import Option

from wardcast.cli import options
from wardcast.cli.printing import print_table, print_words, saved
from wardcast.cli.reading import reads_panel

if TYPE_CHECKING:
    from wardcast.data.panel import Panel


@reads_panel
def nowcast(
    panel: "Panel",
    out: options.Out = options.DEFAULT_OUT,
    as_of: options.AsOf = None,
    origins: options.Origins = None,
    models: options.Models = None,
    quantiles: options.Quantiles = None,
    window: options.Window = 1,
    max_delay: options.MaxDelay = None,
    depth: Annotated[
        int | None,
        Option(metavar="N", help="Steps back to nowcast.", show_default="while counts move by 1% or more"),
    ] = None,
    total: Annotated[
        list[str] | None, Option(metavar="COL=VALUE", help="The stratum that totals the others.")
    ] = None,
    german_hub: Annotated[
        bool, Option("--german-hub", help="Also write the German nowcast hub's format.")
    ] = False,
    seed: Annotated[int, Option(hidden=True)] = 0,  # taken as by the other commands; no nowcast is random
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Estimate what recent counts will be once their late reports are in."""
    from wardcast.api.nowcast import nowcast

    store = out / ".nowcast-tasks"
    result = nowcast(
        panel,
        as_of=as_of,
        origins=origins,
        models=models or "auto",
        quantiles=options.parse_levels(quantiles),
        window=window,
        max_delay=max_delay,
        depth=depth,
        total=options.parse_pairs(total, "--total"),
        german_hub=german_hub,
        workers=workers,
        scheduler=scheduler,
        store=store if origins else None,
    )
    with saved(result, out):
        print_words(result._late.headline())
        print_table(*result._late.overview())
    shutil.rmtree(store, ignore_errors=True)
