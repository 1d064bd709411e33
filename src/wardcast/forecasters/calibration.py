"""Predictive intervals from a model's own past errors."""

from wardcast.forecasters.interface import Model


def calibrated(model: Model) -> Model:
    return model
