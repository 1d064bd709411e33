"""The example that rebuilds the FluSight comparison, on a small hub with a git history."""

import os
import runpy
import subprocess
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from wardcast.data.forecasts import HUB_LEVELS

EXAMPLE = runpy.run_path(Path(__file__).parents[2] / "examples/flusight_comparison.py")
ROUND = date(2024, 12, 14)


def publish(hub, day, count, last):
    """Commit admissions that have stood at this count in every week."""
    weeks = [last - timedelta(weeks=n) for n in range(30)]
    rows = pl.concat(
        pl.DataFrame({"date": weeks, "location": place, "value": count}) for place in ("01", "US")
    )
    rows.write_csv(hub / EXAMPLE["ADMISSIONS"])
    stamp = {"GIT_AUTHOR_DATE": f"{day}T17:00:00Z", "GIT_COMMITTER_DATE": f"{day}T17:00:00Z"}
    for words in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=hub", "-c", "user.email=h@example.org", "commit", "-m."],
    ):
        subprocess.run(["git", "-C", hub, *words], check=True, capture_output=True, env=os.environ | stamp)


def last_value(history, steps, levels, rng):
    return np.full((len(steps), len(levels)), history.values[-1])


@pytest.mark.parametrize(
    ("first_release", "seen"), [(ROUND - timedelta(7), 100), (ROUND - timedelta(14), 120)]
)
def test_each_round_is_forecast_from_the_data_of_its_deadline(hub, first_release, seen):
    """A forecast with one value at every level has its absolute error as its WIS."""
    (hub / "auxiliary-data").mkdir()
    (hub / EXAMPLE["POPULATIONS"]).write_text("location,population\n01,1000000\nUS,9000000\n")
    for model, value in zip(EXAMPLE["RIVALS"], (140, 145, 50), strict=True):
        rows = [
            (ROUND, EXAMPLE["TARGET"], n, ROUND + timedelta(weeks=n), place, "quantile", level, value)
            for n in range(-1, 4)
            for place in ("01", "US")
            for level in HUB_LEVELS
        ]
        names = "reference_date target horizon target_end_date location output_type output_type_id value"
        (hub / "model-output" / model).mkdir()
        pl.DataFrame(rows, names.split(), orient="row").write_csv(
            hub / f"model-output/{model}/{ROUND}-{model}.csv"
        )
    publish(hub, ROUND - timedelta(3), 100, first_release)
    publish(hub, ROUND - timedelta(2), 120, ROUND - timedelta(7))
    publish(hub, ROUND + timedelta(30), 150, ROUND + timedelta(21))

    table = EXAMPLE["compare"](hub, last_value, workers=1)
    assert table["tasks"].to_list() == [4, 4, 4]
    assert table["rival's WIS"].to_list() == pytest.approx([10, 5, 100])
    assert table["wardcast's WIS"].to_list() == pytest.approx([150 - seen] * 3)
