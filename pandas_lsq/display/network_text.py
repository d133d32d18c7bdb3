"""The summary of a network."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pandas_lsq.display import blunder_text, fit_text, phrases
from pandas_lsq.display.rounding import beside, figure
from pandas_lsq.display.summary import Report, Summary, labels_text, table_of
from pandas_lsq.intake.messages import plural
from pandas_lsq.numerics.laws.distributions import chi2_tail

_ANGLE_UNITS = {
    360: "degrees: divide seconds by 3600",
    400: "gon: divide mgon by 1000, and cc by 10,000",
    math.tau: "radians: divide seconds by 206,265",
}
_COARSE = 1 / 720  # of a circle; only a compass reads angles worse than this
_EXPLAINED = 1.5  # a sigma0
_LISTED = 12  # classes
_GRID = 1e4  # from this size on, a whole number keeps its decimals, like the coordinates about it


@dataclass(frozen=True, kw_only=True)
class Findings:
    title: str
    circle: float
    least: dict[str, float]  # the smallest stated error of each kind
    angular: list[str]  # kinds
    new: pd.Index  # points that were not listed
    marks: pd.Index
    idle: pd.Index  # listed points that nothing observes
    fixed: Any  # the rows of `points` × axes
    second_face: int  # readings
    face_errors: dict[str, str]  # those that were taken off the readings
    robust_scatter: float
    by_instrument: bool  # whether it gave some of the errors
    lifted_rises: bool  # whether heights of instrument and target changed some rise
    packed: bool  # whether the angles look like DDD.MMSS
    classes: pd.DataFrame | None  # of `rescale`
    suspects: blunder_text.Suspected | None


def network(result: Any, findings: Findings) -> Summary:
    if findings.classes is None:
        # A blunder that explains the whole misfit says more than the scatter of its kind.
        explained = findings.suspects is not None and findings.suspects.rest < _EXPLAINED
        of_kinds = (
            []
            if explained and result.p_value < phrases.ALARM_BELOW
            else _judge_kinds(result.kinds, findings)
        )
        report = fit_text.fit(result, findings.title, of_kinds, scatter=findings.robust_scatter)
    else:
        report = _rescaled(result, findings.title, findings.classes)
    report.table = _points(result.points, findings.fixed)
    if result.defect:
        report.facts["datum"] = f"free, with a defect of {result.defect}"
    if len(result.kinds) > 1 and findings.classes is None:
        sizes = result.kinds["sigma0"].items()
        report.facts["sigma0 by kind"] = ", ".join(f"{kind} {figure(s)}" for kind, s in sizes)
    lists = {
        "new points": findings.new,
        "distant marks": findings.marks,
        "not observed": findings.idle,
    }
    for heading, names in lists.items():
        if len(names):
            report.facts[heading] = labels_text(names)
    if findings.second_face:
        report.facts["second face"] = (
            f"{plural(findings.second_face, 'reading')}, reduced to the first"
        )
    for name, size in findings.face_errors.items():
        report.facts[name] = f"{size} by the two faces; taken off single readings too"
    if findings.packed and result.sigma0 > 3:
        report.say(
            "Every angle could be packed as DDD.MMSS. If so, read them with "
            "angles.parse(..., packed=True).",
            alarm=True,
        )
    elif findings.suspects is not None:
        blunder_text.name_suspects(report, findings.suspects)
    if findings.lifted_rises:
        report.say(
            "Rises are taken from instrument_height to target_height. Leave those blank where a "
            "rise is between the marks."
        )
    return report.render()


def _rescaled(result: Any, title: str, classes: pd.DataFrame) -> Report:
    report = Report(title)
    for name, sigma in classes["sigma"].iloc[:_LISTED].items():
        found = f"{figure(sigma)} times the stated errors"
        report.facts[str(name)] = "as stated" if math.isnan(sigma) else found
    report.facts["errors"] = f"{phrases.scale_used(False)}, by REML on {result.dof:,} dof"
    report.facts["observations"] = phrases.usage(result.n, result.dropped)
    if result._error_dof < 10:
        report.say(
            f"One class rests on only {result._error_dof:.1f} degrees of freedom; components has "
            "the limits, and conf_int() allows for them."
        )
    return report


def _points(points: pd.DataFrame, fixed: Any) -> list[list[str]]:
    curved, ellipse = "latitude" in points, "ellipse_a" in points
    names = ("longitude", "latitude", "height") if curved else ("east", "north", "height")
    errors, order = ("se_east", "se_north", "se_height"), (1, 0, 2) if curved else (0, 1, 2)
    axes = [(j, names[j], errors[j]) for j in order if errors[j] in points]
    labels = list(points.columns)

    def cells(*numbers: Any) -> list[str]:
        row, held = dict(zip(labels, numbers, strict=False)), numbers[len(labels) :]
        texts = []
        for j, name, se in axes:
            yardstick = row["ellipse_a"] if ellipse and j < 2 else row[se]
            texts += _coordinate(row[name], row[se], yardstick, held[j], degrees=curved and j < 2)
        if not ellipse:
            return texts
        if math.isnan(row["ellipse_azimuth"]) and not (row["ellipse_a"] > 0):
            unknown = math.isnan(row["ellipse_a"]) and "unknown" in texts[:4]
            return [*texts, *["unknown" * unknown] * 2, ""]
        sizes = beside(0.0, row["ellipse_a"], row["ellipse_b"])[1:]
        return [*texts, *sizes, figure(row["ellipse_azimuth"])]

    header = [text for _, name, _ in axes for text in (name, "se")]
    table = pd.concat([points, pd.DataFrame(fixed, points.index)], axis=1)
    return table_of(table, header + ["ellipse a", "b", "azimuth"] * ellipse, cells)


def _coordinate(
    value: float, se: float, yardstick: float, held: bool, *, degrees: bool
) -> list[str]:
    """To the place of the `yardstick`, but a surveyor expects millimetres whatever the error."""
    if math.isnan(value):
        return ["", ""]
    shown, _, error = beside(0.0 if degrees else value, yardstick, se)
    if degrees:
        shown = f"{value:.9f}"
    elif held or not yardstick > 0:
        decimals = next((d for d in (3, 4, 5, 6) if value == round(value, d)), None)
        shown = f"{value + 0:.{decimals or 4}f}" if decimals or abs(value) > 1 else f"{value:.12g}"
        shown = shown.removesuffix(".000") if abs(value) < _GRID else shown
    elif 1e-3 < abs(value) < 1e12 and ("e" in shown or len(shown.partition(".")[2]) < 3):
        shown = f"{value:.{3 if yardstick > 1e-3 else 6}f}"
    return [shown, "fixed" if held else error]


def _judge_kinds(kinds: Any, findings: Findings) -> list[tuple[str, bool]]:
    """Each kind against its own stated errors, which the test of the whole net can hide.

    A kind's [pvv] has the mean of χ² on its redundancy and less spread, so this test is cautious.
    With a redundancy below 1 it is a small multiple of one square.
    """
    report, circle, least = Report(""), findings.circle, findings.least
    sides = {
        kind: phrases.failed_side(float(chi2_tail(sigma0**2 * dof, dof)), len(kinds))
        for kind, sigma0, dof in zip(
            kinds.index, kinds["sigma0"], kinds["redundancy"].clip(lower=1), strict=True
        )
        if not math.isnan(sigma0)
    }
    # The adjustment spreads one kind's misfit over the others, so only the worst is named.
    worst = kinds["sigma0"][[sides.get(kind) == "small" for kind in kinds.index]].max()
    for kind, sigma0 in kinds["sigma0"].items():
        unit = _ANGLE_UNITS[circle] if kind in findings.angular else "that of the coordinates"
        advice = f"Check the unit of sigma, which must be {unit}."
        if findings.by_instrument:
            advice = "Check instrument=, whose lengths must be in the unit of the coordinates."
        coarse = kind in findings.angular and least[kind] >= _COARSE * circle
        side = sides.get(kind)
        if side == "large" or (side and len(kinds) > 1 and sigma0 == worst):
            far = side == "large" and sigma0 < phrases.OTHER_UNIT
            report.say(
                f"The stated errors of the {_several(kind)} are too {side}"
                f"{', or the net has a blunder' if side == 'small' else ''}: their scatter is "
                f"{phrases.times(sigma0)} times what they allow. {advice * far}".strip(),
                alarm=True,
            )
        elif coarse and not sigma0 > phrases.OTHER_UNIT:
            report.say(
                f"The {_several(kind)} have a sigma of {figure(least[kind])} or more, and too "
                f"little redundancy to test it. {advice}"
            )
    return report.notes


def _several(kind: str) -> str:
    if kind in ("zenith", "slope"):
        return "zenith angles" if kind == "zenith" else "slope distances"
    return (
        f"{kind}s"
        if kind in ("distance", "direction", "angle", "azimuth", "rise")
        else f"{kind} rows"
    )
