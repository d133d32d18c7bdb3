"""The variances that make the restricted likelihood greatest."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from pandas_lsq.numerics.arrays import Bools, Floats
from pandas_lsq.numerics.reml.crossed import Unresolved
from pandas_lsq.numerics.reml.likelihood import Likelihood, Trial

_STEPS = 200  # it takes about eight
_SETTLED = 1e-18  # of the deviance still to be gained; a variance is then within 1e-9 of its error
_ROUGHLY = 1e-6  # enough to tell which of two peaks is the higher
_NEAR = 0.5  # within so much of the top, the curvature is learnt from the steps
_SHRINK = 1e-2  # an error of unit weight may not be 0, so its square falls by at most this a step
_IDLE = 1e-8  # and it counts as 0 once its class has so few degrees of freedom left
_FEW_DEGREES = 10  # of freedom; a variance with more is too well known to give way to another
_MOST_RIVALS = 12  # the variances that may take turns
_RIVAL_WORK = 210_000  # cells × variances³, at which their limits take a second or so
_SURVEY_CELLS = 60_000  # looked at for each variance, in the search for other peaks


class NoScatter(ArithmeticError):
    """The likelihood grows without end as the error of unit weight `which` goes to 0."""

    def __init__(self, which: int) -> None:
        self.which = which


class Unsettled(ArithmeticError):
    """The steps came to no end."""


def at_zero(trial: Trial) -> Bools:
    idle = trial.likelihood.is_scale & (trial.variances * trial.expected < _IDLE)
    return (trial.variances == 0) | (idle & (trial.gradient > 0) & ~trial.likelihood.known)


def highest(likelihood: Likelihood, start: Floats | None = None) -> Trial:
    """The likelihood may have several peaks, so each variance is tried over its whole range."""
    best = climb(likelihood, _first_guess(likelihood) if start is None else start)
    best = _higher(best, _corners(likelihood, likelihood.known) if is_loose(best) else [])
    for which in range(likelihood.scales.start):
        best = _higher(best, _other_slopes(best, which))
    return best


def is_loose(peak: Trial) -> bool:
    """Whether a variance rests on so little that others could stand in for it, at another peak."""
    likelihood = peak.likelihood
    wanted = ~likelihood.known
    if wanted.sum() > _MOST_RIVALS or _cost(likelihood) * wanted.sum() ** 3 > _RIVAL_WORK:
        return False
    return bool((peak.variances * peak.expected < _FEW_DEGREES)[wanted].any())


def highest_with(near: Trial, which: int) -> Trial:
    """The highest peak of the other variances, where `near` is one with `which` held."""
    held = near.likelihood.known | (np.arange(len(near.variances)) == which)
    starts = _rival_starts(near, held)
    return _higher(near, [np.where(held, near.variances, start) for start in starts], held)


def other_peaks(best: Trial) -> list[Trial]:
    """Roughly, and perhaps `best` itself among them."""
    return list(_rough_peaks(best.likelihood, _rival_starts(best, best.likelihood.known), None))


def _rival_starts(peak: Trial, held: Bools) -> list[Floats]:
    starts = _corners(peak.likelihood, held)
    for which in np.flatnonzero(~held & ~peak.likelihood.is_scale).tolist():
        starts += _other_slopes(peak, which)
    return starts


def _rough_peaks(
    likelihood: Likelihood, starts: list[Floats], held: Bools | None
) -> Iterator[Trial]:
    for start in starts:
        with suppress(Unsettled, Unresolved):
            yield climb(likelihood, start, held, _ROUGHLY)


def _higher(best: Trial, starts: list[Floats], held: Bools | None = None) -> Trial:
    for peak in _rough_peaks(best.likelihood, starts, held):
        if peak.deviance < best.deviance - best.rounding:
            with suppress(Unsettled, Unresolved):
                best = climb(best.likelihood, peak.variances, held)
    return best


def _corners(likelihood: Likelihood, held: Bools) -> list[Floats]:
    """Starts at which each variance in turn is small, and at which all but it are."""
    wanted = np.flatnonzero(~held)
    rivals = len(wanted) - (not held.any())  # a common factor makes no second peak
    if rivals < 2 and (held == likelihood.known).all():  # `_other_slopes` has seen the whole range
        return []
    guess = _first_guess(likelihood)
    small = [np.where(np.arange(len(guess)) == which, 1e-3, 1.0) for which in wanted]
    alone = [np.where(held, 1.0, 1e-3 / factors) for factors in small]
    return [guess * factors for factors in small + alone * (len(wanted) != 2)]  # two would repeat


def _cost(likelihood: Likelihood) -> int:
    """Of one trial, in cells."""
    return len(likelihood.cells.weights) + likelihood.layout.crossed_groups**2 // 8


def _first_guess(likelihood: Likelihood) -> Floats:
    """Each source of error takes an even share of the plain residuals."""
    cells, levels = likelihood.cells, likelihood.layout.levels
    residuals, sources = cells.means[-1], len(levels) + 1 + (likelihood.jitter is not None)
    guess = np.ones(likelihood.scales.stop)
    for which, (codes, groups) in enumerate(levels):
        means = np.bincount(codes, residuals, groups) / np.bincount(codes, minlength=groups)
        guess[which] = np.square(means).mean() / sources
    guess[likelihood.jitters] = np.square(residuals).mean() / sources
    if not likelihood.stated:
        within, dof = np.square(cells.within[-1]).sum(), likelihood.within_dof.sum()
        whole = (within + cells.weights @ np.square(residuals)) / likelihood.dof
        scale = within / dof if dof > 2 and within > likelihood.resolution else whole / sources
        if not scale > likelihood.resolution:
            raise NoScatter(likelihood.scales.start)
        guess[likelihood.scales] = scale
    return guess


def _other_slopes(peak: Trial, which: int) -> list[Floats]:
    """Points where the likelihood, along one variance, rises to a top other than `peak`."""
    likelihood, cells = peak.likelihood, peak.likelihood.cells
    without = np.where(np.arange(len(peak.variances)) == which, 0.0, peak.variances)
    weights: np.ndarray = 1 / likelihood.own_variances(without)
    if which < likelihood.jitters.start:
        weights = np.bincount(likelihood.layout.levels[which].codes, weights)
    low = 1 / weights.max() / 16
    high = 16 * max(np.ptp(cells.means[-1]) ** 2, peak.variances[which], 16 * low)
    # A point for each factor of 3; or, where the cells are too many for that, of 100.
    decades = np.log10(high / low)
    points = int(min(np.clip(_SURVEY_CELLS / _cost(likelihood), decades / 2, 2 * decades) + 1, 40))
    grid = np.unique([0.0, peak.variances[which], *np.geomspace(low, high, points)])
    starts, heights = np.tile(peak.variances, (len(grid), 1)), np.full(len(grid) + 2, np.inf)
    starts[:, which] = grid
    for at, start in enumerate(starts, 1):
        with suppress(Unresolved):
            trial = peak if start[which] == peak.variances[which] else Trial(likelihood, start)
            heights[at] = trial.deviance
            if not likelihood.stated:  # the best factor for all the variances is known outright
                factor = trial.misfit / likelihood.dof
                heights[at] += likelihood.dof * (np.log(factor) + 1) - trial.misfit
                start *= 1.0 if trial is peak else factor
    tops = heights[1:-1] < np.minimum(heights[:-2], heights[2:])
    return list(starts[tops & (grid != peak.variances[which])])


def climb(
    likelihood: Likelihood, start: Floats, held: Bools | None = None, settled: float = _SETTLED
) -> Trial:
    """The peak that `start` leads to, with the `held` variances left as they are."""
    held = likelihood.known if held is None else held | likelihood.known
    here, curvature, before = Trial(likelihood, start), None, np.inf
    for _ in range(_STEPS):
        gradient = here.gradient
        if len(lost := np.flatnonzero(_are_lost(here) & ~held)):
            raise NoScatter(int(lost[0]))
        free = ~held & ~(at_zero(here) & (gradient >= 0))
        if not free.any():
            return here
        learnt = curvature is not None
        curvature = here.information() if curvature is None else curvature
        room = here.variances * (1 - _SHRINK * likelihood.is_scale)
        step = _bounded_step(curvature, gradient, room, free)
        gain = -float(gradient @ step)
        # A step that is cut short may gain little, and yet leave the variance far from its end.
        whole = (step > -room)[free].all()
        if whole and (gain <= settled or before / 2 < gain < max(here.rounding, 1e-13)):
            return here
        if (there := _better(here, step, gain)) is None:
            if not learnt and gain < 1e-6 + 100 * here.rounding:
                return here
            if not learnt:
                break
            curvature = None
            continue
        near = gain < _NEAR and whole
        curvature = _updated(curvature, here, there, free) if near else None
        here, before = there, gain
    raise Unsettled


def _are_lost(trial: Trial) -> Bools:
    likelihood = trial.likelihood
    return likelihood.is_scale & (trial.variances < likelihood.resolution) & ~at_zero(trial)


def _bounded_step(curvature: Floats, gradient: Floats, room: Floats, free: Bools) -> Floats:
    """Newton's step, on which each variance that has fallen by its `room` stays there."""
    step, free, sizes = np.zeros(len(room)), free.copy(), np.sqrt(curvature.diagonal())
    free &= sizes > 0
    while free.any():
        own = sizes[free]
        scaled = curvature[np.ix_(free, free)] / own / own[:, None]
        move = np.zeros(len(room))
        move[free] = -np.linalg.solve(scaled, (gradient + curvature @ step)[free] / own) / own
        beyond = np.flatnonzero(free & (step + move < -room))
        if not len(beyond):
            return step + move
        shares = (room + step)[beyond] / -move[beyond]
        first = beyond[shares.argmin()]
        step = np.maximum(step + shares.min() * move, -room)
        step[first], free[first] = -room[first], False
    return step


def _better(here: Trial, step: Floats, gain: float) -> Trial | None:
    """Far from the top, the foreseen `gain` is no guide, and any clear one will do."""
    failure = None
    for share in 0.4 ** np.arange(30):
        try:
            there = Trial(here.likelihood, here.variances + share * step)
        except Unresolved as error:
            failure = error
            continue
        if there.deviance <= here.deviance - 0.1 * share * min(gain, 1.0) + here.rounding:
            if failure is not None and share < 0.1:  # the top lies beyond what can be resolved
                raise failure
            return there
    return None


def _updated(curvature: Floats, here: Trial, there: Trial, free: Bools) -> Floats | None:
    """By the rule of Broyden, Fletcher, Goldfarb and Shanno; None if it bent the wrong way."""
    step, change = there.variances - here.variances, (there.gradient - here.gradient) * free
    foreseen = curvature @ step
    if not step @ change > 1e-3 * (step @ foreseen) > 0:
        return None
    lost, gained = foreseen / np.sqrt(step @ foreseen), change / np.sqrt(step @ change)
    return curvature - np.outer(lost, lost) + np.outer(gained, gained)
