"""One symmetric wave for each series, fitted across all series as a mixed-effects growth curve."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wardcast.curves.fit import fit
from wardcast.curves.mixed_effects import Observations, curve_at, predictors
from wardcast.curves.residuals import ENOUGH, Residuals
from wardcast.curves.spec import CurveEffect, CurveSpec
from wardcast.curves.uncertainty import Posterior, posterior
from wardcast.curves.waves import ROOT_VARIANCE, Wave, extra_poisson_sd, latest_wave
from wardcast.data.arrays import Floats, Ints
from wardcast.data.history import History
from wardcast.forecasters.interface import PooledModel, Prediction
from wardcast.numerics.complex_step import Numbers, partials

_AGEING = 0.25  # a week's error grows by this share with each week of age, so the curve follows the present
_MOST_GROWTH = 50  # times; a steep start says too little to go further on
_WEEKS_HELD_OUT = (1, 2, 3, 4, 6)  # each costs a fit, and together they cover the hubs' horizons
_ALPHA = {"erf": 0.25, "logistic": 0.6}  # a week: nine tenths of a wave fall within about ten weeks
# Standard deviations, both of the priors and across series: a wave may be e times as fast or as slow, peak
# anywhere in its first three months, and be 50 times as high or as low.
_SD_LOG_ALPHA, _SD_PEAK_WEEK, _SD_LOG_P = 0.5, 3, 2
_PEAK_WEEK = 5  # the middle of those ten


def curve(shape: str = "erf") -> PooledModel:
    """The daily form of the "erf" or "logistic" curve. Young waves borrow their shape from older ones."""
    spec = CurveSpec(curve=shape, form="log-daily", loss="student-t")
    effects = [
        CurveEffect(
            "alpha", prior_mean=np.log(_ALPHA[shape]), prior_sd=_SD_LOG_ALPHA, random_sd=_SD_LOG_ALPHA
        ),
        CurveEffect("beta", prior_mean=_PEAK_WEEK, prior_sd=_SD_PEAK_WEEK, random_sd=_SD_PEAK_WEEK),
        CurveEffect("p", random_sd=_SD_LOG_P),
    ]
    spec = replace(spec, effects=effects)

    def forecast(
        histories: Sequence[History], horizons: Sequence[Ints], levels: Floats, rng: np.random.Generator
    ) -> list[Prediction]:
        steps = np.unique(np.concatenate([np.ones(1, np.int64), *horizons]))
        centres, spreads = _project(spec, histories, steps)
        residuals = Residuals.pooled([_held_out(spec, histories, weeks) for weeks in _WEEKS_HELD_OUT])
        multiples = residuals.quantiles(steps, levels)
        few = len(residuals.error) < ENOUGH
        notes = ("the intervals rest mostly on assumption, since there are few past errors",) * few
        predictions = []
        for history, centre, spread, own in zip(histories, centres, spreads, horizons, strict=True):
            roots = (centre[:, None] + spread[:, None] * multiples)[np.searchsorted(steps, own)]
            fallback = "there is no wave to fit a curve to" if np.isnan(centre).all() else None
            quantiles = np.minimum(roots.clip(0) ** 2, _MOST_GROWTH * np.nanmax(history.values))
            predictions.append(
                Prediction(
                    quantiles.round() if history.is_count else quantiles, notes=notes, fallback=fallback
                )
            )
        return predictions

    return PooledModel("curve", forecast)


def _held_out(spec: CurveSpec, histories: Sequence[History], weeks: int) -> Residuals:
    """The errors of a fit without the last weeks of every series."""
    pairs = [(h, h.head(kept)) for h in histories if (kept := len(h) - weeks * 7 // h.step) > 0]
    if not pairs:
        return Residuals.pooled([])
    steps = np.arange(1, weeks * 7 // histories[0].step + 1)
    centres, spreads = _project(spec, [earlier for _, earlier in pairs], steps)
    seen = np.array([whole.values[len(earlier) - 1 + steps] for whole, earlier in pairs])
    return Residuals(
        np.tile(steps, len(pairs)).astype(float), ((np.sqrt(seen.clip(0)) - centres) / spreads).ravel()
    )


def _project(spec: CurveSpec, histories: Sequence[History], steps: Ints) -> tuple[Floats, Floats]:
    """The square root of each forecast and its spread, shaped (series, steps); NaN where there is no wave.

    For the mean m that is forecast t weeks ahead, the square root has the variance

        v + max(m, the latest mean)·(Var(change in the log curve) + (s·t)²) / 4

    v is the variance of one value's square root, and the extra-Poisson s is taken to add up week by week.
    """
    centres, spreads = np.full((2, len(histories), len(steps)), np.nan)
    waves = {i: wave for i, h in enumerate(histories) if (wave := latest_wave(h.values, h.step))}
    if not waves:
        return centres, spreads
    # Each wave is scaled by its population, or else by its largest week, so that levels can be pooled.
    per_person = all(histories[i].population for i in waves)
    sizes = [(per_person and histories[i].population) or wave.means.max() for i, wave in waves.items()]
    extra_sd = extra_poisson_sd(list(waves.values()))
    fitted = posterior(fit(spec, _observations(list(waves.values()), sizes, extra_sd)))

    step = histories[0].step
    ahead = (steps * step + (7 - step) / 2) / 7  # weeks from the middle of the last one
    change, variance = _change(fitted, np.array([wave.weeks[-1] for wave in waves.values()]), ahead)
    # The curve gives the change from the latest level, which it may itself have missed.
    latest = np.array([[wave.means[-1]] for wave in waves.values()])
    means = latest * np.minimum(np.exp(change), _MOST_GROWTH)
    weekdays = np.array([wave.weekdays[steps % len(wave.weekdays)] for wave in waves.values()])
    noise = np.array([[wave.root_variance] for wave in waves.values()])
    centres[list(waves)] = np.sqrt(means * weekdays)
    log_variance = variance + (extra_sd * ahead) ** 2
    spreads[list(waves)] = np.sqrt(noise + np.maximum(means, latest) * log_variance * ROOT_VARIANCE)
    return centres, spreads


def _change(fitted: Posterior, now: Floats, ahead: Floats) -> tuple[Floats, Floats]:
    """The change in each log curve from now, and its variance by the delta method."""
    spec = fitted.model.spec
    sums = predictors(spec, (fitted.effects[0] + fitted.effects[1:])[:, None])

    def change(sums: Sequence[Numbers]) -> Numbers:
        return np.asarray(curve_at(spec, now[:, None] + ahead, sums) - curve_at(spec, now[:, None], sums))

    slopes = partials(change, sums)  # each parameter has one effect, so these are the effects' slopes too
    return change(sums), np.einsum("lhi,lij,lhj->lh", slopes, fitted.total_covariance(), slopes)


def _observations(waves: Sequence[Wave], sizes: Sequence[float], extra_sd: float) -> Observations:
    """Log weekly means, each with the variance (s·(1 + age/4))² + 1/events, for its age in weeks."""
    age = np.concatenate([wave.weeks[-1] - wave.weeks for wave in waves])
    events = np.concatenate([wave.events for wave in waves])
    return Observations(
        locations=len(waves),
        location=np.repeat(np.arange(len(waves)), [len(wave.weeks) for wave in waves]),
        time=np.concatenate([wave.weeks for wave in waves]),
        value=np.concatenate([np.log(wave.means / size) for wave, size in zip(waves, sizes, strict=True)]),
        std_error=np.sqrt((extra_sd * (1 + _AGEING * age)) ** 2 + 1 / events),
        covariates={},
    )
