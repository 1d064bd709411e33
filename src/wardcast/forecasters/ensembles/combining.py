"""Combining the members' quantiles, level by level."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from wardcast.data.arrays import Floats, Ints
from wardcast.forecasters.ensembles.weights import MEMBERS, Weights

METHODS = ("regression", "mean", "median", "convex", "convex-wis", "adaptive")
ENSEMBLES = tuple(f"ensemble-{method}" for method in METHODS)


class Votes(NamedTuple):
    """What the members say, for any number of forecasts."""

    quantiles: Floats  # shaped (forecasts, members, levels); NaN for a member that could not run
    levels: Floats  # 0.5 is among them
    days: Ints  # from each forecast's last observation to its target
    last: Floats  # that observation
    phases: Sequence[str]  # the phase at each origin, or ANY_PHASE

    def filled(self) -> Floats:
        """The quantiles, with the median of the other members standing in for one that could not run."""
        absent = np.isnan(self.quantiles)
        if not absent.any():
            return self.quantiles
        return np.where(absent, np.nanmedian(self.quantiles, axis=1, keepdims=True), self.quantiles)

    def medians(self) -> Floats:
        return self.filled()[:, :, np.searchsorted(self.levels, 0.5)]


def combine(method: str, votes: Votes, weights: Weights | None, anchored: bool) -> Floats:
    """Quantiles shaped (forecasts, levels).

    The regression's intercept and the sum of its weights suit only its training data. `anchored` applies the
    weights to the members' changes from the last count instead, which suits a ward as well as a nation.
    """
    if weights is None or method in ("mean", "median"):
        average = np.nanmedian if method == "median" else np.nanmean
        return np.asarray(average(votes.quantiles, axis=1))
    shares = member_shares(method, weights, votes.days, votes.phases)
    if method != "regression":
        return np.asarray(np.einsum("fm,fml->fl", shares, votes.filled()))
    nearness = _nearness(weights, votes.days)
    intercepts = nearness @ [blend.intercept for blend in weights.blends]
    offsets = votes.last * (1 - shares.sum(axis=1)) if anchored else intercepts
    point = (shares * votes.medians()).sum(axis=1) + offsets
    errors = [np.interp(ndtri(votes.levels), ndtri(weights.levels), blend.errors) for blend in weights.blends]
    spread = error_scale(point, votes.last)[:, None] * (nearness @ errors)
    return np.asarray(np.maximum(point[:, None] + spread, 0))


def member_shares(method: str, weights: Weights, days: Ints, phases: Sequence[str]) -> Floats:
    """Weights shaped (forecasts, members)."""
    schemes = phases if method == "adaptive" else [method] * len(days)
    stored = np.reshape(
        [[blend.shares[scheme] for blend in weights.blends] for scheme in schemes],
        (len(days), len(weights.blends), len(MEMBERS)),
    )
    return np.asarray(np.einsum("fh,fhm->fm", _nearness(weights, days), stored))


def error_scale(point: Floats, last: Floats) -> Floats:
    """What the regression's errors are relative to."""
    return np.abs(point) + np.abs(last) + 1


def _nearness(weights: Weights, days: Ints) -> Floats:
    """The part of each stored horizon in each forecast: linear between them, and the nearest outside."""
    stored = [blend.days for blend in weights.blends]
    return np.column_stack([np.interp(days, stored, unit) for unit in np.eye(len(stored))])
