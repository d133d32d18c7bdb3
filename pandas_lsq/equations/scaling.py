"""From a plain fit to the one that `scale=` and `cluster=` ask for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from pandas_lsq.equations.components.sources import Sources
from pandas_lsq.equations.grouped import GroupedFit
from pandas_lsq.equations.result import Fit
from pandas_lsq.equations.sandwich.grouped import sandwiched_groups
from pandas_lsq.equations.sandwich.single import sandwiched
from pandas_lsq.errors import ConvergenceError, LsqError, holding_warnings, warn
from pandas_lsq.intake.keys import Groups
from pandas_lsq.intake.scale import ErrorRule, Scale, refuse_with_rescale


def under_rule(
    plain: Fit | GroupedFit, rule: ErrorRule, clusters: Groups | None = None
) -> Fit | GroupedFit:
    """`plain` has just been fitted on the scale `rule.plain`."""
    if rule.name is None:
        return plain
    if isinstance(plain, GroupedFit):
        if rule.is_sandwich:
            return sandwiched_groups(plain, clusters)
        return GroupedFit(replace(plain._estimates, scale=rule.name), plain._model)
    if rule.is_sandwich:
        return sandwiched(plain, clusters)
    return Fit(plain._estimate.on_scale(rule.name), plain._model)


def with_components(
    fit_on: Callable[[Scale | None], Fit], rule: ErrorRule, sources: Sources
) -> Fit:
    """The components depend on the scale, so "larger" may need a fit on each."""
    rule.refuse(sources.keyword)
    if rule.name is None:
        return fit_on(rule.plain)
    if sources.rescale is not None:
        refuse_with_rescale(rule.name)
    found = None
    try:
        with holding_warnings() as held:
            found = fit_on("aposteriori")
    except ConvergenceError:
        raise
    except LsqError:  # nothing tells sigma0 from the components; any other fault recurs below
        pass
    if found is not None and found.sigma0 > 1:
        for message in held:
            warn(message)
    else:
        found = fit_on("apriori")
    found._estimate, found.scale = replace(found._estimate, scale="larger"), "larger"
    return found
