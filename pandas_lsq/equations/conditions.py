"""Equations that must hold exactly: the constraints of fits and the conditions of `adjust`."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import ConvergenceError, LsqError
from pandas_lsq.expressions.parser import Names, parse
from pandas_lsq.intake.covariance import refuse_dense
from pandas_lsq.intake.messages import listing, show
from pandas_lsq.numerics.arrays import Floats, balanced, norm
from pandas_lsq.numerics.iteration.conditioned import ConditionedProblem, Corrector
from pandas_lsq.numerics.iteration.loop import iterate
from pandas_lsq.numerics.iteration.nearest import Nearest

_ITERATIONS = 400  # relaxed steps may each go only an eighth of the way
_MOST_SEARCHED = 200  # unknowns; the search that follows a failed iteration goes as their cube


class Conditions:
    """Equations in `unknowns`, each held as left − right = 0."""

    def __init__(self, texts: Any, unknowns: Sequence[Hashable], what: str = "unknowns") -> None:
        if texts is None:
            texts = []
        if isinstance(texts, str) or not isinstance(texts, Iterable):
            texts = [texts]
        self.texts, self.unknowns = list(texts), list(unknowns)
        refuse_dense(len(self.texts), "this many equations", "adjust the parts separately")
        names = Names(self.unknowns, what)
        self.equations = [parse(text, names, equation=True) for text in self.texts]
        self.linear = all(equation.is_linear(equation.names) for equation in self.equations)

    def __len__(self) -> int:
        return len(self.equations)

    def linearise(self, x: Floats) -> tuple[Floats, Floats]:
        """Each equation's misclosure at `x`, and its derivatives."""
        at = dict(zip(self.unknowns, x, strict=True))
        place = {name: j for j, name in enumerate(self.unknowns)}
        values, slopes = np.empty(len(self)), np.zeros((len(self), len(x)))
        for i, equation in enumerate(self.equations):
            names = equation.names
            values[i], slopes[i, [place[name] for name in names]] = equation.evaluate(at, names)
        return values, slopes

    def finite_at(self, x: Floats) -> tuple[Floats, Floats]:
        values, slopes = self.linearise(x)
        bad = ~(np.isfinite(values) & np.isfinite(slopes).all(axis=1))
        if bad.any():
            raise LsqError(
                f"the equation {show(self.texts[bad.argmax()])} or its derivative is not finite "
                "at these values; check its domain, and that angles are in radians"
            )
        return values, slopes

    def independent(
        self, x: Floats, tolerance: float = 0.0, first: Sequence[int] = ()
    ) -> list[int]:
        """Equations that do not follow from earlier ones at `x`, beginning with `first`."""
        rows = balanced(self.finite_at(x)[1])
        # Nonlinear equations are alike only as nearly as `x` is right, to half of its digits.
        tolerance = tolerance or (1e-12 if self.linear else 1e-7)
        chosen: list[int] = []
        axes = np.empty((min(rows.shape), len(x)))
        for i in dict.fromkeys([*first, *range(len(rows))]):
            rest, known = rows[i], axes[: len(chosen)]
            for _ in range(2):  # twice is enough for Gram-Schmidt
                rest = rest - known.T @ (known @ rest)
            if (length := norm(rest)) > tolerance and len(chosen) < len(axes):
                axes[len(chosen)] = rest / length
                chosen.append(i)
        return chosen

    def independent_near(self, x: Floats) -> list[int]:
        """The same at a point that is only near to where the equations hold."""
        return self.independent(x, 0.0 if self.linear else 1e-4)

    def need_consistent(self, x: Floats, active: list[int]) -> None:
        """Refuse an equation that follows from the `active` ones in all but its constant."""
        if len(active) == len(self):
            return
        values, slopes = self.linearise(x)
        widths = np.abs(slopes).max(axis=0)
        scaled = slopes / np.where(widths > 0, widths, 1.0)
        lengths = np.maximum(norm(scaled), 1e-300)
        unit, values = scaled / lengths[:, None], values / lengths
        sizes = np.abs(slopes) @ np.abs(x) / lengths + np.abs(values)
        others = sorted(set(range(len(self))) - set(active))
        mixtures = np.linalg.lstsq(unit[active].T, unit[others].T, rcond=None)[0].T
        for i, factors in zip(others, mixtures, strict=True):
            gap = abs(values[i] - factors @ values[active])
            noise = np.abs(factors) < 1e-11  # what least squares leaves of a factor of 0
            spurious = np.abs(factors * values[active]) @ noise
            if gap > 1e-13 * (sizes[i] + np.abs(factors) @ sizes[active]) + 2 * spurious:
                culprits = [j for j, f in zip(active, factors, strict=True) if abs(f) > 1e-7]
                if not culprits:
                    raise LsqError(
                        f"the equation {show(self.texts[i])} does not hold, and at these values "
                        "no small change of the unknowns moves it; correct or remove it"
                    )
                raise LsqError(
                    f"the equation {show(self.texts[i])} contradicts "
                    f"{listing(self.texts[j] for j in culprits)}; correct or remove one"
                )

    def linear_rows(self) -> Floats:
        """Independent rows c₁ ... cₖ, d with c · x = d, of equations that are all linear."""
        origin = np.zeros(len(self.unknowns))
        active = self.independent(origin)
        self.need_consistent(origin, active)
        values, slopes = self.linearise(origin)
        return np.column_stack([slopes, -values])[active]

    def settle(self, x: Floats, step: Corrector, root: Floats | None) -> tuple[Floats, list[int]]:
        """The point nearest to `x` where every equation holds, and the independent ones there.

        `root` is that of the cofactors of `x`, if they are known; a vector, if they are diagonal.
        """
        if self.linear or root is None or len(x) > _MOST_SEARCHED:
            return self._repeat(x, step)
        nearest = Nearest(x, root, self.linearise)
        try:
            x, active = self._repeat(x, step)
        except ConvergenceError:
            if (found := nearest.search(x, self.independent_near)) is None:
                raise
        else:
            if nearest.is_minimum(x, active):
                return x, active
            if (found := nearest.search(x, self.independent_near)) is None:
                raise self._unsettled(x, active)
        self.need_consistent(found.x, found.active)
        values, slopes = (part[found.active] for part in self.linearise(found.x))
        step(values, slopes, found.x)  # the caller keeps the equations of the last step
        return found.x, found.active

    def _repeat(self, x: Floats, step: Corrector) -> tuple[Floats, list[int]]:
        """Repeat `step` until every equation holds; return the end and the independent ones.

        Nonlinear equations may depend on one another only where they hold. So we begin with those
        that are clearly independent, and take in any other that is still independent at the end.
        """
        active = self.independent(x, 0.0 if self.linear else 1e-2)
        while True:
            x = self._iterate(x, step, active)
            wider = active if self.linear else self.independent(x, first=active)
            if len(wider) <= len(active):
                self.need_consistent(x, active)
                return x, active
            active = wider

    def _iterate(self, x: Floats, step: Corrector, active: list[int]) -> Floats:
        problem = ConditionedProblem(self.linearise, active, step)
        if self.linear:
            last = problem.step(x)
        else:
            last = iterate(problem.step, x, limit=_ITERATIONS, damping=problem.advance)
        if problem.pending is not None:  # it ran out of steps, or out of the domain
            raise self._unsettled(problem.pending, active)
        assert last is not None
        return last.target

    def _unsettled(self, x: Floats, active: list[int]) -> ConvergenceError:
        return ConvergenceError(
            f"the equations {listing(self.texts[i] for i in active)} did not converge; they may "
            "contradict each other, or have no solution near the observed values",
            pd.Series(x, pd.Index(self.unknowns, tupleize_cols=False)),
        )
