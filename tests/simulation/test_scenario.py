import math
from dataclasses import replace

import polars as pl
import pytest

from wardcast import InputError
from wardcast.simulation.mobility import CURVES, mobility_curve
from wardcast.simulation.pathogen import COVID
from wardcast.simulation.scenario import Response, Scenario, Variant, study_scenarios


def test_the_study_has_324_distinct_seeds_for_each_of_its_own():
    seeds = {scenario.seed for seed in (0, 1) for scenario in study_scenarios(seed=seed).values()}
    assert len(seeds) == 2 * 324


def test_the_studys_scenarios_are_the_published_ones(shared):
    ours = [{"location": name, "mobility": s.mobility, **s.scale} for name, s in study_scenarios().items()]
    assert ours == pl.read_csv(shared / "reference/study/scenarios.csv").to_dicts()


@pytest.mark.parametrize("name", CURVES)
def test_the_curves_are_the_published_ones(shared, name):
    published = pl.read_parquet(shared / "reference/study/pandemics.parquet").filter(location=f"{name}-00")
    assert mobility_curve(name, 306) == pytest.approx(published["mobility"].to_numpy(), abs=0.005)


def test_curves_go_on_past_the_study():
    assert mobility_curve("lockdown", 400)[[49, 50, 119, 120, 399]].tolist() == [1, 0.4, 0.4, 1.2, 1.2]
    assert mobility_curve("seasonal", 400)[306:] == pytest.approx(mobility_curve("seasonal", 94))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"agents": 0}, "agents must be at least 1"),
        ({"agents": 1e4}, "whole number"),
        ({"agents": 10**30}, "past the limit"),
        ({"days": 10**6}, "past the limit"),
        ({"agents": 5}, "seed_infections must be from 0 to 5"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"beta": math.nan}, "beta must be from 0 to 1"),
        ({"ages": [1, 2]}, "ten decades"),
        ({"ages": [0] * 10}, "not all of them 0"),
        ({"scale": {"sym2sever": 2}}, 'Did you mean "sym2sev"'),
        ({"scale": {"sym2sev": 0}}, "factor on sym2sev"),
        ({"scale": {"sym2sev": "2"}}, "must be a number"),
        ({"mobility": "lockdwn"}, 'Did you mean "lockdown"'),
        ({"mobility": [1.0] * 10}, "10 values for 306 days"),
        ({"mobility": [-20.0] * 306}, "mobility must be from 0"),
        ({"forcing": [math.inf] * 306}, "forcing must be"),
        ({"imports": 10**6}, "past the limit"),
        ({"variants": [Variant(day=306)]}, "variant's day"),
        ({"response": Response(onset=0)}, "onset"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Scenario(**settings)


def test_a_pathogens_tables_must_cover_every_age():
    with pytest.raises(InputError, match="susceptibility must have the shape"):
        replace(COVID, susceptibility=(1.0,))
