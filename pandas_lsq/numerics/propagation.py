"""The linear law of the propagation of errors, with a check that it applies."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pandas_lsq.numerics.arrays import EPS, Bools, Floats, norm, ratio
from pandas_lsq.numerics.expression import Expression

_PROBES = 12
_TOLERATED = 0.1  # second-order variance over first-order: it would add 5% to the error


class Propagated(NamedTuple):
    value: Floats
    error: Floats
    shares: Floats  # inputs × rows; each row's sum to 1
    doubtful: Bools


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
            return Propagated(value, error, shares, np.zeros(len(error), dtype=bool))

        # How the effects change over one standard error gives the second-order variance. With
        # many inputs, a few mixtures of all the directions estimate the same sum of squares.
        count = len(independent)
        probes, share = np.eye(count), 0.5
        if count > _PROBES:
            probes, share = (
                np.random.default_rng(0).choice([-1.0, 1.0], (_PROBES, count)),
                0.5 / _PROBES,
            )
        least = error + 1e-9 * norm(own, axis=0) + 100 * EPS * np.abs(value) + 1e-300
        second = np.zeros(len(error))
        for probe in probes if mixing is None else probes @ mixing.T:
            moved = {
                n: values[n] + f * s for n, f, s in zip(names, probe, sigmas, strict=True) if f
            }
            second += np.square((effects({**values, **moved})[2] - independent) / least).sum(axis=0)
        return Propagated(value, error, shares, ~(share * second <= _TOLERATED))
