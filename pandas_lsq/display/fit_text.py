"""Summaries of fits and adjustments."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from pandas_lsq.display import phrases, robust_text
from pandas_lsq.display.rounding import beside, figure
from pandas_lsq.display.summary import Report, Summary, label_text, rows_shown, table_of
from pandas_lsq.intake.scale import SANDWICHES

COLUMNS = 7  # unknowns shown side by side


def _estimate(value: float, se: float, pe: float, weight: float) -> list[str]:
    if math.isinf(weight) and se == 0:
        return [f"{value:.12g}", "fixed", "", ""]
    return [*beside(value, se, pe), figure(weight)]


def unknowns(result: Any, degrees: pd.Series | None = None) -> list[list[str]]:
    """The table of a fit; with `degrees`, those of each error stand in the place of the weight."""
    columns = [result.params, result.se, result.pe, result.param_weights]
    if degrees is None:
        return table_of(pd.concat(columns, axis=1), ["value", "se", "pe", "weight"], _estimate)

    def cells(value: float, se: float, pe: float, weight: float, dof: float) -> list[str]:
        known = math.isnan(se) or se == 0
        text = "" if known else "∞" if dof > 1e9 else f"{dof:,.{1 if dof < 99.95 else 0}f}"
        return [*_estimate(value, se, pe, weight)[:3], text]

    return table_of(pd.concat([*columns, degrees], axis=1), ["value", "se", "pe", "dof"], cells)


def takes_robust(result: Any) -> bool:
    """Whether `robust=` could be added to the call: it weighs rows, each by its own residual."""
    model = result._model
    return bool(model.has_rows and model.independent)


def fit(
    result: Any,
    title: str,
    of_parts: Sequence[tuple[str, bool]] = (),
    *,
    robust: bool = True,
    scatter: float | None = None,
) -> Report:
    """`robust` says whether the method that gave the result takes that keyword.

    A robust network has a `scatter` of its own to be judged by, and takes no "mm".
    """
    report = Report(title)
    report.table = unknowns(result)
    scale = result.scale
    apriori = result._estimate.apriori and scale not in SANDWICHES
    clusters = int(result._error_dof) + 1 if scale == "cluster" else 0
    report.facts = {
        "sigma0": f"{figure(result.sigma0)} on {result.dof:,} dof",
        "errors": phrases.scale_used(apriori, scale, f"{clusters:,}"),
    }
    if result.n:
        report.facts["observations"] = phrases.usage(result.n, result.dropped)
    if (estimator := result._estimate.robust) and result.dof:
        robust_text.describe(report, estimator, result.robust_weights)
        if result._estimate.stated:
            sigma0, dof = pd.Series([scatter or result.sigma0]), pd.Series([result.dof])
            robust_text.judge(report, estimator, sigma0, dof, scale, mm=scatter is None)
        robust_text.repeat_warnings(
            report, result.sigma0 == 0 and not apriori, result._estimate.blind
        )
        return report
    remedy = ""
    if scale != "aposteriori":
        look = "Look at diagnostics(). " * result._model.has_rows
        remedy = look + phrases.understated(scale, robust and takes_robust(result))
    phrases.judge_stated_errors(report, result.chi2, result.dof, result.p_value, remedy, of_parts)
    if math.isnan(result.rss) or not result.n:
        report.say("Without both ll= and n=, the unknowns have weights but no standard errors.")
    elif result.dof == 0:
        say_no_redundancy(report, apriori)
    else:
        judge_sandwich(report, scale, clusters, result._estimate.blind)
    return report


def judge_sandwich(report: Report, scale: str, fewest: int, lost: bool) -> None:
    """Repeat the warnings of sandwich errors: the `fewest` clusters, and errors that are `lost`."""
    if 1 < fewest < phrases.FEW_CLUSTERS:
        report.say(phrases.few_clusters(fewest), alarm=True)
    if lost:
        report.say(phrases.unknown_errors(scale), alarm=True)


def say_no_redundancy(report: Report, apriori: bool) -> None:
    report.say(
        "There is no redundancy, so nothing checks the observations"
        + ("." if apriori else " and the errors cannot be known."),
        alarm=not apriori,
    )


def adjustment(result: Any, title: str, corrections: pd.Series) -> Summary:
    def cells(value: float, se: float, correction: float) -> list[str]:
        adjusted, error, change = beside(value, se, correction)
        return [change, adjusted, error]

    report = fit(result, title, robust=False)
    rows = pd.concat([result.params, result.se, corrections], axis=1)
    report.table = table_of(rows, ["correction", "adjusted", "se"], cells)
    worst = result.misclosures.iloc[result.misclosures.abs().argmax()]
    report.facts["largest misclosure" if len(result.misclosures) > 1 else "misclosure"] = figure(
        worst
    )
    if repeated := len(result.misclosures) - result.dof:
        report.say(f"Conditions that follow from the others, and are not counted: {repeated}.")
    return report.render()


def normal_equations(result: Any, title: str) -> Summary:
    report = Report(f"Normal equations: {title}")
    shown = pd.concat([result.matrix.iloc[:, :COLUMNS], result.rhs], axis=1)
    report.table = table_of(
        shown, list(map(label_text, shown.columns)), lambda *row: [f"{x:.7g}" for x in row]
    )
    if result.n or result.dropped:
        report.facts["observations"] = phrases.usage(result.n, result.dropped)
    if len(result.rhs) > COLUMNS:
        report.say(f"Only the first {COLUMNS} columns are shown; matrix has them all.")
    return report.render()


def correlate_equations(result: Any, letters: list[str], repeated: int) -> Summary:
    """A condition may be long, so it goes by its letter. So many `repeated` ones are left out."""
    report = Report("Normal equations of the correlates")
    shown = pd.concat([result.matrix.iloc[:, :COLUMNS], result.rhs], axis=1).set_axis(letters)
    header = [*letters[:COLUMNS], "rhs"]
    report.table = table_of(shown, header, lambda *row: [f"{x:.7g}" for x in row])
    report.facts = {
        f"condition {letters[at]}": _short(result.rhs.index[at]) for at in rows_shown(len(letters))
    }
    report.facts["observations"] = phrases.usage(result.n, result.dropped)
    report.say("The matrix holds the books' [aa/p], [ab/p], ..., and rhs is minus the misclosures.")
    if len(letters) > COLUMNS:
        report.say(f"Only the first {COLUMNS} columns are shown; matrix has them all.")
    if repeated:
        report.say(f"Conditions that follow from the others, and are left out: {repeated}.")
    return report.render()


def _short(condition: str, width: int = 70) -> str:
    text = label_text(condition)
    return text if len(text) <= width else f"{text[: width - 17]} ... {text[-12:]}"


def determinants(result: Any, *, of_correlates: bool) -> Summary:
    report = Report("Solution by determinants")
    rows = result.to_frame()
    if of_correlates:
        rows = rows.rename(lambda condition: _short(condition, 44))
    report.table = table_of(
        rows, ["value", "weight", "minor"], lambda *row: [f"{x:.7g}" for x in row]
    )
    figures = {"σ": result.sigma, "S": result.S, f"[pvv] = {'−' * of_correlates}S/σ": result.rss}
    report.facts = {name: f"{x:.7g}" if x == x else "unknown" for name, x in figures.items()}
    return report.render()
