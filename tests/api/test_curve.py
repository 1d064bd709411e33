import json
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from curves.simulated import SPEC, log_total, simulate
from polars.testing import assert_frame_equal

import wardcast
from wardcast import CurveEffect, CurveSpec, InputError

ROWS, TRUTH = simulate(8, 45)
DAY = date(2031, 2, 1)
COUNTS = ROWS.select(
    "location",
    "delay",
    date=pl.lit(DAY) + pl.duration(days=pl.col("t").cast(int)),
    value=(pl.col("exact").exp() * 50).ceil(),
    population=pl.lit(50.0),
)
COUNTS_SPEC = replace(SPEC, time="date", take_log=True, population="population")


def test_the_time_unit_does_not_change_the_curve():
    in_weeks = [
        CurveEffect("alpha", random_sd=0.15, prior_mean=-2.5 + np.log(7), prior_sd=0.1),
        CurveEffect("beta", random_sd=4 / 7),
        CurveEffect("beta", covariate="delay", prior_sd=1 / 7),
        SPEC.effects[3],
    ]
    in_days = [
        replace(SPEC.effects[0], prior_mean=-2.5, prior_sd=0.1),
        SPEC.effects[1],
        replace(in_weeks[2], prior_sd=1),
        SPEC.effects[3],
    ]
    days = wardcast.curve(COUNTS, spec=replace(COUNTS_SPEC, effects=in_days))
    weeks = wardcast.curve(COUNTS, spec=replace(COUNTS_SPEC, effects=in_weeks, time_unit="weeks"))
    assert weeks.objective == pytest.approx(days.objective, rel=1e-8)
    assert weeks.effects["estimate"][1] * 7 == pytest.approx(days.effects["estimate"][1])
    assert_frame_equal(weeks.fits, days.fits)
    assert_frame_equal(weeks.peaks, days.peaks)
    assert_frame_equal(weeks.forecasts.table, days.forecasts.table)


def test_peaks_and_forecasts_are_in_dates_and_counts():
    result = wardcast.curve(COUNTS, spec=replace(COUNTS_SPEC, std_error=0.01), horizon=5)
    for found, true in zip(result.peaks.rows(named=True), TRUTH.rows(named=True), strict=True):
        assert (found["peak"] - DAY).days == pytest.approx(true["beta"], abs=0.8)
        assert found["final_size"] == pytest.approx(50 * true["p"], rel=0.02)
    last = result.forecasts.wide().filter(location="L000", horizon=5).row(0, named=True)
    assert (last["reference_date"], last["target_end_date"]) == (DAY + timedelta(44), DAY + timedelta(49))
    assert last["0.5"] == pytest.approx(50 * np.exp(log_total(49, *TRUTH.row(0)[2:])), rel=0.01)
    assert np.median(result.draws([49], location="L000")) == pytest.approx(last["0.5"], rel=0.01)


def test_a_running_total_is_never_forecast_to_fall_or_end_lower():
    late = COUNTS.with_columns(
        pl.col("value") * pl.when(pl.col("date") == pl.max("date")).then(4).otherwise(1)
    )
    result = wardcast.curve(late, spec=replace(COUNTS_SPEC, loss="student-t"))
    so_far = late.filter(pl.col("date") == pl.max("date"))["value"] * (1 - 1e-12)
    assert (result.forecasts.wide().filter(horizon=1)["0.01"] >= so_far).all()
    assert (result.peaks["final_size_lower"] >= so_far).all()
    assert any("stands as the final size" in note for note in result.run.notes)


def test_rows_after_the_origin_change_nothing():
    origin = DAY + timedelta(30)
    later = COUNTS.with_columns(pl.col("value") * pl.when(pl.col("date") > origin).then(9).otherwise(1))
    cut = wardcast.curve(COUNTS.filter(pl.col("date") <= origin), spec=COUNTS_SPEC)
    assert_frame_equal(
        wardcast.curve(later, spec=COUNTS_SPEC, as_of=origin).forecasts.table, cut.forecasts.table
    )


def test_a_location_without_values_is_predicted_and_changes_no_other():
    spec = replace(SPEC, effects=[*SPEC.effects[:3], replace(SPEC.effects[3], zero_sum_sd=0.1)])
    empty = pl.DataFrame({"location": ["new"], "t": [0.0], "delay": [10.0]})
    result = wardcast.curve(pl.concat([ROWS, empty], how="diagonal"), spec=spec)
    assert result.objective == pytest.approx(wardcast.curve(ROWS, spec=spec).objective)
    _, b, g, _ = result.effects["estimate"]
    assert result.peaks["peak"][-1] == pytest.approx(b + 10 * g)
    widths = result.peaks["peak_upper"] - result.peaks["peak_lower"]
    assert widths[-1] > 2 * widths[:-1].median()
    assert result.forecasts.table.filter(location="new")["value"].is_finite().sum() == 14 * 23
    assert any('No values yet for "new"' in note for note in result.run.notes)


def test_weekly_totals_need_their_time_unit():
    weeks = np.arange(20)
    rows = pl.DataFrame(
        {"date": np.datetime64(DAY) + 7 * weeks, "value": 100 * np.exp(-(((weeks - 9) / 4) ** 2))}
    )
    days, weekly = (
        wardcast.curve(rows, spec=CurveSpec(form="daily", time_unit=u)) for u in ("days", "weeks")
    )
    assert weekly.peaks["final_size"][0] == pytest.approx(400 * np.sqrt(np.pi))
    assert weekly.peaks["peak"][0] == days.peaks["peak"][0] == DAY + timedelta(weeks=9)
    assert weekly.run.repairs == ()
    assert "time_unit" in days.run.repairs[0]


def test_a_forecast_that_overflows_is_refused():
    new = COUNTS.head(1).with_columns(location=pl.lit("new"), value=None)
    spec = replace(COUNTS_SPEC, effects=[CurveEffect("p", random_sd=1e4)])
    with pytest.raises(InputError, match="overflows"):
        wardcast.curve(
            pl.concat([COUNTS.head(90), new], how="vertical_relaxed"), spec=spec, intervals="paper"
        )


def test_a_spreadsheets_day_numbers_are_dates():
    serials = COUNTS.with_columns(date=(pl.col("date") - date(1899, 12, 30)).dt.total_days())
    assert_frame_equal(
        *(wardcast.curve(rows, spec=COUNTS_SPEC, intervals="paper").peaks for rows in (serials, COUNTS))
    )


def test_a_panel_and_the_defaults_are_enough():
    panel = wardcast.Panel.from_rows(COUNTS.rename({"location": "region"}), ["region"])
    result = wardcast.curve(panel, spec=CurveSpec())
    np.testing.assert_allclose(result.peaks["final_size"], 50 * TRUTH["p"], rtol=0.01)
    assert result.forecasts.keys == ("region",)


def test_a_users_curve_is_saved_and_plotted(tmp_path):
    def line(t, level, slope):
        return level + slope * t

    rows = pl.DataFrame({"t": [0, 1, 2, 3], "value": [1, 3, 2, 6]})
    result = wardcast.curve(rows, spec=CurveSpec(curve=line, time="t", std_error=2))
    result.save(tmp_path)
    record = json.loads((tmp_path / "fit.json").read_text(), parse_constant=pytest.fail)
    # By hand: Sxx = 5, Sxy = 7, RSS = 4.2.
    assert record["objective"] == pytest.approx(4.2 / 4 / 2)
    assert record["fixed_effects"][1] == pytest.approx(
        {"effect": "slope", "estimate": 1.4, "std_error": 2 / 5**0.5}
    )
    assert (record["format_version"], record["spec"]["curve"]) == (1, "line")
    result.plot(tmp_path / "fits.svg")
    assert "mark-line" in (tmp_path / "fits.svg").read_text()


@pytest.mark.parametrize(
    ("rows", "spec", "complaint"),
    [
        (ROWS.rename({"delay": "delays"}), SPEC, 'Did you mean "delays"'),
        (ROWS.with_columns(delay=None), SPEC, 'row 1: "delay" is empty'),
        (ROWS.with_columns(delay=3), SPEC, "do not determine every fixed effect"),
        (ROWS.drop("location"), SPEC, "same location and time"),
        (ROWS.with_columns(value=None), SPEC, "no value"),
        (ROWS, replace(SPEC, std_error="t"), '"t" must be above 0'),
        (ROWS.with_columns(pl.col("value").exp()), SPEC, "Set take_log"),
        (ROWS.rename({"location": "peak"}), replace(SPEC, location="peak"), "Rename it"),
        (ROWS.head(2), replace(SPEC, std_error=None), "Give a std_error"),
        (ROWS, "absent.toml", "Could not read"),
    ],
)
def test_bad_input_is_explained(rows, spec, complaint):
    with pytest.raises(InputError, match=complaint):
        wardcast.curve(rows, spec=spec)
