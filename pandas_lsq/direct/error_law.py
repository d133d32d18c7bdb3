"""The normal law of error, by any of its five classical measures."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pandas_lsq.crosscheck.comparison import unavailable
from pandas_lsq.display import direct_text
from pandas_lsq.display.summary import Shown, Summary
from pandas_lsq.errors import LsqError
from pandas_lsq.intake.messages import number, show
from pandas_lsq.intake.rows import only_one
from pandas_lsq.numerics.laws.distributions import PROBABLE, special

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_IN_SIGMAS = {
    "sigma": 1.0,
    "probable_error": PROBABLE,
    "average_error": math.sqrt(2 / math.pi),
    "modulus": math.sqrt(2),
}


class ErrorLaw(Shown):
    """The normal law, exp(−x²/c²)/(c√π) (Airy Art. 24-31). Give one measure and read all five.

    Parameters
    ----------
    sigma : float
        The root mean square error.
    probable_error : float
        The error exceeded half of the time, 0.6745 sigma.
    average_error : float
        The mean of the errors without sign, 0.7979 sigma.
    modulus : float
        Airy's c, √2 sigma.
    precision : float
        Gauss's h, 1/c.

    Examples
    --------
    >>> law = pandas_lsq.ErrorLaw(average_error=0.6754874)
    >>> round(law.modulus, 4), round(law.probability(law.probable_error), 4)
    (1.1973, 0.5)
    """

    def __init__(
        self,
        *,
        sigma: float | None = None,
        probable_error: float | None = None,
        average_error: float | None = None,
        modulus: float | None = None,
        precision: float | None = None,
    ) -> None:
        measures = (sigma, probable_error, average_error, modulus, precision)
        given = dict(zip([*_IN_SIGMAS, "precision"], measures, strict=True))
        name = only_one(**given)
        if name is None:
            raise LsqError(f"ErrorLaw needs one of {'=, '.join(given)}=")
        size = number(name, given[name], 0, strict=True)
        self._sigma = 1 / (size * math.sqrt(2)) if name == "precision" else size / _IN_SIGMAS[name]

    @property
    def sigma(self) -> float:
        return self._sigma

    @property
    def probable_error(self) -> float:
        return self._sigma * _IN_SIGMAS["probable_error"]

    @property
    def average_error(self) -> float:
        return self._sigma * _IN_SIGMAS["average_error"]

    @property
    def modulus(self) -> float:
        return self._sigma * _IN_SIGMAS["modulus"]

    @property
    def precision(self) -> float:
        return 1 / self.modulus

    def density(self, x: Any) -> Any:
        """The probability per unit of error at `x`: a number, an array or a Series."""
        z = _numbers(x, "x", -np.inf, np.inf) / self.modulus
        return _like(x, np.exp(-z * z) / (self.modulus * math.sqrt(math.pi)))

    def probability(self, limit: Any) -> Any:
        """The chance that an error lies within ± `limit`."""
        return _like(limit, special().erf(_numbers(limit, "limit", 0, np.inf) / self.modulus))

    def limit(self, probability: Any) -> Any:
        """The size of error that is not exceeded with this `probability`."""
        share = _numbers(probability, "probability", 0, 1)
        return _like(probability, self.modulus * special().erfinv(share))

    def to_frame(self) -> pd.DataFrame:
        """The five measures."""
        names = [*_IN_SIGMAS, "precision"]
        return pd.DataFrame({"value": [getattr(self, name) for name in names]}, index=names)

    def summary(self) -> Summary:
        """The five measures, as text."""
        return direct_text.error_law(self)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the curve, with the probable error shaded."""
        from pandas_lsq.display import frequency_plots

        return frequency_plots.error_law(self, ax)

    def crosscheck(self) -> pd.DataFrame:
        """Raises `LsqError`: a law holds no observations to check."""
        raise unavailable("a bare law of error")


def _numbers(given: Any, name: str, low: float, high: float) -> np.ndarray:
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise LsqError(f"{name} is {show(given)}; it must be a number or numbers") from None
    outside = values[(values < low) | (values > high)]
    if len(outside):
        raise LsqError(f"{name} is {outside[0]:g}; it must lie from {low:g} to {high:g}")
    return values


def _like(given: Any, values: np.ndarray) -> Any:
    if isinstance(given, pd.Series):
        return pd.Series(values, given.index, name=given.name)
    return values if np.ndim(values) else float(values)
