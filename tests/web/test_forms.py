import html
import io
import re
import tomllib
import zipfile

import polars as pl
import pytest
from samples import series, wave

from wardcast.options.reading import READ_BEDS
from wardcast.web.reading_form import reading_fields


def wards(days=30, **columns):
    parts = [series(wave(days, seed=seed) + 50, name) for seed, name in enumerate(["North", "South"])]
    return pl.concat(parts).with_columns(**columns)


def command(page):
    return html.unescape(re.search(r"<pre>(.*?)</pre>", page)[1])


def test_every_reading_option_has_a_field():
    names = {field.name for group in reading_fields({}, []).values() for field in group}
    assert names | {"kind", "beds_col"} == {option.name for option in READ_BEDS}


def test_the_reading_form_adds_measures_to_what_was_inferred(site, orders):
    upload = site.upload(wards(critical=5))
    upload = site.post(f"{upload}/reread", icu_col="critical", where_col="location", where_value="South").path
    page = site.finish(site.post(f"{upload}/run", **{"capacity-0-icu": "4"}).path)
    assert command(page) == (
        "wardcast plan beds.csv --value-col value --where location=South --icu-col critical --capacity icu=4"
    )


def test_admissions_become_a_plan_only_with_a_stay(site, orders):
    upload = site.upload(wards().rename({"value": "new admissions"}))
    refused = site.post(f"{upload}/run", kind="admissions", **{"capacity-0-beds": "300"})
    assert refused.status == 400 and "Enter the mean stay" in refused.text and 'value="300"' in refused.text
    assert "wardcast forecast" in site.finish(site.post(f"{upload}/run", kind="admissions").path)
    job = site.post(f"{upload}/run", kind="admissions", stay=5).path
    site.finish(job)
    archive = zipfile.ZipFile(io.BytesIO(site.ask(f"{job}/files/results.zip").body))
    assert set(pl.read_parquet(archive.read("forecasts.parquet"))["measure"]) == {"admissions", "beds"}


def test_series_that_may_not_add_up_get_no_total_unasked(site):
    for table, chosen in (
        (wards(), "occupancy"),
        (pl.concat([wards(age=pl.lit(age)) for age in "ab"]), "apart"),
    ):
        page = site.ask(site.upload(table.rename({"value": "occupancy", "location": "site"}))).text
        assert f'<option value="{chosen}" selected>' in page


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"horizon": "9999"}, "past the limit"),
        ({"capacity-1-beds": "1,200"}, "The capacity of South is"),
        ({"stay": "nan"}, "The mean stay is"),
        (
            {"what-if-name": "admissions", "what-if-change": "20", "what-if-place": "", "what-if-start": ""},
            "+20%",
        ),
    ],
)
def test_a_faulty_setting_is_named_before_any_work(site, orders, fields, message):
    answer = site.post(f"{site.upload(wards())}/run", kind="occupancy", **fields)
    assert answer.status == 400 and message in re.search(r'role="alert".*', answer.text)[0]
    assert orders == []


def test_a_tracked_folder_is_changed_from_the_page(site, orders):
    job = site.post(f"{site.upload(wards())}/run", kind="occupancy", **{"capacity-0-beds": "70"}).path
    site.finish(job)
    assert "cannot name a folder" in site.post(f"{job}/track", name="../x").text
    page = site.finish(site.post(f"{job}/track", name="Wards").path)
    folder = re.search(r'action="(/folders/\w+)', page)[1]
    assert re.search(r'name="capacity-0-beds"[^>]*value="70"', page)

    site.finish(
        site.post(f"{folder}/remake", horizon=7, **{"capacity-0-beds": "80", "capacity-1-beds": "80"}).path
    )
    stored = tomllib.loads((site.root / "Wards/wardcast.toml").read_text())["plan"]
    assert (stored["horizon"], stored["capacity"], "capacity_file" in stored) == (7, {"beds": 80}, False)

    job = site.upload(wards().filter(location="North"), "north.csv", f"{folder}/add")
    assert "add it anyway" in site.finish(job)
    job = site.post(f"{job}/retry", accept="").path
    assert "That day already has a file" in site.finish(job)
    page = site.finish(site.post(f"{job}/retry", replace="").path)
    assert command(page).endswith("north.csv --accept-changes --withdraw 2021-02-02")
    assert "0 releases" in site.finish(site.post(f"{folder}/withdraw", day="2021-02-02").path)
