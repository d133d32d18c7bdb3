"""How often the largest of normal errors gets a chance below each level, by simulation."""

from collections.abc import Callable

import numpy as np
import pandas as pd

import pandas_lsq
from benchmarks.measure import header, row

TRIALS = 2000
LEVELS = (0.01, 0.05, 0.5)
Design = Callable[[np.random.Generator], pandas_lsq.Frequency]


def _means(rows: int, size: int, step: float = 0.0, **options: object) -> Design:
    def trial(rng: np.random.Generator) -> pandas_lsq.Frequency:
        u = rng.uniform(0.3, 3, rows) if options else np.ones(rows)
        groups = np.arange(rows) // size
        y = rng.normal(rng.uniform(0, 9, rows)[groups], u)
        y = np.round(y / step) * step if step else y
        frame = pd.DataFrame({"y": y, "g": groups, "u": u, "p": u**-2})
        return frame.lsq.frequency("y", by="g", **options)

    return trial


def _line(rows: int, correlation: float = 0.0) -> Design:
    x = np.arange(rows)
    cov = correlation ** np.abs(x[:, None] - x)
    options = {"cov": cov, "scale": "aposteriori"} if correlation else {}

    def trial(rng: np.random.Generator) -> pandas_lsq.Frequency:
        frame = pd.DataFrame({"x": x, "y": np.linalg.cholesky(cov) @ rng.normal(size=rows)})
        return frame.lsq.fit("y", "x", **options).frequency()

    return trial


DESIGNS = {
    "5 readings": _means(5, 5),
    "200 readings": _means(200, 200),
    "20 with weights": _means(20, 20, weight="p"),
    "60 with stated errors, in threes": _means(60, 3, sigma="u"),
    "40 in pairs": _means(40, 2),
    "200 rounded to a step of sigma": _means(200, 200, 1.0),
    "a line through 12": _line(12),
    "the same with `cov=`, neighbours correlated 0.7, a posteriori": _line(12, 0.7),
}


def rates(design: Design, trials: int) -> list[float]:
    rng = np.random.default_rng(0)
    chances = np.array([design(rng).largest["p_value"] for _ in range(trials)])
    return [float(np.mean(chances < level)) for level in LEVELS]


def run() -> None:
    header("errors", *(f"% below {level}" for level in LEVELS))
    for name, design in DESIGNS.items():
        row(name, *(f"{100 * rate:.1f}" for rate in rates(design, TRIALS)))
