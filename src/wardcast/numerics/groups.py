"""Cutting many series into groups."""

import numpy as np

from wardcast.data.arrays import Ints


def even_groups(positions: Ints, largest: int) -> list[Ints]:
    """The fewest runs of at most `largest` positions, as equal in size as can be."""
    return np.array_split(positions, -(-len(positions) // largest)) if len(positions) else []
