"""The checks on places and capacities, on a region whose numbers are known."""

import re
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import wardcast
from wardcast import InputError

END, DAYS = date(2025, 3, 12), 90
DATE, SITE, BEDS = pl.col("date"), pl.col("site"), pl.col("beds")
LEVELS = {"Alder": 120, "Birch": 90, "Cedar": 60, "Damson": 45}


def region(levels=LEVELS):
    """Each census wanders about its level and ends on it, with twice as many beds."""
    rng, parts = np.random.default_rng(0), []
    for name, level in levels.items():
        wander = np.convolve(rng.normal(0, 0.25 * level**0.5, DAYS + 6), np.ones(7), "valid")
        beds = np.rint(level + wander - wander[-1]).astype(int)
        dates = pl.date_range(END - timedelta(DAYS - 1), END, eager=True)
        parts.append(pl.DataFrame({"date": dates, "site": name, "beds": beds, "capacity": 2 * level}))
    return pl.concat(parts).with_columns(pl.col("capacity").cast(pl.Int64))


def total(rows, name, sites=LEVELS, unplaced=0):
    sums = rows.filter(SITE.is_in(list(sites))).group_by("date").agg(pl.col("beds", "capacity").sum())
    extra = np.random.default_rng(1).poisson(unplaced, len(sums))
    return sums.sort("date").with_columns(BEDS + extra, site=pl.lit(name)).select(rows.columns)


def lately(site, days):
    return (site == SITE) & (END - timedelta(days) < DATE)


def changed(rows, where, **columns):
    return rows.with_columns(
        pl.when(where).then(new).otherwise(name).alias(name) for name, new in columns.items()
    )


def plan(rows, **options):
    return wardcast.plan(rows, **{"models": "baseline", "horizon": 7, "track_record": False, **options})


def column(result, name):
    return dict(result.outlook.filter(measure="beds")["site", name].rows())


def warned(result, *words):
    return any(all(word in warning for word in words) for warning in result.run.warnings)


def test_a_sound_region_is_clear_and_gets_no_warning():
    result = plan(region(), strict=True)
    assert set(column(result, "capacity_status").values()) == {"clear"}
    assert column(result, "latest_value") == LEVELS | {"Total": 315}


@pytest.mark.parametrize("unplaced", [0, 1])
@pytest.mark.parametrize("nation", [[], ["Land"]])
def test_each_subtotal_is_the_sum_of_its_own_sites_in_every_draw(nation, unplaced):
    rows, north, south = region(), ["Alder", "Cedar"], ["Birch", "Damson"]
    sums = [
        total(rows, "Nord", north, unplaced),
        total(rows, "Süd", south),
        *(total(rows, n) for n in nation),
    ]
    result = plan(pl.concat([rows, *sums]))
    draws = result.paths.table.pivot("site", index=["target_end_date", "output_type_id"], values="value")
    assert (draws["Nord"] == draws["Alder"] + draws["Cedar"]).all()
    assert (draws[nation[0] if nation else "Total"] == draws["Nord"] + draws["Süd"]).all()
    assert not result.run.warnings


def test_a_region_of_one_site_is_not_counted_twice():
    rows = region()
    sums = [total(rows, "Nord", ["Alder", "Birch", "Cedar"]), total(rows, "Süd", ["Damson"])]
    assert column(plan(pl.concat([rows, *sums])), "latest_value")["Total"] == 315


def test_steady_sites_whose_sizes_happen_to_add_up_are_no_subtotal():
    result = plan(region({"A": 900, "B": 500, "C": 400, "D": 700, "E": 200}))
    assert column(result, "latest_value")["Total"] == 2700


def test_keys_that_nest_get_a_total_at_each_level_and_a_region_may_have_the_only_capacity():
    rows = region().drop("capacity").with_columns(area=SITE.is_in(["Alder", "Birch"]).cast(pl.String))
    capacities = pl.DataFrame({"site": "Total", "area": ["true", "false"], "beds": [200, 400]})
    result = plan(
        wardcast.read_beds(rows, by=["site", "area"]),
        capacity_file=capacities,
        what_if="Total / true:capacity=+50",
    )
    totals = result.outlook.filter(site="Total").sort("area")
    assert totals["area", "latest_value", "capacity", "capacity_status"].rows() == [
        ("Total", 315, 600, "clear"),
        ("false", 105, 400, "clear"),
        ("true", 210, 200, "over"),
    ]
    assert result.what_if_outlook.filter(site="Total").sort("area")["capacity"].to_list() == [650, 400, 250]


def test_a_total_that_lacks_sites_is_never_clear():
    rows = region()
    result = plan(pl.concat([rows.filter(SITE != "Alder"), total(rows, "All sites")]))
    assert warned(result, "All sites", "away from the sum")
    assert column(result, "capacity_status") == dict.fromkeys(["Birch", "Cedar", "Damson"], "clear") | {
        "All sites": "unknown"
    }


@pytest.mark.parametrize("days", [4, 20, 40])
def test_a_silent_site_and_its_total_are_never_clear(days):
    result = plan(region().filter(~lately("Birch", days)))
    status = column(result, "capacity_status")
    assert warned(result, "Birch", "no report") and status["Alder"] == "clear"
    assert "clear" not in (status.get("Birch"), status["Total"])
    assert days > 28 or column(result, "latest_date")["Birch"] == END - timedelta(days)


def test_a_site_that_stands_still_leaves_the_others_clear():
    result = plan(changed(region(), SITE == "Birch", beds=90))
    assert warned(result, "hardly ever changes", "Birch")
    assert [column(result, "capacity_status")[site] for site in ("Alder", "Birch")] == ["clear", "unknown"]


def test_a_site_that_reports_once_a_week_is_not_silent_in_between():
    rows = region().filter((SITE != "Birch") | (DATE.dt.weekday() == 5))
    assert not plan(rows).run.warnings


def test_a_site_that_has_emptied_and_closed_gets_a_note():
    rows = changed(region(), lately("Birch", 11), beds=0).filter(~lately("Birch", 10))
    result = plan(rows, screening=False)
    assert not result.run.warnings and any("closed" in note for note in result.run.notes)


def test_reports_that_are_all_set_aside_are_as_bad_as_none():
    assert warned(plan(changed(region(), lately("Birch", 6), beds=0)), "Birch", "no believable report")


def test_the_advice_to_believe_reports_believes_those_and_no_others():
    rows = changed(region(), lately("Birch", 6) | lately("Cedar", 7), beds=0)
    rows = changed(rows, lately("Alder", 1), beds=12)
    (warning,) = [text for text in plan(rows).run.warnings if "no believable report" in text]
    latest = column(plan(rows, believe=re.findall(r"--believe (\S+\d)", warning)), "latest_value")
    assert (latest["Birch"], latest["Cedar"]) == (0, 0) and latest["Alder"] > 100


def test_a_site_that_falls_silent_as_another_is_renamed_is_called_silent():
    rows = changed(region(), lately("Alder", 10), site=pl.lit("Ash")).filter(~lately("Cedar", 7))
    result = plan(rows)
    assert warned(result, "--rename Alder=Ash") and not warned(result, "Cedar=Ash")
    assert warned(result, 'no report from "Cedar"')


def test_sites_that_fell_silent_together_share_their_date():
    result = plan(region().filter(~lately("Birch", 7), ~lately("Cedar", 7)))
    assert warned(result, '"Birch" (beds) and "Cedar" (beds) since 5 March 2025. The patients there')


def test_sites_that_merge_under_a_new_name_are_each_to_be_renamed():
    rows, old = region(), ["Birch", "Cedar"]
    merged = total(rows, "Beech", old).filter(lately("Beech", 10))
    result = plan(pl.concat([rows.filter(~lately("Birch", 10), ~lately("Cedar", 10)), merged]))
    assert warned(result, "--rename Birch=Beech") and warned(result, "--rename Cedar=Beech")


@pytest.mark.parametrize("level", [315, 1500])
def test_one_large_steady_site_is_a_site(level):
    result = plan(region(LEVELS | {"University": level}), strict=True)
    assert column(result, "latest_value")["Total"] == 315 + level


@pytest.mark.parametrize("days", [1, 10])
def test_the_advice_for_a_renamed_site_gives_the_right_total(days):
    rows = changed(region(), lately("Birch", days), site=pl.lit("Birch General"))
    assert warned(plan(rows), "--rename 'Birch=Birch General'", "twice")
    result = plan(wardcast.read_beds(rows, rename=["Birch=Birch General"]), strict=True)
    assert column(result, "latest_value")["Total"] == 315


@pytest.mark.parametrize("patients", [12, 120])
def test_a_new_site_does_not_hide_one_that_has_long_been_silent(patients):
    opened = region({"Elm": patients}).filter(lately("Elm", 30))
    result = plan(pl.concat([region().filter(~lately("Alder", 35)), opened]))
    assert warned(result, "Alder", "every total lacks")
    assert column(result, "capacity_status")["Total"] == "unknown"


def test_a_site_under_two_names_is_found():
    rows = region()
    result = plan(pl.concat([rows, rows.filter(lately("Birch", 9)).with_columns(site=pl.lit("Beech"))]))
    assert warned(result, "Beech", "Birch", "twice")


def test_strict_stops_at_a_warning():
    with pytest.raises(InputError, match=r"(?s)--strict.*Warning: .*one date"):
        plan(wardcast.read_beds(region().filter(date=END), by="site"), strict=True)


@pytest.mark.parametrize(("typed", "days"), [(850, 1), (850, 10), (185, 3), (8, 1), (0, 2)])
def test_a_mistyped_capacity_is_set_aside(typed, days):
    rows = changed(changed(region(), SITE == "Birch", capacity=85), lately("Birch", days), capacity=typed)
    result = plan(rows)
    assert warned(result, "Birch", f"from 85 to {typed} ")
    assert (column(result, "capacity")["Birch"], column(result, "capacity_status")["Birch"]) == (85, "over")
    confirmed = plan(rows, capacity_file=pl.DataFrame({"site": ["Birch"], "beds": [200]}))
    assert not confirmed.run.warnings


@pytest.mark.parametrize(("beds", "days"), [(216, 1), (360, 8)])
def test_a_capacity_that_changed_by_little_or_for_long_is_believed(beds, days):
    result = plan(changed(region(), lately("Birch", days), capacity=beds), strict=True)
    assert column(result, "capacity")["Birch"] == beds


def test_a_capacity_that_falls_each_weekend_is_believed():
    plan(changed(region(), DATE.dt.weekday() == END.isoweekday(), capacity=130), strict=True)


@pytest.mark.parametrize("given", [{}, {"capacity": 100}])
def test_a_full_hospital_is_called_full(given):
    rows = changed(region({"Birch": 90}).with_columns(capacity=100), lately("Birch", 12), beds=100)
    result = plan(rows.drop(*given), **given)
    assert warned(result, "full", "turned away") and len(result.run.warnings) == 1
    assert result.outlook["latest_value", "latest_date", "capacity_status"].row(0) == (100, END, "over")


def test_a_report_over_capacity_that_is_set_aside_gets_a_warning():
    result = plan(changed(region(), lately("Birch", 1), beds=900))
    assert warned(result, "Birch", "900") and column(result, "capacity_status")["Birch"] != "clear"
    assert column(result, "latest_date")["Birch"] == END - timedelta(1)
    assert warned(result, "--believe Birch@2025-03-12")
    believed = plan(changed(region(), lately("Birch", 1), beds=900), believe="Birch@2025-03-12")
    assert column(believed, "capacity_status")["Birch"] == "over"


def test_a_leap_that_is_believed_on_balance_gets_a_warning_until_it_is_confirmed():
    rows = changed(region(), lately("Birch", 1), beds=124)
    result = plan(rows)
    assert warned(result, "124", "--believe Birch@2025-03-12")
    assert column(result, "capacity_status")["Birch"] == "unknown"
    assert not plan(rows, believe="Birch@2025-03-12").run.warnings


def test_a_unit_with_no_beds_and_no_patients_is_no_risk():
    result = plan(changed(region(), SITE == "Damson", beds=0, capacity=0), models="auto", strict=True)
    assert (column(result, "chance_over_capacity")["Damson"], column(result, "extra_needed")["Damson"]) == (
        0,
        0,
    )


def test_a_plain_capacity_beside_no_beds_gets_a_warning():
    rows = region().drop("capacity").rename({"beds": "icu"})
    assert warned(plan(rows, capacity=500), "--capacity icu=N")
    assert not warned(plan(rows, capacity={"icu": 500}), "--capacity")


def test_actions_and_the_escalation_level_are_what_the_paths_say():
    result = plan(region({"Birch": 90}), capacity=95, horizon=10, alert_at="90%")
    paths = result.paths.table["value"].to_numpy().reshape(10, -1)
    assert result.actions["within_days"].to_list() == [1, 3, 7, 10]
    for days, chance, extra in result.actions["within_days", "chance_over_capacity", "extra_needed"].rows():
        peaks = paths[:days].max(axis=0)
        assert chance == (peaks > 95).mean()
        assert extra == max(np.quantile(peaks, 0.9, method="inverted_cdf") - 95, 0)
    assert result.outlook["chance_over_alert"][0] == (paths.max(axis=0) > 85.5).mean()


def test_a_past_total_is_scored_on_the_sites_that_it_covered():
    rows, origin = region(), END - timedelta(20)
    rows = rows.filter((SITE != "Damson") | (origin + timedelta(2) < DATE))
    scores = plan(rows, origins=[origin]).scores.filter(site="Total")
    sums = dict(rows.filter(SITE != "Damson").group_by("date").agg(BEDS.sum()).rows())
    assert len(scores) == 7 and all(
        sums[day] == seen for day, seen in scores["target_end_date", "observed"].rows()
    )


def test_the_baseline_of_a_plan_does_not_see_old_typing_errors():
    slips = DATE.is_in([END - timedelta(weeks=weeks) for weeks in (2, 4, 6)])
    scores = plan(
        changed(region({"Birch": 90}), slips, beds=10 * BEDS), models="auto", track_record=True
    ).scores
    assert scores.filter(model_id="baseline")["abs_error"].max() < 90
