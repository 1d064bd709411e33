"""Filtering the series of several origins in one call, which costs little more than those of one."""

from collections.abc import Callable, Sequence
from itertools import islice
from typing import TypeVar

from wardcast.assessment.counts import WINDOW
from wardcast.data.history import History

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_batches(
    function: Callable[[list[Item], int], list[Result]],
    items: Sequence[Sequence[Item]],
    series: Sequence[Sequence[History]],
) -> list[list[Result]]:
    """`function(items, step)` for each origin's items, where `series` are that origin's histories.

    Origins go together only if their tables of recent counts have the same shape, so none changes another.
    """
    alike: dict[tuple[int, int], list[int]] = {}
    for origin, own in enumerate(series):
        step = own[0].step
        alike.setdefault((step, min(max(map(len, own)), WINDOW[step])), []).append(origin)
    found: dict[int, list[Result]] = {}
    for (step, _), origins in alike.items():
        results = iter(function([item for origin in origins for item in items[origin]], step))
        found |= {origin: list(islice(results, len(items[origin]))) for origin in origins}
    return [found[origin] for origin in range(len(items))]
