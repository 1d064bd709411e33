import shutil

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.stats import norm

import wardcast
from wardcast import InputError
from wardcast.data.forecasts import HUB_LEVELS

QUARTILES = [0.25, 0.5, 0.75]
METHODS = ["mean", "median", "linear-pool"]


def member(model, values, ids=QUARTILES, output_type="quantile", horizon=1):
    ids = pl.Series([None if i is None else str(i) for i in ids], dtype=pl.String)
    task = {"model_id": model, "location": "a", "horizon": horizon, "output_type": output_type}
    return pl.DataFrame({**task, "output_type_id": ids, "value": np.array(values, float)})


def values(members, **options):
    return wardcast.ensemble(pl.concat(members), **options).forecasts.table["value"].to_list()


THREE = [member("a", [1, 2, 3]), member("b", [2, 5, 6]), member("c", [0, 11, 30])]


def test_mean_and_median():
    assert values(THREE, method="mean") == pytest.approx([1, 6, 13])
    assert values(THREE, method="mean", weights={"a": 3, "b": 1}) == pytest.approx([1.25, 2.75, 3.75])
    assert values(THREE, method="median") == [1, 5, 6]
    assert values(THREE[:2], method="median") == [1.5, 3.5, 4.5]
    assert values(THREE, method="median", weights={"a": 1, "b": 1, "c": 3}) == [0, 11, 30]


def test_a_pool_of_normals_is_their_mixture():
    members = [
        member(name, norm.ppf(HUB_LEVELS, *p), HUB_LEVELS) for name, p in (("a", (50, 4)), ("b", (80, 15)))
    ]

    def excess(x, level):
        return 0.7 * norm.cdf(x, 50, 4) + 0.3 * norm.cdf(x, 80, 15) - level

    expected = [brentq(excess, 0, 200, args=level) for level in HUB_LEVELS]
    assert values(members, method="linear-pool", weights={"a": 7, "b": 3}) == pytest.approx(expected)


def test_a_pool_keeps_point_masses():
    members = [member("a", [0, 0, 0]), member("b", [9, 9, 9])]
    assert values(members, method="linear-pool", weights={"a": 6, "b": 4}) == [0, 0, 9]
    assert values([member("a", [3], [0.5])], method="linear-pool") == [3]


quantiles = st.dictionaries(st.sampled_from([0, 0.1, 0.25, 0.5, 0.9, 1]), st.floats(0, 1e6), min_size=1)


@given(st.lists(st.tuples(quantiles, st.floats(0.01, 9)), min_size=1, max_size=4), st.sampled_from(METHODS))
def test_members_with_any_levels_combine_without_crossing(given_, method):
    rows = [{0.5: 1.0} | levels for levels, _ in given_]
    members = [member(f"m{i}", sorted(row.values()), sorted(row)) for i, row in enumerate(rows)]
    found = values(members, method=method, weights={f"m{i}": weight for i, (_, weight) in enumerate(given_)})
    assert len(found) == len(set.intersection(*map(set, rows)))
    assert found == sorted(found)
    assert 0 <= found[0] <= found[-1] <= max(max(row.values()) for row in rows) * (1 + 1e-12)


def test_a_task_that_a_model_skipped_uses_the_others():
    result = wardcast.ensemble(pl.concat([*THREE, member("b", [7, 8, 9], horizon=2)]), method="mean")
    assert result.forecasts.table.filter(horizon=2)["value"].to_list() == [7, 8, 9]
    assert result.notes == ("1 of the quantile tasks lack some model; the others share its weight.",)


def test_probabilities_sum_to_one():
    rows = {"a": [0.8, 0.2, 0], "b": [0.1, 0.3, 0.6], "c": [0.3, 0.7]}
    members = [member(name, p, ["x", "y", "z"][: len(p)], "pmf") for name, p in rows.items()]
    assert values(members, method="linear-pool") == pytest.approx([0.4, 0.4, 0.2])
    assert values(members, method="median") == pytest.approx([0.5, 0.5, 0])


def test_pooled_samples_follow_the_weights_and_keep_their_paths():
    members = [
        member(name, start + np.arange(8) + h / 10, range(8), "sample", h)
        for name, start in (("a", 0), ("b", 100))
        for h in (1, 2)
    ]
    table = wardcast.ensemble(members, method="linear-pool", weights={"a": 3, "b": 1}).forecasts.table
    paths = table.pivot("horizon", index="output_type_id", values="value")
    assert (len(paths), (paths["1"] < 100).sum()) == (8, 6)
    np.testing.assert_allclose(paths["2"] - paths["1"], 0.1)
    with pytest.raises(InputError, match="median ensemble of sample forecasts is not defined"):
        values(members)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"weights": {"a": -1}}, "not negative"),
        ({"weights": {"a": 0}}, "above zero"),
        ({"weights": {"d": 1}}, 'no model "d"'),
        ({"weights": {"a": 1}, "models": ["a", "b"]}, "b has no weight"),
        ({"method": "mode"}, "no method"),
        ({"round": "2024-01-06"}, "Check --round"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(InputError, match=words):
        values(THREE, **options)


def test_a_member_that_crosses_is_named():
    with pytest.raises(InputError, match=r"model_id d, .* cross"):
        values([*THREE, member("d", [3, 2, 1])])


def test_an_ensemble_is_submitted_and_is_not_its_own_member(hub, cli):
    command = ["hub", "ensemble", hub, "--hub", hub, "--round", "2024-11-30", "--method", "mean"]
    assert cli(*command).status == 0
    path = hub / "model-output/hub-ensemble/2024-11-30-hub-ensemble.csv"
    first = path.read_bytes()
    assert cli(*command).status == 2
    assert "is not a member" in cli(*command, "--overwrite").err
    assert path.read_bytes() == first


def test_a_mean_of_quantiles_never_scores_worse_than_its_members_do_on_average(hub, cli, tmp_path):
    out = tmp_path / "mean.csv"
    assert cli("hub", "ensemble", hub, "--method", "mean", "--out", out).status == 0
    scores = wardcast.score([hub, out]).scores
    wide = scores.pivot("model_id", index=["reference_date", "location", "horizon"], values="wis")
    assert (wide["hub-ensemble"] <= (wide["example-baseline"] + wide["example-growth"]) / 2 + 1e-9).all()
    assert wide["hub-ensemble"].count() == 27


def test_a_pool_of_the_reference_hub_validates(shared, tmp_path):
    source = shared / "reference/hubs/example-hub"
    for folder in ("hub-config", "auxiliary-data"):
        shutil.copytree(source / folder, tmp_path / folder)
    pool = wardcast.ensemble(source, method="linear-pool", round="2022-11-19")
    made = pool.submit(tmp_path, round="2022-11-19")
    assert made.validation.valid
    assert set(made.table["output_type"]) == {"quantile", "sample", "mean", "pmf", "cdf"}
