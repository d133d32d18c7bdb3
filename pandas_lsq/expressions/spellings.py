"""What NumPy, SciPy, R and textbooks call our functions, for the error messages."""

from __future__ import annotations

import numpy as np

from pandas_lsq.expressions.functions import CALLS
from pandas_lsq.intake.messages import suggestion
from pandas_lsq.numerics.laws.distributions import special

_OURS = {
    "gammaln loggamma lngamma log_gamma": "lgamma(x)",
    "logistic sigmoid invlogit plogis": "expit(x)",
    "ln loge": "log(x)",
    "lg": "log10(x)",
    "tgamma": "gamma(x)",
    "factorial": "gamma(x + 1)",
    "fabs absolute": "abs(x)",
    "sgn": "sign(x)",
    "pow float_power": "a**b",
    "exp10": "10**x",
    "min fmin pmin": "minimum(a, b)",
    "max fmax pmax": "maximum(a, b)",
    "clip": "minimum(maximum(x, low), high)",
    "ifelse": "where(condition, a, b)",
    "heaviside": "where(x > 0, 1, 0)",
    "logit qlogis": "log(x / (1 - x))",
    "ndtr pnorm": "erfc(-x / sqrt(2)) / 2",
    "sinc": "sin(pi*x) / (pi*x)",
    "cot": "1 / tan(x)",
    "sec": "1 / cos(x)",
    "csc": "1 / sin(x)",
    "coth": "1 / tanh(x)",
    "sech": "1 / cosh(x)",
    "csch": "1 / sinh(x)",
    "sind sindg": "sin(radians(x))",
    "cosd cosdg": "cos(radians(x))",
    "tand tandg": "tan(radians(x))",
}


def function_hint(name: str) -> str:
    """How to write a function that is not known by this name, or nothing."""
    for names, ours in _OURS.items():
        if name.casefold() in names.split():
            return f"; write {ours}"
    # erfinv is no slip for erf, and to suggest that would lead to a wrong number.
    is_another = any(isinstance(vars(peer).get(name), np.ufunc) for peer in (np, special()))
    return "" if is_another else suggestion(name, CALLS)
