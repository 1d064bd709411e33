"""The simulated region obeys what must be true in any hospital."""

from datetime import timedelta

import polars as pl
import pytest
from exports.region import simulate_region


@pytest.mark.parametrize("seed", range(3))
def test_counts_are_those_of_the_patients(seed):
    region = simulate_region(seed, days=40)
    counts, day = region.counts, region.end - timedelta(seed)
    present = region.stays.filter(pl.col("admitted").dt.date() <= day, pl.col("discharged").dt.date() > day)
    assert region.census(day) == len(present) == present["patient_id"].n_unique()
    moves = counts.select(pl.col("beds").diff().over("site") - pl.col("admissions") + pl.col("discharges"))
    assert set(moves["beds"].drop_nulls()) == {0}
    assert (counts["ventilated"] <= counts["icu"]).all() and (counts["icu"] <= counts["beds"]).all()
    assert region.stays["patient_id"].n_unique() < len(region.stays)


def test_a_full_hospital_turns_patients_away():
    region = simulate_region(0, sites=2, growth=0.04)
    need = region.counts.filter(site="Alder")["beds"]
    beds = int(0.7 * need[-1])
    full = region.turning_away("Alder", beds).counts
    assert full.filter(site="Alder")["beds"].max() == beds
    assert full.filter(site="Birch").equals(region.counts.filter(site="Birch"))
