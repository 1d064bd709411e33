"""Whatever is published after an origin changes nothing that was said at it."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from triangles import day, drawn, nowcast_origin, spoiled, versions

from wardcast import Panel
from wardcast.forecasters.registry import resolve
from wardcast.nowcasters.registry import NOWCASTERS
from wardcast.nowcasters.versions import Versions
from wardcast.pipeline.nowcasting import NowcastSettings, nowcast_origins
from wardcast.pipeline.origin import forecast_origin
from wardcast.pipeline.settings import ForecastSettings
from wardcast.runs.executor import Executor

LEVELS = np.array([0.1, 0.5, 0.9])


@st.composite
def two_futures(draw):
    """Two panels that agree up to the origin. Later versions are changed, removed and added."""
    seed, step = draw(st.integers(0, 999)), draw(st.sampled_from([1, 7]))
    origin = day(draw(st.integers(9, 36)) * step + draw(st.integers(0, step - 1)))
    rng = np.random.default_rng(seed)
    rows = pl.concat(
        versions(
            drawn([size] * 40, [0.2, 0.6, 0.8, 0.9, 1], seed), name, step, cases=rng.poisson(9 * size, 40)
        )
        for name, size in (("a", 60), ("b", 9), ("total", 70))
    )
    rows = rows.with_columns(cases=pl.col("cases") + 3 * pl.col("value"))  # late, like the value
    fault = draw(st.sampled_from(["skipped", "reissued", "repeated", "zeroed", "blank"]))
    newest = (origin - day(0)).days // step
    rows = spoiled(rows, fault, {newest + k for k in draw(st.sets(st.integers(-4, 2), max_size=3))}, step)
    past, future = rows.filter(pl.col("as_of") <= origin), rows.filter(pl.col("as_of") > origin)
    future = future.filter(rng.random(len(future)) < draw(st.sampled_from([0, 0.5, 1])))
    future = future.with_columns(pl.col("value", "cases") * draw(st.sampled_from([0, 0.37, 1000])))
    restated = past.filter(pl.col("as_of") == pl.col("date")).with_columns(as_of=pl.lit(day(999)), value=5e4)
    newcomer = future.filter(location="a").with_columns(
        location=pl.lit("new"), date=pl.col("date") - pl.duration(days=1)
    )
    return Panel.from_rows(rows), Panel.from_rows(pl.concat([past, future, restated, newcomer])), origin


def assert_same(first, second):
    assert first.keys() == second.keys()
    for name in first:
        assert_frame_equal(first[name], second[name], check_exact=True)


@settings(max_examples=12)
@given(two_futures(), st.sampled_from([None, 3, 20]), st.sampled_from([None, 5]))
def test_no_nowcaster_sees_a_later_version(case, max_delay, depth):
    *panels, origin = case
    settings = NowcastSettings(tuple(NOWCASTERS), LEVELS, 1, max_delay, depth, {"location": "total"})
    first, second = (nowcast_origin(panel, origin, settings) for panel in panels)
    assert set(first["forecasts"]["model_id"]) == set(NOWCASTERS)
    assert_same(first, second)
    # Many origins share one index of the versions, which holds the later ones too.
    together = nowcast_origins(
        Versions.of(panels[1].as_of(day(1000)), day(1000)), [origin, day(1000)], settings, Executor(1)
    )
    assert_same(first, {name: table.filter(reference_date=origin) for name, table in together.items()})


@pytest.mark.parametrize("pooling", [True, False])
@settings(max_examples=6)
@given(case=two_futures())
def test_no_forecast_that_nowcasts_first_sees_a_later_version(case, pooling):
    *panels, origin = case
    settings = ForecastSettings((resolve("auto"), resolve("baseline")), (1, 2), LEVELS, pooling=pooling)
    first, second = (forecast_origin(panel, origin, settings) for panel in panels)
    assert len(first["nowcasts"])
    assert_same(first, second)
