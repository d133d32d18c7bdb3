"""Summaries of the results on direct observations."""

from __future__ import annotations

import math
from typing import Any, Literal, TypeAlias

from pandas_lsq.display import phrases
from pandas_lsq.display.rounding import beside, chance, figure, plus_minus
from pandas_lsq.display.summary import Report, Summary, label_text, table_of

UNEVEN_TIES = (
    "many values are tied or nearly so, but not on one even step, and such rounding cannot be "
    "told from a departure from the law, so there is no verdict; test the readings as they were "
    "recorded, one instrument at a time and with no gaps filled or corrections applied"
)
REDUCED = {  # by what the errors were weighted
    "sigma": "error / stated σ",
    "weight": "error of unit weight",
    "components": "error / estimated σ",
}
_ROBUST = 'pass robust="huber" or robust="mm" to mean or fit'
Remedy: TypeAlias = Literal["open", "elsewhere", "taken"]  # how `robust=` stands to these errors


def combination(result: Any, name: Any) -> Summary:
    report = Report(f"Combination of {result.n:,} entangled measures of {label_text(name)}")
    report.table = table_of(
        result.to_frame(),
        ["value", "se", "weight"],
        lambda value, se, weight: [*beside(value, se), f"{round(weight, 4) + 0:.4f}"],
    )
    report.facts = {
        "mean": plus_minus(result.mean, result.se),
        "errors": phrases.scale_used(True),
        "observations": phrases.usage(result.n, result.dropped),
    }
    phrases.judge_stated_errors(report, result.chi2, result.dof, result.p_value, "")
    if result.efficiency < 1:
        report.facts["efficiency"] = f"{100 * result.efficiency:.1f}% of the best weights"
    if (result.weights < -1e-9).any():
        report.say("A negative weight is no fault: it removes an error that measures share.")
    if result.se == 0:
        report.say("The shared errors cancel exactly in this combination.")
    return report.render()


def frequency(
    result: Any,
    *,
    quantity: str,
    stated: bool,
    pooled: int,
    withheld: bool,
    as_large: int,
    remedy: Remedy,
) -> Summary:
    report = Report(f"Frequency of {result.n:,} errors against the normal law")
    table, law = result.table, result.law
    names = [f"{low:.4g} to {high:.4g}" for low, high in table[["lower", "upper"]].to_numpy()]
    report.table = table_of(
        table[["observed", "expected"]].set_axis(names).rename_axis(quantity),
        ["observed", "expected"],
        lambda observed, expected: [f"{observed:,}", f"{expected:,.1f}"],
    )
    shape = {"skewness": result.skewness, "excess kurtosis": result.kurtosis}
    report.facts = {
        "sigma": f"{figure(law.sigma, 4)}, {phrases.scale_used(stated)}",
        "probable error": figure(law.probable_error, 4),
        **{name: f"{value:.2f}" for name, value in shape.items() if not math.isnan(value)},
        "observations": phrases.usage(result.n, result.dropped),
    }
    if result.step:
        report.facts["recording step"] = f"{result.step:.6g}"
    if not math.isnan(result.p_value):
        test = phrases.chi2_test(result.chi2, result.dof, result.p_value)
        pooling = f" ({pooled} bins after pooling)" if pooled < len(table) else ""
        report.facts["test"] = test + pooling
    largest = result.largest
    too_large = largest is not None and largest["p_value"] < phrases.ALARM_BELOW
    if withheld:
        report.say(f"{UNEVEN_TIES.capitalize()}.", alarm=True)
    elif math.isnan(result.p_value):
        report.say("There are too few errors, or too few bins, for a test of the counts.")
    elif result.p_value < phrases.ALARM_BELOW:
        departure = _departure(stated, largest is not None, None if too_large else remedy)
        report.say(departure, alarm=True)
    elif too_large:
        report.say("The counts in the bins agree with the normal law.")
    else:
        report.say("The errors follow the normal law as closely as chance allows.")
    if largest is not None:
        _judge_largest(report, largest, result.n, as_large, remedy)
    return report.render()


def _departure(stated: bool, rows: bool, remedy: Remedy | None) -> str:
    """`rows`: the single errors were seen. There is no `remedy` if the next verdict names it."""
    sentences = [f"The errors depart from the normal law{' of the stated sigma' * stated}."]
    if stated:
        sentences.append(
            "To judge their shape alone, leave out sigma=, or pass 1/sigma² as weight=."
            if rows
            else "To judge their shape alone, leave out sigma=."
        )
    if remedy == "taken":
        sentences.append("The robust fit already limits the pull of large errors.")
    elif remedy is not None:
        which = _on(remedy) if rows else ", with the single observations"
        sentences.append(f"If large errors are too frequent, {_ROBUST}{which}.")
    return " ".join(sentences)


def _on(remedy: Remedy) -> str:
    return " of a pandas frame" * (remedy == "elsewhere")


def _judge_largest(report: Report, largest: Any, n: int, as_large: int, remedy: Remedy) -> None:
    """`as_large` counts the rows that have an error of this size."""
    row, error, standardized, p_value = largest
    if not error:
        return
    where = "" if row is None else f" in row {label_text(row)}"
    others = f" (the first of {as_large:,} as large)" if as_large > 1 else ""
    report.facts["largest error"] = f"{figure(error)}{where}{others}"
    if not math.isnan(standardized):
        size = f"{figure(abs(standardized))} {'robust ' * (remedy == 'taken')}standard errors"
        report.facts["its size"] = f"{size}; among {n:,}, {chance(p_value)}"
    if math.isnan(p_value):
        report.say("The other errors leave no scatter by which to judge the largest.")
    elif p_value < phrases.ALARM_BELOW:
        advice = f"to keep it and limit its pull, {_ROBUST}{_on(remedy)}"
        if remedy == "taken":
            advice = "the robust fit has weighed it, as robust_weights shows"
        report.say(
            f"The largest error{f',{where},' if where else ''} is too large for the normal law. "
            f"Remove it only if its cause is known (Airy Art. 34); {advice}.",
            alarm=True,
        )


def error_law(law: Any) -> Summary:
    facts = {name: f"{value:.7g}" for name, value in law.to_frame()["value"].items()}
    return Report("Normal law of error", facts=facts).render()
