"""A peer's name raises the usual error, with ours suggested."""

import copy
import pickle

import pandas as pd
import pytest

import pandas_lsq
from pandas_lsq.display.summary import Shown

DF = pd.DataFrame({"x": [0.0, 1, 2, 3], "y": [1.0, 3.1, 4.9, 7.2], "g": 0})


@pytest.mark.parametrize(
    ("name", "keyword", "advice"),
    [
        ("mean", "weights", "use weight="),
        ("fit", "cov_type", "nearest is scale="),
        ("fit", "absolute_sigma", "scale='aposteriori'"),
        ("fit", "p0", "needs no start"),
        ("fit", "sigam", "did you mean 'sigma'"),
        ("fit_nonlinear", "p0", "use start="),
        ("precision", "yerr", "'yerr'$"),  # it has no sigma= to point to
    ],
)
def test_keywords(name, keyword, advice):
    calls = [getattr(pandas_lsq, name), getattr(DF.lsq, name)]
    calls += [getattr(o.lsq, name) for o in (DF.groupby("g"), DF["y"]) if hasattr(o.lsq, name)]
    for call in calls:
        with pytest.raises(TypeError, match=advice) as caught:
            call(**{keyword: 1})
        assert f"{name}() got an unexpected keyword argument '{keyword}'" in str(caught.value)


def test_attributes():
    fit, fits = DF.lsq.fit("y ~ x"), DF.lsq.fit("y ~ x", by="g")
    for owner, name, advice in [
        (fit, "bse", r"use \.se"),
        (fit, "resid", r"use \.residuals"),
        (fit, "rsquared", r"use \.r_squared"),
        (fits, "rsquared", r"fits\[label\]\.r_squared"),
        (fit, "tvalues", r"\.test\(\)\['statistic'\]"),
        (fit, "f_test", r"use \.test\(\)"),
        (fit, "compare_f_test", r"use \.compare\(smaller\)"),
        (fit, "pvalues", r"\.test\(\)\['p_value'\]"),
        (fit, "nobs", r"use \.n$"),
        (fits, "nobs", r"\.stats\['n'\]"),
        (fit, "parms", "did you mean 'params'"),
        (DF.lsq.normal_equations("y ~ x"), "bse", "'bse'$"),
        (DF.lsq, "ols", r"use \.fit\(\)"),
    ]:
        assert not hasattr(owner, name) and name not in dir(owner)
        with pytest.raises(AttributeError, match=advice):
            getattr(owner, name)


def test_an_error_inside_a_property_keeps_its_message():
    class Result(Shown):
        @property
        def broken(self):
            return self.absent

    with pytest.raises(AttributeError, match="'absent'"):
        _ = Result().broken


def test_functions_and_results_still_pickle():
    assert pickle.loads(pickle.dumps(pandas_lsq.fit)) is pandas_lsq.fit
    fit = pandas_lsq.fit(frame=DF, model="y ~ x")
    assert repr(pickle.loads(pickle.dumps(fit))) == repr(copy.deepcopy(fit)) == repr(fit)
