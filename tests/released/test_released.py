"""Programs written against a release keep working, and what it stored still opens.

Each folder here was written by the release that it is named for. Never edit or renew one.
"""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from released import surface

import wardcast

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)

# The only defaults that have changed. Each must still give the release's result wherever that was right.
NEW_DEFAULTS = {
    # An offset that is not given is worked out from the hub, so it has to be told apart from a given 0.
    ("submit", "*offset=0"): "*offset=None",
    ("wardcast hub submit", "*--offset=0"): "*--offset=None",
}


def assert_kept(release, part, now):
    """Words may be added, but only after the positional ones, and a new parameter needs a default."""
    pinned = json.loads((release / "surface.json").read_bytes())
    pinned = {name.partition(": ")[2]: words for name, words in pinned.items() if name.startswith(part)}
    assert pinned
    for name, words in pinned.items():
        assert name in now
        words = [NEW_DEFAULTS.get((name, word), word) for word in words]
        positional = [word for word in words if not word.startswith("*")]
        assert now[name][: len(positional)] == positional, name
        # A flag that may now be repeated still takes one value.
        assert set(words) <= {*now[name], *(word.removesuffix("...") for word in now[name])}, name
        if part == "python":
            assert all("=" in word or word.startswith("**") for word in set(now[name]) - set(words)), name


def test_exports_keep_their_parameters_and_members(release):
    assert_kept(release, "python", surface.python())


def test_commands_keep_their_arguments_and_flags(release):
    assert_kept(release, "commands", surface.commands())


def test_models_keep_their_names_and_options(release):
    assert_kept(release, "models", surface.models())


def test_the_local_page_keeps_its_routes(release):
    if release.name == "0.1.0":
        assert "routes: " not in (release / "surface.json").read_text("utf-8")  # it had no page
    else:
        assert_kept(release, "routes", surface.routes())


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    surface.write_runs(runs := tmp_path_factory.mktemp("runs"))
    return surface.outputs(runs)


def test_runs_keep_their_files_and_columns(release, outputs):
    assert_kept(release, "outputs", outputs)


def test_a_stored_run_folder_is_scored_whole(release):
    stored = pl.read_parquet(release / "forecast" / "forecasts.parquet")
    truth = stored.select("location", date="target_end_date", value=pl.lit(0)).unique()
    scores = wardcast.score(release / "forecast", truth).scores.sort("target_end_date")
    # Against an outcome of 0, the quantile score at level τ is 2(1 − τ)q.
    loss = 2 * (1 - pl.col("output_type_id").cast(pl.Float64)) * pl.col("value")
    by_hand = stored.group_by("target_end_date").agg(wis=loss.mean()).sort("target_end_date")
    assert scores["wis"].to_list() == pytest.approx(by_hand["wis"].to_list())


def test_stored_weights_weigh_the_members(release):
    weights = release / "weights.json"
    beds = wardcast.read(surface.waves().filter(location="b").drop("r_eff"), kind="occupancy")
    names = [f"ensemble-{method}" for method in ("regression", "convex", "convex-wis", "adaptive")]
    models = [*names, *(f"{name}:weights={weights}" for name in names)]
    result = wardcast.forecast(beds, models=models, as_of="2020-04-01", track_record=False, workers=1)
    assert not result.run.fallbacks
    medians = result.forecasts.wide([0.5]).filter(horizon=7)
    medians = np.array([medians.filter(model_id=model)["0.5"].item() for model in models]).reshape(2, -1)
    assert (medians[0] != medians[1]).all()
    assert medians[1] == pytest.approx(beds.table["value"][37], rel=0.35)


def test_a_stored_specification_is_read_whole(release, tmp_path):
    delay = pl.col("location").rank("dense")
    table = surface.waves().select("date", "population", region="location", admissions="value", delay=delay)
    wardcast.curve(table, spec=release / "regions.toml", horizon=1).save(tmp_path)
    written = json.loads((tmp_path / "fit.json").read_bytes())["spec"]
    assert (written["form"], written["take_log"], written["location"]) == ("log-daily", True, "region")
    assert [effect["random_sd"] for effect in written["effects"]] == [0.2, 3, None, 0.5]


def test_the_specification_in_a_stored_fit_gives_that_fit_again(release, tmp_path):
    stored = json.loads((release / "curve" / "fit.json").read_bytes())
    settings = {name: value for name, value in stored["spec"].items() if value is not None}
    effects = [
        wardcast.CurveEffect(effect["parameter"], random_sd=effect["random_sd"])
        for effect in settings.pop("effects")
    ]
    wardcast.curve(surface.waves(), spec=wardcast.CurveSpec(**settings, effects=effects)).save(tmp_path)
    again = json.loads((tmp_path / "fit.json").read_bytes())
    assert again["spec"] == stored["spec"]
    assert again["objective"] == pytest.approx(stored["objective"], rel=1e-6)
