import json

import polars as pl
import pytest

import wardcast

SMALL = ("--agents", 5000, "--days", 80, "--seed-infections", 50)


@pytest.mark.parametrize("name", ["run.csv", "run.parquet"])
def test_one_table_as_from_python(cli, tmp_path, name):
    out = tmp_path / name
    options = ("--mobility", "lockdown", "--scale", "sym2sev=2", "--seed", 3)
    assert cli("simulate", *SMALL, *options, "--out", out).status == 0
    written = pl.read_csv(out, try_parse_dates=True) if out.suffix == ".csv" else pl.read_parquet(out)
    assert written.columns == [
        "date",
        "value",
        "admissions",
        "infectious",
        "cases",
        "deaths",
        "mobility",
        "r_eff",
    ]
    scenario = wardcast.Scenario(agents=5000, days=80, seed_infections=50, scale={"sym2sev": 2})
    assert written.equals(wardcast.simulate(scenario, mobility="lockdown", seed=3).table)
    assert list(tmp_path.iterdir()) == [out]


def test_a_folder_gets_a_report_and_a_record(cli, tmp_path, open_report):
    flaws = ("--kind", "admissions", "--delay", 3, "--weekday", 0.4)
    assert cli("simulate", "--random", *SMALL, *flaws, "--out", tmp_path).status == 0
    options = json.loads((tmp_path / "run.json").read_text())["options"]
    assert (options["agents"], options["days"], options["reporting"]["delay"]) == (5000, 80, 3)
    assert pl.read_csv(tmp_path / "simulation.csv").columns[:3] == ["date", "as_of", "value"]
    assert "5,000 agents" in open_report(tmp_path / "report.html").inner_text("header")


def test_a_delayed_simulation_is_a_versioned_panel():
    result = wardcast.simulate(agents=3000, days=60, reporting=wardcast.Reporting(delay=3), kind="cases")
    assert result.panel.versioned and result.panel.kind == "cases"
    assert result.panel.rows["population"].unique().to_list() == [3000]


@pytest.mark.parametrize(
    "content",
    [
        b"mobility\n1\n0.5\n0.25\n",
        b"\xef\xbb\xbfMobility\r\n1\r\n0.5\r\n0.25\r\n\r\n",
        "day;mobility\n1;1\n2;0,5\n3;0,25\n".encode("utf-16"),
        b"date,mobility\n2021-01-03,0.25\n2021-01-02,0.5\n2021-01-01,1\n",
    ],
)
def test_a_mobility_file_sets_the_days(cli, tmp_path, content):
    (tmp_path / "m.csv").write_bytes(content)
    outcome = cli("simulate", "--agents", 100, "--mobility", tmp_path / "m.csv", "--out", tmp_path / "o.csv")
    assert outcome.status == 0
    assert pl.read_csv(tmp_path / "o.csv")["mobility"].to_list() == [1, 0.5, 0.25]


def test_a_dated_mobility_file_dates_the_run(tmp_path):
    (tmp_path / "m.csv").write_text("date,mobility\n2021-01-02,0.5\n2021-01-01,1\n")
    result = wardcast.simulate(agents=100, mobility=tmp_path / "m.csv")
    assert result.table["date"].cast(str).to_list() == ["2021-01-01", "2021-01-02"]
    assert "put in order" in result.run.repairs[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("day,movement\n1,1\n", 'no column "mobility"'),
        ("day,mobility\n1,1\n2,\n3,1\n", "row 3"),
        ("mobility\n1\nlow\n1\n", "row 3"),
        ("mobility\n1\n\n1\n1\n", "empty row"),
        ("mobility\n0\n-35\n-20\n", "1 is normal"),
        ("mobility\n100\n65\n80\n", "1 is normal"),
        ("date,mobility\n2021-01-01,1\n2021-01-08,1\n2021-01-15,1\n", "a row a day"),
        ("mobility\n1\n1\n", "2 values for 3 days"),
    ],
)
def test_a_bad_mobility_file_is_refused(cli, tmp_path, content, message):
    (tmp_path / "m.csv").write_text(content)
    outcome = cli("simulate", "--days", 3, "--mobility", tmp_path / "m.csv", "--out", tmp_path / "o.csv")
    assert outcome.status == 2
    assert message in outcome.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--scale", "sym2sev"], "NAME=VALUE"),
        (["--scale", "sym2sev=double"], "not a number"),
        (["--mobility", "lockdwn"], 'Did you mean "lockdown"'),
        (["--agents", 10**12], "past the limit"),
        (["--out", "run.xlsx"], ".csv or .parquet"),
        (["--agents", 100, "--days", 5, "--weekly"], "Nothing would be published"),
    ],
)
def test_bad_options_are_refused_and_nothing_is_written(cli, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    outcome = cli("simulate", *options)
    assert outcome.status == 2
    assert message in outcome.err
    assert list(tmp_path.iterdir()) == []


def test_an_outbreak_that_dies_out_is_pointed_out(cli, tmp_path):
    outcome = cli("simulate", "--agents", 100, "--seed-infections", 0, "--out", tmp_path / "o.csv")
    assert "Nobody reached hospital" in outcome.err
