from datetime import timedelta

import polars as pl
import pytest
from samples import HOSTILE, START, series, walk, wave

import wardcast
from wardcast.report import page

MANY = pl.concat(
    [series(wave(peak=peak), name) for name, peak in [(HOSTILE, 2000), ("=1+1", 30), ("01", 300)]]
)


@pytest.mark.parametrize("width", [390, 1200])
def test_one_series_opens_with_the_answer(tmp_path, open_report, width):
    wardcast.forecast(series([100] * 60), models=walk(10, 1), capacity=200).save(tmp_path)
    shown = open_report(tmp_path / "report.html", width)
    lead = shown.locator(".lead").inner_text()
    assert lead.startswith("Expect about 170 on 11 March 2021")
    assert "forecast to rise" in lead
    assert "The chance of exceeding 200 at some point by 18 March 2021 is over 99%." in lead
    shown.locator(".chart").first.locator(".mark-symbol.role-mark").last.locator("path").last.hover(
        force=True
    )
    assert "240" in shown.locator("#vg-tooltip-element").inner_text()


def test_many_series_sort_and_select_and_keys_stay_text(tmp_path, open_report):
    wardcast.forecast(MANY, models=[walk(), "baseline"], workers=1).save(tmp_path)
    shown = open_report(tmp_path / "report.html")
    names = shown.locator("section > .table").first.locator("td:first-child")
    assert names.all_inner_texts()[::2] == [HOSTILE, "01", "=1+1"]
    shown.get_by_role("button", name="Latest", exact=True).click()
    assert names.all_inner_texts()[::2] == ["=1+1", "01", HOSTILE]
    shown.get_by_role("link", name="01").first.click()
    assert shown.locator("select").input_value() == "01"
    shown.wait_for_selector(".pane:not([hidden]) .chart[data-state=drawn]")


def test_backtest_report_draws_and_keys_stay_text(tmp_path, open_report):
    wardcast.backtest(MANY, models=wardcast.Model(HOSTILE, walk()), workers=1).save(tmp_path)
    text = open_report(tmp_path / "report.html").inner_text("main")
    assert HOSTILE in text
    assert "Forecasts and outcomes" in text


def test_a_page_with_too_many_series_says_which_have_no_chart(monkeypatch):
    monkeypatch.setattr(page, "_PANE_BYTES", 1)
    report = wardcast.forecast(MANY, models=walk(), track_record=False).report()
    assert "The 2 last have no large chart here" in report


def test_late_reports_show_in_the_legend_and_the_latest_value(tmp_path, open_report):
    # 100 a day, of which 30, 70 and 100 are known after 0, 1 and 2 days.
    versions = pl.concat(
        series([known] * (50 - delay)).with_columns(as_of=pl.col("date") + pl.duration(days=delay))
        for delay, known in enumerate([30, 70, 100])
    )
    wardcast.forecast(versions, models=walk(), capacity=150, track_record=False).save(tmp_path)
    shown = open_report(tmp_path / "report.html", 1200)
    legend = shown.locator(".role-legend-label").all_text_contents()
    assert legend == ["Reported", "Corrected for late reports", "Forecast", "Capacity"]
    label, level, _, detail = shown.locator(".card").first.inner_text().splitlines()
    assert (label, detail) == ("Estimate", "30 was reported for 22 February 2021")
    assert float(level) == pytest.approx(100, abs=3)


def test_a_repeated_release_opens_the_forecast_and_its_zeros_are_not_the_latest_value():
    weeks = [START + timedelta(weeks=k) for k in range(40)]
    rows = [
        (
            weeks[week],
            weeks[release],
            0 if week > 37 else 900 + 7 * (week % 5) - 300 * (week == min(release, 37)),
        )
        for release in range(40)
        for week in range(max(release - 6, 0), release + 1)
    ]
    data = pl.DataFrame(rows, ["date", "as_of", "value"], orient="row")
    result = wardcast.forecast(data, track_record=False, workers=1)
    assert result.describe().startswith("The newest release was skipped or repeats the one before")
    latest = result.overview()[0]["Latest", "Latest is of", "Estimate"].row(0)
    assert latest == (614, weeks[37], pytest.approx(914, rel=0.1))
