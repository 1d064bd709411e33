import json
from datetime import timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from samples import HOSTILE, series

import wardcast
from wardcast.api.track import track
from wardcast.errors import InputError


def test_a_replayed_season_gives_the_numbers_of_one_backtest(tmp_path):
    late = {"kind": "admissions", "reporting": wardcast.Reporting(delay=4)}
    season = wardcast.simulate(agents=50_000, days=84, seed_infections=60, seed=1, **late)
    versions = wardcast.read(season.table.select("date", "as_of", "value"), kind="admissions")
    origins = [versions.latest - timedelta(weeks=back) for back in range(5, -1, -1)]
    releases = [versions.as_of(day).table.select("date", "value", as_of=day) for day in origins]
    for day, release in zip(origins, releases, strict=True):
        release.drop("as_of").write_csv(file := tmp_path / f"admissions-{day}.csv")
        first = {"kind": "admissions", "track_record": False} if day == origins[0] else {}
        result = track(tmp_path / "tracked", file, workers=1, **first)

    once = wardcast.backtest(
        wardcast.read(pl.concat(releases), kind="admissions"), origins=origins, workers=1
    )
    issued = pl.read_parquet(tmp_path / "tracked/issued/*/forecasts.parquet")
    assert_frame_equal(issued, once.forecasts.table)
    assert_frame_equal(result.scores, once.scores)
    assert len(result.scores) == 2 * (4 * 14 + 7)
    assert any("late reports" in message for message in result.messages)


def test_the_report_says_what_changed(routine):
    def table(north, south):
        return pl.concat([series(north, HOSTILE, 7), series(south, "South", 7)])

    wobble = [99, 101] * 10
    routine.add(table(wobble, wobble), capacity=130, nowcast=False, screening=False)
    result = routine.add(table([*wobble[:-1], 110, 150], [*wobble[:5], None, *wobble[6:], 101]))
    _, changes, record = result.describe().splitlines()
    for words in (
        f"Newly at risk (a chance above 10% of passing capacity): {HOSTILE}, now ",
        f"1 of the 2 forecasts for 14 June 2021 has moved: {HOSTILE}, from 101 to 150.",
        "2 new values, for 24 May 2021.",
        f"1 earlier value was revised: {HOSTILE} on 17 May 2021, from 101 to 110.",
        "no longer has 1 value, for 8 February 2021.",
    ):
        assert words in changes
    assert "issued on 17 May 2021, 2 can now be checked. The 90% range held 50%" in record
    assert "What changed since 17 May 2021" in result.report()
    assert HOSTILE not in result.report()


def test_incomplete_counts_judge_no_forecast_in_the_report(routine):
    for weeks in (20, 21):
        result = routine.add(series([100] * (weeks - 1) + [60], step=7))
    assert "still incomplete, so none is judged" in result.describe()
    result = routine.add(series([100] * 21 + [60], step=7))
    assert "issued on 17 May 2021, 1 can now be checked" in result.describe()
    assert "leaves out 2 forecasts" in result.report()
    assert len(result.scores) == 3


def test_a_plan_keeps_its_capacities_and_scores_the_total(routine, cli):
    def file(weeks):
        return routine.file(routine.table(weeks).rename({"value": "beds"}).with_columns(icu=10))

    (beds := routine.root / "beds.csv").write_text("location,beds\nNorth,500\nSouth,500\n")
    quick = ["--model", "baseline", "--no-track-record", "--workers", 1]
    assert cli("track", routine.folder, file(20), "--capacity-file", beds, *quick).status == 0
    beds.unlink()
    routine.folder = routine.folder.rename(routine.root / "moved")
    (routine.folder / "capacities.csv").write_text("location,beds\nNorth,500\nSouth,40\n")
    result = track(routine.folder, file(21), workers=1)
    assert "passing capacity): South / beds, now over 99% and before under 1%." in result.describe()
    assert result.scores.filter(location="Total").select("measure", "observed").rows() == [
        ("beds", 154),
        ("icu", 20),
    ]
    assert (result.latest / "plan.xlsx").exists()
    assert b"South,500" in (routine.folder / "issued/2021-05-17/capacities.csv").read_bytes()

    assert cli("track", routine.folder, "--unset", "capacity-file", *quick).status == 0
    assert not (result.latest / "capacity.csv").exists()


def test_a_folder_of_forecasts_does_not_become_one_of_plans(routine):
    routine.add(20)
    with pytest.raises(InputError, match="Start another folder"):
        routine.add(21, stay=5)


def test_suppressed_counts_are_values_and_a_group_named_all_keeps_its_name(routine):
    def table(counts):
        small = series(range(len(counts)), "80+", 7).with_columns(value=pl.lit("<5"))
        return pl.concat([series(counts, "all", 7), small], how="vertical_relaxed")

    routine.add(table([50] * 20))
    changes = routine.add(table([50] * 19 + [51, 50])).describe().splitlines()[1]
    assert changes.endswith(
        "2 new values, for 24 May 2021. 1 earlier value was revised: all on 17 May 2021, from 50 to 51."
    )


def census(routine, weeks, *, opened=0, without=None):
    """North and South, and a site of 30 beds in the last `opened` weeks."""
    table = routine.table(weeks)
    table = pl.concat(
        [table, table.filter(location="North").tail(opened).with_columns(location=pl.lit("New"), value=30.0)],
        how="vertical_relaxed",
    )
    return table.filter(pl.col("location").ne_missing(without)).rename({"value": "beds"})


@pytest.mark.parametrize("of_release_0_2", [False, True])
def test_a_total_is_scored_and_compared_on_the_sites_that_it_covered(routine, of_release_0_2):
    routine.add(census(routine, 20), plan=True, by="location")
    if of_release_0_2:
        facts = json.loads((path := routine.folder / "issued/2021-05-17/issued.json").read_text())
        path.write_text(json.dumps({name: fact for name, fact in facts.items() if name != "totals"}))
    result = routine.add(census(routine, 21, opened=5), accept_changes=True)
    assert result.scores.filter(location="Total")["observed"].to_list() == [102 + 52]
    assert "None of the 3 forecasts has moved much" in result.describe()
    assert "compared on the sites that they had before" in result.describe()

    result = routine.add(census(routine, 22, opened=6, without="South"), accept_changes=True)
    assert result.scores.filter(location="Total")["observed"].to_list() == [102 + 52]
    assert "no longer has the same sites is not compared" in result.describe()


def test_a_longer_horizon_makes_no_place_newly_at_risk(routine):
    walk = series([100 + 3 * (-1) ** week + week % 5 for week in range(41)], step=7)
    routine.add(walk.head(40), capacity=116, horizon=1)
    result = routine.add(walk, horizon=12)
    assert pl.read_csv(result.latest / "outlook.csv")["chance_over_capacity"].item() > 0.1
    assert "Newly at risk" not in result.describe()
    assert "risks are compared for 1 week ahead" in result.describe()


def test_one_flat_table_has_all_that_was_issued_with_the_outcomes(routine):
    routine.add(20, horizon=1, capacity=75)
    routine.add(horizon=2, quantiles=[0.5])
    routine.add(21)
    table = pl.read_csv(routine.add(22, withdraw=routine.day(21)).latest / "issued.csv")
    south = table.filter(location="South").select("reference_date", "horizon", "status", "observed")
    assert south.rows() == [
        ("2021-05-17", 1, "replaced", 52),
        ("2021-05-17", 1, "standing", 52),
        ("2021-05-17", 2, "standing", 50),
        ("2021-05-24", 1, "withdrawn", 50),
        ("2021-05-24", 2, "withdrawn", None),
        ("2021-05-31", 1, "standing", None),
        ("2021-05-31", 2, "standing", None),
    ]
    assert table.filter(location="North")["median"].round().to_list() == [101] * 3 + [102] * 2 + [100] * 2
    assert table["upper_90"].count() == 2
    assert table.filter(location="North")["chance_over_capacity"].min() > 0.99
    assert not list(routine.folder.glob("issued/*/issued.csv"))


def test_a_what_if_whose_date_has_passed_holds_from_the_first_day(routine):
    routine.add(census(routine, 20), capacity=60, what_if="North:capacity=+100@2021-05-20")
    result = routine.add(census(routine, 21))
    assert any("has a date that has passed" in message for message in result.messages)
    assert pl.read_csv(result.latest / "what-if.csv").filter(location="North")["capacity"].item() == 160
    result = routine.add(census(routine, 22, without="North"), accept_changes=True)
    assert any("its site is no longer reported" in message for message in result.messages)


def test_a_setting_that_another_overrules_says_so(routine):
    table, file = (
        census(routine, 20).with_columns(capacity=200),
        pl.DataFrame({"location": ["North"], "beds": [90]}),
    )
    notes = routine.add(table, capacity=300, capacity_file=file).messages
    assert "--capacity overrules the capacity in the data for 2 series." in notes
    assert "--capacity-file overrules --capacity for 1 series." in notes
    assert "not to earlier ones" in routine.add(missing="-1").events[1]
