import numpy as np
import polars as pl
import pytest

from wardcast.simulation.population import COMMUNITY, HOME, SCHOOL_OR_WORK, make_population
from wardcast.simulation.scenario import SWEDEN


def edges_of(population):
    """Every contact of every agent, written out."""
    villagers = len(population.decades)
    rows = np.repeat(np.arange(3 * villagers), np.diff(population.starts))
    agents = (rows // 3 + np.arange(0, population.ring, villagers)[:, None]).ravel()
    copies = population.ring // villagers
    others = (agents + np.tile(population.offsets, copies)) % population.ring
    table = {"agent": agents, "other": others, "layer": np.tile(rows % 3, copies)}
    return pl.DataFrame(table | {"decade": population.decades[agents % villagers]}).filter(
        pl.max_horizontal("agent", "other") < population.size
    )


@pytest.fixture(scope="module")
def population():
    return make_population(20_011, SWEDEN, np.random.default_rng(1))


@pytest.fixture(scope="module")
def edges(population):
    return edges_of(population)


def test_contact_is_mutual(edges):
    forward = edges.select("agent", "other", "layer")
    backward = edges.select(agent="other", other="agent", layer="layer")
    assert forward.sort(pl.all()).equals(backward.sort(pl.all()))


def test_community_contacts_have_covasims_mean_and_variance(edges):
    contacts = edges.filter(layer=COMMUNITY)["agent"].value_counts()["count"]
    assert contacts.mean() == pytest.approx(20, rel=0.002)
    # Half a Poisson(20) of one's own, and a Poisson(10) from others.
    assert contacts.var() == pytest.approx(20 / 4 + 10, rel=0.1)


def test_school_and_work_follow_age(edges):
    by_decade = edges.filter(layer=SCHOOL_OR_WORK).group_by("decade")
    means = dict(by_decade.agg(pl.len() / pl.col("agent").n_unique()).iter_rows())
    assert means[1] == pytest.approx(20, rel=0.04)
    assert means[4] == pytest.approx(16, rel=0.04)
    assert max(means) == 6


def test_households_are_cliques_of_poisson_size(population, edges):
    homes = edges.filter(layer=HOME)
    assert len(homes) / population.size == pytest.approx(2, rel=0.02)
    with_self = pl.concat([homes.select("agent", "other"), homes.select("agent", other="agent").unique()])
    members = with_self.group_by("agent").agg(pl.col("other").sort()).group_by("other").len()
    assert (members["other"].list.len() == members["len"]).all()


def test_ages_match_the_given_shares(population):
    shares = np.bincount(population.decades) / len(population.decades)
    assert shares == pytest.approx(np.divide(SWEDEN, 100), abs=0.001)


def test_an_outbreak_meets_new_people_as_in_a_random_network():
    population = make_population(10**7, SWEDEN, np.random.default_rng(2))
    reached, paths = [0], [(None, 0)]
    for _ in range(3):
        rows = [(before, agent, 3 * (agent % len(population.decades)) + COMMUNITY) for before, agent in paths]
        paths = [
            (agent, other)
            for before, agent, row in rows
            for offset in population.offsets[population.starts[row] : population.starts[row + 1]].tolist()
            if (other := (agent + offset) % population.ring) != before
        ]
        reached += [agent for _, agent in paths]
    assert len(set(reached)) > 0.995 * len(reached) > 3000
