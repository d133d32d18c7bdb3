"""The summary of `constant_error`."""

from __future__ import annotations

import math
from typing import Any

from pandas_lsq.display import phrases
from pandas_lsq.display.rounding import beside, chance, figure, percent
from pandas_lsq.display.summary import Report, Summary, label_text, table_of
from pandas_lsq.numerics.laws.distributions import chi2_tail

_FEW_GROUPS = 5  # with fewer, the summary repeats Airy's caution


def summary(
    result: Any, name: Any, *, known: float | None, given: bool, keys: list[Any], shift: float
) -> Summary:
    """`known`: the ordinary error of unit weight, if stated. `given`: so is the constant error.

    The mean that is weighted by the ordinary errors alone lies `shift` above the result.
    """
    dof, stated = result.anova["dof"], known is not None
    among = f"between {len(result.groups):,} groups" if dof["between"] else "in a single group"
    report = Report(f"Constant error of {label_text(name)} {among}")
    # The two means part only where the groups are unequal; a gap that would not print is none.
    apart = abs(shift) > 0.005 * result.groups["se"].min()
    report.table = _groups(result, shift if apart else None)
    level = percent(1 - result.alpha)
    mean, se, low, high = beside(result.mean, result.se, *result.mean_ci)
    interval = f"{level}: {' to '.join(map(figure, result.between_ci))}; by {result.method}"
    # No constant error, not even 0, leaves a χ² as small as this: the interval is empty.
    too_close = result.p_value > 1 - result.alpha / 2
    if too_close:
        interval = f"no {level} interval; by {result.method}"
    report.facts = {
        "mean": f"{mean} ± {se} ({level}: {low} to {high})",
        "between groups": f"{figure(result.between)} ({'given' if given else interval})",
        "within groups": f"{figure(result.within)}, {phrases.scale_used(stated)}",
        **(_tests(result, stated) if dof["between"] else {}),
        "observations": phrases.usage(result.n, result.dropped),
    }
    if known is not None and dof["within"]:
        chi2 = result.anova.loc["within", "sum_sq"] / known / known
        _judge_within(report, chi2, dof["within"], alone=not dof["between"])
    if dof["between"]:
        _judge_between(report, result, stated=stated, given=given, too_close=too_close)
    else:
        report.say(
            "One group allows no test. The mean's error includes the constant error as given, "
            "which more readings of this group would not lessen (Airy Art. 135)."
        )
    if apart:
        report.say(
            "Airy's discordances are from the mean weighted as if there were no constant error "
            f"(Art. 127), which is {figure(abs(shift), 2)} {'higher' if shift > 0 else 'lower'}."
        )
    if len(keys) > 1 and dof["between"]:
        report.say(_one_level(name, keys))
    return report.render()


def _groups(result: Any, shift: float | None) -> list[list[str]]:
    """With `shift`, each group's discordance from Airy's mean too."""
    total = result.groups["weight"].sum()

    def cells(n: int, mean: float, se: float, gap: float, weight: float) -> list[str]:
        gaps = [gap] if shift is None else [gap, gap - shift]
        return [f"{n:,}", *beside(mean, se, *gaps), f"{100 * weight / total:.1f}%" if n else ""]

    gaps = ["discordance"] if shift is None else ["discordance", "Airy's"]
    return table_of(result.groups, ["n", "mean", "se", *gaps, "share"], cells)


def _tests(result: Any, stated: bool) -> dict[str, str]:
    dof, airy = result.anova["dof"], result.airy
    if stated:
        test = phrases.chi2_test(result.statistic, dof["between"], result.p_value)
    else:
        degrees = f"{dof['between']:,} and {dof['within']:,}"
        test = f"F = {figure(result.statistic)} on {degrees} dof, {chance(result.p_value)}"
    discordance, pe, by_chance = beside(airy["mean_discordance"], airy["pe"], airy["by_chance"])
    return {
        "test": test,
        "mean discordance": f"{discordance}, pe {pe} (Airy); chance alone gives {by_chance}",
    }


def _judge_between(
    report: Report, result: Any, *, stated: bool, given: bool, too_close: bool
) -> None:
    dof = result.anova["dof"]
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


def _judge_within(report: Report, chi2: float, dof: int, *, alone: bool) -> None:
    """The test between groups rests on the stated errors, which the rows of a group can belie."""
    p_value = float(chi2_tail(chi2, dof))
    if p_value < phrases.ALARM_BELOW or p_value > phrases.SURELY_TOO_LARGE:
        report.facts["stated errors"] = f"within groups, {phrases.chi2_test(chi2, dof, p_value)}"
        resting = "the mean's error" if alone else "the test between groups"
        report.say(
            f"The stated errors are too {'small' if p_value < 0.5 else 'large'}: within the groups "
            f"the scatter is {phrases.times(math.sqrt(chi2 / dof))} times what they allow, and "
            f"{resting} rests on them. To judge by the scatter, leave out sigma= "
            "and within=; where the errors differ, pass the weights 1/sigma² as weight=.",
            alarm=True,
        )
