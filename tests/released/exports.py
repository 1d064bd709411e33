"""Small generated files in varied layouts. `files/` keeps them, so that each release reads the same."""

import gzip
import json
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

FILES = Path(__file__).parent / "files"
START = date(2024, 1, 6)

# Each file with the options that it is read with.
READINGS = {
    "plain.csv": {},
    "fips-and-state.csv": {},
    "german.csv": {"value_col": "Belegte Betten"},
    "iso-weeks.csv": {},
    "dates-across.csv": {},
    "two-keys.tsv": {},
    "summed.csv": {"by": ["region"], "sum": True},
    "running-total.csv": {"cumulative": True},
    "versions.csv.gz": {},
    "covariates.parquet": {"value_col": "admissions", "cases_col": "cases"},
    "records.json": {},
    "titled.xlsx": {},
    "gaps.csv": {},
    "line-list.csv": {"layout": "line-list", "date_col": "admission_date", "by": ["hospital"]},
}


def counts(places, steps=21, step=1):
    """A gently rising count for each place, with the second twice the size of the first."""
    rng = np.random.default_rng(steps)
    rows = [
        (START + timedelta(n * step), place, int(rng.poisson(size * (40 + n))))
        for size, place in enumerate(places, 1)
        for n in range(steps)
    ]
    return pl.DataFrame(rows, ["date", "place", "value"], orient="row")


def census(days):
    """The first days of two hospitals' export of counts."""
    table = counts(["Alder", "Birch"], steps=42).filter(pl.col("date") < START + timedelta(days))
    return table.select("date", hospital="place", occupied="value")


def stays(days):
    """The export of one hospital's stays after so many days. Those still in hospital have no discharge."""
    rng, today = np.random.default_rng(0), START + timedelta(days - 1)
    rows = []
    for day in range(42):
        admitted = START + timedelta(day)
        rows += [
            (admitted, admitted + timedelta(int(nights))) for nights in rng.geometric(0.2, rng.poisson(6))
        ]
    table = pl.DataFrame(rows, ["admitted", "discharged"], orient="row").filter(pl.col("admitted") <= today)
    return table.with_columns(discharged=pl.when(pl.col("discharged") <= today).then("discharged"))


def write_files():
    import xlsxwriter

    FILES.mkdir(exist_ok=True)
    day, place, value = pl.col("date"), pl.col("place"), pl.col("value")
    one, two = counts(["Alder"]), counts(["Alder", "Birch"])

    one.select("date", beds=value).write_csv(FILES / "plain.csv")
    counts(["Alabama", "Alaska"]).select(
        "date", fips=place.replace({"Alabama": "01", "Alaska": "02"}), state=place, value=value
    ).write_csv(FILES / "fips-and-state.csv")
    german = counts(["Köln", "Münster"]).select(
        day.dt.strftime("%d.%m.%Y").alias("Datum"), place.alias("Kreis"), value.alias("Belegte Betten")
    )
    (FILES / "german.csv").write_bytes(german.write_csv(separator=";").encode("cp1252"))
    counts(["North", "South"], steps=12, step=7).select(
        week=day.dt.strftime("%G-W%V"), region=place, admissions=value
    ).write_csv(FILES / "iso-weeks.csv")
    two.rename({"place": "hospital"}).pivot("date", index="hospital").write_csv(FILES / "dates-across.csv")
    ages = counts(["North 0-64", "North 65+", "South 0-64", "South 65+"], steps=14).select(
        "date", region=place.str.head(5), age_group=place.str.slice(6), value=value
    )
    ages.write_csv(FILES / "two-keys.tsv", separator="\t")
    ages.write_csv(FILES / "summed.csv")
    two.select("date", location=place, deaths=value.cum_sum().over(place)).write_csv(
        FILES / "running-total.csv"
    )
    versions = pl.concat(
        one.select("date", as_of=day + timedelta(delay), value=(value * share).cast(int))
        for delay, share in enumerate([0.5, 0.8, 1])
    ).filter(pl.col("as_of") <= one["date"].max())
    (FILES / "versions.csv.gz").write_bytes(gzip.compress(versions.write_csv().encode(), mtime=0))
    two.select("date", location=place, admissions=value, cases=9 * value, population=250_000).write_parquet(
        FILES / "covariates.parquet"
    )
    records = two.select(day.cast(str), site=place, occupancy=value).reverse().to_dicts()
    (FILES / "records.json").write_text(json.dumps(records), "utf-8")
    with xlsxwriter.Workbook(FILES / "titled.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "Beds in use at 8 am")
        two.select(Date=day, Hospital=place, Occupied=value).write_excel(book, sheet, position="A3")
    blank = pl.when(day.dt.day() == 15).then(pl.lit("NA")).otherwise((30 * value).cast(str))
    one.filter(day.dt.day() != 10).select(date=day.dt.strftime("%m/%d/%Y"), census=blank).write_csv(
        FILES / "gaps.csv"
    )
    events = two.select(admission_date=day.repeat_by(value // 25), hospital=place)
    events.explode("admission_date").drop_nulls().write_csv(FILES / "line-list.csv")
