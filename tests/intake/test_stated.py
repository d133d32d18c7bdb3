"""An `Uncertainty` serves wherever `sigma` does."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pandas_lsq import LsqError, LsqWarning, Uncertainty
from tests.support import close, observations

DF = observations(40, 4).eval("U = u * k")
EXPANDED = Uncertainty(expanded="U", k="k")
LAWS = {
    "normal": stats.norm(),
    "uniform": stats.uniform(-1, 2),
    "triangular": stats.triang(0.5, -1, 2),
    "arcsine": stats.arcsine(-1, 2),
}
CURVE = {"value": "y", "model": "p0 + p1 * a", "start": {"p0": 1, "p1": 1}}
CALLS = {
    "mean": lambda s: DF.lsq.mean("y", sigma=s, by="g"),
    "per value": lambda s: DF.lsq.mean(["y", "a"], sigma={"y": s, "a": 1.0}),
    "selection": lambda s: DF.groupby("g")[["y", *"u" * (s == "u"), *"Uk" * (s != "u")]].lsq.mean(
        sigma=s
    ),
    "constant_error": lambda s: DF.lsq.constant_error("y", by="g", sigma=s).to_frame(),
    "frequency": lambda s: DF.lsq.frequency("y", sigma=s).to_frame().select_dtypes("number"),
    "fit": lambda s: DF.lsq.fit("y ~ a", sigma=s).to_frame(),
    "grouped": lambda s: DF.groupby("g").lsq.fit("y", "a", sigma=s).se,
    "sandwich": lambda s: DF.lsq.fit("y ~ a", sigma=s, scale="sandwich").to_frame(),
    "predict": lambda s: DF.lsq.fit("y ~ a").predict(DF, interval="observation", sigma=s),
    "jitter": lambda s: DF.lsq.fit("y ~ a", sigma=s, jitter=True).to_frame(),
    "sums": lambda s: DF.lsq.normal_equations("y", "a", sigma=s).solve().to_frame(),
    "curve": lambda s: DF.lsq.fit_nonlinear(**CURVE, sigma=s).to_frame(),
    "x_sigma": lambda s: DF.lsq.fit_nonlinear(**CURVE, sigma=9.0, x_sigma={"a": s}).to_frame(),
    "adjust": lambda s: DF.lsq.adjust("y", "`0` + `1` = 3", sigma=s).se,
    "propagate": lambda s: DF.lsq.propagate("y + a", sigma={"y": s}),
    "differences": lambda s: (
        DF.assign(station=DF["g"], target=(DF["g"] + 1) % 4)
        .lsq.differences("y", sigma=s, fixed={0: 0})
        .se
    ),
}


def se(sigma, frame=None):
    frame = pd.DataFrame({"y": [1.0]}) if frame is None else frame
    return frame.lsq.mean("y", sigma=sigma)["se"]


@pytest.mark.parametrize("name", CALLS)
def test_every_method(name):
    close(CALLS[name](EXPANDED), CALLS[name]("u"), 1e-7, gaps=True)


@pytest.mark.parametrize("name", ["mean", "fit", "x_sigma", "adjust", "propagate"])
def test_dof_that_cannot_be_used_are_not_passed_over(name):
    with pytest.warns(LsqWarning, match="taken as exactly known") as said:
        CALLS[name](Uncertainty("u", dof=4))
    assert len(said) == 1


@pytest.mark.parametrize("law", LAWS)
def test_measures(law):
    theirs = LAWS[law]
    close(se(Uncertainty(probable_error=theirs.ppf(0.75), law=law)), theirs.std())
    close(se(Uncertainty(expanded=3, law=law)), 1.5)
    if law != "normal":
        close(se(Uncertainty(half_width=1, law=law)), theirs.std())


def test_every_form_of_column():
    forms = [DF["U"][::-1], DF["U"].to_numpy(), lambda d: d["U"], DF["U"].astype("Float64")]
    for form in forms + ([pd.col("u") * pd.col("k")] if hasattr(pd, "col") else []):
        close(se(Uncertainty(expanded=form, k=DF["k"].to_numpy()), DF), se("u", DF))
        assert len(repr(Uncertainty(form))) < 60
    close(DF["y"].lsq.mean(sigma=Uncertainty(DF["u"]))["se"], se("u", DF))
    close(se(pickle.loads(pickle.dumps(EXPANDED)), DF), se("u", DF))
    assert repr(EXPANDED) == "Uncertainty(expanded='U', k='k')"


def test_laws_by_row_and_gaps():
    df = pd.DataFrame({"y": 1.0, "law": [" Uniform", "arcsine", None]})
    found = df.lsq.mean("y", sigma=Uncertainty(half_width=1, law="law"))
    close(found[["se", "n", "dropped"]], [5**-0.5, 2, 1])
    with pytest.raises(LsqError, match="missing"):
        df.lsq.mean("y", sigma=Uncertainty(half_width=1, law="law"), missing="raise")


def test_a_factor_is_a_number_though_it_labels_a_column():
    df = pd.DataFrame([[1.0, 6.0, 100.0]])
    close(df.lsq.mean(0, sigma=Uncertainty(expanded=1))["se"], 3)


def test_errors_that_belong_to_no_row():
    df = pd.DataFrame({"x": [1.0, 2.0], "A": [1, 0], "B": [0, 1]})
    close(df.lsq.combine("x", sources={"A": Uncertainty(expanded=6), "B": 4}).se, 2.4)
    with pytest.raises(LsqError, match="give a number"):
        df.lsq.combine("x", sources={"A": Uncertainty("x"), "B": 4})
    bins = pd.DataFrame({"lower": [0, 1, 2], "upper": [1, 2, np.inf], "n": [60, 30, 9]})
    law = bins.lsq.frequency_from_counts(*bins, sigma=Uncertainty(expanded=3), absolute=True).law
    close(law.sigma, 1.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one"),
        ({"sigma": 1, "expanded": 2}, "sigma= and expanded="),
        ({"sigma": 1, "k": 3}, "no use with sigma="),
        ({"half_width": 1}, "law='uniform'"),
        ({"half_width": 1, "law": np.full(40, "normal")}, "has the normal law"),
        ({"half_width": 1, "law": "square"}, "the laws are"),
        ({"half_width": 1, "law": "Gaussian"}, "needs a law"),
        ({"sigma": 1, "law": "g"}, "names no law"),
        ({"probable_error": -1}, "probable_error is -1"),
        ({"probable_error": "a"}, "probable_error column 'a' is negative"),
        ({"expanded": 0}, "> 0"),
        ({"expanded": "g"}, "expanded column 'g' is zero"),
        ({"expanded": 1, "k": 0}, "k is 0"),
        ({"expanded": 1, "k": "g"}, "k column 'g'"),
        ({"sigma": 1, "dof": 0}, "dof is 0"),
        ({"sigma": 1, "dof": "a"}, "dof column 'a'"),
        ({"sigma": [1, 2]}, "np.array"),
        ({"sigma": EXPANDED}, "itself an Uncertainty"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(LsqError, match=message):
        se(Uncertainty(**options), DF)


def test_misplaced():
    with pytest.raises(LsqError, match="not as weight="):
        DF.lsq.mean("y", weight=EXPANDED)
    with pytest.raises(LsqError, match=r"expanded=df\['U'\]"):
        DF["y"].lsq.mean(sigma=EXPANDED)
