"""The form of settings: what it offers for a panel, and the keywords that it gives to a command."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from wardcast.api.settings import check_horizon, default_horizon
from wardcast.beds.measures import FLOWS, MEASURE
from wardcast.beds.what_if import CAPACITIES, Change, parse_what_if
from wardcast.data.holidays import check_country
from wardcast.data.panel import Panel
from wardcast.errors import InputError, unknown
from wardcast.options.declaration import Option, several
from wardcast.options.forecasting import FORECAST, PLAN
from wardcast.web.capacity_table import CapacityTable
from wardcast.web.entries import FIELDS, Entries, WhatIf
from wardcast.web.fields import field_text, option_value
from wardcast.web.preview import has_measures
from wardcast.wording import day_text

APART = "apart"  # occupancy in series that do not add up, such as beds and ICU beds, and so get no plan
KINDS = {
    "": "Something else",
    "occupancy": "Patients in hospital",
    APART: "Patients, in groups with no total",
    "admissions": "Admissions",
    "cases": "Cases",
    "deaths": "Deaths",
}
_CHANGES = {
    "admissions": "Admissions",
    "stay": "Length of stay",
    "icu-share": "Share in ICU",
    "capacity": "Capacity in beds",
    "icu-capacity": "Capacity in ICU",
    "ventilated-capacity": "Ventilators",
}


def fields_of(plan: bool) -> dict[str, Option]:
    """The plain fields that a plan, or else a forecast, uses."""
    declared = (PLAN if plan else FORECAST).options
    return {name: FIELDS[name] for name in FIELDS if name in declared and not (plan and name == "capacity")}


@cache
def countries() -> dict[str, str]:
    """The names of those with a calendar of holidays, by code."""
    from holidays.registry import COUNTRIES

    return {codes[1]: name.replace("_", " ").title() for name, codes in COUNTRIES.items()}


@dataclass(frozen=True)
class Settings:
    panel: Panel

    @cached_property
    def table(self) -> CapacityTable:
        return CapacityTable(self.panel)

    @cached_property
    def has_measures(self) -> bool:
        return has_measures(self.panel)

    @property
    def can_plan(self) -> bool:
        return self.panel.unit is None

    @property
    def usual_horizon(self) -> int:
        return default_horizon(self.panel.step)

    @property
    def first_day(self) -> date:
        return self.panel.latest + timedelta(days=1)

    @property
    def kind(self) -> str:
        """A plan adds its places up. Unless they are clearly places, the user must ask for that."""
        keys = self.panel.keys
        are_places = len(self.table.sites) == 1 or (len(keys) == 1 and keys[0] in self.panel.headers)
        return APART if self.panel.kind == "occupancy" and not are_places else self.panel.kind or ""

    @cached_property
    def gives_stay(self) -> bool:
        """Whether a length of stay can be worked out from the data."""
        rows = self.panel.rows
        present = {*rows.columns, *(rows[MEASURE].unique() if self.has_measures else ["beds"])}
        has_flow = "beds" in present and self.panel.kind != "admissions" and not present.isdisjoint(FLOWS)
        return has_flow or self.panel.stays is not None

    @property
    def changes(self) -> dict[str, str]:
        """The what-ifs that these measures allow."""
        needs = {"icu-share": {"beds", "icu"}, **{name: {measure} for name, measure in CAPACITIES.items()}}
        return {
            name: _CHANGES[name] for name in _CHANGES if needs.get(name, set()) <= self.table.measures.keys()
        }

    def waits_for_stay(self, change: str) -> bool:
        return change not in CAPACITIES and not self.gives_stay

    def entries(self, run: Mapping[str, Any], plan: bool) -> Entries:
        """As they would be typed to give these keywords."""
        fields = {name: field_text(run.get(name, option.default)) for name, option in fields_of(plan).items()}
        entries = Entries(fields, what_ifs=tuple(map(WhatIf.of, several(run.get("what_if")))))
        if plan and "capacity" in run:
            entries = self.table.filled(entries, run["capacity"])
        if "capacity_file" in run:
            entries, _ = self.table.filled_from(entries, Path(run["capacity_file"]))
        return entries

    def wants_plan(self, entries: Entries) -> bool:
        """Patients in hospital get a bed plan, and so do admissions once a stay turns them into beds."""
        kind = entries.fields.get("kind", self.kind)
        if self.has_measures or not self.can_plan:
            return self.can_plan
        if kind == "admissions" and not entries.fields.get("stay"):
            if entries.capacities or entries.dated or entries.what_ifs:
                raise InputError(
                    "Capacities and what-ifs are about beds. Enter the mean stay, or empty them."
                )
            return False
        return kind in ("occupancy", "admissions")

    def keywords(
        self, entries: Entries, plan: bool, new_path: Callable[[str], Path], stored: Entries | None = None
    ) -> dict[str, Any]:
        """Those that differ from their defaults. What-ifs that are `stored` already are not questioned."""
        run: dict[str, Any] = {}
        for name, option in fields_of(plan).items():
            if (typed := entries.fields.get(name)) and (
                value := option_value(option, typed)
            ) != option.default:
                run[name] = value
        check_horizon(run.get("horizon"))
        if "holidays" in run:
            run["holidays"] = check_country(run["holidays"])
        if not plan:
            return run
        for what_if in entries.what_ifs:
            run.setdefault("what_if", []).append(str(what_if))
            if stored is None or what_if not in stored.what_ifs:
                for change in parse_what_if(str(what_if)).changes:
                    self._check(change, entries, run)
        return run | self.table.keywords(entries, new_path)

    def _check(self, change: Change, entries: Entries, run: Mapping[str, Any]) -> None:
        """Refuse a what-if that cannot work, before any time is spent on the plan."""
        subject = f"The what-if on “{_CHANGES[change.name]}”"
        if change.name not in self.changes:
            raise InputError(f"{subject} needs a column of those patients. Choose one, or empty the what-if.")
        if self.waits_for_stay(change.name) and "stay" not in run:
            raise InputError(f"{subject} needs a length of stay. Enter it, or choose a column of admissions.")
        if change.place not in (None, *self.table.sites):
            raise InputError(f"{subject}: {unknown('place', str(change.place), self.table.sites)}")
        last_day = self.panel.latest + timedelta(self.panel.step * run.get("horizon", self.usual_horizon))
        if change.start and not self.first_day <= change.start <= last_day:
            raise InputError(
                f"{subject} starts on {day_text(change.start)}, and the plan runs from "
                f"{day_text(self.first_day)} to {day_text(last_day)}. Choose a day within the plan."
            )
        if change.name in CAPACITIES and change.how != "to":
            cells = [*entries.capacities, *self.table.in_data, *(row[:2] for row in entries.dated)]
            places = [place for place, measure in cells if measure == CAPACITIES[change.name]]
            if not places or change.place not in (None, *places):
                raise InputError(
                    f"{subject} changes a capacity that is not known. Enter that capacity first."
                )
