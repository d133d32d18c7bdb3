"""The search for the S-estimate, whose scale has many minima.

As in Salibián-Barrera and Yohai's fast algorithm, exact fits to a few rows are each improved a
little, and the best are followed to the end. The rows must be distinct, and in an order that is
random but owes nothing to the frame's: see `Members.distinct`.
"""

from __future__ import annotations

import numpy as np

from pandas_lsq.numerics.arrays import Floats, Ints
from pandas_lsq.numerics.robust.influence import RESISTANT
from pandas_lsq.numerics.robust.reweighting import huber, resistant
from pandas_lsq.numerics.robust.scales import median, resistant_scale, rough_scale
from pandas_lsq.numerics.robust.stack import CELLS, Stack, solved

_SEED = 0
_SAMPLE, _SAMPLE_AN_UNKNOWN = 2000, 40  # rows on which the search is made
_MOST_TRIALS, _FEWEST_TRIALS, _WORK = 1500, 20, 2e9  # the last is trials × rows × unknowns²
_ROUNDS = ((1, 10), (6, 3))  # so many steps, after which so many trials are kept
_MOST_MOVES = 1000


def search(stack: Stack, remoteness: Floats) -> Floats:
    """A start for `resistant`. `remoteness` says how far each row lies from the others."""
    if stack.rows > (size := max(_SAMPLE, _SAMPLE_AN_UNKNOWN * stack.unknowns)):
        rows, counts = _sample(stack, size)
        stack, remoteness = stack.with_rows(rows, counts), np.take_along_axis(remoteness, rows, 1)
    trials = np.concatenate([_exact_fits(stack), _safe_starts(stack, remoteness)], axis=1)
    for steps, kept in _ROUNDS:
        trials, scales = _improved(stack, trials, steps)
        trials = _best(trials, scales, kept)
    groups, count, unknowns = trials.shape
    ends = resistant(stack.take(np.arange(groups).repeat(count)), trials.reshape(-1, unknowns))
    best = _best(ends.x.reshape(trials.shape), ends.scale.reshape(groups, count), 1)[:, 0]
    return _unstuck(stack, best) if unknowns > 1 else best


def _best(trials: Floats, scales: Floats, kept: int) -> Floats:
    # Scales that differ by rounding alone are tied, and the earlier trial wins.
    shares = np.round(np.log(scales / scales.min(axis=1, keepdims=True)), 9)
    order = np.argsort(shares, axis=1, kind="stable")[:, :kept]
    return np.take_along_axis(trials, order[:, :, None], 1)


def _sample(stack: Stack, size: int) -> tuple[Ints, Floats]:
    """Rows, and how many each stands for. Leverage adds to a row's chance, so that a rare
    category is not missed."""
    leverage = np.einsum("gun,gun->gn", stack.slopes, stack.slopes)
    counts = stack.counted(np.ones_like(leverage))
    claims = counts * (np.minimum(leverage, 1) + (stack.unknowns / stack.n)[:, None])
    keys = np.random.default_rng(_SEED).random(stack.rows) / claims
    order = np.argpartition(keys, size, axis=1)
    rows, bar = np.sort(order[:, :size]), np.take_along_axis(keys, order[:, size : size + 1], 1)
    chances = np.minimum(np.take_along_axis(claims, rows, 1) * bar, 1)
    counts = np.take_along_axis(counts, rows, 1) / chances
    return rows, counts * (stack.n / counts.sum(axis=1))[:, None]


def _exact_fits(stack: Stack) -> Floats:
    """Groups × trials × unknowns. Each fits rows that are drawn one by one, from those that are
    independent of the rows before; so categories never make a trial singular."""
    groups, unknowns, rows = stack.slopes.shape
    wanted = 25 << min(unknowns, 10) if unknowns > 1 else min(20, 2 * rows)
    count = int(max(min(wanted, _MOST_TRIALS, _WORK / (rows * unknowns**2)), _FEWEST_TRIALS))
    count = min(count, wanted)
    lots = np.random.default_rng(_SEED).standard_exponential((count, rows))
    fits = np.empty((groups, count, unknowns))
    at_once = max(CELLS // (groups * max(rows, unknowns**2)), 8)
    for first in range(0, count, at_once):
        part = slice(first, first + at_once)
        keys = lots[None, part] if stack.counts is None else lots[part] / stack.counts[:, None]
        fits[:, part] = _fits_by_lot(stack, keys)
    return fits


def _fits_by_lot(stack: Stack, keys: Floats) -> Floats:
    """Gram and Schmidt's process on the rows, the least of the `keys` first."""
    slopes, groups = stack.slopes, np.arange(len(stack))[:, None]
    lengths = np.einsum("gun,gun->gn", slopes, slopes)[:, None]
    left = np.repeat(lengths, keys.shape[1], axis=1)  # the part of each that is still independent
    x = np.zeros((len(stack), keys.shape[1], stack.unknowns))
    axes = np.zeros((*x.shape, stack.unknowns))
    for turn in range(stack.unknowns):
        free = left > 1e-10 * lengths
        drawn = np.where(free, keys, np.inf).argmin(axis=2)
        row, earlier = slopes[groups, :, drawn], axes[:, :, :turn]
        axis = row - np.einsum("gtau,gta->gtu", earlier, np.einsum("gtau,gtu->gta", earlier, row))
        length = np.sqrt(np.einsum("gtu,gtu->gt", axis, axis))
        length[~free.any(axis=2) | (length == 0)] = np.inf  # the other unknowns are held
        axis /= length[..., None]
        misfit = stack.misfits[groups, drawn] - np.einsum("gtu,gtu->gt", row, x)
        x += axis * (misfit / length)[..., None]
        axes[:, :, turn] = axis
        if turn + 1 < stack.unknowns:
            left -= np.square(axis @ slopes)
    return x


def _safe_starts(stack: Stack, remoteness: Floats) -> Floats:
    """With many unknowns, few lots are free of blunders. Huber's estimate then serves against
    wrong values, and that of the inner half of the rows against a distant cluster."""
    if stack.unknowns == 1:
        return np.zeros((len(stack), 1, 1))
    inner = remoteness <= median(remoteness, stack.counts)[:, None]
    central = stack.step(np.where(inner, 1.0, 1e-8 / (1 + remoteness) ** 2), stack.misfits)
    return np.stack([central, huber(stack).x] if stack.unknowns > 3 else [central], axis=1)


def _improved(stack: Stack, trials: Floats, steps: int) -> tuple[Floats, Floats]:
    """The trials after so many steps of reweighting, and their scales."""
    groups, count, unknowns = trials.shape
    x, scales = trials.reshape(-1, unknowns).copy(), np.empty(groups * count)
    at_once = max(CELLS // (stack.rows * unknowns), 1)
    for first in range(0, len(x), at_once):
        own = slice(first, first + at_once)
        part = stack.take(np.arange(len(x))[own] // count)
        residuals = part.residuals(x[own])
        scale = np.maximum(rough_scale(part, residuals), part.noise)
        for _ in range(steps):
            x[own] += part.step(RESISTANT.weight(residuals / scale[:, None]), residuals)
            residuals = part.residuals(x[own])
            scale = resistant_scale(part, residuals, scale, tolerance=0.05)
        scales[own] = scale
    return x.reshape(trials.shape), scales.reshape(groups, count)


def _unstuck(stack: Stack, x: Floats) -> Floats:
    """Let the fit pass through a rejected row, wherever that lessens the losses.

    A category whose trial rested on a blunder has all its good rows rejected, and reweighting
    never looks at them again. The move that least disturbs the accepted rows shifts just it.
    """
    x, groups = x.copy(), np.arange(len(stack))
    for _ in range(2 * stack.unknowns):
        part = stack.take(groups)
        residuals = part.residuals(x[groups])
        scale = resistant_scale(part, residuals)
        z = residuals / scale[:, None]
        weights = RESISTANT.weight(z)
        rows = np.argsort(weights, axis=1, kind="stable")[:, : min(stack.rows // 2, _MOST_MOVES)]
        if not rows.size:
            break
        through = np.take_along_axis(part.slopes, rows[:, None], 2)
        moves = solved(part.normal(weights), through)
        reach = np.einsum("gum,gum->gm", moves, through)
        moves *= (np.take_along_axis(z, rows, 1) / np.where(reach > 0, reach, np.inf))[:, None]
        losses = np.empty(rows.shape)
        counts, at_once = part.counted(np.ones_like(z))[:, :, None], max(CELLS // z.size, 1)
        for first in range(0, rows.shape[1], at_once):
            some = slice(first, first + at_once)
            moved = z[:, None] - moves[:, :, some].swapaxes(1, 2) @ part.slopes
            losses[:, some] = (RESISTANT.loss(moved) @ counts)[:, :, 0]
        gain = part.total(RESISTANT.loss(z)) - losses.min(axis=1)
        better = np.flatnonzero((gain > 1e-6) & (scale > part.noise))
        if not len(better):
            break
        move = moves[better, :, losses[better].argmin(axis=1)] * scale[better, None]
        groups = groups[better]
        x[groups] = _improved(stack.take(groups), (x[groups] + move)[:, None], 3)[0][:, 0]
    return x
