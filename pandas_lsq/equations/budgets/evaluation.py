"""The figures of a budget: by the linear rule, or by Monte Carlo."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pandas_lsq.equations.budgets.inputs import Quantities
from pandas_lsq.errors import LsqError
from pandas_lsq.expressions import simulation
from pandas_lsq.expressions.expression import Expression
from pandas_lsq.expressions.propagation import CANCELLED, UNEQUAL_DOF, cancellation, propagate
from pandas_lsq.expressions.rounding import rounding_noise
from pandas_lsq.expressions.simulation import DrawPlan
from pandas_lsq.intake.messages import listing, show
from pandas_lsq.intake.uncertainties import as_labels, mixing_of
from pandas_lsq.numerics.arrays import Bools, Floats, ratio
from pandas_lsq.numerics.laws.effective import effective_dof, whole_factor

_ACCOUNTED = 1.25  # the factor by which the linear variance may differ from the simulated one


@dataclass(frozen=True)
class Evaluation:
    """An entry for each result; the sensitivities, effects and shares are inputs × results."""

    value: Floats
    se: Floats
    dof: Floats
    k: Floats
    lower: Floats
    upper: Floats
    corr: Floats
    sensitivities: Floats
    effects: Floats
    shares: Floats
    alarms: list[str]
    remarks: list[str]
    accounted: Floats  # the linear variance over the simulated one where they differ, else NaN


def by_linear_rule(
    expressions: Mapping[Hashable, Expression], inputs: Quantities, alpha: float
) -> Evaluation:
    at, mixing = dict(zip(inputs.names, inputs.values, strict=True)), mixing_of(inputs.ensembles)
    found = []
    for name, expression in expressions.items():
        found.append(propagate(expression, at, inputs.names, inputs.sigmas[:, None], mixing))
        if not np.isfinite(found[-1].value[0]):
            raise LsqError(
                f"{name} = {show(expression.text)} is not finite at the values of the inputs; "
                "check them, and their units"
            )
    value, se, shares, effects, doubtful, slight = (
        np.concatenate([getattr(each, part) for each in found], axis=-1)
        for part in ("value", "error", "shares", "effects", "doubtful", "slight")
    )
    slopes = [expression.evaluate(at, inputs.names)[1] for expression in expressions.values()]
    known = np.isfinite(se)
    # Where no slope sees an error that is there, 0 would be a claim that the result is exact.
    se = np.where(known & ~(doubtful & (se == 0)), se, np.nan)
    dof = effective_dof(shares, effects != 0, inputs.dof[:, None], inputs.terms)
    dof[np.isnan(se)] = np.nan
    k = whole_factor(alpha, dof)
    reach = np.where(se == 0, 0.0, k * se)
    with np.errstate(all="ignore"):
        directions = ratio(effects if mixing is None else mixing.T @ effects, se)

    names, alarms, remarks = as_labels(list(expressions)), [], []
    if (bent := (doubtful & ~slight) | ~known).any():
        alarms.append(
            f"the linear rule of propagation fails for {listing(names[bent])}: it bends too much "
            "within the errors, so se and the interval are unreliable; pass method='monte-carlo'"
        )
    if slight.any():
        remarks.append(
            f"terms of second order may add 5 to 10% to the error of {listing(names[slight])}; "
            "method='monte-carlo' includes them"
        )
    if (unequal := np.isnan(dof) & (se > 0)).any():
        alarms.append(UNEQUAL_DOF.format(what=listing(names[unequal])))
    cancelled, asides, _ = _cancellation(names, se, effects, inputs)
    return Evaluation(
        value=value,
        se=se,
        dof=dof,
        k=k,
        lower=value - reach,
        upper=value + reach,
        corr=directions.T @ directions,
        sensitivities=np.array(slopes, dtype=float).T + 0.0,  # + 0 turns −0 into 0
        effects=effects,
        shares=shares + 0.0,
        alarms=alarms + cancelled,
        remarks=remarks + asides,
        accounted=np.full(len(names), np.nan),
    )


def _cancellation(
    names: pd.Index, se: Floats, effects: Floats, inputs: Quantities
) -> tuple[list[str], list[str], Bools]:
    """An alarm where correlated errors all but cancel; a remark where they do, and its results."""
    lost, nothing = cancellation(
        se, effects, inputs.sigmas[:, None], inputs.correlations, inputs.by_pairs
    )
    alarms, remarks = (
        [CANCELLED.format(what=listing(names[bad]))] if bad.any() else [] for bad in (lost, nothing)
    )
    return alarms, remarks, nothing


def by_monte_carlo(
    expressions: Mapping[Hashable, Expression], inputs: Quantities, plan: DrawPlan
) -> Evaluation:
    plan.need_room(len(expressions), "result")
    sampler = plan.sampler(inputs.names, inputs.terms, inputs.laws, inputs.dof)
    linear = by_linear_rule(expressions, inputs, plan.alpha)
    at = dict(zip(inputs.names, inputs.values, strict=True))
    found, corr = simulation.simulate_results(
        list(expressions.values()), at, inputs.sigmas, sampler, plan
    )
    reads = [set(expression.names) for expression in expressions.values()]
    drawn = np.array([[name in own for own in reads] for name in inputs.names])
    tail = simulation.heaviest_tail(inputs.laws[:, None], inputs.dof[:, None], drawn)
    names = as_labels(list(expressions))
    cancelled, asides, nothing = _cancellation(names, linear.se, linear.effects, inputs)
    noise = np.concatenate(
        [rounding_noise(e, at, inputs.names, inputs.sigmas[:, None]) for e in expressions.values()]
    )
    too_fine = simulation.is_too_fine(found, tail, noise) & ~nothing
    value, se, lower, upper, _ = simulation.reported(found, tail, too_fine)
    with np.errstate(over="ignore"):
        accounted = np.square(ratio(linear.se, se))
    limit = _ACCOUNTED + 6 / np.sqrt(plan.draws)  # with the noise of the simulated variance
    differs = ((accounted > limit) | (accounted < 1 / limit)) & ~nothing

    alarms = [
        simulation.OUTSIDE.format(lost=plan.draws - finite, draws=plan.draws, what=show(name))
        for name, finite in zip(names, found.finite, strict=True)
        if finite < plan.draws
    ]
    remarks = [] if alarms else ["no draw fell outside the domain"]
    doubts = simulation.doubts(
        tail <= 2, found.unsettled & ~nothing, found.parted & ~nothing, too_fine
    )
    alarms += [text.format(what=listing(names[bad])) for text, bad in doubts]
    return replace(
        linear,
        value=value,
        se=se,
        dof=np.full(len(names), np.nan),
        k=ratio((upper - lower) / 2, se),
        lower=lower,
        upper=upper,
        corr=np.where(np.isnan(se + se[:, None]), np.nan, corr),
        alarms=alarms + cancelled,
        remarks=remarks + asides,
        accounted=np.where(differs, accounted, np.nan),
    )
