import numpy as np
import polars as pl
import pytest
from triangles import day, drawn, exact, nowcast_origin, spoiled, versions

from wardcast import Panel
from wardcast.nowcasters.notes import EARLIER_STALE, EMPTY, NEWEST_STALE
from wardcast.pipeline.nowcasting import NowcastSettings

SHARES = [0.6, 0.85, 0.95, 1]
faults = pytest.mark.parametrize("fault", ["skipped", "reissued", "repeated", "zeroed", "blank"])
steps = pytest.mark.parametrize("step", [1, 7])


def nowcast(rows, origin=None, model="auto", depth=3, **options):
    """Quantiles shaped (series and dates, levels), and the notes as (series, text)."""
    panel = Panel.from_rows(rows)
    settings = NowcastSettings((model,), np.array([0.05, 0.5, 0.95]), depth=depth, **options)
    tables = nowcast_origin(panel, origin or panel.latest, settings)
    quantiles = tables["forecasts"].filter(output_type="quantile")["value"].to_numpy().reshape(-1, 3)
    return quantiles, tables["notes"].select("location", "text").rows()


@faults
@steps
def test_faulty_newest_releases_give_the_trend(fault, step):
    finals = np.round(3000 * 1.01 ** np.arange(50))
    found, notes = nowcast(spoiled(exact(finals, SHARES, step=step), fault, [48, 49], step), day(49 * step))
    np.testing.assert_allclose(found[:2, 1], finals[-4:-2], rtol=0.01)
    np.testing.assert_allclose(found[2:, 1], finals[-2:], rtol=0.05)
    assert (np.diff(found[:, 2] - found[:, 0]) > 0).all()
    assert ("a", NEWEST_STALE) in notes


@faults
@steps
@pytest.mark.parametrize("model", ["auto", "ilm-prop"])
def test_earlier_faulty_releases_do_no_lasting_harm(fault, step, model):
    rows = versions(drawn([5000] * 50, SHARES), step=step, cases=[1] * 50)
    releases = [42, 43, 46] if step == 1 else [44, 47, 48]
    (found, notes), (sound, _) = (
        nowcast(r, model=model) for r in (spoiled(rows, fault, releases, step), rows)
    )
    np.testing.assert_allclose(found, sound, rtol=0.015)
    assert notes == [("a", EMPTY if fault in ("zeroed", "blank") else EARLIER_STALE)]


@faults
def test_a_fault_in_one_series_is_kept_to_it(fault):
    a, b = (versions(drawn([800] * 30, SHARES, seed), name, 7) for seed, name in enumerate("ab"))
    found, notes = nowcast(pl.concat([a, spoiled(b, fault, [29], 7)]), depth=1)
    np.testing.assert_allclose(found[:, 1], 800, rtol=0.1)
    assert {name for name, _ in notes} == {"b"}


def test_small_series_that_fall_silent_together_are_stale():
    rows = pl.concat(versions(drawn([5] * 30, SHARES, seed), f"s{seed}", 7) for seed in range(10))
    found, notes = nowcast(spoiled(rows, "repeated", [29], 7), depth=0)
    assert found[:, 1].mean() == pytest.approx(5, abs=1.5)
    assert len(notes) == 10


def test_a_last_count_that_is_carried_over_is_no_news():
    rows = spoiled(exact(np.round(3000 * 1.01 ** np.arange(50)), SHARES), "repeated", [49])
    carried = rows.filter(date=day(48), as_of=day(48))["value"][0]
    found, notes = nowcast(rows.with_columns(pl.col("value").replace(0, carried)), depth=1)
    np.testing.assert_allclose(found[:, 1], 3000 * 1.01 ** np.array([48, 49]), rtol=0.03)
    assert notes == [("a", NEWEST_STALE)]


@steps
@pytest.mark.parametrize("scale", [1, 83])
def test_a_true_decline_to_zero_is_believed(step, scale):
    means = 200 * np.exp(-np.maximum(np.arange(40) - 15, 0) * (0.5 if step == 7 else 0.25))
    rows = pl.concat(versions(scale * drawn(means, SHARES, seed), f"s{seed}", step) for seed in range(20))
    found, notes = nowcast(rows, depth=0)
    assert np.median(found[:, 1]) <= scale
    assert len(notes) <= 1


def test_zeros_that_last_are_believed():
    found, notes = nowcast(exact([500] * 30 + [0] * 9, SHARES, step=7), depth=0)
    assert found[0, 1] == 0
    assert not notes


@steps
def test_sound_releases_of_any_size_seldom_get_a_note(step):
    means = np.outer(np.geomspace(0.2, 300, 100), np.exp(np.sin(np.arange(60) / 6)))
    rows = pl.concat(versions(drawn(own, SHARES, i), f"s{i}", step) for i, own in enumerate(means))
    assert len(nowcast(rows)[1]) <= 1


@steps
@pytest.mark.parametrize("releases", [(38, 39), (37, 39), (20, 23, 29, 34, 39), range(1, 40, 2)])
def test_a_few_irregular_releases_of_the_whole_history_show_the_delays(releases, step):
    rows = spoiled(exact([2000] * 40, SHARES, step=step), "skipped", set(range(40)) - set(releases), step)
    np.testing.assert_allclose(nowcast(rows)[0][:, 1], 2000, rtol=0.03)


def test_a_restated_history_is_not_read_as_a_long_delay():
    rows = spoiled(exact([1000] * 40, [1, 1], step=7), "skipped", range(38), 7)
    restated = pl.col("value") * pl.when(pl.col("as_of") == day(7 * 39)).then(1.05).otherwise(1)
    assert nowcast(rows.with_columns(restated), depth=0)[0][0, 1] < 1050 * 1.06


@pytest.mark.parametrize("early", [1, 3, -2])
def test_a_weekly_release_on_another_weekday_is_read_as_usual(early):
    rows = exact([1000] * 30, SHARES, step=7)
    days = pl.when(pl.col("as_of") == day(7 * 29)).then(4 - early).otherwise(4)
    found, notes = nowcast(rows.with_columns(pl.col("as_of") + pl.duration(days=days)))
    np.testing.assert_allclose(found[:, 1], 1000, rtol=0.01)
    assert not notes


def test_weekends_without_a_release_are_a_habit_and_get_no_note():
    weekends = [index for index in range(60) if day(index).weekday() >= 5]
    rows = spoiled(exact([1000] * 60, SHARES), "repeated", weekends)
    assert day(57).weekday() == 1
    found, notes = nowcast(rows, day(57))
    np.testing.assert_allclose(found[:, 1], 1000, rtol=0.02)
    assert not notes
