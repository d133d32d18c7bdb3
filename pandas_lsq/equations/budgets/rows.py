"""A budget in every row, for `propagate`: its inputs, its limits and its simulation."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import warn
from pandas_lsq.expressions import simulation
from pandas_lsq.expressions.expression import Expression
from pandas_lsq.expressions.propagation import UNEQUAL_DOF, Propagated
from pandas_lsq.expressions.simulation import DrawPlan
from pandas_lsq.intake.messages import in_rows, show
from pandas_lsq.intake.rows import read_rows
from pandas_lsq.intake.stated import StatedErrors
from pandas_lsq.intake.uncertainties import (
    as_labels,
    ensembles_of,
    named_together,
    of_one_scatter,
    read_correlations,
    read_each,
)
from pandas_lsq.numerics.arrays import Bools, Floats, Ints
from pandas_lsq.numerics.laws.effective import effective_dof, whole_factor
from pandas_lsq.numerics.laws.shapes import BLANK, NORMAL, Ensemble

_BLANK_DOF = (
    "there is no interval for {what}: a dof is missing; write inf for an error that is exactly "
    "known"
)


@dataclass(frozen=True)
class RowInputs:
    values: dict[Hashable, Floats]
    stated: dict[Hashable, StatedErrors]  # of the uncertain ones
    correlations: Floats | None
    named: Bools  # the pairs that corr= has
    ensembles: list[Ensemble]
    used: Bools
    index: pd.Index

    @classmethod
    def read(
        cls,
        frame: pd.DataFrame,
        expression: Expression,
        sigma: Any,
        corr: Any,
        *,
        missing: str,
        limits: bool,
        simulated: bool,
    ) -> RowInputs:
        inputs, strict = expression.names, missing == "raise"
        stated = read_each(frame, sigma, "sigma", inputs if strict else ())
        uncertain, zeros = list(stated), np.broadcast_to(0.0, len(frame))
        correlations = read_correlations(corr, as_labels(uncertain), uncertain)
        columns: list[tuple[str, Any]] = [("input", name) for name in inputs]
        for name, own in stated.items():
            if name not in inputs:  # its gaps must not cost a row
                stated[name] = own = own._replace(sigma=zeros, law=NORMAL, dof=np.inf)
            columns.append(("sigma of", pd.Series(own.sigma, frame.index, name=name, copy=False)))
            # The linear rule needs no law, and the dof only for its limits.
            blank = np.isnan(own.dof) & (simulated or (limits and strict))
            if np.any(blank := blank | ((own.law == BLANK) & simulated)):
                gaps = np.where(blank & (own.sigma > 0), np.nan, 0.0)
                columns.append(("law or dof of", pd.Series(gaps, frame.index, name=name)))
        rows = read_rows(frame, columns, missing=missing, pooled=False)
        return cls(
            values=dict.fromkeys(uncertain, zeros)
            | dict(zip(inputs, rows.table.columns, strict=False)),
            stated=stated,
            correlations=correlations,
            named=named_together(corr, uncertain),
            ensembles=ensembles_of(correlations, uncertain, "corr"),
            used=rows.usable(),
            index=frame.index,
        )

    def take(self, rows: slice) -> tuple[dict[Hashable, Floats], Floats]:
        """The values, and the standard errors as uncertain inputs × rows."""
        return {name: own[rows] for name, own in self.values.items()}, self.part("sigma", rows)

    def part(self, name: str, rows: slice | Ints) -> Any:
        """The `sigma`, `law` or `dof`, as uncertain inputs × rows."""
        parts = (getattr(own, name) for own in self.stated.values())
        return np.array([np.broadcast_to(part, len(self.used))[rows] for part in parts])

    def alike(self, rows: Ints) -> Iterator[Ints]:
        """These rows, in sets that have the same laws, dof and exact inputs."""
        keys = [
            key[rows]
            for own in self.stated.values()
            for key in (own.sigma > 0, own.law, own.dof)
            if np.ndim(key)
        ]
        table = pd.DataFrame(dict(enumerate(keys)))
        sets = table.groupby(list(table), dropna=False).ngroup().to_numpy()
        ordered = rows[np.argsort(sets, kind="stable")]
        yield from np.split(ordered, np.cumsum(np.bincount(sets)))[:-1]


def _effective_dof(found: Propagated, given: RowInputs, dof: Floats) -> Floats:
    felt, matrix = found.effects != 0, given.correlations
    first, second = np.nonzero(np.triu(given.named & (matrix == 0)))
    tied = (dof[first] == dof[second]) & np.isfinite(dof[first])
    if not tied.any():
        return effective_dof(found.shares, felt, dof, given.ensembles)
    # Which inputs make one term may differ from row to row.
    table, out = pd.DataFrame(tied.T), np.empty(dof.shape[1])
    for rows in table.groupby(list(table)).indices.values():
        ties = of_one_scatter(given.named, dof[:, rows[0]])
        terms = ensembles_of(matrix, list(given.stated), "corr", ties)
        out[rows] = effective_dof(found.shares[:, rows], felt[:, rows], dof[:, rows], terms)
    return out


def linear_limits(found: Propagated, given: RowInputs, rows: slice, alpha: float) -> Floats:
    dof = _effective_dof(found, given, given.part("dof", rows))
    with np.errstate(all="ignore"):
        exact = np.where(found.doubtful, np.nan, 0.0)  # no slope may see an error that is there
        reach = np.where(found.error == 0, exact, whole_factor(alpha, dof) * found.error)
        return np.array([found.value - reach, found.value + reach])


def warn_of_limits(expression: Expression, given: RowInputs, lacking: Bools) -> None:
    """Say why rows that have an error are `lacking` their limits."""
    blank = np.zeros(len(lacking), dtype=bool)
    for own in given.stated.values():
        blank |= np.isnan(own.dof) & (own.sigma > 0)
    for text, bad in (_BLANK_DOF, lacking & blank), (UNEQUAL_DOF, lacking & ~blank):
        if bad.any():
            warn(text.format(what=f"{show(expression.text)} {in_rows(given.index, bad)}"))


def simulate(
    expression: Expression, given: RowInputs, wanted: Bools, noise: Floats, plan: DrawPlan
) -> Floats:
    """`value, se, lower, upper, pe` of the `wanted` rows, and NaN for the rest.

    `noise` is that of rounding, or NaN where the errors are meant to cancel to nothing.
    """
    out, lost = np.full((5, len(wanted)), np.nan), np.zeros(len(wanted), dtype=np.int64)
    no_variance, unsettled, parted, too_fine = np.zeros((4, len(wanted)), dtype=bool)
    for rows in given.alike(np.flatnonzero(wanted)):
        sigma, laws, dof = (given.part(name, rows[:1])[:, 0] for name in ("sigma", "law", "dof"))
        drawn, matrix = sigma > 0, given.correlations
        names = [name for name, moves in zip(given.stated, drawn, strict=True) if moves]
        among = np.ix_(drawn, drawn)
        # Only normal errors can be drawn with a common scatter.
        tied = of_one_scatter(given.named, np.where(laws == NORMAL, dof, np.inf))[among]
        ensembles = ensembles_of(None if matrix is None else matrix[among], names, "corr", tied)
        sampler = plan.sampler(names, ensembles, laws[drawn], dof[drawn])
        sigmas = {name: given.stated[name].sigma for name in names}
        tail = simulation.heaviest_tail(laws, dof, drawn)
        no_variance[rows] = tail <= 2
        for own, found in simulation.simulate_rows(
            expression, given.values, sigmas, rows, sampler, plan
        ):
            too_fine[own] = simulation.is_too_fine(found, tail, noise[own])
            out[:, own] = simulation.reported(found, tail, too_fine[own])
            lost[own], unsettled[own] = plan.draws - found.finite, found.unsettled
            parted[own] = found.parted

    def what(bad: Bools) -> str:
        return f"{show(expression.text)} {in_rows(given.index, bad)}"

    if (outside := lost > 0).any():
        draws = plan.draws * int(outside.sum())
        warn(simulation.OUTSIDE.format(lost=lost.sum(), draws=draws, what=what(outside)))
    varies = ~np.isnan(noise)
    for text, bad in simulation.doubts(no_variance, unsettled & varies, parted & varies, too_fine):
        warn(text.format(what=what(bad)))
    return out
