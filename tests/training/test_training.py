import jax.numpy as jnp
import numpy as np
import pytest

from wardcast.errors import InputError
from wardcast.forecasters.auto import network
from wardcast.simulation.scenario import STUDY_FACTORS
from wardcast.training import __main__ as command
from wardcast.training.demand import occupancy
from wardcast.training.descent import fit
from wardcast.training.examples import Examples, examples
from wardcast.training.noise import delayed, drift
from wardcast.training.scenarios import as_run, simulate, training_scenario


@pytest.fixture(scope="module")
def runs():
    return [as_run(simulate(training_scenario(10**6))["run"])]


@pytest.mark.parametrize("step", [1, 7])
def test_numpy_gives_what_the_trained_network_gave(runs, step):
    inputs = examples(runs, step, 200, np.random.default_rng(0)).inputs.astype(np.float32)
    weights = network.load(step)[0]
    trained = network.forward({name: jnp.asarray(array) for name, array in weights.items()}, inputs, jnp)
    assert network.forward(weights, inputs) == pytest.approx(np.asarray(trained), abs=1e-4)


def test_descent_finds_known_quantiles():
    rng = np.random.default_rng(0)
    inputs = rng.uniform(-1, 1, (20_000, 1))
    known = Examples(
        inputs.astype(np.float16), (0.5 * inputs + rng.normal(0, 0.2, inputs.shape)).astype("f2")
    )
    weights = fit(known, np.ones(1, np.float32), 8, 400, rng)
    quartiles = network.forward(weights, np.array([[0.6]], np.float32))[0, 0, 2:5]
    assert quartiles == pytest.approx(0.3 + 0.2 * 0.6745 * np.array([-1, 0, 1]), abs=0.04)


@pytest.mark.parametrize("step", [1, 7])
def test_the_shipped_weights_beat_no_change_and_cover_on_fresh_examples(runs, step):
    inputs, changes = examples(runs, step, 8000, np.random.default_rng(0))
    quantiles, seen = network.predict(network.load(step), inputs.astype(np.float32)), np.isfinite(changes)
    _, low, _, median, _, high, _ = quantiles[seen].T
    changes = changes[seen].astype(float)
    assert np.abs(changes - median).mean() < 0.78 * np.abs(changes).mean()
    assert np.mean((low <= changes) & (changes <= high)) == pytest.approx(0.9, abs=0.04)


def test_a_seed_fixes_the_weights_and_a_store_resumes(tmp_path, monkeypatch):
    def cheap_fit(made, importance, width, updates, rng):  # compiling the real one takes seconds
        return {"in": made.inputs.astype(np.float32).mean(axis=0) + rng.random()}

    monkeypatch.setattr(command, "fit", cheap_fit)
    monkeypatch.setattr(command, "SHARDS", 2)
    monkeypatch.setattr(network, "FILES", {7: "weekly.npz"})

    def weights(folder, store):
        command.rebuild(seed=1, share=0.001, out=tmp_path / folder, store=store, workers=1)
        return {name: array.tolist() for name, array in np.load(tmp_path / folder / "weekly.npz").items()}

    first = weights("first", tmp_path / "store")
    assert weights("afresh", None) == first
    monkeypatch.setattr(command, "fit", None)
    assert weights("resumed", tmp_path / "store") == first


def test_the_weights_are_small():
    assert sum((network.FOLDER / name).stat().st_size for name in network.FILES.values()) < 10e6


def test_weights_of_another_format_are_refused(tmp_path, monkeypatch):
    np.savez(tmp_path / network.FILES[1], format=network.FORMAT + 1)
    monkeypatch.setattr(network, "FOLDER", tmp_path)
    with pytest.raises(InputError, match="another version"):
        network.load.__wrapped__(1)


def test_no_training_scenario_is_one_of_the_study():
    for scenario in map(training_scenario, range(60)):
        assert not isinstance(scenario.mobility, str) and np.ptp(scenario.mobility) > 0
        assert not set(scenario.scale.values()) & set(STUDY_FACTORS)


@pytest.mark.parametrize("step", [1, 7])
def test_delays_and_stays_have_their_means_at_either_step(step):
    pulse = np.eye(1, 140 // step, 1)
    moved = delayed(pulse, 10, 5, step)[0]
    assert moved.sum() == pytest.approx(1)
    assert step * (moved @ np.arange(len(moved)) - 1) == pytest.approx(10, abs=0.1)
    beds = occupancy(np.full((20, 100), 50.0 * step), 9, 2, step, np.random.default_rng(0))
    assert beds.mean() == pytest.approx(50 * 9, rel=0.02)  # Little's law


@pytest.mark.parametrize("smooth", [True, False])
def test_a_drift_has_variance_one(smooth):
    assert drift(np.random.default_rng(0), (300, 400), 20, smooth).var() == pytest.approx(1, abs=0.06)
