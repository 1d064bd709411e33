"""Which parameters to vary for the most diverse set of synthetic pandemics."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import polars as pl
from numpy.typing import NDArray

from wardcast import limits
from wardcast.api.result import Result, Run
from wardcast.api.settings import declared
from wardcast.errors import InputError, unknown
from wardcast.runs.digest import rng_for
from wardcast.runs.executor import Executor
from wardcast.runs.files import Content
from wardcast.simulation.checks import check_whole
from wardcast.simulation.distances import DISTANCES, distance_matrix, most_diverse
from wardcast.simulation.engines import MOST_DRAWS
from wardcast.simulation.mobility_file import MobilitySource, resolve_mobility
from wardcast.simulation.pathogen import PARAMETERS
from wardcast.simulation.scenario import Scenario
from wardcast.simulation.search import PandemicGrid, Parameters, Step, metropolis

if TYPE_CHECKING:
    from wardcast.report.style import Chart

BEST_FORMAT = 1


@dataclass(frozen=True)
class Diversity(Result):
    """The outcome of a search.

    `sets` ranks every set that was measured, and `chain` has a row a step. `picks` holds the most
    diverse of the pandemics in which at most one parameter is doubled, by each distance. `curves` holds
    the hospital curves of the best set.
    """

    sets: pl.DataFrame
    chain: pl.DataFrame = field(repr=False)
    picks: pl.DataFrame = field(repr=False)
    curves: pl.DataFrame = field(repr=False)

    @property
    def best(self) -> tuple[str, ...]:
        """The names of the parameters in the most diverse set found."""
        return tuple(self.sets["parameters"][0].split(", "))

    def _files(self) -> dict[str, Content]:
        best = {
            "format_version": BEST_FORMAT,
            "parameters": self.best,
            "numbers": [PARAMETERS.index(name) for name in self.best],
            "diversity": self.sets["diversity"][0],
        }
        return {"best.json": best, "chain.csv": self.chain, "sets.csv": self.sets}

    def _chart(self) -> "Chart":
        from wardcast.report.diversity import chain_chart

        return chain_chart(self.chain, self.sets)

    def report(self) -> str:
        from wardcast.report.diversity import diversity_page

        return diversity_page(
            self.sets, self.chain, self.picks, self.curves, self.run.options, self.run.messages
        )


@declared("diversity")
def diversity(
    *,
    agents: int = 10_000,
    days: int | None = None,
    seed_infections: int = 10,
    mobility: MobilitySource = "constant",
    distance: str = "l2",
    steps: int = 200,
    exhaustive: bool = False,
    parameters: Sequence[str] = PARAMETERS,
    size: int = 4,
    engine: str = "native",
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    store: str | Path | None = None,
) -> Diversity:
    """Search for the `size` of `parameters` that, halved and doubled, give the most diverse pandemics.

    A set's diversity is the sum of `distance` over all ordered pairs of its 3^size hospital curves. A
    Metropolis chain takes `steps` from the set that looks best when parameters are doubled one at a
    time; `exhaustive` measures all the other sets too. The defaults are the study's, with `days` a
    year or the length of a daily `mobility`. Simulations kept in the folder `store` are never run twice.
    """
    candidates = _number(parameters)
    curve, given_days, _, repairs = resolve_mobility(mobility)
    days = (given_days or 365) if days is None else days
    _check(days, steps, size, len(candidates))
    base = Scenario(agents=agents, days=days, seed_infections=seed_infections, mobility=curve, seed=seed)
    pandemics = PandemicGrid(base, engine, Executor(workers, scheduler, Path(store) if store else None))
    measured: dict[Parameters, float] = {}

    def measure(chosen: Parameters) -> float:
        if chosen not in measured:
            measured[chosen] = float(distance_matrix(pandemics.grid(chosen), distance).sum())
        return measured[chosen]

    singles = pandemics.doubled(candidates)
    if not singles.any():
        raise InputError("Nobody reaches hospital. Pass more --agents, --days or --seed-infections.")
    everything = list(itertools.combinations(candidates, size)) if exhaustive else []
    pandemics.simulate(everything)
    start = tuple(candidates[i] for i in most_diverse(distance_matrix(singles[:-1], distance), size))
    moves = metropolis(measure, start, candidates, rng_for(seed, "chain"))
    chain = [Step(start, start), *itertools.islice(moves, steps)]
    for chosen in (start, *everything):
        measure(chosen)

    options = {
        "days": days,
        "mobility": base.as_plain()["mobility"],
        "parameters": [PARAMETERS[number] for number in candidates],
    }
    best = pandemics.grid(max(measured, key=measured.__getitem__))
    return Diversity(
        sets=_rank_sets(measured, chain),
        chain=_list_steps(measured, chain),
        picks=_pick_singles(singles, candidates, size),
        curves=_long(best, range(len(best))),
        run=Run("diversity", options, seed, repairs=repairs, notes=_redraw_notes(pandemics)),
    )


def _number(parameters: Sequence[str]) -> list[int]:
    for name in parameters:
        if name not in PARAMETERS:
            raise unknown("parameter", name, PARAMETERS)
    return sorted({PARAMETERS.index(name) for name in parameters})


def _check(days: int, steps: int, size: int, candidates: int) -> None:
    check_whole("days", days, 3)  # a second difference needs three
    check_whole("steps", steps, 0)
    limits.CHAIN_STEPS.check(steps, "--steps")
    check_whole("size", size, 1)
    limits.SET_SIZE.check(size, "--size")
    if size >= candidates:
        raise InputError(
            f"There is no choice of {size} among {candidates} parameters. "
            "Pass a smaller --size, or more of --parameter."
        )


def _names(chosen: Parameters) -> str:
    return ", ".join(PARAMETERS[number] for number in chosen)


def _rank_sets(measured: dict[Parameters, float], chain: list[Step]) -> pl.DataFrame:
    visits = Counter(step.state for step in chain)
    ranked = sorted(measured, key=measured.__getitem__, reverse=True)
    return pl.DataFrame(
        {
            "rank": rank,
            "numbers": str(list(chosen)),
            "parameters": _names(chosen),
            "diversity": measured[chosen],
            "visits": visits[chosen],
        }
        for rank, chosen in enumerate(ranked, start=1)
    )


def _list_steps(measured: dict[Parameters, float], chain: list[Step]) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "step": number,
            "parameters": _names(state),
            "diversity": measured[state],
            "proposed": _names(proposed),
            "proposed_diversity": measured[proposed],
            "accepted": proposed == state,
        }
        for number, (proposed, state) in enumerate(chain)
    )


def _pick_singles(singles: NDArray[np.float64], candidates: list[int], size: int) -> pl.DataFrame:
    names = [*(PARAMETERS[number] for number in candidates), "defaults"]
    tables = []
    for distance in DISTANCES:
        picked = list(most_diverse(distance_matrix(singles, distance), size))
        curves = _long(singles[picked], [names[i] for i in picked])
        tables.append(curves.select(pl.lit(distance).alias("distance"), pl.all()))
    return pl.concat(tables)


def _long(curves: NDArray[np.float64], names: Sequence[object]) -> pl.DataFrame:
    which, day = np.indices(curves.shape).reshape(2, -1)
    return pl.DataFrame({"pandemic": pl.Series(names).gather(which), "day": day, "value": curves.ravel()})


def _redraw_notes(pandemics: PandemicGrid) -> tuple[str, ...]:
    draws = pl.concat(pandemics.groups.values())["draws"]
    if (draws == 1).all():
        return ()
    return (
        f"{(draws > 1).sum():,} of {len(draws):,} pandemics died out before they were under way, and were "
        f"drawn again. {(draws == MOST_DRAWS).sum():,} used all {MOST_DRAWS} draws and kept the last.",
    )
