"""What-ifs: assumed changes to admissions, stays, the share in ICU or capacity, applied to a plan's draws."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Literal, NamedTuple

import numpy as np

from wardcast.beds.flow import TRICKLE, expected_census, kernel
from wardcast.beds.grid import Grid
from wardcast.beds.projection import Projection, expected_admissions, nest
from wardcast.beds.stays import LONGEST, SHORTEST, survival
from wardcast.data.arrays import Bools, Floats
from wardcast.data.findings import Finding, Key
from wardcast.data.panel import series_label
from wardcast.errors import InputError, unknown
from wardcast.numerics.gaps import bridged
from wardcast.pipeline.capacity import Capacities
from wardcast.pipeline.paths import Dates, Draws
from wardcast.pipeline.places import Places, Totals
from wardcast.reading.origins import parse_date
from wardcast.wording import quoted

CAPACITIES = {"capacity": "beds", "icu-capacity": "icu", "ventilated-capacity": "ventilated"}
_EXAMPLES = {
    "admissions": "+20% or -10%",
    "stay": "6 (nights), -1 or +10%",
    "icu-share": "25% (of beds) or +20% (a fifth more)",
    **dict.fromkeys(CAPACITIES, "400, +30 or -10%"),
}
_CHANGE = re.compile(
    r"\s*(?:(?P<place>[^=]+):)?\s*(?P<name>[\w-]+)\s*=\s*(?P<sign>[-+−]?)(?P<size>\d+(?:\.\d+)?)\s*(?P<percent>%?)"
    r"\s*(?:@(?P<start>[^,]*))?(?:,|$)"
)
_LARGEST = 1e6  # of any number in a change


class Change(NamedTuple):
    name: str
    how: Literal["times", "plus", "to"]
    size: float
    place: str | None  # None for every place
    start: date | None  # None for the first date after the origin

    def applied(self, values: Floats) -> Floats:
        if self.how == "to":
            return np.full(values.shape, self.size)
        return values * self.size if self.how == "times" else values + self.size


class WhatIf(NamedTuple):
    text: str  # as the user wrote it, which is its label
    changes: tuple[Change, ...]


def parse_what_if(text: str) -> WhatIf:
    """`[PLACE:]NAME=CHANGE[@DATE]`, or several with commas between."""
    text, at = text.strip(), 0
    changes: list[Change] = []
    while at < len(text) or not changes:
        if (found := _CHANGE.match(text, at)) is None:
            raise InputError(
                f"--what-if is {quoted(text)}. Write it as NAME=CHANGE, such as admissions=+20%, stay=6, "
                "or North:capacity=+30@2025-01-15 for one place and from a date."
            )
        changes.append(_change(found))
        at = found.end()
    # A later change builds on the earlier ones, in whichever order they were typed.
    return WhatIf(text, tuple(sorted(changes, key=lambda change: change.start or date.min)))


def check_what_if(what_if: WhatIf, grid: Grid, places: Places, origin: date) -> None:
    names, last = [series_label(place) for place in (*grid.places, *places.totals)], grid.dates[-1].item()
    for change in what_if.changes:
        if change.place is not None and change.place not in names:
            raise InputError(f"--what-if: {unknown('place', change.place, names)}")
        if change.start is not None and change.start > last:
            raise InputError(
                f"--what-if starts on {change.start}. Give a date no later than {last}, "
                "or pass a longer --horizon."
            )
        if (measure := CAPACITIES.get(change.name)) is not None and measure not in grid.measures:
            raise InputError(f"--what-if {quoted(what_if.text)} needs those patients. Pass --{measure}-col.")


def passed_dates(what_ifs: Sequence[WhatIf], origin: date) -> list[Finding]:
    """A tracked folder keeps its what-ifs, so their dates pass in the ordinary course of things."""
    return [
        Finding(
            f"The what-if {quoted(what_if.text)} has a date that has passed, so that change is applied from "
            "the first day of the plan. If the data already shows it, it counts twice: leave it out, or in a "
            "tracked folder pass --what-if again with those to keep, or --unset what-if to remove them all."
        )
        for what_if in what_ifs
        if any(change.start is not None and change.start <= origin for change in what_if.changes)
    ]


def draws_under(
    what_if: WhatIf, plan: Projection, places: Places, origin: date, rng: np.random.Generator
) -> Draws:
    """The plan's own draws, each scaled by what the changes do to its expected census:

        B′(t) = B(t) · Σₛ f(s) · A(s) · S′ₛ(t − s) / Σₛ A(s) · S(t − s),

    with that draw's admissions A, their factor f, and the survival S′ₛ of those admitted at s. So a change
    touches only patients admitted from its date. ICU and ventilators follow admissions and the share in ICU;
    the stay does not move them. Where admissions are not known, they are taken as the census over the stay.
    """
    grid, changes = plan.grid, [change for change in what_if.changes if change.name not in CAPACITIES]
    if not changes:
        return plan.draws
    if plan.stays is None:
        raise InputError(
            f"--what-if {quoted(what_if.text)} needs a length of stay, and the data gives none. Pass --stay, "
            "or name the admissions with --admissions-col."
        )
    shape = (len(grid.places), len(grid.dates))
    levels = {
        "admissions": np.ones(shape),
        "icu-share": np.ones(shape),
        "stay": plan.stays.mean[:-1, None] + np.zeros(shape),
    }
    for change in changes:
        cells = np.outer(_is_for(change, grid.places, places), _has_begun(change, grid.dates, origin))
        level = change.applied(levels[change.name])
        if change.name == "icu-share":
            present = _icu_share(what_if, plan)
            level = level / present if change.how == "to" else level
        levels[change.name] = np.where(cells, level, levels[change.name])
    if not (levels["stay"].min() >= SHORTEST and levels["stay"].max() <= LONGEST):
        raise InputError(
            f"--what-if {quoted(what_if.text)} gives a mean stay outside {SHORTEST} to {LONGEST:g} nights. "
            "Pass a smaller change."
        )
    staying = survival(plan.stays.mean[:-1], plan.stays.variation, grid.step)
    past, coming = _admissions(plan, staying)
    usual = kernel(staying, shape[1])
    changed = np.stack(
        [
            kernel(survival(mean, plan.stays.variation, grid.step), shape[1])[:, s]
            for s, mean in enumerate(levels["stay"].T)
        ],
        axis=1,
    )
    expected, draws = expected_census(past, coming, staying), plan.draws.copy()
    # Rounding at a random threshold keeps counts whole without losing a small change.
    threshold = rng.random((shape[0], draws.shape[2], 1), np.float32)
    for at, measure in enumerate(grid.measures):
        factor = levels["admissions"] * (levels["icu-share"] if measure in ("icu", "ventilated") else 1)
        if measure == "admissions":
            extra = draws[:, at] * (factor[:, None] - 1)
        else:
            difference = (
                factor[..., None].astype(np.float32) * (changed if measure == "beds" else usual) - usual
            )
            extra = draws[:, at] * (coming @ difference) / expected
        draws[:, at] += np.floor(extra + threshold) * plan.is_forecast[:, at, None]
    np.maximum(draws, 0, out=draws)
    nest(draws, grid.measures, plan.within)
    return draws


def capacities_under(what_if: WhatIf, capacities: Capacities, totals: Totals) -> Capacities:
    """A change at a site or a region also changes each total that holds it, by as many beds."""
    values, origin = capacities.values.copy(), capacities.dates[0].item()
    for change in what_if.changes:
        if (measure := CAPACITIES.get(change.name)) is None:
            continue
        changed = [
            key
            for key in capacities.keys
            if key[-1] == measure
            and (series_label(key[:-1]) == change.place if change.place else key not in totals)
        ]
        cells = np.ix_(capacities.rows(changed), np.flatnonzero(_has_begun(change, capacities.dates, origin)))
        before = values.copy()
        values[cells] = np.floor(change.applied(values[cells]).clip(0).round(6))
        if np.isnan(values[cells]).all():
            raise InputError(
                f"--what-if {quoted(what_if.text)} changes a capacity that was not given. Pass --capacity."
            )
        added = np.nan_to_num(values - before)
        for total, parts in totals.items():
            sites = set(parts)
            held = [key for key in changed if key != total and sites.issuperset(totals.get(key, [key]))]
            values[capacities.row_of[total]] += added[capacities.rows(held)].sum(axis=0)
    return replace(capacities, values=values).with_sums(totals)


def _change(found: re.Match[str]) -> Change:
    name, text = found["name"].lower().replace("_", "-"), quoted(found[0].strip(" ,"))
    if name not in _EXAMPLES:
        raise InputError(f"--what-if {text}: {unknown('name', name, _EXAMPLES)}")
    size = (
        float(found["size"]) * (-1 if found["sign"] in ("-", "−") else 1) / (100 if found["percent"] else 1)
    )
    how: Literal["times", "plus", "to"] = (
        "to" if not found["sign"] else "times" if found["percent"] else "plus"
    )
    if how == "times":
        valid = size >= -1
    elif name == "icu-share":
        valid = how == "to" and bool(found["percent"]) and size <= 1
    else:
        valid = name != "admissions" and not found["percent"]
    if not valid or abs(size) > _LARGEST:
        raise InputError(f"--what-if {text} is not clear. Write the change in {name} as {_EXAMPLES[name]}.")
    start = None if found["start"] is None else parse_date(found["start"], f"--what-if {text}")
    return Change(name, how, size + (how == "times"), found["place"] and found["place"].strip(), start)


def _is_for(change: Change, sites: Sequence[Key], places: Places) -> list[bool]:
    """Whether a change names each site, or a total that holds it, or no place at all."""
    held = {
        site
        for total, parts in places.totals.items()
        if series_label(total) == change.place
        for site in parts
    }
    return [change.place in (None, series_label(site)) or site in held for site in sites]


def _has_begun(change: Change, dates: Dates, origin: date) -> Bools:
    return (dates > np.datetime64(origin)) & (dates >= np.datetime64(change.start or origin))


def _icu_share(what_if: WhatIf, plan: Projection) -> Floats:
    """ICU patients over beds in the first week of the plan, shaped (places, 1)."""
    if not {"beds", "icu"} <= set(plan.grid.measures):
        raise InputError(
            f"--what-if {quoted(what_if.text)} needs patients in beds and in ICU. Pass --icu-col."
        )
    icu, beds = (plan.of(m)[..., : 7 // plan.grid.step].mean(axis=(1, 2))[:, None] for m in ("icu", "beds"))
    return np.where(icu > 0, icu / np.fmax(beds, icu + 1e-9), 1).astype(float)


def _admissions(plan: Projection, staying: Floats) -> tuple[Floats, Draws]:
    """Admissions so far (places, time), and their draws (places, draws, dates)."""
    grid, count = plan.grid, len(plan.grid.dates)
    steps = staying.sum(axis=1, keepdims=True)
    past = bridged(grid.values[:, 0, :-count]).clip(0) / steps
    coming = np.nan_to_num(plan.draws[:, 0]) / steps[..., None].astype(np.float32)
    if (known := grid.has("admissions")).any():
        past[known], coming[known] = expected_admissions(grid)[known, :-count], plan.of("admissions")[known]
    return past + TRICKLE, coming + TRICKLE
