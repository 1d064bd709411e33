"""How far a long run has come: a bar on a terminal, or calls to whoever is listening."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar

Listener = Callable[[str, int, int], None]
"""Called with what is being done, how many tasks are finished, and how many there are."""

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def reporting_to(listener: Listener) -> Iterator[None]:
    """Within the block, this thread's progress goes to `listener` and not to the terminal.

    An exception that the listener raises stops the run and its workers, so it can serve to cancel.
    """
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def progress(label: str, total: int, done: int = 0) -> Iterator[Callable[[int], None]]:
    """Gives the function to call with the number of tasks that have just ended, of `total`.

    Of nested loops, the outermost that has several tasks is the one shown.
    """
    with _display(total) as show:

        def advance(count: int) -> None:
            nonlocal done
            done += count
            show(label, done, total)

        show(label, done, total)
        with reporting_to(_ignore) if total > 1 else nullcontext():
            yield advance


def say(message: str) -> None:
    """Print to standard error at once, above any progress bar."""
    from rich.console import Console

    Console(stderr=True).print(message, markup=False, highlight=False)


@contextmanager
def _display(total: int) -> Iterator[Listener]:
    if listener := _listener.get():
        yield listener
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    if total < 2 or not (console.is_terminal or console.is_jupyter):
        yield _ignore
        return
    columns = [*Progress.get_default_columns(), MofNCompleteColumn()]
    with Progress(*columns, console=console, transient=True) as bars:
        bar = bars.add_task("", total=total)
        yield lambda label, done, _: bars.update(bar, description=label, completed=done)


def _ignore(label: str, done: int, total: int) -> None:
    pass
