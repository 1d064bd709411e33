from dataclasses import replace

import numpy as np
import pytest

from wardcast.data.panel import COVARIATES
from wardcast.forecasters.auto.features import Rows, view
from wardcast.forecasters.auto.grid import Grid, bridge


def grid_of(values, step=1, covariates=None):
    return Grid(np.array(values, dtype=float), step, None, np.full(len(values), 1e6), covariates or {})


@pytest.mark.parametrize(
    ("step", "length", "origin"), [(1, 900, 800), (1, 60, 9), (7, 200, 150), (7, 200, 52)]
)
def test_features_do_not_see_past_their_origin(step, length, origin):
    values, *others = np.random.default_rng(0).poisson(50, (5, 3, length)).astype(float)
    others[0][:, origin - 1 : origin + 2] = np.nan
    whole = grid_of(values, step, dict(zip(COVARIATES, others, strict=True)))
    cut = replace(
        whole,
        values=values[:, : origin + 1],
        covariates={name: table[:, : origin + 1] for name, table in whole.covariates.items()},
    )
    rows = Rows(np.arange(3), np.full(3, origin))
    for later, then in zip(view(whole, rows), view(cut, rows), strict=True):
        assert later == pytest.approx(then)


def test_weekday_effects_are_found_under_a_trend():
    effects = np.array([0.1, 0.2, 0.1, 0.1, 0.1, -0.2, -0.4])
    days = np.arange(66)
    values = np.expm1(5 + 0.03 * days + effects[days % 7])
    found = view(grid_of([values]), Rows(np.array([0]), np.array([65]))).weekdays[0]
    assert found == pytest.approx(np.roll(effects, -(65 % 7)))


def test_peers_leave_the_series_itself_out():
    weeks = np.arange(5)
    peers = grid_of([np.expm1(6 + 0.1 * weeks), np.expm1(8 - 0.3 * weeks)], 7).peers
    assert np.diff(peers[:, 1:]) == pytest.approx(np.array([[-0.3] * 3, [0.1] * 3]))


def test_gaps_become_straight_lines():
    nan = np.nan
    assert bridge(np.array([[nan, 1, nan, nan, 4, nan], [nan] * 6])).tolist() == [[1, 1, 2, 3, 4, 4], [0] * 6]
