"""The generator writes what it says is true."""

import polars as pl
import pytest
from exports.recipes import make_export


@pytest.fixture(scope="module")
def exports(tmp_path_factory):
    return [make_export(seed, tmp_path_factory.mktemp("export")) for seed in range(40)]


def test_a_seed_gives_one_export(exports, tmp_path):
    again = make_export(7, tmp_path)
    assert (again.sites, again.recipe, again.answers) == (
        exports[7].sites,
        exports[7].recipe,
        exports[7].answers,
    )


def test_a_sound_table_ends_with_the_true_census(exports):
    plain = [
        one for one in exports if not one.flaws and {"column_for_each_measure", "parquet"} <= {*one.recipe}
    ]
    assert plain
    for export in plain:
        last = pl.read_parquet(export.path).filter(pl.first() == export.end)
        assert {site.beds for site in export.sites} <= set(last[export.answers["beds_col"]])
