"""The errors of robust estimates.

Each is a mixture M of the stack's coordinates: the covariance of x is M Mᵀ times the scale squared.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from pandas_lsq.numerics.arrays import Bools, Floats, ratio
from pandas_lsq.numerics.robust.influence import EFFICIENT, RESISTANT, Bisquare, Huber
from pandas_lsq.numerics.robust.stack import Stack, solved

_SINGULAR = 1e-11  # an eigenvalue of a matrix with 1 on its diagonal


def huber_factor(n: Any, dof: Any, squared_pulls: Any, slopes: Any, squared_slopes: Any) -> Any:
    """By which the errors exceed those of least squares with the same scale, given the sums of ψ²,
    ψ′ and ψ′². It has Huber's correction for few rows, as statsmodels' "H1" does."""
    mean = slopes / n
    correction = 1 + (n - dof) / n * ratio(squared_slopes / n - mean * mean, mean * mean)
    return correction * ratio(np.sqrt(ratio(squared_pulls, dof)), mean)


def factor_of(stack: Stack, law: Huber | Bisquare, z: Floats, weights: Floats) -> Floats:
    slopes = law.slope(z)
    sums = (stack.total(each) for each in (np.square(weights * z), slopes, slopes * slopes))
    return huber_factor(stack.n, stack.dof, *sums)


def inverse_root(stack: Stack, normal: Floats) -> tuple[Floats, Bools]:
    """R with R Rᵀ the inverse, and where there is none. R then leaves out what has no weight."""
    held = ~stack.slopes.any(axis=2) if not normal.diagonal(0, 1, 2).all() else False
    np.einsum("gii->gi", normal)[...] += held
    sizes = np.sqrt(np.abs(normal.diagonal(0, 1, 2)))
    sizes[sizes == 0] = 1.0
    values, vectors = _eigen(normal / sizes[:, None] / sizes[:, :, None])
    regular = values > _SINGULAR
    shares = np.where(regular, values, np.inf) ** -0.5
    return vectors * shares[:, None] / sizes[:, :, None], np.asarray(~regular.all(axis=1))


def _eigen(matrices: Floats) -> tuple[Floats, Floats]:
    if matrices.shape[1] == 1:
        return matrices[:, 0], np.ones_like(matrices)
    return np.linalg.eigh(np.nan_to_num(matrices, posinf=0.0, neginf=0.0))


def leverage(stack: Stack, root: Floats) -> Floats:
    """The cofactor of each row's fitted value, where `root` is that of the unknowns."""
    out = np.empty(stack.misfits.shape)
    for first in range(0, stack.rows, 1 << 14):
        part = root.swapaxes(1, 2) @ stack.slopes[:, :, first : first + (1 << 14)]
        out[:, first : first + (1 << 14)] = np.einsum("gun,gun->gn", part, part)
    return out


def is_a_toss(stack: Stack, root: Floats, *, unchecked: Bools, rejected: Bools) -> Bools:
    """Where a row is believed on its word alone, although a rejected one could have checked it."""
    if not unchecked.any():
        return np.zeros(len(stack), dtype=bool)
    shift = (root @ root.swapaxes(1, 2) @ stack.project(1.0 * unchecked)[:, :, None])[:, :, 0]
    moves = (shift[:, None] @ stack.slopes)[:, 0]
    return np.asarray((rejected & (np.abs(moves) > 0.1)).any(axis=1))


def bread(stack: Stack, law: Huber | Bisquare, z: Floats) -> Floats:
    """What turns the pulls of the rows into a change of the unknowns; NaN if nothing holds them."""
    root, singular = inverse_root(stack, stack.normal(law.slope(z)))
    return np.where(singular[:, None, None], np.nan, root @ root.swapaxes(1, 2))


def mm_mixture(stack: Stack, z: Floats, first: Floats, shares: Floats) -> Floats:
    """Croux, Dhaene and Hoorelbeke's sandwich, which allows for the error of the scale.

    `first` has the residuals of the S-estimate, and `shares` each row's share in its fitted value.
    """
    pulls, loss = EFFICIENT.weight(z) * z, RESISTANT.loss(first)
    loss -= (stack.total(loss) / stack.n)[:, None]
    inside = np.clip(first / RESISTANT.limit, -1, 1) ** 2
    by_scale = stack.project(EFFICIENT.slope(z) * z)
    by_scale = ratio(by_scale, stack.total(6 * inside * (1 - inside) ** 2)[:, None])
    # A row that alone fixes an unknown has no residual to tell its error, so it gets the usual one.
    squares = pulls * pulls
    squares += shares**16 * (stack.total(squares) / stack.dof)[:, None]
    cross = stack.project(pulls * loss)[:, :, None] * by_scale[:, None]
    meat = stack.normal(squares) - cross - cross.swapaxes(1, 2)
    outer = by_scale[:, :, None] * by_scale[:, None]
    meat += stack.total(loss * loss)[:, None, None] * outer
    # That is a sum of squares. They take the variance of the losses about 1/2, and not about their
    # mean, which with few rows can make a variance negative. Here it may take off half at most.
    less = stack.n / 4 * (1 - np.square(stack.dof / stack.n))
    reach = (by_scale[:, None] @ solved(np.nan_to_num(meat), by_scale[:, :, None]))[:, 0, 0]
    meat -= np.fmin(less, ratio(0.5, reach))[:, None, None] * outer
    values, vectors = _eigen(meat)
    return bread(stack, EFFICIENT, z) @ (vectors * np.sqrt(np.maximum(values, 0))[:, None])
