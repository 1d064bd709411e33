"""The one executor: independent tasks, run here or on a cluster, with results stored for resuming."""

import io
import os
import pickle
import signal
import threading
import time
import zipfile
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, ThreadPoolExecutor, as_completed
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
import polars as pl

from wardcast import limits
from wardcast._version import __version__
from wardcast.errors import InputError
from wardcast.runs.digest import digest
from wardcast.runs.files import write_files
from wardcast.runs.packing import pack, pack_with_users_code
from wardcast.runs.progress import progress, say

Task = TypeVar("Task")
Tables = dict[str, pl.DataFrame]
Finished = Generator[tuple[int, Tables], None, None]

STORE_FORMAT = 1
_POOL_ATTEMPTS = 3  # a worker may die by chance; the third time, it is the task that kills it
_LARGE_BLOCK = 30_000_000  # bytes, never touched; just under the 32 MiB up to which glibc adapts
_CONNECT_SECONDS = 15
_MOST_WINDOWS_WORKERS = 60  # Windows waits on at most 63 handles at once, and the pool needs some itself
_ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS"], "1"
)


@dataclass(frozen=True)
class Executor:
    """Where tasks run and where their results are kept. None of this changes a number."""

    workers: int | None = None  # local processes or threads; None is one for each core
    scheduler: str | None = None  # a Dask scheduler's address, used in place of local processes
    store: Path | None = None  # finished tasks are kept here and not run again

    def __post_init__(self) -> None:
        if self.workers is not None:
            if self.workers < 1:
                raise InputError(f"--workers is {self.workers}. Pass 1 or more.")
            limits.WORKERS.check(self.workers, "--workers")

    def run(
        self, work: Callable[[Task], Tables], tasks: Sequence[Task], label: str, threads: bool = False
    ) -> list[Tables]:
        """`work(task)` for every task, in order.

        `threads` suits short work on large arrays, which would be over before a process had started.

        A stored result is found by the digest of `work` (with the arguments that it closes over), of the
        task and of the package version, so other options or inputs never reuse it.
        """
        paths = self._paths(work, tasks)
        results = {i: tables for i, path in paths.items() if (tables := _load(path)) is not None}
        pending = {i: task for i, task in enumerate(tasks) if i not in results}
        with (
            progress(label, len(tasks), len(results)) as advance,
            closing(self._start(work, pending, threads)) as done,
        ):
            for i, tables in done:
                if i in paths:
                    _save(paths[i], tables)
                results[i] = tables
                advance(1)
        return [results[i] for i in range(len(tasks))]

    def _paths(self, work: object, tasks: Sequence[object]) -> dict[int, Path]:
        if self.store is None:
            return {}
        job = digest(STORE_FORMAT, __version__, work)
        return {i: self.store / f"{digest(job, task)[:32]}.zip" for i, task in enumerate(tasks)}

    def _start(self, work: Callable[[Task], Tables], tasks: dict[int, Task], threads: bool) -> Finished:
        if self.scheduler and tasks:
            return _on_cluster(work, tasks, self.scheduler)
        if len(tasks) > 1 and (workers := self.workers or _cores()) > 1:
            return (_on_threads if threads else _on_processes)(work, tasks, min(workers, len(tasks)))
        return ((i, _perform(work, task)) for i, task in tasks.items())


def gather(results: Sequence[Tables]) -> Tables:
    """Stack the tables of the same name from many tasks."""
    names = dict.fromkeys(name for tables in results for name in tables)
    return {name: _stacked([tables[name] for tables in results if name in tables]) for name in names}


def _stacked(tables: Sequence[pl.DataFrame]) -> pl.DataFrame:
    alike = all(table.schema == tables[0].schema for table in tables[1:])
    return pl.concat(tables, how="vertical" if alike else "diagonal_relaxed")


def _cores() -> int:
    from loky import cpu_count

    return int(cpu_count())


def _perform(work: Callable[[Task], Tables], task: Task) -> Tables:
    from threadpoolctl import threadpool_limits

    # Once glibc has freed so large a block, it keeps smaller temporaries in place of mapping each anew.
    np.empty(_LARGE_BLOCK, np.uint8)
    # Threaded linear algebra sums in another order, which would make results depend on the machine's load.
    with threadpool_limits(1):
        return work(task)


def _perform_packed(packed_work: bytes, task: object) -> Tables:
    return _perform(pickle.loads(packed_work), task)


def _on_threads(work: Callable[[Task], Tables], tasks: dict[int, Task], workers: int) -> Finished:
    from threadpoolctl import threadpool_limits

    # The limit is the whole process's, so one task must not lift it while another runs.
    with threadpool_limits(1):
        pool = ThreadPoolExecutor(workers)
        try:
            futures = {pool.submit(_perform, work, task): i for i, task in tasks.items()}
            yield from ((futures[future], future.result()) for future in as_completed(futures))
        finally:
            pool.shutdown(cancel_futures=True)


def _on_processes(work: Callable[[Task], Tables], tasks: dict[int, Task], workers: int) -> Finished:
    from loky import ProcessPoolExecutor

    if os.name == "nt":
        workers = min(workers, _MOST_WINDOWS_WORKERS)
    packed_work, left = pack(work), dict(tasks)
    for _ in range(_POOL_ATTEMPTS):
        others = set(threading.enumerate())
        pool = ProcessPoolExecutor(workers, initializer=_follow, initargs=(os.getpid(),), env=_ONE_THREAD)
        try:
            futures = {pool.submit(_perform_packed, packed_work, task): i for i, task in left.items()}
            for future in as_completed(futures):
                yield futures[future], future.result()
                del left[futures[future]]
            return
        except ImportError as error:
            raise _missing_on_worker(error) from error
        except BrokenExecutor:
            say(f"A worker was lost. Running its tasks again, with {len(left)} left.")
        finally:
            pool.shutdown(wait=True, kill_workers=bool(left))
            # A queue's thread frees its locks as it ends; exiting before that prints a warning of leaks.
            for thread in set(threading.enumerate()) - others:
                thread.join(timeout=2)
    raise InputError("Workers keep dying, most often for lack of memory. Pass fewer --workers.")


def _follow(parent: int) -> None:
    """In a worker: leave Ctrl-C to the parent, and end when the parent does, however it ends."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _on_cluster(work: Callable[[Task], Tables], tasks: dict[int, Task], address: str) -> Finished:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask. Install wardcast with its [cluster] extra.") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}). Check --scheduler.") from None

    # Dask gets only bytes and nested functions, which are sent whole. So the scheduler needs neither
    # wardcast nor the user's code, and what a worker lacks comes back as an ordinary ImportError.
    def perform(packed_work: bytes, packed_task: bytes, version: str) -> Tables:
        from wardcast.runs.executor import _perform_remotely

        return _perform_remotely(packed_work, packed_task, version)

    with client:
        if not client.nthreads():
            say(f"The cluster at {address} has no workers yet. Waiting for one.")
        packed_work, *packed_tasks = pack_with_users_code([work, *tasks.values()])
        # The work may hold a whole panel, so it is sent once. As a task, it outlives a lost worker.
        shared = client.submit(lambda: packed_work, pure=False)
        futures = {
            client.submit(perform, shared, packed, __version__, pure=False): i
            for i, packed in zip(tasks, packed_tasks, strict=True)
        }
        try:
            for future in distributed.as_completed(list(futures), loop=client.loop):
                yield futures.pop(future), future.result()
        except ImportError as error:
            raise _missing_on_worker(error) from error
        except distributed.KilledWorker:
            raise InputError("The cluster's workers keep dying. Give them more memory.") from None
        except (CancelledError, distributed.comm.CommClosedError):
            raise InputError(f"The cluster at {address} was lost. Run the same command to go on.") from None


def _perform_remotely(packed_work: bytes, packed_task: bytes, version: str) -> Tables:
    if version != __version__:
        raise InputError(f"A worker has wardcast {__version__}. Install {version} there, as here.")
    return _perform_packed(packed_work, pickle.loads(packed_task))


def _missing_on_worker(error: ImportError) -> InputError:
    return InputError(
        f"A worker could not import what the run needs: {error}. Install it where the workers run, "
        "or pass --workers 1 and no --scheduler."
    )


def _save(path: Path, tables: Tables) -> None:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, table in tables.items():
            parquet = io.BytesIO()
            table.write_parquet(parquet, compression="lz4", statistics=False)
            archive.writestr(name, parquet.getvalue())
    write_files({path: buffer.getvalue()})


def _load(path: Path) -> Tables | None:
    if not path.is_file():
        return None
    try:
        with zipfile.ZipFile(path) as archive:
            return {name: pl.read_parquet(archive.read(name)) for name in archive.namelist()}
    except (zipfile.BadZipFile, pl.exceptions.PolarsError):
        say(f"The stored result {path} is damaged. Running its task again.")
        return None
