"""R², the criteria, correlations and the limits of sigma0."""

import inspect
import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

from pandas_lsq import LsqError, NormalEquations
from tests.support import close, observations

DF = observations(40, 4)
COV = 0.5 ** np.abs(np.subtract.outer(range(40), range(40))) * np.outer(DF["u"], DF["u"])
LEGS = pd.DataFrame({"station": list("ABCA"), "target": list("BCAC"), "h": [1, 2, -3.1, 2.95]})


def figures(fit):
    return [fit.r_squared, fit.aic, fit.bic]


def theirs(model):
    result = model.fit()
    return [result.rsquared, result.aic, result.bic]


@pytest.mark.parametrize("formula", ["y ~ a + b", "y ~ 0 + a + b", "y ~ 0 + C(g) + a"])
def test_against_statsmodels(formula):
    close(figures(DF.lsq.fit(formula)), theirs(smf.ols(formula, DF)))
    weighted = theirs(smf.wls(formula, DF, weights=DF["p"]))
    close(figures(DF.lsq.fit(formula, weight="p")), weighted)
    close(figures(DF.lsq.fit(formula, sigma="u", scale="aposteriori")), weighted)
    correlated = DF.lsq.fit(formula, cov=COV, scale="aposteriori")
    close(figures(correlated), theirs(smf.gls(formula, DF, sigma=COV)))
    repeated = DF.loc[DF.index.repeat(DF["k"])]
    close(figures(DF.lsq.fit(formula, count="k")), theirs(smf.ols(formula, repeated)))


def test_stated_errors_rest_on_chi2():
    fit, chi2 = DF.lsq.fit("y ~ a", sigma="u"), smf.wls("y ~ a", DF, weights=DF["p"]).fit().ssr
    close([fit.aic, fit.bic], [chi2 + 4, chi2 + 2 * np.log(40)])


def test_curves_constraints_and_groups():
    line = {"model": "c + d * a", "start": {"c": 0, "d": 1}}
    right = theirs(smf.wls("y ~ a", DF, weights=DF["p"]))
    close(figures(DF.lsq.fit_nonlinear("y", **line, weight="p")), right)
    close(figures(DF.lsq.fit("y ~ a + b", weight="p", constraints="b = 0")), right)
    own = (DF["g"] == 2).to_numpy()
    for options, model in [
        ({"weight": "p"}, smf.wls("y ~ a", DF[own], weights=DF["p"][own])),
        ({"cov": COV, "scale": "aposteriori"}, smf.gls("y ~ a", DF[own], sigma=COV[own][:, own])),
    ]:
        close(figures(DF.lsq.fit("y ~ a", by="g", **options)[2]), theirs(model))
        close(figures(DF.lsq.fit_nonlinear("y", **line, by="g", **options)[2]), theirs(model))


def test_sums_give_what_they_can():
    def added(**options):
        return sum(p.lsq.normal_equations("y ~ a", **options) for p in (DF[:9], DF[9:])).solve()

    close(figures(added()), theirs(smf.ols("y ~ a", DF)))
    right = smf.wls("y ~ a", DF, weights=DF["p"]).fit()
    close([added(weight="p").r_squared, added(sigma="u").aic], [right.rsquared, right.ssr + 4])
    with pytest.raises(LsqError, match="weight of each row"):
        _ = added(weight="p").aic
    half = DF[:20].lsq.normal_equations("y ~ a", cov=COV[:20, :20])
    with pytest.raises(LsqError, match="weight of each row"):
        _ = (half + half).solve(scale="aposteriori").aic
    with pytest.raises(LsqError, match="printed"):
        _ = NormalEquations.from_matrix([[7, 4], [4, 5]], [12, -3], ll=99, n=9).solve().r_squared


@pytest.mark.parametrize("size", [2.0**-600, 1.0, 2.0**600])
def test_offsets_and_magnitudes(size):
    frame = DF.assign(a=DF["a"] + 1e12, y=(DF["y"] + 1e13) * size)
    x, y = (np.array([Fraction(v) for v in frame[name]]) for name in "ay")
    x, y = x - x.sum() / 40, y - y.sum() / 40
    fit = frame.lsq.fit("y ~ a")
    close(fit.r_squared, float((x @ y) ** 2 / (x @ x) / (y @ y)), 1e-14)
    assert np.isfinite(fit.aic) and np.isfinite(fit.sigma0_ci()).all()


def test_other_scales():
    right = theirs(smf.ols("y ~ a", DF))
    for options in ({"scale": "sandwich"}, {"cluster": np.arange(40)}):
        close(figures(fit := DF.lsq.fit("y ~ a", **options)), right)
        for refused in (fit.sigma0_ci, fit.lack_of_fit, lambda f=fit: f.conf_int(method="profile")):
            with pytest.raises(LsqError, match="weights as right"):
                refused()
    own = DF.lsq.fit("y ~ a", by="g", scale="sandwich")[3]
    close(figures(own), theirs(smf.ols("y ~ a", DF[DF["g"] == 3])))
    larger = DF.lsq.fit("y ~ a", sigma="u", scale="larger")
    close(larger.aic, smf.wls("y ~ a", DF, weights=DF["p"]).fit().ssr + 4)


def test_dask():
    parts = pytest.importorskip("dask.dataframe").from_pandas(DF, npartitions=2)
    import pandas_lsq.dask  # noqa: F401

    close(figures(parts.lsq.fit("y ~ a")), theirs(smf.ols("y ~ a", DF)))
    own = parts.lsq.fit("y ~ a", by="g")[3]
    close(figures(own), theirs(smf.ols("y ~ a", DF[DF["g"] == 3])))


def test_correlations():
    cov = smf.ols("y ~ a + b", DF).fit().cov_params().to_numpy()
    right = cov / np.sqrt(np.outer(cov.diagonal(), cov.diagonal()))
    close(DF.lsq.fit("y ~ a + b").corr, right)
    close(DF.assign(a=DF["a"] * 1e-200).lsq.fit("y ~ a + b").corr, right)
    corr = LEGS.lsq.differences("h", fixed={"A": 0}).corr
    assert corr.loc["A"].isna().all() and corr["A"].isna().all()
    close(corr.loc["B", "C"], 1 / 6**0.5)  # the normal matrix is [[2, −1], [−1, 3]]


def test_limits_of_sigma0():
    fit = DF.lsq.fit("y ~ a", sigma="u")
    close(
        fit.sigma0_ci(0.1)[["lower", "upper"]], np.sqrt(fit.rss / stats.chi2.ppf([0.95, 0.05], 38))
    )
    exact = DF[:2].lsq.fit("y ~ a")
    assert exact.sigma0_ci().isna().all() and np.isnan(exact.aic)
    assert np.isnan(DF.assign(y=1.0).lsq.fit("y ~ a").r_squared)


def test_refusals_break_nothing_else():
    mixed, net = DF.lsq.fit("y ~ a + (1|g)"), LEGS.lsq.differences("h", free=True)
    shared = DF.lsq.fit("y ~ a", by="g", shared=["a"])[1]
    for fit, reason in [(mixed, "components"), (net, "different quantities"), (shared, "shares")]:
        with pytest.raises(LsqError, match=reason):
            _ = fit.r_squared
        assert "r_squared" in dir(fit) and not hasattr(fit, "r_squared")
        assert repr(pickle.loads(pickle.dumps(fit))) == repr(fit)
    assert "aic" in dict(inspect.getmembers(net))
    with pytest.raises(LsqError, match=r"\.components"):
        mixed.sigma0_ci()
