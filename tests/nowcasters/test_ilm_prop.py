from datetime import date

import numpy as np
import polars as pl
import pytest
from triangles import day, drawn, exact, versions

import wardcast


def quantiles(rows, model="ilm-prop", levels=(0.5,), **options):
    result = wardcast.nowcast(rows, models=model, quantiles=levels, depth=0, workers=1, **options)
    return result.forecasts.table["value"].to_list()


def test_the_formula_by_hand_with_a_last_chunk_shorter_than_a_week():
    known, cases = np.full((15, 10), 50.0), np.full(15, 1000.0)
    known[7, 7:], cases[7] = 80, 300  # delays 0 to 7, a week ago: 30 for 300 cases
    known[0, 9], cases[0] = 60, 500  # delays 7 to 9, two weeks ago: 10 for 500 cases
    assert quantiles(versions(known, cases=cases), max_delay=9)[0] == 50 + (0.1 + 0.02) * 1000


def test_cases_are_taken_as_they_stood_at_the_same_delay():
    rows = exact([100] * 30, [0.5, 1], cases=[400] * 30)
    rows = rows.with_columns(cases=pl.when(pl.col("as_of") > pl.col("date")).then(800.0).otherwise("cases"))
    assert quantiles(rows, max_delay=1)[0] == 100


@pytest.mark.parametrize("distribution", ["normal", "lognormal"])
def test_intervals_come_from_the_28_last_known_errors(distribution):
    added = np.random.default_rng(1).integers(800, 1200, 80)
    rows = versions(np.column_stack([np.full(80, 100), 100 + added, 100 + added]), cases=[1] * 80)
    came, predicted = added[-30:-2], added[-37:-9]
    median, upper, mean = quantiles(rows, f"ilm-prop:{distribution}=all", (0.5, 0.9), max_delay=2)
    assert median == 100 + added[-8]
    if distribution == "normal":
        assert upper == round(median + 1.28155 * np.std(came - predicted, ddof=1))
        assert mean == median
    else:
        sigma = np.std(np.log(came / predicted), ddof=1)
        assert upper == round(100 + added[-8] * np.exp(1.28155 * sigma))
        assert mean == pytest.approx(100 + added[-8] * np.exp(sigma**2 / 2))


def test_the_total_gains_what_its_strata_gain():
    rising = [100] * 29 + [300]
    strata = [
        exact([100] * 30, [0.5, 1], "young", cases=rising),
        exact([100] * 30, [0.9, 1], "old", cases=[1] * 30),
    ]
    rows = pl.concat([exact([210] * 30, [0.7, 1], "all", cases=[1] * 30), *strata])
    assert quantiles(rows, max_delay=1, total={"location": "all"})[:3] == [147 + 150 + 10, 100, 200]


@pytest.mark.parametrize("cases", [[0] * 60, [0] * 59 + [5], [5] * 59 + [np.nan], [-3] * 60])
def test_zero_or_missing_cases_carry_the_last_chunk_over(cases):
    assert quantiles(exact([100] * 60, [0.4, 1], cases=cases), levels=(0.1, 0.9), max_delay=1) == [100] * 3


def test_no_quantile_is_below_the_known_count_and_a_short_history_is_marked():
    known = drawn([3] * 12, [0.7, 0.9, 1])
    result = wardcast.nowcast(versions(known, cases=[9] * 12), models="ilm-prop", depth=0, workers=1)
    assert result.forecasts.table["value"].min() == known[-1, 0]
    result = wardcast.nowcast(versions(known, cases=[9] * 12), models="ilm-prop", as_of=day(4), workers=1)
    assert "assumed error" in result.run.fallbacks[0]


def test_national_medians_and_format_match_the_real_submissions(shared):
    theirs = pl.read_csv(
        shared / "reference/nowcast/ilm-prop-submissions.csv.gz",
        try_parse_dates=True,
        schema_overrides={"quantile": pl.String},
    )
    origins = [date(2021, 11, 27), date(2022, 1, 16), date(2022, 4, 12)]
    panel = wardcast.read(shared / "benchmarks/germany-age/input.parquet", by=["location", "age_group"])
    options = {"window": 7, "max_delay": 84, "depth": 28, "total": {"age_group": "00+"}, "workers": 1}
    ours = wardcast.nowcast(panel, origins=origins, models="ilm-prop", german_hub=True, **options).german_hub
    assert ours.columns == theirs.columns
    theirs = theirs.filter(pl.col("forecast_date").is_in(origins))
    both = ours.join(theirs, on=ours.columns[:7], nulls_equal=True)
    assert len(both) == len(ours) == len(theirs)
    medians = both.filter(age_group="00+", quantile="0.5")
    assert (medians["value"] / medians["value_right"] - 1).abs().mean() < 0.015
