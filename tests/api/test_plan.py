import io
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import wardcast
from wardcast import InputError
from wardcast.beds.example import example_region

REGION = example_region().filter(pl.col("site").is_in(["Harbour", "Lakeview", "Northfield"]))
LAST = date(2024, 12, 8)
BEDS = REGION.select("site", "date", "beds", "admissions")
WHAT_IFS = ["admissions=+20%@2024-12-15", "Harbour:capacity=+500", "stay=+0", "icu-share=+50%"]


def plan(data, **options):
    return wardcast.plan(data, **{"track_record": False, "workers": 1, **options})


def steady(**columns):
    return pl.DataFrame({"date": pl.date_range(LAST - timedelta(119), LAST, eager=True), **columns})


def wide(paths):
    return paths.table.pivot("measure", index=["site", "target_end_date", "output_type_id"], values="value")


def medians(table, **keys):
    return table.filter(output_type_id="0.5", **keys).sort("target_end_date")["value"].to_numpy()


def assert_adds_up(draws, measure):
    signed = pl.when(site="Total").then(-pl.col(measure)).otherwise(measure).sum()
    assert (draws.group_by("target_end_date", "output_type_id").agg(gap=signed)["gap"] == 0).all()


@pytest.fixture(scope="module")
def planned():
    return plan(REGION, what_if=WHAT_IFS)


def test_in_every_draw_counts_are_whole_and_nest_and_the_total_is_their_sum(planned):
    draws = wide(planned.paths)
    assert ((draws["ventilated"] <= draws["icu"]) & (draws["icu"] <= draws["beds"])).all()
    assert (planned.paths.table["value"] % 1 == 0).all()
    for measure in ("beds", "icu", "ventilated", "admissions"):
        assert_adds_up(draws, measure)


def test_the_outlook_is_what_the_paths_say(planned):
    paths = planned.paths.table.filter(site="Harbour", measure="beds")["value"].to_numpy().reshape(14, -1)
    row, over = planned.outlook.filter(site="Harbour", measure="beds").row(0, named=True), paths > 270
    assert row["capacity"] == 270 and 0.1 < row["chance_over_capacity"] == over.any(axis=0).mean()
    assert row["bed_days_short"] == pytest.approx((paths - 270).clip(0).sum(axis=0).mean())
    assert (paths.max(axis=0) <= row["needed"]).mean() >= 0.9 > (paths.max(axis=0) < row["needed"]).mean()
    assert row["extra_needed"] == row["needed"] - 270
    first = np.quantile(over.argmax(axis=0)[over.any(axis=0)], 0.5, method="lower")
    assert row["first_date_over"] == LAST + timedelta(int(first) + 1)
    assert planned.outlook.filter(site="Total", measure="icu")["capacity"][0] == 80 + 40 + 32


def test_the_stay_is_that_of_the_generated_patients(planned):
    assert planned.stay["stay"][:3].to_list() == pytest.approx([7.5, 9, 8.5], rel=0.08)
    assert (planned.stay["stay_lower"] < planned.stay["stay"]).all()


def test_a_what_if_changes_only_what_it_names_and_only_from_its_date(planned):
    usual = planned.forecasts.table
    assert plan(REGION).forecasts.table.equals(usual)
    assert planned.what_if.filter(what_if="stay=+0").drop("what_if").equals(usual)

    def ratio(what_if, measure):
        keys = {"site": "Total", "measure": measure}
        return medians(planned.what_if, what_if=what_if, **keys) / medians(usual, **keys)

    assert ratio(WHAT_IFS[0], "admissions") == pytest.approx([1] * 6 + [1.2] * 8, abs=0.02)
    beds = ratio(WHAT_IFS[0], "beds")
    assert (beds[:6] == 1).all() and 1.01 < beds[6] < 1.05 and 1.12 < beds[-1] < 1.2
    assert (ratio(WHAT_IFS[3], "beds") == 1).all() and 1.35 < ratio(WHAT_IFS[3], "icu")[-1] <= 1.5
    roomier = planned.what_if_outlook.filter(what_if=WHAT_IFS[1], measure="beds")
    assert (
        roomier["capacity"].to_list() == [770, 130, 330, 1230] and roomier["chance_over_capacity"][0] < 0.01
    )


def test_the_report_the_words_and_the_workbook_agree(planned, tmp_path, open_report):
    planned.save(tmp_path)
    first = planned.outlook.sort("chance_over_capacity", nulls_last=True, descending=True).row(0, named=True)
    sheets = pl.read_excel(io.BytesIO(planned.workbook()), sheet_id=0)
    assert sheets["At risk"]["Site", "Chance of running out"].row(0) == (
        first["site"],
        first["chance_over_capacity"],
    )
    page = open_report(tmp_path / "report.html")
    chance = f"{first['chance_over_capacity']:.0%}"
    assert f"likely to go over capacity: {first['site']} by" in page.inner_text(".lead")
    assert page.locator(".tile .name").nth(1).inner_text().split() == [first["site"], chance]
    assert "Assuming 20% more admissions from 15 December 2024" in page.inner_text("main")
    page.locator(".tile a", has_text="Lakeview").press("Enter")
    assert page.input_value("select") == "Lakeview"


def test_admissions_and_a_stay_give_beds_that_settle_as_littles_law_says():
    data = steady(admissions=np.random.default_rng(0).poisson(100, 120))
    result = plan(data, stay=8, horizon=42, capacity=700, what_if=["stay=6", "admissions=+20%,stay=-50%"])
    beds = medians(result.forecasts.table, measure="beds")
    assert beds[0] == pytest.approx(800, rel=0.04)
    for what_if, factor in (("stay=6", 0.75), ("admissions=+20%,stay=-50%", 0.6)):
        assert medians(result.what_if, what_if=what_if, measure="beds")[-1] == pytest.approx(
            factor * beds[-1], rel=0.04
        )
    assert result.outlook["chance_over_capacity"].to_list() == [1, None]
    assert "worked out from admissions" in result.report()


def test_a_plan_sees_nothing_after_its_origin_and_is_the_same_among_many():
    origin = LAST - timedelta(20)
    alone = plan(BEDS.filter(pl.col("date") <= origin), quantiles=[0.1, 0.5]).forecasts.table
    many = plan(BEDS, origins=[origin, origin + timedelta(7)], quantiles=[0.1, 0.5, 0.77])
    assert many.forecasts.at_levels([0.1, 0.5]).table.filter(reference_date=origin).equals(alone)
    assert set(many.scores["model_id"]) == {"auto", "baseline"}
    assert "We reran it on 2 earlier dates" in many.report()


def test_a_late_site_is_forecast_for_longer_and_a_closed_one_is_left_out():
    ends = {"Harbour": LAST, "Lakeview": LAST - timedelta(3), "Northfield": LAST - timedelta(40)}
    result = plan(BEDS.filter(pl.col("date") <= pl.col("site").replace_strict(ends)))
    firsts = result.forecasts.table.group_by("site").agg(pl.col("horizon").min())
    assert dict(firsts.rows()) == {"Harbour": 1, "Lakeview": -2, "Total": -2}
    assert_adds_up(wide(result.paths), "beds")
    assert any("leave out" in note and "Northfield" in note for note in result.run.notes)


def test_a_total_in_the_data_is_not_counted_twice():
    whole = BEDS.group_by("date").agg(pl.col("beds", "admissions").sum(), site=pl.lit("County"))
    result = plan(pl.concat([BEDS, whole], how="diagonal"))
    assert result.forecasts.table.equals(plan(BEDS, total="site=County").forecasts.table)
    assert any("taken as the total" in note for note in result.run.notes)


def test_measures_that_do_not_nest_in_the_data_are_not_forced_to():
    result = plan(steady(beds=20, icu=np.random.default_rng(0).poisson(30, 120)))
    assert medians(result.forecasts.table, measure="icu").min() > 25
    assert any("not taken as a part" in note for note in result.run.notes)


def test_capacity_comes_from_a_file_and_changes_on_a_date():
    rows = [("HARBOUR.", None, 900), ("Harbour", LAST + timedelta(5), 10), ("Atlantis", None, 5)]
    result = plan(
        BEDS, capacity=5000, capacity_file=pl.DataFrame(rows, ["Hospital", "date", "beds"], orient="row")
    )
    by_date = result.capacity.filter(site="Harbour")
    assert by_date["capacity"].to_list() == [900] * 4 + [10] * 10
    assert by_date["chance_over_capacity"].to_list() == [0] * 4 + [1] * 10
    assert result.capacity.filter(site="Total")["capacity"][-1] == 10_010
    assert any("Atlantis" in note for note in result.run.notes)


def test_admissions_against_a_capacity_get_a_warning():
    result = plan(BEDS.filter(site="Harbour"), capacity={"admissions": 270})
    assert any("compared with admissions" in note for note in result.run.notes)


def test_discharges_stand_in_for_admissions():
    own = BEDS.filter(site="Harbour")
    result = plan(
        own.with_columns(discharges=pl.col("admissions") - pl.col("beds").diff()).drop("admissions")
    )
    assert result.stay["stay"][0] == pytest.approx(7.5, rel=0.08)


def test_a_list_of_stays_gives_the_census_and_the_stay():
    admitted = np.repeat(np.arange(60), 10)
    discharged = admitted + np.tile(np.arange(1, 11), 60)
    start = np.datetime64(LAST - timedelta(59))
    ended = np.where(discharged < 60, start + discharged.astype("m8[D]"), np.datetime64("NaT", "D"))
    result = plan(
        wardcast.read_beds(
            pl.DataFrame({"admitted": start + admitted.astype("m8[D]"), "discharged": ended}), layout="stays"
        )
    )
    assert result.stay["stay", "stay_from"].row(0) == (pytest.approx(5.5), "stays")
    assert medians(result.forecasts.table, measure="beds")[0] == pytest.approx(55, abs=2)


def test_a_suspect_report_opens_the_plan():
    result = plan(
        BEDS.with_columns(pl.when(site="Harbour", date=LAST).then(0).otherwise("beds").alias("beds"))
    )
    assert result.describe().startswith("Beds at Harbour: 0 on 8 December 2024")
    assert medians(result.forecasts.table, site="Harbour", measure="beds")[0] > 200


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (BEDS.drop("beds"), {}, "--stay NIGHTS"),
        (BEDS, {"stay": float("nan")}, "--stay is nan"),
        (BEDS, {"icu_col": "beds", "beds_col": "beds"}, "two measures"),
        (BEDS, {"total": "region=All"}, 'no key column "region"'),
        (BEDS, {"as_of": "2020-01-01"}, "--as-of that the data covers"),
        (BEDS, {"what_if": "admissions=20%"}, r"as \+20% or -10%"),
        (BEDS, {"what_if": "admisions=+20%"}, 'Did you mean "admissions"'),
        (BEDS, {"what_if": "more beds"}, "NAME=CHANGE"),
        (BEDS, {"what_if": "Harbor:stay=5"}, 'Did you mean "Harbour"'),
        (BEDS, {"what_if": "stay=5@2025-06-01"}, "longer --horizon"),
        (BEDS, {"what_if": "capacity=+5"}, "not given"),
        (BEDS, {"what_if": "icu-share=20%"}, "--icu-col"),
        (BEDS.drop("admissions"), {"what_if": "admissions=+5%"}, "Pass --stay"),
        (BEDS, {"capacity": {"icu": 5}}, 'no measure in this plan "icu"'),
        (BEDS, {"capacity_file": pl.DataFrame({"site": ["Harbour"] * 2, "beds": [1, 2]})}, "two capacities"),
        (BEDS, {"capacity_file": pl.DataFrame({"site": ["harbor"], "beds": [1]})}, 'no place "harbor"'),
    ],
)
def test_bad_input_names_its_cause_and_cure(data, options, message):
    with pytest.raises(InputError, match=message):
        plan(data.filter(pl.col("date") > LAST - timedelta(30)), models="baseline", **options)


def test_the_command_takes_its_options_to_the_plan(cli, tmp_path):
    REGION.filter(site="Harbour").select("date", "admissions", inpatients="beds", itu="icu").write_csv(
        tmp_path / "in.csv"
    )
    words = ["--beds-col", "inpatients", "--icu-col", "itu", "--capacity", 270, "--capacity", "icu=9"]
    done = cli(
        "plan", tmp_path / "in.csv", *words, "--what-if", "stay=6", "--no-track-record", "--out", tmp_path
    )
    assert done.status == 0 and "Assuming a mean stay of 6 nights" in " ".join(done.out.split())
    assert pl.read_csv(tmp_path / "outlook.csv")["capacity"].to_list() == [270, 9, None]
    assert {"plan.xlsx", "paths.parquet", "what-if.parquet"} <= {path.name for path in tmp_path.iterdir()}
