"""Weekly extracts of a simulated region, put through the merging of a tracked folder without any forecast."""

import re
from datetime import timedelta
from typing import NamedTuple

import numpy as np
import polars as pl
from exports.region import simulate_region
from exports.stay_lists import export_stays, random_recipe

from wardcast import InputError, read_beds
from wardcast.checks import stays as checks
from wardcast.checks.evidence import Evidence
from wardcast.tracking.differences import check_alike
from wardcast.tracking.releases import new_release, stack_releases

# A warning must name what is missing, in one of these ways.
MISSING = r"still in|admitted before|day of the export|no row for"


class Week(NamedTuple):
    outcome: str  # "exact", "wrong", "warned" or "warned but exact"
    detail: object


def replay(region, recipes, reader=read_beds, **options):
    """For each week, the merged history and its warnings. A recipe of None is a week without a file."""
    releases = []
    for back, recipe in zip(range(len(recipes) - 1, -1, -1), recipes, strict=True):
        if recipe is None:
            continue
        table = export_stays(region, recipe, region.end - timedelta(weeks=back))
        panel = reader(table, **recipe.options, **options)
        new = new_release(panel, panel.latest)
        check_alike(new, releases, accept=False)
        releases.append(new)
        known = stack_releases(releases).as_of(new.as_of)
        try:
            findings = [*known.findings, *checks.list_covers_the_origin(Evidence(known, new.as_of, True))]
            yield known, " ".join(finding.text for finding in findings if finding.is_warning)
        except InputError as question:
            yield known, str(question)


def errors(known, region, measure="beds"):
    """The merged counts less the true ones, by date, where there are both."""
    counts = known.table.filter(measure=measure).drop_nulls("value")
    counts = counts.group_by("date").agg(pl.col("value").sum())
    truth = region.counts.group_by("date").agg(truth=pl.col(measure).sum())
    return (
        counts.join(truth, on="date")
        .select("date", "truth", error=pl.col("value") - pl.col("truth"))
        .sort("date")
    )


def random_season(seed, weeks=8):
    rng = np.random.default_rng(seed)
    region = simulate_region(seed, sites=2, days=7 * weeks, admissions=rng.choice([4, 12, 30]))
    system = random_recipe(rng)
    recipes = [None if rng.random() < 0.1 else random_recipe(rng, system) for _ in range(weeks)]
    for known, warnings in replay(region, recipes):
        newest = errors(known, region).tail(1)
        is_exact = newest.select("date", "error").rows() == [(known.extract.last, 0)]
        if re.search(MISSING, warnings):
            yield Week("warned but exact" if is_exact else "warned", warnings)
        else:
            yield Week("exact" if is_exact else "wrong", newest.rows())
