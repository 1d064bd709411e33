"""The commands for research: growth curves, simulations and studies."""

import wardcast
from wardcast.cli.parsing import Given
from wardcast.cli.printing import print_notes, print_table, saved
from wardcast.options.research import REPORTING


def curve(given: Given) -> None:
    """Fit one wave to many locations at once, and estimate each one's peak and final size."""
    from wardcast.reading.formats.sources import read_table
    from wardcast.reading.layouts.keys import keep_matching
    from wardcast.report.curves import effects_table

    where = given.read.pop("where", {})
    result = wardcast.curve(keep_matching(read_table(given["file"], **given.read), where), **given.run)
    with saved(result, given["out"]):
        print(f"Objective: {result.objective:.3f}\n")
        print_table(*effects_table(result.effects), most=len(result.effects))


def simulate(given: Given) -> None:
    """Simulate an epidemic person by person, as it happened or as an agency would publish it."""
    from wardcast.api.simulate import names_table

    out, seed = given["out"], given["seed"]
    names_table(out)  # refuse a bad name before the work, not after it
    reporting = wardcast.Reporting(**{flaw.name: given[flaw.name] for flaw in REPORTING})
    result = wardcast.simulate(
        wardcast.random_scenario(seed) if given["random"] else None,
        seed=seed,
        reporting=None if reporting == wardcast.Reporting() else reporting,
        **given.run,
    )
    result.save(out)
    print_notes(result.run.messages)
    truth = result.truth
    peak = truth.sort("value", descending=True, maintain_order=True).row(0, named=True)
    print(
        f"{truth['cases'].sum():,} infections and {truth['deaths'].sum():,} deaths among "
        f"{result.scenario.agents:,} agents. Most in hospital: {peak['value']:,}, on {peak['date']}."
    )
    print(f"Wrote {len(result.table):,} rows to {out}")


def study(given: Given) -> None:
    """Rank models by epidemic phase on 324 synthetic pandemics. If it is stopped, run it again to go on."""
    from wardcast.report.study import titled, verdict

    result = wardcast.study(**given.run, store=given["out"] / ".study-tasks")
    with saved(result, given["out"]):
        print(f"{verdict(result)}\n")
        print_table(*titled(result.summary.filter(horizon=7)), most=40)


def diversity(given: Given) -> None:
    """Find the parameters whose variation gives the most diverse pandemics."""
    result = wardcast.diversity(**given.run, store=given["out"] / ".diversity-tasks")
    with saved(result, given["out"]):
        print_table(result.sets, most=10)
