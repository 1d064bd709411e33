"""Covasim itself, as an engine and as the reference for ours."""

from dataclasses import replace

import numpy as np
import pytest

from wardcast import InputError
from wardcast.simulation import infection
from wardcast.simulation.engines import run_scenario
from wardcast.simulation.native import effective_reproduction
from wardcast.simulation.pathogen import COVID, DURATIONS
from wardcast.simulation.scenario import SWEDEN, Scenario, Variant

covasim = pytest.importorskip("covasim", reason="needs the [covasim] extra")

SCENARIO = Scenario(
    agents=8000,
    days=70,
    seed_infections=400,
    mobility=[1.3] * 35 + [0] * 35,
    scale={"asym2rec": 2, "rel_severe_prob": 4},
)


@pytest.fixture(scope="module")
def theirs():
    return run_scenario(SCENARIO, "covasim")


def test_the_engines_agree(theirs):
    ours = [run_scenario(replace(SCENARIO, seed=seed)) for seed in range(5)]
    assert theirs.schema == ours[0].schema
    assert theirs["date"].equals(ours[0]["date"])
    for column in ("value", "admissions", "infectious", "cases", "r_eff"):
        assert theirs[column].sum() == pytest.approx(np.mean([run[column].sum() for run in ours]), rel=0.1)


def test_first_infections_and_mobility_fall_on_the_right_days(theirs):
    assert theirs["cases"][0] == 400
    assert theirs["cases"][34] > 0 == theirs["cases"][35:].sum()


def test_r_eff_is_covasims_up_to_the_mean_infectious_period(theirs):
    transmissions = theirs["cases"].to_numpy().astype(float)
    transmissions[0] -= 400
    ours = effective_reproduction(transmissions, theirs["infectious"].to_numpy(), 1, int(4.27 + 15.88))
    assert ours * theirs["r_eff"][0] / ours[0] == pytest.approx(theirs["r_eff"].to_numpy())


def test_the_disease_is_covasims():
    settings = covasim.make_pars(set_prognoses=True)
    assert COVID.means == tuple(settings["dur"][name]["par1"] for name in DURATIONS)
    assert COVID.deviations == tuple(settings["dur"][name]["par2"] for name in DURATIONS)
    prognoses = settings["prognoses"]
    stages = [prognoses[f"{stage}_probs"] for stage in ("symp", "severe", "crit", "death")]
    assert np.array(COVID.risks) == pytest.approx(np.array(stages))
    assert COVID.susceptibility == pytest.approx(prognoses["sus_ORs"])
    shares = covasim.data.get_age_distribution("Sweden")[:, 2]
    assert [*SWEDEN[:8], sum(SWEDEN[8:])] == pytest.approx(100 * shares, abs=0.01)


def test_immunity_is_covasims():
    daily_changes = covasim.immunity.precompute_waning(800)
    assert COVID.antibody_curve(800)[1:] == pytest.approx(np.cumsum(daily_changes)[:799], rel=0.01)
    ours = {
        "sus": infection.AGAINST_INFECTION,
        "symp": infection.AGAINST_SYMPTOMS,
        "sev": infection.AGAINST_SEVERE,
    }
    for axis, (intercept, slope) in ours.items():
        protection = covasim.immunity.calc_VE(0.3, axis, covasim.make_pars()["nab_eff"])
        assert intercept + slope * np.log(0.3) == pytest.approx(np.log(protection / (1 - protection)))


def test_what_only_the_native_engine_has_is_refused():
    with pytest.raises(InputError, match="native engine"):
        run_scenario(replace(SCENARIO, variants=[Variant(day=3)]), "covasim")
