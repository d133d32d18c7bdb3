"""Large networks with every standard error, against one bare factorisation and solve."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

import pandas_lsq
from benchmarks import measure
from tests import spaces, surveys


def levelling(side: int) -> dict[str, measure.Call]:
    df = surveys.levelling_grid(side)
    ends = df[["station", "target"]].to_numpy().ravel()
    slopes = np.outer(1 / df["sigma"], [-1, 1]).ravel()
    design = sparse.csr_matrix((slopes, ends, 2 * np.arange(len(df) + 1)))[:, 1:]
    normal, rhs = (design.T @ design).tocsc(), design.T @ (df["value"] / df["sigma"]).to_numpy()

    def ours() -> Any:
        fit = pandas_lsq.differences(df, "value", sigma="sigma", fixed={0: 0.0})
        return fit.params.to_numpy()[1:], fit.se.to_numpy()[1:]

    values, errors = ours()
    factor = splu(normal)
    np.testing.assert_allclose(values, factor.solve(rhs), rtol=0, atol=1e-6)
    for point in np.linspace(0, len(rhs) - 1, 7).astype(int):
        column = factor.solve(np.eye(1, len(rhs), point)[0])
        np.testing.assert_allclose(errors[point] ** 2, column[point], rtol=1e-8)
    return {"ours": ours, "splu": lambda: splu(normal).solve(rhs)}


def plane(side: int) -> dict[str, measure.Call]:
    places, df = surveys.triangulation(side, "direction distance")
    fixed = [0, side * side - 1]
    points, truth = surveys.points_of(places, fixed), surveys.points_of(places, blur=0)

    def ours() -> Any:
        return pandas_lsq.network(df, points).points

    found = ours()
    assert (abs(found["east"] - truth["east"]) <= 6 * found["se_east"]).all()
    return {"ours": ours}


def vectors(side: int, curved: bool = False) -> dict[str, measure.Call]:
    """One point is known, and the others are not even listed."""
    df, cov, design, weights = spaces.vector_grid(side, curved)
    normal = (design.T @ weights @ design).tocsc()
    rhs = design.T @ (weights @ df["value"].to_numpy())
    axes = list("xyz") if curved else spaces.FLAT
    first = spaces.geocentric(np.array([[15.0, 47.0, 0.0]])) if curved else np.zeros((1, 3))
    known = pd.DataFrame(first, columns=axes).assign(fixed=True)

    def ours() -> Any:
        return pandas_lsq.network(df, known, cov=cov, ellipsoid="GRS80" if curved else None).points

    found, factor = ours().sort_index().iloc[1:], splu(normal)
    np.testing.assert_allclose(
        (found[axes] - first).to_numpy().ravel(), factor.solve(rhs), atol=1e-6
    )
    errors = found[[f"se_{axis}" for axis in axes]].to_numpy().ravel()
    for unknown in np.linspace(0, len(rhs) - 1, 7).astype(int):
        column = factor.solve(np.eye(1, len(rhs), unknown)[0])
        np.testing.assert_allclose(errors[unknown] ** 2, column[unknown], rtol=1e-7)
    return {"ours": ours, "splu": lambda: splu(normal).solve(rhs)}


def geocentric(side: int) -> dict[str, measure.Call]:
    return vectors(side, curved=True)


def _peak(build: Any, side: int) -> tuple[float, float]:
    return measure.growth(build(side)["ours"]), measure.resident("VmHWM")


def run() -> None:
    measure.header("network", "ours", "`splu`", "ours / `splu`", "our memory", "whole process")
    nets = [(levelling, 100), (levelling, 316), (plane, 32), (plane, 100)]
    for build, side in [*nets, *product((vectors, geocentric), (18, 32, 56, 100))]:
        ours, *peer = measure.race(build(side)).values()
        against = (measure.seconds(peer[0]), f"{ours / peer[0]:.2f}") if peer else ("-", "-")
        sizes = map(measure.mebibytes, measure.apart(_peak, build, side))
        measure.row(
            f"{build.__name__}, {side**2:,} points", measure.seconds(ours), *against, *sizes
        )
