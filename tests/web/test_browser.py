"""An analyst's first two weeks, in Chromium. Every screen on the way is checked at the width of a phone."""

import shlex
from datetime import timedelta
from urllib.parse import urljoin

import polars as pl
import xlsxwriter
from polars.testing import assert_frame_equal
from samples import HOSTILE, START, series, wave


def messy_workbook(path, days, sites=("North", HOSTILE)):
    """A title, blank rows, padded headers, dates as text, two columns of numbers and a footnote."""
    rows = [["Daily situation report"], [], [" Day ", "Hospital", "Tally", "Staff absent"]]
    for number, name in enumerate(sites):
        for day, count in enumerate(wave(60, seed=number)[20 : 20 + days] + 100):
            rows.append([f"{START + timedelta(day):%d.%m.%Y}", name, int(count), day % 5])
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for at, row in enumerate([*rows, [], ["Source: bed office"]]):
            sheet.write_row(at, 0, row)
    return path


def test_from_a_messy_workbook_to_a_second_week(visit, site, tmp_path, cli, monkeypatch):
    page = visit.page
    visit.sees("How many patients")
    (letter := tmp_path / "letter.csv").write_text("Dear colleague,\nthe numbers will follow.\n")
    visit.choose(letter)
    visit.sees("This file could not be read")
    assert "letter.csv" in page.get_by_role("alert").inner_text()

    visit.choose(messy_workbook(tmp_path / "sitrep 1.xlsx", 24))
    visit.sees("Which column")
    visit.press("Tally")
    visit.sees("sitrep 1.xlsx")
    assert "4 January 2021 to 27 January 2021, daily" in page.inner_text("main")
    assert page.locator(".chart .mark-line").count() == 2
    page.get_by_label("What is counted").select_option("occupancy")
    visit.type("Beds: North", "150")
    visit.press("Make the forecast")
    visit.sees("Report on sitrep 1.xlsx")
    assert "North" in visit.report and "20% more admissions" not in visit.report

    visit.press("try a what-if")
    visit.sees("sitrep 1.xlsx")
    assert page.get_by_label("Beds: North").input_value() == "150"
    visit.type("Mean stay", "6")
    visit.press("What if")
    visit.type("By, or to", "+20%")
    page.keyboard.press("Enter")
    visit.sees("Report on sitrep 1.xlsx")
    assert "20% more admissions" in visit.report

    # The command that the page shows gives the tables that it offers.
    assert pl.read_excel(visit.download("Excel workbook", tmp_path)).height > 0
    visit.press("Download the tables")
    shown = pl.read_parquet(visit.download("what-if.parquet", tmp_path))
    visit.download("capacities.xlsx", tmp_path)
    monkeypatch.chdir(tmp_path)
    assert cli(*shlex.split(page.text_content("pre"))[1:], "--workers", 1).status == 0
    assert_frame_equal(pl.read_parquet("wardcast-out/what-if.parquet"), shown)

    visit.press("Do this every week")
    visit.type("Name of the folder", "Winter beds")
    visit.press("Start tracking")
    visit.sees("Winter beds")
    visit.press("Add another file")
    visit.choose(messy_workbook(tmp_path / "other.xlsx", 31, sites=["North"]))
    visit.sees("This file is not like the others")
    assert f'It lacks "{HOSTILE}" in "Hospital".' in page.get_by_role("alert").inner_text()
    visit.press("Back to Winter beds")
    visit.choose(messy_workbook(tmp_path / "sitrep 2.xlsx", 31))
    page.get_by_text("2 releases, the newest of 3 February 2021").wait_for()
    visit.sees("Winter beds")
    assert "What changed since 27 January 2021" in visit.report
    assert "14 new values" in visit.report
    assert (site.root / "Winter beds/releases/2021-02-03/original.xlsx").exists()


def test_a_dropped_file_is_a_report_in_one_click(visit, tmp_path):
    page = visit.page
    text = series(wave(5), "01", 7).rename({"value": "deaths"}).write_csv()
    dropped = page.evaluate_handle(
        "text => { const d = new DataTransfer(); d.items.add(new File([text], 'weeks.csv')); return d }", text
    )
    page.dispatch_event("h1", "drop", {"dataTransfer": dropped})
    page.get_by_role("button", name="Make the forecast").click()
    visit.sees("Report on weeks.csv")
    sheet = pl.read_excel(visit.download("Excel workbook", tmp_path))
    assert sheet.columns == ["location", "date", "5%", "25%", "median", "75%", "95%"]
    assert sheet["location"].to_list() == ["01"] * 4


def test_a_full_belgian_plan_takes_at_most_eight_clicks(visit, orders, shared):
    page, clicks = visit.page, []

    def click(target):
        clicks.append(target)
        target.click()
        page.wait_for_load_state()

    with page.expect_file_chooser() as chooser:
        click(page.locator("[name=file]"))
    chooser.value.set_files(file := shared / "files" / "COVID19BE_HOSP.csv")
    click(page.get_by_role("button").filter(has=page.get_by_text("TOTAL_IN", exact=True)))
    click(page.get_by_label("Use TOTAL_IN_ICU as Patients in intensive care"))
    click(page.get_by_label("Use NEW_IN as Admissions"))
    visit.sees("COVID19BE_HOSP.csv")
    provinces = pl.read_csv(file)["PROVINCE"].unique().sort(descending=True)
    sizes = {name: (900 + row, 90 + row) for row, name in enumerate(provinces)}
    click(page.get_by_label("Beds: Antwerpen"))
    visit.paste("Beds: Antwerpen", "".join(f"{name}\t{beds}\t{icu}\n" for name, (beds, icu) in sizes.items()))
    click(page.get_by_role("button", name="Make the forecast"))
    visit.sees("Report on COVID19BE_HOSP.csv")
    assert len(clicks) <= 8

    link = page.locator("a", has_text="outlook.csv").get_attribute("href")
    outlook = pl.read_csv(page.request.get(urljoin(page.url, link)).body())
    assert set(outlook["measure"]) == {"beds", "icu", "admissions"}
    for name, (beds, icu) in sizes.items():
        assert outlook.filter(PROVINCE=name)["capacity"].drop_nulls().to_list() == [beds, icu]
