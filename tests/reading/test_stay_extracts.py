"""Lists of stays as hospitals export them, against a simulated region whose census is known."""

import json
import re
from dataclasses import replace
from datetime import date, timedelta

import polars as pl
import pytest
from exports.region import simulate_region
from exports.stay_lists import ROWS, STANDARDS, STILL_IN, ZONE, Recipe, export_stays, write_stays
from reading.sheets import csv, day, values

from wardcast import InputError, plan, read, read_beds, tidy
from wardcast.beds.stays import stays_from_list
from wardcast.checks import stays as checks
from wardcast.checks.evidence import Evidence
from wardcast.data.description_table import description_table

REGION = simulate_region(4, sites=2, days=40, growth=0, end=date(2024, 3, 21))
END = REGION.end
TRUTH = REGION.counts.group_by("date").agg(pl.exclude("site").sum()).sort("date")
CHECKS = (
    checks.list_covers_the_origin,
    checks.every_place_has_open_stays,
    checks.every_place_still_admits,
    checks.open_stays_are_as_old_as_closed_ones,
    checks.midnight_shows_the_need,
)


def extract(recipe, **options):
    return read(export_stays(REGION, recipe), **recipe.options, **options)


def warnings(panel, origin=None):
    evidence = Evidence(panel.as_of(origin or panel.latest), origin or panel.latest, is_plan=False)
    findings = [*evidence.panel.findings, *(finding for check in CHECKS for finding in check(evidence))]
    return " ".join(finding.text for finding in findings if finding.is_warning)


def assert_true_counts(panel, last=END):
    truth = TRUTH.filter(pl.col("date") <= last).select("date", "beds", "admissions", "discharges")
    rows = panel.rows.select("date", "value", "admissions", "discharges")
    assert rows.tail(len(truth)).rows() == truth.rows()


@pytest.mark.parametrize("times", [None, "local"])
@pytest.mark.parametrize("rows", ROWS)
def test_the_rows_of_a_stay_are_joined(rows, times):
    panel = extract(Recipe(rows=rows, times=times))
    assert_true_counts(panel)
    assert panel.stays["count"].sum() == len(REGION.stays)
    assert panel.extract.row == ("stay" if rows == "stay" else "episode" if "episode" in rows else "ward")
    assert not warnings(panel)


@pytest.mark.parametrize("rows", ["episode", "ward", "log"])
@pytest.mark.parametrize("number", ["patient_id", "stay_id"])
def test_either_number_joins_rows_in_any_order(rows, number):
    table = export_stays(REGION, Recipe(rows=rows)).sample(fraction=1, shuffle=True, seed=1)
    table = table.drop({"patient_id", "stay_id"} - {number})
    assert_true_counts(read(table))
    assert_true_counts(read(table.rename({number: "K17"}), patient_col="K17"))


def test_episodes_that_nothing_joins_are_warned_of():
    assert "--patient-col" in warnings(read(export_stays(REGION, Recipe(rows="episode")).drop("^.*_id$")))


@pytest.mark.parametrize("times", ["local", "utc"])
@pytest.mark.parametrize("still_in", STILL_IN)
def test_each_way_to_write_still_in(still_in, times):
    panel = extract(Recipe(still_in=still_in, times=times))
    assert_true_counts(panel)
    assert not warnings(panel)


def test_a_day_of_export_without_a_time_is_left_out():
    panel = extract(Recipe(still_in="export"))
    assert_true_counts(panel, END - timedelta(1))
    assert "day of the export" in warnings(panel)


@pytest.mark.parametrize("standard", STANDARDS)
def test_a_standard_shape_needs_no_option(standard, tmp_path):
    panel = read_beds(write_stays(REGION, Recipe(standard=standard), tmp_path))
    for measure in ("beds", "admissions"):
        assert values(panel, measure=measure)[-len(TRUTH) :] == TRUTH[measure].to_list()
    assert not warnings(panel)
    assert not re.search(r"P4\d{6}|\b70\d{4}\b", repr(panel))


def test_a_fhir_bundle_of_release_5_with_other_resources(load):
    def encounter(status, start):
        kind = [{"coding": [{"code": "IMP"}]}]
        return {
            "resourceType": "Encounter",
            "status": status,
            "class": kind,
            "actualPeriod": {"start": start},
        }

    resources = [
        {"resourceType": "Patient", "name": [{"family": "SECRET"}]},
        *(encounter(status, f"{day(0)}T10:00:00+01:00") for status in ("in-progress", "entered-in-error")),
        encounter("in-progress", str(day(1))),
    ]
    bundle = {"resourceType": "Bundle", "entry": [{"resource": resource} for resource in resources]}
    assert values(panel := load(json.dumps(bundle))) == [1, 2]
    assert "SECRET" not in repr(panel)


@pytest.mark.parametrize(
    "recipe", [Recipe(rows="ward"), Recipe(rows="entries", times="utc"), Recipe(standard="fhir")], ids=str
)
def test_the_wards_give_the_icu_measure(recipe, tmp_path):
    panel = read_beds(write_stays(REGION, recipe, tmp_path), icu_ward="icu", **recipe.options)
    for measure in ("beds", "icu", "admissions"):
        assert values(panel, measure=measure)[-len(TRUTH) :] == TRUTH[measure].to_list()
    assert not warnings(panel)


def test_an_icu_ward_that_no_row_has():
    with pytest.raises(InputError, match='the wards are "Acute", "ICU" and "Recovery"'):
        extract(Recipe(rows="ward"), icu_ward="ITU")
    assert '"Burns"' in warnings(extract(Recipe(rows="ward"), icu_ward=["ICU", "Burns"]))
    with pytest.raises(InputError, match="--ward-col"):
        extract(Recipe(), icu_ward="ICU")


def test_wards_that_each_carry_the_whole_stay_are_warned_of():
    table = export_stays(REGION, Recipe(rows="episode")).rename({"episode": "ward"})
    assert "counted in both" in warnings(read(table, by="ward"))


def test_time_zones_of_typed_columns_and_a_zone_that_is_none():
    table = export_stays(REGION, Recipe(times="utc"))
    table = table.with_columns(pl.col("admitted", "discharged").str.to_datetime(time_zone="UTC"))
    assert_true_counts(read(table, timezone=ZONE))
    with pytest.raises(InputError, match='Did you mean "Europe/London"'):
        read(table, timezone="Europe/Londn")


@pytest.mark.parametrize(
    "recipe", [Recipe(times="local", hour=15), Recipe(times="utc", hour=15), Recipe(hour=5)]
)
def test_a_last_day_that_is_not_over_is_left_out(recipe):
    assert_true_counts(panel := extract(recipe), END - timedelta(1))
    assert f"The last day, {END}, is left out" in " ".join(panel.repairs)


def test_everyone_in_a_bed_covers_those_dates_and_gives_the_stay():
    panel = extract(Recipe("in-bed", 14))
    assert panel.extract.covered == (END - timedelta(13), END)
    assert tidy(panel)["value"].to_list() == values(panel.as_of(END)) == TRUTH["beds"][-14:].to_list()
    assert not warnings(panel)
    described = (
        "Each row",
        "A whole stay",
        "The dates in the rows",
        "Complete from 8 March 2024 to 21 March 2024",
    )
    assert description_table(panel.as_of(END)).row(-1) == described
    nights = REGION.stays.select(
        (pl.col("discharged").dt.date() - pl.col("admitted").dt.date()).mean()
    ).item()
    estimate = stays_from_list(panel.stays, pl.DataFrame({"location": ["all"]}), END)
    assert estimate.mean[0] == pytest.approx(nights / timedelta(1), rel=0.12)


def test_recent_admissions_cover_the_dates_after_the_hospital_has_filled():
    assert "admitted before 15 March" in warnings(extract(Recipe("admitted", 7)))
    assert "admitted before 15 March" in warnings(extract(Recipe("changed", 7)))
    panel = extract(Recipe("admitted", 40))
    known = panel.as_of(END).rows
    assert known["admissions"].to_list() == TRUTH["admissions"].to_list()
    assert 10 < known["value"].count() < 30
    assert (known["value"] / TRUTH["beds"]).min() > 0.96
    assert not warnings(panel)


def test_discharged_patients_alone_do_not_cover_the_newest_dates():
    panel = extract(Recipe("discharged", 100))
    known = panel.as_of(END).rows.join(TRUTH, on="date")
    assert 10 < known["value"].count() < 30
    assert (known["value"] / known["beds"]).min() > 0.95
    assert "still in" in warnings(panel)
    assert "still in" in warnings(panel, END - timedelta(3))
    with pytest.raises(InputError, match="Ask for an extract of everyone"):
        plan(extract(Recipe("discharged", 7)))


def test_current_patients_alone_give_one_date():
    panel = read(export_stays(REGION, Recipe()).filter(pl.col("discharged").is_null()))
    assert values(panel.as_of(END)) == [REGION.census()]
    assert "one date" in warnings(panel)


def test_one_site_without_its_open_stays_or_its_newest():
    table, is_other = export_stays(REGION, Recipe()), pl.col("site") != "Birch"
    assert '"Birch"' in warnings(read(table.filter(is_other | pl.col("discharged").is_not_null()), by="site"))
    stopped = table.filter(is_other | (pl.col("admitted") < "2024-03-12"))
    warning = warnings(read(stopped, by="site"))
    assert 'no admission at "Birch" after 11 March' in warning
    assert "--rename" in warning


def test_discharges_that_were_never_entered():
    panel = extract(Recipe(never_closed=0.03))
    with_them, without = map(int, re.search(r"(\d+) with them, and (\d+) without", warnings(panel)).groups())
    assert with_them == values(panel)[-1]
    assert REGION.census() - 2 <= without < with_them


def test_a_day_unit_is_told_its_daytime_peak():
    """Thirty come at 08:00 and leave at 12:00, and then ten at 13:00, of whom one stays until 07:00."""
    hours = [("08:00", 0, "12:00")] * 30 + [("13:00", 0, "17:00")] * 9 + [("13:00", 1, "07:00")]
    rows = [
        (f"{day(n)} {a}", f"{day(n + k)} {b}" if n + k < 40 else None) for n in range(40) for a, k, b in hours
    ]
    table = pl.DataFrame(rows, ["admitted", "discharged"], orient="row")
    assert "about 30 are in at once, and 1 at midnight" in warnings(read(table))
    assert "up to 40 are in at once" in warnings(read(table.select(pl.all().str.head(10))))


def test_a_sparse_list_loses_no_stay():
    starts = [date(1990, 1, 1) + timedelta(500 * (n // 2) + n) for n in range(21)] + [date(1990, 1, 9)]
    panel = read(pl.DataFrame({"admitted": starts, "discharged": starts}), layout="stays")
    assert panel.stays["count"].sum() == 22


def test_deaths_and_readmissions(load):
    rows = [
        ("p", "s1", day(0), None, day(2)),  # died, and has no discharge
        ("q", "s2", day(0), day(1), None),
        ("q", "s3", day(1), day(3), None),  # came back on the same day
        ("0", "0", day(2), None, None),  # two patients whose numbers are not known
        ("0", "0", day(3), None, None),
    ]
    panel = load(csv("mrn,spell_id,admitted,discharged,date_of_death", rows))
    assert (values(panel), panel.rows["admissions"].to_list()) == ([2, 2, 2, 2], [2, 1, 1, 1])


@pytest.mark.parametrize(
    "recipe",
    [
        Recipe(rows="log"),
        Recipe("admitted", 40, "open-episodes"),
        Recipe("in-bed", 30, "ward", times="local"),
    ],
    ids=str,
)
@pytest.mark.parametrize("back", [1, 9, 28])
def test_later_rows_change_nothing_at_an_origin(recipe, back):
    origin = END - timedelta(back)
    then = read(export_stays(REGION, replace(recipe, days=recipe.days - back), origin))
    now, then = (panel.as_of(origin) for panel in (extract(recipe), then))
    assert now.stays.equals(then.stays)
    assert now.rows.drop("observed_on", strict=False).equals(then.rows.drop("observed_on", strict=False))


def test_a_warning_about_later_rows_is_not_given_at_an_earlier_origin():
    assert not warnings(extract(Recipe(still_in="export")), END - timedelta(2))
    table = export_stays(REGION, Recipe())
    is_late = pl.col("admitted") > "2024-03-15"
    panel = read(
        table.with_columns(
            discharged=pl.when(is_late, pl.col("stay_id") % 3 == 0)
            .then(pl.lit("2024-03-01"))
            .otherwise("discharged")
        )
    )
    assert "discharged before admission" in warnings(panel)
    assert not warnings(panel, date(2024, 3, 15))


def test_a_number_whose_name_says_nothing_is_suggested():
    table = export_stays(REGION, Recipe(rows="episode")).select("admitted", "discharged", K17="stay_id")
    assert '--patient-col "K17"' in warnings(read(table))
    assert not warnings(
        read(export_stays(REGION, Recipe()).select("admitted", "discharged", K17="patient_id"))
    )


def test_a_number_that_is_no_patients_own_joins_nothing_silently():
    table = export_stays(REGION, Recipe())
    assert_true_counts(read(table.select("admitted", "discharged", id="site")))
    reused = table.select("admitted", "discharged", patient_id=pl.int_range(pl.len()) // 2 + 1)
    assert "two patients can have one number" in warnings(read(reused))


def test_booked_admissions_do_not_move_the_end():
    table = export_stays(REGION, Recipe()).select("admitted", "discharged")
    booked = pl.DataFrame({"admitted": [str(END + timedelta(1 + n % 9)) for n in range(30)]})
    assert_true_counts(read(pl.concat([table, booked], how="diagonal")))


def test_the_shifted_dates_of_public_mimic_data_are_named(load, refusal):
    text = "subject_id,hadm_id,admittime,dischtime\n1,2,2150-01-01 10:00:00,2150-01-04 12:00:00\n"
    assert "no real hospital" in warnings(load(text))
    assert "no real hospital" in refusal(text + "3,4,2101-01-01,2101-01-02\n5,6,2229-01-01,2229-01-02\n")


def test_times_in_utc_are_converted_where_most_cells_say_still_in():
    table = export_stays(REGION, Recipe("in-bed", 3, still_in="word", times="utc"))
    assert (table["discharged"] == "Still in").mean() > 0.5
    assert values(read(table, timezone=ZONE))[-3:] == TRUTH["beds"][-3:].to_list()


def test_discharges_at_night_in_utc_are_warned_of():
    table = export_stays(REGION, Recipe(times="utc"))
    assert "--timezone" in warnings(read(table))
    in_london = export_stays(REGION, Recipe(times="local")).with_columns(
        pl.col("admitted", "discharged") + "Z"
    )
    assert not warnings(panel := read(in_london))
    assert "--timezone" in " ".join(panel.repairs)


@pytest.mark.parametrize("form", ["%d/%m/%Y %Hh%M", "%d-%b-%y %H.%M.%S", "%d-%b-%y %I.%M.%S.000000 %p"])
def test_times_without_a_colon(form):
    table = export_stays(REGION, Recipe(times="local", hour=15))
    table = table.with_columns(pl.col("admitted", "discharged").str.to_datetime().dt.strftime(form))
    table = table.rename({"admitted": "HOSP_ADMSN_TIME", "discharged": "HOSP_DISCH_TIME"})
    assert_true_counts(read(table), END - timedelta(1))


def test_moves_without_any_number_are_warned_of():
    def without_numbers(rows, form="%F %R"):
        table = export_stays(REGION, Recipe(rows=rows, times="local"))
        return read(table.select(pl.col("admitted", "discharged").str.to_datetime().dt.strftime(form)))

    assert "like moves between wards" in warnings(without_numbers("ward"))
    assert not warnings(without_numbers("stay"))
    assert not warnings(without_numbers("stay", "%F %H:00"))


def test_a_number_that_slipped_into_the_sites_names_no_series():
    table = export_stays(REGION, Recipe())
    slipped = pl.when(pl.int_range(pl.len()) % 400 == 9).then("patient_id").otherwise("site")
    panel = read(table.with_columns(site=slipped), by="site")
    assert panel.series == [("(blank)",), ("Alder",), ("Birch",)]
    assert not re.search(r"P4\d{6}", " ".join(panel.repairs))
    coded = table.with_columns(site=pl.format("site 1000{}", pl.int_range(pl.len()) % 200))
    assert len(read(coded, by="site").series) == 200


@pytest.mark.parametrize("name", ["site!", "site !", "site>"])
def test_where_is_never_read_as_its_opposite(name):
    with pytest.raises(InputError, match="Name each value to keep"):
        extract(Recipe(), where={name: "Birch"})


def test_that_nobody_is_in_throughout_changes_no_earlier_origin():
    table = export_stays(REGION, Recipe("changed", 30))
    long_stays = pl.DataFrame({"admitted": ["2023-12-01"] * 3, "discharged": ["2024-03-20"] * 3})
    panel = read(pl.concat([table.select("admitted", "discharged"), long_stays]))
    assert panel.as_of(END).rows["value"].has_nulls()
    assert not panel.as_of(END - timedelta(2)).rows["value"].has_nulls()
