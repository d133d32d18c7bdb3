"""Numbers as text, rounded by their uncertainty."""

from __future__ import annotations

import math
from decimal import Decimal

from pandas_lsq.numerics.solvers import wide


def figure(value: float, digits: int = 3) -> str:
    """A number that has no uncertainty to be rounded by."""
    if math.isnan(value):
        return "unknown"
    if 10**digits - 0.5 <= abs(value) < 1e7:  # whole digits read better than 1.23e+04
        return f"{value:.0f}"
    return f"{value:#.{digits}g}".rstrip(".") if value else "0"


def beside(value: float, error: float, *others: float) -> list[str]:
    """`value`, `error` and `others`, all to the place of the error's second digit."""
    if not (math.isfinite(value) and math.isfinite(error) and error > 0):
        shown = "unknown" if math.isnan(value) else f"{value:.12g}"
        return [shown, *(figure(other) for other in (error, *others))]
    place = Decimal(f"{error:.1e}").adjusted() - 1
    leading = Decimal(max(abs(value), error)).adjusted()
    if place < leading - 15:  # finer than float64 can hold
        return [f"{value:.16g}", *(f"{other:.1e}" for other in (error, *others))]
    power = leading if leading < -6 or place > 4 else 0  # rather than a long run of zeros

    def text(number: float) -> str:
        if not math.isfinite(number):
            return figure(number)
        # The + 0 turns a −0 into 0.
        with wide.context(400):  # `others` may be as large as float64 allows
            rounded = Decimal(number).quantize(Decimal(1).scaleb(place)).scaleb(-power) + 0
            return f"{rounded:f}" + (f"e{power:+03d}" if power else "")

    return [text(number) for number in (value, error, *others)]


def plus_minus(value: float, error: float) -> str:
    return " ± ".join(beside(value, error))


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
