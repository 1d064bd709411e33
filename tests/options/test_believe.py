from datetime import timedelta

import polars as pl
import pytest
from samples import START, series, wave

import wardcast

LAST = START + timedelta(39)
QUICK = {"models": "baseline", "track_record": False, "workers": 1}


def with_typos():
    """Both sites' last reports have a digit too many."""
    rows = pl.concat(series(wave(40, seed=seed) + 80, name) for seed, name in enumerate(["North", "South"]))
    rows = rows.with_columns(
        value=pl.when(pl.col("date") == LAST).then(pl.col("value") * 10).otherwise("value")
    )
    return wardcast.read(rows, kind="occupancy")


@pytest.mark.parametrize("command", [wardcast.forecast, wardcast.plan])
def test_a_believed_report_is_used_and_the_others_are_still_screened(command):
    panel = with_typos()
    assert set(command(panel, **QUICK).suspects["location"]) == {"North", "South"}
    result = command(panel, believe=f"North@{LAST}", **QUICK)
    assert set(result.suspects["location"]) == {"South"}
    reported = panel.rows.filter(location="North", date=LAST)["value"].item()
    assert result.outlook.filter(location="North")["latest_value"].item() == reported
    assert result.run.options["believe"] == f"North@{LAST}"


def with_codes():
    rows = with_typos().rows.rename({"location": "state"})
    return wardcast.read(rows.with_columns(fips=pl.col("state").replace({"North": "01", "South": "02"})))


def test_a_place_may_be_named_by_its_code():
    result = wardcast.forecast(with_codes(), believe=f"01@{LAST}", **QUICK)
    assert set(result.suspects["state"]) == {"South"}


def test_an_unknown_place_is_refused():
    with pytest.raises(wardcast.InputError, match='Did you mean "North"'):
        wardcast.forecast(with_typos(), believe=f"Nort@{LAST}", **QUICK)
