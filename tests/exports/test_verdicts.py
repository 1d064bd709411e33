"""A seeded sample of the benchmark in benchmarks/meaning.py. These seeds guided the checks."""

from dataclasses import replace

import pytest
from exports.recipes import make_export
from exports.verdict import judge


@pytest.mark.parametrize("seed", range(50))
def test_a_plan_is_right_or_says_that_it_may_be_wrong(seed, tmp_path):
    export = make_export(seed, tmp_path)
    verdict = judge(export)
    assert not verdict.is_silently_wrong, export
    assert not verdict.false_all_clears, export
    if not export.flaws:
        assert len(verdict.questions) < 2 and not verdict.warnings, export


def test_the_verdict_sees_a_plan_that_is_far_from_the_truth(tmp_path):
    export = make_export(1, tmp_path)
    export = replace(export, options={"beds_col": "Midnight census", "capacity_col": "Funded beds"})
    fuller = [replace(site, beds=3 * site.capacity) for site in export.sites]
    verdict = judge(replace(export, sites=fuller))
    assert verdict.is_silently_wrong and verdict.false_all_clears
