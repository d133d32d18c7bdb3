"""Many curves at once, as we and the peers would fit them. See `contests`."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.contests import Contest

_POINTS = 30
_MODEL, _START = "a * exp(-k * t) + c", {"a": 5.0, "k": 0.5, "c": 0.0}


def _decay(t: Any, a: float, k: float, c: float) -> Any:
    return a * np.exp(-k * t) + c


def decays(groups: int, one_rate: bool = False) -> pd.DataFrame:
    rng, t = np.random.default_rng(0), np.linspace(0, 10, _POINTS)
    a, k, c = (rng.uniform(*ends, (groups, 1)) for ends in ((3, 10), (0.3, 1), (0.3, 1)))
    y = _decay(t, a, 0.7 if one_rate else k, c) + rng.normal(0, 0.05, (groups, _POINTS))
    keys = np.arange(groups).repeat(_POINTS)
    return pd.DataFrame({"g": keys, "t": np.tile(t, groups), "y": y.ravel()})


def curves(share: float = 1) -> Contest:
    from scipy.optimize import curve_fit

    df = decays(max(int(10_000 * share), 2))

    def ours() -> Any:
        fits = df.lsq.fit_nonlinear("y", _MODEL, start=_START, by="g")
        return fits.params, fits.se

    def loop() -> Any:
        t, y = df["t"].to_numpy(), df["y"].to_numpy()
        each = df.groupby("g").indices.values()
        found = [curve_fit(_decay, t[rows], y[rows], list(_START.values())) for rows in each]
        return [x for x, _ in found], [np.sqrt(cov.diagonal()) for _, cov in found]

    return Contest(df, {"ours": ours, "loop of curve_fit": loop}, rtol=1e-3)  # it stops that early


def shared_rate(share: float = 1) -> Contest:
    from scipy import sparse
    from scipy.optimize import least_squares
    from scipy.sparse.linalg import spsolve

    groups = max(int(10_000 * share), 2)
    df = decays(groups, one_rate=True)

    def ours() -> Any:
        fits = df.lsq.fit_nonlinear("y", _MODEL, start=_START, by="g", shared=["k"])
        return fits.shared["value"], fits.shared["se"]

    def with_dummies() -> Any:
        """With exact sparse derivatives, and the error of the rate alone."""
        g, t, y = (df[name].to_numpy() for name in ("g", "t", "y"))
        places = np.column_stack([0 * g, 1 + g, 1 + groups + g]).ravel()

        def misfit(x: Any) -> Any:
            return _decay(t, x[1 + g], x[0], x[1 + groups + g]) - y

        def slopes(x: Any) -> Any:
            fall = np.exp(-x[0] * t)
            values = np.column_stack([-t * x[1 + g] * fall, fall, np.ones(len(t))]).ravel()
            return sparse.csr_matrix((values, places, np.arange(0, len(values) + 1, 3)))

        start = np.repeat([_START[name] for name in "kac"], [1, groups, groups])
        found = least_squares(misfit, start, slopes, x_scale="jac")
        cofactor = spsolve((found.jac.T @ found.jac).tocsc(), np.eye(1, len(start))[0])[0]
        return found.x[:1], np.sqrt([cofactor * 2 * found.cost / (len(y) - len(start))])

    return Contest(df, {"ours": ours, "sparse least_squares": with_dummies}, rtol=1e-5)


CONTESTS: dict[str, Callable[..., Contest]] = {
    "`fit_nonlinear(by=)`, 10,000 curves × 30 rows": curves,
    "`fit_nonlinear(shared=)`, 10,000 curves × 30 rows": shared_rate,
}
