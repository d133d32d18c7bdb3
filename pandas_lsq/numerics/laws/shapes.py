"""The laws that a stated error may follow, and draws from them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pandas_lsq.numerics.arrays import Floats, Ints
from pandas_lsq.numerics.laws.distributions import PROBABLE

LAWS = ("normal", "uniform", "triangular", "arcsine")
NORMAL, UNIFORM, TRIANGULAR, ARCSINE, BLANK = range(5)
# In standard errors, by the code of the law.
HALF_WIDTHS = np.array([np.nan, math.sqrt(3), math.sqrt(6), math.sqrt(2), np.nan])
PROBABLE_ERRORS = np.array([PROBABLE, math.sqrt(3) / 2, math.sqrt(6) - math.sqrt(3), 1.0, np.nan])


@dataclass(frozen=True)
class Ensemble:
    """Inputs that are correlated, or share an estimate of their scatter; often a single one."""

    members: Ints
    root: Floats  # of their correlations


@dataclass(frozen=True)
class Sampler:
    """The errors of the inputs, each in units of its stated standard error (JCGM 101).

    The members of an ensemble must be normal and have one `dof`.
    """

    ensembles: list[Ensemble]
    laws: Ints
    dof: Floats
    seed: int

    def draw(self, start: int, stop: int) -> Floats:
        """Inputs × draws. Each run has a stream of its own, so that threads change nothing."""
        rng = np.random.default_rng([self.seed, start])
        errors, size = np.zeros((len(self.laws), stop - start)), stop - start
        for ensemble in self.ensembles:
            law, dof = self.laws[ensemble.members[0]], self.dof[ensemble.members[0]]
            if law == NORMAL:
                drawn = rng.standard_normal((ensemble.root.shape[1], size))
                if len(ensemble.members) > 1:
                    drawn = ensemble.root @ drawn
                if dof < np.inf:  # one estimate of the scatter serves them all: Student's law
                    drawn /= np.sqrt(rng.chisquare(dof, size) / dof)
            else:
                drawn = _bounded(rng, law, size) * HALF_WIDTHS[law]
                if dof < np.inf:  # the limits are themselves known only to 1/√(2 dof)
                    drawn *= 1 + rng.uniform(-1, 1, size) / math.sqrt(2 * dof)
            errors[ensemble.members] = drawn
        return errors


def _bounded(rng: np.random.Generator, law: int, size: int) -> Floats:
    """Between −1 and 1."""
    if law == TRIANGULAR:
        return rng.random(size) - rng.random(size)
    even = rng.uniform(-1, 1, size)
    return even if law == UNIFORM else np.sin(np.pi / 2 * even)
