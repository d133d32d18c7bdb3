"""The least amounts that a calibration can tell from none, detect, and measure."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pandas_lsq.equations.prediction.calibration import Calibration
from pandas_lsq.equations.prediction.forecast import Forecast, read_new
from pandas_lsq.errors import LsqError, warn
from pandas_lsq.intake.messages import number, show
from pandas_lsq.numerics.arrays import EPS, Floats
from pandas_lsq.numerics.inversion import close_in, defined_part
from pandas_lsq.numerics.slopes import slope_at

if TYPE_CHECKING:
    from pandas_lsq.equations.prediction.predicting import Predicting

_NAMES = ["critical", "detection", "quantification"]
_PRECISION = 3  # DIN 32645's k: the amount that is quantified is so many half-widths
_OCTAVES = 24  # the amounts tried reach so far on each side of the error of a blank
_BEYOND = 1.1  # times the highest standard: a limit above that is warned of
_BENT = 0.1  # by this share the curve may depart from its tangent at 0, up to the critical amount


def limits(fit: Predicting, alpha: Any, beta: Any, *, sigma: Any, weight: Any) -> pd.Series:
    alpha, beta = _risk("alpha", alpha), _risk("beta", alpha if beta is None else beta)
    curve, zero = Calibration.of(fit, "detection_limits"), np.zeros(1)
    for name, given in (("sigma", sigma), ("weight", weight)):
        if isinstance(given, str | list | np.ndarray | pd.Series):
            raise LsqError(f"{name}= must here be one number, that of a reading near the blank")
    blank = read_new(pd.DataFrame(index=[0]), ("regressor", zero), sigma=sigma, weight=weight)
    own = fit._error_rule().own_error(blank.table)
    own = replace(own, size=own.size[0])
    if not np.isfinite(level := curve.values(zero)[0]):
        raise LsqError(
            f"detection limits are reckoned from a blank, but the curve has no value where "
            f"{show(curve.name)} is 0; fit a model that holds there, to the lowest standards"
        )
    noise = fit._forecast(curve.frame(zero), own).se[0]
    if not noise > 0:  # 0 for an exact fit, and NaN with no redundancy
        return pd.Series(noise, _NAMES, name=curve.name)
    ladder = _ladder(curve, level, noise)
    below = np.isfinite(curve.values(np.array([-curve.span / 16])))[0]
    domain = (-math.inf if below else 0.0, ladder[-1])

    def at(x: Floats) -> Forecast:
        return curve.read_back(x, slope_at(curve.values, x, curve.x, domain), own)

    def half(x: Floats, risk: float) -> Floats:
        """Of the interval that is passed with this chance on the two sides together."""
        return (found := at(x)).se * found.factor(risk)

    heights = curve.values(ladder)
    rounding = 64 * EPS * np.maximum(np.abs(heights[1:]), np.abs(curve.y).max())
    steps = np.sign(np.diff(heights)) * (np.abs(np.diff(heights)) > rounding)
    turned = steps * steps[np.abs(steps).argmax()] < 0
    ladder = ladder[: np.append(turned, True).argmax() + 1]

    def signal(x: Floats) -> Floats:
        return np.abs(curve.values(x) - level)

    def scatter(x: Floats, risk: float) -> Floats:
        """As `half`, of the signal."""
        return (found := fit._forecast(curve.frame(x), own)).se * found.factor(risk)

    critical, least_signal = half(zero, 2 * alpha)[0], scatter(zero, 2 * alpha)[0]
    if abs(signal(np.array([critical]))[0] - least_signal) <= _BENT * least_signal:
        detection = _least(lambda x: x - critical - half(x, 2 * beta), ladder)
    else:  # the slope at 0 is no guide, and may be 0 itself
        critical = _least(lambda x: signal(x) - least_signal, ladder)
        detection = _least(lambda x: signal(x) - least_signal - scatter(x, 2 * beta), ladder)
    quantification = _least(lambda x: x - _PRECISION * half(x, alpha), ladder[1:])
    found = dict(zip(_NAMES, (critical, detection, quantification), strict=True))
    for name in (name for name in _NAMES if math.isnan(found[name])):
        warn(
            f"no value of {show(curve.name)} is measured well enough to be the {name} limit, "
            "which is NaN; calibrate with more rows"
        )
    if curve.ranged:
        _doubt_extrapolation(curve, found)
    return pd.Series(found, name=curve.name)


def _ladder(curve: Calibration, level: float, noise: float) -> Floats:
    """0, and the amounts among which the limits are sought."""
    guess = noise / np.ptp(curve.y) * curve.span
    # Over many decades the curve may leave the noise far sooner than its chord does.
    octaves = np.arange(-400, 0, 4)
    clear = np.abs(curve.values(guess * 2.0**octaves) - level) > noise
    ladder = guess * 2.0 ** np.arange(octaves[clear].min(initial=0) - _OCTAVES, _OCTAVES, 0.125)
    return np.append(0.0, ladder[: len(defined_part(curve.values, ladder))])


def _doubt_extrapolation(curve: Calibration, found: dict[str, float]) -> None:
    """Limits below the lowest standard are usual, unless by more than the whole range."""
    low, high, name = curve.x[0], curve.x[-1], show(curve.name)
    outside = [key for key, x in found.items() if x > _BEYOND * high or x < low - curve.span]
    if not outside:
        return
    remedy = "add standards near the limits"
    if high <= 0:
        remedy = f"limits are sought above 0, so fit against the negative of {name}"
    elif low > curve.span:
        remedy += f", or subtract the blank's {name} if that is not 0"
    which = " and ".join(", ".join(outside).rsplit(", ", 1))
    warn(
        f"the standards have {name} from {low:.12g} to {high:.12g}, and the {which} "
        f"{'limits lie' if outside[1:] else 'limit lies'} well outside that, where neither the "
        f"curve nor the scatter was measured; {remedy}"
    )


def _risk(name: str, given: Any) -> float:
    if not 0 < (risk := number(name, given)) <= 0.5:
        raise LsqError(f"{name} is {show(given)}; it must be above 0 and at most 0.5, such as 0.05")
    return risk


def _least(excess: Any, ladder: Floats) -> float:
    """The least x at which `excess` rises to 0; NaN if there is none on the ladder."""
    found = excess(ladder) if len(ladder) else ladder
    if not len(passed := np.flatnonzero((found[1:] >= 0) & (found[:-1] <= 0))):
        return math.nan
    a, b = passed[:1], passed[:1] + 1
    size = 1e4 * ladder[b]  # a slope by differences lacks the last four digits
    roots, _ = close_in(lambda x, _: excess(x), (ladder[a], ladder[b]), (found[a], found[b]), size)
    return float(roots[0])
