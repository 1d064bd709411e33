import json
import runpy
from pathlib import Path

import polars as pl
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="module")
def outbreak():
    return runpy.run_path(str(EXAMPLES / "growth_curves.py"))["outbreak"]()


@pytest.mark.parametrize(
    ("options", "tolerance"), [([], 0.01), (["--solver=l-bfgs-b", "--intervals=paper"], 0.1)]
)
def test_the_known_answer_on_us_states(cli, shared, tmp_path, options, tolerance):
    data, spec = shared / "reference/curves/fit-input.csv", EXAMPLES / "us-states.toml"
    assert cli("curve", data, "--spec", spec, "--out", tmp_path, *options).status == 0
    record = json.loads((tmp_path / "fit.json").read_text())
    effects = pl.DataFrame(record["fixed_effects"])
    assert record["objective"] == pytest.approx(2718.108, abs=tolerance)
    assert effects["estimate"].to_list() == pytest.approx([-2.8005, 26.897, 0.4015, -9.0656], rel=0.01)
    assert effects["std_error"].to_list() == pytest.approx([0.0763, 2.221, 0.2420, 0.3050], rel=0.01)
    assert pl.read_parquet(tmp_path / "forecasts.parquet")["state"].n_unique() == 43


def test_the_example_finds_the_true_sizes_in_an_untidy_file(cli, outbreak, tmp_path):
    rows, truth = outbreak
    untidy = pl.concat([rows, rows.head(1)]).reverse().rename(str.upper)
    (tmp_path / "a.csv").write_text(untidy.write_csv(separator=";", date_format="%d.%m.%Y"), "utf-16")
    outcome = cli("curve", tmp_path / "a.csv", "--spec", EXAMPLES / "regions.toml", "--out", tmp_path)
    assert "Dropped 1 row that repeated another" in outcome.err
    peaks = pl.read_csv(tmp_path / "peaks.csv").join(truth, on="region")
    assert (
        peaks.select(pl.col("true_size").is_between("final_size_lower", "final_size_upper").sum()).item() >= 9
    )


def test_the_report_shows_any_name_as_text(cli, outbreak, open_report, tmp_path):
    name = "<img src=x onerror=alert(1)>"
    outbreak[0].with_columns(pl.col("region").replace("Region 01", name)).write_csv(tmp_path / "a.csv")
    kept = [f"--where=region={region}" for region in (name, "Region 02", "Region 09")]
    assert (
        cli("curve", tmp_path / "a.csv", "--spec", EXAMPLES / "regions.toml", "--out", tmp_path, *kept).status
        == 0
    )
    page = open_report(tmp_path / "report.html")
    assert page.locator(".grid figure").count() == 3
    assert name in page.locator("table").first.inner_text()
