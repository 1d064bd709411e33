import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from triangles import day, drawn, exact, nowcast_origin, versions

from wardcast import Panel
from wardcast.data.forecasts import Forecasts
from wardcast.nowcasters.registry import NOWCASTERS
from wardcast.pipeline.nowcasting import NowcastSettings

LEVELS = np.array([0.1, 0.5, 0.9])
SHARES = [0.2, 0.5, 0.7, 0.85, 0.95, 1]
ladders = pytest.mark.parametrize("model", ["auto", "chain-ladder"])


def nowcast(rows, model="auto", origin=None, depth=0, max_delay=None):
    """Quantiles shaped (series and dates, levels)."""
    panel = Panel.from_rows(rows)
    tables = nowcast_origin(
        panel, origin or panel.latest, NowcastSettings((model,), LEVELS, 1, max_delay, depth)
    )
    return Forecasts(tables["forecasts"]).wide().select("0.1", "0.5", "0.9").to_numpy()


@ladders
@pytest.mark.parametrize("step", [1, 7])
def test_a_steady_delay_is_undone(model, step):
    finals = np.round(2000 * 1.02 ** np.arange(50))
    found = nowcast(exact(finals, SHARES, step=step), model, depth=6)
    np.testing.assert_allclose(found[:, 1], finals[-7:], rtol=0.01)
    assert (found[:2] == finals[-7:-5, None]).all()


@ladders
def test_nothing_ever_arrives_at_delays_0_and_1(model):
    rows = exact([100] * 40, [0, 0, 0.6, 1])
    for published in (rows, rows.filter(pl.col("value") > 0)):
        low, median, high = nowcast(published, model)[0]
        assert low < 100 < high
        assert median == pytest.approx(100, rel=0.25)


@ladders
def test_counts_that_usually_shrink_do_so_in_the_nowcast(model):
    assert nowcast(versions([[5, 3]] * 40), model)[0, 1] == 3
    assert nowcast(versions([[500, 300]] * 40), model)[0, 1] == pytest.approx(300, rel=0.02)


@ladders
@pytest.mark.parametrize("zeros_between", [True, False])
@pytest.mark.parametrize("origin", [85, 88])
def test_totals_are_conserved_where_reports_come_on_tuesdays_only(model, zeros_between, origin):
    # Each day's 100 events come in on the first Tuesday after it, and on the one after that.
    dates, delays = np.indices((90, 15))
    tuesdays = (dates + delays - 1) // 7 - (dates - 1) // 7
    rows = versions(np.choose(np.minimum(tuesdays, 2), [0, 70, 100]))
    if not zeros_between:
        rows = rows.filter(pl.col("as_of").dt.weekday() == 2)
    found = nowcast(rows, model, day(origin), depth=13)
    assert found[:, 1].sum() == pytest.approx(1400, rel=0.04)


@ladders
@pytest.mark.parametrize("origin", [75, 76, 77])
def test_slow_reporting_at_weekends_is_not_read_as_a_fall(model, origin):
    shares = np.where(np.arange(80)[:, None] % 7 >= 5, [0.2, 0.5, 1], [0.7, 0.9, 1])
    assert nowcast(versions(1000 * shares), model, day(origin))[0, 1] == pytest.approx(1000, rel=0.08)


@ladders
def test_a_new_series_borrows_the_delays_of_the_others(model):
    new = exact([40] * 40, SHARES, "new").filter(pl.col("date") == day(39))
    found = nowcast(pl.concat([exact([500] * 40, SHARES, "big"), new]), model)
    assert found[1, 1] == pytest.approx(40, rel=0.15)


def test_a_change_in_the_delays_is_followed_within_weeks():
    shares = np.where(np.arange(130)[:, None] < 100, [0.3, 0.6, 1], [0.6, 0.9, 1])
    assert nowcast(versions(1000 * shares))[0, 1] == pytest.approx(1000, rel=0.1)


def test_rates_are_not_rounded():
    assert nowcast(versions([[0.12, 0.3]] * 40))[0, 1] == pytest.approx(0.3, rel=0.02)


def test_cases_that_say_nothing_get_little_weight():
    cases = np.random.default_rng(0).choice([100, 3000], 120)
    cases[-1] = 3000
    known = drawn([1000] * 120, SHARES)
    assert nowcast(versions(known, cases=cases))[0, 1] == pytest.approx(1000, rel=0.12)


@ladders
@pytest.mark.parametrize("size", [30, 1000])
def test_intervals_cover_what_they_claim(model, size):
    means = size * np.exp(np.sin(np.arange(100) / 15))
    known = [drawn(means, SHARES, seed) for seed in range(100)]
    found = nowcast(pl.concat(versions(k, f"{i:03}") for i, k in enumerate(known)), model, depth=2)
    finals = np.concatenate([k[-3:, -1] for k in known])
    assert 0.72 <= np.mean((found[:, 0] <= finals) & (finals <= found[:, 2])) <= 0.92


cells = st.sampled_from([np.nan, 0, 0, 1, 3, 0.5, -2, 80, 1e9])


@settings(max_examples=30)
@given(
    arrays(float, st.tuples(st.integers(1, 16), st.integers(1, 9)), elements=cells), st.sampled_from([1, 7])
)
@pytest.mark.filterwarnings("error")
def test_any_triangle_gives_finite_ordered_quantiles(known, step):
    known[-1, 0] = 2
    for model in NOWCASTERS:
        found = nowcast(versions(known, step=step, cases=known[:, 0]), model, depth=3)
        assert np.isfinite(found).all()
        assert (np.diff(found) >= 0).all()
