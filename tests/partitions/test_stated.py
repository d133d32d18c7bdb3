"""An `Uncertainty` on a Dask frame."""

import dask
import dask.dataframe as dd
import numpy as np
import pytest

import pandas_lsq.dask  # noqa: F401
from pandas_lsq import LsqError, LsqWarning, Uncertainty
from tests.support import close, observations

DF = observations(60, 3).assign(
    law=lambda d: np.where(d["k"] > 1, "uniform", "arcsine"),
    limit=lambda d: d["u"] * np.sqrt(np.where(d["k"] > 1, 3, 2)),
)
CALLS = {
    "mean": lambda frame, s: frame.lsq.mean("y", by="g", sigma=s),
    "per value": lambda frame, s: frame.lsq.mean(["y", "a"], sigma={"y": s, "a": 1.0}),
    "constant_error": lambda frame, s: frame.lsq.constant_error("y", by="g", sigma=s).to_frame(),
    "fit": lambda frame, s: frame.lsq.fit("y ~ a", sigma=s).to_frame(),
}


@pytest.fixture
def ddf():
    with dask.config.set(scheduler="synchronous"):
        yield dd.from_pandas(DF, npartitions=3)


@pytest.mark.parametrize("name", CALLS)
def test_as_the_standard_errors_on_one_frame(ddf, name):
    found = CALLS[name](ddf, Uncertainty(half_width="limit", law="law"))
    close(found, CALLS[name](DF, "u"), 1e-7, gaps=True)


def test_what_partitions_cannot_use(ddf):
    with pytest.raises(LsqError, match="expanded must be a column label"):
        ddf.lsq.mean("y", sigma=Uncertainty(expanded=DF["u"]))
    with pytest.warns(LsqWarning, match="exactly known"):
        ddf.lsq.mean("y", sigma=Uncertainty("u", dof="k"))
