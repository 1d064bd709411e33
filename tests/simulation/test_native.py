from dataclasses import replace

import numpy as np
import pytest

from wardcast.simulation import infection
from wardcast.simulation.engines import run_scenario, run_series
from wardcast.simulation.native import describe_disease, effective_reproduction, run_agents
from wardcast.simulation.pathogen import COVID, Pathogen
from wardcast.simulation.scenario import Response, Scenario, Variant

TOWN = Scenario(agents=10_000, days=200, seed_infections=50)
SEVENTIES = (0,) * 7 + (1, 0, 0)
COHORT = Scenario(agents=100_000, days=150, seed_infections=100_000, beta=0, ages=SEVENTIES)


def mean_day(events):
    return np.average(np.arange(len(events)), weights=events)


def test_a_seed_fixes_the_result():
    assert run_scenario(TOWN).equals(run_scenario(TOWN))
    assert not run_scenario(TOWN).equals(run_scenario(replace(TOWN, seed=1)))


def test_take_off_draws_again_only_when_the_outbreak_dies_out():
    redrawn = 0
    for seed in range(12):
        scenario = replace(TOWN, days=100, seed_infections=2, seed=seed)
        first = run_scenario(scenario)["cases"].sum()
        series, draws = run_series(replace(scenario, take_off=True), "native")
        assert series["cases"].sum() >= 200
        assert (draws == 1) == (first >= 200) == (series["cases"].sum() == first)
        redrawn += draws > 1
    assert 0 < redrawn < 12


def test_the_stored_run_has_not_changed():
    totals = run_scenario(TOWN).select("value", "admissions", "infectious", "cases", "deaths").sum()
    assert totals.row(0) == (10740, 604, 97288, 10004, 81)


@pytest.mark.parametrize("days", [30, 60, 250])
def test_agents_are_conserved(days):
    """A census of the agents on the last day agrees with the running totals of events."""
    scenario = replace(TOWN, days=days, imports=2, scale={"rel_severe_prob": 4, "rel_crit_prob": 3})
    agents, ledger, _ = run_agents(scenario, describe_disease(scenario))
    happened, to_come = ledger[:-1].sum(axis=0), ledger[-1]
    susceptible = np.count_nonzero(agents["free_on"] < days)
    infected = happened[infection.INFECTED] - happened[infection.CLEARED]
    assert susceptible + infected + happened[infection.DIED] == scenario.agents
    doomed = np.count_nonzero(agents["free_on"] == infection.NEVER)
    assert doomed == happened[infection.DIED] + to_come[infection.DIED] > 0
    assert ledger[:, infection.ADMITTED].sum() == ledger[:, infection.DISCHARGED].sum()


def test_a_cohort_meets_the_published_risks_and_durations():
    run = run_scenario(COHORT)
    assert run["cases"].to_list() == [100_000] + [0] * 149
    assert run["admissions"].sum() == pytest.approx(20_655, rel=0.02)
    assert run["deaths"].sum() == pytest.approx(2_439, rel=0.06)
    assert mean_day(run["admissions"]) == pytest.approx(4.5 + 1.1 + 6.6, abs=0.15)
    assert mean_day(run["deaths"]) == pytest.approx(4.5 + 1.1 + 6.6 + 1.5 + 10.7, abs=0.5)
    stay = (20_655 - 8_923) * 18.1 + (8_923 - 2_439) * (1.5 + 18.1) + 2_439 * (1.5 + 10.7)
    assert run["value"].sum() == pytest.approx(stay, rel=0.02)


def test_scaling_multiplies_a_mean_or_a_risk():
    run = run_scenario(replace(COHORT, scale={"sym2sev": 2, "rel_symp_prob": 0.5, "rel_death_prob": 0}))
    assert run["admissions"].sum() == pytest.approx(20_655 / 2, rel=0.03)
    assert mean_day(run["admissions"]) == pytest.approx(4.5 + 1.1 + 13.2, abs=0.2)
    assert run["deaths"].sum() == 0


@pytest.mark.parametrize("beta", [0.01, 0.08])
def test_the_daily_chance_of_infection_is_exact(beta):
    """On the one day of transmission, an agent escapes each infectious contact independently."""
    clockwork = Pathogen(means=(1,) + (10,) * 8, deviations=(0,) * 9, dispersion=1e6)
    scenario = replace(COHORT, days=2, seed_infections=25_000, beta=beta, pathogen=clockwork)
    chance = 0.25 * beta * 2 / 1.3 * 1.47  # infectious contacts, the early viral load, age
    # The over-70s have Poisson(2) housemates, and 5 + Poisson(15) contacts in the community.
    escape = np.exp(-2 * 3 * chance) * (1 - 0.3 * chance) ** 5 * np.exp(-15 * 0.3 * chance)
    assert run_scenario(scenario)["cases"][1] == pytest.approx(75_000 * (1 - escape), rel=0.035)


def test_mobility_and_forcing_multiply_beta_from_their_own_day():
    path = [1.0] * 30 + [0.0] * 170
    run = run_scenario(replace(TOWN, mobility=path))
    assert run["cases"][29] > 0 == run["cases"][30:].sum()
    hidden = run_scenario(replace(TOWN, forcing=path))
    assert hidden.drop("mobility").equals(run.drop("mobility"))
    assert hidden["mobility"].to_list() == [1] * 200


def test_immunity_wanes_and_a_variant_escapes_it():
    def later_cases(**changes):
        return run_scenario(replace(TOWN, days=400, imports=0.5, **changes))["cases"][200:].sum()

    lasting = later_cases(pathogen=replace(COVID, half_lives=(1e6, 1e6)))
    assert later_cases(pathogen=replace(COVID, half_lives=(25, 25))) > 5 * lasting
    escaping = [Variant(day=200, transmissibility=1.5, cross_immunity=0.01)]
    assert later_cases(pathogen=replace(COVID, half_lives=(1e6, 1e6)), variants=escaping) > 5 * lasting


def test_imports_carry_the_newest_variant_and_are_not_transmission():
    run = run_scenario(replace(COHORT, seed_infections=0, imports=40, variants=[Variant(day=50, severity=0)]))
    assert run["cases"].mean() == pytest.approx(40, rel=0.05)
    assert run["admissions"][:50].sum() > 200
    assert run["admissions"][110:].sum() == run["r_eff"].sum() == 0


def test_restrictions_start_at_the_trigger_and_end_at_the_release():
    response = Response(trigger=0.003, release=0.001, depth=0.2, onset=1, easing=1)
    run = run_scenario(replace(TOWN, response=response))
    start = (run["value"] > 30).arg_max() + 1
    end = start + (run["value"][start:] < 10).arg_max() + 1
    assert run["mobility"][: end + 1].to_list() == pytest.approx([1] * start + [0.2] * (end - start) + [1])


def test_caution_halves_mobility_at_its_level():
    run = run_scenario(replace(TOWN, response=Response(caution=0.005)))
    assert run["mobility"][1:].to_numpy() == pytest.approx(1 / (1 + run["value"][:-1].to_numpy() / 50))


def test_r_eff_by_hand():
    transmissions, infectious = np.array([0.0, 4, 2, 2, 2, 18, 0]), np.array([0.0, 2, 2, 2, 2, 2, 0])
    # Raw: 0 16 8 8 8 72 0, of which the first becomes the mean of the first two.
    expected = [
        8,
        16,
        (8 + 64 + 48 + 32 + 8) / 16,
        (16 + 32 + 48 + 32 + 72) / 16,
        (8 + 32 + 48 + 288) / 16,
        72,
        0,
    ]
    assert effective_reproduction(transmissions, infectious, 8, 2).tolist() == expected


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario(agents=1, seed_infections=1, days=1),
        Scenario(agents=7, seed_infections=0),
        Scenario(agents=3000, days=50, beta=1, mobility=[1000] * 50, ages=(0, 1) + (0,) * 8),
        replace(TOWN, scale=dict.fromkeys(["exp2inf", "asym2rec", "mild2rec", "sev2rec"], 0.001)),
        replace(TOWN, scale=dict.fromkeys(["asym2rec", "sym2sev", "sev2rec", "rel_severe_prob"], 1000)),
    ],
)
def test_extreme_scenarios_stay_in_bounds(scenario):
    counts = run_scenario(scenario).drop("date", "mobility").to_numpy()
    assert np.isfinite(counts).all() and counts.min() >= 0
    assert counts[:, :-1].max() <= scenario.agents
