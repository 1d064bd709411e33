import json
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import wardcast
from wardcast import InputError

HOSTILE = "<img src=x onerror=alert(1)>"


@pytest.fixture
def file(hub):
    return hub / "model-output/example-growth/2024-11-16-example-growth.csv"


def text(path):
    return pl.read_csv(path, infer_schema=False)


def wis(*args, **options):
    return wardcast.score(*args, **options).scores["wis"].to_list()


def test_hubevals_scores_are_reproduced(shared, cli, tmp_path):
    folder = shared / "reference/scoring"
    files = [folder / "forecasts.csv.gz", folder / "oracle-output.csv.gz"]
    assert (
        cli("score", *files, "--by", "location", "--baseline", "Flusight-baseline", "--out", tmp_path).status
        == 0
    )
    ours = pl.read_csv(tmp_path / "summary.csv")
    assert set(ours["output_type"]) == {"quantile", "sample", "mean", "median", "pmf", "cdf"}
    ours = ours.filter(output_type="quantile").sort("model_id", "location")
    expected = pl.read_csv(folder / "expected-by-location.csv")
    assert ours[:, ["model_id", "location"]].equals(expected[:, :2])
    for column in expected[:, 2:]:
        name = column.name.replace("ae_median", "abs_error").removeprefix("interval_")
        np.testing.assert_allclose(ours[name], column, rtol=0, atol=1e-9)


def test_csv_and_partitioned_hubs_are_read_as_hubdata_reads_them(shared):
    hubdata = pytest.importorskip("hubdata")
    plain, parted = (
        wardcast.read_hub(shared / f"reference/hubs/example-hub{end}") for end in ("", "-partitioned")
    )
    ours = plain.forecasts().table
    theirs = pl.DataFrame(hubdata.connect_hub(plain.path).get_dataset().to_table()).select(ours.columns)
    theirs = theirs.with_columns(pl.col("output_type_id").replace("", None))
    assert ours.sort(pl.all()).equals(theirs.sort(pl.all()))
    scores = wardcast.score(plain).scores
    assert scores.equals(wardcast.score(parted).scores)
    assert scores.filter(output_type="pmf")["rps"].null_count() == 0
    assert (
        plain.time_series()
        .rows.select("date", "value")
        .sort(pl.all())
        .equals(parted.time_series().rows.select("date", "value").sort(pl.all()))
    )


def test_oracle_output_and_the_time_series_give_the_same_scores(shared):
    hub = wardcast.read_hub(shared / "reference/hubs/example-hub")
    by_oracle = wardcast.score(hub).scores.filter(pl.col("output_type") != "pmf")
    assert by_oracle.drop("log_score").equals(wardcast.score(hub, hub.time_series()).scores)


def test_flusight_against_the_agencys_file(shared):
    result = wardcast.score(
        shared / "reference/hubs/flusight", shared / "files/target-hospital-admissions.csv"
    )
    counts = result.summary.sort("model_id").select("forecasts", "missing").rows()
    assert counts == [(212, 0), (208, 4)]


def test_a_hubs_time_series_feeds_forecast_and_backtest(hub):
    options = {"models": "baseline", "horizon": 1, "workers": 1}
    assert len(wardcast.forecast(hub, track_record=False, **options).forecasts.wide()) == 3
    assert (
        len(wardcast.backtest(wardcast.read_hub(hub).time_series(), as_of="2024-12-14", **options).scores)
        == 3
    )


def test_one_score_by_hand(hub, file):
    rows = text(file).filter(location="02", horizon="1")
    y = float(
        text(hub / "target-data/time-series.csv").filter(location="02", target_end_date="2024-11-23")[0, -1]
    )
    pairs = rows.select(pl.col("output_type_id", "value").cast(float)).rows()
    expected = np.mean([2 * max(level * (y - q), (1 - level) * (q - y)) for level, q in pairs])
    scores = wardcast.score(file, hub).scores.filter(location="02", horizon=1)
    assert scores.select("model_id", "wis").row(0) == ("example-growth", pytest.approx(expected))


SPELLINGS = {
    "semicolons": lambda t: t.with_columns(pl.col("output_type_id").str.replace(r"\.", ",")).write_csv(
        separator=";"
    ),
    "headers": lambda t: t.rename(lambda name: f" {name.upper()}").write_csv(),
    "row numbers": lambda t: t.with_row_index("").write_csv(),
    "noise": lambda t: t.with_columns(pl.col("output_type_id") + "00000000000003").write_csv(),
    "scoringutils": lambda t: (
        t.drop("output_type").rename({"output_type_id": "quantile_level", "value": "predicted"}).write_csv()
    ),
    "shuffled": lambda t: t.sample(fraction=1, shuffle=True, seed=0).write_csv(),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_other_spellings_score_the_same(hub, file, name):
    expected = sorted(wis(file, hub))
    file.write_text(SPELLINGS[name](text(file)))
    assert sorted(wis(file, hub)) == expected


@pytest.mark.parametrize("name", ["forecasts.csv", "forecasts.parquet", ""])
def test_our_own_forecasts_score_against_their_data_file(cli, tmp_path, name):
    days = [f"{date(2024, 1, 1) + timedelta(day):%d.%m.%Y}" for day in range(30)]
    rows = [f"{day};{key};{10 + i};7" for key in ("=1+1", "01") for i, day in enumerate(days)]
    (data := tmp_path / "beds.csv").write_text("\n".join(["Dag;Ward;Beds;Staff", *rows]))
    options = [
        "--value-col",
        "Beds",
        "--by",
        "Ward",
        "--as-of",
        "2024-01-25",
        "--model",
        "baseline",
        "--workers",
        1,
    ]
    made = wardcast.forecast(
        wardcast.read(data, value_col="Beds", by="Ward"),
        as_of="2024-01-25",
        models="baseline",
        track_record=False,
        workers=1,
    )
    made.save(tmp_path / "run")
    scores = wardcast.score(tmp_path / "run" / name, data).scores
    assert scores.filter(horizon=2).select("Ward", "observed").sort("Ward").rows() == [
        ("01", 36),
        ("=1+1", 36),
    ]
    if name == "forecasts.csv":
        (tmp_path / "run/run.json").unlink()
        assert "--value-col" in cli("score", tmp_path / "run" / name, data).err
        assert (
            cli("score", tmp_path / "run" / name, data, *options[:2], "--out", tmp_path / "out").status == 0
        )
        assert pl.read_parquet(tmp_path / "out/scores.parquet").equals(scores)


def test_the_latest_version_of_oracle_output_is_used(hub, file):
    series = text(hub / "target-data/time-series.csv").rename({"observation": "oracle_value"})
    old = series.with_columns(as_of=pl.lit("2025-01-01"), oracle_value=pl.lit("0"))
    oracle = pl.concat([series.with_columns(as_of=pl.lit("2025-02-01")), old])
    assert wis(file, oracle) == wis(file, hub)
    with pytest.raises(InputError, match="several values for"):
        wis(file, oracle.drop("as_of"))


def test_models_are_scored_on_the_levels_they_share(hub, file):
    few = (
        text(file)
        .filter(pl.col("output_type_id").is_in(["0.25", "0.5", "0.75"]))
        .with_columns(model_id=pl.lit("few"))
    )
    result = wardcast.score([file, few], hub)
    assert result.summary["wis_relative_skill"].to_list() == pytest.approx([1, 1])
    assert "Left out of some: 0.05, 0.1, 0.9, 0.95" in result.run.notes[0]
    assert wardcast.score([file, few], hub, shared_levels=False).summary["wis"].n_unique() == 2


def test_one_truth_is_not_used_for_two_targets(hub, file):
    both = pl.concat([text(file), text(file).with_columns(target=pl.lit("deaths"))])
    truth = text(hub / "target-data/time-series.csv").drop("target")
    with pytest.raises(InputError, match='Pass --target with "admissions" or "deaths"'):
        wis(both, truth)
    assert wis(both, truth, target="admissions") == wis(file, hub)


def test_a_lone_series_answers_for_one_place_only(hub, file):
    truth = text(hub / "target-data/time-series.csv").filter(location="01").drop("location", "target")
    assert wis(text(file).filter(location="01"), truth) == wis(file, hub)[:3]
    with pytest.raises(InputError, match="No forecast could be scored"):
        wis(file, truth)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (",quantile,0.1,", ",point,0.1,", 'row 3: "point" is not an output type'),
        (",quantile,0.1,", ",quantile,0.1,x", "row 3:"),
        ("output_type,", "kind,", "no output_type"),
        (",value", ",count", 'no column "value"'),
    ],
)
def test_messages_name_the_row(hub, file, cli, tmp_path, old, new, words):
    file.write_text(file.read_text().replace(old, new, 1))
    assert words in cli("score", file, hub, "--out", tmp_path / "out").err


def test_the_report_shows_hostile_names_as_text(hub, file, cli, tmp_path, open_report):
    rows = text(file)
    models = [
        rows.with_columns(model_id=pl.lit(HOSTILE)),
        rows.filter(location="01").with_columns(model_id=pl.lit("=1+1")),
    ]
    pl.concat(models).write_parquet(path := tmp_path / "all.parquet")
    out = tmp_path / "out"
    outcome = cli(
        "score", path, hub, "--by", "location", "--scale", "both", "--baseline", "=1+1", "--out", out
    )
    assert 'no forecast from "=1+1"' in outcome.err
    assert json.loads((out / "run.json").read_text())["options"]["by"] == ["location"]
    assert set(text(out / "summary.csv")["model_id"]) == {HOSTILE, "'=1+1"}
    shown = open_report(out / "report.html").inner_text("main")
    assert all(
        words in shown for words in (HOSTILE, "Leaderboard", "WIS by part and horizon", "Coverage", "Missing")
    )


def test_a_stray_empty_cell_is_noted(hub, file):
    file.write_text(file.read_text().replace("01,0,", "01,,", 1))
    assert 'row 2: "horizon" is empty' in wardcast.score(file, hub).run.repairs[0]
