"""In Chromium: nothing that was typed is lost, and no capacity goes to the wrong place."""

import tomllib

import polars as pl
import pytest
from samples import series, wave
from web.visit import PHONE, Visit

SITES = ["Oak", "Liège", "Ash"]  # the page lists them as Ash, Liège, Oak


def hospitals(days=30, names=SITES):
    parts = [series(wave(60, seed=SITES.index(name))[:days] + 50, name) for name in names]
    rows = pl.concat(parts).rename({"location": "site", "value": "beds"})
    return rows.with_columns(icu=pl.col("beds") // 10)


@pytest.fixture
def form(visit, orders, tmp_path):
    """A visit that has come to the settings."""
    hospitals().write_csv(file := tmp_path / "beds.csv")
    visit.page.locator("[name=file]").set_input_files(file)
    visit.page.get_by_role("heading", name="Settings").wait_for()
    visit.page.wait_for_load_state()
    return visit


def click(page, text):
    page.locator("a, button, summary").filter(has_text=text).locator("visible=true").first.click()
    page.wait_for_load_state()


def test_pasted_capacities_go_by_name_and_never_by_position(form):
    def pasted(text, into="Beds: Ash"):
        form.page.locator(".sheet td input").evaluate_all("cells => cells.forEach(cell => cell.value = '')")
        form.paste(into, text)
        return form.capacities(), form.page.inner_text("#pasted")

    cells, said = pasted("Oak\t300\t30\r\nLIEGE\t200\t\r\nElm\t1\t1\r\n")
    assert cells == {"Beds: Oak": "300", "ICU: Oak": "30", "Beds: Liège": "200"}
    assert "2 places" in said and "“Elm”" in said
    cells, said = pasted("Hospital\tICU beds\tStaff\tBeds\nOak\t30\t7\t300\nAsh\t10\t7\t100")
    assert cells == {"Beds: Oak": "300", "ICU: Oak": "30", "Beds: Ash": "100", "ICU: Ash": "10"}
    assert "the column “Staff”" in said
    assert pasted("Oak\t30\nAsh\t10", into="ICU: Liège")[0] == {"ICU: Oak": "30", "ICU: Ash": "10"}
    assert set(pasted("Oak\t1,100\nAsh\t1.100\nLiège\t1\u202f100")[0].values()) == {"1100"}
    assert pasted("Oak\t1\nOak\t2\nAsh\t3")[0] == {"Beds: Ash": "3"}
    assert pasted("200\t20", into="Beds: Liège")[0] == {"Beds: Liège": "200", "ICU: Liège": "20"}
    for numbers_alone in ("100\n200\n300\n", "100\t10\n200\t20\n300\t30\n"):
        cells, said = pasted(numbers_alone)
        assert cells == {} and "Copy the names" in said
    form.page.evaluate("document.querySelectorAll('main details').forEach(fold => fold.open = true)")
    form.sees("beds.csv")


def test_reading_again_a_refusal_and_a_reload_keep_what_was_typed(form):
    page, typed = form.page, {"Beds: Ash": "100", "Beds: Oak": "300"}

    def keep_only(site):
        page.get_by_label("Rows to keep: column").first.evaluate(
            "list => list.closest('details').open = true"
        )
        page.locator("[name=by][value=site]").check()
        page.get_by_label("Rows to keep: column").first.select_option("site" if site else "")
        page.get_by_label("Rows to keep: value").first.fill(site)
        click(page, "Read the file again")

    def is_as_typed(capacities):
        assert form.capacities() == capacities
        assert page.get_by_label("By, or to").first.input_value() == "+20%"
        assert page.get_by_label("What changes").first.input_value() == "admissions"
        assert page.get_by_label("How far ahead").input_value() == "7"

    click(page, "What if")
    assert page.locator("[name=what-if-name] >> nth=0 >> option:enabled").all_inner_texts() == [
        "Capacity in beds",
        "Capacity in ICU",
    ]
    for label, text in {**typed, "How far ahead": "7", "Mean stay": "6", "By, or to": "+20%"}.items():
        page.get_by_label(label).first.fill(text)
    page.get_by_label("What changes").first.select_option("admissions")
    page.reload()
    is_as_typed(typed)

    keep_only("Oak")  # it is now the first row, and must not get the capacity of Ash
    is_as_typed({"Beds: Oak": "300"})
    assert "kept, but not used: Ash (Beds)" in page.inner_text("main")
    keep_only("Nowhere")
    keep_only("")
    is_as_typed(typed)

    page.get_by_label("Public holidays").fill("Atlantis")
    click(page, "Make the forecast")
    is_as_typed(typed)
    page.get_by_label("Public holidays").fill("BE")
    click(page, "Make the forecast")
    click(page, "Change the settings")
    is_as_typed(typed)


def test_a_capacity_file_fills_the_table_and_its_dated_changes(form, tmp_path):
    page = form.page
    (file := tmp_path / "sizes.csv").write_text("site,date,beds\nOak,,300\nAsh,,100\nOak,2021-02-10,350\n")
    page.get_by_label("ICU: Ash").fill("9")
    page.locator("[name=capacity_file]").set_input_files(file)
    page.get_by_text("The capacities in sizes.csv were filled in").wait_for()
    assert form.capacities() == {"Beds: Ash": "100", "ICU: Ash": "9", "Beds: Oak": "300"}
    dated = [page.locator(f"[name=dated-{part}]").first.input_value() for part in ("place", "size", "start")]
    assert dated == ["Oak", "350", "2021-02-10"]


def test_two_tabs_do_not_undo_each_other(form, browser, site):
    def send(tab, entries):
        for label, text in entries.items():
            tab.page.get_by_label(label).fill(text)
        click(tab.page, "Keep these")
        tab.page.get_by_role("heading", name="Wards", exact=True).wait_for()

    def stored():
        options = tomllib.loads((site.root / "Wards/wardcast.toml").read_text())["plan"]
        sizes = pl.read_excel(site.root / "Wards" / options["capacity_file"])
        return options.get("horizon"), dict(sizes.select("site", "beds").rows())

    form.page.get_by_label("Beds: Ash").fill("100")
    for step in ("Make the forecast", "Do this every week"):
        click(form.page, step)
    form.page.get_by_label("Name of the folder").fill("Wards")
    click(form.page, "Start tracking")
    form.page.get_by_role("heading", name="Wards", exact=True).wait_for()
    with browser.new_context(viewport={"width": PHONE, "height": 800}) as context:
        second, third = (Visit(context.new_page(), form.page.url) for _ in range(2))
        for tab in (form, second, third):
            click(tab.page, "Change the settings")
        send(form, {"How far ahead": "7", "Beds: Oak": "300"})
        send(second, {"Beds: Liège": "200"})
        assert stored() == (7, {"Ash": 100, "Liège": 200, "Oak": 300})

        send(third, {"Beds: Oak": "333"})
        assert "The capacity of Oak (beds) is now 300." in third.page.get_by_role("alert").inner_text()
        assert third.capacities()["Beds: Oak"] == "333" and stored()[1]["Oak"] == 300
        assert "status of 400" in third.problems.pop()
        third.sees("Wards")
        send(third, {})
        assert stored() == (7, {"Ash": 100, "Liège": 200, "Oak": 333})
