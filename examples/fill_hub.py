"""Fill examples/hub with a simulated outbreak in three regions, and two models' first three rounds."""

from pathlib import Path

import polars as pl

import wardcast

HUB = Path(__file__).parent / "hub"
REGIONS = {"01": 400_000, "02": 200_000, "03": 100_000}
MODELS = {"example-baseline": "baseline", "example-growth": "exponential"}


def admissions(location: str, agents: int) -> pl.DataFrame:
    days = wardcast.simulate(
        agents=agents, days=168, start="2024-08-04", beta=0.0085, seed_infections=100, seed=int(location)
    ).truth
    weeks = days.group_by_dynamic("date", every="1w", start_by="sunday").agg(pl.col("admissions").sum())
    return weeks.select(
        target_end_date=pl.col("date") + pl.duration(days=6),
        target=pl.lit("admissions"),
        location=pl.lit(location),
        observation=pl.col("admissions").cast(pl.Int64),
    )


if __name__ == "__main__":
    (HUB / "target-data").mkdir(exist_ok=True)
    series = pl.concat(admissions(location, agents) for location, agents in REGIONS.items())
    series.write_csv(HUB / "target-data" / "time-series.csv")
    hub = wardcast.read_hub(HUB)
    for round_id in hub.rounds[:-1]:
        for model_id, model in MODELS.items():
            wardcast.submit(
                hub.time_series(),
                hub=hub,
                model_id=model_id,
                round=round_id,
                model=model,
                output_types=["quantile"],
                overwrite=True,
                workers=1,
            )
