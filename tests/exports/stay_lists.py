"""A simulated region's stays, exported in the ways that hospitals export them. Nothing here uses wardcast."""

import json
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from pathlib import Path

import numpy as np
import polars as pl
from exports.region import Region

ZONE = "America/Los_Angeles"
SELECTIONS = ("everything", "admitted", "in-bed", "discharged", "changed")
ROWS = ("stay", "episode", "open-episodes", "ward", "log", "entries")
STILL_IN = ("empty", "far", "zero", "word", "export")
STANDARDS = ("mimic-admissions", "mimic-transfers", "omop", "fhir", "hes", "sus")

START, END = pl.col("admitted"), pl.col("discharged")


@dataclass(frozen=True)
class Recipe:
    """Attributes:
    selection, days: which stays of the last so many days the extract has. "changed" is those that began or
        ended in them, and "discharged" leaves out everyone who is still in.
    rows: a row for each stay; for each episode, with the stay's dates; the same with a discharge on the last
        alone; for each ward; the same with a row for the discharge; or that log without any end.
    still_in: how the end of a stay that goes on is written.
    times: None for dates alone, or "local", or "utc" for a hospital in `ZONE`.
    hour: at which the export is made. 24 is the end of the day.
    never_closed: the share of discharges that nobody entered.
    standard: one of `STANDARDS`, which sets the rows, the names and how the dates are written.
    """

    selection: str = "everything"
    days: int = 7
    rows: str = "stay"
    still_in: str = "empty"
    times: str | None = None
    hour: float = 24
    never_closed: float = 0
    standard: str | None = None

    @property
    def options(self) -> dict:
        """What a user has to pass."""
        return {"timezone": ZONE} if self.times == "utc" else {}


def export_stays(region: Region, recipe: Recipe, day: date | None = None) -> pl.DataFrame:
    """The table that is exported on a day, by default the region's last."""
    now = datetime.combine(day or region.end, time()) + timedelta(hours=recipe.hour, seconds=-1)
    stays = _selected(region.stays, recipe, now)
    if recipe.standard:
        return _STANDARDS[recipe.standard](stays, now)
    rows = _rows(stays, recipe.rows, now)
    is_open = END.is_null() & (pl.lit(recipe.rows in ("stay", "episode", "ward")))
    stand_ins = {"far": datetime(9999, 12, 31), "zero": datetime(1900, 1, 1), "export": now}
    if recipe.still_in in stand_ins:
        rows = rows.with_columns(discharged=pl.when(is_open).then(stand_ins[recipe.still_in]).otherwise(END))
    rows = rows.with_columns(_written(pl.col(name), recipe.times) for name in ("admitted", "discharged"))
    if recipe.still_in == "word":
        rows = rows.with_columns(discharged=pl.when(is_open).then(pl.lit("Still in")).otherwise(END))
    return rows


def write_stays(region: Region, recipe: Recipe, folder: Path, day: date | None = None) -> Path:
    table = export_stays(region, recipe, day)
    if recipe.standard == "fhir":
        (path := folder / "encounters.ndjson").write_text("\n".join(map(_encounter, table.rows(named=True))))
    else:
        table.write_csv(path := folder / "stays.csv", datetime_format="%Y-%m-%d %H:%M:%S")
    return path


def random_recipe(rng: np.random.Generator, like: Recipe | None = None) -> Recipe:
    """With `like`, another week's extract from the same system: only what is selected, and when, differs."""

    def one_of(choices, chances=None):
        return choices[rng.choice(len(choices), p=chances)]

    # Without times, nothing shows for sure that a day was cut short, so such files are made at midnight.
    times = like.times if like else one_of([None, "local", "utc"])
    week = {
        "selection": one_of(SELECTIONS, [0.15, 0.25, 0.4, 0.1, 0.1]),
        "days": one_of([7, 8, 14, 28, 90]),
        "hour": one_of([24, 15], [0.8, 0.2]) if times else 24,
    }
    if like is not None:
        return Recipe(**{**vars(like), **week})
    return Recipe(**week, rows=one_of(ROWS), still_in=one_of(STILL_IN), times=times)


def _selected(stays, recipe, now):
    is_entered = (pl.col("stay_id").hash(0) % 10_000) >= recipe.never_closed * 10_000
    stays = stays.filter(now >= START).with_columns(pl.when((now >= END) & is_entered).then(END))
    since = now.date() - timedelta(recipe.days - 1)
    came, left = START.dt.date() >= since, END.dt.date() >= since
    selections = {
        "admitted": came,
        "in-bed": left | END.is_null(),
        "discharged": left,
        "changed": came | left,
    }
    return stays.filter(selections.get(recipe.selection, True))


def _rows(stays, rows, now):
    names = ["patient_id", "stay_id", "site", "admitted", "discharged"]
    if rows == "stay":
        return stays.select(names)
    if rows in ("episode", "open-episodes"):
        episodes = _episodes(stays)
        has_end = pl.col("is_last") | (rows == "episode")
        return episodes.with_columns(pl.when(has_end).then(END)).select(*names, "episode")
    moves = _moves(stays, now)
    if rows == "ward":
        return moves.select(*names, "ward")
    marks = stays.drop_nulls("discharged").with_columns(
        admitted=END,
        discharged=None,
        event=pl.when("died").then(pl.lit("death")).otherwise(pl.lit("discharge")),
    )
    log = pl.concat([moves, marks], how="diagonal_relaxed").sort("stay_id", maintain_order=True)
    if rows == "entries":
        log = log.with_columns(discharged=pl.lit(None, log.schema["admitted"]))
    return log.select(*names, "ward", "event")


def _episodes(stays):
    """Two stays in five change consultant."""
    count = 1 + (pl.col("stay_id") % 5 < 2).cast(int)
    episodes = stays.with_columns(episode=pl.int_ranges(1, count + 1), count=count).explode("episode")
    return episodes.with_columns(is_last=pl.col("episode") == pl.col("count"))


def _moves(stays, now):
    """Patients go from the acute ward to intensive care, and from there to recovery."""
    came, left = (pl.when(pl.col(name) <= now).then(name) for name in ("icu_from", "icu_until"))
    left = pl.when(left < END.fill_null(now + timedelta(1))).then(left)
    parts = [
        stays.filter(came.ne_missing(START)).with_columns(
            discharged=pl.coalesce(came, END), ward=pl.lit("Acute")
        ),
        stays.with_columns(admitted=came, discharged=pl.coalesce(left, END), ward=pl.lit("ICU")),
        stays.with_columns(admitted=left, ward=pl.lit("Recovery")),
    ]
    moves = pl.concat(parts).drop_nulls("admitted").sort("stay_id", maintain_order=True)
    is_first = pl.col("stay_id").is_first_distinct()
    return moves.with_columns(event=pl.when(is_first).then(pl.lit("admit")).otherwise(pl.lit("transfer")))


def _written(moments, times):
    if times != "utc":
        return moments.dt.strftime("%Y-%m-%d %H:%M" if times else "%Y-%m-%d")
    # Nobody can come in the hour that the clocks skip, and a placeholder has no zone.
    real = pl.when(moments.dt.year().is_between(2000, 2100)).then(moments)
    zoned = [
        (real + timedelta(hours=late)).dt.replace_time_zone(ZONE, ambiguous="earliest", non_existent="null")
        for late in (0, 1)
    ]
    utc = pl.coalesce(zoned).dt.convert_time_zone("UTC").dt.replace_time_zone(None)
    return pl.coalesce(utc, moments).dt.strftime("%Y-%m-%dT%H:%M:%SZ")


def _visits(stays):
    """A visit to a clinic or the emergency department, a day before one stay in three."""
    visits = stays.filter(pl.col("stay_id") % 3 == 0, START.min() + timedelta(1) < START)
    return visits.with_columns(
        pl.col("stay_id") + 5_000_000, admitted=START - timedelta(1), discharged=START - timedelta(hours=21)
    )


def _mimic_admissions(stays, now):
    return stays.select(
        subject_id="patient_id",
        hadm_id="stay_id",
        admittime=START,
        dischtime=END,
        deathtime=pl.when("died").then(END),
        admission_type=pl.lit("URGENT"),
        edregtime=START - timedelta(hours=5),
        edouttime=START,
    )


def _mimic_transfers(stays, now):
    log = _rows(stays, "log", now).with_columns(pl.col("event").replace("death", "discharge"))
    emergencies = _visits(stays).with_columns(
        stay_id=None, event=pl.lit("ED"), ward=pl.lit("Emergency Department")
    )
    return pl.concat([log, emergencies], how="diagonal_relaxed").select(
        subject_id="patient_id",
        hadm_id="stay_id",
        transfer_id=pl.int_range(pl.len()) + 30_000_000,
        eventtype="event",
        careunit="ward",
        intime=START,
        outtime=END,
    )


def _omop(stays, now):
    visits = pl.concat([stays.with_columns(concept=9201), _visits(stays).with_columns(concept=9202)])
    return visits.select(
        visit_occurrence_id="stay_id",
        person_id="patient_id",
        visit_concept_id="concept",
        visit_start_date=START.dt.date(),
        visit_start_datetime=START,
        visit_end_date=END.fill_null(now).dt.date(),
        visit_end_datetime=END.fill_null(now),
        visit_type_concept_id=32817,
        discharged_to_concept_id=0,
    )


def _fhir(stays, now):
    """A row for each Encounter, which `write_stays` turns into JSON."""
    times = pl.col("admitted", "discharged").dt.strftime("%Y-%m-%dT%H:%M:%S+01:00")
    wards = _moves(stays, now).with_columns(times).group_by("stay_id")
    wards = wards.agg(wards=pl.struct("ward", "admitted", "discharged"))
    visits = pl.concat(
        [stays.with_columns(code=pl.lit("IMP")), _visits(stays).with_columns(code=pl.lit("AMB"))]
    )
    return visits.with_columns(times).join(wards, on="stay_id", how="left")


def _encounter(row):
    def period(one):
        return {"start": one["admitted"]} | ({"end": one["discharged"]} if one["discharged"] else {})

    encounter = {
        "resourceType": "Encounter",
        "id": str(row["stay_id"]),
        "status": "finished" if row["discharged"] else "in-progress",
        "class": {"system": "http://terminology.hl7.org/CodeSystem/v3-ActCode", "code": row["code"]},
        "subject": {"reference": f"Patient/{row['patient_id']}"},
        "period": period(row),
        "location": [
            {"location": {"display": one["ward"]}, "period": period(one)} for one in row["wards"] or ()
        ],
        "serviceProvider": {"display": row["site"]},
    }
    return json.dumps(encounter)


def _hes(stays, now):
    """Only the last episode has the discharge, and 1800-01-01 stands for no date."""
    end = pl.when("is_last").then(END.dt.date()).fill_null(date(1800, 1, 1))
    return _episodes(stays).select(
        TOKEN_PERSON_ID="patient_id",
        PROVSPNOPS="stay_id",
        ADMIDATE=START.dt.date(),
        DISDATE=end,
        EPISTART=START.dt.date(),
        EPIEND=pl.when("is_last").then(end).otherwise(START.dt.date()),
        EPIORDER="episode",
    )


def _sus(stays, now):
    columns = {
        "Local Patient Identifier": pl.col("patient_id"),
        "Hospital Provider Spell Number": pl.col("stay_id"),
        "Episode Number": pl.col("episode"),
        "Start Date (Hospital Provider Spell)": START.dt.strftime("%d/%m/%Y"),
        "Start Time (Hospital Provider Spell)": START.dt.strftime("%H:%M:%S"),
        "Discharge Date (Hospital Provider Spell)": END.dt.strftime("%d/%m/%Y"),
        "Discharge Time (Hospital Provider Spell)": END.dt.strftime("%H:%M:%S"),
        "Start Date (Episode)": START.dt.strftime("%d/%m/%Y"),
    }
    return _episodes(stays).select(**columns)


_STANDARDS = dict(
    zip(STANDARDS, (_mimic_admissions, _mimic_transfers, _omop, _fhir, _hes, _sus), strict=True)
)
