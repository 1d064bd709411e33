"""How unlike each other hospital curves are: the study's four distances.

They follow the authors' code where it departs from their report: curves are scaled to unit L1 norm,
and l2 and l4 add squares without taking the root.
"""

import itertools

import numpy as np

from wardcast.data.arrays import Floats
from wardcast.errors import unknown

DISTANCES = ("l1", "l2", "l3", "l4")


def distance_matrix(curves: Floats, distance: str) -> Floats:
    """The distance between every two rows of `curves` (curves × days).

    l1 is the area between two curves, and l3 the Wasserstein distance between their shapes. l2 adds,
    for the curves and their first two differences, the squared gap in height and the squared area
    between the shapes. l4 is l2 with the Wasserstein distance in place of that area.
    """
    if distance not in DISTANCES:
        raise unknown("distance", distance, DISTANCES)
    if distance == "l1":
        return _area(curves)
    if distance == "l3":
        return _wasserstein(_shapes(curves))
    between = _area if distance == "l2" else _wasserstein
    differences = [np.diff(curves, order) for order in range(3)]
    return np.asarray(sum(_height_gap(d) ** 2 + between(_shapes(d)) ** 2 for d in differences))


def most_diverse(distances: Floats, size: int) -> tuple[int, ...]:
    """The `size` curves with the greatest sum of distances between them."""
    subsets = itertools.combinations(range(len(distances)), size)
    return max(subsets, key=lambda subset: distances[np.ix_(subset, subset)].sum())


def _area(curves: Floats) -> Floats:
    from scipy.spatial.distance import pdist, squareform

    return np.asarray(squareform(pdist(curves, "cityblock")))


def _wasserstein(shapes: Floats) -> Floats:
    """In days. As the area between running totals, it holds for differences too, which have signs."""
    return _area(np.cumsum(shapes, axis=1))


def _shapes(curves: Floats) -> Floats:
    norms = np.abs(curves).sum(axis=1, keepdims=True)
    return np.asarray(curves / np.where(norms > 0, norms, 1))


def _height_gap(curves: Floats) -> Floats:
    """Larger maximum over smaller, less 1. A maximum counts as one patient at least, to stay finite."""
    heights = np.maximum(curves.max(axis=1), 1)
    return np.asarray(np.maximum.outer(heights, heights) / np.minimum.outer(heights, heights) - 1)
