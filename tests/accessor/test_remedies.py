"""Calls that are nearly right are told the way that works."""

import dask.dataframe as dd
import pandas as pd
import pytest

import pandas_lsq.dask  # noqa: F401
from pandas_lsq import LsqError
from tests.support import close, observations

DF = observations(30)


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("gammaln", r"write lgamma\(x\)"),
        ("loggamma", r"write lgamma\(x\)"),
        ("sigmoid", r"write expit\(x\)"),
        ("logistic", r"write expit\(x\)"),
        ("ln", r"write log\(x\)"),
    ],
)
def test_other_names_of_functions(name, hint):
    with pytest.raises(LsqError, match=hint):
        DF.lsq.propagate(f"{name}(p)", sigma={"p": "u"})
    with pytest.raises(LsqError, match=hint):
        DF.lsq.fit(f"y ~ {name}(p)")


@pytest.mark.parametrize("name", ["erfcx", "gammainc", "digamma"])
def test_another_function_is_no_slip_of_the_pen(name):
    with pytest.raises(LsqError, match="the functions are"):
        DF.lsq.propagate(f"{name}(p)", sigma={"p": "u"})


def test_arguments_that_the_owner_gives():
    with pytest.raises(TypeError, match="'by'; the groupby already gives by="):
        DF.groupby("g").lsq.fit("y ~ a", by="g")
    with pytest.raises(TypeError, match="'value'; the Series is the value"):
        DF["y"].lsq.mean(value="a")


def test_a_series_for_a_dict_and_a_dict_for_a_column():
    with pytest.raises(LsqError, match=r"a dict, as in sigma=\{'y': 0.1, 'a': 0.2\}"):
        DF.lsq.mean(["y", "a"], sigma=pd.Series({"y": 0.1, "a": 0.2}))
    with pytest.raises(LsqError, match="with no dict round it"):
        DF.lsq.fit("y ~ a", sigma={"y": "u"})
    square = pd.DataFrame({"y": [1.0, 4.0], "a": 0.0}, ["y", "a"])  # here it does go with the rows
    close(square.lsq.mean("y", weight=pd.Series({"a": 2, "y": 1}))["mean"], 3)


def test_what_dask_lacks():
    ddf = dd.from_pandas(DF, npartitions=1)
    with pytest.raises(AttributeError, match=r"only mean, .*fit; .*compute\(\).lsq.fit_nonlinear"):
        ddf.lsq.fit_nonlinear("y", "k * a")
    with pytest.raises(AttributeError, match="did you mean 'mean'"):
        ddf.lsq.means("y")


def test_a_function_for_all_values_is_called_once():
    calls = []

    def counts(frame):
        calls.append(len(frame))
        return frame["g"] + 2

    found = DF.lsq.mean(["y", "a"], count=counts, scatter={"y": "u", "a": 0.1})
    assert calls == [len(DF)]
    close(found["a"]["mean"], (DF.a * (DF.g + 2)).sum() / (DF.g + 2).sum())
