"""Correct digits on NIST's reference data, ours and the peers' with their default settings."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.optimize import curve_fit

import pandas_lsq
from benchmarks.measure import header, row
from tests import nist
from tests.support import REFERENCE, digits


def _correct(values: Any, errors: Any, certified: np.ndarray) -> list[float]:
    pairs = zip((values, errors), certified.T, strict=True)
    found = (digits(own, right) if np.isfinite(own).all() else 0.0 for own, right in pairs)
    return [min(max(0.0, each), 15.0) for each in found]


def _linear(path: Path) -> list[float]:
    data, options, certified = nist.linear(path)
    ours, design = pandas_lsq.fit(data, "y", **options), data[options["regressors"]].to_numpy()
    design = design ** np.arange(1, options.get("degree", 1) + 1)
    theirs = sm.OLS(data["y"], sm.add_constant(design) if options["intercept"] else design).fit()
    return [
        min(_correct(*f, certified)) for f in ((ours.params, ours.se), (theirs.params, theirs.bse))
    ]


def _nonlinear(path: Path, start: int) -> list[float]:
    data, model, starts, certified = nist.nonlinear(path)
    ours = pandas_lsq.fit_nonlinear(data, "y", model, start=starts[start])
    columns = {"pi": np.pi, **dict(data.items())}

    def curve(_: Any, *values: float) -> Any:
        names = columns | dict(zip(starts[start], values, strict=True))
        return pd.eval(" ".join(model.split()), engine="python", resolvers=[names])

    try:
        values, cov = curve_fit(curve, data.index, data["y"], list(starts[start].values()))
        theirs = _correct(values, np.sqrt(cov.diagonal()), certified)
    except RuntimeError:  # it did not converge
        theirs = [0.0, 0.0]
    return [*_correct(ours.params, ours.se, certified), *theirs]


def run() -> None:
    if not (REFERENCE / "nist").is_dir():
        print(f"There is no NIST data in {REFERENCE}; set LSQ_REFERENCE.")
        return
    with warnings.catch_warnings(action="ignore"):
        header("linear set", "ours", "statsmodels")
        for path in sorted(REFERENCE.glob("nist/linear/*.dat")):
            row(path.stem, *(f"{found:.1f}" for found in _linear(path)))
        paths = sorted(REFERENCE.glob("nist/nonlinear/*.dat"))
        runs = np.array([_nonlinear(path, start) for path in paths for start in (0, 1)])
    counted = np.repeat([path.stem != "Lanczos1" for path in paths], 2)
    print()
    header(f"{len(paths)} nonlinear sets, both starts", "ours", "`curve_fit`")
    row(f"runs with 8 digits in every unknown, of {len(runs)}", *(runs[:, ::2] >= 8).sum(axis=0))
    for name, figures in (
        ("fewest digits in an unknown", runs[:, ::2].min(axis=0)),
        ("median of the runs", np.median(runs[:, ::2], axis=0)),
        ("fewest in a standard error, Lanczos1 aside", runs[counted, 1::2].min(axis=0)),
    ):
        row(name, *(f"{found:.1f}" for found in figures))
