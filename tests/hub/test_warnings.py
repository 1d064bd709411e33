"""Files that a hub would call valid, and that are wrong."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from wardcast import InputError
from wardcast.hub.auxiliary import populations
from wardcast.hub.config import read_config
from wardcast.hub.definitions import built_in_definitions
from wardcast.hub.matching import pathogens_in

DAY, VALUE = pl.col("target_end_date"), pl.col("observation")
LAST = date(2024, 12, 21)


def steady(weeks=60, last=LAST):
    days = [last - timedelta(weeks=n) for n in range(weeks)]
    counts = np.random.default_rng(0).poisson(1000, weeks)
    return pl.DataFrame({"location": "01", "target_end_date": days, "observation": counts})


def test_sound_data_has_no_warning(submit):
    assert submit(strict=True).validation.valid


@pytest.mark.parametrize("versions", [False, True])
def test_a_report_that_was_not_believed_is_not_submitted(submit, configure, versions):
    configure(lambda _, task: task["task_ids"].update(horizon={"required": [-1, 0, 1]}))
    rows = final = steady()
    if versions:
        first = final.with_columns((VALUE * 0.9).round().cast(int), as_of=DAY + timedelta(4))
        rows = pl.concat([first, final.with_columns(as_of=DAY + timedelta(11))])
    made = submit(rows.with_columns(pl.when(DAY == LAST).then(60).otherwise(VALUE).alias("observation")))
    quantiles = dict(
        made.table.filter(horizon="-1", output_type="quantile")["output_type_id", "value"].rows()
    )
    assert quantiles["0.1"] < 1000 < quantiles["0.9"]
    assert made.table.filter(horizon="-1", output_type="sample")["value"].median() == pytest.approx(
        1000, rel=0.1
    )
    assert "not believed" in made.run.warnings[0]


def test_a_series_that_is_behind_still_has_its_last_report_checked(submit):
    behind = steady(last=LAST - timedelta(7)).with_columns(location=pl.lit("02"))
    behind[0, "observation"] = 60
    assert submit(pl.concat([steady(), behind])).run.warnings[0].startswith("02: Suspect report")


def test_late_data_stops_a_strict_run_before_anything_is_written(submit, data, hub):
    with pytest.raises(InputError, match="ends on 2024-12-14 in every series"):
        submit(data.filter(DAY < LAST), strict=True)
    assert not list(hub.rglob("my-model*"))
    assert "in every series" in submit(data.filter(DAY < LAST)).report().partition("The file is valid")[0]


def test_data_that_always_comes_later_is_not_late(submit):
    rows = steady(last=LAST - timedelta(7)).with_columns(as_of=DAY + timedelta(11))
    assert not [warning for warning in submit(rows).run.warnings if "in every series" in warning]


def test_a_tail_far_above_every_report_is_a_warning(submit):
    def wild(history, steps, levels, rng):
        return np.tile(np.where(levels > 0.9, 50_000, 1000.0), (len(steps), 1))

    assert "95% range reaches 50,000" in " ".join(submit(steady(), model=wild).run.warnings)


def test_values_far_from_the_other_teams_are_a_warning(submit, data):
    (warning,) = submit(data.with_columns(VALUE * 100), round="2024-12-14").run.warnings
    assert "times larger than those of the hub's other models" in warning


@pytest.fixture
def shares(hub, configure, data):
    """The hub calls its target a proportion, and shows nothing else. The data is in percent."""

    def edit(_, task):
        task["target_metadata"][0]["target_units"] = "proportion"
        task["output_type"] = {"quantile": task["output_type"]["quantile"] | {"value": {"type": "double"}}}

    configure(edit)
    for path in [*hub.glob("model-output/*/*.csv"), hub / "target-data/time-series.csv"]:
        path.unlink()
    return data.with_columns(VALUE / 50 + 2.01)


def median(made):
    return made.table.filter(location="01", horizon="0", output_type_id="0.5")["value"].item()


@pytest.mark.parametrize("sign", ["bounds", "target data", "submissions"])
def test_the_hub_shows_that_its_proportion_is_a_percentage(submit, shares, hub, configure, sign):
    if sign == "bounds":
        configure(lambda _, task: task["output_type"]["quantile"]["value"].update(maximum=100))
    elif sign == "target data":
        shares.write_csv(hub / "target-data/time-series.csv")
    else:
        submit(shares, model_id="other-team", round="2024-12-14", reading={"unit": "percent"})
    made = submit(shares, strict=True)
    assert median(made) == pytest.approx(shares.filter(DAY == LAST, location="01")["observation"].item(), 0.2)
    assert "multiply it by 100" in submit(shares.with_columns(VALUE / 100), overwrite=True).run.warnings[0]


def test_percentages_are_filed_on_the_users_word_only_where_the_hub_shows_nothing(submit, shares, hub):
    assert "filed as they are" in submit(shares, reading={"unit": "percent"}).run.warnings[0]
    shares.with_columns(VALUE / 100).write_csv(hub / "target-data/time-series.csv")
    with pytest.raises(InputError, match=r"going by the hub's target data.*divide it by 100\.$"):
        submit(shares, reading={"unit": "percent"}, overwrite=True)


def test_each_season_has_its_own_thresholds_and_populations(hub):
    (hub / "auxiliary-data").mkdir()
    for suffix, size in (("", 3), ("_202324", 1), ("_2024-25", 2)):
        (hub / f"auxiliary-data/locations{suffix}.csv").write_text(f"location,population\n01,{size}\n")
    days = [date(2024, 5, 4), date(2024, 11, 23), date(2025, 11, 22)]
    assert [populations(read_config(hub), day)[0]["01"] for day in days] == [1, 2, 3]
    thresholds = [built_in_definitions(day)["wk flu hosp rate change"].thresholds_at("0") for day in days]
    assert thresholds == [(1, 2), (0.3, 1.7), (0.3, 1.7)]


def test_rules_for_other_rounds_are_used_with_a_warning(submit, add_target, tmp_path):
    add_target("trend", {"pmf": {"output_type_id": {"required": ["low", "high"]}}})
    rule = '[[targets.trend]]\nkind = "level"\nof = "admissions"\ncategories = ["low", "high"]\n'
    early = f"{rule}thresholds = [1]\nrounds = [2020-01-01, 2024-12-21]\n"
    (path := tmp_path / "rules.toml").write_text(early)
    assert "not for round 2024-12-28" in submit(definitions=path).run.warnings[0]
    path.write_text(f"{early}{rule}thresholds = [1e6]\nrounds = [2024-12-22, 2025-06-01]\n")
    made = submit(definitions=path, overwrite=True, strict=True)
    assert made.table.filter(output_type_id="low")["value"].min() > 0.99


def test_nothing_after_the_cutoff_reaches_a_past_round(submit, shares):
    """The days of the window are in the file, on another scale, but the round's teams did not have them."""
    days = pl.DataFrame({"target_end_date": [LAST + timedelta(n) for n in range(-13, 5)]})
    rows = days.join(pl.DataFrame({"location": ["01", "02", "03"]}), how="cross")
    rows = rows.filter((pl.col("location") == "01") | (DAY > LAST))
    rows = rows.with_columns(observation=pl.when(DAY > LAST).then(50).otherwise(DAY.dt.day() / 1000))
    assert submit(rows).table.equals(submit(rows.filter(DAY <= LAST), overwrite=True).table)


def test_small_percentages_are_not_filed_as_proportions_without_a_word(submit, shares):
    made = submit(shares.with_columns(VALUE / 100), reading={"unit": "percent"})
    assert "divide it by 100" in made.run.warnings[0]


def test_rates_are_not_filed_as_counts_without_a_word(submit, data):
    made = submit(data.with_columns(VALUE / 7.3).rename({"observation": "rate_per_100k"}))
    assert "is a count, but the data holds rates" in made.run.warnings[0]


@pytest.mark.parametrize(
    ("name", "pathogens"),
    [
        ("totalconfflunewadm", {"influenza"}),
        ("H3N2", {"influenza"}),
        ("SARS-CoV-2", {"COVID-19"}),
        ("rsvadmissions", {"RSV"}),
        ("parainfluenza", {"parainfluenza"}),
        ("flu-like illness", set()),
        ("influenza-like illness", set()),
        ("fluids", set()),
    ],
)
def test_diseases_are_found_in_names(name, pathogens):
    assert pathogens_in(name) == pathogens


def test_a_disease_with_two_columns_is_asked_about(submit, add_target, data):
    add_target("flu admissions")
    add_target("rsv admissions")
    rows = data.select("location", DAY, flu_a=VALUE, flu_b=VALUE // 3, rsv=VALUE // 2)
    with pytest.raises(InputError, match="--value-col"):
        submit(rows)
