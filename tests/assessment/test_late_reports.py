import numpy as np
import polars as pl
import pytest
from samples import series, walk
from triangles import day, drawn, exact, spoiled, versions

import wardcast
from wardcast import InputError, Panel
from wardcast.assessment.late_reports import CORRECTED
from wardcast.data.forecasts import Forecasts
from wardcast.forecasters.registry import resolve
from wardcast.nowcasters.notes import EMPTY, NEWEST_STALE
from wardcast.pipeline.origin import forecast_origin, run_origin
from wardcast.pipeline.settings import ForecastSettings

LATE = [0.3, 0.7, 0.9, 1]


def forecast(rows, origin=None, nowcast=True, pooling=True):
    panel = Panel.from_rows(rows)
    settings = ForecastSettings(
        (resolve(walk(spread=0)),),
        (1,),
        np.array([0.1, 0.5, 0.9]),
        False,
        pooling=pooling,
        nowcast=nowcast,
        screening=False,
    )
    tables = forecast_origin(panel, origin or panel.latest, settings)
    return Forecasts(tables["forecasts"]).wide().select("0.1", "0.5", "0.9").row(0), tables


def test_flat_100_ending_90_70_30_is_forecast_near_100():
    result = wardcast.forecast(exact([100] * 60, LATE), horizon=7, track_record=False, workers=1)
    np.testing.assert_allclose(result.forecasts.wide([0.5])["0.5"], 100, rtol=0.1)
    assert any(CORRECTED in note for note in result.run.notes)


def test_the_corrected_values_are_returned_and_their_error_reaches_the_forecast():
    (low, median, high), tables = forecast(exact([100] * 60, LATE))
    nowcasts = Forecasts(tables["nowcasts"]).wide()
    assert nowcasts["horizon"].to_list() == [-2, -1, 0]
    assert nowcasts["target_end_date"].to_list() == [day(57), day(58), day(59)]
    assert low < median == pytest.approx(nowcasts["0.5"][-1])
    assert median < high
    assert forecast(exact([100] * 60, LATE), nowcast=False)[0] == (30, 30, 30)


def test_versions_that_never_change_are_left_alone():
    quantiles, tables = forecast(exact([100] * 30, [1, 1, 1]))
    assert quantiles == (100, 100, 100)
    assert "nowcasts" not in tables
    assert tables["notes"].is_empty()


def test_a_skipped_release_does_not_make_the_last_value_look_complete():
    rows = exact([1000] * 30, [0.8, 1], step=7).filter(pl.col("as_of") != day(7 * 20))
    assert forecast(rows, day(7 * 30))[0][1] == pytest.approx(1000, rel=0.03)


def test_without_pooling_other_series_change_nothing():
    own = versions(drawn([20] * 40, LATE))
    both = pl.concat([own, exact([900] * 40, [0.9, 1], "b")])
    assert forecast(both, pooling=False)[0] == forecast(own)[0] != forecast(both)[0]


@pytest.mark.parametrize(
    ("option", "name"), [({"window": 0}, "--window"), ({"max_delay": -1}, "--max-delay")]
)
def test_bad_steps_are_refused(option, name):
    with pytest.raises(InputError, match=name):
        wardcast.forecast(series([1] * 9), **option)


def test_errors_mended_in_the_second_release_are_not_taken_for_a_habit():
    rows = pl.concat(exact([400] * 20, [1, 1], name, step=7) for name in "abcd")
    rows = rows.filter(pl.col("as_of") >= day(7 * 18))
    wrong = (
        (pl.col("location") == "a") & (pl.col("as_of") == day(7 * 18)) & (pl.col("date") == pl.col("as_of"))
    )
    rows = rows.with_columns(value=pl.when(wrong).then(1100.0).otherwise("value"))
    assert forecast(rows)[0][1] == pytest.approx(400, rel=0.1)


def assessed(rows, origin=None, levels=(0.5,)):
    panel = Panel.from_rows(rows)
    settings = ForecastSettings((resolve(walk(spread=0)),), (1,), np.array(levels))
    return run_origin(panel, origin or panel.latest, settings)


@pytest.mark.parametrize("step", [1, 7])
@pytest.mark.parametrize("fault", ["skipped", "reissued", "repeated", "zeroed", "blank"])
def test_a_faulty_newest_release_gives_the_history_of_the_one_before_and_a_note(fault, step):
    rows = versions(drawn([900] * 50, LATE), step=step)
    [found] = assessed(spoiled(rows, fault, [49], step), day(49 * step)).assessments
    [before] = assessed(rows, day(48 * step)).assessments
    assert found.history.end == before.history.end
    np.testing.assert_allclose(found.history.values, before.history.values, rtol=0.01)
    assert NEWEST_STALE in found.notes
    assert (EMPTY in found.notes) == (fault in ("zeroed", "blank"))


def test_a_covariate_with_versions_is_nowcast_and_mobility_is_not():
    rows = exact([100] * 60, [1, 1, 1, 1])
    late = exact([2000] * 60, LATE)["value"]
    [found] = assessed(rows.with_columns(cases=late, mobility=late / 2000)).assessments
    np.testing.assert_allclose(found.history.covariates["cases"], 2000, rtol=0.02)
    assert found.history.covariates["mobility"][-1] == 0.3
    assert found.notes == (f"in cases, {CORRECTED}",)


def test_a_late_covariate_that_lags_the_value_stays_missing():
    late = pl.when(pl.col("as_of") > pl.col("date")).then(exact([2000] * 60, [0, 0.5, 1, 1])["value"])
    [found] = assessed(exact([100] * 60, LATE).with_columns(cases=late)).assessments
    np.testing.assert_allclose(found.history.covariates["cases"][-3:], [2000, 2000, np.nan], rtol=0.03)


def test_nowcasts_are_whole_and_do_not_depend_on_the_other_levels():
    rows = versions(drawn([300] * 40, LATE))
    few, many = (
        assessed(rows, levels=levels).tables["nowcasts"].filter(output_type_id="0.93")["value"]
        for levels in ([0.93], [0.01, 0.5, 0.93, 0.94])
    )
    assert few.to_list() == many.round().to_list()
