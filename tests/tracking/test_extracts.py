"""Weekly extracts of stays, merged into one history."""

import re
import shutil
from datetime import date, timedelta
from pathlib import Path
from zipfile import ZipFile

import polars as pl
import pytest
from exports.region import simulate_region
from exports.seasons import errors, random_season, replay
from exports.stay_lists import Recipe, export_stays, write_stays
from released import exports

from wardcast import read, read_beds, track
from wardcast.tracking.outcomes import complete_until
from wardcast.tracking.releases import new_release, stack_releases

REGION = simulate_region(5, sites=2, days=60, admissions=20, growth=0)
QUICK = {"models": "baseline", "track_record": False, "workers": 1, "horizon": 2}


def weeks_before(weeks):
    return REGION.end - timedelta(weeks=weeks)


@pytest.mark.parametrize("seed", [0, 100, 128, 131, 1000, 1005, 1018, 1038, 1053, 1060, 1155, 2060, 3176])
def test_each_week_has_the_true_census_or_a_warning(seed):
    assert not [week for week in random_season(seed) if week.outcome == "wrong"]


@pytest.mark.parametrize(
    "weekly",
    [
        Recipe("in-bed", 7),
        Recipe("in-bed", 28, times="local", hour=15),
        Recipe("admitted", 90),
        Recipe("changed", 7),
        Recipe(),
    ],
    ids=str,
)
def test_sound_extracts_give_every_count_and_revise_none(weekly):
    for known, warnings in replay(REGION, [Recipe(), weekly, weekly, weekly], by="site"):
        assert not warnings
        for measure in ("beds", "admissions", "discharges"):
            assert set(errors(known, REGION, measure)["error"]) == {0}
    assert known.rows.n_unique([*known.keys, "date"]) == known.rows.n_unique([*known.keys, "date", "value"])


def test_intensive_care_is_merged_too():
    *_, (known, warnings) = replay(REGION, [Recipe("in-bed", 7, "ward")] * 4, icu_ward="ICU")
    assert not warnings
    assert errors(known, REGION, "icu")["error"].to_list() == [0] * 28


@pytest.mark.parametrize("options", [{}, {"kind": "admissions"}, {"step": "week"}], ids=str)
def test_a_forecast_gets_the_counts_that_the_whole_list_gives(options):
    *_, (known, _) = replay(REGION, [Recipe(), Recipe("in-bed", 21)], read, **options)
    whole = read(export_stays(REGION, Recipe()), **options).as_of(known.latest)
    assert known.table.select("date", "value").equals(whole.table.select("date", "value"))


def test_new_admissions_alone_are_warned_of_until_a_full_extract_comes():
    recipes = [Recipe(), Recipe("admitted", 7), Recipe("admitted", 7), Recipe("in-bed", 21)]
    _, *doubtful, (mended, warnings) = replay(REGION, recipes)
    for known, warning in doubtful:
        assert "do not say whether" in warning
        assert complete_until(known) == weeks_before(3)
        _, truth, error = errors(known, REGION).row(-1)
        assert abs(error) < 0.1 * truth
    assert not warnings
    assert set(errors(mended, REGION)["error"]) == {0}


def test_a_short_extract_of_everyone_in_a_bed_ends_the_doubt():
    *_, (known, warnings) = replay(
        REGION, [Recipe(), Recipe("admitted", 7), None, Recipe("admitted", 14), Recipe("in-bed", 7)]
    )
    assert not warnings
    assert errors(known, REGION)["error"].tail(7).to_list() == [0] * 7


def test_a_week_without_a_file_has_no_census():
    *_, (known, warnings) = replay(REGION, [Recipe(), None, Recipe("in-bed", 7)])
    found = errors(known, REGION)
    assert not warnings
    assert set(found["error"]) == {0}
    assert found.filter(pl.col("date") > weeks_before(2))["date"].min() == weeks_before(1) + timedelta(1)


def second_week(table, **options):
    panels = [read_beds(one, **options) for one in (export_stays(REGION, Recipe(), weeks_before(1)), table)]
    return stack_releases([new_release(panel, panel.latest) for panel in panels])


def ward_rows(first, last, only_changes=False):
    """The rows that touch these days of March, or that begin or end in them."""
    stays = [(f"S{day}-{n}", "Oak", day, day + 2) for day in range(1, 29) for n in range(3)]
    stays += [(f"L{n}", "Oak", 3 + n, 16 + n) for n in range(5)]
    stays += [("A", "ICU", 1, 5), ("A", "Oak", 5, 31)]  # in throughout
    stays += [("B", "ICU", 2, 9), ("B", "Oak", 9, 17)]  # leaves on a day that both files have
    stays += [("C", "Oak", 5, 7), ("C", "ICU", 7, 23), ("C", "Oak", 23, 25)]  # came on the day of A's move
    stays += [("D", "Oak", 4, 31)]
    rows = [
        (stay, ward, date(2025, 3, came), date(2025, 3, left) if left <= last else None)
        for stay, ward, came, left in stays
        if came <= last and left >= first and not (only_changes and came < first and left > last)
    ]
    return pl.DataFrame(rows, ["stay_id", "ward", "admitted", "discharged"], orient="row")


def merged_wards(second):
    panels = [read_beds(one, icu_ward="ICU") for one in (ward_rows(1, 21), second)]
    return stack_releases([new_release(panel, panel.latest) for panel in panels])


@pytest.mark.parametrize("first", [12, 15, 22])
def test_an_extract_without_the_wards_left_before_its_period_counts_everyone_once(first):
    known = merged_wards(ward_rows(first, 28))
    beds = known.table.filter(measure="beds")["value"].to_list()
    # Six short stays on each day. On the 6th, also four L and A to D; on the 12th, five L and A to D;
    # on the 21st, A, C and D; on the 28th, A and D.
    assert [beds[day - 1] for day in (6, 12, 21, 28)] == [14, 15, 9, 8]
    assert known.table.filter(measure="admissions")["value"].sum() == 28 * 3 + 5 + 4
    assert known.rows.n_unique([*known.keys, "date"]) == known.rows.n_unique([*known.keys, "date", "value"])
    assert [(one.is_warning, "lack the wards" in one.text) for one in known.findings] == [(False, True)]


def test_earlier_wards_are_warned_of_where_the_extract_lacks_long_stays_too():
    known = merged_wards(ward_rows(22, 28, only_changes=True))
    assert known.table.filter(measure="beds")["value"][-1] == 8  # six short stays, A and D
    assert ["lack the wards" in one.text for one in known.findings if one.is_warning] == [True]


def test_a_corrected_old_record_does_not_wipe_the_history():
    old = export_stays(REGION, Recipe()).head(1)
    known = second_week(pl.concat([old, export_stays(REGION, Recipe("in-bed", 7))]))
    assert set(errors(known, REGION)["error"]) == {0}


def test_a_site_that_an_extract_leaves_out_is_named():
    known = second_week(export_stays(REGION, Recipe("in-bed", 7)).filter(site="Alder"), by="site")
    assert [finding.places for finding in known.findings if finding.is_warning] == [(("Birch",),)]


def test_no_identifier_is_stored_or_shown(tmp_path):
    options = {"by": "site", "icu_ward": "ICU", "plan": True, **QUICK}
    for back, selection in ((1, "everything"), (0, "in-bed")):
        file = write_stays(REGION, Recipe(selection, rows="log", times="local"), tmp_path, weeks_before(back))
        result = track(tmp_path / "tracked", file, **options)
    assert not result.warnings
    identifiers = {*REGION.stays["patient_id"], *REGION.stays["stay_id"].cast(str)}
    texts = [repr(result), *result.messages]
    for path in (tmp_path / "tracked").rglob("*.*"):
        if path.suffix == ".parquet":
            texts.append(pl.read_parquet(path).write_csv())
        elif path.suffix == ".xlsx":
            with ZipFile(path) as workbook:
                texts += [
                    workbook.read(name).decode() for name in workbook.namelist() if name.endswith(".xml")
                ]
        else:
            texts.append(path.read_text())
    assert not identifiers & set(re.findall(r"(?<![\w.])\w+", " ".join(texts)))


def test_a_folder_of_release_0_2_takes_an_extract_of_recent_stays(tmp_path):
    pinned = Path(exports.__file__).parent / "0.2.0/tracked-stays"
    whole = exports.stays(42)
    recent = whole.filter((pl.col("discharged") > pl.date(2024, 2, 13)).fill_null(True))
    folders = [shutil.copytree(pinned, tmp_path / name) for name in ("whole", "recent")]
    one, other = (track(*pair, workers=1) for pair in zip(folders, (whole, recent), strict=True))
    assert one.forecasts.table.equals(other.forecasts.table)


def test_an_extract_that_lacks_patients_takes_no_place_off_the_risks(tmp_path):
    track(tmp_path, export_stays(REGION, Recipe(), weeks_before(1)), plan=True, capacity=10, **QUICK)
    result = track(tmp_path, export_stays(REGION, Recipe("admitted", 7)), capacity=10_000, workers=1)
    assert result.warnings
    assert "at risk" not in result.describe().splitlines()[1]
