import numpy as np
import polars as pl
import pytest

from wardcast.evaluation.ranks import expected_ranks, rank_distribution, rank_models


def ranked(losses, pandemics):
    rows = [
        (task, pandemic, model, float(loss))
        for task, (pandemic, row) in enumerate(zip(pandemics, losses, strict=True))
        for model, loss in zip("abc", row, strict=False)
    ]
    return rank_models(pl.DataFrame(rows, ["task", "pandemic", "model_id", "loss"], orient="row"), ["task"])


def expected(table):
    return expected_ranks(table, [], "pandemic", np.random.default_rng(0))


def test_ties_are_shared():
    table = ranked([[1, 1, 5], [9, 2, 3]], ["p", "q"])
    assert expected(table)["expected_rank"].to_list() == [2.25, 1.25, 2.5]
    assert rank_distribution(table, []).rows() == [
        *(("a", 1, 0.25), ("a", 2, 0.25), ("a", 3, 0.5)),
        *(("b", 1, 0.75), ("b", 2, 0.25)),
        *(("c", 2, 0.5), ("c", 3, 0.5)),
    ]


@pytest.mark.parametrize("copies", [1, 10])
def test_the_interval_follows_the_number_of_pandemics_and_not_of_points(copies):
    # Each model wins in half of 100 pandemics, so the standard error of its mean rank is 0.05.
    table = ranked([[0, 1], [1, 0]] * 50 * copies, list(range(100)) * copies)
    assert expected(table).select("lower", "upper").row(0) == pytest.approx((1.402, 1.598), abs=0.015)
