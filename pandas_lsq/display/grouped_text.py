"""The summary of a grouped fit."""

from __future__ import annotations

import math
from typing import Any

import pandas as pd

from pandas_lsq.display import phrases, robust_text
from pandas_lsq.display.fit_text import COLUMNS, judge_sandwich, say_no_redundancy, takes_robust
from pandas_lsq.display.rounding import figure, plus_minus
from pandas_lsq.display.summary import Report, Summary, label_text, table_of
from pandas_lsq.intake.scale import SANDWICHES
from pandas_lsq.numerics.laws.distributions import chi2_tail

_SHARED = 12  # unknowns that are listed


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


def _table(params: pd.DataFrame, se: pd.DataFrame, stats: pd.DataFrame) -> list[list[str]]:
    k = params.shape[1]

    def cells(*row: Any) -> list[str]:
        n, *sigma0, status = row[2 * k :]
        pairs = zip(row[:k], row[k : 2 * k], strict=True)
        found = ["" if math.isnan(value) else plus_minus(value, error) for value, error in pairs]
        return [*found, f"{n:,}", *("" if math.isnan(s) else figure(s) for s in sigma0), status]

    header = [*map(label_text, params.columns), *stats.columns]
    return table_of(pd.concat([params, se, stats], axis=1), header, cells)


def _errors_used(result: Any, clusters: pd.Series) -> str:
    if result.scale == "larger":
        stretched, fitted = (result.stats["sigma0"] > 1).sum(), result.params.iloc[:, 0].count()
        if 0 < stretched < fitted:
            return f"the larger: a posteriori in {stretched:,} of the groups, a priori in the rest"
        return phrases.scale_used(not stretched, "larger")
    span = " to ".join(f"{size:,}" for size in sorted({clusters.min(), clusters.max()}))
    return phrases.scale_used(result.scale == "apriori", result.scale, span)


def summary(result: Any, method: str, title: str) -> Summary:
    stats, shared = result.stats, result.shared
    apriori, joint = result.scale in ("apriori", "larger"), len(shared) > 0
    report = Report(f"{method} in {len(stats):,} groups: {title}")
    own = result.params.columns[~result.params.columns.isin(shared.index)]
    shown = stats[["n", *["sigma0"] * (not joint), "status"]]
    report.table = _table(result.params[own[:COLUMNS]], result.se[own[:COLUMNS]], shown)
    for name, value, se, _ in shared[:_SHARED].itertuples(name=None):
        report.facts[f"shared {label_text(name)}"] = plus_minus(value, se)
    if joint:
        report.facts["sigma0"] = f"{figure(result.sigma0)} on {result.dof:,} dof"
    checked = stats[stats["status"] == "ok"]
    clusters = checked["clusters"] if "clusters" in checked and len(checked) else pd.Series([0])
    report.facts["errors"] = _errors_used(result, clusters)
    report.facts["observations"] = phrases.usage(stats["n"].sum(), result.dropped.sum())
    tested = result.p_value.notna()
    if estimator := result._estimates.robust:
        robust_text.describe(report, estimator, result.robust_weights)
        judged = checked.iloc[:1] if joint else checked
        if tested.any():
            robust_text.judge(report, estimator, judged["sigma0"], judged["dof"], result.scale)
    elif tested.any():
        chi2, dof = result.chi2[tested].sum(), result.dof if joint else stats["dof"][tested].sum()
        remedy = "See p_value for each group."
        if result.scale != "aposteriori":
            robust = takes_robust(result) and not (joint and result.scale in SANDWICHES)
            remedy += f" {phrases.understated(result.scale, robust)}"
        of_parts = _judge_groups(result.p_value[tested])
        phrases.judge_stated_errors(
            report, chi2, dof, float(chi2_tail(chi2, dof)), remedy, of_parts
        )
    if joint and not result.dof:
        say_no_redundancy(report, apriori)
    lost = result._estimates.blind is not None and result._estimates.blind.any()
    if estimator:
        robust_text.repeat_warnings(report, not apriori and (stats["sigma0"] == 0).any(), lost)
    judge_sandwich(report, result.scale, min(clusters[clusters > 1], default=0), lost)
    if len(own) > COLUMNS:
        report.say(f"Only the first {COLUMNS} unknowns are shown; params has them all.")
    if len(shared) > _SHARED:
        report.say(f"Only the first {_SHARED} shared unknowns are shown; shared has them all.")
    if failed := int(result.params.iloc[:, 0].isna().sum()):
        apart = ", and took no part in the shared unknowns" * joint
        report.say(
            f"{failed:,} of the groups could not be fitted{apart}; see stats['status'].", alarm=True
        )
    return report.render()
