"""The summary of a fit with components."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pandas_lsq.display import fit_text, phrases
from pandas_lsq.display.rounding import chance, figure
from pandas_lsq.display.summary import Report, Summary, label_text
from pandas_lsq.intake.messages import plural

_LISTED = 12  # components
_NAMED = 3  # unknowns in one sentence
_FEW_DOF = 10  # with fewer, twice the se falls well short of a 95% interval


@dataclass(frozen=True, kw_only=True)
class Findings:
    title: str
    components: pd.DataFrame  # `sigma` and `groups`, and perhaps the limits and tests
    levels: list[Hashable]
    classes: list[Hashable]  # those of `rescale`
    classes_alike: float | None  # a p-value
    crossed: list[tuple[Hashable, Hashable]]
    degrees: pd.Series  # Satterthwaite's, of the unknowns that the table shows
    shares: pd.DataFrame  # of the variance of those unknowns, by component
    jittered: bool


def fit(result: Any, findings: Findings) -> Summary:
    report = Report(findings.title)
    report.table = fit_text.unknowns(result, findings.degrees)
    _list_components(report, findings)
    used = phrases.scale_used(result._estimate.apriori, result.scale)
    report.facts["errors"] = f"{used}, with the components by REML"
    report.facts["observations"] = phrases.usage(result.n, result.dropped)
    _say_what_limits(report, findings)
    for a, b in findings.crossed[:_NAMED]:
        report.say(
            f"{label_text(a)} and {label_text(b)} are taken as crossed: a label of either means "
            "the same group wherever it appears."
        )
    _say_what_is_zero(report, findings)
    if findings.classes_alike is not None:
        differ = findings.classes_alike < phrases.ALARM_BELOW
        verdict = "differ" if differ else "are not shown to differ"
        report.say(f"The classes {verdict} in precision ({chance(findings.classes_alike)}).")
    _judge_stated_errors(report, result, findings)
    if (fewest := findings.degrees.min()) < _FEW_DOF:
        report.say(
            f"The errors rest on as few as {_dof(fewest)} degrees of freedom; conf_int() allows "
            "for that."
        )
    if "lower" not in findings.components:
        report.say("The limits and tests of the components take longer; see components.")
    return report.render()


def _judge_stated_errors(report: Report, result: Any, findings: Findings) -> None:
    """The components were chosen to suit the scatter, so only a failure says anything."""
    too_small = result.p_value < phrases.ALARM_BELOW and not findings.jittered
    if not findings.classes and (too_small or phrases.failed_side(result.p_value, 1) == "large"):
        remedy = "Pass jitter=True or scale='larger'." if result.scale == "apriori" else ""
        phrases.judge_stated_errors(report, result.chi2, result.dof, result.p_value, remedy)


def _dof(degrees: float) -> str:
    return f"{degrees:.1f}".removesuffix(".0")


def _list_components(report: Report, findings: Findings) -> None:
    for name, row in findings.components.iloc[:_LISTED].iterrows():
        limits = (
            f" (95%: {figure(row['lower'])} to {figure(row['upper'])})" if "lower" in row else ""
        )
        members = plural(int(row["groups"]), "group" if name in findings.levels else "observation")
        test = "" if math.isnan(p_value := row.get("p_value", math.nan)) else f", {chance(p_value)}"
        report.facts[f"σ of {label_text(name)}"] = (
            f"{figure(row['sigma'])}{limits}, {members}{test}"
        )
    if (more := len(findings.components) - _LISTED) > 0:
        report.facts["..."] = f"{more:,} more in components"


def _say_what_limits(report: Report, findings: Findings) -> None:
    shares = findings.shares
    if shares.empty:
        return
    if findings.classes:  # each class's ordinary errors are no level of their own
        ordinary = shares[findings.classes].sum(axis=1)
        shares = shares.drop(columns=findings.classes).assign(**{"": ordinary})
    if shares.shape[1] < 2:
        return
    limiting = shares.to_numpy().argmax(axis=1)
    for place in dict.fromkeys(limiting.tolist()):
        own, name = shares.iloc[limiting == place, place], shares.columns[place]
        parts = [f"{label_text(x)} ({100 * share:.0f}%)" for x, share in own.iloc[:_NAMED].items()]
        which = ", ".join(parts) + (" and others" if len(own) > _NAMED else "")
        source, remedy = "the ordinary error of the rows", "more rows would help"
        if name in findings.levels:
            source = f"the constant error of {label_text(name)}"
            remedy = "more such groups would help, and more rows in each would do little"
        elif place < shares.shape[1] - 1:
            source, remedy = f"the {name}", "more rows would help, and smaller stated errors little"
        report.say(f"The largest share of the variance of {which} comes from {source}: {remedy}.")


def _say_what_is_zero(report: Report, findings: Findings) -> None:
    table = findings.components
    for name in table.index[table["sigma"] == 0][:_LISTED]:
        if name in findings.classes and not findings.jittered:
            report.say(
                f"{label_text(name)} is estimated at 0, so its rows count as exact and the errors "
                "may be far too small; in rescale=, join that class to another.",
                alarm=True,
            )
            continue
        room = (
            f", though it may be up to {figure(table['upper'][name])}" if "upper" in table else ""
        )
        report.say(
            f"{label_text(name)} is estimated at 0, and so adds nothing to the errors{room}."
        )
