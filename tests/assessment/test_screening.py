"""Flaws are found and mended; surges, steps and declines are believed."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from samples import START, series

import wardcast
from wardcast.assessment.assess import Known, assess
from wardcast.data.forecasts import HUB_LEVELS
from wardcast.data.history import histories

SEEDS = range(20)


def noisy(mean, length=90, seed=0):
    return np.random.default_rng(seed).poisson(mean, length).astype(float)


def census(length=90, seed=0, admissions=25):
    """Each patient stays another night with a chance of 7 in 8, so about 200 are in."""
    rng, beds = np.random.default_rng(seed), [8 * admissions]
    for _ in range(length - 1):
        beds.append(rng.binomial(beds[-1], 7 / 8) + rng.poisson(admissions))
    return np.array(beds, float)


def assessed(*tables, kind="admissions", holidays=None, **options):
    panel = wardcast.Panel.from_rows(pl.concat(tables), kind=kind)
    return assess([Known(panel, histories(panel, holidays))], trends=False, **options)[0]


def each(columns, step=1, **options):
    tables = [series(values, f"s{i:03}", step) for i, values in enumerate(columns)]
    return assessed(*tables, pooling=False, **options)


def ending(values, *last):
    return np.append(values[: -len(last)], last)


ENDINGS = {
    "zeros in a census": ("occupancy", 1, lambda s: ending(census(seed=s), *[0] * 7), "no report", 7),
    "one zero": ("admissions", 1, lambda s: ending(noisy(40, seed=s), 0), "no report", 1),
    "a zero week": ("admissions", 7, lambda s: ending(noisy(80, seed=s), 0), "no report", 1),
    "a correction": ("deaths", 1, lambda s: ending(noisy(60, seed=s), -300), "correction", 1),
    "half the wards": ("occupancy", 1, lambda s: ending(census(seed=s), 95, 99), "partial", 2),
    "a dropped digit": ("admissions", 7, lambda s: ending(noisy(800, seed=s), 81), "partial", 1),
    "an extra digit": ("occupancy", 1, lambda s: ending(v := census(seed=s), 10 * v[-1] + 1), "mistyped", 1),
    "a backlog": ("deaths", 1, lambda s: ending(noisy(60, seed=s), 720), "backlog", 1),
    "a stuck feed": ("occupancy", 1, lambda s: ending(v := census(seed=s), *[v[-8]] * 7), "frozen", 7),
    "a week repeated": (
        "admissions",
        7,
        lambda s: ending(v := noisy(90_000, seed=s) * 7, v[-2]),
        "frozen",
        1,
    ),
    "a rate of zero": ("admissions", 7, lambda s: ending(noisy(80, seed=s) / 931, 0), "no report", 1),
}


@pytest.mark.parametrize("name", ENDINGS)
def test_a_flaw_at_the_end_is_left_out_and_kept_as_the_other_reading(name):
    kind, step, make, flaw, length = ENDINGS[name]
    for found in each([make(seed) for seed in SEEDS], step, kind=kind):
        assert {suspect.flaw for suspect in found.suspects[-length:]} == {flaw}
        assert length <= len(found.reported) - len(found.history) <= length + 2
        np.testing.assert_array_equal(found.alternative.values[-length:], found.reported.values[-length:])
        assert found.notes


def test_an_older_backlog_is_emptied_and_needs_no_other_reading():
    (found,) = each([ending(noisy(60), 720, 49, 59)], kind="deaths")
    assert [(s.date, s.value, s.flaw) for s in found.suspects] == [(START + timedelta(87), 720, "backlog")]
    assert found.suspects[0].expected == pytest.approx(60, rel=0.1)
    assert np.isnan(found.history.values[-3]) and found.alternative is None


@pytest.mark.parametrize("held", [[0, 0, 0], [20, 15, 10], [np.nan] * 3], ids=["zeros", "partial", "no rows"])
def test_a_catch_up_is_shared_out_and_its_total_is_conserved(held):
    values = ending(noisy(100), *held, 400 - np.nansum(held))
    (found,) = each([values])
    assert found.history.values[-4:] == pytest.approx(100, abs=8)
    assert found.history.values.sum() == np.nansum(values)


def test_several_flaws_in_one_series_are_all_found():
    values = noisy(100)
    values[[50, 60, 61, 75]] = 1000, 0, 0, 900
    (found,) = each([values])
    assert [(suspect.date - START).days for suspect in found.suspects] == [50, 60, 61, 75]


def test_a_tapering_end_looks_incomplete():
    (found,) = each([[100] * 40 + [90, 70, 30]])
    assert found.history.values[-1] >= 90
    assert "incomplete" in found.notes[0]


TRUTHS = {
    "doubling in four days": (1, 30 * 2 ** (np.maximum(np.arange(90) - 76, 0) / 4)),
    "tripling each week": (7, 20 * 3.0 ** np.maximum(np.arange(60) - 56, 0)),
    "a decline to zero": (1, 300 * np.exp(-0.2 * np.maximum(np.arange(90) - 50, 0))),
    "a step up, confirmed": (1, np.where(np.arange(90) < 85, 100, 300)),
    "a step down, confirmed": (1, np.where(np.arange(90) < 74, 300, 100)),
    "closed weekends": (1, 50 * np.resize([3, 1, 1, 1, 1, 0, 0], 90)),
    "twice a week": (1, 50 * np.resize([0, 4, 0, 0, 3, 0, 0], 90)),
    "next to nothing": (1, np.full(90, 0.3)),
}


@pytest.mark.parametrize("name", TRUTHS)
def test_what_is_true_is_believed(name):
    step, mean = TRUTHS[name]
    found = each([noisy(mean, len(mean), seed) for seed in SEEDS], step)
    changed = [not np.array_equal(one.history.values[-20:], one.reported.values[-20:]) for one in found]
    assert sum(changed) <= 1


@pytest.mark.parametrize("step", [1, 7])
@pytest.mark.parametrize("kind", ["admissions", "occupancy"])
def test_under_one_clean_series_in_a_hundred_is_suspected(kind, step):
    rng, days = np.random.default_rng(0), np.arange(500)
    period, start, size = (
        rng.uniform(15, 60, (600, 1)),
        rng.uniform(0, 7, (600, 1)),
        rng.uniform(0, 6, (600, 1)),
    )
    admissions = rng.poisson(
        np.exp(size + 1.5 * np.sin(days / period + start)) * rng.gamma(50, 1 / 50, (600, 500))
    )
    beds = admissions.copy()
    for day in days[1:]:
        beds[:, day] += rng.binomial(beds[:, day - 1], 7 / 8)
    columns = (
        beds[:, 80::step] if kind == "occupancy" else admissions[:, 80:].reshape(600, -1, step).sum(axis=2)
    )
    assert np.mean([bool(one.suspects) for one in each(columns[:, -90:], step, kind=kind)]) < 0.01


def test_a_rise_that_keeps_growing_may_be_a_surge():
    (found,) = each([[8] * 28 + [20, 150]], 7)
    assert found.may_surge
    assert 20 in found.history.values


def test_neighbours_that_rise_too_vouch_for_a_jump():
    def first(others):
        columns = [ending(noisy(100, 60, seed), others if seed else 400) for seed in range(9)]
        return assessed(*(series(values, f"s{i}", 7) for i, values in enumerate(columns)))[0]

    assert first(others=100).suspects
    assert not first(others=280).suspects


def test_a_release_that_is_short_everywhere_excuses_none():
    tables = [series(ending(noisy(500, seed=seed), 150), f"s{seed}") for seed in range(9)]
    assert all(found.suspects[-1].flaw == "partial" for found in assessed(*tables))


@pytest.mark.parametrize(("jump", "flow"), [(120, "admissions"), (-120, "discharges")])
def test_a_census_may_move_as_far_as_its_flows_allow(jump, flow):
    beds = census()
    table = series(ending(beds, beds[-2] + jump))

    def suspects(last):
        (found,) = assessed(table.with_columns(pl.Series(flow, ending(noisy(25), last))), kind="occupancy")
        return [suspect for suspect in found.suspects if suspect.column == "value"]

    assert suspects(25) and not suspects(145)


def test_covariates_are_screened_too():
    (found,) = assessed(series(noisy(30)).with_columns(cases=ending(noisy(900), 0, 0)))
    assert np.isnan(found.history.covariates["cases"][-2:]).all()
    assert len(found.history) == 90 and found.notes[0].startswith("in cases, zeros")


def test_a_public_holiday_explains_a_dip():
    table = series(ending(noisy(200), 70), start=date(2023, 12, 25) - timedelta(89))
    assert assessed(table)[0].suspects
    assert not assessed(table, holidays="US")[0].suspects


def test_weekend_zeros_in_a_census_are_no_report():
    (found,) = each([census(91) * np.resize([1, 1, 1, 1, 1, 0, 0], 91)], kind="occupancy")
    assert np.nanmin(found.history.values) > 150
    assert not found.suspects and "do not empty overnight" in found.notes[0]


@pytest.mark.parametrize(("monday", "weekend"), [(3, 0), (1, np.nan)])
def test_weekends_without_rows_are_zero_only_if_monday_makes_up_for_them(monday, weekend):
    pattern = np.resize([monday, 1, 1, 1, 1, np.nan, np.nan], 89)
    (found,) = each([np.rint(noisy(100, 89) * pattern)])
    np.testing.assert_array_equal(found.history.values[-7:-5], weekend)


def test_without_screening_every_report_is_believed():
    (found,) = each([ending(noisy(60), 720)], screening=False)
    assert found.history.values[-1] == 720 and not found.suspects and not found.notes


def forecast(values, **options):
    panel = wardcast.Panel.from_rows(series(values), kind="admissions")
    return wardcast.forecast(panel, track_record=False, workers=1, **options)


def test_an_open_question_widens_the_forecast_toward_the_other_reading():
    values = np.array([40.0] * 60 + [70, 260])
    both, believed, cut = (
        forecast(values),
        forecast(values, screening=False),
        forecast(values[:-1], horizon=15),
    )
    assert 0.05 < both.suspects["chance_real"][-1] < 0.95
    mixed, high, low = (
        result.forecasts.wide().sort("target_end_date")[-1] for result in (both, believed, cut)
    )
    for level in ("0.25", "0.5", "0.95"):
        assert low[level].item() <= mixed[level].item() <= high[level].item()
    assert mixed["0.95"].item() > low["0.95"].item()
    assert both.describe().startswith("260 on") and "If it is real, expect" in both.describe()


def test_a_quantile_of_the_mixture_is_whole_and_the_same_whatever_else_is_asked():
    panel = wardcast.Panel.from_rows(series([40.0] * 60 + [70, 260, *[300] * 14]), kind="admissions")
    every, two = (
        wardcast.backtest(panel, as_of=START + timedelta(61), quantiles=levels, workers=1).forecasts.wide(
            [0.93]
        )
        for levels in ([*HUB_LEVELS, 0.93], [0.2, 0.93])
    )
    assert every["0.93"].to_list() == two["0.93"].to_list() == two["0.93"].round().to_list()


@pytest.mark.parametrize(("capacity", "flaws"), [(215, set()), (220, set()), (300, {"frozen"})])
@pytest.mark.parametrize("given_on", [slice(None), slice(1)])
def test_a_census_that_stands_at_its_capacity_is_no_frozen_feed(capacity, flaws, given_on):
    capacities = np.full(90, np.nan)
    capacities[given_on] = capacity
    rows = series(ending(census(), *[215] * 12)).with_columns(capacity=capacities)
    (found,) = assessed(rows, kind="occupancy")
    assert {suspect.flaw for suspect in found.suspects} == flaws


def surge(seed, in_beds):
    """100 more admissions than usual on the last day, of whom so many show in the census."""
    beds, admissions = census(seed=seed), noisy(25, seed=seed)
    beds[-1] += in_beds
    admissions[-1] += 100
    return series(beds).with_columns(admissions=admissions)


@pytest.mark.parametrize("seed", range(5))
def test_a_census_and_its_admissions_vouch_for_each_other(seed):
    (confirmed,), (backlog,) = (assessed(surge(seed, rise), kind="occupancy") for rise in (100, 0))
    assert not confirmed.suspects
    assert [(suspect.column, suspect.flaw) for suspect in backlog.suspects] == [("admissions", "backlog")]


@pytest.mark.parametrize(("rise", "suspected"), [(100, False), (0, True)])
def test_a_plan_believes_the_admissions_that_its_beds_confirm(rise, suspected):
    panel = wardcast.read_beds(surge(0, rise).rename({"value": "beds"}))
    result = wardcast.plan(panel, horizon=7, track_record=False, workers=1)
    assert (len(result.suspects) > 0) is suspected
