import json

import polars as pl
import pytest

import wardcast

CANDIDATES = ["sev2crit", "crit2die", "rel_symp_prob", "rel_severe_prob"]
SETTINGS = {"agents": 2000, "days": 80, "seed_infections": 200, "size": 2, "steps": 12, "workers": 1}


def test_the_search_finds_the_parameters_that_fill_beds(cli, tmp_path, open_report):
    options = [f"--{name.replace('_', '-')}={value}" for name, value in SETTINGS.items()]
    options += [f"--parameter={name}" for name in CANDIDATES]
    assert cli("diversity", *options, "--exhaustive", "--out", tmp_path).status == 0
    best = json.loads((tmp_path / "best.json").read_text())
    assert (best["parameters"], best["numbers"]) == (CANDIDATES[2:], [9, 10])
    sets, chain = pl.read_csv(tmp_path / "sets.csv"), pl.read_csv(tmp_path / "chain.csv")
    assert len(sets) == 6
    assert sets["diversity"].is_sorted(descending=True)
    assert sets["visits"].sum() == len(chain) == 13
    assert "rel_symp_prob, rel_severe_prob" in open_report(tmp_path / "report.html").inner_text(".lead")

    # Neither the store nor the order in which the runs were made changes a number.
    assert wardcast.diversity(parameters=CANDIDATES, **SETTINGS).chain.equals(chain)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--parameter", "sym2sev"], "no choice of 4 among 1"),
        (["--parameter", "beta"], 'no parameter "beta"'),
        (["--steps", -1], "steps must be at least 0"),
        (["--size", 9], "past the limit"),
        (["--agents", 50, "--days", 5, "--seed-infections", 0], "Nobody reaches hospital"),
    ],
)
def test_bad_options_are_refused(cli, tmp_path, options, message):
    outcome = cli("diversity", *options, "--workers", 1, "--out", tmp_path)
    assert outcome.status == 2
    assert message in outcome.err
