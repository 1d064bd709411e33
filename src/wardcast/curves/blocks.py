"""Linear algebra in time proportional to the number of locations.

Locations meet only through the fixed effects and the zero-sum prior. So each location's random effects are
eliminated on their own, which leaves one system the size of the fixed effects: the Schur complement.
"""

from typing import NamedTuple

import numpy as np

from wardcast.data.arrays import Bools, Floats

Effects = Floats  # shaped (1 + locations, effects): the fixed effects, then each location's random effects


class Curvature(NamedTuple):
    """The Hessian of the objective, in parts."""

    data: Floats  # (locations, effects, effects), in the sum of fixed and random effect
    fixed: Floats  # (effects,)
    random: Floats  # (locations, effects, effects)
    zero_sum: Floats  # (effects,)

    def diagonal(self) -> Effects:
        data, random = (np.diagonal(blocks, axis1=1, axis2=2) for blocks in (self.data, self.random))
        return np.vstack([data.sum(axis=0) + self.fixed, data + random + self.zero_sum])

    def times(self, step: Effects) -> Effects:
        data = apply(self.data, step[0] + step[1:])
        random = data + apply(self.random, step[1:]) + self.zero_sum * step[1:].sum(axis=0)
        return np.vstack([data.sum(axis=0) + self.fixed * step[0], random])


class Elimination(NamedTuple):
    covariance: Floats  # of each location's random effects, given the fixed effects
    response: Floats  # how far they fall as the fixed effects rise
    coupling: Floats  # what the zero-sum prior adds to the precision of their sum
    schur: Floats  # the precision of the fixed effects


def apply(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray(np.einsum("lij,lj->li", matrices, vectors))


def inverse(matrices: Floats, free: Bools) -> Floats:
    """The inverse among the free variables, and 0 in the rows and columns of the others."""
    both = free[..., :, None] & free[..., None, :]
    matrices = np.where(both, matrices, np.eye(free.shape[-1]))
    # A unit diagonal keeps the result independent of the units of time and of the covariates.
    scale = np.sqrt(np.diagonal(matrices, axis1=-2, axis2=-1))
    scales = scale[..., :, None] * scale[..., None, :]
    return np.asarray(np.linalg.inv(matrices / scales + 1e-14 * np.eye(free.shape[-1])) / scales * both)


def eliminate(curvature: Curvature, free: Bools) -> Elimination:
    data, fixed, random, zero_sum = curvature
    identity = np.eye(len(fixed))
    covariance = inverse(data + random, free[1:])
    response = covariance @ data
    coupling = np.linalg.solve(identity + zero_sum[:, None] * covariance.sum(axis=0), np.diag(zero_sum))
    # Joseph's form, a sum of squares: the usual difference cancels where data far outweigh the prior.
    rest, total = identity - response, response.sum(axis=0)
    schur = (rest.mT @ data @ rest + response.mT @ random @ response).sum(axis=0)
    return Elimination(covariance, response, coupling, schur + np.diag(fixed) + total.T @ coupling @ total)


def newton_step(curvature: Curvature, gradient: Effects, free: Bools) -> Effects:
    """The step in the free effects that minimises the quadratic model."""
    covariance, response, coupling, schur = eliminate(curvature, free)
    alone, total = apply(covariance, gradient[1:]), response.sum(axis=0)
    pull = apply(response.mT, gradient[1:]).sum(axis=0) - gradient[0] - total.T @ coupling @ alone.sum(axis=0)
    fixed = inverse(schur, free[0]) @ pull
    balance = coupling @ (total @ fixed + alone.sum(axis=0))
    return np.vstack([fixed, covariance @ balance - alone - response @ fixed])
