"""Numbers as text, rounded by their uncertainty."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple


def figure(value: float, digits: int = 3) -> str:
    """A number that has no uncertainty to be rounded by."""
    if math.isnan(value):
        return "unknown"
    if 10**digits - 0.5 <= abs(value) < 1e7:  # whole digits read better than 1.23e+04
        return f"{value:.0f}"
    return f"{value:#.{digits}g}".rstrip(".") if value else "0"


def beside(value: float, error: float, *others: float, digits: int = 2) -> list[str]:
    """`value`, `error` and `others`, all to the place of the last of the error's `digits`."""
    if not _has_place(value, error):
        shown = "unknown" if math.isnan(value) else f"{value + 0:.12g}"  # + 0 turns −0 into 0
        return [shown, figure(error, digits), *map(figure, others)]
    if (layout := _layout(value, error, digits)).figures > 16:  # as from an exact fit
        return [f"{value:.16g}", *(f"{other:.{digits - 1}e}" for other in (error, *others))]
    return [layout.text(number) for number in (value, error, *others)]


def _has_place(value: float, error: float) -> bool:
    return math.isfinite(value) and 0 < error < math.inf


class _Layout(NamedTuple):
    place: int  # the power of ten of the last digit
    power: int  # the one written as an exponent
    figures: int

    def mantissa(self, number: float) -> str:
        steps, decimals = _steps(number, self.place), self.power - self.place
        if decimals <= 0:
            return str(steps * 10**-decimals)
        figures = str(abs(steps)).zfill(decimals + 1)
        return f"{'-' * (steps < 0)}{figures[:-decimals]}.{figures[-decimals:]}"

    @property
    def exponent(self) -> str:
        return f"e{self.power:+03d}" if self.power else ""

    def text(self, number: float) -> str:
        return self.mantissa(number) + self.exponent if math.isfinite(number) else figure(number)


def _steps(number: float, place: int) -> int:
    """The nearest whole number of times 10**`place`, found without any rounding on the way."""
    if place <= 0:
        steps = int(f"{number:.{-place}f}".replace(".", ""))
    else:
        steps = round(Fraction(float(number)) / Fraction(10**place))
    if abs(steps) < 10**16:
        return steps
    # Past the digits of float64, 0.1 goes on in zeros, and not as the binary fraction does.
    return round(Fraction(repr(float(number))) / Fraction(10) ** place)


def _layout(value: float, error: float, digits: int) -> _Layout:
    # Both powers are read after rounding, which may carry: 0.0996 is 0.10.
    place = int(f"{error:.{digits - 1}e}".partition("e")[2]) - digits + 1
    figures = len(str(_steps(max(abs(value), error), place)))
    leading = place + figures - 1
    power = leading if leading < -6 or place > 4 else 0  # rather than a long run of zeros
    return _Layout(place=place, power=power, figures=figures)


def _in_full(value: float, error: float, digits: int) -> list[str]:
    """As `beside`, to as many figures as it takes, so long as float64 resolves the error."""
    if not _has_place(value, error):
        return beside(value, error, digits=digits)
    if error < math.ulp(value):  # zeros down to its place would claim digits that nobody has
        return [repr(float(value)).removesuffix(".0"), f"{error:.{digits - 1}e}"]
    return list(map(_layout(value, error, digits).text, (value, error)))


def plus_minus(value: float, error: float, digits: int = 2) -> str:
    """For a summary."""
    return " ± ".join(beside(value, error, digits=digits))


def in_text(value: float, error: float, digits: int = 2) -> str:
    return " ± ".join(_in_full(value, error, digits))


def in_parentheses(value: float, error: float, digits: int = 2) -> str:
    """As 17.76(12): the error in units of the value's last digit (GUM 7.2.2)."""
    shown, doubt = _in_full(value, error, digits)
    if _has_place(value, error):
        if error < math.ulp(value):  # no digit stands at its place, so it keeps its own exponent
            return f"{shown}({doubt})"
        doubt = str(int(doubt.partition("e")[0].replace(".", "")))
    mantissa, mark, power = shown.partition("e")
    return f"{mantissa}({doubt}){mark}{power}"


def in_latex(value: float, error: float, digits: int = 2) -> str:
    """Between dollar signs, in commands that need no package and that matplotlib knows too."""
    (shown, power), (doubt, its_power) = map(_latex_parts, _in_full(value, error, digits))
    if power and power == its_power:
        return rf"$({shown} \pm {doubt}){power}$"
    return rf"${shown}{power} \pm {doubt}{its_power}$"


def _latex_parts(text: str) -> tuple[str, str]:
    """A written number's mantissa, and its power of ten if it has one."""
    mantissa, _, power = text.partition("e")
    mantissa = mantissa.replace("inf", r"\infty").replace("unknown", r"\mathrm{unknown}")
    return mantissa, rf" \times 10^{{{int(power)}}}" if power else ""


def chance(p_value: float) -> str:
    if math.isnan(p_value):
        return "p unknown"
    if p_value > 0.99:
        return "p > 0.99"
    return "p < 1e-12" if p_value < 1e-12 else f"p = {p_value:.2g}"


def round_down(size: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(size))
    return power * max(step for step in (1, 2, 5) if step == 1 or step * power <= size)


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"
