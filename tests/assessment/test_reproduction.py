from datetime import date, timedelta

import numpy as np
import pytest

from wardcast import InputError
from wardcast.assessment.generation import DISEASES, GenerationInterval, choose_pace, daily_weights
from wardcast.assessment.reproduction import (
    estimate_reproduction,
    estimate_reproductions,
    looks_infectious,
    phase_of,
)
from wardcast.data.history import History

END = date(2021, 3, 1)
DOUBLING_WEEKLY = (1 + np.log(2) / 7 * 6.5 / 2.6) ** 2.6  # 1.777, by Wallinga and Lipsitch's formula

# A made-up wave, and the posterior means that EpiEstim 2.2.4 gives for the weeks to its days 27, 35 and 45.
WAVE = [3, 5, 4, 9, 8, 12, 15, 14, 22, 25, 31, 29, 44, 47, 58, 61, 80, 77, 95, 110, 104, 131, 125, 149, 160]
WAVE += [142, 171, 158, 166, 180, 155, 162, 149, 158, 131, 140, 122, 109, 118, 96, 101, 84, 90, 71, 66]
EPIESTIM = {
    "covid-19": [1.689732, 1.094867, 0.689281],
    "influenza": [1.194684, 0.976271, 0.836131],
    "rsv": [1.967213, 1.107393, 0.634538],
}


def history(values, step=1, kind=None, **covariates):
    return History(np.asarray(values, float), END, step, kind=kind, covariates=covariates)


def estimate(*args, **options):
    return estimate_reproduction(history(*args, **options))


def test_each_bound_belongs_to_the_phase_above_it():
    assert [phase_of(r) for r in (0.49, 0.5, 0.8, 1.19, 1.2, 3)] == [
        *("big decrease", "decrease", "stable", "stable", "increase", "big increase")
    ]


@pytest.mark.parametrize("disease", EPIESTIM)
def test_it_agrees_with_epiestim(disease):
    found = estimate_reproductions([history(WAVE[:days]) for days in (27, 35, 45)], DISEASES[disease])
    assert [r.value for r in found] == pytest.approx(EPIESTIM[disease], rel=1e-4)


def test_the_daily_weights_are_epiestims_and_keep_the_mean():
    weights = daily_weights(DISEASES["influenza"])
    assert weights[:4] == pytest.approx([0, 0.2331721, 0.3585794, 0.1981108], abs=1e-7)
    assert weights @ np.arange(len(weights)) == pytest.approx(2.6, rel=1e-3)


@pytest.mark.parametrize("noise", [0.1, 0.3])
@pytest.mark.parametrize("disease", ["covid-19", "influenza"])
def test_the_range_holds_nine_in_ten_true_values_in_noisy_renewal_epidemics(disease, noise):
    rng, weights = np.random.default_rng(0), daily_weights(DISEASES[disease])
    days, runs = np.arange(90), 600
    period, start = rng.uniform(40, 120, (2, runs, 1))
    truth = np.exp(rng.uniform(0.1, 0.35, (runs, 1)) * np.sin(2 * np.pi * (days + 10 * start) / period))
    infections = np.repeat(rng.uniform(20, 500, (runs, 1)), len(weights) + len(days), axis=1)
    for day in days:
        pressure = infections[:, day : day + len(weights)] @ np.append(weights[1:], 0)[::-1]
        infections[:, day + len(weights)] = rng.poisson(truth[:, day] * pressure)
    cases = np.rint(infections[:, len(weights) :] * rng.lognormal(0, noise, truth.shape))
    found = estimate_reproductions([history(row) for row in cases], DISEASES[disease]._replace(leeway=1))
    held = [r.lower <= true <= r.upper for r, true in zip(found, truth[:, -4], strict=True) if r]
    assert 0.85 <= np.mean(held) <= 0.95


@pytest.mark.parametrize(("step", "days"), [(1, 42), (1, 15), (7, 70)])
def test_steady_growth_gives_the_same_answer_from_days_weeks_and_a_short_series(step, days):
    found = estimate(1000 * 2 ** (np.arange(0, days, step) / 7), step)
    assert found.value == pytest.approx(DOUBLING_WEEKLY, rel=0.05)
    assert 1 < found.lower < found.value < found.upper


@pytest.mark.parametrize("days", range(28, 35))
def test_weekend_dips_are_not_growth(days):
    assert estimate(np.resize([100, 100, 100, 100, 100, 0, 0], days)).value == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize(("disease", "leeway"), [("covid-19", 2), ("influenza", 1.5), ("rsv", 1.5)])
def test_the_range_allows_for_a_diseases_uncertain_interval(disease, leeway):
    cases = history(1e5 * 2 ** (np.arange(42) / 7))
    named = estimate_reproduction(cases, choose_pace(disease, None).interval)
    exact = estimate_reproduction(cases, choose_pace(None, DISEASES[disease][:2]).interval)
    assert named.value == exact.value
    assert (named.lower, named.upper) == pytest.approx((exact.lower ** (1 / leeway), exact.upper**leeway))


def test_gaps_leave_the_estimate():
    whole = 100 * 2 ** (np.arange(30) / 7)
    gappy = np.where(np.isin(np.arange(30), [17, 18, 22, 25, 26, 27]), np.nan, whole)
    assert estimate(gappy).value == pytest.approx(estimate(whole).value, rel=0.01)


@pytest.mark.parametrize("values", [[0] * 40, [50] * 7, [0] * 39 + [1]])
def test_too_little_gives_no_estimate(values):
    assert estimate(values) is None


def test_incidence_leads_unless_it_has_stopped():
    cases = 1000 * 2 ** (np.arange(30) / 7)
    assert estimate([100] * 30, kind="occupancy", cases=cases)[3::2] == ("increase", "cases")
    cases[15:] = np.nan
    assert estimate([100] * 30, kind="occupancy", cases=cases)[3::2] == ("stable", "occupancy")


def test_a_census_that_still_rises_shows_that_admissions_have_turned():
    admissions = 500 * np.exp(-(((np.arange(60) - 50) / 14) ** 2))
    census = np.convolve(admissions, (7 / 8) ** np.arange(60))[:60]
    assert census[-7:].sum() > census[-14:-7].sum()
    inferred, direct = estimate(census, kind="occupancy"), estimate(admissions, kind="admissions")
    assert inferred.value == pytest.approx(direct.value, rel=0.01)
    assert inferred.value < 1


def test_the_estimate_is_dated_to_the_infections():
    dates = [estimate([50] * 40, kind=kind).date for kind in ("cases", "admissions", "deaths")]
    assert dates == [END - timedelta(3 + delay) for delay in (6, 10, 20)]


def test_ordinary_demand_does_not_look_like_an_infection():
    rng, days = np.random.default_rng(0), np.arange(400)
    for mean in (1, 200):
        assert not looks_infectious(
            history(rng.poisson(mean * (1 + 0.2 * np.sin(days / 58))), kind="admissions")
        )
    assert looks_infectious(history(WAVE, kind="admissions"))


def test_the_pace_is_given_as_text_a_pair_or_a_name():
    assert (
        choose_pace(None, "5, 2").interval == choose_pace(None, (5, 2)).interval == GenerationInterval(5, 2)
    )
    assert choose_pace("Flu", None).interval == DISEASES["influenza"]
    assert choose_pace("none", None).interval is None


@pytest.mark.parametrize(
    ("disease", "interval", "cause"),
    [
        (None, "5", "as in 5,2"),
        (None, "1,1", "above 1"),
        (None, "nan,2", "mean"),
        ("rvs", None, "rsv"),
        ("rsv", "5,2", "Keep one"),
    ],
)
def test_a_bad_pace_names_its_cure(disease, interval, cause):
    with pytest.raises(InputError, match=cause):
        choose_pace(disease, interval)
