from datetime import date, timedelta

import polars as pl

from wardcast.evaluation.phases import classify, count_phases, study_points


def test_the_published_pandemics_give_the_papers_counts(shared):
    points = classify(study_points(pl.read_parquet(shared / "reference/study/pandemics.parquet")))
    assert count_phases(points["phase"].to_list())["points"].to_list() == [1987, 698, 579, 388, 752, 132]


def test_a_point_needs_both_targets_and_its_origin_is_the_day_before():
    starts = {"just long enough": (date(2021, 1, 1), 54), "a day short": (date(2021, 2, 1), 53)}
    rows = [(name, start + timedelta(i)) for name, (start, days) in starts.items() for i in range(days)]
    points = study_points(pl.DataFrame(rows, ["location", "date"], orient="row"))
    assert points["reference_date"].to_list() == [date(2021, 1, 20), date(2021, 2, 9), date(2021, 2, 20)]


def test_each_bound_belongs_to_the_phase_above_it():
    points = pl.DataFrame(
        {"value": [99, *[100] * 6], "r_eff": [5, 0.49, 0.5, 0.8, 1.2, 3, None]}, strict=False
    )
    assert classify(points)["phase"].to_list() == [
        *("no pandemic", "big decrease", "decrease", "stable", "increase", "big increase", None)
    ]
