import json
import runpy
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from cluster import loopback_cluster
from samples import HOSTILE

import wardcast
from wardcast.runs.executor import Executor
from wardcast.studies.pandemics import read_pandemics, simulate_pandemics
from wardcast.studies.trials import flawed_trials

START, DAYS = date(2020, 3, 2), np.arange(54)
EXAMPLE = Path(__file__).parents[2] / "examples" / "own_model.py"


def wave(name, peak_day, height):
    bell = np.exp(-(((DAYS - peak_day) / 15) ** 2))
    return pl.DataFrame(
        {
            "location": name,
            "date": [START + timedelta(int(day)) for day in DAYS],
            "value": np.random.default_rng(peak_day).poisson(height * bell),
            "infectious": np.round(9 * height * np.exp(-(((DAYS - peak_day + 6) / 15) ** 2))),
            "mobility": 1 - (peak_day % 2) * DAYS / 100,
            "r_eff": np.exp((peak_day - DAYS) / 20),
            "population": 1_000_000,
        }
    )


# Days 20 and 40 of each are points. The last has under 100 in hospital on day 20.
PANDEMICS = pl.concat([wave(HOSTILE, 30, 900), wave("b", 33, 5000), wave("c", 37, 2000), wave("d", 46, 700)])


def hold(history, horizons, levels, rng):
    return np.full((len(horizons), len(levels)), history.values[-1])


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return tmp_path_factory.mktemp("run") / ".study-tasks"


@pytest.fixture(scope="module")
def run(store):
    return partial(wardcast.study, pandemics=PANDEMICS, workers=1, store=store)


@pytest.fixture(scope="module")
def study(run):
    return run(models=[wardcast.Model(HOSTILE, hold)], real=wave("=1+1", 35, 40))


def test_models_see_days_up_to_n_less_one_and_are_scored_on_days_n_plus_6_and_13(study):
    values = PANDEMICS.filter(location="b")["value"]
    own = study.scores.filter(model_id=HOSTILE, location="b")
    assert own["abs_error"].to_list() == [
        abs(values[n + k] - values[n - 1]) for n in (20, 40) for k in (6, 13)
    ]
    assert study.phases["points"].to_list() == [1, 0, 2, 1, 4, 0]


def test_every_model_is_ranked_on_every_point(study):
    cells = study.ranks.group_by("score", "horizon", "phase").agg(pl.col("expected_rank").sum(), pl.len())
    assert cells["len"].unique().to_list() == [21]
    assert cells["expected_rank"].to_numpy() == pytest.approx(21 * 22 / 2)
    assert study.summary["points"].unique().to_list() == [7]


def test_no_forecast_of_a_pandemic_depends_on_its_own_future_or_on_its_r_eff(study, run):
    own, later = pl.col("location") == "b", pl.col("date") >= START + timedelta(40)
    changed = run(
        pandemics=PANDEMICS.with_columns(
            pl.when(own & later)
            .then(pl.col("value", "infectious") * 3)
            .otherwise(pl.col("value", "infectious")),
            r_eff=pl.col("r_eff") * 2,
        )
    ).forecasts.table
    before = study.forecasts.table.filter(pl.col("model_id") != HOSTILE)
    assert changed.filter(own).equals(before.filter(own))
    assert not changed.filter(~own).equals(before.filter(~own))  # their weights did learn from it


@pytest.mark.parametrize("method", ["median", "convex-wis", "adaptive"])
def test_the_stored_weights_give_the_studys_own_forecasts(method, run, tmp_path):
    study = run(free_start=True)
    (tmp_path / "w.json").write_text(json.dumps(study._files()["weights.json"]))
    (unseen,) = set(PANDEMICS["location"]) - set(study.weights.pandemics)
    origin, name = START + timedelta(39), f"ensemble-{method}"
    again = wardcast.backtest(
        wardcast.read(PANDEMICS.filter(location=unseen), kind="occupancy"),
        models=name if method == "median" else f"{name}:weights={tmp_path / 'w.json'}",
        as_of=origin,
        intervals="paper",
        workers=1,
    ).forecasts.table.filter(pl.col("horizon").is_in([7, 14]))
    own = study.forecasts.table.filter(model_id=name, location=unseen, reference_date=origin)
    assert again["value"].to_numpy() == pytest.approx(own["value"].to_numpy())


def test_two_workers_and_a_cluster_give_the_same_files(run):
    def tables(study):
        return {
            name: t.write_csv() if isinstance(t, pl.DataFrame) else t for name, t in study._files().items()
        }

    run = partial(run, pandemics=PANDEMICS.filter(pl.col("date") < START + timedelta(34)))
    expected = tables(run())
    assert tables(run(workers=2, store=None)) == expected
    with loopback_cluster() as address:
        assert tables(run(scheduler=address, store=None)) == expected


def test_an_edited_model_runs_again_and_nothing_else_does(study, run, store):
    def doubled(history, horizons, levels, rng):
        return 2 * hold(history, horizons, levels, rng)

    stored = set(store.iterdir())
    edited = run(models=[wardcast.Model(HOSTILE, doubled)])
    old, new = (s.forecasts.table.filter(model_id=HOSTILE)["value"] for s in (study, edited))
    assert new.equals(2 * old)
    assert 0 < len(set(store.iterdir()) - stored) <= 12  # two origins, clean and under five flaws


def test_each_flaw_changes_what_is_known_in_its_own_way(study):
    panel = read_pandemics(PANDEMICS, False, 0).panel
    points = study.points.filter(location="b", day=40)
    known = {trial.condition: trial.known.table for trial in flawed_trials(panel, points, 0)}
    true = PANDEMICS.filter(location="b")["value"].head(40)
    assert (known["noise"]["value"] / true).tail(25).std() == pytest.approx(0.1, abs=0.04)
    assert 24 < len(known["gaps"]) < 39
    assert known["delays"]["value"][-1] < true[-1] / 4
    assert known["delays"]["value"][:25].to_list() == true[:25].to_list()
    assert known["weekly"]["value"].to_list() == true[4::7].to_list()


def test_the_report_draws_with_hostile_names_as_text(study, open_report, tmp_path):
    study.save(tmp_path)
    page = open_report(tmp_path / "report.html")
    assert HOSTILE in page.inner_text("main")
    assert page.locator("h2").count() == 9


def test_the_command_writes_the_run_folder(cli, study, store, tmp_path):
    PANDEMICS.write_csv(tmp_path / "pandemics.csv")
    outcome = cli("study", "--pandemics", tmp_path / "pandemics.csv", "--out", store.parent, "--workers", 1)
    assert (outcome.status, outcome.out[:12]) == (0, "Of 20 models")
    assert pl.read_csv(store.parent / "phases.csv").equals(study.phases)
    files = json.loads((store.parent / "run.json").read_text())["files"]
    assert {"pandemics.parquet", "forecasts.parquet", "scores.parquet", "ranks.csv"} < set(files)


def test_the_example_ranks_a_model_in_under_30_lines(run, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(wardcast, "study", lambda models, quick, store: run(models=models), raising=False)
    summary = runpy.run_path(str(EXAMPLE))["study"].summary.filter(horizon=7)["model_id"].to_list()
    assert summary.index("damped_growth") < summary.index("moving-average")
    assert len(EXAMPLE.read_text().splitlines()) < 30


def test_a_quick_study_simulates_three_pandemics_of_each_mobility_curve(monkeypatch):
    monkeypatch.setattr("wardcast.studies.pandemics._QUICK_AGENTS", 2000)
    table, panel = simulate_pandemics(True, 0, Executor(1))
    curves = table["location"].str.extract("([a-z]+)").value_counts()
    assert curves["count"].to_list() == [3 * 306] * 4
    assert panel.covariates == ("infectious", "mobility")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"pandemics": PANDEMICS.drop("r_eff")}, "Could not read r_eff"),
        ({"pandemics": PANDEMICS.filter(location="b")}, "2 or more pandemics"),
        ({"pandemics": PANDEMICS.head(33)}, "34 days or more"),
        ({"pandemics": PANDEMICS.filter(pl.col("date").dt.weekday() == 6)}, "daily series"),
        ({"models": ["arima"]}, 'already has a model "arima"'),
        ({"real": [PANDEMICS, PANDEMICS]}, "its own location"),
        ({"intervals": "wide"}, "no --intervals"),
    ],
)
def test_bad_input_names_its_cause(options, cause, run):
    with pytest.raises(wardcast.InputError, match=cause):
        run(**options)


def test_pandemics_with_gaps_and_no_covariates_are_studied_with_notes(run):
    day = (pl.col("date") - START).dt.total_days()
    holes = (
        (day == 39) | (pl.col("location") == "b") & (day == 20) | (pl.col("location") == "c") & (day == 46)
    )
    plain = PANDEMICS.select("location", "date", "r_eff", value=pl.when(~holes).then("value"))
    study = run(pandemics=plain)
    said = " ".join(study.run.messages)
    for words in (
        "var fell back",
        "left out: 2",
        "No mobility curve was held out",
        "On flawed or real",
    ):
        assert words in said
    assert study.summary.filter(horizon=14)["points"].unique().to_list() == [5]
    assert "<h2>The pandemics</h2>" in study.report()
