"""Seeded calibrations, to see how often the limits of `predict` and `invert` hold the truth."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

_NEW = 50  # samples for each calibration


@dataclass(frozen=True)
class Case:
    model: str
    truth: Any
    options: dict = field(default_factory=dict)
    terms: dict = field(default_factory=dict)
    start: dict | None = None  # of a nonlinear model
    rows: int = 12
    between: float = 0.0  # the constant error of each of 8 days
    jitter: float = 0.0

    def fit(self, df):
        if self.start is None:
            return df.lsq.fit(self.model, **self.terms, **self.options)
        return df.lsq.fit_nonlinear("y", self.model, start=self.start, **self.options)


def _line(x):
    return 1 + 2 * x


CASES = {
    "line": Case("y ~ x", _line),
    "line, 5 rows": Case("y ~ x", _line, rows=5),
    "weighted line": Case("y ~ x", _line, {"weight": "p"}),
    "stated errors": Case("y ~ x", _line, {"sigma": "u"}),
    "parabola": Case("y", lambda x: 3 * x - 0.08 * x**2, terms={"regressors": "x", "degree": 2}),
    "logarithm": Case("y ~ log(x)", lambda x: 8 * np.log(x)),
    "saturation": Case("a * x / (b + x)", lambda x: 40 * x / (6 + x), start={"a": 40, "b": 6}),
    "constant errors": Case("y ~ x + (1|day)", _line, rows=32, between=0.3),
    "jitter": Case("y ~ x", _line, {"sigma": "u", "jitter": True}, rows=32, jitter=0.4),
}


def _observe(rng, case, x, day):
    u = 0.1 + 0.04 * x if case.options else np.full(len(x), 0.25)
    y = case.truth(x) + np.hypot(u, case.jitter) * rng.normal(size=len(x))
    y += case.between * rng.normal(size=day.max() + 1)[day]
    return pd.DataFrame({"x": x, "y": y, "u": u, "p": 0.01 / u**2, "day": day})


def trial(rng, name):
    """The shares covered: of the curve, of new observations, and of x from 1 and 3 readings."""
    case = CASES[name]
    df = _observe(rng, case, np.linspace(1, 10, case.rows), np.arange(case.rows) % 8)
    fit, x = case.fit(df), rng.uniform(1, 10, _NEW)
    new = _observe(rng, case, x.repeat(3), np.arange(_NEW).repeat(3))
    own = {key: label for key, label in case.options.items() if key != "jitter"}
    found = [
        (fit.predict(new, interval="curve"), case.truth(new["x"])),
        (fit.predict(new, interval="observation", **own), new["y"]),
        (fit.invert(new, **own), new["x"]),
        (fit.invert(new, by="day", **own), x),
    ]
    return [
        ((table["lower"] <= truth) & (truth <= table["upper"])).mean() for table, truth in found
    ]
