"""The classical models: speed and fit beside a plain version, the published forecasts, and coverage."""

import re
import tempfile
import time
import warnings
from datetime import timedelta
from pathlib import Path

import numpy as np
import polars as pl
import probes
from common import WARDCAST, depends_on, judge, measure, publish, run, shared, table
from plain_models import Series, plain_models
from statsmodels.tsa.api import ARIMA

import wardcast
from wardcast.assessment.trend import with_trends
from wardcast.data.history import histories
from wardcast.data.panel import Panel
from wardcast.forecasters.guard import predict_one
from wardcast.forecasters.registry import resolve
from wardcast.numerics.scoring import coverage, wis
from wardcast.pipeline.origin import forecast_origin
from wardcast.pipeline.settings import ForecastSettings

LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])
MODELS = list(plain_models(seeded=False))
COMPARTMENTAL = [name for name in MODELS if name.startswith(("sirh", "seir"))]
TASK = ["location", "reference_date", "target_end_date"]
PLAIN_ORIGINS = 4  # each takes the plain versions 15 CPU seconds
ARIMA_ORIGINS = 30
REAL_ORIGINS = 150  # which gives a coverage of 90% a standard error of 2.5 points
PANDEMIC_STRIDE = 11  # shares no factor with the grid of 3⁴ scenarios, so every setting occurs


@depends_on(probes.classical_models, probes.release)
def speed():
    """CPU time and the fitted objective, side by side with SciPy, statsmodels and scikit-learn."""
    origins = _scored_origins()
    sample = _evenly(origins, PLAIN_ORIGINS)
    results = {name: _side_by_side(name, plain, sample) for name, plain in plain_models(False).items()}
    seeded = {
        name: _side_by_side(f"{name}:first_infections=1", plain_models(True)[name], sample)
        for name in COMPARTMENTAL
    }

    def row(label, ours, plain, ratios):
        fit = [f"{np.exp(np.log(ratios).mean()):.3f}", f"{max(ratios):.3f}"]
        return [label, f"{ours * 1e3:.1f}", f"{plain * 1e3:,.1f}", f"{plain / ours:,.1f}", *fit]

    def total(label, parts):
        ours, plain, ratios = zip(*parts.values(), strict=True)
        return row(f"**{label}**", sum(ours), sum(plain), np.concatenate(ratios))

    rows = [row(f"`{name}`", *result) for name, result in results.items()]
    rows.append(total("All 14", results))
    rows += [row(f"`{name}:first_infections=1`", *result) for name, result in seeded.items()]
    rows.append(total("All 14, from one infection", results | seeded))
    header = ["Model", "wardcast, ms", "Plain, ms", "Times faster", "Objective ratio", "Worst ratio"]
    publish(
        "models-speed",
        f"""## Speed and fit of the classical models

`python benchmarks/models.py speed` measures the CPU time of one forecast with the papers' intervals. It
uses {PLAIN_ORIGINS} evenly spaced forecast dates of the {len(origins):,} that the study scores. The plain
version (`benchmarks/plain_models.py`) solves the same problems with SciPy, statsmodels and scikit-learn,
from one or two fixed starts and with finite differences.

The objective ratio compares the fits. It is the plain version's objective at wardcast's parameters, divided
by the same at its own, as a geometric mean. Under 1 means that wardcast fits better.

{table(header, rows)}""",
    )


def _side_by_side(name, plain, sample):
    model, ours, theirs, ratios = resolve(name), 0.0, 0.0, []
    _predict(model, sample[0], predictive=False)  # loads the compiled kernels
    for history in sample:
        started = time.process_time()
        prediction = _predict(model, history, predictive=False)
        middle = time.process_time()
        covariates = (history.covariates[name] for name in ("infectious", "mobility"))
        with warnings.catch_warnings(action="ignore"):
            fit = plain(Series(history.values, *covariates, history.population))
        ours, theirs = ours + middle - started, theirs + time.process_time() - middle
        found = {name: estimate.value for name, estimate in prediction.parameters.items()}
        ratios.append(fit.objective(found) / fit.objective(fit.parameters))
    return ours / len(sample), theirs / len(sample), ratios


@depends_on(probes.classical_models, probes.release)
def scale():
    """A whole process, at one size and at ten times that."""
    data, rows = pl.read_parquet(shared("benchmarks/study/input.parquet")), []
    days = [data["date"].min() + timedelta(n - 1) for n in range(20, 281, 20)]
    options = ["--horizon", 14, "--intervals", "paper", "--workers", 1, *(f"--model={m}" for m in MODELS)]
    for count in (2, 20):
        chosen = data["location"].unique(maintain_order=True)[:: 324 // count][:count]
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            data.filter(pl.col("location").is_in(chosen.to_list())).write_parquet(folder / "in.parquet")
            (folder / "origins").write_text("\n".join(map(str, days)))
            files = [folder / "in.parquet", "--origins", folder / "origins", "--out", folder / "out"]
            cost = measure([*WARDCAST, "backtest", *files, *options])
        origins = count * len(days)
        rows.append([count, origins, f"{cost.cpu:.1f}", f"{cost.cpu / origins:.3f}", f"{cost.memory:.0f}"])
    publish(
        "models-scale",
        "`python benchmarks/models.py scale` runs the same 14 models through the whole `wardcast backtest` "
        "command. The times include starting, 14 horizons, the baseline, the scores and the report.\n\n"
        + table(["Pandemics", "Origins", "CPU seconds", "For each origin", "Peak MB"], rows),
    )


@depends_on(probes.classical_models)
def published():
    """Agreement with the authors' forecasts, for the three models whose settings match theirs."""
    theirs = pl.read_parquet(shared("reference/study/published-forecasts.parquet"))
    observed = pl.read_parquet(shared("benchmarks/study/tasks.parquet"))
    rows = []
    for name, label in {"moving-average": "Moving Average", "var": "VAR", "arima": "ARIMA"}.items():
        ours = _forecast_tasks(name, predictive=False).sort(pl.col("output_type_id").cast(pl.Float64))
        both = ours.group_by(TASK).agg("value").join(theirs.filter(model_id=label), TASK).join(observed, TASK)
        quantiles = np.array(both["value"].to_list())
        point = both["median"].clip(0, 1e6).to_numpy()
        gap = np.abs(quantiles[:, len(LEVELS) // 2] - point)
        score = wis(both["observed"].to_numpy(), quantiles, LEVELS).mean()
        near = [f"{(gap <= tolerance * point).mean():.1%}" for tolerance in (1e-6, 1e-3)]
        rows.append([f"`{name}`", *near, f"{score:,.0f}", f"{both['wis'].mean():,.0f}"])
    publish(
        "models-published",
        "## The classical models against the study's published forecasts\n\n"
        f"`python benchmarks/models.py published` repeats all {len(observed):,} of the study's forecasts, "
        "with the papers' intervals. The published medians are clipped to between 0 and the population. They "
        "are stored in single precision, so two medians count as equal within one part in a million.\n\n"
        + table(["Model", "Medians equal", "Within 0.1%", "Mean WIS", "Published mean WIS"], rows)
        + f"\n\n{_why_arima_differs(theirs.filter(model_id='ARIMA'))}",
    )


def _why_arima_differs(theirs):
    """Our fit and the published forecasts, each beside a fit by statsmodels with its defaults."""
    names = ["mean", "ar_1", "ar_2", "ar_3", "ma_1", "ma_2", "ma_3", "sigma2"]
    found = []
    for history in _evenly(_scored_origins(), ARIMA_ORIGINS):
        with warnings.catch_warnings(action="ignore"):
            fit = ARIMA(history.values, order=(3, 0, 3)).fit()
        ours = _predict(resolve("arima"), history, predictive=False).parameters
        gain = fit.model.loglike(np.array([ours[name].value for name in names])) - fit.llf
        rows = theirs.filter(location=history.key[0], reference_date=history.end).sort("target_end_date")
        matched = np.isclose(fit.forecast(14)[[6, 13]].clip(0), rows["median"], rtol=1e-3).mean()
        found.append([matched, not fit.mle_retvals["converged"], gain > 0, gain])
    matched, stopped, better, _ = np.mean(found, axis=0)
    return (
        "The ARIMA models are the same, but the fits are not. Their likelihood on a smooth wave "
        f"has long ridges and several maxima. At {ARIMA_ORIGINS} evenly spaced origins, statsmodels with its "
        f"defaults comes within 0.1% of {matched:.0%} of the published medians, and stops without converging "
        f"in {stopped:.0%} of its fits. By statsmodels' own likelihood, wardcast's parameters are the more "
        f"likely in {better:.0%}, by a median of {np.median(np.array(found)[:, 3]):.1f} in log-likelihood."
    )


@depends_on(probes.classical_models)
def intervals():
    """WIS and coverage with each kind of interval."""
    pandemics = _pandemics()[::PANDEMIC_STRIDE]
    pasts, horizons = with_trends(_scored_origins(pandemics)), np.array([7, 14])
    whole = {history.key: history.values for history in pandemics}
    observed = np.array([whole[past.key][len(past) - 1 + horizons] for past in pasts])
    rows = []
    for name in [*MODELS, "baseline"]:
        model, row = resolve(name), [f"`{name}`"]
        for predictive in (True, False):
            quantiles = np.array([_predict(model, past, predictive).quantiles for past in pasts])
            row.append(" / ".join(f"{x:,.0f}" for x in wis(observed, quantiles, LEVELS).mean(axis=0)))
            row.append(
                " / ".join(f"{x:.0%}" for x in coverage(observed, quantiles, LEVELS, 0.9).mean(axis=0))
            )
        rows.append(row)
    header = ["Model", "`predictive` WIS", "In its 90% range", "`paper` WIS", "In its 90% range"]
    publish(
        "models-intervals",
        f"""## Intervals on the study's pandemics

`python benchmarks/models.py intervals` runs each model with its defaults on every {PANDEMIC_STRIDE}th
pandemic of the study, which gives {len(pasts)} forecasts. The error is the weighted interval score (WIS),
and lower is better. Each cell gives the figure for 7 days ahead and then for 14. These pandemics guided the
calibration.

{table(header, rows)}""",
    )


@depends_on(probes.classical_models)
def best_on_study():
    """The whole `study` benchmark by the independent scorer, for `auto`'s classical rival."""
    with tempfile.TemporaryDirectory() as folder:
        _forecast_tasks("sirh4", predictive=True).write_parquet(path := Path(folder) / "forecasts.parquet")
        verdict = judge("study", "--model", "sirh4", "--forecasts", path).output.splitlines()[-1]
    scores, shares = zip(*re.findall(r"WIS (\S+), 90% interval covers (\d+%)", verdict), strict=True)
    publish(
        "models-best",
        "`python benchmarks/models.py best-on-study` has the independent `judge.py` score `sirh4` on all "
        f"324 pandemics. Its WIS is {' and '.join(f'{float(score):,.0f}' for score in scores)} at 7 and 14 "
        f"days, and its 90% range holds {' and '.join(shares)} of the outcomes. That is better than any "
        "forecast that the study published, so `sirh4` is the strongest rival to `auto` there.",
    )


@depends_on(probes.classical_models)
def real_data():
    """Coverage of the predictive intervals on series that start mid-wave, are noisy, or are weekly."""
    belgium = wardcast.read(shared("files/COVID19BE_HOSP.csv"), value_col="TOTAL_IN", by=["PROVINCE"])
    study = [wardcast.read(shared(f"reference/study/{name}-2020.csv")) for name in ("sweden", "france")]
    flu = wardcast.read(shared("files/target-hospital-admissions.csv"))
    sets = {
        "COVID-19 beds, Belgian provinces": (histories(belgium), np.array([7, 14])),
        "COVID-19 beds, Sweden and France": ([histories(panel)[0] for panel in study], np.array([7, 14])),
        "Weekly US influenza admissions": (histories(flu), np.array([2, 4])),
    }
    columns = [_real_coverage(series, horizons) for series, horizons in sets.values()]
    rows = [[f"`{name}`", *(column[name] for column in columns)] for name in columns[0]]
    publish(
        "models-real",
        f"""## Intervals on real data

`python benchmarks/models.py real-data` counts how often the 90% `predictive` range holds the outcome, from
{REAL_ORIGINS} random dates in each set. A cell gives the share at 7 and 14 days ahead, or at 2 and 4 weeks.
A dash means that the set lacks the covariates that the model needs. These sets guided the calibration.

{table(["Model", *sets], rows)}""",
    )


def _real_coverage(series, horizons):
    origins = [
        (history, n)
        for history in series
        for n in range(15, len(history) - horizons[-1])
        if np.isfinite(history.values[[n - 1, *(n - 1 + horizons)]]).all()
    ]
    sample = [origins[i] for i in np.random.default_rng(0).choice(len(origins), REAL_ORIGINS, replace=False)]
    observed = np.array([history.values[n - 1 + horizons] for history, n in sample])
    pasts, cells = with_trends([history.head(n) for history, n in sample]), {}
    for name in [*MODELS, "seir-deaths", "baseline"]:
        model = resolve(name)
        predictions = [_predict(model, past, True, horizons) for past in pasts]
        covered = coverage(observed, np.array([p.quantiles for p in predictions]), LEVELS, 0.9).mean(axis=0)
        unable = all(p.fallback for p in predictions)
        cells[name] = "–" if unable else " / ".join(f"{share:.0%}" for share in covered)
    return cells


def _predict(model, history, predictive, horizons=(7, 14)):
    return predict_one(model, history, np.array(horizons), LEVELS, np.random.default_rng(0), predictive)


def _evenly(items, count):
    """The middles of `count` equal stretches."""
    return [items[(2 * i + 1) * len(items) // (2 * count)] for i in range(count)]


def _pandemics():
    rows = pl.read_parquet(shared("benchmarks/study/input.parquet"))
    return histories(Panel.from_rows(rows, kind="occupancy"))


def _scored_origins(pandemics=None):
    return [h.head(n) for h in pandemics or _pandemics() for n in range(20, 281, 20) if h.values[n] >= 100]


def _forecast_tasks(name, predictive):
    """Forecasts of the benchmark's scored tasks alone, by the route that `backtest` takes."""
    data = pl.read_parquet(shared("benchmarks/study/input.parquet"))
    tasks = pl.read_parquet(shared("benchmarks/study/tasks.parquet"))
    settings = ForecastSettings(
        (resolve(name),), (7, 14), LEVELS, predictive=predictive, screening=predictive
    )
    return pl.concat(
        forecast_origin(Panel.from_rows(data.join(scored, "location", how="semi")), origin, settings)[
            "forecasts"
        ]
        for (origin,), scored in tasks.group_by("reference_date")
    )


if __name__ == "__main__":
    run(speed, scale, published, intervals, best_on_study, real_data)
