"""The propagation of errors by Monte Carlo (JCGM 101), in bounded memory."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, Literal, TypeAlias

import numpy as np

from pandas_lsq.errors import LsqError
from pandas_lsq.expressions.expression import Expression
from pandas_lsq.intake.messages import level, listing, one_of, plural, whole
from pandas_lsq.numerics.arrays import Bools, Floats, Ints
from pandas_lsq.numerics.laws.shapes import NORMAL, Ensemble, Sampler
from pandas_lsq.numerics.laws.tally import DrawTally, Simulated
from pandas_lsq.numerics.threads import split

Propagation: TypeAlias = Literal["linear", "monte-carlo"]

DRAWS = 1_000_000
MAX_VALUES = 10**10  # draws × rows or results: some minutes of work
_BATCH = 1 << 20  # draws that are sorted together
_CELLS = 1 << 22  # numbers in the largest array: 32 MB
_RUN = 1 << 15  # values worked out at once, so that they stay in the cache
_IN_TAIL = 2  # draws of a batch, at least, beyond each limit

# What may go wrong, for `budget` and `propagate` to say alike.
OUTSIDE = (
    "{lost:,} of {draws:,} draws fell outside the domain of {what}; the figures rest on the "
    "others, so check the laws of the inputs"
)
_NO_VARIANCE = (
    "the se of {what} is unknown: Student's law on 2 dof or fewer has no variance (nor a mean on "
    "1, where the value is the median); report lower and upper"
)
_UNSETTLED = (
    "the se of {what} rests on a few wild draws, and may change with the seed, as may the value; "
    "report lower and upper"
)
_PARTED = (
    "the draws of {what} fall on both sides of a jump, so value and se describe neither side, and "
    "the interval may span it; if this is the cut of an angle, move it, as by "
    "arctan2(-y, -x) + pi"
)
_TOO_FINE = (
    "the errors of {what} are lost in the last digits of float64, where draws cannot show them; "
    "write the expression so that no small term is added to a large one, or use method='linear'"
)


@dataclass(frozen=True)
class DrawPlan:
    """How much to simulate."""

    alpha: float
    draws: int
    seed: int

    @classmethod
    def read(cls, method: Any, *, alpha: Any, draws: Any, seed: Any) -> DrawPlan | None:
        """None for the linear rule."""
        one_of("method", method, ("linear", "monte-carlo"))
        if isinstance(draws, float) and draws.is_integer():  # 1e6
            draws = int(draws)
        plan = cls(
            alpha=level(alpha),
            draws=whole("draws", draws, 2, MAX_VALUES),
            seed=whole("seed", seed, 0, 2**64 - 1),
        )
        if method == "linear" and (plan.draws, plan.seed) != (DRAWS, 0):
            raise LsqError(
                "the linear rule draws nothing; pass method='monte-carlo', or leave out draws= "
                "and seed="
            )
        return None if method == "linear" else plan

    def need_room(self, count: int, noun: str) -> None:
        if count * self.draws > MAX_VALUES:
            raise LsqError(
                f"{self.draws:,} draws for {plural(count, noun)} are past the limit of "
                f"{MAX_VALUES:,} in all; pass draws={MAX_VALUES // count:,} or fewer, or simulate "
                f"only the {noun}s where the linear rule fails"
            )

    def batches(self, width: int) -> list[tuple[int, int]]:
        """Even shares of the draws, such that `width` numbers for each draw can be held."""
        least = math.ceil(2 * _IN_TAIL / self.alpha)
        # A quantile is biased by about one draw, so far tails get batches as large as can be.
        most = min(max(_BATCH, 500 * least), _CELLS // width)
        count = -(-self.draws // max(most, 1))
        if self.draws // count < least:
            remedy = f"draws={least:,} or more" if count == 1 else "fewer inputs or results"
            raise LsqError(
                f"too few draws fall beyond the limits to place them at alpha={self.alpha:g}; "
                f"pass a larger alpha, or {remedy}"
            )
        return list(pairwise(self.draws * part // count for part in range(count + 1)))

    def sampler(
        self, names: Sequence[Hashable], ensembles: list[Ensemble], laws: Ints, dof: Floats
    ) -> Sampler:
        for members in (each.members for each in ensembles if len(each.members) > 1):
            if (laws[members] != NORMAL).any() or len(set(dof[members])) > 1:
                raise LsqError(
                    f"{listing(names[j] for j in members)} are correlated, but are not all normal "
                    "with one dof, so their correlations do not say how to draw them together; "
                    "make the error that they share an input of its own, or use method='linear'"
                )
        return Sampler(ensembles=ensembles, laws=laws, dof=dof, seed=self.seed)


def _runs(start: int, stop: int, width: int) -> Iterator[tuple[int, int]]:
    size = max(min(_RUN, _CELLS // (4 * width)), 16)
    return ((at, min(at + size, stop)) for at in range(start, stop, size))


def simulate_results(
    expressions: Sequence[Expression],
    values: Mapping[Hashable, float],
    sigmas: Floats,
    sampler: Sampler,
    plan: DrawPlan,
) -> tuple[Simulated, Floats]:
    """Several functions of the same inputs, and their correlations."""
    centres = np.array(list(values.values()))[:, None]
    width = max(len(values), *(len(expression.steps) for expression in expressions))

    def fill(out: Floats, runs: list[tuple[int, int]], first: int, last: int) -> None:
        for start, stop in runs[first:last]:
            drawn = sampler.draw(start, stop)
            drawn *= sigmas[:, None]
            drawn += centres
            at = dict(zip(values, drawn, strict=True))
            for row, expression in zip(out, expressions, strict=True):
                row[start - runs[0][0] : stop - runs[0][0]] = expression.evaluate(at)[0]

    tally = DrawTally(len(expressions), plan.alpha, crossed=True)
    with np.errstate(all="ignore"):
        for start, stop in plan.batches(len(expressions)):
            out, runs = np.empty((len(expressions), stop - start)), list(_runs(start, stop, width))
            split(partial(fill, out, runs), len(runs), grain=4)
            tally.add(out)
        return tally.result(), tally.correlations()


def simulate_rows(
    expression: Expression,
    values: Mapping[Hashable, Floats],
    sigmas: Mapping[Hashable, Floats],
    rows: Ints,
    sampler: Sampler,
    plan: DrawPlan,
) -> Iterator[tuple[Ints, Simulated]]:
    """One function in the given rows, some at a time.

    Every row meets the same draws, so that its answer does not depend on the other rows.
    """
    batches, width = plan.batches(max(len(sigmas), 1)), len(expression.steps)
    step = max(min(_RUN, _CELLS // (4 * width)) // batches[0][1], 1)

    def add(errors: Floats, parts: list[tuple[Ints, DrawTally]], first: int, last: int) -> None:
        for own, tally in parts[first:last]:
            out = np.empty((len(own), errors.shape[1]))
            centres = {name: column[own, None] for name, column in values.items()}
            sizes = {name: column[own, None] for name, column in sigmas.items()}
            for start, stop in _runs(0, errors.shape[1], width):
                pairs = zip(sizes, errors[:, start:stop], strict=True)
                moved = {name: centres[name] + sizes[name] * drawn for name, drawn in pairs}
                out[:, start:stop] = expression.evaluate(centres | moved)[0]
            tally.add(out)

    for at in range(0, len(rows), 1024 * step):
        shares = (rows[i : i + step] for i in range(at, min(at + 1024 * step, len(rows)), step))
        parts = [(own, DrawTally(len(own), plan.alpha)) for own in shares]
        with np.errstate(all="ignore"):
            for start, stop in batches:
                errors = np.hstack([sampler.draw(*run) for run in _runs(start, stop, width)])
                split(partial(add, errors, parts), len(parts), grain=2)
            found = [(own, tally.result()) for own, tally in parts]
        yield from found


def is_too_fine(found: Simulated, tail: Floats, noise: Floats) -> Bools:
    """Whether the errors are lost in the `noise` of rounding, where draws cannot show them."""
    return np.where(tail <= 2, found.reach / 2, found.spread) < noise


def heaviest_tail(laws: Ints, dof: Floats, drawn: Bools) -> Floats:
    """For each case, the least dof of Student's laws among the inputs that are `drawn`."""
    least: Floats = np.where(drawn & (laws == NORMAL), dof, np.inf).min(axis=0, initial=np.inf)
    return least


def reported(found: Simulated, tail: Floats, too_fine: Bools) -> tuple[Floats, ...]:
    """`value, se, lower, upper, pe`. Student's law has no variance on 2 dof, and no mean on 1."""
    return (
        np.where(tail <= 1, found.median, found.mean),
        np.where((tail <= 2) | too_fine, np.nan, found.spread),
        np.where(too_fine, np.nan, found.lower),
        np.where(too_fine, np.nan, found.upper),
        np.where(too_fine, np.nan, found.probable),
    )


def doubts(
    no_variance: Bools, unsettled: Bools, parted: Bools, too_fine: Bools
) -> list[tuple[str, Bools]]:
    """What must be said, each with the cases to put for {what}."""
    every = (
        (_NO_VARIANCE, no_variance),
        (_UNSETTLED, unsettled & ~(no_variance | parted | too_fine)),
        (_PARTED, parted & ~too_fine),
        (_TOO_FINE, too_fine),
    )
    return [(text, cases) for text, cases in every if cases.any()]
