"""Bed plans: accuracy beside separate runs, stays and chances where the truth is known, and cost."""

import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import polars as pl
import probes
from common import CACHE, IMAGES, WARDCAST, Skip, depends_on, measure, publish, run, shared, table

import wardcast
from wardcast.beds.example import example_region
from wardcast.beds.stays import stays_from_counts, stays_from_list
from wardcast.simulation.pathogen import DURATIONS

REGIONS, SITES, DAYS = 48, 5, 300
CHANCE_REGIONS = 144  # for the design, and as many again for the check; 48 leave an error of 3 points
FIRST_SEED = 7_000_000  # far from the seeds that `auto` is trained on
STATED = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9)
EARLY_WEEKS = 10  # in which most epidemics are still in their first wave
COST_SITES = (200, 5000)
LEAST_BEDS = 10  # at the origin, for a series to be judged


@depends_on(probes.plans)
def belgium() -> None:
    folder = shared("benchmarks/belgium-plan")
    data, tasks = (pl.read_parquet(folder / f"{name}.parquet") for name in ("input", "tasks"))
    judged = tasks["reference_date"].unique().sort().to_list()
    rows = []
    # The second set of origins lies between the first.
    for label, origins in (("First set", judged), ("8 days later", [day + timedelta(8) for day in judged])):
        planned = wardcast.plan(data, origins=origins, workers=1).scores.filter(model_id="auto")
        for name, of_total in (("beds", False), ("icu", False), ("ventilated", False), ("beds", True)):
            counts = data.select("location", "date", "admissions", value=name)
            if of_total:
                counts = counts.group_by("date").agg(
                    pl.col("admissions", "value").sum(), location=pl.lit("Total")
                )
            alone = wardcast.backtest(
                wardcast.read(counts, kind="occupancy"), origins=origins, workers=1
            ).scores
            own = planned.filter((pl.col("location") == "Total") == of_total, measure=name)
            own, alone = (
                part.filter(pl.col("horizon").is_in([7, 14]), model_id="auto") for part in (own, alone)
            )
            wis = [part["wis"].mean() for part in (own, alone)]
            rows.append(
                [label, "total " * of_total + name, *(f"{one:.4g}" for one in wis), f"{wis[0] / wis[1]:.3f}"]
                + [f"{part['coverage_90'].mean():.0%}" for part in (own, alone)]
            )
    header = ["Forecast dates", "Measure", "WIS, plan", "WIS, separate", "Error ratio"]
    header += ["In the 90% range, plan", "In the 90% range, separate"]
    publish(
        "beds-belgium",
        f"""## A plan beside separate runs

`python benchmarks/beds.py belgium` plans for Belgium's 11 provinces, 7 and 14 days ahead, from
{len(judged)} dates in 2020-22 and again from 8 days after each. The data is Sciensano's final data, and
both sets of dates guided the design. A separate run is a `backtest` of one measure, with admissions as a
covariate. The error is the weighted interval score (WIS), and a ratio under 1 means that the plan is
better.

{table(header, rows)}""",
    )


def _regions(count: int = REGIONS) -> Iterator[tuple[wardcast.Scenario, pl.DataFrame]]:
    """Random epidemics. The sites of one share its disease and mobility, and differ in size and by chance."""
    for seed in range(FIRST_SEED, FIRST_SEED + count):
        scenario = wardcast.random_scenario(seed)
        days = min(DAYS, scenario.days)
        scenario = replace(
            scenario,
            days=days,
            mobility=scenario.mobility[:days],
            forcing=scenario.forcing[:days],
            variants=tuple(variant for variant in scenario.variants if variant.day < days),
        )
        path = CACHE / "beds" / f"{probes.simulations()}-{seed}.parquet"
        if not path.exists():
            sites = []
            for site, agents in enumerate(np.geomspace(15_000, 90_000, SITES).astype(int).tolist()):
                imports = scenario.imports * agents / scenario.agents
                own = replace(scenario, agents=agents, imports=imports, seed=SITES * seed + site)
                sites.append(
                    wardcast.simulate(own).truth.select(
                        "date", "admissions", beds="value", site=pl.lit(str(site))
                    )
                )
            path.parent.mkdir(parents=True, exist_ok=True)
            pl.concat(sites).write_parquet(path)
        yield scenario, pl.read_parquet(path)


@depends_on(probes.plans, probes.simulations)
def stays() -> None:
    rng, found = np.random.default_rng(0), {"Admissions and occupancy": [], "2,000 stays": []}
    for scenario, region in _regions():
        beds, admissions = (
            region[name].to_numpy().reshape(SITES, -1).astype(float) for name in ("beds", "admissions")
        )
        left = admissions.sum() - beds[:, -1].sum()
        for origin in range(45, scenario.days, 45):
            if admissions[:, max(origin - 84, 0) : origin].sum() < 300:
                continue
            # The true mean is known where nearly everybody has left by the end of the run.
            if left > 0.97 * admissions.sum():
                estimate = stays_from_counts(beds[:, :origin], admissions[:, :origin], 1)
                found["Admissions and occupancy"].append(
                    (estimate, beds.sum() / (left + beds[:, -1].sum() / 2))
                )
            listing, mean = _list_of_stays(scenario, admissions.sum(axis=0)[:origin], rng)
            day = scenario.start + timedelta(origin - 1)
            found["2,000 stays"].append((stays_from_list(listing, listing[:1, ["site"]], day), mean))
    rows = []
    for name, pairs in found.items():
        errors = np.abs([estimate.mean[-1] / truth - 1 for estimate, truth in pairs])
        covered = np.mean([e.interval[0][-1] <= truth <= e.interval[1][-1] for e, truth in pairs])
        within = [f"{np.mean(errors <= most):.0%}" for most in (0.03, 0.1)]
        rows.append(
            [name, len(pairs), f"{errors.mean():.1%}", f"{errors.max():.1%}", *within, f"{covered:.0%}"]
        )
    header = ["From", "Estimates", "Mean error", "Largest", "Within 3%", "Within 10%", "In 90% range"]
    publish(
        "beds-stays",
        f"""## The mean stay

`python benchmarks/beds.py stays` estimates the mean stay in {REGIONS} random simulated epidemics of {SITES}
sites. It does so every 45 days, if the last 12 weeks had 300 admissions or more. The lists of stays take
their dates from the simulated admissions, and their lengths from the simulated disease. They end on the day
of the estimate, so some stays are still open.

{table(header, rows)}""",
    )


def _list_of_stays(
    scenario: wardcast.Scenario, admissions: np.ndarray, rng: np.random.Generator
) -> tuple[pl.DataFrame, float]:
    at = DURATIONS.index("sev2rec")
    mean, variance = (
        scenario.pathogen.means[at],
        np.log1p((scenario.pathogen.deviations[at] / scenario.pathogen.means[at]) ** 2),
    )
    admitted = rng.choice(len(admissions), 2000, p=admissions / admissions.sum())
    discharged = admitted + np.rint(
        rng.lognormal(np.log(mean) - variance / 2, np.sqrt(variance), 2000)
    ).astype(int)
    start = np.datetime64(scenario.start)
    ended = np.where(
        discharged < len(admissions), start + discharged.astype("m8[D]"), np.datetime64("NaT", "D")
    )
    return pl.DataFrame(
        {"site": "all", "admitted": start + admitted.astype("m8[D]"), "discharged": ended, "count": 1}
    ), mean


@depends_on(probes.plans, probes.simulations)
def chances() -> None:
    outcomes: dict[tuple[str, str], list[np.ndarray]] = {}
    for number, (scenario, counts) in enumerate(_regions(2 * CHANCE_REGIONS)):
        role = "Guided the design" if number < CHANCE_REGIONS else "Not used in the design"
        panel = wardcast.read_beds(counts, by="site")
        beds = counts["beds"].to_numpy().reshape(SITES, -1)
        beds = np.vstack([beds, beds.sum(axis=0)])
        for day in range(28 + number % 21, scenario.days - 14, 21):
            if beds[-1, day] < SITES * LEAST_BEDS:
                continue
            origin = scenario.start + timedelta(day)
            paths = wardcast.plan(panel, as_of=origin, track_record=False, workers=1).paths.table
            peaks = paths.filter(measure="beds")["value"].to_numpy().reshape(SITES + 1, 14, -1).max(axis=1)
            capacities = np.quantile(peaks, 1 - np.array(STATED), axis=1, method="inverted_cdf").T
            stated = (peaks[:, None] > capacities[..., None]).mean(axis=2)
            passed = beds[:, day + 1 : day + 15].max(axis=1, keepdims=True) > capacities
            for row in np.flatnonzero(beds[:, day] >= LEAST_BEDS):
                for part in [role, f"{role}, first {EARLY_WEEKS} weeks"][: 1 + (day < 7 * EARLY_WEEKS)]:
                    own = outcomes.setdefault((part, "Total" if row == SITES else "Sites"), [])
                    own.append([stated[row], passed[row]])
    rows = [
        [*name, len(own), *(f"{100 * said:.1f} / {100 * seen:.1f}" for said, seen in np.mean(own, axis=0).T)]
        for name, own in sorted(outcomes.items())
    ]
    publish(
        "beds-chances",
        f"""## Chances of passing capacity

`python benchmarks/beds.py chances` makes a 14-day plan every three weeks, in two sets of {CHANCE_REGIONS}
random simulated epidemics of {SITES} sites. Each series with {LEAST_BEDS} patients or more is given a
capacity that the plan expects it to pass with about the chance in the heading. A cell gives the mean stated
chance, and then how often the capacity was really passed, both in per cent.

The plans of one epidemic tend to be wrong together. Near 50%, the gap between the two numbers therefore has
a standard error of about 1 point for sites and 2 for totals, and twice that in the first weeks.

{table(["Epidemics", "Places", "Plans", *(f"{chance:.0%}" for chance in STATED)], rows)}""",
    )


@depends_on(probes.plans, probes.release)
def cost() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        sites_file, series_file, out = (Path(scratch) / name for name in ("sites.csv", "series.csv", "out"))
        copies = [
            example_region(seed, 365).with_columns(pl.col("site") + f" {seed}")
            for seed in range(-(-max(COST_SITES) // 6))
        ]
        nation = pl.concat(copies).drop("ventilated", "ventilated_capacity")
        for sites in COST_SITES:
            region = nation.filter(pl.col("site").rle_id() < sites)
            region.write_csv(sites_file)
            series = region.unpivot(["beds", "icu", "admissions"], index=["site", "date"])
            series.select("date", "value", site=pl.concat_str("site", "variable")).write_csv(series_file)
            plan, forecast = (
                measure([*WARDCAST, command, file, "--workers", 1, "--out", out / command])
                for command, file in (("plan", sites_file), ("forecast", series_file))
            )
            times = [f"{plan.cpu:.0f}", f"{forecast.cpu:.0f}", f"{plan.cpu / forecast.cpu:.2f}"]
            rows.append([f"{sites:,}", *times, f"{plan.memory:,.0f}"])
    header = ["Sites", "Plan, CPU seconds", "Forecast, CPU seconds", "Ratio", "Plan, peak MB"]
    publish(
        "beds-cost",
        f"""## Cost

`python benchmarks/beds.py cost` runs the whole `plan` command, with its track record, report and workbook.
Each site has a year of beds, intensive care and admissions, with capacities. Beside it stands a plain
`forecast` of the same three series for each site.

{table(header, rows)}""",
    )


def picture() -> None:
    """The README's picture: the first screen of the demo's plan."""
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium")):
        raise Skip("needs Chromium")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(
            viewport={"width": 1000, "height": 800}
        )
        page.set_content(wardcast.plan(example_region()).report())
        box = page.locator(".tiles").first.bounding_box()
        clip = {"x": 0, "y": 0, "width": 1000, "height": box["y"] + box["height"] + 16}
        page.screenshot(path=IMAGES / "plan.png", full_page=True, clip=clip)


if __name__ == "__main__":
    run(belgium, stays, chances, cost, picture)
