from datetime import timedelta

import polars as pl
import pytest
from samples import START, series, wave

QUICK = ("--workers", 1, "--no-track-record", "--model", "baseline")


@pytest.fixture
def silent_site(tmp_path):
    rows = pl.concat(series(wave(40, seed=seed) + 80, name) for seed, name in enumerate(["North", "South"]))
    rows = rows.filter((pl.col("location") == "North") | (pl.col("date") < START + timedelta(32)))
    rows.rename({"value": "beds"}).write_csv(path := tmp_path / "beds.csv")
    return path


def test_a_warning_is_printed_and_strict_stops_at_it_with_nothing_written(cli, silent_site, tmp_path):
    out, folder = tmp_path / "out", tmp_path / "tracked"
    for words, written in (
        (["plan", silent_site, "--out", out], out / "*"),
        (["track", folder, silent_site, "--plan"], folder / "[!.]*"),
    ):
        stopped = cli(*words, *QUICK, "--strict")
        assert stopped.status == 2 and "Warning: " in stopped.err
        assert list(written.parent.glob(written.name)) == []
        done = cli(*words, *QUICK)
        assert done.status == 0 and done.err.startswith("Warning: ") and "South" in done.err
