"""A budget by numerical derivatives, or by draws from `scipy.stats`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_lsq.crosscheck.comparison import Theirs, power_of_two, refuse_large

_EPS = np.finfo(float).eps
_STEP = 0.01  # in standard errors
_DRAWS = 200_000
_NOISE = 5  # standard errors by which two simulations may differ


class Measurement(NamedTuple):
    function: Callable[[Any], Any]  # from inputs × cases to results × cases
    results: pd.Index
    stated: pd.DataFrame  # each input's value, sigma, law and dof
    corr: Any
    sets: list[Any]  # the inputs that share an estimate of their scatter, or are correlated
    alpha: float


def linear(problem: Measurement) -> dict[Any, Theirs]:
    from scipy import stats
    from statsmodels.tools.numdiff import approx_fprime

    x, u, dof = (problem.stated[label].to_numpy() for label in ("value", "sigma", "dof"))
    # In standard errors. A step must still move an input whose error is in its last digits.
    steps = np.maximum(_STEP, 1e6 * _EPS * np.abs(x) / np.where(u > 0, u, np.inf))

    def differences(size: float) -> Any:
        def moved(t: Any) -> Any:
            return problem.function(x + t * steps * u)

        found = approx_fprime(np.zeros(len(x)), moved, epsilon=2 * size, centered=True)
        return np.reshape(found, (len(problem.results), len(x))) / steps

    slopes, out = (4 * differences(0.5) - differences(1.0)) / 3, {}  # Richardson's rule
    for name, value, own in zip(problem.results, problem.function(x), slopes, strict=True):
        unit = np.ldexp(1.0, power_of_two(own))
        effects = own / unit
        variance = max(effects @ problem.corr @ effects, 0.0)
        se = np.sqrt(variance) * unit
        sizes = abs(value) + np.abs(own) @ (np.abs(x) / np.where(u > 0, u, np.inf))
        slack = 8 * _EPS * sizes * np.sqrt(len(x)) / _STEP
        out[name, "value"], out[name, "se"] = Theirs(value), Theirs(se, slack, 1e-5)
        if not se > 0:
            continue
        total = 0.0
        for members in problem.sets:
            part = effects[members] @ problem.corr[np.ix_(members, members)] @ effects[members]
            total += (part / variance) ** 2 / dof[members[np.abs(effects[members]).argmax()]]
        effective = 1 / total if total else np.inf
        rtol = 1e-4 + 8 * slack / se
        # On many dof the small terms decide, and the differences know those least well.
        if total:
            out[name, "dof"] = Theirs(effective, rtol=rtol * max(1.0, effective**0.25))
        whole = effective if effective < 1 else np.floor(effective * (1 + 1e-7))
        out[name, "k"] = Theirs(stats.t.isf(problem.alpha / 2, whole), rtol=1e-5)
    return out


def _draw(problem: Measurement, size: int) -> Any:
    from scipy import stats

    bounded = {
        "uniform": stats.uniform(),
        "triangular": stats.triang(0.5),
        "arcsine": stats.arcsine(),
    }
    rng, errors = np.random.default_rng(101), np.empty((len(problem.stated), size))
    for members in problem.sets:
        law, dof = problem.stated[["law", "dof"]].iloc[members[0]]
        if law == "normal":
            shape = problem.corr[np.ix_(members, members)]
            joint = stats.multivariate_t(shape=shape, df=dof, allow_singular=True)
            errors[members] = joint.rvs(size, random_state=rng).T
        else:
            doubt = (2 * dof) ** -0.5
            widths = rng.uniform(1 - doubt, 1 + doubt, size) / bounded[law].std()
            errors[members] = (bounded[law].rvs(size, random_state=rng) - 0.5) * widths
    return problem.stated[["value"]].to_numpy() + problem.stated[["sigma"]].to_numpy() * errors


def simulated(problem: Measurement, draws: int) -> dict[Any, Theirs]:
    from statsmodels.stats.weightstats import DescrStatsW

    size = max(_DRAWS, int(200 / problem.alpha))
    refuse_large(size * max(len(problem.stated), len(problem.results)))
    out = {}
    for name, values in zip(problem.results, problem.function(_draw(problem, size)), strict=True):
        if len(values := values[np.isfinite(values)]) < 2:
            continue
        noise = _NOISE * np.sqrt((1 + size / draws) / len(values))
        centre = np.median(values)
        unit = np.ldexp(1.0, power_of_two(values - centre))
        found = DescrStatsW((values - centre) / unit, ddof=1)
        spread = found.std * unit
        kurtosis = np.mean((found.demeaned / found.std) ** 4) if spread else 1.0
        out[name, "value"] = Theirs(centre + found.mean * unit, noise * spread, 4 * _EPS)
        out[name, "se"] = Theirs(spread, noise * spread * np.sqrt(kurtosis) / 2)
        for label, level in ("lower", problem.alpha / 2), ("upper", 1 - problem.alpha / 2):
            levels = level + noise * np.sqrt(level * (1 - level)) * np.array([-1, 0, 1])
            near = np.quantile(values, np.clip(levels, 0, 1))
            out[name, label] = Theirs(near[1], np.diff(near).max(), 4 * _EPS)
    return out
