"""Simulate, train the networks and overwrite the shipped weights."""

import io
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, NamedTuple

import numpy as np
import polars as pl
import typer

from wardcast.forecasters.auto import network
from wardcast.runs.digest import digest, rng_for
from wardcast.runs.executor import Executor, Tables, gather
from wardcast.runs.files import write_files
from wardcast.training.descent import fit
from wardcast.training.epidemics import Run
from wardcast.training.examples import Examples, Halves, examples
from wardcast.training.scenarios import as_run, simulate, training_scenario

RUNS = 700  # of the agent engine
SHARDS = 24  # files of examples for each step; with few panels, a network learns them by heart
SHARD_SIZES = {1: 300_000, 7: 250_000}  # examples, by step
MEMBERS = 3  # networks for each step, which differ in their start and in the order of their examples
UPDATES = {1: 13_000, 7: 7000}  # by step; real weekly data gains little from more
WIDTH = 128

_MAIN_DAYS = 28  # later horizons count for less, in proportion


class Job(NamedTuple):
    """One shard of examples, or one network."""

    seed: int
    step: int
    number: int
    size: int  # examples or updates


def make_shard(runs: Sequence[Run], folder: Path, job: Job) -> Tables:
    """Examples are too many to pass between processes, so the result is the name of their file."""
    made = examples(runs, job.step, job.size, rng_for(job.seed, "examples", job.step, job.number))
    path, stored = folder / f"examples-{digest(job, len(runs))[:16]}.npz", io.BytesIO()
    np.savez(stored, allow_pickle=False, **made._asdict())
    write_files({path: stored.getvalue()})
    return {"shard": pl.DataFrame({"step": job.step, "size": job.size, "path": str(path)})}


def read_shards(shards: pl.DataFrame) -> Examples:
    """One shard at a time, so that the examples are never in memory twice."""
    whole: dict[str, Halves] = {}
    for path, size, end in shards.select("path", "size", end=pl.col("size").cum_sum()).iter_rows():
        with np.load(path) as stored:
            for name, part in stored.items():
                if name not in whole:
                    whole[name] = np.empty((int(shards["size"].sum()), part.shape[1]), part.dtype)
                whole[name][end - size : end] = part
    return Examples(**whole)


def train(shards: pl.DataFrame, job: Job) -> Tables:
    """One network, as a row for each of its arrays."""
    importance = np.minimum(_MAIN_DAYS / (job.step * network.HORIZONS[job.step]), 1).astype(np.float32)
    rng = rng_for(job.seed, "descent", job.step, job.number)
    weights = fit(read_shards(shards.filter(step=job.step)), importance, WIDTH, job.size, rng)
    rows = [(job.step, name, list(array.shape), array.ravel().tolist()) for name, array in weights.items()]
    return {"weights": pl.DataFrame(rows, ["step", "name", "shape", "numbers"], orient="row")}


def weights_file(table: pl.DataFrame) -> bytes:
    """Half-precision arrays with the members on their first axis, and the number of the format."""
    arrays = {
        str(name): np.array(part["numbers"].to_list(), np.float16).reshape(len(part), *part["shape"][0])
        for (name,), part in table.group_by("name", maintain_order=True)
    }
    stored = io.BytesIO()
    np.savez(stored, allow_pickle=False, format=network.FORMAT, **arrays)
    return stored.getvalue()


def rebuild(
    seed: Annotated[int, typer.Option(min=0, help="0 made the shipped weights.")] = 0,
    share: Annotated[float, typer.Option(min=0, max=10, help="Of the full effort, for a trial.")] = 1.0,
    out: Annotated[Path, typer.Option(help="The folder for the weights.")] = network.FOLDER,
    store: Annotated[Path | None, typer.Option(help="Keep finished work here, to resume.")] = None,
    workers: Annotated[int | None, typer.Option(help="Processes to use.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(help="A Dask scheduler whose workers share the store.")
    ] = None,
) -> None:
    """Rebuild the weights of the default forecaster from simulated epidemics."""

    def scaled(amount: int) -> int:
        return max(round(share * amount), 1)

    def jobs(count: int, sizes: Mapping[int, int]) -> list[Job]:
        return [Job(seed, step, i, scaled(size)) for i in range(count) for step, size in sizes.items()]

    executor = Executor(workers, scheduler, store)
    scenarios = [training_scenario(seed * RUNS + number) for number in range(scaled(RUNS))]
    runs = [as_run(tables["run"]) for tables in executor.run(simulate, scenarios, "Simulating")]
    with TemporaryDirectory() as temporary:
        work = partial(make_shard, runs, (store or Path(temporary)).resolve())
        shards = gather(executor.run(work, jobs(SHARDS, SHARD_SIZES), "Making examples"))["shard"]
        trained = gather(executor.run(partial(train, shards), jobs(MEMBERS, UPDATES), "Training"))
    write_files(
        {
            out / name: weights_file(trained["weights"].filter(step=step))
            for step, name in network.FILES.items()
        }
    )


if __name__ == "__main__":
    typer.run(rebuild)
