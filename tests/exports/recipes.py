"""Exports of daily or weekly counts, each made from a simulated region by a recipe that its seed decides."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
from exports import flaws, layouts
from exports.draft import DATE, SITE, Draft, Site
from exports.habits import HABITS
from exports.languages import LANGUAGES
from exports.region import simulate_region

SOUND_SHARE = 0.5
# The share of exports that publish each column, beside the census.
PUBLISHED = {"icu": 0.6, "ventilated": 0.2, "admissions": 0.5, "discharges": 0.2, "capacity": 0.8}
NAMED_BY_OPTIONS = ("beds", "icu", "ventilated", "admissions", "discharges", "capacity", "icu_capacity")


@dataclass(frozen=True)
class Export:
    path: Path
    options: dict[str, object]  # the keywords of `read_beds` that its user passes at first
    answers: dict[str, object]  # those that they pass if they are asked: every column, or the census
    end: date
    step: int
    sites: list[Site]
    has_icu: bool
    flaws: tuple[str, ...]  # none, for a sound export
    recipe: tuple[str, ...]  # its other steps


def make_export(seed: int, folder: Path) -> Export:
    rng = np.random.default_rng([seed, 2])
    sites, step = int(rng.choice([1, 2, 3, 3, 4, 5, 6])), int(rng.choice([1, 7], p=[0.9, 0.1]))
    layout = layouts.LAYOUTS[rng.integers(len(layouts.LAYOUTS))]
    chosen = [] if rng.random() < SOUND_SHARE else _choose_flaws(rng, sites)
    draft = _sound_draft(rng, seed, sites, step, must_grow=flaws.full_hospital in chosen)
    habits = [habit for habit, share in HABITS.items() if draft.chance(share)]
    for change in [*habits, *chosen]:
        change(draft)
    recipe = [habit.__name__ for habit in habits]
    if len(draft.sites) > 1 and flaws.percentage_as_census not in chosen and draft.chance(0.35):
        recipe.append(layouts.with_totals(draft))
    path, form = layouts.write(draft, layout(draft), folder)

    for site in draft.sites.values():
        if not {"capacity", "free"} & set(draft.published):
            site.capacity = None
        if "icu_capacity" not in draft.published:
            site.icu_capacity = None
    return Export(
        path,
        draft.options,
        _answers(draft, layout),
        draft.region.end,
        step,
        list(draft.sites.values()),
        "icu" in draft.published,
        tuple(flaw.__name__ for flaw in chosen),
        (*recipe, layout.__name__, form, "weekly" if step == 7 else "daily"),
    )


def _choose_flaws(rng, sites):
    """One, or now and then one of the rows and then one of the columns."""
    of_rows = [*flaws.OF_REPORTS, *(flaws.OF_SEVERAL_SITES if sites > 1 else [])]
    both = [of_rows[rng.integers(len(of_rows))], flaws.OF_COLUMNS[rng.integers(len(flaws.OF_COLUMNS))]]
    return [both[:1], both[1:], both][rng.choice(3, p=[0.6, 0.3, 0.1])]


def _sound_draft(rng, seed, sites, step, must_grow):
    growth = rng.uniform(0.02, 0.04) if must_grow else rng.choice([None, None, rng.uniform(0, 0.04)])
    days = int(rng.integers(35, 130) if step == 1 else rng.integers(120, 280))
    region = simulate_region(seed, sites, days, float(np.exp(rng.uniform(1, 3.3))), growth)
    language = LANGUAGES[rng.integers(len(LANGUAGES))]
    names = dict(zip(region.sites, map(str, rng.permutation(language.sites.split("|"))), strict=False))
    rows = region.counts.with_columns(SITE.replace(names))
    if step == 7:
        flows = pl.col("admissions", "discharges").rolling_sum(7).over("site")
        rows = rows.with_columns(flows).filter((DATE - region.end).dt.total_days() % 7 == 0).drop_nulls()

    def beds_for(census):
        """A site that is at its busiest may have more patients than beds."""
        room = SITE.replace_strict({name: rng.uniform(0.88, 1.4) for name in names.values()})
        return (pl.col(census).max().over("site") * room).ceil().cast(int)

    rows = rows.with_columns(
        capacity=beds_for("beds"),
        icu_capacity=beds_for("icu"),
        deaths=pl.Series(rng.binomial(rows["discharges"], 0.06)).alias("deaths"),
        tests=pl.Series(rng.poisson(20 + 8 * rows["admissions"].to_numpy())),
    ).with_columns(pl.col("deaths").cum_sum().over("site"))
    last = rows.filter(date=region.end).select("site", "beds", "icu", "capacity", "icu_capacity")
    truth = {name: Site([name], *numbers) for name, *numbers in last.rows()}
    published = ["beds", *(name for name, share in PUBLISHED.items() if rng.random() < share)]
    if {"icu", "capacity"} <= set(published) and rng.random() < 0.5:
        published.append("icu_capacity")
    draft = Draft(rng, language, region, rows, truth, {}, published)
    draft.headers = {part: draft.choose(headers) for part, headers in language.headers.items()}
    if draft.chance(0.3):
        draft.published = [str(name) for name in rng.permutation(published)]
    return draft


def _answers(draft, layout):
    """A user who has made a mistake in the options keeps to it."""
    is_unlabelled = len(draft.published) == 1 and layout in (
        layouts.dates_across,
        layouts.column_for_each_site,
    )
    if is_unlabelled:
        draft.options.clear()
        return {"kind": "occupancy"} | draft.answers
    columns = NAMED_BY_OPTIONS if draft.chance(0.7) else ["beds"]
    named = {f"{name}_col": draft.headers[name] for name in columns if name in draft.published}
    return draft.answers | named | draft.options
