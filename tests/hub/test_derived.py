import re
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.stats import norm

import wardcast
from wardcast import InputError
from wardcast.hub.definitions import Definition, built_in_definitions
from wardcast.hub.derived import probabilities

GUIDE = (Path(__file__).parents[2] / "docs/guide/hubs.md").read_text("utf-8")
DEFINITIONS = re.search(r"```toml\n(.*?)```", GUIDE, re.DOTALL)[1]
SEASON = [str(date(2024, 12, 7) + timedelta(weeks=n)) for n in range(8)]
NO_TIME = {"horizon": {}, "target_end_date": {}}


def pmf(categories):
    return {"pmf": {"is_required": False, "output_type_id": {"required": categories}}}


@pytest.mark.parametrize(
    ("change", "horizon", "population", "category"),
    [
        (29, "0", 1e7, "stable"),
        (30, "0", 1e7, "increase"),
        (-169, "0", 1e7, "decrease"),
        (-170, "0", 1e7, "large_decrease"),
        (499, "3", 1e7, "increase"),
        (9, "0", 1e5, "stable"),
        (10, "0", 1e5, "large_increase"),
    ],
)
def test_flusights_rate_change(change, horizon, population, category):
    definition = built_in_definitions(date(2025, 1, 4))["wk flu hosp rate change"]
    paths = np.array([[[500.0], [500 + change]]])
    found = probabilities(definition, paths, np.array([population]), [horizon])
    assert definition.categories[found.argmax()] == category


def test_levels_and_tied_peaks():
    paths = np.array([[[1.0, 5, 9], [1, 2, 3]]])
    level = Definition("level", "x", "", ("low", "high"), {None: (5,)})
    np.testing.assert_allclose(
        probabilities(level, paths, np.ones(1), ["0", "1"])[0, :, 1], [2.5 / 4, 0.5 / 4]
    )
    peak = Definition("peak-week", "x", "", ("first", "second"))
    np.testing.assert_allclose(probabilities(peak, paths, np.ones(1), [])[0, 0], [3 / 4, 1 / 4])


@pytest.fixture
def derive(submit, hub, add_target, tmp_path):
    """The guide's definitions, on counts that fell from 400 to 100, and a forecast of N(mean, 20²)."""
    add_target("admissions trend", pmf(["falling", "stable", "rising"]))
    add_target("peak week", pmf(SEASON), NO_TIME, is_step_ahead=False)
    add_target("peak size", None, NO_TIME, is_step_ahead=False)
    (hub / "auxiliary-data").mkdir()
    (hub / "auxiliary-data/locations.csv").write_text("location,population\n01,1000000\n")
    weeks = [date(2024, 11, 23) + timedelta(weeks=n) for n in range(5)]
    rows = pl.DataFrame({"location": "01", "date": weeks, "value": [400, 300, 200, 150, 100]})

    def run(mean=lambda step: 110, definitions=DEFINITIONS, **options):
        def model(history, steps, levels, rng):
            return np.array([norm.ppf(levels, mean(step), 20) for step in steps])

        (tmp_path / "own.toml").write_text(definitions)
        return submit(rows, model=model, definitions=tmp_path / "own.toml", screening=False, **options)

    return run


def test_categories_and_an_observed_peak(derive):
    made = derive()
    assert made.validation.valid
    # A change of 20 in a million is the threshold, and counts are whole: at most 80, and at least 120.
    falling, rising = norm.cdf(80.5, 110, 20), norm.sf(119.5, 110, 20)
    trend = made.table.filter(target="admissions trend", horizon="0")["value"]
    assert trend.to_list() == pytest.approx([falling, 1 - falling - rising, rising], abs=2e-3)
    assert set(made.table.filter(target="peak size")["value"]) == {200}  # 400 was before the season
    assert made.table.filter(target="peak week", output_type_id=SEASON[0])["value"][0] > 0.99


def test_a_peak_beyond_the_last_horizon(derive):
    table = derive(lambda step: 1000 if step == 5 else 110).table
    assert table.filter(target="peak week", output_type_id="2025-01-25")["value"][0] > 0.99
    sizes = table.filter(target="peak size", output_type="quantile")
    expected = norm.ppf(sizes["output_type_id"].cast(float), 1000, 20)
    assert sizes["value"].to_list() == pytest.approx(expected, abs=1)


def test_one_derived_target_can_be_chosen_or_skipped(derive):
    assert set(derive(target="peak week").table["target"]) == {"peak week"}
    assert "peak size" not in derive(skip_targets="peak size").table["target"]


def test_what_nothing_defines_is_left_out_with_a_note(derive, submit):
    assert any('does not define "admissions trend"' in note for note in submit().notes)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[2]", "[2, 3]", "2 thresholds make 5 categories"),
        ("[2]", "[0]", "must rise from above 0"),
        ("min_change", "minimum", "'minimum' was unexpected"),
        ('of = "admissions"', 'of = "admision"', 'Did you mean "admissions"'),
        ("format_version = 1", "format_version = 2", "Upgrade wardcast"),
        ("min_change = 5", "season = [1, 2]", "first and last week"),
        ("kind =", "kind", "not valid TOML"),
    ],
)
def test_faulty_definitions_name_the_fault(derive, old, new, words):
    with pytest.raises(InputError, match=words):
        derive(definitions=DEFINITIONS.replace(old, new))


def test_flusights_definitions_are_found_by_name(flusight, shared):
    file = shared / "benchmarks/flu-2024-season/input.parquet"
    data = wardcast.read(file, where={"location": ["01", "06"]})
    made = wardcast.submit(
        data, hub=flusight, model_id="a-b", round="2025-01-11", as_of="2025-01-11", workers=1
    )
    assert made.validation.valid
    assert len(made.targets) == 4
    assert made.table.filter(target="peak week inc flu hosp")["output_type_id"][0] == "2024-11-23"
