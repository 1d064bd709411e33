"""What a plan says first: on the page, on paper, in the workbook and in the terminal."""

import io
import re
import shutil
import subprocess
import zipfile
from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from samples import HOSTILE, START, series, walk

import wardcast

DAYS = 60
LAST = START + timedelta(DAYS - 1)


def site(name, level, capacity, days=DAYS):
    """A census that sways by a few per cent, and ends at its level."""
    beds = np.round(level * (1 + 0.04 * np.sin(np.arange(DAYS)[::-1] * 0.8)))
    rows = series(beds[:days], name).rename({"location": "site", "value": "beds"})
    return rows.with_columns(capacity=pl.lit(capacity, pl.Float64))


def plan(*sites, **options):
    rows = pl.concat(sites)
    panel = wardcast.read_beds(rows, by=[key for key in ("region", "site") if key in rows], beds_col="beds")
    return wardcast.plan(panel, **{"track_record": False, "workers": 1, **options})


@pytest.fixture(scope="module")
def warned():
    """Birch is over capacity, and Cedar has been silent for a week."""
    sites = site(HOSTILE, 200, 400), site("Birch", 90, 80), site("Cedar", 150, 340, DAYS - 7)
    return plan(*sites, what_if="capacity=+200")


def test_warnings_stand_before_the_headline_and_the_columns_are_described(warned):
    (warning,) = warned.run.warnings
    page = warned.report().partition("<main>")[2]
    assert page.index("There has been no report from") < page.index("already over capacity: Birch")
    assert "What each column was taken to be" in page and HOSTILE not in page
    sheets = pl.read_excel(io.BytesIO(warned.workbook()), sheet_id=0, has_header=False)
    summary = sheets["Summary"].to_series().to_list()
    assert summary[0].startswith("Bed plan to") and summary[2] == f"Warning: {warning}"
    assert "already over capacity: Birch" in summary[3]
    assert "capacity" in sheets["Columns"].to_series()


def test_a_site_with_a_warning_is_nowhere_an_all_clear(warned):
    page = warned.report()
    assert re.search(r'class="tile unknown"><p class="name"><span data-pane>Cedar</span> <b>\?</b>', page)
    assert "has a warning, and cannot be called clear: Cedar." in warned.describe()
    for table in (warned.overview()[0], pl.read_excel(io.BytesIO(warned.workbook()))):
        cedar = table.filter(Site="Cedar").row(0, named=True)
        assert (cedar["Status"], cedar["Latest is of"]) == (
            "Not known, because of a warning",
            LAST - timedelta(7),
        )


def test_a_forecast_with_a_warning_gives_no_all_clear():
    panel = wardcast.read(site("A", 20, 400).select("date", "beds"), kind="admissions")
    words = wardcast.forecast(panel, capacity=400, track_record=False).describe()
    assert "it is not known whether 400 will be enough" in words and "Nothing needs" not in words


def test_a_backtest_shows_its_warnings_first():
    result = wardcast.backtest(series([100] * 40), models=walk(), workers=1)
    page = replace(result, run=replace(result.run, warnings=("Look here.",))).report()
    assert '<main><p class="warning"><b>Warning.</b> Look here.</p>' in page


def test_the_workbook_keeps_its_sheets_and_headings_and_prints_one_page_wide(warned):
    sheets = pl.read_excel(io.BytesIO(content := warned.workbook()), sheet_id=0)
    assert next(iter(sheets)) == "Plan" and sheets["Plan"].columns[:4] == [
        "Site",
        "Measure",
        "Latest",
        "Busiest",
    ]
    assert {"At risk", "By date", "What if", "What if, by date", "Notes"} < set(sheets)
    assert sheets["At risk"]["Site", "Likely first date"].rows() == [("Birch", LAST)]
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = [archive.read(f"xl/worksheets/sheet{n + 1}.xml").decode() for n in range(len(sheets))]
    assert all(
        'fitToPage="1"' in part and 'fitToHeight="0"' in part and "Bed plan to" in part for part in parts
    )
    assert '="Over"' in parts[0]


def test_regions_are_totals_with_their_own_capacity_and_are_not_counted_as_sites():
    regions = {"A": "North", "B": "North", "C": "South", "D": "South"}
    sites = [site(name, 200, 180 if region == "North" else 400) for name, region in regions.items()]
    result = plan(*(rows.with_columns(region=pl.col("site").replace(regions)) for rows in sites))
    assert result.describe().startswith("2 of the 4 sites are already over capacity")
    first_screen = result.report().partition("<main>")[2].partition("<section>")[0]
    assert re.search(
        r"North.{0,40}beds, total of 2 sites</small></td><td>111% <small>400 of 360", first_screen
    )


def test_a_region_of_one_site_does_not_repeat_it_on_the_first_screen():
    regions = {"A": "North", "B": "North", "C": "South"}
    sites = [site(name, 200, 180 if name == "C" else 400) for name in regions]
    result = plan(*(rows.with_columns(region=pl.col("site").replace(regions)) for rows in sites))
    first_screen = result.report().partition("<main>")[2].partition("<section>")[0]
    assert first_screen.count("200 of 180") == 1 and "Even if patients can be moved" not in first_screen


def test_many_totals_do_not_crowd_the_most_urgent_site_out_of_the_charts(monkeypatch):
    monkeypatch.setattr("wardcast.report.outlook._MOST_CHARTS", 2)
    sites = [site(name, 200, 190 if name == "D" else 400) for name in "ABCD"]
    regions = (rows.with_columns(region=pl.lit(f"Region {n // 2}")) for n, rows in enumerate(sites))
    page = plan(*regions, models=walk(0, 1)).report()
    assert re.findall("<option>(.*?)</option>", page) == ["Total", "Region 1 / D"]


def test_a_total_with_less_capacity_than_its_sites_is_no_all_clear():
    capacities = pl.DataFrame({"site": ["Total"], "beds": [380]})
    words = plan(
        site("A", 200, 400), site("B", 190, 400), capacity_file=capacities, models=walk(0, 1)
    ).describe()
    assert "beds across all sites had run out at the latest count." in words
    assert re.search(r"enough for tomorrow, add 1\d beds at Total", words)


def test_what_ifs_stand_side_by_side_even_if_only_they_give_a_capacity():
    result = plan(site("A", 200, None), models=walk(0, 1), what_if=["capacity=150", "capacity=300"])
    table = pl.read_excel(io.BytesIO(result.workbook()), sheet_name="What if, side by side")
    assert table.columns == ["What if", "The plan", "Assuming 150 beds", "Assuming 300 beds"]
    assert table.row(-1) == ("Risk for beds", "–", ">99%", "<1%")
    assert table.row(-2)[1::2] == ("not known", "nothing")


def test_a_site_above_the_escalation_level_is_said_to_be_so_and_a_missing_capacity_is_named():
    words = plan(
        site("A", 340, 400), site("B", 130, 270), site("C", 150, None), alert_at="80%", models=walk(0, 1)
    ).describe()
    assert "None of the 2 sites with a capacity has more than a 10% chance" in words
    assert "The escalation level of 80% has been passed at A. No capacity was given for C." in words


def test_the_only_site_with_a_capacity_is_named_and_not_counted():
    words = plan(site("A", 90, 80), site("B", 50, None), models=walk(0, 1)).describe()
    assert words.startswith("A: Capacity for beds is already exceeded: 90 of 80.")
    assert "No capacity was given for B." in words


def test_a_mean_is_shown_with_two_decimals():
    rows = site("A", 140, 400).with_columns(pl.col("beds") - 1 / 7)
    assert "The latest count is 139.86 of 400." in plan(rows, models=walk(0, 1)).describe()


def test_a_full_site_is_never_told_that_nothing_needs_adding():
    words = plan(site("A", 100, 100), site("B", 50, 200), models=walk(-5, 0.1)).describe()
    assert "One of the 2 sites is already full: A." in words and "Nothing needs" not in words
    assert "Check today whether patients are waiting at A" in words


def test_on_a_phone_the_action_shows_under_any_warnings_and_axe_finds_nothing(tmp_path, open_report):
    from axe_playwright_python.base import AXE_SCRIPT

    # The two names of A share no date, so the chart of the total has no reports.
    result = plan(site("A", 200, 400, DAYS - 10), site("New A", 200, 400).tail(10), site("B", 90, 80))
    replace(result, run=replace(result.run, warnings=result.run.warnings * 12)).save(tmp_path)
    page = open_report(tmp_path / "report.html")
    action = page.locator(".lead b").bounding_box()
    assert action["y"] + action["height"] <= page.viewport_size["height"]
    page.evaluate(AXE_SCRIPT)
    found = page.evaluate("axe.run({resultTypes: ['violations']})")["violations"]
    assert [violation["id"] for violation in found if violation["impact"] in ("serious", "critical")] == []


def test_the_line_on_trust_leaves_out_sites_that_were_full_and_reports_that_look_wrong():
    # Origins are days 17, 24, 31, 38 and 45. A gains 5 a day from 100, and passes its 302 beds on day 41.
    filling = site("A", 0, 302).with_columns(beds=100.0 + 5 * pl.int_range(DAYS))
    gap = site("C", 400, 900).with_columns(beds=pl.when(date=LAST - timedelta(20)).then(0).otherwise("beds"))
    words = plan(filling, site("B", 90, 80), gap, models=walk(5), track_record=True).describe()
    assert (
        "We tried the method on 5 earlier dates of this file. Of the 2 times that we gave a site more than a "
        "50% risk, it ran out 2 times. Of the 7 times that we gave a lower risk, it never ran out. "
        "That is too few cases to judge a high risk by. This leaves out 6 cases in which the site was "
        "full already and 1 report that looks wrong."
    ) in words


def test_the_line_on_trust_speaks_of_a_single_case_in_the_singular():
    # Of the origins 17, 24, 31, 38 and 45, only the first comes before A passes its 202 beds on day 21.
    filling = site("A", 0, 202).with_columns(beds=100.0 + 5 * pl.int_range(DAYS))
    words = plan(filling, models=walk(5), track_record=True).describe()
    assert "The one time that we gave a site more than a 50% risk, it ran out." in words


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext")
def test_the_first_screen_is_one_sheet_and_later_sheets_repeat_their_headings(tmp_path, open_report):
    sites = [site(f"Site {n}", 100 + n, 95) for n in range(70)]
    plan(*sites, models=walk(), what_if="capacity=+20").save(tmp_path)
    open_report(tmp_path / "report.html").pdf(path=tmp_path / "plan.pdf", prefer_css_page_size=True)
    text = subprocess.run(
        ["pdftotext", "-layout", tmp_path / "plan.pdf", "-"], capture_output=True, text=True
    )
    first, second, third, *_ = text.stdout.split("\f")
    assert "All 70 sites" in first and "These are assumptions" in first
    assert second.lstrip().startswith("All that needs attention")
    assert "In use" in third and "Risk" in third
