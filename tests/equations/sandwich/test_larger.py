"""`scale="larger"` is one of the two other scales, chosen by `sigma0`."""

import numpy as np
import pandas as pd
import pytest

from pandas_lsq import LsqError
from tests.support import close, observations

DF = observations(rows=40, groups=4)
LOOP = pd.DataFrame({"s": list("ABC"), "t": list("BCA"), "y": [1.0, 2.0, -2.0]}, list("abc"))
POINTS = pd.DataFrame(
    {"east": [0, 1e3, 0, 500], "north": [0, 0, 1e3, 500], "fixed": [True] * 3 + [False]},
    list("ABCP"),
)
LINES = pd.DataFrame(
    {"kind": "distance", "station": list("ABC"), "target": "P", "value": [707.0, 707.5, 707.6]}
)
METHODS = {
    "fit": lambda **own: DF.lsq.fit("y ~ a", **own),
    "curve": lambda **own: DF.lsq.fit_nonlinear("y", "h * a + z", start={"h": 1, "z": 0}, **own),
    "components": lambda **own: DF.lsq.fit("y ~ a + (1|g)", **own),
    "shared": lambda **own: DF.lsq.fit("y ~ a", by="g", shared=["a"], **own),
    "sums": lambda sigma, scale: DF.lsq.normal_equations("y ~ a", sigma=sigma).solve(scale=scale),
    "adjust": lambda **own: LOOP.lsq.adjust("y", "a + b + c = 0", **own),
    "differences": lambda **own: LOOP.lsq.differences(
        "y", station="s", target="t", free=True, **own
    ),
    "network": lambda sigma, scale: LINES.assign(sigma=sigma).lsq.network(POINTS, scale=scale),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("sigma", "scale"), [(0.1, "aposteriori"), (10.0, "apriori")])
def test_it_is_one_of_the_scales(method, sigma, scale):
    ours, right = (METHODS[method](sigma=sigma, scale=each) for each in ("larger", scale))
    close(ours.conf_int(), right.conf_int(), gaps=True)
    close(ours.diagnostics()["p_value"].fillna(2), right.diagnostics()["p_value"].fillna(2))
    assert ours.scale == "larger"
    assert f"a {scale[1:]} (" in str(ours.summary()) and "as the larger" in str(ours.summary())


def test_group_by_group():
    df = DF.assign(u=np.where(DF["g"] < 2, 0.1, 10))
    fits = df.lsq.fit("y ~ a", by="g", sigma="u", scale="larger")
    means = df.lsq.mean("y", by="g", sigma="u", scale="larger")
    for label, rows in df.groupby("g"):
        scale = "aposteriori" if label < 2 else "apriori"
        right = rows.lsq.fit("y ~ a", sigma="u", scale=scale)
        close(fits.conf_int().loc[label], right.conf_int())
        close(fits[label].conf_int(), right.conf_int())
        close(fits.predict(rows), right.predict(rows))
        close(fits.diagnostics().loc[rows.index], right.diagnostics(), 1e-9)
        close(means.loc[label], rows.lsq.mean("y", sigma="u", scale=scale))
    assert "a posteriori in 2 of the groups" in str(fits.summary())
    assert fits.crosscheck()["agrees"].all()
    assert df.lsq.crosscheck_mean("y", by="g", sigma="u", scale="larger")["agrees"].all()


def test_with_no_redundancy_the_stated_errors_stand():
    close(DF[:1].lsq.mean("y", sigma=0.5, scale="larger")["se"], 0.5)
    close(DF[:1].lsq.fit("y ~ 1", sigma=0.5, scale="larger").se, [0.5])
    options = {"sigma": 0.5, "constant_error": DF.index}  # which cannot be told from sigma0
    close(DF.lsq.fit("y ~ a", scale="larger", **options).se, DF.lsq.fit("y ~ a", **options).se)


def test_partitions():
    dd = pytest.importorskip("dask.dataframe")
    pytest.importorskip("pandas_lsq.dask")
    ddf = dd.from_pandas(DF, npartitions=2)
    for ask in (
        lambda df, **own: df.lsq.mean("y", sigma=0.1, **own)["se"],
        lambda df, **own: df.lsq.fit("y ~ a", sigma=0.1, **own).se,
        lambda df, **own: df.lsq.fit("y ~ a + (1|g)", sigma=0.1, **own).se,
    ):
        close(ask(ddf, scale="larger"), ask(DF, scale="aposteriori"), 1e-7)


def test_refusals_and_advice():
    with pytest.raises(LsqError, match="stretches stated errors, but none are given"):
        DF.lsq.mean("y", scale="larger")
    with pytest.raises(LsqError, match="rescale="):
        DF.lsq.fit("y ~ a", sigma="u", rescale="g", scale="larger")
    for method in ("sums", "adjust", "differences", "network"):
        with pytest.raises(LsqError, match="only mean, fit and fit_nonlinear take it"):
            METHODS[method](sigma=1.0, scale="sandwich")
    advice = " ".join(str(DF.lsq.fit("y ~ a", sigma=0.1).summary()).split())
    assert "scale='larger'" in advice and "robust=" in advice
