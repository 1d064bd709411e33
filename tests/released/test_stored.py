"""Files are still read as each release read them, and its folders can be opened and continued."""

import json
import shutil
from datetime import date
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from released import exports, stored

import wardcast
from wardcast.hub.definitions import read_definitions

HERE = Path(__file__).parent
READINGS = [
    pytest.param(path.parent, name, facts, id=f"{path.parts[-3]}-{name}")
    for path in sorted(HERE.glob("*/readings/facts.json"))
    for name, facts in json.loads(path.read_bytes()).items()
]


def each(pattern):
    paths = sorted(HERE.glob(pattern))
    return pytest.mark.parametrize("path", paths, ids=[path.relative_to(HERE).as_posix() for path in paths])


def contents(folder):
    """What a tracked folder must never change."""
    paths = [*folder.glob("releases/*/*"), *folder.glob("issued/*/*")]
    return {path.relative_to(folder): path.read_bytes() for path in paths}


@pytest.mark.parametrize(("folder", "name", "facts"), READINGS)
def test_a_file_gives_the_rows_that_it_gave(folder, name, facts):
    then = pl.read_parquet(folder / f"{name}.parquet")
    panel = wardcast.read(exports.FILES / name, **exports.READINGS[name])
    assert_frame_equal(panel.rows.select(then.columns), then, check_row_order=False)
    # Release 0.1 named some series by `fips`, and 0.2 by `state`. The rows have both.
    assert set(facts["keys"]) <= {*panel.keys, *(alias.column for alias in panel.description.aliases)}
    assert panel.step == facts["step"]
    assert facts["kind"] in (None, panel.kind)


@each("*/forecast-of-states")
def test_a_run_folder_is_scored_against_its_own_file(path):
    file = exports.FILES / "fips-and-state.csv"
    forecasts = pl.read_parquet(path / "forecasts.parquet")
    key = forecasts.columns[1]
    outcomes = pl.read_csv(file, try_parse_dates=True, schema_overrides={"fips": pl.String})
    medians = forecasts.filter(output_type_id="0.5").join(
        outcomes, left_on=[key, "target_end_date"], right_on=[key, "date"]
    )
    errors = (medians["value"] - medians["value_right"]).abs()
    assert len(errors) == 6
    assert sorted(wardcast.score(path, file).scores["abs_error"]) == pytest.approx(sorted(errors))


@each("*/tracked-*")
def test_a_tracked_folder_opens_whole(path, tmp_path):
    folder = shutil.copytree(path, tmp_path / "folder")
    (folder / "latest/report.html").write_text("The report is too large to keep with the tests.")
    result = wardcast.track(folder, workers=1)
    assert result.releases["as_of"].to_list() == [date(2024, 2, 10), date(2024, 2, 13)]
    assert contents(path).items() <= contents(folder).items()
    then = pl.read_parquet(path / "latest/scores.parquet")
    assert set(then.columns) <= set(result.scores.columns)
    assert sorted(result.scores["wis"]) == pytest.approx(sorted(then["wis"]))


@each("*/tracked-*")
def test_a_tracked_folder_knows_its_last_export(path, tmp_path):
    folder = shutil.copytree(path, tmp_path / "folder")
    export, _ = stored.TRACKED[path.name]
    assert len(stored.add_export(folder, export, 39).releases) == 2


@each("*/tracked-*")
def test_a_tracked_folder_is_continued_with_its_options(path, tmp_path):
    folder = shutil.copytree(path, tmp_path / "folder")
    export, options = stored.TRACKED[path.name]
    result = stored.add_export(folder, export, 42)
    assert contents(path).items() <= contents(folder).items()
    assert set(result.scores["reference_date"]) == {date(2024, 2, 10), date(2024, 2, 13)}
    forecasts = result.forecasts.table
    assert set(forecasts["target_end_date"]) == {date(2024, 2, 17), date(2024, 2, 18)}
    assert set(forecasts["output_type_id"]) == {"0.05", "0.5", "0.95"}
    assert options["capacity"] in pl.read_csv(result.latest / "capacity.csv")["capacity"].to_list()
    for table in path.glob("latest/*.csv"):
        assert set(pl.read_csv(table).columns) <= set(pl.read_csv(result.latest / table.name).columns)


@each("*/definitions.toml")
def test_definitions_of_derived_targets_are_read_whole(path):
    definitions = read_definitions(path)
    assert [one.kind for one in definitions.values()] == ["change", "peak-week", "peak-size"]
    trend = definitions["admissions trend"]
    assert (trend.of, trend.per, trend.min_change) == ("admissions", 100_000, 5)
    assert trend.categories == ("falling", "stable", "rising")
    assert [trend.thresholds_at(horizon) for horizon in "012"] == [(2,), (3,), (4,)]
