import html
import io
import re
import socket
import tomllib
import zipfile
from datetime import timedelta

import polars as pl
import pytest
from samples import series, wave

import wardcast
from wardcast.options.reading import READ_BEDS
from wardcast.web.capacity_table import CapacityTable
from wardcast.web.entries import Entries
from wardcast.web.messages import without_flags
from wardcast.web.reading_form import reading_fields


def wards(days=30, **columns):
    parts = [series(wave(days, seed=seed) + 50, name) for seed, name in enumerate(["North", "South"])]
    return pl.concat(parts).with_columns(**columns)


def command(page):
    return html.unescape(re.search(r"<pre>(.*?)</pre>", page)[1])


def test_a_capacity_file_may_give_places_by_their_codes(tmp_path):
    rows = wards().rename({"location": "state"})
    rows = rows.with_columns(fips=pl.col("state").replace({"North": "01", "South": "02"}))
    (file := tmp_path / "sizes.csv").write_text("fips,beds\n02,300\n01,100\n")
    entries, _ = CapacityTable(wardcast.read(rows, kind="occupancy")).filled_from(Entries(), file)
    assert entries.capacities == {("North", "beds"): "100", ("South", "beds"): "300"}


def test_every_reading_option_has_a_field():
    names = {field.option.name for group in reading_fields({}, [], True).values() for field in group}
    assert names == {option.name for option in READ_BEDS}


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
        ({"stay": "nan"}, "“Mean stay” is"),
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
    assert "Add it anyway" in site.finish(job)
    assert "new name" not in site.finish(job)
    job = site.post(f"{job}/retry", accept="").path
    assert "That day already has a file" in site.finish(job)
    page = site.finish(site.post(f"{job}/retry", replace="").path)
    assert command(page).endswith("north.csv --accept-changes --withdraw 2021-02-02")
    assert "0 releases" in site.finish(site.post(f"{folder}/withdraw", day="2021-02-02").path)


def what_if(name, change, place="", start=""):
    return {"what-if-name": name, "what-if-change": change, "what-if-place": place, "what-if-start": start}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (what_if("admissions", "+20%"), "needs a length of stay"),
        (what_if("capacity", "+20"), "capacity that is not known"),
        (what_if("capacity", "+20", "South") | {"capacity-0-beds": "70"}, "capacity that is not known"),
        (what_if("icu-capacity", "20"), "needs a column of those patients"),
        (what_if("capacity", "90", start="2021-02-02"), "runs from 3 February 2021 to 16 February 2021"),
        (what_if("capacity", "90", start="2021-02-17"), "Choose a day within the plan"),
        ({"holidays": "Atlantis"}, "Set “Public holidays” to a country"),
        (
            {"dated-place": "North", "dated-measure": "beds", "dated-size": "9", "dated-start": ""},
            "has no date",
        ),
    ],
)
def test_what_cannot_work_is_refused_before_any_work(site, orders, fields, message):
    answer = site.post(f"{site.upload(wards())}/run", kind="occupancy", **fields)
    assert message in re.search(r'role="alert".*', answer.text)[0]
    assert orders == []


def test_saved_settings_give_the_command_line_the_same_plan(site, orders, cli, tmp_path, monkeypatch):
    dated = {"dated-place": "South", "dated-measure": "beds", "dated-size": "95", "dated-start": "2021-02-04"}
    fields = {"capacity-0-beds": "70", "capacity-1-beds": "80", "holidays": "be", "screening": "off", **dated}
    job = site.post(f"{site.upload(wards())}/run", kind="occupancy", horizon=3, **fields).path
    assert "--holidays BE --no-screening" in command(site.finish(job))
    for name in ("wardcast.toml", "capacities.xlsx"):
        (tmp_path / name).write_bytes(site.ask(f"{job}/files/{name}").body)
    monkeypatch.chdir(tmp_path)
    wards().write_csv("beds.csv")
    quick = ("--model", "baseline", "--no-track-record", "--workers", 1)
    assert cli("plan", "beds.csv", "--config", "wardcast.toml", *quick).status == 0
    table = pl.read_csv("wardcast-out/capacity.csv")
    assert table.filter(location="South")["capacity"].to_list() == [80, 95, 95]
    assert table.equals(pl.read_csv(site.ask(f"{job}/files/capacity.csv").body))


def test_downloads_are_dated_and_earlier_reports_stay_at_hand(site, orders):
    job = site.post(f"{site.upload(wards())}/run", kind="occupancy").path
    site.finish(job)
    assert site.ask(f"{job}/files/plan.xlsx").headers.get_filename() == "plan-2021-02-02.xlsx"
    folder = re.search(r'action="(/folders/\w+)', site.finish(site.post(f"{job}/track", name="W").path))[1]
    page = site.finish(site.upload(wards(37), "later.csv", f"{folder}/add"))
    newest, earlier = re.findall(r'href="([^"?]*/issued/[^"?]*)/view', page)
    assert site.ask(f"{newest}/report.html").headers.get_filename() == "report-2021-02-09.html"
    assert "What changed since" in site.ask(f"{newest}/view").text
    assert "What changed since" not in site.ask(f"{earlier}/view").text
    assert site.ask(f"{folder}/issued/..%2Flatest/view").status == 404


def test_a_cancelled_upload_prints_nothing(site, caplog):
    query = site.address.partition("?")[2]
    head = f"POST /uploads?{query} HTTP/1.1\r\nHost: 127.0.0.1:{site.port}\r\nContent-Length: 9999\r\n"
    with socket.create_connection(("127.0.0.1", site.port)) as upload:
        upload.sendall(f"{head}Content-Type: multipart/form-data; boundary=edge\r\n\r\n--edge\r\n".encode())
        assert site.ask("/").status == 200  # by now the upload has begun
    for _ in range(3):
        assert site.ask("/").status == 200
    assert caplog.records == []


@pytest.mark.parametrize(
    ("written", "shown"),
    [
        ("If not, pass --kind admissions.", "If not, set “What is counted” to admissions."),
        ("To add them, pass --sum.", "To add them, tick “Add up rows of one place and date”."),
        ("Give it with --stay NIGHTS, or not.", "Give it with “Mean stay”, or not."),
        ("If so, pass --rename 'A=B c' --rename D=E.", "If so, use “Join two names of one site”."),
        ("Pass --believe A@2025-01-31, or not.", "Use “This report is right”, or not."),
        ("Pass an --as-of that is later.", "Choose a “Day the file came out” that is later."),
        ("`wardcast plan --stay NIGHTS` can.", "A bed plan with “Mean stay” can."),
        ("Pass --missing -99.", "Set “Codes for not known” to -99."),
        ("Pass a smaller --horizon.", "Choose a smaller “How far ahead”."),
        ("Pass --no-screening.", "Untick “Set aside reports that look wrong”."),
        ('Site "A--by" may pass the limit -- or not.', 'Site "A--by" may pass the limit -- or not.'),
    ],
)
def test_messages_name_controls_in_place_of_flags(written, shown):
    assert without_flags(written) == shown


def described(site, upload):
    """What the page says that each column of numbers is."""
    found = re.findall(r'aria-label="What (.*?) is">\s*<option value="(\w*)"', site.ask(upload).text)
    return dict(found)


@pytest.mark.parametrize(
    ("columns", "change", "after"),
    [
        (("beds", "icu", "x"), {"icu": "", "x": "admissions"}, ("beds", "", "admissions")),
        (("beds", "icu", "x"), {"icu": ""}, ("beds", "", "")),
        (("beds", "icu", "x"), {"x": "beds", "beds": "capacity"}, ("capacity", "icu", "beds")),
        (("beds", "icu", "x"), {"x": "value"}, ("", "", "value")),
        (("value", "x", "y"), {"x": "icu"}, ("beds", "icu", "")),
        (("value", "x", "y"), {"y": "beds"}, ("", "", "beds")),
        (("value", "x", "y"), {"x": "signal", "y": "signal"}, ("value", "signal", "signal")),
        (("value", "cases", "y"), {"cases": ""}, ("value", "", "")),
    ],
)
def test_a_column_can_be_given_another_part(site, columns, change, after):
    first, second, third = columns
    table = wards().with_columns(**{second: pl.col("value") // 5, third: pl.col("value") // 2})
    upload = site.upload(table.rename({"value": first}))
    parts = described(site, upload) | change
    upload = site.post(f"{upload}/reread", column=list(parts), part=list(parts.values())).path
    assert described(site, upload) == dict(zip(columns, after, strict=True))


def renamed():
    is_later = (pl.col("location") == "North") & (pl.col("date") > pl.col("date").max() - timedelta(8))
    return wards(location=pl.when(is_later).then(pl.lit("North General")).otherwise("location"))


def test_two_names_of_a_site_can_be_joined(site, orders):
    job = site.post(f"{site.upload(renamed())}/run", kind="occupancy").path
    page = site.finish(job)
    assert "The report below opens with 1 warning." in page
    assert "&#34;North&#34; last reported" in site.ask(re.search(r'<iframe[^>]* src="([^"?]*)', page)[1]).text
    upload = site.ask(f"{job}/settings").path
    upload = site.post(
        f"{upload}/reread", value_col="value", **{"old-name": "North", "new-name": "North General"}
    ).path
    page = site.finish(site.post(f"{upload}/run").path)
    assert "Warning:" not in page and "--rename 'North=North General'" in command(page)


def test_a_tracked_folder_joins_two_names_too(site, orders):
    job = site.post(f"{site.upload(renamed())}/run", kind="occupancy").path
    site.finish(job)
    page = site.finish(site.post(f"{job}/track", name="W").path)
    assert "Warning:" in page
    folder = re.search(r'action="(/folders/\w+)', page)[1]
    page = site.finish(
        site.post(f"{folder}/remake", **{"old-name": "North", "new-name": "North General"}).path
    )
    assert "Warning:" not in page and re.findall(r'name="place" value="(.*?)"', page) == [
        "North General",
        "South",
        "Total",
    ]


def test_the_refusal_of_a_new_name_offers_to_join_it_and_the_capacity_follows(site, orders):
    capacities = {"place": ["North", "South"], "capacity-0-beds": "70", "capacity-1-beds": "90"}
    job = site.post(f"{site.upload(wards())}/run", kind="occupancy", **capacities).path
    site.finish(job)
    folder = re.search(r'action="(/folders/\w+)', site.finish(site.post(f"{job}/track", name="W").path))[1]
    later = wards(37, location=pl.col("location").replace({"North": "Alder", "South": "Birch"}))
    job = site.upload(later, "later.csv", f"{folder}/add")
    for old, new in (("North", "Alder"), ("South", "Birch")):
        page = site.finish(job)
        assert (
            "If a site has a new name" in page and f">{old}</option>" in page and f">{new}</option>" in page
        )
        job = site.post(f"{job}/retry", **{"old-name": old, "new-name": new}).path
    page = site.finish(job)
    assert "2 releases" in page
    assert re.findall(r'name="place" value="(.*?)"', page) == ["Alder", "Birch", "Total"]
    assert re.findall(r'name="capacity-[01]-beds"[^>]*value="(\d*)"', page) == ["70", "90"]


def test_a_report_that_looked_wrong_can_be_called_right(site, orders):
    is_last = pl.col("date") == pl.col("date").max()
    table = wards(value=pl.when(is_last).then(pl.col("value") * 10).otherwise("value"))
    job = site.post(f"{site.upload(table)}/run", kind="occupancy").path

    def offered(page):
        return re.findall(r'<button[^>]*name="believe" value="(.*?)"', page)

    assert offered(site.finish(job)) == ["North@2021-02-02", "South@2021-02-02"]
    job = site.post(f"{job}/retry", believe="North@2021-02-02").path
    assert offered(site.finish(job)) == ["South@2021-02-02"]
    assert 'value="North@2021-02-02"' in site.ask(site.ask(f"{job}/settings").path).text
    folder = re.search(r'action="(/folders/\w+)', site.finish(site.post(f"{job}/track", name="W").path))[1]
    assert offered(site.finish(site.post(f"{folder}/believe", believe="South@2021-02-02").path)) == []
