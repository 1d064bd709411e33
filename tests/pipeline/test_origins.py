from datetime import date, timedelta

import numpy as np
import polars as pl
from polars.testing import assert_frame_equal

from wardcast.data.forecasts import HUB_LEVELS
from wardcast.data.panel import Panel
from wardcast.forecasters.registry import resolve
from wardcast.pipeline.origin import run_origin, run_origins
from wardcast.pipeline.settings import ForecastSettings

START, DAYS, SITES = date(2024, 1, 1), 130, 8


def test_origins_that_are_assessed_together_do_not_touch_each_other():
    counts = np.random.default_rng(0).poisson(60, (SITES, DAYS)).astype(float)
    counts[:, 105:] *= 1.5  # a rise that neighbours would excuse, if origins were pooled
    counts[0, [20, 98]], counts[1, 99:112] = 900, np.nan
    rows = {
        "location": np.repeat(list("ABCDEFGH"), DAYS),
        "date": np.tile(np.datetime64(START) + np.arange(DAYS), SITES),
        "value": counts.ravel(),
    }
    panel = Panel.from_rows(pl.DataFrame(rows), kind="admissions")
    settings = ForecastSettings((resolve("baseline"),), (1, 7), np.array(HUB_LEVELS))
    origins = [START + timedelta(day) for day in (-3, 0, 20, 40, 98, 105, 111, 129)]
    together = run_origins(panel, origins, settings)
    assert not together[0].tables and len(together[4].tables["suspects"])
    for origin, found in zip(origins, together, strict=True):
        alone = run_origin(panel, origin, settings)
        assert found.tables.keys() == alone.tables.keys()
        for name, table in alone.tables.items():
            assert_frame_equal(found.tables[name], table, rel_tol=1e-9)
