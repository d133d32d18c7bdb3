"""Summaries of fits and adjustments."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from pandas_lsq.display import phrases
from pandas_lsq.display.rounding import beside, figure, plus_minus
from pandas_lsq.display.summary import Report, Summary, label_text, table_of

_COLUMNS = 7  # unknowns shown side by side


def _estimate(value: float, se: float, pe: float, weight: float) -> list[str]:
    if math.isinf(weight) and se == 0:
        return [f"{value:.12g}", "fixed", "", ""]
    return [*beside(value, se, pe), figure(weight)]


def fit(result: Any, title: str, of_parts: Sequence[tuple[str, bool]] = ()) -> Report:
    report = Report(title)
    unknowns = pd.concat([result.params, result.se, result.pe, result.param_weights], axis=1)
    report.table = table_of(unknowns, ["value", "se", "pe", "weight"], _estimate)
    apriori = result.scale == "apriori"
    report.facts = {
        "sigma0": f"{figure(result.sigma0)} on {result.dof:,} dof",
        "errors": phrases.scale_used(apriori),
    }
    if result.n:
        report.facts["observations"] = phrases.usage(result.n, result.dropped)
    remedy = "Look at diagnostics(), or pass scale='aposteriori'." if apriori else ""
    phrases.judge_stated_errors(report, result.chi2, result.dof, result.p_value, remedy, of_parts)
    if math.isnan(result.rss) or not result.n:
        report.say("Without both ll= and n=, the unknowns have weights but no standard errors.")
    elif result.dof == 0:
        report.say(
            "There is no redundancy, so nothing checks the observations"
            + ("." if apriori else " and the errors cannot be known."),
            alarm=not apriori,
        )
    return report


def adjustment(result: Any, title: str, corrections: pd.Series) -> Summary:
    def cells(value: float, se: float, correction: float) -> list[str]:
        adjusted, error, change = beside(value, se, correction)
        return [change, adjusted, error]

    report = fit(result, title)
    rows = pd.concat([result.params, result.se, corrections], axis=1)
    report.table = table_of(rows, ["correction", "adjusted", "se"], cells)
    worst = result.misclosures.iloc[result.misclosures.abs().argmax()]
    report.facts["largest misclosure" if len(result.misclosures) > 1 else "misclosure"] = figure(
        worst
    )
    if repeated := len(result.misclosures) - result.dof:
        report.say(f"Conditions that follow from the others, and are not counted: {repeated}.")
    return report.render()


def _judge_groups(p_values: pd.Series) -> list[tuple[str, bool]]:
    """The worst group on each side. In the sum of all groups, the two sides cancel."""
    notes: list[tuple[str, bool]] = []
    for place, side in ((p_values.argmin(), "small"), (p_values.argmax(), "large")):
        # Where most groups fail alike, the verdict on the whole says it better.
        usual = phrases.failed_side(p_values.median(), 1)
        if usual != side == phrases.failed_side(p_values.iloc[place], len(p_values)):
            name = label_text(p_values.index[place])
            fault = f"The stated errors are too {side} for the scatter of some groups"
            notes.append((f"{fault}, most clearly {name}; see p_value.", True))
    return notes


def grouped(result: Any, title: str) -> Summary:
    stats = result.stats
    report = Report(f"Least squares in {len(stats):,} groups: {title}")
    params, se = result.params.iloc[:, :_COLUMNS], result.se.iloc[:, :_COLUMNS]
    k = params.shape[1]

    def cells(*row: Any) -> list[str]:
        n, _, sigma0, status = row[2 * k :]
        pairs = zip(row[:k], row[k : 2 * k], strict=True)
        found = ["" if math.isnan(value) else plus_minus(value, error) for value, error in pairs]
        return [*found, f"{n:,}", "" if math.isnan(sigma0) else figure(sigma0), status]

    header = [*map(label_text, params.columns), "n", "sigma0", "status"]
    report.table = table_of(pd.concat([params, se, stats], axis=1), header, cells)
    report.facts = {
        "errors": phrases.scale_used(result.scale == "apriori"),
        "observations": phrases.usage(stats["n"].sum(), result.dropped.sum()),
    }
    tested = result.p_value.notna()
    if tested.any():
        from pandas_lsq.numerics.laws.distributions import chi2_tail

        chi2, dof = result.chi2[tested].sum(), stats["dof"][tested].sum()
        remedy = "See p_value for each group."
        of_parts = _judge_groups(result.p_value[tested])
        phrases.judge_stated_errors(
            report, chi2, dof, float(chi2_tail(chi2, dof)), remedy, of_parts
        )
    if k < result.params.shape[1]:
        report.say(f"Only the first {k} unknowns are shown; params has them all.")
    if failed := int(params.iloc[:, 0].isna().sum()):
        report.say(
            f"{failed:,} of the groups could not be fitted; see stats['status'].", alarm=True
        )
    return report.render()


def normal_equations(result: Any, title: str) -> Summary:
    report = Report(f"Normal equations: {title}")
    shown = pd.concat([result.matrix.iloc[:, :_COLUMNS], result.rhs], axis=1)
    report.table = table_of(
        shown, list(map(label_text, shown.columns)), lambda *row: [f"{x:.7g}" for x in row]
    )
    if result.n or result.dropped:
        report.facts["observations"] = phrases.usage(result.n, result.dropped)
    if len(result.rhs) > _COLUMNS:
        report.say(f"Only the first {_COLUMNS} columns are shown; matrix has them all.")
    return report.render()


def determinants(result: Any) -> Summary:
    report = Report("Solution by determinants")
    rows = result.to_frame()
    report.table = table_of(
        rows, ["value", "weight", "minor"], lambda *row: [f"{x:.7g}" for x in row]
    )
    figures = {"σ": result.sigma, "S": result.S, "[pvv] = S/σ": result.rss}
    report.facts = {name: f"{x:.7g}" if x == x else "unknown" for name, x in figures.items()}
    return report.render()
