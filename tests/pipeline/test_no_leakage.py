"""No model's forecast depends on anything dated, or published, after its origin."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from samples import START, series

import wardcast
from wardcast.data.panel import Panel
from wardcast.forecasters.registry import MODELS, resolve
from wardcast.pipeline.rolling import forecast_origins
from wardcast.pipeline.settings import ForecastSettings
from wardcast.runs.executor import Executor

NUMBERS = ["value", "cases", "infectious", "mobility", "population"]


def outbreak(rng, place, step, length, versioned):
    mean = 20 + rng.uniform(200, 900) * np.exp(
        -(((np.arange(length) / length - rng.uniform(0.5, 1)) * 3) ** 2)
    )
    rows = series(rng.poisson(mean), place, step).with_columns(
        cases=rng.poisson(3 * mean),
        infectious=rng.poisson(20 * mean),
        mobility=rng.uniform(0.6, 1, length),
        population=1e6,
    )
    if not versioned:
        return rows
    first = rows.with_columns(as_of="date", value=(pl.col("value") * 0.7).round())
    return pl.concat([first, rows.with_columns(as_of=pl.col("date") + timedelta(step))])


@st.composite
def two_futures(draw, step, versioned):
    """Two panels that agree on what was known at the origin. Later rows are changed, removed and added."""
    rng, known = np.random.default_rng(draw(st.integers(1, 2**32))), draw(st.integers(24, 45))
    origin = START + timedelta(step * known)
    rows = pl.concat(outbreak(rng, place, step, known + 9, versioned) for place in "ab").cast(
        dict.fromkeys(NUMBERS, float)
    )
    is_later = pl.col("as_of" if versioned else "date") > origin
    later = rows.filter(is_later).with_columns(pl.col(NUMBERS) * draw(st.sampled_from([7.0, 0.01, 1e4])))
    kept = later.filter(rng.random(len(later)) < draw(st.sampled_from([0.5, 1.0, 0.0])))
    # A new place, on other weekdays too, and with versions a late revision of the whole past.
    added = [
        later.filter(pl.col("date") > origin, location="a").with_columns(
            pl.col(pl.Date) + timedelta(1), location=pl.lit("c")
        )
    ]
    if versioned:
        past = rows.filter(pl.col("date") == pl.col("as_of"), ~is_later)
        added.append(past.with_columns(value=pl.col("value") * 3, as_of=pl.lit(origin + timedelta(2 * step))))
    other = pl.concat([rows.filter(~is_later), kept, *added])
    return origin, Panel.from_rows(rows), Panel.from_rows(other)


# An ensemble refits all of its members, so it gets only the case with more ways to leak.
CASES = [(name, 7, True) for name in MODELS]
CASES += [(name, 1, False) for name in MODELS if not name.startswith("ensemble")]


@pytest.mark.parametrize(("name", "step", "versioned"), CASES)
@settings(max_examples=2)
@given(data=st.data())
def test_changing_the_future_changes_no_forecast(name, step, versioned, data):
    origin, *panels = data.draw(two_futures(step, versioned))
    settings = ForecastSettings((resolve(name),), (1, 4), np.array([0.1, 0.5, 0.9]))
    one, other = (forecast_origins(panel, [origin], settings, Executor(workers=1)) for panel in panels)
    assert len(one["forecasts"]) == 2 * 2 * 3
    assert one["notes"].filter(kind="fallback").is_empty()  # or else the model itself would go untested
    for table in one:
        assert_frame_equal(one[table], other[table], check_exact=True)


@pytest.mark.parametrize(("step", "versioned"), [(1, False), (7, False), (1, True)])
@settings(max_examples=4)
@given(data=st.data())
def test_changing_the_future_changes_no_assessment(step, versioned, data):
    """Later reports would show whether a jump at the origin was real. They must not be consulted."""
    origin, *panels = data.draw(two_futures(step, versioned))
    jump = (
        pl.when(date=origin, location="a")
        .then(pl.col("value", "cases") * 10)
        .otherwise(pl.col("value", "cases"))
    )
    one, other = (
        wardcast.forecast(
            replace(panel, rows=panel.rows.with_columns(jump)), as_of=origin, track_record=False, workers=1
        )
        for panel in panels
    )
    assert origin in one.suspects["date"]
    for table in ("suspects", "outlook", "notes"):
        assert_frame_equal(getattr(one, table), getattr(other, table), check_exact=True)
    assert_frame_equal(one.forecasts.table, other.forecasts.table, check_exact=True)
    assert one.describe() == other.describe()
