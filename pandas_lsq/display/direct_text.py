"""Summaries of the results on direct observations."""

from __future__ import annotations

import math
from typing import Any, Literal, TypeAlias

from pandas_lsq.display import phrases
from pandas_lsq.display.rounding import beside, chance, figure, percent, plus_minus
from pandas_lsq.display.summary import Report, Summary, label_text, table_of
from pandas_lsq.numerics.laws.distributions import chi2_tail

_FEW_GROUPS = 5  # with fewer, the summary repeats Airy's caution
UNEVEN_TIES = (
    "many values are tied or nearly so, but not on one even step, and such rounding cannot be "
    "told from a departure from the law, so there is no verdict; test the readings as they were "
    "recorded, one instrument at a time and with no gaps filled or corrections applied"
)
_ROBUST = 'pass robust="huber" or robust="mm" to mean or fit'
Remedy: TypeAlias = Literal["open", "elsewhere", "taken"]  # how `robust=` stands to these errors


def constant_error(
    result: Any, name: Any, *, known: float | None, given: bool, keys: list[Any]
) -> Summary:
    """`known`: the ordinary error of unit weight, if stated. `given`: so is the constant error."""
    groups, dof, stated = result.groups, result.anova["dof"], known is not None
    total = groups["weight"].sum()
    report = Report(f"Constant error of {label_text(name)} between {len(groups):,} groups")
    report.table = table_of(
        groups,
        ["n", "mean", "se", "discordance", "share"],
        lambda n, mean, se, gap, weight: [
            f"{n:,}",
            *beside(mean, se, gap),
            f"{100 * weight / total:.1f}%" if n else "",
        ],
    )
    level = percent(1 - result.alpha)
    mean, se, low, high = beside(result.mean, result.se, *result.mean_ci)
    interval = f"{level}: {' to '.join(map(figure, result.between_ci))}; by {result.method}"
    # No constant error, not even 0, leaves a χ² as small as this: the interval is empty.
    too_close = result.p_value > 1 - result.alpha / 2
    if too_close:
        interval = f"no {level} interval; by {result.method}"
    if stated:
        test = phrases.chi2_test(result.statistic, dof["between"], result.p_value)
    else:
        degrees = f"{dof['between']:,} and {dof['within']:,}"
        test = f"F = {figure(result.statistic)} on {degrees} dof, {chance(result.p_value)}"
    airy = result.airy
    discordance, pe, by_chance = beside(airy["mean_discordance"], airy["pe"], airy["by_chance"])
    report.facts = {
        "mean": f"{mean} ± {se} ({level}: {low} to {high})",
        "between groups": f"{figure(result.between)} ({'given' if given else interval})",
        "within groups": f"{figure(result.within)}, {phrases.scale_used(stated)}",
        "test": test,
        "mean discordance": f"{discordance}, pe {pe} (Airy); chance alone gives {by_chance}",
        "observations": phrases.usage(result.n, result.dropped),
    }
    if known is not None and dof["within"]:
        _judge_within(report, result.anova.loc["within", "sum_sq"] / known / known, dof["within"])
    if result.detected:
        report.say(
            "The groups disagree beyond chance: a constant error is detected at the "
            f"{percent(result.alpha)} level.",
            alarm=True,
        )
        report.say("To allow for it in a fit, use fit(..., constant_error=).")
    elif too_close:
        allow = "their stated errors allow" if stated else "the scatter within them allows"
        cause = "Look for a drift or cycle within each group, or groups that were made to agree."
        birge = math.sqrt(result.statistic / (dof["between"] if stated else 1))
        report.say(
            f"No constant error is detected, but the groups agree better than {allow}: they "
            f"scatter {phrases.times(birge)} times as much. "
            + (phrases.OVERSTATED if stated else cause),
            alarm=result.p_value > phrases.SURELY_TOO_LARGE,
        )
    else:
        report.say("No constant error is detected: the groups agree as well as chance allows.")
    if result.between == 0 and not given:
        report.say("The error between groups is estimated at its boundary, 0.")
    if dof["between"] + 1 < _FEW_GROUPS:
        report.say(
            "With so few groups, heed Airy's caution (Art. 124): a run of luck can pass for a "
            "constant error, and a real one can hide."
        )
    if len(keys) > 1:
        report.say(_one_level(name, keys))
    return report.render()


def _one_level(name: Any, keys: list[Any]) -> str:
    """What several keys mean here, and the formula that nests them."""

    def term(label: Any, otherwise: str) -> str:
        if not isinstance(label, str):  # a formula cannot name it
            return otherwise
        return label if label.isidentifier() else f"`{label}`"

    terms = [term(key, f"key{place}") for place, key in enumerate(keys, 1)]
    formula = f"{term(name, 'y')} ~ 1 + (1|{'/'.join(terms)})"
    return (
        "The keys form one level: each combination is a group with an independent error. If the "
        f"groups of one {terms[0]} share an error too, the mean's error is too small here. To "
        f'nest the keys, outermost first, use fit("{formula}").'
    )


def _judge_within(report: Report, chi2: float, dof: int) -> None:
    """The test between groups rests on the stated errors, which the rows of a group can belie."""
    p_value = float(chi2_tail(chi2, dof))
    if p_value < phrases.ALARM_BELOW or p_value > phrases.SURELY_TOO_LARGE:
        report.facts["stated errors"] = f"within groups, {phrases.chi2_test(chi2, dof, p_value)}"
        report.say(
            f"The stated errors are too {'small' if p_value < 0.5 else 'large'}: within the groups "
            f"the scatter is {phrases.times(math.sqrt(chi2 / dof))} times what they allow, and "
            "the test between groups rests on them. To judge by the scatter, leave out sigma= "
            "and within=; where the errors differ, pass the weights 1/sigma² as weight=.",
            alarm=True,
        )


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
    result: Any, *, stated: bool, pooled: int, withheld: bool, as_large: int, remedy: Remedy
) -> Summary:
    report = Report(f"Frequency of {result.n:,} errors against the normal law")
    table, law = result.table, result.law
    names = [f"{low:.4g} to {high:.4g}" for low, high in table[["lower", "upper"]].to_numpy()]
    report.table = table_of(
        table[["observed", "expected"]].set_axis(names).rename_axis("error"),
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
