"""Hubs that depart from the standard layout, and leaderboards with faulty submissions."""

import json
from datetime import timedelta

import polars as pl
import pytest

import wardcast
from wardcast import InputError

DAY = pl.col("target_end_date")
FILE = "model-output/example-growth/2024-11-16-example-growth.csv"


def text(path):
    return pl.read_csv(path, infer_schema=False)


def rewrite_submissions(hub, change):
    for path in hub.glob("model-output/*/*.csv"):
        change(text(path)).write_csv(path)


def replace_truth(hub, files):
    (hub / "target-data/time-series.csv").unlink()
    for name, rows in files.items():
        (path := hub / "target-data" / name).parent.mkdir(parents=True, exist_ok=True)
        rows.write_csv(path)


def wis(hub, *truth, **options):
    return sorted(wardcast.score(hub, *truth, **options).scores["wis"].drop_nulls())


def test_comments_in_tasks_json_are_skipped_but_not_inside_strings(hub):
    path = hub / "hub-config/tasks.json"
    expected = json.loads(path.read_text()) | {"note": 'a "// b /* c'}
    path.write_text(json.dumps(expected, indent=1).replace("{", '{ // "one\n /* two\n three */', 2))
    assert wardcast.read_hub(hub).config.tasks == expected


def test_a_list_of_target_keys_describes_a_target_for_each(submit, configure, data):
    def list_them(_, task):
        task["task_ids"]["target"] = {"optional": ["admissions", "visits"]}
        task["target_metadata"][0]["target_keys"]["target"] = ["admissions", "visits"]

    configure(list_them)
    assert set(submit(target="visits").table["target"]) == {"visits"}


@pytest.mark.parametrize(
    ("spoil", "lost", "words"),
    [
        (lambda rows: rows.clear(), 9, "no rows"),
        (lambda rows: rows.drop("location"), 9, 'no column "location"'),
        (lambda rows: rows.with_columns(value=rows["value"].scatter(0, "x")), 9, "row 2"),
        (lambda rows: rows.with_columns(value=rows["value"].scatter(0, "9999")), 1, "cross"),
        (lambda rows: rows.with_columns(rows["output_type_id"].scatter(0, "5")), 1, "level"),
        (lambda rows: rows.with_columns(rows["output_type_id"].scatter(0, None)), 1, "level"),
        (lambda rows: pl.concat([rows, rows.head(1)]), 1, "two rows"),
    ],
)
def test_a_faulty_forecast_is_left_out_and_the_rest_keep_their_scores(hub, spoil, lost, words):
    whole = wardcast.score(hub).scores
    spoil(text(hub / FILE)).write_csv(hub / FILE)
    result = wardcast.score(hub)
    assert len(result.scores) == len(whole) - lost
    assert set(result.scores["wis"]) <= set(whole["wis"])
    (warning,) = result.run.warnings
    assert "example-growth" in warning
    assert words in warning
    assert warning in wardcast.ensemble(hub).notes


def test_a_model_is_named_by_its_folder(hub):
    (hub / FILE).rename((hub / FILE).with_name("2024-11-16-example-growth-v1.2.csv"))
    assert wardcast.score(hub).summary["forecasts"].to_list() == [27, 27]
    (hub / FILE).with_name("2024-11-30-example-growth-RETRO.csv").write_text("anything")
    assert "same round as 2024-11-30-example-growth.csv" in wardcast.score(hub).run.warnings[0]


@pytest.mark.parametrize("days_later", [0, 1, 2])
def test_dates_follow_from_the_horizon_where_files_have_none(hub, configure, submit, days_later):
    expected = wis(hub)
    origin = (pl.col("reference_date").str.to_date() + timedelta(days_later)).cast(pl.String)
    rewrite_submissions(hub, lambda rows: rows.drop("target_end_date").with_columns(origin))

    def without_dates(_, task):
        del task["task_ids"]["target_end_date"]
        task["task_ids"]["reference_date"] = {"optional": [f"2024-12-{28 + days_later}"]}

    configure(without_dates)
    assert wis(hub) == expected
    assert bool(wardcast.score(hub).run.warnings) == bool(days_later)
    made = submit(round=f"2024-12-{28 + days_later}")
    assert "Horizon -1 ends on 2024-12-21" in made.notes[1]
    assert bool(made.run.warnings) == bool(days_later)


TRUTHS = {
    "another name": lambda d: {"latest.csv": d, "archive/old.csv": d.with_columns(observation=0)},
    "a folder for each season": lambda d: {
        "early/data.csv": d.filter(DAY.dt.month() < 12),
        "late/data.csv": d.filter(DAY.dt.month() == 12),
    },
    "places in another column": lambda d: {"data.csv": d.rename({"location": "geo"}).with_columns(kind=0)},
    "names beside codes": lambda d: {
        "data.csv": d.with_columns(fips="location", location="Region " + pl.col("location"))
    },
    "no leading zeros": lambda d: {"data.csv": d.with_columns(pl.col("location").cast(int))},
    "oracle in other words": lambda d: {
        "oracle-output.csv": d.rename(
            {"location": "geo", "target_end_date": "date", "observation": "oracle_value"}
        )
    },
    "oracle for horizon 0 only": lambda d: {
        "oracle-output.csv": d.rename({"observation": "oracle_value"}).with_columns(
            reference_date=DAY, horizon=0
        )
    },
}


@pytest.mark.parametrize("name", TRUTHS)
def test_other_forms_of_target_data_give_the_same_scores(hub, data, name):
    expected = wis(hub)
    replace_truth(hub, TRUTHS[name](data))
    assert wis(hub) == expected


@pytest.fixture
def diseases(hub, add_target, data):
    """Targets for two diseases, and data with a column for each: RSV is ten times influenza."""
    add_target("wk inc flu hosp")
    add_target("wk inc rsv hosp")
    flu = pl.col("observation")
    return data.select(time=DAY, geo_value="location", influenza=flu, RSV_admissions=10 * flu, covid=7 * flu)


@pytest.mark.parametrize("long", [False, True])
def test_one_command_fills_and_scores_a_target_for_each_disease(hub, submit, diseases, long):
    if long:
        diseases = diseases.unpivot(index=["time", "geo_value"], variable_name="pathogen")
    made = submit(diseases, round="2024-12-14")
    medians = dict(
        made.table.filter(output_type_id="0.5", location="01", horizon="0")["target", "value"].rows()
    )
    assert medians.keys() == {"wk inc flu hosp", "wk inc rsv hosp"}
    assert medians["wk inc rsv hosp"] == pytest.approx(10 * medians["wk inc flu hosp"], rel=0.05)
    replace_truth(hub, {"data.csv": diseases})
    observed = dict(
        wardcast.score(hub, models="my-model").scores.group_by("target").agg(pl.sum("observed")).rows()
    )
    assert observed["wk inc rsv hosp"] == 10 * observed["wk inc flu hosp"]


def test_one_disease_is_not_filed_as_another(submit, diseases, data, tmp_path):
    with pytest.raises(InputError, match='"influenza" stands for influenza'):
        submit(diseases, target="wk inc rsv hosp", reading={"value_col": "influenza"})
    data.write_csv(path := tmp_path / "flu-weekly.csv")
    assert "flu-weekly.csv" in submit(path, target="wk inc rsv hosp").run.warnings[0]


def test_deaths_are_not_taken_for_admissions_of_the_same_disease(submit, diseases):
    made = submit(diseases.rename({"influenza": "flu_deaths"}))
    assert set(made.table["target"]) == {"wk inc rsv hosp"}


def test_shares_are_not_ranked_against_counts(hub, configure):
    rewrite_submissions(hub, lambda rows: rows.with_columns(pl.col("value").cast(float) / 10_000))
    assert "other units" in wardcast.score(hub).run.warnings[0]
    configure(lambda _, task: task["target_metadata"][0].update(target_units="proportion"))
    with pytest.raises(InputError, match="shares of at most 1"):
        wardcast.score(hub)


def test_a_run_folder_of_a_later_format_is_refused(hub, tmp_path):
    (run := tmp_path / "run").mkdir()
    (run / "forecasts.parquet").write_text("in a form yet to come")
    (run / "run.json").write_text('{"format_version": 99}')
    with pytest.raises(InputError, match="Upgrade wardcast"):
        wardcast.score(run, hub)


def test_a_team_that_lacks_a_required_level_does_not_change_the_others_scores(hub):
    def baseline_scores(result):
        return sorted(result.scores.filter(model_id="example-baseline")["wis"].drop_nulls())

    expected = baseline_scores(wardcast.score(hub))
    text(hub / FILE).filter(output_type_id="0.5").write_csv(hub / FILE)
    result = wardcast.score(hub)
    assert baseline_scores(result) == pytest.approx(expected)
    assert "lacks a level that the hub requires" in result.run.warnings[0]
    with pytest.raises(InputError, match="--strict stopped"):
        wardcast.score(hub, strict=True)


def test_a_team_with_other_dates_is_named(hub):
    text(hub / FILE).with_columns(DAY.str.to_date() - timedelta(7)).write_csv(hub / FILE)
    assert '"example-growth" give their horizon another date' in wardcast.score(hub).run.warnings[0]


def test_a_team_that_is_not_scored_is_named(hub):
    for path in hub.glob("model-output/example-growth/*.csv"):
        text(path).with_columns(location="x" + pl.col("location")).write_csv(path)
    assert 'Nothing of "example-growth" was scored' in wardcast.score(hub).run.warnings[0]
    with pytest.raises(InputError, match=r"baseline has no scores\. Nothing of"):
        wardcast.score(hub, baseline="example-growth")
