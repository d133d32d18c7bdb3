"""The linear law of the propagation of errors, with a check that it applies."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pandas_lsq.expressions.expression import Expression
from pandas_lsq.expressions.rounding import rounding_noise
from pandas_lsq.numerics.arrays import EPS, Bools, Floats, norm, ratio

_PROBES = 12  # directions tried; each costs two evaluations
_SECOND = 0.1  # second-order variance over first-order: it would add 5% to the error
_THIRD = 0.25  # the same for the third order, which alone shows at an inflection: 12%
_JUMP = 0.6  # in standard errors; one of this size close by would add some 5 to 25%
_CANCELLED = 1e-6  # se over its contributions; the square is near the rounding of a correlation

CANCELLED = (
    "the errors of {what} cancel to within the rounding of the correlations; unless they should "
    "cancel exactly, se is unreliable, so choose inputs that are less correlated, as by centring a "
    "regressor, or use Fit.derive"
)
UNEQUAL_DOF = (
    "there is no interval for {what}: correlated inputs differ in their dof, and no rule combines "
    "those; give them one dof, or make the error that they share an input of its own"
)


class Propagated(NamedTuple):
    value: Floats
    error: Floats
    shares: Floats  # inputs × rows; each row's sum to 1
    effects: Floats  # inputs × rows: the derivative times the error
    doubtful: Bools
    slight: Bools  # doubtful only for terms of second order that add less than 10%


def propagate(
    expression: Expression,
    values: Mapping[Any, Any],
    names: list[Hashable],
    sigmas: Floats,
    mixing: Floats | None,
) -> Propagated:
    """Inputs `names` have errors `sigmas` (inputs × rows) times `mixing` @ independent errors."""

    def effects(at: Mapping[Any, Any]) -> tuple[Any, Floats, Floats]:
        value, slopes = expression.evaluate(at, names)
        own = np.zeros(sigmas.shape)
        for row, slope, sigma in zip(own, slopes, sigmas, strict=True):
            np.multiply(slope, sigma, out=row, where=sigma != 0)
        return value, own, own if mixing is None else mixing.T @ own

    with np.errstate(all="ignore"):
        value, own, independent = effects(values)
        value = np.broadcast_to(value, sigmas.shape[1:])
        error = norm(independent, axis=0)
        together = independent if mixing is None else mixing @ independent
        shares = ratio(own, error) * ratio(together, error)
        if expression.is_linear(names) or not len(independent):
            doubtful = np.zeros(len(error), dtype=bool)
            return Propagated(
                value=value,
                error=error,
                shares=shares,
                effects=own,
                doubtful=doubtful,
                slight=doubtful,
            )

        # How the effects change over one standard error gives the higher terms of the variance
        # (GUM 5.1.2). With many inputs, a few mixtures of all the directions estimate the sums.
        count = len(independent)
        probes, share = np.eye(count), 1.0
        if count > _PROBES:
            probes = np.random.default_rng(0).choice([-1.0, 1.0], (_PROBES, count))
            share = 1 / _PROBES
        least = error + 1e-9 * norm(own, axis=0) + 100 * EPS * np.abs(value) + 1e-300
        slopes = independent / least

        def step(shifts: Floats) -> tuple[Floats, Floats]:
            """The value so many errors away, and how much the effects have changed there."""
            moved = {
                n: values[n] + f * s for n, f, s in zip(names, shifts, sigmas, strict=True) if f
            }
            there, _, changed = effects({**values, **moved})
            return there, changed / least - slopes

        second, third = np.zeros((2, len(error)))
        # A value moves by no less than its inputs' last digits, whatever their errors.
        sizes = np.array([np.broadcast_to(np.abs(values[name]), error.shape) for name in names])
        rounding = 8 * EPS * np.where(sigmas > 0, np.abs(own) * (sizes / sigmas), 0.0).sum(axis=0)
        unexplained = np.zeros(len(error))  # by the slopes, in a stall or a jump
        switches = expression.switches(names)
        for probe, shifts in zip(
            probes, probes if mixing is None else probes @ mixing.T, strict=True
        ):
            (high, up), (low, down) = step(shifts), step(-shifts)
            # The worse side counts, so that the verdict does not hang on the sign of an input.
            second += np.maximum(np.square(up).sum(axis=0), np.square(down).sum(axis=0)) / 2
            third += (slopes * (up + down)).sum(axis=0)
            # An error of whole periods meets the same slopes again, but the value has not moved.
            promised = 2 * np.abs(probe @ slopes)
            unexplained = np.fmax(unexplained, promised / 2 - 0.25 - np.abs(high - low) / least)
            # No slope shows a jump between branches. It is what the mean slope leaves unexplained.
            for side, there, change in ((1, high, up), (-1, low, down)) if switches else ():
                rise = side * (probe @ (slopes + change / 2))
                unexplained = np.fmax(unexplained, np.abs((there - value) / least - rise) - _JUMP)
        # The same holds of each step within. That takes longer to find, so only doubts get it.
        if len(rows := np.flatnonzero(unexplained > rounding / least)):
            at = {n: np.broadcast_to(values[n], error.shape)[rows] for n in expression.names}
            rounding[rows] += rounding_noise(expression, at, names, sigmas[:, rows], choices=False)
        smooth = ~(unexplained > rounding / least) & (share * np.abs(third) <= _THIRD)
        doubtful = ~(smooth & (share * second <= _SECOND))
        return Propagated(
            value=value,
            error=error,
            shares=shares,
            effects=own,
            doubtful=doubtful,
            slight=doubtful & smooth & (share * second <= 2 * _SECOND),
        )


def cancellation(
    error: Floats, effects: Floats, sigmas: Floats, corr: Floats | None, by_pairs: bool
) -> tuple[Bools, Bools]:
    """Where correlated errors all but cancel, and where they are meant to cancel to nothing.

    A matrix is mostly computed, and its ±1 may be rounded, as that of a fit on timestamps is. So
    ±1 is believed only if given `by_pairs`, or between equal errors, as in a − a.
    """
    if corr is None:
        return np.zeros(len(error), dtype=bool), np.zeros(len(error), dtype=bool)
    size, felt = norm(effects, axis=0), effects != 0
    equal = np.where(felt, sigmas, np.inf).min(axis=0) == np.where(felt, sigmas, 0).max(axis=0)
    nothing = (error < 8 * EPS * size) & np.isin(corr, (-1, 0, 1)).all() & (equal | by_pairs)
    return (error < _CANCELLED * size) & ~nothing, nothing
