"""From assessments to quantiles: each model's forecast, with the uncertainty of the data added to it."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from wardcast.assessment.assess import Assessment
from wardcast.assessment.trend import with_trends
from wardcast.data.arrays import Floats, Ints
from wardcast.data.forecasts import HUB_LEVELS, check_levels
from wardcast.data.history import History
from wardcast.forecasters.guard import predict
from wardcast.forecasters.interface import AnyModel, Prediction
from wardcast.numerics.calibration import linear_pool, widened
from wardcast.pipeline.settings import ForecastSettings
from wardcast.pipeline.tables import Layout
from wardcast.runs.executor import Tables, gather


def predict_assessed(
    layout: Layout, settings: ForecastSettings, in_detail: bool, assessments: Sequence[Assessment]
) -> Tables:
    """Each model's tables. `in_detail` adds those that only one origin's report needs."""
    undecided = [i for i, assessment in enumerate(assessments) if assessment.alternative is not None]
    alternatives = [a.alternative for a in assessments if a.alternative is not None]
    if alternatives and settings.predictive:
        alternatives = with_trends(alternatives)
    # Forecasts are adjusted at the hubs' levels, so that no quantile depends on which others were asked for.
    adjusted = undecided or any(assessment.nowcast for assessment in assessments)
    levels = check_levels(settings.levels, HUB_LEVELS) if adjusted else settings.levels
    asked = levels.searchsorted(settings.levels)
    reported = [assessment.reported for assessment in assessments]
    steps = [_steps(history, layout.origin, settings) for history in reported]

    def forecast(model: AnyModel, readings: Sequence[History], places: Sequence[int]) -> list[Prediction]:
        # A reading whose last reports were left out has further to go.
        ahead = [steps[i] + len(reported[i]) - len(h) for h, i in zip(readings, places, strict=True)]
        predictions = _predict(model, readings, ahead, levels, layout.origin, settings)
        return [
            _with_nowcast_error(prediction, assessments[i], levels)
            for prediction, i in zip(predictions, places, strict=True)
        ]

    parts = []
    for model in settings.models:
        predictions = forecast(model, [a.history for a in assessments], range(len(assessments)))
        if_real = []
        for i, other in zip(undecided, forecast(model, alternatives, undecided), strict=True):
            if_real.append(
                (predictions[i] if assessments[i].chance_real > 0.5 else other).quantiles[:, asked]
            )
            predictions[i] = _mixed(predictions[i], other, assessments[i].chance_of_alternative, levels)
        if adjusted:
            predictions = [replace(p, quantiles=p.quantiles[:, asked]) for p in predictions]
        parts.append(layout.predicted(model.name, reported, steps, predictions, settings.levels))
        if in_detail:
            parts.append(layout.past_errors(model.name, reported, predictions))
        if in_detail and undecided:
            own = [reported[i] for i in undecided], [steps[i] for i in undecided]
            parts.append({"if_real": layout.quantiles(model.name, *own, if_real, settings.levels)})
    return gather(parts)


def _steps(history: History, origin: date, settings: ForecastSettings) -> Ints:
    """The horizons, counted from the history's last value instead of from the origin."""
    gap = (origin - history.end).days // history.step
    return np.concatenate(
        [np.arange(1, gap + 1 if settings.fill_gap else 1), gap + np.array(settings.horizons, np.int64)]
    )


def _predict(
    model: AnyModel,
    series: Sequence[History],
    steps: Sequence[Ints],
    levels: Floats,
    origin: date,
    settings: ForecastSettings,
) -> list[Prediction]:
    size = max(len(series), 1) if settings.pooling else 1
    return [
        prediction
        for i in range(0, len(series), size)
        for prediction in predict(
            model,
            series[i : i + size],
            steps[i : i + size],
            levels,
            seed=settings.seed,
            origin=origin,
            predictive=settings.predictive,
        )
    ]


def _with_nowcast_error(prediction: Prediction, assessment: Assessment, levels: Floats) -> Prediction:
    if assessment.nowcast is None:
        return prediction
    history = assessment.history
    unit = history.trend.unit if history.trend else 1
    quantiles = unit * widened(prediction.quantiles / unit, levels, assessment.nowcast.error)
    return _revised(prediction, np.clip(quantiles, 0, history.ceiling))


def _mixed(likelier: Prediction, other: Prediction, weight: float, levels: Floats) -> Prediction:
    grid = np.array(HUB_LEVELS)
    first, second = (prediction.quantiles[:, levels.searchsorted(grid)] for prediction in (likelier, other))
    pooled = linear_pool(first, second, weight, grid, levels)
    # A mixture's quantile lies between those of its parts, which keeps it within the same bounds.
    both = likelier.quantiles, other.quantiles
    return _revised(likelier, np.clip(pooled, np.minimum(*both), np.maximum(*both)))


def _revised(prediction: Prediction, quantiles: Floats) -> Prediction:
    """With other quantiles, which are whole if the model's were."""
    whole = (prediction.quantiles % 1 == 0).all()
    return replace(prediction, quantiles=np.rint(quantiles) if whole else quantiles)
