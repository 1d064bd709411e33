import subprocess
import sys

import polars as pl
import pytest
from samples import HOSTILE, series, wave

import wardcast
from wardcast.forecasters.registry import MODELS

PUBLISHED = [
    ("covid-hospit-incid-2023-03-31-18h01.csv", "--value-col incid_hosp --by dep", "dep", "75"),
    (
        "COVID19BE_HOSP.csv",
        "--value-col TOTAL_IN --by PROVINCE --as-of 2020-10-20 --horizon 14",
        "PROVINCE",
        "Brussels",
    ),
    (
        "Aktuell_*.csv",
        "--value-col aktualisierte_7T_Hospitalisierung_Faelle --by Bundesland",
        "Bundesland",
        "Bundesgebiet",
    ),
    ("target-hospital-admissions.csv", "", "location", "US"),
    ("acov19DAG_*.xlsx", "", None, "Riket"),
]


@pytest.mark.parametrize(("name", "options", "key", "place"), PUBLISHED)
def test_published_files_are_forecast(cli, shared, tmp_path, name, options, key, place):
    (file,) = (shared / "files").glob(name)
    done = cli("forecast", file, *options.split(), "--no-track-record", "--workers", 1, "--out", tmp_path)
    assert done.status == 0, done.err
    table = pl.read_parquet(tmp_path / "forecasts.parquet")
    assert place in table[key or table.columns[1]]
    assert table["value"].is_finite().all()
    assert table["value"].min() >= 0


def test_demo_names_every_file_and_its_outbreak_can_be_forecast_again(cli, tmp_path):
    done = cli("demo", "--out", tmp_path)
    assert done.status == 0
    assert all(path.name in done.out for path in tmp_path.iterdir())
    assert "R_eff" in done.out
    again = wardcast.forecast(wardcast.read(tmp_path / "outbreak.csv", kind="occupancy"), track_record=False)
    assert again.forecasts.table.equals(pl.read_parquet(tmp_path / "forecasts.parquet"))


def test_keys_are_exact_in_parquet_inert_in_csv_and_plain_on_the_terminal(cli, tmp_path):
    keys = ["=1+1", "[bold]x", HOSTILE, "\x1b[2J"]
    pl.concat([series(wave(30), key) for key in keys]).write_parquet(tmp_path / "in.parquet")
    done = cli("forecast", tmp_path / "in.parquet", "--model", "baseline", "--out", tmp_path)
    assert set(pl.read_parquet(tmp_path / "forecasts.parquet")["location"]) == set(keys)
    for name in ("forecasts.csv", "outlook.csv"):
        assert "'=1+1" in pl.read_csv(tmp_path / name)["location"]
    assert "[bold]x" in done.out
    assert "\x1b[2J" not in done.out + done.err


def test_backtest_takes_a_file_of_origins_and_leaves_no_stored_tasks(cli, tmp_path):
    series(wave()).write_csv(tmp_path / "in.csv")
    (tmp_path / "origins.txt").write_text("2021-02-08\n\n2021-02-01\n")
    out = tmp_path / "out"
    done = cli(
        "backtest",
        tmp_path / "in.csv",
        "--origins",
        tmp_path / "origins.txt",
        "--quantiles",
        "0.2,0.8",
        "--out",
        out,
    )
    assert done.status == 0
    assert pl.read_parquet(out / "forecasts.parquet")["reference_date"].n_unique() == 2
    assert set(pl.read_csv(out / "summary.csv")["model_id"]) == {"auto", "baseline"}
    assert all(path.is_file() for path in out.iterdir())


@pytest.mark.parametrize("options", [["--quantiles", "a,b"], ["--horizon", "0"], ["--model", "none"]])
def test_bad_usage_exits_2_and_writes_nothing(cli, tmp_path, options):
    series(wave()).write_csv(tmp_path / "in.csv")
    done = cli("forecast", tmp_path / "in.csv", *options, "--out", tmp_path / "out")
    assert (done.status, done.err.count("Error:")) == (2, 1)
    assert not (tmp_path / "out").exists()


def test_models_lists_every_model(cli):
    listed = {line.split()[0] for line in cli("models").out.splitlines() if line.strip()}
    assert {*MODELS, "ilm-prop", "chain-ladder", "as-reported"} <= listed


def test_help_imports_nothing_heavy():
    code = (
        "import sys, wardcast.cli; print({'numpy', 'polars', 'altair', 'numba', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_closed_pipe_loses_no_result(tmp_path):
    series(wave()).write_csv(tmp_path / "in.csv")
    command = [
        sys.executable,
        "-u",
        "-m",
        "wardcast",
        "forecast",
        "in.csv",
        "--no-track-record",
        "--out",
        "out",
    ]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as process:
        process.stdout.close()
    assert (tmp_path / "out" / "report.html").exists()
