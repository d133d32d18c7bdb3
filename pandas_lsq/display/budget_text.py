"""The summary of an uncertainty budget."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any, NamedTuple

import pandas as pd

from pandas_lsq.display.rounding import beside, figure, percent, plus_minus
from pandas_lsq.display.summary import Report, Summary, label_text, rows_shown, table_of
from pandas_lsq.intake.messages import listing, plural

_TABLES = 6  # results whose inputs are listed


class Setting(NamedTuple):
    """What a summary tells beyond the public tables."""

    stated: pd.DataFrame  # each input's value, sigma, law and dof
    texts: list[str]
    reads: list[set[Hashable]]  # the inputs of each result
    alpha: float
    draws: tuple[int, int] | None  # with the seed
    correlated: list[list[Hashable]]
    pooled: list[list[Hashable]]  # one term of the dof, though not all correlated
    accounted: pd.Series  # by result: the linear variance over the simulated, if they differ
    unused: pd.Index
    from_cov: bool
    alarms: list[str]
    remarks: list[str]


def budget(result: Any, setting: Setting) -> Summary:
    parts = [_inputs(result, setting, place) for place in range(min(len(setting.texts), _TABLES))]
    rendered = [part.render() for part in (*parts, _results(result.results, setting))]
    summary = Summary("\n\n".join(rendered))
    summary.html = "".join(part.html for part in rendered)
    return summary


def accounting(part: float) -> str:
    """What to say of shares whose variance is that `part` of the simulated one."""
    if part > 1:
        return f"rest on {figure(part, 2)} times the simulated variance"
    return (
        f"account for {'under 1%' if part < 0.01 else f'only {part:.0%}'} of the simulated variance"
    )


def _dof(dof: float) -> str:
    if math.isnan(dof):
        return "unknown"
    # Cut, not rounded: 16.96 is not shown as 17 beside the factor for 16.
    return "inf" if dof > 1e6 else f"{math.floor(dof * 10 + 1e-6) / 10 or dof:g}"


def _inputs(result: Any, setting: Setting, place: int) -> Report:
    def cells(value: float, sigma: float, law: str, dof: float, *found: float) -> list[str]:
        slope, contribution, share = found
        return [
            *beside(value, sigma),
            *((law, _dof(dof)) if sigma else ("exact", "")),
            figure(slope),
            figure(contribution, 2),
            "" if math.isnan(share) else f"{round(100 * share, 1) + 0:.1f}%",
        ]

    size, stated = len(setting.stated), setting.stated
    own = result.inputs.iloc[place * size : (place + 1) * size]
    table = stated.assign(**{label: column.to_numpy() for label, column in own.items()})
    table = table[[name in setting.reads[place] for name in stated.index]]
    if len(rows_shown(len(table))) < len(table):  # the middle is cut, so put the large ones first
        table = table.sort_values("contribution", ascending=False, kind="stable")
    text = " ".join(setting.texts[place].split())
    text = text if len(text) <= 200 else text[:197] + "..."
    header = ["value", "u", "law", "dof", "sensitivity", "contribution", "share"]
    name = label_text(result.results.index[place])
    return Report(f"Uncertainty budget of {name} = {text}", table_of(table, header, cells))


def _results(results: pd.DataFrame, setting: Setting) -> Report:
    def linear(value: float, se: float, dof: float, k: float, *_: float) -> list[str]:
        expanded = beside(value, k * se)[1]
        return [*beside(value, se), _dof(dof), figure(k), expanded, plus_minus(value, k * se)]

    def simulated(value: float, se: float, dof: float, k: float, *limits: float) -> list[str]:
        # The interval sets the place where the draws have no se, or one made by wild draws.
        reach = (limits[1] - limits[0]) / 2
        shown, _, *ends = beside(value, se if se < reach else reach, *limits)
        return [shown, beside(value, se)[1], figure(k), *(ends if reach else [shown] * 2)]

    results, coverage = results.rename_axis(None), percent(1 - setting.alpha)
    if setting.draws is None:
        report = Report(
            f"By the linear rule, with U = k u for a coverage of {coverage}",
            table_of(results, ["value", "u", "dof", "k", "U", "reported"], linear),
        )
    else:
        report = Report(
            f"By Monte Carlo ({setting.draws[0]:,} draws, seed {setting.draws[1]}), with equal "
            f"tails for a coverage of {coverage}",
            table_of(results, ["value", "u", "k", "lower", "upper"], simulated),
        )
    for text in setting.alarms:
        report.say(_sentence(text), alarm=True)
    for text in setting.remarks:
        report.say(_sentence(text))
    if setting.draws is not None:
        report.say("The sensitivities, contributions and shares are those of the linear rule.")
    for name, part in setting.accounted.dropna().iloc[:_TABLES].items():
        report.say(
            f"The shares of {label_text(name)} {accounting(part)}, so they may rank its inputs "
            "wrongly: they leave out the bending of the function, and the tails of Student's law."
        )
    for text, groups in (
        ("Correlated inputs, whose shares include their covariances", setting.correlated),
        ("Taken to rest on one estimate of the scatter, as corr= has them", setting.pooled),
    ):
        if groups:
            more = f"; and {plural(n, 'more set')}" if (n := len(groups) - 4) > 0 else ""
            report.say(f"{text}: {'; '.join(map(listing, groups[:4]))}{more}.")
    if setting.from_cov:
        report.say(
            "cov= is taken as exactly known. If it rests on few readings, pass "
            "sigma=Uncertainty(se, dof=...) with corr= instead."
        )
    if len(setting.unused):
        report.say(f"In no expression: {listing(setting.unused)}.")
    if len(results) > _TABLES:
        report.say(f"The inputs of {plural(len(results) - _TABLES, 'more result')} are in .inputs.")
    return report


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."
