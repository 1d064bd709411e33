"""How often a plan is wrong without saying so, on generated exports whose truth is known."""

import shutil
import sys
import tempfile
from functools import cache
from pathlib import Path

import polars as pl
import probes
from common import CACHE, ROOT, depends_on, described, publish, run, shared, table

import wardcast

sys.path.append(str(ROOT / "tests"))

from exports.recipes import make_export
from exports.verdict import judge

SEEDS = range(1_000_000, 1_002_000)  # develop on lower seeds, so that these guide nothing
BATCH = 50  # exports whose verdicts are stored together
MOST_ORIGINS = 12
REAL_SETS = ("belgium-plan", "nhs-winter-beds", "nhs-beds-risk", "nhs-critical-care-risk")

SOUND = pl.col("flaws").list.len() == 0
HAS_PLAN = pl.col("questions") < 2
SILENTLY_WRONG = pl.col("wrong") & ~pl.col("warned")


def verdicts(seeds: range) -> pl.DataFrame:
    rows = []
    for seed in seeds:
        with tempfile.TemporaryDirectory() as scratch:
            export = make_export(seed, Path(scratch))
            verdict = judge(export)
        rows.append(
            {
                "seed": seed,
                "flaws": list(export.flaws),
                "questions": len(verdict.questions),
                "warned": bool(verdict.warnings),
                "wrong": bool(verdict.errors),
                "full_places": verdict.full_places,
                "shown_clear": len(verdict.false_all_clears),
            }
        )
    return pl.DataFrame(rows, schema_overrides={"flaws": pl.List(pl.String)})


@cache
def _sample() -> str:
    return probes.rounded(verdicts(range(60)).with_columns(pl.col(pl.Boolean).cast(int)))


def _all_verdicts() -> pl.DataFrame:
    """A run that is stopped goes on from its last batch."""
    store = CACHE / f"meaning-{_sample()}"
    store.mkdir(parents=True, exist_ok=True)
    for first in SEEDS[::BATCH]:
        if not (path := store / f"{first}.parquet").exists():
            verdicts(range(first, first + BATCH)).write_parquet(draft := store / "draft")
            draft.replace(path)
    found = pl.read_parquet(store / "*.parquet")
    found.write_parquet(CACHE / "meaning.parquet")  # for finding the seeds of the failures
    shutil.rmtree(store)
    return found


def _share(rows: pl.DataFrame, condition: pl.Expr) -> str:
    count = len(rows.filter(condition))
    return f"{count:,} of {len(rows):,} ({count / len(rows):.1%})"


@depends_on(_sample, probes.plans)
def exports() -> None:
    found = _all_verdicts()
    sound, asked = found.filter(SOUND), pl.col("questions") > 0
    targets = [
        (
            "Wrong plans with neither a warning nor a question",
            _share(found, SILENTLY_WRONG & ~asked),
            "Under 0.5%",
        ),
        (
            "The same, counting wrong plans that follow an answered question",
            _share(found, SILENTLY_WRONG),
            "",
        ),
        (
            "Places at or over capacity that are shown as `clear`",
            f"{found['shown_clear'].sum()} of {found['full_places'].sum()}",
            "None",
        ),
        ("Sound exports with a warning", _share(sound, pl.col("warned")), "Under 2%"),
        ("Sound exports whose user had to name the columns", _share(sound, asked), ""),
        ("Sound exports that gave no plan even then", _share(sound, ~HAS_PLAN), ""),
    ]
    outcomes = {
        "Exports": pl.len(),
        "No plan": (~HAS_PLAN).sum(),
        "Warned": pl.col("warned").sum(),
        "Right, with no warning": (HAS_PLAN & ~pl.col("wrong") & ~pl.col("warned")).sum(),
        "Wrong, with no warning": SILENTLY_WRONG.sum(),
    }
    flaw = pl.col("flaws").str.replace_all("_", " ").alias("Flaw")
    by_flaw = found.filter(~SOUND).explode("flaws").group_by(flaw).agg(**outcomes).sort("Flaw")
    publish(
        "meaning-exports",
        f"""## Generated exports

`python benchmarks/meaning.py exports` plans from {len(SEEDS):,} generated files, with the default model and
no track record. Each is a region of one to six sites, simulated patient by patient and written out by a
random recipe. The recipes vary the language (of nine), the layout, the file format and the totals. About
half of the files have one or two flaws.

A file is first planned without naming its columns, unless a mistaken option is its flaw. If wardcast asks a
question, the file is planned again with every column named, or in three cases of ten with the census alone.
A plan is wrong if it lacks a site, if a capacity is over 5% from the truth, or if its first forecast for a
site or for the region is far from today's true need. On daily data, far means more than 12% and more than
twice the square root. On weekly data it means more than 40% and more than three times the square root.

{table(["Outcome", "Measured", "Target"], targets)}

An export with two flaws is counted under both.

{table(by_flaw.columns, by_flaw.rows())}

These files were not used in development, but others from the same generator were. Real files have flaws
that the generator lacks.""",
    )


def _sites_warned(name: str) -> tuple[int, int, int]:
    """The origins, the sites summed over them, and those of them that a warning names."""
    folder = shared(f"benchmarks/{name}")
    rows = pl.read_parquet(folder / "input.parquet")
    tasks = pl.read_parquet(folder / ("risks.parquet" if name.endswith("risk") else "tasks.parquet"))
    origins = tasks["reference_date"].unique().sort()
    origins = origins.gather_every(-(-len(origins) // MOST_ORIGINS))
    is_english = name.startswith("nhs")
    capacity = {"capacity_col": "capacity"} if "capacity" in rows.columns else {}
    panel = wardcast.read_beds(rows, **({"kind": "occupancy", **capacity} if is_english else {}))
    options = {"holidays": "GB-ENG" if is_english else None, "models": "baseline", "horizon": 2}
    count = warned = 0
    for origin in origins:
        briefing = wardcast.plan(panel, as_of=origin, track_record=False, workers=1, **options)._briefing
        sites = set(map(briefing.outlook.place_of, briefing.outlook.sites.series))
        named = [set(finding.places) or sites for finding in briefing.findings if finding.is_warning]
        count, warned = count + len(sites), warned + len(sites & set().union(*named))
    return len(origins), count, warned


@depends_on(_sample, probes.plans)
def real_data() -> None:
    rows = []
    for name in REAL_SETS:
        origins, count, warned = _sites_warned(name)
        rows.append([described(name), origins, f"{warned:,} of {count:,} ({warned / count:.1%})"])
    publish(
        "meaning-real-data",
        f"""## Warnings on real data

`python benchmarks/meaning.py real-data` makes plans from published data, on evenly spaced dates. Each site
counts once for each date. The model is `baseline`, since no check depends on the model. Some of the warnings
may be deserved, as nobody has confirmed that every report is right. These sets guided the checks.

{table(["Data", "Dates", "Sites with a warning"], rows)}""",
    )


if __name__ == "__main__":
    run(exports, real_data)
