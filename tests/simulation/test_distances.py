import numpy as np
import pytest
from scipy.stats import wasserstein_distance

from wardcast.simulation.distances import DISTANCES, distance_matrix, most_diverse

PAIR = np.array([[0.0, 2, 6, 0], [0, 0, 1, 3]])
# First differences: 2 4 -6 and 0 1 2. Second: 2 -10 and 1 1.
HEIGHTS = (6 / 3 - 1) ** 2 + (4 / 2 - 1) ** 2 + (2 / 1 - 1) ** 2


@pytest.mark.parametrize(
    ("distance", "expected"),
    [
        ("l1", 2 + 5 + 3),
        ("l2", HEIGHTS + (1 / 4 + 1 / 2 + 3 / 4) ** 2 + (1 / 6 + 0 + 7 / 6) ** 2 + (1 / 3 + 4 / 3) ** 2),
        ("l3", 1 / 4 + 3 / 4),
        ("l4", HEIGHTS + 1**2 + (1 / 6 + 1 / 6 + 1) ** 2 + (1 / 3 + 5 / 3) ** 2),
    ],
)
def test_distances_by_hand(distance, expected):
    assert distance_matrix(PAIR, distance) == pytest.approx(np.array([[0, expected], [expected, 0]]))


def test_l3_is_scipys_wasserstein_distance():
    curves, days = np.random.default_rng(0).gamma(1, 9, (2, 50)), np.arange(50)
    assert distance_matrix(curves, "l3")[0, 1] == pytest.approx(wasserstein_distance(days, days, *curves))


@pytest.mark.parametrize("distance", DISTANCES)
def test_an_empty_ward_is_at_a_finite_distance(distance):
    distances = distance_matrix(np.vstack([PAIR, np.zeros((2, 4))]), distance)
    assert 0 == distances[2, 3] < distances[0, 2] < np.inf


def test_the_most_diverse_points_on_a_line_are_the_outer_ones():
    points = np.array([[5.0], [0], [9], [4], [1], [20]])
    assert most_diverse(distance_matrix(points, "l1"), 4) == (1, 2, 4, 5)
