from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from scipy.special import ndtri

import wardcast
from wardcast import InputError

LAST = date(2024, 3, 17)


def sites(levels, **columns):
    dates = pl.date_range(LAST - timedelta(119), LAST, eager=True)
    wander = np.random.default_rng(0).normal(0, 2, (len(levels), len(dates))).cumsum(axis=1)
    return pl.concat(
        pl.DataFrame({"location": name, "date": dates, "value": np.rint(level + own - own[-1]), **columns})
        for (name, level), own in zip(levels.items(), wander, strict=True)
    )


def normal(history, steps, levels, rng):
    return history.values[-1] + np.outer(10 * np.sqrt(steps), ndtri(levels))


def forecast(data, **options):
    return wardcast.forecast(data, models=normal, track_record=False, screening=False, workers=1, **options)


def at(result, level, **keys):
    return (
        result.forecasts.table.filter(output_type_id=level, **keys)
        .sort("target_end_date")["value"]
        .to_numpy()
    )


@pytest.mark.parametrize(("together", "spread"), [(False, 2), (True, 4)])
def test_a_totals_range_shows_whether_its_parts_move_together(together, spread):
    data = sites(dict.fromkeys("ABCD", 500))
    if together:
        data = data.with_columns(pl.col("value").first().over("date"))
    result = forecast(data, total="location=All")
    assert at(result, "0.5", location="All") == pytest.approx(2000, abs=8)
    width = {
        name: at(result, "0.95", location=name)[6] - at(result, "0.05", location=name)[6]
        for name in ("A", "All")
    }
    assert width["All"] / width["A"] == pytest.approx(spread, rel=0.17)
    assert result.describe().startswith("All: Expect about 2,000")


def test_a_total_in_the_data_is_replaced_by_the_sum_and_a_late_part_does_not_hold_it_up():
    data = sites({"A": 300, "B": 200, "US": 900})
    result = forecast(data.filter((pl.col("location") != "B") | (pl.col("date") < LAST)), total="location=US")
    assert at(result, "0.5", location="US") == pytest.approx([500] * 14, abs=8)
    assert any("away from the sum" in warning for warning in result.run.warnings)
    assert result.observed.table.filter(location="US")["date"].max() == LAST - timedelta(1)


def test_each_value_of_another_key_has_its_own_total():
    data = pl.concat([sites({"A": 300, "B": 200}, age="old"), sites({"A": 100, "B": 150}, age="young")])
    result = forecast(wardcast.read(data, by=["location", "age"]), total="location=All", capacity=310)
    assert [at(result, "0.5", location="All", age=age)[0] for age in ("old", "young")] == pytest.approx(
        [500, 250], abs=3
    )
    assert set(result.capacity.filter(location="All")["capacity"]) == {620}
    assert "All / young" in result.report()


def test_capacity_is_by_series_and_may_be_planned_to_change(tmp_path, open_report):
    data = sites({"tight": 100, "roomy": 100, "unknown": 100})
    data = data.with_columns(
        beds=pl.col("location").replace_strict({"tight": 50, "roomy": 400}, default=None)
    )
    later = pl.DataFrame({"location": "tight", "date": LAST + timedelta(4), "beds": 900})
    result = forecast(wardcast.read(pl.concat([data, later], how="diagonal_relaxed"), capacity_col="beds"))
    assert dict(result.outlook["location", "chance_over_capacity"].rows()) == {
        "roomy": 0,
        "tight": 1,
        "unknown": None,
    }
    assert result.capacity.filter(location="tight")["capacity"].to_list() == [50] * 3 + [900] * 11
    result.save(tmp_path)
    page = open_report(tmp_path / "report.html")
    assert "is already over capacity: tight." in page.inner_text(".lead")
    assert page.locator(".tile [data-pane]").all_inner_texts() == ["tight", "roomy", "unknown"]


def test_the_words_give_both_ends_of_a_capacity_that_is_planned_to_change():
    later = pl.DataFrame({"location": "A", "date": LAST + timedelta(4), "beds": 130})
    data = pl.concat([sites({"A": 100}, beds=110), later], how="diagonal_relaxed")
    assert "110, then 130" in forecast(wardcast.read(data, capacity_col="beds")).describe()


def test_admissions_against_a_capacity_get_a_warning():
    result = forecast(wardcast.read(sites({"A": 100}), kind="admissions"), capacity=400)
    assert any("compared with admissions" in warning for warning in result.run.warnings)


@pytest.mark.parametrize(
    ("reading", "total", "message"),
    [
        ({}, "All", "COL=VALUE"),
        ({}, "location=A", "only series"),
        ({"unit": "rate"}, "location=All", "adds up counts"),
    ],
)
def test_a_total_that_cannot_be_made_is_refused(reading, total, message):
    with pytest.raises(InputError, match=message):
        forecast(wardcast.read(sites({"A": 100}), **reading), total=total)
