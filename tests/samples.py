"""Small series that many tests use."""

from datetime import date, timedelta

import numpy as np
import polars as pl
from scipy.special import ndtri

START = date(2021, 1, 4)  # a Monday
HOSTILE = "<img src=x onerror=alert(1)></script>"


def series(values, location="a", step=1, start=START):
    dates = [start + timedelta(step * i) for i in range(len(values))]
    return pl.DataFrame({"location": location, "date": dates, "value": np.asarray(values, dtype=float)})


def wave(days=70, peak=400, seed=0):
    return np.random.default_rng(seed).poisson(10 + peak * np.exp(-(((np.arange(days) - 60) / 22) ** 2)))


def walk(drift=0.0, spread=10.0):
    """A model with a known answer: normal around the last value plus a drift, with a random walk's spread."""

    def model(history, horizons, levels, rng):
        return (history.values[-1] + drift * horizons)[:, None] + spread * np.outer(
            np.sqrt(horizons), ndtri(levels)
        )

    return model
