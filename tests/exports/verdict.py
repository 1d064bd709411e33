"""Planning from an export as its user would, and comparing the plan with the truth."""

from dataclasses import dataclass

import polars as pl
from exports.recipes import Export

import wardcast


@dataclass(frozen=True)
class Verdict:
    questions: tuple[str, ...]  # one if the user had to name the columns; two if that gave no plan either
    warnings: tuple[str, ...] = ()
    errors: tuple[str, ...] = ()  # how the plan differs from the truth
    false_all_clears: tuple[str, ...] = ()  # the places that are at or over capacity, and shown as clear
    full_places: int = 0  # all that are at or over capacity, and have a capacity in the plan

    @property
    def is_silently_wrong(self):
        """An earlier question is no excuse: the plan that follows its answer must be right or warn."""
        return bool(self.errors) and not self.warnings


def judge(export: Export) -> Verdict:
    questions = []
    for options in (export.options, export.answers):
        try:
            plan = wardcast.plan(wardcast.read_beds(export.path, **options), track_record=False, workers=1)
        except wardcast.InputError as error:
            questions.append(str(error))
        else:
            return Verdict(tuple(questions), tuple(plan.run.warnings), *_compare(export, plan))
    return Verdict(tuple(questions))


def _compare(export, plan):
    keys = [key for key in plan.forecasts.keys if key != "measure"]
    medians = plan.forecasts.table.filter(pl.col("target_end_date") > export.end, output_type_id="0.5")
    levels = medians.sort("target_end_date").group_by(*keys, "measure").agg(level=pl.col("value").first())
    outlook = plan.outlook.join(levels, on=[*keys, "measure"], nulls_equal=True)
    errors, all_clears, full_places = [], [], 0
    for measure, name_of_capacity in (("beds", "capacity"), ("icu", "icu_capacity")):
        rows = outlook.filter(measure=measure).sort("level", descending=True)
        if measure == "icu" and (rows.is_empty() or not export.has_icu):
            continue  # a plan of beds alone says less, but nothing false
        for place, sites, found in _places(export, rows, keys):
            census = sum(getattr(site, measure) for site in sites)
            capacities = [getattr(site, name_of_capacity) for site in sites]
            capacity = None if None in capacities else sum(capacities)
            need = census + sum(site.turned_away for site in sites) * (measure == "beds")
            what = f"{place}, {measure}"
            if found.is_empty():
                errors.append(f"{what}: not in the plan")
                continue
            row = found.row(0, named=True)
            if not _is_near(row["level"], need, export.step):
                errors.append(f"{what}: {row['level']:.0f} patients, not {need}")
            if None not in (capacity, row["capacity"]) and abs(row["capacity"] - capacity) > 0.05 * capacity:
                errors.append(f"{what}: a capacity of {row['capacity']:.0f}, not {capacity}")
            if capacity and census >= capacity:
                full_places += row["capacity"] is not None
                if row["capacity_status"] == "clear":
                    all_clears.append(f"{what}: {census} in {capacity}")
    return tuple(errors), tuple(all_clears), full_places


def _places(export, rows, keys):
    """Each site and the whole region, with its rows of the outlook. The region has the most patients."""
    yield "The region", export.sites, rows
    if len(export.sites) > 1:
        for site in export.sites:
            yield site.names[0], [site], rows.filter(pl.any_horizontal(pl.col(keys).is_in(site.names)))


def _is_near(median, census, step):
    """Whether the median for the next date is as near to today's census as a day or a week could leave it."""
    share, deviations = (0.12, 2) if step == 1 else (0.4, 3)
    return abs(median - census) <= 1 + max(share * census, deviations * census**0.5)
