import numpy as np

from wardcast.simulation.engines import run_scenario
from wardcast.simulation.mobility import CURVES, mobility_curve
from wardcast.simulation.pathogen import COVID
from wardcast.simulation.reporting import observe
from wardcast.simulation.sampler import random_reporting, random_scenario


def test_a_seed_fixes_the_draw():
    assert random_scenario(3) == random_scenario(3) != random_scenario(4)
    assert random_reporting(3) == random_reporting(3) != random_reporting(4)


def test_draws_are_broad_and_never_the_studys():
    scenarios = [random_scenario(seed) for seed in range(150)]
    for scenario in scenarios:
        assert scenario.pathogen != COVID
        assert 10_000 <= scenario.agents <= 200_000
        for name in CURVES:
            assert np.abs(scenario.daily_mobility() - mobility_curve(name, scenario.days)).max() > 0.005
    latent, stay = np.array([(s.pathogen.means[0], s.pathogen.means[6]) for s in scenarios]).T
    assert latent.min() < 2 and latent.max() > 6
    assert stay.min() < 5 and stay.max() > 20
    assert min(s.days for s in scenarios) < 365 < 4 * 365 < max(s.days for s in scenarios)
    assert {bool(s.variants) for s in scenarios} == {s.response.depth < 1 for s in scenarios} == {True, False}


def test_most_draws_fill_beds_and_many_come_in_waves():
    peaks, waves = [], []
    for seed in range(30):
        truth = run_scenario(random_scenario(seed, max_agents=20_000))
        published = observe(truth, random_reporting(seed, weekly=seed % 2, delayed=seed % 3), seed=seed)
        assert published["value"].min() >= 0
        cases = truth["cases"].rolling_mean(21).drop_nulls()
        peaks.append(truth["value"].max())
        waves.append(((cases > cases.max() / 4).cast(int).diff() == -1).sum())
    assert np.mean(np.array(peaks) >= 10) > 0.7
    assert np.mean(np.array(waves) >= 2) > 0.3
