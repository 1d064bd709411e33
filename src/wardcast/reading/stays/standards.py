"""The standard shapes of a list of stays, which need no options. The manual names the source of each."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import polars as pl

from wardcast import limits
from wardcast.data.findings import Finding
from wardcast.errors import InputError
from wardcast.reading.table import Table, parse_text, plain
from wardcast.wording import counted, listed, quoted

_FIRST_SHIFTED_YEAR = 2100


@dataclass(frozen=True)
class Standard:
    """Each field of names holds the headers that a part may have, the preferred one first."""

    name: str
    admitted: str
    discharged: str
    patient: str
    stay: str
    ward: str = ""
    only: Mapping[str, str] = field(default_factory=dict)  # by header, the codes of a stay in a bed
    never: Mapping[str, str] = field(default_factory=dict)  # by header, the codes of what is no such stay
    still_in: Mapping[str, str] = field(default_factory=dict)  # by header, the codes of a stay that goes on


def _omop(table: str, prefix: str) -> Standard:
    return Standard(
        f"OMOP's {table}",
        admitted=f"{prefix}_start_datetime {prefix}_start_date",
        discharged=f"{prefix}_end_datetime {prefix}_end_date",
        patient="person_id",
        stay="visit_occurrence_id",
        ward="care_site_id",
        # Inpatient visit, emergency and inpatient visit, inpatient hospital, and two of intensive care.
        only={f"{prefix}_concept_id": "9201 262 8717 32037 581379"},
        still_in={f"{prefix}_type_concept_id": "32220"},
    )


_STANDARDS = (
    Standard(
        "MIMIC's transfers or ICU stays",
        admitted="intime",
        discharged="outtime",
        patient="subject_id",
        stay="hadm_id",
        ward="careunit curr_careunit first_careunit",
        never={"eventtype": "ed"},
    ),
    Standard("MIMIC's admissions", "admittime", "dischtime", patient="subject_id", stay="hadm_id"),
    _omop("visit_detail", "visit_detail"),
    _omop("visit_occurrence", "visit"),
    Standard(
        "FHIR's Encounter",
        admitted="period.start actualPeriod.start",
        discharged="period.end actualPeriod.end",
        patient="subject.reference",
        stay="id",
        only={"class.code": "imp acute nonac ss obsenc inpatient"},
        never={"status": "planned cancelled entered-in-error"},
    ),
    Standard(
        "the NHS's Hospital Episode Statistics",
        admitted="admidate",
        discharged="disdate",
        patient="token_person_id encrypted_hesid pseudo_hesid hesid",
        stay="susspellid provspnops provspno",
    ),
    Standard(
        "the NHS's hospital provider spells",
        admitted="start_date_hospital_provider_spell",
        discharged="discharge_date_hospital_provider_spell end_date_hospital_provider_spell",
        patient="nhs_number local_patient_identifier",
        stay="hospital_provider_spell_identifier hospital_provider_spell_number hospital_provider_spell_no",
    ),
)


def standard_of(table: Table) -> Standard | None:
    """The standard whose two dates the table has, with its number of the patient or the stay.

    Dates alone would not do: a table of counts may well have a period's start and end.
    """
    for standard in _STANDARDS:
        if not (header_of(table, standard.admitted) and header_of(table, standard.discharged)):
            continue
        if header_of(table, " ".join([standard.patient, *standard.only])) or (
            standard.stay != "id" and header_of(table, standard.stay)
        ):
            return standard
    return None


def header_of(table: Table, names: str) -> str | None:
    """Of the columns with these names, the first that has the fewest empty cells."""
    headers = {plain(header): header for header in table.cells.columns}
    found = [headers[plain(name)] for name in names.split() if plain(name) in headers]
    return min(found, key=lambda header: table.cells[header].null_count(), default=None)


def has_code(table: Table, header: str, codes: str) -> pl.Series:
    """Null where the cell is empty."""
    return parse_text(table, header).str.to_lowercase().is_in(codes.split())


def inpatients_only(table: Table, standard: Standard, selected: Collection[str]) -> Table:
    """Without the rows that are no stay in a bed. A column that the user `selected` on is left to them."""
    for codes_by_name, is_wanted in ((standard.only, True), (standard.never, False)):
        for name, codes in codes_by_name.items():
            if (header := header_of(table, name)) is None or plain(name) in map(plain, selected):
                continue
            kept = (has_code(table, header, codes) == is_wanted).fill_null(True)
            if kept.all():
                continue
            others = parse_text(table, header).filter(~kept).unique().sort().to_list()
            what = f"whose {quoted(header)} is {listed(others, 'or', most=6)}"
            cure = f"To choose the rows yourself, pass --where {header}=VALUE."
            if not kept.any():
                raise InputError(f"{table.name} has no stay in a bed, but only rows {what}. {cure}")
            table.note(f"Left out {counted(~kept, 'row')} {what}, which is no stay in a bed. {cure}")
            table = table.filter(kept)
    return table


def on_shifted_dates(standard: Standard | None, rows: pl.DataFrame) -> list[Finding]:
    """The public MIMIC data is spread over a century on purpose, so no year of it is mistyped."""
    first, last = rows.select(pl.col("admitted").min(), last=pl.col("admitted").max()).row(0)
    if standard is None or not standard.name.startswith("MIMIC") or first.year < _FIRST_SHIFTED_YEAR:
        return []
    text = (
        "MIMIC moves each patient's dates into the future by a different amount, so its census is that of no "
        "real hospital. Use a list with true dates for a plan."
    )
    if (last - first).days > limits.SPAN_DAYS.most:
        raise InputError(f"The stays run from {first} to {last}, which is too long a time to read. {text}")
    return [Finding(text, is_warning=True)]
