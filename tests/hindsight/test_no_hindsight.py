"""Whatever a file holds after an origin, every command writes the same results for that origin.

Set HINDSIGHT_SEEDS to try more files than the one for each command.
"""

import json
import os
import shutil
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hindsight import futures
from hindsight.futures import ORIGIN

from wardcast.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"
AT_ORIGIN = f"--as-of {ORIGIN} --workers 1"
QUICK = f"{AT_ORIGIN} --no-track-record"
HUB = "--round 2024-12-28 --model-id my-model --hub hub --workers 1"
CURVE = """format_version = 1
form = "log-daily"
take_log = true
location = "site"
time = "date"
value = "cases"
population = "population"
effects = [
    {parameter = "alpha", random_sd = 1},
    {parameter = "beta", random_sd = 5},
    {parameter = "p", random_sd = 1},
]
"""


@dataclass
class Case:
    """A command, and the file that it reads. `columns` gives each header with its column of the rows."""

    command: str
    columns: dict[str, str | pl.Expr] | None = None  # None for a list of stays
    shape: dict[str, int] = field(default_factory=dict)
    outcomes: tuple[str, ...] = ()  # the files that compare with later values, as they should


def named(*names, **renamed):
    return {name: name for name in ("date", *names)} | renamed


MEASURES = ("site", "beds", "icu", "admissions", "capacity")
HUB_SITES = pl.col("site").replace({"Alder": "01", "Birch": "02", "Cedar": "03"})
DAILY_VERSIONS, WEEKLY, WEEKLY_VERSIONS = {"versions": True}, {"step": 7}, {"step": 7, "versions": True}
CASES = {
    "forecast": Case(
        f"forecast {AT_ORIGIN} --value-col beds --capacity-col capacity --total site=All",
        named("site", "beds", "cases", "capacity", "population"),
    ),
    "forecast of an unknown kind": Case(f"forecast {QUICK}", named(hospitalised="beds"), {"sites": 1}),
    "forecast of a sum": Case(
        f"forecast {QUICK} --sum --by country", named("site", "admissions", country=pl.lit("X"))
    ),
    "forecast by weeks": Case(f"forecast {QUICK} --step week", named("site", "admissions")),
    "forecast from versions": Case(
        f"forecast {QUICK} --value-col beds --capacity-col capacity",
        named("as_of", "site", "beds", "cases", "capacity", "population"),
        DAILY_VERSIONS,
    ),
    "forecast from stays": Case(f"forecast {QUICK}"),
    "plan": Case(f"plan {AT_ORIGIN}", named(*MEASURES)),
    "plan of weeks": Case(f"plan {QUICK}", named("site", "beds", "capacity"), WEEKLY),
    "plan from versions": Case(f"plan {QUICK}", named("as_of", *MEASURES), DAILY_VERSIONS),
    "plan from stays": Case(f"plan {QUICK} --by site --capacity 70"),
    "backtest": Case(
        f"backtest {AT_ORIGIN} --value-col admissions",
        named("site", "admissions", "cases"),
        outcomes=("scores.parquet", "summary.csv"),
    ),
    "nowcast": Case(f"nowcast {AT_ORIGIN}", named("as_of", "site", "admissions"), DAILY_VERSIONS),
    "hub submit": Case(f"hub submit {HUB}", named(location=HUB_SITES, value="admissions"), WEEKLY),
    "hub submit from versions": Case(
        f"hub submit {HUB} --as-of {ORIGIN}",
        named("as_of", location=HUB_SITES, value="admissions"),
        WEEKLY_VERSIONS,
    ),
    "curve": Case(
        f"curve --spec ../curve.toml --as-of {ORIGIN} --horizon 7", named("site", "cases", "population")
    ),
}


def files(case, rng, recipes):
    """The rows of a file, and then those that each list of changes makes of them."""
    if case.columns is None:
        rows = futures.stays(rng)
        return [futures.with_other_stays(rng, rows, changes) for changes in [[], *recipes]]
    rows = futures.counts(rng, **case.shape)
    tables = [futures.with_other_counts(rng, rows, changes) for changes in [[], *recipes]]
    if case.shape.get("sites") == 1:  # the file has no column in which to name another
        tables = [table.filter(site="Alder") for table in tables]
    return [table.select(**case.columns) for table in tables]


def results(case, rows, folder):
    """The warnings, and every table that the command writes. Notes on reading may speak of any row."""
    shutil.copytree(EXAMPLES / "hub", folder / "hub", ignore=shutil.ignore_patterns("example-*-*", "*.csv"))
    (folder / "data.csv").write_text(futures.as_text(rows))
    (folder.parent / "curve.toml").write_text(CURVE)
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as stop:
        patch.chdir(folder)
        main([*case.command.split(), "data.csv", "--out", "out"])
    assert not stop.value.code, f"The file in {folder} is refused."
    paths = [*folder.glob("out/*"), *folder.glob("hub/model-output/my-model/*")]
    readers = {".csv": lambda path: pl.read_csv(path, infer_schema=False), ".parquet": pl.read_parquet}
    tables = {path.name: readers[path.suffix](path) for path in paths if path.suffix in readers}
    warnings = json.loads((folder / "out/run.json").read_bytes())["warnings"]
    return warnings, {name: table for name, table in tables.items() if name not in case.outcomes}


def assert_no_hindsight(case, rng, recipes, folder):
    first, *others = files(case, rng, recipes)
    warnings, tables = results(case, first, folder / "unchanged")
    assert any(len(table) for table in tables.values())
    for number, (changes, rows) in enumerate(zip(recipes, others, strict=True)):
        cause = f"in {folder}, after {', '.join(change.__name__ for change in changes)}"
        assert not rows.equals(first) or len(changes) == 1, f"Nothing was changed {cause}."
        other_warnings, other_tables = results(case, rows, folder / f"changed-{number}")
        assert tables.keys() == other_tables.keys(), f"Other files are written {cause}."
        for name in sorted(tables):
            assert tables[name].equals(other_tables[name]), f"{name} differs {cause}."
        assert warnings == other_warnings, f"The warnings differ {cause}."


@pytest.mark.parametrize("seed", range(int(os.environ.get("HINDSIGHT_SEEDS", "1"))))
@pytest.mark.parametrize("name", CASES)
def test_other_rows_after_the_origin_change_nothing(name, seed, tmp_path):
    """Every change is made in one of two files, in a random order. A third file ends at the origin."""
    case, rng = CASES[name], np.random.default_rng([seed, *name.encode()])
    is_list = case.columns is None
    changes = list(rng.permutation(futures.OF_STAYS if is_list else futures.OF_COUNTS))
    cut_short = [[futures.exported_at_the_origin if is_list else futures.nothing_later]]
    if case.outcomes:  # a backtest with nothing to score is refused
        changes, cut_short = [change for change in changes if change is not futures.empty_cells], []
    assert_no_hindsight(case, rng, [changes[::2], changes[1::2], *cut_short], tmp_path)


def test_weeks_that_turn_into_days_later_are_still_weeks(tmp_path):
    case = CASES["plan of weeks"]
    assert_no_hindsight(case, np.random.default_rng(0), [[futures.daily_from_now_on]], tmp_path)


def test_a_change_on_the_day_of_the_origin_is_noticed(tmp_path, monkeypatch):
    """So the comparison can fail."""
    monkeypatch.setattr(futures, "ORIGIN", ORIGIN - timedelta(1))
    with pytest.raises(AssertionError, match=r"forecasts\.csv differs"):
        case = CASES["forecast of an unknown kind"]
        assert_no_hindsight(case, np.random.default_rng(0), [[futures.fractions]], tmp_path)
