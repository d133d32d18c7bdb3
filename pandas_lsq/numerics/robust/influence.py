"""How an error counts, by its size z in units of the scale. Its pull ψ is z times its weight."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pandas_lsq.numerics.arrays import Floats


@dataclass(frozen=True)
class Huber:
    """An error beyond `limit` pulls as if it were just that large."""

    limit: float

    def weight(self, z: Floats) -> Floats:
        sizes = np.abs(z)
        return np.divide(self.limit, np.maximum(sizes, self.limit, out=sizes), out=sizes)

    def slope(self, z: Floats) -> Floats:
        """ψ′."""
        return 1.0 * (np.abs(z) <= self.limit)


@dataclass(frozen=True)
class Bisquare:
    """Tukey's: the pull fades, and is 0 beyond `limit`."""

    limit: float

    def room(self, z: Floats) -> Floats:
        """1 − (z/limit)², and 0 beyond the limit."""
        share = np.clip(z, -self.limit, self.limit)
        share /= self.limit
        share *= share
        return np.subtract(1.0, share, out=share)

    def weight(self, z: Floats) -> Floats:
        room = self.room(z)
        return np.square(room, out=room)

    def slope(self, z: Floats) -> Floats:
        room = self.room(z)
        return room * (5 * room - 4)

    def loss(self, z: Floats) -> Floats:
        """ρ, from 0 to 1."""
        room = self.room(z)
        return 1 - room * room * room


HUBER = Huber(1.345)  # these two keep 95% of the weight of least squares under the normal law
EFFICIENT = Bisquare(4.685061)
RESISTANT = Bisquare(1.54764)  # its mean loss under the normal law is 1/2, the breakdown point
