from datetime import date, timedelta

import numpy as np
import pytest

from wardcast.data.panel import COVARIATES
from wardcast.forecasters.auto import network
from wardcast.forecasters.auto.grid import Grid, Rows, as_covariate
from wardcast.forecasters.auto.inputs import view
from wardcast.numerics.gaps import bridged

START = date(2015, 1, 1)


def grid_of(values, step=1, covariates=None, delay=0):
    values, delays = np.array(values, dtype=float), np.full(len(values), delay)
    known = {name: as_covariate(name, table, step, delays) for name, table in (covariates or {}).items()}
    end = START + timedelta(step * (values.shape[1] - 1))
    return Grid(values, step, end, None, np.full(len(values), 1e6), np.zeros(len(values), bool), known)


def last_view(grid):
    return view(grid, Rows(np.arange(len(grid.values)), grid.last))


@pytest.mark.parametrize(
    ("step", "length", "origin"), [(1, 900, 800), (1, 60, 9), (7, 200, 150), (7, 200, 53)]
)
def test_inputs_do_not_see_past_their_origin(step, length, origin):
    values, *others = np.random.default_rng(0).poisson(50, (5, 3, length)).astype(float)
    others[0][:, origin - 1 : origin + 2] = np.nan
    covariates = dict(zip(COVARIATES, others, strict=True))
    later = view(grid_of(values, step, covariates), Rows(np.arange(3), np.full(3, origin)))
    cut = {name: table[:, : origin + 1] for name, table in covariates.items()}
    then = last_view(grid_of(values[:, : origin + 1], step, cut))
    for name, table in then.inputs.items():
        assert later.inputs[name] == pytest.approx(table, abs=0.2 if name.startswith("date") else 1e-9), name


@pytest.mark.parametrize("step", [1, 7])
def test_the_inputs_are_those_of_the_shipped_networks(step):
    assert last_view(grid_of([[5]], step)).matrix.shape[1] == len(network.load(step)[0]["in"])


def test_a_late_covariate_is_as_late_in_the_past():
    cases = np.exp(10 + 0.01 * np.arange(30) ** 2)[None]
    grid = grid_of([[100] * 30], 7, {"cases": cases}, delay=1)
    inputs = view(grid, Rows(np.array([0]), np.array([20]))).inputs
    assert inputs["cases: delay"] == 1
    assert inputs["cases: growth"][0, 0] / 4 == pytest.approx(0.01 * (19**2 - 18**2), rel=1e-3)


def test_the_median_of_earlier_years_ignores_an_odd_one():
    weeks = np.arange(4 * 52 + 10)
    logs = 6 + np.where(weeks < 52, 3.0, 0.0)
    inputs = last_view(grid_of([np.expm1(logs)], 7)).inputs
    assert inputs["earlier years: years"] == pytest.approx(np.log1p(4))
    assert inputs["earlier years: median level"][:, 4:] == pytest.approx(0, abs=1e-9)


def test_peers_leave_the_series_itself_out():
    weeks = np.arange(5)
    peers = grid_of([np.expm1(6 + 0.1 * weeks), np.expm1(8 - 0.3 * weeks)], 7).peers
    assert np.diff(peers.logs[:, 1:]) == pytest.approx(np.array([[-0.3] * 3, [0.1] * 3]))


def test_gaps_become_straight_lines():
    nan = np.nan
    assert bridged(np.array([[nan, 1, nan, nan, 4, nan], [nan] * 6])).tolist() == [
        [1, 1, 2, 3, 4, 4],
        [0] * 6,
    ]
