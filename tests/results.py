"""One result of every kind, with a label of the caller's choosing wherever a user can put one."""

import numpy as np
import pandas as pd

import pandas_lsq
from tests import spaces
from tests.support import observations
from tests.surveys import observe, points_of


def _rows(label):
    df = observations(120, 4).rename(columns={"y": f"y{label}", "a": f"a{label}"})
    df.loc[5, f"y{label}"] += 40
    df.loc[6, f"y{label}"] = np.nan
    return df.assign(g=label + df["g"].astype(str)).rename(lambda row: f"{label}{row}")


def _measures(label):
    return pd.DataFrame({"v": [60.02, 60.01, 60.03]}, [label, "b", "c"]).rename_axis(label)


def _network(label):
    places = {label: 0j, "B": 400j, "C": 300 + 100j, "D": 350 + 450j}
    rows = [(k, a, b) for k in ("direction", "distance") for a in places for b in places if a != b]
    return observe(places, rows).lsq.network(points_of(places, [label, "B"]))


def _spheroid(label):
    """With a blunder and a new point, which the summary names."""
    places = spaces.scatter_of(4, centre=(180, -40))
    df = spaces.survey(places, "direction slope zenith", curved=True)
    df.loc[1, "value"] += 0.2
    names = {0: "A", 1: label, 2: "C", 3: "D"}
    df[["station", "target"]] = df[["station", "target"]].map(names.get)
    points = spaces.points_at(places, [0, 2], curved=True).rename(names).drop(label)
    return df.lsq.network(points, ellipsoid="GRS80", cov=spaces.entangle(df, 2)[0])


def _differences(label):
    df = pd.DataFrame({"station": [label, "B", "C"], "target": ["B", "C", label]})
    return df.assign(rise=[1, 2, -2.97]).lsq.differences("rise", fixed={"B": 0})


def _decay(a, b, c):
    return c * np.exp(-a * b / 10)


RESULTS = {
    "constant_error": lambda s: _rows(s).lsq.constant_error(f"y{s}", by="g", weight="p"),
    "combine": lambda s: _measures(s).lsq.combine("v", cov=1e-4 * (np.eye(3) + 0.3)),
    "frequency": lambda s: _rows(s).lsq.frequency(f"y{s}", by="g"),
    "law": lambda s: pandas_lsq.ErrorLaw(sigma=2),
    "curve": lambda s: _rows(s).lsq.fit(f"y{s}", f"a{s}", degree=2, sigma="u"),
    "plane": lambda s: _rows(s).lsq.fit(f"y{s}", [f"a{s}", "b"]),
    "formula": lambda s: _rows(s).assign(y=lambda d: d[f"y{s}"]).lsq.fit("y ~ np.exp(b) + C(g)"),
    "constant_errors": lambda s: (
        _rows(s).rename(columns={"g": f"g{s}"}).lsq.fit(f"y{s}", f"a{s}", constant_error=f"g{s}")
    ),
    "jitter": lambda s: _rows(s).lsq.fit(f"y{s}", [f"a{s}", "b"], sigma="u", jitter="g"),
    "grouped": lambda s: _rows(s).lsq.fit(f"y{s}", f"a{s}", by="g"),
    "normal_equations": lambda s: _rows(s).lsq.normal_equations(f"y{s}", [f"a{s}", "b"]),
    "determinants": lambda s: RESULTS["normal_equations"](s).determinants(),
    "expression": lambda s: _rows(s).lsq.fit_nonlinear(f"y{s}", "c * exp(b / 9)", start={"c": 1}),
    "function": lambda s: _rows(s).assign(a=1).lsq.fit_nonlinear(f"y{s}", _decay, start={"c": 1}),
    "adjust": lambda s: _measures(s).lsq.adjust("v", "b + c = 120", sigma=0.01),
    "correlates": lambda s: RESULTS["adjust"](s).normal_equations(),
    "budget": lambda s: _measures(s).lsq.budget("v", {s: "b * c", "d": "b - c"}, sigma=0.01),
    "differences": _differences,
    "network": _network,
    "spheroid": _spheroid,
}
UNLABELLED = {"frequency", "law", "correlates"}
